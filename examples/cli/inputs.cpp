#include "inputs.hpp"

#include <charconv>
#include <cmath>
#include <filesystem>
#include <limits>
#include <utility>

#include "console.hpp"

namespace cli {
namespace {

/// Splits at separators outside double quotes, as a CSV row is.
std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts(1);
  bool quoted = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"' && quoted && text[i + 1] == '"') {
      parts.back() += text[i++];
    } else if (text[i] == '"' && (quoted || parts.back().empty())) {
      quoted = !quoted;
    } else if (text[i] == separator && !quoted) {
      parts.emplace_back();
    } else {
      parts.back() += text[i];
    }
  }
  return parts;
}

/// Every value of every `--missing`.
std::vector<std::string> missing_of(const Arguments& arguments) {
  std::vector<std::string> values;
  for (const std::string& list : arguments.missing) {
    for (std::string& value : split(list, ',')) {
      if (!value.empty()) values.push_back(std::move(value));
    }
  }
  return values;
}

ns::CsvOptions csv_options(const Arguments& arguments, const Subject& subject) {
  return {subject.columns, subject.measure, arguments.format,
          arguments.missing.empty() ? subject.missing : missing_of(arguments)};
}

}  // namespace

Subject subject_of(const Arguments& arguments) {
  std::vector<std::string> columns;
  for (const std::string& list : arguments.where) {
    for (std::string& name : split(list, ',')) {
      if (name.empty() || std::ranges::count(columns, name) != 0) {
        throw ns::Error("--where: expected different column names, found '" + list + "'");
      }
      columns.push_back(std::move(name));
    }
  }
  const ns::QueryFunction function(arguments.predicate, columns.size(), arguments.aggregate, arguments.size);
  if (arguments.measure.empty() && arguments.aggregate != "count") {
    throw ns::Error("--aggregate " + arguments.aggregate + " needs --measure");
  }
  return {columns, arguments.measure, function};
}

Subject subject_of(const ns::DynamicSketch& sketch) {
  return {sketch.column_names(), sketch.measure_name(), sketch.function(), sketch.missing()};
}

std::vector<std::string> query_columns(const Subject& subject) {
  std::vector<std::string> names =
      ns::detail::with_facts(ns::detail::find_predicate(subject.function.predicate()),
                             [&](auto facts) { return facts.file_columns(subject.columns); });
  if (names.size() == subject.function.parameters()) return names;
  names.clear();
  for (std::size_t i = 0; i < subject.function.parameters(); ++i) names.push_back("p" + std::to_string(i));
  return names;
}

ns::Queries read_queries(const std::string& path, const Subject& subject, const ns::CsvFormat& format,
                         bool nan_allowed, std::vector<double>* answers) {
  std::vector<std::string> names = query_columns(subject);
  const std::size_t width = names.size();
  if (answers != nullptr) names.emplace_back("answer");
  for (const std::string& name : names) {
    if (std::ranges::count(names, name) > 1)
      throw ns::Error("a query file would need two columns named '" + name + "': rename the table's");
  }
  ns::CsvColumns file = ns::read_csv_columns(path, names, format);
  const bool open_sides =
      ns::detail::traits_of(ns::detail::find_predicate(subject.function.predicate())).open_sides;
  std::vector<double> values(file.lines.size() * width);
  for (std::size_t row = 0; row < file.lines.size(); ++row) {
    const auto place = [&] { return path + ", line " + std::to_string(file.lines[row]); };
    const std::span query(&values[row * width], width);
    bool has_nan = false;
    for (std::size_t i = 0; i < width; ++i) {
      query[i] = file.columns[i].values[row];
      if (ns::is_blank_cell(query[i])) {
        if (!open_sides)
          throw ns::Error(place() + ", column '" + names[i] + "': expected a number, found an empty cell");
        query[i] = (2 * i < width ? -1 : 1) * std::numeric_limits<double>::infinity();
      }
      has_nan = has_nan || std::isnan(query[i]);
    }
    const std::string_view fault = subject.function.fault(query);
    if (!fault.empty() && !(has_nan && nan_allowed)) throw ns::Error(place() + ": " + std::string(fault));
  }
  if (answers != nullptr) *answers = std::move(file.columns.back().values);
  return {width, std::move(values)};
}

ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject) {
  ns::BuildOptions options = arguments.build;
  options.progress = progress_bar();
  options.missing = csv_options(arguments, subject).missing;
  if (!arguments.shape.empty()) options.shape = parse_shape(arguments.shape);
  if (!arguments.workload.empty()) {
    options.workload.queries = read_queries(arguments.workload, subject, arguments.format);
    if (options.workload.queries.empty())
      throw ns::Error(arguments.workload + ": expected queries, found none");
  }
  return options;
}

ns::TableSource TableInput::source(const Arguments& arguments, const Subject& subject) {
  if (arguments.table == "-" && (arguments.queries == "-" || arguments.workload == "-")) {
    throw ns::Error("the table and the queries cannot both come from standard input");
  }
  return [path = arguments.table, options = csv_options(arguments, subject)](
             std::size_t rows, const ns::TableSink& sink) { ns::scan_csv(path, options, rows, sink); };
}

TableInput::TableInput(const Arguments& arguments, const Subject& subject)
    : source_(source(arguments, subject)) {
  std::error_code missing;
  if (arguments.table == "-" || !std::filesystem::is_regular_file(arguments.table, missing)) {
    table_ = ns::read_csv(arguments.table, csv_options(arguments, subject));
  }
}

ns::DynamicShape parse_shape(const std::string& text) {
  const auto refuse = [&] {
    return ns::Error("--shape: expected LEAVES:WIDTH-WIDTH[:ENCODER_BYTES[:f16|f32]], found '" + text + "'");
  };
  const auto number = [&](const std::string& part) {
    std::size_t value = 0;
    const auto parsed = std::from_chars(part.data(), part.data() + part.size(), value);
    if (parsed.ec != std::errc{} || parsed.ptr != part.data() + part.size()) throw refuse();
    return value;
  };
  const std::vector<std::string> parts = split(text, ':');
  if (parts.size() < 2 || parts.size() > 4 || (parts.size() == 4 && parts[3] != "f16" && parts[3] != "f32"))
    throw refuse();
  ns::DynamicShape shape{.leaves = number(parts[0]),
                         .encoder_bytes = parts.size() > 2 ? number(parts[2]) : 0,
                         .weights = parts.back() == "f16" ? ns::Weights::f16 : ns::Weights::f32};
  for (const std::string& width : split(parts[1], '-')) shape.layers.push_back(number(width));
  return shape;
}

std::string shape_text(const ns::DynamicShape& shape) {
  std::string text = std::to_string(shape.leaves);
  for (std::size_t l = 0; l < shape.layers.size(); ++l)
    text.append(l == 0 ? ":" : "-") += std::to_string(shape.layers[l]);
  return text + ":" + std::to_string(shape.encoder_bytes) +
         (shape.weights == ns::Weights::f16 ? ":f16" : ":f32");
}

}  // namespace cli

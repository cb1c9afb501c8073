#include "inputs.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <map>
#include <neurosketch/exact/region.hpp>
#include <neurosketch/front/user_queries.hpp>
#include <neurosketch/front/whole_table.hpp>
#include <string_view>
#include <utility>

#include "console.hpp"
#include "gzip.hpp"

namespace cli {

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

std::vector<std::string> values_of(const std::vector<std::string>& lists) {
  std::vector<std::string> values;
  for (const std::string& list : lists) {
    for (std::string& value : split(list, ',')) values.push_back(std::move(value));
  }
  return values;
}

Subject subject_of(const Arguments& arguments) {
  std::vector<std::string> columns;
  for (const std::string& list : arguments.where) {
    for (std::string& name : split(list, ',')) {
      if (name.empty() || std::ranges::count(columns, name) != 0)
        throw ns::Error("--where: expected different column names, found '" + list + "'");
      columns.push_back(std::move(name));
    }
  }
  std::vector<std::string> aggregates = split(arguments.aggregate, ',');
  const std::string predicate = arguments.predicate == "filter" ? "box" : arguments.predicate;
  if ((aggregates.size() > 1 || arguments.predicate == "filter") && !arguments.answers.empty())
    throw ns::Error("several aggregates, or --predicate filter, need the build command and a table");
  if (aggregates.size() > 1 && predicate != "box")
    throw ns::Error("--aggregate: expected one for --predicate " + predicate + ", found '" +
                    arguments.aggregate + "'");
  ns::detail::require_known_predicate(arguments.predicate);
  const auto function = [&](const std::string& aggregate) {
    return ns::QueryFunction(predicate, columns.size(), ns::detail::trim_spaces(aggregate), arguments.size);
  };
  for (std::string& aggregate : aggregates) {
    if (function(aggregate).aggregate() != "count" && arguments.measure.empty())
      throw ns::Error("--aggregate " + aggregate + " needs --measure");
    aggregate = function(aggregate).aggregate();
  }
  return {columns, arguments.measure, joined_by(",", aggregates), function(aggregates.front())};
}

void warn_of_lookalikes(const ns::Table& table, std::size_t column) {
  std::map<std::string, std::string_view> seen;
  for (const auto& [key, name] : table.categories(column)) {
    std::string plain = ns::detail::folded(name);
    if (plain.ends_with('.')) plain.pop_back();
    const std::string_view other = seen.try_emplace(plain, name).first->second;
    if (other == name) continue;
    warn("column " + ns::detail::excerpt_in_quotes(table.column_name(column)) + " holds " +
         ns::detail::excerpt_in_quotes(other) + " and " + ns::detail::excerpt_in_quotes(name) +
         ", which are two categories as they differ in case, spaces, a full stop or how a letter is stored");
    return;
  }
}

ns::CsvOptions csv_options(const Arguments& arguments) {
  ns::CsvOptions options{.format = arguments.format,
                         .missing = values_of(arguments.missing),
                         .typed = true,
                         .drop_incomplete = arguments.drop_incomplete,
                         .names = values_of(arguments.names),
                         .note = warn};
  std::erase(options.missing, "");
  return options;
}

ns::Queries read_queries(const std::string& path, const Subject& subject, const Arguments& arguments,
                         bool nan_allowed, std::vector<double>* answers) {
  return ns::detail::read_query_file(open_input(path), subject,
                                     {.format = arguments.format,
                                      .beside_table = !arguments.table.empty(),
                                      .nan_allowed = nan_allowed,
                                      .answers = answers,
                                      .note = warn});
}

namespace {

using ns::detail::has_column;

[[noreturn]] void refuse_two_pipes() {
  throw ns::Error("the table and the queries cannot both come from standard input");
}

}  // namespace

TableInput::TableInput(const Arguments& arguments, Passes passes)
    : arguments_(arguments),
      from_flags_(true),
      subject_(arguments.where.empty() ? Subject{{}, "", "", {"box", 1, "count"}} : subject_of(arguments)) {
  if (arguments.table == "-" && (arguments.queries == "-" || arguments.workload == "-")) refuse_two_pipes();
  if (arguments.where.empty()) choose_columns();
  open(passes);
}

/// A row takes about two bytes a cell or more, so such a file fits in memory.
bool TableInput::is_small(std::size_t columns) const {
  return likely_size(arguments_.table) <
         2 * csv_->header().size() * ns::detail::rows_within(arguments_.build.labelling.memory, columns);
}

/// A pipe can be read only once, so its rows are kept.
void TableInput::choose_columns() {
  if (arguments_.predicate != "box" && arguments_.predicate != "filter")
    throw ns::Error("--predicate " + arguments_.predicate + " needs --where");
  csv_.emplace(arguments_.table, options_, open_input);
  ns::detail::ChosenColumns chosen;
  chosen.take_names(csv_->header());
  csv_->options().predicate = chosen.where;
  csv_->options().drop_incomplete = false;  // for a cell that may not be used
  if (!ns::detail::can_read_again(arguments_.table)) {
    const ns::Table all = csv_->read();
    chosen.judge(all);
    table_ = ns::detail::columns_of(all, chosen.where, options_.drop_incomplete);
  } else if (is_small(chosen.where.size())) {
    chosen.judge(csv_->read());
  } else {
    chosen.judge_first([&](std::size_t rows, const ns::TableSink& sink) { csv_->scan(rows, sink); },
                       ns::detail::rows_within(arguments_.build.labelling.memory, chosen.where.size()));
  }
  notes_ = chosen.notes;
  subject_.columns = chosen.where;
  subject_.function = {"box", chosen.where.size(), "count"};
  subject_.measures = arguments_.measure.empty()                     ? chosen.measures
                      : has_column(chosen.where, arguments_.measure) ? std::vector{arguments_.measure}
                                                                     : split(arguments_.measure, ',');
  subject_.aggregates = !arguments_.aggregate.empty() ? arguments_.aggregate
                        : subject_.measures.empty()   ? "count"
                                                      : std::string(ns::FilterFunction::every_aggregate);
}

/// Several, unless a column is really named with the commas.
void TableInput::list_measures() {
  if (subject_.measures.empty() && subject_.measure.find(',') != std::string::npos &&
      !has_column(csv_->header(), subject_.measure))
    subject_.measures = split(subject_.measure, ',');
  if (subject_.measures.empty()) return;
  subject_.measure = joined_by(",", subject_.measures);
  csv_->options().measure.clear();
  csv_->options().predicate = ns::detail::with_measures(subject_.columns, subject_.measures);
  csv_->measures() = subject_.measures;
  csv_->tested() = subject_.columns.size();
}

void TableInput::open(Passes passes) {
  using enum ns::ColumnType;
  const std::string& path = arguments_.table;
  if (path == "-" && (arguments_.queries == "-" || arguments_.workload == "-")) refuse_two_pipes();
  options_.predicate = subject_.columns;
  options_.measure = subject_.measures.empty() ? subject_.measure : "";
  options_.count_only = subject_.aggregates == "count";
  for (std::size_t c = 0; c < subject_.columns.size(); ++c) {
    if (subject_.holds(c, category)) options_.text.push_back(subject_.columns[c]);
  }
  if (!table_) {
    csv_.emplace(path, options_, open_input,
                 from_flags_ ? ns::detail::TextSuffix::understood : ns::detail::TextSuffix::literal);
    subject_.columns = csv_->options().predicate;
    list_measures();
    options_ = csv_->options();
    if (ns::detail::can_read_again(path) ? is_small(options_.predicate.size()) : passes == Passes::many)
      table_ = csv_->read();
  }
  const std::size_t columns = subject_.columns.size();
  const std::vector<ns::ColumnType> expected = std::exchange(subject_.types, {});
  for (std::size_t c = 0; c < columns; ++c)
    subject_.types.push_back(table_ ? table_->column_type(c) : csv_->type(c));
  if (from_flags_) subject_.filter = std::holds_alternative<ns::FilterFunction>(function());
  for (std::size_t c = 0; c < columns; ++c) {
    if (!subject_.holds(c, category)) continue;
    if (!subject_.filter || (!from_flags_ && expected[c] != category)) refuse_text(c);
    if (table_) warn_of_lookalikes(*table_, c);
  }
  subject_.describe = [this] {
    if (csv_ && !table_) table_ = csv_->read();  // a pipe
    std::vector<ns::ColumnInfo> all = ns::detail::describe_columns(data());
    all.resize(subject_.columns.size());
    return all;
  };
  subject_.describing_is_slow = !table_;
  if (table_ || ns::detail::can_read_again(path)) csv_.reset();
}

void TableInput::refuse_text(std::size_t column) const {
  const std::string reason = !from_flags_ ? "as in the sketch" : "for --predicate " + subject_.predicate();
  std::string found = "text";
  if (table_ && !table_->categories(column).empty())
    found += " such as " + ns::detail::excerpt_in_quotes(table_->categories(column).begin()->second);
  throw ns::Error(arguments_.table + ", column " + ns::detail::excerpt_in_quotes(subject_.columns[column]) +
                  ": expected numbers or dates " + reason + ", found " + found);
}

ns::detail::AnyFunction TableInput::function() const {
  return ns::detail::choose_function(arguments_.where.empty() ? "filter" : arguments_.predicate,
                                     subject_.columns.size(), subject_.aggregates, arguments_.size,
                                     std::ranges::count(subject_.types, ns::ColumnType::category) != 0,
                                     subject_.measures);
}

ns::BuildOptions TableInput::build_options() const {
  ns::BuildOptions options = options_of(arguments_, subject_);
  options.missing = options_.missing;
  if (from_flags_ && arguments_.where.empty() && options.max_bytes == 0)
    options.max_bytes = ns::detail::whole_table_bytes;
  return options;
}

ns::Data TableInput::data() const {
  if (table_) return *table_;
  return [this](std::size_t rows, const ns::TableSink& sink) { scan(rows, sink); };
}

void TableInput::scan(std::size_t rows, const ns::TableSink& sink) const {
  if (table_) return sink(*table_);
  if (csv_) return csv_->scan(rows, sink);
  ns::detail::CsvTable file(arguments_.table, options_, open_input);
  file.measures() = subject_.measures;
  file.tested() = subject_.columns.size();
  file.type(0);  // the types have been acted on, so they must stand
  file.scan(rows, sink);
}

namespace {

/// A file of statements, or else of queries, as filters or as the predicate's queries.
void read_workload(const Arguments& arguments, const Subject& subject, ns::Workload& workload) {
  if (ns::detail::folded(std::filesystem::path(arguments.workload).extension().string()) == ".sql") {
    if (!subject.takes_boxes() || !subject.describe)
      throw ns::Error("--workload: statements need a table and a box or a filter, found " +
                      subject.predicate());
    ns::detail::read_statements_into(workload, arguments.workload, subject.describe(),
                                     subject.measures.empty() ? subject.measure : "", subject.filter);
  } else if (ns::Queries queries = read_queries(arguments.workload, subject, arguments); !subject.filter) {
    workload.queries = std::move(queries);
  } else {
    for (std::size_t i = 0; i < queries.size(); ++i)
      subject.set_conditions(workload.filters.emplace_back(), queries[i]);
  }
  if (workload.queries.empty() && workload.filters.empty())
    throw ns::Error(arguments.workload + ": expected queries, found none");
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

}  // namespace

ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject) {
  ns::BuildOptions options = arguments.build;
  options.progress = progress_bar();
  options.missing = csv_options(arguments).missing;
  if (!arguments.shape.empty()) options.shape = parse_shape(arguments.shape);
  if (!arguments.workload.empty()) read_workload(arguments, subject, options.workload);
  return options;
}

std::string shape_text(const ns::DynamicShape& shape) {
  std::string text = std::to_string(shape.leaves);
  for (std::size_t l = 0; l < shape.layers.size(); ++l)
    text.append(l == 0 ? ":" : "-") += std::to_string(shape.layers[l]);
  return text + ":" + std::to_string(shape.encoder_bytes) +
         (shape.weights == ns::Weights::f16 ? ":f16" : ":f32");
}

}  // namespace cli

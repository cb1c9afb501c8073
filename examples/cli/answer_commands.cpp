// query, exact, info and devices.
#include <cmath>
#include <string>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

template <class Line>
void print_rows(const char* header, std::size_t count, Line line) {
  std::string text = header;
  for (std::size_t i = 0; i < count; ++i) {
    text.append(line(i)) += '\n';
    if (text.size() < 65536) continue;
    print(text);
    text.clear();
  }
  print(text);
}

std::string joined(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text.append(text.empty() ? "" : ",") += name;
  return text;
}

/// How a sketch's build read its table.
std::string table_entries(const Subject& subject) {
  std::string text;
  for (std::size_t c = 0; c < subject.columns.size(); ++c) {
    const std::string_view type = subject.types.empty() ? "not recorded" : to_string(subject.types[c]);
    text += entry("column", subject.columns[c] + ": " + std::string(type));
  }
  return text + entry("incomplete", subject.drop_incomplete ? "dropped" : "kept");
}

/// A query file's filter is a box over the keys of categories, which every exact engine can answer.
ns::Data keys_as_numbers(const TableInput& table) {
  return [&table](std::size_t rows, const ns::TableSink& sink) {
    const auto numbers = [](const std::string& name, std::span<const double> values) {
      return ns::TypedColumn{.name = name, .values = {values.begin(), values.end()}};
    };
    table.scan(rows, [&](const ns::Table& piece) {
      std::vector<ns::TypedColumn> columns;
      for (std::size_t c = 0; c < piece.columns(); ++c)
        columns.push_back(numbers(piece.column_name(c), piece.column(c)));
      sink(ns::Table(std::move(columns), numbers(piece.measure_name(), piece.measure()),
                     ns::Incomplete::keep));
    });
  };
}

}  // namespace

int run_query(const Arguments& arguments) {
  const ns::DynamicSketch sketch = ns::load(arguments.sketch);
  const ns::QueryFunction asked("box", 1, arguments.aggregate.empty() ? "count" : arguments.aggregate);
  if (!arguments.aggregate.empty() && asked.aggregate() != sketch.function().aggregate()) {
    throw ns::Error("--aggregate: expected " + sketch.function().aggregate() +
                    ", which the sketch answers, found '" + arguments.aggregate + "'");
  }
  const ns::Queries queries = read_queries(arguments.queries, subject_of(sketch), arguments.format, true);
  print_rows("answer,low,high,status\n", queries.size(), [&](std::size_t i) {
    const auto [value, low, high, status] = sketch.estimate(queries[i]);
    return full(value) + "," + full(low) + "," + full(high) + "," + std::string(to_string(status));
  });
  return 0;
}

int run_exact(const Arguments& arguments) {
  if (split(arguments.aggregate, ',').size() > 1) {
    throw ns::Error("--aggregate: expected one for exact, found '" + arguments.aggregate + "'");
  }
  const TableInput table(arguments, subject_of(arguments, Filters::allowed), Passes::one);
  const Subject& subject = table.subject();
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments.format);
  const auto answers =
      ns::label(wants_filter(table) ? keys_as_numbers(table) : table.data(), subject.function, queries,
                arguments.build.labelling, arguments.build.device);
  print_rows("answer\n", answers.size(), [&](std::size_t i) { return full(answers[i]); });
  return 0;
}

int run_info(const Arguments& arguments) {
  const ns::DynamicSketch sketch = ns::load(arguments.sketch);
  const Subject subject = subject_of(sketch);
  print(entry("predicate", subject.function.predicate()) + entry("where", joined(subject.columns)) +
        entry("aggregate", subject.function.aggregate()) + entry("measure", subject.measure) +
        entry("rows", std::isnan(sketch.rows()) ? "unknown: trained from answers" : full(sketch.rows())) +
        entry("confidence", full(sketch.confidence())) + entry("bytes", std::to_string(sketch.bytes())) +
        entry("shape", shape_text(sketch.shape())) + entry("type", sketch.type_name()) +
        entry("query file", joined(query_columns(subject))) + table_entries(subject));
  return 0;
}

int run_devices(const Arguments& /*arguments*/) {
  const std::vector<std::string> names = ns::devices();
  if (names.empty())
    throw ns::Error("no OpenCL device found: install your GPU's OpenCL driver, or pocl-opencl-icd");
  for (std::size_t i = 0; i < names.size(); ++i) print(std::to_string(i) + " " + one_line(names[i]) + "\n");
  return 0;
}

}  // namespace cli

// query, exact, info and devices.
#include <algorithm>
#include <cmath>
#include <string>
#include <variant>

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

/// The aggregate that `--aggregate` picks out of a sketch's. It may be left out if there is only one.
ns::Statistic chosen_aggregate(const Arguments& arguments, const std::string& held) {
  const auto asked =
      ns::FilterFunction::named(arguments.aggregate.empty() ? held : arguments.aggregate).statistics;
  if (asked.size() == 1 &&
      std::ranges::count(ns::FilterFunction::named(held).statistics, asked.front()) != 0) {
    return asked.front();
  }
  throw ns::Error("--aggregate: expected one that the sketch answers (" + held + "), found " +
                  (arguments.aggregate.empty() ? "none" : "'" + arguments.aggregate + "'"));
}

template <class Estimator>
void print_estimates(const Arguments& arguments, const Subject& subject, const Estimator& estimate) {
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments, true);
  print_rows("answer,low,high,status\n", queries.size(), [&](std::size_t i) {
    const auto [value, low, high, status] = estimate(queries[i]);
    return full(value) + "," + full(low) + "," + full(high) + "," + std::string(to_string(status));
  });
}

void answer_queries(const Arguments& arguments, const ns::DynamicSketch& sketch) {
  if (!arguments.aggregate.empty()) chosen_aggregate(arguments, sketch.function().aggregate());
  print_estimates(arguments, subject_of(sketch),
                  [&](std::span<const double> query) { return sketch.estimate(query); });
}

void answer_queries(const Arguments& arguments, const ns::FilterSketch& sketch) {
  const ns::Statistic statistic = chosen_aggregate(arguments, sketch.aggregate_names());
  const Subject subject = subject_of(sketch);
  print_estimates(arguments, subject, [&](std::span<const double> box) -> ns::Estimate {
    if (!subject.function.fault(box).empty()) return {NAN, NAN, NAN, ns::Status::invalid};
    return sketch.estimate(conditions_of(box, subject), statistic);
  });
}

/// The parts of `info` in which the two kinds of sketch differ.
struct Description {
  std::string predicate;
  std::string aggregate;
  std::string shape_entry{};
  std::vector<std::string> columns{};
};

Description description_of(const ns::DynamicSketch& sketch) {
  Description text{sketch.function().predicate(), sketch.function().aggregate(),
                   entry("shape", shape_text(sketch.shape()))};
  for (const ns::ColumnInfo& column : sketch.columns()) {
    text.columns.emplace_back(sketch.knows_types() ? to_string(column.type) : "not recorded");
  }
  return text;
}

Description description_of(const ns::FilterSketch& sketch) {
  Description text{"filter", sketch.aggregate_names()};
  for (std::size_t c = 0; c < sketch.columns().size(); ++c) {
    std::string& column = text.columns.emplace_back(to_string(sketch.columns()[c].type));
    if (sketch.columns()[c].type != ns::ColumnType::category) continue;
    column += ", " + std::to_string(sketch.categories(c).size()) + " named";
    if (const std::size_t more = sketch.unnamed_categories(c))
      column += " and " + std::to_string(more) + " rarer";
  }
  return text;
}

template <class Sketch>
void print_info(const Sketch& sketch) {
  const Subject subject = subject_of(sketch);
  const Description own = description_of(sketch);
  std::string text =
      entry("predicate", own.predicate) + entry("where", joined(subject.columns)) +
      entry("aggregate", own.aggregate) + entry("measure", subject.measure) +
      entry("rows", std::isnan(sketch.rows()) ? "unknown: trained from answers" : full(sketch.rows())) +
      entry("confidence", full(sketch.confidence())) + entry("bytes", std::to_string(sketch.bytes())) +
      own.shape_entry + entry("type", sketch.type_name()) +
      entry("query file", joined(query_columns(subject)));
  for (std::size_t c = 0; c < own.columns.size(); ++c)
    text += entry("column", subject.columns[c] + ": " + own.columns[c]);
  print(text + entry("incomplete", subject.drop_incomplete ? "dropped" : "kept"));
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
  std::visit([&](const auto& sketch) { answer_queries(arguments, sketch); }, ns::load_any(arguments.sketch));
  return 0;
}

int run_exact(const Arguments& arguments) {
  if (split(arguments.aggregate, ',').size() > 1) {
    throw ns::Error("--aggregate: expected one for exact, found '" + arguments.aggregate + "'");
  }
  const TableInput table(arguments, subject_of(arguments, Filters::allowed), Passes::one);
  const Subject& subject = table.subject();
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments);
  const auto answers =
      ns::label(wants_filter(table) ? keys_as_numbers(table) : table.data(), subject.function, queries,
                arguments.build.labelling, arguments.build.device);
  print_rows("answer\n", answers.size(), [&](std::size_t i) { return full(answers[i]); });
  return 0;
}

int run_info(const Arguments& arguments) {
  std::visit([](const auto& sketch) { print_info(sketch); }, ns::load_any(arguments.sketch));
  return 0;
}

}  // namespace cli

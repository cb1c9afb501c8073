// query, exact and info.
#include <algorithm>
#include <cmath>
#include <concepts>
#include <neurosketch/sql/literals.hpp>
#include <string>
#include <variant>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

/// The aggregate that `--aggregate` picks out of a sketch's. It may be left out if there is only one.
template <class Sketch>
ns::Statistic chosen_aggregate(const Arguments& arguments, const std::string& held, const Sketch& sketch) {
  const auto asked =
      ns::FilterFunction::named(arguments.aggregate.empty() ? held : arguments.aggregate).statistics;
  bool answered = std::ranges::count(ns::FilterFunction::named(held).statistics, asked.front()) != 0;
  if constexpr (std::same_as<Sketch, ns::FilterSketch>) answered = sketch.answers(asked.front());
  if (asked.size() == 1 && answered) return asked.front();
  throw ns::Error("--aggregate: expected one that the sketch answers (" + held + "), found " +
                  (arguments.aggregate.empty() ? "none" : "'" + arguments.aggregate + "'"));
}

template <class Sketch>
void answer_queries(const Arguments& arguments, const Sketch& sketch) {
  const Subject subject = ns::detail::subject_of(sketch);
  ns::Statistic statistic;
  if (subject.filter || !arguments.aggregate.empty())
    statistic = chosen_aggregate(arguments, subject.aggregates, sketch);
  statistic = subject.of_measure(statistic, arguments.measure, "--measure");
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments, true);
  ns::Conditions filter;
  print_lines("answer,low,high,status\n", queries.size(), [&](std::size_t i) {
    if constexpr (std::same_as<Sketch, ns::DynamicSketch>) {
      return estimate_line(sketch.estimate(queries[i]));
    } else {
      const bool valid = subject.set_conditions(filter, queries[i]);
      return estimate_line(valid ? sketch.estimate(filter, statistic)
                                 : ns::Estimate{NAN, NAN, NAN, ns::Status::invalid});
    }
  });
}

/// Empty for a column that has none.
std::string range_text(const ns::ColumnInfo& column) {
  if (column.type == ns::ColumnType::category || column.type == ns::ColumnType::boolean ||
      !(column.least <= column.greatest))
    return "";
  const auto text = [&](double value) { return ns::detail::sql::key_text(column.type, value); };
  return ", from " + text(column.least) + " to " + text(column.greatest);
}

template <class Sketch>
void print_info(const Sketch& sketch) {
  const Subject subject = ns::detail::subject_of(sketch);
  std::string text =
      entry("predicate", subject.predicate()) + entry("where", joined_by(",", subject.columns)) +
      entry("aggregate", subject.aggregates) + entry("measure", subject.measure) +
      entry("rows", std::isnan(sketch.rows()) ? "unknown: trained from answers" : full(sketch.rows())) +
      entry("confidence", full(sketch.confidence())) + entry("bytes", std::to_string(sketch.bytes()));
  if constexpr (std::same_as<Sketch, ns::DynamicSketch>) text += entry("shape", shape_text(sketch.shape()));
  text += entry("type", sketch.type_name()) +
          entry("query file", joined_by(",", ns::detail::distinct_names(subject.query_columns())));
  for (std::size_t c = 0; c < subject.columns.size(); ++c) {
    std::string type(subject.types.empty() ? "not recorded" : to_string(subject.types[c]));
    if constexpr (std::same_as<Sketch, ns::FilterSketch>) {
      if (subject.holds(c, ns::ColumnType::category)) {
        const std::size_t more = sketch.unnamed_categories(c);
        type += ", " + std::to_string(sketch.categories(c).size()) + " named" +
                (more == 0 ? "" : " and " + std::to_string(more) + " rarer");
      }
    }
    text += entry("column", subject.columns[c] + ": " + type + range_text(sketch.columns().at(c)));
  }
  if constexpr (std::same_as<Sketch, ns::FilterSketch>) {
    for (const std::vector<std::string>& tie : sketch.ties()) text += entry("tie", joined_by(",", tie));
  }
  print(text + entry("incomplete", sketch.drops_incomplete() ? "dropped" : "kept"));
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
  if (split(arguments.aggregate, ',').size() > 1)
    throw ns::Error("--aggregate: expected one for exact, found '" + arguments.aggregate + "'");
  const TableInput table(arguments, Passes::one);
  const Subject& subject = table.subject();
  if (!subject.measures.empty())
    throw ns::Error("--measure: expected one for exact, found '" + arguments.measure + "'");
  const ns::Queries queries = read_queries(arguments.queries, subject, arguments);
  const auto answers = ns::label(subject.filter ? keys_as_numbers(table) : table.data(), subject.function,
                                 queries, arguments.build.labelling, arguments.build.device);
  print_lines("answer\n", answers.size(), [&](std::size_t i) { return full(answers[i]) + '\n'; });
  return 0;
}

int run_info(const Arguments& arguments) {
  std::visit([](const auto& sketch) { print_info(sketch); }, ns::load_any(arguments.sketch));
  return 0;
}

}  // namespace cli

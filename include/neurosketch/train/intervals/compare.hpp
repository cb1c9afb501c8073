#pragma once

// The part of a report that can say "do not use this": a row sample of the same bytes beside the sketch, for
// each size of answer, and the sketch's worst answers.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/sql/statement_text.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/intervals/assess.hpp"
#include "neurosketch/train/intervals/calibrator.hpp"

namespace neurosketch::detail {

/// The first rows of the summary's sample, as a table.
inline Table sampled_table(const Summary& table, std::size_t rows) {
  std::vector<TypedColumn> columns;
  for (std::size_t c = 0; c < table.names.size(); ++c) {
    TypedColumn& column = columns.emplace_back(TypedColumn{
        table.names[c], c + 1 < table.names.size() ? table.origin.types.at(c) : ColumnType::number});
    for (std::size_t row = 0; row < rows; ++row)
      column.values.push_back(table.sample[row][c] == missing_stand_in ? no_value : table.sample[row][c]);
  }
  TypedColumn measure = std::move(columns.back());
  columns.pop_back();
  return {std::move(columns), std::move(measure), Incomplete::keep};
}

/// Of the first aggregate, for each test query. A mean or a quantile that it lacks is that of all the
/// answers.
inline std::vector<double> sampled_answers(const Model& model, const BuildInputs& inputs, std::size_t rows) {
  const Summary& table = inputs.table();
  const Table sample = sampled_table(table, rows);
  Labelled asked = inputs.test;
  local_rows(sample, model.function, {.labelling = {.engine = Engine::index}})->label(asked, {});
  std::vector<double> answers = std::move(asked.labels[Head(model, 0).label].values);
  std::vector<double> found = answers;
  std::erase_if(found, [](double value) { return std::isnan(value); });
  const double usual = quantile_in(found, 0.5);
  const bool additive = is_additive(Head(model, 0).kind);
  for (double& answer : answers)
    answer = additive             ? answer * table.rows() / static_cast<double>(rows)
             : std::isnan(answer) ? usual
                                  : answer;
  return answers;
}

inline void compare_with_sample(const Model& model, const BuildInputs& inputs, Report& report) {
  constexpr std::size_t value_bytes = 2;  // generous to the sample, whose names are free too
  const Summary& table = inputs.table();
  const std::size_t width = table.names.size() - (table.names.back().empty() ? 1 : 0);
  report.sample_rows =
      std::clamp<std::size_t>(model.file_bytes() / value_bytes / width, 1, table.sample.size());
  const std::vector<double> sampled = sampled_answers(model, inputs, report.sample_rows);
  struct Errors {
    std::size_t queries = 0;
    double truths = 0;
    double ours = 0;
    double theirs = 0;

    [[nodiscard]] Report::Size size(double least_rows) const {
      return {least_rows, queries, ours == 0 ? 0 : ours / truths, theirs == 0 ? 0 : theirs / truths};
    }
  };
  std::array<Errors, decades + 1> sums{};  // and then all together
  for (std::size_t i = 0; i < sampled.size(); ++i) {
    const auto& [truth, rows, estimate] = report.outcomes[i];
    if (!(rows > 0) || std::isnan(truth + sampled[i]) || std::isnan(estimate.value)) continue;
    for (Errors* const each : {&sums.at(decade_of(rows)), &sums.back()})
      *each = {each->queries + 1, each->truths + std::abs(truth),
               each->ours + std::abs(estimate.value - truth), each->theirs + std::abs(sampled[i] - truth)};
  }
  for (std::size_t d = 1; d < decades; ++d) {
    if (sums.at(d).queries != 0) report.sizes.push_back(sums.at(d).size(std::pow(10.0, d - 1)));
  }
  if (sums.back().queries != 0) report.all_sizes = sums.back().size(1);
}

inline std::string query_text(const Model& model, const BuildInputs& inputs, std::size_t i) {
  const Summary& table = inputs.table();
  const Signature& signature = model.function.signature;
  Conditions filter(table.tested());
  if (model.function.is_filter()) {
    inputs.test.filters.copy(i, filter);
  } else if (signature.traits().open_sides) {
    for (std::size_t c = 0; c < filter.size(); ++c)
      filter[c] = sql::condition_of({inputs.test.queries[i][c], inputs.test.queries[i][filter.size() + c]});
  } else {
    std::vector<std::string> numbers;
    for (const double number : inputs.test.queries[i]) numbers.push_back(number_text(number));
    return joined_by(",", numbers);
  }
  std::vector<std::string> tests;
  for (std::size_t c = 0; c < filter.size(); ++c) {
    if (filter[c].view().is_any()) continue;
    tests.push_back(sql::test_text({table.names[c], table.origin.types.at(c)}, filter[c], [&](double key) {
      const auto found = std::ranges::lower_bound(table.categories[c], key, {}, &CategoryCount::key);
      return found != table.categories[c].end() && found->key == key ? found->name
                                                                     : "(a name that no row has)";
    }));
  }
  Statistic statistic = model.function.is_filter() ? model.function.statistics.front()
                                                   : Statistic{signature.aggregate, signature.quantile};
  statistic.all_rows = !model.function.measures.empty() && Head(model, 0).counts_all;
  return sql::statement_text(statistic, model.names.back(), tests);
}

/// The answers that are furthest off for their size. A small one counts as if it were of the usual size.
inline void find_worst(const Model& model, const BuildInputs& inputs, Report& report) {
  constexpr std::size_t shown = 5;
  std::vector<double> sizes;
  for (const Report::Outcome& outcome : report.outcomes) {
    if (std::abs(outcome.truth) > 0) sizes.push_back(std::abs(outcome.truth));
  }
  const double usual = sizes.empty() ? 1 : quantile_in(sizes, 0.5);
  std::vector<double> badness;
  for (const auto& [truth, rows, estimate] : report.outcomes) {
    const double off = std::abs(estimate.value - truth) / (std::abs(truth) + usual);
    badness.push_back(off > 1e-9 ? -off : 0);
  }
  for (const std::uint32_t i : ascending_order(badness)) {
    if (report.worst.size() == shown || badness[i] == 0) break;
    report.worst.push_back({query_text(model, inputs, i), report.outcomes[i]});
  }
}

/// Needs the test queries' outcomes.
inline void compare(const Model& model, const BuildInputs& inputs, Report& report) {
  if (!inputs.summary || report.outcomes.empty() || Head(model, 0).kind == AggregateKind::custom) return;
  compare_with_sample(model, inputs, report);
  find_worst(model, inputs, report);
}

}  // namespace neurosketch::detail

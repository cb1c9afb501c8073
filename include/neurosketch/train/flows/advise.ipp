#pragma once

// The flow of `advise`: the paper's theory applied to a few thousand labelled queries.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/flows/pipeline.hpp"
#include "neurosketch/train/networks/partition.hpp"
#include "neurosketch/train/theory_in_practice.hpp"

namespace neurosketch {

namespace detail {

/// The standard error of an aggregate of `rows` independent rows of the measure.
inline double sampling_noise(AggregateKind kind, const Moments& measure, double rows) {
  const double mean = measure.sum / measure.rows;
  const double variance = measure.scatter / measure.rows;
  if (kind == AggregateKind::count) return std::sqrt(rows);
  if (kind == AggregateKind::sum) return std::sqrt(rows * (variance + mean * mean));
  // The constants are those of a normal measure's deviation and median.
  return std::sqrt(variance / rows) * (kind == AggregateKind::avg   ? 1
                                       : kind == AggregateKind::std ? 0.71
                                                                    : 1.25);
}

/// A query's volume as a share of the table's, in the columns that it bounds, and how many those are. A
/// category has no extent.
inline std::pair<double, double> relative_volume(const Region& region, const Summary& table) {
  double volume = 1;
  double columns = 0;
  for (const std::size_t c : region.active()) {
    if (table.is_category(c)) continue;
    const Range range = table.columns[c].range();
    const double span = std::min(region.hi(c), range.high) - std::max(region.lo(c), range.low);
    volume *= range.span() > 0 && span >= 0 ? span / range.span() : 1;
    ++columns;
  }
  return {volume, std::max(columns, 1.0)};
}

/// Labels a few thousand queries and trains nothing.
inline Advice advise_on(const Data& table, const Function& asked, double tolerance, BuildOptions options) {
  if (!(tolerance > 0 && tolerance < 1))
    throw Error("expected a tolerance between 0 and 1, found " + number_text(tolerance));
  if (options.queries == 0) options.queries = 25000;
  validate(asked, options);
  const std::unique_ptr<Rows> rows = local_rows(table, asked, options);
  BuildInputs inputs(*rows, asked, options);
  Function& function = inputs.function;
  if (function.is_filter()) {
    // The theory is of queries that are points, so each filter stands at its nearest box.
    inputs.collect({});
    for (Labelled* const set : {&inputs.validation, &inputs.train})
      *set = {nearest_boxes(set->filters, function.signature.columns), set->labels, set->kinds};
    function.statistics.clear();
  }
  const Labelled& data = inputs.sample();
  const Summary& summary = inputs.table();
  const TrainingModel model = for_training(inputs.blank({.widths = {16}}), nullptr);
  const Examples examples(model, {model, 0}, data, Keep::correctable);
  const AggregateKind kind = function.signature.aggregate;

  const std::vector<Range> filled = summary.filled_ranges();

  double typical = 1e-300;
  double noise = 0;
  std::vector<double> values;
  std::vector<double> densities;  // rows for each unit of volume
  double bounded = 0;             // the mean number of bounded columns
  const auto count = static_cast<double>(examples.size());
  for (std::size_t i = 0; i < examples.size(); ++i) {
    values.push_back(examples[i].truth);
    typical += std::abs(examples[i].truth) / count;
    noise += sampling_noise(kind, summary.measure, examples[i].rows) / count;
    const Region region(function, data.queries[examples[i].query].data(), filled);
    const auto [volume, columns] = relative_volume(region, summary);
    densities.push_back(examples[i].rows / std::max(volume, 1e-100));
    bounded += columns / count;
  }
  Advice advice{.rows = static_cast<std::size_t>(summary.rows()), .sampling_error = noise / typical};
  // One row's noise against its own share of the answer; it falls with the root of the rows.
  const double one_row = kind == AggregateKind::count ? 1
                         : kind == AggregateKind::sum ? std::abs(summary.measure.sum) / summary.measure.rows
                                                      : typical;
  const double ratio = sampling_noise(kind, summary.measure, 1) / std::max(one_row * tolerance, 1e-300);
  advice.least_rows = std::min(std::ceil(ratio * ratio), summary.rows());
  if (examples.size() > 0) {
    std::vector<std::uint32_t> all(examples.size());
    std::iota(all.begin(), all.end(), 0);
    Random random(options.seed, 5);
    // Features span [-1, 1], twice the paper's unit.
    advice.aqc = 2 *
                 sampled_aqc({examples.features(0), model.layout.feature_room, model.layout.features, values},
                             all, 100000, random) /
                 typical;
    advice.least_width = std::min(
        1.0, std::pow(advice.least_rows / std::max(quantile_in(densities, 0.5), 1e-100), 1 / bounded));
  }
  const auto below = std::ranges::count_if(data.labels.front().rows,
                                           [&](double matched) { return matched < advice.least_rows; });
  advice.share_below = static_cast<double>(below) / static_cast<double>(data.size());
  give_verdict(advice, tolerance, advice.rows * summary.names.size() * sizeof(double), default_bytes);
  return advice;
}

}  // namespace detail

NEUROSKETCH_DEFINE Advice advise(const Data& data, const QueryFunction& function, double tolerance,
                                 const BuildOptions& options) {
  return detail::with_options(
      options, [&] { return detail::advise_on(data, function.internals(), tolerance, options); });
}

NEUROSKETCH_DEFINE Advice advise(const Data& data, const FilterFunction& function, double tolerance,
                                 const BuildOptions& options) {
  if (!function.measures.empty())
    throw Error("advice is for a table with one measure of its own, found the measures " +
                detail::list_columns(function.measures));
  return detail::with_options(
      options, [&] { return detail::advise_on(data, detail::function_of(function, 1), tolerance, options); });
}

}  // namespace neurosketch

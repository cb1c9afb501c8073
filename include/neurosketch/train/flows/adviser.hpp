#pragma once

// The flow of `advise`: the paper's theory applied to a few thousand labelled queries.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <vector>

#include "neurosketch/theory/advice.hpp"
#include "neurosketch/train/encoders/choose.hpp"

namespace neurosketch::detail {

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

/// The geometric mean, over the columns that it bounds, of a query's extent as a share of the column's.
inline double relative_width(const Region& region, const std::vector<Range>& ranges) {
  double width = 1;
  for (const std::size_t c : region.active()) {
    const double span = std::min(region.hi(c), ranges[c].high) - std::max(region.lo(c), ranges[c].low);
    width *= std::pow(ranges[c].span() > 0 && span >= 0 ? span / ranges[c].span() : 1,
                      1 / static_cast<double>(region.active().size()));
  }
  return width;
}

/// Labels a few thousand queries and trains nothing.
inline Advice advise_on(Rows& rows, const Function& function, double tolerance, BuildOptions options) {
  if (!(tolerance > 0 && tolerance < 1))
    throw Error("expected a tolerance between 0 and 1, found " + number_text(tolerance));
  if (options.queries == 0) options.queries = 25000;
  Stages stages(options.progress);
  BuildInputs inputs(rows, function, options, stages);
  const Labelled& data = inputs.validation.size() < 1000 ? inputs.train() : inputs.validation;
  const Summary& summary = inputs.table();
  const Model model = inputs.blank({.widths = {16}});
  const Examples examples(model, data, data.size(), false);
  const AggregateKind kind = function.signature.aggregate;
  const std::vector<Range> ranges = summary.ranges();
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
    const double columns = std::max<double>(1, static_cast<double>(region.active().size()));
    densities.push_back(examples[i].rows /
                        std::max(std::pow(relative_width(region, ranges), columns), 1e-100));
    bounded += columns / count;
  }
  Advice advice{.rows = static_cast<std::size_t>(summary.rows()), .sampling_error = noise / typical};
  // One row's noise against its own share of the answer; it falls with the root of the rows.
  const double one_row = kind == AggregateKind::count ? 1
                         : kind == AggregateKind::sum ? std::abs(summary.measure.sum) / summary.rows()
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
  const auto below =
      std::ranges::count_if(data.labels.rows, [&](double matched) { return matched < advice.least_rows; });
  advice.share_below = static_cast<double>(below) / static_cast<double>(data.size());
  give_verdict(advice, tolerance, advice.rows * summary.names.size() * sizeof(double), default_bytes);
  return advice;
}

}  // namespace neurosketch::detail

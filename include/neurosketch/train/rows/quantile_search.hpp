#pragma once

// Exact quantiles from counts that merge: each round narrows every query to one of sixteen slices of the
// measure.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/train/rows/histogram.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t measure_slices = 16;

/// Where the search for one query's quantile stands: the lower of its two rows has `rank` within `values`.
struct QuantileSearch {
  std::uint32_t query;
  Range values;
  double rank = no_value;
  double next = no_value;  // the least matching value above `values`

  /// Cuts a range of the measure by the table's histogram while that has detail, and evenly after that.
  void add_cuts(const Histogram& measure, std::vector<double>& cuts) const {
    const std::size_t first = measure.bins_below(values.low);
    const std::size_t bins = measure.bins_below(values.high) - first;
    cuts.push_back(values.low);
    for (std::size_t k = 1; k + 1 < measure_slices; ++k) {
      const double cut = bins >= measure_slices
                             ? measure.bins()[first + bins * k / (measure_slices - 1)].value
                             : values.low + values.span() * static_cast<double>(k) / (measure_slices - 1);
      cuts.push_back(std::clamp(cut, cuts.back(), values.high));
    }
    // The greatest value has a slice to itself, so every round makes progress.
    cuts.insert(cuts.end(), {values.high, std::nextafter(values.high, infinity)});
  }

  /// Returns whether the query is settled.
  bool narrow(std::span<const Slice> slices, double level, Labels& labels) {
    double& rows = labels.rows[query];
    if (std::isnan(rank)) {
      rows = 0;
      for (const Slice& slice : slices) rows += slice.rows;
      if (rows == 0) return true;
      rank = static_cast<double>(QuantileRanks(level, rows).lower);
    }
    std::size_t k = 0;
    for (; k < slices.size() && rank >= slices[k].rows; ++k) rank -= slices[k].rows;
    if (k == slices.size()) throw Error("the table changed while it was being read");
    for (std::size_t above = slices.size() - 1; above > k; --above) {
      if (slices[above].rows > 0) next = slices[above].values.low;
    }
    values = slices[k].values;
    if (values.span() > 0 && slices[k].rows > 2) return false;
    const QuantileRanks ranks(level, rows);
    const double lower = rank == 0 ? values.low : values.high;
    labels.values[query] = ranks.upper == ranks.lower
                               ? lower
                               : ranks.between(lower, rank + 1 < slices[k].rows ? values.high : next);
    return true;
  }
};

}  // namespace neurosketch::detail

#pragma once

// Writes a column's knots, and the guide by which serving searches them.

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/grids/knot_guide.hpp"

namespace neurosketch::detail {

/// Buckets leave out the outermost knots, which outliers or a long tail may have put far from the rest. How
/// many is chosen so that the fewest knots need more than one window's search.
inline void spread_buckets(const std::vector<double>& knots, Buckets& buckets) {
  if (knots.empty()) return;
  const auto outer = [&](double share) {
    return std::max(std::min(search_window / 2, knots.size() / 4),
                    static_cast<std::size_t>(share * static_cast<double>(knots.size())));
  };
  constexpr std::array shares = {0.0, 0.02, 0.05, 0.1, 0.2};
  std::size_t fewest = SIZE_MAX;
  for (const double low : shares) {
    for (const double high : shares) {
      Buckets tried = buckets;
      tried.origin = knots[outer(low)];
      tried.scale =
          (buckets.last + 1) / std::max(knots[knots.size() - 1 - outer(high)] - tried.origin, 1e-200);
      std::size_t crowded = 0;
      for (std::size_t k = search_window - 1; k < knots.size(); ++k)
        crowded += tried.of(knots[k]) == tried.of(knots[k - (search_window - 1)]) ? 1 : 0;
      if (crowded < fewest) buckets = tried;
      fewest = std::min(fewest, crowded);
    }
  }
}

/// Also spreads the buckets.
template <std::unsigned_integral Entry>
void write_knots(const std::vector<double>& knots, Buckets& buckets, Byte* guide, Byte* values) {
  for (std::size_t k = 0; k < knots.size(); ++k) poke(values, k, knots[k]);
  for (std::size_t k = 0; k < search_window; ++k) poke(values, knots.size() + k, infinity);
  spread_buckets(knots, buckets);
  KnotGuide<Entry>{guide, values}.for_each_entry(
      buckets, knots.size(),
      [guide](std::size_t bucket, std::size_t knot) { poke(guide, bucket, static_cast<Entry>(knot)); });
}

}  // namespace neurosketch::detail

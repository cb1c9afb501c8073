#pragma once

// Finds numbers that follow each other more closely than a bin is wide, such as a trip's start and end.
//
// Two wide ranges on such twins can overlap in a sliver, as "starts after midnight and ends before the next"
// does. Snapping would move as many rows as that holds, and raking cannot put them back. So
// twins never snap, and two of them become a tie.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/train/rows/summary.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

/// For some rows of the sample, the shares of a column that lie below its value and up to it.
inline std::vector<Range> sampled_ranks(const Summary& table, std::size_t column) {
  constexpr std::size_t most_rows = 1000;
  const Histogram& values = table.columns[column];
  const double all = values.rows();
  std::vector<Range> ranks;
  for (std::size_t row = 0; row < std::min(table.sample.size(), most_rows); ++row) {
    const double value = table.sample[row][column];
    ranks.push_back(std::isnan(value)
                        ? Range{0, 1}
                        : Range{values.rows_below(value) / all, values.rows_below(just_above(value)) / all});
  }
  return ranks;
}

/// Whether most rows have nearly the same rank in both, or nearly the opposite. A common value spans too many
/// ranks to count, and has a bin to itself in any case.
inline bool are_twins(const std::vector<Range>& one, const std::vector<Range>& other) {
  const auto near = [](const Range& a, const Range& b) {
    constexpr double half_a_bin = 0.005;
    return std::max(a.high, b.high) - std::min(a.low, b.low) < half_a_bin ? 1U : 0U;
  };
  std::size_t same = 0;
  std::size_t opposite = 0;
  for (std::size_t row = 0; row < one.size(); ++row) {
    same += near(one[row], other[row]);
    opposite += near(one[row], {1 - other[row].high, 1 - other[row].low});
  }
  return 2 * std::max(same, opposite) > one.size();
}

/// Whether each predicate column has a twin.
inline std::vector<bool> twinned_columns(const Summary& table) {
  std::vector<bool> twinned(table.categories.size());
  std::vector<std::vector<Range>> ranks(twinned.size());
  for (std::size_t c = 0; c < ranks.size(); ++c) {
    if (table.is_category(c)) continue;
    ranks[c] = sampled_ranks(table, c);
    for (std::size_t earlier = 0; earlier < c; ++earlier) {
      if (!table.is_category(earlier) && are_twins(ranks[earlier], ranks[c]))
        twinned[earlier] = twinned[c] = true;
    }
  }
  return twinned;
}

}  // namespace neurosketch::detail

#pragma once

// A filter as disjoint half-open boxes.

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail::sql {

/// The ranges `low <= x < high` of one column that pass a condition, as a box spells them: all the rows are
/// open on both sides, and `missing_stand_in` parts the values from the missing cells.
using Sides = std::vector<Range>;

/// For a condition of the binder's, on any column but a category.
inline Sides sides_of(const Condition& condition) {
  if (condition.inverted) return {{-infinity, condition.missing ? infinity : missing_stand_in}};
  Sides sides;
  for (const Interval& range : condition.ranges) {
    const double low = range.low_open ? std::nextafter(range.low, infinity) : range.low;
    const double high = range.high_open ? range.high : std::nextafter(range.high, infinity);
    if (low < high && low < missing_stand_in) sides.push_back({low, high});
  }
  if (condition.missing) sides.push_back({missing_stand_in, infinity});
  return sides;
}

/// The other way, for one range.
inline Condition condition_of(Range side) {
  if (side.low == -infinity && side.high == infinity) return {};
  if (side.low == missing_stand_in) return {.inverted = false};
  return {{{side.low, side.high, false, true}}, {}, false, false};
}

/// As a double, since it may overflow.
inline double count_boxes(std::span<const Sides> columns) noexcept {
  double count = 1;
  for (const Sides& sides : columns) count *= static_cast<double>(sides.size());
  return count;
}

/// Appends the first `count` boxes that take one range from each column.
inline void append_boxes(std::span<const Sides> columns, std::size_t count, std::vector<double>& boxes) {
  for (std::size_t box = 0; box < count; ++box) {
    const std::size_t at = boxes.size();
    boxes.resize(at + 2 * columns.size());
    for (std::size_t c = 0, rest = box; c < columns.size(); rest /= columns[c++].size()) {
      const Range& side = columns[c][rest % columns[c].size()];
      boxes[at + c] = side.low;
      boxes[at + columns.size() + c] = side.high;
    }
  }
}

}  // namespace neurosketch::detail::sql

#pragma once

// What a filter asks of one column, and the groups that its rows may be split into, as run-time values.

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/aggregates.hpp"
#include "neurosketch/query/columns.hpp"

namespace neurosketch {

/// A range of values. An end belongs to it unless it is open.
struct Interval {
  double low = -detail::infinity;
  double high = detail::infinity;
  bool low_open = false;
  bool high_open = false;

  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool holds(double value) const noexcept {
    return (low_open ? low < value : low <= value) && (high_open ? value < high : value <= high);
  }
  constexpr bool operator==(const Interval&) const = default;
};

namespace detail {

/// A `Condition` that owns nothing, which is how every engine takes one.
struct ConditionView {
  const Interval* ranges = nullptr;
  const double* keys = nullptr;
  std::size_t range_count = 0;
  std::size_t key_count = 0;
  bool inverted = true;
  bool missing = true;

  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_any() const noexcept {
    return range_count + key_count == 0 && inverted && missing;
  }

  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool matches(double value) const noexcept {
    if (__builtin_isnan(value)) return missing;
    bool listed = false;
    for (std::size_t i = 0; i < range_count; ++i) listed = listed || ranges[i].holds(value);
    for (std::size_t i = 0; i < key_count; ++i) listed = listed || keys[i] == value;
    return listed != inverted;
  }
};

}  // namespace detail

/// A test of one column, made at run time. A value passes if it is listed or, when `inverted`, if it is not.
/// The default passes every row.
struct Condition {
  std::vector<Interval> ranges{};  ///< For all but a category column: ascending, and apart from each other.
  std::vector<double> keys{};      ///< For a category column: the `category_key` of each name, ascending.
  bool inverted = true;
  bool missing = true;  ///< Whether a missing value passes.

  [[nodiscard]] NEUROSKETCH_INLINE detail::ConditionView view() const noexcept {
    return {ranges.data(), keys.data(), ranges.size(), keys.size(), inverted, missing};
  }
  bool operator==(const Condition&) const = default;
};

/// A filter made at run time: a condition for each column, which a row must all pass.
using Conditions = std::vector<Condition>;

/// An aggregate chosen at run time.
struct Statistic {
  AggregateKind kind = AggregateKind::count;
  double quantile = 0;    ///< The level, for `AggregateKind::quantile`.
  bool all_rows = false;  ///< For a count: SQL's `count(*)`, which takes rows with no measure too.

  constexpr bool operator==(const Statistic&) const = default;
};

/// One key of a GROUP BY: each value of a column or, with a `width`, its buckets `floor((x - origin) /
/// width)`.
struct GroupKey {
  std::size_t column = 0;
  double width = 0;
  double origin = 0;

  /// The key of the group that a value is in. A missing value has a group of its own, whose key is NaN.
  [[nodiscard]] NEUROSKETCH_INLINE double of(double value) const noexcept {
    return width == 0 ? value : __builtin_floor((value - origin) / width);
  }
};

}  // namespace neurosketch

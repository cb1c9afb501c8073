#pragma once

// What a filter asks of one column, and the groups that its rows may be split into, as run-time values.

#include <cstddef>
#include <vector>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/aggregates.hpp"
#include "neurosketch/query/area.hpp"
#include "neurosketch/query/calendar.hpp"
#include "neurosketch/query/columns.hpp"

namespace neurosketch {

/// A range of values. An end belongs to it unless it is open.
struct Interval {
  double low = -detail::infinity;  ///< By default there is no lower bound.
  double high = detail::infinity;  ///< By default there is no upper bound.
  bool low_open = false;           ///< Leaves out `low` itself.
  bool high_open = false;          ///< Leaves out `high` itself.

  /// Whether the value is in the range. A NaN never is.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool holds(double value) const noexcept {
    return (low_open ? low < value : low <= value) && (high_open ? value < high : value <= high);
  }
  /// Compares every member.
  constexpr bool operator==(const Interval&) const = default;
};

namespace detail {

NEUROSKETCH_INLINE constexpr Interval overlap(const Interval& a, const Interval& b) noexcept {
  const Interval& low = a.low > b.low || (a.low == b.low && a.low_open) ? a : b;
  const Interval& high = a.high < b.high || (a.high == b.high && a.high_open) ? a : b;
  return {low.low, high.high, low.low_open, high.high_open};
}

/// A `Condition` that owns nothing, which is how every engine takes one.
struct ConditionView {
  static constexpr std::size_t plain_keys = 8;

  const Interval* ranges = nullptr;
  const double* keys = nullptr;
  std::size_t range_count = 0;
  std::size_t key_count = 0;
  bool inverted = true;
  bool missing = true;  // never with a calendar or an area
  Calendar calendar = {};
  const Area* area = nullptr;

  /// Whether it tests more than its lists say.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_refined() const noexcept {
    return calendar.bits() != 0 || area != nullptr;
  }

  /// Leaves the area and the missing values aside.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool passes_all_values() const noexcept {
    return inverted && range_count + key_count == 0 && calendar.bits() == 0;
  }

  /// Whether it passes the values of one range, and nothing else.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_one_range() const noexcept {
    return range_count == 1 && key_count == 0 && !inverted && !missing && !is_refined();
  }

  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_any() const noexcept {
    return (range_count | key_count | static_cast<std::size_t>(!inverted) |
            static_cast<std::size_t>(!missing)) == 0;
  }

  /// Whether it is one range, or the missing values, or a few names with or without those.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_plain() const noexcept {
    return !inverted && range_count + (missing ? 1 : 0) <= 1 && key_count <= plain_keys && !is_refined();
  }

  /// Leaves the area aside, which needs two values.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool matches(double value) const noexcept {
    if (__builtin_isnan(value)) return missing;
    bool listed = false;
    for (std::size_t i = 0; i < range_count; ++i) listed = listed || ranges[i].holds(value);
    for (std::size_t i = 0; i < key_count; ++i) listed = listed || keys[i] == value;
    return listed != inverted && calendar.holds(value);
  }

  /// Whether it fits a column of this type, holds no NaN, and lists its parts in order.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool suits(ColumnType type) const noexcept {
    bool sound = (type == ColumnType::category ? range_count : key_count) == 0;
    sound &= calendar.bits() == 0 || (calendar.bits() < Calendar::invalid &&
                                      (type == ColumnType::date || type == ColumnType::time_of_day));
    sound &= area == nullptr || (type == ColumnType::number && is_valid(*area));
    double last = -1;
    for (std::size_t i = 0; i < key_count; last = keys[i++]) sound &= last < keys[i];
    for (std::size_t i = 0; i < range_count; ++i) {
      const Interval& range = ranges[i];
      sound &= !__builtin_isunordered(range.low, range.high);
      if (i == 0) continue;
      const Interval& earlier = ranges[i - 1];
      sound &=
          earlier.low <= earlier.high && range.low <= range.high &&
          (earlier.high < range.low || (earlier.high == range.low && (earlier.high_open || range.low_open)));
    }
    return sound;
  }

  /// Calls `take` with each range of the values that pass, in order. Some may be empty.
  template <class Take>
  NEUROSKETCH_INLINE constexpr void for_each_range(Take take) const noexcept {
    for (std::size_t i = 0; i < range_count + (inverted ? 1 : 0); ++i)
      take(inverted ? gap_before(i) : ranges[i]);
  }

  /// The same, but it may leave out those that lie outside `near`.
  template <class Take>
  NEUROSKETCH_INLINE constexpr void for_each_range_near(const Range& near, Take take) const noexcept {
    std::size_t i = 0;
    for (std::size_t size = range_count; size > 1; size -= size / 2)
      i += ranges[i + size / 2 - 1].high < near.low ? size / 2 : 0;
    for (; i < range_count + (inverted ? 1 : 0) && (i == 0 || ranges[i - 1].high <= near.high); ++i)
      take(inverted ? gap_before(i) : ranges[i]);
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE constexpr Interval gap_before(std::size_t i) const noexcept {
    Interval gap{};
    if (i > 0) gap = {ranges[i - 1].high, infinity, !ranges[i - 1].high_open};
    if (i == range_count) return gap;
    const Interval& next = ranges[i];
    // An empty range must not leave a value on both of its sides.
    const bool empty = next.low > next.high || (next.low == next.high && next.low_open && next.high_open);
    return {gap.low, empty ? next.high : next.low, gap.low_open, empty ? next.high_open : !next.low_open};
  }
};

}  // namespace detail

/// A test of one column, made at run time. A value passes if it is listed or, when `inverted`, if it is not.
/// The default passes every row.
struct Condition {
  std::vector<Interval> ranges{};  ///< For all but a category column: ascending, and apart from each other.
  std::vector<double> keys{};      ///< For a category column: the `category_key` of each name, ascending.
  bool inverted = true;            ///< Passes the values that are not listed.
  bool missing = true;             ///< Whether a missing value passes.
  Calendar calendar{};  ///< For a column of times: what they must pass too. A missing one then fails.
  Area area{};          ///< For a column of longitudes: where a row must lie too. A filter may have one.

  /// For the library's own use.
  [[nodiscard]] NEUROSKETCH_INLINE detail::ConditionView view() const noexcept {
    const bool placed = area.is_set();
    return {ranges.data(), keys.data(),
            ranges.size(), keys.size(),
            inverted,      missing && calendar.bits() == 0 && !placed,
            calendar,      placed ? &area : nullptr};
  }
  /// Compares every member.
  bool operator==(const Condition&) const = default;
};

/// A filter made at run time: a condition for each column, which a row must all pass.
using Conditions = std::vector<Condition>;

/// An aggregate chosen at run time.
struct Statistic {
  AggregateKind kind = AggregateKind::count;  ///< Any but `custom`.
  double quantile = 0;                        ///< The level, for `AggregateKind::quantile`.
  bool all_rows = false;    ///< For a count: SQL's `count(*)`, which takes rows with no measure too.
  std::size_t measure = 0;  ///< Which of a sketch's measures it is of, from 0.

  /// Compares every member.
  constexpr bool operator==(const Statistic&) const = default;
};

/// The key of the one group that holds every category whose name a sketch had no room for.
inline constexpr double other_categories = -1;

/// One key of a GROUP BY: each value of a column or, with a `width`, its buckets `floor((x - origin) /
/// width)`.
struct GroupKey {
  std::size_t column = 0;          ///< Its position in the filter, from 0.
  double width = 0;                ///< Of a bucket; 0 for a group of each value.
  double origin = 0;               ///< Where bucket 0 starts.
  TimePart part = TimePart::none;  ///< For a column of times, in place of a width.
  TimeZone zone{};  ///< For a column of times, with a width or a part: whose clocks those go by.

  /// The key of the group that a value is in. A missing value has a group of its own, whose key is NaN.
  [[nodiscard]] NEUROSKETCH_INLINE double of(double value) const noexcept;
};

namespace detail {

NEUROSKETCH_INLINE constexpr bool goes_by_calendar(const GroupKey& key) noexcept {
  return key.part != TimePart::none || key.zone.count != 0;
}

/// `GroupKey::of`, for a key that does not.
NEUROSKETCH_INLINE double bucket_of(const GroupKey& key, double value) noexcept {
  return key.width == 0 ? value : __builtin_floor((value - key.origin) / key.width);
}

/// The same for one that does, and a time that is not NaN.
NEUROSKETCH_INLINE Until<double> period_of(const GroupKey& key, double time) noexcept {
  const auto [offset, shift] = offset_at(key.zone, time);
  Until<double> local = {bucket_of(key, time + offset), 0};
  local.end = key.origin + (local.value + 1) * key.width;
  if (key.part != TimePart::none) local = time_part(key.part, time + offset);
  // Among times so far off that a period rounds to nothing, the rest is one.
  return {local.value, local.end - offset > time ? lesser(local.end - offset, shift) : infinity};
}

}  // namespace detail

NEUROSKETCH_INLINE double GroupKey::of(double value) const noexcept {
  if (!detail::goes_by_calendar(*this) || __builtin_isnan(value)) return detail::bucket_of(*this, value);
  return detail::period_of(*this, value).value;
}

}  // namespace neurosketch

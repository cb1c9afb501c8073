#pragma once

// Lists the groups that a key makes of its column.

#include <cstddef>

#include "neurosketch/encoders/filter/axis.hpp"

namespace neurosketch::detail {

/// The least double whose bucket is at least `bucket`. A product may round to either side of it.
NEUROSKETCH_INLINE double bucket_start(const GroupKey& key, double bucket) noexcept {
  const double start = key.origin + bucket * key.width;
  if (key.of(start) >= bucket && key.of(-next_up(Pair{-start})[0]) < bucket) [[likely]]
    return start;
  const double slack = 0x1p-50 * (__builtin_fabs(start) + __builtin_fabs(key.origin) + key.width);
  Range between = {start - slack, start + slack};
  // Doubles crowd toward zero, and no table tells them apart.
  for (int round = 0; round < 64; ++round) {
    const double middle = between.low + (between.high - between.low) / 2;
    (key.of(middle) >= bucket ? between.high : between.low) = middle;
  }
  return between.high;
}

template <class Isa>
class GroupKeys {
 public:
  NEUROSKETCH_INLINE GroupKeys(const Byte* data, const GroupKey& key) noexcept
      : axis_(data, key.column), key_(key) {}

  /// Whether the groups are known, and few enough to try each.
  [[nodiscard]] bool listable() const noexcept {
    constexpr double most_buckets = 1 << 20;
    constexpr double largest_key = 0x1p48;  // so that the next one differs
    const FilterAxis& axis = axis_.axis();
    if (key_.width == 0 && by_cell()) return true;
    const GroupKey key = buckets();
    if (axis_.is_category() || !(key.width > 0 && key.width < infinity)) return false;
    if (axis.knots == 0) return true;
    const Range keys = {key.of(axis_.knot(0)), key.of(axis_.knot(axis.knots - 1))};
    if (!(keys.low > -largest_key && keys.high < largest_key)) return false;
    if (keys.span() <= most_buckets) return true;
    double count = 0;
    for (std::size_t k = 0; k < axis.knots; ++k)
      count +=
          axis_.mark(k) == 1 ? 1 : (axis_.knot(k + 1) - axis_.knot(k)) / greater(key.width, axis.step) + 1;
    return count <= most_buckets;
  }

  /// Calls `take(key, cut, selection)` for each group of which the condition may keep rows, in order, until
  /// that returns false. `within` is an outer group's cut of the same column, or null.
  template <class Take>
  NEUROSKETCH_INLINE bool for_each(const ConditionView& condition, const Cut* within,
                                   Take take) const noexcept {
    const std::size_t knots = axis_.axis().knots;
    const bool open = condition.is_any() && within == nullptr;
    // Groups come as cells of the axis, from the others' to the missing values', or as buckets and then that
    // last cell.
    const bool cells = key_.width == 0 && by_cell();
    const GroupKey key = buckets();
    const Interval hull = hull_of(condition, within);
    const double last = cells || knots == 0 ? -infinity : key.of(lesser(hull.high, axis_.knot(knots - 1)));
    double bucket = cells ? 0 : key.of(axis_.next_value(hull.low));
    double start = bucket <= last ? bucket_start(key, bucket) : 0;
    std::size_t reached = unknown_cell;  // by the bucket before
    for (std::size_t step = cells ? 0 : knots + 1; step < knots + 2;) {
      Selection selection;
      Cut cut = {{infinity, -infinity}, true};
      double group = no_value;
      const bool bucketed = bucket <= last;
      if (bucketed) {
        group = key_.width == 0 ? bucket * key.width : bucket;
        cut = {{start, bucket_start(key, ++bucket), false, true}, false};
        start = cut.values.high;
        if (open) axis_.select(axis_.find_range(cut.values, false, reached), true, selection);
        if (open) reached = selection.last.to;
      } else {
        const std::size_t cell = step == 0 ? knots : step <= knots ? step - 1 : step;
        ++step;
        if (axis_.rows_in(cell) == 0) continue;
        if (cell <= knots) group = cell == knots ? other_categories : axis_.knot(cell);
        if (cell <= knots) cut = {{group, group}, false};
        if (open) axis_.select(whole_cell(cell), !axis_.is_category() && cell < knots, selection);
      }
      if (!open) {
        if (within != nullptr) cut = {overlap(cut.values, within->values), cut.missing && within->missing};
        axis_.select(condition, &cut, selection);
      }
      if (selection.rows[1] > 0) [[likely]] {
        if (!take(group, cut, selection)) return false;
      } else if (bucketed) {
        // Many more may be empty.
        reached = unknown_cell;
        bucket = greater(key.of(axis_.next_value(start)), bucket);
        if (bucket <= last) start = bucket_start(key, bucket);
      }
    }
    return true;
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE bool by_cell() const noexcept {
    return axis_.is_category() || axis_.axis().all_single != 0;
  }

  /// Each value of a column with steps is a bucket of one step.
  [[nodiscard]] NEUROSKETCH_INLINE GroupKey buckets() const noexcept {
    return key_.width == 0 ? GroupKey{key_.column, axis_.axis().step} : key_;
  }

  NEUROSKETCH_INLINE static Interval hull_of(const ConditionView& condition, const Cut* within) noexcept {
    Interval hull{};
    if (!condition.inverted && condition.range_count > 0)
      hull = {condition.ranges[0].low, condition.ranges[condition.range_count - 1].high};
    return within == nullptr ? hull : overlap(hull, within->values);
  }

  AxisReader<Isa> axis_;
  GroupKey key_;
};

}  // namespace neurosketch::detail

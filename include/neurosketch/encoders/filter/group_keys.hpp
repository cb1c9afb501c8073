#pragma once

// Lists the groups that a key makes of its column.

#include <cstddef>

#include "neurosketch/encoders/filter/lookup.hpp"

namespace neurosketch::detail {

/// The least double whose bucket is at least `bucket`. A product may round to either side of it.
NEUROSKETCH_INLINE double bucket_start(const GroupKey& key, double bucket) noexcept {
  const double start = key.origin + bucket * key.width;
  if (bucket_of(key, start) >= bucket && bucket_of(key, -next_up(Pair{-start})[0]) < bucket) [[likely]]
    return start;
  const double slack = 0x1p-50 * (__builtin_fabs(start) + __builtin_fabs(key.origin) + key.width);
  Range between = {start - slack, start + slack};
  // Doubles crowd toward zero, and no table tells them apart.
  for (int round = 0; round < 64; ++round) {
    const double middle = between.low + (between.high - between.low) / 2;
    (bucket_of(key, middle) >= bucket ? between.high : between.low) = middle;
  }
  return between.high;
}

template <class Isa>
class GroupKeys {
 public:
  NEUROSKETCH_INLINE GroupKeys(const Byte* data, const GroupKey& key) noexcept
      : data_(data), axis_(data, key.column), key_(key) {}

  /// Whether the groups are known, and few enough to try each.
  [[nodiscard]] bool listable() const noexcept {
    constexpr double most_buckets = 1 << 20;
    constexpr double largest_key = 0x1p48;  // so that the next one differs
    const FilterAxis& axis = axis_.axis();
    if (goes_by_calendar(key_)) {
      const bool of_time = axis.type == ColumnType::date || axis.type == ColumnType::time_of_day;
      if (!of_time || key_.part > TimePart::year_start || (key_.width == 0) == (key_.part == TimePart::none))
        return false;
      if (key_.width == 0) return true;
    }
    if (are_cells()) return true;
    const GroupKey key = buckets();
    if (axis_.is_category() || !(key.width > 0 && key.width < infinity)) return false;
    if (axis.knots == 0) return true;
    const Range keys = {bucket_of(key, axis_.knot(0)), bucket_of(key, axis_.knot(axis.knots - 1))};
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
    const bool cells = are_cells();
    const GroupKey key = buckets();
    const Interval hull = hull_of(condition, within);
    const double last =
        cells || knots == 0 ? -infinity : bucket_of(key, lesser(hull.high, axis_.knot(knots - 1)));
    double bucket = cells ? 0 : bucket_of(key, axis_.next_value(hull.low));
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
        if (open) axis_.select(axis_.find_range(Ends::of(cut.values), false, reached), true, selection);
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
        if (within != nullptr) cut = Cut::within(within, cut.values, cut.missing);
        axis_.select(condition, &cut, selection);
      }
      if (selection.rows[1] > 0) [[likely]] {
        if (!take(group, cut, selection)) return false;
      } else if (bucketed) {
        // Many more may be empty.
        reached = unknown_cell;
        bucket = greater(bucket_of(key, axis_.next_value(start)), bucket);
        if (bucket <= last) start = bucket_start(key, bucket);
      }
    }
    return true;
  }

  /// Whether each group is a cell, as most are that have no width.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_cells() const noexcept { return key_.width == 0 && by_cell(); }

  /// Whether each group is some whole cells, which a quick mixture's lookup finds.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_looked_up() const noexcept {
    const auto whole = [](double value) __attribute__((always_inline)) {
      return __builtin_fabs(value) < 0x1p48 && __builtin_floor(value) == value;
    };
    return are_cells() || (key_.width > 0 && whole(key_.width) && whole(key_.origin) &&
                           LookupReader<Isa>(data_, key_.column).has_slots());
  }

  /// For those, and a query that leaves the column alone: calls `take(key, cells, rows)` for each group,
  /// in order, until that returns false. Some may have no rows. It starts at the cell `next`, and leaves
  /// there where to go on.
  template <class Take>
  NEUROSKETCH_INLINE bool for_each_looked_up(std::size_t& next, Take take) const noexcept {
    // Copies, which a compiler can keep in registers while `take` writes.
    const auto entry = peek<AxisLookup>(data_ + lookup_at(view<FilterHeader>(data_), key_.column));
    const LookupReader<Isa> lookup(data_, entry, key_.column);
    const Byte* const values = data_ + axis_.axis().values_at;
    const GroupKey key = key_;
    const std::size_t knots = axis_.axis().knots;
    const auto offer = [&](double group, CellRange cells, std::size_t after) __attribute__((always_inline)) {
      if (take(group, cells, lookup.rows_in(cells))) [[likely]]
        return true;
      next = after;
      return false;
    };
    std::size_t from = next;
    // A whole number is its own bucket of width 1.
    if (key.width == 0 || (key.width == 1 && key.origin == 0)) {
      if (from == 0 && axis_.axis().unnamed != 0 && !offer(other_categories, {knots, knots + 1}, 0))
        return false;
      for (; from < knots; ++from) {
        if (!offer(peek<double>(values, from), {from, from + 1}, from + 1)) return false;
      }
    }
    while (from < knots) {
      // After an empty bucket, many more may be empty.
      double bucket = bucket_of(key, peek<double>(values, from));
      double end = key.origin + (bucket + 1) * key.width;
      for (std::size_t to = greater(lookup.cell_from(end), from + 1); from < to;
           to = lookup.cell_from(end += key.width)) {
        if (!offer(bucket++, {from, to}, to)) return false;
        from = to;
      }
    }
    return from > knots || offer(no_value, {knots + 1, knots + 2}, knots + 2);
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE bool by_cell() const noexcept {
    return axis_.is_category() || axis_.axis().all_single != 0;
  }

  /// Each value of a column with steps is a bucket of one step.
  [[nodiscard]] NEUROSKETCH_INLINE GroupKey buckets() const noexcept {
    return key_.width == 0 ? GroupKey{key_.column, axis_.axis().step} : key_;
  }

  const Byte* data_;
  AxisReader<Isa> axis_;
  GroupKey key_;
};

}  // namespace neurosketch::detail

#pragma once

// A filter as its encoder takes it: the conditions, and what the groups of a GROUP BY add to them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/predicate.hpp"
#include "neurosketch/simd/opaque.hpp"

namespace neurosketch::detail {

/// The values of one group. A category's are one key, or `other_categories`.
struct Cut {
  Interval values{};
  bool missing = true;
  // Of those, only the ones in a group of each of some keys that go by the calendar.
  std::uint32_t period_count = 0;
  const GroupKey* period_keys[2] = {};
  double periods[2] = {};

  /// What some values leave of an outer group's cut of the same column, which may be null.
  NEUROSKETCH_INLINE static Cut within(const Cut* outer, const Interval& values, bool missing) noexcept {
    Cut cut = outer != nullptr ? *outer : Cut{};
    cut.values = overlap(values, cut.values);
    cut.missing = cut.missing && missing;
    return cut;
  }

  NEUROSKETCH_INLINE void add_period(const GroupKey& key, double group) noexcept {
    period_keys[period_count] = &key;
    periods[period_count++] = group;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool holds(double value) const noexcept {
    bool passes = values.holds(value);
    for (std::size_t i = 0; passes && i < period_count; ++i)
      passes = period_of(*period_keys[i], value).value == periods[i];
    return passes;
  }
};

/// What a condition and a cut ask of a time beside their ranges.
struct Periods {
  Calendar calendar;
  const Cut* cut;  // may be null

  [[nodiscard]] NEUROSKETCH_INLINE bool are_tested() const noexcept {
    return calendar.bits() != 0 || (cut != nullptr && cut->period_count != 0);
  }

  /// Whether a time passes.
  [[nodiscard]] NEUROSKETCH_INLINE Until<bool> at(double time) const noexcept {
    Until<bool> passes = calendar.at(time);
    for (std::size_t i = 0; passes.value && cut != nullptr && i < cut->period_count; ++i) {
      const Until<double> group = period_of(*cut->period_keys[i], time);
      passes = {group.value == cut->periods[i], lesser(passes.end, group.end)};
    }
    return passes;
  }
};

/// The conditions of a query. A group narrows up to two of them.
struct FilterQuery {
  static constexpr ConditionView no_test = {};

  const ConditionView* conditions;
  std::size_t dropped = max_columns;  // a linked chart leaves out the test of its own column
  std::size_t cut_count = 0;
  std::size_t cut_columns[2] = {};
  union {  // which leaves them unset
    Cut cuts[2];
  };

  NEUROSKETCH_INLINE FilterQuery(const ConditionView* each) noexcept : conditions(each) {}

  [[nodiscard]] NEUROSKETCH_INLINE FilterQuery narrowed(std::size_t column, const Cut& to) const noexcept {
    FilterQuery result = *this;
    result.cut_columns[cut_count] = column;
    result.cuts[result.cut_count++] = to;
    return result;
  }

  [[nodiscard]] NEUROSKETCH_INLINE const ConditionView& condition(std::size_t column) const noexcept {
    return column == dropped ? no_test : conditions[column];
  }

  /// A bit for each of the first `columns` that a condition or a cut reads.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t tested(std::size_t columns) const noexcept {
    std::uint32_t found = 0;
    for (std::size_t c = 0; c < columns; ++c) {
      const ConditionView& test = condition(c);
      found |= static_cast<std::uint32_t>(opaque_bit(!test.is_any())) << c;
      if (test.area != nullptr) [[unlikely]]
        found |= 1U << test.area->latitude % max_columns;
    }
    for (std::size_t k = 0; k < cut_count; ++k) found |= 1U << cut_columns[k];
    return found;
  }

  /// Null if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE const Cut* cut(std::size_t column) const noexcept {
    if (cut_count == 0) return nullptr;
    return cut_columns[cut_count - 1] == column ? &cuts[cut_count - 1]
           : cut_columns[0] == column           ? &cuts[0]
                                                : nullptr;
  }
};

/// The least range that holds the values which pass a test, and a cut if there is one.
NEUROSKETCH_INLINE Interval hull_of(const ConditionView& test, const Cut* cut) noexcept {
  Interval hull = {};
  if (!test.inverted && test.range_count > 0)
    hull = {test.ranges[0].low, test.ranges[test.range_count - 1].high};
  return cut == nullptr ? hull : overlap(hull, cut->values);
}

}  // namespace neurosketch::detail

#pragma once

// Sets of one column's values, with union, intersection and complement in O(n log n).

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail::sql {

/// A place on the number line: just before a value or, if `second`, just after it.
using Cut = std::pair<double, bool>;

inline constexpr Cut first_cut = {-infinity, false};
inline constexpr Cut last_cut = {infinity, true};

/// No cell is infinite, so the two sides of an infinity are one place.
constexpr Cut cut_at(double value, bool after) noexcept {
  return value == -infinity ? first_cut : value == infinity ? last_cut : Cut{value + 0.0, after};
}

/// The least finite double for which `holds`, which must be false up to some value and true from there on.
/// Infinity if there is none. It bisects the bits, so it finds a bucket's edge just where rounding puts it.
template <class Holds>
double least_where(Holds holds) {
  const auto value_at = [](std::int64_t rank) {
    return rank < 0 ? -std::bit_cast<double>(-rank) : std::bit_cast<double>(rank);
  };
  std::int64_t high = std::bit_cast<std::int64_t>(infinity);
  std::int64_t low = -high;
  while (low + 1 < high) {
    const std::int64_t middle = (low >> 1) + (high >> 1) + (low & high & 1);
    (holds(value_at(middle)) ? high : low) = middle;
  }
  return value_at(high);
}

struct ValueSet {
  std::vector<std::pair<Cut, Cut>> spans{};  // ascending, apart, and none empty
  bool missing = false;

  /// From spans in any order.
  static ValueSet of(std::vector<std::pair<Cut, Cut>> unordered, bool with_missing = false) {
    if (!std::is_sorted(unordered.begin(), unordered.end())) std::sort(unordered.begin(), unordered.end());
    std::size_t kept = 0;
    for (const auto& [from, to] : unordered) {
      if (from >= to) continue;
      if (kept == 0 || unordered[kept - 1].second < from) unordered[kept++] = {from, to};
      unordered[kept - 1].second = std::max(unordered[kept - 1].second, to);
    }
    unordered.resize(kept);
    return {std::move(unordered), with_missing};
  }

  static ValueSet only(double value) {
    return std::isnan(value) ? ValueSet{.missing = true} : of({{cut_at(value, false), cut_at(value, true)}});
  }

  static ValueSet union_of(const std::vector<ValueSet>& sets) {
    std::vector<std::pair<Cut, Cut>> all;
    bool any_missing = false;
    for (const ValueSet& set : sets) {
      all.insert(all.end(), set.spans.begin(), set.spans.end());
      any_missing = any_missing || set.missing;
    }
    return of(std::move(all), any_missing);
  }

  static ValueSet intersection_of(const ValueSet& a, const ValueSet& b) {
    ValueSet both{.missing = a.missing && b.missing};
    for (auto x = a.spans.begin(), y = b.spans.begin(); x != a.spans.end() && y != b.spans.end();) {
      const std::pair shared(std::max(x->first, y->first), std::min(x->second, y->second));
      if (shared.first < shared.second) both.spans.push_back(shared);
      ++(x->second < y->second ? x : y);
    }
    return both;
  }

  /// Every value, and no missing one.
  static ValueSet present() { return {{{first_cut, last_cut}}}; }

  [[nodiscard]] ValueSet complement() const {
    ValueSet rest{.missing = !missing};
    rest.spans.reserve(spans.size() + 1);
    Cut start = first_cut;
    for (const auto& [from, to] : spans) {
      if (start < from) rest.spans.emplace_back(start, from);
      start = to;
    }
    if (start < last_cut) rest.spans.emplace_back(start, last_cut);
    return rest;
  }

  bool operator==(const ValueSet&) const = default;

  [[nodiscard]] bool is_empty() const noexcept { return spans.empty() && !missing; }
  [[nodiscard]] bool has_every_value() const noexcept {
    return spans.size() == 1 && spans.front() == std::pair(first_cut, last_cut);
  }

  [[nodiscard]] bool holds(double value) const noexcept {
    if (std::isnan(value)) return missing;
    const Cut before = {value, false};
    return std::ranges::any_of(
        spans, [&](const auto& span) { return span.first <= before && before < span.second; });
  }

  /// For a category, the set must be some keys or all but some.
  [[nodiscard]] Condition condition(ColumnType type) const {
    if (has_every_value() || (type == ColumnType::boolean && holds(0) && holds(1)))
      return {.missing = missing};
    Condition result{.inverted = false, .missing = missing};
    if (type == ColumnType::boolean) {
      for (const double value : {0.0, 1.0}) {
        if (holds(value)) result.ranges.push_back({value, value});
      }
    } else if (type == ColumnType::category) {
      result.inverted = !spans.empty() && spans.front().first == first_cut;
      for (const auto& span : result.inverted ? complement().spans : spans)
        result.keys.push_back(span.first.first);
    } else {
      for (const auto& [from, to] : spans)
        result.ranges.push_back({from.first, to.first, from.second, !to.second});
    }
    return result;
  }
};

}  // namespace neurosketch::detail::sql

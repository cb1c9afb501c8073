#pragma once

// The value of a tree of estimates, with an interval that holds it whenever theirs all do and it is not NULL.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/evaluate.hpp"
#include "neurosketch/sql/join.hpp"
#include "neurosketch/sql/ratios.hpp"

namespace neurosketch::detail::sql {

inline double value_of(const Node& tree, const Slots& slots) {
  return evaluate(tree, [&](std::size_t slot) { return slots[slot].value; });
}

/// All that a tree may come to.
struct Possible {
  Range values{};  // none if it is surely NULL
  bool null = false;

  static constexpr Possible anything() noexcept { return {{-infinity, infinity}, true}; }

  void add(double value) noexcept {
    values.add(value);
    null |= std::isnan(value);
  }
  void add(const Possible& other) noexcept {
    values = {std::min(values.low, other.values.low), std::max(values.high, other.values.high)};
    null |= other.null;
  }

  /// Whether it has at most one value beside NULL.
  [[nodiscard]] bool is_point() const noexcept { return !(values.low < values.high); }

  /// Its ends, NULL, and 0: between those, most operators never fall or never rise.
  [[nodiscard]] std::vector<double> corners() const {
    std::vector<double> all;
    if (values.low <= values.high) all = {values.low, std::clamp(0.0, values.low, values.high), values.high};
    if (null) all.push_back(no_value);
    return all;
  }
};

/// Of the node applied to two parts, or to one that is given twice.
inline Possible possible_results(const Node& node, const Possible& first, const Possible& last) {
  const Range& x = first.values;
  const Range& y = last.values;
  const bool jumps = node.op == Op::remainder || (node.op == Op::divide && y.low < 0 && y.high >= 0) ||
                     (node.op == Op::power && x.low < 0 && (!last.is_point() || y.low < 0)) ||
                     (node.op == Op::part && node.type == Type::number && x.low < x.high &&
                      x.high >= time_part(static_cast<TimePart>(node.index), x.low).end);
  if (jumps && !(first.is_point() && last.is_point())) return Possible::anything();
  Possible results;
  for (const double one : first.corners()) {
    for (const double other : last.corners())
      results.add(apply(node, [&](std::size_t i) { return i == 0 ? one : other; }));
  }
  // Rounding must not make an estimate look exact.
  if (node.op == Op::math && static_cast<Math>(node.index) <= Math::round_even && !first.is_point())
    results.add(first);
  if (node.op == Op::among && std::max(x.low, y.low) <= std::min(x.high, y.high)) {
    results.add(1);
    if (!(first.is_point() && last.is_point())) results.add(0);
  }
  return results;
}

/// Keeps a division within what the engine says of its ratio, and around its own value.
inline void keep_to_ratio(const Node& division, const Slots& slots, Possible& result) {
  const Estimate& ratio = slots[slots.size() - division.index];
  const double factor = as_multiple(division[0]).value_or(Multiple{}).factor /
                        as_multiple(division[1]).value_or(Multiple{}).factor;
  const double value = value_of(division, slots);
  if (std::isnan(value)) return;
  Range own = {value, value};
  own.add(factor * ratio.low);
  own.add(factor * ratio.high);
  result.values = {std::max(result.values.low, own.low), std::min(result.values.high, own.high)};
}

inline Possible possible_of(const Node& tree, const Slots& slots) {
  Possible result;
  if (tree.op == Op::slot || !tree.has_aggregate) {
    result.add(value_of(tree, slots));
    if (!tree.has_aggregate) return result;
    const Estimate& estimate = slots[tree.index];
    result.values.add(estimate.low);
    result.values.add(estimate.high);
    result.null |= estimate.status == Status::probably_empty && !result.is_point();
    return result;
  }
  if (tree.op == Op::choice) {
    for (std::size_t i = 0; i + 1 < tree.parts.size(); i += 2) {
      const Possible test = possible_of(tree[i], slots);
      if (test.values.high == 1) result.add(possible_of(tree[i + 1], slots));
      if (test.values.low == 1 && !test.null) return result;
    }
    result.add(possible_of(*tree.parts.back(), slots));
    return result;
  }
  const Possible first = possible_of(tree[0], slots);
  if (tree.parts.size() == 1) return possible_results(tree, first, first);
  // Only AND, OR and IN have more than two parts, and they can take them one at a time.
  const Node pair = {.op = tree.op, .parts = {tree.parts[0], tree.parts[1]}, .rules = tree.rules};
  const Node either = {.op = Op::any, .parts = pair.parts};
  const Possible second = possible_of(tree[1], slots);
  result = possible_results(pair, first, second);
  // An engine that is exact has no slots for ratios.
  if (tree.op == Op::divide && tree.index != 0 && !(first.is_point() && second.is_point()))
    keep_to_ratio(tree, slots, result);
  for (std::size_t i = 2; i < tree.parts.size(); ++i) {
    const Possible next = possible_of(tree[i], slots);
    result = tree.op == Op::among ? possible_results(either, result, possible_results(pair, first, next))
                                  : possible_results(pair, result, next);
  }
  return result;
}

inline Estimate estimate_of(const Node& tree, const Slots& slots) {
  if (tree.op == Op::slot) return slots[tree.index];
  Status status = Status::probably_empty;
  for_each(Op::slot, tree, [&](const Node& slot) {
    if (slot.has_aggregate) status = joined_status(status, slots[slot.index].status);
  });
  const double value = value_of(tree, slots);
  const Range range = possible_of(tree, slots).values;
  return range.low <= range.high ? Estimate{value, range.low, range.high, status}
                                 : Estimate{value, value, value, status};
}

}  // namespace neurosketch::detail::sql

#pragma once

// What each operator of a typed tree makes of its parts' values. Literals are folded, a table's rows tested
// and a result's columns computed by this one definition.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "neurosketch/sql/expression.hpp"

namespace neurosketch::detail::sql {

/// None of these ever falls. Those up to `round_even` give whole numbers, and those from `sqrt` on give NULL
/// below 0.
enum class Math : std::uint8_t { floor, ceil, trunc, round, round_even, single, exp, sqrt, ln, log2, log10 };

inline double apply(Math function, double x) noexcept {
  switch (function) {
    case Math::floor: return std::floor(x);
    case Math::ceil: return std::ceil(x);
    case Math::trunc: return std::trunc(x);
    case Math::round: return std::round(x);
    case Math::round_even: return std::nearbyint(x);
    case Math::single:
      return std::abs(x) > std::numeric_limits<float>::max() ? x * infinity : static_cast<float>(x);
    case Math::exp: return std::exp(x);
    case Math::sqrt: return std::sqrt(x);
    case Math::ln: return std::log(x);
    case Math::log2: return std::log2(x);
    case Math::log10: break;
  }
  return std::log10(x);
}

/// A day that the later month lacks becomes its last.
inline double months_later(double time, double months) noexcept {
  if (!(std::abs(time) < 0x1p46)) return time;
  const auto day = static_cast<std::int64_t>(std::floor(time / seconds_per_day));
  const std::int64_t month = month_of(day);
  const std::int64_t later = month + static_cast<std::int64_t>(months);
  const std::int64_t moved =
      std::min(first_day_of(later) + day - first_day_of(month), first_day_of(later + 1) - 1);
  return time + static_cast<double>(moved - day) * seconds_per_day;
}

/// Of an operator whose result is NULL if a part is. `y` is 0 if it has one part.
NEUROSKETCH_INLINE double apply_strict(const Node& node, double x, double y) noexcept {
  if (std::isnan(x) || std::isnan(y)) return no_value;
  switch (node.op) {
    case Op::negation: return 1 - x;
    case Op::below: return x < y ? 1 : 0;
    case Op::at_most: return x <= y ? 1 : 0;
    case Op::inside: return node.rules->area_test.holds(x, y) ? 1 : 0;
    case Op::add: return x + y;
    case Op::multiply: return x * y;
    case Op::divide: return y != 0 ? x / y : x * infinity;
    case Op::remainder: return std::fmod(x, y);
    case Op::power: return std::pow(x, y);
    case Op::math: return apply(static_cast<Math>(node.index), x);
    case Op::part: return time_part(static_cast<TimePart>(node.index), x).value;
    case Op::zoned: return x + offset_at(node.rules->zone(), x).value;
    default: return months_later(x, y);
  }
}

/// Whether `matches` is 1 for some part from `first` on: true, or unknown if it is NaN for one, or false.
template <class Matches>
double for_some(const Node& node, std::size_t first, const Matches& matches) {
  double result = 0;
  for (std::size_t i = first; i < node.parts.size(); ++i) {
    const double found = matches(i);
    if (found == 1) return 1;
    result += found;
  }
  return result;
}

/// The value of a node that is no leaf. `part(i)` gives that of a part, and is asked only for those needed.
template <class Part>
[[gnu::noinline]] double apply(const Node& node, const Part& part) {
  const std::size_t count = node.parts.size();
  switch (node.op) {
    case Op::any: return for_some(node, 0, part);
    case Op::all: return 1 - for_some(node, 0, [&](std::size_t i) { return 1 - part(i); });
    case Op::is_true: return part(0) == 1 ? 1 : 0;
    case Op::is_null: return std::isnan(part(0)) ? 1 : 0;
    case Op::among:
      return for_some(node, 1, [&, subject = part(0)](std::size_t i) {
        const double other = part(i);
        return std::isunordered(subject, other) ? no_value : static_cast<double>(subject == other);
      });
    case Op::choice:
      for (std::size_t i = 0; i + 1 < count; i += 2) {
        if (part(i) == 1) return part(i + 1);
      }
      return part(count - 1);
    case Op::least: return std::fmin(part(0), part(1));
    case Op::greatest: return std::fmax(part(0), part(1));
    default: return apply_strict(node, part(0), count > 1 ? part(1) : 0);
  }
}

/// The value of a typed tree. `leaf(index)` gives that of a column or a slot.
template <class Leaf>
NEUROSKETCH_INLINE double evaluate(const Node& tree, const Leaf& leaf) {
  if (tree.op == Op::literal) return tree.value;
  if (tree.op == Op::column || tree.op == Op::slot) return leaf(tree.index);
  return apply(tree, [&](std::size_t i) { return evaluate(tree[i], leaf); });
}

/// A node of typed parts, or its value if they settle it.
inline Expr folded_node(Node&& node) {
  const auto is_literal = [](const Expr& part) { return part->is_literal(); };
  const bool strict = node.op == Op::below || node.op == Op::at_most ||
                      (node.op >= Op::add && node.op != Op::least && node.op != Op::greatest);
  if (strict && std::ranges::any_of(node.parts, [](const Expr& part) { return part->is_null(); }))
    return literal(node.place, node.type, no_value);
  if (node.op == Op::choice || !std::ranges::all_of(node.parts, is_literal)) return made(std::move(node));
  return literal(node.place, node.type, apply(node, [&](std::size_t i) { return node[i].value; }));
}

}  // namespace neurosketch::detail::sql

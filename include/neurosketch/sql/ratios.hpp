#pragma once

// The interval of a count or a sum that is divided by another.
//
// Dividing two intervals supposes that one is too high just when the other is too low. But a part and its
// whole share the part's error, and two sums over the same rows share that of the rows. So a share is taken
// from the part and the rest, and a ratio of sums from their means.

#include <cmath>
#include <optional>

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/sql/evaluate.hpp"
#include "neurosketch/sql/shapes.hpp"

namespace neurosketch::detail::sql {

/// A tree that is a number times one slot, wherever it is neither NULL nor 0.
struct Multiple {
  const Node* slot;
  double factor;
};

inline std::optional<Multiple> as_multiple(const Node& tree) {
  if (tree.op == Op::slot) return tree.has_aggregate ? std::optional(Multiple{&tree, 1}) : std::nullopt;
  std::optional<Multiple> inner;
  if (tree.op == Op::choice) {  // as of nullif(x, 0) and coalesce(x, 0)
    const Node& test = tree[0].op == Op::negation ? tree[0][0] : tree[0];
    const bool is_nullif =
        test.op == Op::among && test.parts.size() == 2 && test[1].value == 0 && tree[1].is_null();
    const bool is_coalesce = test.op == Op::is_null && &test != &tree[0] && tree[2].value == 0;
    const Node& own = tree[is_nullif ? 2 : 1];
    if (tree.parts.size() == 3 && (is_nullif || is_coalesce) && same(test[0], own)) inner = as_multiple(own);
  } else if ((is_rescaling(tree) && tree.op != Op::add) ||
             (tree.op == Op::math && static_cast<Math>(tree.index) == Math::single)) {
    inner = as_multiple(tree[0]);
    if (inner && tree.op != Op::math) inner->factor = apply_strict(tree, inner->factor, tree[1].value);
  }
  return inner;
}

/// What to multiply two relative errors by, so that their sum is that of a ratio. Errors that are independent
/// add up as squares.
inline double together(double one, double other) noexcept {
  const double both = std::sqrt(one * one + other * other) / (one + other);
  return std::isfinite(both) ? both : 1;
}

inline double half_width(const Estimate& estimate) noexcept { return (estimate.high - estimate.low) / 2; }

inline Estimate narrowed_by(const Estimate& estimate, double factor) noexcept {
  const double value = estimate.value;
  return {value, value + factor * (estimate.low - value), value + factor * (estimate.high - value),
          estimate.status};
}

/// Of a part in its whole. Their errors are taken to be opposite, since a row that the part lacks is mostly
/// put in the rest. Everything, if a row may weigh less than 0.
inline Range share_of(const Estimate& part, const Estimate& rest) noexcept {
  if (!(part.low >= 0 && rest.low >= 0 && std::isfinite(part.high + rest.high))) return {-infinity, infinity};
  return {part.low > 0 ? part.low / (part.low + rest.high) : 0,
          rest.low > 0 ? part.high / (part.high + rest.low) : 1};
}

/// Of two means of the same rows. Everything, if the second may be 0.
inline Range ratio_of(const Estimate& upper, const Estimate& lower) noexcept {
  if (!(lower.low > 0 || lower.high < 0) || !std::isfinite(half_width(upper) + half_width(lower)))
    return {-infinity, infinity};
  const double factor =
      together(half_width(upper) / std::abs(upper.value), half_width(lower) / std::abs(lower.value));
  const Estimate a = narrowed_by(upper, factor);
  const Estimate b = narrowed_by(lower, factor);
  Range all;
  for (const double each : {a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high}) all.add(each);
  return all;
}

}  // namespace neurosketch::detail::sql

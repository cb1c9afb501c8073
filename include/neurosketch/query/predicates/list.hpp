#pragma once

// The list of predicates, and the way from a kind to its facts.

#include <cstddef>

#include "neurosketch/query/predicates/ball.hpp"
#include "neurosketch/query/predicates/box.hpp"
#include "neurosketch/query/predicates/custom.hpp"
#include "neurosketch/query/predicates/fixed_box.hpp"
#include "neurosketch/query/predicates/geo_circle.hpp"
#include "neurosketch/query/predicates/half_space.hpp"
#include "neurosketch/query/predicates/rotated_rectangle.hpp"

namespace neurosketch::detail {

template <PredicateFacts Facts, PredicateFacts... Rest>
struct PredicateList {
  static constexpr PredicateKind kinds[] = {Facts::traits.kind, Rest::traits.kind...};

  template <class Visitor>
  NEUROSKETCH_INLINE static constexpr auto visit(PredicateKind kind, const Visitor& visitor) {
    if constexpr (sizeof...(Rest) > 0) {
      if (kind != Facts::traits.kind) return PredicateList<Rest...>::visit(kind, visitor);
    }
    return visitor(Facts{});
  }
};

/// The last one stands for every kind that is not listed before it.
using Predicates = PredicateList<BoxFacts, BallFacts, HalfSpaceFacts, RotatedRectangleFacts, FixedBoxFacts,
                                 GeoCircleFacts, CustomFacts>;

/// Calls `visitor` with the kind's facts. For a constant kind nothing else is left. In serving code the
/// visitor must be `__attribute__((always_inline))`.
template <class Visitor>
NEUROSKETCH_INLINE constexpr auto with_facts(PredicateKind kind, const Visitor& visitor) {
  return Predicates::visit(kind, visitor);
}

NEUROSKETCH_INLINE constexpr PredicateTraits traits_of(PredicateKind kind) noexcept {
  return with_facts(
      kind, [](auto facts) __attribute__((always_inline)) { return facts.traits; });
}

/// The numbers in a query of a built-in predicate.
constexpr std::size_t parameters_for(PredicateKind kind, std::size_t columns) noexcept {
  return with_facts(kind, [columns](auto facts) { return facts.parameters(columns); });
}

}  // namespace neurosketch::detail

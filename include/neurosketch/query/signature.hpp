#pragma once

#include <cstddef>

#include "neurosketch/query/aggregates.hpp"
#include "neurosketch/query/geometry.hpp"

namespace neurosketch::detail {

/// The part of a query function that decides a sketch's layout and code.
struct Signature {
  PredicateKind predicate = PredicateKind::box;
  std::size_t columns = 0;
  std::size_t parameters = 0;
  bool bounded = false;  // a custom predicate that supplies a bounding box
  AggregateKind aggregate = AggregateKind::count;
  double quantile = 0;

  constexpr bool operator==(const Signature&) const = default;

  [[nodiscard]] constexpr bool is_box() const noexcept {
    return predicate == PredicateKind::box || predicate == PredicateKind::fixed_box;
  }
};

/// The numbers in a query of a built-in predicate.
constexpr std::size_t parameters_for(PredicateKind kind, std::size_t columns) noexcept {
  if (kind == PredicateKind::box) return 2 * columns;
  if (kind == PredicateKind::rotated_rectangle) return 5;
  return kind == PredicateKind::fixed_box ? columns : columns + 1;
}

template <Predicate P, Aggregate A>
inline constexpr Signature signature_of = {.predicate = predicate_kind<P>,
                                           .columns = P::columns,
                                           .parameters = parameter_count<P>,
                                           .bounded = HasBoundingBox<P>,
                                           .aggregate = aggregate_kind<A>,
                                           .quantile = quantile_of<A>};

/// Why a query has no meaning, or null if it has one.
[[gnu::always_inline]] inline const char* query_fault(const Signature& signature,
                                                      const double* query) noexcept {
  const PredicateKind kind = signature.predicate;
  for (std::size_t i = 0; i < signature.parameters; ++i) {
    if (__builtin_isnan(query[i])) return "expected a number, found NaN";
  }
  if (signature.is_box() || kind == PredicateKind::custom) return nullptr;
  bool zero = true;
  for (std::size_t c = 0; c < signature.columns; ++c) {
    if (__builtin_isinf(query[c])) return "expected a finite centre or normal, found infinity";
    zero = zero && query[c] == 0;
  }
  if (kind == PredicateKind::half_space) {
    return zero ? "expected a normal with a direction, found a zero normal" : nullptr;
  }
  if (kind == PredicateKind::ball) {
    return query[signature.columns] < 0 ? "expected a radius of 0 or more, found a negative radius" : nullptr;
  }
  if (query[2] < 0 || query[3] < 0) return "expected half sides of 0 or more, found a negative one";
  return __builtin_isinf(query[4]) ? "expected a finite angle, found infinity" : nullptr;
}

}  // namespace neurosketch::detail

#pragma once

// A query function's signature, and what serving code can tell of a query from it alone.

#include <cstddef>

#include "neurosketch/query/aggregates.hpp"
#include "neurosketch/query/predicates/list.hpp"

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

  [[nodiscard]] NEUROSKETCH_INLINE constexpr PredicateTraits traits() const noexcept {
    return traits_of(predicate);
  }
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_box() const noexcept { return traits().is_box; }
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool custom_predicate() const noexcept {
    return predicate == PredicateKind::custom;
  }
  [[nodiscard]] NumberRole role(std::size_t parameter) const noexcept {
    return with_facts(predicate, [&](auto facts) { return facts.role(parameter, columns); });
  }
};

template <Predicate P, Aggregate A>
inline constexpr Signature signature_of = {.predicate = predicate_kind<P>,
                                           .columns = P::columns,
                                           .parameters = parameter_count<P>,
                                           .bounded = HasBoundingBox<P>,
                                           .aggregate = aggregate_kind<A>,
                                           .quantile = quantile_of<A>};

/// Why a query has no meaning, or null if it has one.
NEUROSKETCH_INLINE const char* query_fault(const Signature& signature, const double* query) noexcept {
  for (std::size_t i = 0; i < signature.parameters; ++i) {
    if (__builtin_isnan(query[i])) return "expected a number, found NaN";
  }
  const QueryView shape = {query, signature.columns};
  return with_facts(
      signature.predicate, [&](auto facts) __attribute__((always_inline)) { return facts.fault(shape); });
}

/// A query as the exact engines see it. `sizes` are a fixed box's sides, as doubles at any alignment.
NEUROSKETCH_INLINE QueryView exact_view(const Signature& signature, const void* sizes,
                                        const double* query) noexcept {
  return {query, signature.columns, sizes,
          signature.traits().has_angle ? exact_direction(query[signature.parameters - 1]) : Direction{}};
}

/// Whether a query of a built-in predicate matches a row, as the exact engines judge it.
NEUROSKETCH_INLINE bool contains_row(const Signature& signature, const QueryView& query,
                                     const double* row) noexcept {
  return with_facts(
      signature.predicate, [&](auto facts)
                               __attribute__((always_inline)) { return facts.contains(query, row, true); });
}

/// For many rows, make the view once: it may take a cosine and a sine.
NEUROSKETCH_INLINE bool contains_row(const Signature& signature, const void* sizes, const double* query,
                                     const double* row) noexcept {
  return contains_row(signature, exact_view(signature, sizes, query), row);
}

}  // namespace neurosketch::detail

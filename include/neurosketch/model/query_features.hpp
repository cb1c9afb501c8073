#pragma once

// The first step of answering: what a model reads from a query's own numbers.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/envelope.hpp"
#include "neurosketch/model/spec.hpp"
#include "neurosketch/query/direction.hpp"

namespace neurosketch::detail {

/// What a model reads from a query before any encoder: the box around it, its plain features, and whether it
/// is like the trained workload.
template <class Isa, class Spec>
class QueryFeatures {
 public:
  NEUROSKETCH_INLINE QueryFeatures(const Spec& spec, const Byte* model) noexcept
      : spec_(spec), model_(model) {}

  /// Whether a valid query is unlike the trained workload. `active` is as `encode` gives it, and the
  /// ranges of the columns in `excused` are not looked at.
  [[nodiscard]] NEUROSKETCH_INLINE bool outside(const double* query, std::uint32_t active,
                                                std::uint32_t excused = 0) const noexcept {
    const Layout& layout = spec_.layout;
    const Byte* const trained = model_ + layout.envelope_at;
    if (!layout.signature.traits().open_sides) {
      float features[Spec::most_features];
      plain(query, features);
      Ints beyond = {};
#pragma GCC unroll 4
      for (std::size_t i = 0; i < layout.plain_features; i += 4) {
        const Quad four = quad_at(features + i);
        beyond |= below(four, peek<Quad>(trained, i / 2)) | below(peek<Quad>(trained, i / 2 + 1), four);
      }
      return any(beyond);
    }
    return is_unlike(query, layout.signature.columns, active, excused, trained);
  }

  /// A bit for each column of a box that leaves out some row.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t active_columns(const double* box) const noexcept {
    std::uint32_t active = 0;
#pragma GCC unroll 8
    for (std::size_t c = 0; c < spec_.layout.signature.columns; c += side_step)
      active |= sides(box, c).active << c;
    return active;
  }

  /// Writes the plain features alone.
  NEUROSKETCH_INLINE void plain(const double* query, float* features) const noexcept {
    plain(query, direction(query), features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Sides sides(const double* bounds, std::size_t first) const noexcept {
    return test_sides(bounds, model_ + spec_.layout.ranges_at, spec_.layout.signature.columns, first);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Direction direction(const double* query) const noexcept {
    const Signature& signature = spec_.layout.signature;
    return signature.traits().has_angle ? direction_of(query[signature.parameters - 1]) : Direction{};
  }

  /// A half-open box around the query, or null if it has none.
  NEUROSKETCH_INLINE const double* enclose(const double* query, Direction turn, double* room) const noexcept {
    const Signature& signature = spec_.layout.signature;
    if (signature.custom_predicate()) return spec_.bounding_box(query, room) ? room : nullptr;
    const QueryView shape = query_view(query, turn);
    return with_facts(
        signature.predicate, [&](auto facts)
                                 __attribute__((always_inline)) { return facts.enclose(shape, room); });
  }

  /// The query's own numbers, scaled, and what its predicate derives from them; then zeros.
  NEUROSKETCH_INLINE void plain(const double* query, Direction turn, float* features) const noexcept {
    const Signature& signature = spec_.layout.signature;
    const float limit = signature.traits().feature_limit;
    const std::size_t count = limit > 0 ? signature.parameters : 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count; i += 4) {
      const Pair two = scaled(query, i, i + 1 < count);
      const Quad four = i + 2 < count ? narrowed(two, scaled(query, i + 2, i + 3 < count)) : narrowed(two);
      store(features + i, limited(four, -limit, limit));
    }
    const QueryView shape = query_view(query, turn);
    const Byte* const scalings = model_ + spec_.layout.scalings_at;
    with_facts(
        signature.predicate, [&](auto facts) __attribute__((always_inline)) {
          facts.template derive_features<Spec::most_columns>(shape, scalings, features);
        });
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE QueryView query_view(const double* query, Direction turn) const noexcept {
    const std::size_t columns = spec_.layout.signature.columns;
    const Byte* const ranges = model_ + spec_.layout.ranges_at;
    return {query, columns,         model_ + spec_.layout.sizes_at,
            turn,  direction_error, {peek<double>(ranges), peek<double>(ranges, columns)}};
  }

  /// Scaled in double, because Unix times and identifiers do not fit a float.
  [[nodiscard]] NEUROSKETCH_INLINE Pair scaled(const double* query, std::size_t index,
                                               bool both) const noexcept {
    const Byte* const scalings = model_ + spec_.layout.scalings_at;
    return (pair_at(query, index, both) - pair_at(scalings, index, both)) *
           pair_at(scalings, spec_.layout.signature.parameters + index, both);
  }

  const Spec& spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/envelope.hpp"
#include "neurosketch/model/spec.hpp"
#include "neurosketch/query/direction.hpp"

namespace neurosketch::detail {

/// Where an open side of a box is put, on the scale that puts the data in [-1, 1].
inline constexpr float open_side = 1.02F;

/// What a model reads from a query before any encoder: the box around it, its plain features, and whether it
/// is like the trained workload.
template <class Isa, class Spec>
class QueryFeatures {
 public:
  NEUROSKETCH_INLINE QueryFeatures(const Spec& spec, const Byte* model) noexcept
      : spec_(spec), model_(model) {}

  /// Whether a valid query is unlike the trained workload. `active` is as `encode` gives it.
  [[nodiscard]] NEUROSKETCH_INLINE bool outside(const double* query, std::uint32_t active) const noexcept {
    const Layout& layout = spec_.layout;
    const Byte* const trained = model_ + layout.envelope_at;
    if (layout.signature.predicate != PredicateKind::box) {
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
    const std::size_t columns = layout.signature.columns;
    const Byte* const envelopes = trained + sizeof(std::uint64_t);
    const std::uint32_t unlike = columns <= side_step
                                     ? unlike_sides(query, view<BoxEnvelope>(envelopes), columns) & active
                                     : unlike_active_sides(query, envelopes, columns, active);
    return (unlike | (~peek<std::uint64_t>(trained) >> __builtin_popcount(active) & 1U)) != 0;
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
    return spec_.layout.signature.predicate == PredicateKind::rotated_rectangle ? direction_of(query[4])
                                                                                : Direction{};
  }

  /// A half-open box around the query, or null if it has none.
  NEUROSKETCH_INLINE const double* enclose(const double* query, Direction turn, double* room) const noexcept {
    const Signature& signature = spec_.layout.signature;
    const std::size_t columns = signature.columns;
    if (signature.predicate == PredicateKind::box) return query;
    if (signature.predicate == PredicateKind::half_space) return nullptr;
    if (signature.predicate == PredicateKind::custom) return spec_.bounding_box(query, room) ? room : nullptr;
    for (std::size_t c = 0; c < columns; ++c) {
      if (signature.predicate == PredicateKind::fixed_box) {
        room[c] = query[c];
        room[columns + c] = query[c] + peek<double>(model_ + spec_.layout.sizes_at, c);
        continue;
      }
      const double reach = signature.predicate == PredicateKind::ball
                               ? query[columns]
                               : query[2 + c] * (__builtin_fabs(turn.cos) + 1e-7) +
                                     query[3 - c] * (__builtin_fabs(turn.sin) + 1e-7);
      const double padded = reach * (1 + 1e-12) + __builtin_fabs(query[c]) * 1e-15 + 1e-150;
      room[c] = query[c] - padded;
      room[columns + c] = query[c] + padded;
    }
    return room;
  }

  /// The query's own numbers, then zeros. Their limit leaves an open side just past the data's edge, and
  /// other numbers room to show that they are outside the workload.
  NEUROSKETCH_INLINE void plain(const double* query, Direction turn, float* features) const noexcept {
    const Signature& signature = spec_.layout.signature;
    if (signature.predicate == PredicateKind::half_space) return half_space(query, features);
    const std::size_t count = signature.parameters;
    const float limit = signature.predicate == PredicateKind::box ? open_side : 4;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count; i += 4) {
      const Pair first = scaled(query, i, i + 1 < count);
      const Quad four =
          i + 2 < count ? narrowed(first, scaled(query, i + 2, i + 3 < count)) : narrowed(first);
      store(features + i, limited(four, -limit, limit));
    }
    if (signature.predicate == PredicateKind::rotated_rectangle) {
      // Twice the angle, because half a turn gives the same rectangle.
      store(features + 4, narrowed(Pair{1 - 2 * turn.sin * turn.sin, 2 * turn.sin * turn.cos}));
    }
  }

 private:
  /// Scaled in double, because Unix times and identifiers do not fit a float.
  [[nodiscard]] NEUROSKETCH_INLINE Pair scaled(const double* query, std::size_t index,
                                               bool both) const noexcept {
    const Byte* const scalings = model_ + spec_.layout.scalings_at;
    return (pair_at(query, index, both) - pair_at(scalings, index, both)) *
           pair_at(scalings, spec_.layout.signature.parameters + index, both);
  }

  /// The unit normal and the distance from the middle of the data, with every column scaled to [-1, 1].
  NEUROSKETCH_INLINE void half_space(const double* query, float* features) const noexcept {
    const std::size_t columns = spec_.layout.signature.columns;
    double normal[Spec::most_columns];
    double offset = query[columns];
    double largest = 0;
    for (std::size_t c = 0; c < columns; ++c) {
      normal[c] = query[c] / peek<double>(model_ + spec_.layout.scalings_at, columns + 1 + c);
      offset -= query[c] * peek<double>(model_ + spec_.layout.scalings_at, c);
      largest = greater(largest, __builtin_fabs(normal[c]));
    }
    double squares = 0;
    for (std::size_t c = 0; c < columns; ++c) squares += (normal[c] / largest) * (normal[c] / largest);
    const double length = largest * __builtin_sqrt(squares);
    store(features + columns / 4 * 4, Quad{});
    for (std::size_t c = 0; c < columns; ++c)
      features[c] = static_cast<float>(limited(normal[c] / length, -1.0, 1.0));
    features[columns] = static_cast<float>(limited(offset / length, -8.0, 8.0));
  }

  const Spec& spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/box_encoder.hpp"
#include "neurosketch/model/spec.hpp"
#include "neurosketch/model/strip_encoder.hpp"

namespace neurosketch::detail {

/// The first stage of a query: settles what needs no network, and turns the rest into features.
template <class Isa, class Spec>
class Encoder {
 public:
  NEUROSKETCH_INLINE Encoder(const Spec& spec, const Byte* model) noexcept : spec_(spec), model_(model) {}

  /// Writes `layout.features` features if the outcome is `learned`.
  NEUROSKETCH_INLINE Prior encode(const double* query, float* features) const noexcept {
    const Layout& layout = spec_.layout;
    const Signature& signature = layout.signature;
    // A box with a NaN looks empty below, so the usual case needs no separate test.
    if (!signature.is_box() && query_fault(signature, query) != nullptr) return invalid();
    const Direction turn = direction(query);
    double room[2 * Spec::most_columns];
    const double* const bounds = enclose(query, turn, room);
    std::uint32_t active = 0;
    if (bounds != nullptr) {
#pragma GCC unroll 8
      for (std::size_t c = 0; c < signature.columns; ++c) {
        const Range range = this->range(c);
        const double lo = greater(range.low, bounds[c]);
        const double hi = lesser(range.high, bounds[signature.columns + c]);
        if (!(lo < hi)) [[unlikely]]
          return query_fault(signature, query) != nullptr ? invalid() : empty();
        active |= static_cast<std::uint32_t>(greater(lo - range.low, range.high - hi) > 0) << c;
      }
      if (active == 0 && signature.is_box()) [[unlikely]] {
        const double total = NEUROSKETCH_MEMBER(Header, total, model_);
        if (!__builtin_isnan(total)) return {total, __builtin_fabs(total) * 1e-14, Outcome::exact};
      }
    }
    if (layout.encoder == EncoderKind::none || !signature.is_box()) plain(query, turn, features);
    if (layout.encoder == EncoderKind::none) {
      return {NEUROSKETCH_MEMBER(Header, center, model_), NEUROSKETCH_MEMBER(Header, spread, model_)};
    }
    float* const overall = features + layout.features - prior_features;
    const Byte* const tables = model_ + layout.encoder_at;
    if constexpr (Spec::may_use(EncoderKind::strips)) {
      if (layout.encoder == EncoderKind::strips) {
        return StripEncoder<Isa>(signature, tables).encode(query, turn, overall);
      }
    }
    if constexpr (Spec::may_use(EncoderKind::boxes)) {
      if (bounds == nullptr) return invalid();
      const Prior prior = BoxEncoder<Isa, Spec::most_columns>(signature, tables)
                              .encode(bounds, active, signature.is_box(), features, overall);
      return prior.outcome == Outcome::empty ? empty() : prior;
    }
    return invalid();
  }

  /// Writes the numbers by which a query is compared with the trained workload: its plain features and, for a
  /// box, the width of each column and the count of active ones. Those of an inactive column are NaN.
  NEUROSKETCH_INLINE void traits(const double* query, float* out) const noexcept {
    const std::size_t columns = spec_.layout.signature.columns;
    plain(query, direction(query), out);
    if (spec_.layout.signature.predicate != PredicateKind::box) return;
    int count = 0;
#pragma GCC unroll 4
    for (std::size_t c = 0; c < columns; ++c) {
      const int active = opaque_bit(query[c] > range(c).low) | opaque_bit(query[columns + c] < range(c).high);
      const float mark = __builtin_bit_cast(float, active - 1);
      out[2 * columns + c] = out[columns + c] - out[c] + mark;
      out[c] += mark;
      out[columns + c] += mark;
      count += active;
    }
    out[3 * columns] = static_cast<float>(count);
  }

 private:
  NEUROSKETCH_INLINE static Prior invalid() noexcept { return {no_value, 0, Outcome::invalid}; }
  [[nodiscard]] NEUROSKETCH_INLINE Prior empty() const noexcept {
    return {NEUROSKETCH_MEMBER(Header, empty, model_), 0, Outcome::empty};
  }

  /// Half-open: `high` is the first double past the column's greatest value.
  [[nodiscard]] NEUROSKETCH_INLINE Range range(std::size_t column) const noexcept {
    return peek<Range>(model_ + spec_.layout.ranges_at, column);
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

  /// Scaled in double, because Unix times and identifiers do not fit a float. The limit leaves an open side
  /// just past the data's edge, and other numbers room to show that they are outside the workload.
  NEUROSKETCH_INLINE void plain(const double* query, Direction turn, float* features) const noexcept {
    const Signature& signature = spec_.layout.signature;
    if (signature.predicate == PredicateKind::half_space) return half_space(query, features);
    const std::size_t count = signature.parameters;
    const Byte* const centers = model_ + spec_.layout.scalings_at;
    const Byte* const factors = centers + count * sizeof(double);
    const double limit = signature.predicate == PredicateKind::box ? 1.02 : 4;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count / 2; ++i) {
      scale_pair(query + 2 * i, centers + 2 * i * sizeof(double), factors + 2 * i * sizeof(double), limit,
                 features + 2 * i);
    }
    if (const std::size_t i = count - 1; count % 2 == 1) {
      features[i] = static_cast<float>(
          limited((query[i] - peek<double>(centers, i)) * peek<double>(factors, i), -limit, limit));
    }
    if (signature.predicate == PredicateKind::rotated_rectangle) {
      // Twice the angle, because half a turn gives the same rectangle.
      features[4] = static_cast<float>(1 - 2 * turn.sin * turn.sin);
      features[5] = static_cast<float>(2 * turn.sin * turn.cos);
    }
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
    for (std::size_t c = 0; c < columns; ++c)
      features[c] = static_cast<float>(limited(normal[c] / length, -1.0, 1.0));
    features[columns] = static_cast<float>(limited(offset / length, -8.0, 8.0));
  }

  const Spec& spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

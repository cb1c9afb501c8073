#pragma once

// What every encoder offers to serving. Its other half, for building, is in
// train/encoders/encoder_builder.hpp.

#include <concepts>
#include <cstdint>

#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/error.hpp"
#include "neurosketch/layout/layout.hpp"
#include "neurosketch/query/direction.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// A valid query whose box meets the table, as an encoder gets it.
struct EncoderQuery {
  const double* numbers = nullptr;
  const double* bounds = nullptr;  // a half-open box around it, low ends then high ends; null if it has none
  std::uint32_t active = 0;        // a bit for each column in which that box leaves out some row
  Direction turn{};                // of a rotated rectangle
  Detail detail = Detail::features;
  bool needs_scale = true;  // of a learned estimate. If not, `Detail::interval` may leave it 0
};

/// An encoder gives a query's first estimate from tables of its own, in `layout.shape.encoder_bytes` bytes
/// from `model + layout.encoder_at`.
///
/// - `serves` says which layouts it can fill.
/// - `encode` returns the estimate. If that is `learned`, it also writes the last `prior_features` features
/// and,
///   where `layout.describes_columns`, the `column_features` of each column, all zero for an inactive one.
///   `MostColumns` bounds the columns at compile time.
/// - `validate` throws unless `encode` is safe on these bytes for every query.
template <class E>
concept ServingEncoder = requires(const Layout layout, const Byte* model, const EncoderQuery query,
                                  float* features) {
  { E::kind } -> std::convertible_to<EncoderKind>;
  { E::serves(layout) } -> std::same_as<bool>;
  { E::template encode<ScalarIsa, 1>(layout, model, query, features) } -> std::same_as<Prior>;
  E::validate(layout, model);
};

/// An encoder's `encode`, for code that is compiled once for all of them.
using EncodeFunction = Prior (*)(const Layout&, const Byte* model, const EncoderQuery&, float* features);

/// Where an encoder writes what it says of the whole query.
NEUROSKETCH_INLINE float* prior_features_in(const Layout& layout, float* features) noexcept {
  return features + layout.tree_features;
}

/// Refuses a model's bytes.
inline void require_sound(bool holds, const char* fault) {
  if (!holds) throw Error(fault);
}

inline bool is_finite(double value) noexcept { return __builtin_isfinite(value); }

}  // namespace neurosketch::detail

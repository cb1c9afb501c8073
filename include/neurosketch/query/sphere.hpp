#pragma once

// Longitudes, latitudes and distances on the Earth, taken as a sphere. Angles are in degrees. A `Value` is a
// double, or a vector with a lane for each of several rows. Nothing here calls the C library, whose sines are
// slow, have no vector form and differ by platform.

#include <numbers>

#include "neurosketch/simd/opaque.hpp"

namespace neurosketch::detail {

inline constexpr double radians_per_degree = std::numbers::pi / 180;
/// Along a great circle, at the Earth's mean radius.
inline constexpr double metres_per_degree = 6'371'008.8 * radians_per_degree;

template <class Value>
NEUROSKETCH_INLINE Value nearest_whole(Value value) noexcept {
  constexpr double rounder = 0x1.8p52;
  return opaque(opaque(value) + rounder) - rounder;
}

/// The same longitude, within half a turn of `middle`. One that is there already keeps all its bits.
template <class Value>
NEUROSKETCH_INLINE Value wrapped(Value longitude, double middle = 0) noexcept {
  return longitude - 360 * nearest_whole((longitude - middle) * (1. / 360));
}

/// Of an angle from -90 to 90, to a few roundings of the result: Taylor's series up to the 19th power.
template <class Value>
NEUROSKETCH_INLINE Value sine(Value angle) noexcept {
  const Value x = angle * radians_per_degree;
  const Value x2 = x * x;
  const Value x4 = x2 * x2;
  // Two chains of alternate terms, which the processor overlaps.
  const Value added = 1. / 120 + x4 * (1. / 362880 + x4 * (1. / 6227020800 + x4 * (1. / 355687428096000)));
  const Value taken =
      1. / 6 +
      x4 * (1. / 5040 + x4 * (1. / 39916800 + x4 * (1. / 1307674368000 + x4 * (1. / 121645100408832000))));
  return x + x * (x4 * added - x2 * taken);
}

/// The square of the sine of half an angle from -180 to 180.
template <class Value>
NEUROSKETCH_INLINE Value haversine(Value angle) noexcept {
  const Value half = sine(angle * 0.5);
  return half * half;
}

/// The cosine of a latitude: the length of its parallel, as a share of the equator's. Zero at a pole.
template <class Value>
NEUROSKETCH_INLINE Value parallel_share(Value latitude) noexcept {
  return sine(90 - (latitude < 0 ? -latitude : latitude));
}

}  // namespace neurosketch::detail

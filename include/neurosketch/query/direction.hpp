#pragma once

// An angle as its cosine and sine: exact for testing rows, or fast and the same on every platform for
// serving.

#include "neurosketch/simd/opaque.hpp"

namespace neurosketch::detail {

struct Direction {
  double cos = 1;
  double sin = 0;
};

NEUROSKETCH_INLINE Direction exact_direction(double angle) noexcept {
  return {__builtin_cos(angle), __builtin_sin(angle)};
}

/// A bound on the error of `direction_of`, with room to spare.
inline constexpr double direction_error = 1e-7;

/// The direction of an angle, up to a half turn, to 1e-8. The C library's is slower and differs by platform.
/// Taylor series give the sine and cosine of half the angle, and the double-angle formulas the rest.
NEUROSKETCH_INLINE Direction direction_of(double angle) noexcept {
  constexpr double pi = 3.14159265358979323846;
  constexpr double rounder = 0x1.8p52;
  const double turns = opaque(opaque(angle * (1 / pi)) + rounder) - rounder;
  const double x = limited(angle - opaque(turns * pi), -pi / 2, pi / 2) / 2;
  const double x2 = x * x;
  const double sin = x * (1 + x2 * (-1. / 6 + x2 * (1. / 120 + x2 * (-1. / 5040 + x2 * (1. / 362880)))));
  const double cos =
      1 + x2 * (-1. / 2 + x2 * (1. / 24 + x2 * (-1. / 720 + x2 * (1. / 40320 - x2 * (1. / 3628800)))));
  return {1 - 2 * sin * sin, 2 * sin * cos};
}

}  // namespace neurosketch::detail

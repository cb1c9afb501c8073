#pragma once

// An angle as its cosine and sine, the same on every platform.

#include "neurosketch/simd/opaque.hpp"

namespace neurosketch::detail {

struct Direction {
  double cos = 1;
  double sin = 0;
};

/// The direction of an angle, up to a half turn, to 1e-8. The C library's is slower and differs by platform.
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

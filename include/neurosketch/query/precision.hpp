#pragma once

// The columns that were stored as floats of 32 or 16 bits. Their cells keep their own values, so 19.99 is
// 19.98999977 there, and a bound that people write must be rounded alike to meet it.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

namespace neurosketch::detail {

enum class Precision : std::uint8_t { full, single, half };

/// A bound too large or too small for such a float stays as it is.
inline double rounded_to(Precision precision, double bound) noexcept {
  if (precision == Precision::full || !std::isfinite(bound)) return bound;
  const bool single = precision == Precision::single;
  int exponent = 0;
  std::frexp(bound, &exponent);
  const int least_step = single ? -149 : -24;
  const int step = std::max(exponent - (single ? 24 : 11), least_step);
  if (exponent <= least_step || exponent > (single ? 128 : 16)) return bound;
  return std::ldexp(std::nearbyint(std::ldexp(bound, -step)), step);
}

/// Two bits for each of a table's first 32 columns.
struct Precisions {
  std::uint64_t bits = 0;

  [[nodiscard]] Precision operator[](std::size_t column) const noexcept {
    return static_cast<Precision>(column < 32 ? bits >> 2 * column & 3U : 0);
  }

  void add(std::size_t column, Precision precision) noexcept {
    if (column < 32) bits |= static_cast<std::uint64_t>(precision) << 2 * column;
  }
};

}  // namespace neurosketch::detail

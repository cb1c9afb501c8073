#pragma once

// The least and greatest of some numbers.

#include <limits>

#include "neurosketch/base/bytes.hpp"

namespace neurosketch::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

/// A closed range of numbers, empty until something is added.
struct Range {
  double low = infinity;
  double high = -infinity;

  constexpr void add(double value) noexcept {
    low = value < low ? value : low;
    high = value > high ? value : high;
  }
  [[nodiscard]] NEUROSKETCH_INLINE constexpr double span() const noexcept { return high - low; }
  [[nodiscard]] NEUROSKETCH_INLINE constexpr double middle() const noexcept { return low + span() / 2; }
  [[nodiscard]] constexpr bool holds(double value) const noexcept { return low <= value && value <= high; }
};

}  // namespace neurosketch::detail

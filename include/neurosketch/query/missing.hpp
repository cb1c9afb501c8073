#pragma once

// SQL's meaning of a missing cell, for boxes: it matches no bound on its column, and passes when both sides
// are open.
//
// Inside the library a missing cell is `missing_stand_in`, which is above every value. So it is enough to
// close each range of such a column below the stand-in, unless the range is open or means IS NULL.

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/columns.hpp"

namespace neurosketch::detail {

/// SQL's IS NULL, as a range.
inline constexpr Range only_missing = {missing_stand_in, infinity};
/// SQL's IS NOT NULL, as a range.
inline constexpr Range only_present = {-infinity, missing_stand_in};

NEUROSKETCH_INLINE constexpr bool means_null(double lo, double hi) noexcept {
  return lo == missing_stand_in && hi == infinity;
}

/// Whether a missing cell passes a range.
NEUROSKETCH_INLINE constexpr bool takes_missing(double lo, double hi) noexcept {
  return hi == infinity && (lo == -infinity || lo == missing_stand_in);
}

/// The upper bound that gives a range its meaning, in a column whose values end below `end`. A NaN stays one.
NEUROSKETCH_INLINE constexpr double closed_side(double lo, double hi, double end) noexcept {
  return takes_missing(lo, hi) ? hi : lesser(end, hi);
}

}  // namespace neurosketch::detail

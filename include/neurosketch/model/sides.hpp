#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/lanes.hpp"

namespace neurosketch::detail {

/// How a box lies to the table, with a bit for each column.
struct Sides {
  std::uint32_t filled;  // its range overlaps the column's, and holds no NaN
  std::uint32_t active;  // it leaves out some of the column's range
};

/// `test_sides` takes this many columns at a time.
inline constexpr std::size_t side_step = 4;

/// Tests a box from column `first` on. Both it and `ranges` are half-open, and hold every low end and then
/// every high end.
NEUROSKETCH_INLINE Sides test_sides(const double* box, const Byte* ranges, std::size_t columns,
                                    std::size_t first) noexcept {
  const std::size_t count = lesser(side_step, columns - first);
#ifdef __AVX2__
  if (count > 2) {
    // Only the box's last high end may be the last thing in memory.
    const __m256d lo = _mm256_loadu_pd(box + first);
    const __m256d hi = count == 4 ? _mm256_loadu_pd(box + columns + first)
                                  : _mm256_permute4x64_pd(_mm256_loadu_pd(box + columns + first - 1), 0xf9);
    const auto low = peek<__m256d>(ranges + first * sizeof(double));
    const auto high = peek<__m256d>(ranges + (columns + first) * sizeof(double));
    const int filled =
        _mm256_movemask_pd(_mm256_cmp_pd(_mm256_max_pd(low, lo), _mm256_min_pd(high, hi), _CMP_LT_OQ));
    const int active = _mm256_movemask_pd(
        _mm256_or_pd(_mm256_cmp_pd(low, lo, _CMP_LT_OQ), _mm256_cmp_pd(hi, high, _CMP_LT_OQ)));
    const std::uint32_t all = (1U << count) - 1;
    return {filled & all, active & all};
  }
#endif
  Sides sides = {};
#pragma GCC unroll 2
  for (std::size_t c = 0; c < count; c += 2) {
    const bool both = c + 1 < count;
    const Pair lo = pair_at(box, first + c, both);
    const Pair hi = pair_at(box, columns + first + c, both);
    const Pair low = pair_at(ranges, first + c, both);
    const Pair high = pair_at(ranges, columns + first + c, both);
    sides.filled |= pair_bits(below(greater(low, lo), lesser(high, hi))) << c;
    sides.active |= pair_bits(below(low, lo) | below(hi, high)) << c;
  }
  return sides;
}

}  // namespace neurosketch::detail

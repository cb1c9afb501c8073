#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// How a box lies to the table, with a bit for each column.
struct Sides {
  std::uint32_t filled;  // its range overlaps the column's, and holds no NaN
  std::uint32_t active;  // it leaves out some of the column's range
};

/// `test_sides` takes this many columns at a time.
inline constexpr std::size_t side_step = 4;

#ifdef __AVX2__
/// Three or four high ends of a box. Nothing may follow the last in memory.
NEUROSKETCH_INLINE __m256d high_ends(const double* at, std::size_t count) noexcept {
  return count == 4 ? _mm256_loadu_pd(at) : _mm256_permute4x64_pd(_mm256_loadu_pd(at - 1), 0xf9);
}
#endif

/// Tests a box from column `first` on. Both it and `ranges` are half-open, and hold every low end and then
/// every high end.
NEUROSKETCH_INLINE Sides test_sides(const double* box, const Byte* ranges, std::size_t columns,
                                    std::size_t first) noexcept {
  const std::size_t count = lesser(side_step, columns - first);
#ifdef __AVX2__
  if (count > 2) {
    const __m256d lo = _mm256_loadu_pd(box + first);
    const __m256d hi = high_ends(box + columns + first, count);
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

/// A bit for each of up to four columns that has a trait outside its envelope. Later bits mean nothing.
NEUROSKETCH_INLINE std::uint32_t unlike_sides(const double* box, const BoxEnvelope& trained,
                                              std::size_t count) noexcept {
#ifdef __AVX2__
  if (count > 2) {
    const __m256d lo = _mm256_max_pd(_mm256_loadu_pd(box), _mm256_loadu_pd(trained.edges[0]));
    const __m256d hi = _mm256_min_pd(high_ends(box + count, count), _mm256_loadu_pd(trained.edges[1]));
    const __m256d traits[3] = {lo, hi, hi - lo};
    __m256d beyond = {};
#pragma GCC unroll 3
    for (std::size_t t = 0; t < 3; ++t) {
      const __m256d own =
          _mm256_or_pd(_mm256_cmp_pd(traits[t], _mm256_loadu_pd(trained.low[t]), _CMP_LT_OQ),
                       _mm256_cmp_pd(traits[t], _mm256_loadu_pd(trained.high[t]), _CMP_GT_OQ));
      beyond = t == 0 ? own : _mm256_or_pd(beyond, own);
    }
    return static_cast<std::uint32_t>(_mm256_movemask_pd(beyond));
  }
#endif
  std::uint32_t unlike = 0;
#pragma GCC unroll 2
  for (std::size_t c = 0; c < count; c += 2) {
    const bool both = c + 1 < count;
    const Pair lo = greater(pair_at(box, c, both), pair_at(trained.edges[0], c, true));
    const Pair hi = lesser(pair_at(box, count + c, both), pair_at(trained.edges[1], c, true));
    const Pair traits[3] = {lo, hi, hi - lo};
    Ints beyond = {};
#pragma GCC unroll 3
    for (std::size_t t = 0; t < 3; ++t) {
      beyond |= below(traits[t], pair_at(trained.low[t], c, true)) |
                below(pair_at(trained.high[t], c, true), traits[t]);
    }
    unlike |= pair_bits(beyond) << c;
  }
  return unlike;
}

/// The same for a box of any width, at a cost for each active column: not zero if one of them is outside.
NEUROSKETCH_INLINE std::uint32_t unlike_active_sides(const double* box, const Byte* envelopes,
                                                     std::size_t columns, std::uint32_t active) noexcept {
  std::uint32_t unlike = 0;
  for (; active != 0; active &= active - 1) {
    const std::size_t c = static_cast<unsigned>(__builtin_ctz(active));
    const auto& trained = view<BoxEnvelope>(envelopes + c / 4 * sizeof(BoxEnvelope));
    const double lo = greater(box[c], trained.edges[0][c % 4]);
    const double hi = lesser(box[columns + c], trained.edges[1][c % 4]);
    const double traits[3] = {lo, hi, hi - lo};
#pragma GCC unroll 3
    for (std::size_t t = 0; t < 3; ++t) {
      unlike |= static_cast<std::uint32_t>(traits[t] < trained.low[t][c % 4]) |
                static_cast<std::uint32_t>(traits[t] > trained.high[t][c % 4]);
    }
  }
  return unlike;
}

}  // namespace neurosketch::detail

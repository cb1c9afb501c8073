#pragma once

// The last step of a search among sorted doubles: one comparison of a whole window, with no branch.

#include <cstddef>

#include "neurosketch/simd/isa.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// How many of eight ascending doubles are below `bound`.
NEUROSKETCH_INLINE std::size_t count_below(const Byte* values, double bound) noexcept {
#ifdef __AVX2__
  using Batch = xsimd::batch<double>;
  const auto* const at = reinterpret_cast<const double*>(values);
#ifdef __AVX512F__
  const unsigned bits = (Batch(bound) > Batch::load_unaligned(at)).data;
#else
  // Half of each lane of both masks makes one vector, so that only one has to leave the vector unit.
  const Batch all(bound);
  const auto first = __builtin_bit_cast(__m256i, _mm256_cmp_pd(all.data, _mm256_loadu_pd(at), _CMP_GT_OQ));
  const auto second =
      __builtin_bit_cast(__m256i, _mm256_cmp_pd(all.data, _mm256_loadu_pd(at + 4), _CMP_GT_OQ));
  const auto bits = static_cast<unsigned>(
      _mm256_movemask_ps(__builtin_bit_cast(__m256, _mm256_blend_epi32(first, second, 0xaa))));
#endif
  return static_cast<std::size_t>(__builtin_popcountll(bits));
#else
  std::size_t count = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < 8; ++i) count += static_cast<std::size_t>(peek<double>(values, i) < bound);
  return count;
#endif
}

}  // namespace neurosketch::detail

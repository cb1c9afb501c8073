#pragma once

// Compares sixteen 16-bit codes at once.

#include <cstdint>

#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// Bit i is `first[i] >= from && second[i] <= to`.
NEUROSKETCH_INLINE std::uint32_t codes_between(const Byte* first, std::uint16_t from, const Byte* second,
                                               std::uint16_t to) noexcept {
#if defined(__SSE2__) && !defined(NEUROSKETCH_SCALAR)
  const auto half = [&](std::size_t at) __attribute__((always_inline)) {
    const auto load = [&](const Byte* codes) __attribute__((always_inline)) {
      return _mm_loadu_si128(reinterpret_cast<const __m128i*>(codes + at));
    };
    const __m128i beyond = _mm_or_si128(_mm_subs_epu16(_mm_set1_epi16(static_cast<short>(from)), load(first)),
                                        _mm_subs_epu16(load(second), _mm_set1_epi16(static_cast<short>(to))));
    return _mm_cmpeq_epi16(beyond, _mm_setzero_si128());
  };
  return static_cast<std::uint32_t>(_mm_movemask_epi8(_mm_packs_epi16(half(0), half(16))));
#else
  std::uint32_t bits = 0;
  for (std::uint32_t i = 0; i < 16; ++i)
    bits |= (peek<std::uint16_t>(first, i) >= from && peek<std::uint16_t>(second, i) <= to ? 1U : 0U) << i;
  return bits;
#endif
}

}  // namespace neurosketch::detail

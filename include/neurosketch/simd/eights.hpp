#pragma once

// 32-byte vectors for reading grids: one register with AVX2, and the compiler's imitation elsewhere.

#include <cstdint>

#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

// These go by reference: how 32-byte vectors pass by value depends on the compiler's flags.
using FourWords [[gnu::vector_size(32)]] = std::uint64_t;
using EightInts [[gnu::vector_size(32)]] = std::int32_t;
using EightFields [[gnu::vector_size(32)]] = std::uint32_t;
using EightFloats [[gnu::vector_size(32)]] = float;

#ifdef __AVX2__
constexpr bool can_pick_bytes = true;

/// Fills each half of `picked` from 16 bytes, at `low` and at `high`. The 16 bytes of `order` say where each
/// byte comes from, and 128 gives a zero. xsimd 8 has no shuffle whose order is known only at run time.
NEUROSKETCH_INLINE void pick_bytes(const Byte* low, const Byte* high, const Byte* order,
                                   FourWords& picked) noexcept {
  const __m256i both =
      _mm256_inserti128_si256(_mm256_castsi128_si256(peek<__m128i>(low)), peek<__m128i>(high), 1);
  picked = __builtin_bit_cast(FourWords,
                              _mm256_shuffle_epi8(both, _mm256_broadcastsi128_si256(peek<__m128i>(order))));
}

/// `opaque`, where the vector fits a register.
NEUROSKETCH_INLINE void make_opaque(EightFields& fields) noexcept { fields = opaque(fields); }
#else
constexpr bool can_pick_bytes = false;

/// Declared only, so that it can be named under `if constexpr (can_pick_bytes)`.
void pick_bytes(const Byte* low, const Byte* high, const Byte* order, FourWords& picked) noexcept;

NEUROSKETCH_INLINE void make_opaque(EightFields& /*fields*/) noexcept {}
#endif

}  // namespace neurosketch::detail

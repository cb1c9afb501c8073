#pragma once

// Tables of bytes worked on in 16-bit lanes, which do four times the work of floats in an instruction. The
// arithmetic is in whole numbers, so it is the same on every processor.

#include <cstddef>
#include <cstdint>

#include "neurosketch/simd/eights.hpp"

namespace neurosketch::detail {

#if defined(__AVX2__) && !defined(NEUROSKETCH_SCALAR)
constexpr std::size_t byte_lanes = 32;
#else
constexpr std::size_t byte_lanes = 16;
#endif

// These never cross a function call, so source files built for different processors still agree.
using Bytes [[gnu::vector_size(byte_lanes)]] = std::int8_t;
using UnsignedBytes [[gnu::vector_size(byte_lanes)]] = std::uint8_t;
using Shorts [[gnu::vector_size(byte_lanes)]] = std::int16_t;
using UnsignedShorts [[gnu::vector_size(byte_lanes)]] = std::uint16_t;
using WideInts [[gnu::vector_size(byte_lanes)]] = std::int32_t;
using UnsignedInts [[gnu::vector_size(byte_lanes)]] = std::uint32_t;
using WideFloats [[gnu::vector_size(byte_lanes)]] = float;

/// Bytes come in blocks of this many, and so do the floats that belong to them.
inline constexpr std::size_t byte_block = 32;

/// Where the byte for float number `index` lies. x86 widens each half of a 32-byte vector by itself, so a
/// block's bytes are dealt to its halves four at a time, and come out in order with no shuffle.
NEUROSKETCH_INLINE constexpr std::size_t byte_position(std::size_t index) noexcept {
  return index / byte_block * byte_block + index / 4 % 2 * 16 + index / 8 % 4 * 4 + index % 4;
}

/// The first of the floats that come from quarter `quarter` of the vector of bytes at `position`.
NEUROSKETCH_INLINE constexpr std::size_t float_position(std::size_t position, std::size_t quarter) noexcept {
  return position / byte_block * byte_block + position % byte_block / 4 + 8 * quarter;
}

// `interleave` takes lanes from `even` and `odd` in turn, from the first or second half of each 16 bytes.
// `high_product` keeps the top half of each product. `blend` is (255 - weight) * a + weight * b for half of
// the bytes. xsimd 8 has none of them.
#if defined(__AVX2__) && !defined(NEUROSKETCH_SCALAR)
NEUROSKETCH_INLINE Shorts interleave(Bytes even, Bytes odd, std::size_t half) noexcept {
  return Shorts(half == 0 ? _mm256_unpacklo_epi8(__m256i(even), __m256i(odd))
                          : _mm256_unpackhi_epi8(__m256i(even), __m256i(odd)));
}
NEUROSKETCH_INLINE WideInts interleave(Shorts even, Shorts odd, std::size_t half) noexcept {
  return WideInts(half == 0 ? _mm256_unpacklo_epi16(__m256i(even), __m256i(odd))
                            : _mm256_unpackhi_epi16(__m256i(even), __m256i(odd)));
}
NEUROSKETCH_INLINE Shorts high_product(Shorts a, Shorts b) noexcept {
  return Shorts(_mm256_mulhi_epi16(__m256i(a), __m256i(b)));
}
NEUROSKETCH_INLINE UnsignedShorts high_product(UnsignedShorts a, UnsignedShorts b) noexcept {
  return UnsignedShorts(_mm256_mulhi_epu16(__m256i(a), __m256i(b)));
}
NEUROSKETCH_INLINE Shorts blend(Bytes a, Bytes b, std::int32_t weight, std::size_t half) noexcept {
  return Shorts(_mm256_maddubs_epi16(_mm256_set1_epi16(static_cast<std::int16_t>(255 + 255 * weight)),
                                     __m256i(interleave(a, b, half))));
}
#else
NEUROSKETCH_INLINE Shorts interleave(Bytes even, Bytes odd, std::size_t half) noexcept {
  return Shorts(
      half == 0
          ? __builtin_shufflevector(even, odd, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23)
          : __builtin_shufflevector(even, odd, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31));
}
NEUROSKETCH_INLINE WideInts interleave(Shorts even, Shorts odd, std::size_t half) noexcept {
  return WideInts(half == 0 ? __builtin_shufflevector(even, odd, 0, 8, 1, 9, 2, 10, 3, 11)
                            : __builtin_shufflevector(even, odd, 4, 12, 5, 13, 6, 14, 7, 15));
}
#ifdef __SSE2__
NEUROSKETCH_INLINE Shorts high_product(Shorts a, Shorts b) noexcept {
  return Shorts(_mm_mulhi_epi16(__m128i(a), __m128i(b)));
}
NEUROSKETCH_INLINE UnsignedShorts high_product(UnsignedShorts a, UnsignedShorts b) noexcept {
  return UnsignedShorts(_mm_mulhi_epu16(__m128i(a), __m128i(b)));
}
#else
NEUROSKETCH_INLINE Shorts high_product(Shorts a, Shorts b) noexcept {
  return __builtin_convertvector(
      __builtin_convertvector(a, EightInts) * __builtin_convertvector(b, EightInts) >> 16, Shorts);
}
NEUROSKETCH_INLINE UnsignedShorts high_product(UnsignedShorts a, UnsignedShorts b) noexcept {
  return __builtin_convertvector(
      __builtin_convertvector(a, EightFields) * __builtin_convertvector(b, EightFields) >> 16,
      UnsignedShorts);
}
#endif
NEUROSKETCH_INLINE Shorts blend(Bytes a, Bytes b, std::int32_t weight, std::size_t half) noexcept {
  return (interleave(a, a, half) >> 8) * static_cast<std::int16_t>(255 - weight) +
         (interleave(b, b, half) >> 8) * static_cast<std::int16_t>(weight);
}
#endif

NEUROSKETCH_INLINE bool any(UnsignedShorts values) noexcept {
#if defined(__AVX2__) && !defined(NEUROSKETCH_SCALAR)
  return _mm256_testz_si256(__m256i(values), __m256i(values)) == 0;
#else
  return (Longs(values)[0] | Longs(values)[1]) != 0;
#endif
}

/// Modulo 256.
NEUROSKETCH_INLINE Bytes difference(Bytes a, Bytes b) noexcept {
  return Bytes(UnsignedBytes(a) - UnsignedBytes(b));
}

// `rounded` is to the nearest, below 2^22. `narrowed` undoes `widened` for two halves that fit.
// `pair_products` adds the products of each two neighbouring lanes.
#if defined(__AVX2__) && !defined(NEUROSKETCH_SCALAR)
NEUROSKETCH_INLINE WideInts rounded(WideFloats values) noexcept {
  return WideInts(_mm256_cvtps_epi32(values));
}
NEUROSKETCH_INLINE Shorts narrowed(WideInts first, WideInts second) noexcept {
  return Shorts(_mm256_packs_epi32(__m256i(first), __m256i(second)));
}
NEUROSKETCH_INLINE WideInts pair_products(Shorts a, Shorts b) noexcept {
  return WideInts(_mm256_madd_epi16(__m256i(a), __m256i(b)));
}
#else
NEUROSKETCH_INLINE WideInts rounded(WideFloats values) noexcept {
  constexpr float no_fractions = 0x1.8p23F;
  return WideInts(opaque(values) + no_fractions) - __builtin_bit_cast(std::int32_t, no_fractions);
}
NEUROSKETCH_INLINE Shorts narrowed(WideInts first, WideInts second) noexcept {
  return __builtin_shufflevector(Shorts(first), Shorts(second), 0, 2, 4, 6, 8, 10, 12, 14);
}
NEUROSKETCH_INLINE WideInts pair_products(Shorts a, Shorts b) noexcept {
#ifdef __SSE2__
  return WideInts(_mm_madd_epi16(__m128i(a), __m128i(b)));
#else
  const EightInts each = __builtin_convertvector(a, EightInts) * __builtin_convertvector(b, EightInts);
  return __builtin_shufflevector(each, each, 0, 2, 4, 6) + __builtin_shufflevector(each, each, 1, 3, 5, 7);
#endif
}
#endif

/// Half of the lanes as floats.
NEUROSKETCH_INLINE WideFloats widened(UnsignedShorts values, std::size_t half) noexcept {
  return __builtin_convertvector(interleave(Shorts(values), Shorts{}, half), WideFloats);
}

/// Half of the lanes as floats, times 2^16.
NEUROSKETCH_INLINE WideFloats widened_high(Shorts values, std::size_t half) noexcept {
  return __builtin_convertvector(interleave(Shorts{}, values, half), WideFloats);
}

/// Four lanes with the same sum.
NEUROSKETCH_INLINE Quad folded(WideFloats lanes) noexcept {
  Quad parts[byte_lanes / sizeof(Quad)];
  __builtin_memcpy(parts, &lanes, sizeof(parts));
  return byte_lanes > sizeof(Quad) ? parts[0] + parts[byte_lanes / sizeof(Quad) - 1] : parts[0];
}

NEUROSKETCH_INLINE float lane_sum(WideFloats lanes) noexcept {
  Quad four = folded(lanes);
  four += __builtin_shufflevector(four, four, 2, 3, 0, 1);
  return four[0] + four[1];
}

NEUROSKETCH_INLINE WideFloats greatest(WideFloats a, WideFloats b) noexcept { return a > b ? a : b; }

NEUROSKETCH_INLINE float greatest_lane(WideFloats lanes) noexcept {
  Quad parts[byte_lanes / sizeof(Quad)];
  __builtin_memcpy(parts, &lanes, sizeof(parts));
  Quad four = greater(parts[0], parts[byte_lanes / sizeof(Quad) - 1]);
  four = greater(four, __builtin_shufflevector(four, four, 2, 3, 0, 1));
  return greater(four[0], four[1]);
}

NEUROSKETCH_INLINE Quad sums_of_pairs(Quad one, Quad other) noexcept {
  return __builtin_shufflevector(one, other, 0, 2, 4, 6) + __builtin_shufflevector(one, other, 1, 3, 5, 7);
}

/// The sum of the lanes of each.
NEUROSKETCH_INLINE Quad lane_sums(WideFloats a, WideFloats b, WideFloats c, WideFloats d) noexcept {
  return sums_of_pairs(sums_of_pairs(folded(a), folded(b)), sums_of_pairs(folded(c), folded(d)));
}

/// The same for two, and then again.
NEUROSKETCH_INLINE Quad lane_sums(WideFloats a, WideFloats b) noexcept {
  const Quad pairs = sums_of_pairs(folded(a), folded(b));
  return sums_of_pairs(pairs, pairs);
}

}  // namespace neurosketch::detail

#pragma once

// Tables of bytes worked on in 16-bit lanes, which do four times the work of floats in an instruction. The
// arithmetic is in whole numbers, so it is the same on every processor.

#include <cstddef>
#include <cstdint>

#include "neurosketch/simd/eights.hpp"

namespace neurosketch::detail {

// NEUROSKETCH_X86 spells an instruction at the vectors' width, and NEUROSKETCH_WHOLE is its type of operand.
#if defined(__AVX512BW__) && !defined(NEUROSKETCH_SCALAR)
constexpr std::size_t byte_lanes = 64;
#define NEUROSKETCH_X86(name) _mm512_##name
#define NEUROSKETCH_WHOLE __m512i
#elif defined(__AVX2__) && !defined(NEUROSKETCH_SCALAR)
constexpr std::size_t byte_lanes = 32;
#define NEUROSKETCH_X86(name) _mm256_##name
#define NEUROSKETCH_WHOLE __m256i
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

/// One vector's part of each table. The widest vectors take two blocks, and read zeros for a second that is
/// not there.
struct VectorSlice {
  std::size_t position;  // of its first byte
  bool whole;

  /// Of tables with `count` bytes.
  NEUROSKETCH_INLINE static constexpr VectorSlice at(std::size_t position, std::size_t count) noexcept {
    return {position, byte_lanes <= byte_block || position + byte_lanes <= count};
  }

  [[nodiscard]] NEUROSKETCH_INLINE Bytes bytes(const Byte* table) const noexcept {
#if defined(__AVX512BW__) && !defined(NEUROSKETCH_SCALAR)
    if (!whole) return Bytes(_mm512_maskz_loadu_epi32(0x00ff, table + position));
#endif
    return peek<Bytes>(table + position);
  }

  /// Of an array that has `stride` bytes for each block, in parts of 32: its share of one of those.
  [[nodiscard]] NEUROSKETCH_INLINE Bytes part(const Byte* array, std::size_t stride,
                                              std::size_t index) const noexcept {
    const Byte* const from =
        array + position * (stride / byte_block) + index * byte_block -
        (byte_lanes < byte_block ? position % byte_block * (stride / byte_block - 1) : 0);
#if defined(__AVX512BW__) && !defined(NEUROSKETCH_SCALAR)
    const __m512i low = _mm512_maskz_loadu_epi32(0x00ff, from);
    return Bytes(whole ? _mm512_mask_loadu_epi32(low, 0xff00, from + stride - byte_block) : low);
#else
    return peek<Bytes>(from);
#endif
  }

  /// The floats that belong to a quarter of its bytes, as `interleave` takes them twice over.
  [[nodiscard]] NEUROSKETCH_INLINE WideFloats floats(const Byte* array, std::size_t quarter) const noexcept {
    return WideFloats(part(array, byte_block * sizeof(float), quarter));
  }
};

/// Where the 16-bit number for byte `position` of a block lies, in two parts for the halves of `interleave`.
constexpr std::size_t short_position(std::size_t position) noexcept {
  return position / 8 % 2 * 16 + position / 16 % 2 * 8 + position % 8;
}

/// The two weights of a `blend`, twice over: 255 - step in the low byte of each half, and step in the high.
NEUROSKETCH_INLINE constexpr std::uint32_t blend_weights(std::uint32_t step) noexcept {
  return (step + 1) * 0x00ff00ffU;
}

// `interleave` takes lanes from `even` and `odd` in turn, from the first or second half of each 16 bytes.
// `high_product` keeps the top half of each product. `blend` is (255 - step) * a + step * b for half of
// the bytes. xsimd 8 has none of them.
#ifdef NEUROSKETCH_X86
NEUROSKETCH_INLINE Shorts interleave(Bytes even, Bytes odd, std::size_t half) noexcept {
  return Shorts(half == 0 ? NEUROSKETCH_X86(unpacklo_epi8)(NEUROSKETCH_WHOLE(even), NEUROSKETCH_WHOLE(odd))
                          : NEUROSKETCH_X86(unpackhi_epi8)(NEUROSKETCH_WHOLE(even), NEUROSKETCH_WHOLE(odd)));
}
NEUROSKETCH_INLINE WideInts interleave(Shorts even, Shorts odd, std::size_t half) noexcept {
  return WideInts(half == 0
                      ? NEUROSKETCH_X86(unpacklo_epi16)(NEUROSKETCH_WHOLE(even), NEUROSKETCH_WHOLE(odd))
                      : NEUROSKETCH_X86(unpackhi_epi16)(NEUROSKETCH_WHOLE(even), NEUROSKETCH_WHOLE(odd)));
}
NEUROSKETCH_INLINE Shorts high_product(Shorts a, Shorts b) noexcept {
  return Shorts(NEUROSKETCH_X86(mulhi_epi16)(NEUROSKETCH_WHOLE(a), NEUROSKETCH_WHOLE(b)));
}
NEUROSKETCH_INLINE UnsignedShorts high_product(UnsignedShorts a, UnsignedShorts b) noexcept {
  return UnsignedShorts(NEUROSKETCH_X86(mulhi_epu16)(NEUROSKETCH_WHOLE(a), NEUROSKETCH_WHOLE(b)));
}
NEUROSKETCH_INLINE Shorts blend(Bytes a, Bytes b, std::uint32_t weights, std::size_t half) noexcept {
  return Shorts(NEUROSKETCH_X86(maddubs_epi16)(NEUROSKETCH_WHOLE(UnsignedInts{} + weights),
                                               NEUROSKETCH_WHOLE(interleave(a, b, half))));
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
NEUROSKETCH_INLINE Shorts blend(Bytes a, Bytes b, std::uint32_t weights, std::size_t half) noexcept {
  return (interleave(a, a, half) >> 8) * static_cast<std::int16_t>(weights % 256) +
         (interleave(b, b, half) >> 8) * static_cast<std::int16_t>(weights >> 24U);
}
#endif

NEUROSKETCH_INLINE bool any(UnsignedShorts values) noexcept {
#if defined(__AVX512BW__) && !defined(NEUROSKETCH_SCALAR)
  return _mm512_test_epi64_mask(__m512i(values), __m512i(values)) != 0;
#elif defined(NEUROSKETCH_X86)
  return _mm256_testz_si256(__m256i(values), __m256i(values)) == 0;
#else
  return (Longs(values)[0] | Longs(values)[1]) != 0;
#endif
}

// These three wrap around.
NEUROSKETCH_INLINE Shorts wrapped_sum(Shorts a, Shorts b) noexcept {
  return Shorts(UnsignedShorts(a) + UnsignedShorts(b));
}
NEUROSKETCH_INLINE Bytes wrapped_sum(Bytes a, Bytes b) noexcept {
  return Bytes(UnsignedBytes(a) + UnsignedBytes(b));
}
NEUROSKETCH_INLINE Bytes difference(Bytes a, Bytes b) noexcept {
  return Bytes(UnsignedBytes(a) - UnsignedBytes(b));
}

/// Half of each, as unsigned numbers, rounded up.
NEUROSKETCH_INLINE Bytes halved(Bytes values) noexcept {
#ifdef NEUROSKETCH_X86
  return Bytes(NEUROSKETCH_X86(avg_epu8)(NEUROSKETCH_WHOLE(values), NEUROSKETCH_WHOLE{}));
#else
  return Bytes(UnsignedBytes(values) - (UnsignedBytes(values) >> 1));
#endif
}

// `rounded` is to the nearest, below 2^22. `narrowed` undoes `widened` for two halves that fit.
// `pair_products` adds the products of each two neighbouring lanes.
#ifdef NEUROSKETCH_X86
NEUROSKETCH_INLINE WideInts rounded(WideFloats values) noexcept {
#ifdef __AVX512BW__
  return WideInts(_mm512_maskz_cvtps_epi32(0xFFFF, values));  // gcc 12 warns inside the one with no mask
#else
  return WideInts(_mm256_cvtps_epi32(values));
#endif
}
NEUROSKETCH_INLINE Shorts narrowed(WideInts first, WideInts second) noexcept {
  return Shorts(NEUROSKETCH_X86(packs_epi32)(NEUROSKETCH_WHOLE(first), NEUROSKETCH_WHOLE(second)));
}
NEUROSKETCH_INLINE WideInts pair_products(Shorts a, Shorts b) noexcept {
  return WideInts(NEUROSKETCH_X86(madd_epi16)(NEUROSKETCH_WHOLE(a), NEUROSKETCH_WHOLE(b)));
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

/// Joins the 16-byte parts of a vector, lane by lane.
template <class Part, class Wide, class Join>
NEUROSKETCH_INLINE Part joined_parts(Wide lanes, Join join) noexcept {
  Part parts[byte_lanes / sizeof(Part)];
  __builtin_memcpy(parts, &lanes, sizeof(parts));
#pragma GCC unroll 4
  for (std::size_t p = 1; p < byte_lanes / sizeof(Part); ++p) parts[0] = join(parts[0], parts[p]);
  return parts[0];
}

/// Four lanes with the same sum.
NEUROSKETCH_INLINE Quad folded(WideFloats lanes) noexcept {
  return joined_parts<Quad>(
      lanes, [](Quad a, Quad b) __attribute__((always_inline)) { return a + b; });
}

NEUROSKETCH_INLINE float lane_sum(WideFloats lanes) noexcept {
  Quad four = folded(lanes);
  four += __builtin_shufflevector(four, four, 2, 3, 0, 1);
  return four[0] + four[1];
}

NEUROSKETCH_INLINE WideFloats greatest(WideFloats a, WideFloats b) noexcept { return a > b ? a : b; }

NEUROSKETCH_INLINE float greatest_lane(WideFloats lanes) noexcept {
  Quad four = joined_parts<Quad>(
      lanes, [](Quad a, Quad b) __attribute__((always_inline)) { return greater(a, b); });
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

/// The sum of the lanes of each, modulo 2^32.
NEUROSKETCH_INLINE Ints lane_sums(const UnsignedInts (&each)[4]) noexcept {
  // Neighbouring lanes of two vectors are added within each 16 bytes, which takes no slow shuffle.
  const auto pairs = [](UnsignedInts one, UnsignedInts other) __attribute__((always_inline)) {
#ifdef NEUROSKETCH_X86
    return UnsignedInts(NEUROSKETCH_X86(shuffle_ps)(WideFloats(one), WideFloats(other), 0x88)) +
           UnsignedInts(NEUROSKETCH_X86(shuffle_ps)(WideFloats(one), WideFloats(other), 0xdd));
#else
    return __builtin_shufflevector(one, other, 0, 2, 4, 6) + __builtin_shufflevector(one, other, 1, 3, 5, 7);
#endif
  };
  return Ints(joined_parts<FourFields>(
      pairs(pairs(each[0], each[1]), pairs(each[2], each[3])),
      [](FourFields a, FourFields b) __attribute__((always_inline)) { return a + b; }));
}

}  // namespace neurosketch::detail

#undef NEUROSKETCH_X86
#undef NEUROSKETCH_WHOLE

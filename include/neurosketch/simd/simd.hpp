#pragma once

// `Simd<Arch>`: the widest vectors of floats that an instruction set has, for networks, trees and strips.
//
// Operations go through xsimd. Intrinsics stand only for what xsimd 8 lacks: a mask as bits, a shuffle chosen
// at run time, half of a vector, a comparison that holds for NaN, and half-precision numbers.

#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/simd/half.hpp"
#include "neurosketch/simd/isa.hpp"
#include "neurosketch/simd/lanes.hpp"
#include "neurosketch/simd/search.hpp"

namespace neurosketch::detail {

template <class Arch>
struct Simd;

#ifdef NEUROSKETCH_HAS_VECTORS

// gcc 12 reports the deliberately undefined registers inside its own AVX-512 intrinsics.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

template <class Arch>
struct Simd {
  using Vector = xsimd::batch<float, Arch>;
  static constexpr std::size_t lanes = Vector::size;
#ifdef __aarch64__
  static constexpr std::size_t registers = 32;
#else
  static constexpr std::size_t registers = lanes == 16 ? 32 : 16;
#endif

  NEUROSKETCH_INLINE static Vector load(const void* at) noexcept {
    return Vector::load_unaligned(static_cast<const float*>(at));
  }
  NEUROSKETCH_INLINE static void store(float* at, Vector v) noexcept { v.store_unaligned(at); }
  NEUROSKETCH_INLINE static Vector fma(Vector a, Vector b, Vector c) noexcept { return xsimd::fma(a, b, c); }
  // What these two make of a NaN depends on the processor and on the version of xsimd.
  NEUROSKETCH_INLINE static Vector min(Vector a, Vector b) noexcept { return xsimd::min(a, b); }
  NEUROSKETCH_INLINE static Vector max(Vector a, Vector b) noexcept { return xsimd::max(a, b); }
  NEUROSKETCH_INLINE static Vector sqrt(Vector v) noexcept { return xsimd::sqrt(v); }

  /// A product rounded by itself, the same with or without fused multiply-add instructions.
  NEUROSKETCH_INLINE static Vector product(Vector a, Vector b) noexcept { return opaque((a * b).data); }

  NEUROSKETCH_INLINE static void store_truncated(std::int32_t* at, Vector v) noexcept {
    xsimd::to_int(v).store_unaligned(at);
  }

  NEUROSKETCH_INLINE static float sum(Vector v) noexcept {
#ifdef __AVX__
    // Halving, because xsimd's horizontal adds take twice as long. Of plain shuffles gcc makes slower ones.
    if constexpr (lanes >= 8) {
      __m256 eight;
      if constexpr (lanes == 16) {
        eight = __builtin_shufflevector(v.data, v.data, 0, 1, 2, 3, 4, 5, 6, 7) +
                __builtin_shufflevector(v.data, v.data, 8, 9, 10, 11, 12, 13, 14, 15);
      } else {
        eight = v.data;
      }
      const Quad four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
      const Quad two = four + _mm_movehl_ps(four, four);
      return two[0] + two[1];
    }
#endif
#if XSIMD_VERSION_MAJOR < 9
    return xsimd::hadd(v);
#else
    return xsimd::reduce_add(v);
#endif
  }

#ifdef __AVX2__
  /// Whether `picked_above`, `descend` and `positive_lanes` exist.
  static constexpr bool has_masks = lanes >= 8;

  /// A bit for each of 8 floats, or 16 if `all`, that is below the number that its own lowest bits pick from
  /// eight.
  NEUROSKETCH_INLINE static std::uint32_t picked_above(const Byte* at, bool all, Quad low,
                                                       Quad high) noexcept {
    const __m256 numbers = _mm256_insertf128_ps(_mm256_castps128_ps256(low), high, 1);
#ifdef __AVX512F__
    if (all) {
      using Sixteen = xsimd::batch<float>;
      const auto limits = Sixteen::load_unaligned(reinterpret_cast<const float*>(at));
      const Sixteen picked =
          _mm512_permutexvar_ps(__builtin_bit_cast(__m512i, limits.data), _mm512_castps256_ps512(numbers));
      return (limits < picked).data;
    }
#endif
    std::uint32_t bits = 0;
    for (std::size_t half = 0; half < (all ? 2 : 1); ++half) {
      const auto limits = peek<__m256>(at, half);
      const __m256 picked = _mm256_permutevar8x32_ps(numbers, __builtin_bit_cast(__m256i, limits));
      bits |= static_cast<std::uint32_t>(_mm256_movemask_ps(_mm256_cmp_ps(limits, picked, _CMP_LT_OQ)))
              << 8 * half;
    }
    return bits;
  }

  /// `2 * node`, plus bit `node` of `bits`, in two instructions. Compilers do not find them.
  NEUROSKETCH_INLINE static std::uint32_t descend(std::uint32_t node, std::uint32_t bits) noexcept {
    asm("bt {%0, %1|%1, %0}\n\tadc %0, %0" : "+r"(node) : "r"(bits) : "cc");
    return node;
  }

  /// A bit for each lane that is above zero, or NaN.
  NEUROSKETCH_INLINE static std::uint64_t positive_lanes(Vector v) noexcept {
#ifdef __AVX512F__
    if constexpr (lanes == 16) return _mm512_cmp_ps_mask(v, Vector(0.0F), _CMP_NLE_UQ);
#endif
    if constexpr (lanes == 8)
      return static_cast<unsigned>(_mm256_movemask_ps(_mm256_cmp_ps(v, Vector(0.0F), _CMP_NLE_UQ)));
    return 0;
  }
#else
  static constexpr bool has_masks = false;
#endif

  /// Loads `lanes` IEEE halves. xsimd has no such type, so the conversions are spelled out.
  NEUROSKETCH_INLINE static Vector load_halves(const Byte* at) noexcept {
#ifdef __aarch64__
    return vcvt_f32_f16(vreinterpret_f16_u8(vld1_u8(at)));
#else
#ifdef __AVX512F__
    if constexpr (lanes == 16) return _mm512_cvtph_ps(peek<__m256i>(at));
#endif
#ifdef __F16C__
    if constexpr (lanes == 8) return _mm256_cvtph_ps(peek<__m128i>(at));
#endif
#ifdef __SSE2__
    if constexpr (lanes == 4) {
      // As `widen_half` does.
      using Halves = xsimd::batch<std::int16_t, Arch>;
      using Wholes = xsimd::batch<std::int32_t, Arch>;
      const Wholes high =
          xsimd::zip_lo(Halves(std::int16_t{0}), Halves(__m128i{peek<long long>(at), 0})).data;
      const Wholes bits = (high >> 3) & Wholes(static_cast<std::int32_t>(half_bits_in_float));
      return Vector(__builtin_bit_cast(Quad, bits.data)) * Vector(half_rebias);
    }
#endif
    float wide[lanes];
    for (std::size_t i = 0; i < lanes; ++i) wide[i] = widen_half(peek<std::uint16_t>(at, i));
    return load(wide);
#endif
  }
};

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif

#endif

/// The same operations on one float, for processors that xsimd does not know.
template <>
struct Simd<void> {
  using Vector = float;
  static constexpr std::size_t lanes = 1;
  static constexpr std::size_t registers = 16;
  static constexpr bool has_masks = false;

  NEUROSKETCH_INLINE static float load(const void* at) noexcept {
    return peek<float>(static_cast<const Byte*>(at));
  }
  NEUROSKETCH_INLINE static void store(float* at, float v) noexcept { *at = v; }
  NEUROSKETCH_INLINE static float fma(float a, float b, float c) noexcept { return a * b + c; }
  NEUROSKETCH_INLINE static float min(float a, float b) noexcept { return lesser(a, b); }
  NEUROSKETCH_INLINE static float max(float a, float b) noexcept { return greater(a, b); }
  NEUROSKETCH_INLINE static float sqrt(float v) noexcept { return __builtin_sqrtf(v); }
  NEUROSKETCH_INLINE static float product(float a, float b) noexcept { return opaque(a * b); }
  NEUROSKETCH_INLINE static void store_truncated(std::int32_t* at, float v) noexcept {
    *at = static_cast<std::int32_t>(v);
  }
  NEUROSKETCH_INLINE static float sum(float v) noexcept { return v; }
  NEUROSKETCH_INLINE static float load_halves(const Byte* at) noexcept {
    return widen_half(peek<std::uint16_t>(at));
  }
};

}  // namespace neurosketch::detail

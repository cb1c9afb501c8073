#pragma once

#include <cstddef>
#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// Names the instructions that a source file is built for. Every serving function is a template on it,
/// so files built with different `-m` flags get different symbols.
template <class Architecture, unsigned Extensions = 0>
struct Isa {
  using Arch = Architecture;
};

using ScalarIsa = Isa<void>;

#define NEUROSKETCH_EXTENSIONS (NEUROSKETCH_HAS_F16C + 2 * NEUROSKETCH_HAS_BMI2 + 4 * NEUROSKETCH_HAS_VL)
#ifdef __F16C__
#define NEUROSKETCH_HAS_F16C 1
#else
#define NEUROSKETCH_HAS_F16C 0
#endif
#ifdef __BMI2__
#define NEUROSKETCH_HAS_BMI2 1
#else
#define NEUROSKETCH_HAS_BMI2 0
#endif
#ifdef __AVX512VL__
#define NEUROSKETCH_HAS_VL 1
#else
#define NEUROSKETCH_HAS_VL 0
#endif

#if defined(NEUROSKETCH_SCALAR) || !(defined(__SSE2__) || defined(__aarch64__))
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<void, NEUROSKETCH_EXTENSIONS>
#elif defined(__aarch64__)
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::neon64>
#else
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::default_arch, NEUROSKETCH_EXTENSIONS>
#endif

template <class T>
concept InstructionSet = requires {
  typename T::Arch;
};

/// How many of eight ascending doubles are below `bound`.
NEUROSKETCH_INLINE std::size_t count_below(const Byte* values, double bound) noexcept {
#if defined(__AVX512F__)
  return static_cast<std::size_t>(
      __builtin_popcount(_mm512_cmp_pd_mask(_mm512_set1_pd(bound), _mm512_loadu_pd(values), _CMP_GT_OQ)));
#elif defined(__AVX2__)
  const __m256d all = _mm256_set1_pd(bound);
  const __m256i packed =
      _mm256_blend_epi32(_mm256_castpd_si256(_mm256_cmp_pd(
                             _mm256_loadu_pd(reinterpret_cast<const double*>(values)), all, _CMP_LT_OQ)),
                         _mm256_castpd_si256(_mm256_cmp_pd(
                             _mm256_loadu_pd(reinterpret_cast<const double*>(values) + 4), all, _CMP_LT_OQ)),
                         0xaa);
  return static_cast<std::size_t>(
      __builtin_popcount(static_cast<unsigned>(_mm256_movemask_ps(_mm256_castsi256_ps(packed)))));
#else
  std::size_t count = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < 8; ++i) count += static_cast<std::size_t>(peek<double>(values, i) < bound);
  return count;
#endif
}

/// IEEE half to float by moving its bits into place. Stored halves are never subnormal.
NEUROSKETCH_INLINE float widen_half(std::uint16_t half) noexcept {
  const auto bits = static_cast<std::uint32_t>(static_cast<std::int16_t>(half)) << 13U & 0x8fffe000U;
  return __builtin_bit_cast(float, bits) * 0x1p112F;
}

// gcc 12 reports the deliberately undefined registers inside its own AVX-512 intrinsics.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

/// The vector operations that serving uses, over xsimd.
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
    // Halving, because xsimd's horizontal adds take twice as long.
    if constexpr (lanes >= 8) {
      __m256 eight;
#ifdef __AVX512F__
      if constexpr (lanes == 16)
        eight = __builtin_shufflevector(v.data, v.data, 0, 1, 2, 3, 4, 5, 6, 7) +
                __builtin_shufflevector(v.data, v.data, 8, 9, 10, 11, 12, 13, 14, 15);
#endif
      if constexpr (lanes == 8) eight = v.data;
      const __m128 four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
      const __m128 two = four + _mm_movehl_ps(four, four);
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
  static constexpr bool has_masks = lanes >= 8;

  /// A bit for each of 8 floats, or 16 if `all`, that is below the number that its own lowest bits pick from
  /// eight.
  NEUROSKETCH_INLINE static std::uint32_t picked_above(const Byte* at, bool all, Quad low,
                                                       Quad high) noexcept {
    const __m256 numbers = _mm256_insertf128_ps(_mm256_castps128_ps256(low), high, 1);
#ifdef __AVX512F__
    if (all) {
      const __m512 limits = _mm512_loadu_ps(at);
      return _mm512_cmp_ps_mask(
          limits, _mm512_permutexvar_ps(_mm512_castps_si512(limits), _mm512_castps256_ps512(numbers)),
          _CMP_LT_OQ);
    }
#endif
    std::uint32_t bits = 0;
    for (std::size_t half = 0; half < (all ? 2 : 1); ++half) {
      const __m256 limits = _mm256_loadu_ps(reinterpret_cast<const float*>(at) + 8 * half);
      const __m256 picked = _mm256_permutevar8x32_ps(numbers, _mm256_castps_si256(limits));
      bits |= static_cast<std::uint32_t>(_mm256_movemask_ps(_mm256_cmp_ps(limits, picked, _CMP_LT_OQ)))
              << 8 * half;
    }
    return bits;
  }

  /// `2 * node`, plus bit `node` of `bits`.
  NEUROSKETCH_INLINE static std::uint32_t descend(std::uint32_t node, std::uint32_t bits) noexcept {
    asm("bt {%0, %1|%1, %0}\n\tadc %0, %0" : "+r"(node) : "r"(bits) : "cc");
    return node;
  }

  /// A bit for each lane that is above zero, or NaN.
  NEUROSKETCH_INLINE static std::uint64_t positive_lanes(Vector v) noexcept {
#ifdef __AVX512F__
    if constexpr (lanes == 16) return _mm512_cmp_ps_mask(v, _mm512_setzero_ps(), _CMP_NLE_UQ);
#endif
    if constexpr (lanes == 8)
      return static_cast<unsigned>(_mm256_movemask_ps(_mm256_cmp_ps(v, _mm256_setzero_ps(), _CMP_NLE_UQ)));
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
      const __m128i high = _mm_unpacklo_epi16(_mm_setzero_si128(), _mm_set_epi64x(0, peek<long long>(at)));
      const __m128i bits = _mm_and_si128(_mm_srai_epi32(high, 3), _mm_set1_epi32(~0x70001fff));
      return Vector(_mm_castsi128_ps(bits)) * Vector(0x1p112F);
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

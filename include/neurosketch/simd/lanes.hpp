#pragma once

// 16-byte vectors, for the steps before a network, which handle a few numbers at a time. They are the
// compiler's own, which every processor has or imitates.
//
// They do not go through xsimd. Its functions need not be inlined, so the linker could give a source file
// built for SSE2 the copy from one built for AVX2. And its `min` and `max` treat a NaN differently from
// version to version, where serving relies on the result.

#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "neurosketch/simd/opaque.hpp"

namespace neurosketch::detail {

using Pair [[gnu::vector_size(16)]] = double;
using Quad [[gnu::vector_size(16)]] = float;
using Longs [[gnu::vector_size(16)]] = std::int64_t;
using Ints [[gnu::vector_size(16)]] = std::int32_t;
using FourFields [[gnu::vector_size(16)]] = std::uint32_t;

/// Two doubles, or one and a zero.
NEUROSKETCH_INLINE Pair pair_at(const void* at, std::size_t index, bool both) noexcept {
  const Byte* const from = static_cast<const Byte*>(at) + index * sizeof(double);
  return both ? peek<Pair>(from) : Pair{peek<double>(from), 0};
}

NEUROSKETCH_INLINE Quad quad_at(const float* at) noexcept {
  return peek<Quad>(reinterpret_cast<const Byte*>(at));
}
NEUROSKETCH_INLINE void store(double* at, Pair values) noexcept { std::memcpy(at, &values, sizeof(values)); }
NEUROSKETCH_INLINE void store(float* at, Quad values) noexcept { std::memcpy(at, &values, sizeof(values)); }

NEUROSKETCH_INLINE Pair broadcast_pair(double value) noexcept { return Pair{value, value}; }
NEUROSKETCH_INLINE Quad broadcast(float value) noexcept { return Quad{value, value, value, value}; }

NEUROSKETCH_INLINE std::uint32_t unsigned_bits(float value) noexcept {
  return __builtin_bit_cast(std::uint32_t, value);
}
NEUROSKETCH_INLINE FourFields unsigned_bits(Quad values) noexcept { return FourFields(values); }
NEUROSKETCH_INLINE Ints bits_of(Quad values) noexcept { return __builtin_bit_cast(Ints, values); }
NEUROSKETCH_INLINE Quad with_bits(Ints bits) noexcept { return __builtin_bit_cast(Quad, bits); }

// A comparison gives a mask: all ones in each lane where it holds. `lesser` and `greater` treat a NaN as
// their scalar namesakes do. For x86 these are spelled out, because gcc 12 makes several instructions of
// each.
#ifdef __SSE2__
NEUROSKETCH_INLINE Pair lesser(Pair a, Pair b) noexcept { return _mm_min_pd(a, b); }
NEUROSKETCH_INLINE Quad lesser(Quad a, Quad b) noexcept { return _mm_min_ps(a, b); }
NEUROSKETCH_INLINE Pair greater(Pair a, Pair b) noexcept { return _mm_max_pd(a, b); }
NEUROSKETCH_INLINE Quad greater(Quad a, Quad b) noexcept { return _mm_max_ps(a, b); }
NEUROSKETCH_INLINE Ints below(Pair a, Pair b) noexcept {
  return __builtin_bit_cast(Ints, _mm_cmplt_pd(a, b));
}
NEUROSKETCH_INLINE Ints below(Quad a, Quad b) noexcept { return bits_of(_mm_cmplt_ps(a, b)); }
/// Two floats, then zeros.
NEUROSKETCH_INLINE Quad narrowed(Pair values) noexcept { return _mm_cvtpd_ps(values); }
NEUROSKETCH_INLINE Ints truncated(Pair values) noexcept {
  return __builtin_bit_cast(Ints, _mm_cvttpd_epi32(values));
}
/// A bit for each lane of a comparison of pairs.
NEUROSKETCH_INLINE std::uint32_t pair_bits(Ints mask) noexcept {
  return static_cast<std::uint32_t>(_mm_movemask_pd(__builtin_bit_cast(Pair, mask)));
}
NEUROSKETCH_INLINE bool has_nan(Pair values) noexcept {
  return _mm_movemask_pd(_mm_cmpunord_pd(values, values)) != 0;
}
/// The same for four lanes.
NEUROSKETCH_INLINE std::uint32_t quad_bits(Ints mask) noexcept {
  return static_cast<std::uint32_t>(_mm_movemask_ps(with_bits(mask)));
}
/// Without the C library's branch for a negative argument.
NEUROSKETCH_INLINE Quad root(Quad values) noexcept { return _mm_sqrt_ps(values); }
NEUROSKETCH_INLINE float root(float value) noexcept { return root(broadcast(value))[0]; }
#else
NEUROSKETCH_INLINE Ints below(Pair a, Pair b) noexcept { return __builtin_bit_cast(Ints, a < b); }
NEUROSKETCH_INLINE Ints below(Quad a, Quad b) noexcept { return a < b; }
NEUROSKETCH_INLINE Quad narrowed(Pair values) noexcept {
  return Quad{static_cast<float>(values[0]), static_cast<float>(values[1])};
}
NEUROSKETCH_INLINE Ints truncated(Pair values) noexcept {
  return Ints{static_cast<std::int32_t>(values[0]), static_cast<std::int32_t>(values[1])};
}
NEUROSKETCH_INLINE std::uint32_t pair_bits(Ints mask) noexcept { return (mask[0] & 1) | (mask[2] & 2); }
NEUROSKETCH_INLINE bool has_nan(Pair values) noexcept { return __builtin_isunordered(values[0], values[1]); }
NEUROSKETCH_INLINE std::uint32_t quad_bits(Ints mask) noexcept {
  return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
}
NEUROSKETCH_INLINE float root(float value) noexcept { return __builtin_sqrtf(value); }
NEUROSKETCH_INLINE Quad root(Quad values) noexcept {
  return Quad{root(values[0]), root(values[1]), root(values[2]), root(values[3])};
}
#endif

NEUROSKETCH_INLINE bool any(Ints mask) noexcept { return quad_bits(mask) != 0; }

NEUROSKETCH_INLINE Quad narrowed(Pair first, Pair second) noexcept {
  return __builtin_shufflevector(narrowed(first), narrowed(second), 0, 1, 4, 5);
}

NEUROSKETCH_INLINE Quad limited(Quad values, float low, float high) noexcept {
  return lesser(greater(values, broadcast(low)), broadcast(high));
}

NEUROSKETCH_INLINE Pair rounded_up(Pair values) noexcept {
#ifdef __SSE4_1__
  return _mm_ceil_pd(values);
#else
  return Pair{__builtin_ceil(values[0]), __builtin_ceil(values[1])};
#endif
}

/// The first two lanes.
NEUROSKETCH_INLINE Pair widened(Quad values) noexcept {
#ifdef __SSE2__
  return _mm_cvtps_pd(values);
#else
  return Pair{values[0], values[1]};
#endif
}

NEUROSKETCH_INLINE Pair widened(Ints values) noexcept {
#ifdef __SSE2__
  return _mm_cvtepi32_pd(__m128i(values));
#else
  return Pair{static_cast<double>(values[0]), static_cast<double>(values[1])};
#endif
}

/// `lesser` with a constant, of which gcc would make a branch.
NEUROSKETCH_INLINE float at_most(float value, float limit) noexcept { return lesser(value, opaque(limit)); }

NEUROSKETCH_INLINE Quad at_most(Quad values, float limit) noexcept {
  return lesser(values, broadcast(limit));
}

NEUROSKETCH_INLINE float absolute(float value) noexcept { return __builtin_fabsf(value); }
NEUROSKETCH_INLINE double absolute(double value) noexcept { return __builtin_fabs(value); }
NEUROSKETCH_INLINE Quad absolute(Quad values) noexcept { return with_bits(bits_of(values) & INT32_MAX); }
NEUROSKETCH_INLINE Pair absolute(Pair values) noexcept { return Pair(Longs(values) & INT64_MAX); }

/// The first two lanes, or else the last two.
template <class Four>
NEUROSKETCH_INLINE Pair widened(Four values, std::size_t half) noexcept {
  return widened(half == 0 ? values : __builtin_shufflevector(values, values, 2, 3, 2, 3));
}

/// `rough_log2` of each lane.
NEUROSKETCH_INLINE Quad rough_logs(Quad values) noexcept {
  return __builtin_convertvector(bits_of(values) - (127 << 23), Quad) * 0x1p-23F;
}

/// Near the identity within [-1, 1] and logarithmic beyond, so that outliers cannot swamp a network. Even
/// an infinity or a NaN gives a number.
NEUROSKETCH_INLINE Quad squashed(Quad values) noexcept {
  const Ints size = bits_of(values) & INT32_MAX;
  return with_bits(bits_of(rough_logs(lesser(with_bits(size) + 1, broadcast(1e30F)))) |
                   (bits_of(values) ^ size));
}

}  // namespace neurosketch::detail

#pragma once

// The widest vectors of doubles and of 64-bit masks, for the exact engines.

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace neurosketch::detail {

// The engines need comparisons as integer masks, which xsimd 8 does not offer, so they use the compilers' own
// vectors. These never cross a function call, so source files built for different processors still agree.
#if defined(__AVX512F__)
constexpr std::size_t wide_bytes = 64;
#elif defined(__AVX2__)
constexpr std::size_t wide_bytes = 32;
#else
constexpr std::size_t wide_bytes = 16;
#endif

constexpr std::size_t wide_lanes = wide_bytes / 8;
using Doubles [[gnu::vector_size(wide_bytes)]] = double;
using Words [[gnu::vector_size(wide_bytes)]] = std::int64_t;

template <class Vector>
[[gnu::always_inline]] inline Vector load_wide(const void* from) noexcept {
  Vector vector;
  std::memcpy(&vector, from, sizeof(vector));
  return vector;
}

template <class Vector>
[[gnu::always_inline]] inline auto sum_of_lanes(const Vector& vector) noexcept {
  auto sum = vector[0];
#pragma GCC unroll 8
  for (std::size_t lane = 1; lane < wide_lanes; ++lane) sum += vector[lane];
  return sum;
}

/// Each lane's own bit.
[[gnu::always_inline]] inline Words lane_bits() noexcept {
  constexpr std::int64_t bits[8] = {1, 2, 4, 8, 16, 32, 64, 128};
  return load_wide<Words>(bits);
}

}  // namespace neurosketch::detail

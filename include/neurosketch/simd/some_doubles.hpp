#pragma once

// Lets a test on up to four columns of doubles be written once, for whichever vectors the processor has.
//
// A `SomeDoubles<Lanes>` is a run of neighbouring columns. It loads them from arrays that start at column 0.
// What it loads takes `-`, `lesser`, `greater`, `below` and `exceeds`; the masks of the last two take `|`;
// and `bits` turns a mask into a bit for each column. The three loads differ in what they may read:
//   load         one double past the columns
//   load_last    nothing past them, but one double before
//   load_padded  all of an array of four

#include <cstddef>
#include <cstdint>

#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

template <std::size_t Lanes>
struct SomeDoubles;

NEUROSKETCH_INLINE Ints exceeds(Pair a, Pair b) noexcept { return below(b, a); }

/// Column `first`, and the next if `both`. If not, the next one's bit is that of a test on zeros and padding.
template <>
struct SomeDoubles<2> {
  std::size_t first;
  bool both;

  NEUROSKETCH_INLINE Pair load(const void* at) const noexcept { return pair_at(at, first, both); }
  NEUROSKETCH_INLINE Pair load_last(const void* at) const noexcept { return load(at); }
  NEUROSKETCH_INLINE Pair load_padded(const void* at) const noexcept { return pair_at(at, first, true); }
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t bits(Ints mask) const noexcept {
    return pair_bits(mask) << first;
  }
};

#ifdef __AVX2__
// Not through xsimd, for the reasons in lanes.hpp: with AVX-512 these are not the widest vectors.
using FourDoubles [[gnu::vector_size(32)]] = double;

struct FourMasks {
  FourDoubles lanes;
};

NEUROSKETCH_INLINE FourMasks operator|(FourMasks a, FourMasks b) noexcept {
  return {_mm256_or_pd(a.lanes, b.lanes)};
}
NEUROSKETCH_INLINE FourDoubles lesser(FourDoubles a, FourDoubles b) noexcept { return _mm256_min_pd(a, b); }
NEUROSKETCH_INLINE FourDoubles greater(FourDoubles a, FourDoubles b) noexcept { return _mm256_max_pd(a, b); }
NEUROSKETCH_INLINE FourMasks below(FourDoubles a, FourDoubles b) noexcept {
  return {_mm256_cmp_pd(a, b, _CMP_LT_OQ)};
}
/// Not `below(b, a)`, because only the second operand can come straight from memory.
NEUROSKETCH_INLINE FourMasks exceeds(FourDoubles a, FourDoubles b) noexcept {
  return {_mm256_cmp_pd(a, b, _CMP_GT_OQ)};
}

/// The first three or four columns.
template <>
struct SomeDoubles<4> {
  std::size_t count;

  NEUROSKETCH_INLINE static FourDoubles load(const void* at) noexcept {
    return _mm256_loadu_pd(static_cast<const double*>(at));
  }
  NEUROSKETCH_INLINE FourDoubles load_last(const double* at) const noexcept {
    return count == 4 ? load(at) : _mm256_permute4x64_pd(load(at - 1), 0xf9);  // lanes 1, 2, 3, 3
  }
  NEUROSKETCH_INLINE static FourDoubles load_padded(const void* at) noexcept { return load(at); }
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t bits(FourMasks mask) const noexcept {
    return static_cast<std::uint32_t>(_mm256_movemask_pd(mask.lanes)) & ((1U << count) - 1);
  }
};
#endif

/// Covers `count` columns, at most four, with the fewest runs, and calls `visit` on each.
template <class Visit>
NEUROSKETCH_INLINE void for_some_doubles(std::size_t count, Visit visit) noexcept {
#ifdef __AVX2__
  if (count > 2) return visit(SomeDoubles<4>{count});
#endif
#pragma GCC unroll 2
  for (std::size_t c = 0; c < count; c += 2) visit(SomeDoubles<2>{c, c + 1 < count});
}

}  // namespace neurosketch::detail

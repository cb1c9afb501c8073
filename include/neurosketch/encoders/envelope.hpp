#pragma once

// Tests a box against the table's ranges, and against the envelope of the training queries.
//
// The envelope holds, for each column, the range that training saw of three traits: a side's lower bound, its
// upper bound and its width. A network says little about queries unlike those it learned from, so a box with
// a trait outside is reported as `outside_workload`.

#include <cstddef>
#include <cstdint>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/simd/some_doubles.hpp"

namespace neurosketch::detail {

/// How a box lies to the table, with a bit for each column.
struct Sides {
  std::uint32_t filled;  // its range overlaps the column's, and holds no NaN
  std::uint32_t active;  // it leaves out some of the column's range
};

/// `test_sides` takes this many columns at a time, and a `BoxEnvelope` holds as many.
inline constexpr std::size_t side_step = 4;

/// Tests a box from column `first` on. Both it and `ranges` are half-open, and hold every low end and then
/// every high end.
NEUROSKETCH_INLINE Sides test_sides(const double* box, const Byte* ranges, std::size_t columns,
                                    std::size_t first) noexcept {
  Sides sides = {};
  for_some_doubles(
      lesser(side_step, columns - first), [&](auto some) __attribute__((always_inline)) {
        const auto lo = some.load(box + first);
        const auto hi = some.load_last(box + columns + first);
        const auto low = some.load(ranges + first * sizeof(double));
        const auto high = some.load(ranges + (columns + first) * sizeof(double));
        sides.filled |= some.bits(below(greater(low, lo), lesser(high, hi)));
        sides.active |= some.bits(below(low, lo) | below(hi, high));
      });
  return sides;
}

/// A bit for each of `some` columns that has a trait outside its envelope.
template <class Some>
NEUROSKETCH_INLINE std::uint32_t outside_envelope(Some some, const double* box, std::size_t columns,
                                                  const BoxEnvelope& trained) noexcept {
  const auto lo = greater(some.load(box), some.load_padded(trained.edges[0]));
  const auto hi = lesser(some.load_last(box + columns), some.load_padded(trained.edges[1]));
  const auto outside = [&](auto value, std::size_t trait) __attribute__((always_inline)) {
    return below(value, some.load_padded(trained.low[trait])) |
           exceeds(value, some.load_padded(trained.high[trait]));
  };
  return some.bits(outside(lo, 0) | outside(hi, 1) | outside(hi - lo, 2));
}

/// The same for up to four columns from `first` on.
NEUROSKETCH_INLINE std::uint32_t unlike_sides(const double* box, const BoxEnvelope& trained,
                                              std::size_t columns, std::size_t first) noexcept {
  const std::size_t count = lesser(side_step, columns - first);
  std::uint32_t unlike = 0;
  for_some_doubles(
      count, [&](auto some) __attribute__((always_inline)) {
        unlike |= outside_envelope(some, box + first, columns, trained);
      });
  return unlike & ((1U << count) - 1);
}

/// Whether a box that restricts the `active` columns is unlike the workload, by the bytes of its envelope.
/// The ranges of the columns in `excused` are not looked at.
NEUROSKETCH_INLINE bool is_unlike(const double* box, std::size_t columns, std::uint32_t active,
                                  std::uint32_t excused, const Byte* envelope) noexcept {
  const Byte* const fours = envelope + sizeof(std::uint64_t);
  std::uint32_t unlike = 0;
#pragma GCC unroll 8
  for (std::size_t c = 0; c < columns; c += side_step)
    unlike |= unlike_sides(box, view<BoxEnvelope>(fours + c / side_step * sizeof(BoxEnvelope)), columns, c)
              << c;
  return ((unlike & active & ~excused) |
          (~peek<std::uint64_t>(envelope) >> __builtin_popcount(active) & 1U)) != 0;
}

}  // namespace neurosketch::detail

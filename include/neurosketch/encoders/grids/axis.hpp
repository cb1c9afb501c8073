#pragma once

// The grid encoder's bytes: a prefix table for each column, and the directory of grids over sets of columns.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/knot_guide.hpp"
#include "neurosketch/encoders/sums/cells.hpp"

namespace neurosketch::detail {

/// One column's prefix table. Its knots are values that occur in the column, from the least to the greatest,
/// and some of them are also the lines of the grids. Offsets count from the encoder's first byte.
struct [[gnu::may_alias]] Axis {
  using Guide = KnotGuide<std::uint16_t>;

  Buckets buckets{};
  std::uint32_t knots = 0;
  float per_knot = 0;
  std::uint32_t lines = 0;  // grid lines, with one past the greatest value
  std::uint32_t guide_at = 0;
  std::uint32_t values_at = 0;  // a double for each knot, then `search_window` infinities
  std::uint32_t cells_at = 0;   // the sums of the rows below each knot, then of all rows
  std::uint32_t single_at = 0;  // a byte for each knot: 1 if no other value occurs before the next knot
  std::uint32_t places_at = 0;  // with grids, a float for each cell: its line and the share of rows past it
};

// After the header come the axes, then the offset of a grid (or 0) for each set of `arity` columns.
inline constexpr std::size_t axes_at = sizeof(EncoderHeader);
constexpr std::size_t directory_at(std::size_t columns) noexcept { return axes_at + columns * sizeof(Axis); }

constexpr std::size_t grid_count(std::size_t columns, std::size_t arity) noexcept {
  if (arity < 2) return 0;
  return arity == 2 ? columns * (columns - 1) / 2 : columns * (columns - 1) * (columns - 2) / 6;
}

/// The position of a set of columns, given as a bit mask, among all sets of its size, in the combinatorial
/// number system.
NEUROSKETCH_INLINE constexpr std::size_t grid_index(std::uint32_t set) noexcept {
  const auto next = [&set]() __attribute__((always_inline))->std::size_t {
    const std::size_t column = set == 0 ? 0 : __builtin_ctz(set);
    set &= set - 1;
    return column;
  };
  const std::size_t a = next();
  const std::size_t b = next();
  const std::size_t c = next();
  return a + b * (b - 1) / 2 + c * (c - 1) * (c - 2) / 6;
}

/// The columns whose grid answers a query: the active ones that keep the fewest rows, filled up with the
/// first inactive ones.
NEUROSKETCH_INLINE std::uint32_t grid_columns(std::uint32_t active, const float* rows,
                                              std::size_t arity) noexcept {
  auto count = static_cast<std::size_t>(__builtin_popcount(active));
  for (; count < arity; ++count) active |= active + 1;
  for (; count > arity; --count) {
    int loosest = __builtin_ctz(active);
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      loosest = rows[__builtin_ctz(rest)] >= rows[loosest] ? __builtin_ctz(rest) : loosest;
    }
    active &= ~(std::uint32_t{1} << static_cast<unsigned>(loosest));
  }
  return active;
}

}  // namespace neurosketch::detail

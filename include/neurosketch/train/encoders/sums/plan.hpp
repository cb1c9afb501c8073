#pragma once

// The plan of some tables of prefix sums, which the grids and the strips both are.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/sums/cells.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

/// One column's part in a plan.
struct AxisPlan {
  std::vector<double> knots;         // ascending, starting at the column's least value
  std::vector<std::uint32_t> lines;  // the knots that start a grid cell
};

/// How many bytes of a cell go to the count with the sum, and to the sum of squares.
struct CellBytes {
  std::size_t word = 0;
  std::size_t squares = 0;
  std::size_t count_bits = 0;

  [[nodiscard]] std::size_t total() const noexcept { return word + squares; }
};

/// All about an encoder but its sums, which `SumsTally` collects from the rows.
struct SumsPlan {
  Powers powers;
  EncoderHeader header;  // without its cell formats
  bool ranked = false;   // sums are of the measure's rank
  double lattice = 0;    // every centred measure is a whole multiple of this, or it is 0
  std::vector<AxisPlan> axes;
  std::vector<std::uint32_t> grids;  // each a set of columns
  CellBytes line;
  CellBytes grid;
  std::size_t reserved = 0;  // bytes after the directory of grids, for an encoder that builds on them
  std::size_t place_bytes = sizeof(float);  // for each knot, with grids; such an encoder may want more

  /// What a row adds to the sum: in lattice steps if there is a lattice, so that sums are exact.
  [[nodiscard]] double centred(double measure) const noexcept {
    if (lattice > 0) return std::nearbyint((measure - header.center) / lattice);
    if (!ranked) return measure - header.center;
    const double* const first = header.rank.data();
    const std::size_t knot = std::upper_bound(first + 1, first + header.ranks - 1, measure) - first - 1;
    const double width = first[knot + 1] - first[knot];
    const double share = width > 0 ? std::clamp((measure - first[knot]) / width, 0.0, 1.0) : 0;
    return (static_cast<double>(knot) + share) / (header.ranks - 1) - header.center;
  }

  /// The prefix sums of a grid, which start with a zero on each axis.
  [[nodiscard]] std::size_t grid_cells(std::uint32_t set) const noexcept {
    std::size_t cells = 1;
    for (; set != 0; set &= set - 1) cells *= axes[std::countr_zero(set)].lines.size() + 1;
    return cells;
  }
};

void fields(auto& wire, Is<AxisPlan> auto& axis) { wire(axis.knots, axis.lines); }
/// Only what a tally needs.
void fields(auto& wire, std::derived_from<SumsPlan> auto& plan) {
  wire(plan.header, plan.ranked, plan.lattice, plan.axes, plan.grids);
}

/// Hands out an encoder's bytes in order.
struct ByteCursor {
  std::size_t bytes = 0;

  std::uint32_t take(std::size_t size) noexcept {
    bytes += size;
    return static_cast<std::uint32_t>(bytes - size);
  }
};

}  // namespace neurosketch::detail

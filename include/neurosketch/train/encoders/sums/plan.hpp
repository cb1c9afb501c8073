#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/encoders/strips/encoder.hpp"

namespace neurosketch::detail {

/// One column's part in a plan.
struct AxisPlan {
  std::vector<double> knots;         // ascending, starting at the column's least value
  std::vector<std::uint32_t> lines;  // the knots that start a grid cell
};

/// How many bytes of a cell go to the count with the first power, and to the second power.
struct CellBytes {
  std::size_t word = 0;
  std::size_t squares = 0;
  std::size_t count_bits = 0;

  [[nodiscard]] std::size_t total() const noexcept { return word + squares; }
};

/// All about an encoder but its sums, which `Tally` collects from the rows.
struct EncoderPlan {
  EncoderKind kind = EncoderKind::none;
  EncoderHeader header;  // without its cell formats
  bool ranked = false;   // sums are of the measure's rank
  double lattice = 0;    // every centred measure is a whole multiple of this, or it is 0
  std::vector<AxisPlan> axes;
  std::vector<std::uint32_t> grids;  // each a set of columns
  CellBytes line;
  CellBytes grid;
  StripGrid strips;  // without its offsets
  std::vector<GuideEntry> guide;
  std::vector<float> middles;

  /// What a row adds to the first power: in lattice steps if there is a lattice, so that sums are exact.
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

/// Where each table of a plan goes. Planning calls it for the size, and writing for the offsets.
struct Arrangement {
  std::vector<Axis> axes;
  std::vector<std::uint32_t> grids_at;
  StripGrid strips;
  std::size_t bytes = 0;

  explicit Arrangement(const EncoderPlan& plan) : strips(plan.strips) {
    const auto take = [this](std::size_t size) {
      bytes += size;
      return static_cast<std::uint32_t>(bytes - size);
    };
    if (plan.kind == EncoderKind::strips) {
      bytes = strip_grid_at + sizeof(StripGrid);
      strips.columns = static_cast<std::uint32_t>(plan.axes[0].lines.size());
      strips.rows = static_cast<std::uint32_t>(plan.axes[1].lines.size());
      strips.middles_at = take(strips.middles_and_marks() * sizeof(float));
      strips.guide_at = take(strips.guide_size * sizeof(GuideEntry));
    } else {
      bytes =
          round_up(directory_at(plan.axes.size()) + 4 * grid_count(plan.axes.size(), plan.header.arity), 8);
      for (const AxisPlan& axis : plan.axes) {
        axes.push_back({.last_bucket = std::floor(static_cast<double>(axis.knots.size()) / 2),
                        .knots = static_cast<std::uint32_t>(axis.knots.size()),
                        .lines = static_cast<std::uint32_t>(axis.lines.size() + 1),
                        .values_at = take((axis.knots.size() + search_window) * sizeof(double))});
      }
      for (Axis& axis : axes)
        axis.places_at = plan.header.arity > 1 ? take((axis.knots + 1) * sizeof(float)) : 0;
      for (Axis& axis : axes) axis.guide_at = take((axis.buckets() + 1) * sizeof(std::uint16_t));
      for (Axis& axis : axes) {
        axis.cells_at = take((axis.knots + 1) * plan.line.total());
        axis.single_at = take(axis.knots);
      }
    }
    for (const std::uint32_t set : plan.grids)
      grids_at.push_back(take(plan.grid_cells(set) * plan.grid.total()));
    strips.cells_at = grids_at.empty() ? 0 : grids_at.front();
    bytes += encoder_tail;
  }
};

}  // namespace neurosketch::detail

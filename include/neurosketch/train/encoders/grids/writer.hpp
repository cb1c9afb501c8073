#pragma once

// Where the prefix tables and grids of a plan go, and writing them there.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/grids/axis.hpp"
#include "neurosketch/train/encoders/sums/writer.hpp"

namespace neurosketch::detail {

/// Where each table of a plan goes. Planning makes one for the size, and writing for the offsets.
struct GridOffsets {
  std::vector<Axis> axes;
  std::vector<std::uint32_t> grids_at;
  std::size_t bytes = 0;

  explicit GridOffsets(const SumsPlan& plan) {
    ByteCursor cursor{
        round_up(directory_at(plan.axes.size()) + 4 * grid_count(plan.axes.size(), plan.header.arity), 8) +
        plan.reserved};
    for (const AxisPlan& axis : plan.axes) {
      axes.push_back({.last_bucket = std::floor(static_cast<double>(axis.knots.size()) / 2),
                      .knots = static_cast<std::uint32_t>(axis.knots.size()),
                      .lines = static_cast<std::uint32_t>(axis.lines.size() + 1),
                      .values_at = cursor.take((axis.knots.size() + search_window) * sizeof(double))});
    }
    for (Axis& axis : axes)
      axis.places_at = plan.header.arity > 1 ? cursor.take((axis.knots + 1) * plan.place_bytes) : 0;
    for (Axis& axis : axes) axis.guide_at = cursor.take((axis.buckets() + 1) * sizeof(std::uint16_t));
    for (Axis& axis : axes) {
      axis.cells_at = cursor.take((axis.knots + 1) * plan.line.total());
      axis.single_at = cursor.take(axis.knots);
    }
    for (const std::uint32_t set : plan.grids)
      grids_at.push_back(cursor.take(plan.grid_cells(set) * plan.grid.total()));
    bytes = cursor.bytes + encoder_tail;
  }
};

/// Buckets leave out the outermost knots, which outliers or a long tail may have put far from the rest. How
/// many is chosen so that the fewest knots need more than one window's search.
inline void spread_buckets(const std::vector<double>& knots, Axis& axis) {
  const auto outer = [&](double share) {
    return std::max(std::min(search_window / 2, knots.size() / 4),
                    static_cast<std::size_t>(share * static_cast<double>(knots.size())));
  };
  constexpr std::array shares = {0.0, 0.02, 0.05, 0.1, 0.2};
  std::size_t fewest = SIZE_MAX;
  for (const double low : shares) {
    for (const double high : shares) {
      Axis tried = axis;
      tried.origin = knots[outer(low)];
      tried.scale =
          (axis.last_bucket + 1) / std::max(knots[knots.size() - 1 - outer(high)] - tried.origin, 1e-200);
      std::size_t crowded = 0;
      for (std::size_t k = search_window - 1; k < knots.size(); ++k)
        crowded += tried.bucket(knots[k]) == tried.bucket(knots[k - (search_window - 1)]) ? 1 : 0;
      if (crowded < fewest) axis = tried;
      fewest = std::min(fewest, crowded);
    }
  }
}

inline void write_guide(const std::vector<double>& knots, Axis& axis, Byte* to) {
  axis.per_knot = 1 / static_cast<float>(axis.knots);
  spread_buckets(knots, axis);
  for (std::size_t bucket = 0, knot = 0; bucket <= axis.buckets(); ++bucket) {
    while (knot + 1 < knots.size() && axis.bucket(knots[knot + 1]) < bucket) ++knot;
    poke(to, bucket, static_cast<std::uint16_t>(knot));
  }
}

/// Places rise strictly, so that only a knot on a grid line has a whole number.
inline void write_places(const AxisPlan& axis, const std::vector<Sums>& below, Byte* to) {
  constexpr double least_step = 0x1p-13;
  for (std::size_t cell = 0; cell < axis.lines.size(); ++cell) {
    const std::size_t first = axis.lines[cell];
    const std::size_t end = cell + 1 < axis.lines.size() ? axis.lines[cell + 1] : axis.knots.size();
    const double rows = std::max(1.0, below[end].rows - below[first].rows);
    const double stretch = 1 - 2 * least_step * static_cast<double>(end - first);
    for (std::size_t k = first; k < end; ++k) {
      const double share = (below[k].rows - below[first].rows) / rows;
      poke(to, k,
           static_cast<float>(static_cast<double>(cell) + share * stretch +
                              2 * least_step * static_cast<double>(k - first)));
    }
  }
  poke(to, axis.knots.size(), static_cast<float>(axis.lines.size()));
}

inline void write_grids(const SumsPlan& plan, const SumsTally& tally, Byte* encoder) {
  const std::size_t columns = plan.axes.size();
  const SumsWriter sums(plan, tally);
  const GridOffsets offsets(plan);
  sums.write_header(encoder);
  for (std::size_t g = 0; g < plan.grids.size(); ++g) {
    sums.write_grid(g, encoder + offsets.grids_at[g]);
    poke(encoder + directory_at(columns), grid_index(plan.grids[g]), offsets.grids_at[g]);
  }
  for (std::size_t c = 0; c < columns; ++c) {
    Axis axis = offsets.axes[c];
    write_guide(plan.axes[c].knots, axis, encoder + axis.guide_at);
    poke(encoder + axes_at, c, axis);
    for (std::size_t k = 0; k < axis.knots; ++k) {
      poke(encoder + axis.values_at, k, plan.axes[c].knots[k]);
      encoder[axis.single_at + k] = tally.mixed[c][k] == 0 ? 1 : 0;
    }
    for (std::size_t k = 0; k < search_window; ++k) poke(encoder + axis.values_at, axis.knots + k, infinity);
    sums.write_column(c, encoder + axis.cells_at);
    if (plan.header.arity > 1) write_places(plan.axes[c], sums.column(c), encoder + axis.places_at);
  }
}

}  // namespace neurosketch::detail

#pragma once

// Where the prefix tables and grids of a plan go, and writing them there.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/grids/axis.hpp"
#include "neurosketch/train/encoders/grids/guide_writer.hpp"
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
      axes.push_back({.buckets = Buckets::for_knots(axis.knots.size()),
                      .knots = static_cast<std::uint32_t>(axis.knots.size()),
                      .per_knot = 1 / static_cast<float>(axis.knots.size()),
                      .lines = static_cast<std::uint32_t>(axis.lines.size() + 1),
                      .values_at = cursor.take((axis.knots.size() + search_window) * sizeof(double))});
    }
    for (Axis& axis : axes)
      axis.places_at = plan.header.arity > 1 ? cursor.take((axis.knots + 1) * plan.place_bytes) : 0;
    for (Axis& axis : axes) axis.guide_at = cursor.take(axis.buckets.entries() * sizeof(std::uint16_t));
    for (Axis& axis : axes) {
      axis.cells_at = cursor.take((axis.knots + 1) * plan.line.total());
      axis.single_at = cursor.take(axis.knots);
    }
    for (const std::uint32_t set : plan.grids)
      grids_at.push_back(cursor.take(plan.grid_cells(set) * plan.grid.total()));
    bytes = cursor.bytes + encoder_tail;
  }
};

/// Places rise strictly, so that only a knot on a grid line has a whole number.
inline std::vector<float> places_of(const AxisPlan& axis, const std::vector<Sums>& below) {
  constexpr double least_step = 0x1p-13;
  std::vector<float> places(axis.knots.size() + 1, static_cast<float>(axis.lines.size()));
  for (std::size_t cell = 0; cell < axis.lines.size(); ++cell) {
    const std::size_t first = axis.lines[cell];
    const std::size_t end = cell + 1 < axis.lines.size() ? axis.lines[cell + 1] : axis.knots.size();
    const double rows = std::max(1.0, below[end].rows - below[first].rows);
    const double stretch = 1 - 2 * least_step * static_cast<double>(end - first);
    for (std::size_t k = first; k < end; ++k) {
      const double share = (below[k].rows - below[first].rows) / rows;
      places[k] = static_cast<float>(static_cast<double>(cell) + share * stretch +
                                     2 * least_step * static_cast<double>(k - first));
    }
  }
  return places;
}

/// Stores the places of an axis whose other tables are written.
using PlaceWriter = void (*)(const Axis& axis, const std::vector<float>& places, Byte* encoder);

inline void write_float_places(const Axis& axis, const std::vector<float>& places, Byte* encoder) {
  for (std::size_t k = 0; k < places.size(); ++k) poke(encoder + axis.places_at, k, places[k]);
}

inline void write_grids(const SumsPlan& plan, const SumsTally& tally, Byte* encoder,
                        PlaceWriter write_places = write_float_places) {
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
    write_knots<std::uint16_t>(plan.axes[c].knots, axis.buckets, encoder + axis.guide_at,
                               encoder + axis.values_at);
    poke(encoder + axes_at, c, axis);
    for (std::size_t k = 0; k < axis.knots; ++k) encoder[axis.single_at + k] = tally.mixed[c][k] == 0 ? 1 : 0;
    sums.write_column(c, encoder + axis.cells_at);
    if (plan.header.arity > 1) write_places(axis, places_of(plan.axes[c], sums.column(c)), encoder);
  }
}

}  // namespace neurosketch::detail

#pragma once

// Writes the lookup of a filter's column: its slots, and the line that is nearest to each cell.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "neurosketch/train/encoders/filter/tally.hpp"

namespace neurosketch::detail {

/// A slot goes to the commonest of the names that hash to it. Of some multipliers, this takes the one that
/// leaves the fewest rows to a search.
inline void write_name_slots(const FilterAxisPlan& plan, const AxisTally& tally, AxisLookup& lookup,
                             Byte* data) {
  constexpr std::size_t hashes = 1U << 20U;  // that the trials may take: a few milliseconds
  const std::size_t names = std::min<std::size_t>(plan.knots.size(), UINT16_MAX);
  const auto rows = [&](std::size_t cell) { return tally.rows[cell] + 1; };
  Random random(1);
  long double fewest = infinity;
  AxisLookup trial = lookup;
  for (std::size_t round = 0; round <= hashes / (names + 1024) && fewest > 0; ++round) {
    trial.multiplier = random.bits() | 1U;
    std::vector<std::uint16_t> slots(lookup.slots(true), UINT16_MAX);
    long double lost = 0;
    for (std::uint16_t cell = 0; cell < names; ++cell) {
      std::uint16_t& holder = slots[trial.slot_of(plan.knots[cell])];
      if (holder != UINT16_MAX) lost += std::min(rows(holder), rows(cell));
      if (holder == UINT16_MAX || rows(holder) < rows(cell)) holder = cell;
    }
    if (lost >= fewest) continue;
    fewest = lost;
    lookup = trial;
    for (std::size_t slot = 0; slot < slots.size(); ++slot)
      poke<std::uint16_t>(data + lookup.slots_at, slot, slots[slot] == UINT16_MAX ? 0 : slots[slot]);
  }
}

/// The slots were planned from a summary, which may have missed a value.
inline void write_number_slots(const FilterAxisPlan& plan, const FilterAxis& axis, AxisLookup& lookup,
                               Byte* data) {
  if (axis.all_single == 0) lookup.slots_at = 0;
  for (std::size_t slot = 0; lookup.slots_at != 0 && slot < plan.slots; ++slot) {
    const auto cell =
        std::ranges::lower_bound(plan.knots, plan.knots.front() + static_cast<double>(slot) * plan.slot_step);
    poke(data + lookup.slots_at, slot, static_cast<std::uint16_t>(cell - plan.knots.begin()));
  }
}

inline void write_nearest_lines(const FilterAxisPlan& plan, const AxisTally& tally, AxisLookup& lookup,
                                Byte* data) {
  // Snapping a range of a few bins would spoil small counts. Snapping at all costs about as much error as the
  // share of the rows that a bound moves past.
  constexpr std::uint32_t few_bins = 3;
  constexpr double most_moved = 0.003;
  // A column with no missing values has no bin for them, and their cell has no rows.
  std::vector<long double> line_rows(plan.lines + 1);
  for (std::size_t cell = 0; cell < plan.bins.size(); ++cell)
    line_rows[plan.bins[cell] + 1] += tally.rows[cell];
  std::partial_sum(line_rows.begin(), line_rows.end(), line_rows.begin());
  for (std::size_t line = 0; line < plan.lines; ++line)
    poke(data + lookup.line_rows_at, line, static_cast<double>(line_rows[line]));
  long double rows = 0;
  long double moved = 0;  // by a bound at each row
  for (std::size_t cell = 0; cell <= plan.bins.size(); ++cell) {
    std::size_t line = cell < plan.bins.size() ? plan.bins[cell] : plan.lines - 1;
    if (line + 1 < plan.lines && 2 * rows > line_rows[line] + line_rows[line + 1]) ++line;
    poke(data + lookup.by_cell_at, cell,
         static_cast<std::uint16_t>(2 * line + (rows != line_rows[line] ? 1 : 0)));
    if (cell == plan.bins.size()) break;
    // Among a cell's several values, a bound first moves to one of its ends.
    const auto own = static_cast<long double>(tally.rows[cell]);
    const bool several = cell < plan.values.size() && plan.values[cell] > 1;
    moved += own * std::max(std::abs(rows - line_rows[line]), several ? own / 4 : 0);
    rows += own;
  }
  lookup.unsnapped = plan.may_snap && moved <= most_moved * rows * rows ? few_bins : max_bins;
}

inline AxisLookup write_lookup(const FilterAxisPlan& plan, const AxisTally& tally, const FilterAxis& axis,
                               AxisLookup lookup, Byte* data) {
  if (axis.type == ColumnType::category) {
    write_name_slots(plan, tally, lookup, data);
  } else {
    write_number_slots(plan, axis, lookup, data);
    write_nearest_lines(plan, tally, lookup, data);
  }
  return lookup;
}

}  // namespace neurosketch::detail

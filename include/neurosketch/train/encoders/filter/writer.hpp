#pragma once

// Writes a filter sketch's bytes from its plan and its tally: all but what queries settle.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/encoders/filter/lookup_writer.hpp"
#include "neurosketch/train/encoders/grids/guide_writer.hpp"

namespace neurosketch::detail {

/// Where each cell lies in the mixture.
inline void write_places(const FilterAxisPlan& plan, const AxisTally& tally, const FilterAxis& axis,
                         Byte* data) {
  std::vector<long double> in_bin(plan.lines + 1);
  for (std::size_t k = 0; k < axis.cells(); ++k) in_bin[plan.bins[k]] += tally.cells[k][all_rows];
  std::vector<long double> before(in_bin.size());
  for (std::size_t k = 0; k < axis.cells(); ++k) {
    const std::uint16_t bin = plan.bins[k];
    const long double all = std::max(in_bin[bin], 1.0L);
    const bool category = axis.type == ColumnType::category;
    poke(data + axis.places_at, k,
         static_cast<float>(category          ? tally.cells[k][all_rows] / all
                            : k == axis.knots ? plan.bins.back()
                                              : bin + before[bin] / all));
    poke<std::uint16_t>(data + axis.marks_at, k,
                        category              ? bin
                        : tally.mixed[k] != 0 ? std::max<std::uint16_t>(plan.values[k], 2)
                                              : 1);
    before[bin] += tally.cells[k][all_rows];
  }
  if (axis.type == ColumnType::category) return;
  poke(data + axis.places_at, axis.cells(), static_cast<float>(axis.lines - 1));
  poke<std::uint16_t>(data + axis.marks_at, axis.cells(), 1);
}

inline void write_axis(const FilterHeader& header, const FilterAxisPlan& plan, const AxisTally& tally,
                       FilterAxis& axis, Byte* data) {
  if (axis.type != ColumnType::category) {
    axis.all_single = std::ranges::count(tally.mixed, 1) == 0 ? 1 : 0;
    // A knot may come from a row that the sketch does not take, and must lie on the steps too.
    AxisTally with_knots = tally;
    for (const double knot : plan.knots) with_knots.add_value(0, knot, knot);
    axis.step = static_cast<double>(std::max<std::int64_t>(with_knots.step, 0));
  }
  poke(data + axis.values_at, axis.values() - 1, infinity);
  write_knots<std::uint32_t>(plan.knots, axis.buckets, data + axis.guide_at, data + axis.values_at);
  if (plan.owned) return;
  for (const Total total : {measured_rows, all_rows, measure_sum, measure_squares}) {
    if (total != measured_rows && header.total_at[total] == 0) continue;
    long double sum = 0;
    for (std::size_t k = 0; k < axis.cells(); ++k)
      poke(data + axis.total_at(header.total_at[total]), k + 1,
           static_cast<double>(sum += tally.cells[k][total]));
  }
  write_places(plan, tally, axis, data);
}

inline Range answers_of(AggregateKind kind, const FilterHeader& header, const FilterTally& tally) {
  constexpr double rounding = 1 + 1e-9;  // of a long sum
  if (kind == AggregateKind::count) return {0, header.rows};
  if (kind == AggregateKind::sum) return {tally.sums.low * rounding, tally.sums.high * rounding};
  return kind == AggregateKind::std ? Range{0, header.measure.span() / 2} : header.measure;
}

inline void write_filter(const FilterPlan& plan, FilterTally tally, Byte* data) {
  // Of a sum, against that of its terms' sizes; it allows for other engines' too.
  constexpr double rounding = 1e-13;
  if (tally.kept.size() > plan.header.kept_rows) throw Error("the table changed while it was being read");
  FilterOffsets parts(plan);
  FilterHeader& header = parts.header;
  header.kept_rows = static_cast<std::uint16_t>(tally.kept.size());
  header.sum_rounding = tally.whole_measure && tally.size < 0x1p53 ? 0 : rounding * tally.size;
  for (const CellTotals& cell : tally.axes.front().cells)
    header.squares_rounding += rounding * static_cast<double>(cell[measure_squares]);
  header.reach = tally.reach;
  header.mixture.looked_up = header.mixture.quick;
  for (std::size_t c = 0; c < plan.axes.size(); ++c) {
    write_axis(header, plan.axes[c], tally.axes[c], parts.axes[c], data);
    poke(data + axis_at(c), 0, parts.axes[c]);
    if (header.whole != 0 || plan.axes[c].owned) continue;
    const AxisLookup lookup = with_known_offsets(parts.lookups[c], header, parts.axes[c], c);
    const AxisLookup written = write_lookup(plan.axes[c], tally.axes[c], parts.axes[c], lookup, data);
    poke(data + lookup_at(header, c), 0, written);
    if (written.slots_at == 0 || written.unsnapped == max_bins) header.mixture.looked_up = 0;
  }
  poke(data, 0, header);
  if (header.whole == 0) poke(data + ties_header_at(header), 0, parts.ties_header);
  for (std::size_t t = 0; t < parts.ties.size(); ++t) {
    poke(data + parts.ties_header.ties_at, t, parts.ties[t].tie);
    TieWriter(header, plan.ties[t], tally.ties[t], data).write(parts.ties[t]);
  }
  for (std::size_t s = 0; s < parts.tied_intervals.size(); ++s)
    poke(data + parts.ties_header.intervals_at, s, parts.tied_intervals[s]);
  for (std::size_t s = 0; s < parts.statistics.size(); ++s) {
    parts.statistics[s].answers = answers_of(plan.statistics[s].kind, header, tally);
    poke(data + statistic_at(header.columns, s), 0, parts.statistics[s]);
  }
  std::ranges::stable_sort(tally.kept, {}, [](const std::vector<double>& row) {
    return std::isnan(row.back()) ? infinity : row.back();
  });
  std::size_t written = 0;
  for (const std::vector<double>& row : tally.kept) {
    for (const double cell : row) poke(data + header.kept_at, written++, cell);
  }
  if (header.whole == 0) StoredMixture(data, header.mixture).store(tally.components.applied_to(plan.start));
  std::ranges::copy(parts.names, data + header.names_at);
}

}  // namespace neurosketch::detail

#pragma once

// What a filter sketch is to hold, and where: settled from the table's profile, before the rows are read
// again.

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/encoders/filter/names.hpp"
#include "neurosketch/train/encoders/mixture/fit.hpp"
#include "neurosketch/train/encoders/sums/tally.hpp"
#include "neurosketch/train/rows/extremes.hpp"

namespace neurosketch::detail {

struct FilterAxisPlan {
  ColumnType type = ColumnType::number;
  std::vector<double> knots{};
  std::vector<std::uint16_t> values{};  // about how many a number's cells hold
  std::vector<std::uint16_t> bins{};    // of each cell in the mixture
  std::uint16_t lines = 2;
  std::uint32_t unnamed = 0;
  std::string names{};    // of the categories, packed
  std::size_t slots = 0;  // of its lookup: a power of two for a category, and 0 for a number that is searched
  double slot_step = 1;   // of a number
  bool may_snap = false;  // a number's bins are fine, and it has no twin

  /// The cell of each value.
  [[nodiscard]] std::vector<std::uint32_t> cells_of(std::span<const double> column) const {
    std::vector<std::uint32_t> cells(column.size());
    find_knots(knots, column, cells.data());
    const auto others = static_cast<std::uint32_t>(knots.size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (std::isnan(column[i])) {
        cells[i] = others + 1;
      } else if (type == ColumnType::category && (others == 0 || knots[cells[i]] != column[i])) {
        cells[i] = others;
      }
    }
    return cells;
  }
};

void fields(auto& wire, Is<FilterAxisPlan> auto& axis) { wire(axis.type, axis.knots, axis.bins); }

struct FilterPlan {
  FilterHeader header;                // all that the profile settles
  std::vector<Statistic> statistics;  // with `count(*)` last, if it differs from `count(m)`
  std::vector<FilterAxisPlan> axes;
  std::vector<std::string> names;  // as in the sketch, up to the categories
  std::string memory;              // of a log; empty for none
  MeasureFence fence;
  Mixture start;  // fitted to the sample

  /// A row with no measure counts only for `count(*)`.
  [[nodiscard]] bool takes(double measure) const noexcept {
    return header.has_presence != 0 || !std::isnan(measure);
  }
  /// As the totals and the mixture hold it.
  [[nodiscard]] double fenced(double measure) const noexcept {
    return std::isnan(measure) || fence.usual.holds(measure) ? measure : fence.stand_in;
  }

  /// The rows that it takes. `cells` has those of each column.
  [[nodiscard]] BinnedRows binned(const std::vector<std::vector<std::uint32_t>>& cells,
                                  std::span<const double> measure) const {
    BinnedRows rows{start.binned_columns()};
    Random random(1);
    for (std::size_t i = 0; i < measure.size(); ++i) {
      if (!takes(measure[i])) continue;
      std::size_t c = 0;
      const auto add = [&](std::size_t bin) { rows.bins.push_back(start.line_row(c++, 1 + bin)); };
      while (c < axes.size()) add(axes[c].bins[cells[c][i]]);
      const bool lacks = std::isnan(measure[i]);
      if (header.has_presence != 0) add(lacks ? 1 : 0);
      if (header.has_quantiles != 0)
        add(lacks ? random.below(measure_bins) : measure_bin(start.measure_values, measure[i], random));
      rows.measure.push_back(lacks || header.has_moments == 0
                                 ? 0
                                 : static_cast<float>((fenced(measure[i]) - header.center) / header.spread));
    }
    return rows;
  }
};

/// What a partition needs of it.
void fields(auto& wire, Is<FilterPlan> auto& plan) { wire(plan.header, plan.axes, plan.fence, plan.start); }

/// Where the parts of a plan lie.
struct FilterOffsets {
  FilterHeader header;
  std::vector<FilterAxis> axes;
  std::vector<AxisLookup> lookups;  // none if the table is kept whole
  std::vector<StatisticEntry> statistics;
  std::string names;

  explicit FilterOffsets(const FilterPlan& plan) : header(plan.header), names(pack_names(plan.names)) {
    ByteCursor cursor{statistic_at(plan.axes.size(), plan.statistics.size())};
    if (header.whole == 0) cursor.bytes = lookup_at(header, plan.axes.size());
    for (const FilterAxisPlan& planned : plan.axes) {
      FilterAxis& axis =
          axes.emplace_back(FilterAxis{.buckets = Buckets::for_knots(planned.knots.size()),
                                       .knots = static_cast<std::uint32_t>(planned.knots.size()),
                                       .unnamed = planned.unnamed,
                                       .lines = planned.lines,
                                       .type = planned.type});
      axis.values_at = cursor.take(axis.values() * sizeof(double));
      axis.totals_at = cursor.take((axis.cells() + 1) * header.totals * sizeof(double));
      axis.places_at = cursor.take((axis.cells() + 1) * sizeof(float));
      axis.guide_at = cursor.take(axis.buckets.entries() * sizeof(std::uint32_t));
      axis.marks_at = cursor.take((axis.cells() + 1) * sizeof(std::uint16_t));
      if (header.whole == 0) lookups.push_back(lay_lookup(planned, cursor));
      cursor.bytes = round_up(cursor.bytes, sizeof(double));
      names += pack_names({planned.names});
    }
    if (!plan.memory.empty()) names += pack_names({plan.memory});
    header.kept_at = cursor.take(header.kept_rows * (axes.size() + 1) * sizeof(double));
    if (header.whole == 0) {
      header.mixture = mixture_header(plan.start, cursor.bytes);
      cursor.bytes =
          round_up(header.mixture.values_at + plan.start.measure_values.size() * sizeof(double), 32);
    }
    for (const Statistic& each : plan.statistics) {
      StatisticEntry& entry = statistics.emplace_back(
          StatisticEntry{.quantile = each.quantile, .kind = each.kind, .all_rows = each.all_rows});
      for (std::size_t way = 0; header.whole == 0 && way < ways_of(each.kind); ++way)
        entry.errors_at[way] = cursor.take(ErrorTables::bytes(axes.size()));
    }
    header.names_at = cursor.take(names.size());
    header.bytes = cursor.take(0);
  }

 private:
  static AxisLookup lay_lookup(const FilterAxisPlan& axis, ByteCursor& cursor) {
    AxisLookup lookup;
    if (axis.slots != 0) lookup.slots_at = cursor.take(axis.slots * sizeof(std::uint16_t));
    if (axis.type == ColumnType::category) {
      lookup.shift = 64 - std::countr_zero(axis.slots);
      return lookup;
    }
    // A whole number's slot is that of the first step from it on. The half keeps rounding from mattering.
    if (axis.slots != 0)
      lookup.buckets = {axis.knots.front() - axis.slot_step + 0.5, 1 / axis.slot_step,
                        static_cast<double>(axis.slots - 1)};
    lookup.nearest_at = cursor.take((axis.knots.size() + 3) * sizeof(std::uint16_t));
    cursor.bytes = round_up(cursor.bytes, sizeof(double));
    lookup.line_rows_at = cursor.take(axis.lines * sizeof(double));
    return lookup;
  }
};

}  // namespace neurosketch::detail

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
#include "neurosketch/train/ties/plan.hpp"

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
  bool owned = false;     // by a tie
  bool listed = false;    // a tie needs a knot for each of a number's values
  double most_unnamed = 0;  // rows of one category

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

/// The predicate columns of some rows, and then their measure.
using ValueColumns = std::vector<std::vector<double>>;

inline ValueColumns sampled_columns(const RowSample& sample) {
  ValueColumns values(sample.size() == 0 ? 0 : sample[0].size(), std::vector<double>(sample.size()));
  for (std::size_t row = 0; row < sample.size(); ++row) {
    for (std::size_t c = 0; c < values.size(); ++c) values[c][row] = sample[row][c];
  }
  return values;
}

/// The cells of some rows.
struct RowCells {
  CodeColumns axes;
  CodeColumns ties;
};

struct FilterPlan {
  FilterHeader header;                // all that the profile settles
  std::vector<Statistic> statistics;  // with `count(*)` last, if it differs from `count(m)`
  std::vector<FilterAxisPlan> axes;
  std::vector<std::string> names;    // as in the sketch, up to the categories
  std::string memory;                // of a log; empty for none
  std::vector<TiePlan> ties;         // those with bins first
  std::uint32_t measure_column = 0;  // as in `TiesHeader`
  MeasureFence fence;
  Mixture start;  // fitted to the sample

  [[nodiscard]] std::size_t binned_ties() const noexcept {
    return ties.size() - static_cast<std::size_t>(std::ranges::count(ties, 0U, &TiePlan::bins));
  }

  /// Of `start`, where the ties' columns come before that of quantiles.
  [[nodiscard]] std::size_t column_of_tie(std::size_t t) const noexcept {
    return axes.size() + header.has_presence + t;
  }

  /// A row with no measure counts only for `count(*)`.
  [[nodiscard]] bool takes(double measure) const noexcept {
    return header.has_presence != 0 || !std::isnan(measure);
  }
  /// As the totals and the mixture hold it.
  [[nodiscard]] double fenced(double measure) const noexcept {
    return std::isnan(measure) || fence.usual.holds(measure) ? measure : fence.stand_in;
  }

  /// Of a tie's members. Those with no grid take the cells of their axes.
  [[nodiscard]] CodeColumns codes_of(const TiePlan& tie, const ValueColumns& values,
                                     const CodeColumns& axis_cells) const {
    CodeColumns codes;
    for (const CountedColumn& member : tie.members) {
      std::vector<std::uint32_t>& own = codes.emplace_back();
      if (member.grid.step == 0) own = axis_cells.at(member.column);
      for (std::size_t row = own.size(); row < values[member.column].size(); ++row)
        own.push_back(static_cast<std::uint32_t>(member.counted(values[member.column][row])));
    }
    return codes;
  }

  [[nodiscard]] RowCells cells_of(const ValueColumns& values) const {
    RowCells cells = {CodeColumns(axes.size()), CodeColumns(ties.size())};
    parallel_for(axes.size(), 1,
                 [&](std::size_t c, std::size_t) { cells.axes[c] = axes[c].cells_of(values[c]); });
    parallel_for(ties.size(), 1, [&](std::size_t t, std::size_t) {
      cells.ties[t] = ties[t].cells_of(codes_of(ties[t], values, cells.axes));
    });
    return cells;
  }

  /// The rows that it takes.
  [[nodiscard]] BinnedRows binned(const RowCells& cells, std::span<const double> measure) const {
    BinnedRows rows{start.binned_columns()};
    Random random(1);
    for (std::size_t i = 0; i < measure.size(); ++i) {
      if (!takes(measure[i])) continue;
      std::size_t c = 0;
      const auto add = [&](std::size_t bin) { rows.bins.push_back(start.line_row(c++, 1 + bin)); };
      while (c < axes.size()) add(axes[c].bins[cells.axes[c][i]]);
      const bool lacks = std::isnan(measure[i]);
      if (header.has_presence != 0) add(lacks ? 1 : 0);
      for (std::size_t t = 0; t < binned_ties(); ++t) add(ties[t].cell_bins[cells.ties[t][i]]);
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
void fields(auto& wire, Is<FilterPlan> auto& plan) {
  wire(plan.header, plan.axes, plan.ties, plan.fence, plan.start);
}

/// Where the parts of a plan lie.
struct FilterOffsets {
  FilterHeader header;
  std::vector<FilterAxis> axes;
  std::vector<AxisLookup> lookups;  // none if the table is kept whole
  std::vector<StatisticEntry> statistics;
  TiesHeader ties_header;
  std::vector<TieOffsets> ties;
  std::vector<TiedIntervals> tied_intervals;
  std::string names;

  explicit FilterOffsets(const FilterPlan& plan) : header(plan.header), names(pack_names(plan.names)) {
    ByteCursor cursor{statistic_at(plan.axes.size(), plan.statistics.size())};
    if (header.whole == 0) cursor.bytes = lookup_at(header, plan.axes.size());
    for (const FilterAxisPlan& planned : plan.axes) {
      FilterAxis& axis =
          axes.emplace_back(FilterAxis{.buckets = Buckets::for_knots(planned.knots.size()),
                                       .step = planned.most_unnamed,
                                       .knots = static_cast<std::uint32_t>(planned.knots.size()),
                                       .unnamed = planned.unnamed,
                                       .lines = planned.lines,
                                       .type = planned.type});
      axis.values_at = cursor.take(axis.values() * sizeof(double));
      if (!planned.owned) {
        axis.totals_at = cursor.take((axis.cells() + 1) * header.totals * sizeof(double));
        axis.places_at = cursor.take((axis.cells() + 1) * sizeof(float));
      }
      axis.guide_at = cursor.take(axis.buckets.entries() * sizeof(std::uint32_t));
      if (!planned.owned) axis.marks_at = cursor.take((axis.cells() + 1) * sizeof(std::uint16_t));
      if (header.whole == 0) lookups.push_back(planned.owned ? AxisLookup{} : lay_lookup(planned, cursor));
      cursor.bytes = round_up(cursor.bytes, sizeof(double));
      names += pack_names({planned.names});
    }
    if (!plan.memory.empty()) names += pack_names({plan.memory});
    header.kept_at = cursor.take(header.kept_rows * (axes.size() + 1) * sizeof(double));
    if (header.whole == 0) {
      lay_ties(plan, cursor);
      header.mixture = mixture_header(plan.start, cursor.bytes);
      // Serving finds the ties' columns after all the others, and after the slopes.
      std::uint16_t* const tables = header.mixture.first_table;
      std::rotate(tables + plan.column_of_tie(0), tables + plan.column_of_tie(plan.binned_ties()),
                  tables + plan.start.columns + 1);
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
  void lay_ties(const FilterPlan& plan, ByteCursor& cursor) {
    ties_header.measure = plan.measure_column;
    if (plan.ties.empty()) return;
    ties_header.doubted_rows = INFINITY;
    ties_header.count = static_cast<std::uint32_t>(plan.ties.size());
    ties_header.ties_at = cursor.take(plan.ties.size() * sizeof(Tie));
    ties_header.intervals_at = cursor.take(plan.statistics.size() * sizeof(TiedIntervals));
    for (std::size_t s = 0; s < plan.statistics.size(); ++s)
      tied_intervals.push_back({.errors_at = cursor.take(ErrorTables::bytes(axes.size()))});
    for (const TiePlan& tie : plan.ties) {
      const std::size_t column = header.mixture_columns() + 1 + ties.size();
      ties.emplace_back(tie, header.totals, cursor).tie.mixture_column =
          static_cast<std::uint8_t>(tie.bins == 0 ? 0 : column);
      (tie.found.loose ? ties_header.loose : ties_header.strict) |= tie.found.columns;
      ties_header.owned |= tie.found.owned;
      ties_header.always |= tie.found.owned;
      // An axis knows a time too coarsely: it could not tell a day with no rows.
      for_each_column(tie.found.grids, [&](std::size_t c) {
        ties_header.always |= axes[c].type == ColumnType::date ? 1U << c : 0;
      });
    }
  }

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

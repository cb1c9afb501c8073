#pragma once

// What a filter sketch is to hold: settled from the table's profile, before the rows are read
// again.

#include <algorithm>
#include <array>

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

struct MeasurePlan {
  std::size_t column = 0;  // among `ValueColumns`
  FilterHeader header{};   // all that the profile settles
  MeasureFence fence{};
  // How many numbers each cell has of it: for each axis, and then for each tie.
  std::array<std::uint8_t, max_columns + max_ties> held{};
  std::vector<Statistic> statistics{};
  std::uint32_t own_column = 0;  // as `measure` in `TiesHeader`
  std::vector<TieNumbers> tie_numbers{};
  std::vector<double> values{};  // for quantiles, as in `MeasureValues`
  std::vector<double> tails{};
  // Of the mixture, if it has them.
  std::size_t presence_column = 0;
  std::size_t quantile_column = 0;

  /// As the totals and the mixture hold it.
  [[nodiscard]] double fenced(double measure) const noexcept {
    return std::isnan(measure) || fence.usual.holds(measure) ? measure : fence.stand_in;
  }
};

void fields(auto& wire, Is<MeasurePlan> auto& measure) {
  wire(measure.column, measure.header, measure.fence, measure.held, measure.values);
}

/// The mixture's columns are the axes, the ties with bins, the measures' presence and then their quantiles.
struct FilterPlan {
  std::vector<MeasurePlan> measures;
  bool lists_measures = false;  // as columns, in place of the table's own
  std::size_t hidden = 0;       // as in `MeasureHeader`
  Precisions precisions;
  std::vector<FilterAxisPlan> axes;
  std::vector<std::string> names;  // as in the sketch, up to the categories
  std::string memory;              // of a log; empty for none
  std::vector<TiePlan> ties;       // those with bins first
  Mixture start;                   // fitted to the sample

  /// For what all measures have alike.
  [[nodiscard]] const FilterHeader& header() const noexcept { return measures.front().header; }

  /// The numbers that every cell has. Several measures have room for theirs in only some.
  [[nodiscard]] std::uint8_t least_held() const noexcept {
    return measures.size() == 1 && header().whole == 0 ? header().totals : 1;
  }

  [[nodiscard]] std::size_t binned_ties() const noexcept {
    return ties.size() - static_cast<std::size_t>(std::ranges::count(ties, 0U, &TiePlan::bins));
  }

  /// Of `start`.
  [[nodiscard]] std::size_t column_of_tie(std::size_t t) const noexcept { return axes.size() + t; }

  /// From a row's first measure. One that lacks it counts only for `count(*)`, or for other measures.
  [[nodiscard]] bool takes(double measure) const noexcept {
    return header().has_presence != 0 || !std::isnan(measure);
  }
  [[nodiscard]] bool takes(const ValueColumns& values, std::size_t row) const noexcept {
    return takes(values[measures.front().column][row]);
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
  [[nodiscard]] BinnedRows binned(const RowCells& cells, const ValueColumns& values) const {
    BinnedRows rows{.width = start.binned_columns(),
                    .measures = measures.size(),
                    .unscored = measures.size() > 1 ? header().has_quantiles * measures.size() : 0};
    Random random(1);
    for (std::size_t i = 0; i < values.back().size(); ++i) {
      if (!takes(values, i)) continue;
      std::size_t c = 0;
      const auto add = [&](std::size_t bin) { rows.bins.push_back(start.line_row(c++, 1 + bin)); };
      while (c < axes.size()) add(axes[c].bins[cells.axes[c][i]]);
      for (std::size_t t = 0; t < binned_ties(); ++t) add(ties[t].cell_bins[cells.ties[t][i]]);
      for (const MeasurePlan& measure : measures) {
        if (measure.header.has_presence != 0) add(std::isnan(values[measure.column][i]) ? 1 : 0);
      }
      for (const MeasurePlan& measure : measures) {
        const FilterHeader& own = measure.header;
        const double value = values[measure.column][i];
        const bool lacks = std::isnan(value);
        if (own.has_quantiles != 0)
          add(lacks ? random.below(measure_bins) : measure_bin(measure.values, value, random));
        rows.measure.push_back(lacks || own.has_moments == 0
                                   ? 0
                                   : static_cast<float>((measure.fenced(value) - own.center) / own.spread));
      }
    }
    return rows;
  }
};

/// What a partition needs of it.
void fields(auto& wire, Is<FilterPlan> auto& plan) { wire(plan.measures, plan.axes, plan.ties, plan.start); }

}  // namespace neurosketch::detail

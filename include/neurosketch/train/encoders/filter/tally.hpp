#pragma once

// What the last reading of a table collects for a filter sketch. Tallies of pieces merge.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/ties/tally.hpp"

namespace neurosketch::detail {

struct AxisTally {
  std::vector<double> rows;         // of each cell
  std::vector<std::uint8_t> mixed;  // whether a cell holds a value other than its knot
  std::int64_t step = 0;  // the greatest that divides every value; negative if some value is not whole

  void add_value(std::size_t cell, double value, double knot) {
    mixed[cell] |= value != knot ? 1 : 0;
    if (step < 0) return;
    const auto whole = std::abs(value) < 0x1p52 ? static_cast<std::int64_t>(value) : 0;
    step = static_cast<double>(whole) != value             ? -1
           : step == 1 || (step != 0 && whole % step == 0) ? step
                                                           : std::gcd(step, whole);
  }

  void merge(const AxisTally& other) {
    for (std::size_t k = 0; k < rows.size(); ++k) {
      rows[k] += other.rows.at(k);
      mixed[k] |= other.mixed.at(k);
    }
    step = std::min(step, other.step) < 0 ? -1 : std::gcd(step, other.step);
  }
};

void fields(auto& wire, Is<AxisTally> auto& axis) { wire(axis.rows, axis.mixed, axis.step); }

struct MeasureTally {
  // For each axis and then each tie. An axis that is to hold only its rows has none.
  std::vector<std::vector<CellTotals>> cells{};
  std::vector<std::vector<double>> kept{};
  Range sums = {0, 0};  // of its negative values, and of its positive ones
  double size = 0;      // the sum of the usual values' sizes
  double squares = 0;   // and of their squares about the centre
  double reach = 0;
  bool whole = true;

  void merge(const MeasureTally& other) {
    for (std::size_t holder = 0; holder < cells.size(); ++holder)
      merge_into(cells[holder], other.cells.at(holder));
    kept.insert(kept.end(), other.kept.begin(), other.kept.end());
    sums = {sums.low + other.sums.low, sums.high + other.sums.high};
    size += other.size;
    squares += other.squares;
    reach = std::max(reach, other.reach);
    whole = whole && other.whole;
  }
};

void fields(auto& wire, Is<MeasureTally> auto& tally) {
  wire(tally.cells, tally.kept, tally.sums, tally.size, tally.squares, tally.reach, tally.whole);
}

struct FilterTally {
  std::vector<AxisTally> axes;
  std::vector<TieTally> ties;
  std::vector<MeasureTally> measures;
  ComponentSums components;  // one more round of fitting, on all rows

  FilterTally() = default;
  explicit FilterTally(const FilterPlan& plan)
      : ties(plan.ties.begin(), plan.ties.end()), components{std::vector<double>(plan.start.values.size())} {
    for (const FilterAxisPlan& axis : plan.axes)
      axes.push_back({std::vector<double>(axis.bins.size()), std::vector<std::uint8_t>(axis.bins.size())});
    for (const MeasurePlan& measure : plan.measures) {
      auto& cells = measures.emplace_back().cells;
      for (const FilterAxisPlan& axis : plan.axes)
        cells.emplace_back(measure.held.at(cells.size()) > 1 ? axis.bins.size() : 0);
      for (const TiePlan& tie : plan.ties) cells.emplace_back(tie.cells);
    }
  }

  void collect(const FilterPlan& plan, const Table& piece) {
    if (piece.columns() != plan.axes.size()) throw Error("the pieces of a table have different columns");
    constexpr std::size_t most_rows = 131072;  // at a time, which bounds the memory
    for (std::size_t first = 0; first < piece.rows(); first += most_rows) {
      ValueColumns values;
      for (std::size_t c = 0; c <= axes.size(); ++c) {
        const auto some = (c < axes.size() ? piece.column(c) : piece.measure())
                              .subspan(first, std::min(most_rows, piece.rows() - first));
        values.emplace_back(some.begin(), some.end());
      }
      const RowCells cells = plan.cells_of(values);
      parallel_for(axes.size() + ties.size(), 1, [&](std::size_t holder, std::size_t) {
        const bool of_axis = holder < axes.size();
        const std::vector<std::uint32_t>& own =
            of_axis ? cells.axes[holder] : cells.ties[holder - axes.size()];
        of_axis ? add_to_axis(plan, holder, own, values)
                : add_to_tie(plan, holder - axes.size(), cells, values);
        for (std::size_t m = 0; m < measures.size(); ++m)
          add_totals(plan, plan.measures[m], own, values, measures[m].cells[holder]);
      });
      if (plan.header().whole == 0) components.merge(RowSharer(plan.start).share(plan.binned(cells, values)));
      for (std::size_t m = 0; m < measures.size(); ++m) add_measure(plan, m, values);
    }
  }

  void merge(const FilterTally& other) {
    merge_into(axes, other.axes);
    merge_into(ties, other.ties);
    merge_into(measures, other.measures);
    components.merge(other.components);
  }

 private:
  void add_to_axis(const FilterPlan& plan, std::size_t c, const std::vector<std::uint32_t>& cells,
                   const ValueColumns& values) {
    const FilterAxisPlan& axis = plan.axes[c];
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (!plan.takes(values, i)) continue;
      if (axis.type != ColumnType::category && cells[i] < axis.knots.size())
        axes[c].add_value(cells[i], values[c][i], axis.knots[cells[i]]);
      ++axes[c].rows[cells[i]];
    }
  }

  void add_to_tie(const FilterPlan& plan, std::size_t t, const RowCells& cells, const ValueColumns& values) {
    const TiePlan& tie = plan.ties[t];
    const CodeColumns codes = plan.codes_of(tie, values, cells.axes);
    for (std::size_t i = 0; i < values.back().size(); ++i) {
      for (std::size_t m = 0; plan.takes(values, i) && m < codes.size(); ++m)
        ties[t].add_value(tie, cells.ties[t][i], m, codes[m][i], values[tie.members[m].column][i]);
    }
  }

  static void add_totals(const FilterPlan& plan, const MeasurePlan& measure,
                         const std::vector<std::uint32_t>& cells, const ValueColumns& values,
                         std::vector<CellTotals>& totals) {
    for (std::size_t i = 0; i < cells.size() && !totals.empty(); ++i) {
      if (!plan.takes(values, i)) continue;
      CellTotals& cell = totals[cells[i]];
      const double value = values[measure.column][i];
      ++cell.each[all_rows];
      if (std::isnan(value)) continue;
      ++cell.each[measured_rows];
      cell.extremes.add(value);
      if (measure.header.has_moments == 0) continue;
      const double usual = measure.fenced(value);
      cell.each[measure_sum] += usual - measure.header.origin();
      cell.each[measure_squares] += (usual - measure.header.center) * (usual - measure.header.center);
    }
  }

  /// The rows of a whole table are kept once, for its first measure.
  void add_measure(const FilterPlan& plan, std::size_t m, const ValueColumns& values) {
    const MeasurePlan& measure = plan.measures[m];
    MeasureTally& tally = measures[m];
    for (std::size_t row = 0; row < values.back().size(); ++row) {
      const double value = values[measure.column][row];
      const double usual = measure.fenced(value);
      if (!std::isnan(value)) {
        (value < 0 ? tally.sums.low : tally.sums.high) += value;
        tally.size += std::abs(usual);
        tally.squares += (usual - measure.header.center) * (usual - measure.header.center);
        tally.reach = std::max(tally.reach, std::abs(usual - measure.fence.stand_in));
        tally.whole = tally.whole && std::floor(usual) == usual;
      }
      if (measure.header.whole != 0 ? m != 0 || !plan.takes(value) : std::isnan(value) || usual == value)
        continue;
      std::vector<double>& cells = tally.kept.emplace_back();
      for (const std::vector<double>& column : values) cells.push_back(column[row]);
    }
  }
};

void fields(auto& wire, Is<FilterTally> auto& tally) {
  wire(tally.axes, tally.ties, tally.measures, tally.components.values);
}

}  // namespace neurosketch::detail

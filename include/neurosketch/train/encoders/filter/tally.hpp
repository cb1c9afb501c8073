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
  std::vector<CellTotals> cells;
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
    for (std::size_t k = 0; k < cells.size(); ++k) {
      for (std::size_t t = 0; t < total_kinds; ++t) cells[k][t] += other.cells.at(k)[t];
      mixed[k] |= other.mixed.at(k);
    }
    step = std::min(step, other.step) < 0 ? -1 : std::gcd(step, other.step);
  }
};

void fields(auto& wire, Is<AxisTally> auto& axis) { wire(axis.cells, axis.mixed, axis.step); }

struct FilterTally {
  std::vector<AxisTally> axes;
  std::vector<TieTally> ties;
  ComponentSums components;  // one more round of fitting, on all rows
  std::vector<std::vector<double>> kept;
  Range sums = {0, 0};  // of the measure's negative values, and of its positive ones
  double size = 0;      // the sum of the usual measures' sizes
  double reach = 0;
  bool whole_measure = true;

  FilterTally() = default;

  explicit FilterTally(const FilterPlan& plan)
      : ties(plan.ties.begin(), plan.ties.end()), components{std::vector<double>(plan.start.values.size())} {
    for (const FilterAxisPlan& axis : plan.axes)
      axes.push_back(
          {std::vector<CellTotals>(axis.bins.size()), std::vector<std::uint8_t>(axis.bins.size())});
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
      parallel_for(axes.size() + ties.size(), 1, [&](std::size_t c, std::size_t) {
        c < axes.size() ? add_cells(plan, c, cells.axes[c], values[c], values.back())
                        : add_tie(plan, c - axes.size(), cells, values);
      });
      if (plan.header.whole == 0)
        components.merge(RowSharer(plan.start).share(plan.binned(cells, values.back())));
    }
    for (std::size_t row = 0; row < piece.rows(); ++row) add_measure(plan, piece, row);
  }

  void merge(const FilterTally& other) {
    merge_into(axes, other.axes);
    merge_into(ties, other.ties);
    components.merge(other.components);
    kept.insert(kept.end(), other.kept.begin(), other.kept.end());
    sums = {sums.low + other.sums.low, sums.high + other.sums.high};
    size += other.size;
    reach = std::max(reach, other.reach);
    whole_measure = whole_measure && other.whole_measure;
  }

 private:
  void add_cells(const FilterPlan& plan, std::size_t c, const std::vector<std::uint32_t>& cells,
                 std::span<const double> values, std::span<const double> measure) {
    const FilterAxisPlan& axis = plan.axes[c];
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (!plan.takes(measure[i])) continue;
      if (axis.type != ColumnType::category && cells[i] < axis.knots.size())
        axes[c].add_value(cells[i], values[i], axis.knots[cells[i]]);
      add_row(plan, measure[i], axes[c].cells[cells[i]]);
    }
  }

  void add_tie(const FilterPlan& plan, std::size_t t, const RowCells& cells, const ValueColumns& values) {
    const TiePlan& tie = plan.ties[t];
    const CodeColumns codes = plan.codes_of(tie, values, cells.axes);
    for (std::size_t i = 0; i < values.back().size(); ++i) {
      if (!plan.takes(values.back()[i])) continue;
      add_row(plan, values.back()[i], ties[t].cells[cells.ties[t][i]]);
      for (std::size_t m = 0; m < codes.size(); ++m)
        ties[t].add_value(tie, cells.ties[t][i], m, codes[m][i], values[tie.members[m].column][i]);
    }
  }

  static void add_row(const FilterPlan& plan, double measure, CellTotals& cell) {
    ++cell[all_rows];
    if (std::isnan(measure)) return;
    ++cell[measured_rows];
    if (plan.header.has_moments == 0) return;
    const double value = plan.fenced(measure);
    cell[measure_sum] += value;
    cell[measure_squares] += (value - plan.header.center) * (value - plan.header.center);
  }

  void add_measure(const FilterPlan& plan, const Table& piece, std::size_t row) {
    const double measure = piece.measure()[row];
    const double usual = plan.fenced(measure);
    if (!std::isnan(measure)) {
      (measure < 0 ? sums.low : sums.high) += measure;
      size += std::abs(usual);
      reach = std::max(reach, std::abs(usual - plan.fence.stand_in));
      whole_measure = whole_measure && std::floor(usual) == usual;
    }
    if (plan.header.whole != 0 ? !plan.takes(measure) : std::isnan(measure) || usual == measure) return;
    std::vector<double>& cells = kept.emplace_back();
    for (std::size_t c = 0; c < piece.columns(); ++c) cells.push_back(piece.column(c)[row]);
    cells.push_back(measure);
  }
};

void fields(auto& wire, Is<FilterTally> auto& tally) {
  wire(tally.axes, tally.ties, tally.components.values, tally.kept, tally.sums, tally.size, tally.reach,
       tally.whole_measure);
}

}  // namespace neurosketch::detail

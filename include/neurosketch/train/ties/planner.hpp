#pragma once

// Gives a filter's ties their cells, once its axes are known, and their bins once the mixture's are.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "neurosketch/train/encoders/filter/measure_plans.hpp"
#include "neurosketch/train/ties/cells.hpp"
#include "neurosketch/train/ties/likeness.hpp"

namespace neurosketch::detail {

class TiePlanner {
 public:
  TiePlanner(const Summary& table, const RowSample& sample, FilterPlan& plan)
      : table_(table), sample_(sample), plan_(plan) {}

  /// What a cell of one tuple takes, with its part of the boxes and the running totals.
  [[nodiscard]] double tuple_bytes(const CountedTie& tie) const {
    const double fullest = tie.tuples.rows.empty() ? plan_.header().rows : std::ranges::max(tie.tuples.rows);
    return cell_bytes(tie, fullest, 1);
  }

  /// A pair gets a cell for each point if those fit `bytes`, and otherwise as many boxes as do.
  [[nodiscard]] TiePlan cells_for(const CountedTie& counted, double bytes) const {
    TiePlan tie = {.found = counted, .members = counted.members, .bins = counted.has_bins() ? 1U : 0U};
    const TupleCounts& tuples = counted.tuples;
    double fullest = table_.rows();
    if (!counted.takes_boxes() ||
        (!tuples.too_many && static_cast<double>(tuples.rows.size()) * tuple_bytes(counted) <= bytes)) {
      const CodeColumns codes = codes_of(counted);
      fullest = list_tuples(tie, codes, tuples.rows);
      if (!counted.is_pair()) find_phases(tie, codes);
    } else {
      const auto cells =
          static_cast<std::size_t>(std::min<double>(bytes / cell_bytes(counted, fullest, 2), max_tie_cells));
      const ValueColumns values = sampled_columns(sample_);
      CodeColumns axis_cells(plan_.axes.size());
      std::vector<std::vector<std::uint32_t>> parts;
      for (const auto& [column, grid] : tie.members) {
        std::vector<std::uint32_t>& own = parts.emplace_back();
        if (grid.step != 0 && table_.rows_without(column) > 0) own = {last_code};
        if (grid.step != 0) continue;
        axis_cells[column] = plan_.axes[column].cells_of(values[column]);
        own.resize(plan_.axes[column].knots.size() + 1);
        std::iota(own.begin(), own.end(), 0);
      }
      const CodeColumns codes = plan_.codes_of(tie, values, axis_cells);
      CellSplitter(tie, codes).grow(parts, cells);
    }
    tie.fullest = fullest;
    tie.cell_bins.resize(tie.bins * tie.cells);
    for (std::size_t m = 0; m < tie.members.size(); ++m) {
      const auto& [column, grid] = tie.members[m];
      const bool coarse = grid.step > seconds_per_hour || !tie.splits.empty();
      if (grid.step != 0 && coarse && plan_.axes[column].type == ColumnType::date) tie.rhythms |= 1U << m;
    }
    return tie;
  }

  /// Also for each category whose names share bins.
  void sort_into_bins() {
    const ValueColumns values = sampled_columns(sample_);
    const RowCells cells = plan_.cells_of(values);
    for (std::size_t t = 0; t < plan_.ties.size(); ++t) start_bins(plan_.ties[t], cells.ties[t]);
    // What each learns helps the others, so they go round twice.
    for (int round = 0; round < 2; ++round) {
      for (std::size_t t = 0; t < plan_.ties.size(); ++t) {
        TiePlan& tie = plan_.ties[t];
        if (tie.cells > tie.bins && tie.bins > 1)
          bin_by_likeness(cells.ties[t], others_than(tie.found.columns, cells, values.back()), tie.cell_bins,
                          0, tie.bins);
      }
      for (std::size_t c = 0; c < plan_.axes.size(); ++c) {
        FilterAxisPlan& axis = plan_.axes[c];
        const std::size_t first = axis.unnamed != 0 ? 1 : 0;
        if (axis.type == ColumnType::category && !axis.owned && axis.knots.size() + first > axis.bins.back())
          bin_by_likeness(cells.axes[c], others_than(1U << c, cells, values.back()), axis.bins, first,
                          axis.bins.back());
      }
    }
  }

 private:
  /// With one or two `codes` for each grid.
  [[nodiscard]] double cell_bytes(const CountedTie& tie, double rows, double codes) const {
    double bytes = static_cast<double>(tie.members.size()) * (2 + 4.0 / (tie_fan - 1)) +
                   2 * std::popcount(tie.grids) * (codes - 1) + (tie.has_bins() ? 1 : 0);
    const MeasurePlan& measure = plan_.measures.front();
    const TieNumbers numbers = tie_numbers(table_, measure, rows);
    for (std::size_t t = 0; t < plan_.least_held(); ++t)
      bytes += numbers.at(t).bytes + 1.0 * sizeof(double) / tie_fan;
    return bytes;
  }

  /// Of each counted tuple.
  [[nodiscard]] CodeColumns codes_of(const CountedTie& tie) const {
    CodeColumns codes;
    for (const auto& [column, grid] : tie.members) {
      std::vector<double> values;
      for (std::size_t at = codes.size(); at < tie.tuples.values.size(); at += tie.members.size())
        values.push_back(tie.tuples.values[at]);
      codes.push_back(grid.step == 0 ? plan_.axes[column].cells_of(values)
                                     : std::vector<std::uint32_t>(values.begin(), values.end()));
    }
    return codes;
  }

  void find_phases(TiePlan& tie, const CodeColumns& codes) const {
    for (std::size_t m = 0; m < tie.members.size(); ++m) {
      const auto& [column, grid] = tie.members[m];
      const double seconds = grid.step / grid.scale;
      if (seconds == 0 || seconds > seconds_per_day || plan_.axes[column].type != ColumnType::date) continue;
      const TimePart part = seconds < seconds_per_day ? TimePart::hour : TimePart::weekday;
      const std::vector<std::uint32_t> cells = tie.cells_of(codes);
      tie.phases.resize(tie.cells);
      for (std::size_t tuple = 0; tuple < cells.size(); ++tuple)
        tie.phases[cells[tuple]] =
            static_cast<std::uint8_t>(time_part(part, grid.edge(codes[m][tuple])).value);
    }
  }

  /// Runs of neighbouring cells with about even rows. A time's go by their phases first, since what a bin
  /// blurs of a daily rhythm adds up over the days.
  static void start_bins(TiePlan& tie, const std::vector<std::uint32_t>& cells) {
    std::vector<std::size_t> rows(tie.cell_bins.size(), 1);
    for (std::size_t row = 0; tie.bins != 0 && row < cells.size(); ++row) ++rows[cells[row]];
    std::vector<std::size_t> order(rows.size());
    std::iota(order.begin(), order.end(), 0);
    if (!tie.phases.empty())
      std::ranges::stable_sort(order, {}, [&](std::size_t cell) { return tie.phases[cell]; });
    std::size_t before = 0;
    for (const std::size_t cell : order) {
      tie.cell_bins[cell] = static_cast<std::uint8_t>(
          tie.cells <= tie.bins ? cell : before * tie.bins / (cells.size() + tie.cells));
      before += rows[cell];
    }
  }

  /// Each row's bins of the other columns and ties, and of the measure. A number's are made coarse.
  [[nodiscard]] CodeColumns others_than(std::uint32_t columns, const RowCells& cells,
                                        std::span<const double> measure) const {
    constexpr std::uint32_t coarse = 24;
    CodeColumns others;
    for (std::size_t t = 0; t < plan_.ties.size(); ++t) {
      const TiePlan& tie = plan_.ties[t];
      if (tie.bins == 0 || (tie.found.columns & columns) != 0) continue;
      for (std::uint32_t& cell : others.emplace_back(cells.ties[t])) cell = tie.cell_bins[cell];
    }
    for (std::size_t c = 0; c < plan_.axes.size(); ++c) {
      const FilterAxisPlan& axis = plan_.axes[c];
      if ((columns >> c & 1U) != 0 || axis.owned) continue;
      const std::uint32_t joined = axis.type == ColumnType::category ? 1 : axis.lines / (2 * coarse) + 1;
      for (std::uint32_t& cell : others.emplace_back(cells.axes[c])) cell = axis.bins[cell] / joined;
    }
    const Histogram& all = table_.columns.back();
    if (plan_.header().has_moments + plan_.header().has_quantiles == 0 ||
        plan_.measures.front().own_column != 0 || all.rows() == 0)
      return others;
    std::vector<std::uint32_t>& ranks = others.emplace_back();
    for (const double value : measure)
      ranks.push_back(std::isnan(value)
                          ? coarse
                          : static_cast<std::uint32_t>(coarse * all.rows_below(value) / all.rows()));
    return others;
  }

  const Summary& table_;
  const RowSample& sample_;
  FilterPlan& plan_;
};

}  // namespace neurosketch::detail

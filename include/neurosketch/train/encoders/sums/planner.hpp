#pragma once

// What planning the grids and the strips have in common: the precision of cells, and the lines of grids.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "neurosketch/train/encoders/encoder_builder.hpp"
#include "neurosketch/train/encoders/sums/plan.hpp"

namespace neurosketch::detail {

/// The standard normal's quantile, by bisection, kept within 2.5 for MIN and MAX.
inline double normal_quantile(double level) {
  Range range = {-2.5, 2.5};
  for (int round = 0; round < 40 && level != 0.5; ++round)
    (std::erfc(-range.middle() / std::sqrt(2.0)) / 2 < level ? range.low : range.high) = range.middle();
  return range.middle();
}

/// An encoder's bytes go first to the precision of cells, then to knots and grid lines where the workload
/// gains most for each byte, and what is left to making cells exact.
class SumsPlanner {
 public:
  /// A cell resolves the measure's spread into `steps`, or more for STD, whose sums nearly cancel.
  SumsPlanner(const EncoderRequest& request, double steps)
      : signature_(request.layout.signature),
        summary_(request.table),
        profile_(*request.workload),
        steps_(signature_.aggregate == AggregateKind::std ? 1024 : steps) {
    base_.powers = powers_for(signature_);
    base_.axes.resize(signature_.columns);
    for (std::size_t c = 0; c < base_.axes.size(); ++c) {
      base_.axes[c].knots.resize(std::min<std::size_t>(2, profile_.knots[c].bins.size()));
      base_.axes[c].lines.resize(1);
    }
    describe_measure();
    base_.line = cells(true, is_sum() ? std::min(step(), sum_step()) : step());
  }

  /// The least plan: two knots and one cell a column, and no grids. Its vectors have only their sizes.
  [[nodiscard]] const SumsPlan& least_plan() const noexcept { return base_; }

  [[nodiscard]] bool is_sum() const noexcept { return signature_.aggregate == AggregateKind::sum; }
  [[nodiscard]] double step() const noexcept { return base_.header.spread / steps_; }
  /// A SUM needs no finer step than a small part of its typical answer.
  [[nodiscard]] double sum_step() const noexcept {
    return profile_.typical_answer > 0 ? 2e-4 * profile_.typical_answer : step();
  }
  [[nodiscard]] CellBytes cells(bool counted, double sum_step) const {
    return cell_bytes(counted, sum_step, steps_);
  }

  /// Widens the cells toward exact sums while the plan `fits`.
  void widen(SumsPlan& plan, const std::function<bool()>& fits) const {
    if (base_.ranked) return;
    for (CellBytes* const cell : {&plan.line, &plan.grid}) {
      const CellBytes exact = cell_bytes(cell->count_bits != 0, 0, infinity);
      for (const auto part : {&CellBytes::word, &CellBytes::squares}) {
        while (cell->*part < exact.*part) {
          ++(cell->*part);
          if (fits()) continue;
          --(cell->*part);
          break;
        }
      }
    }
  }

  /// Adds a line at a time within `left` bytes, to the column where it gains most for the cells that it adds.
  /// Each line needs a knot of `knot_bytes`, and at least `kept` bytes stay for knots.
  void add_lines(SumsPlan& plan, double left, double knot_bytes, double kept) const {
    double knots = 0;
    for (;;) {
      std::vector<double> costs(plan.axes.size());
      for (const std::uint32_t set : plan.grids) {
        const auto size = static_cast<double>(plan.grid_cells(set) * plan.grid.total());
        for (std::uint32_t rest = set; rest != 0; rest &= rest - 1) {
          costs[std::countr_zero(rest)] +=
              size / static_cast<double>(plan.axes[std::countr_zero(rest)].lines.size() + 1);
        }
      }
      std::size_t best = costs.size();
      double best_rate = -1;
      for (std::size_t c = 0; c < costs.size(); ++c) {
        const std::size_t next = plan.axes[c].lines.size();
        if (costs[c] == 0 || next >= std::min(most_lines, profile_.knots[c].bins.size()) ||
            costs[c] + std::max(kept, knots + knot_bytes) > left) {
          continue;
        }
        if (const double rate = profile_.knots[c].gains[next] / costs[c]; rate > best_rate) {
          best_rate = rate;
          best = c;
        }
      }
      if (best == costs.size()) return;
      AxisPlan& axis = plan.axes[best];
      axis.lines.emplace_back();
      axis.knots.resize(std::max(axis.knots.size(), axis.lines.size()));
      left -= costs[best];
      knots += knot_bytes;
    }
  }

  /// So far the vectors only had their sizes.
  void choose_values(AxisPlan& axis, std::size_t column) const {
    const auto knots = profile_.knots[column].first(axis.knots.size());
    const auto lines = profile_.knots[column].first(axis.lines.size());
    for (std::size_t k = 0; k < knots.size(); ++k)
      axis.knots[k] = summary_.columns[column].bins()[knots[k]].value;
    for (std::size_t k = 0; k < lines.size(); ++k) {
      axis.lines[k] = static_cast<std::uint32_t>(std::ranges::lower_bound(knots, lines[k]) - knots.begin());
    }
  }

 private:
  void describe_measure() {
    EncoderHeader& header = base_.header;
    const Histogram& measure = summary_.columns.back();
    base_.ranked = signature_.aggregate == AggregateKind::quantile;
    header.ranks = 2;
    if (base_.ranked) {
      header.ranks = 0;
      for (const double value : measure.even_quantiles(rank_knots - 1)) {
        if (header.ranks == 0 || value > header.rank[header.ranks - 1]) header.rank[header.ranks++] = value;
      }
      if (header.ranks == 1) header.rank[header.ranks++] = header.rank[0];
      header.deviations = normal_quantile(signature_.quantile);
    }
    // Not `lattice` yet, which would change the unit of `centred`.
    const double lattice =
        base_.ranked || summary_.decimals == Summary::no_decimals ? 0 : std::pow(10, -summary_.decimals);
    const auto mean_of = [&](const auto& term) {
      double total = 0;
      for (const Bin& bin : measure.bins())
        total += bin.measure.rows * term(base_.centred(bin.measure.sum / bin.measure.rows));
      return total / summary_.rows();
    };
    if (!is_additive(signature_.aggregate)) {
      const double mean = mean_of(std::identity());
      header.center = lattice > 0 ? std::nearbyint(mean / lattice) * lattice : mean;
    }
    header.spread = mean_of([](double value) { return std::abs(value); });
    if (!(header.spread > 1e-100)) header.spread = lattice > 0 ? lattice : 1e-100;
    header.mean = static_cast<float>(mean_of(std::identity()) / header.spread);
    header.per_row = static_cast<float>(1 / summary_.rows());
    squares_ = summary_.rows() * mean_of([](double value) { return value * value; });
    base_.lattice = lattice;
  }

  [[nodiscard]] CellBytes cell_bytes(bool counted, double step, double fine) const {
    const auto bits = [](double steps) {
      return static_cast<std::size_t>(std::min(most_sum_bits, std::ceil(std::log2(steps * 1.02 + 400))));
    };
    const double spread = base_.header.spread;
    CellBytes bytes{.count_bits = counted ? std::bit_width(static_cast<std::uint64_t>(summary_.rows()))
                                          : std::size_t{0}};
    const std::size_t sum_bits = base_.powers.sum
                                     ? bits((is_additive(signature_.aggregate) ? 2 : 1.02) * summary_.rows() *
                                            spread / std::max(step, base_.lattice))
                                     : 0;
    bytes.word = std::min<std::size_t>(8, (bytes.count_bits + sum_bits + 7) / 8);
    if (base_.powers.squares)
      bytes.squares =
          (bits(2 * squares_ / std::max(spread * spread / fine, base_.lattice * base_.lattice)) + 7) / 8;
    return bytes;
  }

  // A knot's place is a float: with 1024 lines it has 2^13 steps in a cell, of which each knot needs its own.
  static constexpr std::size_t most_lines = 1023;
  static constexpr double most_sum_bits = 42;  // more would be beyond the precision of the tally

  Signature signature_;
  const Summary& summary_;
  const WorkloadProfile& profile_;
  double steps_;
  SumsPlan base_;
  double squares_ = 0;  // the sum of the centred measure's squares
};

}  // namespace neurosketch::detail

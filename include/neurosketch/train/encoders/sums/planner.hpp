#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "neurosketch/train/encoders/sums/plan.hpp"
#include "neurosketch/train/encoders/sums/workload_profile.hpp"

namespace neurosketch::detail {

/// The standard normal's quantile, by bisection, kept within 2.5 for MIN and MAX.
inline double normal_quantile(double level) {
  Range range = {-2.5, 2.5};
  for (int round = 0; round < 40 && level != 0.5; ++round) {
    const double middle = range.low + range.span() / 2;
    (std::erfc(-middle / std::sqrt(2.0)) / 2 < level ? range.low : range.high) = middle;
  }
  return range.low + range.span() / 2;
}

/// Spends an encoder's bytes: on the precision of cells, then on knots and grid lines where the workload
/// gains most for each byte, and what is left on making cells exact.
class EncoderPlanner {
 public:
  EncoderPlanner(const Signature& signature, const Summary& summary, const WorkloadProfile& profile)
      : signature_(signature), powers_(powers_for(signature)), summary_(summary), profile_(profile) {
    base_.kind = is_planar_shape(signature) ? EncoderKind::strips : EncoderKind::grids;
    base_.axes.resize(signature.columns);
    describe_measure();
    const double fine = signature.aggregate == AggregateKind::std ? 1024
                        : base_.kind == EncoderKind::strips       ? 128
                                                                  : 64;
    const double step = base_.header.spread / fine;
    const bool sum = signature.aggregate == AggregateKind::sum;
    const double sum_step = profile_.typical_answer > 0 ? 2e-4 * profile_.typical_answer : step;
    base_.line = cell_bytes(true, sum ? std::min(step, sum_step) : step, fine);
    base_.grid = sum && base_.kind == EncoderKind::grids ? cell_bytes(false, sum_step, fine)
                                                         : cell_bytes(true, sum ? sum_step / 8 : step, fine);
  }

  /// The arities worth trying, widest first.
  [[nodiscard]] std::vector<std::size_t> arities() const {
    if (base_.kind == EncoderKind::strips) return {2};
    std::vector<std::size_t> result;
    for (std::size_t arity = std::min(profile_.most_active, max_arity); arity >= 1; --arity)
      result.push_back(arity);
    return result;
  }

  /// Nothing if grids of this arity do not fit. The lowest of `arities()` always does.
  [[nodiscard]] std::optional<EncoderPlan> plan(std::size_t bytes, std::size_t arity) const {
    EncoderPlan plan = base_;
    plan.header.arity = static_cast<std::uint32_t>(arity);
    const bool strips = plan.kind == EncoderKind::strips;
    if (strips)
      plan.strips.guide_size = static_cast<std::uint32_t>(std::clamp<std::size_t>(bytes / 80, 32, 8192));
    if (arity > 1) plan.grids = strips ? std::vector<std::uint32_t>{3} : wanted_grids(bytes, arity);
    for (std::size_t c = 0; c < plan.axes.size(); ++c) {
      plan.axes[c].knots.resize(std::min<std::size_t>(2, profile_.knots[c].bins.size()));
      plan.axes[c].lines.resize(1);
    }
    if (Arrangement(plan).bytes > bytes || (arity > 1 && plan.grids.empty())) return std::nullopt;
    if (arity > 1) add_lines(plan, bytes);
    if (!strips) add_knots(plan, bytes);
    widen(plan, plan.line, bytes);
    widen(plan, plan.grid, bytes);
    for (std::size_t c = 0; c < plan.axes.size(); ++c) choose_values(plan.axes[c], c);
    if (strips) lay_out_strips(plan);
    return plan;
  }

 private:
  void describe_measure() {
    EncoderHeader& header = base_.header;
    const Histogram& measure = summary_.columns.back();
    base_.ranked = signature_.aggregate == AggregateKind::quantile;
    header.ranks = 2;
    if (base_.ranked) {
      header.ranks = 0;
      for (std::size_t k = 0; k < rank_knots; ++k) {
        const double value = measure.quantile(static_cast<double>(k) / (rank_knots - 1));
        if (k == 0 || value > header.rank[header.ranks - 1]) header.rank[header.ranks++] = value;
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
      return static_cast<std::size_t>(std::min(42.0, std::ceil(std::log2(steps * 1.02 + 400))));
    };
    const double spread = base_.header.spread;
    CellBytes bytes{.count_bits = counted ? std::bit_width(static_cast<std::uint64_t>(summary_.rows()))
                                          : std::size_t{0}};
    const std::size_t sum_bits = powers_.sum ? bits((is_additive(signature_.aggregate) ? 2 : 1.02) *
                                                    summary_.rows() * spread / std::max(step, base_.lattice))
                                             : 0;
    bytes.word = std::min<std::size_t>(8, (bytes.count_bits + sum_bits + 7) / 8);
    if (powers_.squares)
      bytes.squares =
          (bits(2 * squares_ / std::max(spread * spread / fine, base_.lattice * base_.lattice)) + 7) / 8;
    return bytes;
  }

  void widen(EncoderPlan& plan, CellBytes& cell, std::size_t bytes) const {
    if (base_.ranked) return;
    const CellBytes exact = cell_bytes(cell.count_bits != 0, 0, infinity);
    for (const auto part : {&CellBytes::word, &CellBytes::squares}) {
      while (cell.*part < exact.*part) {
        ++(cell.*part);
        if (Arrangement(plan).bytes <= bytes) continue;
        --(cell.*part);
        break;
      }
    }
  }

  /// The sets of columns that the workload uses most, as many as leave each a few cells an axis.
  [[nodiscard]] std::vector<std::uint32_t> wanted_grids(std::size_t bytes, std::size_t arity) const {
    const auto& counts = profile_.sets[arity];
    std::vector<std::uint32_t> sets;
    for (const auto& [set, count] : counts) sets.push_back(set);
    std::stable_sort(sets.begin(), sets.end(),
                     [&](std::uint32_t a, std::uint32_t b) { return counts.at(a) > counts.at(b); });
    sets.resize(std::min(sets.size(), bytes / (base_.grid.total() * (arity == 2 ? 36 : 125))));
    return sets;
  }

  [[nodiscard]] double knot_bytes(const EncoderPlan& plan) const {
    if (plan.kind == EncoderKind::strips) return 4.25;
    return static_cast<double>(plan.line.total()) + (plan.header.arity > 1 ? 14 : 10);
  }

  /// Adds a line at a time, to the column where it gains most for the cells that it adds. The prefix tables
  /// keep a share of the bytes that grows with the queries that they answer alone.
  void add_lines(EncoderPlan& plan, std::size_t bytes) const {
    double complete = 0;
    for (const KnotOrder& order : profile_.knots)
      complete += static_cast<double>(order.bins.size()) * knot_bytes(plan);
    const double kept =
        plan.kind == EncoderKind::strips
            ? 0
            : std::min(complete, static_cast<double>(bytes) * (0.1 + 0.4 * profile_.single_share));
    double left =
        static_cast<double>(bytes - Arrangement(plan).bytes) - 3 * static_cast<double>(plan.axes.size());
    if (plan.kind == EncoderKind::strips) left -= 2 * StripGrid::group * sizeof(float);  // the most padding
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
            costs[c] + std::max(kept, knots + knot_bytes(plan)) > left) {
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
      knots += knot_bytes(plan);
    }
  }

  void add_knots(EncoderPlan& plan, std::size_t bytes) const {
    const double left =
        static_cast<double>(bytes - Arrangement(plan).bytes) - 3 * static_cast<double>(plan.axes.size());
    for (auto more = static_cast<std::ptrdiff_t>(left / knot_bytes(plan)); more > 0; --more) {
      AxisPlan* best = nullptr;
      double best_gain = -1;
      for (std::size_t c = 0; c < plan.axes.size(); ++c) {
        const std::size_t next = plan.axes[c].knots.size();
        const bool room =
            next < (plan.header.arity == 1 ? most_knots : plan.axes[c].lines.size() + most_between);
        if (room && next < profile_.knots[c].gains.size() && profile_.knots[c].gains[next] > best_gain) {
          best_gain = profile_.knots[c].gains[next];
          best = &plan.axes[c];
        }
      }
      if (best == nullptr) return;
      best->knots.emplace_back();
    }
  }

  /// So far the vectors only had their sizes.
  void choose_values(AxisPlan& axis, std::size_t column) const {
    const auto knots = profile_.knots[column].first(axis.knots.size());
    const auto lines = profile_.knots[column].first(axis.lines.size());
    for (std::size_t k = 0; k < knots.size(); ++k)
      axis.knots[k] = summary_.columns[column].bins()[knots[k]].value;
    for (std::size_t k = 0; k < lines.size(); ++k) {
      axis.lines[k] =
          static_cast<std::uint32_t>(std::lower_bound(knots.begin(), knots.end(), lines[k]) - knots.begin());
    }
  }

  void lay_out_strips(EncoderPlan& plan) const {
    const Histogram& across = summary_.columns[0];
    const Histogram& up = summary_.columns[1];
    StripGrid& grid = plan.strips;
    const auto line = [&](std::size_t c, std::size_t k) {
      const AxisPlan& axis = plan.axes[c];
      return k < axis.lines.size() ? axis.knots[axis.lines[k]] : infinity;
    };
    // The guide is uniform, so outliers that the workload never reaches must not stretch it.
    const Range reached = profile_.reach_across;
    Range window = {std::max(across.range().low, reached.low), std::min(across.range().high, reached.high)};
    if (!(window.span() > 0)) window = across.range();
    const bool round = signature_.predicate != PredicateKind::half_space;
    const double span =
        std::max({window.span(), round ? up.range().span() * 1e-3 : 0, std::abs(window.low) * 1e-9, 1e-100});
    grid.scale = (grid.guide_size - 2) / span;
    grid.scale_y = round ? grid.scale : grid.guide_size / std::max(up.range().span(), 1e-100);
    grid.origin_x = window.low - 1 / grid.scale;
    grid.origin_y = up.range().low + up.range().span() / 2;
    for (std::size_t entry = 0, cell = 0; entry < grid.guide_size; ++entry) {
      const double x = grid.origin_x + (static_cast<double>(entry) + 0.5) / grid.scale;
      while (line(0, cell + 1) < x) ++cell;
      const double before = across.rows_below(line(0, cell));
      const double share = (across.rows_below(x) - before) / (across.rows_below(line(0, cell + 1)) - before);
      const auto offset = [&](double bias) {
        return static_cast<std::uint16_t>((cell + (share + bias >= 1 ? 1 : 0)) * plan.grid.total());
      };
      plan.guide.push_back({offset(0.25), offset(0.75)});
    }
    for (std::size_t row = 0; row < plan.axes[1].lines.size(); ++row) {
      Moments heights;
      for (std::size_t b = up.bins_below(line(1, row)); b < up.bins_below(line(1, row + 1)); ++b) {
        const Bin& bin = up.bins()[b];
        heights.merge({bin.measure.rows, bin.measure.rows * (bin.value - grid.origin_y) * grid.scale_y, 0});
      }
      plan.middles.push_back(static_cast<float>(heights.sum / heights.rows));
    }
  }

  // A knot's place is a float: with 1024 lines it has 2^13 steps in a cell, of which each knot needs its own.
  static constexpr std::size_t most_lines = 1023;
  static constexpr std::size_t most_between = 4000;
  static constexpr std::size_t most_knots = 0xffff;  // a guide holds their numbers in 16 bits

  Signature signature_;
  Powers powers_;
  const Summary& summary_;
  const WorkloadProfile& profile_;
  EncoderPlan base_;
  double squares_ = 0;  // the sum of the centred measure's squares
};

}  // namespace neurosketch::detail

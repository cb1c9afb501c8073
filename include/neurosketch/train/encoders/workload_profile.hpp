#pragma once

// What a workload asks of an encoder: where its bounds matter, and which columns it uses together.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <numeric>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/encoders/grids/axis.hpp"
#include "neurosketch/exact/region.hpp"
#include "neurosketch/layout/layout.hpp"
#include "neurosketch/query/queries.hpp"
#include "neurosketch/train/encoders/knots.hpp"

namespace neurosketch::detail {

struct WorkloadProfile {
  std::vector<KnotOrder> knots;
  /// By arity: how many queries each set of columns would serve.
  std::array<std::map<std::uint32_t, std::size_t>, max_arity + 1> sets;
  std::size_t most_active = 1;
  double single_share = 0;    // of queries with one active column
  double typical_answer = 0;  // the mean magnitude
  Range reach_across;         // the values of the first column that queries enclose

  WorkloadProfile(const Function& function, const Summary& summary, const Queries& queries,
                  const Labels& labels) {
    const std::size_t columns = function.signature.columns;
    const std::vector<Range> ranges = summary.filled_ranges();
    const std::vector<Range> usual = summary.usual_ranges();
    std::vector<std::vector<double>> weights;
    for (std::size_t c = 0; c < columns; ++c) weights.emplace_back(summary.columns[c].bins().size());
    Random random(1);
    const double share = 1 / static_cast<double>(queries.size());
    for (std::size_t i = 0; i < queries.size(); ++i) {
      const Region region(function, queries[i].data(), ranges);
      // An answer that holds a row kept apart may be beyond any that the encoder gives.
      if (std::abs(labels.values[i]) <= summary.sums.span())
        typical_answer += std::abs(labels.values[i]) * share;
      if (region.empty()) continue;
      reach_across.add(region.lo(0));
      reach_across.add(region.hi(0));
      std::array<float, max_columns> kept{};
      std::uint32_t active = 0;
      for (const std::size_t c : region.active()) active |= 1U << c;
      if (is_planar_shape(function.signature)) active = 3;
      for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
        const std::size_t c = std::countr_zero(rest);
        kept[c] =
            static_cast<float>(add_bounds(function, summary.columns[c], usual[c],
                                          {region.lo(c), region.hi(c)}, labels.rows[i], random, weights[c]));
      }
      const auto count = static_cast<std::size_t>(std::popcount(active));
      most_active = std::max(most_active, count);
      single_share += count == 1 ? share : 0;
      for (std::size_t arity = 2; count >= 2 && arity <= std::min(max_arity, columns); ++arity) {
        ++sets[arity][grid_columns(active, kept.data(), arity)];
      }
    }
    knots.resize(columns);
    parallel_for(columns, 1, [&](std::size_t c, std::size_t) {
      smooth(weights[c], queries.size());
      knots[c] =
          KnotRanker(summary.columns[c], weights[c], masses(function, summary, c)).rank(weights[c].size());
    });
  }

  /// The sets of `arity` columns that the workload uses, most used first.
  [[nodiscard]] std::vector<std::uint32_t> most_used(std::size_t arity) const {
    std::vector<std::uint32_t> order;
    for (const auto& [set, count] : sets.at(arity)) order.push_back(set);
    std::ranges::stable_sort(order, std::greater(), [&](std::uint32_t set) { return sets[arity].at(set); });
    return order;
  }

  /// Raises the columns' counts of knots `more` times, each time where that gains most, up to their limits.
  void add_knots(std::vector<std::size_t>& counts, const std::vector<std::size_t>& limits,
                 std::size_t more) const {
    for (; more > 0; --more) {
      std::size_t* best = nullptr;
      double best_gain = -1;
      for (std::size_t c = 0; c < counts.size(); ++c) {
        if (counts[c] < std::min(limits[c], knots[c].gains.size()) && knots[c].gains[counts[c]] > best_gain) {
          best_gain = knots[c].gains[counts[c]];
          best = &counts[c];
        }
      }
      if (best == nullptr) return;
      ++*best;
    }
  }

 private:
  /// A misplaced row moves a mean by one over the rows kept. It moves any sum by the same amount, but a small
  /// sum matters beyond its size, so there the weight is halfway. Returns the rows that this column keeps.
  static double add_bounds(const Function& function, const Histogram& column, Range usual, Range bounds,
                           double matched, Random& random, std::vector<double>& weights) {
    const double kept = column.rows_below(bounds.high) - column.rows_below(bounds.low);
    const bool additive = is_additive(function.signature.aggregate);
    if (matched == 0 && !additive) return kept;
    // A range that is narrow both in rank and in value could be anywhere, so knots are wasted on it.
    constexpr double narrow = 0.05;
    const double width = greater(bounds.span() / usual.span(), kept / column.rows());
    double weight = std::min(width / narrow, 1.0) / std::pow(std::max(kept, 0.5), additive ? 0.5 : 1);
    // A planar shape is summed on one grid, whose lines its mean needs most where it holds few rows.
    if (!additive && is_planar_shape(function.signature)) weight *= std::sqrt(kept / matched);
    const Range whole = column.range();
    for (double bound : {bounds.low, bounds.high}) {
      // The edge of any other shape crosses the whole of its extent.
      if (!function.signature.is_box()) {
        bound = random.uniform(std::max(bounds.low, whole.low), std::min(bounds.high, whole.high));
      }
      if (bound > whole.low && bound <= whole.high) weights[column.bins_below(bound) - 1] += weight;
    }
    return kept;
  }

  /// Future bounds also fall where these did not, the more so the fewer these are.
  static void smooth(std::vector<double>& weights, std::size_t queries) {
    const double total = std::accumulate(weights.begin(), weights.end(), 1e-6);
    constexpr double least_share = 0.02;  // of the weight, spread evenly
    constexpr double unseen_queries = 1000;
    const double extra = total * (least_share + unseen_queries / static_cast<double>(queries)) /
                         static_cast<double>(weights.size());
    for (double& weight : weights) weight += extra;
  }

  static std::vector<double> masses(const Function& function, const Summary& summary, std::size_t column) {
    const AggregateKind kind = function.signature.aggregate;
    const double variance = summary.measure.scatter / summary.rows();
    const double center = kind == AggregateKind::sum ? 0 : summary.measure.sum / summary.rows();
    std::vector<double> result;
    for (const Bin& bin : summary.columns[column].bins()) {
      const Moments& rows = bin.measure;
      const double gap = rows.sum / rows.rows - center;
      const bool by_rows = kind == AggregateKind::count || kind == AggregateKind::quantile || variance == 0;
      result.push_back(by_rows ? rows.rows
                               : 0.5 * rows.rows + (rows.scatter + rows.rows * gap * gap) / variance);
    }
    return result;
  }
};

}  // namespace neurosketch::detail

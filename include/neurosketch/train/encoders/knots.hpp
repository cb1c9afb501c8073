#pragma once

// Which of a column's values are most worth a place in a prefix table.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <queue>
#include <vector>

#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

/// A column's values in the order that they are worth becoming knots, so that any first few of them are a
/// good table of that size. The least and the greatest value come first, the stand-in for missing cells
/// being the greatest, and then those that fence off that and the strays.
struct KnotOrder {
  std::vector<std::uint32_t> bins;
  std::vector<double> gains;  // the error that each one removes, never rising

  /// The first `count`, in ascending order.
  [[nodiscard]] std::vector<std::uint32_t> first(std::size_t count) const {
    std::vector<std::uint32_t> chosen(bins.begin(), bins.begin() + static_cast<std::ptrdiff_t>(count));
    std::sort(chosen.begin(), chosen.end());
    return chosen;
  }
};

/// Splits a column's cells greedily. A bound that falls inside a cell misplaces some of its rows, at random,
/// so a cell costs the weight of the bounds in it times a little over the root of its rows' mass: trends
/// within a cell add to the chance. A bound is placed as if the values were even across the cell, so it also
/// costs the mass by which they lean to one end. A cell of one value costs nothing.
class KnotRanker {
 public:
  /// `weights[b]` is that of the workload's bounds just above bin b, and `masses[b]` the bin's variance.
  KnotRanker(const Histogram& column, const std::vector<double>& weights, const std::vector<double>& masses)
      : column_(column) {
    const Range usual = column.usual_range();
    for (std::size_t b = 0; b < weights.size(); ++b) {
      weight_.push_back(weight_.back() + weights[b]);
      mass_.push_back(mass_.back() + masses[b]);
      place_.push_back(limited((column.bins()[b].value - usual.low) / usual.span(), 0.0, 1.0));
      moment_.push_back(moment_.back() + masses[b] * place_.back());
    }
  }

  [[nodiscard]] KnotOrder rank(std::size_t most) const {
    const auto last = static_cast<std::uint32_t>(column_.bins().size() - 1);
    KnotOrder order{{0}, {infinity}};
    if (last == 0) return order;
    order.bins.push_back(last);
    order.gains.push_back(infinity);
    std::priority_queue<Cut> cuts;
    const auto [usual_first, usual_last] = column_.usual_bins();
    std::vector<std::uint32_t> ends = {0, static_cast<std::uint32_t>(usual_first),
                                       static_cast<std::uint32_t>(usual_last),
                                       column_.missing_rows() > 0 ? last - 1 : last, last};
    ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
    for (std::size_t e = 1; e < ends.size(); ++e) {
      offer(cuts, ends[e - 1], ends[e]);
      if (ends[e] == last) break;
      order.bins.push_back(ends[e]);
      order.gains.push_back(infinity);
    }
    while (!cuts.empty() && order.bins.size() < most) {
      const Cut cut = cuts.top();
      cuts.pop();
      order.bins.push_back(cut.at);
      order.gains.push_back(std::min(cut.gain, order.gains.back()));
      offer(cuts, cut.from, cut.at);
      offer(cuts, cut.at, cut.to);
    }
    return order;
  }

 private:
  struct Cut {
    double gain;
    std::uint32_t from;
    std::uint32_t at;
    std::uint32_t to;
    bool operator<(const Cut& other) const noexcept {
      return gain != other.gain ? gain < other.gain : at < other.at;
    }
  };

  [[nodiscard]] double cost(std::uint32_t from, std::uint32_t to) const noexcept {
    if (to - from == 1 && column_.bins()[from].single) return 0;
    const double mass = mass_[to] - mass_[from];
    const double width = place_[to] - place_[from];
    const double lopsided =
        width > 1e-9 ? std::abs((moment_[to] - moment_[from] - mass * place_[from]) / width - mass / 2) : 0;

    return (weight_[to] - weight_[from]) *
           (std::pow(static_cast<float>(mass), mass_power) + lopsided_price * lopsided);
  }

  void offer(std::priority_queue<Cut>& cuts, std::uint32_t from, std::uint32_t to) const {
    if (to - from < 2) return;
    Cut best = {0, from, (from + to) / 2, to};
    const double whole = cost(from, to);
    for (std::uint32_t at = from + 1; at < to; ++at) {
      const double gain = whole - cost(from, at) - cost(at, to);
      if (gain > best.gain) best = {gain, from, at, to};
    }
    // A cut may only shift the lean into one half, and yet open the way to cuts that remove it.
    constexpr double least_gain = 0.25;
    best.gain = std::max(best.gain, least_gain * whole);
    cuts.push(best);
  }

  static constexpr double lopsided_price = 0.2;  // about the share that a query's other bounds keep
  static constexpr float mass_power = 0.6F;      // 0.5 for chance alone, 1 for a trend alone

  const Histogram& column_;
  std::vector<double> weight_ = {0};
  std::vector<double> mass_ = {0};
  std::vector<double> place_;         // of each bin in the usual range, from 0 to 1
  std::vector<double> moment_ = {0};  // mass times place
};

}  // namespace neurosketch::detail

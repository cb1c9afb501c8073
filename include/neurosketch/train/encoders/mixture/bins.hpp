#pragma once

// How many bins and components a mixture gets, and where a column's bins are cut.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <set>
#include <utility>
#include <vector>

#include "neurosketch/encoders/mixture/tables.hpp"
#include "neurosketch/model/shape.hpp"
#include "neurosketch/train/rows/histogram.hpp"

namespace neurosketch::detail {

/// For a sketch of about `bytes`, from those of a default one.
inline std::size_t scaled_components(std::size_t by_default, std::size_t bytes, double rows) {
  const std::size_t wanted = std::min(by_default * bytes / default_bytes + byte_block / 2,
                                      static_cast<std::size_t>(rows) + byte_block - 1);
  return std::clamp(wanted / byte_block * byte_block, byte_block, max_components);
}

/// The most that a box's mixture in a sketch of about `bytes` gets. A query's time grows with them, and that
/// sets the default's, though twice as many would lower its error by about a fifth. Those of counts alone
/// take less time.
inline std::size_t usual_components(MeasureModel measure, std::size_t bytes, double rows) {
  return scaled_components(measure == MeasureModel::none ? 192 : 128, bytes, rows);
}

/// The next smaller mixture that is worth timing; 0 after the smallest.
constexpr std::size_t fewer_components(std::size_t components) noexcept {
  return components * 3 / 4 / byte_block * byte_block;
}

/// Of one column. Finer bins suit columns that nearly determine each other, and more components suit many
/// loosely tied ones.
inline double usual_bin_count(double bytes, double columns) {
  constexpr double bins_by_default = 100;  // of a lone column, at the default budget
  return bins_by_default * std::pow(bytes / default_bytes, 0.25) / std::sqrt(columns);
}

/// Chooses `count` of a column's knots as a mixture's lines. A grid's go where the workload's errors are, but
/// a component cannot be narrower than a bin, so these are mostly even in rank. Each cut is made where it
/// leaves even shares for the cuts to come, which lets a common value take a bin to itself.
inline std::vector<std::uint32_t> spaced_lines(const std::vector<double>& values, std::size_t count,
                                               const Histogram& column) {
  // How far the lines follow the knots, which follow the workload into sparse tails.
  constexpr double by_knots = 0.4;
  const std::size_t knots = values.size();
  std::vector<double> places;
  for (std::size_t k = 0; k < knots; ++k) {
    const double rank = column.rows_below(values[k]) / column.rows();
    places.push_back((1 - by_knots) * rank + by_knots * static_cast<double>(k) / static_cast<double>(knots));
  }
  places.push_back(1);
  // Bisects for the least size of a bin at which the lines suffice.
  const auto lines_at = [&](double size) {
    std::vector<std::uint32_t> lines = {0};
    for (std::uint32_t k = 1; k < knots; ++k) {
      const bool missing = values[k] == missing_stand_in && count > 1;
      if (missing || places[k + 1] - places[lines.back()] > size) lines.push_back(k);
    }
    return lines;
  };
  Range size = {0, 1};
  for (int round = 0; round < 30; ++round)
    (lines_at(size.middle()).size() > count ? size.low : size.high) = size.middle();
  std::vector<std::uint32_t> lines = lines_at(size.high);
  for (std::uint32_t k = 1; lines.size() < count; ++k) {
    if (!std::ranges::binary_search(lines, k)) lines.insert(std::ranges::lower_bound(lines, k), k);
  }
  return lines;
}

/// For the start of each cell of these sizes, what a line there is worth where bounds snap to lines. Without
/// it, the bounds in two bins would move further by about the product of their sizes. The line that is worth
/// least is dropped again and again, and each gets the worth at which it went. The first never goes.
inline std::vector<double> worths_by_merging(std::vector<double> sizes) {
  const std::size_t count = sizes.size();
  std::vector<double> worths(count, infinity);
  std::set<std::size_t> lines;
  std::set<std::pair<double, std::size_t>> by_worth;
  for (std::size_t line = 0; line < count; ++line) {
    lines.insert(lines.end(), line);
    if (line > 0) by_worth.emplace(worths[line] = sizes[line - 1] * sizes[line], line);
  }
  for (double reached = 0; !by_worth.empty();) {
    const std::size_t line = by_worth.extract(by_worth.begin()).value().second;
    worths[line] = reached = std::max(reached, worths[line]);
    const auto after = lines.erase(lines.find(line));
    sizes[*std::prev(after)] += sizes[line];
    for (const auto changed : {std::prev(after), after}) {
      if (changed == lines.begin() || changed == lines.end()) continue;
      by_worth.erase({worths[*changed], *changed});
      by_worth.emplace(worths[*changed] = sizes[*std::prev(changed)] * sizes[*changed], *changed);
    }
  }
  return worths;
}

}  // namespace neurosketch::detail

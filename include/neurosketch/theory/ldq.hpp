#pragma once

// The paper's LDQ, the Lipschitz constant of a distribution's query function: how hard it is to learn. It is
// given for known distributions, and estimated for a table.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <vector>

#include "neurosketch/table/table.hpp"
#include "neurosketch/theory/bounds.hpp"

namespace neurosketch::theory {

/// The paper's LDQ of COUNT over one uniform column.
[[nodiscard]] constexpr double uniform_ldq() noexcept { return 1; }

/// The paper's LDQ of COUNT over one Gaussian column: three times the density's peak. It is an upper bound,
/// the sum of a bound of two peaks for the range's start and of one for its length.
[[nodiscard]] inline double gaussian_ldq(double sigma) {
  detail::require_positive({sigma});
  return 3 / (sigma * std::sqrt(2 * std::numbers::pi));
}

/// One Gaussian of a mixture.
struct Component {
  double weight;  ///< Its share of the rows.
  double sigma;   ///< Its standard deviation.
};

/// The same bound for a mixture, wherever its means are.
[[nodiscard]] inline double mixture_ldq(std::span<const Component> components) {
  double total = 0;
  double weights = 0;
  for (const auto& [weight, sigma] : components) {
    detail::require_positive({weight});
    total += weight * gaussian_ldq(sigma);
    weights += weight;
  }
  detail::require_positive({weights});
  return total / weights;
}

/// Estimates the LDQ of COUNT over boxes, or of SUM if `summed`, with columns scaled to [0, 1] and the
/// measure to its largest magnitude. Moving a bound changes the answer by at most the rows it crosses, so the
/// steepest slope is the highest peak of any column's density. That is a third of `gaussian_ldq` for a
/// Gaussian. `window` is the share of a column's span that the density is smoothed over; by default
/// rows^(-1/3).
[[nodiscard]] inline double estimate_ldq(const Table& table, bool summed = false, double window = 0) {
  const auto rows = static_cast<double>(table.rows());
  detail::require_positive({rows});
  if (window == 0) window = std::cbrt(1 / rows);
  detail::require_positive({window});
  double largest = 0;
  for (const double value : table.measure()) largest = std::max(largest, std::abs(value));
  double peak = 0;
  for (std::size_t c = 0; c < table.columns(); ++c) {
    std::vector<std::pair<double, double>> sorted;
    for (std::size_t row = 0; row < table.rows(); ++row) {
      sorted.emplace_back(table.column(c)[row], !summed       ? 1
                                                : largest > 0 ? std::abs(table.measure()[row]) / largest
                                                              : 0);
    }
    std::ranges::sort(sorted);
    const double width = window * (sorted.back().first - sorted.front().first);
    double mass = 0;
    for (std::size_t first = 0, last = 0; last < sorted.size(); ++last) {
      mass += sorted[last].second;
      for (; sorted[last].first - sorted[first].first > width; ++first) mass -= sorted[first].second;
      peak = std::max(peak, mass / rows / window);
    }
  }
  return peak;
}

}  // namespace neurosketch::theory

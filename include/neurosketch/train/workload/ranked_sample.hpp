#pragma once

// The table's sample with its ranks, from which queries that follow the rows are made.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/exact/region.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/query/workload.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

inline double just_above(double value) noexcept { return std::nextafter(value, infinity); }

inline bool is_missing(double value) noexcept { return !(value < missing_stand_in); }

inline double log_uniform(Random& random, double low, double high) {
  return low * std::pow(high / low, random.uniform());
}

/// Ranks run from 0 to 1. Rows that tie take their value's ranks in random order. A column's ranks
/// leave out its missing values, which the sample holds as NaN or as `missing_stand_in`.
class RankedSample {
 public:
  explicit RankedSample(const Summary& table)
      : sample_(table.sample),
        usual_(table.usual_ranges()),
        sorted_(usual_.size()),
        ranks_(usual_.size()),
        tested_(table.tested()) {
    for (Range& range : usual_) range = drawable(range);
    parallel_for(usual_.size(), 1, [&](std::size_t c, std::size_t) {
      std::vector<double> values(rows());
      for (std::size_t row = 0; row < rows(); ++row)
        values[row] = is_missing(sample_[row][c]) ? missing_stand_in : sample_[row][c];
      ranks_[c].resize(rows(), 1);
      const auto present =
          static_cast<float>(std::ssize(values) - std::ranges::count(values, missing_stand_in));
      for (const std::uint32_t row : ascending_order(values)) {
        if (values[row] == missing_stand_in) break;
        ranks_[c][row] = (static_cast<float>(sorted_[c].size()) + 0.5F) / present;
        sorted_[c].push_back(values[row]);
      }
      if (sorted_[c].empty()) sorted_[c].push_back(usual_[c].low);
    });
  }

  [[nodiscard]] std::size_t rows() const noexcept { return sample_.size(); }
  /// The columns that queries test.
  [[nodiscard]] std::size_t tested() const noexcept { return tested_; }
  [[nodiscard]] std::span<const double> row(std::size_t index) const noexcept { return sample_[index]; }
  /// Of each column without its strays, and never a single point.
  [[nodiscard]] const std::vector<Range>& usual() const noexcept { return usual_; }
  [[nodiscard]] double value_at(std::size_t column, double rank) const noexcept {
    const std::size_t count = sorted_[column].size();
    return sorted_[column][std::min(
        static_cast<std::size_t>(std::max(rank, 0.0) * static_cast<double>(count)), count - 1)];
  }
  [[nodiscard]] double rank_below(std::size_t column, double bound) const noexcept {
    return static_cast<double>(std::ranges::lower_bound(sorted_[column], bound) - sorted_[column].begin()) /
           static_cast<double>(sorted_[column].size());
  }

  /// A half-open range that holds a row, and about `share` of its column's ranks.
  [[nodiscard]] Range around(std::size_t row, std::size_t column, double share, Random& random) const {
    const double first = ranks_[column][row] - share * random.uniform();
    return {value_at(column, first), just_above(value_at(column, first + share))};
  }

 private:
  const RowSample& sample_;
  std::vector<Range> usual_;
  std::vector<std::vector<double>> sorted_;
  std::vector<std::vector<float>> ranks_;
  std::size_t tested_;
};

}  // namespace neurosketch::detail

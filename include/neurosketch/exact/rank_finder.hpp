#pragma once

// Exact quantiles of a table that is seen one piece at a time.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/exact/index.hpp"

namespace neurosketch::detail {

/// Exact quantiles of rows that come in pieces, in ascending order of the measure. Once each query's total
/// count is known, its count in each piece tells which piece holds its quantile, and at what rank.
class RankFinder {
 public:
  RankFinder(double quantile, const std::vector<Moments>& totals)
      : quantile_(quantile), seen_(totals.size()), lower_(totals.size(), no_value), upper_(lower_) {
    for (const Moments& total : totals) rows_.push_back(total.rows);
  }

  /// Takes the next piece, and each query's count in it.
  void take(const Index& piece, const Queries& queries, const std::vector<Moments>& counts) {
    // For each k, the row of rank `in_piece[k]` among those that match query `asked[k]` goes to `places[k]`.
    std::vector<std::uint32_t> asked;
    std::vector<std::uint64_t> in_piece;
    std::vector<double*> places;
    for (std::uint32_t i = 0; i < rows_.size(); ++i) {
      const std::uint64_t before = seen_[i];
      seen_[i] += static_cast<std::uint64_t>(counts.at(i).rows);
      if (seen_[i] == before || rows_[i] == 0) continue;
      const QuantileRanks ranks(quantile_, rows_[i]);
      for (const bool upper : {false, true}) {
        const std::uint64_t rank = upper ? ranks.upper : ranks.lower;
        if (rank < before || rank >= seen_[i] || (upper && ranks.upper == ranks.lower)) continue;
        asked.push_back(i);
        in_piece.push_back(rank - before);
        places.push_back(upper ? &upper_[i] : &lower_[i]);
      }
    }
    const std::vector<double> values = piece.select(pick(queries, asked), in_piece);
    for (std::size_t k = 0; k < places.size(); ++k) *places[k] = values[k];
  }

  [[nodiscard]] Labels finish() const {
    Labels labels{lower_, rows_};
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      if (static_cast<double>(seen_[i]) != rows_[i]) throw Error("the table changed while it was being read");
      if (rows_[i] == 0) continue;
      const QuantileRanks ranks(quantile_, rows_[i]);
      if (ranks.upper != ranks.lower) labels.values[i] = ranks.between(lower_[i], upper_[i]);
    }
    return labels;
  }

 private:
  double quantile_;
  std::vector<double> rows_;
  std::vector<std::uint64_t> seen_;
  std::vector<double> lower_;
  std::vector<double> upper_;
};

}  // namespace neurosketch::detail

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
  /// What to look up in one piece: for each k, the row of rank `ranks[k]` among those matching `queries[k]`.
  struct Wanted {
    std::vector<std::uint32_t> queries;
    std::vector<std::uint64_t> ranks;
    std::vector<bool> upper;  // which of the quantile's two rows it is
  };

  RankFinder(double quantile, const std::vector<Moments>& totals)
      : quantile_(quantile), seen_(totals.size()), lower_(totals.size(), no_value), upper_(lower_) {
    for (const Moments& total : totals) rows_.push_back(total.rows);
  }

  /// Takes the counts of the next piece.
  [[nodiscard]] Wanted advance(const std::vector<Moments>& counts) {
    Wanted wanted;
    for (std::uint32_t i = 0; i < rows_.size(); ++i) {
      const std::uint64_t before = seen_[i];
      seen_[i] += static_cast<std::uint64_t>(counts.at(i).rows);
      if (seen_[i] == before || rows_[i] == 0) continue;
      const QuantileRanks ranks(quantile_, rows_[i]);
      for (const bool upper : {false, true}) {
        const std::uint64_t rank = upper ? ranks.upper : ranks.lower;
        if (rank < before || rank >= seen_[i] || (upper && ranks.upper == ranks.lower)) continue;
        wanted.queries.push_back(i);
        wanted.ranks.push_back(rank - before);
        wanted.upper.push_back(upper);
      }
    }
    return wanted;
  }

  void fill(const Wanted& wanted, const std::vector<double>& values) {
    for (std::size_t k = 0; k < wanted.queries.size(); ++k) {
      (wanted.upper[k] ? upper_ : lower_)[wanted.queries[k]] = values.at(k);
    }
  }

  /// Both steps for a piece at hand.
  void take(const Index& piece, const Queries& queries, const std::vector<Moments>& counts) {
    const Wanted wanted = advance(counts);
    fill(wanted, piece.select(pick(queries, wanted.queries), wanted.ranks));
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

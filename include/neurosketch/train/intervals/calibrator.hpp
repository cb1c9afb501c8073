#pragma once

// Finds the factors that turn predicted errors into intervals.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "neurosketch/layout/model_header.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

/// Coverage is reported, and kept up, in bands of rows matched: 0, 1 to 9, 10 to 99, and so on.
inline constexpr std::size_t decades = 7;

inline std::size_t decade_of(double rows) noexcept {
  return rows >= 1 ? std::min(decades - 1, 1 + static_cast<std::size_t>(std::log10(rows + 0.5))) : 0;
}

/// Split conformal calibration: scales the predicted errors so that they hold the asked share of the errors
/// of queries used for nothing else. Exact answers are left out, so they only add to the coverage.
class Calibrator {
 public:
  struct Score {
    double ratio;  // of the error to its prediction
    std::size_t band;
    std::size_t decade;
    std::size_t kind;  // of query: a `QueryKind`, or the column of a group's key
    bool ordinary;     // it matches rows, and its status is ok
    int columns = 0;   // that a box or a filter restricts
  };

  Calibrator(std::vector<Score> scores, double confidence)
      : scores_(std::move(scores)), confidence_(confidence) {}

  /// For each band; negative if there are too few scores.
  [[nodiscard]] std::array<float, row_bands> factors() {
    const float pooled = threshold([](const Score&) { return true; }, confidence_, 1);
    for (std::size_t band = 0; band < row_bands; ++band) {
      const float own =
          threshold([=](const Score& score) { return score.band == band; }, confidence_, least_in_band);
      factors_[band] = pooled < 0 ? pooled : std::max(own < 0 ? pooled : own, least_factor);
    }
    // Coverage on a blend of queries is not coverage on each part of it, and serving cannot tell the parts.
    // So each is checked here. Widening keeps the guarantee.
    const double missing = 1 - confidence_;
    for (std::size_t kind = 0; kind < max_columns && pooled >= 0; ++kind) {
      const auto of_this_kind = [=](const Score& score) { return score.ordinary && score.kind == kind; };
      for (std::size_t band = 0; band < row_bands; ++band) {
        const auto in_band = [=](const Score& score) { return of_this_kind(score) && score.band == band; };
        factors_[band] = std::max(factors_[band], threshold(in_band, confidence_, least_in_band));
      }
      widen_with_room(of_this_kind, missing, 0);
      // Nor need a user ask as many columns at once as the workload does.
      for (int columns = 1; columns <= many_columns; ++columns) {
        widen_with_room(
            [=](const Score& score) {
              return of_this_kind(score) && std::min(score.columns, many_columns) == columns;
            },
            missing, least_in_band);
      }
    }
    for (std::size_t decade = 0; decade < decades && pooled >= 0; ++decade)
      widen_for([=](const Score& score) { return score.decade == decade; }, decade_slack * missing);
    return factors_;
  }

 private:
  /// The conformal quantile of the chosen scores; negative if there are too few.
  template <class Chosen>
  [[nodiscard]] float threshold(Chosen chosen, double confidence, std::size_t least) const {
    std::vector<double> ratios;
    for (const Score& score : scores_) {
      if (chosen(score)) ratios.push_back(score.ratio);
    }
    const auto rank =
        static_cast<std::size_t>(std::ceil(confidence * static_cast<double>(ratios.size() + 1)));
    if (ratios.size() < least || rank > ratios.size()) return -1;
    std::nth_element(ratios.begin(), ratios.begin() + static_cast<std::ptrdiff_t>(rank - 1), ratios.end());
    return static_cast<float>(ratios[rank - 1] * (1 + 1e-6));
  }

  /// Widens the band with most of the chosen scores' misses until they are at most the share `missing`, by
  /// the conformal count. Too few scores to show that are left alone.
  template <class Chosen>
  void widen_for(Chosen chosen, double missing) {
    constexpr int most_rounds = 2000;
    constexpr float step = 1.03F;
    std::vector<Score> scores;
    std::ranges::copy_if(scores_, std::back_inserter(scores), chosen);
    const double allowed = missing * static_cast<double>(scores.size() + 1) - 1;
    for (int round = 0; round < most_rounds && allowed >= 1; ++round) {
      std::erase_if(scores, [&](const Score& score) { return score.ratio <= factors_[score.band]; });
      if (static_cast<double>(scores.size()) <= allowed) return;
      std::array<std::size_t, row_bands> misses{};
      for (const Score& score : scores) ++misses.at(score.band);
      factors_[std::ranges::max_element(misses) - misses.begin()] *= step;
    }
  }

  /// A user's queries are like the chosen ones, but seldom the same, so those get a standard error to spare.
  template <class Chosen>
  void widen_with_room(Chosen chosen, double missing, std::size_t least) {
    const auto count = static_cast<std::size_t>(std::ranges::count_if(scores_, chosen));
    if (count >= least)
      widen_for(chosen, missing - std::min(std::sqrt(missing / static_cast<double>(count + 1)), missing / 4));
  }

  static constexpr int many_columns = 4;  // queries on this many or more are checked together
  static_assert(query_kind_names.size() <= max_columns);
  // A band with fewer scores takes the factor of all bands together.
  static constexpr std::size_t least_in_band = 300;
  static constexpr float least_factor = 0.01F;  // most errors may be 0, but the next one need not be
  // A band of true rows may miss this much more often than asked: holding those that serving cannot tell to
  // the full confidence would widen every interval.
  static constexpr double decade_slack = 1.4;

  std::vector<Score> scores_;
  double confidence_;
  std::array<float, row_bands> factors_{};
};

}  // namespace neurosketch::detail

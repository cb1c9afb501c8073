#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/encoders/sums/cells.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// What the encoder's tables say of one query, with the centred measure in spreads. A cell that the query
/// covers in part counts with that share, w.
struct MatchedSums {
  float rows = 0;
  float sum = 0;
  float squares = 0;
  float cut_rows = 0;   // the rows weighted by w (1 - w): the count's variance, were they spread at random
  float cut_sum = 0;    // their first power, weighted alike
  float sure_rows = 0;  // about how many rows surely match
  float hint = 0;       // a hint at the residual that is particular to the encoder
};

/// Turns sums into an estimate of the aggregate, and into the features that let a network correct it.
class PriorMaker {
 public:
  NEUROSKETCH_INLINE PriorMaker(const Signature& signature, const EncoderHeader& header) noexcept
      : kind_(signature.aggregate), with_squares_(powers_for(signature).squares), header_(header) {}

  /// The answer of a query whose sums are certain, and came from `corners` stored cells.
  [[nodiscard]] NEUROSKETCH_INLINE Prior exact(const Sums& sums, const CellFormat& format,
                                               double corners) const noexcept {
    constexpr double rounding = 1e-12;
    const double sum_error = corners * format.sum.error;
    if (kind_ == AggregateKind::count) return {sums.rows, 0, Outcome::exact};
    if (kind_ == AggregateKind::sum) {
      return {sums.sum, sum_error + rounding * (__builtin_fabs(sums.sum) + header_.spread), Outcome::exact};
    }
    const double mean = sums.sum / sums.rows;
    const double mean_error = sum_error / sums.rows;
    if (kind_ == AggregateKind::avg) {
      const double size = __builtin_fabs(header_.center) * 1e-2 + __builtin_fabs(mean) + header_.spread;
      return {header_.center + mean, mean_error + rounding * size, Outcome::exact};
    }
    if (sums.rows == 1) return {0, 0, Outcome::exact};
    const double variance = sums.squares / sums.rows - mean * mean;
    const double error = (corners * format.squares.error + 1e-15 * __builtin_fabs(sums.squares)) / sums.rows +
                         (2 * __builtin_fabs(mean) + mean_error) * mean_error;
    const double input_error = 1e-15 * __builtin_fabs(header_.center);
    if (variance <= error) return {0, __builtin_sqrt(2 * error) + input_error, Outcome::exact};
    const double deviation = __builtin_sqrt(variance);
    return {deviation, error / deviation + rounding * deviation + input_error, Outcome::exact};
  }

  /// Writes `prior_features` features.
  [[nodiscard]] NEUROSKETCH_INLINE Prior learned(const MatchedSums& matched, float* features) const noexcept {
    const float rows = matched.rows;
    const Quad sizes = greater(Quad{rows, matched.cut_rows, matched.sure_rows}, Quad{});
    const float cut_rows = sizes[1];
    store(features, rough_logs(sizes + Quad{0.03F, 0.01F, 0.25F, 1}));
    if (is_additive(kind_)) {
      const bool count = kind_ == AggregateKind::count;
      const float value = count ? rows : matched.sum;
      // The last term is for the rounding of floats.
      const float scale = root(cut_rows * root(cut_rows)) + (0.1F + 2e-7F * __builtin_fabsf(value));
      const Quad above = {value, count ? matched.sure_rows : matched.cut_sum, matched.hint, matched.hint};
      store(features + 3, squashed(above / Quad{count ? cut_rows + 0.1F : rows + 1, cut_rows + 0.1F,
                                                cut_rows + 0.1F, scale}));
      return count ? Prior{value, scale} : Prior{value * header_.spread, scale * header_.spread};
    }
    const float per_row = 1 / (sizes[0] + 1e-30F);
    const float mean = matched.sum * per_row;
    const float deviation =
        with_squares_ ? root(__builtin_fabsf(matched.squares * per_row - mean * mean)) : 0;
    const float noise = at_most(root(cut_rows) * per_row, 1) + 1e-3F;
    // How far the rows in doubt pull the mean.
    const float pull = matched.cut_sum - mean * cut_rows;
    const Quad above = {mean, pull, pull, with_squares_ ? deviation : matched.hint};
    store(features + 3,
          squashed(above / Quad{1, (rows + 0.1F) * noise, cut_rows + 0.1F, with_squares_ ? 1 : noise}));
    if (kind_ == AggregateKind::avg) return {header_.center + mean * header_.spread, noise * header_.spread};
    if (kind_ == AggregateKind::std) return {deviation * header_.spread, noise * header_.spread};
    const double rank =
        header_.center + (with_squares_ ? mean + deviation * header_.deviations : mean) * header_.spread;
    const double middle = limited(rank, 0.15, 0.85);
    return {measure_at(rank), (0.25F + noise + root(at_most(per_row, 1))) *
                                  (measure_at(middle + 0.1) - measure_at(middle - 0.1))};
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE double measure_at(double rank) const noexcept {
    const auto segments = static_cast<std::int32_t>(header_.ranks) - 1;
    const double place = limited(rank, 0.0, 1.0) * segments;
    const std::int32_t knot = lesser(static_cast<std::int32_t>(place), segments - 1);
    const Byte* const values = reinterpret_cast<const Byte*>(&header_.rank);
    const auto below = peek<double>(values, knot);
    return below + (peek<double>(values, knot + 1) - below) * (place - knot);
  }

  AggregateKind kind_;
  bool with_squares_;
  const EncoderHeader& header_;
};

}  // namespace neurosketch::detail

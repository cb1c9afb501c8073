#pragma once

// Turns the sums that an encoder matched into a prior: an estimate of the aggregate, the scale of its error,
// and the features from which a network learns the residual.
//
// The estimate is a histogram's: rows are taken to be spread evenly within each cell. Only cells that the
// query cuts can be wrong, so the scale grows with the rows in them. The network predicts the residual in
// units of that scale, which makes its targets alike in size for small and large queries. The paper's network
// learns the answer itself; the prior is this library's addition.

#include <cstdint>

#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/encoders/sums/cells.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// What the encoder's tables say of one query, with the centred measure in spreads. A cell that the query
/// covers in part counts with that share, w.
struct MatchedSums {
  float rows = 0;
  float sum = 0;        // of the measure
  float squares = 0;    // of its squares
  float cut_rows = 0;   // the rows weighted by w (1 - w): the count's variance, were they spread at random
  float cut_sum = 0;    // the sum of their measure, weighted alike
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
    Prior prior = from_certain(sums, format, corners);
    prior.rows = static_cast<float>(sums.rows);
    return prior;
  }

  /// Writes `prior_features` features.
  [[nodiscard]] NEUROSKETCH_INLINE Prior learned(const MatchedSums& matched, float* features) const noexcept {
    Prior prior = from_matched(matched, features);
    prior.rows = matched.rows;
    prior.cut_rows = matched.cut_rows;
    return prior;
  }

  /// Added to the rows, cut rows and sure rows before their logarithms: counts far below them look alike.
  static constexpr Quad log_offsets = {0.03F, 0.01F, 0.25F, 1};

 private:
  // Relative errors, for the intervals of exact answers. Larger ones are safer, and looser.
  static constexpr double double_rounding = 1e-15;  // a few operations on doubles
  static constexpr double sum_rounding = 1e-12;     // a long sum of them
  static constexpr double center_share = 1e-2;  // of `sum_rounding`, for the centre, which is added only once

  // Saved networks were trained on the features and scales that these give, so they are part of the format.
  static constexpr float row_padding = 0.1F;  // keeps a ratio to almost no rows moderate
  static constexpr float tiny_rows = 1e-30F;  // prevents only a division by zero
  // Floors under the scale. Lower ones magnify the residuals of queries that cut almost nothing.
  static constexpr float least_scale = 0.1F;            // of COUNT in rows, and of SUM in spreads
  static constexpr float float_rounding = 2e-7F;        // relative to such an answer
  static constexpr float least_noise = 1e-3F;           // of a mean, in spreads
  static constexpr float least_quantile_scale = 0.25F;  // even exact moments do not settle a quantile
  // A quantile's scale is in units of the measure's rise over this many ranks to either side. The middle of
  // that window stays away from the ends, where outliers would stretch it.
  static constexpr double rank_reach = 0.1;
  static constexpr double lowest_middle = 0.15;
  static constexpr double highest_middle = 0.85;

  [[nodiscard]] NEUROSKETCH_INLINE Prior from_certain(const Sums& sums, const CellFormat& format,
                                                      double corners) const noexcept {
    const double sum_error = corners * format.sum.error;
    if (kind_ == AggregateKind::count) return {sums.rows, 0, Outcome::exact};
    if (kind_ == AggregateKind::sum) {
      return {sums.sum, sum_error + sum_rounding * (__builtin_fabs(sums.sum) + header_.spread),
              Outcome::exact};
    }
    const double mean = sums.sum / sums.rows;
    const double mean_error = sum_error / sums.rows;
    if (kind_ == AggregateKind::avg) {
      const double size =
          __builtin_fabs(header_.center) * center_share + __builtin_fabs(mean) + header_.spread;
      return {header_.center + mean, mean_error + sum_rounding * size, Outcome::exact};
    }
    if (sums.rows == 1) return {0, 0, Outcome::exact};
    const double variance = sums.squares / sums.rows - mean * mean;
    const double error =
        (corners * format.squares.error + double_rounding * __builtin_fabs(sums.squares)) / sums.rows +
        (2 * __builtin_fabs(mean) + mean_error) * mean_error;
    const double input_error = double_rounding * __builtin_fabs(header_.center);
    if (variance <= error) return {0, __builtin_sqrt(2 * error) + input_error, Outcome::exact};
    const double deviation = __builtin_sqrt(variance);
    return {deviation, error / deviation + sum_rounding * deviation + input_error, Outcome::exact};
  }

  [[nodiscard]] NEUROSKETCH_INLINE Prior from_matched(const MatchedSums& matched,
                                                      float* features) const noexcept {
    const float rows = matched.rows;
    const Quad sizes = greater(Quad{rows, matched.cut_rows, matched.sure_rows}, Quad{});
    const float cut_rows = sizes[1];
    store(features, rough_logs(sizes + log_offsets));
    if (is_additive(kind_)) {
      const bool count = kind_ == AggregateKind::count;
      const float value = count ? rows : matched.sum;
      const float scale =
          root(cut_rows * root(cut_rows)) + (least_scale + float_rounding * __builtin_fabsf(value));
      const Quad above = {value, count ? matched.sure_rows : matched.cut_sum, matched.hint, matched.hint};
      store(features + 3, squashed(above / Quad{count ? cut_rows + row_padding : rows + 1,
                                                cut_rows + row_padding, cut_rows + row_padding, scale}));
      return count ? Prior{value, scale} : Prior{value * header_.spread, scale * header_.spread};
    }
    const float per_row = 1 / (sizes[0] + tiny_rows);
    const float mean = matched.sum * per_row;
    const float deviation =
        with_squares_ ? root(__builtin_fabsf(matched.squares * per_row - mean * mean)) : 0;
    const float noise = at_most(root(cut_rows) * per_row, 1) + least_noise;
    // How far the rows of cut cells pull the mean.
    const float pull = matched.cut_sum - mean * cut_rows;
    const Quad above = {mean, pull, pull, with_squares_ ? deviation : matched.hint};
    store(features + 3, squashed(above / Quad{1, (rows + row_padding) * noise, cut_rows + row_padding,
                                              with_squares_ ? 1 : noise}));
    if (kind_ == AggregateKind::avg) return {header_.center + mean * header_.spread, noise * header_.spread};
    if (kind_ == AggregateKind::std) return {deviation * header_.spread, noise * header_.spread};
    const double rank =
        header_.center + (with_squares_ ? mean + deviation * header_.deviations : mean) * header_.spread;
    const double middle = limited(rank, lowest_middle, highest_middle);
    return {measure_at(rank), (least_quantile_scale + noise + root(at_most(per_row, 1))) *
                                  (measure_at(middle + rank_reach) - measure_at(middle - rank_reach))};
  }

  /// The measure at a rank in [0, 1].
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

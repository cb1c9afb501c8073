#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/cells.hpp"

namespace neurosketch::detail {

/// Reads one member of a struct that lies in a sketch's bytes, without copying the rest.
#define NEUROSKETCH_MEMBER(Type, member, at) peek<decltype(Type::member)>((at) + offsetof(Type, member))

enum class Outcome : std::uint8_t { learned, exact, empty, invalid };

/// What is known of an answer before the network runs. A learned answer is `value + scale * output`;
/// any other is `value`, which rounding may have moved by up to `scale`.
struct Prior {
  double value = 0;
  double scale = 0;
  Outcome outcome = Outcome::learned;
};

/// What the encoder's tables say of one query.
struct Evidence {
  Sums sums{};        // with partly covered cells weighted by their share
  Sums inner{};       // of rows that surely match
  Sums outer{};       // of rows that may match
  double doubt = 0;   // the variance of the count, were rows spread at random within cells
  double lean = 0;    // a hint at the residual that is particular to the encoder
  bool sure = false;  // no cell with rows is partly covered
};

/// Turns sums into an estimate of the aggregate, and into the features that let a network correct it.
class PriorMaker {
 public:
  NEUROSKETCH_INLINE PriorMaker(const Signature& signature, const Byte* encoder) noexcept
      : kind_(signature.aggregate),
        second_(powers_for(signature).second),
        encoder_(encoder),
        center_(NEUROSKETCH_MEMBER(EncoderHeader, center, encoder)),
        spread_(NEUROSKETCH_MEMBER(EncoderHeader, spread, encoder)) {}

  /// The answer of a query whose `sure` sums came from `corners` stored cells.
  [[nodiscard]] NEUROSKETCH_INLINE Prior exact(const Sums& sums, const CellFormat& format,
                                               double corners) const noexcept {
    constexpr double rounding = 1e-12;
    const double first_error = corners * format.first.error;
    if (kind_ == AggregateKind::count) return {sums.rows, 0, Outcome::exact};
    if (kind_ == AggregateKind::sum) {
      return {sums.first, first_error + rounding * (__builtin_fabs(sums.first) + spread_), Outcome::exact};
    }
    const double mean = sums.first / sums.rows;
    const double mean_error = first_error / sums.rows;
    if (kind_ == AggregateKind::avg) {
      const double size = __builtin_fabs(center_) * 1e-2 + __builtin_fabs(mean) + spread_;
      return {center_ + mean, mean_error + rounding * size, Outcome::exact};
    }
    if (sums.rows == 1) return {0, 0, Outcome::exact};
    const double variance = sums.second / sums.rows - mean * mean;
    const double error = (corners * format.second.error + 1e-15 * __builtin_fabs(sums.second)) / sums.rows +
                         (2 * __builtin_fabs(mean) + mean_error) * mean_error;
    const double input_error = 1e-15 * __builtin_fabs(center_);
    if (variance <= error) return {0, __builtin_sqrt(2 * error) + input_error, Outcome::exact};
    const double deviation = __builtin_sqrt(variance);
    return {deviation, error / deviation + rounding * deviation + input_error, Outcome::exact};
  }

  /// Writes `prior_features` features.
  [[nodiscard]] NEUROSKETCH_INLINE Prior learned(const Evidence& evidence, float* features) const noexcept {
    const Sums& sums = evidence.sums;
    const double doubt = greater(evidence.doubt, 0.0);
    const double unit = NEUROSKETCH_MEMBER(EncoderHeader, unit, encoder_);
    features[0] = rough_log2(greater(sums.rows, 0.0) + 0.03);
    features[1] = rough_log2(doubt + 0.01);
    features[2] = rough_log2(greater(evidence.inner.rows, 0.0) + 0.25);
    if (is_additive(kind_)) {
      const bool count = kind_ == AggregateKind::count;
      const double value = count ? sums.rows : sums.first * unit;
      const double scale = __builtin_sqrt(doubt * __builtin_sqrt(doubt)) + 0.1;
      const double inner = count ? evidence.inner.rows : evidence.inner.first * unit;
      const double outer = count ? evidence.outer.rows : evidence.outer.first * unit;
      const double per_doubt = 1 / (doubt + 0.1);
      features[3] = squash(count ? value * per_doubt : value / (sums.rows + 1));
      features[4] = squash((value - inner) * per_doubt);
      features[5] = squash((outer - value) * per_doubt);
      features[6] = squash(evidence.lean / scale);
      return count ? Prior{value, scale} : Prior{sums.first, scale * spread_};
    }
    const double per_row = 1 / greater(sums.rows, 1e-9);
    const double mean = sums.first * per_row;
    const double deviation = second_ ? __builtin_sqrt(greater(sums.second * per_row - mean * mean, 0.0)) : 0;
    double noise = lesser(__builtin_sqrt(doubt) * per_row, 1.0) + 1e-3;
    const double per_noise = unit / noise;
    features[3] = squash(mean * unit);
    features[4] =
        squash((evidence.inner.first - mean * evidence.inner.rows) / (evidence.inner.rows + 0.1) * per_noise);
    features[5] =
        squash((evidence.outer.first - mean * evidence.outer.rows) / (evidence.outer.rows + 0.1) * per_noise);
    features[6] = squash(second_ ? deviation * unit : evidence.lean * per_noise);
    if (kind_ == AggregateKind::avg) return {center_ + mean, noise * spread_};
    if (kind_ == AggregateKind::std) return {deviation, noise * spread_};
    const double rank = center_ + mean + deviation * NEUROSKETCH_MEMBER(EncoderHeader, deviations, encoder_);
    const double middle = limited(rank, 0.15, 0.85);
    noise = 0.25 + noise + __builtin_sqrt(lesser(per_row, 1.0));
    return {measure_at(rank), noise * (measure_at(middle + 0.1) - measure_at(middle - 0.1))};
  }

  /// Near the identity within [-1, 1] and logarithmic beyond, so that outliers cannot swamp a network.
  NEUROSKETCH_INLINE static float squash(double value) noexcept {
    const auto narrow = static_cast<float>(value);
    return __builtin_copysignf(rough_log2(1 + lesser(__builtin_fabsf(narrow), 1e30F)), narrow);
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE double measure_at(double rank) const noexcept {
    const auto segments = static_cast<std::int32_t>(NEUROSKETCH_MEMBER(EncoderHeader, ranks, encoder_)) - 1;
    const double place = limited(rank, 0.0, 1.0) * segments;
    const std::int32_t knot = lesser(static_cast<std::int32_t>(place), segments - 1);
    const Byte* const values = encoder_ + offsetof(EncoderHeader, rank);
    const auto below = peek<double>(values, knot);
    return below + (peek<double>(values, knot + 1) - below) * (place - knot);
  }

  AggregateKind kind_;
  bool second_;
  const Byte* encoder_;
  double center_;
  double spread_;
};

}  // namespace neurosketch::detail

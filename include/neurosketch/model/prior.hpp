#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/cells.hpp"
#include "neurosketch/model/lanes.hpp"

namespace neurosketch::detail {

/// Reads one member of a struct that lies in a sketch's bytes, without copying the rest.
#define NEUROSKETCH_MEMBER(Type, member, at) peek<decltype(Type::member)>((at) + offsetof(Type, member))

/// As wide as a double: gcc keeps a `Prior` with no padding in registers.
enum class Outcome : std::uint64_t { learned, exact, empty, invalid };

/// What is known of an answer before the network runs. A learned answer is `value + scale * output`;
/// any other is `value`, which rounding may have moved by up to `scale`.
struct Prior {
  double value = 0;
  double scale = 0;
  Outcome outcome = Outcome::learned;
};

/// What the encoder's tables say of one query, with the centred measure in spreads. A cell that the query
/// covers in part counts with that share, w.
struct Evidence {
  float rows = 0;
  float first = 0;
  float second = 0;
  float doubt = 0;        // the rows weighted by w (1 - w): the count's variance, were they spread at random
  float doubt_first = 0;  // their first power, weighted alike
  float inner = 0;        // about how many rows surely match
  float lean = 0;         // a hint at the residual that is particular to the encoder
};

/// Turns sums into an estimate of the aggregate, and into the features that let a network correct it.
class PriorMaker {
 public:
  NEUROSKETCH_INLINE PriorMaker(const Signature& signature, const EncoderHeader& header) noexcept
      : kind_(signature.aggregate), second_(powers_for(signature).second), header_(header) {}

  /// The answer of a query whose sums are certain, and came from `corners` stored cells.
  [[nodiscard]] NEUROSKETCH_INLINE Prior exact(const Sums& sums, const CellFormat& format,
                                               double corners) const noexcept {
    constexpr double rounding = 1e-12;
    const double first_error = corners * format.first.error;
    if (kind_ == AggregateKind::count) return {sums.rows, 0, Outcome::exact};
    if (kind_ == AggregateKind::sum) {
      return {sums.first, first_error + rounding * (__builtin_fabs(sums.first) + header_.spread),
              Outcome::exact};
    }
    const double mean = sums.first / sums.rows;
    const double mean_error = first_error / sums.rows;
    if (kind_ == AggregateKind::avg) {
      const double size = __builtin_fabs(header_.center) * 1e-2 + __builtin_fabs(mean) + header_.spread;
      return {header_.center + mean, mean_error + rounding * size, Outcome::exact};
    }
    if (sums.rows == 1) return {0, 0, Outcome::exact};
    const double variance = sums.second / sums.rows - mean * mean;
    const double error = (corners * format.second.error + 1e-15 * __builtin_fabs(sums.second)) / sums.rows +
                         (2 * __builtin_fabs(mean) + mean_error) * mean_error;
    const double input_error = 1e-15 * __builtin_fabs(header_.center);
    if (variance <= error) return {0, __builtin_sqrt(2 * error) + input_error, Outcome::exact};
    const double deviation = __builtin_sqrt(variance);
    return {deviation, error / deviation + rounding * deviation + input_error, Outcome::exact};
  }

  /// Writes `prior_features` features.
  [[nodiscard]] NEUROSKETCH_INLINE Prior learned(const Evidence& evidence, float* features) const noexcept {
    const float rows = evidence.rows;
    const Quad sizes = greater(Quad{rows, evidence.doubt, evidence.inner}, Quad{});
    const float doubt = sizes[1];
    store(features, rough_logs(sizes + Quad{0.03F, 0.01F, 0.25F, 1}));
    if (is_additive(kind_)) {
      const bool count = kind_ == AggregateKind::count;
      const float value = count ? rows : evidence.first;
      // The last term is for the rounding of floats.
      const float scale = root(doubt * root(doubt)) + (0.1F + 2e-7F * __builtin_fabsf(value));
      const Quad above = {value, count ? evidence.inner : evidence.doubt_first, evidence.lean, evidence.lean};
      store(features + 3,
            squashed(above / Quad{count ? doubt + 0.1F : rows + 1, doubt + 0.1F, doubt + 0.1F, scale}));
      return count ? Prior{value, scale} : Prior{value * header_.spread, scale * header_.spread};
    }
    const float per_row = 1 / (sizes[0] + 1e-30F);
    const float mean = evidence.first * per_row;
    const float deviation = second_ ? root(__builtin_fabsf(evidence.second * per_row - mean * mean)) : 0;
    const float noise = at_most(root(doubt) * per_row, 1) + 1e-3F;
    // How far the rows in doubt pull the mean.
    const float pull = evidence.doubt_first - mean * doubt;
    const Quad above = {mean, pull, pull, second_ ? deviation : evidence.lean};
    store(features + 3, squashed(above / Quad{1, (rows + 0.1F) * noise, doubt + 0.1F, second_ ? 1 : noise}));
    if (kind_ == AggregateKind::avg) return {header_.center + mean * header_.spread, noise * header_.spread};
    if (kind_ == AggregateKind::std) return {deviation * header_.spread, noise * header_.spread};
    const double rank =
        header_.center + (second_ ? mean + deviation * header_.deviations : mean) * header_.spread;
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
  bool second_;
  const EncoderHeader& header_;
};

}  // namespace neurosketch::detail

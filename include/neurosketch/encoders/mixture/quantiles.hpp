#pragma once

// A quantile of the rows that a query keeps of a mixture's components.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

class QuantileFinder {
 public:
  /// `column` is the binned measure.
  NEUROSKETCH_INLINE QuantileFinder(const Components<MeasureModel::quantiles>& mixture,
                                    std::size_t column) noexcept
      : mixture_(mixture), column_(column) {}

  /// Searches the measure's bins for the one in which the matched rows reach the quantile's level. The scale
  /// of its error goes by `cut_rows`. If they are wanted, it writes seven features.
  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior find(double quantile, const MatchedSums& matched, float cut_rows,
                                const ComponentRows& rows, float* features) const noexcept {
    constexpr std::size_t slope_bins = 4;  // over which the measure's rise is taken: fewer are too noisy
    WholeWeights weights;
    const float per_all = 1 / (255 * weigh(rows, weights) + 1e-3F);
    const float level = quantile_level(quantile, matched.rows);
    // Each pass waits for the last, so two wide ones are quicker than five that halve.
    const Stretch wide = narrowed_to<measure_bins, slope_bins>({0, 0, 1}, level, weights, per_all);
    const Stretch bin = narrowed_to<slope_bins, 1>(wide, level, weights, per_all);
    const float rise = bin.high - bin.low;
    const float place = static_cast<float>(bin.line) + limited((level - bin.low) / rise, 0.0F, 1.0F);
    if (Wanted == Detail::value) return {.value = value_at(place), .rows = matched.rows};
    const Quad slopes = limited(Quad{wide.high - wide.low, rise}, 0.01F, 1);
    // Floors keep the scale above 0 where the rows are sure, or the measure has ties.
    const float noise = at_most(root(cut_rows + 1) / matched.rows, 1) + 0.005F;
    const double typical =
        0.1 * (value_at(measure_bins - 2) - value_at(2)) + 1e-3 * (value_at(measure_bins) - value_at(0));
    const double local =
        value_at(place + 0.5F * slope_bins) - value_at(place - 0.5F * slope_bins) + 0.1 * typical;
    if (Wanted == Detail::features) {
      store(features, rough_logs(greater(Quad{matched.rows, matched.cut_rows, matched.sure_rows}, Quad{}) +
                                 PriorMaker::log_offsets));
      store(features + 3, rough_logs(Quad{slopes[0], slopes[1],
                                          limited(static_cast<float>(local / typical), 1e-3F, 1e3F), 1}) +
                              Quad{0, 0, 0, place * (2.0F / measure_bins) - 1});
    }
    const double scale = noise * local / slopes[0];
    return {.value = value_at(place),
            .scale = scale,
            .rows = matched.rows,
            .cut_rows = cut_rows,
            .error_unit = scale,
            .squares = matched.rows};
  }

 private:
  /// Some bins of the measure, and the shares of the matched rows that lie below their two ends.
  struct Stretch {
    std::size_t line;  // the first
    float low;
    float high;
  };

  /// Rounds each component's rows to a whole weight, and returns the sum of those. Their unit is a power of
  /// two, so that processors which add in another order round alike.
  NEUROSKETCH_INLINE float weigh(const ComponentRows& rows, WholeWeights& weights) const noexcept {
    constexpr std::uint32_t exponent = 0x7f800000;
    const float factor =
        0x1p14F /
        __builtin_bit_cast(float, __builtin_bit_cast(std::uint32_t, rows.total + 1e-20F) & exponent);
    return round_to_weights(rows.each, factor, mixture_.count(), weights);
  }

  /// The part of `Narrow` bins, within a stretch of `Wide` ones, in which the rows reach a level.
  template <std::size_t Wide, std::size_t Narrow>
  [[nodiscard]] NEUROSKETCH_INLINE Stretch narrowed_to(const Stretch& stretch, float level,
                                                       const WholeWeights& weights,
                                                       float per_all) const noexcept {
    constexpr std::size_t parts = Wide / Narrow;
    const std::size_t size = mixture_.count();
    const Byte* const first = mixture_.line_table(column_, stretch.line);
    UnsignedInts totals[parts / 4][4] = {};  // the weight below the end of each part but the last, times 255
    for (std::size_t position = 0; position < size; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, size);
#pragma GCC unroll 8
      for (std::size_t p = 0; p + 1 < parts; ++p) {
        const Bytes shares = slice.bytes(first + (p + 1) * Narrow * size) ^ std::int8_t{-128};
        totals[p / 4][p % 4] +=
            UnsignedInts(pair_products(interleave(shares, Bytes{}, 0), weights[slice][0])) +
            UnsignedInts(pair_products(interleave(shares, Bytes{}, 1), weights[slice][1]));
      }
    }
    float levels[parts + 1];
    std::uint32_t passed = 0;
#pragma GCC unroll 2
    for (std::size_t p = 0; p < parts; p += 4) {
      const Quad four = __builtin_convertvector(lane_sums(totals[p / 4]), Quad) * per_all;
      store(levels + p + 1, four);
      passed |= quad_bits(below(four, broadcast(level))) << p;
    }
    levels[0] = stretch.low;
    levels[parts] = stretch.high;
    const std::size_t part = static_cast<unsigned>(__builtin_ctz(~passed | 1U << (parts - 1)));
    return {stretch.line + part * Narrow, levels[part], levels[part + 1]};
  }

  /// The measure at a place among its bins.
  [[nodiscard]] NEUROSKETCH_INLINE double value_at(float place) const noexcept {
    const float steps =
        limited<float>(place, 0, measure_bins) * (static_cast<float>(measure_steps) / measure_bins);
    const std::int32_t step = lesser<std::int32_t>(static_cast<std::int32_t>(steps), measure_steps - 1);
    const Pair ends = pair_at(mixture_.measure_values(), step, true);
    return ends[0] + (ends[1] - ends[0]) * (steps - static_cast<float>(step));
  }

  Components<MeasureModel::quantiles> mixture_;
  std::size_t column_;
};

}  // namespace neurosketch::detail

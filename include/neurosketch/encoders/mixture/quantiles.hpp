#pragma once

// A quantile of the rows that a query keeps of a mixture's components.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

/// What a test of the measure itself keeps of each of its bins.
struct KeptBins {
  float shares[measure_bins] = {};
  float starts[measure_bins] = {};  // the places of the first and the last value that it keeps there
  float ends[measure_bins] = {};
  std::size_t first = measure_bins;
  std::size_t last = 0;

  /// Places, after any earlier ones.
  NEUROSKETCH_INLINE void add(float from, float to) noexcept {
    from = limited(from, 0.0F, measure_bins - 1e-4F);
    to = limited<float>(to, from + 1e-5F, measure_bins);
    for (auto b = static_cast<std::size_t>(from); static_cast<float>(b) < to; ++b) {
      const float start = greater(from, static_cast<float>(b));
      if (shares[b] == 0) starts[b] = start;
      ends[b] = lesser(to, static_cast<float>(b + 1));
      shares[b] += ends[b] - start;
      first = lesser(first, b);
      last = greater(last, b);
    }
  }
};

/// The measure at each place among its bins.
struct MeasureValues {
  const Byte* steps;
  const Byte* tails =
      nullptr;  // `tail_steps` doubles from the first step down, then as many from the last up

  /// Even within each step.
  [[nodiscard]] NEUROSKETCH_INLINE double roughly_at(float place) const noexcept {
    const float passed = limited<float>(place, 0, measure_bins) * per_bin;
    const std::int32_t step = lesser<std::int32_t>(static_cast<std::int32_t>(passed), measure_steps - 1);
    const Pair ends = pair_at(steps, step, true);
    return ends[0] + (ends[1] - ends[0]) * (passed - static_cast<float>(step));
  }

  [[nodiscard]] NEUROSKETCH_INLINE double at(float place) const noexcept {
    const float outside = lesser(place, measure_bins - place) * per_bin;
    if (tails == nullptr || !(outside < 1)) [[likely]]
      return roughly_at(place);
    const bool upper = place > 1;
    const Byte* const own = tails + (upper ? tail_steps * sizeof(double) : 0);
    // outside = 2^-halvings * (1 + part) / 2
    const std::uint32_t bits = unsigned_bits(greater(outside, 1.0F / (1U << tail_steps)));
    const std::size_t halvings = 126 - (bits >> 23U);
    const double inner =
        halvings == 0 ? peek<double>(steps, upper ? measure_steps - 1 : 1) : peek<double>(own, halvings - 1);
    const auto outer = peek<double>(own, halvings);
    return outer + (inner - outer) * (bits % (1U << 23U) * 0x1p-23);
  }

  static constexpr float per_bin = static_cast<float>(measure_steps) / measure_bins;
};

class QuantileFinder {
 public:
  /// `column` is the binned measure.
  NEUROSKETCH_INLINE QuantileFinder(const Components<MeasureModel::quantiles>& mixture, std::size_t column,
                                    const Byte* tails = nullptr) noexcept
      : mixture_(mixture), column_(column), values_{mixture.measure_values(), tails} {}

  /// Searches the measure's bins for the one in which the matched rows reach the quantile's level. The scale
  /// of its error goes by `cut_rows`. If they are wanted, it writes seven features. `kept` is null unless the
  /// measure itself is tested.
  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior find(double quantile, const MatchedSums& matched, float cut_rows,
                                const ComponentRows& rows, float* features,
                                const KeptBins* kept = nullptr) const noexcept {
    const float level = quantile_level(quantile, matched.rows);
    const auto [place, wide_rise, rise] =
        kept == nullptr ? search(level, rows) : search_within(*kept, level, rows);
    if (Wanted == Detail::value) return {.value = values_.at(place), .rows = matched.rows};

    const Quad slopes = limited(Quad{wide_rise, rise}, 0.01F, 1);
    // Floors keep the scale above 0 where the rows are sure, or the measure has ties.
    const float noise = at_most(root(cut_rows + 1) / matched.rows, 1) + 0.005F;
    const double typical = 0.1 * (values_.roughly_at(measure_bins - 2) - values_.roughly_at(2)) +
                           1e-3 * (values_.roughly_at(measure_bins) - values_.roughly_at(0));
    const double local = rise_around(place) + 0.1 * typical;
    if (Wanted == Detail::features) {
      store(features, rough_logs(greater(Quad{matched.rows, matched.cut_rows, matched.sure_rows}, Quad{}) +
                                 PriorMaker::log_offsets));
      store(features + 3, rough_logs(Quad{slopes[0], slopes[1],
                                          limited(static_cast<float>(local / typical), 1e-3F, 1e3F), 1}) +
                              Quad{0, 0, 0, place * (2.0F / measure_bins) - 1});
    }
    const double scale = noise * local / slopes[0];
    // Error tables tell one level from another by these squares, which are the rows times its odds.
    const auto odds = static_cast<float>((quantile + 0x1p-12) / (1 - quantile + 0x1p-12));
    return {.value = values_.at(place),
            .scale = scale,
            .rows = matched.rows,
            .cut_rows = cut_rows,
            .error_unit = scale,
            .squares = matched.rows * (values_.tails != nullptr ? odds : 1)};
  }

 private:
  static constexpr std::size_t slope_bins = 4;  // over which the measure's rise is taken: fewer are too noisy

  /// A place among the bins, and the shares of the matched rows in `slope_bins` around it and in its own.
  struct Found {
    float place;
    float wide_rise;
    float rise;
  };

  [[nodiscard]] NEUROSKETCH_INLINE Found search(float level, const ComponentRows& rows) const noexcept {
    WholeWeights weights;
    const float per_all = 1 / (255 * weigh(rows, weights) + 1e-3F);
    // Each pass waits for the last, so two wide ones are quicker than five that halve.
    const Stretch wide = narrowed_to<measure_bins, slope_bins>({0, 0, 1}, level, weights, per_all);
    const Stretch bin = narrowed_to<slope_bins, 1>(wide, level, weights, per_all);
    const float rise = bin.high - bin.low;
    return {static_cast<float>(bin.line) + limited((level - bin.low) / rise, 0.0F, 1.0F),
            wide.high - wide.low, rise};
  }

  /// Each component's rows follow its own distribution over what is kept, which is something.
  [[nodiscard]] NEUROSKETCH_INLINE Found search_within(const KeptBins& kept, float level,
                                                       const ComponentRows& rows) const noexcept {
    const std::size_t first = kept.first;
    const std::size_t last = kept.last;
    WideFloats by_bin[measure_bins] = {};
    for (std::size_t position = 0, size = mixture_.count(); position < size; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, size);
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        WideFloats shares[measure_bins];
        WideFloats all = {};
        for (std::size_t b = first; b <= last; ++b) {
          const Bytes rise = difference(slice.bytes(mixture_.line_table(column_, b + 1)),
                                        slice.bytes(mixture_.line_table(column_, b)));
          // No bin is quite empty, so a component that has none there follows the whole table.
          all += shares[b] =
              (widened(UnsignedShorts(interleave(rise, Bytes{}, quarter / 2)), quarter % 2) + 0.01F) *
              kept.shares[b];
        }
        const WideFloats each = rows.each[slice][quarter] / all;
        for (std::size_t b = first; b <= last; ++b) by_bin[b] += each * shares[b];
      }
    }
    std::size_t bin = first;
    float share = 0;
    for (; ((share = lane_sum(by_bin[bin]) / (rows.total + 1e-20F)) < level || kept.shares[bin] == 0) &&
           bin < last;
         ++bin)
      level -= share;
    return {kept.starts[bin] + (kept.ends[bin] - kept.starts[bin]) * lesser(level / (share + 1e-20F), 1.0F),
            share * slope_bins, share};
  }

  /// Of the measure, over `slope_bins`. Toward an end that would reach the extremes, so there it is over a
  /// few times the distance to that end.
  [[nodiscard]] NEUROSKETCH_INLINE double rise_around(float place) const noexcept {
    constexpr float half = 0.5F * slope_bins;
    if (values_.tails == nullptr) return values_.roughly_at(place + half) - values_.roughly_at(place - half);
    const float outward = lesser(half, 0.7F * lesser(place, measure_bins - place));
    const float inward = lesser(half, 3 * outward);
    const bool upper = 2 * place > measure_bins;
    return values_.at(place + (upper ? outward : inward)) - values_.at(place - (upper ? inward : outward));
  }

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

  Components<MeasureModel::quantiles> mixture_;
  std::size_t column_;
  MeasureValues values_;
};

}  // namespace neurosketch::detail

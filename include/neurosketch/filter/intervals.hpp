#pragma once

// From a filter's first estimate to an `Estimate`. A small network predicts the error from what the query
// matched, and a calibrated factor turns that into an interval.

#include <cstddef>
#include <cstdint>

#include "neurosketch/filter/layout.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// What is known of an answer before its error is predicted.
struct Guess {
  Prior prior;           // its `rows` are what makes it probably empty, and choose its band
  double most_rows = 0;  // that can match
  bool unnamed = false;  // as in `Selection`
};

/// The inputs of an error network.
struct FilterFeatures {
  NEUROSKETCH_INLINE FilterFeatures() noexcept {
  }  // NOLINT(modernize-use-equals-default): no zeros are needed

  float values[max_filter_features];
  std::uint32_t columns = 0;  // a bit for each one whose features are written; the others' stand for zeros
};

/// The hidden layer of an error network, whose inputs may be added in parts.
template <class Isa>
class ErrorNetwork {
  using S = Simd<typename Isa::Arch>;
  static constexpr std::size_t vectors = error_units / S::lanes;

 public:
  ErrorNetwork() = default;
  NEUROSKETCH_INLINE ErrorNetwork(const Byte* weights, std::size_t columns) noexcept
      : weights_(weights + error_units * sizeof(float)),
        head_(weights +
              round_up(error_units * (sizeof(float) + 2 * (filter_features + 2 * columns)), line_bytes)) {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v) units_[v] = S::load(weights + v * S::lanes * sizeof(float));
  }

  /// Adds `Count` inputs from `first` on.
  template <std::size_t Count>
  NEUROSKETCH_INLINE void add(const FilterFeatures& features, std::size_t first) noexcept {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v) {
      const auto weight = [&](std::size_t i) __attribute__((always_inline)) {
        return S::load_halves(weights_ + 2 * ((first + i) * error_units + v * S::lanes));
      };
      // Two chains of sums halve the wait.
      auto other = S::product(typename S::Vector(features.values[first + 1]), weight(1));
#pragma GCC unroll 16
      for (std::size_t i = 0; i < Count; ++i) {
        auto& sum = i % 2 == 0 ? units_[v] : other;
        if (i != 1) sum = S::fma(typename S::Vector(features.values[first + i]), weight(i), sum);
      }
      units_[v] += other;
    }
  }

  NEUROSKETCH_INLINE void add_columns(const FilterFeatures& features) noexcept {
    for (std::uint32_t rest = features.columns; rest != 0; rest &= rest - 1)
      add<2>(features, filter_features + 2 * static_cast<unsigned>(__builtin_ctz(rest)));
  }

  /// The likely error, in units of the prior's scale. The network gives its `rough_log2`.
  [[nodiscard]] NEUROSKETCH_INLINE float error() const noexcept {
    typename S::Vector sum(0.0F);
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v)
      sum = S::fma(S::max(units_[v], typename S::Vector(0.0F)), S::load(head_ + v * S::lanes * sizeof(float)),
                   sum);
    const float log = limited(broadcast(S::sum(sum) + peek<float>(head_, error_units)), -100, 100)[0];
    return __builtin_bit_cast(float, static_cast<std::int32_t>(log * 0x1p23F) + (127 << 23));
  }

 private:
  typename S::Vector units_[vectors];
  const Byte* weights_;
  const Byte* head_;
};

/// The band of calibration: two powers of two in the rows.
NEUROSKETCH_INLINE std::size_t band_of(float rows) noexcept {
  const std::uint32_t power = (__builtin_bit_cast(std::uint32_t, greater(rows, 0.0F) + 1) >> 23U) - 127;
  return lesser<std::size_t>(power / 2, row_bands - 1);
}

/// All that an answer can be.
NEUROSKETCH_INLINE Range possible_answers(const FilterHeader& header, const StatisticEntry& statistic,
                                          const Guess& guess) noexcept {
  if (statistic.kind == AggregateKind::count) return {0, lesser(guess.most_rows, statistic.answers.high)};
  if (statistic.kind != AggregateKind::sum) return statistic.answers;
  return {
      greater(statistic.answers.low, guess.most_rows * lesser(header.measure.low, 0.0) - header.sum_rounding),
      lesser(statistic.answers.high,
             guess.most_rows * greater(header.measure.high, 0.0) + header.sum_rounding)};
}

/// Of a guess that is not learned, and so needs no network.
NEUROSKETCH_INLINE Estimate settled_estimate(const StatisticEntry& statistic, const Prior& prior) noexcept {
  if (prior.outcome == Outcome::invalid) return {no_value, no_value, no_value, Status::invalid};
  if (prior.outcome == Outcome::empty) {
    const double none = is_additive(statistic.kind) ? 0 : no_value;
    return {none, none, none, Status::probably_empty};
  }
  const Range& all = statistic.answers;
  return {limited(prior.value, all.low, all.high), limited(prior.value - prior.scale, all.low, all.high),
          limited(prior.value + prior.scale, all.low, all.high), Status::ok};
}

NEUROSKETCH_INLINE Estimate learned_estimate(const FilterHeader& header, const StatisticEntry& statistic,
                                             Way way, const Guess& guess, float error) noexcept {
  constexpr double least_width = 1e-5;  // of the answer: only arithmetic may claim an interval of no width
  const Range all = possible_answers(header, statistic, guess);
  const double value = limited(guess.prior.value, all.low, all.high);
  const float factor = statistic.factor[way][band_of(guess.prior.rows)];
  const double half =
      factor < 0 ? infinity : guess.prior.scale * (error * factor) + least_width * __builtin_fabs(value);
  Range interval = {value - half, value + half};
  if (guess.unnamed && is_additive(statistic.kind))
    interval = {lesser(interval.low, 0.0), greater(interval.high, 0.0)};
  return {value, greater(interval.low, all.low), lesser(interval.high, all.high),
          guess.prior.rows < header.least_rows[way] ? Status::probably_empty : Status::ok};
}

}  // namespace neurosketch::detail

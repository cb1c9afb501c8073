#pragma once

// The flow of one query through a model's bytes, for every kind of sketch.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/layout/model_header.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// What an error network says of a query.
struct ErrorScale {
  float error;       // the likely error, in units of the prior's scale
  std::size_t band;  // of calibration: two powers of two in the rows matched
  bool few_rows;     // probably none

  /// From log2 of that error, and log2 of 1 + the rows. The error undoes `rough_log2`.
  NEUROSKETCH_INLINE static ErrorScale from(float log_error, float log_rows) noexcept {
    const Quad logs = lesser(greater(Quad{log_error, log_rows}, Quad{-100, 0}), Quad{100, 2 * row_bands - 1});
    const Ints whole = __builtin_convertvector(logs * Quad{0x1p23F, 2}, Ints) + Ints{127 << 23};
    return {with_bits(whole)[0], static_cast<std::uint32_t>(whole[1]) / 4, whole[1] == 0};
  }
};

/// The band of an estimate whose encoder knows about how many rows match.
NEUROSKETCH_INLINE std::size_t band_of(float rows) noexcept {
  const std::uint32_t power = (__builtin_bit_cast(std::uint32_t, greater(rows, 0.0F) + 1) >> 23U) - 127;
  return lesser<std::size_t>(power / 2, row_bands - 1);
}

/// Answers queries (the paper's answer_query): encode, correct by the leaf's network where that earns its
/// time, and add an interval. The `Reader` knows where a model's bytes hold each part: it is a `ShapeReader`
/// or a `FilterReader`.
template <class Reader>
class Evaluator {
  using Query = typename Reader::Query;
  using Features = typename Reader::Features;

 public:
  NEUROSKETCH_INLINE explicit Evaluator(const Reader& reader) noexcept : reader_(reader) {}

  NEUROSKETCH_INLINE double answer(Query query) const noexcept {
    Features features;
    // Features take time, so unless they are always written, an estimate to be corrected is encoded again.
    for (bool described = reader_.always_describes();; described = true) {
      const Prior prior = reader_.encode(query, features, described);
      if (prior.outcome != Outcome::learned) return settled(prior).value;
      if (!reader_.corrects(prior)) return possible(prior.value, features);
      if (described) return possible(corrected(query, prior, reader_.slot(features), features), features);
    }
  }

  NEUROSKETCH_INLINE Estimate estimate(Query query) const noexcept {
    Features features;
    const Prior prior = reader_.encode(query, features, true);
    if (prior.outcome != Outcome::learned) return settled(prior);

    const std::size_t slot = reader_.slot(features);
    // These two do not wait for the leaf, so the processor overlaps them with its network.
    const bool unlike = reader_.may_be_outside(query, features);
    const ErrorScale error = reader_.error_scale(prior, slot, features);
    const double value = reader_.corrects(prior) ? corrected(query, prior, slot, features) : prior.value;
    if (unlike && reader_.is_outside(query, features)) [[unlikely]] {
      const Range all = reader_.answers();
      return {possible(value, features), all.low, all.high, Status::outside_workload};
    }
    return with_interval(value, prior, error, features);
  }

  /// Of a prior that is not learned, and so needs no network.
  [[nodiscard]] NEUROSKETCH_INLINE Estimate settled(const Prior& prior) const noexcept {
    if (prior.outcome == Outcome::invalid) return {no_value, no_value, no_value, Status::invalid};
    if (prior.outcome == Outcome::empty) {
      const double none = reader_.empty_answer();
      return {none, none, none, Status::probably_empty};
    }
    const Range all = reader_.answers();
    const double middle = reader_.settled_middle(prior);
    return {limited(middle, all.low, all.high), limited(middle - prior.scale, all.low, all.high),
            limited(middle + prior.scale, all.low, all.high), Status::ok};
  }

  /// A calibrated factor turns the predicted error into the interval.
  [[nodiscard]] NEUROSKETCH_INLINE Estimate with_interval(double value, const Prior& prior,
                                                          const ErrorScale& error,
                                                          const Features& features) const noexcept {
    const Range all = reader_.answers(features);
    value = limited(value, all.low, all.high);
    const float factor = reader_.factor(error.band);
    const Range interval = reader_.interval(
        value, factor < 0 ? infinity : prior.scale * (error.error * double{factor}), features);
    return {value, greater(interval.low, all.low), lesser(interval.high, all.high),
            error.few_rows ? Status::probably_empty : Status::ok};
  }

  /// The nearest that a learned answer can be.
  [[nodiscard]] NEUROSKETCH_INLINE double possible(double value, const Features& features) const noexcept {
    const Range all = reader_.answers(features);
    return limited(value, all.low, all.high);
  }

 private:
  NEUROSKETCH_INLINE double corrected(Query query, const Prior& prior, std::size_t slot,
                                      const Features& features) const noexcept {
    return prior.value + prior.scale * reader_.output(query, slot, features);
  }

  Reader reader_;
};

}  // namespace neurosketch::detail

#pragma once

// The flow of one query through a model's bytes, for every kind of sketch.

#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/layout/model_header.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// What an error network or the error tables say of a query.
struct ErrorScale {
  double error;      // the likely one
  std::size_t band;  // of calibration: two powers of two in the rows matched
  bool few_rows;     // probably none

  /// From log2 of that error in the prior's scale, and log2 of 1 + the rows. The error undoes `rough_log2`.
  NEUROSKETCH_INLINE static ErrorScale from(const Prior& prior, float log_error, float log_rows) noexcept {
    const Quad logs = lesser(greater(Quad{log_error, log_rows}, Quad{-100, 0}), Quad{100, 2 * row_bands - 1});
    const Ints whole = __builtin_convertvector(logs * Quad{0x1p23F, 2}, Ints) + Ints{127 << 23};
    return {prior.scale * with_bits(whole)[0], static_cast<std::uint32_t>(whole[1]) / 4, whole[1] == 0};
  }

  /// Of an estimate whose encoder knows about how many rows match.
  NEUROSKETCH_INLINE static ErrorScale of(const Prior& prior, double error, float least_rows) noexcept {
    return {error, band_of(prior.rows), prior.rows < least_rows};
  }

  /// Of a float, or of each lane of a `Quad`.
  template <class Number>
  NEUROSKETCH_INLINE static auto band_of(Number rows) noexcept -> decltype(unsigned_bits(rows)) {
    const auto band = (unsigned_bits(rows + 1) - unsigned_bits(1.0F)) >> 24U;
    return lesser(band, decltype(band){} + std::uint32_t{row_bands - 1});
  }
};

/// An answer and its interval, or two of each if a `Number` is a `Pair`.
template <class Number>
struct Bounded {
  Number value;
  Number low;
  Number high;
};

/// Answers queries (the paper's answer_query): encode, correct by the leaf's network where that earns its
/// time, and add an interval. The `Reader` knows where a model's bytes hold each part: it is a `ShapeReader`
/// or a `FilterReader`.
template <class Reader>
class Evaluator {
  using Query = typename Reader::Query;
  using Features = typename Reader::Features;

 public:
  NEUROSKETCH_INLINE explicit Evaluator(const Reader& reader) noexcept : reader_(reader) {}

  // Features take time. So unless they are always needed, a query is first encoded without them, and again if
  // its estimate is to be corrected.

  NEUROSKETCH_INLINE double answer(Query query) const noexcept {
    if (!reader_.always_describes()) [[likely]] {
      Features features;
      Prior prior = reader_.template encode<Detail::value>(query, features);
      if (prior.outcome != Outcome::learned || !reader_.corrects(prior)) [[likely]]
        return uncorrected<double>(prior, features);
    }
    return described_answer(reader_, query);
  }

  NEUROSKETCH_INLINE Estimate estimate(Query query) const noexcept {
    if (reader_.has_error_tables() && !reader_.always_describes()) [[likely]] {
      Features features;
      Prior prior = reader_.template encode<Detail::interval>(query, features);
      if (prior.outcome != Outcome::learned) return settled(prior);
      if (!reader_.corrects(prior)) [[likely]] {
        if (prior.unlike != 0 && reader_.is_outside(query, features)) [[unlikely]]
          return outside(prior.value, features);
        return uncorrected<Estimate>(prior, features);
      }
    }
    return described_estimate(reader_, query);
  }

  /// The answer of a prior that no network corrects, if the `Result` is a double. Otherwise its estimate,
  /// from error tables.
  template <class Result>
  [[nodiscard]] NEUROSKETCH_INLINE Result uncorrected(const Prior& prior,
                                                      const Features& features) const noexcept {
    if constexpr (std::is_same_v<Result, double>) {
      return prior.outcome == Outcome::learned ? possible(prior.value, features) : settled(prior).value;
    } else {
      if (prior.outcome != Outcome::learned) return settled(prior);
      return with_interval(prior.value, reader_.tabled_error(prior, features), features);
    }
  }

  /// Of a prior that is not learned, and so needs no network.
  [[nodiscard]] NEUROSKETCH_INLINE Estimate settled(const Prior& prior) const noexcept {
    if (prior.outcome == Outcome::invalid) return {no_value, no_value, no_value, Status::invalid};
    if (prior.outcome == Outcome::empty) {
      const double none = reader_.empty_answer();
      return {none, none, none, Status::probably_empty};
    }
    Range all = reader_.answers();
    const double middle = reader_.settled_middle(prior);
    return {limited(middle, all.low, all.high), limited(middle - prior.scale, all.low, all.high),
            limited(middle + prior.scale, all.low, all.high), Status::ok};
  }

  /// A calibrated factor turns the predicted error into the interval.
  [[nodiscard]] NEUROSKETCH_INLINE Estimate with_interval(double value, const ErrorScale& error,
                                                          const Features& features) const noexcept {
    const float factor = reader_.factor(error.band);
    const auto [within, low, high] = bounded(value, factor < 0 ? infinity : factor * error.error, features);
    return {within, low, high, error.few_rows ? Status::probably_empty : Status::ok};
  }

  /// Keeps a learned answer, and the interval that reaches `half` to each side, within what is `known`.
  template <class Number, class Known>
  [[nodiscard]] NEUROSKETCH_INLINE Bounded<Number> bounded(Number value, Number half,
                                                           const Known& known) const noexcept {
    const auto [least, most] = reader_.answers(known);
    value = lesser(greater(value, least), most);
    const auto [low, high] = reader_.interval(value, half, known);
    return {value, greater(low, least), lesser(high, most)};
  }

  /// The nearest that a learned answer can be.
  [[nodiscard]] NEUROSKETCH_INLINE double possible(double value, const Features& features) const noexcept {
    const auto [least, most] = reader_.answers(features);
    return limited(value, least, most);
  }

 private:
  [[gnu::noinline]] static double described_answer(Reader reader, Query query) noexcept {
    const Evaluator self(reader);
    Features features;
    Prior prior = reader.template encode<Detail::features>(query, features);
    if (prior.outcome != Outcome::learned || !reader.corrects(prior))
      return self.template uncorrected<double>(prior, features);
    return self.possible(self.corrected(query, prior, reader.slot(features), features), features);
  }

  [[gnu::noinline]] static Estimate described_estimate(Reader reader, Query query) noexcept {
    const Evaluator self(reader);
    Features features;
    Prior prior = reader.template encode<Detail::features>(query, features);
    if (prior.outcome != Outcome::learned) return self.settled(prior);

    const std::size_t slot = reader.slot(features);
    // These two do not wait for the leaf, so the processor overlaps them with its network.
    const bool unlike = reader.may_be_outside(query, features);
    ErrorScale error = reader.has_error_tables() ? reader.tabled_error(prior, features)
                                                 : reader.network_error(prior, slot, features);
    const double value = reader.corrects(prior) ? self.corrected(query, prior, slot, features) : prior.value;
    if (unlike && reader.is_outside(query, features)) [[unlikely]]
      return self.outside(value, features);
    return self.with_interval(value, error, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Estimate outside(double value, const Features& features) const noexcept {
    Range all = reader_.answers();
    return {possible(value, features), all.low, all.high, Status::outside_workload};
  }

  NEUROSKETCH_INLINE double corrected(Query query, const Prior& prior, std::size_t slot,
                                      const Features& features) const noexcept {
    return prior.value + prior.scale * reader_.output(query, slot, features);
  }

  Reader reader_;
};

}  // namespace neurosketch::detail

#pragma once

// Turns the sums of groups into their estimates, four at a time. It takes the steps that an evaluator takes
// for one answer, with the groups' own error tables and factors.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail {

/// Of a count if `Measure` is `none`, and otherwise of a sum or a mean.
template <MeasureModel Measure>
class GroupDescriber {
 public:
  NEUROSKETCH_INLINE GroupDescriber(const Byte* data, const StatisticEntry& statistic, std::size_t column,
                                    const OtherTests& others) noexcept
      : header_(view<FilterHeader>(data)),
        statistic_(statistic),
        others_(others),
        column_(static_cast<std::uint32_t>(column)),
        tables_(data + statistic.errors_at[grouped], header_.columns, others.columns | 1U << column,
                column_) {}

  /// Gives the sink each of four groups that is not probably empty, until that returns false. Their own
  /// columns have about `own_rows`, and at most `most_rows`.
  template <class Sink>
  NEUROSKETCH_INLINE bool hand_on(const double* keys, const FourTotals& totals, const double* own_rows,
                                  const double* most_rows, bool unnamed, Sink& sink) const noexcept {
    const Quad own = narrowed(pair_at(own_rows, 0, true), pair_at(own_rows, 2, true));
    const Quad all = totals.all_rows + unseen_rows;
    std::uint32_t listed =
        quad_bits(below(Quad{}, own) & ~below(all, broadcast(header_.least_rows[grouped])));
    if (listed == 0) return true;

    const Quad rows = greater(totals.rows, Quad{}) + unseen_rows;
    const Quad mean = totals.sum / rows;
    const Quad size =
        kind() == AggregateKind::sum ? mean + static_cast<float>(header_.center / header_.spread) : Quad{};
    const Quad variance = Measure == MeasureModel::none ? Quad{} : others_.variance + size * size;
    // Of a group's own rows the other tests keep a part, which is as unsure as one picked at random.
    const Quad scales = chance_error(kind(), rows, chance_variance(rows, own), variance);
    const Quad independent = own * others_.independent;
    const Quad narrowest = at_most(totals.extent, others_.narrowest);
    const FourFields bands = ErrorScale::band_of(all);
    const float* const factor = statistic_.factor[grouped];
    const Quad factors = {factor[bands[0]], factor[bands[1]], factor[bands[2]], factor[bands[3]]};
    const Quad errors =
        with_bits(below(factors, Quad{})
                      ? bits_of(broadcast(infinity))
                      : bits_of(scales * tables_.errors(all, independent, variance, narrowest) * factors));

    const double unit = kind() == AggregateKind::count ? 1 : header_.spread;
    double priors[4], most[4], values[4], lows[4], highs[4];
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const auto keep = [&](double* all_four, Pair two) __attribute__((always_inline)) {
        store(all_four + 2 * half, two);
        return two;
      };
      const Pair prior = keep(
          priors,
          value_of(widened(rows, half), widened(kind() == AggregateKind::sum ? totals.sum : mean, half)));
      const auto [least, greatest] =
          answers(keep(most, lesser(pair_at(most_rows, 2 * half, true), broadcast_pair(others_.most))));
      const Pair value = keep(values, lesser(greater(prior, least), greatest));
      const Pair reach = widened(errors, half) * unit + least_half_width * absolute(value);
      // A name that the sketch does not hold may have no rows at all.
      const bool holds_zero = (unnamed || others_.unnamed) && is_additive(kind());
      keep(lows, greater(holds_zero ? lesser(value - reach, Pair{}) : value - reach, least));
      keep(highs, lesser(holds_zero ? greater(value + reach, Pair{}) : value + reach, greatest));
    }

    for (; listed != 0; listed &= listed - 1) {
      const std::size_t i = static_cast<unsigned>(__builtin_ctz(listed));
      FilterFeatures features;
      features.most_rows = most[i];
      features.kind = column_;
      const Prior prior = {.value = priors[i],
                           .scale = scales[i] * unit,
                           .rows = all[i],
                           .independent = independent[i],
                           .variance = variance[i],
                           .narrowest = narrowest[i],
                           .columns = others_.columns | 1U << column_};
      if (!sink.summed(keys[i], {values[i], lows[i], highs[i], Status::ok}, prior, features)) return false;
    }
    return true;
  }

  /// The same for one group.
  template <class Sink>
  NEUROSKETCH_INLINE bool hand_on(double key, const GroupTotals& totals, const Selection& own,
                                  Sink& sink) const noexcept {
    const double own_rows[4] = {greater(own.rows[0], double{unseen_rows})};
    const double most_rows[4] = {own.rows[1]};
    return hand_on(
        &key,
        {broadcast(totals.all_rows), broadcast(totals.rows), broadcast(totals.sum), broadcast(totals.extent)},
        own_rows, most_rows, own.unnamed, sink);
  }

 private:
  struct Answers {
    Pair least;
    Pair greatest;
  };

  [[nodiscard]] NEUROSKETCH_INLINE AggregateKind kind() const noexcept {
    return Measure == MeasureModel::none           ? AggregateKind::count
           : statistic_.kind == AggregateKind::sum ? AggregateKind::sum
                                                   : AggregateKind::avg;
  }

  /// `measure` is the sum or the mean, in spreads from the centre.
  [[nodiscard]] NEUROSKETCH_INLINE Pair value_of(Pair rows, Pair measure) const noexcept {
    if (kind() == AggregateKind::count) return rows;
    return header_.center * (kind() == AggregateKind::sum ? rows : broadcast_pair(1)) +
           header_.spread * measure;
  }

  /// As `FilterReader::answers`.
  [[nodiscard]] NEUROSKETCH_INLINE Answers answers(Pair most_rows) const noexcept {
    if (kind() == AggregateKind::count) return {Pair{}, most_rows};
    const Answers all = {broadcast_pair(statistic_.answers.low), broadcast_pair(statistic_.answers.high)};
    if (kind() == AggregateKind::avg) return all;
    return {greater(all.least, most_rows * lesser(header_.measure.low, 0.0) - header_.sum_rounding),
            lesser(all.greatest, most_rows * greater(header_.measure.high, 0.0) + header_.sum_rounding)};
  }

  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  OtherTests others_;
  std::uint32_t column_;
  ErrorTables tables_;
};

}  // namespace neurosketch::detail

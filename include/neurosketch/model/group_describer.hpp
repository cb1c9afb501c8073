#pragma once

// Turns the sums of groups into their estimates, four at a time. It takes the steps that an evaluator takes
// for one answer, with the groups' own error tables and factors.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail {

/// Of a count if `Measure` is `none`, and otherwise of a sum or a mean.
template <class Isa, MeasureModel Measure>
class GroupDescriber {
 public:
  NEUROSKETCH_INLINE GroupDescriber(const Byte* data, const StatisticEntry& statistic, std::size_t column,
                                    const OtherTests& others) noexcept
      : data_(data),
        header_(view<FilterHeader>(data)),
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
    const Quad variance = others_.variance + size * size;
    const Quad squares = Measure == MeasureModel::none ? all : all * variance;
    const Quad independent = own * others_.independent;
    const Quad narrowest = at_most(totals.extent, others_.narrowest);
    const FourFields bands = ErrorScale::band_of(all);
    const float* const factor = statistic_.factor[grouped];
    const Quad factors = {factor[bands[0]], factor[bands[1]], factor[bands[2]], factor[bands[3]]};
    const Quad errors = with_bits(
        below(factors, Quad{}) ? bits_of(broadcast(infinity))
                               : bits_of(tables_.errors(all, independent, squares, narrowest) * factors));

    const FilterEncoder<Isa> encoder(data_);
    const Evaluator evaluator(FilterReader<Isa>(data_, statistic_, grouped, kind()));
    double priors[4], most[4], values[4], lows[4], highs[4];
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const Known known = {lesser(pair_at(most_rows, 2 * half, true), broadcast_pair(others_.most)),
                           unnamed || others_.unnamed};
      const Pair prior = encoder.value_of(kind(), widened(rows, half),
                                          widened(kind() == AggregateKind::sum ? totals.sum : mean, half));
      const auto [value, low, high] =
          evaluator.bounded(prior, widened(errors, half) * encoder.error_unit(kind()), known);
      store(priors + 2 * half, prior);
      store(most + 2 * half, known.most_rows);
      store(values + 2 * half, value);
      store(lows + 2 * half, low);
      store(highs + 2 * half, high);
    }

    // Only training reads more than the estimate. Of a group's own rows the other tests keep a part, which is
    // as unsure as one picked at random.
    const Quad scales = chance_error(kind(), rows, chance_variance(rows, own), variance);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      if ((listed >> i & 1U) == 0) continue;
      FilterFeatures features;
      features.most_rows = most[i];
      features.kind = column_;
      const Prior prior = {.value = priors[i],
                           .scale = scales[i] * (kind() == AggregateKind::count ? 1 : header_.spread),
                           .rows = all[i],
                           .error_unit = encoder.error_unit(kind()),
                           .independent = independent[i],
                           .squares = squares[i],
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
    const double keys[4] = {key};
    const double own_rows[4] = {greater(own.rows[0], double{unseen_rows})};
    const double most_rows[4] = {own.rows[1]};
    return hand_on(
        keys,
        {broadcast(totals.all_rows), broadcast(totals.rows), broadcast(totals.sum), broadcast(totals.extent)},
        own_rows, most_rows, own.unnamed, sink);
  }

 private:
  /// Of two groups, as in `FilterFeatures`.
  struct Known {
    Pair most_rows;
    bool unnamed;
    static constexpr double sure_rows = 0;
    static constexpr bool unknown = false;
  };

  [[nodiscard]] NEUROSKETCH_INLINE AggregateKind kind() const noexcept {
    return Measure == MeasureModel::none           ? AggregateKind::count
           : statistic_.kind == AggregateKind::sum ? AggregateKind::sum
                                                   : AggregateKind::avg;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  OtherTests others_;
  std::uint32_t column_;
  ErrorTables tables_;
};

}  // namespace neurosketch::detail

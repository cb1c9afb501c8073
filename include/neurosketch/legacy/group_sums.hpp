#pragma once

// The groups of a filter in format version 2, whose error network wants the cut rows of each. The sums below
// a line of the key's column are dot products of the components' weights, in 14 bits, with the line's table.
//
// At the ends of a range, a component's share is cut down to 508ths, so that the products fit 32 bits.
// Rounding would do better, but would move the answers of released files by a few hundredths of their
// intervals.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail::legacy {

/// It has the calls of today's `GroupSums`.
template <class Isa>
class GroupSums {
 public:
  NEUROSKETCH_INLINE GroupSums(const Byte* data, const StatisticEntry& statistic,
                               const FilterQuery& query) noexcept
      : data_(data),
        statistic_(statistic),
        query_(query),
        mixture_(FilterEncoder<Isa>(data).template components<MeasureModel::moments>()) {}

  [[gnu::noinline]] const OtherTests& start(std::size_t column) noexcept {
    const FilterEncoder<Isa> encoder(data_);
    Selections found;
    encoder.select(query_, 1U << column, found);
    // A table that is kept whole has no mixture.
    others_ = {found.most, view<FilterHeader>(data_).whole != 0 ? 0 : found.columns, found.unnamed};
    if (!others_.are_mixed()) return others_;
    const bool moments = statistic_.kind == AggregateKind::sum || statistic_.kind == AggregateKind::avg;
    column_ = column;
    presence_ = encoder.measured_only(statistic_) ? mixture_.line_table(view<FilterHeader>(data_).columns, 1)
                                                  : nullptr;
    last_from_ = last_to_ = 0;
    last_ = Quad{};
    reached_ = -1;
    Matches matches;
    const float unit = moments ? encoder.template match<MeasureModel::moments>(query_, found, matches).unit
                               : encoder.template match<MeasureModel::none>(query_, found, matches).unit;
    const bool lacking = presence_ != nullptr;
    if (!moments) {
      lacking ? weigh<false, true, false>(matches, unit) : weigh<false, false, false>(matches, unit);
    } else if (AxisReader<Isa>(data_, column).is_category()) {
      lacking ? weigh<true, true, false>(matches, unit) : weigh<true, false, false>(matches, unit);
    } else {
      lacking ? weigh<true, true, true>(matches, unit) : weigh<true, false, true>(matches, unit);
    }
    features_.columns = 1U << column;
    encoder.describe(found, features_);
    features_.values[filter_features + 2 * column] = -1;
    features_.values[filter_features + 2 * column + 1] = 0;
    return others_;
  }

  /// It finds each line's as it needs them.
  NEUROSKETCH_INLINE static void sum_below_all() noexcept {}

  [[nodiscard]] NEUROSKETCH_INLINE GroupTotals over(const BinRuns::Run& run) noexcept {
    return totals_of(between(run.from, run.to) * run.weight);
  }
  [[nodiscard]] NEUROSKETCH_INLINE GroupTotals over(const Span& span) noexcept {
    return totals_of(parts_over(span));
  }

  /// Has the call of a `GroupDescriber` for one group.
  struct Describer {
    const Byte* data;
    const StatisticEntry& statistic;
    OtherTests others = {};
    ErrorNetwork<Isa> shared;

    template <class Sink>
    NEUROSKETCH_INLINE bool hand_on(double key, const GroupTotals& totals, const Selection& own,
                                    Sink& sink) const noexcept {
      constexpr float far = 8;  // spreads: a mean is described by the logarithm of its distance from there
      const float all_rows = totals.all_rows + unseen_rows;
      if (!(all_rows >= view<FilterHeader>(data).least_rows[grouped])) return true;
      const FilterEncoder<Isa> encoder(data);
      const MatchedSums matched = {.rows = greater(totals.rows, 0.0F) + unseen_rows,
                                   .sum = totals.sum,
                                   .cut_rows = greater(totals.extent, 0.0F) + unseen_rows};
      const float mean = matched.sum / matched.rows;
      const float size =
          statistic.kind == AggregateKind::sum ? mean - encoder.middle_of(statistic.kind, matched) : 0;
      Prior prior = encoder.prior_of(statistic.kind, matched, others.variance + size * size);
      prior.rows = all_rows;
      FilterFeatures features;
      features.most_rows = lesser(others.most, own.rows[1]);
      features.unnamed = others.unnamed || own.unnamed;
      store(features.values,
            rough_logs(Quad{all_rows, matched.cut_rows, absolute(static_cast<float>(own.rows[0])) + 0.1F,
                            greater(mean + far, 1.0F)}));
      ErrorNetwork<Isa> network = shared;
      network.template add<own_features>(features, 0);
      const Evaluator evaluator(FilterReader<Isa>(data, statistic, grouped));
      return sink.summed(key,
                         evaluator.with_interval(
                             prior.value, ErrorScale::of(prior, prior.scale * network.error(), 0), features),
                         prior, features);
    }
  };

  [[nodiscard]] NEUROSKETCH_INLINE Describer describer() const noexcept {
    ErrorNetwork<Isa> shared(data_ + statistic_.errors_at[grouped], view<FilterHeader>(data_).columns);
    shared.add_columns(features_);
    shared.template add<filter_features - own_features>(features_, own_features);
    return {data_, statistic_, others_, shared};
  }

 private:
  // What is summed. A count of all rows needs only the first two.
  static constexpr std::size_t rows = 0, cut_rows = 1, sum = 2, measured = 3, slope = 4, parts = 5;
  static constexpr std::size_t own_features = 4;  // of a group: the rest are the same for all

  NEUROSKETCH_INLINE static GroupTotals totals_of(Quad four) noexcept {
    return {four[rows], four[measured], four[sum], four[cut_rows]};
  }

  /// The first four parts over a range, along which the means have their slopes. One that starts where the
  /// last one ended costs half as much.
  [[nodiscard]] NEUROSKETCH_INLINE Quad parts_over(const Span& span) noexcept {
    constexpr std::int32_t thin = 128;  // 255ths of a bin: a thinner range would be lost in rounding
    const Ints ends = __builtin_convertvector(limited(span.shares, 0, 1) * 255 + 0.5F, Ints);
    const auto start = static_cast<std::int32_t>(255 * span.from) + ends[0];
    const auto end = static_cast<std::int32_t>(255 * span.to) + ends[1];
    if (end - start < thin) {
      if (span.from == span.to) return between(span.from, span.from + 1) * (span.shares[1] - span.shares[0]);
      const Quad first = between(span.from, span.from + 1) * (1 - span.shares[0]);
      return span.shares[1] > 0 ? first + between(span.to, span.to + 1) * span.shares[1] : first;
    }
    if (start != reached_) (this->*advance_)(span.from, ends[0]);
    reached_ = end;
    return (this->*advance_)(span.to, ends[1]);
  }

  static constexpr float steps = 16383;

  template <bool Moments, bool Presence, bool Sloped>
  NEUROSKETCH_INLINE static constexpr bool has(std::size_t part) noexcept {
    return part == sum ? Moments : part == measured ? Presence : part != slope || Sloped;
  }

  template <bool Moments, bool Presence, bool Sloped>
  void weigh(const Matches& matches, float unit) noexcept {
    const std::size_t count = mixture_.count();
    const Byte* arrays[component_floats] = {};
    for (std::size_t f = 0; f < (Moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = mixture_.floats(static_cast<ComponentFloat>(f));
    const Byte* const slopes = Sloped ? mixture_.slope_table(column_) : nullptr;
    BySlice<WideFloats, 4> exact[parts];
    WideFloats largest[parts] = {};
    WideFloats totals[4] = {};  // rows, cut rows, and the sum and the squares of those
    for (std::size_t position = 0; position < count; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, count);
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        const auto load = [&](ComponentFloat which) __attribute__((always_inline)) {
          return slice.floats(arrays[which], quarter);
        };
        const auto bytes = [&](const Byte* table) __attribute__((always_inline)) {
          return widened_high(interleave(Bytes{}, slice.bytes(table), quarter / 2), quarter % 2);
        };
        WideFloats each[parts];
        const WideFloats share = widened(matches[slice]->share[quarter / 2], quarter % 2);
        each[rows] = share * load(component_rows);
        each[cut_rows] = each[rows] * (1 - share * unit);
        each[measured] =
            Presence ? each[rows] * (bytes(presence_) * (0x1p-24F / 255) + 128.0F / 255) : each[rows];
        totals[0] += each[rows];
        totals[1] += each[cut_rows];
        if constexpr (Moments) {
          const WideFloats mean =
              load(component_mean) +
              load(component_slope) * widened_high(matches[slice]->shift[quarter / 2], quarter % 2);
          each[sum] = each[measured] * mean;
          totals[2] += each[cut_rows] * mean;
          totals[3] += each[cut_rows] * (load(component_variance) + mean * mean);
          if constexpr (Sloped) each[slope] = each[measured] * load(component_slope) * bytes(slopes);
        }
#pragma GCC unroll 5
        for (std::size_t p = 0; p < parts; ++p) {
          if (!has<Moments, Presence, Sloped>(p)) continue;
          exact[p][slice][quarter] = each[p];
          // The cut and the measured rows are among the rows, and so take their unit.
          if (p == rows) largest[p] = greatest(largest[p], each[p]);
          if (p == sum || p == slope)
            largest[p] = greatest(largest[p], WideFloats(WideInts(each[p]) & INT32_MAX));
        }
      }
    }
#pragma GCC unroll 5
    for (std::size_t p = 0; p < parts; ++p) {
      units_[p] = 0;
      if (!has<Moments, Presence, Sloped>(p)) continue;
      const float most = greatest_lane(largest[p == sum || p == slope ? p : rows]) + 1e-20F;
      units_[p] = most * unit / steps;
      round_to_weights(exact[p], steps / most, count, weights_[p]);
    }
    between_ = &GroupSums::find_between<Moments, Presence>;
    advance_ = &GroupSums::advance<Moments, Presence, Sloped>;
    const Quad all = lane_sums(totals[0], totals[1], totals[2], totals[3]) * unit;
    const float cut = greater(all[1], 0.0F) + unseen_rows;
    others_.variance = Moments ? variance_about(all[2] / cut, cut, all[2], all[3] + unseen_rows) : 1;
    store(features_.values + own_features,
          rough_logs(Quad{all[0] + unseen_rows, cut, root(others_.variance), 1}));
  }

  /// Neighbouring groups share a bin, so the last one is remembered.
  NEUROSKETCH_INLINE Quad between(std::size_t from, std::size_t to) noexcept {
    if (from != last_from_ || to != last_to_) last_ = (this->*between_)(from, to);
    last_from_ = from;
    last_to_ = to;
    return last_;
  }

  template <bool Moments, bool Presence>
  NEUROSKETCH_INLINE void add_products(Shorts shares, const VectorSlice& slice, std::size_t half,
                                       UnsignedInts* totals) const noexcept {
#pragma GCC unroll 4
    for (std::size_t p = 0; p < slope; ++p) {
      if (has<Moments, Presence, false>(p))
        totals[p] += UnsignedInts(pair_products(shares, weights_[p][slice][half]));
    }
  }

  /// `per_share` is what a share of 1 in `add_products` stands for.
  template <bool Presence, bool Sloped>
  NEUROSKETCH_INLINE Quad in_rows(const UnsignedInts* totals, float per_share) const noexcept {
    const auto floats = [&](std::size_t p) __attribute__((always_inline)) {
      return __builtin_convertvector(WideInts(totals[p]), WideFloats);
    };
    // A slope's byte is to count 256 times the middle of the range, and was widened by 2^24. With the shifts
    // in `advance`, that leaves an eighth.
    const WideFloats sums =
        Sloped ? floats(sum) * units_[sum] + floats(slope) * (units_[slope] / 8) : floats(sum) * units_[sum];
    return lane_sums(floats(rows), floats(cut_rows), sums, floats(Presence ? measured : rows)) *
           (Quad{units_[rows], units_[rows], 1, units_[rows]} * per_share);
  }

  template <bool Moments, bool Presence>
  Quad find_between(std::size_t from, std::size_t to) const noexcept {
    const Byte* const lower = mixture_.line_table(column_, from);
    const Byte* const upper = mixture_.line_table(column_, to);
    UnsignedInts totals[parts] = {};
    for (std::size_t position = 0, count = mixture_.count(); position < count; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, count);
      const Bytes rise = difference(slice.bytes(upper), slice.bytes(lower));
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half)
        add_products<Moments, Presence>(interleave(rise, Bytes{}, half), slice, half, totals);
    }
    return in_rows<Presence, false>(totals, 1.0F / 255);
  }

  /// From the last place to `step` 255ths past a line. Totals wrap around, and their differences are right.
  template <bool Moments, bool Presence, bool Sloped>
  Quad advance(std::size_t line, std::int32_t step) noexcept {
    const Byte* const lower = mixture_.line_table(column_, line);
    const Byte* const upper = mixture_.line_table(column_, line + 1);
    UnsignedInts totals[parts] = {};
    for (std::size_t position = 0, count = mixture_.count(); position < count; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, count);
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
        const Shorts passed = blend(slice.bytes(lower), slice.bytes(upper), blend_weights(step), half);
        add_products<Moments, Presence>(passed >> 7, slice, half, totals);
        // A share times its middle is half the difference of the squares of its ends.
        if constexpr (Sloped)
          totals[slope] +=
              UnsignedInts(pair_products(high_product(passed, passed) >> 5, weights_[slope][slice][half]));
      }
    }
#pragma GCC unroll 5
    for (std::size_t p = 0; p < parts; ++p) {
      if (!has<Moments, Presence, Sloped>(p)) continue;
      const UnsignedInts earlier = totals_[p];
      totals_[p] = totals[p];
      totals[p] -= earlier;
    }
    return in_rows<Presence, Sloped>(totals, 128.0F / (255 * 255));
  }

  const Byte* data_;
  const StatisticEntry& statistic_;
  const FilterQuery& query_;
  Components<MeasureModel::moments> mixture_;
  std::size_t column_ = 0;
  const Byte* presence_ = nullptr;  // each component's share of rows with a measure; null to take all rows
  OtherTests others_ = {};          // whose variance is of the cut rows' measure
  FilterFeatures features_;
  Quad (GroupSums::*between_)(std::size_t, std::size_t) const noexcept = nullptr;
  Quad (GroupSums::*advance_)(std::size_t, std::int32_t) noexcept = nullptr;
  std::size_t last_from_ = 0;
  std::size_t last_to_ = 0;
  Quad last_ = {};
  std::int32_t reached_ = -1;  // by `advance`, in 255ths of a bin
  UnsignedInts totals_[parts] = {};
  float units_[parts] = {};  // of the weights, in rows
  WholeWeights weights_[parts];
};

}  // namespace neurosketch::detail::legacy

#pragma once

// What the evaluator reads from a filter's model, for one of its statistics.

#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "neurosketch/encoders/filter/plain.hpp"
#include "neurosketch/encoders/filter/quantiles.hpp"
#include "neurosketch/legacy/error_network.hpp"
#include "neurosketch/model/evaluator.hpp"
#include "neurosketch/model/measure_bounds.hpp"
#include "neurosketch/network/leaves.hpp"

namespace neurosketch::detail {

/// Of a learned answer, as a share of it: only arithmetic may claim an interval of no width.
inline constexpr double least_half_width = 1e-5;

/// A `Range`, or two of them if a `Number` is a `Pair`.
template <class Number>
struct Between {
  Number low;
  Number high;
};

template <class Isa>
class FilterReader {
 public:
  using Query = const FilterQuery&;
  using Features = FilterFeatures;

  NEUROSKETCH_INLINE FilterReader(const Byte* model, const StatisticEntry& statistic,
                                  Way way = single) noexcept
      : FilterReader(model, statistic, way, statistic.kind) {}
  /// For a caller that has the statistic's kind as a constant.
  NEUROSKETCH_INLINE FilterReader(const Byte* model, const StatisticEntry& statistic, Way way,
                                  AggregateKind kind) noexcept
      : model_(model), header_(view<FilterHeader>(model)), statistic_(statistic), way_(way), kind_(kind) {}

  [[nodiscard]] NEUROSKETCH_INLINE bool always_describes() const noexcept {
    return way_ != tied && statistic_.leaves_at != 0 &&
           statistic_.reach >> TableFlags::reach_at == NetworkReach::all;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool has_error_tables() const noexcept {
    return header_.mixture.quick != 0;
  }

  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior encode(Query query, Features& features) const noexcept {
    if (kind_ == AggregateKind::quantile && header_.mixture.quick != 0)
      return QuantileEncoder<Isa>(model_, statistic_).template encode<Wanted>(query, way_, features);
    if (way_ == tied) return TiedEncoder<Isa>(model_).encode(query, statistic_, features);
    return FilterEncoder<Isa>(model_).template encode<Wanted>(query, statistic_, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double empty_answer() const noexcept {
    return is_additive(kind_) ? 0 : no_value;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Range answers() const noexcept { return statistic_.answers; }
  NEUROSKETCH_INLINE static double settled_middle(const Prior& prior) noexcept { return prior.value; }

  // What is `known` has the bounds on the rows, `unnamed` and `unknown` of the features: of one answer, or of
  // two groups.

  /// No more rows can match than the rarest test keeps.
  template <class Known, class Number = decltype(Known::most_rows)>
  [[nodiscard]] NEUROSKETCH_INLINE Between<Number> answers(const Known& known) const noexcept {
    if (kind_ == AggregateKind::count)
      return {opaque(known.sure_rows - Number{}), known.most_rows};  // as a constant, it makes branches
    const Between<Number> all = {statistic_.answers.low - Number{}, statistic_.answers.high - Number{}};
    if constexpr (std::is_same_v<Known, Features>) {
      if (kind_ == AggregateKind::quantile)
        return {greater(all.low, known.bounds.low), lesser(all.high, known.bounds.high)};
    }
    if (kind_ != AggregateKind::sum) return all;
    return {greater(all.low, known.most_rows * lesser(header_.measure.low, 0.0) - header_.sum_rounding),
            lesser(all.high, known.most_rows * greater(header_.measure.high, 0.0) + header_.sum_rounding)};
  }

  /// A name that the sketch does not hold may have no rows at all.
  template <class Number, class Known>
  [[nodiscard]] NEUROSKETCH_INLINE Between<Number> interval(Number value, Number half,
                                                            const Known& known) const noexcept {
    half += known.unknown && kind_ == AggregateKind::count ? infinity - Number{}
                                                           : least_half_width * absolute(value);
    if (known.unnamed && is_additive(kind_))
      return {lesser(value - half, Number{}), greater(value + half, Number{})};
    return {value - half, value + half};
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool corrects(const Prior& prior) const noexcept {
    return way_ != tied && statistic_.leaves_at != 0 && prior.rows < NetworkReach::rows(statistic_.reach);
  }

  /// Its errors do not depend on the tree, so only `output` walks it.
  NEUROSKETCH_INLINE static constexpr std::size_t slot(const Features& /*features*/) noexcept { return 0; }

  [[nodiscard]] NEUROSKETCH_INLINE float output(Query query, std::size_t /*slot*/,
                                                const Features& features) const noexcept {
    return leaf_output(model_, statistic_.leaves_at, query, features);
  }

  // Every filter is within the workload.
  NEUROSKETCH_INLINE static constexpr bool may_be_outside(Query /*query*/,
                                                          const Features& /*features*/) noexcept {
    return false;
  }
  NEUROSKETCH_INLINE static constexpr bool is_outside(Query /*query*/,
                                                      const Features& /*features*/) noexcept {
    return false;
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale tabled_error(const Prior& prior,
                                                           const Features& features) const noexcept {
    const ErrorTables tables(
        model_ + (way_ == tied ? tied_intervals().errors_at : statistic_.errors_at[way_]), header_.columns,
        prior.columns, features.kind);
    return error_scale(prior, prior.error_unit * tables.error(prior));
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale network_error(const Prior& prior, std::size_t /*slot*/,
                                                            const Features& features) const noexcept {
    legacy::ErrorNetwork<Isa> network(model_ + statistic_.errors_at[way_], header_.columns);
    network.add_columns(features);
    network.template add<filter_features>(features, 0);
    return error_scale(prior, prior.scale * network.error());
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale error_scale(const Prior& prior, double error) const noexcept {
    return ErrorScale::of(prior, error, header_.least_rows[way_ == grouped ? grouped : single]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE float factor(std::size_t band) const noexcept {
    return way_ == tied ? tied_intervals().factor[band] : statistic_.factor[way_][band];
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE const TiedIntervals& tied_intervals() const noexcept {
    return view<TiedIntervals>(model_ + tied_intervals_at(model_, statistic_));
  }

  [[gnu::noinline]] static float leaf_output(const Byte* model, std::size_t at, Query query,
                                             const Features& features) noexcept {
    float inputs[max_filter_features + 2 * max_columns];
    FilterEncoder<Isa>(model).describe_for_leaves(query, features, inputs);
    const LeavesLayout layout =
        filter_leaves_layout(view<FilterHeader>(model).columns, view<LeavesHeader>(model + at).shape(), at);
    const Leaves<Isa> leaves({layout}, model);
    return leaves.output(leaves.leaf(leaves.slot(inputs)), inputs);
  }

  const Byte* model_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  Way way_;
  AggregateKind kind_;
};

/// The way of a single answer that is not asked plainly.
template <class Isa>
NEUROSKETCH_INLINE Way way_of(const Byte* model, const FilterQuery& query) noexcept {
  const bool needs_cells = ties_of(model).count != 0 &&
                           TiedEncoder<Isa>(model).takes(query.tested(view<FilterHeader>(model).columns));
  return needs_cells ? tied : single;
}

/// Where the measure lies, if it is a column and the query is valid.
NEUROSKETCH_INLINE Interval measure_hull(const Byte* model, const FilterQuery& query) noexcept {
  const std::uint32_t column = ties_of(model).measure;
  return column == 0 ? Interval{}
                     : hull_of(query.condition(first_column(column)), query.cut(first_column(column)));
}

// A `Result` is a double for an answer, or an `Estimate`.

template <class Result>
inline constexpr Result invalid_result = no_value;
template <>
inline constexpr Estimate invalid_result<Estimate> = {no_value, no_value, no_value, Status::invalid};

/// Asks any filter of any statistic.
template <class Isa, class Result>
[[nodiscard, gnu::noinline]] Result ask_any(const Byte* model, const StatisticEntry& statistic,
                                            const FilterQuery& query) noexcept {
  const Evaluator evaluator(FilterReader<Isa>(model, statistic, way_of<Isa>(model, query)));
  if constexpr (std::is_same_v<Result, double>) {
    const double value = evaluator.answer(query);
    return within_measure({value, value, value, Status::ok}, statistic.kind, measure_hull(model, query))
        .value;
  } else {
    return within_measure(evaluator.estimate(query), statistic.kind, measure_hull(model, query));
  }
}

template <class Isa, class Result>
[[nodiscard, gnu::noinline]] Result ask_any(const Byte* model, const StatisticEntry& statistic,
                                            PackedFilter tests) noexcept {
  const UnpackedFilter unpacked(tests, view<FilterHeader>(model).columns);
  return ask_any<Isa, Result>(model, statistic, FilterQuery(unpacked.conditions()));
}

/// Asks one of the plain ways, or else calls `otherwise`. The statistic is of this `Kind`.
template <class Isa, class Result, AggregateKind Kind, PlainWay By, class Tests, class Otherwise>
[[nodiscard]] NEUROSKETCH_INLINE Result ask_plainly(const Byte* model, const StatisticEntry& statistic,
                                                    const Tests& tests, Otherwise otherwise) noexcept {
  constexpr Detail wanted = std::is_same_v<Result, double> ? Detail::value : Detail::interval;
  if (!serves_plainly(model, statistic)) [[unlikely]]
    return otherwise();
  const auto finish = [&](const Prior& prior, const FilterFeatures& features) __attribute__((always_inline)) {
    return Evaluator(FilterReader<Isa>(model, statistic, single, Kind))
        .template uncorrected<Result>(prior, features);
  };
  return PlainEncoder<Isa, Kind, By>(model, statistic).template encode<wanted>(tests, finish, otherwise);
}

/// Asks a filter and a statistic that are known only at run time.
template <class Isa, class Result>
[[nodiscard]] Result ask(const Byte* model, const StatisticEntry& statistic,
                         const ConditionView* conditions) noexcept {
  const ViewedFilter tests(model, conditions);
  const auto general = [&]() __attribute__((always_inline)) {
    return ask_any<Isa, Result>(model, statistic, FilterQuery(conditions));
  };
  return with_kind(
      statistic.kind, [&]<AggregateKind Kind>() __attribute__((always_inline)) {
        return ask_plainly<Isa, Result, Kind, PlainWay::snapped>(model, statistic, tests, general);
      });
}

}  // namespace neurosketch::detail

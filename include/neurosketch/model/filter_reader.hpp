#pragma once

// What the evaluator reads from a filter's model, for one of its statistics.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/encoder.hpp"
#include "neurosketch/model/evaluator.hpp"
#include "neurosketch/network/leaves.hpp"

namespace neurosketch::detail {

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

/// Most statistics have no leaves, and a reader that knows so saves their checks.
template <class Isa, bool HasLeaves = false>
class FilterReader {
 public:
  using Query = const FilterQuery&;
  using Features = FilterFeatures;

  NEUROSKETCH_INLINE FilterReader(const Byte* model, const StatisticEntry& statistic,
                                  Way way = single) noexcept
      : model_(model), header_(view<FilterHeader>(model)), statistic_(statistic), way_(way) {}

  [[nodiscard]] NEUROSKETCH_INLINE bool always_describes() const noexcept {
    return HasLeaves && statistic_.reach >> TableFlags::reach_at == NetworkReach::all;
  }

  NEUROSKETCH_INLINE Prior encode(Query query, Features& features, bool described) const noexcept {
    const FilterEncoder<Isa> encoder(model_);
    return described ? encoder.encode(query, statistic_, features)
                     : encoder.template encode<false>(query, statistic_, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double empty_answer() const noexcept {
    return is_additive(statistic_.kind) ? 0 : no_value;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Range answers() const noexcept { return statistic_.answers; }
  NEUROSKETCH_INLINE static double settled_middle(const Prior& prior) noexcept { return prior.value; }

  /// No more rows can match than the rarest test keeps.
  [[nodiscard]] NEUROSKETCH_INLINE Range answers(const Features& features) const noexcept {
    const Range& all = statistic_.answers;
    if (statistic_.kind == AggregateKind::count) return {0, lesser(features.most_rows, all.high)};
    if (statistic_.kind != AggregateKind::sum) return all;
    return {greater(all.low, features.most_rows * lesser(header_.measure.low, 0.0) - header_.sum_rounding),
            lesser(all.high, features.most_rows * greater(header_.measure.high, 0.0) + header_.sum_rounding)};
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool corrects(const Prior& prior) const noexcept {
    return HasLeaves && prior.rows < NetworkReach::rows(statistic_.reach);
  }

  /// The error networks are not the tree's, so only `output` walks it.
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

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale error_scale(const Prior& prior, std::size_t /*slot*/,
                                                          const Features& features) const noexcept {
    ErrorNetwork<Isa> network(model_ + statistic_.network_at[way_], header_.columns);
    network.add_columns(features);
    network.template add<filter_features>(features, 0);
    return error_scale(prior, network.error());
  }

  [[nodiscard]] NEUROSKETCH_INLINE ErrorScale error_scale(const Prior& prior, float error) const noexcept {
    return {error, band_of(prior.rows), prior.rows < header_.least_rows[way_]};
  }

  [[nodiscard]] NEUROSKETCH_INLINE float factor(std::size_t band) const noexcept {
    return statistic_.factor[way_][band];
  }

  /// A name that the sketch does not hold may have no rows at all.
  [[nodiscard]] NEUROSKETCH_INLINE Range interval(double value, double half,
                                                  const Features& features) const noexcept {
    constexpr double least_width = 1e-5;  // of the answer: only arithmetic may claim an interval of no width
    half += least_width * __builtin_fabs(value);
    if (features.unnamed && is_additive(statistic_.kind))
      return {lesser(value - half, 0.0), greater(value + half, 0.0)};
    return {value - half, value + half};
  }

 private:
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
};

template <class Isa, bool HasLeaves = false>
[[nodiscard, gnu::noinline]] double filter_answer(const Byte* model, const StatisticEntry& statistic,
                                                  const FilterQuery& query) noexcept {
  if (!HasLeaves && statistic.leaves_at != 0) [[unlikely]]
    return filter_answer<Isa, true>(model, statistic, query);
  return Evaluator(FilterReader<Isa, HasLeaves>(model, statistic)).answer(query);
}

template <class Isa, bool HasLeaves = false>
[[nodiscard, gnu::noinline]] Estimate filter_estimate(const Byte* model, const StatisticEntry& statistic,
                                                      const FilterQuery& query) noexcept {
  if (!HasLeaves && statistic.leaves_at != 0) [[unlikely]]
    return filter_estimate<Isa, true>(model, statistic, query);
  return Evaluator(FilterReader<Isa, HasLeaves>(model, statistic)).estimate(query);
}

}  // namespace neurosketch::detail

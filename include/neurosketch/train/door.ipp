#pragma once

// Training's door into serving: the evaluator's readers, run on labelled queries.

#include <algorithm>
#include <bit>
#include <cstddef>
#include <functional>
#include <iterator>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/model/grouper.hpp"
#include "neurosketch/train/model.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t timed_queries = 4096;  // too many for a processor to learn their branches

/// The mean time of `answer(i)` for the first of `count` queries, in the round that noise disturbed least.
inline double nanoseconds_of(std::size_t count, const std::function<double(std::size_t)>& answer) {
  constexpr int rounds = 7;
  count = std::min(count, timed_queries);
  double best = infinity;
  for (int round = 0; round < rounds; ++round) {
    const Stopwatch watch;
    [[maybe_unused]] volatile double kept = 0;  // or a compiler may drop the work
    for (std::size_t i = 0; i < count; ++i) kept = answer(i);
    best = std::min(best, watch.seconds() * 1e9 / static_cast<double>(std::max<std::size_t>(count, 1)));
  }
  return best;
}

/// A run-time shape that calls its encoder through a pointer.
struct TrainingSpec : DynamicSpec {
  EncodeFunction encoder;

  template <class Isa>
  Prior encode(const Byte* model, const EncoderQuery& query, float* features) const noexcept {
    return encoder(layout, model, query, features);
  }
};

template <class Reader>
Example example_of(const Reader& reader, const Prior& prior, const typename Reader::Features& features) {
  Example example = {prior, {}};
  if (prior.outcome == Outcome::learned) {
    const auto [least, most] = reader.answers(features);
    example.answers = {least, most};
  } else {
    example.prior.value = Evaluator(reader).settled(prior).value;
  }
  return example;
}

struct ShapeDoor {
  using Reader = ShapeReader<NEUROSKETCH_ISA, TrainingSpec>;

  static Reader reader_of(const TrainingModel& model) { return {{model.spec(), model.encode}, model.data()}; }

  static Example encode(const TrainingModel& model, std::size_t /*aggregate*/, const Labelled& set,
                        std::size_t i, float* inputs) {
    const Reader reader = reader_of(model);
    const double* const query = set.queries[i].data();
    Reader::Features features;
    std::fill_n(features.values, model.layout.feature_room, 0.0F);
    Example example = example_of(reader, reader.encode<Detail::features>(query, features), features);
    if (example.prior.outcome != Outcome::learned) return example;
    std::copy_n(features.values, model.layout.feature_room, inputs);
    example.outside = reader.may_be_outside(query, features) && reader.is_outside(query, features);
    if (model.layout.signature.traits().open_sides)
      example.columns = static_cast<std::uint8_t>(std::popcount(features.active));
    return example;
  }

  static Estimate estimate(const TrainingModel& model, std::size_t /*aggregate*/, const Labelled& set,
                           std::size_t i) {
    return Evaluator(reader_of(model)).estimate(set.queries[i].data());
  }

  static double nanoseconds(const TrainingModel& model, const Labelled& set) {
    const Evaluator evaluator(reader_of(model));
    return nanoseconds_of(set.size(), [&](std::size_t i) { return evaluator.answer(set.queries[i].data()); });
  }
};

/// Takes a filter the way that serving would: one that stands for a group goes through GROUP BY, as its sink.
class FilterDoor {
  using Isa = NEUROSKETCH_ISA;

 public:
  static Example encode(const TrainingModel& model, std::size_t aggregate, const Labelled& set, std::size_t i,
                        float* inputs) {
    const FilterDoor door(model, aggregate, set, i);
    Example example = example_of(door.reader(), door.prior_, door.features_);
    example.way = door.way_;
    example.group_rows = door.group_rows_;
    if (example.prior.outcome != Outcome::learned) return example;
    example.calibrates = !door.features_.unknown || door.statistic_.kind != AggregateKind::count;
    example.columns = static_cast<std::uint8_t>(std::popcount(door.prior_.columns));
    example.kind = static_cast<std::uint8_t>(door.features_.kind);
    if (door.statistic_.leaves_at != 0 && door.way_ == single &&
        !serves_plainly(door.model_, door.statistic_))
      FilterEncoder<Isa>(door.model_).describe_for_leaves({door.views_.data()}, door.features_, inputs);
    return example;
  }

  static Estimate estimate(const TrainingModel& model, std::size_t aggregate, const Labelled& set,
                           std::size_t i) {
    const FilterDoor door(model, aggregate, set, i);
    if (door.prior_.outcome != Outcome::learned) return Evaluator(door.reader()).settled(door.prior_);
    return door.summed_ ? door.estimate_
                        : ask<Isa, Estimate>(door.model_, door.statistic_, door.views_.data());
  }

  static double nanoseconds(const TrainingModel& model, const Labelled& set) {
    const std::size_t columns = model.layout.signature.columns;
    std::vector<ConditionView> views;
    for (std::size_t i = 0; i < std::min(set.size(), timed_queries); ++i)
      std::copy_n(set.filters[i].begin(), columns, std::back_inserter(views));
    return nanoseconds_of(set.size(), [&](std::size_t i) {
      return ask<Isa, double>(model.data(), model.statistic(0), &views[i * columns]);
    });
  }

  // The sink of a `Grouper`.
  static constexpr std::size_t room() noexcept { return 0; }

  bool summed(double /*key*/, const Estimate& estimate, const Prior& prior,
              const FilterFeatures& features) noexcept {
    way_ = features.way == tied ? tied : grouped;
    summed_ = true;
    estimate_ = estimate;
    keep_prior(prior, features);
    group_rows_ = way_ == grouped ? prior.rows : 0;
    return false;
  }

  bool alone(double /*key*/, const FilterQuery& query, float rows, const Grouper<Isa>& /*grouper*/) noexcept {
    encode(query);
    group_rows_ = rows;
    return false;
  }

 private:
  FilterDoor(const Model& model, std::size_t aggregate, const Labelled& set, std::size_t i)
      : found_(model.block(aggregate), model.statistic(aggregate), set.filters.aim(i).level),
        views_(set.filters[i]) {
    if (set.kinds[i] == QueryKind::groups && Grouper<Isa>::can_group(model_, set.filters.key(i))) {
      if (!is_impossible())
        Grouper<Isa>(model_, statistic_).for_each({views_.data()}, set.filters.key(i), *this);
    } else {
      encode_single();
    }
  }

  /// Serving takes such a group back once it has listed them all.
  [[nodiscard]] bool is_impossible() const noexcept {
    const FilterQuery query(views_.data());
    const std::uint32_t columns = query.tested(view<FilterHeader>(model_).columns);
    for (std::size_t t = 0; t < ties_of(model_).count; ++t) {
      const Tie& tie = tie_at(model_, t);
      if (tie.bins == 0 && has_several(columns & tie.columns) &&
          TieWalk<Isa>(model_, tie, query, columns).sums().most() == 0)
        return true;
    }
    return false;
  }

  void encode_single() noexcept {
    const auto general = [&] { encode({views_.data()}); };
    if (!serves_plainly(model_, statistic_)) return general();
    with_kind(statistic_.kind, [&]<AggregateKind Kind>() {
      const auto keep = [&](const Prior& prior, const FilterFeatures& features) {
        keep_prior(prior, features);
      };
      PlainEncoder<Isa, Kind>(model_, statistic_)
          .template encode<Detail::interval>(ViewedFilter(model_, views_.data()), keep, general);
    });
  }

  void keep_prior(const Prior& prior, const FilterFeatures& features) noexcept {
    prior_ = prior;
    features_.most_rows = features.most_rows;
    features_.sure_rows = features.sure_rows;
    features_.kind = features.kind;
  }

  void encode(const FilterQuery& query) noexcept {
    way_ = way_of<Isa>(model_, query);
    prior_ = statistic_.leaves_at != 0 ? reader().encode<Detail::features>(query, features_)
                                       : reader().encode<Detail::interval>(query, features_);
  }

  [[nodiscard]] FilterReader<Isa> reader() const noexcept { return {model_, statistic_, way_}; }

  FoundStatistic found_;
  const Byte* model_ = found_.block;
  const StatisticEntry& statistic_ = *found_.entry;
  FilterSet::Views views_;
  Way way_ = single;
  Prior prior_ = {.outcome = Outcome::empty};  // also of a group that is left out
  FilterFeatures features_;
  Estimate estimate_{};  // of a summed group
  bool summed_ = false;
  float group_rows_ = 0;
};

NEUROSKETCH_DEFINE Door shape_door() {
  return {ShapeDoor::encode, ShapeDoor::estimate, ShapeDoor::nanoseconds};
}
NEUROSKETCH_DEFINE Door filter_door() {
  return {FilterDoor::encode, FilterDoor::estimate, FilterDoor::nanoseconds};
}

}  // namespace neurosketch::detail

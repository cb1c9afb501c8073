#pragma once

// GROUP BY. The other columns go through the mixture once, and each group then costs a few dot products. Of
// two keys, the first is taken one group at a time.

#include <cstddef>
#include <span>
#include <utility>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/filter/groups.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail {

/// The features of a group that are its own. The rest are the same for all.
inline constexpr std::size_t own_features = 4;

template <class Isa>
class Grouper {
 public:
  NEUROSKETCH_INLINE Grouper(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data), header_(view<FilterHeader>(data)), statistic_(statistic), encoder_(data) {}

  [[nodiscard]] static bool can_group(const Byte* data, const GroupKey& key) noexcept {
    return key.column < view<FilterHeader>(data).columns && GroupKeys<Isa>(data, key).listable();
  }

  [[nodiscard]] Groups run(const ConditionView* conditions, const GroupKey* keys, std::size_t key_count,
                           Group* groups, std::size_t room) const noexcept {
    Writer writer = {*this, groups, room};
    bool complete =
        key_count - 1 < 2 && can_group(data_, keys[0]) && (key_count == 1 || can_group(data_, keys[1]));
    for (std::size_t c = 0; c < header_.columns; ++c)
      complete =
          complete && (conditions[c].is_any() || conditions[c].suits(AxisReader<Isa>(data_, c).axis().type));
    if (complete && key_count == 1) {
      complete = for_each({conditions}, keys[0], writer);
    } else if (complete) {
      writer.place = 1;
      complete =
          GroupKeys<Isa>(data_, keys[0])
              .for_each(
                  conditions[keys[0].column], nullptr, [&](double key, const Cut& cut, const Selection&) {
                    writer.keys[0] = key;
                    return for_each(FilterQuery(conditions).narrowed(keys[0].column, cut), keys[1], writer);
                  });
    }
    return {{groups, writer.count}, complete};
  }

  /// Hands each group of a valid query that is not probably empty to `sink`, until that returns false: to
  /// `learned` with its prior, or to `alone` with a query to ask. `share` comes before the first prior.
  template <class Sink>
  [[gnu::noinline]] bool for_each(const FilterQuery& query, const GroupKey& key, Sink& sink) const noexcept {
    Selections found;
    encoder_.select(query, key.column, found);
    if (found.most == 0) return true;
    const AxisReader<Isa> axis(data_, key.column);
    const ConditionView& condition = query.conditions[key.column];
    const bool mixed = found.count != 0 && header_.whole == 0;
    const bool summed = mixed && sums_by_group(statistic_.kind) && !meets_extremes(query);
    const bool moments = summed && statistic_.kind != AggregateKind::count;
    const Components mixture = encoder_.components(moments ? MeasureModel::moments : MeasureModel::none);
    GroupSums<Isa> sums(
        mixture, key.column, moments,
        summed && encoder_.measured_only(statistic_) ? mixture.line_table(header_.columns, 1) : nullptr,
        !axis.is_category());
    FilterFeatures features;
    const float deviation = mixed ? weigh(query, found, key.column, moments, sums, features) : 0;
    if (summed) sink.share(features);

    // Finding the sums and describing them are long chains of steps. Taken apart, the chains of many groups
    // overlap.
    Summed waiting[batch];
    std::size_t count = 0;
    const auto describe_waiting = [&](std::size_t groups) __attribute__((noinline)) {
      for (std::size_t i = 0; i < groups; ++i) {
        if (!sink.learned(waiting[i].key, encode(waiting[i], deviation, found, features), features))
          return false;
      }
      return true;
    };
    const auto take = [&](double group, const Cut& cut, const Selection& selection)
        __attribute__((always_inline)) {
      Quad parts = {static_cast<float>(selection.rows[0])};
      if (mixed && selection.is_range) {
        parts = sums.over(axis.span_of(selection.last));
      } else if (mixed && axis.is_category() && selection.pieces == 1) {
        parts = sums.over(axis.run_of(selection.last));
      } else if (mixed) {
        BinRuns runs;
        axis.find_bins(condition, &cut, selection, runs);
        parts = sums.over(runs);
      }
      parts = greater(parts, Quad{0, 0, -3e38F, 0}) + Quad{1, 1, 0, 1} * Components::unseen_rows;
      const bool listed = parts[0] >= header_.least_rows[mixed ? grouped : single];
      if (summed) {
        waiting[count] = {parts, selection.rows, group, selection.unnamed};
        if (listed) [[likely]]
          count = opaque_index(count + 1);
        return (count < batch && count <= sink.room()) || describe_waiting(std::exchange(count, 0));
      }
      const FilterQuery own = query.narrowed(key.column, cut);
      return !listed || (header_.whole != 0 && KeptRows<Isa>(data_).answer(own, statistic_).rows == 0) ||
             sink.alone(group, own, mixed ? parts[0] : 0);
    };
    return GroupKeys<Isa>(data_, key).for_each(condition, query.cut(key.column), take) &&
           describe_waiting(count);
  }

 private:
  static constexpr std::size_t batch = 32;

  struct Summed {
    Quad parts;     // of `GroupSums`
    Pair own_rows;  // as in the group's `Selection`
    double key;
    bool unnamed;
  };

  /// The sink that serves.
  struct Writer {
    const Grouper& grouper;
    Group* groups;
    std::size_t size;
    std::size_t count = 0;
    std::size_t place = 0;  // of the inner key
    double keys[2] = {no_value, no_value};
    ErrorNetwork<Isa> shared = {};

    [[nodiscard]] NEUROSKETCH_INLINE std::size_t room() const noexcept { return size - count; }
    NEUROSKETCH_INLINE void share(const FilterFeatures& features) noexcept {
      shared = {grouper.data_ + grouper.statistic_.network_at[grouped], grouper.header_.columns};
      shared.add_columns(features);
      shared.template add<filter_features - own_features>(features, own_features);
    }
    NEUROSKETCH_INLINE bool learned(double key, const Prior& prior, const FilterFeatures& features) noexcept {
      ErrorNetwork<Isa> network = shared;
      network.template add<own_features>(features, 0);
      const FilterReader<Isa> reader(grouper.data_, grouper.statistic_, grouped);
      return write(key, Evaluator(reader).with_interval(
                            prior.value, prior, reader.error_scale(prior, network.error()), features));
    }
    NEUROSKETCH_INLINE bool alone(double key, const FilterQuery& query, float /*rows*/) noexcept {
      return write(key, filter_estimate<Isa>(grouper.data_, grouper.statistic_, query));
    }
    NEUROSKETCH_INLINE bool write(double key, const Estimate& estimate) noexcept {
      if (count == size) return false;
      groups[count++] = {{place == 0 ? key : keys[0], place == 0 ? no_value : key}, estimate};
      return true;
    }
  };

  [[nodiscard]] NEUROSKETCH_INLINE bool meets_extremes(const FilterQuery& query) const noexcept {
    return header_.kept_rows != 0 && statistic_.kind != AggregateKind::count &&
           KeptRows<Isa>(data_).extremes(query).rows != 0;
  }

  /// Also writes the features that the groups share. Returns the deviation of the cut rows' measure.
  NEUROSKETCH_INLINE float weigh(const FilterQuery& query, const Selections& found, std::size_t column,
                                 bool moments, GroupSums<Isa>& sums,
                                 FilterFeatures& features) const noexcept {
    Components::Matches matches;
    moments ? encoder_.template match<MeasureModel::moments>(query, found, false, matches)
            : encoder_.template match<MeasureModel::none>(query, found, false, matches);
    float cut_squares = 0;
    const MatchedSums all = sums.weigh(matches, cut_squares);
    const float deviation =
        moments ? Components::cut_deviation(all, cut_squares, all.cut_sum / all.cut_rows) : 1;
    store(features.values + own_features, rough_logs(Quad{all.rows, all.cut_rows, deviation, 1}));
    encoder_.describe(found, features);
    features.values[filter_features + 2 * column] = -1;
    features.values[filter_features + 2 * column + 1] = 0;
    features.columns |= 1U << column;
    return deviation;
  }

  NEUROSKETCH_INLINE Prior encode(const Summed& group, float deviation, const Selections& found,
                                  FilterFeatures& features) const noexcept {
    const Quad parts = group.parts;
    const MatchedSums matched = {.rows = parts[3], .sum = parts[2], .cut_rows = parts[1]};
    const float mean = matched.sum / matched.rows;
    constexpr float far = 8;  // spreads: a mean is described by the logarithm of its distance from there
    store(features.values,
          rough_logs(Quad{parts[0], parts[1], __builtin_fabsf(static_cast<float>(group.own_rows[0])) + 0.1F,
                          greater(mean + far, 1.0F)}));
    if (statistic_.kind == AggregateKind::sum) {
      const float size = mean + static_cast<float>(header_.center / header_.spread);
      deviation = root(deviation * deviation + size * size);
    }
    Prior prior = encoder_.prior_of(statistic_.kind, matched, deviation);
    prior.rows = parts[0];
    features.most_rows = lesser(found.most, group.own_rows[1]);
    features.unnamed = found.unnamed || group.unnamed;
    return prior;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  FilterEncoder<Isa> encoder_;
};

}  // namespace neurosketch::detail

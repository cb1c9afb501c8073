#pragma once

// A model as training sees it: one or more aggregates, each with its learned parts, and one door into
// serving.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "neurosketch/model/model.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

/// A query as serving encodes it, with its exact answer.
struct Example {
  Prior prior;       // unless it is `learned`, its value is the answer that serving gives
  Range answers;     // what a learned answer can be
  double truth = 0;  // NaN over no rows, which does not train the value
  double rows = 0;
  std::uint32_t query = 0;
  float group_rows = 0;      // what decides whether a group is listed; 0 if the mixture has no say
  std::uint8_t kind = 0;     // for `ErrorTables`
  Way way = single;          // no leaf corrects a group that is summed with the others
  std::uint8_t columns = 0;  // that a box or a filter restricts
  bool outside = false;      // of the workload
  bool calibrates = true;    // its interval comes from its predicted error

  [[nodiscard]] double residual() const noexcept { return truth - prior.value; }
  [[nodiscard]] double error(float output) const noexcept {
    return std::abs(limited(prior.value + prior.scale * output, answers.low, answers.high) - truth);
  }
};

struct TrainingModel;

/// All that training asks of serving. Each call takes an aggregate's number, and that of a query in the set.
struct Door {
  /// Writes the features of a learned query, for which it needs `Head::feature_room`.
  Example (*encode)(const TrainingModel&, std::size_t aggregate, const Labelled&, std::size_t query,
                    float* features);
  Estimate (*estimate)(const TrainingModel&, std::size_t aggregate, const Labelled&, std::size_t query);
  /// The mean time of an answer of the first aggregate, on this machine.
  double (*nanoseconds)(const TrainingModel&, const Labelled&);
};

Door shape_door();
Door filter_door();

struct TrainingModel : Model {
  Door door;
  EncodeFunction encode = nullptr;  // of a shape. It need not be one of `Encoders`
  bool tuned = false;               // the encoder has learned from the training queries
  std::size_t offered_bytes = 0;    // to the encoder, of which a filter's may take fewer
};

/// Where one aggregate's learned parts lie in a model.
struct Head {
  std::size_t aggregate = 0;
  std::size_t label = 0;  // among a set's
  // Of a filter: the measure whose queries it takes. A count of all rows takes every query.
  std::optional<std::size_t> measure{};
  bool counts_all = false;
  std::size_t block_at = 0;
  AggregateKind kind = AggregateKind::count;
  bool encoded = true;
  Dimensions shape{.leaves = 0};
  LeavesLayout leaves{};
  std::size_t feature_room = 0;
  std::size_t positions = 0;    // the first features, which say where a query is
  std::size_t box_columns = 0;  // if not 0, they lie as a box's encoder writes them
  std::size_t reach_at = 0;     // the byte with its `NetworkReach`

  // A mixture has error tables for each way. Other encoders have a network for each equal run of the tree's
  // slots.
  bool has_error_tables = false;
  std::array<std::size_t, all_ways> errors_at{};
  std::size_t least_rows_at = 0;                   // with tables, a float for each way
  std::array<std::size_t, all_ways> factors_at{};  // 0 for a way that it lacks

  // One for all queries, or else one for each leaf and one for the settled answers.
  std::size_t baselines = 1;
  std::size_t baselines_at = 0;

  Head(const Model& model, std::size_t number) : aggregate(number) {
    if (model.function.is_filter()) {
      describe_filter(model);
    } else {
      describe_shape(model);
    }
  }

  [[nodiscard]] bool takes(const Labelled& set, std::size_t query) const noexcept {
    return !measure || set.filters.aim(query).measure == *measure;
  }

  [[nodiscard]] std::uint8_t reach(const Model& model) const noexcept {
    if (shape.leaves == 0) return NetworkReach::none;
    return encoded ? model.data()[reach_at] >> TableFlags::reach_at : NetworkReach::all;
  }

  void set_reach(Model& model, std::uint8_t level) const noexcept {
    Byte& flags = model.data()[reach_at];
    flags = static_cast<Byte>(flags % (1U << TableFlags::reach_at) | level << TableFlags::reach_at);
  }

 private:
  void describe_shape(const Model& model) {
    const Layout& layout = model.layout;
    kind = layout.signature.aggregate;
    encoded = layout.encoded;
    shape = layout.shape;
    leaves = leaves_layout(layout);
    feature_room = layout.feature_room;
    box_columns = layout.describes_columns ? layout.signature.columns : 0;
    positions = layout.describes_columns ? 2 * box_columns : layout.plain_features;
    reach_at = offsetof(Header, table);
    has_error_tables = MixtureEncoder::has_error_tables(layout, model.data());
    errors_at[single] =
        has_error_tables ? layout.encoder_at + error_tables_at(box_columns) : layout.errors_at;
    least_rows_at = layout.encoder_at + detail::least_rows_at(box_columns);
    factors_at[single] = offsetof(Header, factor);
    baselines = shape.leaves + 1;
    baselines_at = layout.baselines_at;
  }

  void describe_filter(const Model& model) {
    const std::size_t columns = model.layout.signature.columns;
    const StatisticEntry& entry = model.statistic(aggregate);
    const StatisticPlace& place = model.places[aggregate];
    const Byte* const block = model.block(aggregate);
    block_at = place.block_at;
    label = place.statistic;
    counts_all = entry.kind == AggregateKind::count &&
                 (entry.all_rows != 0 || view<FilterHeader>(block).has_presence == 0);
    if (counts_all && model.function.measures.size() > 1) {
      label =
          model.function.statistics.size() - (model.function.statistics.back().all_rows ? 1 : 0);  // the last
    } else if (model.function.measures.size() > 1) {
      measure = place.measure;
    }
    if (entry.leaves_at != 0) {
      shape = view<LeavesHeader>(block + entry.leaves_at).shape();
      leaves = filter_leaves_layout(columns, shape, block_at + entry.leaves_at);
    }
    positions = leaves.tree_features;
    feature_room = shape.leaves == 0 ? 0 : round_up(positions + filter_features + 2 * columns, 4);
    kind = entry.kind;
    has_error_tables = model.filter_header().mixture.quick != 0;
    least_rows_at = block_at + offsetof(FilterHeader, least_rows);
    const std::size_t at = place.entry_at;
    reach_at = at + offsetof(StatisticEntry, reach);
    for (std::size_t way = 0; way < ways_of(kind); ++way) {
      errors_at.at(way) = block_at + entry.errors_at[way];
      factors_at.at(way) = at + offsetof(StatisticEntry, factor) + way * sizeof(entry.factor[0]);
    }
    if (ties_of(block).count != 0) {
      factors_at[tied] = block_at + tied_intervals_at(block, entry);
      errors_at[tied] = block_at + peek<TiedIntervals>(model.data() + factors_at[tied]).errors_at;
    }
    baselines_at = at + offsetof(StatisticEntry, built);
  }
};

inline std::vector<Head> heads_of(const Model& model) {
  std::vector<Head> heads;
  for (std::size_t s = 0; s < model.aggregates(); ++s) heads.emplace_back(model, s);
  return heads;
}

}  // namespace neurosketch::detail

#pragma once

// What predicts the errors, and its calibration.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/encoders/ties/encoder.hpp"
#include "neurosketch/train/intervals/calibrate.hpp"
#include "neurosketch/train/intervals/calibrator.hpp"
#include "neurosketch/train/intervals/table_fit.hpp"

namespace neurosketch::detail {

/// The quantile of the error that a network learns. A higher one would need less scaling, but is learned from
/// fewer of the errors.
inline constexpr float error_level = 0.85F;
/// Tables have far fewer numbers to learn, and cannot tell some hard queries from easy ones in any other way.
inline constexpr float table_error_level = 0.95F;

/// The estimate under which a single answer is probably empty. Few of each kind that have rows fall under it.
inline double least_single_rows(const Examples& examples, const Labelled& data) {
  constexpr double most_lost = 0.015;
  constexpr std::size_t enough = 200;  // queries of a kind, to tell
  std::vector<double> seen[query_kind_names.size()];
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Example& each = examples[i];
    if (each.rows != 0 && data.kinds[each.query] != QueryKind::groups)
      seen[static_cast<std::size_t>(data.kinds[each.query])].push_back(
          each.prior.outcome == Outcome::learned ? each.prior.rows : infinity);
  }
  double least = 0.5;
  for (std::vector<double>& rows : seen) {
    if (rows.size() >= enough) least = std::min(least, quantile_in(rows, most_lost));
  }
  return least;
}

/// The estimate from which a group more likely than not has rows: the one that misjudges fewest.
inline double least_group_rows(const Examples& examples) {
  constexpr Range likely = {0.25, 1};  // so that a few examples cannot take it far from a half
  std::vector<std::pair<double, bool>> groups = {{0.5, true}};
  for (std::size_t i = 0; i < examples.size(); ++i) {
    if (likely.holds(examples[i].group_rows))
      groups.emplace_back(examples[i].group_rows, examples[i].rows != 0);
  }
  std::ranges::sort(groups);
  double least = groups.front().first;
  int gain = 0;
  int best = 0;
  for (const auto& [rows, real] : groups) {
    if (gain > best) least = rows;
    best = std::max(best, gain);
    gain += real ? -1 : 1;
  }
  return least;
}

NEUROSKETCH_DEFINE void find_doubted_rows(TrainingModel& model, const Labelled& data) {
  constexpr float margin = 1.5;
  if (ties_of(model.data()).loose == 0) return;
  const auto set = [&](float rows) {
    model.for_each_block([&](Byte* block) {
      poke(block + ties_header_at(view<FilterHeader>(block)) + offsetof(TiesHeader, doubted_rows), 0, rows);
    });
  };
  float most = 1;
  for (const Head& head : heads_of(model)) {
    if (head.block_at != 0) break;  // all measures have the same rows
    set(INFINITY);
    const Examples checked(model, head, data, Keep::all);
    set(0);
    const Examples trusted(model, head, data, Keep::all);
    for (std::size_t i = 0; i < checked.size(); ++i) {
      if (checked[i].prior.outcome == Outcome::empty) most = std::max(most, trusted[i].prior.rows);
    }
  }
  // Few queries may have missed the worst.
  set(data.size() < 10'000 ? INFINITY : margin * most);
}

NEUROSKETCH_DEFINE void find_least_rows(TrainingModel& model, const Labelled& data) {
  // Of all rows, if a filter counts those.
  const std::vector<Head> heads = heads_of(model);
  const auto of_all = std::ranges::find_if(heads, &Head::counts_all);
  const Head& head = of_all != heads.end() ? *of_all : heads.front();
  if (!head.has_error_tables) return;
  const Examples examples(model, head, data, Keep::all);
  const auto least = static_cast<float>(least_single_rows(examples, data));
  if (!model.function.is_filter()) return poke(model.data() + head.least_rows_at, single, least);
  const std::array both = {least, static_cast<float>(least_group_rows(examples))};
  model.for_each_block([&](Byte* block) { poke(block + offsetof(FilterHeader, least_rows), 0, both); });
}

/// The `rough_log2` of each example's error in its prior's scale; NaN if it has no answer.
inline std::vector<float> log_errors(const Examples& examples, const std::vector<Prediction>& predictions) {
  constexpr double unmatched_error = 3;  // about one row
  std::vector<double> errors(examples.size());
  double typical = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    errors[i] = predictions[i].error / std::max(examples[i].prior.scale, 1e-200);
    // A query that matched nothing might have matched a row, and a mixture cannot tell.
    if (examples.head.has_error_tables && examples[i].way != tied && examples[i].rows == 0 &&
        errors[i] < unmatched_error)
      errors[i] = unmatched_error;
    if (!std::isnan(errors[i])) typical += std::min(errors[i], 10.0) / static_cast<double>(errors.size());
  }
  std::vector<float> logs;
  logs.reserve(errors.size());
  for (const double error : errors)
    logs.push_back(std::isnan(error) ? NAN : rough_log2(std::min(error, 1e20) + 0.01 * typical + 1e-9));
  return logs;
}

/// How many times an example's error its interval is to allow for. The groups of a tie share one pass through
/// the mixture, so those of one chart tend to miss together.
inline double room_for(const Example& example) noexcept {
  constexpr std::uint32_t mixed_group = TiedKind::mixed | TiedKind::group;
  return example.way == tied && (example.kind & mixed_group) == mixed_group ? 1.2 : 1;
}

NEUROSKETCH_DEFINE void fit_error_tables(Model& model, const Examples& examples) {
  const std::vector<float> logs = log_errors(examples, predict(model, examples));
  parallel_for(all_ways, 1, [&](std::size_t way, std::size_t) {
    if (examples.head.factors_at.at(way) == 0) return;
    ErrorTableFit fit(model.layout.signature.columns, examples.head.kind, static_cast<Way>(way));
    for (std::size_t i = 0; i < examples.size(); ++i) {
      const Prior& prior = examples[i].prior;
      if (examples[i].way == way && examples[i].calibrates && !std::isnan(logs[i]) && prior.error_unit > 0)
        fit.add(
            prior, examples[i].kind,
            logs[i] + static_cast<float>(std::log2(room_for(examples[i]) * prior.scale / prior.error_unit)));
    }
    fit.write(table_error_level, model.data() + examples.head.errors_at.at(way));
  });
}

/// Which of a shape's error networks serves a slot of its tree.
inline std::size_t error_network_of(const Layout& layout, std::size_t slot) noexcept {
  return layout.error_shape.leaves * slot >> layout.height;
}

NEUROSKETCH_DEFINE void fit_error_networks(Device& device, Model& model, const Examples& examples,
                                           Training training, const Tick& tick) {
  if (examples.size() == 0) return;
  const Layout& layout = model.layout;
  const std::vector<Prediction> predictions = predict(model, examples);
  const std::vector<float> logs = log_errors(examples, predictions);
  TrainingSet set{std::vector<std::vector<std::uint32_t>>(layout.error_shape.leaves),
                  std::vector<Targets>(examples.size())};
  for (std::uint32_t i = 0; i < examples.size(); ++i) {
    const bool answered = !std::isnan(logs[i]);
    set.members[error_network_of(layout, predictions[i].slot)].push_back(i);
    // Where rows are not known, any query with an answer stands for a few.
    const double rows = !std::isnan(examples[i].rows) ? examples[i].rows : answered ? 3 : 0;
    set.targets[i] = {answered ? logs[i] : 0, answered ? 1.0F : 0.0F, rough_log2(1 + rows),
                      rows < 4 ? 0.5F : 0.1F};
  }
  training.losses = {error_level, absolute_loss};
  fit_networks(device, layout.error, layout.error_shape.widths, model.data() + layout.errors_at,
               {examples.features(0), examples.head.feature_room}, set, training, tick);
}

/// What serving says of an example's error.
inline ErrorScale error_scale_of(Model& model, const Examples& examples, std::size_t i, std::size_t slot) {
  const Head& head = examples.head;
  const Layout& layout = model.layout;
  const Example& example = examples[i];
  if (head.has_error_tables) {
    const ErrorTables tables(model.data() + head.errors_at.at(example.way), layout.signature.columns,
                             example.prior.columns, example.kind);
    return ErrorScale::of(
        example.prior, example.prior.error_unit * tables.error(example.prior),
        peek<float>(model.data() + head.least_rows_at, example.way == grouped ? grouped : single));
  }
  const float* const inputs = examples.features(i);
  float outputs[2] = {};
  Forward<NEUROSKETCH_ISA, 1>::run(
      DynamicNetwork{layout.error},
      model.data() + layout.errors_at + error_network_of(layout, slot) * layout.error.bytes, &inputs,
      outputs);
  return ErrorScale::from(example.prior, outputs[0], outputs[1]);
}

/// Each kind of example, within its way, is covered by itself.
inline std::size_t kind_of(const Model& model, const Labelled& data, const Example& example) {
  if (example.way == tied) return example.kind;
  if (example.way == single) return static_cast<std::size_t>(data.kinds[example.query]);
  const std::size_t key = data.filters.key(example.query).column;
  return ties_of(model.data()).needs_cells(example.prior.columns & ~(1U << key)) ? max_columns - 1 - key
                                                                                 : key;
}

NEUROSKETCH_DEFINE void calibrate(TrainingModel& model, const Head& head, const Labelled& data) {
  const Examples examples(model, head, data, Keep::learned);
  const std::vector<Prediction> predictions = predict(model, examples);
  std::vector<std::vector<Calibrator::Score>> scores(all_ways);
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Example& example = examples[i];
    if (example.outside || !example.calibrates || std::isnan(example.truth)) continue;
    const ErrorScale scale = error_scale_of(model, examples, i, predictions[i].slot);
    const double unit = std::max(scale.error, 1e-300);
    const std::size_t kind = kind_of(model, data, example);
    scores.at(example.way)
        .push_back({std::min(room_for(example) * predictions[i].error / unit, 1e30), scale.band,
                    decade_of(example.rows), kind, !scale.few_rows && example.rows != 0, example.columns});
  }
  for (std::size_t way = 0; way < all_ways; ++way) {
    if (head.factors_at.at(way) != 0)
      poke(model.data() + head.factors_at.at(way), 0,
           Calibrator(std::move(scores[way]), model.confidence()).factors());
  }
}

}  // namespace neurosketch::detail

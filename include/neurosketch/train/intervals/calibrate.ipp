#pragma once

// Error networks and their calibration.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/model/filter_reader.hpp"
#include "neurosketch/train/intervals/calibrate.hpp"
#include "neurosketch/train/intervals/calibrator.hpp"

namespace neurosketch::detail {

/// The quantile of the error that a network learns. A higher one would need less scaling, but is learned from
/// fewer of the errors.
inline constexpr float error_level = 0.85F;

NEUROSKETCH_DEFINE void find_least_rows(TrainingModel& model, const Labelled& data) {
  constexpr double most_lost[ways] = {0.015, 0.025};
  constexpr std::size_t enough = 200;  // filters of a kind, to tell
  if (!model.function.is_filter() || model.filter_header().whole != 0) return;
  // The last statistic is `count(*)`, if that is one.
  const Examples examples(model, {model, model.function.aggregates() - 1}, data, Keep::all);
  std::vector<double> seen[ways][query_kind_names.size()];
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Example& each = examples[i];
    const double rows = each.prior.outcome == Outcome::learned ? each.prior.rows : infinity;
    const bool group = each.group_rows > 0;
    if (each.rows != 0)
      seen[group ? grouped : single][static_cast<std::size_t>(data.kinds[i])].push_back(
          group ? each.group_rows : rows);
  }
  FilterHeader header = model.filter_header();
  for (const Way way : {single, grouped}) {
    double least = 0.5;
    for (std::vector<double>& rows : seen[way]) {
      if (rows.size() >= enough) least = std::min(least, quantile_in(rows, most_lost[way]));
    }
    // A group to which the mixture gives nothing at all is never listed.
    header.least_rows[way] =
        static_cast<float>(way == grouped ? std::max(least, 1.1 * Components::unseen_rows) : least);
  }
  poke(model.data(), 0, header);
}

NEUROSKETCH_DEFINE void fit_error_networks(Device& device, Model& model, const Examples& examples,
                                           Training training, const Tick& tick) {
  constexpr double unmatched_error = 3;  // in the prior's scales: about one row
  const Head& head = examples.head;
  const bool predicts_rows = head.error.outputs > 1;
  const std::vector<Prediction> predictions = predict(model, examples);
  std::vector<double> errors(examples.size());
  double typical = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    errors[i] = predictions[i].error / std::max(examples[i].prior.scale, 1e-200);
    // A filter that matched nothing might have matched a row, and serving cannot tell.
    if (!predicts_rows && examples[i].rows == 0 && errors[i] < unmatched_error) errors[i] = unmatched_error;
    if (!std::isnan(errors[i])) typical += std::min(errors[i], 10.0) / static_cast<double>(errors.size());
  }

  TrainingSet set{std::vector<std::vector<std::uint32_t>>(head.error_shape.leaves),
                  std::vector<Targets>(examples.size())};
  for (std::uint32_t i = 0; i < examples.size(); ++i) {
    const bool answered = !std::isnan(errors[i]);
    if (answered || predicts_rows)
      set.members[head.error_network(examples[i].way, predictions[i].slot)].push_back(i);
    // Where rows are not known, any query with an answer stands for a few.
    const double rows = !std::isnan(examples[i].rows) ? examples[i].rows : answered ? 3 : 0;
    set.targets[i] = {answered ? rough_log2(std::min(errors[i], 1e20) + 0.01 * typical + 1e-9) : 0,
                      answered ? 1.0F : 0.0F, rough_log2(1 + rows), rows < 4 ? 0.5F : 0.1F};
  }
  training.losses = {error_level, absolute_loss};
  if (examples.size() == 0) return;
  fit_networks(device, head.error, head.error_shape.widths, model.data() + head.errors_at,
               {examples.features(0) + head.error_inputs_at, head.feature_room}, set, training, tick);
}

/// What serving's error network says of an example.
inline ErrorScale error_scale_of(const Model& model, const Examples& examples, std::size_t i,
                                 std::size_t slot) {
  const Head& head = examples.head;
  const Example& example = examples[i];
  const float* const inputs = examples.features(i) + head.error_inputs_at;
  float outputs[2] = {};
  Forward<NEUROSKETCH_ISA, 1>::run(
      DynamicNetwork{head.error},
      model.data() + head.errors_at + head.error_network(example.way, slot) * head.error.bytes, &inputs,
      outputs);
  const ErrorScale found = ErrorScale::from(outputs[0], outputs[1]);
  if (head.error.outputs > 1) return found;
  return FilterReader<NEUROSKETCH_ISA>(model.data(), model.statistic(head.aggregate), example.way)
      .error_scale(example.prior, found.error);
}

NEUROSKETCH_DEFINE void calibrate(TrainingModel& model, const Head& head, const Labelled& data) {
  const Examples examples(model, head, data, Keep::learned);
  const std::vector<Prediction> predictions = predict(model, examples);
  std::vector<std::vector<Calibrator::Score>> scores(head.ways);
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Example& example = examples[i];
    if (example.outside || std::isnan(example.truth)) continue;
    const ErrorScale scale = error_scale_of(model, examples, i, predictions[i].slot);
    const double unit = std::max(example.prior.scale * scale.error, 1e-300);
    const std::size_t kind = example.way == grouped ? data.filters.key(example.query).column
                                                    : static_cast<std::size_t>(data.kinds[example.query]);
    scores.at(example.way)
        .push_back({std::min(predictions[i].error / unit, 1e30), scale.band, decade_of(example.rows), kind,
                    !scale.few_rows && example.rows != 0, example.columns});
  }
  for (std::size_t way = 0; way < head.ways; ++way)
    poke(model.data() + head.factors_at, way,
         Calibrator(std::move(scores[way]), model.confidence()).factors());
}

}  // namespace neurosketch::detail

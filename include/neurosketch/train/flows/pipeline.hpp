#pragma once

// The flow of `build`, and the shapes that its options allow.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/flows/halving.hpp"

namespace neurosketch::detail {

/// The ways to split a budget that are worth a trial, from nearly all encoder to nearly all networks.
inline std::vector<Dimensions> budget_splits(const Signature& signature, std::size_t bytes, bool encoded) {
  std::vector<Dimensions> shapes = {default_shape(signature, bytes, encoded)};
  const auto add = [&](std::array<std::size_t, max_layers> widths, double share) {
    const Dimensions shape = fit_shape(signature, bytes, {.widths = widths, .weights = Weights::f16}, share);
    if (shape.leaves > 0 && std::ranges::count(shapes, shape) == 0) shapes.push_back(shape);
  };
  if (encoded && has_encoder(signature)) {
    add({16, 16}, 0.06);
    add({16, 16}, 0.17);
    add({32, 32}, 0.17);
    add({48, 32, 32}, 0.55);
    // In a few kilobytes an encoder's own description may cost more than its tables give.
    if (bytes < 16384) add({16, 16}, 1);
  } else {
    add({32, 32, 16}, 1);
    add({64, 48, 32}, 1);
  }
  return shapes;
}

/// The shapes that the options allow.
inline std::vector<Dimensions> shapes_for(const Function& function, const BuildOptions& options,
                                          std::size_t overhead, bool encoded) {
  const Signature& signature = function.signature;
  const std::size_t limit = std::min(options.max_bytes, max_sketch_bytes);
  const auto within_limit = [&](const Dimensions& shape) {
    const std::size_t needed = overhead + Layout(signature, shape).bytes;
    if (limit != 0 && needed > limit) {
      throw Error("the budget is too small: expected at least " + std::to_string(needed) + " bytes, found " +
                  std::to_string(limit));
    }
    return shape;
  };
  if (options.shape) return {within_limit(dimensions_of(signature, *options.shape))};
  if (options.recipe == Recipe::paper) {
    // With many columns the paper's shape outgrows the usual budget, unless its weights are halves.
    Dimensions shape = PaperShape::dimensions(signature);
    if (limit != 0 && overhead + Layout(signature, shape).bytes > limit) shape.weights = Weights::f16;
    return {within_limit(shape)};
  }
  if (limit == 0)
    return {default_shape(signature, default_bytes - file_frame_bytes - name_capacity(signature.columns),
                          encoded)};
  within_limit(smallest_shape);
  return budget_splits(signature, limit - overhead, encoded);
}

/// Of a model whose networks are still to be trained.
inline double nanoseconds_with_networks(Model model, const Labelled& data) {
  // Untrained weights take as long as trained ones, but only a real tree spreads queries over the leaves.
  partition(model, Examples(model, data, 20000, false), model.layout.height, 1);
  return nanoseconds_of(model, data);
}

/// Leaves out the shapes whose networks are too slow. If all are, the encoder must do without them.
inline void keep_within_time(std::vector<ShapeTrial>& trials, const Labelled& data, double limit) {
  std::vector<ShapeTrial> kept;
  double fastest = infinity;
  for (const ShapeTrial& each : trials) {
    const double time = nanoseconds_with_networks(each.model, data);
    fastest = std::min(fastest, time);
    if (time <= limit) kept.push_back(each);
  }
  if (kept.empty() && !trials.front().model.layout.encoded) refuse_time(limit, fastest);
  if (kept.empty()) kept.emplace_back(trials.front()).model.set_reach(NetworkReach::none);
  trials = std::move(kept);
}

/// Data flows one way: table, workload, labels, encoder, partition, fit, calibrate, sketch.
inline Built<DynamicSketch> build_from(BuildInputs& inputs, Device& device, const BuildOptions& options,
                                       Stages& stages, const EncoderTypes& types = encoder_types()) {
  const auto shapes =
      shapes_for(inputs.function, options, inputs.file_overhead(), inputs.summary.has_value());
  Builder builder(inputs, device, options, stages);
  std::vector<ShapeTrial> trials;
  for (Model& model : EncoderStage(inputs, device, options, stages).models(shapes, {.types = types}))
    trials.push_back({std::move(model)});
  if (options.max_nanoseconds < infinity) keep_within_time(trials, inputs.sample(), options.max_nanoseconds);
  if (trials.size() > 1) {
    // Nothing beats tables that answer the whole workload; of several, the one that rounds least.
    for (ShapeTrial& each : trials)
      each.error = builder.needs_networks(each.model) ? infinity : builder.validation_error(each.model);
    std::ranges::stable_sort(trials, {}, &ShapeTrial::error);
    constexpr double trial_effort = 0.08;  // enough to rank the shapes as a full training would
    if (trials.front().error == infinity) halve(builder, trials, trial_effort, trials.size(), 1);
  }
  Model& model = trials.front().model;
  builder.fit(model, 1, "fit");
  return builder.finish(std::move(model));
}

inline Built<DynamicSketch> build_from(Rows& rows, const Function& function, const BuildOptions& options,
                                       const EncoderTypes& types = encoder_types()) {
  // What can be refused without reading the table is refused first.
  validate(options);
  validate(options.workload, function.signature);
  if (options.shape) static_cast<void>(dimensions_of(function.signature, *options.shape));
  Stages stages(options.progress);
  Device device(options.device);
  BuildInputs inputs(rows, function, options, stages);
  return build_from(inputs, device, options, stages, types);
}

inline Built<DynamicSketch> build_from(const Answers& answers, const Function& function,
                                       const BuildOptions& options) {
  const Signature& signature = function.signature;
  const auto require_count = [](std::size_t expected, std::size_t found, const char* what) {
    if (expected != found)
      throw Error("expected " + std::to_string(expected) + " " + what + ", found " + std::to_string(found));
  };
  require_count(signature.columns, answers.columns.size(), "column names");
  require_count(answers.queries.size(), answers.values.size(), "answers, one for each query");
  if (answers.queries.empty()) throw Error("expected queries with their answers, found none");
  if (!options.workload.queries.empty() || options.workload.active != 0 || options.workload.width != 0) {
    throw Error("training from answers takes its workload from them, so no other can be given");
  }
  validate(Workload{.queries = answers.queries}, signature);
  const bool count = signature.aggregate == AggregateKind::count;
  Labelled log = of_kind(answers.queries, QueryKind::logged);
  for (std::size_t i = 0; i < log.size(); ++i) {
    const double value = answers.values[i];
    if (std::abs(value) > 1e200 || (value < 0 && (count || signature.aggregate == AggregateKind::std))) {
      throw Error("answer " + std::to_string(i + 1) + ": expected a possible " + function.aggregate_name() +
                  ", found " + number_text(value));
    }
    // SQL gives NULL for the SUM of no rows.
    log.labels.values.push_back(std::isnan(value) ? function.empty : value);
    log.labels.rows.push_back(std::isnan(value) ? 0 : count ? value : no_value);
  }
  std::vector<std::string> names = answers.columns;
  names.push_back(answers.measure);
  Stages stages(options.progress);
  Device device(options.device);
  BuildInputs inputs(log, std::move(names), function, options, stages);
  return build_from(inputs, device, options, stages);
}

}  // namespace neurosketch::detail

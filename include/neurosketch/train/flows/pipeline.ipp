#pragma once

// The flow of `build`. Data flows one way: table, workload, labels, encoder, partition, fit, calibrate,
// sketch.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/choose.hpp"
#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/flows/halving.hpp"
#include "neurosketch/train/flows/pipeline.hpp"
#include "neurosketch/train/flows/shapes.hpp"

namespace neurosketch {
namespace detail {

NEUROSKETCH_DEFINE void validate(const Function& function, const BuildOptions& options) {
  validate(options);
  if (function.is_filter()) {
    if (options.recipe != Recipe::tuned)
      throw Error("the paper's recipe has no encoder, which the sketch of a filter needs");
    if (options.shape) static_cast<void>(filter_networks(*options.shape));
    return;
  }
  if (!options.together.empty())
    throw Error("together: only a filter has cells for tied columns; add --predicate filter");
  validate(options.workload, function.signature);
  if (options.shape) static_cast<void>(dimensions_of(function.signature, *options.shape));
}

NEUROSKETCH_DEFINE double nanoseconds_with_networks(TrainingModel model, const Labelled& data) {
  // Untrained weights take as long as trained ones, but only a real tree spreads queries over the leaves.
  if (const Head head(model, 0); head.shape.leaves != 0)
    partition(model, Examples(model, head, data, Keep::correctable, 20000), head.leaves.height, 1);
  return model.door.nanoseconds(model, data);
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
  if (kept.empty()) {
    TrainingModel& model = kept.emplace_back(trials.front()).model;
    for (const Head& head : heads_of(model)) {
      if (!head.encoded) refuse_time(limit, fastest);
      head.set_reach(model, NetworkReach::none);
    }
  }
  trials = std::move(kept);
}

/// Of several shapes, the one that does best after a short training.
inline TrainingModel best_of(std::vector<ShapeTrial> trials, Builder& builder) {
  constexpr double trial_effort = 0.08;  // enough to rank the shapes as a full training would
  if (trials.size() > 1) {
    // Nothing beats tables that answer the whole workload; of several, the one that rounds least.
    for (ShapeTrial& each : trials)
      each.error = builder.needs_networks(each.model, {each.model, 0}) ? infinity
                                                                       : builder.validation_error(each.model);
    std::ranges::stable_sort(trials, {}, &ShapeTrial::error);
    if (trials.front().error == infinity) halve(builder, trials, trial_effort, trials.size(), 1);
  }
  return std::move(trials.front().model);
}

inline Finished build_from(BuildInputs& inputs, Device& device, const EncoderTypes& types) {
  const BuildOptions& options = inputs.options;
  const auto shapes =
      shapes_for(inputs.function, options, inputs.file_overhead(), inputs.summary.has_value());
  std::vector<ShapeTrial> trials;
  for (TrainingModel& model : encoded_models(inputs, device, shapes, {.types = types}))
    trials.push_back({std::move(model)});
  if (options.max_nanoseconds < infinity) keep_within_time(trials, inputs.sample(), options.max_nanoseconds);

  Builder builder(inputs, device);
  TrainingModel model = best_of(std::move(trials), builder);
  builder.fit(model, 1, "fit");
  return builder.finish(std::move(model));
}

NEUROSKETCH_DEFINE Finished build_from(Rows& rows, const Function& function, const BuildOptions& options,
                                       const EncoderTypes& types) {
  validate(function, options);
  Device device(options.device);
  BuildInputs inputs(rows, function, options);
  return build_from(inputs, device, types);
}

NEUROSKETCH_DEFINE Finished build_from(const Answers& answers, const Function& function,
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
  Labels& labels = log.labels.emplace_back();
  for (std::size_t i = 0; i < log.size(); ++i) {
    const double value = answers.values[i];
    if (std::abs(value) > 1e200 || (value < 0 && (count || signature.aggregate == AggregateKind::std))) {
      throw Error("answer " + std::to_string(i + 1) + ": expected a possible " + function.aggregate_name() +
                  ", found " + number_text(value));
    }
    // SQL gives NULL for the SUM of no rows.
    labels.values.push_back(std::isnan(value) ? function.empty : value);
    labels.rows.push_back(std::isnan(value) ? 0 : count ? value : no_value);
  }
  std::vector<std::string> names = answers.columns;
  names.push_back(answers.measure);
  validate(options);
  Device device(options.device);
  BuildInputs inputs(log, std::move(names), function, options);
  return build_from(inputs, device, encoder_types());
}

template <class Sketch>
Built<Sketch> build_as(Rows& rows, const Function& function, const BuildOptions& options,
                       const EncoderTypes& types = encoder_types()) {
  return as_built<Sketch>(with_options(options, [&] { return build_from(rows, function, options, types); }));
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build_with(const EncoderTypes& types, const Data& data,
                                                   const QueryFunction& function,
                                                   const BuildOptions& options) {
  return build_as<DynamicSketch>(*local_rows(data, function.internals(), options), function.internals(),
                                 options, types);
}

#ifndef NEUROSKETCH_SEPARATE_COMPILATION
template <class Spec>
Built<DynamicSketch> build_for(const Data& data, const QueryFunction& function, const BuildOptions& options) {
  return build_with(encoder_types_for<Spec, may_have_companion(Spec::layout.signature)>(), data, function,
                    options);
}
#endif

}  // namespace detail

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Data& data, const QueryFunction& function,
                                              const BuildOptions& options) {
  return detail::build_with(detail::encoder_types(), data, function, options);
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Cluster& cluster, const QueryFunction& function,
                                              const BuildOptions& options) {
  return detail::build_as<DynamicSketch>(*detail::cluster_rows(cluster, function.internals()),
                                         function.internals(), options);
}

NEUROSKETCH_DEFINE Built<DynamicSketch> build(const Answers& answers, const QueryFunction& function,
                                              const BuildOptions& options) {
  return detail::as_built<DynamicSketch>(detail::with_options(
      options, [&] { return detail::build_from(answers, function.internals(), options); }));
}

NEUROSKETCH_DEFINE Built<FilterSketch> build(const Data& data, const FilterFunction& function,
                                             const BuildOptions& options) {
  const detail::Function filter = detail::function_of(function, detail::bytes_asked(options));
  return detail::build_as<FilterSketch>(*detail::local_rows(data, filter, options), filter, options,
                                        {detail::filter_encoder()});
}

NEUROSKETCH_DEFINE Built<FilterSketch> build(const Cluster& cluster, const FilterFunction& function,
                                             const BuildOptions& options) {
  const detail::Function filter = detail::function_of(function, detail::bytes_asked(options));
  return detail::build_as<FilterSketch>(*detail::cluster_rows(cluster, filter), filter, options);
}

}  // namespace neurosketch

#pragma once

// From a model with its encoder to a finished sketch.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/device/device.hpp"
#include "neurosketch/train/flows/builder.hpp"
#include "neurosketch/train/flows/notes.hpp"
#include "neurosketch/train/intervals/assess.hpp"
#include "neurosketch/train/intervals/calibrate.hpp"
#include "neurosketch/train/intervals/compare.hpp"
#include "neurosketch/train/networks/filter_leaves.hpp"
#include "neurosketch/train/networks/reach.hpp"
#include "neurosketch/train/workload/recall.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE Training Builder::training(const TrainingModel& model, const Head& head,
                                              double share) const {
  const BuildOptions& options = inputs_.options;
  const NetworkLayout& network = head.leaves.network;
  bool skips = false;
  double multiplies =
      500 + 24 * static_cast<double>(network.layer[0].inputs);  // what a sample costs beside its layers
  for (std::size_t l = 0; l < network.layers; ++l) {
    const Layer& layer = network.layer[l];
    multiplies += static_cast<double>(layer.inputs * layer.stride);
    skips = skips || (l > 0 && layer.skippable());
  }
  const bool paper = options.recipe == Recipe::paper;
  const float loss = paper ? squared_loss : absolute_loss;
  const float sparsity = skips && !paper ? activation_price : 0;
  const double work = head.encoded ? work_with_encoder : work_alone;
  if (model.tuned) share *= share_after_tuning;
  return {share * options.effort * std::max(work / multiplies, least_samples),
          options.learning_rate,
          {loss, loss},
          options.seed,
          sparsity};
}

NEUROSKETCH_DEFINE bool Builder::needs_networks(const TrainingModel& model, const Head& head) const {
  return inputs_.validation.size() < BuildInputs::least_held_out ||
         Examples(model, head, inputs_.validation, Keep::correctable).size() > 0;
}

NEUROSKETCH_DEFINE void Builder::fit(TrainingModel& model, double share, const char* stage, Range progress) {
  const double step = progress.span() / static_cast<double>(model.aggregates());
  for (const Head& head : heads_of(model)) {
    if (head.shape.leaves == 0) continue;
    const double done = progress.low + step * static_cast<double>(head.aggregate);
    const Training plan = training(model, head, share);
    const Labelled& data = needs_networks(model, head) ? inputs_.training_set() : inputs_.validation;
    inputs_.stages.enter(share < 1 ? stage : "partition")(done);
    const auto few = static_cast<std::size_t>(plan.samples / trial_passes) + BuildInputs::least_held_out;
    const Examples examples(model, head, data, Keep::correctable,
                            share < 1 || model.tuned ? few : data.size());
    partition(model, examples, head.leaves.height, inputs_.options.seed);
    if (head.reach(model) == NetworkReach::none) continue;
    fit_leaves(device_, model, examples, plan, part_of(inputs_.stages.enter(stage), done, done + step));
  }
}

NEUROSKETCH_DEFINE double Builder::validation_error(const TrainingModel& model) const {
  return overall_error(model, inputs_.validation);
}

NEUROSKETCH_DEFINE Finished Builder::finish(TrainingModel model, bool resume) {
  const Tick tick = inputs_.stages.enter("calibrate");
  find_least_rows(model, inputs_.validation);
  const double step = 1 / static_cast<double>(model.aggregates());
  for (const Head& head : heads_of(model)) {
    const double done = step * static_cast<double>(head.aggregate);
    add_intervals(model, head, resume, part_of(tick, done, done + step));
  }
  if (model.function.is_filter()) {
    lay_leaves(model);
    find_doubted_rows(model, inputs_.validation);
  }

  inputs_.stages.enter("test");
  Report report = test(model);
  inputs_.test = queries_of(Head(model, 0), inputs_.test);
  compare(model, inputs_, report);
  describe_build(model, inputs_, report);
  report.device = device_.name();
  report.notes.insert(report.notes.end(), device_.faults().begin(), device_.faults().end());
  report.stages = inputs_.stages.finish();
  return {std::move(model), std::move(report)};
}

NEUROSKETCH_DEFINE void Builder::add_intervals(TrainingModel& model, const Head& head, bool resume,
                                               const Tick& tick) {
  Examples examples(model, head, inputs_.validation, Keep::learned);
  if (head.encoded && head.reach(model) == NetworkReach::all) {
    drop_harmful_networks(model, examples);
    // A few held-out queries cannot show what the networks gain.
    if (inputs_.validation.size() >= BuildInputs::least_held_out) choose_reach(model, examples);
    // Without its networks, a filter is encoded another way.
    if (model.function.is_filter()) examples = Examples(model, head, inputs_.validation, Keep::learned);
  }
  const std::size_t parts = resume ? 4 : 1;
  if (inputs_.training_queries() > queries_a_byte * head.shape.leaves * head.leaves.network.bytes)
    examples.append(Examples(model, head, inputs_.training_set(), Keep::learned, error_examples / parts));
  if (head.has_error_tables) {
    fit_error_tables(model, examples);
  } else if (!model.function.is_filter()) {
    const double samples = std::min(inputs_.options.effort, 4.0) * error_samples /
                           static_cast<double>(parts) * (model.layout.error.layers == 1 ? 1.5 : 1);
    fit_error_networks(device_, model, examples,
                       {.samples = samples, .seed = inputs_.options.seed, .resume = resume}, tick);
  }
  calibrate(model, head, inputs_.calibration);
}

/// Also writes the baselines that `check` compares with. A filter's are of generated queries, which it draws
/// again.
NEUROSKETCH_DEFINE Report Builder::test(TrainingModel& model) const {
  Report report;
  for (const Head& head : heads_of(model)) {
    const Labelled queries = queries_of(head, inputs_.test);
    std::vector<QueryError> measured = errors_of(model, head, queries);
    const Report own = assess(model, head, queries, measured);
    if (head.aggregate == 0) report = own;
    if (model.function.is_filter()) {
      if (const std::string name = reported_name(model, head); !name.empty())
        report.aggregates.push_back({name, measured.size(), own.error, own.coverage});
      std::erase_if(measured,
                    [&](const QueryError& each) { return queries.kinds[each.query] >= QueryKind::logged; });
    }
    write_baselines(model, head, measured);
  }
  if (!model.function.is_filter()) remember_baseline(model);
  return report;
}

NEUROSKETCH_DEFINE void Builder::remember_baseline(TrainingModel& model) const {
  Remembered remembered = inputs_.remembered;
  if (remembered.workload.empty()) return;
  // With no table to ask, only a large fall in coverage can count as drift.
  constexpr double unknown_loss = 0.1;
  RecallBaseline baseline{.coverage = inputs_.options.confidence - unknown_loss};
  if (inputs_.summary) {
    const Head head(model, 0);
    const std::vector<QueryError> measured = errors_of(model, head, inputs_.recall);
    baseline = {baseline_of(all_errors(measured)), assess(model, head, inputs_.recall, measured).coverage};
  }
  RecallCodec::set_baseline(remembered.workload, baseline);
  model.remembered = remembered.packed();
}

}  // namespace neurosketch::detail

#pragma once

// The stages of a build that follow the encoder.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/build.hpp"
#include "neurosketch/train/encoders/choose.hpp"
#include "neurosketch/train/flows/notes.hpp"
#include "neurosketch/train/networks/reach.hpp"

namespace neurosketch::detail {

/// The steps from a prepared model to a finished sketch: partition, fit, calibrate, assess.
class Builder {
 public:
  Builder(BuildInputs& inputs, Device& device, const BuildOptions& options, Stages& stages)
      : inputs_(inputs), device_(device), options_(options), stages_(stages) {}

  /// Training at `share` of the full effort. Every shape gets about the same arithmetic, within limits.
  [[nodiscard]] Training training(const Model& model, double share) const {
    const Layout& layout = model.layout;
    bool skips = false;
    double multiplies =
        500 + 24 * static_cast<double>(layout.features);  // what a sample costs beside its layers
    for (std::size_t l = 0; l < layout.network.layers; ++l) {
      const Layer& layer = layout.network.layer[l];
      multiplies += static_cast<double>(layer.inputs * layer.stride);
      skips = skips || (l > 0 && layer.skippable());
    }
    const bool paper = options_.recipe == Recipe::paper;
    const float loss = paper ? squared_loss : absolute_loss;
    const float sparsity = skips && !paper ? activation_price : 0;
    const double work = layout.encoded ? work_with_encoder : work_alone;
    if (model.tuned) share *= share_after_tuning;
    return {share * options_.effort * std::max(work / multiplies, least_samples),
            options_.learning_rate,
            {loss, loss},
            options_.seed,
            sparsity};
  }

  /// Whether the encoder leaves any held-out query to the networks.
  [[nodiscard]] bool needs_networks(const Model& model) const {
    return inputs_.validation.size() < BuildInputs::least_held_out ||
           Examples(model, inputs_.validation, inputs_.validation.size(), false).size() > 0;
  }

  /// Partitions and trains from scratch. A small share of the effort also takes fewer queries.
  void fit(Model& model, double share, const char* stage, Range progress = {0, 1}) {
    const Training plan = training(model, share);
    const Labelled& data = needs_networks(model) ? inputs_.train() : inputs_.validation;
    stages_.enter(share < 1 ? stage : "partition")(progress.low);
    const Examples examples(model, data,
                            share < 1 || model.tuned ? static_cast<std::size_t>(plan.samples / trial_passes) +
                                                           BuildInputs::least_held_out
                                                     : data.size(),
                            false);
    partition(model, examples, model.layout.height, options_.seed);
    if (model.reach() == NetworkReach::none) return;
    fit_leaves(device_, model, examples, plan, part_of(stages_.enter(stage), progress.low, progress.high));
  }

  [[nodiscard]] double validation_error(const Model& model) const {
    const double error = normalised_error(errors_of(model, inputs_.validation));
    return std::isnan(error) ? 0 : error;
  }

  /// Adds error bars to a model with trained leaves, and reports on it.
  [[nodiscard]] Built<DynamicSketch> finish(Model model, bool resume = false) {
    const Tick tick = stages_.enter("calibrate");
    const Layout& layout = model.layout;
    Examples examples(model, inputs_.validation, inputs_.validation.size(), true);
    if (layout.encoded && model.reach() == NetworkReach::all) {
      drop_harmful_networks(model, examples);
      // A few held-out queries cannot show what the networks gain.
      if (inputs_.validation.size() >= BuildInputs::least_held_out) choose_reach(model, examples);
    }

    if (inputs_.training_queries() > queries_a_byte * layout.shape.leaves * layout.network.bytes) {
      examples.append(Examples(model, inputs_.train(), error_examples / (resume ? 4 : 1), true));
    }
    const double samples = std::min(options_.effort, 4.0) * error_samples / (resume ? 4 : 1) *
                           (layout.error.layers == 1 ? 1.5 : 1) *
                           (model.tuned ? error_share_after_tuning : 1);
    fit_error_networks(device_, model, examples,
                       {.samples = samples, .seed = options_.seed, .resume = resume}, tick);
    calibrate(model, inputs_.calibration);

    stages_.enter("test");
    const std::vector<QueryError> measured = errors_of(model, inputs_.test);
    const std::vector<Baseline> baselines = leaf_baselines(model, measured);
    for (std::size_t leaf = 0; leaf < baselines.size(); ++leaf)
      poke(model.data() + layout.baselines_at, leaf, baselines[leaf]);
    remember_baseline(model);
    Report report = assess(model, inputs_.test, measured);
    report.encoder = encoder_name(model.header().encoder);
    report.rows = inputs_.summary ? static_cast<std::size_t>(inputs_.summary->rows()) : 0;
    report.rows_dropped = inputs_.summary ? inputs_.summary->dropped : 0;
    report.training_queries = inputs_.training_queries();
    report.device = device_.name();
    report.engine = inputs_.engine();
    report.notes = notes_on(model, inputs_, report);
    auto sketch = std::make_unique<DynamicSketch>(std::move(model));
    report.bytes = sketch->bytes();
    report.type = sketch->type_name();
    report.stages = stages_.finish();
    return {std::move(sketch), std::move(report)};
  }

 private:
  // The multiplications of a full training, which trade a build's seconds for its error. An encoder leaves
  // the networks less to learn.
  static constexpr double work_alone = 2.4e11;
  static constexpr double work_with_encoder = 1.3e11;
  static constexpr double share_after_tuning = 0.04;  // a tuned encoder leaves less still
  static constexpr double least_samples = 1e7;        // a large shape is useless with fewer
  // Serving skips units that are zero. At this price for their size most are, and the error is much the same.
  static constexpr float activation_price = 0.001F;
  static constexpr double trial_passes = 12;  // over its examples, in a short training
  // With this many training queries for each byte of the networks, errors on them are as good as held-out
  // ones, and the error networks learn from up to `error_examples` of them too.
  static constexpr std::size_t queries_a_byte = 4;
  static constexpr std::size_t error_examples = 200'000;
  static constexpr double error_samples = 1.2e7;           // more hardly narrow the intervals
  static constexpr double error_share_after_tuning = 0.4;  // its errors are more alike, and soon learned

  void remember_baseline(Model& model) const {
    Remembered remembered = inputs_.remembered;
    if (remembered.workload.empty()) return;
    // With no table to ask, only a large fall in coverage can count as drift.
    constexpr double unknown_loss = 0.1;
    RecallBaseline baseline{.coverage = options_.confidence - unknown_loss};
    if (inputs_.summary) {
      const std::vector<QueryError> measured = errors_of(model, inputs_.recall);
      baseline = {baseline_of(all_errors(measured)), assess(model, inputs_.recall, measured).coverage};
    }
    RecallCodec::set_baseline(remembered.workload, baseline);
    model.remembered = remembered.packed();
  }

  BuildInputs& inputs_;
  Device& device_;
  const BuildOptions& options_;
  Stages& stages_;
};

}  // namespace neurosketch::detail

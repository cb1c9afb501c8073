#pragma once

// The stages of a build that follow the encoder, for each aggregate: partition, fit, calibrate, assess.

#include <cstddef>

#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/networks/fit.hpp"

namespace neurosketch::detail {

/// What a flow makes, for a sketch of either kind.
struct Finished {
  Model model;
  Report report;
};

class Builder {
 public:
  Builder(BuildInputs& inputs, Device& device) : inputs_(inputs), device_(device) {}

  /// Training at `share` of the full effort. Every shape gets about the same arithmetic, within limits.
  [[nodiscard]] Training training(const TrainingModel& model, const Head& head, double share) const;

  /// Whether the encoder leaves any held-out query to the networks.
  [[nodiscard]] bool needs_networks(const TrainingModel& model, const Head& head) const;

  /// Partitions and trains from scratch. A small share of the effort also takes fewer queries.
  void fit(TrainingModel& model, double share, const char* stage, Range progress = {0, 1});

  [[nodiscard]] double validation_error(const TrainingModel& model) const;

  /// Adds error bars to a model with trained leaves, and reports on it.
  [[nodiscard]] Finished finish(TrainingModel model, bool resume = false);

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
  // ones, and the error tables or networks learn from up to `error_examples` of them too.
  static constexpr std::size_t queries_a_byte = 4;
  static constexpr std::size_t error_examples = 200'000;
  static constexpr double error_samples = 1.2e7;  // more hardly narrow the intervals

  void add_intervals(TrainingModel& model, const Head& head, bool resume, const Tick& tick);
  [[nodiscard]] Report test(TrainingModel& model) const;
  void remember_baseline(TrainingModel& model) const;

  BuildInputs& inputs_;
  Device& device_;
};

}  // namespace neurosketch::detail

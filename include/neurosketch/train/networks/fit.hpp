#pragma once

// The stage that trains networks into a model's bytes.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/layout/dimensions.hpp"

namespace neurosketch::detail {

class Device;
class Examples;
class Model;

inline constexpr float squared_loss = -1;
inline constexpr float absolute_loss = 0.5F;

/// A target and its weight in the loss, for each of up to two outputs. Only error networks have the second:
/// the rows matched.
struct Targets {
  float target = 0;
  float weight = 0;
  float rows_target = 0;
  float rows_weight = 0;
};

/// How long and how to train some networks.
struct Training {
  double samples = 0;  // seen by all the networks together
  double learning_rate = 6e-3;
  std::array<float, 2> losses = {absolute_loss, absolute_loss};
  std::uint64_t seed = 1;
  float sparsity = 0;
  bool resume = false;  // from the weights in the model
};

/// The inputs of one example after another.
struct Inputs {
  const float* first;
  std::size_t stride;

  [[nodiscard]] const float* features(std::size_t example) const noexcept { return first + example * stride; }
};

/// The examples of each network, by number, and what each example should give.
struct TrainingSet {
  std::vector<std::vector<std::uint32_t>> members;
  std::vector<Targets> targets;
};

/// Trains the networks at `bytes` that have examples, and leaves the others as they are.
void fit_networks(Device& device, const NetworkLayout& layout, std::span<const std::size_t> widths,
                  Byte* bytes, const Inputs& examples, const TrainingSet& set, const Training& training,
                  const Tick& tick);

/// Builds a tree of `height` levels over the examples and merges it down to the model's leaves. Returns the
/// AQC of each leaf.
std::vector<double> partition(Model& model, const Examples& examples, std::size_t height, std::uint64_t seed);

/// Trains each leaf's network, or those that `chosen` marks, on what the encoder gets wrong. The loss is
/// weighted by each query's scale, so that it is the error of the answer itself.
void fit_leaves(Device& device, Model& model, const Examples& examples, const Training& training,
                const Tick& tick, const std::vector<bool>& chosen = {});

}  // namespace neurosketch::detail

#pragma once

// From examples to trained networks.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/networks/checked_trainer.hpp"
#include "neurosketch/train/networks/fit.hpp"
#include "neurosketch/train/networks/partition.hpp"
#include "neurosketch/train/networks/stored_network.hpp"

namespace neurosketch::detail {

inline Normalisations normalisations_of(const Inputs& examples, std::span<const std::uint32_t> members,
                                        std::size_t inputs, const std::vector<Targets>& targets) {
  std::vector<double> sums(inputs);
  std::vector<double> squares(inputs);
  const float* const first = examples.features(members.front());
  for (const std::uint32_t member : members) {
    for (std::size_t i = 0; i < inputs; ++i) {
      const double offset = examples.features(member)[i] - first[i];
      sums[i] += offset;
      squares[i] += offset * offset;
    }
  }
  Normalisations normalisations;
  const auto count = static_cast<double>(members.size());
  for (std::size_t i = 0; i < inputs; ++i) {
    const double spread = std::sqrt(std::max(0.0, squares[i] / count - sums[i] * sums[i] / count / count));
    // The floor keeps a weight divided by the spread within the range of a half.
    normalisations.inputs.push_back(
        {first[i] + sums[i] / count, spread < 1e-6 ? infinity : std::max(spread, 1e-3)});
  }
  for (const auto& [target, weight] : {std::pair(&Targets::target, &Targets::weight),
                                       std::pair(&Targets::rows_target, &Targets::rows_weight)}) {
    Normalisation normalisation = {0, 0};
    double total = 1e-100;
    for (const std::uint32_t member : members) total += targets[member].*weight;
    for (const std::uint32_t member : members)
      normalisation.center += targets[member].*weight / total * targets[member].*target;
    for (const std::uint32_t member : members) {
      normalisation.spread +=
          targets[member].*weight / total * std::abs(targets[member].*target - normalisation.center);
    }
    normalisations.outputs.push_back({normalisation.center, std::max(1.25 * normalisation.spread, 1e-6)});
  }
  return normalisations;
}

/// Appends one network's examples, standardised and with a mean weight of 1.
inline void add_samples(Samples& samples, std::size_t row_floats, const Inputs& examples,
                        std::span<const std::uint32_t> members, const std::vector<Targets>& targets,
                        const Normalisations& normalisations) {
  double weight = 1e-100;
  for (const std::uint32_t member : members)
    weight += targets[member].weight / static_cast<double>(members.size());
  std::vector<float> centers;
  std::vector<float> factors;
  for (const Normalisation& input : normalisations.inputs) {
    centers.push_back(static_cast<float>(input.center));
    factors.push_back(static_cast<float>(1 / input.spread));
  }
  const auto scaled = [&](float target, std::size_t o) {
    return static_cast<float>((target - normalisations.outputs[o].center) / normalisations.outputs[o].spread);
  };
  for (const std::uint32_t member : members) {
    float* const row = &samples.features[samples.targets.size() * row_floats];
    for (std::size_t i = 0; i < centers.size(); ++i)
      row[i] = (examples.features(member)[i] - centers[i]) * factors[i];
    const Targets& wanted = targets[member];
    samples.targets.push_back({scaled(wanted.target, 0), static_cast<float>(wanted.weight / weight),
                               scaled(wanted.rows_target, 1), wanted.rows_weight});
  }
}

NEUROSKETCH_DEFINE void fit_networks(Device& device, const NetworkLayout& layout,
                                     std::span<const std::size_t> widths, Byte* bytes, const Inputs& examples,
                                     const TrainingSet& set, const Training& training, const Tick& tick) {
  std::vector<std::size_t> sizes = {layout.layer[0].inputs};
  sizes.insert(sizes.end(), widths.begin(), widths.begin() + static_cast<std::ptrdiff_t>(layout.layers));
  std::vector<std::size_t> taught;
  std::size_t rows = 0;
  for (std::size_t n = 0; n < set.members.size(); ++n) {
    if (!set.members[n].empty()) taught.push_back(n);
    rows += set.members[n].size();
  }
  if (taught.empty()) return;
  Networks networks(taught.size(), sizes, layout.outputs);
  networks.randomise(Random(training.seed, 3));

  // A small device gets as many of each network's examples as fit in one buffer.
  const std::size_t room = device.largest_buffer() / sizeof(float) / networks.padded(0) - taught.size() - 1;
  const double share = std::min(1.0, static_cast<double>(room) / static_cast<double>(rows));
  Samples samples{.starts = {0}};
  samples.features.resize((static_cast<std::size_t>(share * static_cast<double>(rows)) + taught.size() + 1) *
                          networks.padded(0));
  constexpr std::size_t enough_to_normalise = 30000;
  std::vector<Normalisations> normalisations;
  for (std::size_t k = 0; k < taught.size(); ++k) {
    std::span<const std::uint32_t> members = set.members[taught[k]];
    members = members.first(static_cast<std::size_t>(std::ceil(share * static_cast<double>(members.size()))));
    normalisations.push_back(
        normalisations_of(examples, members.first(std::min<std::size_t>(members.size(), enough_to_normalise)),
                          sizes[0], set.targets));
    add_samples(samples, networks.padded(0), examples, members, set.targets, normalisations[k]);
    samples.starts.push_back(static_cast<std::uint32_t>(samples.targets.size()));
    if (training.resume)
      StoredNetwork(layout, bytes + taught[k] * layout.bytes).fetch(networks, k, normalisations[k]);
  }
  samples.targets.emplace_back();

  constexpr double most_passes = 400;  // past these, a small set of examples is only learned by heart
  const double seen = std::min(training.samples, most_passes * static_cast<double>(rows));
  const double steps = std::clamp(seen / static_cast<double>(batch_size * taught.size()), 20.0, 1e9);
  train_networks(
      device, networks, samples,
      {static_cast<std::size_t>(steps), training.learning_rate, training.losses, training.sparsity}, tick);
  for (std::size_t k = 0; k < taught.size(); ++k) {
    StoredNetwork(layout, bytes + taught[k] * layout.bytes).store(networks, k, normalisations[k]);
  }
}

NEUROSKETCH_DEFINE std::vector<double> partition(Model& model, const Examples& examples, std::size_t height,
                                                 std::uint64_t seed) {
  const Head& head = examples.head;
  // Medians and AQCs settle long before the examples run out.
  constexpr std::size_t enough = 100'000;
  constexpr std::size_t enough_a_leaf = 512;
  std::vector<double> residuals(
      std::min(examples.size(), std::max<std::size_t>(enough, enough_a_leaf * head.shape.leaves)));
  for (std::size_t i = 0; i < residuals.size(); ++i) residuals[i] = examples[i].residual();
  const Partition tree({examples.features(0), head.feature_room, head.positions, residuals, head.box_columns},
                       height, head.shape.leaves, Random(seed, 2));
  tree.write(head.leaves, model.data());
  return tree.complexities();
}

NEUROSKETCH_DEFINE void fit_leaves(Device& device, Model& model, const Examples& examples,
                                   const Training& training, const Tick& tick,
                                   const std::vector<bool>& chosen) {
  const Head& head = examples.head;
  const auto leaves = leaves_of(model, head);
  double typical = 0;
  for (std::size_t i = 0; i < examples.size(); ++i)
    typical += examples[i].prior.scale / static_cast<double>(examples.size());

  TrainingSet set{std::vector<std::vector<std::uint32_t>>(head.shape.leaves),
                  std::vector<Targets>(examples.size())};
  for (std::uint32_t i = 0; i < examples.size(); ++i) {
    const std::size_t leaf = leaves.leaf(leaves.slot(examples.features(i)));
    const double scale = examples[i].prior.scale;
    if (!(scale > 0) || (!chosen.empty() && !chosen[leaf])) continue;
    set.members[leaf].push_back(i);
    set.targets[i] = {static_cast<float>(std::clamp(examples[i].residual() / scale, -1e15, 1e15)),
                      static_cast<float>(scale / typical)};
  }
  fit_networks(device, head.leaves.network, head.shape.widths, model.data() + head.leaves.networks_at,
               {examples.features(0), head.feature_room}, set, training, tick);
}

}  // namespace neurosketch::detail

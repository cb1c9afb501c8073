#pragma once

// The paper's CS+SGD, on the trainer's kernels.

#include <cmath>
#include <cstddef>
#include <span>
#include <string>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/networks/checked_trainer.hpp"
#include "neurosketch/train/theory_in_practice.hpp"

namespace neurosketch {

namespace detail {

/// Lays a constructed network out as a dense one in which only the paper's free parameters are trainable, and
/// trains it with the usual kernels.
inline theory::ConstructedNetwork refine_constructed(theory::ConstructedNetwork network,
                                                     std::span<const double> points,
                                                     std::span<const double> values,
                                                     const BuildOptions& options) {
  validate(options);
  const std::size_t units = network.units.size();
  const std::size_t d = units == 0 ? 0 : network.units.front().corner.size();
  if (units * d == 0 || units * d > max_width) {
    throw Error("expected 1 to 512 first-layer units, found " + std::to_string(units * d));
  }
  if (values.empty() || points.size() != values.size() * d) {
    throw Error("expected " + std::to_string(d) + " numbers for each of one or more values, found " +
                std::to_string(points.size()) + " for " + std::to_string(values.size()));
  }
  double spread = 1e-100;
  for (const double value : values)
    spread += std::abs(value - network.bias) / static_cast<double>(values.size());

  Networks dense(1, {d, units * d, units}, 1);
  // Each free parameter, with what one unit of its dense form is worth and how fast it may move.
  const auto for_each_free = [&](const auto& visit) {
    const auto t = static_cast<double>(network.cells);
    for (std::size_t i = 0; i < units; ++i) {
      for (std::size_t r = 0; r < d; ++r)
        visit(network.units[i].corner.at(r), dense.bias(0, i * d + r), 1, 1 / t);
      visit(network.units[i].weight, dense.weight(2, i, 0), spread, t);
    }
    visit(network.bias, dense.bias(2, 0), spread, 1);
  };
  for_each_free([&](double value, std::size_t at, double unit, double pace) {
    dense.of(0)[at] = static_cast<float>(value / unit);
    dense.of(0, Networks::trainable)[at] = static_cast<float>(pace);
  });
  for (std::size_t j = 0; j < units * d; ++j) {
    dense.of(0)[dense.weight(0, j % d, j)] = -1;
    dense.of(0)[dense.weight(1, j, j / d)] = static_cast<float>(-network.steepness);
    dense.of(0)[dense.bias(1, j / d)] = 1 / static_cast<float>(network.cells);
  }

  Samples samples{.starts = {0, static_cast<std::uint32_t>(values.size())}};
  samples.features.resize((values.size() + 1) * dense.padded(0));
  for (const std::uint32_t i : Random(options.seed).permutation(values.size())) {
    for (std::size_t r = 0; r < d; ++r)
      samples.features[samples.targets.size() * dense.padded(0) + r] = static_cast<float>(points[i * d + r]);
    samples.targets.push_back({static_cast<float>(values[i] / spread), 1});
  }
  samples.targets.emplace_back();
  Device device(options.device);
  train_networks(device, dense, samples,
                 {1 + static_cast<std::size_t>(10000 * options.effort),
                  options.learning_rate,
                  {squared_loss, squared_loss}});
  for_each_free(
      [&](double& value, std::size_t at, double unit, double /*pace*/) { value = dense.of(0)[at] * unit; });
  return network;
}

}  // namespace detail

NEUROSKETCH_DEFINE theory::ConstructedNetwork theory::refine(const ConstructedNetwork& network,
                                                             std::span<const double> points,
                                                             std::span<const double> values,
                                                             const BuildOptions& options) {
  return neurosketch::detail::with_options(
      options, [&] { return neurosketch::detail::refine_constructed(network, points, values, options); });
}

}  // namespace neurosketch

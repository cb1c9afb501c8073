#pragma once

// Trains networks on a device, once its kernels have taken a few steps of the same shape as the host does.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/train/networks/trainer.hpp"

namespace neurosketch::detail {

/// The gradient of the first network's mean loss on one batch, by plain backpropagation.
inline std::vector<double> host_gradient(const Networks& networks, const Samples& samples,
                                         const Schedule& schedule) {
  const std::span<const float> weights = networks.of(0);
  const std::size_t head = networks.layers();
  std::vector<double> gradient(networks.parameters());
  std::vector<std::vector<double>> values(head + 2);
  for (std::size_t row = 0; row < batch_size; ++row) {
    const float* const features = &samples.features[row * networks.padded(0)];
    values[0].assign(features, features + networks.inputs(0));
    for (std::size_t l = 0; l <= head; ++l) {
      values[l + 1].resize(networks.units(l));
      for (std::size_t unit = 0; unit < networks.units(l); ++unit) {
        double sum = weights[networks.bias(l, unit)];
        for (std::size_t i = 0; i < networks.inputs(l); ++i)
          sum += values[l][i] * weights[networks.weight(l, i, unit)];
        values[l + 1][unit] = l == head ? sum : std::max(sum, 0.0);
      }
    }
    const Targets& wanted = samples.targets[row];
    for (std::size_t o = 0; o < networks.units(head); ++o) {
      const double miss = values[head + 1][o] - (o == 0 ? wanted.target : wanted.rows_target);
      const double level = schedule.losses.at(o);
      values[head + 1][o] = (level < 0  ? miss
                             : miss > 0 ? 1 - level
                                        : -level) *
                            2 * (o == 0 ? wanted.weight : wanted.rows_weight) / batch_size;
    }
    // From here on, a layer's deltas replace its values.
    for (std::size_t l = head + 1; l-- > 0;) {
      for (std::size_t unit = 0; unit < networks.units(l); ++unit)
        gradient[networks.bias(l, unit)] += values[l + 1][unit];
      for (std::size_t i = 0; i < networks.inputs(l); ++i) {
        double delta = l < head ? schedule.sparsity / batch_size : 0;
        for (std::size_t unit = 0; unit < networks.units(l); ++unit) {
          gradient[networks.weight(l, i, unit)] += values[l][i] * values[l + 1][unit];
          delta += weights[networks.weight(l, i, unit)] * values[l + 1][unit];
        }
        values[l][i] = values[l][i] > 0 ? delta : 0;
      }
    }
  }
  return gradient;
}

/// As adam.cl does, for a network whose samples are one batch.
inline void train_on_host(Networks& networks, const Samples& samples, const Schedule& schedule) {
  for (std::size_t step = 1; step <= schedule.steps; ++step) {
    const std::vector<double> gradient = host_gradient(networks, samples, schedule);
    for (std::size_t i = 0; i < gradient.size(); ++i) {
      float& mean = networks.of(0, Networks::mean)[i];
      float& variance = networks.of(0, Networks::variance)[i];
      mean = static_cast<float>(0.9 * mean + 0.1 * gradient[i]);
      variance = static_cast<float>(0.99 * variance + 0.01 * gradient[i] * gradient[i] + 1e-16);
      networks.of(0)[i] -= adam_rate(schedule.peak, step, schedule.steps) *
                           networks.of(0, Networks::trainable)[i] * mean / std::sqrt(variance);
    }
  }
}

/// Whether two steps on the device, with two replicas on a GPU, move each layer as they do on the host.
inline bool trains_as_host(Device& device, const std::vector<std::size_t>& widths, std::size_t outputs,
                           Schedule schedule, Random random) {
  // A gradient near zero may round to either sign, and Adam then takes a whole step.
  constexpr double tolerance = 0.05;
  Networks start(1, widths, outputs);
  start.randomise(random);
  Samples samples{.starts = {0, batch_size}};
  const auto number = [&](double low) { return static_cast<float>(random.uniform(low, 1)); };
  for (std::size_t row = 0; row <= batch_size; ++row) {
    for (std::size_t i = 0; i < start.padded(0); ++i)
      samples.features.push_back(i < start.inputs(0) ? number(-1) : 0);
    samples.targets.push_back({number(-1), number(0), number(-1), number(0)});
  }
  schedule = {.steps = 2, .losses = schedule.losses, .sparsity = schedule.sparsity, .least_steps = 2};
  Networks expected = start;
  train_on_host(expected, samples, schedule);
  if (device.cooperative()) {
    schedule.steps *= 2;
    schedule.peak /= replica_pace(2);
  }
  Networks found = start;
  Trainer(device, found, samples).run(schedule);
  for (const Networks::Array array : {Networks::weights, Networks::mean}) {
    for (std::size_t l = 0; l <= start.layers(); ++l) {
      double moved = 0;
      double missed = 0;
      for (std::size_t i = start.weight(l, 0, 0); i <= start.bias(l, start.units(l) - 1); ++i) {
        moved += std::pow(expected.of(0, array)[i] - start.of(0, array)[i], 2);
        missed += std::pow(expected.of(0, array)[i] - found.of(0, array)[i], 2);
      }
      if (!(missed <= tolerance * tolerance * moved + 1e-12)) return false;
    }
  }
  return true;
}

/// Throws `DeviceFault` if no device can be trusted with networks of this shape.
inline void train_networks(Device& device, Networks& networks, const Samples& samples,
                           const Schedule& schedule, const Tick& tick = {}) {
  std::vector<std::size_t> widths;
  std::string shape = "networks of widths";
  for (std::size_t l = 0; l <= networks.layers(); ++l)
    shape.append(" ") += std::to_string(widths.emplace_back(networks.inputs(l)));
  const std::size_t outputs = networks.units(networks.layers());
  networks = device.run([&] {
    device.require_long_loops();
    // Now and then rounding puts a sample on the other side of a kink, so a second case decides.
    device.check_once(shape + " " + std::to_string(outputs), [&] {
      return trains_as_host(device, widths, outputs, schedule, Random(1)) ||
             trains_as_host(device, widths, outputs, schedule, Random(2));
    });
    Networks trained = networks;
    Trainer(device, trained, samples).run(schedule, tick);
    return trained;
  });
}

}  // namespace neurosketch::detail

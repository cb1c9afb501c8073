#pragma once

// Tunes a mixture on a device, once its kernels have found the slopes of a small case as the host does.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>

#include "neurosketch/query/function.hpp"
#include "neurosketch/train/encoders/mixture/tuner.hpp"
#include "neurosketch/train/encoders/mixture/tuning_case.hpp"

namespace neurosketch::detail {

/// Whether one step finds the gradient of a parameter in each row, and goes against it.
inline bool tunes_as_host(Device& device, AggregateKind aggregate, bool filters) {
  constexpr std::size_t queries = 300;  // more than a CPU sifts at a time
  constexpr double tolerance = 0.05;    // rounding may put a query's miss on the other side of zero
  TuningCase known(aggregate, filters, queries);
  MixtureTuner tuner(device);
  Mixture tuned = known.mixture();
  MixtureQueries data = known.data();
  tuner.run(tuned, data, {.steps = 1, .batch = queries, .peak = 0.01});
  double size = 0;
  double missed = 0;
  for (const auto& [row, k, slope] : known.slopes()) {
    // After one step, Adam's first moment is a tenth of the gradient.
    const double found = 10 * tuner.mean_gradient(tuned, row, k);
    size += std::abs(slope);
    missed += std::abs(found - slope);
    if (row >= tuned.slope_row(0) && std::abs(found) > 1e-4 &&
        (tuned.at(row, k) - known.mixture().at(row, k)) * found >= 0)
      return false;
  }
  return missed <= tolerance * size;
}

/// On the device that is open.
inline Mixture tuned_on(Device& device, Mixture mixture, MixtureQueries& data, double effort,
                        const Tick& tick) {
  // Components times conditions times queries seen, which trades a build's seconds for its error.
  constexpr double work = 2.4e9;
  constexpr double most_passes = 40;         // over the queries; more only learn them by heart
  constexpr std::size_t usual_batch = 1024;  // smaller ones spend their time on Adam's step
  constexpr double gpu_steps = 800;          // a GPU is kept busy by few and large ones
  constexpr double learning_rate = 0.015;
  constexpr float negligible_rows = 1e-3F;  // ten times as much is hardly faster, and costs a tenth in error

  device.require_long_loops();
  const AggregateKind hardest = mixture.measure == MeasureModel::none      ? AggregateKind::count
                                : mixture.measure == MeasureModel::moments ? AggregateKind::std
                                                                           : AggregateKind::quantile;
  device.check_once("a mixture for " + name_of(hardest, 0.5) + (data.filters ? " of filters" : ""),
                    [&] { return tunes_as_host(device, hardest, data.filters); });
  const auto count = static_cast<double>(data.queries.size());
  double conditions = 0;
  for (const MixtureQueries::Query& query : data.queries) conditions += query.conditions;
  const double each = static_cast<double>(mixture.components) * (1 + conditions / count);
  const double samples = std::min(effort * work / each, most_passes * count);
  const double growth = device.cooperative() ? std::max(samples / usual_batch / gpu_steps, 1.0) : 1;
  const std::size_t batch = std::min(static_cast<std::size_t>(growth * usual_batch), data.queries.size());
  MixtureTuner(device).run(mixture, data,
                           {1 + static_cast<std::size_t>(samples) / batch, batch,
                            learning_rate * std::min(std::sqrt(growth), 2.0), negligible_rows},
                           tick);
  return mixture;
}

/// Tunes for as long as `effort` asks, and returns whether there were any queries to tune on.
/// Throws `DeviceFault` if no device can be trusted with it.
inline bool tune_mixture(Device& device, Mixture& mixture, MixtureQueries data, double effort,
                         const Tick& tick) {
  if (data.queries.empty()) return false;
  mixture = device.run([&] { return tuned_on(device, mixture, data, effort, tick); });
  return true;
}

}  // namespace neurosketch::detail

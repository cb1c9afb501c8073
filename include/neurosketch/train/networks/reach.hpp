#pragma once

// Decides where the networks correct an encoder: only where they lower its error by enough to be worth their
// time.

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/networks/stored_network.hpp"

namespace neurosketch::detail {

/// Switches off each leaf's network that does worse on held-out examples than the encoder alone.
inline void drop_harmful_networks(Model& model, const Examples& held_out) {
  const LeavesLayout& layout = held_out.head.leaves;
  const std::vector<Prediction> predictions = predict(model, held_out);
  std::vector<double> harm(held_out.head.shape.leaves);
  for (std::size_t i = 0; i < held_out.size(); ++i) {
    if (std::isnan(held_out[i].truth)) continue;
    harm[predictions[i].leaf] += predictions[i].error - held_out[i].error(0);
  }
  for (std::size_t leaf = 0; leaf < harm.size(); ++leaf) {
    if (harm[leaf] > 0)
      StoredNetwork(layout.network, model.data() + layout.networks_at + leaf * layout.network.bytes).clear();
  }
}

/// Sets the `NetworkReach` with the best balance of error and time, for a model whose networks correct all
/// estimates so far. It goes by usual times and not by the clock, so that a seed always gives the same
/// sketch.
inline void choose_reach(TrainingModel& model, const Examples& held_out) {
  // Over the encoder's own time: to correct every estimate, and to encode one again and correct it.
  constexpr double time_for_all = 0.75;
  constexpr double time_for_one = 1.75;
  // The share of the error that a share of the time must save. A tuned encoder could spend that time on its
  // own size.
  const double price = model.tuned ? 0.5 : 0.1;

  // With any networks at all, a filter's count, sum or mean loses its quick way.
  constexpr double time_of_general_way = 3;
  const bool was_quick =
      model.function.is_filter() && has_whole_sums(model.statistic(held_out.head.aggregate).kind);

  const std::vector<Prediction> predictions = predict(model, held_out);
  std::array<double, NetworkReach::levels> errors{};
  std::array<double, NetworkReach::levels> times{};
  for (std::size_t i = 0; i < held_out.size(); ++i) {
    const Example& example = held_out[i];
    for (std::size_t level = 0; level < NetworkReach::levels && example.way == single; ++level) {
      const bool corrected = example.prior.rows < NetworkReach::limits[level];
      times.at(level) += 1 + (!corrected ? 0 : level == NetworkReach::all ? time_for_all : time_for_one);
      if (!std::isnan(example.truth)) errors.at(level) += corrected ? predictions[i].error : example.error(0);
    }
  }
  const auto cost = [&](std::uint8_t level) {
    return errors.at(level) *
           std::pow(times.at(level) * (was_quick && level != NetworkReach::none ? time_of_general_way : 1),
                    price);
  };
  std::uint8_t best = NetworkReach::all;
  for (std::uint8_t level = NetworkReach::none; level < NetworkReach::levels; ++level)
    best = cost(level) < cost(best) ? level : best;
  held_out.head.set_reach(model, best);
}

}  // namespace neurosketch::detail

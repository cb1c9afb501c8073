#pragma once

// A contest between shapes that spends most of its training on the best.

#include <algorithm>
#include <cstddef>
#include <functional>
#include <numeric>
#include <vector>

#include "neurosketch/train/flows/builder.hpp"

namespace neurosketch::detail {

/// A model in a contest of shapes.
struct ShapeTrial {
  TrainingModel model;
  double error = infinity;  // on the tuning queries, in its last round
  double effort = 0;        // the share of a full training that it had then
  double nanoseconds = 0;   // of an answer, if a search has timed it
};

/// Successive halving. Every round trains the trials left, keeps the best `1 / cut` of them, and
/// multiplies the effort by `growth`. Sorts the trials best first: by the round reached, then by error.
/// Stops early when `out_of_time` says so.
inline void halve(Builder& builder, std::vector<ShapeTrial>& trials, double effort, std::size_t cut,
                  double growth, const std::function<bool()>& out_of_time = {}) {
  std::size_t rounds = 0;
  for (std::size_t left = trials.size(); left > 1; left = (left + cut - 1) / cut) ++rounds;
  std::size_t left = trials.size();
  for (std::size_t round = 0; round < std::max<std::size_t>(rounds, 1); ++round) {
    std::size_t done = 0;
    for (; done < left && !(round + done > 0 && out_of_time && out_of_time()); ++done) {
      const auto progress = [&](std::size_t count) {
        return (static_cast<double>(round) + static_cast<double>(count) / static_cast<double>(left)) /
               static_cast<double>(std::max<std::size_t>(rounds, 1));
      };
      ShapeTrial& trial = trials[done];
      builder.fit(trial.model, std::min(effort, 0.99), "search", {progress(done), progress(done + 1)});
      trial.error = builder.validation_error(trial.model);
      trial.effort = effort;
    }
    std::stable_sort(trials.begin(), trials.begin() + static_cast<std::ptrdiff_t>(done),
                     [](const ShapeTrial& a, const ShapeTrial& b) { return a.error < b.error; });
    if (done < left) return;
    left = (left + cut - 1) / cut;
    effort *= growth;
  }
}

}  // namespace neurosketch::detail

#pragma once

// How long a query takes on this machine, for builds and searches that limit it.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <string>

#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/train/networks/examples.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t timed_queries = 4096;  // too many for a processor to learn their branches

/// The mean time of `answer(i)` for the first of `count` queries, in the round that noise disturbed least.
inline double nanoseconds_of(std::size_t count, const std::function<double(std::size_t)>& answer) {
  constexpr int rounds = 7;
  count = std::min(count, timed_queries);
  double best = infinity;
  for (int round = 0; round < rounds; ++round) {
    const Stopwatch watch;
    [[maybe_unused]] volatile double kept = 0;  // or a compiler may drop the work
    for (std::size_t i = 0; i < count; ++i) kept = answer(i);
    best = std::min(best, watch.seconds() * 1e9 / static_cast<double>(std::max<std::size_t>(count, 1)));
  }
  return best;
}

inline double nanoseconds_of(const Model& model, const Labelled& data) {
  const TrainingEvaluator evaluator = evaluator_of(model);
  return nanoseconds_of(data.size(), [&](std::size_t i) { return evaluator.answer(data.queries[i].data()); });
}

/// A limit that a query of this time will meet when it is timed again.
inline double safe_limit(double nanoseconds) { return std::ceil(nanoseconds * 1.1); }

[[noreturn]] inline void refuse_time(double limit, double fastest) {
  throw Error("no sketch answers in " + number_text(limit) + " ns; the nearest limit that can be met is " +
              number_text(safe_limit(fastest)) + " ns");
}

}  // namespace neurosketch::detail

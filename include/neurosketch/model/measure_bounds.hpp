#pragma once

// Keeps an answer within what its filter says of the measure itself: the mean of values over 100 is over 100.

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail {

/// From the range that the measure of every matching row lies in.
NEUROSKETCH_INLINE Estimate within_measure(const Estimate& estimate, AggregateKind kind,
                                           Interval measure) noexcept {
  if (kind == AggregateKind::count || !(measure.low <= measure.high) || __builtin_isnan(estimate.value))
    return estimate;
  if (kind == AggregateKind::std) measure = {0, (measure.high - measure.low) / 2};
  if (kind == AggregateKind::sum)
    measure = {measure.low < 0 ? -infinity : 0, measure.high > 0 ? infinity : 0};
  const double value = limited(estimate.value, measure.low, measure.high);
  // An estimate that had to move is no surer for it.
  const double moved = value - estimate.value;
  return {value, limited(estimate.low + lesser(moved, 0.0), measure.low, measure.high),
          limited(estimate.high + greater(moved, 0.0), measure.low, measure.high), estimate.status};
}

}  // namespace neurosketch::detail

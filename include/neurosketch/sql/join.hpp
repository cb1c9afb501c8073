#pragma once

// One estimate from those of disjoint boxes. Counts and sums add up, and so do their intervals. A mean or an
// extreme lies between those of the parts, so its interval is the least that holds all of theirs: the parts'
// counts have no intervals, and the best of many bounds would fail too often.

#include <algorithm>
#include <span>
#include <utility>

#include "neurosketch/base/range.hpp"
#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail::sql {

/// The estimate for the rows of both, which share none.
inline Estimate added(const Estimate& a, const Estimate& b) noexcept {
  const auto either = [&](Status status) { return a.status == status || b.status == status; };
  const Status status = either(Status::invalid)            ? Status::invalid
                        : either(Status::outside_workload) ? Status::outside_workload
                        : either(Status::ok)               ? Status::ok
                                                           : Status::probably_empty;
  return {a.value + b.value, a.low + b.low, a.high + b.high, status};
}

/// A box that may have rows.
struct Part {
  Estimate estimate;
  Prior prior;  // for a mean
};

/// Weighs the parts by their rows. It has an interval of its own if every part is exact.
inline Estimate joined_mean(std::span<const Part> parts, Range hull) {
  constexpr float whole_floats = 1 << 24;  // larger counts are rounded
  constexpr float least_rows = 1e-30F;     // prevents only a division by zero
  double rows = 0;
  Estimate sum{};
  bool exact = true;
  for (const auto& [estimate, prior] : parts) {
    const double weight = std::max(least_rows, prior.rows);
    rows += weight;
    sum = added(sum, {weight * estimate.value, weight * estimate.low, weight * estimate.high, {}});
    exact = exact && prior.outcome == Outcome::exact && prior.rows < whole_floats;
  }
  const auto mean = [&](double total) { return std::clamp(total / rows, hull.low, hull.high); };
  return {mean(sum.value), exact ? mean(sum.low) : hull.low, exact ? mean(sum.high) : hull.high, {}};
}

/// A part that is probably empty counts only if all are.
inline double extreme_of(std::span<const Part> parts, bool least) {
  const auto order = [&](const Part& part) {
    return std::pair(part.estimate.status == Status::probably_empty,
                     least ? part.estimate.value : -part.estimate.value);
  };
  return std::ranges::min(parts, {}, order).estimate.value;
}

/// Another quantile, or a deviation, is not settled by those of the parts.
constexpr bool can_join(Statistic statistic) noexcept {
  if (statistic.kind == AggregateKind::quantile) return statistic.quantile == 0 || statistic.quantile == 1;
  return statistic.kind != AggregateKind::std;
}

/// Of one part or more. `answers` is all that the aggregate can be.
inline Estimate join(std::span<const Part> parts, Statistic statistic, Range answers) {
  Estimate all = parts.front().estimate;
  Range hull = {all.low, all.high};
  for (const Part& part : parts.subspan(1)) {
    all = added(all, part.estimate);
    hull = {std::min(hull.low, part.estimate.low), std::max(hull.high, part.estimate.high)};
  }
  const Status status = all.status;
  if (statistic.kind == AggregateKind::avg) all = joined_mean(parts, hull);
  if (statistic.kind == AggregateKind::quantile)
    all = {extreme_of(parts, statistic.quantile == 0), hull.low, hull.high, status};
  if (status == Status::outside_workload) all = {all.value, -infinity, infinity, status};
  const auto possible = [&](double number) { return std::min(std::max(number, answers.low), answers.high); };
  return {possible(all.value), possible(all.low), possible(all.high), status};
}

}  // namespace neurosketch::detail::sql

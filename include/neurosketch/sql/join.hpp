#pragma once

// One estimate from those of boxes or filters that share no row. Counts and sums add up, and so do their
// intervals. An extreme lies between those of the parts, so its interval is the least that holds all of
// theirs: the best of many bounds would fail too often. So is that of a mean of boxes, whose counts have no
// intervals.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>

#include "neurosketch/base/range.hpp"
#include "neurosketch/encoders/prior.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail::sql {

/// Of something that is made of two estimates.
constexpr Status joined_status(Status a, Status b) noexcept {
  for (const Status status : {Status::invalid, Status::outside_workload, Status::ok}) {
    if (a == status || b == status) return status;
  }
  return Status::probably_empty;
}

/// The estimate for the rows of both, which share none.
inline Estimate added(const Estimate& a, const Estimate& b) noexcept {
  return {a.value + b.value, a.low + b.low, a.high + b.high, joined_status(a.status, b.status)};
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

/// The greatest that `sign` times a weighted mean can be, with each value and each weight in its interval.
/// The values above the mean get their most weight, and the rest their least. That raises the mean, so it is
/// repeated.
inline double farthest_mean(std::span<const Part> parts, std::span<const Estimate> weights, double sign) {
  const auto end_of = [&](const Part& part) { return sign > 0 ? part.estimate.high : -part.estimate.low; };
  Range ends;
  for (const Part& part : parts) ends.add(end_of(part));
  for (double mean = ends.low;;) {
    double rows = 0;
    double sum = 0;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const double weight = end_of(parts[i]) > mean ? weights[i].high : weights[i].low;
      rows += weight;
      sum += weight * end_of(parts[i]);
    }
    if (!std::isfinite(sum / rows)) return sign * ends.high;
    if (sum / rows <= mean) return sign * mean;
    mean = sum / rows;
  }
}

/// Of parts whose counts have intervals too.
inline Estimate weighted_mean(std::span<const Part> parts, std::span<const Estimate> weights) {
  constexpr double least_rows = 1e-30;  // prevents only a division by zero
  double rows = 0;
  double sum = 0;
  Status status = Status::probably_empty;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Estimate& part = parts[i].estimate;
    status = joined_status(status, part.status);
    if (std::isnan(part.value)) continue;
    rows += std::max(least_rows, weights[i].value);
    sum += std::max(least_rows, weights[i].value) * part.value;
  }
  const double mean = sum / rows;
  return {mean, std::fmin(mean, farthest_mean(parts, weights, -1)),
          std::fmax(mean, farthest_mean(parts, weights, 1)), status};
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

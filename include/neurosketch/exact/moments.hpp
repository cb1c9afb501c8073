#pragma once

// Partial results that merge, and the exact answers that come from them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "neurosketch/base/range.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// The partial result of COUNT, SUM, AVG and STD over some rows.
struct Moments {
  double rows = 0;
  double sum = 0;
  double scatter = 0;  // the sum of squared distances from the mean

  /// Chan's update, which subtracts no large squares.
  void merge(const Moments& other) noexcept {
    if (rows > 0 && other.rows > 0) {
      const double gap = other.sum / other.rows - sum / rows;
      scatter += gap * gap * rows * other.rows / (rows + other.rows);
    }
    rows += other.rows;
    sum += other.sum;
    scatter += other.scatter;
  }
};

/// The rows whose measure lies in some interval, and the range that their values really have.
struct Slice {
  double rows = 0;
  Range values;

  void merge(const Slice& other) noexcept {
    rows += other.rows;
    values = {std::min(values.low, other.values.low), std::max(values.high, other.values.high)};
  }
};

/// Exact answers, and the rows that each query matched (NaN where that is not known).
struct Labels {
  std::vector<double> values;
  std::vector<double> rows;
};

constexpr bool from_moments(AggregateKind kind) noexcept { return kind <= AggregateKind::std; }

template <class Result>
void merge_into(std::vector<Result>& total, const std::vector<Result>& part) {
  if (total.size() != part.size()) {
    throw Error("expected " + std::to_string(total.size()) + " partial results, found " +
                std::to_string(part.size()));
  }
  for (std::size_t i = 0; i < total.size(); ++i) total[i].merge(part[i]);
}

inline double value_of(AggregateKind kind, const Moments& moments) noexcept {
  if (is_additive(kind)) return kind == AggregateKind::count ? moments.rows : moments.sum;
  if (moments.rows == 0) return no_value;
  return kind == AggregateKind::avg ? moments.sum / moments.rows
                                    : std::sqrt(std::max(0.0, moments.scatter / moments.rows));
}

inline Labels labels_from(AggregateKind kind, const std::vector<Moments>& all) {
  Labels labels;
  for (const Moments& each : all) {
    labels.rows.push_back(each.rows);
    labels.values.push_back(value_of(kind, each));
  }
  return labels;
}

/// The two ranks, from 0, that a quantile of `rows` values lies between.
struct QuantileRanks {
  std::size_t lower;
  std::size_t upper;
  double share;

  QuantileRanks(double quantile, double rows)
      : lower(static_cast<std::size_t>(quantile * (rows - 1))),
        upper(static_cast<std::size_t>(std::ceil(quantile * (rows - 1)))),
        share(quantile * (rows - 1) - static_cast<double>(lower)) {}

  [[nodiscard]] double between(double low, double high) const noexcept {
    return low == high ? low : low * (1 - share) + high * share;
  }
};

/// A median of up to a few thousand evenly spaced values; 0 of none.
inline double rough_median(std::span<const double> values) {
  std::vector<double> sample;
  for (std::size_t i = 0; i < values.size(); i += values.size() / 2048 + 1) sample.push_back(values[i]);
  if (sample.empty()) return 0;
  const auto middle = sample.begin() + static_cast<std::ptrdiff_t>(sample.size() / 2);
  std::nth_element(sample.begin(), middle, sample.end());
  return *middle;
}

}  // namespace neurosketch::detail

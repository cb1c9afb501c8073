#pragma once

// Finds the few rows whose measure is so extreme, such as a fill value of 1e36, that no table of sums could
// hold both them and the rest. Encoders see a stand-in for their measure, and the model keeps the rows
// themselves.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/table/table.hpp"
#include "neurosketch/train/rows/histogram.hpp"

namespace neurosketch::detail {

/// Rows whose measure is outside `usual` are kept apart. By default none is.
struct MeasureFence {
  Range usual = {-infinity, infinity};
  double stand_in = 0;

  [[nodiscard]] bool open() const noexcept { return usual.span() == infinity; }

  /// Calls `sink` with the piece as encoders see it.
  void apply(const Table& piece, const TableSink& sink) const {
    if (open()) return sink(piece);
    std::vector<Column> columns;
    for (std::size_t c = 0; c < piece.columns(); ++c)
      columns.push_back({piece.column_name(c), {piece.column(c).begin(), piece.column(c).end()}});
    Column measure = {piece.measure_name(), {}};
    for (const double value : piece.measure())
      measure.values.push_back(usual.holds(value) ? value : stand_in);
    sink(Table(std::move(columns), std::move(measure), piece.dropped()));
  }
};

/// The fence that keeps apart the most rows, up to `most_rows`, that are all extreme beside the others.
inline MeasureFence fence_of(const Histogram& measure, std::size_t most_rows) {
  // In the others' mean distances from the median. A nearer value does sums little harm.
  constexpr double extreme = 300;
  constexpr double gap = 10;  // times their greatest distance, so that a heavy tail stays whole
  const std::vector<Bin>& bins = measure.bins();
  const double median = measure.quantile(0.5);
  const auto distance = [&](std::size_t bin) { return std::abs(bins[bin].value - median); };
  MeasureFence fence;
  double apart = 0;
  for (std::size_t first = 0, last = bins.size() - 1; first < last;) {
    const std::size_t farthest = distance(first) > distance(last) ? first++ : last--;
    apart += bins[farthest].measure.rows;
    if (apart > static_cast<double>(most_rows) || !bins[farthest].single) break;
    if (distance(farthest) <= gap * std::max(distance(first), distance(last))) continue;
    double total = 0;
    for (std::size_t b = first; b <= last; ++b) total += distance(b) * bins[b].measure.rows;
    if (total > 0 && distance(farthest) > extreme * total / (measure.rows_before(bins.size()) - apart)) {
      // A bin may hold values past its least one, but none that is half way to an extreme.
      fence = {{median - distance(farthest) / 2, median + distance(farthest) / 2}, median};
    }
  }
  return fence;
}

}  // namespace neurosketch::detail

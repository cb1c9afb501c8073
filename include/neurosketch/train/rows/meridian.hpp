#pragma once

// Brings longitudes together. A table that lies across the date line is in two halves at the ends of its
// column, with nearly a whole turn between them. A build sees it with the halves side by side, such as from
// 177 to 182, so that its encoder and its workload suit the place and not the globe.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "neurosketch/query/queries.hpp"
#include "neurosketch/query/sphere.hpp"
#include "neurosketch/table/table.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

/// Longitudes are to be taken within half a turn of `middle`. By default they stay as they are.
struct Meridian {
  double middle = no_value;

  /// The one opposite the widest gap between some longitudes, unless they are as close together already.
  static Meridian among(std::vector<double> longitudes) {
    constexpr double least_gain = 1;  // in degrees; less does not repay reading the table again
    Range given;
    for (double& longitude : longitudes) {
      given.add(longitude);
      longitude = wrapped(longitude);
    }
    if (given.span() <= 180) return {};
    std::sort(longitudes.begin(), longitudes.end());
    Range gap = {longitudes.back() - 360, longitudes.front()};
    for (std::size_t i = 1; i < longitudes.size(); ++i) {
      if (longitudes[i] - longitudes[i - 1] > gap.span()) gap = {longitudes[i - 1], longitudes[i]};
    }
    if (given.span() <= std::min(360 - gap.span() + least_gain, 360.0)) return {};
    return {wrapped(gap.middle() + 180)};
  }

  [[nodiscard]] bool moves() const noexcept { return !std::isnan(middle); }

  /// Calls `sink` with a piece whose first column is so taken.
  void apply(const Table& piece, const TableSink& sink) const {
    if (!moves()) return sink(piece);
    std::vector<Column> columns;
    for (std::size_t c = 0; c < piece.columns(); ++c)
      columns.push_back({piece.column_name(c), {piece.column(c).begin(), piece.column(c).end()}});
    for (double& longitude : columns.front().values) longitude = wrapped(longitude, middle);
    sink(Table(std::move(columns), {piece.measure_name(), {piece.measure().begin(), piece.measure().end()}},
               piece.dropped()));
  }
};

/// The same queries. Any longitudes are taken near the table's, or with no table near each other, so that
/// they can be scaled and varied as plain numbers.
inline Queries brought_together(const Signature& signature, Queries queries, const Summary* table) {
  if (!signature.traits().on_sphere) return queries;
  std::vector<double> longitudes;
  for (std::size_t i = 0; i < queries.size(); ++i) longitudes.push_back(queries[i].front());
  const Meridian meridian = table != nullptr ? Meridian{table->columns.front().usual_range().middle()}
                                             : Meridian::among(longitudes);
  if (!meridian.moves()) return queries;
  std::vector<double> values(queries.values().begin(), queries.values().end());
  for (std::size_t i = 0; i < queries.size(); ++i)
    values[i * queries.parameters()] = wrapped(longitudes[i], meridian.middle);
  return {queries.parameters(), std::move(values)};
}

}  // namespace neurosketch::detail

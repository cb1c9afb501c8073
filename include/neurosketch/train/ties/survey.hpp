#pragma once

// Counts the tuples of the ties that a table's sample shows, on grids where their values are too many.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "neurosketch/train/rows/rows.hpp"
#include "neurosketch/train/ties/finder.hpp"

namespace neurosketch::detail {

struct CountedTie : FoundTie {
  CountedColumns members;
  TupleCounts tuples;
};

/// What a filter's plan needs beyond the summary.
struct TieSurvey {
  std::vector<CountedTie> cube;  // one or none, to take the place of the others
  std::vector<CountedTie> ties;
  RowSample sample;  // empty if there is nothing to sort into bins
};

/// The finest grid of round steps that spans nearly all of a column.
inline Grid fine_grid(const Histogram& column) {
  constexpr double tail = 2e-4;  // of the rows, on each side: a few far ones would coarsen it for all
  const Range usual = column.usual_range();
  const Range most = {column.quantile(tail), column.quantile(1 - tail)};
  const Range spanned = {std::max(usual.low, most.low - most.span() / 8),
                         std::min(usual.high, most.high + most.span() / 8)};
  const double size = std::max(std::abs(spanned.low), std::abs(spanned.high));
  const double least = std::max({spanned.span() / (last_code - 3), size * 0x1p-40, 1e-290});
  const double power = std::floor(std::log10(least));
  const double digit = least / std::pow(10.0, power);
  const double step = digit <= 1 ? 1 : digit <= 2 ? 2 : digit <= 5 ? 5 : 10;
  // Whole edges need no scale, and then are exact.
  Grid grid = power >= 0 && size < 0x1p50 ? Grid{0, step * std::pow(10.0, power), 1}
                                          : Grid{0, step, std::pow(10.0, -power)};
  grid.first = (std::floor(spanned.low * grid.scale / grid.step) - 1) * grid.step;
  return grid;
}

/// The finest grid of a clock's steps that has no more than `cells` with rows. Steps of under an hour may
/// take only a share of those, as few ask for them.
inline Grid clock_grid(const Histogram& column, double cells, double finer_share) {
  const Range usual = column.usual_range();
  if (std::max(std::abs(usual.low), std::abs(usual.high)) > 0x1p46) return fine_grid(column);
  const bool listed = std::ranges::all_of(column.bins(), &Bin::single);
  std::vector<double> steps = {1, 60, 300, 900, 3600, 6 * 3600};
  for (double days = 1; days < 0x1p40; days *= 2) steps.push_back(days * seconds_per_day);
  for (const double step : steps) {
    const double spanned = usual.span() / step + 4;
    const double filled = listed ? std::min(spanned, static_cast<double>(column.bins().size())) : spanned;
    const bool whole_days = listed && std::ranges::all_of(column.bins(), [](const Bin& bin) {
                              return std::fmod(bin.value, seconds_per_day) == 0;
                            });
    if (spanned < last_code && filled <= cells * (step < seconds_per_hour ? finer_share : 1) &&
        (!whole_days || step >= seconds_per_day))
      return {(std::floor(usual.low / step) - 1) * step, step, 1};
  }
  return fine_grid(column);
}

/// Reads the rows once, unless there is no tie and no category has more names than bins.
inline TieSurvey survey_ties(Rows& rows, const Summary& table, const std::vector<FoundTie>& found,
                             const std::optional<FoundTie>& cube, const Function& function,
                             std::size_t bytes) {
  constexpr double times_share = 0.45;  // of the bytes, for the hours of all times together
  constexpr double finer_share = 0.25;
  TieSurvey survey;
  const bool sums = std::ranges::any_of(function.statistics, [](const Statistic& each) {
    return measure_model(each.kind) == MeasureModel::moments;
  });
  const auto times =
      std::ranges::count_if(found, [](const FoundTie& tie) { return tie.grids != 0 && !tie.is_pair(); });
  std::vector<CountedColumns> asked;
  const auto count = [&](const FoundTie& tie, std::vector<CountedTie>& list) {
    const double cell_bytes = 4 + 2.2 * std::popcount(tie.columns) + (sums ? 5 : 0);
    CountedColumns& members = asked.emplace_back();
    for_each_column(tie.columns, [&](std::size_t c) {
      const Histogram& column = table.columns[c];
      members.push_back({c, (tie.grids >> c & 1U) == 0                  ? Grid{}
                            : table.origin.types[c] != ColumnType::date ? fine_grid(column)
                            : tie.is_pair()                             ? clock_grid(column, infinity, 1)
                                                                        : clock_grid(column,
                                                                                     times_share * static_cast<double>(bytes) /
                                                                                         cell_bytes / static_cast<double>(times),
                                                                                     finer_share)});
    });
    list.push_back({tie, members, {}});
  };
  if (cube) count(*cube, survey.cube);
  for (const FoundTie& tie : found) count(tie, survey.ties);
  const bool many_names =
      std::ranges::any_of(table.categories, [](const auto& names) { return names.size() >= max_bins; });
  if (asked.empty() && !many_names) return survey;
  Census census = rows.count(asked);
  auto tuples = census.tuples.begin();
  for (std::vector<CountedTie>* const list : {&survey.cube, &survey.ties}) {
    for (CountedTie& tie : *list) tie.tuples = std::move(*tuples++);
  }
  survey.sample = std::move(census.sample);
  return survey;
}

}  // namespace neurosketch::detail

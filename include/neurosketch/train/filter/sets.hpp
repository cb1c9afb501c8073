#pragma once

// The filters of a build, in sets that share none, with their exact answers.

#include <algorithm>
#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "neurosketch/train/filter/reading.hpp"
#include "neurosketch/train/filter/workload.hpp"
#include "neurosketch/train/options.hpp"

namespace neurosketch::detail {

/// Neighbouring filters of a `FilterSet`.
struct FilterRun {
  std::size_t first = 0;
  std::size_t end = 0;

  [[nodiscard]] std::size_t size() const noexcept { return end - first; }
};

struct LabelledFilters {
  FilterSet filters;
  std::vector<Statistic> statistics;
  FilterLabels labels;

  [[nodiscard]] double value(std::size_t filter, std::size_t s) const noexcept {
    return labels.value(filter, s, statistics[s]);
  }
  [[nodiscard]] double rows(std::size_t filter, std::size_t s) const noexcept {
    return labels.rows(filter, statistics[s]);
  }
};

inline FilterRun append_run(FilterSet& all, const FilterSet& more) {
  all.append(more);
  return {all.size() - more.size(), all.size()};
}

/// Refuses what the workload of a filter cannot be.
inline void validate_filters(const Workload& workload, const TableProfile& table) {
  if (!workload.queries.empty()) throw Error("expected the workload of a filter as filters, found queries");
  validate(Workload{.active = workload.active, .width = workload.width},
           Signature{.columns = table.columns.size()});
  for (std::size_t i = 0; i < workload.filters.size(); ++i) {
    const Conditions& filter = workload.filters[i];
    const auto refuse = [&](const std::string& why) {
      return Error("filter " + std::to_string(i + 1) + " of the workload: " + why);
    };
    if (filter.size() != table.columns.size()) throw refuse(wrong_count(table.columns.size(), filter.size()));
    for (std::size_t c = 0; c < filter.size(); ++c) {
      if (!filter[c].view().suits(table.columns[c].type))
        throw refuse(unsuited(table.columns[c].name, table.columns[c].type));
    }
  }
}

/// The distinct filters of a log, in random order.
inline std::vector<const Conditions*> distinct_filters(const std::vector<Conditions>& log, Random random) {
  std::set<std::vector<double>> seen;
  std::vector<const Conditions*> distinct;
  for (const std::uint32_t i : random.permutation(log.size())) {
    std::vector<double> numbers;
    for (const Condition& condition : log[i]) {
      numbers.insert(numbers.end(), {static_cast<double>(condition.ranges.size() + condition.keys.size()),
                                     2.0 * condition.inverted + condition.missing});
      numbers.insert(numbers.end(), condition.keys.begin(), condition.keys.end());
      for (const Interval& range : condition.ranges)
        numbers.insert(numbers.end(), {range.low, range.high, 2.0 * range.low_open + range.high_open});
    }
    if (seen.insert(std::move(numbers)).second) distinct.push_back(&log[i]);
  }
  return distinct;
}

inline FilterSet logged_set(std::span<const Conditions* const> log) {
  FilterSet set;
  for (const Conditions* const filter : log) set.add(*filter, QueryKind::logged);
  return set;
}

/// Of the filters that a report or `check` generates, the share that are groups.
inline constexpr double tested_groups = 0.2;

/// The first filter is the one that passes every row. The user's own are dealt among the sets, after the
/// generated ones.
struct FilterSets {
  FilterRun train;
  FilterRun validation;   // trains the error networks
  FilterRun calibration;  // scales the intervals
  FilterRun test;         // makes the report
  FilterRun baseline;     // its generated part, which `check` can draw again
  std::size_t distinct_logged = 0;

  /// The number of filters is decided by sizes and not by the clock, so that a seed always gives the same
  /// sketch.
  FilterSets(FilterSet& all, const TableProfile& table, const BuildOptions& options, bool learns) {
    const double row_tests = 8e10;  // that the training filters' labels may take: a few seconds
    constexpr Range counts = {3e4, 5e5};
    const double affordable = std::clamp(row_tests / table.rows, counts.low, counts.high);
    const double wanted = options.queries != 0 ? static_cast<double>(options.queries) : affordable;
    // Enough to calibrate each kind of filter in most bands of rows, unless the whole build is a small one.
    const double held_out = std::clamp(std::min(wanted, affordable) / 2, 2e3, 1e5);
    const FilterWorkload workload(table, options.workload);
    const std::vector<const Conditions*> distinct =
        distinct_filters(options.workload.filters, Random(options.seed, 1));
    distinct_logged = distinct.size();
    std::span<const Conditions* const> log = distinct;
    std::uint64_t stream = 10;
    const auto add = [&](FilterWorkload::Blend blend, double count, std::size_t logged) {
      blend.count = static_cast<std::size_t>(count);
      blend.log = log.first(std::min({logged, blend.count, log.size()}));
      log = log.subspan(blend.log.size());
      const FilterRun generated = append_run(all, workload.generate(blend, Random(options.seed, stream++)));
      return FilterRun{generated.first, append_run(all, logged_set(blend.log)).end};
    };
    all.add({}, QueryKind::logged);
    test = add({.groups = tested_groups}, held_out / 6, distinct.size() / 10);
    baseline = {test.first, test.first + static_cast<std::size_t>(held_out / 6)};
    if (!learns) return;
    constexpr double held_out_groups = 0.3;
    calibration = add({.groups = held_out_groups}, held_out * 0.7, distinct.size() * 3 / 20);
    validation = add({.groups = held_out_groups}, held_out * 0.8, distinct.size() / 10);
    // A log weighs as much as the generated filters, but a thin one is not repeated until it is learned by
    // heart.
    constexpr std::size_t most_repeats = 4;
    const FilterSet own = logged_set(log.first(std::min(log.size(), static_cast<std::size_t>(wanted))));
    const std::size_t repeats =
        own.size() == 0
            ? 0
            : std::clamp<std::size_t>(static_cast<std::size_t>(wanted / 2) / own.size(), 1, most_repeats);
    const auto generated =
        static_cast<std::size_t>(std::max(wanted / 4, wanted - static_cast<double>(repeats * own.size())));
    train = append_run(all, workload.generate({generated, 0.15, 2, log}, Random(options.seed, stream)));
    for (std::size_t r = 0; r < repeats; ++r) train.end = append_run(all, own).end;
  }
};

}  // namespace neurosketch::detail

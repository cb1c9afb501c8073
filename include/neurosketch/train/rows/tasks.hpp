#pragma once

// One reading of a table as a task, which this machine or each of a cluster's partitions runs, and its
// partial results.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <vector>

#include "neurosketch/exact/filter_index.hpp"
#include "neurosketch/exact/index.hpp"
#include "neurosketch/exact/reading.hpp"
#include "neurosketch/train/rows/census.hpp"
#include "neurosketch/train/rows/draft.hpp"
#include "neurosketch/train/rows/meridian.hpp"
#include "neurosketch/train/rows/quantile_search.hpp"
#include "neurosketch/train/workload/filter_set.hpp"

namespace neurosketch::detail {

/// A task of any kind also collects for its drafts.
struct Task {
  enum class Kind : std::uint64_t { summarise, count, collect, totals, slices };

  Kind kind = Kind::summarise;
  MeasureFence fence{};
  Meridian meridian{};
  std::vector<double> queries{};
  FilterSet filters{};
  std::vector<double> cuts{};  // for each query, the `measure_slices + 1` ends of its slices of the measure
  std::vector<CountedColumns> tuples{};
  // What a partition does not know.
  Signature signature{};
  std::vector<double> size{};
  std::vector<Statistic> statistics{};
  std::vector<std::string> measures{};
  RowChoice rows = RowChoice::all;
  std::vector<EncoderMessage> plans{};
};

void fields(auto& wire, Is<Task> auto& task) {
  wire(task.kind, task.fence, task.meridian, task.queries, task.filters, task.cuts, task.tuples,
       task.signature, task.size, task.statistics, task.measures, task.rows, task.plans);
}

/// What some pieces gave. Only the members for the task's kind are filled.
struct Partial {
  std::uint64_t task = 0;                 // the size and checksum of its message
  std::vector<std::uint64_t> partitions;  // ascending
  double rows = 0;
  std::uint64_t pieces = 0;  // that had rows
  Reading reading;           // on a cluster
  Summary summary;
  Census census;
  std::vector<FilterTotals> totals;
  std::vector<std::vector<double>> quantiles;  // of a filter, by statistic; they hold only for a single piece
  std::vector<Slice> slices;
  std::vector<EncoderMessage> tallies;

  /// Adds usable rows. `first_row` numbers the first row of all these pieces within the whole table.
  void add(const Task& asked, const Function& function, const EncoderDrafts& drafts, const Table& read,
           std::uint64_t first_row, const Tick& tick = {}) {
    asked.meridian.apply(read, [&](const Table& piece) {
      if (asked.kind == Task::Kind::summarise)
        summary.add(piece, first_row + static_cast<std::uint64_t>(rows), asked.fence, function);
      if (piece.rows() == 0) return;
      if (asked.kind == Task::Kind::count)
        census.add(asked.tuples, piece, first_row + static_cast<std::uint64_t>(rows));
      if (asked.kind >= Task::Kind::totals && function.is_filter()) ask_filters(asked, function, piece, tick);
      if (asked.kind >= Task::Kind::totals && !function.is_filter()) ask_shapes(asked, function, piece);
      collect_for(drafts, piece, asked.fence);
      rows += static_cast<double>(piece.rows());
      ++pieces;
    });
  }

  /// All but the tallies, which only their encoders can merge. False if both are of the same partitions.
  bool merge(const Partial& other) {
    if (task != other.task) throw Error("partial results were made for different queries or tasks");
    if (partitions == other.partitions) return false;
    std::vector<std::uint64_t> both;
    std::ranges::merge(partitions, other.partitions, std::back_inserter(both));
    if (const auto repeated = std::ranges::adjacent_find(both); repeated != both.end()) {
      throw Error("partition " + std::to_string(*repeated) +
                  " is in two partial results, and would be counted twice");
    }
    partitions = std::move(both);
    summary.merge(other.summary);
    census.merge(other.census);
    add_to(totals, other.totals);
    add_to(slices, other.slices);
    if (pieces == 0) quantiles = other.quantiles;
    rows += other.rows;
    pieces += other.pieces;
    reading.merge(other.reading);
    return true;
  }

 private:
  template <class Result>
  static void add_to(std::vector<Result>& total, const std::vector<Result>& part) {
    if (total.empty()) total.resize(part.size());
    if (!part.empty()) merge_into(total, part);
  }

  void ask_shapes(const Task& asked, const Function& function, const Table& piece) {
    const Index index(piece, function);
    const Queries queries(function.signature.parameters, asked.queries);
    if (asked.kind == Task::Kind::slices)
      return add_to(slices, index.slices(queries, asked.cuts, measure_slices));
    std::vector<FilterTotals> found;
    for (const Moments& each : index.moments(queries)) found.push_back({each.rows, each});
    add_to(totals, found);
  }

  void ask_filters(const Task& asked, const Function& function, const Table& piece, const Tick& tick) {
    const std::size_t count = asked.filters.size();
    const bool sliced = asked.kind == Task::Kind::slices;
    slices.resize(sliced ? count * measure_slices : 0);
    totals.resize(sliced ? 0 : count);
    quantiles.assign(function.statistics.size(), {});
    bool with_sums = false;
    for (std::size_t s = 0; s < quantiles.size() && !sliced; ++s) {
      const AggregateKind kind = function.statistics[s].kind;
      if (kind == AggregateKind::quantile && pieces == 0) quantiles[s].resize(count);
      with_sums = with_sums || (kind != AggregateKind::quantile && kind != AggregateKind::count);
    }
    const std::vector<std::size_t> measures = measure_columns(function, piece);
    for (std::size_t m = 0; m < measures.size(); ++m) {
      const FilterIndex index(piece, measures[m]);
      const auto ask = [&](std::size_t begin, std::size_t end) {
        FilterIndex::Matches matches;
        for (std::size_t i = begin; i < end; ++i) {
          if (asked.filters.aim(i).measure != m) continue;
          index.match(asked.filters[i].data(), matches);
          for (std::size_t k = 0, cut = i * (measure_slices + 1); sliced && k < measure_slices; ++k, ++cut)
            slices[i * measure_slices + k].merge(
                index.slice(matches, asked.cuts.at(cut), asked.cuts.at(cut + 1)));
          if (!sliced) totals[i].merge(index.totals(matches, with_sums));
          for (std::size_t s = 0; s < quantiles.size(); ++s) {
            if (!quantiles[s].empty())
              quantiles[s][i] = index.quantile(matches, totals[i].measure.rows,
                                               asked.filters.level(i, function.statistics[s]));
          }
        }
      };
      const double share = 1 / static_cast<double>(measures.size());
      parallel_for(count, 256 * measures.size(), ask,
                   part_of(tick, share * static_cast<double>(m), share * static_cast<double>(m + 1)));
    }
  }
};

void fields(auto& wire, Is<Partial> auto& partial) {
  wire(partial.task, partial.partitions, partial.rows, partial.pieces, partial.reading.rows,
       partial.reading.digest, partial.summary, partial.census, partial.totals, partial.quantiles,
       partial.slices, partial.tallies);
}

}  // namespace neurosketch::detail

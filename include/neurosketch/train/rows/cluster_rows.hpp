#pragma once

// The answers to a build's questions for a table on a cluster.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/cluster.hpp"
#include "neurosketch/train/rows/tasks.hpp"

namespace neurosketch::detail {

/// Runs tasks, and sees that their results are of the same task and the same partitions.
class Driver {
 public:
  explicit Driver(const Cluster& cluster) : cluster_(cluster) {}

  Partial run(const Task& task) {
    const std::string message = to_wire(task);
    Partial result = from_wire<Partial>(cluster_.run(message));
    if (result.task != identity_of(message))
      throw Error("partial results were made for different queries or tasks");
    if (partitions_.empty()) partitions_ = result.partitions;
    if (partitions_ != result.partitions) throw Error("the cluster's partitions changed between two tasks");
    return result;
  }

  /// This must outlive it.
  FilterRows for_filters() {
    return [this](const FilterTask& task, const Tick& /*tick*/) {
      return run({.kind = Task::Kind::filter, .filter = task}).filter;
    };
  }

 private:
  const Cluster& cluster_;
  std::vector<std::uint64_t> partitions_;
};

/// The driver's view of a cluster's table.
class ClusterRows final : public Rows {
 public:
  ClusterRows(const Cluster& cluster, const Function& function) : driver_(cluster), function_(function) {
    if (!scannable(function.signature)) throw Error("a cluster cannot run a custom predicate or aggregate");
  }

  Summary summarise(const MeasureFence& fence) override {
    Summary summary = run({.kind = Task::Kind::summarise, .fence = fence, .meridian = meridian()}).summary;
    if (summary.rows() > 0) measure_ = summary.columns.back();
    rows_ = summary.rows();
    return summary;
  }

  Labels label(const Queries& queries, const Tick& /*tick*/) override {
    if (function_.signature.aggregate == AggregateKind::quantile) return quantiles(queries);
    return labels_from(function_.signature.aggregate,
                       run({.kind = Task::Kind::moments, .queries = numbers_of(queries)}).moments);
  }

  void collect(const EncoderDrafts& drafts, const MeasureFence& fence) override {
    Task task{.kind = Task::Kind::collect, .fence = fence, .meridian = meridian()};
    for (const auto& draft : drafts) task.plans.push_back(draft->plan());
    const Partial result = run(std::move(task));
    if (result.rows != rows_) {
      throw Error("the table changed while it was being read: expected " + number_text(rows_) +
                  " rows, found " + number_text(result.rows));
    }
    for (std::size_t d = 0; d < drafts.size(); ++d) drafts[d]->merge(result.tallies.at(d).bytes);
  }

  FilterRows for_filters() { return driver_.for_filters(); }

  [[nodiscard]] std::string engine() const override { return "cluster"; }

 private:
  /// Where the search for one query's quantile stands: the lower of its two rows has `rank` within `values`.
  struct QuantileSearch {
    std::uint32_t query;
    Range values;
    double rank = no_value;
    double next = no_value;  // the least matching value above `values`
  };

  static std::vector<double> numbers_of(const Queries& queries) {
    return {queries.values().begin(), queries.values().end()};
  }

  Partial run(Task task) {
    task.signature = function_.signature;
    task.size = function_.size;
    return driver_.run(task);
  }

  /// Cuts a range of the measure by the table's histogram while that has detail, and evenly after that.
  void add_cuts(Range values, std::vector<double>& cuts) const {
    const std::size_t first = measure_.bins_below(values.low);
    const std::size_t bins = measure_.bins_below(values.high) - first;
    cuts.push_back(values.low);
    for (std::size_t k = 1; k + 1 < Task::slices; ++k) {
      const double cut = bins >= Task::slices
                             ? measure_.bins()[first + bins * k / (Task::slices - 1)].value
                             : values.low + values.span() * static_cast<double>(k) / (Task::slices - 1);
      cuts.push_back(std::clamp(cut, cuts.back(), values.high));
    }
    // The greatest value has a slice to itself, so every round makes progress.
    cuts.insert(cuts.end(), {values.high, std::nextafter(values.high, infinity)});
  }

  /// Exact, from mergeable counts: each round narrows every query to one of sixteen slices of the measure.
  Labels quantiles(const Queries& queries) {
    if (measure_.bins().empty()) summarise({}).require_usable();
    Labels labels{std::vector<double>(queries.size(), no_value), std::vector<double>(queries.size())};
    std::vector<QuantileSearch> searches;
    for (std::uint32_t i = 0; i < queries.size(); ++i) searches.push_back({i, measure_.range()});
    while (!searches.empty()) {
      Task task{.kind = Task::Kind::slices};
      for (const QuantileSearch& search : searches) {
        task.queries.insert(task.queries.end(), queries[search.query].begin(), queries[search.query].end());
        add_cuts(search.values, task.cuts);
      }
      const std::vector<Slice> slices = run(std::move(task)).slices;
      std::vector<QuantileSearch> open;
      for (std::size_t h = 0; h < searches.size(); ++h) {
        if (!narrow(searches[h], std::span(slices).subspan(h * Task::slices, Task::slices), labels))
          open.push_back(searches[h]);
      }
      searches = std::move(open);
    }
    return labels;
  }

  /// Returns whether the query is settled.
  bool narrow(QuantileSearch& search, std::span<const Slice> slices, Labels& labels) const {
    double& rows = labels.rows[search.query];
    if (std::isnan(search.rank)) {
      for (const Slice& slice : slices) rows += slice.rows;
      if (rows == 0) return true;
      search.rank = static_cast<double>(QuantileRanks(function_.signature.quantile, rows).lower);
    }
    std::size_t k = 0;
    for (; k < slices.size() && search.rank >= slices[k].rows; ++k) search.rank -= slices[k].rows;
    if (k == slices.size()) throw Error("the table changed while it was being read");
    for (std::size_t above = slices.size() - 1; above > k; --above) {
      if (slices[above].rows > 0) search.next = slices[above].values.low;
    }
    search.values = slices[k].values;
    if (search.values.span() > 0 && slices[k].rows > 2) return false;
    const QuantileRanks ranks(function_.signature.quantile, rows);
    const double lower = search.rank == 0 ? search.values.low : search.values.high;
    labels.values[search.query] =
        ranks.upper == ranks.lower
            ? lower
            : ranks.between(lower, search.rank + 1 < slices[k].rows ? search.values.high : search.next);
    return true;
  }

  Driver driver_;
  const Function& function_;
  Histogram measure_;
  double rows_ = 0;
};

}  // namespace neurosketch::detail

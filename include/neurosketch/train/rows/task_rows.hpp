#pragma once

// The answers to a build's questions, from anything that can run a task.

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/rows/rows.hpp"
#include "neurosketch/train/rows/tasks.hpp"

namespace neurosketch::detail {

class TaskRows : public Rows {
 public:
  TaskRows(Function function, RowChoice choice) : function_(std::move(function)), choice_(choice) {}

  Summary survey() final {
    Summary summary = summarise({});
    summary.require_usable();
    if (function_.is_filter()) function_ = function_.with_columns(summary.categories.size());
    summary.hidden = function_.hidden();
    if (!function_.signature.traits().on_sphere) return summary;
    std::vector<double> longitudes;
    for (const Bin& bin : summary.columns.front().bins()) longitudes.push_back(bin.value);
    meridian_ = Meridian::among(std::move(longitudes));
    if (meridian_.moves()) summary = summarise({});
    return summary;
  }

  Summary summarise(const MeasureFence& fence) final {
    Summary summary = run({Task::Kind::summarise, fence, meridian_}, {}, {}).summary;
    if (summary.rows() == 0 || !fence.open()) return summary;
    measures_.clear();
    for (const std::size_t c : measure_columns(function_, summary.column_names()))
      measures_.push_back(summary.columns[c]);
    return summary;
  }

  Census count(const std::vector<CountedColumns>& tuples) final {
    return run({.kind = Task::Kind::count, .tuples = tuples}, {}, {}).census;
  }

  void collect(const EncoderDrafts& drafts, const MeasureFence& fence) final {
    run({Task::Kind::collect, fence, meridian_}, drafts, {});
  }

  void label(Labelled& set, const Tick& tick, const EncoderDrafts& drafts) override {
    const Signature& signature = function_.signature;
    if (!function_.is_filter() && signature.aggregate == AggregateKind::quantile) {
      set.labels = {search_quantiles(set, {AggregateKind::quantile, signature.quantile})};
      return;
    }
    Partial found = run(asking(Task::Kind::totals, set), drafts, tick);
    found.totals.resize(set.size());
    std::vector<Statistic> statistics = function_.statistics;
    statistics.push_back(function_.is_filter() ? Statistic{.all_rows = true}
                                               : Statistic{signature.aggregate});
    std::vector<Labels> labels(statistics.size());
    for (std::size_t s = 0; s < statistics.size(); ++s) {
      const bool ranked = statistics[s].kind == AggregateKind::quantile;
      if (ranked && found.pieces != 1) {
        labels[s] = search_quantiles(set, statistics[s]);
        continue;
      }
      for (std::size_t i = 0; i < set.size(); ++i) {
        const FilterTotals& totals = found.totals[i];
        labels[s].values.push_back(ranked ? found.quantiles.at(s).at(i) : totals.value(statistics[s]));
        labels[s].rows.push_back(statistics[s].all_rows ? totals.rows : totals.measure.rows);
      }
    }
    set.labels = std::move(labels);
  }

 protected:
  /// The drafts must end with what all the rows gave them. It throws if those are not the rows of the first
  /// task.
  virtual Partial run(Task task, const EncoderDrafts& drafts, const Tick& tick) = 0;

  Function function_;
  RowChoice choice_;

 private:
  static Task asking(Task::Kind kind, const Labelled& set) {
    return {.kind = kind,
            .queries = {set.queries.values().begin(), set.queries.values().end()},
            .filters = set.filters};
  }

  Labels search_quantiles(const Labelled& set, const Statistic& statistic) {
    if (measures_.empty()) summarise({}).require_usable();
    const bool filters = function_.is_filter();
    const auto measure_of = [&](std::size_t i) -> const Histogram& {
      return measures_.at(filters ? set.filters.aim(i).measure : 0);
    };
    Labels labels{std::vector<double>(set.size(), no_value), std::vector<double>(set.size())};
    std::vector<QuantileSearch> searches;
    for (std::uint32_t i = 0; i < set.size(); ++i) {
      if (!measure_of(i).bins().empty()) searches.push_back({i, measure_of(i).range()});
    }
    while (!searches.empty()) {
      std::vector<std::uint32_t> open;
      std::vector<double> cuts;
      for (const QuantileSearch& search : searches) {
        open.push_back(search.query);
        search.add_cuts(measure_of(search.query), cuts);
      }
      Task task = asking(Task::Kind::slices, set.picked(open));
      task.cuts = std::move(cuts);
      const std::vector<Slice> slices = run(std::move(task), {}, {}).slices;
      std::size_t left = 0;
      for (std::size_t h = 0; h < searches.size(); ++h) {
        const double level = filters ? set.filters.level(searches[h].query, statistic) : statistic.quantile;
        if (!searches[h].narrow(std::span(slices).subspan(h * measure_slices, measure_slices), level, labels))
          searches[left++] = searches[h];
      }
      searches.resize(left);
    }
    return labels;
  }

  Meridian meridian_;
  std::vector<Histogram> measures_;
};

}  // namespace neurosketch::detail

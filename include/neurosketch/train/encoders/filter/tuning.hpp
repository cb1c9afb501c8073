#pragma once

// Turns labelled filters into the form that a mixture is tuned on: a query for each filter and statistic.

#include <span>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/filter/measures.hpp"
#include "neurosketch/encoders/filter/plain.hpp"
#include "neurosketch/encoders/ties/encoder.hpp"
#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/encoders/mixture/tuning_queries.hpp"

namespace neurosketch::detail {

class FilterTuning {
 public:
  FilterTuning(const Model& model, const FilterPlan& plan, const Labelled& data)
      : model_(model), statistics_(model.function.statistics), plan_(plan), data_(data) {
    for (const MeasurePlan& measure : plan.measures)
      aimers_.push_back({measure.values, measure.tails, plan.start.first_row[measure.quantile_column],
                         measure.header.center, measure.header.spread});
    // A quantile that was named between the ends is the likeliest to be asked.
    for (std::size_t s = 0; s < statistics_.size(); ++s) {
      const double level = statistics_[s].quantile;
      if (statistics_[s].kind == AggregateKind::quantile)
        turns_.insert(turns_.end(), level > 0 && level < 1 ? 3 : level == any_level ? 2 : 1, s);
    }
  }

  /// The statistics that one filter teaches. A measure's quantiles are all of one distribution, so they take
  /// turns.
  static std::size_t taught_by_each(const Function& function) {
    const auto quantiles = static_cast<std::size_t>(
        std::ranges::count(function.statistics, AggregateKind::quantile, &Statistic::kind));
    return function.statistics.size() - quantiles + std::min<std::size_t>(quantiles, 1);
  }

  /// As many as fit a buffer of `most_bytes`.
  [[nodiscard]] MixtureQueries queries(std::size_t most_bytes) {
    MixtureQueries result = {.filters = true};
    // Each statistic gets a mean loss of 1 at the start, so that all count alike.
    for (std::size_t m = 0; m < plan_.measures.size(); ++m) {
      for (std::size_t s = 0; s < statistics_.size(); ++s) at_start_.push_back(mean_loss(m, s));
    }
    for (std::size_t i = 0; i < data_.size(); ++i) {
      if (std::max(result.conditions.size() + max_columns * max_bins,
                   result.queries.size() + max_statistics) *
              sizeof(MixtureQueries::Query) >
          most_bytes)
        break;
      add_filter(i, result);
    }
    for (std::size_t i = 1; i < result.queries.size(); ++i)
      std::swap(result.queries[i], result.queries[random_.below(i + 1)]);
    return result;
  }

 private:
  using Isa = NEUROSKETCH_ISA;

  void add_filter(std::size_t i, MixtureQueries& result) {
    const std::size_t m = data_.filters.aim(i).measure;
    const MeasurePlan& measure = plan_.measures[m];
    const Byte* const block = block_of(model_.data(), m);
    const FilterSet::Views views = data_.filters[i];
    const FilterQuery query = {views.data()};
    const std::uint32_t columns = query.tested(plan_.axes.size());
    const bool by_cells = ties_of(block).needs_cells(columns);
    const TiedEncoder<Isa> tied(block);
    TiedSelections selected;
    const Selections& found = selected.rest;
    by_cells ? tied.select(query, 0, selected) : FilterEncoder<Isa>(block).select(query, 0, selected.rest);
    if (found.most == 0 || found.columns == 0) return;

    const Tie* const tie = by_cells ? tied.tie_with(columns) : nullptr;
    const bool extreme = measure.header.kept_rows != 0 && KeptRows<Isa>(block).extremes(query).rows != 0;
    const std::size_t turn = turns_.empty() ? 0 : turns_[random_.below(turns_.size())];
    const auto is_taught = [&](std::size_t s) {
      const Statistic& statistic = statistics_[s];
      if (std::isnan(data_.labels[s].values[i])) return false;
      // Under a test of the measure itself, serving reads its bins in another way.
      if (statistic.kind == AggregateKind::quantile) return s == turn && (columns & measure.own_column) == 0;
      const StatisticEntry entry = {.kind = statistic.kind, .all_rows = statistic.all_rows};
      const bool mixed = by_cells ? tie == nullptr || !tie->serves(measure.header, entry)
                                  : found.count >= 2 || (found.columns & axes_lacking(block, entry)) != 0;
      return mixed && (!extreme || statistic.kind == AggregateKind::count);
    };
    bool teaches = false;
    for (std::size_t s = 0; s < statistics_.size(); ++s) teaches = teaches || is_taught(s);
    if (!teaches) return;

    const auto first = static_cast<std::uint32_t>(result.conditions.size());
    if (!add_bins(block, selected, result.conditions) ||
        (found.count == 0 && result.conditions.size() == first))
      return result.conditions.resize(first);
    // A group keeps its own bounds.
    const bool snaps = !by_cells && !found.complex && !found.unnamed && data_.kinds[i] != QueryKind::groups;
    float rake = 1;
    for (const Selections::Entry& entry : std::span(found.entries, found.count)) {
      if (!snaps || !add_snapped(entry, m, rake, result.conditions))
        add_conditions(views[entry.column], entry, m, result.conditions);
    }
    const auto tests = static_cast<std::uint32_t>(result.conditions.size()) - first;
    if (measure.header.has_presence != 0)
      result.conditions.push_back(condition_of(measure.presence_column, {0, 1, 1}));
    for (std::size_t s = 0; s < statistics_.size(); ++s) {
      if (!is_taught(s)) continue;
      MixtureQueries::Query& tuned = result.queries.emplace_back(aimed(i, s));
      if (is_additive(statistics_[s].kind)) tuned.truth /= rake;
      tuned.first_condition = first;
      tuned.conditions = tests + (statistics_[s].all_rows ? 0 : measure.header.has_presence);
      tuned.measure = static_cast<cl_short>(m);
      tuned.weight /= static_cast<float>(at_start_[m * statistics_.size() + s]);
    }
  }

  [[nodiscard]] MixtureQueries::Condition condition_of(std::size_t column, const BinRuns::Run& run) const {
    const std::uint16_t from = plan_.start.line_row(column, run.from);
    // A run of several bins is whole, and the kernel reads one line past each bound.
    if (run.weight < 0) return {from, from, 0, 0, -run.weight, 0};
    return {from, plan_.start.line_row(column, run.to - 1), 0, 0, 0, run.weight};
  }

  /// Adds the bins of the binned ties. False if they are too many to be worth their time.
  bool add_bins(const Byte* block, const TiedSelections& selected,
                std::vector<MixtureQueries::Condition>& conditions) const {
    constexpr std::size_t most_runs = 32;
    for (const auto& entry : std::span(selected.entries, selected.count)) {
      if (!entry.binned) continue;
      BinRuns runs;
      TiedEncoder<Isa>(block).find_bins(entry, runs);
      if (runs.size() - 1 >= most_runs) return false;
      add_runs(plan_.column_of_tie(static_cast<std::size_t>(entry.tie - &tie_at(block, 0))), runs,
               conditions);
    }
    return true;
  }

  void add_runs(std::size_t column, const BinRuns& runs,
                std::vector<MixtureQueries::Condition>& conditions) const {
    for (const BinRuns::Run& run : runs) conditions.emplace_back(condition_of(column, run)).goes_on = 1;
    conditions.back().goes_on = 0;
  }

  /// Adds a range as serving snaps it, if it does.
  bool add_snapped(const Selections::Entry& entry, std::size_t measure, float& rake,
                   std::vector<MixtureQueries::Condition>& conditions) const {
    const auto& [column, selection] = entry;
    if (!selection.is_range) return false;
    const LookupReader<Isa> lookup(model_.data(), column);
    const Snapped lines = lookup.snap(selection, true);
    if (!lines.near || !(selection.rows[0] > 0)) return false;
    rake *= lookup.rake(lines, selection.rows[0]);
    conditions.push_back({plan_.start.line_row(column, lines.from),
                          plan_.start.line_row(column, lines.to - 1),
                          static_cast<std::uint16_t>(plan_.start.slope_row(column, measure)), 0, 0, 1});
    return true;
  }

  void add_conditions(const ConditionView& condition, const Selections::Entry& entry, std::size_t measure,
                      std::vector<MixtureQueries::Condition>& conditions) const {
    const AxisReader<Isa> axis(model_.data(), entry.column);
    if (entry.selection.is_range) {
      const Span span = axis.span_of(entry.selection.last);
      conditions.push_back({plan_.start.line_row(entry.column, span.from),
                            plan_.start.line_row(entry.column, span.to),
                            static_cast<std::uint16_t>(plan_.start.slope_row(entry.column, measure)), 0,
                            span.shares[0], span.shares[1]});
      return;
    }
    BinRuns runs;
    axis.find_bins(condition, nullptr, entry.selection, runs);
    if (runs.size() == 0) runs.add(0, 1, 0);
    add_runs(entry.column, runs, conditions);
  }

  [[nodiscard]] MixtureQueries::Query aimed(std::size_t filter, std::size_t s) {
    const Labels& labels = data_.labels[s];
    return aimers_[data_.filters.aim(filter).measure].aimed(statistics_[s].kind,
                                                            data_.filters.level(filter, statistics_[s]),
                                                            labels.values[filter], labels.rows[filter]);
  }

  [[nodiscard]] double mean_loss(std::size_t m, std::size_t s) {
    const std::size_t enough = 2000 + 2000 * plan_.measures.size();
    const AggregateKind kind = statistics_[s].kind;
    Moments total = {1, 0.1, 0};  // a loss that starts near 0 is not to swamp the others
    for (std::size_t i = 0; i < std::min(data_.size(), enough); ++i) {
      if (data_.filters.aim(i).measure != m) continue;
      const FoundStatistic found(model_.data(),
                                 {kind, data_.filters.level(i, statistics_[s]), statistics_[s].all_rows, m});
      FilterFeatures features;
      const FilterSet::Views views = data_.filters[i];
      const FilterQuery filter = {views.data()};
      const Prior prior =
          ties_of(found.block).needs_cells(filter.tested(plan_.axes.size()))
              ? TiedEncoder<Isa>(found.block).encode(filter, *found.entry, features)
              : FilterEncoder<Isa>(found.block).encode<Detail::interval>(filter, *found.entry, features);
      if (prior.outcome != Outcome::learned || std::isnan(data_.labels[s].values[i])) continue;
      const MixtureQueries::Query query = aimed(i, s);
      const double off = std::abs(aimers_[m].in_loss_units(kind, prior.value) -
                                  aimers_[m].in_loss_units(kind, data_.labels[s].values[i]));
      total.merge({1, query.weight * std::pow(prior.rows + 1, query.rows_power) * off, 0});
    }
    return total.sum / total.rows;
  }

  const Model& model_;
  const std::vector<Statistic>& statistics_;
  const FilterPlan& plan_;
  const Labelled& data_;
  std::vector<QueryAimer> aimers_;  // of each measure
  std::vector<std::size_t> turns_;  // of the quantiles, among the statistics
  std::vector<double> at_start_;    // for each measure, of each statistic
  Random random_{1};
};

}  // namespace neurosketch::detail

#pragma once

// Turns labelled filters into the form that a mixture is tuned on: a query for each filter and statistic.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/filter/plain.hpp"
#include "neurosketch/encoders/ties/encoder.hpp"
#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/encoders/mixture/tuning_queries.hpp"

namespace neurosketch::detail {

class FilterTuning {
 public:
  FilterTuning(const Model& model, const FilterPlan& plan, const Labelled& data)
      : model_(model), header_(model.filter_header()), encoder_(model.data()), plan_(plan), data_(data) {}

  /// As many as fit a buffer of `most_bytes`.
  [[nodiscard]] MixtureQueries queries(std::size_t most_bytes) {
    MixtureQueries result = {.filters = true, .center = static_cast<float>(header_.center / header_.spread)};
    // Each statistic gets a mean loss of 1 at the start, so that all count alike.
    std::vector<double> at_start;
    for (std::size_t s = 0; s < header_.statistics; ++s) at_start.push_back(mean_loss(s));
    for (std::size_t i = 0; i < data_.size(); ++i) {
      if (std::max(result.conditions.size() + max_columns * max_bins,
                   result.queries.size() + max_statistics) *
              sizeof(MixtureQueries::Query) >
          most_bytes)
        break;
      const FilterSet::Views views = data_.filters[i];
      const FilterQuery query = {views.data()};
      const std::uint32_t columns = query.tested(header_.columns);
      const bool by_cells = ties_of(model_.data()).needs_cells(columns);
      TiedSelections selected;
      const Selections& found = selected.rest;
      by_cells ? tied_.select(query, 0, selected) : encoder_.select(query, 0, selected.rest);
      const bool mixed = by_cells ? tied_.tie_with(columns) == nullptr : found.count >= 2;
      if (found.most == 0 || found.columns == 0 || (!mixed && header_.has_quantiles == 0)) continue;
      const bool extreme =
          header_.kept_rows != 0 && KeptRows<NEUROSKETCH_ISA>(model_.data()).extremes(query).rows != 0;
      const auto first = static_cast<std::uint32_t>(result.conditions.size());
      float rake = 1;
      if (!add_bins(selected, result.conditions) || (found.count == 0 && result.conditions.size() == first)) {
        result.conditions.resize(first);
        continue;
      }
      for (std::size_t e = 0; e < found.count; ++e) {
        // A group keeps its own bounds.
        const bool snaps =
            !by_cells && !found.complex && !found.unnamed && data_.kinds[i] != QueryKind::groups;
        if (!snaps || !add_snapped(found.entries[e], rake, result.conditions))
          add_conditions(views[found.entries[e].column], found.entries[e], result.conditions);
      }
      if (header_.has_presence != 0) result.conditions.push_back(condition_of(header_.columns, {0, 1, 1}));
      for (std::size_t s = 0; s < header_.statistics; ++s) {
        const Statistic& statistic = plan_.statistics[s];
        if (std::isnan(data_.labels[s].values[i]) ||
            (statistic.kind != AggregateKind::quantile &&
             (!mixed || (extreme && statistic.kind != AggregateKind::count))))
          continue;
        MixtureQueries::Query tuned = aimed(i, s);
        if (is_additive(statistic.kind)) tuned.truth /= rake;
        tuned.first_condition = first;
        tuned.conditions =
            static_cast<std::uint32_t>(result.conditions.size()) - first - (statistic.all_rows ? 1 : 0);
        tuned.weight /= static_cast<float>(at_start[s]);
        result.queries.push_back(tuned);
      }
    }
    for (std::size_t i = 1; i < result.queries.size(); ++i)
      std::swap(result.queries[i], result.queries[aimer_.random.below(i + 1)]);
    return result;
  }

 private:
  [[nodiscard]] MixtureQueries::Condition condition_of(std::size_t column, const BinRuns::Run& run) const {
    const std::uint16_t from = plan_.start.line_row(column, run.from);
    // A run of several bins is whole, and the kernel reads one line past each bound.
    if (run.weight < 0) return {from, from, 0, 0, -run.weight, 0};
    return {from, plan_.start.line_row(column, run.to - 1), 0, 0, 0, run.weight};
  }

  /// Adds the bins of the binned ties. False if they are too many to be worth their time.
  bool add_bins(const TiedSelections& selected, std::vector<MixtureQueries::Condition>& conditions) const {
    constexpr std::size_t most_runs = 32;
    for (const auto& entry : std::span(selected.entries, selected.count)) {
      if (!entry.binned) continue;
      BinRuns runs;
      tied_.find_bins(entry, runs);
      if (runs.size() - 1 >= most_runs) return false;
      add_runs(plan_.column_of_tie(static_cast<std::size_t>(entry.tie - &tie_at(model_.data(), 0))), runs,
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
  bool add_snapped(const Selections::Entry& entry, float& rake,
                   std::vector<MixtureQueries::Condition>& conditions) const {
    const auto& [column, selection] = entry;
    if (!selection.is_range) return false;
    const LookupReader<NEUROSKETCH_ISA> lookup(model_.data(), column);
    const Snapped lines = lookup.snap(selection, true);
    if (!lines.near || !(selection.rows[0] > 0)) return false;
    rake *= lookup.rake(lines, selection.rows[0]);
    conditions.push_back({plan_.start.line_row(column, lines.from),
                          plan_.start.line_row(column, lines.to - 1),
                          static_cast<std::uint16_t>(plan_.start.slope_row(column)), 0, 0, 1});
    return true;
  }

  void add_conditions(const ConditionView& condition, const Selections::Entry& entry,
                      std::vector<MixtureQueries::Condition>& conditions) const {
    const AxisReader<NEUROSKETCH_ISA> axis(model_.data(), entry.column);
    if (entry.selection.is_range) {
      const Span span = axis.span_of(entry.selection.last);
      conditions.push_back({plan_.start.line_row(entry.column, span.from),
                            plan_.start.line_row(entry.column, span.to),
                            static_cast<std::uint16_t>(plan_.start.slope_row(entry.column)), 0,
                            span.shares[0], span.shares[1]});
      return;
    }
    BinRuns runs;
    axis.find_bins(condition, nullptr, entry.selection, runs);
    if (runs.size() == 0) runs.add(0, 1, 0);
    add_runs(entry.column, runs, conditions);
  }

  [[nodiscard]] MixtureQueries::Query aimed(std::size_t filter, std::size_t s) {
    const Statistic& statistic = plan_.statistics[s];
    const Labels& labels = data_.labels[s];
    return aimer_.aimed(statistic.kind, statistic.quantile, labels.values[filter], labels.rows[filter]);
  }

  [[nodiscard]] double mean_loss(std::size_t s) {
    constexpr std::size_t enough = 4000;
    const AggregateKind kind = plan_.statistics[s].kind;
    Moments total = {1, 0.1, 0};  // a loss that starts near 0 is not to swamp the others
    for (std::size_t i = 0; i < std::min(data_.size(), enough); ++i) {
      FilterFeatures features;
      const FilterSet::Views views = data_.filters[i];
      const FilterQuery filter = {views.data()};
      const Prior prior = ties_of(model_.data()).needs_cells(filter.tested(header_.columns))
                              ? tied_.encode(filter, model_.statistic(s), features)
                              : encoder_.encode<Detail::interval>(filter, model_.statistic(s), features);
      if (prior.outcome != Outcome::learned || std::isnan(data_.labels[s].values[i])) continue;
      const MixtureQueries::Query query = aimed(i, s);
      const double off = std::abs(aimer_.in_loss_units(kind, prior.value) -
                                  aimer_.in_loss_units(kind, data_.labels[s].values[i]));
      total.merge({1, query.weight * std::pow(prior.rows + 1, query.rows_power) * off, 0});
    }
    return total.sum / total.rows;
  }

  const Model& model_;
  const FilterHeader& header_;
  FilterEncoder<NEUROSKETCH_ISA> encoder_;
  TiedEncoder<NEUROSKETCH_ISA> tied_{model_.data()};
  const FilterPlan& plan_;
  const Labelled& data_;
  QueryAimer aimer_{plan_.start, header_.center, header_.spread};
};

}  // namespace neurosketch::detail

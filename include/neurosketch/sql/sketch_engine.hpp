#pragma once

// Answers from a sketch, one aggregate of its measure at a time.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/sketch_answers.hpp"

namespace neurosketch::detail::sql {

class SketchEngine final : public Engine {
 public:
  explicit SketchEngine(const FilterSketch& sketch)
      : columns_(sketch.columns(), sketch.measure_name()),
        statistics_(sketch.statistics()),
        filters_(&sketch) {}
  explicit SketchEngine(const DynamicSketch& sketch)
      : columns_(sketch.columns(), sketch.measure_name()),
        statistics_{statistic_of(sketch.internals())},
        boxes_(std::in_place, sketch) {}

  [[nodiscard]] const char* kind() const noexcept override { return "sketch"; }
  [[nodiscard]] std::span<const ColumnInfo> columns() const noexcept override { return columns_.all(); }
  [[nodiscard]] bool knows_calendar() const noexcept override { return !boxes_; }

  [[nodiscard]] const std::string* category_name(std::size_t column, double key) const override {
    return boxes_ ? nullptr : find_name(filters_->categories(column), key);
  }

  [[nodiscard]] Answerer prepare(Plan plan) const override {
    const bool needs_measure = columns_.take_measure_test(plan.conditions, plan.place);
    for (std::size_t k = 0; k < plan.keys.size(); ++k)
      columns_.require_in_predicate(plan.keys[k].column, plan.key_places[k]);
    require_places(plan);
    std::vector<Asker> askers;
    for (const BoundCall& call : plan.calls) askers.push_back(prepare_call(plan, call, needs_measure));
    return [askers = std::move(askers), plan = std::move(plan)] { return gather(askers, plan); };
  }

 private:
  void require_places(const Plan& plan) const {
    for (std::size_t c = 0; c < plan.conditions.size(); ++c) {
      const Area& area = plan.conditions[c].area;
      if (!area.is_set()) continue;
      columns_.require_in_predicate(area.latitude, plan.place);
      if (!boxes_ && filters_->has_place(c, area.latitude)) continue;
      refuse(
          plan.place,
          "the sketch does not know these columns as a place; rebuild with --predicate filter --together " +
              excerpt_in_quotes(columns()[c].name + "," + columns()[area.latitude].name));
    }
  }

  [[nodiscard]] Asker prepare_call(Plan plan, const BoundCall& bound, bool needs_measure) const {
    const auto measure = columns_.measure();
    Conditions& conditions = plan.conditions;
    Statistic statistic = bound.call->statistic;
    const bool counts = statistic.kind == AggregateKind::count;
    const bool of_other = bound.column && bound.column != measure;
    const auto same = [&](const Statistic& held) {
      return held.kind == statistic.kind &&
             (held.kind != AggregateKind::quantile || held.quantile == statistic.quantile);
    };
    if ((of_other && !counts) || std::none_of(statistics_.begin(), statistics_.end(), same))
      refuse_call(bound, of_other && !counts);
    if (of_other) {  // count(x) is count(*) where x IS NOT NULL
      conditions[*bound.column].missing = false;
      statistic.all_rows = true;
    }
    if (needs_measure || (measure && *measure < conditions.size() && !conditions[*measure].missing))
      statistic.all_rows = false;
    const Place call = bound.call->place;
    return boxes_ ? boxes_->asker(plan, statistic, call) : filter_asker(*filters_, plan, statistic, call);
  }

  [[noreturn]] void refuse_call(const BoundCall& bound, bool other_measure) const {
    std::string has =
        boxes_ ? name_of(statistics_[0].kind, statistics_[0].quantile) : filters_->aggregate_names();
    if (columns_.measure()) has += " of " + excerpt_in_quotes(columns()[*columns_.measure()].name);
    refuse(bound.call->place,
           "the sketch lacks " + excerpt_in_quotes(bound.call->text) + ": it has " + has + "; rebuild with " +
               name_of(bound.call->statistic.kind, bound.call->statistic.quantile) + " in --aggregate" +
               (other_measure ? ", and --measure " + excerpt_in_quotes(columns()[*bound.column].name) : ""));
  }

  /// Leaves out the groups that are probably empty for every call.
  static std::vector<GroupAnswer> gather(const std::vector<Asker>& askers, const Plan& plan) {
    std::vector<Estimate> not_found;
    for (const BoundCall& bound : plan.calls) {
      const AggregateKind kind = bound.call->statistic.kind;
      not_found.push_back({is_additive(kind) ? 0 : no_value, kind == AggregateKind::count ? 0 : -infinity,
                           infinity, Status::probably_empty});
    }
    std::vector<GroupAnswer> groups;
    std::map<std::array<std::uint64_t, 2>, std::size_t> index;
    for (std::size_t i = 0; i < askers.size(); ++i) {
      for (auto [keys, estimate] : askers[i]()) {
        const auto [at, added] = index.try_emplace(bits_of(keys), groups.size());
        if (added) groups.push_back({keys, not_found});
        const bool surely_empty =
            estimate.status == Status::probably_empty && estimate.low == 0 && estimate.high == 0;
        if (surely_empty && plan.calls[i].call->null_if_empty)
          estimate.value = estimate.low = estimate.high = no_value;
        groups[at->second].estimates[i] = estimate;
      }
    }
    const auto is_empty = [](const Estimate& estimate) { return estimate.status == Status::probably_empty; };
    std::erase_if(groups, [&](const GroupAnswer& group) {
      return !plan.keys.empty() && std::all_of(group.estimates.begin(), group.estimates.end(), is_empty);
    });
    return groups;
  }

  SketchColumns columns_;
  std::vector<Statistic> statistics_;
  const FilterSketch* filters_ = nullptr;  // unless there are boxes
  std::optional<BoxAnswers> boxes_;
};

}  // namespace neurosketch::detail::sql

#pragma once

// What the engines of both kinds of sketch share: a sketch answers one aggregate of its measure at a time.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/groups.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/sketch_columns.hpp"

namespace neurosketch::sql {

/// That a sketch gives for one statement.
inline constexpr std::size_t max_groups = std::size_t{1} << 20;

}  // namespace neurosketch::sql

namespace neurosketch::detail::sql {

/// As `--aggregate` spells it.
inline std::string flag_name(const Statistic& statistic) {
  return Function{.signature = {.aggregate = statistic.kind, .quantile = statistic.quantile}}
      .aggregate_name();
}

[[noreturn]] inline void refuse_groups(Place place) {
  refuse(place, "too many groups: the limit for a sketch is " + std::to_string(neurosketch::sql::max_groups));
}

class SketchEngine : public Engine {
 public:
  [[nodiscard]] const char* kind() const noexcept final { return "sketch"; }
  [[nodiscard]] std::span<const ColumnInfo> columns() const noexcept final { return columns_.all(); }

  [[nodiscard]] Answerer prepare(Plan plan) const final {
    const bool needs_measure = columns_.take_measure_test(plan.conditions, plan.place);
    for (std::size_t k = 0; k < plan.keys.size(); ++k)
      columns_.require_in_predicate(plan.keys[k].column, plan.key_places[k]);
    std::vector<Asker> askers;
    for (const BoundCall& call : plan.calls) askers.push_back(prepare_call(plan, call, needs_measure));
    return [askers = std::move(askers), plan = std::move(plan)] { return gather(askers, plan); };
  }

 protected:
  /// Gives one aggregate of each group.
  using Asker = std::function<std::vector<Group>()>;

  SketchEngine(std::span<const ColumnInfo> predicate, const std::string& measure,
               std::vector<Statistic> statistics)
      : columns_(predicate, measure), statistics_(std::move(statistics)) {}

  /// For a statistic that the sketch has. `all_rows` may be set on its count.
  [[nodiscard]] virtual Asker prepare(const Plan& plan, Conditions conditions, Statistic statistic,
                                      Place call) const = 0;

 private:
  [[nodiscard]] Asker prepare_call(const Plan& plan, const BoundCall& bound, bool needs_measure) const {
    const auto measure = columns_.measure();
    Conditions conditions = plan.conditions;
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
    return prepare(plan, std::move(conditions), statistic, bound.call->place);
  }

  [[noreturn]] void refuse_call(const BoundCall& bound, bool other_measure) const {
    std::string has;
    for (const Statistic& statistic : statistics_) has.append(has.empty() ? "" : ",") += flag_name(statistic);
    if (columns_.measure()) has += " of " + excerpt_in_quotes(columns()[*columns_.measure()].name);
    refuse(bound.call->place,
           "the sketch lacks " + excerpt_in_quotes(bound.call->text) + ": it has " + has + "; rebuild with " +
               flag_name(bound.call->statistic) + " in --aggregate" +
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
};

}  // namespace neurosketch::detail::sql

#pragma once

// Ties a statement's keys, aggregates and order to an engine's columns, and makes its result of the groups.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "neurosketch/sql/calendar.hpp"
#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/literals.hpp"
#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/statement.hpp"

namespace neurosketch::detail::sql {

class Binding {
  using Key = neurosketch::sql::Key;
  using Row = neurosketch::sql::Row;

 public:
  /// Both must outlive it.
  Binding(const Select& select, const Engine& engine, const neurosketch::sql::Zones& zones)
      : select_(&select), engine_(&engine) {
    Scope scope = this->scope();
    for (std::size_t m = 0; m < select.mentions.size(); ++m)
      add_calendar(select.mentions[m], scope.column_of(m), zones);
    for (const Mention& alias : select.doubtful_aliases) {
      const auto same = [&](const ColumnInfo& column) { return folded(column.name) == folded(alias.name); };
      if (std::ranges::any_of(engine.columns(), same))
        refuse(alias.place,
               excerpt_in_quotes(alias.name) + " is both an alias and a column; write the key itself");
    }
    plan_.place = select.place;
    for (const Term& term : select.keys) add_key(scope, term);
    for (std::size_t i = 0; i < select.selected.size(); ++i) {
      BoundKey& key = keys_[key_of(scope, select.selected[i])];
      if (!select.selected_names[i].empty()) key.name = select.selected_names[i];
    }
    for (const Call& call : select.calls) add_call(scope, call);
    for (const auto& [by, descending, nulls_first] : select.order) {
      const Term* const term = std::get_if<Term>(&by);
      order_.push_back({term != nullptr, term != nullptr ? key_of(scope, *term) : std::get<std::size_t>(by),
                        descending, nulls_first});
    }
    for (std::size_t k = 0; k < keys_.size(); ++k) order_.push_back({true, k, false, false});
  }

  [[nodiscard]] Answerer prepare(std::span<const neurosketch::sql::Parameter> parameters,
                                 std::vector<std::string>* warnings = nullptr) const {
    Scope scope = this->scope();
    Plan plan = plan_;
    plan.conditions = bind_where(*select_, scope, parameters);
    for (std::size_t c = 0; warnings != nullptr && c < plan.conditions.size(); ++c) {
      const ColumnInfo& column = engine_->columns()[c];
      const Condition& test = plan.conditions[c];
      if (column.type != ColumnType::date || test.inverted || test.ranges.empty() ||
          !(test.ranges.front().low > column.greatest && column.least <= column.greatest))
        continue;
      warnings->push_back(
          "the test of " + excerpt_in_quotes(column.name) + " lies wholly after the " + engine_->kind() +
          "'s last row, at " +
          key_text(column.type, column.greatest, std::fmod(column.greatest, seconds_per_day) != 0));
    }
    return engine_->prepare(std::move(plan));
  }

  [[nodiscard]] neurosketch::sql::Result result(std::vector<GroupAnswer> groups) const {
    neurosketch::sql::Result result{.aggregates = select_->names};
    std::vector<Row>& rows = result.rows;
    for (GroupAnswer& group : groups) rows.push_back({.estimates = std::move(group.estimates)});
    for (const BoundKey& key : keys_) {
      result.key_types.push_back(key.type);
      result.key_names.push_back(key.name);
      const auto label = [&](const GroupAnswer& group) {
        return key.transform.label(group.keys[key.source]);
      };
      const bool with_time =
          key.type == ColumnType::date && std::ranges::any_of(groups, [&](const GroupAnswer& group) {
            return std::abs(std::fmod(label(group), seconds_per_day)) > 0;
          });
      for (std::size_t g = 0; g < groups.size(); ++g)
        rows[g].keys.push_back(shown(key, label(groups[g]), with_time));
    }
    std::sort(rows.begin(), rows.end(), [this](const Row& a, const Row& b) { return comes_before(a, b); });
    rows.erase(rows.begin(),
               rows.begin() + static_cast<std::ptrdiff_t>(std::min(select_->offset, rows.size())));
    rows.resize(std::min(select_->limit, rows.size()));
    for (Row& row : rows) row.estimates.resize(select_->names.size());
    return result;
  }

 private:
  struct BoundKey {
    std::size_t column;
    Transform transform;
    ColumnType type;
    std::size_t source;  // among the plan's keys: two labels of the same buckets share one
    std::string name;
  };

  struct BoundOrdering {
    bool by_key;
    std::size_t index;
    bool descending;
    bool nulls_first;
  };

  [[nodiscard]] Scope scope() const { return {*select_, engine_->columns(), engine_->kind(), zones_}; }

  void add_calendar(const Mention& mention, std::size_t column, const neurosketch::sql::Zones& zones) {
    if (mention.by_calendar && !engine_->knows_calendar())
      refuse(mention.place, "a box sketch knows no calendar or time zone; rebuild with --predicate filter");
    if (mention.zone.empty() || !zones || zones_.contains({mention.zone, column})) return;
    if (const neurosketch::sql::ZoneOffset offset = zones(mention.zone))
      zones_[{mention.zone, column}] = shifts_of(offset, engine_->columns()[column]);
  }

  void add_key(Scope& scope, const Term& term) {
    const Transform& transform = term.transform;
    const GroupKey key = {scope.column_of(term.mention), transform.width, transform.origin, transform.part,
                          scope.zone_of(term)};
    if (!transform.is_plain() && !transform.has_buckets())
      refuse(select_->mentions[term.mention].place,
             "a time in a zone is a key only by its periods or its parts");
    const auto same = [&](const GroupKey& other) {
      return other.column == key.column && other.width == key.width && other.origin == key.origin &&
             other.part == key.part && other.zone.shifts == key.zone.shifts;
    };
    if (std::none_of(plan_.keys.begin(), plan_.keys.end(), same)) {
      plan_.keys.push_back(key);
      plan_.key_places.push_back(select_->mentions[term.mention].place);
    }
    const ColumnType type =
        term.transform.gives_number ? ColumnType::number : scope.columns()[key.column].type;
    keys_.push_back(
        {key.column, term.transform, type, plan_.keys.size() - 1, scope.columns()[key.column].name});
  }

  std::size_t key_of(Scope& scope, const Term& term) const {
    const std::size_t column = scope.column_of(term.mention);
    for (std::size_t k = 0; k < keys_.size(); ++k) {
      if (keys_[k].column == column && keys_[k].transform == term.transform) return k;
    }
    const Mention& mention = select_->mentions[term.mention];
    refuse(mention.place, "column " + excerpt_in_quotes(mention.name) +
                              " must be in an aggregate, or in GROUP BY just as it is written here");
  }

  void add_call(Scope& scope, const Call& call) {
    plan_.calls.push_back({&call});
    if (!call.mention) return;
    const ColumnInfo& column =
        scope.columns()[plan_.calls.back().column.emplace(scope.column_of(*call.mention))];
    const AggregateKind kind = call.statistic.kind;
    const bool is_time = column.type == ColumnType::date || column.type == ColumnType::time_of_day;
    const bool as_seconds = select_->mentions[*call.mention].needs.has_value();
    if ((column.type == ColumnType::category && kind != AggregateKind::count) ||
        (is_time && !as_seconds && kind == AggregateKind::sum)) {
      refuse(call.place, excerpt_in_quotes(call.text) + " is not supported: the column is a " +
                             std::string(to_string(column.type)));
    }
  }

  [[nodiscard]] Key shown(const BoundKey& key, double value, bool with_time) const {
    if (std::isnan(value)) return {};
    if (key.type != ColumnType::category)
      return {Key::Kind::value, value, key_text(key.type, value, with_time)};
    const std::string* const name = engine_->category_name(key.column, value);
    return name != nullptr ? Key{Key::Kind::value, value, *name} : Key{Key::Kind::other_categories, value};
  }

  [[nodiscard]] bool comes_before(const Row& a, const Row& b) const {
    for (const auto& [by_key, i, descending, nulls_first] : order_) {
      const double x = by_key ? a.keys[i].value : a.estimates[i].value;
      const double y = by_key ? b.keys[i].value : b.estimates[i].value;
      if (std::isnan(x) != std::isnan(y)) return std::isnan(x) == nulls_first;
      if (std::isnan(x) || x == y) continue;
      if (!by_key || keys_[i].type != ColumnType::category) return (x < y) != descending;
      if (a.keys[i].kind != b.keys[i].kind) return a.keys[i].kind < b.keys[i].kind;
      return descending ? b.keys[i].text < a.keys[i].text : a.keys[i].text < b.keys[i].text;
    }
    return false;
  }

  const Select* select_;
  const Engine* engine_;
  ZoneRules zones_;  // which the keys point into
  Plan plan_;        // but for its conditions
  std::vector<BoundKey> keys_;
  std::vector<BoundOrdering> order_;
};

}  // namespace neurosketch::detail::sql

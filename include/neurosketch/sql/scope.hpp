#pragma once

// The columns that a statement's names stand for.

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/table/column_names.hpp"

namespace neurosketch::detail::sql {

/// The shifts of each zone that a statement names, over the column that it is named with.
using ZoneRules = std::map<std::pair<std::string, std::size_t>, std::vector<ZoneShift>>;

/// Finds the columns that a statement names.
class Scope {
 public:
  /// `owner` is "table" or "sketch", for messages.
  Scope(const Select& select, std::span<const ColumnInfo> columns, const char* owner, const ZoneRules& zones)
      : select_(select), columns_(columns), owner_(owner), zones_(zones) {}

  /// None for a term that names none.
  TimeZone zone_of(const Term& term) {
    if (term.transform.zone.empty()) return {};
    const auto found = zones_.find({term.transform.zone, column_of(term.mention)});
    if (found == zones_.end()) {
      refuse(select_.mentions[term.mention].place,
             "no rules are known here for the time zone " + excerpt_in_quotes(term.transform.zone));
    }
    return {found->second.data(), found->second.size()};
  }

  [[nodiscard]] std::span<const ColumnInfo> columns() const noexcept { return columns_; }

  std::size_t column_of(std::size_t mentioned) {
    const Mention& mention = select_.mentions[mentioned];
    const std::size_t index = find(mention);
    const ColumnInfo& column = columns_[index];
    const ColumnType needed = mention.needs.value_or(column.type);
    if (needed == ColumnType::number ? column.type == ColumnType::category : column.type != needed) {
      refuse(mention.place, "column " + excerpt_in_quotes(column.name) + ": converting a " +
                                std::string(to_string(column.type)) + " to a " +
                                std::string(to_string(needed)) + " is not supported");
    }
    if (mention.rounded && column.type != ColumnType::boolean)
      refuse_rounding(mention.place, "column " + excerpt_in_quotes(column.name));
    return index;
  }

 private:
  /// An exact match, or else the one match but for case and spaces, as for the command's flags.
  std::size_t find(const Mention& mention) {
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      if (columns_[c].name == mention.name) return c;
    }
    if (loose_.empty()) {
      for (const ColumnInfo& column : columns_) loose_.push_back(loose_name(column.name));
    }
    const std::string name = loose_name(mention.name);
    const auto count = std::ranges::count(loose_, name);
    if (count == 1) return static_cast<std::size_t>(std::ranges::find(loose_, name) - loose_.begin());
    std::vector<std::string> names;
    for (const ColumnInfo& column : columns_) names.push_back(column.name);
    refuse(mention.place, std::string("the ") + owner_ +
                              (count == 0 ? " has no column " : " has several columns like ") +
                              excerpt_in_quotes(mention.name) + "; its columns are " + list_columns(names));
  }

  const Select& select_;
  std::span<const ColumnInfo> columns_;
  const char* owner_;
  const ZoneRules& zones_;
  std::vector<std::string> loose_;
};

/// Those that a statement may name on a sketch: the columns of its predicate, and its measure.
class SketchColumns {
 public:
  SketchColumns(std::span<const ColumnInfo> predicate, const std::string& measure)
      : all_(predicate.begin(), predicate.end()), predicate_(predicate.size()) {
    if (predicate.empty()) throw Error("a sketch needs at least one predicate column");
    if (measure.empty()) return;
    const auto named = [&](const ColumnInfo& column) { return column.name == measure; };
    measure_ = static_cast<std::size_t>(std::find_if(all_.begin(), all_.end(), named) - all_.begin());
    if (measure_ == predicate_) all_.push_back({measure, ColumnType::number, infinity, -infinity});
  }

  /// The measure comes last, unless it is in the predicate.
  [[nodiscard]] std::span<const ColumnInfo> all() const noexcept { return all_; }
  [[nodiscard]] std::optional<std::size_t> measure() const noexcept { return measure_; }

  void require_in_predicate(std::size_t column, Place place) const {
    if (column < predicate_) return;
    refuse(place, "the sketch has column " + excerpt_in_quotes(all_[column].name) +
                      " only as its measure; to test it or group by it, rebuild with it in --where");
  }

  /// Leaves a condition for each column of the predicate. The measure may have one test, IS NOT NULL, and the
  /// result says whether it does.
  bool take_measure_test(Conditions& conditions, Place place) const {
    if (conditions.size() == predicate_) return false;
    const Condition test = conditions.back();
    conditions.pop_back();
    if (test != Condition{.missing = test.missing}) require_in_predicate(predicate_, place);
    return !test.missing;
  }

 private:
  std::vector<ColumnInfo> all_;
  std::size_t predicate_;
  std::optional<std::size_t> measure_;
};

}  // namespace neurosketch::detail::sql

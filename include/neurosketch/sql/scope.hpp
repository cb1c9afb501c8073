#pragma once

// The columns that a statement's names stand for.

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/query/precision.hpp"
#include "neurosketch/sql/expression.hpp"
#include "neurosketch/table/column_names.hpp"

namespace neurosketch::detail::sql {

/// What a table or a sketch knows of a column.
struct KnownColumn : ColumnInfo {
  std::optional<Range> extent{};                         // of every row's value, if that is known
  const std::map<double, std::string>* names = nullptr;  // of a category
  bool has_unnamed = false;
  bool whole = false;
  Precision precision = Precision::full;
};

class Scope {
 public:
  /// `owner` is "table" or "sketch", for messages.
  Scope(const char* owner, std::vector<KnownColumn> columns, bool knows_calendar = true)
      : owner_(owner), columns_(std::move(columns)), knows_calendar_(knows_calendar) {
    for (const KnownColumn& column : columns_) loose_.push_back(loose_name(column.name));
  }

  [[nodiscard]] std::string owner() const { return owner_; }
  [[nodiscard]] std::span<const KnownColumn> columns() const noexcept { return columns_; }
  [[nodiscard]] const KnownColumn& operator[](std::size_t column) const noexcept { return columns_[column]; }
  [[nodiscard]] bool knows_calendar() const noexcept { return knows_calendar_; }

  /// An exact match, or else the one match but for case and spaces, as for the command's flags.
  [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const {
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      if (columns_[c].name == name) return c;
    }
    const std::string loose = loose_name(name);
    if (std::ranges::count(loose_, loose) != 1) return std::nullopt;
    return static_cast<std::size_t>(std::ranges::find(loose_, loose) - loose_.begin());
  }

  /// For a name that `find` does not.
  [[noreturn]] void refuse_name(const Node& name) const {
    std::vector<std::string> names;
    for (const KnownColumn& column : columns_) names.push_back(column.name);
    const bool several = std::ranges::count(loose_, loose_name(name.text)) != 0;
    refuse(name.place, "the " + owner() + (several ? " has several columns like " : " has no column ") +
                           excerpt_in_quotes(name.text) + "; its columns are " + list_columns(names));
  }

 private:
  const char* owner_;
  std::vector<KnownColumn> columns_;
  std::vector<std::string> loose_;
  bool knows_calendar_;
};

inline std::vector<KnownColumn> known_columns(std::span<const ColumnInfo> columns,
                                              Precisions precisions = {}) {
  std::vector<KnownColumn> known;
  for (const ColumnInfo& column : columns) {
    known.push_back({column, Range{column.least, column.greatest}});
    known.back().precision = precisions[known.size() - 1];
  }
  return known;
}

/// Those that a statement may name on a sketch: the columns of its predicate, and its measures. Those come
/// last, unless they are in the predicate.
class SketchScope : public Scope {
 public:
  /// An empty name is no measure.
  SketchScope(const std::vector<KnownColumn>& predicate, const std::vector<std::string>& measures,
              bool knows_calendar = true)
      : Scope("sketch", with_measures(predicate, measures), knows_calendar), predicate_(predicate.size()) {
    for (const std::string& name : measures) {
      if (const std::optional<std::size_t> column = find(name); column && !name.empty())
        measures_.push_back(*column);
    }
  }

  /// Their columns.
  [[nodiscard]] const std::vector<std::size_t>& measures() const noexcept { return measures_; }

  /// Which of them a column is.
  [[nodiscard]] std::optional<std::size_t> measure_at(std::size_t column) const noexcept {
    const auto found = std::ranges::find(measures_, column);
    return found == measures_.end() ? std::nullopt
                                    : std::optional(static_cast<std::size_t>(found - measures_.begin()));
  }

  void require_in_predicate(std::size_t column, Place place) const {
    if (column < predicate_) return;
    refuse(place, "the sketch has column " + excerpt_in_quotes((*this)[column].name) +
                      " only as its measure; to test it or group by it, rebuild with it in --where");
  }

  /// Leaves a condition for each column of the predicate. Any other may have one test, IS NOT NULL, and the
  /// result has those that do.
  std::vector<std::size_t> take_measure_tests(Conditions& conditions, Place place) const {
    std::vector<std::size_t> tested;
    for (; conditions.size() > predicate_; conditions.pop_back()) {
      const Condition& test = conditions.back();
      if (test != Condition{.missing = test.missing}) require_in_predicate(conditions.size() - 1, place);
      if (!test.missing) tested.push_back(conditions.size() - 1);
    }
    return tested;
  }

 private:
  static std::vector<KnownColumn> with_measures(std::vector<KnownColumn> columns,
                                                const std::vector<std::string>& measures) {
    if (columns.empty()) throw Error("a sketch needs at least one predicate column");
    for (const std::string& name : measures) {
      if (!name.empty() && std::ranges::count(columns, name, &KnownColumn::name) == 0)
        columns.push_back({{name, ColumnType::number, infinity, -infinity}});
    }
    return columns;
  }

  std::size_t predicate_;
  std::vector<std::size_t> measures_;
};

}  // namespace neurosketch::detail::sql

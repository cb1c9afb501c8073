#pragma once

// The columns that a statement may name on a sketch: those of its predicate, and its measure.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/sql/scope.hpp"

namespace neurosketch::detail::sql {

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

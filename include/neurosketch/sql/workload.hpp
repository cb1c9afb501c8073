#pragma once

// A file of statements as the workload of a build.

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/query/queries.hpp"
#include "neurosketch/sql/boxes.hpp"
#include "neurosketch/sql/statement.hpp"

namespace neurosketch::sql {

/// The WHERE of each statement in a file, with a condition for each of `columns`. OR across columns gives
/// several. Aggregates, GROUP BY and areas are not looked at. Give the `measure` to allow `measure IS NOT
/// NULL`, as a sketch does.
[[nodiscard]] inline std::vector<Conditions> read_statements_workload(const std::filesystem::path& path,
                                                                      std::span<const ColumnInfo> columns,
                                                                      const std::string& measure = "") {
  const detail::sql::SketchScope scope(detail::sql::known_columns(columns), {measure});
  std::vector<Conditions> filters;
  for (const Statement& statement : read_statements(path)) {
    const detail::sql::Select& select = statement.internals();
    detail::sql::in_file(select.file, [&] {
      for (Conditions& filter : detail::sql::filters_of(select, scope)) {
        scope.take_measure_tests(filter, select.place);
        filters.push_back(std::move(filter));
      }
    });
  }
  return filters;
}

/// Those filters as a box sketch's workload. A union of ranges gives the boxes that `sql` would add up, but
/// no more than 16, so that one long list does not crowd out the other statements. No column may be a
/// category.
[[nodiscard]] inline Queries boxes_of(std::span<const Conditions> filters) {
  constexpr double most_boxes = 16;
  if (filters.empty()) return {};
  std::vector<double> boxes;
  for (const Conditions& filter : filters) {
    std::vector<detail::sql::Sides> sides;
    for (const Condition& condition : filter) {
      if (!condition.keys.empty() || (condition.inverted && !condition.ranges.empty()))
        throw Error("a box cannot hold categories or an inverted range");
      sides.push_back(detail::sql::sides_of(condition));
    }
    const double count = std::min(detail::sql::count_boxes(sides), most_boxes);
    detail::sql::append_boxes(sides, static_cast<std::size_t>(count), boxes);
  }
  return {2 * filters.front().size(), std::move(boxes)};
}

}  // namespace neurosketch::sql

// Serves the frozen filters whose files give one estimate or one group to a line.
#pragma once

#include <array>

#include "../frozen/v2-filter-whole.hpp"
#include "frozen.hpp"

namespace serving {

/// A line of a filter's file. Its numbers are the aggregate's place in the sketch, the column to group by or
/// -1, the buckets' width and the group's place. Then each column has four: inverted, missing, and two keys
/// or the ends of a range.
inline ns::Estimate filter_estimate(const ns::FilterSketch& sketch, const std::vector<double>& numbers) {
  ns::Conditions filter;
  for (const ns::ColumnInfo& column : sketch.columns()) {
    const double* const own = &numbers.at(4 + 4 * filter.size());
    ns::Condition& test = filter.emplace_back(ns::Condition{.inverted = own[0] != 0, .missing = own[1] != 0});
    if (std::isnan(own[2])) continue;
    column.type == ns::ColumnType::category ? test.keys.assign(own + 2, own + (own[2] < own[3] ? 4 : 3))
                                            : test.ranges.push_back({own[2], own[3]});
  }
  const ns::Statistic statistic = sketch.statistics().at(static_cast<std::size_t>(numbers[0]));
  std::array<ns::Group, 64> groups{};
  const std::size_t before = allocations;
  if (numbers[1] < 0) {
    groups[0].estimate = sketch.estimate(filter, statistic);
  } else {
    const std::array keys = {ns::GroupKey{static_cast<std::size_t>(numbers[1]), numbers[2]}};
    static_cast<void>(sketch.group_by(filter, keys, statistic, groups));
  }
  const bool allocated = allocations != before;
  expect(!allocated, "a filter allocates nothing");
  return groups.at(static_cast<std::size_t>(numbers[3])).estimate;
}

inline void check_filter(const ns::FilterSketch& sketch, const std::string& stem) {
  const ns::FilterSketch again = ns::load<ns::FilterSketch>(SavedAgain(sketch).path);
  std::size_t line = 0;
  for (const Frozen& frozen : read_frozen(stem + ".txt")) {
    expect(agrees(filter_estimate(sketch, frozen.query), frozen) &&
               agrees(filter_estimate(again, frozen.query), frozen),
           stem + ", line " + std::to_string(++line));
  }
}

/// The three rows of the header's table that this keeps have the measures 1, 2 and 6.
inline void check_compiled_in_filter(const std::string& stem) {
  check_filter(ns::FilterSketch(filter_whole), stem);
  constexpr decltype(filter_whole)::Query filter = {ns::one_of("=1+1", "*/ \"x\"\n"), true, ns::any,
                                                    ns::above(90) || ns::is_null};
  std::array<ns::Group, 4> room{};
  const std::size_t before = allocations;
  const bool right = filter_whole.answer(filter) == 3 && filter_whole.estimate<ns::Avg>(filter).high == 3 &&
                     filter_whole.group_by(filter, {0}, room).found.size() == 2 &&
                     filter_whole.category_name(0, ns::category_key("=1+1")) == "=1+1";
  const bool allocated = allocations != before;
  expect(right && !allocated, stem + ".hpp answers a typed filter");
}

inline void check_filters(const std::string& folder) {
  for (const char* const name : {"filter", "filter-whole"})
    check_filter(ns::load<ns::FilterSketch>(folder + name + ".nsk"), folder + name);
  check_compiled_in_filter(folder + "filter-whole");
}

}  // namespace serving

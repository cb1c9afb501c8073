#pragma once

// Sets of rows in the form that a sketch is asked in: filters that share no row, each with a set of values
// for some columns.

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/value_set.hpp"

namespace neurosketch::detail::sql {

/// The values of each column that is restricted. None of the sets is empty.
using Rows = std::map<std::size_t, ValueSet>;
using Region = std::vector<Rows>;

inline Region all_or_none(bool all) { return Region(all ? 1 : 0); }

inline Region region_of(std::size_t column, ValueSet set) {
  Region region = all_or_none(!set.is_empty());
  if (!region.empty() && !(set.has_every_value() && set.missing)) region[0].emplace(column, std::move(set));
  return region;
}

/// Keeps the rows with one of these values. False if none are left.
inline bool narrow(Rows& rows, std::size_t column, const ValueSet& set) {
  const auto [at, added] = rows.try_emplace(column, set);
  if (!added) at->second = ValueSet::intersection_of(at->second, set);
  return !at->second.is_empty();
}

inline bool narrow(Rows& rows, const Rows& other) {
  return std::ranges::all_of(other, [&](const auto& test) { return narrow(rows, test.first, test.second); });
}

inline void require_few(const Region& region, Place place) {
  if (region.size() <= neurosketch::sql::max_filters) return;
  refuse(place, "OR across columns makes too many filters to add up: the limit is " +
                    std::to_string(neurosketch::sql::max_filters));
}

inline Region in_both(Region one, const Region& other, Place place) {
  if (other.size() == 1) {
    for (std::size_t i = one.size(); i-- > 0;) {
      if (!narrow(one[i], other[0])) one.erase(one.begin() + static_cast<std::ptrdiff_t>(i));
    }
    return one;
  }
  Region both;
  for (const Rows& mine : one) {
    for (Rows rows : other) {
      if (narrow(rows, mine)) both.push_back(std::move(rows));
    }
    require_few(both, place);
  }
  return both;
}

/// Takes them in pairs, as a long AND would otherwise take the square of its length.
inline Region in_every(std::vector<Region> regions, Place place) {
  for (std::size_t apart = 1; apart < regions.size(); apart *= 2) {
    for (std::size_t i = 0; i + apart < regions.size(); i += 2 * apart)
      regions[i] = in_both(std::move(regions[i]), regions[i + apart], place);
  }
  return regions.empty() ? all_or_none(true) : std::move(regions[0]);
}

/// Appends the rows of one filter that another does not take.
inline void append_difference(Rows rows, const Rows& other, Region& region) {
  if (Rows shared = rows; !narrow(shared, other)) return region.push_back(std::move(rows));
  for (const auto& [column, set] : other) {
    if (Rows outside = rows; narrow(outside, column, set.complement())) region.push_back(std::move(outside));
    narrow(rows, column, set);
  }
}

inline Region without(Region region, const Region& other, Place place) {
  for (const Rows& taken : other) {
    for (Rows& piece : std::exchange(region, {})) append_difference(std::move(piece), taken, region);
    require_few(region, place);
  }
  return region;
}

/// Adds rows that the region lacks. They join a filter that differs in one column, if there is one.
inline void append_apart(Rows rows, Region& region) {
  for (auto other = region.begin(); other != region.end(); ++other) {
    if (other->size() != rows.size()) continue;
    const auto [mine, theirs] = std::mismatch(rows.begin(), rows.end(), other->begin());
    if (mine == rows.end() || mine->first != theirs->first ||
        !std::equal(std::next(mine), rows.end(), std::next(theirs)))
      continue;
    mine->second = ValueSet::union_of({mine->second, theirs->second});
    if (mine->second.has_every_value() && mine->second.missing) rows.erase(mine);
    region.erase(other);
    return append_apart(std::move(rows), region);
  }
  region.push_back(std::move(rows));
}

inline Region in_some(std::vector<Region> regions, Place place) {
  if (regions.size() == 1) return std::move(regions[0]);
  std::map<std::size_t, std::vector<ValueSet>> sets;  // of the filters of one column
  Region filters;
  for (Region& region : regions) {
    for (Rows& rows : region) {
      if (rows.empty()) return all_or_none(true);
      if (rows.size() == 1) {
        sets[rows.begin()->first].push_back(std::move(rows.begin()->second));
      } else {
        filters.push_back(std::move(rows));
      }
    }
  }
  // Those go first, as they cut the others into the fewest pieces.
  for (const auto& [column, all] : sets)
    filters.insert(filters.begin(), region_of(column, ValueSet::union_of(all))[0]);
  require_few(filters, place);
  Region result;
  for (Rows& filter : filters) {
    for (Rows& piece : without({std::move(filter)}, result, place)) append_apart(std::move(piece), result);
    require_few(result, place);
  }
  return result;
}

/// A condition for each column. Null stands for no rows.
inline Conditions conditions_of(const Rows* rows, const Scope& scope) {
  Conditions conditions(scope.columns().size());
  if (rows == nullptr) {
    conditions.front() = {.inverted = false, .missing = false};
    return conditions;
  }
  for (const auto& [column, set] : *rows) conditions[column] = set.condition(scope[column].type);
  return conditions;
}

}  // namespace neurosketch::detail::sql

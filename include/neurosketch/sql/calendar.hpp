#pragma once

// The calendar in a statement: the names of a time's parts, the rules of a named zone, and the times that
// pass a test of either.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/lexer.hpp"
#include "neurosketch/sql/limits.hpp"
#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/sql/value_set.hpp"
#include "neurosketch/sql/zones.hpp"

namespace neurosketch::detail::sql {

/// As `extract` spells it, or the function that gives it. `none` for any other word.
inline TimePart part_named(std::string_view name) {
  static constexpr std::pair<std::string_view, TimePart> parts[] = {
      {"|minute|", TimePart::minute},
      {"|hour|", TimePart::hour},
      {"|dow|dayofweek|weekday|", TimePart::weekday},
      {"|isodow|", TimePart::iso_weekday},
      {"|day|dayofmonth|", TimePart::day},
      {"|doy|dayofyear|", TimePart::day_of_year},
      {"|week|weekofyear|", TimePart::iso_week},
      {"|isoyear|", TimePart::iso_year},
      {"|month|", TimePart::month},
      {"|quarter|", TimePart::quarter},
      {"|year|", TimePart::year}};
  for (const auto& [names, part] : parts) {
    if (is_listed(name, names)) return part;
  }
  return TimePart::none;
}

/// The shifts of a zone over a column's values. `offset` is asked once a day, and then to the second.
inline std::vector<ZoneShift> shifts_of(const neurosketch::sql::ZoneOffset& offset,
                                        const ColumnInfo& column) {
  // Zones have rules from 1840 on, and no calendar of a caller need reach past the year 9999.
  constexpr Range ruled = {-4.2e9, 2.534e11};
  constexpr double many_days = 1e5;  // past which it asks once a week: no two shifts to come are closer
  const double first = std::floor(limited(column.least, ruled.low, ruled.high));
  const double last = limited(column.greatest, first, ruled.high);
  std::vector<ZoneShift> shifts = {{first, offset(first)}};
  for (double at = first; at < last;) {
    Range step = {at, at + (at - first < many_days * seconds_per_day ? 1 : 7) * seconds_per_day};
    if (offset(step.high) != shifts.back().offset) {
      while (step.span() > 1) {
        const double middle = std::floor(step.middle());
        (offset(middle) == shifts.back().offset ? step.low : step.high) = middle;
      }
      shifts.push_back({step.high, offset(step.high)});
    }
    at = step.high;
  }
  return shifts;
}

/// The times near a column's whose label is one of some.
inline ValueSet times_labelled(const ValueSet& labels, const Transform& transform, const ColumnInfo& column,
                               Place place) {
  std::vector<std::pair<Cut, Cut>> spans;
  std::size_t periods = 0;
  // No zone is a day ahead of UTC, or behind it.
  for (double at = column.least - seconds_per_day; at <= column.greatest + seconds_per_day;) {
    if (++periods > neurosketch::sql::max_periods) {
      refuse(place, "column " + excerpt_in_quotes(column.name) +
                        " spans too many periods for this test: the limit is " +
                        std::to_string(neurosketch::sql::max_periods));
    }
    const auto [key, end] = time_part(transform.part, at);
    if (labels.holds(transform.label(key))) spans.emplace_back(cut_at(at, false), cut_at(end, false));
    if (end == infinity) break;
    at = end;
  }
  return ValueSet::of(std::move(spans), labels.missing);
}

/// The instants at which a zone's clocks show one of these times.
inline ValueSet instants_of(const ValueSet& times, const TimeZone& zone) {
  std::vector<std::pair<Cut, Cut>> spans;
  for (std::size_t i = 0; i < zone.count; ++i) {
    const double offset = zone.shifts[i].offset;
    const Cut from = i == 0 ? first_cut : cut_at(zone.shifts[i].from, false);
    const Cut to = i + 1 == zone.count ? last_cut : cut_at(zone.shifts[i + 1].from, false);
    const auto instant = [&](const Cut& time) { return Cut{time.first - offset, time.second}; };
    auto span = std::ranges::partition_point(times.spans,
                                             [&](const auto& each) { return instant(each.second) <= from; });
    for (; span != times.spans.end() && instant(span->first) < to; ++span)
      spans.emplace_back(std::max(from, instant(span->first)), std::min(to, instant(span->second)));
  }
  return ValueSet::of(std::move(spans), times.missing);
}

}  // namespace neurosketch::detail::sql

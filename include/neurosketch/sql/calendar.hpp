#pragma once

// The calendar in a statement: the names of a time's parts and units, intervals, and the rules of named
// zones.

#include <cmath>
#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/literals.hpp"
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

/// A length of time. Months differ, so they are kept apart.
struct Duration {
  double months = 0;
  double seconds = 0;
};

/// One of a unit such as "day" or "days".
inline std::optional<Duration> unit_named(std::string_view name) {
  static constexpr std::pair<std::string_view, Duration> units[] = {{"|second|sec|", {0, 1}},
                                                                    {"|minute|min|", {0, 60}},
                                                                    {"|hour|", {0, seconds_per_hour}},
                                                                    {"|day|", {0, seconds_per_day}},
                                                                    {"|week|", {0, 7 * seconds_per_day}},
                                                                    {"|month|mon|", {1, 0}},
                                                                    {"|quarter|", {3, 0}},
                                                                    {"|year|", {12, 0}}};
  if (name.ends_with('s')) name.remove_suffix(1);
  for (const auto& [names, unit] : units) {
    if (is_listed(name, names)) return unit;
  }
  return std::nullopt;
}

inline Expr interval(Place place, Duration length) {
  constexpr double most_months = 1e6;
  if (!(std::abs(length.months) <= most_months) || length.months != std::floor(length.months) ||
      !std::isfinite(length.seconds))
    refuse(place, "expected a finite interval of whole months, at most a million");
  return made({.type = Type::interval,
               .place = place,
               .value = length.seconds,
               .months = static_cast<int>(length.months)});
}

/// Of text such as '1 day 2 hours'.
inline Expr read_interval(const Node& text) {
  const std::string plain = folded(text.text);
  std::string_view rest = plain;
  const auto take = [&](std::string_view letters) {
    const std::string_view taken = rest.substr(0, rest.find_first_not_of(letters));
    rest.remove_prefix(taken.size());
    take_prefix(rest, " ");
    return taken;
  };
  Duration length;
  do {
    const double count = read_as(ColumnType::number, take("+-.0123456789"));
    const std::optional<Duration> unit = unit_named(take("abcdefghijklmnopqrstuvwxyz"));
    if (std::isnan(count) || !unit)
      refuse(text.place, "expected an interval such as '30 days', found " + excerpt_in_quotes(text.text));
    length = {length.months + count * unit->months, length.seconds + count * unit->seconds};
  } while (!rest.empty());
  return interval(text.place, length);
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

/// The zones that a source's statements have named. Any number of threads may ask it.
class ZoneRules {
 public:
  explicit ZoneRules(neurosketch::sql::Zones zones = {}) : zones_(std::move(zones)) {}

  /// Always the same object for a zone and a column.
  [[nodiscard]] std::shared_ptr<const Rules> over(const ColumnInfo& column, const Node& zone) const {
    const std::pair key(zone.text, &column);
    std::unique_lock lock(mutex_);
    if (const auto found = known_.find(key); found != known_.end()) return found->second;
    lock.unlock();  // the caller's function may wait for a lock of its own
    const neurosketch::sql::ZoneOffset offset = zones_ ? zones_(zone.text) : nullptr;
    if (!offset)
      refuse(zone.place, "no rules are known here for the time zone " + excerpt_in_quotes(zone.text));
    auto rules = std::make_shared<const Rules>(Rules{.shifts = shifts_of(offset, column)});
    lock.lock();
    return known_.try_emplace(key, std::move(rules)).first->second;
  }

 private:
  neurosketch::sql::Zones zones_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<std::string, const ColumnInfo*>, std::shared_ptr<const Rules>> known_;
};

}  // namespace neurosketch::detail::sql

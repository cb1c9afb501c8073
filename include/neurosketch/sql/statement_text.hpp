#pragma once

// Writes a filter as a statement that reads back as the same.

#include <cmath>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/function.hpp"
#include "neurosketch/sql/boxes.hpp"
#include "neurosketch/sql/literals.hpp"

namespace neurosketch::detail::sql {

/// A name in double quotes, or text in single ones.
inline std::string quoted_with(char quote, std::string_view text) {
  std::string result(1, quote);
  for (const char letter : text) result.append(letter == quote ? 2 : 1, letter);
  return result + quote;
}

inline std::string literal_text(ColumnType type, double value) {
  if (type != ColumnType::date && type != ColumnType::time_of_day) return number_text(value);
  const std::string text = key_text(type, value);
  if (read_as(type, text) == value) return quoted_with('\'', text);
  return type == ColumnType::date ? "to_timestamp(" + number_text(value) + ")" : number_text(value);
}

inline std::string range_text(const std::string& name, ColumnType type, const Interval& range) {
  if (range.low == range.high && range.holds(range.low)) return name + " = " + literal_text(type, range.low);
  std::vector<std::string> sides;
  if (range.low > -infinity)
    sides.push_back(name + (range.low_open ? " > " : " >= ") + literal_text(type, range.low));
  if (range.high < missing_stand_in)
    sides.push_back(name + (range.high_open ? " < " : " <= ") + literal_text(type, range.high));
  return sides.empty() ? name + " IS NOT NULL" : joined_by(" AND ", sides);
}

inline std::string calendar_text(const std::string& name, Calendar calendar) {
  std::string text;
  for (const CalendarField& field : calendar_fields) {
    std::vector<std::string> passing;
    for (unsigned i = 0; i < field.count; ++i) {
      if ((calendar.bits() >> (field.first + i) & 1U) == 0)
        passing.push_back(std::to_string(field.least + i));
    }
    const char* const part = field.part == TimePart::hour    ? "hour"
                             : field.part == TimePart::month ? "month"
                                                             : "dow";
    if (passing.size() != field.count)
      text += std::string(" AND extract(") + part + " FROM " + name + ") IN (" +
              (passing.empty() ? "-1" : joined_by(", ", passing)) + ")";
  }
  return text;
}

/// Of a condition that has no area.
inline std::string test_text(const ColumnInfo& column, const Condition& test,
                             const std::function<std::string(double)>& name_of_key) {
  const std::string name = quoted_with('"', column.name);
  std::vector<std::string> parts;
  for (const double key : test.keys) parts.push_back(quoted_with('\'', name_of_key(key)));
  if (!parts.empty())
    parts = {name + (parts.size() == 1 ? " = " + parts.front() : " IN (" + joined_by(", ", parts) + ")")};
  for (const Interval& range : test.ranges) parts.push_back(range_text(name, column.type, range));
  if (test.inverted)
    parts = {parts.empty() ? name + " IS NOT NULL" : "NOT (" + joined_by(" OR ", parts) + ")"};
  if (test.view().missing) parts.push_back(name + " IS NULL");
  const std::string text = parts.empty() ? "FALSE" : joined_by(" OR ", parts);
  return (parts.size() > 1 ? "(" + text + ")" : text) + calendar_text(name, test.calendar);
}

inline std::string statement_text(const Statistic& statistic, const std::string& measure,
                                  const std::vector<std::string>& tests) {
  const std::string argument = measure.empty() || statistic.all_rows ? "*" : quoted_with('"', measure);
  const std::string call = statistic.kind == AggregateKind::quantile
                               ? "quantile_cont(" + argument + ", " + number_text(statistic.quantile) + ")"
                           : statistic.kind == AggregateKind::std
                               ? "stddev_pop(" + argument + ")"
                               : name_of(statistic.kind, 0) + "(" + argument + ")";
  return "SELECT " + call + " FROM t" + (tests.empty() ? "" : " WHERE " + joined_by(" AND ", tests));
}

}  // namespace neurosketch::detail::sql

#pragma once

// Values as SQL spells them: reads a literal for a column, and writes the key of a group.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/sql/expression.hpp"
#include "neurosketch/table/bounds.hpp"
#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/number_text.hpp"

namespace neurosketch::detail::sql {

/// Only forms that start with the whole date, year first. The others depend on a database's settings.
inline double iso_date(std::string_view text) {
  std::string_view rest = text;
  const std::size_t digits = take_digits(rest).size();
  if (digits != 8 && (digits != 4 || text.size() < 8)) return no_reading;
  const auto date = text.substr(0, text.find_first_of(" t"));
  if (digits == 4 && std::count(date.begin(), date.end(), text[4]) != 2) return no_reading;
  return read_date(text, {}).readings.first;
}

/// A folded text's value as one type, or `no_reading`.
inline double read_as(ColumnType type, std::string_view text) {
  switch (type) {
    case ColumnType::number: return nearest_double(text.substr(text.starts_with('+') ? 1 : 0));
    case ColumnType::date: return iso_date(text);
    case ColumnType::time_of_day: {
      const ClockTime time = read_clock(text, false);
      return time.seconds + time.fraction;
    }
    case ColumnType::boolean:
      if (is_listed(text, "|true|t|yes|y|on|1|")) return 1;
      return is_listed(text, "|false|f|no|n|off|0|") ? 0 : no_reading;
    case ColumnType::category: break;
  }
  return no_reading;
}

[[noreturn]] inline void refuse_text(const Node& text, ColumnType type, const std::string& context = "") {
  const char* const example = type == ColumnType::date          ? " such as '2024-03-02'"
                              : type == ColumnType::time_of_day ? " such as '09:30'"
                                                                : "";
  refuse(text.place, context + "expected a " + std::string(to_string(type)) + example + ", found " +
                         excerpt_in_quotes(text.text));
}

/// The decimals that a number is written with, or -1 if SQL takes it as a double.
inline int decimals_in(std::string_view digits) noexcept {
  const std::size_t point = digits.find('.');
  if (digits.find_first_of("ein") != std::string_view::npos || digits.size() > 40) return -1;
  return point == std::string_view::npos ? 0 : static_cast<int>(digits.size() - point - 1);
}

/// The value that a literal stands for in a column; NaN for NULL. Text takes the column's type if it can, or
/// else the one that it has by itself.
inline double value_for(const ColumnInfo& column, const Node& literal) {
  const auto bound = [&](double value, ColumnType type) {
    try {
      return bound_for(column, value, type);
    } catch (const Error& error) {
      refuse(literal.place, error.what());
    }
  };
  if (literal.is_null()) return no_value;
  if (literal.type != Type::text || column.type == ColumnType::category)
    return bound(literal.value, column_type(literal.type));
  const std::string plain = folded(literal.text);
  for (const ColumnType type : {column.type, ColumnType::number, ColumnType::date, ColumnType::time_of_day}) {
    if (const double value = read_as(type, plain); !std::isnan(value)) return bound(value, type);
  }
  refuse_text(literal, column.type, "column " + excerpt_in_quotes(column.name) + ": ");
}

inline std::string padded(std::int64_t number, std::size_t digits) {
  const std::string text = std::to_string(number);
  return std::string(digits - std::min(digits, text.size()), '0') + text;
}

inline std::string clock_text(std::int64_t microseconds) {
  const std::int64_t seconds = microseconds / 1'000'000;
  std::string text =
      padded(seconds / 3600, 2) + ':' + padded(seconds / 60 % 60, 2) + ':' + padded(seconds % 60, 2);
  if (microseconds % 1'000'000 == 0) return text;
  text.append(".").append(padded(microseconds % 1'000'000, 6));
  return text.substr(0, text.find_last_not_of('0') + 1);
}

/// For any type but a category. A date is written `with_time` or without. One that no calendar has is a
/// number.
inline std::string key_text(ColumnType type, double value, bool with_time) {
  constexpr std::int64_t microseconds_per_day = 86'400'000'000;
  if (type == ColumnType::boolean) return value != 0 ? "true" : "false";
  if (type == ColumnType::time_of_day && value >= 0 && value <= seconds_per_day)
    return clock_text(std::llround(value * 1e6));
  if (type != ColumnType::date || value < midnight(0, 1, 1) || value >= midnight(10000, 1, 1))
    return full_number_text(value);
  const double start = std::floor(value / seconds_per_day) * seconds_per_day;
  const std::chrono::year_month_day day = day_of(value);
  const std::int64_t time =
      std::clamp<std::int64_t>(std::llround((value - start) * 1e6), 0, microseconds_per_day - 1);
  return padded(static_cast<int>(day.year()), 4) + '-' + padded(static_cast<unsigned>(day.month()), 2) + '-' +
         padded(static_cast<unsigned>(day.day()), 2) + (with_time ? ' ' + clock_text(time) : "");
}

/// A date has its time unless that is midnight.
inline std::string key_text(ColumnType type, double value) {
  return key_text(type, value, std::fmod(value, seconds_per_day) != 0);
}

}  // namespace neurosketch::detail::sql

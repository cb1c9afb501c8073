#pragma once

// The keys of groups as text.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

#include "neurosketch/table/bounds.hpp"

namespace neurosketch::detail::sql {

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

}  // namespace neurosketch::detail::sql

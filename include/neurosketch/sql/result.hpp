#pragma once

// What a statement gives, and its keys as text.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neurosketch/base/range.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/table/bounds.hpp"

namespace neurosketch::sql {

/// One key of a group.
struct Key {
  /// What a key stands for.
  enum class Kind : std::uint8_t {
    value,             ///< A value of the column, or the label of a bucket.
    other_categories,  ///< All the categories whose names a sketch had no room for, together.
    null,              ///< The rows that lack a value.
  };

  Kind kind = Kind::null;           ///< Only a `value` has a text.
  double value = detail::no_value;  ///< As a cell holds it: see `ColumnType`.
  std::string text{};  ///< A name, or such as `12.5`, `true` or `2024-03-02`. Empty if it has none.
};

/// One group, or the only row of a statement without GROUP BY.
struct Row {
  std::vector<Key> keys{};            ///< In the order of GROUP BY.
  std::vector<Estimate> estimates{};  ///< In the order of the select list. NULL is NaN.
};

/// What a statement gives.
struct Result {
  std::vector<ColumnType> key_types{};    ///< In the order of GROUP BY.
  std::vector<std::string> aggregates{};  ///< Each one's alias, or else its text, such as `sum(m)`.
  std::vector<Row> rows{};                ///< As ORDER BY says, and then by key with NULL last.
  std::vector<std::string> key_names{};   ///< Each key's alias, or else its column's name.
};

}  // namespace neurosketch::sql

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

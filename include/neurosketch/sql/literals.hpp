#pragma once

// Reads the text of a literal as a number, a date, a time or a boolean, and gives its value for a column.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "neurosketch/sql/syntax.hpp"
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
  return read_date(text, DateOrder::detect).readings.first;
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

[[noreturn]] inline void refuse_text(const Constant& text, ColumnType type, const std::string& context = "") {
  const char* const example = type == ColumnType::date          ? " such as '2024-03-02'"
                              : type == ColumnType::time_of_day ? " such as '09:30'"
                                                                : "";
  refuse(text.place, context + "expected a " + std::string(to_string(type)) + example + ", found " +
                         excerpt_in_quotes(text.text));
}

/// Text takes the column's type if it can, or else the one that it has by itself.
inline Constant typed_for(const ColumnInfo& column, const Constant& text) {
  if (column.type == ColumnType::category)
    return Constant::of(text.place, column.type, category_key(text.text));
  const std::string plain = folded(text.text);
  for (const ColumnType type : {column.type, ColumnType::number, ColumnType::date, ColumnType::time_of_day}) {
    if (const double value = read_as(type, plain); !std::isnan(value))
      return Constant::of(text.place, type, value);
  }
  refuse_text(text, column.type, "column " + excerpt_in_quotes(column.name) + ": ");
}

/// The value that a literal stands for in a column; NaN for NULL.
inline double value_for(const ColumnInfo& column, const Constant& constant) {
  if (constant.kind == Constant::Kind::null) return no_value;
  if (constant.kind == Constant::Kind::text) return value_for(column, typed_for(column, constant));
  try {
    return bound_for(column, constant.value, constant.type);
  } catch (const Error& error) {
    refuse(constant.place, error.what());
  }
}

}  // namespace neurosketch::detail::sql

#pragma once

// Checks a bound against the type of its column.
//
// A bound on a date is Unix seconds. If that reading misses the column's range, it may be in another unit.
// Milliseconds and 20240302 name one instant, and are converted. A year names a period, and a count of days
// has several origins, so those are refused. Each bound is judged alone, so no unit needs it to be inside the
// range: the other end of a range often is not.

#include <array>
#include <chrono>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"
#include "neurosketch/query/calendar.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

/// Unix seconds from 1973 to 2286, which is how a column of numbers is known to hold them.
inline constexpr double least_unix_seconds = 1e8;
inline constexpr double most_unix_seconds = 1e10;

[[noreturn]] inline void refuse_bound(const ColumnInfo& column, std::string_view expected,
                                      const std::string& found) {
  throw Error("column " + excerpt_in_quotes(column.name) + ": expected " + std::string(expected) +
              ", found " + found);
}

/// -1 below the column's range, 0 in it, 1 above it.
inline int side_of_range(const ColumnInfo& column, double value) noexcept {
  if (value < column.least) return -1;
  return value > column.greatest ? 1 : 0;
}

inline std::chrono::year_month_day day_of(double seconds) noexcept {
  return std::chrono::sys_days(std::chrono::days(static_cast<int>(std::floor(seconds / seconds_per_day))));
}

/// Whether a number looks chosen to be beyond every value: 1e12, 999999999999 or 2^53.
inline bool is_far_bound(double value) {
  for (const double size : {std::abs(value), std::abs(value) + 1}) {
    int exponent = 0;
    const double unit = std::pow(10.0, std::floor(std::log10(size)));
    if (std::fmod(size, unit) == 0 || std::frexp(size, &exponent) == 0.5) return true;
  }
  return false;
}

/// Whether an instant is 9999-12-31, 3000-01-01 or the like.
inline bool is_turn_of_year(double seconds) noexcept {
  for (const double later : {0.0, 1.0, seconds_per_day}) {
    const double start = std::floor(seconds) + later;
    if (start == midnight(static_cast<int>(day_of(start).year()), 1, 1)) return true;
  }
  return seconds == midnight(9999, 12, 31) + seconds_per_day;
}

/// A number too large for Unix seconds: milliseconds, microseconds or nanoseconds.
inline double ticks_as_date(const ColumnInfo& column, double ticks) {
  constexpr double year_10000 = 253402300800;
  if (is_far_bound(ticks)) return ticks;
  for (const double per_second : {1e3, 1e6, 1e9}) {
    const double rest = ticks - std::floor(ticks / per_second) * per_second;
    const double seconds = std::floor(ticks / per_second) + rest / per_second;
    if (std::abs(seconds) >= most_unix_seconds) continue;
    const double coarser = ticks / (per_second / 1000);
    if (std::abs(coarser) > year_10000) return seconds;
    if (is_turn_of_year(coarser)) return coarser;
    refuse_bound(column, "a date or Unix seconds", number_text(ticks) + ", whose unit is unclear");
  }
  return ticks;
}

/// Refuses a number that is likelier a year, a month or a count of days than an instant early in 1970, if
/// that would change the answer.
inline void refuse_period_or_days(const ColumnInfo& column, double value) {
  constexpr double spreadsheet_days_to_1970 = 25569;
  constexpr double julian_days_to_1970 = 2440587.5;
  constexpr double most_days = 1e7;
  if (value <= 1000 || value >= most_days || value == 1e4) return;
  const auto whole = static_cast<int>(value);
  const auto from_days = [](double days) {
    const double seconds = days * seconds_per_day;
    return seconds >= midnight(1900, 1, 1) && seconds <= midnight(2100, 1, 1) ? seconds : no_reading;
  };
  const bool year = value == whole && (whole <= 3000 || whole == 9999);
  const bool month = value == whole && whole / 100 > 1000 && whole / 100 <= 3000;
  const std::array<std::pair<double, const char*>, 5> readings{{
      {year ? midnight(whole, 1, 1) : no_reading, "a year"},
      {month ? midnight(whole / 100, whole % 100, 1) : no_reading, "a month"},
      {from_days(value - spreadsheet_days_to_1970), "a spreadsheet's day serial"},
      {from_days(value), "days since 1970"},
      {from_days(value - julian_days_to_1970), "a Julian day"},
  }};
  for (const auto& [seconds, kind] : readings) {
    if (std::isnan(seconds) || side_of_range(column, seconds) == side_of_range(column, value)) continue;
    refuse_bound(column, "a date such as 2024-01-31, or Unix seconds",
                 number_text(value) + ", which looks like " + kind);
  }
}

/// A number that, as Unix seconds, misses a column of dates.
inline double number_on_dates(const ColumnInfo& column, double value) {
  if (std::abs(value) >= most_unix_seconds) return ticks_as_date(column, value);
  if (value >= least_unix_seconds) return value;
  if (const double date = number_as_date(value); !std::isnan(date)) return date;
  const bool near = value > column.least - (column.greatest - column.least);
  if (!near && value > 1900'00'00 && value < 2200'00'00 && value != 2e7 && value == std::floor(value)) {
    refuse_bound(column, "a date or Unix seconds", number_text(value) + ", which is no day of the calendar");
  }
  refuse_period_or_days(column, value);
  return value;
}

/// Whether a column's numbers could be a spreadsheet's dates, from 1950 to 2050.
inline bool holds_day_serials(const ColumnInfo& column) noexcept {
  return column.type == ColumnType::number && column.least > 18264 && column.greatest < 54789;
}

/// They are not converted, as spreadsheets count days from 1900 or from 1904, and other programs from 1858 or
/// 1970.
inline constexpr std::string_view day_serial_advice =
    "if they are a spreadsheet's day serials, format them as dates and save it again";

/// A date that, as Unix seconds, misses a column of numbers.
inline double date_on_numbers(const ColumnInfo& column, double seconds) {
  const bool holds_seconds = column.greatest >= least_unix_seconds && column.least < most_unix_seconds;
  // Seconds that count from zero are written as times in January 1970.
  if (holds_seconds || column.least < -least_unix_seconds ||
      (seconds >= 0 && seconds < 31 * seconds_per_day)) {
    return seconds;
  }
  for (const double per_second : {1e3, 1e6, 1e9}) {
    if (column.least < least_unix_seconds * per_second) break;
    if (column.greatest >= 1000 * least_unix_seconds * per_second) continue;
    // A date's double holds microseconds, and no finer.
    return per_second == 1e9 ? std::round(seconds * 1e6) * 1e3 : std::round(seconds * per_second);
  }
  const bool holds_days = column.greatest < least_unix_seconds &&
                          !std::isnan(number_as_date(column.least) + number_as_date(column.greatest));
  if (holds_days && std::fmod(seconds, seconds_per_day) == 0 && std::abs(seconds) < 1e12) {
    const std::chrono::year_month_day day = day_of(seconds);
    return 1e4 * static_cast<int>(day.year()) + 100.0 * static_cast<unsigned>(day.month()) +
           static_cast<unsigned>(day.day());
  }
  refuse_bound(
      column,
      "a number like its values, " + number_text(column.least) + " to " + number_text(column.greatest),
      holds_days                  ? "a date with a time"
      : holds_day_serials(column) ? "a date; " + std::string(day_serial_advice)
                                  : "a date");
}

/// Refuses hours or milliseconds on a column of times, and a time on a column of hours, minutes or 2359.
inline void check_time_bound(const ColumnInfo& column, double value, ColumnType written_as) {
  if (written_as == ColumnType::number) {
    const bool hours = value > 0 && value <= 24 && side_of_range(column, value * 3600) >= 0;
    const bool ticks = value > 1e6 && !is_far_bound(value) && side_of_range(column, value / 1000) == 0;
    if (!hours && !ticks) return;
    refuse_bound(column, "a time of day such as 09:30, or seconds since midnight",
                 number_text(value) + ", which looks like " + (hours ? "hours" : "milliseconds"));
  }
  const double top = column.greatest;
  if (value > 0 && (top <= 24 || (top >= 1380 && top <= 1440) || (top >= 2300 && top <= 2400))) {
    refuse_bound(column, "a number like its values, " + number_text(column.least) + " to " + number_text(top),
                 "a time of day");
  }
}

/// The value that a bound means for a column. `written_as` is the type of its spelling: `date` for
/// 2024-03-02, whose `value` is then Unix seconds, and `category` for text. Throws `Error` if the bound does
/// not suit the column.
inline double bound_for(const ColumnInfo& column, double value, ColumnType written_as) {
  if (written_as == column.type || !std::isfinite(value)) return value;
  const auto are = [&](ColumnType held, ColumnType written) {
    return column.type == held && written_as == written;
  };
  if (are(ColumnType::boolean, ColumnType::number) || are(ColumnType::number, ColumnType::boolean))
    return value;
  const auto name = [](ColumnType type) {
    return type == ColumnType::category ? std::string("text") : "a " + std::string(to_string(type));
  };
  for (const ColumnType type : {column.type, written_as}) {
    if (type == ColumnType::category || type == ColumnType::boolean)
      refuse_bound(column, name(column.type), name(written_as));
  }
  if (column.least > column.greatest || side_of_range(column, value) == 0) return value;
  if (are(ColumnType::date, ColumnType::number)) return number_on_dates(column, value);
  if (are(ColumnType::number, ColumnType::date)) return date_on_numbers(column, value);
  if (column.type == ColumnType::number || written_as == ColumnType::number) {
    check_time_bound(column, value, written_as);
  } else if (value < 0 || value > seconds_per_day || column.least > seconds_per_day) {
    refuse_bound(column, name(column.type), name(written_as));
  }
  return value;
}

}  // namespace neurosketch::detail

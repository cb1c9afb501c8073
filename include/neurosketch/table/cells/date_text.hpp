#pragma once

// Reads dates and times as people write them, into Unix seconds. All text here has been through `folded`.

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// The value of one to four digits, or -1.
inline int date_field(std::string_view digits) noexcept {
  if (digits.empty() || digits.size() > 4) return -1;
  int value = 0;
  for (const char c : digits) value = value * 10 + (c - '0');
  return value;
}

/// Unix seconds at the start of a day, or `no_reading` if there is no such day.
inline double midnight(int year, int month, int day) noexcept {
  if (year < 0 || month < 1 || month > 12 || day < 1 || day > 31) return no_reading;
  const auto date = std::chrono::year(year) / month / day;
  if (!date.ok()) return no_reading;
  return 86400.0 * static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count());
}

/// How to read the dates that have two readings.
struct DateRules {
  DateOrder order = DateOrder::detect;
  int latest_year = 0;  // as in `CsvFormat`

  /// -1 unless it has two digits or four.
  [[nodiscard]] int full_year(std::string_view digits) const noexcept {
    const int year = date_field(digits);
    const int latest = latest_year != 0 ? latest_year : 2068;  // as in POSIX
    if (digits.size() == 2) return latest - (latest - year) % 100;
    return digits.size() == 4 ? year : -1;
  }
};

inline std::string_view take_word(std::string_view& text) noexcept {
  std::size_t size = 0;
  while (size < text.size() && static_cast<unsigned char>(text[size]) >= 'a') ++size;
  const std::string_view word = text.substr(0, size);
  text.remove_prefix(size);
  return word;
}

inline void skip_date_marks(std::string_view& text) noexcept {
  text.remove_prefix(std::min(text.find_first_not_of(" ,./-"), text.size()));
}

/// Removes a month's name in English, German, French or Spanish, and gives its number or 0.
inline int take_month(std::string_view& text) noexcept {
  static constexpr std::array<std::string_view, 12> names{
      "|jan|january|januar|janv|janvier|ene|enero|",
      "|feb|february|februar|f\xC3\xA9vr|f\xC3\xA9vrier|febrero|",
      "|mar|march|m\xC3\xA4r|mrz|m\xC3\xA4rz|mars|marzo|",
      "|apr|april|avr|avril|abr|abril|",
      "|may|mai|mayo|",
      "|jun|june|juni|juin|junio|",
      "|jul|july|juli|juil|juillet|julio|",
      "|aug|august|ao\xC3\xBBt|ago|agosto|",
      "|sep|sept|september|septembre|septiembre|",
      "|oct|october|okt|oktober|octobre|octubre|",
      "|nov|november|novembre|noviembre|",
      "|dec|december|dez|dezember|d\303\251c|d\303\251cembre|dic|diciembre|"};
  std::string_view rest = text;
  skip_date_marks(rest);
  take_prefix(rest, "of ");
  const std::string_view word = take_word(rest);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!is_listed(word, names[i])) continue;
    skip_date_marks(rest);
    text = rest;
    return static_cast<int>(i) + 1;
  }
  return 0;
}

inline void skip_ordinal(std::string_view& text) noexcept {
  std::string_view rest = text;
  if (is_listed(take_word(rest), "|st|nd|rd|th|er|")) text = rest;
}

/// Seconds east of UTC, from all of `text`. Names such as CST are refused: they mean several zones.
inline double read_zone(std::string_view text) noexcept {
  if (text.empty() || text == "z") return 0;
  if ((take_prefix(text, "utc") || take_prefix(text, "gmt")) && text.empty()) return 0;
  const bool west = take_prefix(text, "-");
  if (!west && !take_prefix(text, "+")) return no_reading;
  const std::string_view digits = take_digits(text);
  int hours = date_field(digits);
  int minutes = 0;
  if (digits.size() > 2) {
    minutes = hours % 100;
    hours /= 100;
  } else if (take_prefix(text, ":")) {
    minutes = date_field(take_digits(text));
  }
  // JavaScript, Java and Go name the zone after its offset.
  if ((text.starts_with(" (") && text.ends_with(')')) || (text.starts_with('[') && text.ends_with(']')))
    text = {};
  if (take_prefix(text, " ") && (take_word(text).size() < 3)) return no_reading;
  if (!text.empty() || hours < 0 || hours > 18 || minutes < 0 || minutes > 59) return no_reading;
  return (west ? -60.0 : 60.0) * (hours * 60 + minutes);
}

/// Kept in two parts until the date is added, so that the sum rounds once.
struct ClockTime {
  double seconds = no_reading;
  double fraction = 0;
};

/// Reads all of `text` as a time of day. `compact` allows HH, HHMM and HHMMSS.
inline ClockTime read_clock(std::string_view text, bool compact, bool after_date = false) {
  std::array<int, 3> parts{};  // hours, minutes, seconds
  std::size_t count = 0;
  const std::string_view digits = take_digits(text);
  if (compact && (digits.size() == 4 || digits.size() == 6)) {
    for (; count < digits.size() / 2; ++count) parts[count] = date_field(digits.substr(2 * count, 2));
  } else {
    if (digits.empty() || digits.size() > 2) return {};
    parts[count++] = date_field(digits);
    const bool dotted = text.size() > 5 && text[0] == '.' && text[3] == '.';  // as Oracle writes it
    while (count < parts.size() && take_prefix(text, dotted && after_date ? "." : ":")) {
      const std::string_view part = take_digits(text);
      if (part.size() != 2) return {};
      parts[count++] = date_field(part);
    }
  }
  double fraction = 0;
  if (count == 3 && (take_prefix(text, ".") || take_prefix(text, ","))) {
    fraction = nearest_double(std::string(".").append(take_digits(text)));
  }
  text = trim_spaces(text);
  const bool afternoon = take_prefix(text, "pm") || take_prefix(text, "p.m.");
  if (afternoon || take_prefix(text, "am") || take_prefix(text, "a.m.")) {
    if (parts[0] > 12) return {};
    parts[0] = parts[0] % 12 + (afternoon ? 12 : 0);
  } else if (count == 1 && !compact) {
    return {};
  }
  const int seconds = parts[0] * 3600 + parts[1] * 60 + parts[2];
  if (seconds > 86400 || parts[1] > 59 || parts[2] > 60) return {};  // 24:00 and leap seconds are ISO 8601
  return {seconds - read_zone(trim_spaces(text)), fraction};
}

struct DateText {
  Readings readings;                 // day first, then month first
  bool may_start_with_year = false;  // 24/01/13
  double fraction = 0;               // of a second, which the readings hold rounded
};

inline DateText same_either_way(double seconds) noexcept { return {{seconds, seconds}}; }

/// Removes a date of three numbers, or a year and month, whose `first` number is already taken.
inline DateText take_numeric_date(std::string_view first, std::string_view& text, const DateRules& rules) {
  const std::string_view mark = text.substr(0, 1);
  if (!is_listed(mark, "|-|/|.|") && (mark != ":" || first.size() != 4)) return {};  // cameras write colons
  text.remove_prefix(1);
  const std::string_view second = take_digits(text);
  const int a = date_field(first);
  const int b = date_field(second);
  if (first.size() == 4 && second.size() == 2 && text.empty() && mark != ":")
    return same_either_way(midnight(a, b, 1));
  if (!take_prefix(text, mark)) return {};
  const std::string_view third = take_digits(text);
  if (first.size() == 4) return same_either_way(midnight(a, b, date_field(third)));
  if (first.size() > 2) return {};
  const int year = rules.full_year(third);
  if (mark == "." && rules.order != DateOrder::month_first) return same_either_way(midnight(year, b, a));
  const bool year_first =
      first.size() == 2 && !std::isnan(midnight(rules.full_year(first), b, date_field(third)));
  return {{midnight(year, b, a), midnight(year, a, b)}, year_first};
}

inline DateText take_date(std::string_view& text, const DateRules& rules) {
  if (const int month = take_month(text)) {
    const std::string_view first = take_digits(text);
    if (first.size() == 4) return same_either_way(midnight(date_field(first), month, 1));
    skip_ordinal(text);
    skip_date_marks(text);
    return same_either_way(midnight(rules.full_year(take_digits(text)), month, date_field(first)));
  }
  const std::string_view first = take_digits(text);
  if (first.size() == 8) {
    return same_either_way(midnight(date_field(first.substr(0, 4)), date_field(first.substr(4, 2)),
                                    date_field(first.substr(6))));
  }
  skip_ordinal(text);
  const int month = take_month(text);
  if (month == 0) return take_numeric_date(first, text, rules);
  const std::string_view last = take_digits(text);
  return same_either_way(first.size() == 4 ? midnight(date_field(first), month, date_field(last))
                                           : midnight(rules.full_year(last), month, date_field(first)));
}

/// Reads "mar 1 10:00:00 2024", as C and the `date` command write it, with any zone before the year.
inline double read_year_last(std::string_view text) {
  const int month = take_month(text);
  const int day = date_field(take_digits(text));
  const std::size_t space = text.rfind(' ');
  if (month == 0 || !text.starts_with(' ') || space == 0) return no_reading;
  std::string_view end = text.substr(space + 1);
  const std::string_view year = take_digits(end);
  const ClockTime time = read_clock(text.substr(1, space - 1), false);
  return year.size() == 4 && end.empty()
             ? midnight(date_field(year), month, day) + time.seconds + time.fraction
             : no_reading;
}

/// Reads all of `text` as a date with an optional weekday, time and zone, in Unix seconds.
inline DateText read_date(std::string_view text, const DateRules& rules) {
  constexpr std::string_view weekdays =
      "|mon|tue|tues|wed|thu|thur|thurs|fri|sat|sun|monday|tuesday|wednesday|thursday|friday|saturday|"
      "sunday|";
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  if (std::string_view rest = text; is_listed(take_word(rest), weekdays)) {
    skip_date_marks(rest);
    text = rest;
  }
  if (const double seconds = read_year_last(text); !std::isnan(seconds)) return same_either_way(seconds);
  const std::string_view all = text;
  DateText date = take_date(text, rules);
  if (text.empty() || text == "z") return date;
  const bool compact = take_prefix(text, "t");
  if (!compact) {
    take_prefix(text, ",");
    // A web server puts a colon after the year. After two digits, as in "mar 1 10:00:00", it follows the
    // hour.
    const std::string_view day = all.substr(0, all.size() - text.size());
    const bool after_year = day.size() > 4 && std::ranges::all_of(day.substr(day.size() - 4), is_digit);
    if (!take_prefix(text, " at ") && !take_prefix(text, " ") && !take_prefix(text, "_") &&
        !(after_year && take_prefix(text, ":")))
      return {};
  }
  const ClockTime time = read_clock(text, compact, true);
  date.readings = {date.readings.first + time.seconds + time.fraction,
                   date.readings.second + time.seconds + time.fraction};
  date.fraction = time.fraction;
  return date;
}

/// What a bare number means among dates: YYYYMMDD, or Unix seconds from 1973 to 2286.
inline double number_as_date(double number) noexcept {
  if (number >= 1e8 && number < 1e10) return number;
  if (number < 1e7 || number >= 1e8 || number != std::floor(number)) return no_reading;
  const auto digits = static_cast<int>(number);
  return midnight(digits / 10000, digits / 100 % 100, digits % 100);
}

}  // namespace neurosketch::detail

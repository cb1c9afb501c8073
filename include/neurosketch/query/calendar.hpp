#pragma once

// The calendar of a time: its parts as keys, and its hours, weekdays and months as tests. A time is Unix
// seconds in the Gregorian calendar. Nothing here calls the standard library, whose code a linker may share
// between instruction sets.

#include <concepts>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"

namespace neurosketch {

/// What a key takes of a time.
enum class TimePart : std::uint8_t {
  none,           ///< The time itself, or its equal buckets.
  minute,         ///< 0 to 59.
  hour,           ///< 0 to 23.
  weekday,        ///< 0 for Sunday to 6.
  iso_weekday,    ///< 1 for Monday to 7.
  day,            ///< Of its month, from 1.
  day_of_year,    ///< From 1.
  iso_week,       ///< 1 to 53. A week starts on Monday, and belongs to the year of its Thursday.
  iso_year,       ///< The year of that week.
  month,          ///< 1 to 12.
  quarter,        ///< 1 to 4.
  year,           ///< Such as 2024.
  month_start,    ///< The first instant of its month, as a time.
  quarter_start,  ///< The same of its quarter.
  year_start,     ///< The same of its year.
};

/// From one instant on, a time zone's clocks are `offset` seconds ahead of UTC.
struct ZoneShift {
  double from = 0;    ///< In Unix seconds.
  double offset = 0;  ///< Such as 3600 for Paris in winter.
};

/// The rules of a time zone. It does not own them.
struct TimeZone {
  const ZoneShift* shifts = nullptr;  ///< Ascending. The first also holds for all earlier times.
  std::size_t count = 0;              ///< None leaves a time as it is.
};

namespace detail {

inline constexpr double seconds_per_hour = 3600;
inline constexpr double seconds_per_day = 86400;

/// Something that is so of a time, and stays so until `end` at least.
template <class Value>
struct Until {
  Value value;
  double end;
};

NEUROSKETCH_INLINE constexpr std::int64_t floor_of(std::int64_t value, std::int64_t divisor) noexcept {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

/// The days from 1970-01-01 to the first of a month, which counts from January of the year 0.
NEUROSKETCH_INLINE constexpr std::int64_t first_day_of(std::int64_t month) noexcept {
  // A year that starts in March ends with its leap day, and each five of its months have 153 days.
  const std::int64_t year = floor_of(month - 2, 12);
  const std::int64_t leap_days = floor_of(year, 4) - floor_of(year, 100) + floor_of(year, 400);
  return 365 * year + leap_days + (153 * (month - 2 - 12 * year) + 2) / 5 - 719468;
}

/// The month of a day, counted in the same ways.
NEUROSKETCH_INLINE constexpr std::int64_t month_of(std::int64_t day) noexcept {
  // 4,800 months have 146,097 days, and none starts half a month from where that puts it.
  const std::int64_t nearest = floor_of((day + 719528 + 15) * 4800, 146097);
  return nearest - (first_day_of(nearest) > day ? 1 : 0);
}

/// Of a time that is not NaN. Those beyond two million years count as the last that is not.
NEUROSKETCH_INLINE constexpr Until<double> time_part(TimePart part, double time) noexcept {
  constexpr double farthest = 0x1p46;
  const double near = limited(time, -farthest, farthest);
  auto second = static_cast<std::int64_t>(near);
  second -= static_cast<double>(second) > near ? 1 : 0;
  const auto until = [&](std::int64_t value, std::int64_t end) __attribute__((always_inline)) {
    return Until<double>{static_cast<double>(value), time < farthest ? static_cast<double>(end) : infinity};
  };
  if (part == TimePart::minute || part == TimePart::hour) {
    const std::int64_t unit = part == TimePart::minute ? 60 : 3600;
    const std::int64_t cycle = part == TimePart::minute ? 60 : 24;
    const std::int64_t passed = part == TimePart::minute ? floor_of(second, 60) : floor_of(second, 3600);
    return until(passed - cycle * floor_of(passed, cycle), (passed + 1) * unit);
  }
  const std::int64_t day = floor_of(second, 86400);
  const std::int64_t monday = 7 * floor_of(day + 3, 7) - 3;
  if (part == TimePart::weekday) return until((day - monday + 1) % 7, (day + 1) * 86400);
  if (part == TimePart::iso_weekday) return until(day - monday + 1, (day + 1) * 86400);
  if (part == TimePart::iso_week || part == TimePart::iso_year) {
    const std::int64_t year = floor_of(month_of(monday + 3), 12);
    return until(part == TimePart::iso_year ? year : (monday + 3 - first_day_of(12 * year)) / 7 + 1,
                 (monday + 7) * 86400);
  }
  const std::int64_t month = month_of(day);
  const std::int64_t january = 12 * floor_of(month, 12);
  if (part == TimePart::day || part == TimePart::day_of_year)
    return until(day - first_day_of(part == TimePart::day ? month : january) + 1, (day + 1) * 86400);
  const std::int64_t months = part == TimePart::month || part == TimePart::month_start       ? 1
                              : part == TimePart::quarter || part == TimePart::quarter_start ? 3
                                                                                             : 12;
  const std::int64_t first = month - (month - january) % months;
  const std::int64_t end = first_day_of(first + months) * 86400;
  if (part >= TimePart::month_start) return until(first_day_of(first) * 86400, end);
  return until(part == TimePart::year ? january / 12 : (first - january) / months + 1, end);
}

NEUROSKETCH_INLINE constexpr Until<double> offset_at(const TimeZone& zone, double time) noexcept {
  if (zone.count == 0) return {0, infinity};
  std::size_t last = 0;  // to start at or before the time
  for (std::size_t size = zone.count; size > 1; size -= size / 2)
    last += zone.shifts[last + size / 2].from <= time ? size / 2 : 0;
  return {zone.shifts[last].offset, last + 1 < zone.count ? zone.shifts[last + 1].from : infinity};
}

/// The bits of a `Calendar` for the values of one part.
struct CalendarField {
  TimePart part;
  unsigned first;  // bit
  unsigned count;
  unsigned least;  // value
};

inline constexpr CalendarField month_field = {TimePart::month, 31, 12, 1};
inline constexpr CalendarField weekday_field = {TimePart::weekday, 24, 7, 0};
inline constexpr CalendarField hour_field = {TimePart::hour, 0, 24, 0};
inline constexpr CalendarField calendar_fields[] = {month_field, weekday_field, hour_field};

}  // namespace detail

/// A test of a time's hour, weekday and month. Make one with `weekdays`, `hours_of_day` or `months_of_year`,
/// and join them with `&&`. The default passes every time.
class Calendar {
 public:
  /// Passes the times that both do.
  NEUROSKETCH_INLINE friend constexpr Calendar operator&&(Calendar one, Calendar other) noexcept {
    return from_bits(one.failing_ | other.failing_);
  }

  /// Whether a time passes. A NaN does only if every time does.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool holds(double time) const noexcept {
    return failing_ == 0 || (!__builtin_isnan(time) && at(time).value);
  }

  /// Compares what they pass.
  constexpr bool operator==(const Calendar&) const = default;

  /// For the library's own use: a bit for each hour, weekday and month that fails, and then `invalid`.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr std::uint64_t bits() const noexcept { return failing_; }

  /// For the library's own use.
  NEUROSKETCH_INLINE static constexpr Calendar from_bits(std::uint64_t failing) noexcept {
    Calendar calendar = {};
    calendar.failing_ = failing;
    return calendar;
  }

  /// For the library's own use: passes some values of one field.
  template <std::unsigned_integral... Values>
  NEUROSKETCH_INLINE static constexpr Calendar only(const detail::CalendarField& field,
                                                    Values... each) noexcept {
    const std::uint64_t all = ((std::uint64_t{1} << field.count) - 1) << field.first;
    return from_bits(
        all ^ ((each - field.least < field.count ? std::uint64_t{1} << (field.first + each - field.least)
                                                 : invalid) |
               ...));
  }

  /// For the library's own use: whether a time passes.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr detail::Until<bool> at(double time) const noexcept {
    double end = detail::infinity;
    for (const detail::CalendarField& field : detail::calendar_fields) {
      const std::uint64_t own = failing_ >> field.first & ((1U << field.count) - 1);
      if (own == 0) continue;
      const detail::Until<double> found = detail::time_part(field.part, time);
      if ((own >> (static_cast<unsigned>(found.value) - field.least) & 1U) != 0) return {false, found.end};
      end = found.end;
    }
    return {true, end};
  }

  static constexpr std::uint64_t invalid = std::uint64_t{1} << 43U;  ///< For the library's own use.

 private:
  std::uint64_t failing_ = 0;
};

namespace detail {

/// As `std::chrono::weekday`, whose header serving does without.
template <class T>
concept WeekdayValue = requires(const T day) {
  day.c_encoding();
};

/// As `std::chrono::month`, or its number.
template <class T>
concept MonthValue = std::constructible_from<unsigned, T> && !std::floating_point<T>;

}  // namespace detail

/// These days of the week, such as `std::chrono::Saturday`.
template <detail::WeekdayValue... Days>
requires(sizeof...(Days) >= 1) NEUROSKETCH_INLINE constexpr Calendar weekdays(Days... days) noexcept {
  return Calendar::only(detail::weekday_field, days.c_encoding()...);
}

/// These hours, each from 0 to 23. Any other makes the filter invalid.
template <std::integral... Hours>
requires(sizeof...(Hours) >= 1) NEUROSKETCH_INLINE constexpr Calendar hours_of_day(Hours... hours) noexcept {
  return Calendar::only(detail::hour_field, static_cast<std::uint64_t>(hours)...);
}

/// These months, such as `std::chrono::July` or 7. Any other number makes the filter invalid.
template <detail::MonthValue... Months>
requires(sizeof...(Months) >= 1) NEUROSKETCH_INLINE constexpr Calendar
    months_of_year(Months... months) noexcept {
  return Calendar::only(detail::month_field, static_cast<unsigned>(months)...);
}

}  // namespace neurosketch

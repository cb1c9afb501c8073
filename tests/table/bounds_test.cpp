#include "neurosketch/table/bounds.hpp"

#include <cmath>
#include <string_view>

#include "table/csv_fixture.hpp"

namespace table_tests::bounds {

using neurosketch::ColumnInfo;
using neurosketch::ColumnType;
using neurosketch::detail::bound_for;

constexpr double march_1 = 1709251200;  // of 2024
constexpr double march_2 = march_1 + 86400;
constexpr double march_3 = march_2 + 86400;

ColumnInfo days() { return {"x", ColumnType::date, march_1, march_3}; }
ColumnInfo numbers(double least, double greatest) { return {"x", ColumnType::number, least, greatest}; }

void check_bound_refused(const ColumnInfo& column, double value, ColumnType written_as,
                         std::string_view part) {
  check_mentions(error_from([&] { bound_for(column, value, written_as); }), part);
}

TEST_CASE("a number on dates stays Unix seconds if it is near them, or plainly meant to be far") {
  for (const double value :
       {march_2, 946684800.0, 4102444800.0, 0.0, -1.0, 1e12, -1e18, 999999999999.0, 0x1p53, HUGE_VAL}) {
    CHECK(bound_for(days(), value, ColumnType::number) == value);
  }
  CHECK(bound_for({"x", ColumnType::date, 0, 1e8}, 20240302, ColumnType::number) == 20240302);
}

TEST_CASE("ticks and 20240302 on dates are converted, inside the column's range or not") {
  for (const double per_second : {1e3, 1e6, 1e9}) {
    CHECK(bound_for(days(), march_2 * per_second, ColumnType::number) == march_2);
    CHECK(bound_for(days(), 946684800 * per_second, ColumnType::number) == 946684800);
  }
  CHECK(bound_for(days(), march_2 * 1000 + 500, ColumnType::number) == march_2 + 0.5);
  CHECK(bound_for(days(), 20240302, ColumnType::number) == march_2);
  CHECK(bound_for(days(), 20000101, ColumnType::number) == 946684800);
}

TEST_CASE("a year, a month or a count of days on dates is refused") {
  check_bound_refused(days(), 2025, ColumnType::number, "column 'x': expected a date");
  check_bound_refused(days(), 202404, ColumnType::number, "a month");
  check_bound_refused(days(), 45353, ColumnType::number, "day serial");
  check_bound_refused(days(), 19784, ColumnType::number, "days since 1970");
  check_bound_refused(days(), 2460371.5, ColumnType::number, "Julian day");
  check_bound_refused(days(), 20240231, ColumnType::number, "no day of the calendar");
}

TEST_CASE("a date on numbers takes the unit that the column shows, or is refused") {
  CHECK(bound_for(numbers(march_1, march_3), 946684800, ColumnType::date) == 946684800);
  CHECK(bound_for(numbers(20240301, 20240303), march_2, ColumnType::date) == 20240302);
  for (const double per_second : {1e3, 1e6, 1e9}) {
    CHECK(bound_for(numbers(march_1 * per_second, march_3 * per_second), march_2, ColumnType::date) ==
          march_2 * per_second);
  }
  check_bound_refused(numbers(20240301, 20240303), march_2 + 60, ColumnType::date, "a date with a time");
  check_bound_refused(numbers(45352, 45354), march_2, ColumnType::date, "45352 to 45354, found a date");
  check_bound_refused(numbers(2020, 2024), march_2, ColumnType::date, "found a date");
}

TEST_CASE("a time of day is not taken for hours or for a date") {
  const ColumnInfo times{"x", ColumnType::time_of_day, 8 * 3600, 18 * 3600};
  CHECK(bound_for(times, 36000, ColumnType::number) == 36000);
  CHECK(bound_for(times, 86400, ColumnType::number) == 86400);
  check_bound_refused(times, 10, ColumnType::number, "looks like hours");
  check_bound_refused(times, 36'000'000, ColumnType::number, "looks like milliseconds");
  check_bound_refused(times, march_2, ColumnType::date, "expected a time of day, found a date");
  check_bound_refused(days(), 36000, ColumnType::time_of_day, "expected a date, found a time of day");
  check_bound_refused(numbers(0, 23), 36000, ColumnType::time_of_day, "found a time of day");
}

TEST_CASE("text suits only a category, and a boolean is 0 or 1") {
  CHECK(bound_for({"x", ColumnType::boolean, 0, 1}, 2, ColumnType::number) == 2);
  CHECK(bound_for(numbers(0, 1), 1, ColumnType::boolean) == 1);
  check_bound_refused({"x", ColumnType::category}, 1, ColumnType::number, "expected text, found a number");
  check_bound_refused(days(), 1, ColumnType::category, "expected a date, found text");
}

TEST_CASE("a column with no values judges no bound") {
  CHECK(bound_for({"x", ColumnType::date, HUGE_VAL, -HUGE_VAL}, 45353, ColumnType::number) == 45353);
}

}  // namespace table_tests::bounds

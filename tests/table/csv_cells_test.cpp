#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <locale>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "table/csv_fixture.hpp"

namespace table_tests {

using Spellings = std::vector<std::pair<std::string, double>>;

inline void check_spellings(const Spellings& spellings) {
  for (const auto& spelling : spellings) {
    CAPTURE(spelling.first);
    CHECK(csv_column("x|y\n" + spelling.first + "|\n") == Values{spelling.second});
  }
}

TEST_CASE("numbers are read as people write them") {
  check_spellings({{"1.225e+006", 1225000},
                   {"1,5E3", 1500},
                   {" +.5 ", 0.5},
                   {"0,125", 0.125},
                   {"10.148,25", 10148.25},
                   {"1,234,567", 1234567},
                   {"1.234.567", 1234567},
                   {"1\u202F234,567", 1234.567},
                   {"1'234.5", 1234.5},
                   {"12,34,567.5", 1234567.5},
                   {"-$1,234.50", -1234.5},
                   {"$-5", -5},
                   {"($5.00)", -5},
                   {"5-", -5},
                   {"\u22125", -5},
                   {"12,5 \u20AC", 12.5},
                   {"CHF 3", 3},
                   {" $-   ", 0},
                   {"- \u20AC", 0},
                   {"\u00A3 \u2013", 0},
                   {"12.5 %", 12.5},
                   {"=\"007\"", 7},
                   {"\uFF11\uFF12", 12}});
}

TEST_CASE("text that only resembles a number or a date is refused") {
  for (const std::string text : {"1,23,4",
                                 "1.2.3",
                                 "1 2",
                                 "0x10",
                                 "1e",
                                 "1e999",
                                 "5 kg",
                                 "5k",
                                 "--5",
                                 "$",
                                 "#DIV/0!",
                                 "2023-02-29",
                                 "2024-13-01",
                                 "2024-01-01 25:00",
                                 "2024-01-01T",
                                 "2024-01-01 10:00 CST",
                                 "13/13/2024",
                                 "Mar 1 10:00:00",
                                 "Fri Mar 1 10:00:00 CST 2024",
                                 "0000-00-00 10:00"}) {
    check_refused("x|y\n" + text + "|1\n", "found '" + text + "'");
  }
}

TEST_CASE("every word for a missing value drops its row") {
  CHECK(csv_column("x,y\nNA,1\nn/a,1\nNULL,1\n#N/A,1\nNone,1\n\\N,1\n-,1\n?,1\nNaN,1\n\"\",1\n5,1\n") ==
        Values{5});
  CHECK(csv_column("x\n1970-01-02\n0000-00-00\n0000-00-00 00:00:00\n00/00/0000\n00000000\n") ==
        Values{86400});
}

TEST_CASE("printed doubles are read back exactly") {
  std::mt19937_64 random(1);
  std::string text = "x\n";
  Values expected;
  for (int i = 0; i < 20'000; ++i) {
    const double value =
        std::ldexp(static_cast<double>(random()) - 0x1p63, static_cast<int>(random() % 120) - 110);
    std::array<char, 40> digits{};
    char* const end = std::to_chars(digits.data(), digits.data() + digits.size(), value,
                                    std::chars_format::general, 1 + i % 17)
                          .ptr;
    expected.push_back(std::strtod(digits.data(), nullptr));
    text.append(digits.data(), end).append("\n");
  }
  CHECK(csv_column(text) == expected);
}

TEST_CASE("without from_chars and to_chars, doubles are read and written alike") {
  namespace detail = neurosketch::detail;
  std::mt19937_64 random(1);
  for (int i = 0; i < 3000; ++i) {
    const double value = i % 2 == 0 ? std::bit_cast<double>(random())
                                    : static_cast<double>(random() % 2000) * std::pow(10, i % 21 - 12);
    const std::string text = detail::number_text(value);
    if (std::isnan(value)) continue;
    REQUIRE(detail::nearest_double_by_c(text) == value);
    REQUIRE(detail::nearest_double(detail::number_text_by_c(value)) == value);
    if (i % 2 != 0) REQUIRE(detail::number_text_by_c(value) == text);
  }
  for (const char* text : {"", "-", ".", "1e", "1e+-2", "+1", " 1", "1,5", "0x10", "1e999", "1e-999",
                           "1e99999999999999999999"}) {
    CHECK(std::isnan(detail::nearest_double(text)));
    CHECK(std::isnan(detail::nearest_double_by_c(text)));
  }
  CHECK(detail::nearest_double_by_c("-inf") == -HUGE_VAL);
}

TEST_CASE("the rest of the file settles whether a mark groups thousands") {
  CHECK(csv_column("x;y\n1.234;1\n2,5;1\n") == Values{1234, 2.5});
  CHECK(csv_column("x;y\n1.234;1\n2.5;1\n") == Values{1.234, 2.5});
  CHECK(csv_column("x;y\n1.234;0,5\n") == Values{1234});
  CHECK(csv_column("x,y\n1.234,1\n") == Values{1.234});
  CHECK(csv_column("x,y\n\"1,234\",0.5\n") == Values{1234});
  CHECK(csv_column("x,y\n\"1,180\",1\n567,1\n") == Values{1180, 567});
  CHECK(csv_column("x\n1,5\n") == Values{1.5});
}

TEST_CASE("a mark that nothing settles asks for --decimal, which settles it") {
  check_refused("x;y\n1;1\n1.234;1\n", "line 3, column 'x': '1.234' is ambiguous");
  check_refused("x,y\n\"1,234\",1\n", "--decimal");
  check_refused("x,y\n1.234,\"1,2\"\n", "--decimal");
  CHECK(csv_column("x;y\n1.234;1\n", {.decimal = ','}) == Values{1234});
  CHECK(csv_column("x;y\n1.234;1\n", {.decimal = '.'}) == Values{1.234});
}

TEST_CASE("a column that changes its decimal mark, unit or kind is refused") {
  check_refused("x;y\n1.5;1\n2,5;1\n", "expected a number with a decimal point (as on line 2), found '2,5'");
  check_refused("x;y\n1.5;1\n", "as --decimal says", {.decimal = ','});
  check_refused("x\n" + repeated("1.234\n", 5000) + "2,5\n", "--decimal");
  check_refused("x\n$1\n2\n\u20AC3\n", "line 4, column 'x': expected a number in '$'");
  check_refused("x\n50%\n0.5\n", "expected a number in '%'");
  check_refused("x\n0.5\n50%\n", "expected a number without '%'");
  check_refused("x\n2024-01-01\n45292\n", "expected a date, found '45292'");
  check_refused("x\n5\n2024-01-01\n", "expected a number, found '2024-01-01'");
}

TEST_CASE("dates and times become Unix seconds") {
  constexpr double day = 1706659200;  // 31 January 2024
  constexpr double time = day + 13 * 3600 + 5 * 60;
  check_spellings({{"2024-01-31", day},
                   {"2024/1/31", day},
                   {"31.01.2024", day},
                   {"31.01.24", day},
                   {"31/01/2024", day},
                   {"1/31/24", day},
                   {"31-Jan-24", day},
                   {"January 31st, 2024", day},
                   {"31. Januar 2024", day},
                   {"2024-01-30T24:00", day},
                   {"Feb 2024", day + 86400},
                   {"2024-02", day + 86400},
                   {"20240131T130500", time},
                   {"20240131T1405+0100", time},
                   {"2024-01-31T13:05:00.25Z", time + 0.25},
                   {"2024-01-31 07:35:00-05:30", time},
                   {"31.01.2024 13:05", time},
                   {"1/31/2024 1:05 PM", time},
                   {"1/31/2024 12:00 AM", day},
                   {"Wed, 31 Jan 2024 13:05:00 GMT", time},
                   {"31/Jan/2024:14:05:00 +0100", time},
                   {"[31/Jan/2024:13:05:00 +0000]", time},
                   {"Wed Jan 31 13:05:00 2024", time},
                   {"Wed Jan 31 08:05:00 -0500 2024", time},
                   {"Wed Jan 31 2024 14:05:00 GMT+0100 (Central European Time)", time},
                   {"2024-01-31 14:05:00 +0100 CET", time},
                   {"2024-01-31_13:05", time},
                   {"2024:01:31 13:05:00", time},
                   {"31-JAN-24 01.05.00.000000 PM", time},
                   {"2024-01-31T14:05+01:00[Europe/Paris]", time},
                   {"1969-12-31", -86400},
                   {"13:05", time - day}});
}

TEST_CASE("one column may mix spellings of dates that have one reading each") {
  CHECK(csv_column("x\n20240131\n2024-01-31\n31/01/2024\n01/31/2024\n20240131\n1706659200\n") ==
        Values(6, 1706659200));
  check_refused("x\n31/01/2024\n01/31/2024\n01/02/2024\n", "mixes both orders");
  check_refused("x\n01/02/2024\n31/01/2024\n01/31/2024\n", "the day first (as on line 3)");
}

TEST_CASE("the order of day and month comes from other dates, or else from --dates") {
  using neurosketch::DateOrder;
  CHECK(csv_column("x\n01/02/2024\n31/01/2024\n").front() == 1706745600);
  CHECK(csv_column("x\n01/02/2024\n01/31/2024\n").front() == 1704153600);
  const auto bounds =
      neurosketch::read_csv_columns(CsvFile("lo,hi\n01/02/2024,01/31/2024\n").path(), {"lo", "hi"});
  CHECK(bounds.columns[0].values == Values{1704153600});
  check_refused("x\n01/02/2024\n", "--dates day-first or --dates month-first");
  check_refused("x\n24/01/13\n", "the day or the year may come first");
  CHECK(csv_column("x\n01/02/24\n", {.dates = DateOrder::day_first}) == Values{1706745600});
  CHECK(csv_column("x\n01/02/24\n", {.dates = DateOrder::month_first}) == Values{1704153600});
  check_refused("x\n01/31/2024\n", "as --dates says", {.dates = DateOrder::day_first});
}

TEST_CASE("a global locale with a decimal comma changes no cell") {
  struct CommaDecimals : std::numpunct<char> {
    [[nodiscard]] char do_decimal_point() const override { return ','; }
  };
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new CommaDecimals));
  CHECK(csv_column("x\n1.5\n2.5e-1\n") == Values{1.5, 0.25});
  std::locale::global(before);
}

}  // namespace table_tests

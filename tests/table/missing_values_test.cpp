#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "table/csv_fixture.hpp"

namespace table_tests {

static Values without_missing(std::string_view bytes, const std::vector<std::string>& missing,
                              const neurosketch::CsvFormat& format = {}) {
  return values_of(neurosketch::read_csv(CsvFile(bytes).path(), {{"x"}, "", format, missing}));
}

TEST_CASE("a declared number matches by value, and other text as the built-in words do") {
  CHECK(without_missing("x;y\n1;\n-9999;\n-9999.0;\n-9.999e3;\n\"-9999\";\n(9999);\n-$9,999.00;\n-9998;\n",
                        {"-9999"}) == Values{1, -9998});
  CHECK(without_missing("x\n1\n UnKnown \n\"no, never\"\nNA\ninf\n", {"unknown", "No, never", "inf", ""}) ==
        Values{1});
  CHECK(without_missing("x\n1970-01-01\n0\n", {"0"}) == Values{0});
  CHECK(without_missing("x\n00:00\n0\n", {"0", "1970-01-01"}) == Values{0});
}

TEST_CASE("a declared date matches its day in any spelling, and a time its instant") {
  CHECK(without_missing(
            "x;y\n99991231;\n31.12.9999;\nDec 31, 9999;\n9999-12-31 23:59:59.999999;\n1970-01-02;\n",
            {"9999-12-31"}) == Values{86400});
  CHECK(without_missing("x\n20240131\n99991231\n", {"9999-12-31"}) == Values{20240131});
  CHECK(without_missing("x\n1970-01-01 12:00\n1970-01-02\n", {"1970-01-01"}) == Values{86400});
  CHECK(without_missing("x\n1970-01-01\n1970-01-01 00:01\n", {"1970-01-01 00:00"}) == Values{60});
  CHECK(without_missing("x\n1970-02-01\n1970-01-02\n", {"01/02/1970"},
                        {.dates = neurosketch::DateOrder::day_first}) == Values{86400});
}

TEST_CASE("a stand-in decides no decimal mark, date order, unit or header") {
  CHECK(without_missing("x;y\n-9999.0;\n1,5;\n-9999,0;\n", {"-9999"}) == Values{1.5});
  CHECK(without_missing("x;y\n1.234;-9999.0\n5;2,5\n", {"-9999"}) == Values{1234, 5});
  CHECK(without_missing("x\n12/31/9999\n02/01/1970\n13/01/1970\n", {"9999-12-31"}) ==
        Values{86400, 12 * 86400});
  CHECK(without_missing("x\n-1\n5%\n-1\n", {"-1"}) == Values{5});
  CHECK(without_missing("Title\nx,y\nx,1\n2,x\n", {"x"}) == Values{2});
}

TEST_CASE("a cell with two readings is a stand-in only as its column reads it") {
  CHECK(without_missing("x;y\n-9.999;\n1,5;\n-9.999;\n", {"-9999"}) == Values{1.5});
  CHECK(without_missing("x;y\n-9.999;\n1.5;\n", {"-9999"}) == Values{-9.999, 1.5});
  CHECK(without_missing("x\n01/02/1970\n02/01/1970\n13/01/1970\n", {"1970-02-01"}) ==
        Values{86400, 12 * 86400});
}

TEST_CASE("a stand-in hides no row of totals") {
  for (const char* bytes :
       {"n,x\na,10\nb,-9999\nc,20\nTotal,30\n", "i,n,x\n1,a,10\n2,b,20\n-9999,Total,30\n"}) {
    check_mentions(error_from([&] { without_missing(bytes, {"-9999"}); }), "totals");
  }
}

TEST_CASE("scan_csv counts the rows with a stand-in in a used column") {
  const CsvFile file("x;m;y\n" + repeated("1,5;2;-9999\n-9.999;2;3\n1;-9999;3\n", 5000));
  std::size_t rows = 0;
  std::size_t dropped = 0;
  neurosketch::scan_csv(file.path(), {.predicate = {"x"}, .measure = "m", .missing = {"-9999"}}, 700,
                        [&](const neurosketch::Table& piece) {
                          rows += piece.rows();
                          dropped += piece.dropped();
                        });
  CHECK(rows == 5000);
  CHECK(dropped == 10000);
}

}  // namespace table_tests

#include "neurosketch/table/csv.hpp"

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "table/csv_fixture.hpp"

namespace table_tests {

TEST_CASE("read_csv keeps the requested columns under the requested names") {
  const CsvFile file("id, Lat ,note,PRICE\n1,47.5,a,10\n2,NA,b,20\n3,48,,30\n4,49,c,\n");
  const auto table = neurosketch::read_csv(file.path(), {.predicate = {"lat", "price"}, .measure = "price"});
  CHECK(table.column_name(0) == "lat");
  CHECK(values_of(table, 0) == Values{47.5, 48});
  CHECK(values_of(table, 1) == Values{10, 30});
  CHECK(table.measure()[1] == 30);
  CHECK(table.dropped() == 2);
}

TEST_CASE("a dash reads standard input") {
  const CsvFile file("x\n7\n");
  REQUIRE(std::freopen(file.path().string().c_str(), "rb", stdin) != nullptr);
  CHECK(values_of(neurosketch::read_csv("-", {.predicate = {"x"}})) == Values{7});
}

TEST_CASE("files that give no table are refused with the cause") {
  check_mentions(error_from([] { neurosketch::read_csv("no/such.csv", {.predicate = {"x"}}); }),
                 "no/such.csv: cannot open");
  check_mentions(error_from([] { neurosketch::read_csv(".", {.predicate = {"x"}}); }), ".: cannot");
  check_refused("", "found an empty file");
  check_refused("x,y\n", "no usable rows");
  check_refused("x,y\nNA,1\n,2\n", "each of the 2 rows lacks a value");
  check_refused("\x1F\x8B\x08", "gzip");
  check_refused("Report\n\na;b\n1,5;2,5\n", "line 3: no column named 'x'; the columns are 'a', 'b'");
  check_refused("x,x\n1,2\n", "found it as columns 1 and 2");
  check_refused("x\n1\n", "--delimiter", {.delimiter = '"'});
  check_refused("x\n1\n", "--decimal", {.decimal = ';'});
}

TEST_CASE("a bad cell is reported on one line with its line, column and text") {
  check_refused("x,y\n1,\"a\r\nb\"\n\n\"t\ne\x1B\",2\n",
                R"(line 5, column 'x': expected a number, found 't\ne\x1b')");
  check_refused("x\n1\ninf\n", "line 3, column 'x': expected a finite number");
}

TEST_CASE("a last row of totals is refused, but a row that is only named so is data") {
  check_refused("item,x\na,1\nb,2\nTotal,3\n", "line 4: expected a row of data, found the totals");
  CHECK(csv_column("firm,x\nShell,1\nEni,2\nTotal,7\n") == Values{1, 2, 7});
}

TEST_CASE("scan_csv gives the rows of read_csv, even when the deciding cell comes late") {
  const CsvFile file("x;y\n" + repeated("1.234;01/02/2024\n;\nNA;01/02/2024\n", 5000) + "0,5;01/13/2024\n");
  const neurosketch::CsvOptions options{.predicate = {"x"}, .measure = "y"};
  const auto whole = neurosketch::read_csv(file.path(), options);
  CHECK(whole.column(0)[0] == 1234);
  CHECK(whole.measure()[0] == 1704153600);
  for (const std::size_t size : {1, 999, 100'000}) {
    Values values;
    std::size_t dropped = 0;
    std::size_t pieces = 0;
    neurosketch::scan_csv(file.path(), options, size, [&](const neurosketch::Table& piece) {
      values.insert(values.end(), piece.column(0).begin(), piece.column(0).end());
      dropped += piece.dropped();
      ++pieces;
    });
    CHECK(values == values_of(whole));
    CHECK(dropped == 5000);
    CHECK(pieces == 10'000 / size + 1);
  }
}

TEST_CASE("scan_csv hands on pieces before it has read the whole file") {
  const CsvFile file("x\n" + repeated("1.234\n", 10'000) + "text\n");
  std::size_t rows = 0;
  const auto count = [&](const neurosketch::Table& piece) { rows += piece.rows(); };
  check_mentions(error_from([&] { neurosketch::scan_csv(file.path(), {.predicate = {"x"}}, 100, count); }),
                 "line 10002");
  CHECK(rows > 5000);
  check_mentions(error_from([&] { neurosketch::scan_csv(file.path(), {.predicate = {"x"}}, 0, count); }),
                 "rows per piece");
}

TEST_CASE("a query file keeps every row and tells blank cells from nan") {
  const CsvFile file("x_lo,x_hi\n,\n\nnull,nan\n-inf,Infinity\n");
  const auto [columns, lines] = neurosketch::read_csv_columns(file.path(), {"x_lo", "x_hi"});
  REQUIRE(lines == std::vector<std::size_t>{2, 4, 5});
  CHECK(neurosketch::is_blank_cell(columns[1].values[0]));
  CHECK(neurosketch::is_blank_cell(columns[0].values[1]));
  CHECK(std::isnan(columns[1].values[1]));
  CHECK_FALSE(neurosketch::is_blank_cell(columns[1].values[1]));
  CHECK(columns[0].values[2] == -HUGE_VAL);
  CHECK(columns[1].values[2] == HUGE_VAL);
  CHECK(neurosketch::read_csv_columns(CsvFile("x\n").path(), {"x"}).lines.empty());
  CHECK(neurosketch::read_csv_columns(file.path(), {"x_lo"}, {}, 3).lines.size() == 3);
  check_mentions(error_from([&] { neurosketch::read_csv_columns(file.path(), {"x_lo"}, {}, 2); }),
                 "line 5: expected at most 2 rows");
}

}  // namespace table_tests

#include <cmath>
#include <string>
#include <vector>

#include "neurosketch/table/cells/categories.hpp"
#include "neurosketch/table/csv.hpp"
#include "table/csv_fixture.hpp"

namespace table_tests::types {

namespace ns = neurosketch;
using ns::ColumnType;
using Names = std::vector<std::string>;

ns::Table typed(std::string_view bytes, ns::CsvOptions options = {}) {
  if (options.predicate.empty()) options.predicate = {"x"};
  options.typed = true;
  return ns::read_csv(CsvFile(bytes).path(), options);
}

/// The cells of a category column, with "" for a missing one.
Names names_of(const ns::Table& table, std::size_t column = 0) {
  Names names;
  for (const double key : table.column(column)) {
    names.push_back(std::isnan(key) ? "" : table.categories(column).at(key));
    if (!std::isnan(key)) CHECK(key == ns::category_key(names.back()));
  }
  return names;
}

TEST_CASE("a typed table has each column's type and keeps incomplete rows") {
  const std::string text =
      "n,d,t,c,b,m\n1,2024-03-01,09:30,Oslo,TRUE,1\nNA,,,,NA,2\n3,20240302,10:00,Bergen,false,\n";
  ns::CsvOptions options{.predicate = {"n", "d", "t", "c", "b"}, .measure = "m"};
  const ns::Table table = typed(text, options);
  REQUIRE(table.rows() == 3);
  for (std::size_t i = 0; i < 5; ++i) {
    CHECK(table.column_type(i) == static_cast<ColumnType>(i));
    CHECK(std::isnan(table.column(i)[1]));
  }
  CHECK(table.column(1)[2] == 1709337600);
  CHECK(table.column(2)[0] == 34200);
  CHECK(names_of(table, 3) == Names{"Oslo", "", "Bergen"});
  CHECK(table.column(4)[0] == 1);
  CHECK(table.column(4)[2] == 0);
  CHECK(std::isnan(table.measure()[2]));
  options.drop_incomplete = true;
  CHECK(typed(text, options).dropped() == 2);
  check_refused("x\nOslo\n", "expected a number or a date, found 'Oslo'");
}

TEST_CASE("a column is text if most of its filled cells are") {
  CHECK(names_of(typed("x\nA\n7\nB\n")) == Names{"A", "7", "B"});
  CHECK(names_of(typed("x\ntrue\nfalse\nmaybe\n")) == Names{"true", "false", "maybe"});
  CHECK(typed("x\nNA\nNone\nnull\n7\n").column_type(0) == ColumnType::number);
  check_mentions(error_from([] { typed("x\n1\ncall us\n3\n"); }),
                 "line 3, column 'x': expected a number, found 'call us'");
  check_mentions(error_from([] { typed("x\ncall us\n3\n"); }), "'x:text'");
  CHECK(names_of(typed("x\n007\n7\n7.0\n", {.text = {"x"}})) == Names{"007", "7", "7.0"});
  check_mentions(error_from([] { typed("x\n1\n", {.text = {"y"}}); }), "found 'y'");
}

TEST_CASE("the whole file decides a type, however it is sorted") {
  const CsvFile codes("x\n" + repeated("12\n", 5000) + repeated("V12\n", 6000));
  const ns::CsvOptions options{.predicate = {"x"}, .typed = true};
  const ns::Table table = ns::read_csv(codes.path(), options);
  CHECK(table.rows() == 11'000);
  CHECK(table.categories(0).at(table.column(0)[0]) == "12");
  // Pieces of numbers have gone by then.
  check_mentions(error_from([&] { ns::scan_csv(codes.path(), options, 100, [](const ns::Table&) {}); }),
                 "line 5002, column 'x': expected a number, found 'V12'; if it stands for no value, name it "
                 "in --missing; if the column is text");
  check_mentions(error_from([] { typed("x\n1\n" + repeated("due\n", 5000) + repeated("12\n", 6000)); }),
                 "line 3, column 'x': expected a number as in most rows, found 'due'");
}

TEST_CASE("pieces agree on the types, and name their own categories") {
  std::string text = "x,d\n" + repeated(",1\n", 9000);
  for (int i = 0; i < 100'000; ++i) text += "c" + std::to_string(i) + ",1\n";
  std::size_t names = 0;
  ns::scan_csv(CsvFile(text).path(), {.predicate = {"x"}, .typed = true}, 5000, [&](const ns::Table& piece) {
    CHECK(piece.column_type(0) == ColumnType::category);
    names += piece.categories(0).size();
  });
  CHECK(names == 100'000);
}

TEST_CASE("in a text column only an empty cell or a declared spelling is missing") {
  const std::string text = "x,y\nNA,1\nNone,1\n,1\n\"\",1\n ,1\nZA,1\nnan,1\n";
  CHECK(names_of(typed(text)) == Names{"NA", "None", "", "", "", "ZA", "nan"});
  CHECK(names_of(typed(text, {.missing = {"none"}}))[1].empty());
  CHECK(typed("x\ntbd\ntbd\n1\n", {.missing = {"tbd"}}).column_type(0) == ColumnType::number);
}

TEST_CASE("a category's name is its cell's text, less any padding that the whole column has") {
  CHECK(names_of(typed("x,y\n\"a,\"\"b\"\"\",1\n=1+1,1\nK\xF6ln,1\nK\xC3\xB6ln,1\n a,1\nA,1\n")) ==
        Names{"a,\"b\"", "=1+1", "K\xC3\xB6ln", "K\xC3\xB6ln", " a", "A"});
  CHECK(names_of(typed("y,x\n1, New York\n2, \" b\"\n")) == Names{"New York", " b"});
  CHECK(names_of(typed("x   ,y\nab  ,1\nabcd,2\n")) == Names{"ab", "abcd"});
  check_mentions(error_from([] { typed("x\n" + repeated("a", 2000)); }), "text of at most 1024 bytes");
  check_mentions(error_from([] { typed("\xEF\xBB\xBFx\nK\xF6ln\n"); }), "expected UTF-8 text");
}

TEST_CASE("two names with one key are refused") {
  ns::detail::CategoryNames names;
  CHECK(names.add(1, "a").empty());
  CHECK(names.add(1, "a").empty());
  check_mentions(names.add(1, "b"), "'a' and 'b' have the same key");
}

TEST_CASE("a measure may be boolean, and text only if it is counted") {
  CHECK(typed("x,m\n1,True\n2,False\n", {.measure = "m"}).measure()[0] == 1);
  const std::string text = "x,m\n1,a\n2,\n";
  check_mentions(error_from([&] { typed(text, {.measure = "m"}); }), "line 2, column 'm': expected a number");
  const ns::Table counted = typed(text, {.measure = "m", .count_only = true});
  CHECK(counted.measure()[0] == 0);
  CHECK(std::isnan(counted.measure()[1]));
}

TEST_CASE("a row of bare delimiters is data only if every column has other empty cells") {
  CHECK(typed("x,y\n1,\n,\n\n,2\n").rows() == 3);
  CHECK(typed("x,y\n1,\n,\n\n2,2\n").rows() == 2);
  CHECK(typed("x\n1\n\"\"\n\n").rows() == 2);
}

TEST_CASE("a spreadsheet's subtotals are not kept as incomplete rows") {
  const std::string text = "item,x,m\nTotal,,7\na,1,1\nb,,2\nNorth Total,,3\nTotal,2,4\nSubtotal:,,4\n";
  const ns::Table table = typed(text, {.measure = "m"});
  CHECK(Values(table.measure().begin(), table.measure().end()) == Values{1, 2, 4});
}

TEST_CASE("names stand for the header that a file lacks") {
  const auto read = [](std::string_view text) { return values_of(typed(text, {.names = {"y", "x"}})); };
  CHECK(read("1,10\n2,20\n") == Values{10, 20});
  CHECK(read("\n1;1,5\n2;2,5\n") == Values{1.5, 2.5});
  CHECK(read("a\t10\t\nb\t20\t\n") == Values{10, 20});
  CHECK(read("Y,X\n1,10\n") == Values{10});
  check_mentions(error_from([&] { read("1;2;3\n"); }), "line 1: expected 2 cells as in --names, found 3");
  check_mentions(error_from([&] { read(""); }), "no usable rows");
  check_mentions(error_from([] { typed("1\n", {.names = {"y"}}); }), "--names: no column named 'x'");
}

TEST_CASE("a file's column names are found without reading its rows") {
  CHECK(ns::csv_column_names(CsvFile("Report\n\na;b c\n1;\"open\n").path()) == Names{"a", "b c"});
}

}  // namespace table_tests::types

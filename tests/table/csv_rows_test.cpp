// Lines that are not data, totals, and the dialects of other programs.
#include <cmath>
#include <random>
#include <string>
#include <vector>

#include "table/csv_fixture.hpp"

namespace table_tests::rows {

namespace ns = neurosketch;

struct Reading {
  Values measure;  // with -1 for a missing cell
  std::string notes;
  std::vector<std::string> names;  // of the first predicate column, if it is text
};

Reading read(std::string_view text, ns::CsvOptions options = {}) {
  Reading reading;
  if (options.predicate.empty()) options.predicate = {"x"};
  if (options.measure.empty()) options.measure = "m";
  options.typed = true;
  options.note = [&](const std::string& note) { reading.notes += note + "\n"; };
  const ns::Table table = ns::read_csv(CsvFile(text).path(), options);
  for (const double value : table.measure()) reading.measure.push_back(std::isnan(value) ? -1 : value);
  for (const double key : table.column(0)) {
    if (table.column_type(0) == ns::ColumnType::category)
      reading.names.push_back(std::isnan(key) ? "" : table.categories(0).at(key));
  }
  return reading;
}

/// Each text holds the measures 10, 20 and 35, and gets a note that says `note`, or none.
void check_all(std::string_view note, const std::vector<std::string>& texts,
               const ns::CsvOptions& options = {}) {
  for (const std::string& text : texts) {
    CAPTURE(text);
    Reading reading;
    CHECK(error_from([&] { reading = read(text, options); }) == "no error");
    CHECK(reading.measure == Values{10, 20, 35});
    if (note.empty()) CHECK(reading.notes == "");
    check_mentions(reading.notes, note);
  }
}

void check_all_refused(std::string_view cause, const std::vector<std::string>& texts,
                       const ns::CsvOptions& options = {}) {
  for (const std::string& text : texts) {
    CAPTURE(text);
    check_mentions(error_from([&] { read(text, options); }), cause);
  }
}

const std::string plain = "x,m\n1,10\n2,20\n3,35\n";
const std::string items = "item,x,m\na,1,10\nb,2,20\nc,4,35\n";

TEST_CASE("comments are skipped and noted") {
  check_all(
      "skipped a comment",
      {"x,m\n1,10\n# restarted\n2,20\n3,35\n", "x,m\n#one, two\n1,10\n2,20\n#2,99\n3,35\n# end",
       "x,m\n1,10\n# say, \"hi\n2,20\n3,35\n", "x;m\n1;10\n// calibrated\n2;20\n  % again\n3;35\n",
       "item,x,m\na,1,10\n# paused,,\nb,2,20\n# a, b, c\nc,4,35\n", "x m\n1 10\n# two words\n2 20\n3 35\n"});
  check_all("line 1: skipped a line above the header, '# columns: m,x'", {"# columns: m,x\n" + plain});
  check_all("line 1: skipped a line above the header, '# unit,m,x' (and 1 more)",
            {"# unit,m,x\n# by hand\n" + items});
  check_all("", {"# x,m\n1,10\n2,20\n3,35\n", "#x\tm\n1\t10\n2\t20\n3\t35\n",
                 "# x m\n1.0e+00 1.0e+01\n2.0e+00 2.0e+01\n3.0e+00 3.5e+01\n"});
}

TEST_CASE("a row that starts with a hash is data if it can be") {
  check_all("", {"id,x,m\n#1,1,10\n#N/A,2,20\n#3,3,35\n", "#,x,m\n1,1,10\n2,2,20\n3,3,35\n",
                 "x,m\n1,10\n#N/A,20\n3,35\n", "x,m\n#red,10\n# 7,20\n#blue,35\n"});
  const std::string doubtful = "id,x,m\n1,1,10\n#2,2,20\n3,3,35\n";
  check_all("pass --comment", {doubtful});
  CHECK(read(doubtful, {.format = {.comment = '#'}}).measure == Values{10, 35});
  check_all_refused("found '#DIV/0!'", {"x,m\n1,10\n#DIV/0!,20\n3,35\n"});
  check_all_refused("found 'oops'", {"id,x,m\n#1,1,10\n#2,2,oops\n#3,3,35\n"});
}

TEST_CASE("rows of units and copies of the header are skipped and noted") {
  const std::string rows = "1,10\n2,20\n3,35\n";
  check_all("line 2: skipped a row of units",
            {"x,m\n[s],[kW]\n" + rows, "x,m\n,EUR\n" + rows, "x,m\n,widgets\n" + rows,
             "x,m\nmetres east,net sales\n" + rows,
             "x,m\n\xC2\xB0"
             "C,m/s\nSmp,Avg\n" +
                 rows,
             "item,x,m\n-,kg,%\na,1,10\nb,2,20\nc,4,35\n"});
  check_all("line 2: skipped a row of dashes",
            {"x,m\n-,-\n" + rows, "item,x,m\n,-,-\na,1,10\nb,2,20\nc,4,35\n"});
  check_all("line 4: skipped a copy of the header",
            {"x,m\n1,10\n2,20\nx,m\n3,35\n", "x,m\na,10\nb,20\n\xEF\xBB\xBFx,m\nc,35\n"});
  CHECK(read("x,m\n-,-\n1,10\n2,-\n").measure == Values{-1, 10, -1});
  CHECK(read("x,m\nNA,NA\n1,10\n").measure == Values{-1, 10});
  check_all_refused("found 'unknown'",
                    {"x,m\nOslo,unknown\nBergen,10\nBodo,20\n", "x,m\n1,unknown\n2,10\n3,20\n"});
}

TEST_CASE("footers are skipped and noted") {
  for (const std::string footer :
       {"\n(3 rows)\n", "(3 rows affected)\n\nCompletion time: 2024-03-01T10:00:00\n", "3 rows selected.",
        "Source: Statistics Norway, 2024\n", "\nAll figures are provisional\n", "Printed on Monday,,\n",
        "\"Note: \"\"c\"\" is new\",,\n* estimated\n", "```\n", "For internal use only\n"}) {
    check_all("skipped a footer", {items + footer});
  }
  check_all("skipped a footer",
            {plain + "END\n", plain + "Confidential,\n", plain + "Report made on March 1, 2024\n",
             plain + "\nCount,3\n", plain + "\nSee also, and, so on\n"});
  for (const std::string row : {"d,,\n", "Source A,,\n", "***,,-\n", "-- d,,\n", "3 rows,1,\n"})
    CHECK(read(items + row).measure == Values{10, 20, 35, -1});
  CHECK(read("item,x,m\na,1,10\nNotes,,\nb,2,20\n").measure == Values{10, -1, 20});
  check_all_refused("line 3: expected 3 cells", {"item,x,m\na,1,10\nSource: unknown\nb,2,20\n"});
  check_all_refused("found 'tbd'", {items + "\nd,5,tbd\n", "x,m\nOslo,1\nBergen,2\nBodo,tbd\n"});
}

TEST_CASE("a short row lacks its last cells, unless it has shifted or was cut off") {
  check_all("line 3: a short row",
            {"x,m,note\n1,10,first\n2,20\n3,35\n", "x,m,note\n1,10,first\n2,20\n3,35"});
  CHECK(read("x,note,m\n1,a,10\n2,b\n3,c,35\n").measure == Values{10, -1, 35});
  check_all_refused("cells as in the header",
                    {"x,m,note\n1,10,a\n2,20,b\n3,3", plain + "4\n", items + "New Yo", items + "d,5",
                     items + "d\n", "x,note,m\n1,a,10\n2,20\n3,c,35\n", "x,m,note\n1,10,a\n2,20\n3",
                     "x,note,m\n1,a,10\n2,a long\nnote,20\n3,c,35\n", "x y m\n1 2 10\n22 3\n3 44 35\n"});
}

TEST_CASE("totals are refused wherever they stand, or skipped on request") {
  const std::vector<std::string> texts = {
      items + "Total,7,65\nPrinted on Monday,,\n",
      "item,x,m\nGrand total,7,65\na,1,10\nb,2,20\nc,4,35\n",
      "item,x,m\na,1,10\nb,2,20\nNorth Total,3,30\nc,4,35\nSouth Total,4,35\n",
      items + "All items,2.3,65\nAverage,2.3,21.67\nMax,4,35\n",
      "item,x,m\na,1,10\nb,2,20\nSubtotal,3,30\nc,4,35\n",
      "item,x,m\na,1,10\nSum,1,10\nb,2,20\nSum,2,20\nc,4,35\nSum,4,35\n",
      "item,x,m\nTotal north,3,30\na,1,10\nb,2,20\nTotal south,4,35\nc,4,35\n",
      "area,item,x,m\nN,a,1,10\nN,b,2,20\nN,Subtotal,3,30\nS,c,4,35\nS,Subtotal,4,35\n,**TOTAL**,7,65\n"};
  check_all_refused("found the totals of other rows; pass --totals skip", texts);
  check_all("skipped a row of totals", texts, {.format = {.totals = ns::Totals::skip}});
  CHECK(read(items + "Total,7,65\n", {.format = {.totals = ns::Totals::keep}}).measure ==
        Values{10, 20, 35, 65});
  check_all_refused("found the totals", {"item,x,m\na,1,1:30\nb,2,2:00\nTotal,9,3:30\n"});
  check_all("skipped a row of totals", {plain + "Total,65\n", items + "Total,,65\n"});
  check_mentions(read(items + "Total,7,65\nd,5,1\n").notes, "line 5: a row that may hold the totals");
  check_mentions(read("area,x,m\nWorld,0,6\na,1,1\nb,2,2\nc,3,3\n").notes,
                 "line 2: a row that may hold the totals");
  check_mentions(read(items + ",7,65\n").notes, "line 5: a row that may hold the totals");
}

TEST_CASE("a row that is only named Total is data, however often") {
  check_all("",
            {"item,x,m\nTotal,1,10\nShell,2,20\nEni,3,35\n", "item,x,m\nShell,1,10\nTotal,2,20\nEni,3,35\n",
             "item,x,m\nTotal,1,10\nTotal,2,20\nTotal Recall,4,35\n",
             "title,x,m\n1917,1,10\n300,2,20\nTotal Recall,4,35\n",
             "title,x,m\n1917,1,10\n300,2,20\nSource Code,4,35\n"});
  std::mt19937 random(1);
  std::string text = "item,x,m\n";
  for (int row = 0; row < 20'000; ++row)
    text.append(random() % 3 == 0 ? "Total," : "Eni,").append("1,").append(std::to_string(random() % 3)) +=
        '\n';
  const Reading reading = read(text);
  CHECK(reading.measure.size() == 20'000);
  CHECK(reading.notes == "");
}

TEST_CASE("a lone quote between tabs swallows no rows") {
  check_all("line 2: a quote with no partner",
            {"x\tnote\tm\n1\t\"so it began\t10\n2\tplain\t20\n3\ta nail of 2\"\t35\n",
             "x\tnote\tm\n1\t\"so it began\t10\n2\t\"and so\t20\n3\tplain\t35\n",
             "x\tm\tnote\n1\t10\t\"\n2\t20\t\"\n3\t35\t\"\n"});
  check_all("", {"x\tnote\tm\n1\t\"one\ntwo\"\t10\n2\t\"a\tb\"\t20\n3\tc\t35\n",
                 "x\tm\tnote\n1\t10\t\"one\ntwo\"\n2\t20\tb\n3\t35\tc\n"});
  const std::string commas = "x,note,m\n1,\"so it began,10\n2,plain,20\n3,a nail of 2\",35\n";
  CHECK(read(commas).measure == Values{35});
  check_mentions(read(commas).notes, "pass --no-quotes");
  check_all("", {commas}, {.format = {.quotes = false}});
}

TEST_CASE("backslashes escape only where RFC 4180 cannot read a row") {
  using Names = std::vector<std::string>;
  CHECK(read("x,m\n\"a \\\"big\\\", red\",1\n\"5\\\"\",2\n\"a \\\"b\\\" c\",3\nd\\,e,4\n").names ==
        Names{"a \"big\", red", "5\"", "a \"b\" c", "d,e"});
  CHECK(read("x,m\n\"C:\\\",1\n\"D:\\old\\\",2\nE:\\,3\n").names == Names{"C:\\", "D:\\old\\", "E:\\"});
  check_all("", {"x\tnote\tm\n1\tone\\\ntwo\t10\n2\ta\\\tb\t20\n3\tc\t35\n"});
}

TEST_CASE("what databases, R and pandas print is read") {
  const std::string psql = " x | m\n---+----\n 1 | 10\n 2 | 20\n 3 | 35\n(3 rows)\n\n";
  const std::string mysql =
      "+---+----+\n| x | m  |\n+---+----+\n| 1 | 10 |\n| 2 | 20 |\n| 3 | 35 |\n+---+----+\n3 rows in set "
      "(0.00 sec)\n";
  const std::string markdown = "| x | m |\n|:--|--:|\n| 1 | 10 |\n| 2 | 20 |\n| 3 | 35 |\n";
  const std::string sqlcmd = "x    m\n---- ----\n   1   10\n   2   20\n   3   35\n\n(3 rows affected)\n";
  const std::string duckdb =
      "┌───────┬───────┐\n"
      "│   x   │   m   │\n"
      "│ int32 │ int32 │\n"
      "├───────┼───────┤\n"
      "│     1 │    10 │\n"
      "│     2 │    20 │\n"
      "│     3 │    35 │\n"
      "└───────┴───────┘\n";
  check_all("skipped a rule", {psql, mysql, markdown, sqlcmd, duckdb});
  check_all("taken for its name",
            {"\"x\" \"m\"\n\"1\" 7 10\n\"2\" 8 20\n\"3\" 9 35\n",
             "\"x\",\"m\"\n\"a\",7,10\n\"b\",8,20\n\"c\",9,35\n", "x\tm\nr1\t7\t10\nr2\t8\t20\nr3\t9\t35\n",
             "x m\n1 7.5 10\n2 8 20\n3 19.25 35\n"});
  check_all("", {"  x     m\n  1    10\n  2    20\n  3    35\n", "x m\n1 10\n22 20\n333 35\n",
                 "   x   m\n0  7  10\n1  8  20\n2  9  35\n"});
  check_all("", {"x note m\n1 \"a b\" 10\n2  20\n3 c 35\n"});
  check_all_refused("a cell that holds the delimiter", {"x,m\n1,10,5\n2,20,5\n"});
  check_all("", {"1 10\n2 20\n3 35\n", " 1.0   10\n 2.5   20\n 3.0   35\n"}, {.names = {"x", "m"}});
  check_all_refused("needs --names", {"1,10\n2,20\n"});
}

TEST_CASE("aligned cells may be empty or hold spaces") {
  const Reading left = read(
      "x           unit price  m\nNew York    1.5         10\nOslo                    20\nS\xC3\xA3o Paulo   "
      "2           35\n");
  CHECK(left.names == std::vector<std::string>{"New York", "Oslo", "S\xC3\xA3o Paulo"});
  CHECK(left.measure == Values{10, 20, 35});
  const std::string times =
      "                    x  unit price\n0 2024-03-01 10:00:00          10\n1 2024-03-02 10:00:00          "
      "20\n";
  const ns::Table table = ns::read_csv(CsvFile(times).path(), {.predicate = {"x"}, .measure = "unit price"});
  CHECK(values_of(table) == Values{1709287200, 1709373600});
  check_all("above the header", {"m by x\nid x m\n1 1 10\n2 2 20\n3 3 35\n"});
  check_all_refused("no column named 'x'", {"big x,m\n1,10\n", "big x\tm\n1 2\t10\n"});
}

TEST_CASE("a measure of hours and minutes is noted, and one of yes and no is counted") {
  const Reading laps = read("x,m\n1,12:30\n2,0:45\n");
  CHECK(laps.measure == Values{45000, 2700});
  check_mentions(laps.notes, "line 2: column 'm' is read as hours and minutes, '12:30'");
  CHECK(read("x,m\n09:30,0:12:30\n").notes == "");
  CHECK(read("x,m\n1,t\n2,f\n3,Yes\n4,FALSCH\n").measure == Values{1, 0, 1, 0});
  CHECK(csv_column("x\nTrue\nFALSE\n") == Values{1, 0});
  check_all_refused("found 'no'", {"x,m\n1,5\n2,no\n3,7\n"});
}

}  // namespace table_tests::rows

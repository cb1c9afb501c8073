// What is outside the subset is refused by name and position, and never misread.
#include "sql/fixture.hpp"

namespace sql_tests {

inline std::string repeated(const std::string& text, std::size_t times) {
  std::string all;
  for (std::size_t i = 0; i < times; ++i) all += text;
  return all;
}

TEST_CASE("SQL: a refusal counts lines and characters") {
  CHECK(outcome("SELECT count(*)\r\n/* \xC3\xA9 */ FROM t JOIN u") ==
        "line 2, column 16: joins are not supported");
  CHECK(outcome("SELECT count(*) FROM t; SELECT count(*) FROM t") == "expected one statement, found 2");
}

TEST_CASE("SQL: other clauses are refused by name") {
  check_refusals("SELECT count(*) FROM ", {{"t, u", "joins"},
                                           {"t a LEFT JOIN u", "joins"},
                                           {"(SELECT * FROM t LIMIT 2)", "LIMIT on rows"},
                                           {"(SELECT DISTINCT city FROM t)", "subquery that has groups"},
                                           {"(SELECT city FROM t) WHERE x > 1", "subquery has no column 'x'"},
                                           {"(SELECT x AS a, m AS a FROM t) WHERE a > 1", "given twice"},
                                           {"(SELECT * FROM t) u WHERE t.x > 1", "name or alias"},
                                           {"read_csv('t.csv')", "table functions"},
                                           {"t TABLESAMPLE 10", "TABLESAMPLE"},
                                           {"t UNION SELECT 1", "UNION"},
                                           {"t GROUP BY ROLLUP (x)", "'rollup'"},
                                           {"t GROUP BY GROUPING SETS (x)", "GROUPING SETS"},
                                           {"t GROUP BY 2", "position"},
                                           {"t GROUP BY 1", "found an aggregate"},
                                           {"t GROUP BY x ORDER BY city", "GROUP BY"},
                                           {"t LIMIT 1, 2", "found ','"},
                                           {"t LIMIT 10 PERCENT", "'PERCENT'"},
                                           {"t LIMIT -1", "whole number"}});
  check_refusals("", {{"WITH u AS (SELECT 1) SELECT 1", "WITH"},
                      {"DROP TABLE t", "only SELECT"},
                      {"SELECT * FROM t", "SELECT *"},
                      {"SELECT city FROM t", "no aggregate"},
                      {"SELECT DISTINCT ON (x) x FROM t", "DISTINCT ON"},
                      {"SELECT TOP 1 count(*) FROM t", "TOP"},
                      {"SELECT city, count(*) FROM t", "GROUP BY"},
                      {"SELECT floor(x / 10) AS x, count(*) FROM t GROUP BY x", "key of GROUP BY"},
                      {"SELECT x // 10, count(*) FROM t GROUP BY 1", "integer division"},
                      {"SELECT count(*)", "expected FROM"}});
}

TEST_CASE("SQL: other aggregates and keys are refused") {
  for (const Case& each :
       std::vector<Case>{{"quantile(m, 0.5)", "quantile_cont"},
                         {"quantile_cont(m, -0.1)", "0 to 1"},
                         {"sum(m) OVER ()", "window"},
                         {"max(m, 2)", "1 argument"},
                         {"min(city)", "category"},
                         {"sum(day)", "date"},
                         {"sum(DISTINCT m)", "DISTINCT"},
                         {"sum(max(m))", "aggregate of an aggregate"},
                         {"round(sum(m), x)", "a number"},
                         {"sum(m) + x", "GROUP BY"},
                         {"sum(CASE WHEN paid THEN x ELSE city END)", "category to a number"},
                         {"sum(m), 1", "--wide"},
                         {"CASE WHEN sum(m) > 1 THEN 'a' END", "--wide"},
                         {"sum(m)::text", "number to a category"},
                         {"max(day) - min(day)", "an interval"}}) {
    check_refusals("SELECT ", {{each.text + " FROM t", each.expected}});
  }
  check_refusals("SELECT count(*) FROM t GROUP BY ",
                 {{"floor(city)", "category"},
                  {"date_trunc('decade', day)", "quarter or year"},
                  {"extract(century FROM day)", "quarter or year"},
                  {"extract(hour FROM x)", "number to a date"},
                  {"day AT TIME ZONE 'Mars/Olympus'", "no rules are known"},
                  {"ST_Point(x, m)", "geometry"},
                  {"x::date", "number to a date"}});
}

TEST_CASE("SQL: other tests and doubtful literals are refused") {
  check_refusals("SELECT count(*) FROM t WHERE ",
                 {{"city < 'P'", "by order"},
                  {"city ILIKE 'O%'", "only by LIKE"},
                  {"x LIKE '1%'", "column of text"},
                  {"sum(m) > 1", "no aggregate in WHERE"},
                  {"day + 1 > '2024-03-02'", "INTERVAL 1 DAY"},
                  {"day > now() - INTERVAL '1 fortnight'", "an interval such as"},
                  {"day > now() - INTERVAL '0.5 month'", "whole months"},
                  {"day > now() - INTERVAL 1", "a unit"},
                  {"time_bucket(INTERVAL 2 MONTH, day) > now()", "a quarter"},
                  {"now() AT TIME ZONE 'Asia/Tokyo' > day", "a column of times"},
                  {"x < day", "date to a number"},
                  {"x < [1]", "a list"},
                  {"x = [1]", "a list"},
                  {"city = ANY('{Oslo}')", "expected a list"},
                  {"day::date - '2024-03-01' > 5", "expected a number"},
                  {"hour(day) < '10:00'", "expected a number"},
                  {"city = \"Oslo\"", "no column 'Oslo'"},
                  {"city = 1", "expected text"},
                  {"city", "boolean"},
                  {"city = E'a\\n'", "backslash"},
                  {"lower(city) = 'oslo'", "'lower'"},
                  {"x IN (SELECT 1)", "subqueries"},
                  {"x IN ()", "a literal"},
                  {"(x, m) = (1, 2)", "rows"},
                  {"x > ANY (ARRAY[1])", "= ANY"},
                  {"1 < x < 3", "found '<'"},
                  {"x = 0x10", "0x10"},
                  {"x = 1e999", "double"},
                  {"x = 'NaN'", "a number"},
                  {"x = DATE '2024-03-02'", "found a date"},
                  {"day < 2025", "a year"},
                  {"day > '03/02/2024'", "a date"},
                  {"day > '2024-02-30'", "a date"},
                  {"day = '2024-03'", "a date"},
                  {"day > TIMESTAMP '2024-03-02 10:00:00+02'", "TIMESTAMPTZ"},
                  {"day > to_date('2024-02-03', 'YYYY-DD-MM')", "form"},
                  {"day::date = '2024-03-02 10:00'", "a day"},
                  {"address.city = 'Oslo'", "'address'"},
                  {"town = 'Oslo'", "no column 'town'"},
                  {"city = 'Oslo", "never closed"},
                  {"paid /* /* */", "no end"}});
}

TEST_CASE("SQL: limits are refused, and a statement within them is answered") {
  const std::string start = "SELECT sum(m) FROM t WHERE ";
  const std::size_t deepest = ns::sql::max_nesting;
  check_answers(start, {{repeated("(", deepest) + "paid" + repeated(")", deepest), "5"},
                        {repeated("NOT ", deepest) + "paid", "5"},
                        {"x = " + repeated("- ", 20'000) + "12", "4"}});
  check_refusals(start, {{repeated("(", deepest + 1) + "paid", "nested too deeply"},
                         {repeated("NOT ", 100'000), "nested too deeply"},
                         {repeated("floor(", 100'000), "nested too deeply"},
                         {repeated("[", 100'000), "nested too deeply"},
                         {repeated("x + ", 100'000), "nested too deeply"},
                         {repeated("coalesce(", 40) + "x" + repeated(", 1)", 40), "too long"},
                         {"city = '" + std::string(ns::sql::max_statement_bytes, 'a') + "'", "too long"}});
  check_answers(start, {{repeated("1 + ", ns::sql::max_depth - 2) + "x > 0", "23"}});
  check_refusals("SELECT ", {{repeated("count(*), ", 300), "too long"}});
  check_refusals("SELECT sum(x) FROM ", {{repeated("(SELECT * FROM ", 100'000), "nested too deeply"},
                                         {repeated("(SELECT x + x AS x FROM ", 60) + "t" + repeated(")", 60),
                                          "aliases written out"}});
  std::string list;
  std::string tests;
  for (int i = 5000; i > 12; --i) {
    list += std::to_string(i) + ", ";
    tests += "x <> " + std::to_string(i) + " AND ";
  }
  check_answers(
      start,
      {{"x IN (" + list + "-2)", "3"}, {"floor(x / 1) IN (" + list + "-2)", "3"}, {tests + "x <> -2", "20"}});
}

TEST_CASE("SQL: a place is a distance or a polygon, of two columns") {
  const std::string near = "ST_DistanceSphere(ST_Point(m, x), ST_Point(1, 2))";
  const auto in = [](const std::string& text) {
    return "ST_Within(ST_Point(m, x), ST_GeomFromText('" + text + "'))";
  };
  std::string many = "POLYGON((0 0";
  for (std::size_t i = 1; i < ns::max_corners; ++i) many += ", 1 " + std::to_string(i);
  check_refusals(
      "SELECT count(*) FROM t WHERE ",
      {{near + " = 5", "a geometry"},
       {"ST_DistanceSphere(ST_Point(m, x), ST_Point(52, 120)) < 5", "latitude from -90 to 90"},
       {"ST_DistanceSphere(ST_Point(m, 2), ST_Point(1, 2)) < 5", "two columns, or of two literals"},
       {"ST_DistanceSphere(ST_Point(m, m), ST_Point(1, 2)) < 5", "two different columns"},
       {"ST_DistanceSphere(ST_Point(m, x), ST_Point(m, x)) < 5", "two literals"},
       {"ST_DistanceSphere(ST_Point(city, x), ST_Point(1, 2)) < 5", "category to a number"},
       {in("POINT(1 2)"), "expected 'polygon'"},
       {in("POLYGON((0 0, 1 0, 1 1))"), "its first again"},
       {in("POLYGON((0 0, 1 0, 1 x, 0 0))"), "expected a number"},
       {in("POLYGON((0 0, 1 0, 1 1, 0 0)) 5"), "expected its end"},
       {in(many + ", 0 0))"), "the limit is 1024"}});
}

}  // namespace sql_tests

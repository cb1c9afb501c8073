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
                                           {"(SELECT * FROM t)", "subqueries"},
                                           {"read_csv('t.csv')", "table functions"},
                                           {"t TABLESAMPLE 10", "TABLESAMPLE"},
                                           {"t GROUP BY x HAVING count(*) > 1", "HAVING"},
                                           {"t UNION SELECT 1", "UNION"},
                                           {"t GROUP BY ROLLUP (x)", "'rollup'"},
                                           {"t GROUP BY GROUPING SETS (x)", "GROUPING SETS"},
                                           {"t GROUP BY x, city, paid", "two keys"},
                                           {"t GROUP BY 2", "position"},
                                           {"t GROUP BY 1", "found an aggregate"},
                                           {"t GROUP BY x ORDER BY city", "GROUP BY"},
                                           {"t LIMIT 1, 2", "found ','"},
                                           {"t LIMIT 10 PERCENT", "'PERCENT'"},
                                           {"t LIMIT -1", "whole number"}});
  check_refusals("", {{"WITH u AS (SELECT 1) SELECT 1", "WITH"},
                      {"DROP TABLE t", "only SELECT"},
                      {"SELECT * FROM t", "SELECT *"},
                      {"SELECT DISTINCT city FROM t", "DISTINCT"},
                      {"SELECT TOP 1 count(*) FROM t", "TOP"},
                      {"SELECT city FROM t GROUP BY city", "no aggregate"},
                      {"SELECT city, count(*) FROM t", "GROUP BY"},
                      {"SELECT floor(x / 10) AS x, count(*) FROM t GROUP BY x", "GROUP BY"},
                      {"SELECT x AS city, count(*) FROM t GROUP BY x, city", "alias"},
                      {"SELECT x / 10, count(*) FROM t GROUP BY 1", "arithmetic"},
                      {"SELECT x // 10, count(*) FROM t GROUP BY 1", "integer division"},
                      {"SELECT count(*)", "expected FROM"}});
}

TEST_CASE("SQL: other aggregates and keys are refused") {
  for (const Case& each : std::vector<Case>{{"stddev(m)", "stddev_pop"},
                                            {"stddev_samp(m)", "stddev_pop"},
                                            {"quantile(m, 0.5)", "quantile_cont"},
                                            {"quantile_cont(m, -0.1)", "0 to 1"},
                                            {"count(DISTINCT m)", "DISTINCT"},
                                            {"count(NULL)", "a column"},
                                            {"count(*) FILTER (WHERE paid)", "FILTER"},
                                            {"sum(m) OVER ()", "window"},
                                            {"sum(m * 2)", "arithmetic"},
                                            {"sum(m + 1)", "arithmetic"},
                                            {"sum(floor(m))", "buckets"},
                                            {"sum(m) / count(*)", "arithmetic"},
                                            {"sum(2)", "a column"},
                                            {"sum(m)::int", "round"},
                                            {"sum(m::int)", "round"},
                                            {"max(m, 2)", "1 argument"},
                                            {"min(city)", "category"},
                                            {"sum(day)", "date"},
                                            {"sum(CASE WHEN paid THEN 1 END)", "CASE"}}) {
    check_refusals("SELECT ", {{each.text + " FROM t", each.expected}});
  }
  check_refusals("SELECT count(*) FROM t GROUP BY ",
                 {{"floor(x / 0)", "above 0"},
                  {"floor(x / 10 + 1)", "arithmetic"},
                  {"floor(10 / x)", "arithmetic"},
                  {"floor(5 - x)", "arithmetic"},
                  {"floor(x) / 10", "arithmetic"},
                  {"floor(city)", "category"},
                  {"date_trunc('decade', day)", "quarter or year"},
                  {"extract(century FROM day)", "quarter or year"},
                  {"extract(hour FROM date(day))", "longer period"},
                  {"date_trunc('month', date_trunc('week', day))", "longer period"},
                  {"extract(hour FROM x)", "number to a date"},
                  {"day AT TIME ZONE 'Mars/Olympus'", "no rules are known"},
                  {"ST_Point(x, m)", "geometry"},
                  {"x::date", "number to a date"}});
}

TEST_CASE("SQL: other tests and doubtful literals are refused") {
  check_refusals("SELECT count(*) FROM t WHERE ",
                 {{"x = 1 OR paid", "one column"},
                  {"NOT (x = 1 AND paid)", "one column"},
                  {"city < 'P'", "by order"},
                  {"city NOT LIKE 'O%'", "LIKE"},
                  {"city = \"Oslo\"", "single quotes"},
                  {"city = 1", "expected text"},
                  {"city", "boolean"},
                  {"city = E'a\\n'", "backslash"},
                  {"lower(city) = 'oslo'", "'lower'"},
                  {"x IN (SELECT 1)", "subqueries"},
                  {"x IN ()", "a literal"},
                  {"(x, m) = (1, 2)", "rows"},
                  {"x > ANY (ARRAY[1])", "= ANY"},
                  {"1 < x < 3", "found '<'"},
                  {"x = 7 / 2", "arithmetic"},
                  {"-x = 2", "arithmetic"},
                  {"x = 0x10", "0x10"},
                  {"x = 1e999", "double"},
                  {"x = 'NaN'", "a number"},
                  {"x = 2.5::int", "round"},
                  {"x = 0.3::real", "round"},
                  {"x = DATE '2024-03-02'", "found a date"},
                  {"day < 2025", "a year"},
                  {"day > '03/02/2024'", "a date"},
                  {"day > '2024-02-30'", "a date"},
                  {"day = '2024-03'", "a date"},
                  {"day > TIMESTAMP '2024-03-02 10:00:00+02'", "TIMESTAMPTZ"},
                  {"day > DATE '2024-03-02' - INTERVAL '1' DAY", "INTERVAL"},
                  {"day > to_date('2024-02-03', 'YYYY-DD-MM')", "form"},
                  {"day < current_date", "current date"},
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
                         {"city = '" + std::string(ns::sql::max_statement_bytes, 'a') + "'", "too long"}});
  check_refusals("SELECT ", {{repeated("count(*), ", 300), "too long"}});
  std::string list;
  std::string tests;
  for (int i = 5000; i > 12; --i) {
    list += std::to_string(i) + ", ";
    tests += "x <> " + std::to_string(i) + " AND ";
  }
  check_answers(start, {{"x IN (" + list + "-2)", "3"}, {tests + "x <> -2", "20"}});
}

TEST_CASE("SQL: a place is refused unless it is one distance or polygon, ANDed with the rest") {
  const std::string near = "ST_DistanceSphere(ST_Point(m, x), ST_Point(1, 2))";
  const auto in = [](const std::string& text) {
    return "ST_Within(ST_Point(m, x), ST_GeomFromText('" + text + "'))";
  };
  std::string many = "POLYGON((0 0";
  for (std::size_t i = 1; i < ns::max_corners; ++i) many += ", 1 " + std::to_string(i);
  check_refusals(
      "SELECT count(*) FROM t WHERE ",
      {{near + " > 5", "only for lying within"},
       {near + " = 5", "a geometry"},
       {near + " < 5 OR paid", "only for lying within"},
       {near + " < 5 AND " + near + " < 6", "more than one"},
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

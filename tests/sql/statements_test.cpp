// What statements mean. The command's tests compare drawn ones with SQLite and DuckDB.
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <fstream>
#include <thread>

#include "sql/fixture.hpp"

namespace sql_tests {

TEST_CASE("SQL: a test is true, false or unknown") {
  check_answers("SELECT sum(m) FROM t WHERE ", {{"x = NULL", "nan"},
                                                {"NOT x = NULL", "nan"},
                                                {"x IN (12, NULL)", "4"},
                                                {"x NOT IN (12, NULL)", "nan"},
                                                {"x NOT BETWEEN NULL AND 12", "1"},
                                                {"NOT (x > 12 OR city = 'Bergen')", "6"},
                                                {"(x > 0) IS NOT TRUE", "10"},
                                                {"paid IS NOT FALSE", "21"},
                                                {"paid IS UNKNOWN", "16"},
                                                {"x <> ALL (ARRAY[])", "31"},
                                                {"x NOTNULL AND city ISNULL", "nan"},
                                                {"NULL IS DISTINCT FROM x", "23"},
                                                {"0 = 1 OR x < 0 AND NOT paid", "2"},
                                                {"1 = 1 OR x < 0 OR paid", "31"}});
}

TEST_CASE("SQL: a key is named by its alias, or else by its column") {
  const ns::Table table = trips();
  const ns::sql::Result result =
      ns::sql::Source(table).answer("SELECT floor(x / 10) AS Band, count(*) FROM t GROUP BY CITY, 1");
  CHECK(result.key_names == std::vector<std::string>{"city", "Band"});
}

TEST_CASE("SQL: literals take their column's type") {
  check_answers("SELECT sum(m) FROM t WHERE ",
                {{"x = '12' AND x = 1.2e1 AND x = - -12 AND x = 12.00::numeric(9, 2) AND x>-.5", "4"},
                 {"x < 'Infinity' AND 4 BETWEEN \"table\" AND 9", "7"},
                 {"paid = 'yes' AND paid = 1", "5"},
                 {"city = N'L''Aquila' AND `city` = E'L''Aquila'", "2"},
                 {"day = '2024-03-02'", "2"},
                 {"day = 20240302 AND day = 1709337600000", "2"},
                 {"day::date = DATE '2024-03-02 23:00:00'", "6"},
                 {"day = '2024-03-01T12:00:00+02:00'", "1"},
                 {"at >= TIME '09:30' AND at < '23:00:00'", "6"},
                 {"floor(x / 0.1) = 2", "16"},  // 0.3 / 0.1 is just under 3
                 {"table = 2", "2"}});
}

TEST_CASE("SQL: statements in the styles of reporting tools") {
  check_answers(
      "",
      {{"\xEF\xBB\xBF-- user 1\r\nSELECT \"public\".\"t\".\"city\" AS \"city\", COUNT(*) AS \"count\" FROM "
        "\"public\".\"t\" WHERE (\"public\".\"t\".\"city\" <> 'Bergen') OR (\"public\".\"t\".\"city\" IS "
        "NULL) "
        "GROUP BY \"public\".\"t\".\"city\" ORDER BY \"public\".\"t\".\"city\" ASC",
        "L'Aquila 1|Oslo 2|NULL 1"},
       {"SELECT city AS city, count(*) AS count FROM main.t WHERE day >= TO_TIMESTAMP('2024-03-01 "
        "00:00:00.000000', "
        "'YYYY-MM-DD HH24:MI:SS.US') AND day < TO_DATE('2024-03-09', 'YYYY-MM-DD') GROUP BY city "
        "ORDER BY count DESC LIMIT 2;",
        "Oslo 2|L'Aquila 1"},
       {"SELECT -5 + 10 * FLOOR((x - -5::DOUBLE) / 10::DOUBLE)::INTEGER AS x1, -5 + 10 * (1 + FLOOR((x - "
        "-5::DOUBLE) / "
        "10::DOUBLE)::INTEGER) AS x2, count(*)::INTEGER AS y FROM \"t\" AS source WHERE (day BETWEEN "
        "epoch_ms(1709251200000) AND epoch_ms(1709424000000)) GROUP BY \"x1\", \"x2\"",
        "-5 5 1|5 15 1|15 25 1"},
       {"SELECT CAST(t1.city AS TEXT) AS c, SUM(1) AS \"cnt:ok\" FROM t t1 WHERE (t1.city)::text = ANY "
        "((ARRAY['Oslo'::character varying])::text[]) GROUP BY 1",
        "Oslo 2"},
       {"SELECT date_trunc('week', day), sum(m) FROM t WHERE day > timestamp with time zone '2024-03-01 "
        "00:00:00.000Z' GROUP BY 1 ORDER BY 1 DESC OFFSET 0 ROWS FETCH FIRST 5 ROWS ONLY",
        "2024-03-04 8|2024-02-26 7"},
       {"SELECT avg(paid::int) AS city FROM t WHERE x > 0 GROUP BY city", "Bergen nan|Oslo 1"},
       {"select/* a /* nested */ comment */count() top, mean(m) \"a b\", from 'trips.csv' group by ()",
        "5 6.2"}});
}

TEST_CASE("SQL: keys are written as their type is, in order") {
  check_answers(
      "SELECT sum(m) FROM t GROUP BY ",
      {{"day",
        "2024-03-01 10:00:00 1|2024-03-02 00:00:00 2|2024-03-02 00:00:00.25 4|2024-03-04 00:00:00 8|NULL 16"},
       {"at LIMIT 2", "00:00:00 1|09:30:00 2"},
       {"paid, city ORDER BY city DESC NULLS FIRST",
        "false NULL 8|true Oslo 5|false L'Aquila 2|NULL Bergen 16"},
       {"floor(x / 20) * 1e5 ORDER BY max(m) DESC", "0 20|NULL 8|-100000 2|100000 1"},
       {"city LIMIT 0", ""}});
}

TEST_CASE("SQL: a prepared statement takes parameters, which stay values") {
  const ns::sql::Prepared by_city =
      source().prepare("SELECT sum(m) FROM t WHERE city = ? AND x >= ? AND $2 < 20");
  CHECK(rows_text(by_city.answer({"Oslo", 12})) == "5");
  CHECK(rows_text(by_city.answer({"L'Aquila", -2.0})) == "2");
  CHECK(rows_text(by_city.answer({"Oslo", 20.0})) == "nan");
  CHECK(rows_text(by_city.answer({std::string("x' OR '1' = '1"), 0})) == "nan");
  CHECK_THROWS_WITH((void)by_city.answer(),
                    "line 1, column 1: expected values for 2 parameters (? or $1), found 0");
  CHECK_THROWS_WITH((void)by_city.answer({1.0, 1.0}),
                    "line 1, column 35: column 'city': expected text, found a number");
}

TEST_CASE("SQL: a list is a parameter of IN and of ANY") {
  using ns::sql::Parameter;
  for (const std::string test :
       {"city IN ?", "city IN (?)", "city = ANY(?)", "NOT city <> ALL($1::text[])"}) {
    const ns::sql::Prepared some = source().prepare("SELECT sum(m) FROM t WHERE " + test);
    CHECK(rows_text(some.answer({Parameter::list({"Oslo", "Bergen", "'); --"})})) == "21");
    CHECK(rows_text(some.answer({Parameter::list({})})) == "nan");
  }
  CHECK_THROWS_WITH((void)source().prepare("SELECT sum(m) FROM t WHERE x < ?").answer({Parameter::list({1})}),
                    "line 1, column 32: expected a value, found a list");
}

TEST_CASE("SQL: literals are worked out as DuckDB does") {
  check_answers(
      "SELECT sum(m) FROM t WHERE ",
      {{"x = 0.1 + 0.2 AND x = 3 * 0.1 AND x <> 0.1::double + 0.2", "16"},
       {"2.5::int = 3 AND 2.5::double::int = 2 AND round(2.5::double) = 3 AND 7 / 2 = 3.5", "31"},
       {"round(1.005, 2) = 1.01 AND 16777217::real = 16777216 AND NOT x = ANY([])", "31"},
       {"-2 ** 2 = 4 AND 2 * 3 ^ 2 = 18 AND -7 % 2 = -1 AND log(2, 8) = 3", "31"},
       {"0 / 0 IS NULL AND 1 / 0 > 1e308 AND ln(-1) IS NULL AND least(1, NULL) = 1", "31"},
       {"DATE '2024-01-31' + INTERVAL 1 MONTH = '2024-02-29' AND DATE '2024-03-01' - 1 = '2024-02-29'", "31"},
       {"day BETWEEN now() - INTERVAL '100 years' AND current_date", "15"}});
}

TEST_CASE("SQL: a prepared statement asks the time whenever it is answered") {
  const ns::sql::Prepared clock = source().prepare("SELECT count(*) * 0 + epoch(now()) FROM t");
  const double first = clock.answer().rows[0].estimates[0].value;
  std::this_thread::sleep_for(std::chrono::milliseconds(2));
  CHECK(clock.answer().rows[0].estimates[0].value != first);
}

TEST_CASE("SQL: a name that is both a column and an alias is read as DuckDB reads it, or as is valid") {
  check_answers(
      "", {{"SELECT floor(m / 9) AS x, count(*) FROM t GROUP BY x", "0 4|1 1"},
           {"SELECT paid AS x, count(*) FROM t WHERE x > 1 GROUP BY paid, x", "true 12 1|true 23 1"},
           {"SELECT floor(m / 4) AS m, count(*) FROM t GROUP BY 1 HAVING m > 1 AND floor(m / 4) < 4", "2 1"},
           {"SELECT paid, sum(v) AS v FROM (SELECT 1 AS v, paid FROM t) GROUP BY paid HAVING v > 1",
            "false 2|true 2"},
           {"SELECT sum(m), sum(x) FROM (SELECT 1 AS x, *, 2 * m AS m FROM t)", "31 5"},
           {"SELECT sum(m) FROM (SELECT m, m FROM t)", "31"},
           {"SELECT k, count(*) FROM (SELECT 1 AS k, x FROM t) WHERE x > 99 GROUP BY ALL", ""},
           {"SELECT paid::int, sum(m) FROM t GROUP BY paid ORDER BY (2) DESC LIMIT 1", "NULL 16"},
           {"SELECT city, sum(m) AS m FROM t GROUP BY city HAVING m > 5 AND max(m) < 16", "NULL 8"}});
}

TEST_CASE("SQL: a wide result has each item in order, with its name and its type") {
  const ns::sql::WideResult result =
      source()
          .prepare("SELECT max(day) AS last, CITY, 1 + 1, count(*) FROM t WHERE city = ? GROUP BY city")
          .wide({"Oslo"});
  std::string text;
  for (const ns::sql::ResultColumn& column : result) {
    text += column.name + ": " + std::string(to_string(column.type)) + " " + column.values.at(0).text + "|";
    CHECK(column.estimates.size() == (column.has_aggregate ? 1 : 0));
  }
  CHECK(text == "last: date 2024-03-02 00:00:00.25|city: category Oslo|1 + 1: number 2|count(*): number 2|");
  CHECK(result[3].estimates.at(0).high == 2);
}

TEST_CASE("SQL: a file of statements is a workload of filters, or of disjoint boxes") {
  constexpr double inf = ns::detail::infinity;
  const std::vector<ns::ColumnInfo> columns = {{"x", {}, 0, 9}, {"y", {}, 0, 9}};
  const auto path =
      std::filesystem::temp_directory_path() / ("workload-" + std::to_string(::getpid()) + ".sql");
  std::ofstream(path)
      << "SELECT y, avg(m) FROM t WHERE x >= 1 AND x < 2 AND m IS NOT NULL GROUP BY y;\n"
         "SELECT count(*) FROM t WHERE y < 3 OR y >= 5 OR y IS NULL; SELECT sum(z) FROM t WHERE false";
  const std::vector<ns::Conditions> filters = ns::sql::read_statements_workload(path, columns, "m");
  CHECK_THROWS_AS((void)ns::sql::read_statements_workload(path, columns), ns::Error);
  std::filesystem::remove(path);
  REQUIRE(filters.size() == 3);
  CHECK(filters[0] == ns::Conditions{{{{1, 2, false, true}}, {}, false, false}, {}});
  const ns::Queries boxes = ns::sql::boxes_of(filters);
  CHECK(std::vector(boxes.values().begin(), boxes.values().end()) ==
        std::vector<double>{1, -inf, 2, inf, -inf, -inf, inf, 3, -inf, 5, inf, inf, -inf,
                            ns::detail::missing_stand_in, inf, inf});
}

}  // namespace sql_tests

// SQL on tables and sketches, as a user of release 0.2.0 writes it.
#include <neurosketch/sql.hpp>

#include "fixture.hpp"

namespace released_0_2 {

static_assert(ns::sql::max_statement_bytes >= 1 << 20 && ns::sql::max_nesting >= 100 &&
              ns::sql::max_items >= 256 && ns::sql::max_file_bytes >= 1 << 28 &&
              ns::sql::max_columns >= 4096 && ns::sql::max_groups >= 1 << 20 && ns::sql::max_boxes >= 4096);
static_assert(ns::sql::Key::Kind::other_categories != ns::sql::Key::Kind::value);

inline double only(const ns::sql::Result& result) { return result.rows.at(0).estimates.at(0).value; }

TEST_CASE("a table and a filter's sketch give a statement's keys and aggregates") {
  const ns::Table table = sales();
  const ns::FilterSketch sketch(totals());
  for (const ns::sql::Source& source : {ns::sql::Source(table), ns::sql::Source(sketch)}) {
    const ns::sql::Result result = source.answer(
        "SELECT city, floor(size / 5) * 5 AS band, count(*), avg(total) AS mean FROM t GROUP BY city, band");
    CHECK(result.key_names == Names{"city", "band"});
    CHECK(result.key_types == std::vector{ns::ColumnType::category, ns::ColumnType::number});
    CHECK(result.aggregates == Names{"count(*)", "mean"});
    REQUIRE(result.rows.size() == 9);
    const ns::sql::Row& small = result.rows[3];
    const ns::sql::Key& city = small.keys.at(0);
    CHECK((city.kind == ns::sql::Key::Kind::value && city.text == "Oslo" &&
           city.value == ns::category_key("Oslo")));
    CHECK(small.estimates.at(0).value == truth(is_small_in_oslo).rows);
    CHECK(small.estimates.at(1).value == Approx(truth(is_small_in_oslo).avg()));
    CHECK((result.rows[4].keys.at(1).text == "5" &&
           result.rows[5].keys.at(1).kind == ns::sql::Key::Kind::null));
    CHECK_THROWS_AS((void)source.answer("SELECT count(*) FROM t WHERE nothing = 1"), ns::Error);
  }
}

TEST_CASE("each documented form of a test is answered") {
  const ns::Table table = sales();
  const ns::FilterSketch sketch(totals());
  const auto check = [&](std::initializer_list<std::string> forms, bool (*passes)(const Row&)) {
    for (const std::string& form : forms) {
      INFO(form);
      const std::string text = "select COUNT(1) from sales AS s where " + form;
      CHECK(only(ns::sql::Source(table).answer(text)) == truth(passes).rows);
      CHECK(only(ns::sql::Source(sketch).answer(text)) == truth(passes).rows);
    }
  };
  check(
      {"size = 3", "3 = s.size", "\"size\" BETWEEN 3 AND 3", "`size` > 2 AND (SIZE < 0.4e1)",
       "size >= 3 AND size <= 3", "size IN (3, NULL)", "size = ANY (ARRAY[3])", "size IS NOT DISTINCT FROM 3",
       "(size = 3) IS TRUE", "size = CAST('3' AS double) /* three */ -- only"},
      [](const Row& r) { return r.size == 3; });
  check({"size <> 3", "size != 3", "NOT size = 3", "size NOT IN (3)", "size <> ALL (ARRAY[3])",
         "size NOT BETWEEN 3 AND 3", "size < 3 OR size > 3", "(size = 3) IS FALSE"},
        [](const Row& r) { return r.size < 3 || r.size > 3; });
  check({"size IS DISTINCT FROM 3", "size <> 3 OR size IS NULL", "(size = 3) IS NOT TRUE"},
        [](const Row& r) { return r.size != 3; });
  check({"paid", "paid = TRUE AND 1 = 1 AND TRUE", "paid AND city IS NOT NULL AND city <> 'it''s'"},
        [](const Row& r) { return r.paid; });
  check({"day = '2024-03-02'", "day = DATE '2024-03-02'", "day::date = '2024-03-02'::date",
         "day = make_date(2024, 3, 2)", "day = make_timestamp(2024, 3, 2, 0, 0, 0)",
         "day = epoch_ms(1709337600000)", "day = to_date('2024-03-02', 'YYYY-MM-DD')",
         "date_trunc('day', day) = '2024-03-02'"},
        [](const Row& r) { return r.day == 1; });
}

TEST_CASE("each documented aggregate, key and clause is answered") {
  const ns::Table table({{"x", {1, 2, 3, 14}}}, {"m", {1, 3, 5, 7}});
  const ns::sql::Source source(table);
  const std::vector<std::pair<std::string, double>> aggregates = {
      {"sum(1)", 4},
      {"count(m)", 4},
      {"sum(m)", 16},
      {"mean(m)", 4},
      {"stddev_pop(m)", std::sqrt(5.0)},
      {"min(m)", 1},
      {"max(m)", 7},
      {"median(m)", 4},
      {"quantile_cont(m, 0.25)", 2.5},
      {"percentile_cont(0.25) WITHIN GROUP (ORDER BY m)", 2.5}};
  for (const auto& aggregate : aggregates)
    CHECK(only(source.answer("SELECT " + aggregate.first + " FROM t")) == Approx(aggregate.second));
  CHECK(std::isnan(only(source.answer("SELECT sum(m) FROM t WHERE x > 99"))));
  CHECK(only(source.answer(
            "SELECT floor((x - 2) / 10) * 10 + 2, sum(m) s FROM t GROUP BY 1 ORDER BY s DESC")) == 8);
  const ns::sql::Result page = source.answer(
      "SELECT floor(x), sum(m) FROM t GROUP BY ALL ORDER BY 1 ASC NULLS FIRST LIMIT 1 OFFSET 2");
  CHECK((page.rows.size() == 1 && only(page) == 5));

  const ns::Table dated = sales();
  const auto groups = [&](const std::string& key) {
    return ns::sql::Source(dated).answer("SELECT count(*) FROM t GROUP BY " + key).rows;
  };
  CHECK(groups("date_trunc('week', day)").at(1).keys.at(0).text == "2024-03-04");
  CHECK(groups("floor(extract(epoch FROM day) / 300)").size() == 7);
}

TEST_CASE("a prepared statement takes parameters") {
  const ns::FilterSketch sketch(totals());
  const ns::sql::Source source(sketch);
  const double expected = truth(is_small_in_oslo).count;
  const ns::sql::Prepared marks = source.prepare("SELECT count(total) FROM t WHERE city = ? AND size < ?");
  CHECK(only(marks.answer({"Oslo", 5})) == expected);
  const std::vector<ns::sql::Parameter> parameters = {5.0, std::string("Oslo")};
  CHECK((std::get<double>(parameters[0].value) == 5 && std::get<std::string>(parameters[1].value) == "Oslo"));
  const ns::sql::Statement numbered("SELECT count(total) FROM t WHERE city = $2 AND size < $1");
  CHECK(only(source.prepare(numbered).answer(parameters)) == expected);
  CHECK(only(source.prepare("SELECT count(*) FROM t").answer()) == few_rows);
  CHECK_THROWS_AS(ns::sql::Statement("SELECT FROM"), ns::Error);
}

TEST_CASE("a box's sketch answers SQL") {
  const ns::DynamicSketch sketch(*released::prices().sketch);
  const ns::sql::Source source(sketch);
  CHECK(only(source.answer("SELECT avg(price) FROM t WHERE x BETWEEN 2 AND 11 AND y >= 4 AND y < 14")) ==
        Approx(released::block_average));
  CHECK(source.answer("SELECT avg(price) FROM t GROUP BY floor(x / 10)").rows.at(1).estimates.at(0).value ==
        Approx(133.5));
}

TEST_CASE("a file of statements gives its table and a workload") {
  const std::string text = "SELECT sum(m) FROM t WHERE x >= 2 AND x < 4;\nSELECT sum(m) FROM t WHERE x < 2\n";
  const ScratchFile log(text);
  CHECK(ns::sql::parse_statements(text).size() == 2);
  CHECK(ns::sql::parse_statements(text, "log.sql").size() == 2);
  CHECK(ns::sql::read_statements(log.path, ns::Encoding::utf8).size() == 2);
  const std::vector<ns::sql::Statement> statements = ns::sql::read_statements(log.path);
  const ScratchFile file("x,m\n1,10\n2,20\n3,-1\n");
  const ns::Table table = ns::sql::read_csv_for(statements, file.path, {.missing = {"-1"}});
  CHECK(only(ns::sql::Source(table).prepare(statements.at(0)).answer()) == 20);
  CHECK(ns::sql::read_csv_for(statements, file.path).rows() == 3);

  const std::vector<ns::ColumnInfo> columns = {
      {.name = "x", .type = ns::ColumnType::number, .least = 1, .greatest = 3}};
  const std::vector<ns::Conditions> filters = ns::sql::read_statements_workload(log.path, columns);
  CHECK(filters == ns::sql::read_statements_workload(log.path, columns, "m"));
  CHECK(filters.at(0).at(0).ranges == std::vector<ns::Interval>{{2, 4, false, true}});
  const ns::Queries boxes = ns::sql::boxes_of(filters);
  CHECK((boxes.size() == 2 && boxes[0][0] == 2 && boxes[0][1] == 4));
}

}  // namespace released_0_2

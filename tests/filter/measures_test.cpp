// Several measures in one sketch, quantiles at any level, extremes, and types that name their columns.
#include <neurosketch/sql.hpp>

#include "filter/fixture.hpp"

namespace filters::measures {

const std::vector<std::string> names = {"weight", "m", "size"};

std::vector<ns::TypedColumn> columns_of(const ns::Table& table) {
  std::vector<ns::TypedColumn> all;
  for (std::size_t c = 0; c < table.columns(); ++c)
    all.push_back({table.column_name(c),
                   table.column_type(c),
                   {table.column(c).begin(), table.column(c).end()},
                   table.categories(c)});
  return all;
}

/// The trips with their measure as a last column, which no filter tests.
ns::Table as_columns(const ns::Table& table) {
  std::vector<ns::TypedColumn> all = columns_of(table);
  all.push_back({"m", ns::ColumnType::number, {table.measure().begin(), table.measure().end()}});
  return {std::move(all), {}, ns::Incomplete::keep};
}

/// The trips with one of `names` for their measure.
ns::Table with_measure(const ns::Table& table, std::size_t m) {
  const std::span<const double> values = m == 1 ? table.measure() : table.column(m == 0 ? weight : size);
  return {columns_of(table),
          {"measure", ns::ColumnType::number, {values.begin(), values.end()}},
          ns::Incomplete::keep};
}

ns::FilterFunction function_of(std::string_view aggregates = ns::FilterFunction::every_aggregate) {
  ns::FilterFunction function = ns::FilterFunction::named(aggregates);
  function.measures = names;
  function.tested = columns;
  return function;
}

ns::Statistic of(const std::string& aggregate, std::size_t m) {
  ns::Statistic named = statistic(aggregate);
  named.measure = m;
  return named;
}

const ns::Built<ns::FilterSketch>& three() {
  static const auto built = ns::build(as_columns(shared_table()), function_of(),
                                      {.queries = 30'000, .effort = 0.02, .max_bytes = 100'000});
  return built;
}

Score score_of(const ns::FilterSketch& sketch, const ns::ExactFilters& exact, const std::string& aggregate,
               std::size_t m) {
  Score score;
  support::Random random(31);
  for (std::size_t i = 0; i < 3 * support::enough_queries / 2; ++i) {
    const ns::Conditions filter = draw_plain_filter(shared_table(), 1 + i % 3, random);
    score.add(sketch.estimate(filter, of(aggregate, m)), exact.answer(filter, statistic(aggregate)));
  }
  return score;
}

using Trip =
    ns::Filter<ns::Named<"city", ns::Category>, ns::Named<"paid", ns::Boolean>, ns::Named<"day", ns::Time>,
               ns::Named<"size", ns::Number>, ns::Named<"weight", ns::Number>>;
template <class Filter, class Asked>
using Sized = ns::Sketch<Filter, Asked, ns::Budget<100'000>>;

TEST_SUITE("filter") {
  TEST_CASE("each aggregate of each measure is near the truth and within its own interval, at any level") {
    const std::map<std::string, double> most_errors = {
        {"count", 0.01},  {"sum", 0.01}, {"avg", 0.025},          {"std", 0.07},
        {"median", 0.05}, {"max", 0.1},  {"quantile:0.83", 0.05}, {"quantile:0.99", 0.07}};
    CHECK(three().sketch->measures() == names);
    CHECK(three().sketch->columns().size() == columns);
    for (std::size_t m = 0; m < names.size(); ++m) {
      const ns::Table table = with_measure(shared_table(), m);
      const ns::ExactFilters exact = index_of(table);
      for (const auto& each : most_errors) {
        INFO(each.first << " of " << names[m]);
        const Score score = score_of(*three().sketch, exact, each.first, m);
        score.check(each.second);
      }
    }
    CHECK(three().sketch->estimate(ns::Conditions(columns), of("avg", 3)).status == ns::Status::invalid);
    CHECK_FALSE(three().sketch->answers({ns::AggregateKind::quantile, 1.5}));
  }

  TEST_CASE("a table that is kept whole is exact for every measure and level") {
    const ns::Table table = trips(60);
    const auto sketch = ns::build(as_columns(table), function_of(), quick()).sketch;
    CHECK(sketch->internals().filter_header().whole == 1);
    support::Random random(32);
    for (std::size_t i = 0; i < 300; ++i) {
      const ns::Conditions filter = draw_filter(table, i % 3, random);
      const std::size_t m = random.below(names.size());
      for (const char* const name : {"count(*)", "count", "sum", "std", "min", "quantile:0.37"})
        REQUIRE(support::close(sketch->estimate(filter, of(name, m)).value,
                               aggregate(with_measure(table, m), matching_rows(table, filter), name)));
    }
  }

  TEST_CASE("the extremes of whole cells are exact, and so are the quantiles of a measure's own range") {
    ns::FilterFunction function = ns::FilterFunction::named("min,max");
    function.measures = {"size"};
    const auto sketch = ns::build(shared_table(), function, quick()).sketch;
    CHECK(sketch->estimate(ns::Conditions(columns), of("avg", 0)).status == ns::Status::invalid);
    CHECK_SAYS((sketch->as<ns::Sketch<Trips, ns::Avg>>()), "ns::Avg>, found");
    const ns::Table sizes = with_measure(shared_table(), 2);
    const auto check_exact = [&](const ns::Conditions& filter, const std::string& name) {
      const ns::Estimate found = sketch->estimate(filter, of(name, 0));
      const double truth = aggregate(sizes, matching_rows(sizes, filter), name);
      CHECK_MESSAGE((found.low == truth && found.value == truth && found.high == truth), name);
    };
    for (std::size_t place = 0; place < 12; ++place) {
      ns::Conditions filter(columns);
      filter[city] = {
          .keys = {ns::category_key(city_name(place))}, .inverted = place % 2 == 0, .missing = false};
      check_exact(filter, "min");
      check_exact(filter, "max");
      filter[city] = {};
      filter[size] = {.ranges = {{static_cast<double>(place), 15}}, .inverted = false, .missing = false};
      check_exact(filter, "quantile:0.25");
    }
  }

  TEST_CASE("a quantile keeps to the values that its own test leaves, open ends and unions too") {
    const ns::Table table =
        support::make_table(2000, 2, [](support::Random& random, std::vector<double>& row) {
          const std::size_t draw = random.below(50);
          row = {draw < 2 ? 100.0 : draw == 2 ? -100.0 : 0.0, random.uniform(), 0};
        });
    ns::FilterFunction function = ns::FilterFunction::named("median");
    function.measures = {"x0"};
    const auto sketch = ns::build(table, function, quick(20'000)).sketch;
    const ns::sql::Source source(*sketch);
    for (const std::string test : {"x0 > 0", "x0 <> 0", "x0 IN (-100, 100)"})
      CHECK_MESSAGE(source.answer("SELECT median(x0) FROM t WHERE x1 > 0.1 AND " + test)
                            .rows.at(0)
                            .estimates[0]
                            .value == 100,
                    test);
  }

  TEST_CASE("the groups of each measure are within their intervals") {
    support::Random random(33);
    std::vector<ns::Group> room(64);
    Score score;
    for (std::size_t i = 0; i < 400; ++i) {
      const std::size_t m = i % names.size();
      const ns::Table table = with_measure(shared_table(), m);
      const ns::Conditions filter = draw_filter(table, 1, random);
      const std::vector<ns::GroupKey> keys = {{i % 2 == 0 ? city : size}};
      auto truths = grouped_rows(table, filter, keys);
      for (const ns::Group& group : three().sketch->group_by(filter, keys, of("avg", m), room).found)
        score.add(group.estimate, aggregate(table, truths[keys_of(group.keys[0], support::nan)], "avg"));
    }

    score.check(0.025);
  }

  TEST_CASE("a static type names its columns and measures, and loading checks them") {
    const auto typed = ns::load<Sized<Trip, ns::Measures<"size", "m">>>(ns::to_bytes(*three().sketch));
    Trip trip;
    trip.test<"city">() = ns::one_of("city 1", "city 4");
    trip.test<"size">() = ns::above(4);
    ns::Conditions filter(columns);
    filter[city] = {.keys = {ns::category_key("city 1"), ns::category_key("city 4")},
                    .inverted = false,
                    .missing = false};
    std::ranges::sort(filter[city].keys);
    filter[size] = {.ranges = {{4, support::inf, true}}, .inverted = false, .missing = false};
    const auto untyped = [&](const std::string& name, std::size_t m) {
      return three().sketch->estimate(filter, of(name, m)).value;
    };
    CHECK(typed->answer(trip) == untyped("count(*)", 0));
    CHECK(typed->answer<ns::Count, "m">(trip) == untyped("count", 1));
    CHECK(typed->answer<ns::Avg>(trip) == untyped("avg", 2));
    CHECK(typed->estimate<ns::Sum, "m">(trip).value == untyped("sum", 1));
    CHECK(typed->quantile<"m">(trip, 0.9).value == untyped("quantile:0.9", 1));
    CHECK(typed->quantile<"m">(trip, -1).status == ns::Status::invalid);
    std::array<ns::Group, 4> room{};
    CHECK(typed->group_by<ns::Avg, "m">(trip, {Trip::column<"city">}, room).found.size() == 2);

    using Swapped = ns::Filter<ns::Category, ns::Boolean, ns::Time, ns::Named<"weight", ns::Number>,
                               ns::Named<"size", ns::Number>>;
    CHECK_SAYS((three().sketch->as<Sized<Swapped, ns::Measures<"m">>>()), "column 4 is 'size', not 'weight'");
    CHECK_SAYS((shared_sketch().sketch->as<Sized<Swapped, ns::Avg>>()), "column 4 is 'size', not 'weight'");
    CHECK_SAYS((three().sketch->as<Sized<Trip, ns::Measures<"tip">>>()), "no measure 'tip'");
    CHECK(three().sketch->type_name().find(
              R"(ns::Named<"weight", ns::Number>>, ns::Measures<"weight", "m", "size">)") !=
          std::string::npos);
  }

  TEST_CASE("a share of rows has a far tighter interval than a quotient of two, and it holds") {
    const ns::sql::Source sketch(*three().sketch);
    const ns::Table table = as_columns(shared_table());
    const ns::sql::Source exact(table);
    support::Random random(34);
    support::Judgement judged;
    double widths = 0;
    double quotients = 0;
    // Statements about the same rows share one error, and so would be one trial. These are spread widely.
    const auto test_of = [&](std::size_t c) {
      const auto number = [&](double most) { return std::to_string(random.uniform(0, most)); };
      if (c == city) return "city = '" + city_name(random.below(4)) + "'";
      if (c == paid) return std::string(random.below(2) == 0 ? "paid" : "NOT paid");
      const std::string name = table.column_name(c) + (random.below(2) == 0 ? " > " : " < ");
      return name +
             (c == day ? "DATE '2024-04-01' + " + std::to_string(random.below(650)) : "3 + " + number(9));
    };
    for (std::size_t i = 0; i < support::enough_queries; ++i) {
      const std::vector<std::uint32_t> order = random.permutation(columns);
      const std::string part = "count(*) FILTER (" + test_of(order[0]) + ")";
      std::string statement = "SELECT " + part + " / count(*), ";
      statement += part + ", count(*) FROM t WHERE " + test_of(order[1]);
      statement += " AND " + test_of(order[2]);
      const std::vector<ns::Estimate> found = sketch.answer(statement).rows.at(0).estimates;
      const double truth = exact.answer(statement).rows.at(0).estimates[0].value;
      if (std::isnan(truth)) continue;  // of no rows
      judged.add(found[0], truth);
      if (!(found[2].low > 0)) continue;
      widths += found[0].high - found[0].low;
      quotients += found[1].high / found[2].low - found[1].low / found[2].high;
    }
    judged.check_coverage();
    CHECK(widths < 0.6 * quotients);
  }

  TEST_CASE("measures from pieces or a cluster are as good as from memory, and a refresh follows each") {
    const ns::Table table = as_columns(shared_table());
    const ns::TableSource pieces = [&](std::size_t, const ns::TableSink& sink) {
      for (std::size_t first = 0; first < 2; ++first) sink(some_rows(table, first, 2));
    };
    const ns::Cluster cluster = {[&](const std::string& task) { return ns::run_task(task, 0, pieces); }};
    const ns::Table last = with_measure(shared_table(), 1);
    const ns::ExactFilters exact = index_of(last);
    for (const auto& built : {ns::build(pieces, function_of("sum,median"), quick()),
                              ns::build(cluster, function_of("sum,median"), quick())}) {
      score_of(*built.sketch, exact, "sum", 1).check(0.04);
      score_of(*built.sketch, exact, "median", 1).check(0.05);
    }

    const ns::BuildOptions few = {.queries = 3000, .effort = 0.02};
    const auto sketch = ns::build(table, function_of("avg"), quick()).sketch;
    CHECK_FALSE(ns::check(*sketch, table, few).drifted);
    const ns::Table later = as_columns(with_measure(shared_table(), 0));  // in which `m` alone has changed
    const ns::Drift drift = ns::check(*sketch, later, few);
    CHECK(drift.leaves.size() == 3);
    for (const ns::Drift::Leaf& leaf : drift.leaves) CHECK(leaf.drifted == (leaf.name == "avg(m)"));
    const auto fresh = ns::refresh(*sketch, later, few).sketch;
    CHECK(fresh->type_name() == sketch->type_name());
    CHECK_FALSE(ns::check(*fresh, later, few).drifted);
  }

  TEST_CASE("any aggregates of any measures build, and are exact over all rows") {
    const std::array<std::string, 7> all = {"count", "sum", "avg", "std", "min", "max", "median"};
    support::Random random(35);
    for (std::size_t i = 0; i < 14; ++i) {
      const ns::Table table = trips(i % 4 == 0 ? 9 : 500, 12, i);
      const std::string& first = all.at(i % all.size());
      const std::string& second = all.at((i + 1 + random.below(all.size() - 1)) % all.size());
      ns::FilterFunction function = function_of(first);
      if (i >= all.size()) function.statistics.push_back(statistic(second));
      function.measures.resize(2 + i % 2);
      const auto sketch = ns::build(as_columns(table), function,
                                    {.queries = 500, .effort = 0.001, .max_bytes = 20'000 * (1 + i % 3)})
                              .sketch;
      const double truth = aggregate(table, matching_rows(table, ns::Conditions(columns)), first);
      CHECK_MESSAGE(support::close(sketch->estimate(ns::Conditions(columns), of(first, 1)).value, truth),
                    first);
    }
  }

  TEST_CASE("a measure must be a column of numbers, and be listed once") {
    const ns::Table table = as_columns(trips(100));
    const auto build_of = [&](const std::vector<std::string>& measures) {
      ns::FilterFunction function = ns::FilterFunction::named("sum");
      function.measures = measures;
      return ns::build(table, function, quick());
    };
    CHECK_SAYS(build_of({"m", "tip"}), "'tip'");
    CHECK_SAYS(build_of({"m", "city"}), "'city'");
    CHECK_SAYS(build_of({"m", "size", "m"}), "'m'");
  }
}

}  // namespace filters::measures

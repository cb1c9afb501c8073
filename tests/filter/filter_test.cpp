#include <chrono>

#include "filter/fixture.hpp"

namespace filters {

TEST_SUITE("filter") {
  TEST_CASE("the index agrees with brute force on every aggregate") {
    const ns::Table table = trips(1100, 300);
    const ns::ExactFilters exact = index_of(table);
    support::Random random(2);
    for (std::size_t i = 0; i < 120; ++i) {
      const ns::Conditions filter = draw_filter(table, i % 4, random);
      const auto rows = matching_rows(table, filter);
      for (const char* const name :
           {"count(*)", "count", "sum", "avg", "std", "median", "min", "max", "quantile:0.9"})
        REQUIRE(support::close(exact.answer(filter, statistic(name)), aggregate(table, rows, name)));
    }
    CHECK_SAYS(exact.answer(ns::Conditions(2)), "expected a filter of 5 conditions, found 2");
    CHECK_SAYS(exact.answer(ns::Conditions(5, {.ranges = {{1, 2}}})), "suits the category column 'city'");
  }

  TEST_CASE("each aggregate is near the truth, within its interval, on filters that the build did not draw") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    CHECK(sketch.bytes() <= 40'000);
    std::map<std::string, Score> scores;
    support::Random random(3);
    const ns::ExactFilters exact = index_of(shared_table());
    for (std::size_t i = 0; i < support::enough_queries; ++i) {
      const ns::Conditions filter = draw_filter(shared_table(), 1 + i % 3, random);
      for (const char* const name : {"count(*)", "count", "sum", "avg", "std", "median"})
        scores[name].add(sketch.estimate(filter, statistic(name)), exact.answer(filter, statistic(name)));
    }
    for (const auto& named : scores) {
      CAPTURE(named.first);
      // Three in four of these filters have a negation, a union or a missing value, often in several columns.
      // A build calibrates on one in eight, mostly in one column, so 95% is not promised. Its seeds give
      // 91% to 98%. The next test asks plain filters, and "a log of filters" trains for these.
      named.second.check(named.first == "std" ? 0.08 : 0.025, 0.92);
    }
    CHECK(shared_sketch().report.aggregates.back().name == "count(*)");
  }

  TEST_CASE("each aggregate keeps its confidence on filters of plain ranges and lists") {
    const ns::ExactFilters exact = index_of(shared_table());
    std::map<std::string, Score> scores;
    support::Random random(3);
    for (std::size_t i = 0; i < 2 * support::enough_queries; ++i) {
      const ns::Conditions filter = draw_plain_filter(shared_table(), 2 + i % 2, random);
      for (const char* const name : {"count(*)", "count", "sum", "avg", "std", "median"})
        scores[name].add(shared_sketch().sketch->estimate(filter, statistic(name)),
                         exact.answer(filter, statistic(name)));
    }
    for (const auto& named : scores) {
      CAPTURE(named.first);
      named.second.found.check_coverage();
    }
  }

  TEST_CASE("no condition, or one on a column whose values are all known, is answered exactly") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    support::Random random(4);
    for (std::size_t i = 0; i < 60; ++i) {
      ns::Conditions filter(columns);
      const std::size_t c = std::array{city, paid, size}.at(i % 3);
      if (i != 0) filter[c] = draw_condition(shared_table(), c, random);
      const auto rows = matching_rows(shared_table(), filter);
      for (const char* const name : {"count(*)", "count", "sum", "avg", "std"}) {
        const ns::Estimate estimate = sketch.estimate(filter, statistic(name));
        const double truth = aggregate(shared_table(), rows, name);
        REQUIRE(support::holds(estimate, truth));
        REQUIRE(support::close(estimate.high, truth, 1e-8));
      }
    }
  }

  TEST_CASE("knots that crowd into a few buckets, and lists of any length, are found exactly") {
    constexpr std::size_t names = 40;
    std::vector<ns::TypedColumn> all = {{"city", ns::ColumnType::category}, {"spread"}, {"lacking"}};
    support::Random random(6);
    for (std::size_t row = 0; row < 2000; ++row) {
      const std::string name = city_name(random.below(names));
      all[0].values.push_back(ns::category_key(name));
      all[0].categories[all[0].values.back()] = name;
      const double size = std::exp2(std::floor(random.uniform(-60, 60)));
      all[1].values.push_back(row % 3 == 0 ? -size : size);
      all[2].values.push_back(support::nan);
    }
    const ns::Table table(all, {.name = "m", .values = std::vector<double>(2000, 1)}, ns::Incomplete::keep);
    const auto sketch = ns::build(table, ns::FilterFunction::named("count"), quick(60'000)).sketch;
    const auto check_exact = [&](const ns::Conditions& filter) {
      const ns::Estimate estimate = sketch->estimate(filter);
      REQUIRE(estimate.low == static_cast<double>(matching_rows(table, filter).size()));
      REQUIRE(estimate.high == estimate.low);
    };
    for (std::size_t i = 0; i < 100; ++i) check_exact({{}, draw_condition(table, 1, random), {}});
    check_exact({{}, {}, {.ranges = {{-1, 1}}, .inverted = false, .missing = false}});

    ns::Condition listed = {.inverted = false, .missing = false};
    for (const auto& category : std::map(all[0].categories.begin(), all[0].categories.end())) {
      listed.keys.push_back(category.first);
      check_exact({listed, {}, {}});
    }
    const std::vector<double> keys = listed.keys;
    for (const std::vector<double>& wrong :
         {std::vector{keys[1], keys[0]}, {keys[0], keys[0]}, {keys[0], support::nan}}) {
      listed.keys = wrong;
      CHECK(sketch->estimate(ns::Conditions{listed, {}, {}}).status == ns::Status::invalid);
    }
  }

  TEST_CASE("a table of few rows is kept whole, so that every answer is exact") {
    const ns::Table table = trips(150);
    const auto built = ns::build(table, ns::FilterFunction::named("count,sum,std,quantile:0.25"), quick());
    CHECK(built.report.encoder == "rows");
    support::Random random(5);
    for (std::size_t i = 0; i < 100; ++i) {
      const ns::Conditions filter = draw_filter(table, i % 4, random);
      for (const char* const name : {"count(*)", "count", "sum", "std", "quantile:0.25"})
        REQUIRE(support::close(built.sketch->estimate(filter, statistic(name)).value,
                               aggregate(table, matching_rows(table, filter), name)));
    }
  }

  TEST_CASE("a category with no room for its name never gets an exact answer") {
    const ns::Table table = trips(5000, 100'000);
    const auto built = ns::build(table, ns::FilterFunction::named("count"), quick(16'000));
    const ns::FilterSketch& sketch = *built.sketch;
    CHECK(sketch.bytes() <= 16'000);
    CHECK(sketch.categories(city).size() + sketch.unnamed_categories(city) + 200 >
          table.categories(city).size());
    CHECK(sketch.categories(city).at(ns::category_key("city 0")) == "city 0");
    CHECK(support::mentions(built.report, "largest. The others"));
    Score score;
    const ns::ExactFilters exact = index_of(table);
    for (std::size_t row = 0; row < support::enough_queries; ++row) {
      ns::Conditions filter(columns);
      filter[city] = {.keys = {row == 0 ? ns::category_key("nowhere") : table.column(city)[row]},
                      .inverted = false,
                      .missing = false};
      if (std::isnan(filter[city].keys[0])) continue;
      const ns::Estimate estimate = sketch.estimate(filter, statistic("count(*)"));
      score.add(estimate, exact.answer(filter, statistic("count(*)")));
      CHECK((sketch.categories(city).contains(filter[city].keys[0])
                 ? estimate.low == estimate.high
                 : estimate.low == 0 && estimate.high >= 1));
    }
    score.check(0.05);
    std::vector<ns::Group> groups(1000);
    const ns::Groups all = sketch.group_by(ns::Conditions(columns), std::array{ns::GroupKey{city}},
                                           statistic("count(*)"), groups);
    CHECK(all.found.front().keys[0] == ns::other_categories);
    CHECK(std::accumulate(all.found.begin(), all.found.end(), 0.0, [](double sum, const ns::Group& group) {
            return sum + group.estimate.value;
          }) == 5000);
  }

  TEST_CASE("an extreme measure spoils no other answer, and is in those that hold it") {
    const ns::Table usual = trips(2000);
    std::vector<ns::TypedColumn> cells;
    for (std::size_t c = 0; c < columns; ++c)
      cells.push_back({usual.column_name(c),
                       usual.column_type(c),
                       {usual.column(c).begin(), usual.column(c).end()},
                       usual.categories(c)});
    ns::TypedColumn measure = {"m", ns::ColumnType::number, {usual.measure().begin(), usual.measure().end()}};
    measure.values[7] = 9.96921e36;
    const ns::Table table(cells, measure, ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("sum"), quick());
    std::array<Score, 2> scores;
    support::Random random(6);
    std::vector<ns::Group> groups(4);
    for (std::size_t i = 0; i < 2 * support::enough_queries; ++i) {
      const ns::Conditions filter = draw_filter(table, 1 + i % 2, random);
      const double truth = aggregate(table, matching_rows(table, filter), "sum");
      scores.at(truth > 1e30 ? 1 : 0).add(built.sketch->estimate(filter), truth);
      double total = 0;
      for (const ns::Group& group :
           built.sketch->group_by(filter, std::array{ns::GroupKey{paid}}, statistic("sum"), groups).found)
        total += group.estimate.value;
      REQUIRE((total > 1e30) == (truth > 1e30));
    }
    scores[0].check(0.03);
    CHECK(scores[1].found.count > 20);
    CHECK(scores[1].found.covered == scores[1].found.count);
  }

  TEST_CASE("typed tests follow SQL's logic") {
    const auto passing = [](const ns::Number& test) {
      std::string found;
      for (const double value : {0.0, 1.0, 2.0, 3.0, 4.0, support::nan})
        found += test.view().matches(value) ? 'x' : '.';
      return test.view().suits(ns::ColumnType::number) ? found : "invalid";
    };
    CHECK(passing(ns::any) == "xxxxxx");
    CHECK(passing(!ns::is_null) == "xxxxx.");
    CHECK(passing(ns::above(3) || ns::below(1)) == "x...x.");
    CHECK(passing(!ns::between(1, 2)) == "x..xx.");
    CHECK(passing(!(ns::equal_to(1) || ns::is_null)) == "x.xxx.");
    CHECK(passing(!ns::at_least(1) || !ns::at_most(2) || ns::is_null) == "x..xxx");
    CHECK(passing(ns::between(0, 2) || ns::Interval{1, 3, false, true} || ns::between(9, 8)) == "xxx...");
    CHECK(passing(ns::below(2) || ns::above(2)) == "xx.xx.");
    CHECK(passing(ns::equal_to(0) || ns::equal_to(1) || ns::equal_to(2) || ns::equal_to(3) ||
                  ns::equal_to(4)) == "invalid");
    CHECK(passing(ns::below(support::nan) || ns::above(2)) == "invalid");
    constexpr ns::Category names = !ns::one_of("a", "b", "c") || ns::one_of("b", "d");
    for (const char* const name : {"a", "b", "c", "d", "e"})
      CHECK(names.view().matches(ns::category_key(name)) == (name[0] != 'a' && name[0] != 'c'));
    CHECK_FALSE(names.view().matches(support::nan));
    const std::chrono::sys_days march = std::chrono::year(2024) / 3 / 1;
    CHECK(ns::equal_to(march).view().matches(first_day));
    CHECK(ns::equal_to(std::chrono::minutes(90)).view().matches(5400));
  }

  TEST_CASE("a static type answers as its file does, and takes part in a hybrid") {
    using Typed = ns::Sketch<Trips, ns::Aggregates<ns::Avg, ns::Count>, ns::Budget<40'000>>;
    static_assert(std::is_trivially_copyable_v<Typed> && sizeof(Typed) <= 40'000);
    const support::Scratch folder;
    ns::save(*shared_sketch().sketch, folder / "trips.nsk");
    const auto sketch = ns::load<Typed>(folder / "trips.nsk");
    constexpr Trips typed = {ns::one_of("city 0", "city 3"), true, ns::any, ns::below(2) || ns::above(9),
                             ns::any};
    ns::Conditions filter(columns);
    filter[city] = {.keys = {ns::category_key("city 0"), ns::category_key("city 3")},
                    .inverted = false,
                    .missing = false};
    std::ranges::sort(filter[city].keys);
    filter[paid] = {.ranges = {{1, 1}}, .inverted = false, .missing = false};
    filter[size] = {.ranges = {{2, 9}}, .missing = false};
    const auto loaded = ns::load<ns::FilterSketch>(folder / "trips.nsk");
    static_assert(noexcept(sketch->estimate(typed)));
    CHECK(support::close(sketch->estimate(typed).high, loaded.estimate(filter, statistic("avg")).high, 1e-5));
    CHECK(support::close(sketch->answer<ns::Count>(typed), loaded.estimate(filter).value, 1e-5));
    CHECK(sketch->category_name(city, ns::category_key("city 3")) == "city 3");
    CHECK(sketch->column_name(day) == "day");
    CHECK(sketch->estimate({ns::any, ns::any, ns::any, ns::below(support::nan), ns::any}).status ==
          ns::Status::invalid);
    CHECK(loaded.estimate(filter, {ns::AggregateKind::quantile, 2}).status == ns::Status::invalid);

    const ns::Exact<Trips, ns::Avg> exact(shared_table());
    const ns::HybridAnswer strict = ns::hybrid_answer(*sketch, exact, typed, {});
    CHECK(strict.source == ns::Source::engine);
    CHECK(support::close(strict.value,
                         aggregate(shared_table(), matching_rows(shared_table(), filter), "avg")));
    CHECK(ns::hybrid_answer(*sketch, exact, typed, {.relative = 0.2}).source == ns::Source::sketch);

    const std::string found =
        "found ns::Sketch<ns::Filter<ns::Category, ns::Boolean, ns::Time, ns::Number, ns::Number>, "
        "ns::Aggregates<ns::Count, ns::Sum";
    CHECK_SAYS((loaded.as<ns::Sketch<Trips, ns::Measures<"size">>>()), "has no measure 'size'");
    CHECK_SAYS((loaded.as<ns::Sketch<Trips, ns::Sum, ns::Budget<20'000>>>()),
               "ns::Sum, ns::Budget<20000>>, found");
    CHECK_SAYS((loaded.as<ns::Sketch<ns::Filter<ns::Number>, ns::Sum>>()),
               "expected ns::Sketch<ns::Filter<ns::Number>, ns::Sum>");
    CHECK_SAYS(ns::load(folder / "trips.nsk"), found);
  }
}

}  // namespace filters

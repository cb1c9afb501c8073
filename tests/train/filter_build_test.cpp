#include "filter/fixture.hpp"

namespace filters {

/// Every `step`th row from `first`.
ns::Table some_rows(const ns::Table& table, std::size_t first, std::size_t step) {
  const auto pick = [&](std::span<const double> all) {
    std::vector<double> some;
    for (std::size_t row = first; row < all.size(); row += step) some.push_back(all[row]);
    return some;
  };
  std::vector<ns::TypedColumn> picked;
  for (std::size_t c = 0; c < table.columns(); ++c)
    picked.push_back(
        {table.column_name(c), table.column_type(c), pick(table.column(c)), table.categories(c)});
  return {picked, {table.measure_name(), table.measure_type(), pick(table.measure())}, ns::Incomplete::keep};
}

TEST_SUITE("train") {
  TEST_CASE("a filter's sketch from pieces, or from a cluster, is as good as one from memory") {
    const ns::Table& table = shared_table();
    const ns::TableSource pieces = [&](std::size_t, const ns::TableSink& sink) {
      for (std::size_t first = 0; first < 3; ++first) sink(some_rows(table, first, 3));
    };
    const ns::Cluster cluster = {[&](const std::string& task) {
      const auto run = [&](std::size_t first) {
        return ns::run_task(
            task, first, [&](std::size_t, const ns::TableSink& sink) { sink(some_rows(table, first, 2)); });
      };
      return ns::merge_partials(ns::merge_partials(run(table.rows()), run(1)), run(0));
    }};
    const auto function = ns::FilterFunction::named("sum");
    const ns::ExactFilters exact = index_of(table);
    for (const auto& built : {ns::build(pieces, function, quick()), ns::build(cluster, function, quick())}) {
      Score score;
      support::Random random(9);
      for (std::size_t i = 0; i < support::enough_queries; ++i) {
        const ns::Conditions filter = draw_filter(table, i % 3, random);
        score.add(built.sketch->estimate(filter), exact.answer(filter, statistic("sum")));
      }
      score.check(0.02);
    }
    CHECK_SAYS(ns::build(pieces, ns::FilterFunction::named("median"), quick()), "whole table in memory");
    CHECK_SAYS(ns::build(cluster, ns::FilterFunction::named("median"), quick()), "a cluster cannot");
  }

  TEST_CASE("check sees that a filter's table has changed, and refresh follows it") {
    const ns::BuildOptions few = {.queries = 2000, .effort = 0.02};
    CHECK_FALSE(ns::check(*shared_sketch().sketch, shared_table(), few).drifted);
    const ns::Table later = trips(5000, 20, 2);
    CHECK(ns::check(*shared_sketch().sketch, later, few).drifted);
    const auto fresh = ns::refresh(*shared_sketch().sketch, later, few);
    CHECK(fresh.sketch->type_name() == shared_sketch().sketch->type_name());
    CHECK_FALSE(ns::check(*fresh.sketch, later, few).drifted);
    CHECK_SAYS(ns::check(*fresh.sketch, support::smooth_table(100, 5), few), "expected 'city' (category)");
  }

  TEST_CASE("a log of filters is trained for, and reported by itself") {
    ns::BuildOptions options = quick();
    support::Random random(10);
    for (std::size_t i = 0; i < 2000; ++i)
      options.workload.filters.push_back(draw_filter(shared_table(), 2, random));
    const std::vector<ns::Conditions> once = options.workload.filters;
    options.workload.filters.insert(options.workload.filters.end(), once.begin(), once.end());
    const auto [sketch, report] = ns::build(shared_table(), ns::FilterFunction::named("count"), options);
    const auto own = std::ranges::find(report.kinds, "your own", &ns::Report::Kind::name);
    REQUIRE(own != report.kinds.end());
    CHECK((own->queries > 150 && own->queries <= 200));
    // Those are too few to show a shortfall, so more of their kind are asked, and the report must agree.
    const ns::ExactFilters exact = index_of(shared_table());
    Score score;
    for (std::size_t i = 0; i < support::enough_queries; ++i) {
      const ns::Conditions filter = draw_filter(shared_table(), 2, random);
      score.add(sketch->estimate(filter), exact.answer(filter, statistic("count")));
    }
    score.check(0.025);
    CHECK(std::abs(own->coverage - score.found.covered / score.found.ok) <
          3 * support::standard_error(0.95, static_cast<double>(own->queries)));
    options.workload.filters[4][size].keys = {1};
    CHECK_SAYS(ns::build(shared_table(), ns::FilterFunction::named("count"), options),
               "filter 5 of the workload");
  }

  TEST_CASE("longer tuning brings a filter's median nearer") {
    const ns::Table table = trips(1500);
    const auto error = [&](double effort) {
      return ns::build(table, ns::FilterFunction::named("median"),
                       {.queries = 24000, .effort = effort, .max_bytes = 16'000})
          .report.error;
    };
    CHECK(error(0.02) < 0.9 * error(1e-6));
  }

  TEST_CASE("a filter's build refuses what it cannot do, by name") {
    const auto count = ns::FilterFunction::named("count");
    CHECK_SAYS(ns::build(shared_table(), count, quick(3000)), "the budget is too small: expected at least");
    CHECK_SAYS(ns::build(shared_table(), count, support::quick_shape({2, {16}})), "no shape");
    CHECK_SAYS(ns::build(shared_table(), ns::FilterFunction::named("quantile:2"), quick()),
               "a quantile from 0 to 1");
    CHECK_SAYS(ns::FilterFunction::named("count,,sum"), "expected an aggregate");
    CHECK_SAYS(ns::build(some_rows(shared_table(), 4000, 1), count, quick()), "no usable rows");
    const ns::Table nameless({{"c", ns::ColumnType::category, {1, 2}}}, {}, ns::Incomplete::keep);
    CHECK_SAYS(ns::build(nameless, count, quick()), "column 'c': expected the category_key");
  }

  TEST_CASE("columns and measures that are constant, or all missing, still give right answers") {
    const std::vector<double> none(600, support::nan);
    std::vector<double> rising(600);
    std::iota(rising.begin(), rising.end(), 0);
    const std::vector<ns::TypedColumn> odd = {{"none", ns::ColumnType::number, none},
                                              {"no name", ns::ColumnType::category, none},
                                              {"one", ns::ColumnType::number, std::vector(600, 7.0)},
                                              {"x", ns::ColumnType::number, rising}};
    for (const std::vector<double>& measure : {none, std::vector(600, 2.5)}) {
      const ns::Table table(odd, {"m", ns::ColumnType::number, measure}, ns::Incomplete::keep);
      const auto built =
          ns::build(table, ns::FilterFunction::named("count,sum,avg,max"), {.queries = 500, .effort = 0.01});
      const ns::Condition lacking = {.inverted = false};
      const ns::Conditions filter = {lacking,
                                     lacking,
                                     {.ranges = {{7, 7}}, .inverted = false},
                                     {.ranges = {{.high = 99}}, .inverted = false}};
      for (const char* const name : {"count(*)", "count", "sum", "avg"})
        CHECK(support::close(built.sketch->estimate(filter, statistic(name)).value,
                             aggregate(table, matching_rows(table, filter), name)));
      CHECK(built.sketch->estimate(ns::Conditions{{.missing = false}, {}, {}, {}}).high == 0);
    }
  }
}

}  // namespace filters

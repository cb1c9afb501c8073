#include <neurosketch/train/model.hpp>
#include <set>

#include "filter/fixture.hpp"

namespace filters {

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

    // The same sample gives the same test filters, whose exact quantiles must then be those found in memory.
    const auto truths = [](const auto& rows) {
      std::vector<double> found;
      for (const auto& outcome :
           ns::build(rows, ns::FilterFunction::named("quantile:0.3"), {.queries = 500, .effort = 0.001})
               .report.outcomes)
        found.push_back(std::isnan(outcome.truth) ? -1 : outcome.truth);
      return found;
    };
    const ns::TableSource halves = [&](std::size_t, const ns::TableSink& sink) {
      sink(some_rows(table, 0, 1, table.rows() / 2));
      sink(some_rows(table, table.rows() / 2, 1));
    };
    const std::vector<double> expected = truths(table);
    CHECK(std::set(expected.begin(), expected.end()).size() > 100);
    CHECK(truths(halves) == expected);
    CHECK(truths(ns::Cluster{[&](const std::string& task) { return ns::run_task(task, 0, halves); }}) ==
          expected);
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

  TEST_CASE("a filter remembers its log, so that a refresh with none is still trained for the like") {
    ns::BuildOptions options = quick();
    for (std::size_t row = 0; row < 300; ++row) {
      ns::Conditions& filter = options.workload.filters.emplace_back(columns);
      filter[city] = {.keys = {ns::category_key(city_name(row % 3))}, .inverted = false, .missing = false};
      filter[weight] = {.ranges = {{0.03 * static_cast<double>(row), 0.03 * static_cast<double>(row) + 2}},
                        .inverted = false,
                        .missing = false};
    }
    const auto built = ns::build(shared_table(), ns::FilterFunction::named("count"), options);
    const auto loaded = ns::load<ns::FilterSketch>(ns::to_bytes(*built.sketch));
    const auto fresh = ns::refresh(loaded, shared_table(), {.queries = 8000, .effort = 0.02});
    CHECK(support::mentions(fresh.report, "queries that the sketch remembers"));
    std::size_t varied = 0;
    for (const ns::Report::Kind& kind : fresh.report.kinds)
      varied += kind.name.starts_with("yours") ? kind.queries : 0;
    CHECK(varied > 100);
    CHECK(fresh.sketch->internals().remembered == built.sketch->internals().remembered);
    CHECK(fresh.sketch->type_name() == built.sketch->type_name());
  }

  TEST_CASE("a filter's leaves are kept where they earn their time, and are served from its file") {
    // The mixture's means cannot say that the deviation of a single row is 0. The days are too few for cells,
    // whose answers no leaf corrects.
    const ns::Table table = trips(1000, 12, 1, 250);
    const auto function = ns::FilterFunction::named("std,count");
    ns::BuildOptions options = {.queries = 30'000,
                                .effort = 0.2,
                                .max_bytes = 40'000,
                                .shape = ns::DynamicShape{2, {16, 16}, 28'000, ns::Weights::f16}};
    const auto [built, report] = ns::build(table, function, options);
    options.shape->leaves = 0;
    const auto alone = ns::build(table, function, options).sketch;
    const ns::detail::Model& model = built->internals();
    REQUIRE(model.statistic(0).leaves_at != 0);
    CHECK(model.statistic(1).leaves_at == 0);
    CHECK(alone->internals().statistic(0).leaves_at == 0);
    CHECK(report.error < 0.95 * report.error_without_networks);

    const auto typed = ns::load<ns::Sketch<Trips, ns::Std, ns::Budget<40'000>>>(ns::to_bytes(*built));
    const ns::ExactFilters exact = index_of(table);
    support::Random random(11);
    std::array<double, 2> errors = {};
    for (std::size_t i = 0; i < 1000; ++i) {
      const std::size_t name = random.below(12);
      const double low = random.uniform(0, 15);
      const Trips filter = {ns::Category::with_key(ns::category_key(city_name(name))), ns::any, ns::any,
                            ns::any, ns::between(low, low + 0.3)};
      ns::Conditions same(columns);
      same[city] = {.keys = {ns::category_key(city_name(name))}, .inverted = false, .missing = false};
      same[weight] = {.ranges = {{low, low + 0.3}}, .inverted = false, .missing = false};
      const double truth = exact.answer(same, statistic("std"));
      if (std::isnan(truth)) continue;
      CHECK(typed->answer(filter) == typed->estimate(filter).value);
      CHECK(support::close(typed->answer(filter), built->estimate(same).value, 1e-4, 1e-4));
      errors[0] += std::abs(typed->answer(filter) - truth);
      errors[1] += std::abs(alone->estimate(same).value - truth);
    }
    CHECK(errors[0] < 0.9 * errors[1]);

    const auto damaged = [&](std::size_t at, std::uint16_t value) {
      ns::detail::Model copy = model;
      ns::detail::poke(copy.data() + at, 0, value);
      return ns::detail::parse_filter(serialise(copy));
    };
    const ns::detail::Head head(model, 0);
    CHECK_SAYS(damaged(model.statistic(0).leaves_at, 4000), "reaches past");
    CHECK_SAYS(damaged(model.statistic(0).leaves_at + 4, 0), "the shape of a filter's networks");
    CHECK_SAYS(damaged(head.leaves.leaves_at, 2), "a leaf that does not exist");
  }

  TEST_CASE("search finds a filter's shapes within its limits, each of which builds") {
    const auto function = ns::FilterFunction::named("avg");
    ns::BuildOptions options = {.queries = 3000, .effort = 0.02};
    const std::vector<ns::Candidate> found =
        ns::search(shared_table(), function, {.max_bytes = 40'000, .seconds = 0.5}, options);
    REQUIRE(found.size() >= 3);
    for (const ns::Candidate& each : found) CHECK((each.bytes <= 40'000 && each.nanoseconds > 0));
    CHECK(std::ranges::count(found, 0U, [](const ns::Candidate& each) { return each.shape.leaves; }) > 0);
    options.max_bytes = 40'000;
    options.shape = found.front().shape;
    CHECK(ns::build(shared_table(), function, options).sketch->type_name() == found.front().type);
    CHECK_SAYS(ns::search(shared_table(), function, {.max_bytes = 3000}, {.queries = 500}),
               "the budget is too small");
    CHECK_SAYS(
        ns::search(shared_table(), function, {.max_nanoseconds = 1}, {.queries = 500, .effort = 0.002}),
        "nearest limits");
  }

  TEST_CASE("advice on a filter is that on a box of the same rows, and takes categories") {
    const ns::Table table = support::smooth_table(20'000, 3);
    const ns::Advice box = ns::advise(table, {"box", 3, "avg"}, 0.01, {.queries = 5000});
    const ns::Advice filter =
        ns::advise(table, ns::FilterFunction::named("avg,count"), 0.01, {.queries = 5000});
    CHECK(filter.rows == box.rows);
    CHECK(support::close(filter.least_rows, box.least_rows, 0.05));
    CHECK(support::close(filter.sampling_error, box.sampling_error, 0.25));
    CHECK(support::close(filter.least_width, box.least_width, 0.25));
    const ns::Advice small =
        ns::advise(trips(1000), ns::FilterFunction::named("count"), 0.05, {.queries = 2000});
    CHECK((!small.worth_sketching && small.aqc > 0 && small.least_rows == 400));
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
    CHECK_SAYS(ns::build(shared_table(), count, {.recipe = ns::Recipe::paper}),
               "the paper's recipe has no encoder");
    CHECK_SAYS(ns::build(shared_table(), count, support::quick_shape({2, {1000}})), "1 to 512 units");
    CHECK_SAYS(
        ns::build(shared_table(), count, {.max_bytes = 20'000, .shape = ns::DynamicShape{8, {64, 64}}}),
        "the budget is too small");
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

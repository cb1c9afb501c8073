// New options and reports, and the builds, drift and clusters of filters, as a user of release 0.2.0 writes
// them.
#include <algorithm>

#include "fixture.hpp"

namespace released_0_2 {

TEST_CASE("the newer options have their defaults, and follow the older ones") {
  const ns::BuildOptions options;
  CHECK((options.workload.bounds == ns::Bounds::automatic && options.workload.filters.empty()));
  CHECK((options.missing.empty() && std::isinf(options.max_nanoseconds) && options.threads == 0));
  const ns::BuildOptions positional = {ns::Workload{0, 0, {}, ns::Bounds::uniform, {}},
                                       ns::Recipe::tuned,
                                       1,
                                       0.95,
                                       2000,
                                       0.002,
                                       0.006,
                                       0,
                                       {},
                                       {},
                                       {},
                                       {},
                                       {"-9999"},
                                       1e9,
                                       1};
  CHECK((positional.workload.bounds == ns::Bounds::uniform && positional.missing == Names{"-9999"}));
  CHECK((positional.max_nanoseconds == 1e9 && positional.threads == 1));
}

TEST_CASE("a box's sketch records how its table was read") {
  const ns::Table table(
      {{"x", ns::ColumnType::time_of_day, {1, 2, NAN, 4}}, {"y", ns::ColumnType::number, {10, NAN, 30, 40}}},
      {"m", ns::ColumnType::number, {1, 2, 4, NAN}}, ns::Incomplete::keep);
  const ns::QueryFunction function("box", 2, "sum");
  const std::vector<ns::Box<2>> boxes = {ns::Box<2>{}, ns::Box<2>{.lo = {0, -INFINITY}},
                                         ns::Box<2>{.lo = {0, 0}}};
  CHECK(ns::label(table, function, boxes) == Numbers{7, 3, 1});

  const auto [sketch, report] = ns::build(table, function,
                                          {.workload = {.bounds = ns::Bounds::mixed},
                                           .queries = 2000,
                                           .effort = 0.002,
                                           .missing = {"-9999"},
                                           .max_nanoseconds = 1e9,
                                           .threads = 1});
  Numbers answers(1);
  sketch->answer(Numbers{-INFINITY, -INFINITY, INFINITY, INFINITY}, answers);
  CHECK(answers[0] == Approx(7));
  CHECK((sketch->knows_types() && sketch->columns().at(0).type == ns::ColumnType::time_of_day));
  CHECK((!sketch->drops_incomplete() && sketch->rows_without_measure() == 1));
  CHECK(sketch->missing() == Names{"-9999"});
  CHECK(!report.encoder.empty());
  const ns::Report::Kind& kind = report.kinds.at(0);
  CHECK((!kind.name.empty() && kind.queries > 0 && !(kind.error < 0) && !(kind.coverage > 1)));
}

TEST_CASE("a filter's sketch is built from a source, for a log and within a limit on bytes") {
  const ns::Table table = sales(many_rows);
  const ns::TableSource source = [&](std::size_t /*rows_per_piece*/, const ns::TableSink& sink) {
    sink(table);
  };
  const ns::Built<ns::FilterSketch> built = ns::build(source, ns::FilterFunction::named("avg,sum"),
                                                      {.workload = {.filters = {small_in_oslo_conditions}},
                                                       .confidence = 0.9,
                                                       .queries = 2000,
                                                       .effort = 0.002,
                                                       .max_bytes = 32768});
  const Truth expected = truth(is_small_in_oslo, many_rows);
  CHECK(built.sketch->estimate(small_in_oslo_conditions).value == Approx(expected.avg()).epsilon(0.1));
  CHECK((built.report.bytes <= 32768 && built.sketch->confidence() == 0.9));
  CHECK(built.report.type == built.sketch->type_name());
  REQUIRE(built.report.aggregates.size() == 2);
  CHECK(built.report.aggregates[1].name == "sum");
  CHECK(built.report.aggregates[0].error == Approx(built.report.error));
}

TEST_CASE("a check finds a filter's drift, and a refresh follows the table") {
  const ns::Table table = sales(many_rows);
  const ns::Table dearer = sales(many_rows, 100);
  const auto [sketch, report] = ns::build<Totals>(table, quick());
  const ns::FilterSketch dynamic(*sketch);
  CHECK(!ns::check(dynamic, table, quick()).drifted);
  const ns::Drift drift = ns::check(*sketch, dearer, quick());
  CHECK((drift.drifted && drift.rows == many_rows && drift.built_rows == many_rows));
  REQUIRE(drift.leaves.size() >= 2);
  CHECK(drift.leaves[1].drifted);

  const auto expected = Approx(truth(is_small_in_oslo, many_rows).avg() + 100).epsilon(0.1);
  CHECK(ns::refresh(*sketch, dearer, quick()).sketch->answer<ns::Avg>(small_in_oslo) == expected);
  CHECK(ns::refresh(dynamic, dearer, quick()).sketch->estimate(small_in_oslo_conditions, average).value ==
        expected);
}

TEST_CASE("a cluster builds a filter's sketch") {
  const ns::Table table = sales();
  const ns::TableSource rows = [&](std::size_t /*rows_per_piece*/, const ns::TableSink& sink) {
    sink(table);
  };
  const ns::Cluster cluster = {.run = [&](const std::string& task) {
    return ns::merge_partials(ns::run_task(task, 0, rows), ns::run_task(task, 1, rows));
  }};
  CHECK(ns::build(cluster, ns::FilterFunction::named("count"), quick()).sketch->rows() == 2 * few_rows);
  CHECK(ns::build<Totals>(cluster, quick()).sketch->answer<ns::Avg>(small_in_oslo) ==
        Approx(truth(is_small_in_oslo).avg()).epsilon(0.1));
}

// Calls that leave out their options would train in full, so they are only compiled.
static_assert(requires(const ns::Table& table, const ns::Cluster& cluster, const ns::FilterFunction& function,
                       const Totals& typed, const ns::FilterSketch& dynamic) {
  ns::build<Totals>(table);
  ns::build<Totals>(cluster);
  ns::build<ns::Sketch<ns::Filter<ns::Number>, ns::Median, ns::Budget<16384>>>(table);
  ns::build(table, function);
  ns::build(cluster, function);
  ns::check(typed, table);
  ns::check(dynamic, table);
  ns::refresh(typed, table);
  ns::refresh(dynamic, table);
});

}  // namespace released_0_2

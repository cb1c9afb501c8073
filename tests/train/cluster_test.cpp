#include "support.hpp"

namespace {

/// Every third row of the table; partition 3 is empty.
ns::TableSource partition_of(const ns::Table& table, std::uint64_t partition) {
  return [&table, partition](std::size_t, const ns::TableSink& sink) {
    std::vector<ns::Column> columns = {{"x0", {}}, {"x1", {}}};
    ns::Column measure = {"m", {}};
    for (std::size_t row = partition; row < table.rows() && partition < 3; row += 3) {
      for (std::size_t c = 0; c < 2; ++c) columns[c].values.push_back(table.column(c)[row]);
      measure.values.push_back(table.measure()[row]);
    }
    sink(ns::Table(columns, measure));
  };
}

/// Partition 1 is run twice, as after a retry.
ns::Cluster cluster_of(const ns::Table& table) {
  return {[&table](const std::string& task) {
    const auto run = [&](std::uint64_t partition) {
      return ns::run_task(task, partition, partition_of(table, partition));
    };
    return ns::merge_partials(ns::merge_partials(run(3), run(2)),
                              ns::merge_partials(ns::merge_partials(run(1), run(1)), run(0)));
  }};
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("a cluster's labels agree with brute force, quantiles too, though a task is retried") {
    for (const double step : {0.0, 1.0}) {
      const auto table = support::smooth_table(1500, 2, step);
      const ns::Queries queries = support::draw(table, {"circle", 2, "count"}, 60);
      const auto circles = queries.as<ns::Circle>();
      for (const char* aggregate : {"count", "sum", "avg", "std", "median", "quantile:0.9", "min", "max"}) {
        const auto found = ns::label(cluster_of(table), {"circle", 2, aggregate}, queries);
        for (std::size_t i = 0; i < circles.size(); ++i) {
          REQUIRE(support::close(found[i], support::reduce(aggregate, support::matches(table, circles[i]))));
        }
      }
    }
  }

  TEST_CASE("a cluster's sketch is as good as one from memory") {
    const auto table = support::smooth_table(3000, 2);
    ns::BuildOptions options = support::quick_shape({2, {16}, 6000});
    // Mixed queries follow a sample of the rows, which differs, so their errors would not compare.
    options.workload.bounds = ns::Bounds::uniform;
    const ns::Report report = ns::build(cluster_of(table), {"box", 2, "avg"}, options).report;
    CHECK(report.rows == 3000);
    CHECK(support::close(report.error, ns::build(table, {"box", 2, "avg"}, options).report.error, 0.1));
  }

  TEST_CASE("partial results that overlap, are damaged or belong to other queries are refused") {
    const auto table = support::smooth_table(30, 2);
    std::vector<std::string> tasks;
    const ns::Cluster recorder = {
        [&](const std::string& task) { return cluster_of(table).run(tasks.emplace_back(task)); }};
    for (const double radius : {1.0, 2.0})
      ns::label(recorder, {"circle", 2, "sum"}, std::vector<ns::Circle>{{.radius = radius}});
    const auto run = [&](std::size_t task, std::uint64_t partition) {
      return ns::run_task(tasks.at(task), partition, partition_of(table, partition));
    };
    CHECK_SAYS(ns::merge_partials(run(0, 0), run(1, 1)), "different queries");
    CHECK_SAYS(ns::merge_partials(ns::merge_partials(run(0, 0), run(0, 1)), run(0, 1)),
               "partition 1 is in two");
    CHECK_SAYS(ns::merge_partials(run(0, 0), run(0, 1).substr(0, 50)), "checksum");
    CHECK_SAYS(ns::label(ns::Cluster{[&](const std::string&) { return run(0, 0); }}, {"circle", 2, "sum"},
                         std::vector<ns::Circle>(1)),
               "different queries");
  }
}

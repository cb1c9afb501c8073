#include "support.hpp"

namespace {

struct Score {
  double error = 0;  // over that of always answering the median answer
  double coverage = 0;
  double count = 0;  // of the queries that have an answer
};

/// Judged on fresh queries, and not by the sketch's own report.
Score score_of(const ns::DynamicSketch& sketch, const ns::Table& table, const ns::Queries& queries) {
  const auto truths = ns::label(table, sketch.function(), queries);
  std::vector<double> known;
  std::ranges::copy_if(truths, std::back_inserter(known), [](double truth) { return !std::isnan(truth); });
  const double constant = support::reduce("median", known);
  Score score = {.count = static_cast<double>(known.size())};
  double baseline = 0;
  for (std::size_t i = 0; i < truths.size(); ++i) {
    if (std::isnan(truths[i])) continue;
    const ns::Estimate estimate = sketch.estimate(queries[i]);
    score.error += std::abs(estimate.value - truths[i]);
    baseline += std::abs(constant - truths[i]);
    score.coverage += support::holds(estimate, truths[i]) ? 1 / score.count : 0;
  }
  score.error /= baseline;
  return score;
}

Score score_of(const ns::DynamicSketch& sketch, const ns::Table& table) {
  return score_of(sketch, table, support::draw(table, sketch.function(), support::enough_queries));
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("networks alone learn a query function, at the confidence asked for, with either recipe") {
    const auto table = support::smooth_table(3000, 2);
    for (const ns::Recipe recipe : {ns::Recipe::tuned, ns::Recipe::paper}) {
      ns::BuildOptions options = support::quick_shape({4, {24, 16}}, 15000, 0.01);
      options.recipe = recipe;
      options.confidence = 0.8;
      const auto [sketch, report] = ns::build(table, {"box", 2, "count"}, options);
      const Score score = score_of(*sketch, table);
      CHECK(score.error < 0.05);
      support::check_coverage(score.coverage, score.count, options.confidence);
      CHECK(score.coverage < 0.9);
      CHECK(report.error < report.error_without_networks / 15);
      CHECK(report.training_queries == 15000);
    }
  }

  TEST_CASE("heavy tails, both signs and a huge offset all train well and keep their coverage") {
    using Measure = double (*)(support::Random&, double);
    const std::array<Measure, 3> measures = {
        [](support::Random& random, double) {
          return random.below(500) == 0 ? 1e6 : random.below(5) == 0 ? random.uniform(0.5, 1.5) : 0;
        },
        [](support::Random& random, double x) { return std::sin(x) + random.normal(); },
        [](support::Random& random, double x) { return 1e9 + std::sin(x) + random.normal() / 2; }};
    for (const Measure measure : measures) {
      const auto table = support::make_table(5000, 2, [&](support::Random& random, std::vector<double>& row) {
        row = {random.uniform(0, 10), random.uniform(0, 10), 0};
        row[2] = measure(random, row[0]);
      });
      for (const char* aggregate : {"avg", "sum"}) {
        const Score score = score_of(
            *ns::build(table, {"box", 2, aggregate}, support::quick_shape({2, {16, 16}, 30000}, 8000)).sketch,
            table);
        CHECK(score.error < 0.15);
        support::check_coverage(score.coverage, score.count);
      }
    }
  }

  TEST_CASE("one row, identical rows, a constant column and a constant measure all work") {
    const std::vector<ns::Table> tables = {
        {{{"x", {3}}, {"y", {1.7e9}}}, {"m", {7}}},
        {{{"x", {3, 3, 3}}, {"y", {1.7e9, 1.7e9, 1.7e9}}}, {"m", {7, 7, 7}}},
        {{{"x", {3, 3, 3}}, {"y", {1.7e9 - 5, 1.7e9 - 2, 1.7e9}}}, {"m", {7, 7, 7}}}};
    for (const ns::Table& table : tables) {
      for (const std::size_t encoder : {0, 4000}) {
        const ns::BuildOptions options = support::quick_shape({2, {16}, encoder}, 1000, 0.001);
        for (const char* aggregate : {"avg", "std", "median"}) {
          const double expected = aggregate[0] == 's' ? 0 : 7;
          CHECK(ns::build(table, {"box", 2, aggregate}, options)
                    .sketch->answer(std::array{3.0, 1.7e9, 3.2, 1.7e9 + 0.2}) == expected);
          CHECK(ns::build(table, {"circle", 2, aggregate}, options)
                    .sketch->answer(std::array{3.0, 1.7e9, 0.3}) == expected);
        }
        CHECK(ns::build(table, {"box", 2, "count"}, options).sketch->answer(std::array{0.0, 0.0, 9.0, 2e9}) ==
              table.rows());
      }
    }
  }

  TEST_CASE("an answer is always possible for its aggregate, whatever the query") {
    const auto table = support::smooth_table(500, 2);
    const auto [least, most] = std::ranges::minmax(table.measure());
    const std::array extremes = {-support::inf, -1e300, -3.0, 0.0,   1e-300,
                                 2.0,           5.0,    1e9,  1e300, support::inf};
    support::Random random(8);
    for (const char* predicate : {"box", "circle", "half-space", "rotated-rectangle"}) {
      for (const bool count : {true, false}) {
        const auto sketch = ns::build(table, {predicate, 2, count ? "count" : "avg"},
                                      support::quick_shape({2, {16}, 3000}, 1000, 0.001))
                                .sketch;
        std::vector<double> query(sketch->function().parameters());
        for (int i = 0; i < 1000; ++i) {
          for (double& number : query) number = extremes.at(random.below(extremes.size()));
          const auto [value, low, high, status] = sketch->estimate(query);
          if (status == ns::Status::invalid ||
              (status == ns::Status::probably_empty && !count && std::isnan(value)))
            continue;
          REQUIRE(
              ((count ? 0 : least) <= low && low <= value && value <= high && high <= (count ? 500 : most)));
        }
      }
    }
  }

  TEST_CASE("a user's predicate trains with or without an encoder, and so does a user's aggregate") {
    const auto table = support::smooth_table(1000, 2);
    const ns::Queries circles = support::draw(table, {"circle", 2, "count"}, 6000);
    const auto check = [&](const ns::QueryFunction& function, std::size_t encoder, double most) {
      ns::BuildOptions options = support::quick_shape({2, {32, 16}, encoder}, 0, 0.01);
      options.workload.queries = circles;
      CHECK(score_of(*ns::build(table, function, options).sketch, table,
                     support::draw(table, {"circle", 2, "count"}, 300))
                .error < most);
    };
    check(ns::QueryFunction::of<support::Ring<false>, ns::Count>(), 0, 0.15);
    check(ns::QueryFunction::of<support::Ring<true>, ns::Count>(), 8000, 0.1);
    check(ns::QueryFunction::of<ns::Circle, support::Spread>(), 0, 0.3);
    CHECK_SAYS(ns::build(table, ns::QueryFunction::of<support::Ring<true>, ns::Count>()),
               "needs example queries");
  }

  TEST_CASE("answers alone train a sketch, and the report says what it lacks") {
    const auto table = support::smooth_table(3000, 2);
    const ns::QueryFunction function("box", 2, "avg");
    ns::Answers log{{"x0", "x1"}, "m", support::draw(table, function, 12000, {.active = 2})};
    log.values = ns::label(table, function, log.queries);
    const auto [sketch, report] = ns::build(log, function, {.effort = 0.01, .max_bytes = 20000});
    CHECK(score_of(*sketch, table, support::draw(table, function, 500, {.active = 2, .width = 0.3})).error <
          0.2);
    CHECK(report.notes.at(0).find("prefix tables and grids") != std::string::npos);
    CHECK_SAYS(ns::build(log, function, support::quick_shape({1, {16}, 4000})), "an encoder needs the table");
    log.values.pop_back();
    CHECK_SAYS(ns::build(log, function), "expected 12000 answers");
  }

  TEST_CASE("a workload too small to calibrate gives intervals of every possible answer") {
    const auto table = support::smooth_table(3000, 2);
    ns::BuildOptions options = support::quick_shape({2, {16}, 2000}, 0);
    options.workload.queries = std::vector<ns::Box<2>>{{{2, 2}, {6, 6}}};
    const auto [sketch, report] = ns::build(table, {"box", 2, "count"}, options);
    CHECK(sketch->estimate(options.workload.queries[0]).high == 3000);
    CHECK(report.notes.back().find("Too few queries") != std::string::npos);
  }

  TEST_CASE("a table read in pieces gives as good a sketch as in memory") {
    const auto table = support::smooth_table(4000, 2);
    ns::BuildOptions options = support::quick_shape({2, {16}, 6000});
    const double whole = ns::build(table, {"box", 2, "avg"}, options).report.error;
    options.labelling.memory = 200000;
    const ns::Report pieces = ns::build(support::pieces_of(table), {"box", 2, "avg"}, options).report;
    CHECK(pieces.engine == "one pass");
    CHECK(support::close(pieces.error, whole, 0.1));
  }

  TEST_CASE("max_bytes bounds the file, down to the least budget that the error names") {
    const auto table = support::smooth_table(1000, 2);
    ns::BuildOptions options = support::quick(2000, 0.002);
    options.max_bytes = 100;
    const std::string message = support::failure([&] { ns::build(table, {"box", 2, "avg"}, options); });
    REQUIRE(message.starts_with("the budget is too small: expected at least "));
    for (const std::size_t bytes : {std::stoul(message.substr(43)), 5000UL, 30000UL}) {
      options.max_bytes = bytes;
      CHECK(ns::detail::serialise(ns::build(table, {"box", 2, "avg"}, options).sketch->internals()).size() <=
            bytes);
    }
  }

  TEST_CASE("progress reaches every stage, and can cancel") {
    const auto table = support::smooth_table(1000, 2);
    ns::BuildOptions options = support::quick_shape({2, {16}, 2000});
    for (const char* stage : {"summarise", "label", "encode", "partition", "fit", "calibrate", "test"}) {
      options.progress = [=](const ns::Progress& progress) { return progress.stage != stage; };
      CHECK_THROWS_AS(ns::build(table, {"box", 2, "avg"}, options), ns::Cancelled);
    }
  }

  TEST_CASE("bad options and tables are refused with their cause") {
    const auto table = support::smooth_table(300, 2);
    const ns::QueryFunction function("box", 2, "avg");
    CHECK_SAYS(ns::build(table, function, {.workload = {.active = 3}}), "at most 2 active");
    CHECK_SAYS(ns::build(table, function, {.confidence = 1}), "confidence");
    CHECK_SAYS(ns::build(table, function, {.device = {"no such"}}), "no OpenCL device matches 'no such'");
    CHECK_SAYS(ns::build(table, function, support::quick_shape({0, {16}})), "1 to 4096 leaves");
    CHECK_SAYS(ns::build(ns::Table({{"x", {1}}, {"y", {support::nan}}}, {"m", {1}}), function),
               "no usable rows");
    CHECK_SAYS(ns::build(ns::Table({{"x", {1}}, {"y", {1}}}, {}), function), "needs a measure");
    ns::BuildOptions wild = support::quick_shape({1, {16}});
    wild.learning_rate = 1e9;
    CHECK_SAYS(ns::build(table, function, wild), "training diverged");
  }

  TEST_CASE("a search keeps to its limits, and names the nearest ones when none fits") {
    const auto table = support::smooth_table(2000, 2);
    const ns::QueryFunction function("box", 2, "avg");
    const auto found = ns::search(table, function, {.max_bytes = 12000, .seconds = 1}, support::quick(2000));
    REQUIRE(found.size() > 3);
    for (const ns::Candidate& each : found) {
      CHECK(each.bytes <= 12000);
      if (each.effort == found[0].effort) CHECK(each.error >= found[0].error);
    }
    CHECK(ns::build(table, function, support::quick_shape(found[0].shape)).report.type == found[0].type);
    CHECK_SAYS(
        ns::search(table, function, {.max_bytes = 12000, .max_nanoseconds = 0.01}, support::quick(1000)),
        "nearest limits that can be met are 12000 bytes");
    CHECK_SAYS(ns::search(table, function, {.max_bytes = 10}, support::quick(1000)),
               "no shape fits 10 bytes");
  }
}

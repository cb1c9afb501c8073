// The default workload, logs that repeat or are thin, and what a sketch remembers of them.
#include <set>

#include "support.hpp"

namespace {

ns::BuildOptions small_grids() { return support::quick_shape({2, {16}, 12000}, 8000, 0.004); }

ns::Table with_row(const ns::Table& table, const std::vector<double>& row, std::size_t times = 1) {
  std::size_t next = 0;
  return support::make_table(table.rows() + times, table.columns(),
                             [&](support::Random&, std::vector<double>& values) {
                               for (std::size_t c = 0; c < values.size(); ++c)
                                 values[c] = next >= table.rows()  ? row[c]
                                             : c < table.columns() ? table.column(c)[next]
                                                                   : table.measure()[next];
                               ++next;
                             });
}

std::vector<ns::Circle> circles_at(const std::vector<ns::Box<2>>& boxes) {
  std::vector<ns::Circle> circles;
  circles.reserve(boxes.size());
  for (const ns::Box<2>& box : boxes) circles.push_back({box.lo, (box.hi[0] - box.lo[0]) / 2});
  return circles;
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("the default workload has every kind of box, and the report's figures for each are right") {
    const auto table = support::tangled_table(500, 3);
    ns::BuildOptions options = small_grids();
    options.queries = 150'000;  // a fifth as many make the report, which is enough of its rarest kind
    const auto [sketch, report] = ns::build(table, {"box", 3, "sum"}, options);
    REQUIRE(report.kinds.size() == 7);
    double covered = 0;
    for (const ns::Report::Kind& kind : report.kinds) {
      CAPTURE(kind.name);
      support::check_coverage(kind.coverage, static_cast<double>(kind.queries));
      covered += kind.coverage * static_cast<double>(kind.queries);
    }
    CHECK(support::close(covered, report.coverage * static_cast<double>(report.outcomes.size())));
    const auto boxes = report.test_queries.as<ns::Box<3>>();
    CHECK(support::close(support::judge(*sketch, table, boxes).error(), report.error, 0.05));
    const auto has = [&](const auto& test) {
      return std::ranges::count_if(boxes, [&](const ns::Box<3>& box) { return test(box.lo[0], box.hi[0]); }) >
             3;
    };
    CHECK(has([](double lo, double hi) { return std::isinf(lo) && std::isfinite(hi); }));
    CHECK(has([](double lo, double hi) { return std::isfinite(lo) && std::isinf(hi); }));
    CHECK(has([](double lo, double hi) { return hi == std::nextafter(lo, support::inf); }));
  }

  TEST_CASE("active and width keep their meaning under both kinds of bounds, strays and all") {
    const auto table = with_row(support::tangled_table(500, 3), {-1000, 5, 5, 50});
    for (const ns::Bounds bounds : {ns::Bounds::mixed, ns::Bounds::uniform}) {
      ns::BuildOptions options = support::quick_shape({1, {16}}, 1000, 0.001);
      options.workload = {.active = 2, .width = 0.25, .bounds = bounds};
      const ns::Report report = ns::build(table, {"box", 3, "count"}, options).report;
      CHECK(report.kinds.size() == (bounds == ns::Bounds::mixed ? 2 : 1));
      for (const ns::Box<3>& box : report.test_queries.as<ns::Box<3>>()) {
        REQUIRE(std::ranges::count(box.lo, -support::inf) == 1);
        for (std::size_t c = 0; c < 3; ++c) {
          const auto [least, most] = std::ranges::minmax(table.column(c));
          if (std::isfinite(box.lo.at(c)))
            REQUIRE(support::close(box.hi.at(c) - box.lo.at(c), (most - least) / 4));
        }
      }
    }
  }

  TEST_CASE("strays in a column harm neither boxes nor circles, and the report names them") {
    const auto clean = support::tangled_table(2000, 2);
    const auto boxes = support::boxes_from_rows<2>(clean, support::enough_queries);
    const auto circles = circles_at(boxes);
    const auto judged = [&](const ns::Table& table, bool round) {
      const auto [sketch, report] = ns::build(table, {round ? "circle" : "box", 2, "avg"}, small_grids());
      CHECK(support::mentions(report, "--missing") == (&table != &clean));
      return round ? support::judge(*sketch, table, circles) : support::judge(*sketch, table, boxes);
    };
    for (const bool round : {false, true}) {
      const double usual = judged(clean, round).error();
      for (const ns::Table& table :
           {with_row(clean, {-5000, -7000, 50}), with_row(clean, {5, 99999, 50}, 200),
            with_row(clean, {1e30, 5, 50}, 30)}) {
        const support::Judgement found = judged(table, round);
        CHECK(found.error() < 1.4 * usual);
        CHECK(found.ok_share() > 0.97);
        found.check_coverage();
      }
    }
  }

  TEST_CASE("a few extreme measures harm no other query, and those that match them are still answered") {
    const auto clean = support::tangled_table(2000, 2);
    const auto table = with_row(with_row(clean, {6, 6, 9.96921e36}), {3, 9, -1e12}, 3);
    std::array<std::vector<ns::Box<2>>, 2> boxes;  // those that miss them, and those that match some
    for (const ns::Box<2>& box : support::boxes_from_rows<2>(clean, support::enough_queries))
      boxes.at(support::matches(table, box).size() - support::matches(clean, box).size() > 0).push_back(box);
    REQUIRE(boxes[1].size() > 20);
    for (const char* aggregate : {"sum", "avg", "std"}) {
      CAPTURE(aggregate);
      const auto [sketch, report] = ns::build(table, {"box", 2, aggregate}, small_grids());
      CHECK(support::mentions(report, "keeps 4 rows"));
      CHECK(support::mentions(report, "9.96921e+36 (1 row)"));
      const ns::DynamicSketch loaded(ns::detail::parse(serialise(sketch->internals())));
      const support::Judgement missing = support::judge(loaded, table, boxes[0]);
      CHECK(missing.error() <
            1.4 * support::judge(*ns::build(clean, {"box", 2, aggregate}, small_grids()).sketch, clean,
                                 boxes[0])
                      .error());
      missing.check_coverage();
      const support::Judgement matching = support::judge(loaded, table, boxes[1]);
      CHECK(matching.error() < 0.05);
      CHECK(matching.ok == matching.count);
      // Their intervals come from bounds, and not from calibration.
      CHECK(matching.covered == matching.count);
    }
  }

  TEST_CASE("a log that repeats its queries is split by distinct query, filled out and called thin") {
    const auto table = support::tangled_table(2000, 2);
    const auto distinct = support::boxes_from_rows<2>(table, 300, 13, 1);
    std::vector<ns::Box<2>> log;
    for (int round = 0; round < 30; ++round) log.insert(log.end(), distinct.begin(), distinct.end());
    for (const std::size_t encoder : {0, 12000}) {
      ns::BuildOptions options = support::quick_shape({2, {32, 16}, encoder}, 8000, 0.01);
      options.workload.queries = log;
      const auto [sketch, report] = ns::build(table, {"box", 2, "avg"}, options);
      CHECK(support::mentions(report, "thin: 300 distinct queries of 9000, filled out"));
      std::set<double> tested;
      for (const ns::Box<2>& box : report.test_queries.as<ns::Box<2>>())
        CHECK(tested.insert(box.hi[0]).second);
      const support::Judgement found =
          support::judge(*sketch, table, support::boxes_from_rows<2>(table, support::enough_queries, 13, 2));
      CHECK(found.ok_share() > 0.95);
      found.check_coverage();
    }
  }

  TEST_CASE("check and refresh need no workload, whatever a sketch was trained for") {
    const auto table = support::tangled_table(2000, 2);
    const auto changed = with_row(table, {6, 6, 150}, 200);
    const auto boxes = support::boxes_from_rows<2>(table, 3000, 13, 1);
    const auto circles = circles_at(boxes);
    for (const bool round : {false, true}) {
      ns::BuildOptions options = small_grids();
      options.workload.queries = round ? ns::Queries(circles) : ns::Queries(boxes);
      options.missing = {"-9999", "n/a"};
      const auto built = ns::build(table, {round ? "circle" : "box", 2, "avg"}, options);
      const ns::DynamicSketch sketch(ns::detail::parse(serialise(built.sketch->internals())));
      CHECK(sketch.missing() == options.missing);
      for (const std::uint64_t seed : {1, 2})
        CHECK_FALSE(ns::check(sketch, table, {.seed = seed, .queries = 3000}).drifted);
      CHECK(ns::check(sketch, changed, {.queries = 3000}).drifted);
      const auto fresh = ns::refresh(sketch, changed, support::quick(20000, 0.01)).sketch;
      CHECK_FALSE(ns::check(*fresh, changed, {.queries = 3000}).drifted);
      CHECK(fresh->missing() == options.missing);
      const auto others = support::boxes_from_rows<2>(table, support::enough_queries, 13, 2);
      const support::Judgement found = round ? support::judge(*fresh, changed, circles_at(others))
                                             : support::judge(*fresh, changed, others);
      CHECK(found.ok_share() > 0.9);
      found.check_coverage();
    }
  }

  TEST_CASE("a static sketch keeps what it remembers, within its budget") {
    using Small = ns::Sketch<ns::Box<2>, ns::Count, ns::Budget<12000>>;
    const auto table = support::tangled_table(500, 2);
    ns::BuildOptions options = support::quick(2000, 0.002);
    options.workload.queries = support::boxes_from_rows<2>(table, 1000);
    const auto [sketch, report] = ns::build<Small>(table, options);
    CHECK(report.bytes <= 12000);
    CHECK_FALSE(ns::check(*sketch, table, {.queries = 1000}).drifted);
  }

  TEST_CASE("an interval of no width is never wrong, however awkward the table") {
    using Cell = double (*)(support::Random&);
    const std::array<Cell, 9> cells = {
        [](support::Random& random) { return random.normal(); },
        [](support::Random& random) { return static_cast<double>(random.below(3)); },
        [](support::Random& random) { return random.below(20) == 0 ? std::round(random.uniform(1, 50)) : 0; },
        [](support::Random& random) { return random.below(100) == 0 ? 0 : 48 + random.uniform() / 10; },
        [](support::Random& random) { return random.below(10) == 0 ? 99999 : random.uniform(); },
        [](support::Random& random) {
          return random.below(200) == 0 ? 1e36 : std::round(random.uniform(0, 1e4)) / 100;
        },
        [](support::Random& random) { return 1.7e9 + static_cast<double>(random.below(200)); },
        [](support::Random& random) { return std::exp(6 * random.normal()); },
        [](support::Random&) { return 7.0; }};
    constexpr std::array aggregates = {"count", "sum", "avg", "std", "median", "max"};
    support::Random random(11);
    std::size_t claims = 0;
    for (std::size_t round = 0; round < 24; ++round) {
      std::array<Cell, 4> chosen{};
      for (Cell& cell : chosen) cell = cells.at(random.below(cells.size()));
      const auto table = support::make_table(
          600, 3,
          [&](support::Random& own, std::vector<double>& row) {
            for (std::size_t c = 0; c < row.size(); ++c) row[c] = chosen.at(c)(own);
          },
          round);
      const char* const aggregate = aggregates.at(round % aggregates.size());
      ns::BuildOptions options =
          support::quick_shape({1, {16}, round % 5 == 0 ? 0 : 3000 + 1000 * round}, 1500, 0.001);
      options.workload.bounds = round % 4 == 3 ? ns::Bounds::uniform : ns::Bounds::mixed;
      const auto sketch = ns::build(table, {"box", 3, aggregate}, options).sketch;
      for (int i = 0; i < 200; ++i) {
        ns::Box<3> box;
        for (std::size_t c = 0; c < 3; ++c) {
          const auto any = [&] { return table.column(c)[random.below(table.rows())]; };
          if (random.below(2) == 0) box.lo.at(c) = any();
          if (random.below(2) == 0)
            box.hi.at(c) = std::nextafter(std::max(any(), box.lo.at(c)), support::inf);
        }
        const ns::Estimate estimate = sketch->estimate(ns::detail::parameters_of(box));
        if (estimate.high - estimate.low > 1e-12 * std::abs(estimate.value)) continue;
        ++claims;
        const double truth = support::reduce(aggregate, support::matches(table, box));
        // Over no rows there is no answer to be wrong about.
        if (!std::isnan(truth))
          REQUIRE_MESSAGE(support::close(estimate.value, truth),
                          "round " << round << ": " << estimate.value << " for " << truth);
      }
    }
    CHECK(claims > 500);
  }
}

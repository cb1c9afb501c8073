#include "support.hpp"

namespace {

const std::vector<std::string> every_aggregate = {"count",  "sum",          "avg", "std",
                                                  "median", "quantile:0.9", "min", "max"};

/// Checks every aggregate on each engine against a scan with the predicate's own test.
template <ns::Predicate P>
void check_engines(const ns::Table& table, const std::vector<P>& queries,
                   const std::vector<ns::Engine>& engines = {ns::Engine::index, ns::Engine::one_pass},
                   double absolute = 1e-9) {
  std::vector<std::vector<double>> matched;
  matched.reserve(queries.size());
  for (const P& query : queries) matched.push_back(support::matches(table, query));
  REQUIRE(std::ranges::count_if(matched, [](const auto& rows) { return !rows.empty(); }) * 10 >
          std::ssize(queries));
  for (const std::string& aggregate : every_aggregate) {
    ns::detail::Function function = ns::detail::function_of<P, ns::Count>();
    std::tie(function.signature.aggregate, function.signature.quantile) =
        ns::detail::aggregate_named(aggregate);
    function.empty = support::reduce(aggregate, {});
    for (const ns::Engine engine : engines) {
      // The memory cap cuts the table into several pieces.
      const auto found = ns::label(table, ns::QueryFunction(function), queries, {engine, 60000});
      for (std::size_t i = 0; i < queries.size(); ++i) {
        const double expected = support::reduce(aggregate, matched[i]);
        if (support::close(found[i], expected, 1e-9, absolute)) continue;
        FAIL(P::name << " " << aggregate << ", engine " << static_cast<int>(engine) << ", query " << i << ": "
                     << found[i] << " for " << expected);
      }
    }
  }
}

/// On whole numbers, many rows lie exactly on an edge.
template <ns::Predicate P>
std::vector<P> edge_queries(const ns::Table& table, std::size_t count, const ns::Workload& workload = {}) {
  const ns::Queries drawn = support::draw(table, ns::QueryFunction::of<P, ns::Count>(), count, workload);
  std::vector<double> values(drawn.values().begin(), drawn.values().end());
  for (std::size_t i = 0; i < values.size() / 2; ++i) {
    const bool angle = std::is_same_v<P, ns::RotatedRectangle> && i % 5 == 4;
    values[i] = angle ? 0 : std::copysign(std::ceil(std::abs(values[i])), values[i]);
  }
  return ns::Queries(drawn.parameters(), values).as<P>();
}

void check_every_predicate(std::size_t rows, std::size_t count, const std::vector<ns::Engine>& engines) {
  const auto plane = support::smooth_table(rows, 2, 1);
  const auto space = support::smooth_table(rows, 3, 0.5);
  check_engines(plane, edge_queries<ns::Box<2>>(plane, 4 * count), engines);
  check_engines(plane, edge_queries<ns::FixedBox<support::TwoByThree>>(plane, count), engines);
  check_engines(plane, edge_queries<ns::RotatedRectangle>(plane, count), engines);
  check_engines(space, edge_queries<ns::Ball<3>>(space, count), engines);
  check_engines(space, edge_queries<ns::HalfSpace<3>>(space, count), engines);
}

}  // namespace

TEST_SUITE("exact") {
  TEST_CASE("each predicate with each aggregate agrees with brute force, in memory and in one pass") {
    check_every_predicate(900, 150, {ns::Engine::index, ns::Engine::one_pass});
    const auto plane = support::smooth_table(900, 2, 1);
    check_engines(plane, edge_queries<ns::Circle>(plane, 150));
    const auto wide = support::smooth_table(700, 6);
    check_engines(wide, edge_queries<ns::Box<6>>(wide, 300));
    check_engines(wide, edge_queries<ns::Box<6>>(wide, 1000, {.active = 1}), {ns::Engine::index});
  }

  TEST_CASE("a user's predicate and aggregate agree with brute force") {
    const auto table = support::smooth_table(600, 2);
    const ns::Queries circles = support::draw(table, {"circle", 2, "count"}, 60);
    check_engines(table, circles.as<support::Ring<false>>());
    check_engines(table, circles.as<support::Ring<true>>());
    const ns::Exact<ns::Circle, support::Spread> exact(table);
    for (const ns::Circle& circle : circles.as<ns::Circle>()) {
      const auto rows = support::matches(table, circle);
      CHECK(exact.answer(circle) == (rows.empty() ? 0 : std::ranges::max(rows) - std::ranges::min(rows)));
    }
    const auto function = ns::QueryFunction::of<ns::Circle, support::Spread>();
    CHECK_SAYS(ns::label(table, function, circles, {ns::Engine::one_pass}), "custom aggregate");
    CHECK_SAYS(ns::label(table, function, circles, {ns::Engine::device}), "custom predicate or aggregate");
  }

  TEST_CASE("boxes on many columns agree with brute force where the index cuts the table into parts") {
    const auto table = support::smooth_table(34000, 5, 0.5);
    const auto boxes = edge_queries<ns::Box<5>>(table, 12, {.active = 3});
    for (const char* aggregate : {"count", "sum", "std"}) {
      const auto found = ns::label(table, {"box", 5, aggregate}, boxes);
      for (std::size_t i = 0; i < boxes.size(); ++i)
        CHECK(support::close(found[i], support::reduce(aggregate, support::matches(table, boxes[i]))));
    }
  }

  TEST_CASE("large offsets and outliers cost no precision") {
    const std::vector engines = {ns::Engine::index, ns::Engine::one_pass, ns::Engine::device};
    const auto offset = support::make_table(500, 2, [](support::Random& random, std::vector<double>& row) {
      row = {1.7e9 + static_cast<double>(random.below(100)), random.uniform(), 1e9 + random.normal()};
    });
    check_engines(offset, edge_queries<ns::Box<2>>(offset, 600), engines, 1e-6);
    for (const double outlier : {1e6, 1e30}) {
      const auto spiked = support::make_table(500, 2, [=](support::Random& random, std::vector<double>& row) {
        row = {random.uniform(0, 9), random.uniform(0, 9),
               random.below(200) == 0 ? outlier : random.uniform()};
      });
      check_engines(spiked, edge_queries<ns::Box<2>>(spiked, 600), engines);
    }
  }

  TEST_CASE("a source beyond the memory cap is read once, even for a median") {
    const auto table = support::smooth_table(2000, 2);
    const ns::QueryFunction function("box", 2, "median");
    const ns::Queries queries = support::draw(table, function, 50);
    std::size_t readings = 0;
    const auto found = ns::label(support::pieces_of(table, &readings), function, queries, {.memory = 20000});
    CHECK(readings == 1);
    CHECK(std::ranges::equal(found, ns::label(table, function, queries),
                             [](double a, double b) { return support::close(a, b, 0, 0); }));
  }

  TEST_CASE("a source whose first piece is short loses no rows") {
    const auto table = support::smooth_table(300, 1);
    const auto short_pieces = [&](std::size_t, const ns::TableSink& sink) {
      support::pieces_of(table)(70, sink);
    };
    CHECK(ns::label(short_pieces, {"box", 1, "count"}, std::vector{ns::Box<1>{}}) == std::vector{300.0});
  }

  TEST_CASE("queries with no meaning are refused, with their number") {
    const auto table = support::smooth_table(10, 2);
    CHECK_SAYS(ns::label(table, {"circle", 2, "count"}, std::vector<ns::Circle>{{}, {.radius = -1}}),
               "query 2: expected a radius of 0 or more");
    CHECK_SAYS(ns::label(table, {"half-space", 2, "count"}, std::vector<ns::HalfSpace<2>>(1)), "zero normal");
    CHECK_SAYS(ns::label(table, {"box", 2, "count"}, std::vector<ns::Circle>(1)), "of 4 numbers, found 3");
    CHECK_SAYS(ns::label(table, {"box", 3, "count"}, ns::Queries()), "3 predicate columns, found 2");
  }
}

TEST_SUITE("kernels") {
  TEST_CASE("the device scan agrees with brute force for each predicate and aggregate") {
    check_every_predicate(300, 20, {ns::Engine::device});
  }
}

TEST_SUITE("exact") {
  TEST_CASE("the device scan joins the pieces of a table that is too long for one launch") {
    const auto table = support::smooth_table(40000, 2);
    const ns::Queries queries = support::draw(table, {"box", 2, "count"}, 10);
    for (const char* aggregate : {"std", "median"}) {
      const auto found = ns::label(table, {"box", 2, aggregate}, queries, {ns::Engine::device});
      for (std::size_t i = 0; i < queries.size(); ++i) {
        CHECK(support::close(
            found[i], support::reduce(aggregate, support::matches(table, queries.as<ns::Box<2>>()[i]))));
      }
    }
  }
}

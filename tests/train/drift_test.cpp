#include "support.hpp"

namespace {

/// The first `rows` rows are always the same; any after them crowd one region, with a higher measure.
ns::Table growing_table(std::size_t rows, std::size_t added) {
  std::size_t made = 0;
  return support::make_table(rows + added, 2, [&](support::Random& random, std::vector<double>& row) {
    const bool old = made++ < rows;
    row = {random.uniform(0, old ? 10 : 2), random.uniform(0, old ? 10 : 2), 0};
    row[2] = (old ? 50 : 80) + 10 * std::sin(row[0]) + random.normal();
  });
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("check notices added rows and nothing else, and refresh restores error and coverage") {
    const auto before = growing_table(5000, 0);
    const auto after = growing_table(5000, 500);
    const ns::QueryFunction function("box", 2, "avg");
    const ns::BuildOptions options = support::quick_shape({4, {16, 16}, 20000}, 20000, 0.01);
    const auto sketch = ns::build(before, function, options).sketch;
    for (const std::uint64_t seed : {1, 2, 3})
      CHECK_FALSE(ns::check(*sketch, before, {.seed = seed, .queries = 4000}).drifted);
    const ns::Drift drift = ns::check(*sketch, after, {.queries = 4000});
    CHECK(drift.drifted);
    CHECK(drift.leaves.size() == 4);
    CHECK(drift.rows == 5500);

    const auto fresh = ns::refresh(*sketch, after, support::quick(20000, 0.01)).sketch;
    const ns::Drift again = ns::check(*fresh, after, {.queries = 4000});
    CHECK(fresh->type_name() == sketch->type_name());
    CHECK_FALSE(again.drifted);
    std::size_t asked = again.exact.queries;
    for (const ns::Drift::Leaf& leaf : again.leaves) asked += leaf.queries;
    support::check_coverage(again.coverage, static_cast<double>(asked));
    CHECK(again.error <
          1.3 * ns::check(*ns::build(after, function, options).sketch, after, {.queries = 4000}).error);
  }

  TEST_CASE("a build with few test queries for each leaf raises no false alarm") {
    const auto table = growing_table(2000, 0);
    ns::BuildOptions options = support::quick_shape({16, {16}, 100000}, 3000, 0.001);
    for (options.seed = 1; options.seed <= 6; ++options.seed)
      CHECK_FALSE(
          ns::check(*ns::build(table, {"box", 2, "avg"}, options).sketch, table, {.queries = 20000}).drifted);
  }

  TEST_CASE("check notices a change under answers that were exact") {
    const auto sketch =
        ns::build(ns::Table({{"x", {1, 2, 3}}}, {"m", {1, 2, 3}}), {"box", 1, "sum"}, support::quick())
            .sketch;
    CHECK_FALSE(
        ns::check(*sketch, ns::Table({{"x", {1, 2, 3}}}, {"m", {1, 2, 3}}), {.queries = 500}).drifted);
    CHECK(ns::check(*sketch, ns::Table({{"x", {1, 2, 3}}}, {"m", {1, 2.1, 3}}), {.queries = 500})
              .exact.drifted);
    CHECK_SAYS(ns::refresh(*sketch, ns::Table({{"z", {1}}}, {"m", {1}})), "expected 'x', found 'z'");
  }

  TEST_CASE("a sketch that remembers none of the user's own workload asks for it again") {
    const auto table = growing_table(300, 0);
    ns::BuildOptions options = support::quick_shape({1, {16}});
    options.workload.queries = support::draw(table, {"circle", 2, "avg"}, 500);
    const auto sketch =
        ns::build(table, ns::QueryFunction::of<support::Ring<false>, ns::Avg>(), options).sketch;
    CHECK_SAYS(ns::check(*sketch, table), "your own queries");
    CHECK_FALSE(ns::check(*sketch, table, {.workload = options.workload}).drifted);
  }
}

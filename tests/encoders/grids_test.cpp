#include "support.hpp"

namespace {

/// The share of queries with an interval under a thousandth wide, after checking that each such interval
/// holds.
template <std::size_t D>
double exact_share(const ns::Table& table, const std::string& aggregate, std::size_t active,
                   std::size_t bytes) {
  const ns::QueryFunction function("box", D, aggregate);
  ns::BuildOptions options = support::quick_shape({1, {16}, bytes}, 3000, 0.001);
  options.workload.active = active;
  const auto sketch = ns::build(table, function, options).sketch;
  const ns::Queries queries = support::draw(table, function, 300, options.workload);
  const auto boxes = queries.as<ns::Box<D>>();
  double exact = 0;
  for (std::size_t i = 0; i < boxes.size(); ++i) {
    const ns::Estimate estimate = sketch->estimate(queries[i]);
    if (estimate.high - estimate.low > 1e-3) continue;
    ++exact;
    const double truth = support::reduce(aggregate, support::matches(table, boxes[i]));
    const bool holds =
        std::isnan(truth) ? std::isnan(estimate.value) : estimate.low <= truth && truth <= estimate.high;
    REQUIRE_MESSAGE(holds,
                    aggregate << ": " << truth << " is not in " << estimate.low << " to " << estimate.high);
  }
  return exact / static_cast<double>(boxes.size());
}

}  // namespace

TEST_SUITE("encoders") {
  TEST_CASE("where the tables hold every distinct value, boxes are answered exactly") {
    const auto table = support::smooth_table(800, 3, 0.5);
    for (const char* aggregate : {"count", "sum", "avg", "std"}) {
      for (const std::size_t active : {1, 2, 3}) CHECK(exact_share<3>(table, aggregate, active, 150000) == 1);
    }
  }

  TEST_CASE("a measure with no decimal step is exact to within the interval") {
    const auto table = support::make_table(800, 2, [](support::Random& random, std::vector<double>& row) {
      row = {static_cast<double>(random.below(30)), static_cast<double>(random.below(30)), random.normal()};
    });
    for (const char* aggregate : {"sum", "avg", "std"})
      CHECK(exact_share<2>(table, aggregate, 0, 20000) == 1);
  }

  TEST_CASE("a bound on a value, and one just past it, are told apart") {
    const ns::Table table({{"t", {1.7e9, 1.7e9 + 1, 1.7e9 + 1, 1.7e9 + 2}}}, {"m", {1, 2, 4, 8}});
    const auto sketch = ns::build(table, {"box", 1, "sum"}, support::quick()).sketch;
    const auto past = [](double value) { return std::nextafter(value, support::inf); };
    CHECK(sketch->answer(std::array{1.7e9, 1.7e9 + 1}) == 1);
    CHECK(sketch->answer(std::array{1.7e9, past(1.7e9 + 1)}) == 7);
    CHECK(sketch->answer(std::array{past(1.7e9), 1.7e9 + 2}) == 6);
    CHECK(sketch->answer(std::array{1.7e9 + 2, support::inf}) == 8);
  }

  TEST_CASE("a half-space's columns may be in very different units") {
    const auto table = support::make_table(4000, 2, [](support::Random& random, std::vector<double>& row) {
      row = {random.uniform(), 1e9 * random.uniform(), 1};
    });
    CHECK(ns::build(table, {"half-space", 2, "count"}, support::quick_shape({1, {16}, 20000}, 1000, 0.001))
              .report.error_without_networks < 0.005);
  }

  TEST_CASE("by itself, the encoder is close for every shape and for quantiles") {
    const auto table = support::smooth_table(6000, 2);
    for (const char* predicate : {"box", "circle", "half-space", "rotated-rectangle"}) {
      for (const char* aggregate : {"count", "avg", "median", "quantile:0.9"}) {
        const auto report =
            ns::build(table, {predicate, 2, aggregate}, support::quick_shape({1, {16}, 40000}, 1000, 0.001))
                .report;
        CHECK_MESSAGE(
            report.error_without_networks <
                (report.type.find("Count") != std::string::npos || aggregate[0] == 'a' ? 0.015 : 0.07),
            report.type << ": " << report.error_without_networks);
      }
    }
  }
}

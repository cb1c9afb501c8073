#include <numbers>

#include "support.hpp"

namespace geo_test {

constexpr double half_the_globe = 20'015'115;  // metres, rounded up

/// The haversine formula in long double, by the C library.
double metres_between(double lon, double lat, double other_lon, double other_lat) {
  constexpr long double radians = std::numbers::pi_v<long double> / 180;
  const long double north = std::sin((other_lat * radians - lat * radians) / 2);
  const long double east = std::sin((other_lon * radians - lon * radians) / 2);
  const long double sum =
      north * north + std::cos(lat * radians) * std::cos(other_lat * radians) * east * east;
  return static_cast<double>(2 * 6'371'008.8L * std::asin(std::sqrt(std::clamp(sum, 0.0L, 1.0L))));
}

std::vector<double> matches(const ns::Table& table, const ns::GeoCircle& circle) {
  std::vector<double> values;
  for (std::size_t i = 0; i < table.rows(); ++i) {
    if (metres_between(circle.lon, circle.lat, table.column(0)[i], table.column(1)[i]) <=
        circle.metres + 1e-7)
      values.push_back(table.measure()[i]);
  }
  return values;
}

/// From `west` up to a turn beyond it.
double within_turn(double lon, double west) { return lon - 360 * std::floor((lon - west) / 360); }

/// The same town of about 20 km wherever it is put, with longitudes from `west`. It may lie over a pole.
ns::Table town(double lon, double lat, double west = -180, std::size_t rows = 1500) {
  return support::make_table(rows, 2, [=](support::Random& random, std::vector<double>& row) {
    constexpr double radians = std::numbers::pi / 180;
    const double spread = random.below(3) == 0 ? 1000 : 4000;
    const double east = spread * random.normal() / 6.371e6;
    const double north = (spread * random.normal() + spread / 2) / 6.371e6;
    const double out = std::cos(lat * radians) - north * std::sin(lat * radians);
    const double up = std::sin(lat * radians) + north * std::cos(lat * radians);
    row = {within_turn(lon + std::atan2(east, out) / radians, west),
           std::atan2(up, std::hypot(east, out)) / radians, 50 + 2e4 * east + random.normal()};
  });
}

/// Rows all over the globe. A third are on a lattice that holds the poles and both ends of the longitudes.
ns::Table world(double west, std::size_t rows = 1500) {
  return support::make_table(rows, 2, [=](support::Random& random, std::vector<double>& row) {
    row = {west + random.uniform(0, 360), random.uniform(-90, 90), random.uniform(0, 100)};
    if (random.below(3) == 0) row = {30 * std::round(row[0] / 30), 30 * std::round(row[1] / 30), row[2]};
  });
}

/// Centred on a row or opposite one, with its longitude in any turn. Most edges pass a millimetre from a row.
std::vector<ns::GeoCircle> hard_circles(const ns::Table& table, std::size_t count) {
  support::Random random(5);
  std::vector<ns::GeoCircle> circles;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t row = random.below(table.rows());
    const std::size_t other = random.below(table.rows());
    ns::GeoCircle circle = {table.column(0)[row], table.column(1)[row]};
    if (i % 5 == 0) circle = {circle.lon + 180, -circle.lat};
    if (i % 11 == 0) circle.lat = std::copysign(90, circle.lat);
    circle.lon += 360 * (static_cast<double>(random.below(3)) - 1);
    const double to_other =
        metres_between(circle.lon, circle.lat, table.column(0)[other], table.column(1)[other]);
    // Within metres of the far side, the formula above is not good to a millimetre.
    circle.metres = i % 7 == 0 ? 0
                    : i % 13 == 0 || to_other > half_the_globe - 10
                        ? half_the_globe
                        : std::abs(to_other + (random.below(2) == 0 ? 1e-3 : -1e-3));
    circles.push_back(circle);
  }
  return circles;
}

/// Of a kind that no build generates: a few set distances from a row, with longitudes in either convention.
std::vector<ns::GeoCircle> circles_on_rows(const ns::Table& table, std::size_t count, double least_metres) {
  support::Random random(6);
  std::vector<ns::GeoCircle> circles;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t row = random.below(table.rows());
    circles.push_back({within_turn(table.column(0)[row], i % 2 == 0 ? -180 : 0), table.column(1)[row],
                       least_metres * std::array{1, 2, 4, 8, 16}.at(i % 5)});
  }
  return circles;
}

using SmallShape = ns::Shape<1, ns::Layers<16>, 24000>;
using Counts = ns::Sketch<ns::GeoCircle, ns::Count, SmallShape>;

void check_counts(const Counts& sketch, const ns::Table& table, double most_error,
                  double least_metres = 500) {
  const auto circles = circles_on_rows(table, support::enough_queries, least_metres);
  // The formula is too slow for so many, and a test below holds the engines to it.
  const std::vector<double> truths = ns::label(table, {"geo-circle", 2, "count"}, circles);
  support::Judgement found;
  for (std::size_t i = 0; i < circles.size(); ++i) found.add(sketch.estimate(circles[i]), truths[i]);
  CHECK(found.error() < most_error);
  CHECK(found.ok_share() > 0.95);
  found.check_coverage();
  for (const ns::GeoCircle& circle : hard_circles(table, 60)) {
    const ns::Estimate estimate = sketch.estimate(circle);
    if (estimate.low == estimate.high)
      REQUIRE(estimate.value == static_cast<double>(matches(table, circle).size()));
  }
}

}  // namespace geo_test

TEST_SUITE("query") {
  TEST_CASE("a geo-circle measures along the sphere, and knows a place however it is written") {
    const double degree = 6'371'008.8 * std::numbers::pi / 180;
    CHECK(ns::GeoCircle{.lon = 179.5, .lat = 0, .metres = degree}.contains(std::array{-179.5, 0.0}));
    CHECK_FALSE(ns::GeoCircle{179.5, 0, degree - 1e-5}.contains(std::array{-179.5, 0.0}));
    CHECK(ns::GeoCircle{10, 89.5, degree}.contains(std::array{190.0, 89.5}));
    CHECK_FALSE(ns::GeoCircle{10, 89.5, degree - 1e-5}.contains(std::array{190.0, 89.5}));
    CHECK(ns::GeoCircle{359.9, 51.5, 0}.contains(std::array{-0.1, 51.5}));
    CHECK(ns::GeoCircle{12, -90, 0}.contains(std::array{-77.0, -90.0}));
    CHECK(ns::GeoCircle{30, 40, support::inf}.contains(std::array{-150.0, -40.0}));
    CHECK_FALSE(ns::GeoCircle{30, 40, 180 * degree - 1e-5}.contains(std::array{-150.0, -40.0}));
  }

  TEST_CASE("every engine agrees with the haversine formula, across the date line and over the poles") {
    using namespace geo_test;
    for (const ns::Table& table : {town(-122.3, 47.6), town(180, -17), town(0, 51.5, 0), town(15.6, 78),
                                   town(40, -89.99), world(-180), world(0)}) {
      const auto circles = hard_circles(table, 80);
      std::vector<std::vector<double>> matched;
      matched.reserve(circles.size());
      for (const ns::GeoCircle& circle : circles) matched.push_back(matches(table, circle));
      for (const char* aggregate : {"count", "avg", "median"}) {
        for (const ns::Engine engine : {ns::Engine::index, ns::Engine::one_pass, ns::Engine::device}) {
          const auto found = ns::label(table, {"geo-circle", 2, aggregate}, circles, {engine, 100000});
          for (std::size_t i = 0; i < circles.size(); ++i) {
            if (support::close(found[i], support::reduce(aggregate, matched[i]))) continue;
            FAIL(aggregate << ", engine " << static_cast<int>(engine) << ": " << found[i] << " within "
                           << circles[i].metres << " m of " << circles[i].lon << ", " << circles[i].lat);
          }
        }
      }
    }
  }

  TEST_CASE("what is not a longitude, a latitude or a distance is refused") {
    const ns::QueryFunction function("geo-circle", 2, "count");
    const std::vector<ns::GeoCircle> circles = {{0, 0, 1}};
    const ns::Table swapped({{"lat", {47.6}}, {"lon", {-122.3}}}, {});
    CHECK_SAYS(ns::label(swapped, function, circles),
               "column 'lon': expected a latitude from -90 to 90, found -122.3");
    CHECK_SAYS(ns::build(support::pieces_of(swapped), function), "the longitude first");
    CHECK_SAYS(ns::label(ns::Table({{"x", {-9999}}, {"y", {0}}}, {}), function, circles),
               "expected a longitude");
    CHECK(function.fault(std::array{47.6, -122.3, 500.0}).starts_with("expected a latitude"));
    CHECK(function.fault(std::array{support::inf, 0.0, 500.0}).starts_with("expected a longitude"));
    CHECK(function.fault(std::array{0.0, 0.0, -1.0}).ends_with("a negative distance"));
    CHECK_SAYS(ns::QueryFunction("geo-circle", 3, "count"), "2 columns");
  }

  TEST_CASE("a geo-circle's width is its diameter, as a share of the table's extent on the ground") {
    const auto radius = [](double west, double east, double south, double north) {
      const ns::Table corners({{"lon", {west, east}}, {"lat", {south, north}}}, {});
      return support::draw(corners, {"geo-circle", 2, "count"}, 1, {.width = 0.5})[0][2];
    };
    CHECK(radius(10, 10.1, 60, 61) == doctest::Approx(geo_test::metres_between(10, 60, 10, 61) / 4));
    CHECK(radius(10, 11, 60, 60.1) ==
          doctest::Approx(geo_test::metres_between(10, 60, 11, 60) / 4).epsilon(1e-4));
    CHECK(radius(-180, 180, 80, 90) == doctest::Approx(geo_test::metres_between(0, 80, 180, 80) / 4));
    CHECK(radius(-180, 180, -90, 90) == doctest::Approx(geo_test::half_the_globe / 2));
  }
}

TEST_SUITE("train") {
  TEST_CASE("a sketch of geo-circles is as good on the date line, far north and over a pole as elsewhere") {
    using namespace geo_test;
    for (const ns::Table& table :
         {town(-122.3, 47.6), town(180, -17), town(0, 51.5, 0), town(15.6, 78), town(40, -89.99)}) {
      CAPTURE(table.column(1)[0]);
      check_counts(*ns::build<Counts>(table, support::quick()).sketch, table, 0.015);
    }
  }

  TEST_CASE("a sketch of the whole world sums a circle on both sides of its grid's edge") {
    using namespace geo_test;
    const ns::Table table = world(-180, 3000);
    const auto sketch = ns::build<Counts>(table, support::quick()).sketch;
    check_counts(*sketch, table, 0.03, 1e6);
    for (const ns::GeoCircle circle :
         {ns::GeoCircle{179, 10, 4e6}, {181, -50, 6e6}, {0, 90, 4e6}, {77, 5, 19e6}})
      CHECK(sketch->answer(circle) == doctest::Approx(matches(table, circle).size()).epsilon(0.06));
    CHECK(sketch->estimate({0, 90.5, 1}).status == ns::Status::invalid);
    CHECK(std::isnan(sketch->answer({0, 0, -1})));
  }

  TEST_CASE(
      "a log across the date line serves a build, a check and a refresh, from pieces and on a cluster") {
    using namespace geo_test;
    const ns::Table table = town(180, -17);
    ns::BuildOptions options = support::quick();
    options.workload.queries = circles_on_rows(table, 600, 500);
    const ns::Cluster cluster = {
        [&](const std::string& task) { return ns::run_task(task, 0, support::pieces_of(table)); }};
    const auto sketch = ns::build<Counts>(cluster, options).sketch;
    check_counts(*sketch, table, 0.015);
    CHECK_FALSE(ns::check(*sketch, town(180, -17, 0), support::quick()).drifted);

    const ns::Table grown = town(180.01, -17, -180, 2500);
    CHECK(ns::check(*sketch, grown, support::quick()).drifted);
    options = support::quick();
    options.labelling.memory = 200000;
    check_counts(*ns::refresh(*sketch, support::pieces_of(grown), options).sketch, grown, 0.015);
  }

  TEST_CASE("a geo-circle finds an extreme row on the other side of the date line, and so does the hybrid") {
    using namespace geo_test;
    const ns::Table usual = town(180, -17);
    std::array<ns::Column, 3> columns = {
        {{"lon", {179.999, -179.999}}, {"lat", {-17, -17}}, {"m", {1e12, 2e12}}}};
    for (std::size_t c = 0; c < 3; ++c)
      std::ranges::copy(c < 2 ? usual.column(c) : usual.measure(), std::back_inserter(columns.at(c).values));
    const ns::Table table({columns[0], columns[1]}, columns[2]);
    const auto sketch =
        ns::build(table, {"geo-circle", 2, "sum"}, support::quick_shape({1, {16}, 24000})).sketch;
    for (const double lon : {179.999, -179.999, 180.001, -180.001})
      CHECK(sketch->answer(std::array{lon, -17.0, 300.0}) == doctest::Approx(3e12));
    const ns::GeoCircle circle = {-179.99, -17, 500};
    const auto exact = ns::hybrid_answer(*sketch->as<ns::Sketch<ns::GeoCircle, ns::Sum, SmallShape>>(),
                                         ns::Exact<ns::GeoCircle, ns::Sum>(table), circle, {});
    CHECK(exact.source == ns::Source::engine);
    CHECK(support::close(exact.value, support::reduce("sum", matches(table, circle))));
  }
}

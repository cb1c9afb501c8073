#include <numbers>

#include "support.hpp"

namespace {

struct Sides {
  static constexpr std::array size{0.5, 0.25};
};

}  // namespace

TEST_SUITE("query") {
  TEST_CASE("a box is half-open, and a side that is not given is open") {
    const ns::Box<2> box{.lo = {0, 0}, .hi = {1, 1}};
    CHECK(box.contains(std::array{0.0, 0.5}));
    CHECK_FALSE(box.contains(std::array{1.0, 0.5}));
    CHECK(ns::Box<2>{.lo = {0, 0}}.contains(std::array{1e300, 1e300}));
  }

  TEST_CASE("circles, half-spaces and rotated rectangles include their edge") {
    CHECK(ns::Circle{.center = {1, 1}, .radius = 5}.contains(std::array{4.0, 5.0}));
    CHECK_FALSE(ns::Circle{.center = {1, 1}, .radius = 5}.contains(std::array{4.0, 5.001}));
    CHECK(ns::HalfSpace<2>{.normal = {1, 2}, .offset = 5}.contains(std::array{1.0, 2.0}));
    CHECK_FALSE(ns::HalfSpace<2>{.normal = {1, 2}, .offset = 5}.contains(std::array{1.0, 2.001}));
    CHECK(ns::RotatedRectangle{.half_width = 2, .half_height = 1}.contains(std::array{2.0, -1.0}));
  }

  TEST_CASE("a rotated rectangle turns anticlockwise, and can be made from two corners") {
    const auto diamond = ns::RotatedRectangle::from_corners({0, 0}, {1, 3}, std::numbers::pi / 4);
    CHECK(diamond.center == std::array{0.5, 1.5});
    CHECK(diamond.half_width == doctest::Approx(std::sqrt(2.0)));
    CHECK(diamond.half_height == doctest::Approx(std::sqrt(0.5)));
    CHECK(diamond.contains(std::array{1.9, 2.0}));
    CHECK_FALSE(diamond.contains(std::array{1.5, 1.0}));
  }

  TEST_CASE("a row can be tested in a constant expression") {
    static_assert(ns::Box<1>{.lo = {0}}.contains(std::array{0.0}));
    static_assert(ns::Circle{.radius = 5}.contains(std::array{3.0, 4.0}));
    static_assert(!ns::HalfSpace<1>{.normal = {2}, .offset = 1}.contains(std::array{1.0}));
  }

  TEST_CASE_TEMPLATE("a query's numbers match the rows that its type does, and its box holds them", P,
                     ns::Box<2>, ns::FixedBox<Sides>, ns::Circle, ns::HalfSpace<2>, ns::RotatedRectangle) {
    const auto function = ns::detail::function_of<P, ns::Count>();
    const auto queries = ns::detail::draw(function, {}, {{0, 1}, {0, 1}}, 2000, ns::detail::Random(1));
    ns::detail::Random random(2);
    int matches = 0;
    for (const P& query : queries.template as<P>()) {
      const std::array row = {random.uniform(), random.uniform()};
      const auto numbers = ns::detail::parameters_of(query);
      REQUIRE(ns::detail::contains_row(function.signature, function.size.data(), numbers.data(),
                                       row.data()) == query.contains(row));
      if (!query.contains(row)) continue;
      ++matches;
      std::array<double, 4> bounds{};
      ns::detail::enclosing_box(function, numbers.data(), bounds.data());
      REQUIRE(ns::detail::query_from<ns::Box<2>>(bounds.data()).contains(row));
    }
    CHECK(matches > 50);
  }

  TEST_CASE("a function by name is the function of the types") {
    CHECK(ns::QueryFunction("circle", 2, "quantile:0.9")
              .internals()
              .same_as(ns::QueryFunction::of<ns::Circle, ns::Quantile<90>>().internals()));
    CHECK(ns::QueryFunction::of<ns::Box<3>, ns::Quantile<1, 2>>().aggregate() == "median");
    CHECK_SAYS(ns::QueryFunction("box", 33, "avg"), "1 to 32");
    CHECK_SAYS(ns::QueryFunction("blob", 2, "avg"), "'blob'");
    CHECK_SAYS(ns::QueryFunction("box", 2, "quantile:1.5"), "from 0 to 1");
    CHECK_SAYS(ns::QueryFunction("rotated-rectangle", 3, "avg"), "2 columns");
    CHECK_SAYS(ns::QueryFunction("fixed-box", 2, "avg", {1, -1}), "positive size");
  }

  TEST_CASE("a generated workload bounds K columns, each as often, at the width asked for") {
    const auto table = support::smooth_table(500, 5);
    const auto boxes =
        support::draw(table, {"box", 5, "avg"}, 5000, {.active = 2, .width = 0.25}).as<ns::Box<5>>();
    const auto [least, most] = std::ranges::minmax(table.column(3));
    int uses = 0;
    for (const auto& box : boxes) {
      REQUIRE(std::ranges::count(box.lo, -support::inf) == 3);
      if (std::isinf(box.lo[3])) continue;
      ++uses;
      REQUIRE(box.hi[3] - box.lo[3] == doctest::Approx(0.25 * (most - least)));
    }
    CHECK(uses == doctest::Approx(2000).epsilon(0.06));
  }
}

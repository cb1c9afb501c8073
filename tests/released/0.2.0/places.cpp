// Circles on the Earth, as a user of release 0.2.0 asks them.
#include "fixture.hpp"

namespace released_0_2 {

struct UnitSquare {
  static constexpr std::array size = {1.0, 1.0};
};

static_assert(ns::BoxSize<UnitSquare> && !ns::BoxSize<int>);
static_assert(ns::HasBoundingBox<released::Diamond> && !ns::HasBoundingBox<released::NorthOrEast>);
static_assert(ns::Predicate<ns::GeoCircle> && ns::GeoCircle::name == "geo-circle" &&
              ns::GeoCircle::columns == 2);
static_assert(ns::PredicateKind::geo_circle != ns::PredicateKind::ball);

TEST_CASE("a geo-circle is measured along the Earth, across the date line too") {
  // A degree of the equator is 111,195 m.
  CHECK(ns::GeoCircle{179.5, 0, 111200}.contains(std::array{-179.5, 0.0}));
  CHECK(!ns::GeoCircle{179.5, 0, 111190}.contains(std::array{-179.5, 0.0}));
}

TEST_CASE("a geo-circle is answered exactly and by a sketch") {
  const ns::Table table = released::houses();
  const ns::GeoCircle near = {.lon = 10, .lat = 10, .metres = 120000};  // a house and its four neighbours
  CHECK(ns::Exact<ns::GeoCircle, ns::Count>(table).answer(near) == 5);
  CHECK(ns::label(table, {"geo-circle", 2, "avg"}, std::vector{near}).at(0) == Approx(130));

  using Near = ns::Sketch<ns::GeoCircle, ns::Avg>;
  const auto [sketch, report] = ns::build<Near>(table, quick());
  CHECK(sketch->answer({10, 10, 600000}) == Approx(130).epsilon(0.1));
  CHECK(sketch->estimate({.lon = 0, .lat = 91, .metres = 1}).status == ns::Status::invalid);
  CHECK(ns::DynamicSketch(*sketch).function().predicate() == "geo-circle");
}

}  // namespace released_0_2

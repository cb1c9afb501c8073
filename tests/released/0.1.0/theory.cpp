// The paper's bounds, construction and advice, as a user of release 0.1.0 calls them.
#include <array>
#include <numbers>

#include "fixture.hpp"

namespace released {

namespace theory = ns::theory;

TEST_CASE("the bounds keep their arguments' order") {
  CHECK(theory::approximation_size(1, 2, 0.5, 3) == Approx(338));
  const double chance = theory::sampling_probability(1000, 2, 0.25, 3);
  CHECK(std::log(chance) == Approx(std::log(864.0) - 62.5 / 3));
  CHECK(theory::sampling_error(1000, 2, chance, 3) == Approx(0.25));
  CHECK(theory::avg_probability(1000, 2, 0.5, 1, 3) == chance);
  const theory::DqdTerms designated = {
      .ldq = 1, .d = 2, .rows = 1000, .error_1 = 0.5, .error_2 = 0.25, .kappa_1 = 3, .kappa_2 = 3};
  for (const theory::DqdTerms& terms : {designated, theory::DqdTerms{1, 2, 1000, 0.5, 0.25, 3, 3}}) {
    const theory::DqdBound bound = theory::dqd_bound(terms);
    CHECK((bound.size == Approx(338) && bound.error == 0.75 && bound.probability == chance));
  }
}

TEST_CASE("LDQ is known for some distributions, and estimated for a table") {
  static_assert(theory::uniform_ldq() == 1);
  CHECK(theory::gaussian_ldq(3) == Approx(1 / std::sqrt(2 * std::numbers::pi)));
  const std::array<theory::Component, 2> mixture = {{{.weight = 1, .sigma = 3}, {2, 3}}};
  CHECK(theory::mixture_ldq(mixture) == Approx(theory::gaussian_ldq(3)));
  CHECK(theory::estimate_ldq(houses()) == Approx(1).epsilon(0.2));
  CHECK(theory::estimate_ldq(houses(), true, 0.5) < theory::estimate_ldq(houses(), false, 0.5));
}

TEST_CASE("a constructed network meets its function at the vertices, and is refined") {
  const auto square = [](std::span<const double> x) { return x[0] * x[0]; };
  const theory::ConstructedNetwork network = theory::construct(square, 1, 4);
  CHECK((network.cells == 4 && network.steepness == 1 && network.bias == 0 && network.units.size() == 4));
  CHECK(network(Numbers{0.5}) == Approx(0.25));
  CHECK(theory::construct(square, 1, 4, 8).steepness == 8);
  const theory::ConstructedNetwork::Unit unit = {.weight = 4, .corner = {0.5}};
  CHECK(theory::ConstructedNetwork{2, 1, 3, {unit, {2, {0.5}}}}(Numbers{1}) == 6);

  const Numbers points = {0, 0.25, 0.5, 0.75, 1};
  const Numbers values = {0, 0.0625, 0.25, 0.5625, 1};
  CHECK(theory::refine(network, points, values, {.effort = 0.01})(Numbers{0.5}) == Approx(0.25).epsilon(0.1));
}

TEST_CASE("advice comes without training") {
  const ns::Advice advice = ns::advise(houses(), {"box", 2, "count"}, 0.2, {.queries = 2000});
  CHECK((advice.rows == 400 && advice.aqc > 0 && advice.sampling_error > 0));
  CHECK((!advice.worth_sketching && !advice.reason.empty()));
  CHECK((advice.least_rows > 0 && advice.least_width > 0 && advice.share_below > 0));
}

}  // namespace released

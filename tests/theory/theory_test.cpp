#include <numbers>

#include "support.hpp"

namespace {

/// 3-Lipschitz in the 1-norm.
double ripple(std::span<const double> x) {
  double sum = 0;
  for (const double value : x) sum += std::abs(value - 0.4);
  return std::sin(3 * sum);
}

}  // namespace

TEST_SUITE("theory") {
  TEST_CASE("the bounds equal their formulas, worked by hand") {
    CHECK(ns::theory::approximation_size(1, 2, 0.5, 3) == 2 * 13 * 13);
    CHECK(ns::theory::sampling_probability(4000, 2, 0.1, 2) ==
          doctest::Approx(1600 * std::exp(-20)).scale(0));
    CHECK(ns::theory::sampling_probability(10, 2, 0.1, 2) == 1);
    CHECK(ns::theory::sampling_error(4000, 2, 1600 * std::exp(-20), 2) == doctest::Approx(0.1));
    CHECK(ns::theory::avg_probability(4000, 2, 0.2, 1, 2) == doctest::Approx(1600 * std::exp(-20)).scale(0));
    const auto bound = ns::theory::dqd_bound(
        {.ldq = 1, .d = 2, .rows = 4000, .error_1 = 0.5, .error_2 = 0.1, .kappa_1 = 3, .kappa_2 = 2});
    CHECK(bound.size == 338);
    CHECK(bound.error == 0.6);
    CHECK(bound.probability == doctest::Approx(1600 * std::exp(-20)).scale(0));
    CHECK_SAYS(ns::theory::sampling_probability(10, 2, -1, 2), "positive");
  }

  TEST_CASE("LDQ from data is the density's peak, within the paper's bounds") {
    const auto uniform = support::make_table(30000, 1, [](support::Random& random, auto& row) {
      row = {random.uniform(), 1};
    });
    CHECK(ns::theory::estimate_ldq(uniform) == doctest::Approx(ns::theory::uniform_ldq()).epsilon(0.1));
    const auto gaussian = support::make_table(30000, 1, [](support::Random& random, auto& row) {
      row = {random.normal(), 1};
    });
    const auto [least, most] = std::ranges::minmax(gaussian.column(0));
    CHECK(ns::theory::estimate_ldq(gaussian, true) ==
          doctest::Approx(ns::theory::gaussian_ldq(1 / (most - least)) / 3).epsilon(0.05));
    CHECK(ns::theory::gaussian_ldq(0.1) == doctest::Approx(11.968268));
    CHECK(ns::theory::mixture_ldq(std::vector<ns::theory::Component>{{1, 0.1}, {1, 0.05}}) ==
          doctest::Approx(1.5 * 11.968268));
  }

  TEST_CASE("the constructed network is exact at the vertices and within its proved bounds") {
    support::Random random(1);
    for (const auto& [d, t] : {std::pair<std::size_t, std::size_t>{1, 400}, {2, 24}, {3, 5}}) {
      const auto gentle = ns::theory::construct(ripple, d, t);
      const auto steep = ns::theory::construct(ripple, d, t, 1000);
      REQUIRE(gentle.units.size() + 1 == std::pow(t + 1, d));
      for (const auto& unit : gentle.units) {
        REQUIRE(support::close(gentle(unit.corner), ripple(unit.corner)));
        REQUIRE(support::close(steep(unit.corner), ripple(unit.corner)));
      }
      double mean = 0;
      double worst = 0;
      std::vector<double> x(d);
      for (int i = 0; i < 500; ++i) {
        for (double& value : x) value = random.uniform();
        mean += std::abs(steep(x) - ripple(x)) / 500;
        worst = std::max(worst, std::abs(gentle(x) - ripple(x)));
      }
      const double cell = 3.0 * static_cast<double>(d) / static_cast<double>(t);
      CHECK(mean <= 3 * cell);
      CHECK(worst <= 37 * cell);
    }
  }

  TEST_CASE("training from the construction lowers its error") {
    support::Random random(2);
    std::vector<double> points(4000);
    for (double& x : points) x = random.uniform();
    std::vector<double> values;
    for (std::size_t i = 0; i < points.size(); i += 2) values.push_back(ripple({&points[i], 2}));
    const auto error = [&](const ns::theory::ConstructedNetwork& network) {
      double total = 0;
      for (std::size_t i = 0; i < values.size(); ++i)
        total += std::abs(network({&points[2 * i], 2}) - values[i]);
      return total;
    };
    const auto start = ns::theory::construct(ripple, 2, 4);
    CHECK(error(ns::theory::refine(start, points, values, {.effort = 0.1})) < 0.7 * error(start));
  }

  TEST_CASE("advice favours a large smooth table, and not a small one or narrow ranges of noise") {
    const ns::QueryFunction function("box", 2, "avg");
    const auto large = support::smooth_table(12000, 2);
    CHECK(ns::advise(large, function).worth_sketching);
    CHECK_FALSE(ns::advise(support::smooth_table(300, 2), function).worth_sketching);
    const auto noise = support::make_table(12000, 2, [](support::Random& random, auto& row) {
      row = {random.uniform(), random.uniform(), 1 + random.normal()};
    });
    const ns::Advice advice = ns::advise(noise, function, 0.1, {.workload = {.active = 2, .width = 0.05}});
    CHECK_FALSE(advice.worth_sketching);
    // A deviation of 1 falls to a tenth over 100 rows, which a square of this side holds.
    CHECK(advice.least_rows == doctest::Approx(100).epsilon(0.1));
    CHECK(advice.least_width == doctest::Approx(std::sqrt(100.0 / 12000)).epsilon(0.1).scale(0));
    CHECK(ns::advise(support::make_table(500, 1,
                                         [](support::Random& random, auto& row) {
                                           row = {random.uniform(), 1};
                                         }),
                     {"box", 1, "avg"})
              .aqc == 0);
  }
}

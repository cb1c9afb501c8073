// Whole jobs with loops of real lengths. CI runs these on PoCL, Intel's runtime and Mesa's rusticl.
#include <neurosketch/device/device.hpp>

#include "support.hpp"

TEST_SUITE("drivers") {
  TEST_CASE("exact answers from the device are the index's, on more rows than one launch takes") {
    const auto table = support::smooth_table(40'000, 2);
    for (const char* predicate : {"box", "circle", "half-space", "rotated-rectangle", "geo-circle"}) {
      CAPTURE(predicate);
      const ns::QueryFunction function(predicate, 2, "std");
      const ns::Queries queries = support::draw(table, function, 64);
      CHECK(std::ranges::equal(ns::label(table, function, queries, {ns::Engine::device}),
                               ns::label(table, function, queries, {ns::Engine::index}),
                               [](double a, double b) { return support::close(a, b, 1e-9, 1e-9); }));
    }
  }

  TEST_CASE("a device trains networks and mixtures well, or is refused by name for cutting loops short") {
    ns::detail::Device device({});
    const auto networks = [] {
      return ns::build(support::smooth_table(3000, 2), ns::QueryFunction("box", 2, "avg"),
                       support::quick_shape({2, {32, 32}}, 20'000, 0.01))
          .report;
    };
    const auto mixture = [](double effort) {
      ns::BuildOptions options = support::quick(30'000, effort);
      options.max_bytes = 20'000;
      return ns::build(support::tangled_table(20'000, 4), ns::FilterFunction::named("count"), options).report;
    };
    if (device.most_turns() < 100'000) {
      CHECK_SAYS(networks(), device.name());
      CHECK_SAYS(mixture(0.01), "ends a kernel's loops after 65535 turns");
      return;
    }
    const ns::Report report = networks();
    CHECK(report.error < 0.4 * report.error_without_networks);
    CHECK(mixture(0.05).error < 0.7 * mixture(1e-6).error);
  }
}

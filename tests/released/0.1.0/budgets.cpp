// The shapes that budgets stood for in release 0.1.0. Were one to change, saved sketches would no longer load
// as it.
#include "fixture.hpp"

namespace released {

template <class P, class A, std::size_t Bytes>
void check_budget(const ns::DynamicShape& expected) {
  using Budgeted = ns::Sketch<P, A, ns::Budget<Bytes>>;
  constexpr std::size_t object_bytes = sizeof(Budgeted);
  static_assert(object_bytes <= Bytes);
  const ns::Column column = {"x", {1, 2, 4, 8, 9}};
  const ns::Table table(std::vector(P::columns, column), column);
  const auto built = ns::build<Budgeted>(table, {.queries = 1000, .effort = 1e-4});
  INFO(built.report.type);
  CHECK(ns::DynamicSketch(*built.sketch).shape() == expected);
  CHECK(built.report.bytes <= Bytes);
}

TEST_CASE("each budget keeps its leaves, layers, encoder bytes and weights") {
  constexpr auto f16 = ns::Weights::f16;
  check_budget<ns::Box<1>, ns::Count, ns::default_bytes>({8, {16, 16}, 150912, f16});
  check_budget<ns::Box<3>, ns::Avg, ns::default_bytes>({6, {16, 16}, 150464, f16});
  check_budget<ns::Box<2>, ns::Median, ns::default_bytes>({8, {32, 32}, 131584, f16});
  check_budget<ns::Ball<3>, ns::Count, ns::default_bytes>({24, {32, 32}, 82240, f16});
  check_budget<ns::HalfSpace<3>, ns::Avg, ns::default_bytes>({24, {48, 32, 32}, 0, f16});
  check_budget<ns::Box<8>, ns::Sum, 1048576>({30, {16, 16}, 978112, f16});
  check_budget<ns::RotatedRectangle, ns::Max, 65536>({2, {32, 32}, 54656, f16});
  check_budget<ns::Circle, ns::Avg, 16384>({1, {16, 16}, 12928, f16});
  check_budget<ns::Box<2>, ns::Std, 4096>({1, {16, 16}, 0, f16});
}

}  // namespace released

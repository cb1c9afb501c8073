// Predicates, aggregates, query lists and exact answers, as a user of release 0.1.0 writes them.
#include <array>

#include "fixture.hpp"

namespace released {

struct Plot {
  static constexpr std::array size{3.0, 2.0};
};

static_assert(ns::max_columns >= 32 && ns::max_parameters >= 64);
static_assert(ns::Predicate<ns::Box<32>> && ns::Predicate<Diamond> && !ns::Predicate<ns::Avg>);
static_assert(ns::Aggregate<ns::Quantile<1, 3>> && ns::Aggregate<Spread> && !ns::Aggregate<int>);
static_assert(std::is_same_v<ns::Circle, ns::Ball<2>> && std::is_same_v<ns::Median, ns::Quantile<50, 100>>);
static_assert(ns::Box<3>::name == "box" && ns::Box<3>::columns == 3);
static_assert(ns::Ball<3>::name == "circle" && ns::Ball<3>::columns == 3);
static_assert(ns::HalfSpace<3>::name == "half-space" && ns::HalfSpace<3>::columns == 3);
static_assert(ns::RotatedRectangle::name == "rotated-rectangle" && ns::RotatedRectangle::columns == 2);
static_assert(ns::FixedBox<Plot>::name == "fixed-box" && ns::FixedBox<Plot>::columns == 2 &&
              ns::FixedBox<Plot>::size[1] == 2);
static_assert(block.contains(std::array{2.0, 4.0}) && !block.contains(std::array{12.0, 4.0}));

TEST_CASE("the kinds of predicate and aggregate keep their numbers") {
  using P = ns::PredicateKind;
  using A = ns::AggregateKind;
  int number = 0;
  for (const P kind : {P::box, P::ball, P::half_space, P::rotated_rectangle, P::fixed_box, P::custom})
    CHECK(static_cast<int>(kind) == number++);
  number = 0;
  for (const A kind : {A::count, A::sum, A::avg, A::std, A::quantile, A::custom})
    CHECK(static_cast<int>(kind) == number++);
}

/// The same query, by designated and by positional initialisers, matches so many houses.
template <ns::Predicate P>
void check_matches(const P& designated, const P& positional, double expected) {
  const ns::Table table = houses();
  double contained = 0;
  for (std::size_t row = 0; row < table.rows(); ++row)
    contained += positional.contains(std::array{table.column(0)[row], table.column(1)[row]}) ? 1 : 0;
  CHECK(contained == expected);
  CHECK(ns::Exact<P, ns::Count>(table).answer(designated) == expected);
}

TEST_CASE("each predicate matches its rows") {
  check_matches<ns::Box<2>>(block, {{2, 4}, {12, 14}}, 100);
  check_matches<ns::Box<2>>({.lo = {18, 17}}, {{18, 17}}, 6);
  check_matches<ns::Box<2>>({.hi = {2, 3}}, {{-1, -1}, {2, 3}}, 6);
  check_matches<ns::FixedBox<Plot>>({.corner = {1, 2}}, {{1, 2}}, 6);
  check_matches<ns::Circle>({.center = {5, 6}, .radius = 1}, {{5, 6}, 1}, 5);
  check_matches<ns::HalfSpace<2>>({.normal = {1, 2}, .offset = 2}, {{1, 2}, 2}, 4);
  check_matches<ns::RotatedRectangle>(
      {.center = {5, 6}, .half_width = 2.5, .half_height = 0.5, .angle = 0.01}, {{5, 6}, 2.5, 0.5, 0.01}, 5);
  const auto rectangle = ns::RotatedRectangle::from_corners({0.5, 0.5}, {3.5, 2.5}, 0);
  check_matches(rectangle, rectangle, 6);
  check_matches<Diamond>({.x = 5, .y = 6, .reach = 1.5}, {5, 6, 1.5}, 5);
  check_matches<NorthOrEast>({.x = 18, .y = 18}, {18, 18}, 39);
}

template <ns::Aggregate A>
double exactly(const ns::Box<2>& query = block) {
  const ns::Table table = houses();
  return ns::Exact<ns::Box<2>, A>(table).answer(query);
}

TEST_CASE("each aggregate has its value, over some rows and over none") {
  CHECK(exactly<ns::Sum>() == 12350);
  CHECK(exactly<ns::Avg>() == Approx(block_average));
  CHECK(exactly<ns::Std>() == Approx(std::sqrt(41.25)));
  CHECK(exactly<ns::Min>() == 110);
  CHECK(exactly<ns::Median>() == block_average);
  CHECK(exactly<ns::Max>() == 137);
  CHECK(exactly<ns::Quantile<90>>({{0, 0}, {11, 1}}) == Approx(109));
  CHECK(exactly<Spread>() == 27);
  const ns::Box<2> nothing = {.lo = {50, 50}};
  CHECK(exactly<ns::Sum>(nothing) == 0);
  CHECK(std::isnan(exactly<ns::Avg>(nothing)));
  CHECK(exactly<Spread>(nothing) == Spread::empty);
}

TEST_CASE("a list of queries is made from numbers or from typed queries") {
  const std::vector<ns::Circle> circles = {{{1, 2}, 3}, {{4, 5}, 6}};
  for (const ns::Queries& queries : {ns::Queries(3, {1, 2, 3, 4, 5, 6}), ns::Queries(circles),
                                     ns::Queries(std::span<const ns::Circle>(circles))}) {
    CHECK(queries.size() == 2);
    CHECK(queries.parameters() == 3);
    CHECK(queries.values().size() == 6);
    CHECK(queries[1][0] == 4);
    CHECK(queries.as<ns::Circle>()[1].radius == 6);
  }
  CHECK(ns::Queries().empty());
  CHECK_THROWS_AS(ns::Queries(3, {1, 2}), ns::Error);
}

TEST_CASE("a query function is made from names or from types") {
  const ns::QueryFunction function("circle", 2, "quantile:0.9");
  CHECK(function.predicate() == "circle");
  CHECK(function.aggregate() == "quantile:0.9");
  CHECK(function.columns() == 2);
  CHECK(function.parameters() == 3);
  CHECK(function.fault(Numbers{1, 2, 3}).empty());
  CHECK(!function.fault(Numbers{1, 2, -3}).empty());
  CHECK(ns::QueryFunction("fixed-box", 2, "count", {3, 2}).parameters() == 2);
  CHECK(ns::QueryFunction::of<Diamond, Spread>().aggregate() == "spread");
  for (const char* name : {"box", "circle", "half-space", "rotated-rectangle"})
    CHECK(ns::QueryFunction(name, 2, "avg").predicate() == name);
  for (const char* name : {"count", "sum", "avg", "std", "median", "min", "max"})
    CHECK(ns::QueryFunction("box", 2, name).aggregate() == name);
  CHECK_THROWS_AS(ns::QueryFunction("blob", 2, "avg"), ns::Error);
}

TEST_CASE("every engine labels a table and a source alike") {
  const ns::Table table = houses();
  const ns::TableSource source = [&](std::size_t /*rows_per_piece*/, const ns::TableSink& sink) {
    sink(table);
  };
  CHECK(ns::Data(table).table() == &table);
  CHECK(ns::Data(source).table() == nullptr);
  CHECK(ns::Data(source).source() != nullptr);

  const std::vector<ns::Box<2>> queries = {block, {}};
  const Numbers counts = {100, 400};
  const ns::QueryFunction function = {"box", 2, "count"};
  CHECK(ns::Exact<ns::Box<2>, ns::Count>(table).answer(queries) == counts);
  CHECK(ns::label(table, function, queries) == counts);
  for (const auto engine :
       {ns::Engine::automatic, ns::Engine::index, ns::Engine::device, ns::Engine::one_pass}) {
    CHECK(ns::label(source, function, queries, {.engine = engine, .memory = 1U << 26U}) == counts);
    CHECK(ns::label(table, function, queries, {engine, 0}, {"0", ns::Kernels::automatic}) == counts);
  }
}

TEST_CASE("errors are runtime errors, and a cancellation is an error") {
  static_assert(std::is_base_of_v<std::runtime_error, ns::Error> &&
                std::is_base_of_v<ns::Error, ns::Cancelled>);
  CHECK(std::string(ns::Error("why").what()) == "why");
  CHECK(std::string(ns::Cancelled().what()) == "cancelled");
}

}  // namespace released

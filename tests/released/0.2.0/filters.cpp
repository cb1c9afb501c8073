// Filters, their sketches, groups and exact answers, as a user of release 0.2.0 writes them.
#include <tuple>

#include "fixture.hpp"

namespace released_0_2 {

static_assert(ns::FilterColumn<ns::Number> && ns::FilterColumn<ns::Time> && ns::FilterColumn<ns::Boolean> &&
              ns::FilterColumn<ns::Category> && !ns::FilterColumn<double>);
static_assert(ns::Number::capacity >= 4 && ns::Category::capacity >= 31 && Sale::columns == 4);
static_assert(ns::Number::suits(ns::ColumnType::date) && !ns::Number::suits(ns::ColumnType::category) &&
              ns::Time::suits(ns::ColumnType::time_of_day) && ns::Boolean::suits(ns::ColumnType::boolean) &&
              ns::Category::suits(ns::ColumnType::category));
static_assert(ns::TypedFilterSketch<Totals> && !ns::TypedFilterSketch<ns::FilterSketch> &&
              !ns::TypedFilterSketch<released::Prices>);
static_assert(std::is_same_v<
              Totals, ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>, ns::Budget<ns::default_bytes>>>);
static_assert(std::is_same_v<Totals::Query, Sale> &&
              std::is_same_v<Totals::Reduction, ns::Aggregates<ns::Count, ns::Avg>>);
static_assert(Totals::budget == ns::default_bytes && sizeof(Totals::Words) <= sizeof(Totals) &&
              std::is_trivially_copyable_v<Totals>);
static_assert(ns::Interval{1, 2, false, true}.holds(1) && !ns::Interval{1, 2, false, true}.holds(2));
static_assert(ns::Interval{.low = 1, .high = 2, .low_open = true, .high_open = false} ==
              ns::Interval{1, 2, true});
static_assert(ns::Statistic{.kind = ns::AggregateKind::count, .quantile = 0, .all_rows = false} ==
              ns::Statistic{});
static_assert(ns::other_categories == -1);
// Files hold these keys, so the hash never changes.
static_assert(ns::category_key("Oslo") == 486565509210376.0);

TEST_CASE("each test of a filter has SQL's meaning, in a sketch and exactly") {
  using namespace std::chrono;
  const ns::Table table = sales();
  const ns::Exact<Sale, ns::Count> exact(table);
  const auto check = [&](const Sale& filter, bool (*passes)(const Row&)) {
    CHECK(exact.answer(filter) == truth(passes).count);
    CHECK(totals().answer(filter) == truth(passes).count);
  };
  const auto sized = [](const ns::Number& test) { return Sale{ns::any, ns::any, ns::any, test}; };
  check({}, [](const Row&) { return true; });
  check(sized(ns::between(2, 4.0)), [](const Row& r) { return r.size >= 2 && r.size <= 4; });
  check(sized(ns::equal_to(3)), [](const Row& r) { return r.size == 3; });
  check(sized(ns::at_least(8) || ns::at_most(1)), [](const Row& r) { return r.size >= 8 || r.size <= 1; });
  check(sized(ns::above(7) || ns::is_null), [](const Row& r) { return !(r.size <= 7); });
  check(sized(!ns::below(5)), [](const Row& r) { return r.size >= 5; });
  check(sized(ns::is_null), [](const Row& r) { return std::isnan(r.size); });
  check(sized(!ns::is_null), [](const Row& r) { return !std::isnan(r.size); });
  check(sized(ns::Interval{2, 4, true, true}), [](const Row& r) { return r.size == 3; });
  check({ns::one_of("Oslo", std::string("Bergen")), true, ns::any, {}},
        [](const Row& r) { return r.city != "Tromso" && r.paid; });
  check({!ns::one_of("Oslo"), false, {}, {}}, [](const Row& r) { return r.city != "Oslo" && !r.paid; });
  check({ns::Category::with_key(ns::category_key("Oslo")) || ns::one_of("Paris") || ns::is_null,
         ns::equal_to(true) || ns::is_null,
         {},
         {}},
        [](const Row& r) { return r.city == "Oslo" && r.paid; });
  check({{}, {}, ns::between(sys_days(2024y / March / 2), sys_days(2024y / March / 4) + 12h), {}},
        [](const Row& r) { return r.day >= 1 && r.day <= 3; });
  check({{}, {}, ns::above(seconds(1709251200)), {}}, [](const Row& r) { return r.day > 0; });
  check({{}, ns::Interval{1, 1}, ns::Interval{.high = march_2024}, {}},
        [](const Row& r) { return r.paid && r.day == 0; });

  Sale changed = small_in_oslo;
  std::get<3>(changed.tests) = ns::any;
  check(changed, [](const Row& r) { return r.city == "Oslo"; });
  CHECK(totals().estimate(sized(ns::below(NAN))).status == ns::Status::invalid);
}

TEST_CASE("a typed filter's sketch answers each aggregate, singly and in batches") {
  const Totals& sketch = totals();
  const Truth expected = truth(is_small_in_oslo);
  static_assert(noexcept(sketch.answer(small_in_oslo))&& noexcept(sketch.estimate(small_in_oslo)));
  CHECK(sketch.answer<ns::Avg>(small_in_oslo) == Approx(expected.avg()));
  CHECK(sketch.estimate(small_in_oslo).value == expected.count);
  const auto [value, low, high, status] = sketch.estimate<ns::Avg>(small_in_oslo);
  CHECK((value == Approx(expected.avg()) && low <= value && value <= high && status == ns::Status::ok));

  const std::vector<Sale> filters(3, small_in_oslo);
  Numbers answers(filters.size());
  sketch.answer(filters, answers);
  CHECK(answers.back() == expected.count);
  sketch.answer<ns::Avg>(filters, answers);
  CHECK(answers.back() == Approx(expected.avg()));
  CHECK(sketch.column_name(3) == "size");
  CHECK(sketch.measure_name() == "total");
  CHECK(sketch.category_name(0, ns::category_key("Oslo")) == "Oslo");
  CHECK(sketch.category_name(0, ns::category_key("Paris")).empty());
}

TEST_CASE("groups come by one or two keys, in order, with the missing cells last") {
  std::array<ns::Group, 16> room{};
  const auto [found, complete] = totals().group_by<ns::Avg>({}, {.column = 0}, room);
  CHECK((complete && found.size() == cities.size()));
  for (const auto& [keys, estimate] : found) {
    const std::string_view city = totals().category_name(0, keys[0]);
    CHECK(estimate.value == Approx(truth([&](const Row& r) { return r.city == city; }).avg()));
    CHECK(std::isnan(keys[1]));
  }

  const ns::GroupKey buckets = {.column = 3, .width = 5, .origin = 1};
  CHECK(buckets.of(0) == -1);
  const ns::Groups pairs = totals().group_by({}, {1}, {3, 5, 1}, room);
  REQUIRE((pairs.complete && pairs.found.size() == 8));
  CHECK(pairs.found[6].keys == std::array{1.0, 1.0});
  CHECK(pairs.found[6].estimate.value == truth([](const Row& r) { return r.paid && r.size >= 6; }).count);
  CHECK(std::isnan(pairs.found.back().keys[1]));
  CHECK(!totals().group_by({}, buckets, std::span(room).first(2)).complete);
}

TEST_CASE("a FilterSketch answers conditions") {
  const ns::FilterSketch sketch(totals());
  const ns::Conditions& filter = small_in_oslo_conditions;
  const Truth expected = truth(is_small_in_oslo);
  CHECK((filter[1] == ns::Condition{} && filter[0] != filter[1]));
  CHECK(sketch.estimate(filter).value == expected.count);
  CHECK(sketch.estimate(filter, average).value == Approx(expected.avg()));
  CHECK(sketch.estimate(filter, {.all_rows = true}).value == expected.rows);
  CHECK(sketch.estimate(ns::Conditions(1)).status == ns::Status::invalid);
  CHECK((sketch.answers(average) && sketch.answers({.all_rows = true})));
  CHECK(sketch.answers({ns::AggregateKind::std}) ==
        (sketch.estimate(filter, {ns::AggregateKind::std}).status != ns::Status::invalid));
  CHECK((sketch.can_group({0}) && !sketch.can_group({.column = 0, .width = 2})));

  std::array<ns::Group, 4> room{};
  const std::array keys = {ns::GroupKey{1}};
  const ns::Groups groups = sketch.group_by(filter, keys, average, room);
  REQUIRE(groups.found.size() == 2);
  CHECK(groups.found[1].estimate.value ==
        Approx(truth([](const Row& r) { return is_small_in_oslo(r) && r.paid; }).avg()));
  CHECK(sketch.as<Totals>()->answer(small_in_oslo) == expected.count);
}

TEST_CASE("a FilterSketch describes itself") {
  const ns::FilterSketch sketch(totals());
  CHECK(sketch.statistics() == std::vector{ns::Statistic{}, average});
  CHECK(sketch.aggregate_names() == "count,avg");
  CHECK(sketch.column_names() == Names{"city", "paid", "day", "size"});
  const ns::ColumnInfo& day = sketch.columns().at(2);
  CHECK((day.name == "day" && day.type == ns::ColumnType::date));
  CHECK((day.least == march_2024 && day.greatest == march_2024 + 6 * day_seconds));
  CHECK(sketch.measure_name() == "total");
  CHECK(sketch.categories(0).at(ns::category_key("Bergen")) == "Bergen");
  CHECK(sketch.unnamed_categories(0) == 0);
  CHECK((sketch.missing().empty() && !sketch.drops_incomplete()));
  CHECK((sketch.rows() == few_rows && sketch.confidence() == 0.95));
  CHECK((sketch.budget() == ns::default_bytes && sketch.bytes() <= sketch.budget()));
  CHECK(sketch.type_name().starts_with(
      "ns::Sketch<ns::Filter<ns::Category, ns::Boolean, ns::Time, ns::Number>, "));
}

TEST_CASE("filters are answered exactly, and by a hybrid") {
  const ns::Table table = sales();
  const Truth expected = truth(is_small_in_oslo);
  const ns::ExactFilters conditions(table, ns::FilterFunction::named("sum,max"));
  CHECK(conditions.answer(small_in_oslo_conditions) == expected.sum);
  CHECK(conditions.answer(small_in_oslo_conditions, {ns::AggregateKind::quantile, 1, false}) == 124);

  const ns::Exact<Sale, ns::Aggregates<ns::Count, ns::Avg>> exact(table);
  const std::vector<Sale> filters(2, small_in_oslo);
  CHECK(exact.answer<ns::Avg>(small_in_oslo) == Approx(expected.avg()));
  CHECK(exact.answer(filters) == Numbers(2, expected.count));
  CHECK(exact.answer<ns::Avg>(filters).at(1) == Approx(expected.avg()));
  static_assert(ns::ExactEngine<decltype(exact), Sale> && !ns::ExactEngine<int, Sale>);
  CHECK(ns::hybrid_answer(totals(), exact, small_in_oslo, {.relative = 0.02}).value == expected.count);
}

TEST_CASE("a filter's function comes from names, types or statistics") {
  const ns::FilterFunction listed = {
      .statistics = {{ns::AggregateKind::sum}, {ns::AggregateKind::quantile, 0.9}}};
  CHECK(ns::FilterFunction::named("sum,quantile:0.9").statistics == listed.statistics);
  CHECK(ns::FilterFunction::of<ns::Aggregates<ns::Sum, ns::Quantile<90>>>().statistics == listed.statistics);
  CHECK(ns::FilterFunction::of<ns::Avg>().statistics == std::vector{average});
  CHECK_THROWS_AS((void)ns::FilterFunction::named("blob"), ns::Error);
}

}  // namespace released_0_2

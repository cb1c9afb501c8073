// The quick way for plain tests: its lookups against brute force, and its answers against the general way's.
#include <set>

#include "filter/fixture.hpp"

namespace filters {

ns::Condition only(const ns::Interval& range) {
  return {.ranges = {range}, .inverted = false, .missing = false};
}

ns::Condition names_of(std::vector<double> keys, bool missing = false) {
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  return {.keys = keys, .inverted = false, .missing = missing};
}

/// One range, the missing values, or up to six names, in each of `active` columns.
ns::Conditions draw_plain(const ns::Table& table, std::size_t active, support::Random& random) {
  ns::Conditions filter(table.columns());
  for (const std::uint32_t c : random.permutation(filter.size())) {
    if (active-- == 0) break;
    std::vector<double> values(table.column_type(c) == ns::ColumnType::category ? 1 + random.below(6) : 2);
    for (double& value : values) value = table.column(c)[random.below(table.rows())];
    const bool missing = std::erase_if(values, [](double value) { return std::isnan(value); }) != 0;
    if (table.column_type(c) == ns::ColumnType::category) {
      filter[c] = names_of(values, missing);
    } else {
      filter[c] = missing ? names_of({}, true)
                          : only({std::min(values[0], values[1]), std::max(values[0], values[1]),
                                  random.below(4) == 0, random.below(4) == 0});
    }
  }
  return filter;
}

ns::Estimate by_general_way(const ns::FilterSketch& sketch, const ns::Conditions& filter,
                            const std::string& name) {
  std::vector<ns::detail::ConditionView> views;
  for (const ns::Condition& condition : filter) views.push_back(condition.view());
  const ns::detail::Byte* const model = sketch.internals().data();
  return ns::detail::ask_any<NEUROSKETCH_ISA, ns::Estimate>(
      model, *ns::detail::FoundStatistic(model, statistic(name)).entry,
      ns::detail::FilterQuery(views.data()));
}

bool snaps_wide_ranges(const ns::FilterSketch& sketch, std::size_t column) {
  const ns::detail::Byte* const model = sketch.internals().data();
  const auto& axis = ns::detail::AxisReader<NEUROSKETCH_ISA>(model, column).axis();
  REQUIRE(axis.lines > 5);
  return ns::detail::LookupReader<NEUROSKETCH_ISA>(model, column).snap({0, axis.knots}, true, true).near;
}

ns::TypedColumn category_column(const std::string& name, std::size_t rows,
                                const std::function<std::size_t(std::size_t)>& place_of) {
  ns::TypedColumn column = {name, ns::ColumnType::category};
  for (std::size_t row = 0; row < rows; ++row) {
    const std::string text = city_name(place_of(row));
    column.categories[column.values.emplace_back(ns::category_key(text))] = text;
  }
  return column;
}

TEST_SUITE("filter") {
  TEST_CASE("whole numbers are looked up exactly, whatever their step and whichever ends are open") {
    support::Random random(3);
    std::vector<ns::TypedColumn> all = {{"signed"}, {"stepped"}, {"large"}};
    for (std::size_t row = 0; row < 1500; ++row) {
      all[0].values.push_back(std::floor(std::pow(random.normal() * 3, 3)));
      all[1].values.push_back(5 + 7 * std::floor(random.uniform(-30, 30)));
      all[2].values.push_back(0x1p47 + 86400 * std::floor(random.uniform(0, 50)));
    }
    const ns::Table table(all, {"m", ns::ColumnType::number, all[1].values}, ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("count,sum"), quick(160'000));
    for (std::size_t c = 0; c < all.size(); ++c)
      REQUIRE(ns::detail::LookupReader<NEUROSKETCH_ISA>(built.sketch->internals().data(), c).has_slots());
    for (std::size_t i = 0; i < 1500; ++i) {
      const std::size_t c = i % all.size();
      const auto bound = [&] {
        const double value = table.column(c)[random.below(table.rows())];
        const std::array near = {value,
                                 value,
                                 value + 1,
                                 value - 1,
                                 value + 0.5,
                                 std::nextafter(value, support::inf),
                                 std::nextafter(value, -support::inf),
                                 -0.0,
                                 1e300,
                                 -support::inf,
                                 support::inf};
        return near.at(random.below(near.size()));
      };
      ns::Conditions filter(all.size());
      filter[c] = only({bound(), bound(), random.below(2) == 0, random.below(2) == 0});
      const std::vector<std::size_t> rows = matching_rows(table, filter);
      for (const char* const name : {"count", "sum"}) {
        const ns::Estimate found = built.sketch->estimate(filter, statistic(name));
        REQUIRE(found.low == aggregate(table, rows, name));
        REQUIRE(found.high == found.low);
      }
      // Beside another test, its rows still bound the answer, and none prove it empty.
      filter[(c + 1) % all.size()] = only({.low = table.column((c + 1) % all.size())[i]});
      REQUIRE(built.sketch->estimate(filter).high <= static_cast<double>(rows.size()));
    }
  }

  TEST_CASE("every name is found, also one that lost its slot to another") {
    constexpr std::size_t names = 900;
    const ns::Table table(
        {category_column("name", 5000, [](std::size_t row) { return row * row % 1009 % names; }),
         category_column("side", 5000, [](std::size_t row) { return row % 2; })},
        {}, ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("count"), quick(160'000));
    REQUIRE(built.sketch->unnamed_categories(0) == 0);
    const auto& lookup = ns::detail::view<ns::detail::AxisLookup>(
        built.sketch->internals().data() +
        ns::detail::lookup_at(built.sketch->internals().filter_header(), 0));
    std::set<std::size_t> slots;
    for (const auto& named : built.sketch->categories(0)) slots.insert(lookup.slot_of(named.first));
    REQUIRE(slots.size() < built.sketch->categories(0).size());
    for (std::size_t place = 0; place < names + 20; ++place) {
      const ns::Conditions filter = {names_of({ns::category_key(city_name(place))}), {}};
      const ns::Estimate found = built.sketch->estimate(filter);
      REQUIRE(found.low == static_cast<double>(matching_rows(table, filter).size()));
      REQUIRE(found.high == found.low);
    }
  }

  TEST_CASE("plain filters get the general way's answers, but for what snapping moves") {
    const auto built =
        ns::build(shared_table(), ns::FilterFunction::named("count,sum,avg,std,median"), quick(160'000));
    const ns::FilterSketch& sketch = *built.sketch;
    REQUIRE(snaps_wide_ranges(sketch, day));
    support::Random random(4);
    std::map<std::string, std::pair<double, double>> gaps;  // from the general way's answers, and their sizes
    for (std::size_t i = 0; i < 600; ++i) {
      const ns::Conditions filter = draw_plain(shared_table(), 1 + i % 4, random);
      // Each value of the other columns has a bin to itself.
      const bool snaps = filter[day] != ns::Condition{} || filter[weight] != ns::Condition{};
      const bool many_rows = by_general_way(sketch, filter, "count").value >= 20;
      for (const std::string name : {"count(*)", "count", "sum", "avg", "std", "median"}) {
        const ns::Estimate quick = sketch.estimate(filter, statistic(name));
        const ns::Estimate general = by_general_way(sketch, filter, name);
        CAPTURE(name);
        REQUIRE(std::isnan(quick.value) == std::isnan(general.value));
        REQUIRE((quick.low == quick.high) == (general.low == general.high));
        if (!many_rows) continue;
        // Whole weights are rounded to about a thousandth.
        if (!snaps) REQUIRE(support::close(quick.value, general.value, 0.005));
        gaps[name].first += std::abs(quick.value - general.value);
        gaps[name].second += std::abs(general.value);
      }
    }
    for (const auto& [name, gap] : gaps) CHECK(gap.first < 0.01 * gap.second);
  }

  TEST_CASE("a test for missing numbers does not move a mean along that column's slope") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    for (const std::size_t column : {size, weight}) {
      ns::Conditions filter(columns);
      filter[paid] = only({1, 1});
      filter[column] = names_of({}, true);
      CHECK(support::close(sketch.estimate(filter, statistic("avg")).value,
                           by_general_way(sketch, filter, "avg").value, 0.002));
    }
  }

  TEST_CASE("many groups that are looked up are those that a search finds, and within their own rows") {
    constexpr std::size_t rows = 6000;
    std::vector<ns::TypedColumn> all = {
        category_column("name", rows, [](std::size_t row) { return row % 127; }), {"gapped"}, {"few"}};
    ns::TypedColumn measure = {"m"};
    support::Random random(5);
    for (std::size_t row = 0; row < rows; ++row) {
      const double whole = std::floor(random.uniform(0, 200) + static_cast<double>(row % 127));
      all[1].values.push_back(row % 50 == 0 ? support::nan : whole < 150 ? whole : whole + 90);
      all[2].values.push_back(std::floor(random.uniform(0, 3) + whole / 100));
      measure.values.push_back(row % 7 == 0 ? support::nan : whole / 10 + random.normal());
    }
    all[0].values[0] = support::nan;
    const ns::Table table(std::move(all), std::move(measure), ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("count,sum,avg"), quick(160'000));
    std::vector<ns::Group> found(400);
    std::vector<ns::Group> searched(400);
    for (const ns::GroupKey key : {ns::GroupKey{0}, {1}, {1, 1}, {1, 1, 2}, {1, 2, -3}, {1, 5}, {1, 40, 7}}) {
      REQUIRE(ns::detail::GroupKeys<NEUROSKETCH_ISA>(built.sketch->internals().data(), key).are_looked_up());
      ns::Conditions filter(3);
      filter[2] = only({1, 3});
      // A test of the key's column takes the search, though this one passes every row.
      ns::Conditions tested = filter;
      tested[key.column] = key.column == 0 ? ns::Condition{.keys = {1}} : ns::Condition{.ranges = {{-2, -1}}};
      const auto own_rows = grouped_rows(table, ns::Conditions(3), {key});
      for (const std::string name : {"count(*)", "count", "sum", "avg"}) {
        const auto groups = built.sketch->group_by(filter, {&key, 1}, statistic(name), found).found;
        const auto expected = built.sketch->group_by(tested, {&key, 1}, statistic(name), searched).found;
        REQUIRE(groups.size() == expected.size());
        REQUIRE(groups.size() > own_rows.size() / 2);
        for (std::size_t g = 0; g < groups.size(); ++g) {
          const auto [value, low, high, status] = groups[g].estimate;
          const Keys keys = keys_of(groups[g].keys[0], groups[g].keys[1]);
          CAPTURE(name);
          CAPTURE(keys.first);
          REQUIRE(keys == keys_of(expected[g].keys[0], expected[g].keys[1]));
          REQUIRE(support::close(value, expected[g].estimate.value, 1e-4));
          REQUIRE((low <= value && value <= high && low < high));
          if (name == "count(*)")
            REQUIRE((low >= 0 && high <= static_cast<double>(own_rows.at(keys).size())));
        }
      }
    }
  }

  TEST_CASE("sets of names in many columns at once are near brute force") {
    support::Random random(5);
    std::vector<ns::TypedColumn> all;
    for (std::size_t c = 0; c < 6; ++c)
      all.push_back(category_column("c" + std::to_string(c), 20'000,
                                    [&](std::size_t row) { return (row % 2 + random.below(6)) % 7; }));
    const ns::Table table(all, {}, ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("count"), quick());
    for (std::size_t names = 3; names <= 6; ++names) {
      ns::Conditions filter;
      for (std::size_t c = 0; c < all.size(); ++c) {
        std::vector<double> keys;
        for (std::size_t place = 0; place < names; ++place)
          keys.push_back(ns::category_key(city_name((place + c) % 7)));
        filter.push_back(names_of(keys));
      }
      const auto truth = static_cast<double>(matching_rows(table, filter).size());
      CHECK(std::abs(built.sketch->estimate(filter).value - truth) < 4 * std::sqrt(truth));
    }
  }

  TEST_CASE("a range of a few bins keeps its own bounds, so that it meets a tied column where it should") {
    std::vector<ns::TypedColumn> all = {{"x"}, {"upper"}};
    for (std::size_t row = 0; row < 8000; ++row) {
      all[0].values.push_back(static_cast<double>(row % 1000));
      all[1].values.push_back(row % 1000 < 500 ? 0 : 1);
    }
    const ns::Table table(all, {}, ns::Incomplete::keep);
    const auto built = ns::build(table, ns::FilterFunction::named("count"), quick(160'000));
    for (double low = 490; low < 500; ++low) {
      const ns::Conditions filter = {only({low, low + 10}), only({1, 1})};
      CHECK(support::close(built.sketch->estimate(filter).value,
                           by_general_way(*built.sketch, filter, "count").value, 0.005, 0.1));
    }
  }

  TEST_CASE("a column with few knots keeps its bounds, even if nearly each knot is a line") {
    ns::BuildOptions options = support::quick(5000, 0.01);
    options.max_bytes = 20'000;
    const auto built =
        ns::build(support::tangled_table(20'000, 4), ns::FilterFunction::named("count"), options);
    for (double low = 1; low < 5; low += 0.37) {
      const ns::Conditions filter = {only({low, low + 5}), {}, only({low + 1, low + 7}), {}};
      CHECK(support::close(built.sketch->estimate(filter).value,
                           by_general_way(*built.sketch, filter, "count").value, 0.002));
    }
  }

  TEST_CASE("a sketch with no room for fine bins keeps its bounds, even where few rows would move") {
    std::vector<ns::TypedColumn> all(12);
    support::Random random(6);
    for (std::size_t c = 0; c < all.size(); ++c) {
      all[c].name = "x" + std::to_string(c);
      for (std::size_t row = 0; row < 5000; ++row)
        all[c].values.push_back(random.below(10) != 0 ? 0 : std::floor(random.uniform(1, 60)));
    }
    const ns::Table table(all, {}, ns::Incomplete::keep);
    CHECK_FALSE(
        snaps_wide_ranges(*ns::build(table, ns::FilterFunction::named("count"), quick(40'000)).sketch, 0));
  }

  TEST_CASE(
      "numbers that follow each other keep their bounds, so a sliver between two wide ranges is right") {
    std::vector<ns::TypedColumn> all = {{"start"}, {"end"}, {"left"}, {"other"}};
    support::Random random(7);
    for (std::size_t row = 0; row < 20'000; ++row) {
      const double start = all[0].values.emplace_back(random.uniform(0, 100));
      all[1].values.push_back(start + random.uniform(0, 0.02));
      all[2].values.push_back(100 - start);
      all[3].values.push_back(start + random.uniform(0, 20));
    }
    const ns::Table table(all, {}, ns::Incomplete::keep);
    // The pair's cells take most of the bytes, and only fine bins snap.
    const auto built = ns::build(table, ns::FilterFunction::named("count"), quick(600'000));
    for (std::size_t c = 0; c < all.size(); ++c) CHECK(snaps_wide_ranges(*built.sketch, c) == (c == 3));
    double error = 0;
    double rows = 0;
    for (int day = 5; day < 95; ++day) {
      const ns::Conditions filter = {only({day + 0.0, 200}), only({-1, day + 1.0}), {}, {}};
      const auto truth = static_cast<double>(matching_rows(table, filter).size());
      error += std::abs(built.sketch->estimate(filter).value - truth);
      rows += truth;
    }
    CHECK(error / rows < 0.15);
  }

  TEST_CASE("all numbers or a missing one is the same test as any") {
    CHECK((ns::Number(ns::below(3)) || ns::at_least(3) || ns::is_null).view().is_any());
    CHECK_FALSE((ns::Number(ns::below(3)) || ns::at_least(3)).view().is_any());
    CHECK_FALSE((ns::Number(ns::below(3)) || ns::above(3) || ns::is_null).view().is_any());
  }

  TEST_CASE("a typed filter is read in place, and answers as its conditions do") {
    static_assert(sizeof(ns::Number) <= 72 && std::is_trivially_copyable_v<ns::Number>);
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    const auto typed = sketch.as<ns::Sketch<Trips, ns::Aggregates<ns::Count, ns::Sum>, ns::Budget<40'000>>>();
    support::Random random(6);
    for (std::size_t i = 0; i < 300; ++i) {
      const ns::Conditions filter = draw_plain(shared_table(), i % 6, random);
      const auto number = [&](std::size_t c) -> ns::Number {
        if (filter[c].ranges.empty()) return filter[c].inverted ? ns::any : ns::is_null;
        return filter[c].ranges.front();
      };
      ns::Category names = filter[city].inverted ? ns::any : filter[city].missing ? ns::is_null : !ns::any;
      for (const double key : filter[city].keys) names = names || ns::Category::with_key(key);
      const Trips tests = {names, number(paid), number(day), number(size), number(weight)};
      const ns::Estimate expected = sketch.estimate(filter, statistic("sum"));
      const ns::Estimate found = typed->estimate<ns::Sum>(tests);
      // The two are compiled apart, and may fuse other products.
      REQUIRE(support::close(found.value, expected.value, 1e-5));
      REQUIRE(support::close(found.high, expected.high, 1e-5));
      REQUIRE(typed->answer<ns::Sum>(tests) == found.value);
      REQUIRE(typed->answer(tests) == typed->estimate(tests).value);
    }
  }
}

}  // namespace filters

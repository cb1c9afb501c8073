#include "filter/fixture.hpp"

namespace filters {

std::vector<ns::GroupKey> draw_keys(support::Random& random) {
  const std::array<ns::GroupKey, 8> all = {{{city},
                                            {paid},
                                            {size},
                                            {size, 4, 1},
                                            {size, 0.3},
                                            {weight, 2.5, -0.1},
                                            {day, 86400 * 100},
                                            {weight, 7}}};
  std::vector<ns::GroupKey> keys = {all.at(random.below(all.size()))};
  if (random.below(3) == 0) keys.push_back(all.at(random.below(all.size())));
  return keys;
}

TEST_SUITE("filter") {
  TEST_CASE("the groups of a table kept whole are those of brute force, in order") {
    const ns::Table table = trips(200);
    const auto built = ns::build(table, ns::FilterFunction::named("count,avg"), quick(80'000));
    support::Random random(7);
    std::vector<ns::Group> room(200);
    for (std::size_t i = 0; i < 150; ++i) {
      const ns::Conditions filter = draw_filter(table, i % 3, random);
      const std::vector<ns::GroupKey> keys = draw_keys(random);
      const auto truth = grouped_rows(table, filter, keys);
      const ns::Groups groups = built.sketch->group_by(filter, keys, statistic("avg"), room);
      REQUIRE(groups.complete);
      REQUIRE(groups.found.size() == truth.size());
      const ns::Group* group = groups.found.data();
      for (const auto& each : truth) {
        REQUIRE(keys_of(group->keys[0], group->keys[1]) == each.first);
        REQUIRE(support::close(group++->estimate.value, aggregate(table, each.second, "avg")));
      }
    }
  }

  TEST_CASE("groups are near brute force, within their intervals, and the same for every aggregate") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    std::map<std::string, Score> scores;
    support::Random random(8);
    std::vector<ns::Group> room(2000);
    for (std::size_t i = 0; i < 120; ++i) {
      const ns::Conditions filter = draw_filter(shared_table(), i % 3, random);
      const std::vector<ns::GroupKey> keys = draw_keys(random);
      const auto truth = grouped_rows(shared_table(), filter, keys);
      std::vector<Keys> first;
      for (const std::string name : {"count(*)", "count", "sum", "avg", "median"}) {
        std::map<Keys, ns::Estimate> found;
        std::vector<Keys> listed;
        for (const ns::Group& group : sketch.group_by(filter, keys, statistic(name), room).found)
          found[listed.emplace_back(keys_of(group.keys[0], group.keys[1]))] = group.estimate;
        REQUIRE(std::ranges::is_sorted(listed));
        if (name == "count(*)") first = listed;
        REQUIRE(listed == first);
        for (const auto& [key, rows] : truth) {
          // A group that is left out errs by its rows. It has no mean to be wrong about.
          const double exact = aggregate(shared_table(), rows, name);
          const ns::Estimate left_out = {name == "avg" || name == "median" ? exact : 0, 0, support::inf,
                                         ns::Status::probably_empty};
          scores[name].add(found.contains(key) ? found[key] : left_out, exact);
        }
      }
    }
    for (const auto& named : scores) {
      CAPTURE(named.first);
      named.second.check(0.06);
    }
  }

  TEST_CASE("a group's sums agree with those of the same rows asked alone") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    ns::Conditions filter(columns);
    filter[paid] = {.ranges = {{1, 1}}, .inverted = false, .missing = false};
    std::vector<ns::Group> room(50);
    // A whole bin's shares are exact, which leaves the rounding of the weights that all groups share.
    for (const ns::GroupKey key : {ns::GroupKey{city}, {size, 3}}) {
      // The sum of a name's group also follows that name's exact mean, which a single answer does not look
      // up.
      const ns::Statistic asked = statistic(key.column == city ? "count" : "sum");
      const double rounding = sketch.estimate(filter, asked).value / 10'000;
      const ns::Groups groups = sketch.group_by(filter, {&key, 1}, asked, room);
      REQUIRE(groups.found.size() > 6);
      for (const ns::Group& group : groups.found) {
        ns::Conditions alone = filter;
        ns::Condition& own = alone[key.column] = {.inverted = false, .missing = std::isnan(group.keys[0])};
        if (!own.missing && key.column == city) own.keys = {group.keys[0]};
        if (!own.missing && key.column == size) own.ranges = {{3 * group.keys[0], 3 * group.keys[0] + 2}};
        const double expected = sketch.estimate(alone, asked).value;

        CAPTURE(group.keys[0]);
        CHECK(std::abs(group.estimate.value - expected) < rounding);
      }
    }
  }

  TEST_CASE(
      "buckets that are summed together are those that are summed one at a time, however much room there "
      "is") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    support::Random random(10);
    std::vector<ns::Group> together(4000);
    std::vector<ns::Group> alone(4000);
    std::size_t most = 0;
    for (std::size_t i = 0; i < 120; ++i) {
      const std::array<ns::GroupKey, 4> keys = {
          {{weight, 0.05}, {weight, 2.5, -0.1}, {size, 0.7}, {size, 2}}};
      const ns::GroupKey key = keys.at(i % 4);
      const ns::Statistic wanted = statistic(std::array{"count(*)", "sum", "avg"}.at(i % 3));
      ns::Conditions filter(columns);
      filter[paid] = {.ranges = {{1, 1}}, .inverted = false, .missing = false};
      const bool tested = random.below(2) == 0;
      const double low = random.uniform(0, 4);
      const ns::Interval range = tested ? ns::Interval{low, low + random.uniform(3, 30)} : ns::Interval{};
      // Only the groups of one range, or of no test, go together.
      filter[key.column] = {.ranges = {range}, .inverted = false, .missing = true};
      std::span<const ns::Group> expected = sketch.group_by(filter, {&key, 1}, wanted, alone).found;
      filter[key.column].missing = false;
      if (!tested) filter[key.column] = {};
      if (tested && std::isnan(expected.back().keys[0])) expected = expected.first(expected.size() - 1);
      most = std::max(most, expected.size());

      const std::size_t room = random.below(2) == 0 ? together.size() : random.below(expected.size() + 1);
      const ns::Groups groups = sketch.group_by(filter, {&key, 1}, wanted, std::span(together).first(room));
      REQUIRE(groups.complete == (room >= expected.size()));
      REQUIRE(groups.found.size() == std::min(room, expected.size()));
      for (std::size_t g = 0; g < groups.found.size(); ++g) {
        REQUIRE(keys_of(groups.found[g].keys[0], 0) == keys_of(expected[g].keys[0], 0));
        const ns::Estimate& one = expected[g].estimate;
        REQUIRE(std::abs(groups.found[g].estimate.value - one.value) <= 1e-3 * (one.high - one.low));
      }
    }
    CHECK(most > 2 * 64);  // several batches
  }

  TEST_CASE("each linked chart has the groups of its key under the other columns' tests") {
    const ns::Table few = trips(200);
    const auto whole = ns::build(few, ns::FilterFunction::named("count,sum,avg,std,median"), quick(80'000));
    support::Random random(9);
    std::vector<std::vector<ns::Group>> rooms(6, std::vector<ns::Group>(200));
    std::vector<ns::Group> room(200);
    for (std::size_t i = 0; i < 100; ++i) {
      const ns::FilterSketch& sketch = i % 4 == 0 ? *whole.sketch : *shared_sketch().sketch;
      const ns::Conditions filter = draw_filter(shared_table(), i % 5, random);
      const ns::Statistic wanted =
          statistic(std::array{"count(*)", "count", "sum", "avg", "std", "median"}.at(random.below(6)));
      std::vector<ns::Chart> charts;
      charts.reserve(rooms.size());
      for (std::vector<ns::Group>& own : rooms) charts.push_back({draw_keys(random).front(), own});
      sketch.histograms(filter, wanted, charts);
      for (const ns::Chart& chart : charts) {
        ns::Conditions others = filter;
        others[chart.key.column] = {};
        const ns::Groups groups = sketch.group_by(others, {&chart.key, 1}, wanted, room);
        const auto numbers = [](const ns::Group& group) {
          return std::tuple(keys_of(group.keys[0], group.keys[1]),
                            keys_of(group.estimate.low, group.estimate.high),
                            keys_of(group.estimate.value, 0), group.estimate.status);
        };
        REQUIRE(chart.bars.complete);
        REQUIRE(std::ranges::equal(chart.bars.found, groups.found, {}, numbers, numbers));
      }
    }
  }

  TEST_CASE("with no other test, groups that are looked up are those of brute force") {
    const ns::Conditions all(columns);
    std::vector<ns::Group> room(800);
    for (const ns::GroupKey key : {ns::GroupKey{city}, {size}, {size, 1}, {size, 4, -7}, {size, 1000, 3}}) {
      const auto truth = grouped_rows(shared_table(), all, {key});
      const ns::Groups groups = shared_sketch().sketch->group_by(all, {&key, 1}, statistic("avg"), room);
      REQUIRE(groups.found.size() == truth.size());
      const ns::Group* group = groups.found.data();
      for (const auto& each : truth) {
        REQUIRE(keys_of(group->keys[0], group->keys[1]) == each.first);
        REQUIRE(support::close(group++->estimate.value, aggregate(shared_table(), each.second, "avg")));
      }
    }
  }

  TEST_CASE("a chart with too little room or a wrong key is told so, and spoils no other") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    std::array<std::array<ns::Group, 3>, 3> rooms{};
    std::array<ns::Chart, 3> charts = {{{{city}, rooms[0]}, {{weight}, rooms[1]}, {{paid}, rooms[2]}}};
    ns::Conditions filter(columns);
    filter[size] = {.ranges = {{2, 9}}, .inverted = false, .missing = false};
    sketch.histograms(filter, {}, charts);
    CHECK((!charts[0].bars.complete && charts[0].bars.found.size() == 3));
    CHECK((!charts[1].bars.complete && charts[1].bars.found.empty()));
    CHECK((charts[2].bars.complete && charts[2].bars.found.size() == 2));
    filter[size].ranges[0].low = support::nan;
    sketch.histograms(filter, {}, charts);
    CHECK((!charts[2].bars.complete && charts[2].bars.found.empty()));
  }

  TEST_CASE("too little room, and keys whose groups cannot be listed, are told") {
    const ns::FilterSketch& sketch = *shared_sketch().sketch;
    const ns::Conditions all(columns);
    std::vector<ns::Group> room(800);
    const auto groups = [&](ns::GroupKey key, std::size_t count) {
      return sketch.group_by(all, {&key, 1}, {}, std::span(room).first(count));
    };
    CHECK(groups({paid}, 2).complete);
    CHECK_FALSE(groups({paid}, 1).complete);
    CHECK(groups({paid}, 1).found.size() == 1);
    // More days than knots, but they lie on steps.
    CHECK(groups({day}, 800).found[3].keys[0] == first_day + 3 * 86400);
    for (const ns::GroupKey key :
         {ns::GroupKey{weight}, {city, 2}, {weight, 1e-9}, {size, -1}, {size, support::nan}, {columns}}) {
      CHECK_FALSE(sketch.can_group(key));
      CHECK_FALSE(groups(key, 800).complete);
    }
  }
}

}  // namespace filters

// Times typed filters beside boxes, groups beside single answers, and a dashboard's brush. groups.py runs it.
//
//   bench_groups ROWS [FOLDER]   also writes the dashboard's table, brushes and bars there
#include <algorithm>
#include <cstdio>
#include <map>
#include <string>
#include <vector>

#include "../examples/rides.hpp"
#include "race.hpp"
#include "subjects.hpp"

namespace bench {
namespace {

/// From the value of one row to that of another.
ns::Interval range_of(const ns::Table& table, std::size_t column, Random& random) {
  for (;;) {
    const double one = table.column(column)[random.below(table.rows())];
    const double other = table.column(column)[random.below(table.rows())];
    if (one < other) return {one, other, false, true};
  }
}

/// The same table, ranges and bytes for both.
template <class A>
void race_boxes(const std::string& aggregate, const ns::Table& table) {
  using N = ns::Number;
  using Numbers = ns::Filter<N, N, N, N, N, N, N, N>;
  const auto of_boxes = ns::build<ns::Sketch<ns::Box<8>, A>>(table).sketch;
  const auto of_filters = ns::build<ns::Sketch<Numbers, A>>(table).sketch;
  for (const std::size_t active : {1, 2, 3, 5}) {
    Random random(active);
    std::vector<ns::Box<8>> boxes(filter_count);
    std::vector<Numbers> filters;
    for (ns::Box<8>& box : boxes) {
      std::array<N, 8> tests;
      const std::vector<std::uint32_t> order = random.permutation(8);
      for (const std::uint32_t c : std::span(order).first(active)) {
        const ns::Interval range = range_of(table, c, random);
        tests.at(c) = range;
        box.lo.at(c) = range.low;
        box.hi.at(c) = range.high;
      }
      filters.push_back(std::make_from_tuple<Numbers>(tests));
    }
    const std::string name = aggregate + ", " + std::to_string(active) + " of 8 columns\t";
    Race race;
    race.add(name + "box answer", [&](std::size_t i) { return of_boxes->answer(boxes[i]); });
    race.add(name + "filter answer", [&](std::size_t i) { return of_filters->answer(filters[i]); });
    race.add(name + "box estimate", [&](std::size_t i) { return of_boxes->estimate(boxes[i]); });
    race.add(name + "filter estimate", [&](std::size_t i) { return of_filters->estimate(filters[i]); });
    race.run();
  }
}

/// The single answer is that of one of the groups.
template <class A, class S>
void race_groups(const std::string& aggregate, const S& sketch, const ns::Table& table) {
  constexpr ns::GroupKey buckets = {rides::fare, 4};
  Random random(1);
  std::array<std::vector<rides::Filter>, 4> filters;
  for (std::size_t i = 0; i < filter_count; ++i) {
    const ns::Interval hours = range_of(table, rides::hour, random);
    const ns::Interval minutes = {random.uniform(2, 10), random.uniform(40, 80)};
    const auto bucket = static_cast<double>(1 + random.below(16));
    filters[0].push_back({ns::any, hours, ns::any, minutes, ns::any});
    filters[1].push_back({ns::one_of(rides::zones.at(random.below(16))), hours, ns::any, minutes, ns::any});
    filters[2].push_back(
        {ns::any, hours, ns::any, minutes, ns::Interval{4 * bucket, 4 * bucket + 4, false, true}});
  }
  std::array<ns::Group, 16> groups{};
  double found = 0;
  for (const rides::Filter& filter : filters[0]) {
    for (const ns::GroupKey& key : {rides::bars[rides::zone], buckets})
      found += static_cast<double>(sketch.template group_by<A>(filter, key, groups).found.size());
  }
  if (found < 0.98 * 32 * filter_count) throw ns::Error("expected 16 groups of nearly every filter");
  Race race;
  race.add(aggregate + ", 16 categories\tone",
           [&](std::size_t i) { return sketch.template estimate<A>(filters[1][i]); });
  race.add(aggregate + ", 16 categories\tall",
           [&](std::size_t i) { return sketch.template group_by<A>(filters[0][i], {rides::zone}, groups); });
  race.add(aggregate + ", 16 buckets\tone",
           [&](std::size_t i) { return sketch.template estimate<A>(filters[2][i]); });
  race.add(aggregate + ", 16 buckets\tall",
           [&](std::size_t i) { return sketch.template group_by<A>(filters[0][i], buckets, groups); });
  race.run();
}

void write_doubles(const std::string& path, std::span<const double> values) {
  ns::write_file(path, {reinterpret_cast<const char*>(values.data()), values.size_bytes()});
}

/// Each brush is a range of hours and one of kilometres.
void race_dashboard(std::size_t rows, const std::string& folder) {
  constexpr std::size_t exported = 20;
  const ns::Table table = rides::table(rows);
  std::unique_ptr<rides::Counts> sketch;
  std::printf("dashboard\tbuild\t%.0f\n",
              1e9 * seconds_of([&] { sketch = ns::build<rides::Counts>(table).sketch; }));
  Random random(2);
  rides::Dashboard dashboard;
  std::vector<rides::Filter> brushes;
  std::vector<double> bounds;
  std::vector<double> bars;
  for (std::size_t i = 0; i < filter_count; ++i) {
    const ns::Interval hours = range_of(table, rides::hour, random);
    const ns::Interval km = range_of(table, rides::km, random);
    brushes.push_back({ns::any, hours, km, ns::any, ns::any});
    if (i >= exported) continue;
    bounds.insert(bounds.end(), {hours.low, hours.high, km.low, km.high});
    dashboard.draw(*sketch, brushes.back());
    for (std::size_t c = 0; c < rides::columns; ++c) {
      for (const auto& [keys, bar] : dashboard.charts.at(c))
        bars.insert(bars.end(),
                    {static_cast<double>(i), static_cast<double>(c), keys[0], bar.value, bar.low, bar.high});
    }
  }
  Race race;
  race.add("dashboard\tbrush", [&](std::size_t i) {
    dashboard.draw(*sketch, brushes[i]);
    return &dashboard;
  });
  race.run();
  if (folder.empty()) return;
  for (std::size_t c = 0; c < rides::columns; ++c)
    write_doubles(folder + "/" + table.column_name(c), table.column(c));
  write_doubles(folder + "/brushes", bounds);
  write_doubles(folder + "/bars", bars);
}

}  // namespace
}  // namespace bench

int main(int count, char** words) {
  if (count < 2) return 2;
  const ns::Table numbers = bench::mixture(9);
  bench::race_boxes<ns::Count>("COUNT", numbers);
  bench::race_boxes<ns::Avg>("AVG", numbers);
  const ns::Table table = rides::table(200'000);
  const auto sketch =
      ns::build<ns::Sketch<rides::Filter, ns::Aggregates<ns::Count, ns::Sum, ns::Avg>>>(table).sketch;
  bench::race_groups<ns::Count>("COUNT", *sketch, table);
  bench::race_groups<ns::Sum>("SUM", *sketch, table);
  bench::race_groups<ns::Avg>("AVG", *sketch, table);
  bench::race_dashboard(std::stoul(words[1]), count > 2 ? words[2] : "");
}

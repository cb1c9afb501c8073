// Runs the main serving paths on frozen sketches, for .ci/instructions to count under callgrind. Each path's
// loop is one dump, named after the path and its number of queries. It uses public names only.
//
//   paths FOLDER
#include <valgrind/callgrind.h>

#include <array>
#include <neurosketch/sketch.hpp>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "../format/serving/visits.hpp"

namespace ns = neurosketch;

namespace instructions {

constexpr std::size_t query_count = 1000;

/// The standard fixes the engine's numbers, but not those of its distributions.
class Random {
 public:
  double between(double low, double high) {
    return low + (high - low) * (static_cast<double>(engine_()) / 0x1p32);
  }
  std::size_t below(std::size_t count) { return engine_() % count; }

 private:
  std::mt19937 engine_{1};
};

template <class Draw>
auto queries_from(Draw draw) {
  Random random;
  std::vector<decltype(draw(random))> queries;
  queries.reserve(query_count);
  for (std::size_t i = 0; i < query_count; ++i) queries.push_back(draw(random));
  return queries;
}

/// The frozen boxes' columns run from 0 to 100. One is always bounded, and each other one half of the time.
template <std::size_t D>
ns::Box<D> draw_box(Random& random) {
  ns::Box<D> box;
  const std::size_t bounded = random.below(D);
  for (std::size_t column = 0; column < D; ++column) {
    if (column != bounded && random.below(2) == 0) continue;
    box.lo[column] = random.between(0, 60);
    box.hi[column] = box.lo[column] + random.between(10, 60);
  }
  return box;
}

ns::GeoCircle draw_circle(Random& random) {
  return {.lon = random.between(-2, 0), .lat = random.between(52, 53), .metres = random.between(1000, 40000)};
}

/// Shop, region, payment, member, day, hour, items and kilometres.
using Sale = ns::Filter<ns::Category, ns::Category, ns::Category, ns::Boolean, ns::Time, ns::Number,
                        ns::Number, ns::Number>;

/// One filter in its two forms.
struct BothForms {
  Sale typed;
  ns::Conditions conditions = ns::Conditions(Sale::columns);
};

/// It tests the hour, and each of four other columns half of the time.
BothForms draw_filter(Random& random) {
  BothForms filter;
  const auto set_name = [&](ns::Category& test, std::size_t column, const std::string& name) {
    test = ns::one_of(name);
    filter.conditions[column] = {.keys = {ns::category_key(name)}, .inverted = false, .missing = false};
  };
  const auto set_range = [&](ns::Number& test, std::size_t column, double low, double width) {
    test = ns::between(low, low + width);
    filter.conditions[column] = {.ranges = {{low, low + width}}, .inverted = false, .missing = false};
  };
  constexpr double new_year_2024 = 1704067200;
  constexpr double day = 86400;
  auto& tests = filter.typed.tests;
  if (random.below(2) == 0) set_name(std::get<0>(tests), 0, "shop" + std::to_string(random.below(20)));
  if (random.below(2) == 0) set_name(std::get<2>(tests), 2, random.below(2) == 0 ? "card" : "cash");
  if (random.below(2) == 0)
    set_range(std::get<4>(tests), 4, new_year_2024 + day * random.between(0, 250), 90 * day);
  set_range(std::get<5>(tests), 5, static_cast<double>(6 + random.below(10)), 5);
  if (random.below(2) == 0) set_range(std::get<7>(tests), 7, random.between(0, 8), 10);
  return filter;
}

/// Makes the compiler compute all of a value.
template <class T>
void keep(const T& value) {
  asm volatile("" : : "m"(value) : "memory");
}

/// The first run is not counted, since it also binds the symbols of shared libraries.
template <class Run>
[[gnu::noinline]] void count_all(const std::string& path, Run run) {
  const std::string label = path + " " + std::to_string(query_count);
  for (int round = 0; round < 2; ++round) {
    CALLGRIND_ZERO_STATS;
    run();
  }
  CALLGRIND_DUMP_STATS_AT(label.c_str());
}

template <class Query, class Ask>
void count_each(const std::string& path, const std::vector<Query>& queries, Ask ask) {
  count_all(path, [&] {
    for (const Query& query : queries) keep(ask(query));
  });
}

void count_default_box(const std::string& file) {
  const auto sketch = ns::load<ns::Sketch<ns::Box<5>, ns::Avg>>(file);
  const auto boxes = queries_from(draw_box<5>);
  count_each("box-answer", boxes, [&](const auto& box) { return sketch->answer(box); });
  count_each("box-estimate", boxes, [&](const auto& box) { return sketch->estimate(box); });
  std::vector<double> answers(boxes.size());
  count_all("box-batch", [&] {
    sketch->answer(boxes, answers);
    keep(answers);
  });

  const ns::DynamicSketch dynamic = ns::load(file);
  const ns::Queries numbers(boxes);
  std::vector<std::span<const double>> spans(numbers.size());
  for (std::size_t i = 0; i < spans.size(); ++i) spans[i] = numbers[i];
  count_each("dynamic-box-answer", spans, [&](const auto& box) { return dynamic.answer(box); });
  count_each("dynamic-box-estimate", spans, [&](const auto& box) { return dynamic.estimate(box); });
}

template <class S, class Draw>
void count_answers(const std::string& path, const std::string& file, Draw draw) {
  const auto sketch = ns::load<S>(file);
  count_each(path, queries_from(draw), [&](const auto& query) { return sketch->answer(query); });
}

void count_filter(const std::string& file) {
  const auto sketch = ns::load<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(file);
  const auto filters = queries_from(draw_filter);
  count_each("filter-count-answer", filters,
             [&](const BothForms& filter) { return sketch->answer<ns::Count>(filter.typed); });
  count_each("filter-count-estimate", filters,
             [&](const BothForms& filter) { return sketch->estimate<ns::Count>(filter.typed); });
  count_each("filter-avg-answer", filters,
             [&](const BothForms& filter) { return sketch->answer<ns::Avg>(filter.typed); });
  count_each("filter-avg-estimate", filters,
             [&](const BothForms& filter) { return sketch->estimate<ns::Avg>(filter.typed); });
  std::array<ns::Group, 16> room{};
  count_each("filter-group-by", filters, [&](const BothForms& filter) {
    return sketch->group_by<ns::Avg>(filter.typed, {.column = 1}, room);
  });

  std::array<std::array<ns::Group, 24>, 3> bars{};
  std::array<ns::Chart, 3> charts = {
      {{{.column = 1}, bars[0]}, {{.column = 5}, bars[1]}, {{.column = 6, .width = 2}, bars[2]}}};
  count_each("filter-histograms", filters, [&](const BothForms& filter) {
    sketch->histograms<ns::Count>(filter.typed, charts);
    return charts[0].bars;
  });

  const auto dynamic = ns::load<ns::FilterSketch>(file);
  count_each("dynamic-filter-estimate", filters,
             [&](const BothForms& filter) { return dynamic.estimate(filter.conditions); });
}

void count_ties(const std::string& file) {
  const auto sketch = ns::load<serving::Visits>(file);
  const auto count = [&](const std::string& path, auto draw) {
    count_each(path, queries_from(draw),
               [&](const serving::Visit& visit) { return sketch->estimate(visit); });
  };
  count("drill-down-estimate", [](Random& random) {
    const std::size_t town = random.below(100);
    return serving::Visit{ns::one_of("country" + std::to_string(town % 9)),
                          ns::one_of("town" + std::to_string(town)), ns::any, ns::any, ns::any};
  });
  count("week-and-kind-estimate", [](Random& random) {
    const double start = 1704067200 + 86400 * static_cast<double>(random.below(30));
    return serving::Visit{ns::any, ns::any, ns::between(start, start + 7 * 86400), ns::any,
                          ns::one_of("kind1")};
  });
  count("radius-estimate", [](Random& random) {
    const double metres = random.between(500, 5000);
    return serving::Visit{ns::any, ns::any, ns::any, ns::within(metres, {2.15, 48}), ns::any};
  });
}

void count_paths(const std::string& folder) {
  count_default_box(folder + "/v3-default-avg.nsk");
  count_answers<ns::Sketch<ns::Box<4>, ns::Median>>("median-answer", folder + "/v2-default-median.nsk",
                                                    draw_box<4>);
  count_answers<ns::Sketch<ns::GeoCircle, ns::Count>>("geo-circle-answer", folder + "/v2-default-geo.nsk",
                                                      draw_circle);
  count_answers<ns::Sketch<ns::Box<3>, ns::Avg, ns::PaperShape>>("paper-answer", folder + "/v2-paper.nsk",
                                                                 draw_box<3>);
  count_filter(folder + "/v3-filter-default.nsk");
  const auto whole =
      ns::load<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(folder + "/v3-filter-whole-numbers.nsk");
  count_each("looked-up-count-answer", queries_from(draw_filter),
             [&](const BothForms& filter) { return whole->answer<ns::Count>(filter.typed); });
  count_each("looked-up-avg-estimate", queries_from(draw_filter),
             [&](const BothForms& filter) { return whole->estimate<ns::Avg>(filter.typed); });
  count_ties(folder + "/v3-filter-ties.nsk");
  const auto released =
      ns::load<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(folder + "/v2-filter-default.nsk");
  count_each("version-2-filter-estimate", queries_from(draw_filter),
             [&](const BothForms& filter) { return released->estimate(filter.typed); });
}

}  // namespace instructions

int main(int count, char** words) {
  if (count != 2) return 2;
  instructions::count_paths(words[1]);
  return 0;
}

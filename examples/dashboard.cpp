// A dashboard of five linked histograms. Brushing one chart redraws the others, from a sketch and without the
// rows.
//
//   dashboard [ROWS]
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <exception>
#include <string>

#include "rides.hpp"

namespace ns = neurosketch;

namespace {

/// A bar for each group, as high as its count.
void print_chart(const rides::Counts& sketch, std::size_t column, std::span<const ns::Group> chart) {
  constexpr std::array heights = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  if (chart.empty()) return;
  const ns::Group& top =
      *std::ranges::max_element(chart, {}, [](const ns::Group& bar) { return bar.estimate.value; });
  std::string line;
  for (const ns::Group& bar : chart)
    line += heights.at(static_cast<std::size_t>(7.99 * bar.estimate.value / top.estimate.value));
  const double width = std::max(rides::bars.at(column).width, 1.0);
  const std::string label = column == rides::zone
                                ? std::string(sketch.category_name(column, top.keys[0]))
                                : "from " + std::to_string(std::lround(top.keys[0] * width));
  std::printf("  %-8s %s%*s  most: %-9s %7.0f rides (%.0f to %.0f)\n",
              std::string(sketch.column_name(column)).c_str(), line.c_str(),
              static_cast<int>(rides::most_bars - chart.size()), "", label.c_str(), top.estimate.value,
              top.estimate.low, top.estimate.high);
}

void show(const char* title, const rides::Counts& sketch, const rides::Filter& brushes) {
  constexpr int rounds = 1000;
  rides::Dashboard dashboard;
  const auto start = std::chrono::steady_clock::now();
  for (int round = 0; round < rounds; ++round) dashboard.draw(sketch, brushes);
  std::printf(
      "%s, in %.1f microseconds\n", title,
      std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start).count() / rounds);
  for (std::size_t c = 0; c < rides::columns; ++c) print_chart(sketch, c, dashboard.charts.at(c));
}

}  // namespace

int main(int count, char** words) {
  try {
    const ns::Table table = rides::table(count > 1 ? std::stoul(words[1]) : 500'000);
    const auto [sketch, report] = ns::build<rides::Counts>(table);
    std::printf("%zu rides in %zu bytes\n", table.rows(), report.bytes);
    show("No brush", *sketch, {});
    show("Overnight", *sketch, {ns::any, ns::at_least(22) || ns::below(6), ns::any, ns::any, ns::any});
    show("From the airport or the station, 5 to 12 km", *sketch,
         {ns::one_of("Airport", "Station"), ns::any, ns::between(5, 12), ns::any, ns::any});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "dashboard: %s\n", error.what());
    return 1;
  }
}

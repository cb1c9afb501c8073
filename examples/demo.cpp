// Sketches a generated table, and prints estimates beside exact answers with the time of each.
#include <chrono>
#include <cstdio>
#include <exception>
#include <neurosketch/neurosketch.hpp>
#include <vector>

#include "towns.hpp"

namespace ns = neurosketch;
using Prices = ns::Sketch<ns::Box<2>, ns::Avg>;

namespace {

/// The mean time of one query over many different ones, as a server would meet them.
template <class Engine>
double nanoseconds(const Engine& engine, const std::vector<ns::Box<2>>& queries) {
  const auto start = std::chrono::steady_clock::now();
  for (const ns::Box<2>& query : queries) {
    const volatile double answer = engine.answer(query);
    static_cast<void>(answer);
  }
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count() /
         static_cast<double>(queries.size());
}

void run() {
  const ns::Table table = house_sales(1'000'000);
  std::printf("Sketching the average price in a rectangle, over %zu generated sales...\n", table.rows());
  std::fflush(stdout);
  const auto [sketch, report] = ns::build<Prices>(table, {.workload = {.active = 2}});
  std::printf(
      "%zu bytes; error %.2f%% and %.1f%% of answers inside their intervals, on held-out queries.\n\n",
      report.bytes, 100 * report.error, 100 * report.coverage);

  const ns::Exact<ns::Box<2>, ns::Avg> exact(table);
  std::puts("x         y         estimate  95% interval       exact    sketch ns  exact ns");
  for (const ns::Box<2>& box : {ns::Box<2>{{10, 10}, {90, 90}},
                                {{60, 40}, {90, 60}},
                                {{20, 55}, {45, 80}},
                                {{50, 70}, {60, 80}},
                                {{33, 25}, {37, 29}}}) {
    const ns::Estimate estimate = sketch->estimate(box);
    const double truth = exact.answer(box);
    std::vector<ns::Box<2>> nearby(2000, box);
    for (std::size_t i = 0; i < nearby.size(); ++i)
      nearby[i].lo[i % 2] -= static_cast<double>(i * 617 % 1000) / 500;
    std::printf("%2.0f to %2.0f  %2.0f to %2.0f  %8.2f  %7.2f to %7.2f  %7.2f  %9.0f  %8.0f\n", box.lo[0],
                box.hi[0], box.lo[1], box.hi[1], estimate.value, estimate.low, estimate.high, truth,
                nanoseconds(*sketch, nearby), nanoseconds(exact, nearby));
  }
}

}  // namespace

int main() {
  try {
    run();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "demo: %s\n", error.what());
    return 1;
  }
}

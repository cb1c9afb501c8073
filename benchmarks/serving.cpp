// Times whole calls on trained sketches, with random queries over all leaves. ratios.py runs it.
#include <algorithm>
#include <chrono>
#include <memory>
#include <numeric>
#include <string>
#include <vector>

#include "timing.hpp"
#include "tree_agg.hpp"

namespace bench {
namespace {

template <ns::StaticSketch S>
struct Served {
  std::unique_ptr<S> sketch;
  std::vector<typename S::Query> queries;
};

/// Registers one query's answer and estimate. Training is long enough for the units to become sparse, on
/// which the time of a wide network depends.
template <ns::StaticSketch S>
const Served<S>& serve(const std::string& name, const ns::Table& table,
                       const ns::Workload& workload = {.bounds = ns::Bounds::uniform}) {
  static const Served<S> served = [&] {
    auto built = ns::build<S>(table, {.workload = workload, .queries = 100'000, .effort = 0.5});
    const ns::Queries queries = workload.bounds == ns::Bounds::uniform
                                    ? fresh_queries(table, ns::detail::function_for<S>(), workload, 100'000)
                                    : built.report.test_queries;
    std::vector<typename S::Query> typed = queries.as<typename S::Query>();
    for (std::size_t i = 0; typed.size() < 100'000; ++i) typed.push_back(typed[i]);
    return Served<S>{std::move(built.sketch), std::move(typed)};
  }();
  each(name + "/answer", [](std::size_t i) { return served.sketch->answer(served.queries[i]); });
  each(name + "/estimate", [](std::size_t i) { return served.sketch->estimate(served.queries[i]); });
  return served;
}

/// Times calls one by one, less the clock's own cost. If `cold`, the caches are emptied before each.
template <class S>
void percentiles(benchmark::State& state, const Served<S>& served, bool cold) {
  static std::vector<std::uint64_t> ballast(std::size_t{8} << 20U, 1);
  std::vector<double> times;
  std::vector<double> clock;
  for ([[maybe_unused]] const auto round : state) {
    for (std::size_t i = 0; i < (cold ? 15 : 50'000); ++i) {
      if (cold) benchmark::DoNotOptimize(std::accumulate(ballast.begin(), ballast.end(), std::uint64_t{0}));
      const auto query = served.queries[i];
      seconds_of([] {});
      clock.push_back(seconds_of([] {}));
      times.push_back(seconds_of([&] { benchmark::DoNotOptimize(served.sketch->answer(query)); }));
    }
  }
  std::ranges::sort(times);
  std::ranges::sort(clock);
  state.counters["p50"] = 1e9 * (times[times.size() / 2] - clock[clock.size() / 2]);
  state.counters["p99"] = 1e9 * (times[times.size() * 99 / 100] - clock[clock.size() / 2]);
}

template <class S>
void register_patterns(const std::string& name, const Served<S>& served) {
  // The next query's index waits for this answer, so nothing overlaps.
  each(name + "/chain", [&served, last = 0.0](std::size_t i) mutable {
    return last = served.sketch->answer(served.queries[i + static_cast<std::size_t>(last > 1e300)]);
  });
  each(name + "/shared", [&served](std::size_t i) {
    return served.sketch->answer(served.queries[i]);
  })->Threads(2);
  benchmark::RegisterBenchmark((name + "/warm").c_str(), percentiles<S>, std::cref(served), false)
      ->Iterations(1);
  benchmark::RegisterBenchmark((name + "/cold").c_str(), percentiles<S>, std::cref(served), true)
      ->Iterations(1);
  for (const std::size_t size : {16, 256, 4096, 100'000}) {
    benchmark::RegisterBenchmark(
        (name + "/batch" + std::to_string(size)).c_str(),
        [&served, size](benchmark::State& state) {
          std::vector<double> answers(size);
          std::size_t first = 0;
          for ([[maybe_unused]] const auto round : state) {
            served.sketch->answer(std::span(served.queries).subspan(first, size), answers);
            benchmark::DoNotOptimize(answers.data());
            first = first + 2 * size > query_count ? 0 : first + size;
          }
          state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(size));
        })
        ->UseRealTime();
  }
}

void register_serving() {
  using Box = ns::Box<3>;
  using Halves = ns::Shape<8, ns::Layers<60, 30, 30, 30>, 0, ns::Weights::f16>;
  static const ns::Table table = mixture(4);
  const ns::Workload all = {.active = 3, .bounds = ns::Bounds::uniform};
  const auto& paper = serve<ns::Sketch<Box, ns::Avg, ns::PaperShape>>("paper", table, all);
  register_patterns("paper", paper);
  serve<ns::Sketch<Box, ns::Avg, Halves>>("paper-f16", table, all);
  serve<ns::Sketch<Box, ns::Avg, ns::Shape<256, ns::Layers<16>>>>("small", table, all);
  register_patterns("default-3-of-3", serve<ns::Sketch<Box, ns::Avg>>("default-3-of-3", table, all));
  serve<ns::Sketch<ns::Box<4>, ns::Avg>>("default-2-of-4", mixture(5),
                                         {.active = 2, .bounds = ns::Bounds::uniform});
  serve<ns::Sketch<ns::Box<8>, ns::Count>>("filters-count", mixture(9), {});
  serve<ns::Sketch<ns::Box<8>, ns::Avg>>("filters-avg", mixture(9), {});
  serve<ns::Sketch<ns::Box<8>, ns::Median>>("filters-median", mixture(9), {});
  serve<ns::Sketch<ns::Circle, ns::Count>>("default-circle", mixture(3));
  serve<ns::Sketch<ns::RotatedRectangle, ns::Median>>("default-rotated-median", mixture(3, 20'000));

  static const ns::DynamicSketch dynamic(*paper.sketch);
  static const ns::Queries queries(paper.queries);
  static TreeAgg sample(table, {"box", 3, "avg"}, ns::default_bytes / 16);
  static const ns::Exact<Box, ns::Avg> exact(table);
  each("paper/run-time-shape", [](std::size_t i) { return dynamic.answer(queries[i]); });
  each(
      "tree-agg", [](std::size_t i) { return sample.answer(queries[i]); }, 1024);
  each(
      "exact-index", [&paper](std::size_t i) { return exact.answer(paper.queries[i]); }, 1024);
}

/// The table and the first queries as CSV, so that DuckDB can be asked the same.
void export_subject(const std::string& folder) {
  const ns::Table table = mixture(4);
  std::string rows = "x0,x1,x2,x3\n";
  for (std::size_t i = 0; i < 4 * table.rows(); ++i) {
    rows += ns::detail::number_text(i % 4 == 3 ? table.measure()[i / 4] : table.column(i % 4)[i / 4]) +
            (i % 4 == 3 ? "\n" : ",");
  }
  ns::write_file(folder + "/table.csv", rows);
  const ns::Queries queries = fresh_queries(table, {"box", 3, "avg"}, {.active = 3}, 256);
  std::string bounds;
  for (std::size_t i = 0; i < queries.values().size(); ++i)
    bounds += ns::detail::number_text(queries.values()[i]) + (i % 6 == 5 ? "\n" : ",");
  ns::write_file(folder + "/queries.csv", bounds);
}

}  // namespace
}  // namespace bench

int main(int count, char** words) {
  benchmark::Initialize(&count, words);
  if (count > 1) bench::export_subject(words[1]);
  bench::register_serving();
  bench::register_peers();
  bench::register_training();
  benchmark::RunSpecifiedBenchmarks();
}

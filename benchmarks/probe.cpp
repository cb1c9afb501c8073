// One static sketch behind a C interface. probes.py compiles it once for each type, as SKETCH_TYPE, and
// times the `ask` functions.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <memory>
#include <neurosketch/sketch.hpp>
#include <random>
#include <span>
#include <tuple>
#include <vector>

#include "fma_peak.hpp"

namespace ns = neurosketch;

#ifndef SKETCH_TYPE
#define SKETCH_TYPE ns::Sketch<ns::Box<2>, ns::Avg>
#endif

namespace {

using Probed = SKETCH_TYPE;
std::unique_ptr<Probed> probed;
std::vector<Probed::Query> asked;
std::vector<ns::Chart> charts;

/// A filter's column has `listed` numbers. They are a range, or the keys of categories with NaN for none.
/// The last is 1 if a missing value passes.
constexpr std::size_t listed = 5;

template <ns::FilterColumn Test>
void read_test(const double* numbers, Test& test) {
  const bool missing = numbers[listed - 1] == 1;
  if (std::isnan(numbers[0])) {
    test = missing ? ns::is_null : ns::any;
    return;
  }
  if constexpr (std::is_same_v<Test, ns::Category>) {
    test = ns::Category::with_key(numbers[0]);
    for (std::size_t i = 1; i + 1 < listed && !std::isnan(numbers[i]); ++i)
      test = test || ns::Category::with_key(numbers[i]);
  } else {
    test = ns::between(numbers[0], numbers[1]);
  }
  if (missing) test = test || Test(ns::is_null);
}

template <class Query>
Query read_query(const double*& numbers) {
  if constexpr (ns::Predicate<Query>) {
    return ns::detail::query_from<Query>(std::exchange(numbers, numbers + sizeof(Query) / sizeof(double)));
  } else {
    Query filter;
    std::apply([&](auto&... tests) { (read_test(std::exchange(numbers, numbers + listed), tests), ...); },
               filter.tests);
    return filter;
  }
}

/// A user makes a query just before asking it, so it is in the cache. Thousands of them are not.
template <class Query>
const Query& query_at(const std::vector<Query>& queries, std::size_t i) {
  const auto fetch = [](const void* start, std::size_t bytes) {
#pragma GCC unroll 32
    for (std::size_t at = 0; at < bytes; at += 64) __builtin_prefetch(static_cast<const char*>(start) + at);
    __builtin_prefetch(static_cast<const char*>(start) + bytes - 1);
    asm volatile("");  // or gcc drops a call that only prefetches
  };
  const Query& later = queries[std::min(i + 2, queries.size() - 1)];
  if constexpr (ns::Predicate<Query>) {
    fetch(&later, sizeof(later));
  } else {
    // The rest of a test is room for more ranges or names.
    std::apply([&](const auto&... tests) { (fetch(&tests, listed * sizeof(double)), ...); }, later.tests);
  }
  return queries[i];
}

// A user's call is not merged with the next one.
[[gnu::noinline]] double answer_of(const Probed::Query& query) { return probed->answer(query); }
[[gnu::noinline]] ns::Estimate estimate_of(const Probed::Query& query) { return probed->estimate(query); }

/// Only a filter has charts.
template <class S>
[[gnu::noinline]] double bars_of(const S& sketch, const typename S::Query& query) {
  if constexpr (ns::TypedFilterSketch<S>) sketch.histograms(query, charts);
  std::size_t bars = 0;
  for (const ns::Chart& chart : charts) bars += chart.bars.found.size();
  return static_cast<double>(bars);
}

}  // namespace

extern "C" {

double key_of(const char* name) { return ns::category_key(name); }

void open_sketch(const char* path, const double* numbers, std::size_t count) {
  probed = ns::load<Probed>(path);
  asked.clear();
  while (asked.size() < count) asked.push_back(read_query<Probed::Query>(numbers));
}

/// A new order within each run of queries, so that the processor cannot learn their branches.
void shuffle(std::size_t run) {
  static std::mt19937 random(std::random_device{}());
  for (std::size_t first = 0; first + run <= asked.size(); first += run)
    std::ranges::shuffle(std::span(asked).subspan(first, run), random);
}

void ask(std::size_t first, std::size_t count, double* answers) {
  for (std::size_t i = first; i < first + count; ++i) answers[i] = answer_of(query_at(asked, i));
}

void ask_intervals(std::size_t first, std::size_t count, double* widths) {
  for (std::size_t i = first; i < first + count; ++i) {
    const ns::Estimate estimate = estimate_of(query_at(asked, i));
    widths[i] = estimate.high - estimate.low;
  }
}

void ask_batch(std::size_t first, std::size_t count, double* answers) {
  probed->answer(std::span(asked).subspan(first, count), std::span(answers + first, count));
}

/// Each chart is a column, and the width of its bars.
void set_charts(const double* numbers, std::size_t count) {
  static std::array<std::array<ns::Group, 128>, ns::max_columns> rooms;
  charts.clear();
  for (std::size_t c = 0; c < count; ++c)
    charts.push_back({{static_cast<std::size_t>(numbers[2 * c]), numbers[2 * c + 1]}, rooms.at(c)});
}

void ask_charts(std::size_t first, std::size_t count, double* bars) {
  for (std::size_t i = first; i < first + count; ++i) bars[i] = bars_of(*probed, query_at(asked, i));
}

/// For each query, as many multiply-adds as the paper's network has, at the processor's peak rate.
void ask_floor(std::size_t first, std::size_t count, double* answers) {
  answers[first] = bench::multiply_adds(count * bench::paper_multiplies, static_cast<float>(first));
}
}

#pragma once

#include <benchmark/benchmark.h>

#include <cstddef>
#include <string>

namespace bench {

inline constexpr std::size_t query_count = 8192;

/// Registers a benchmark that calls `one(i)` for each of `count` items, and reports items a second.
template <class One>
benchmark::internal::Benchmark* each(const std::string& name, One one, std::size_t count = query_count) {
  const auto run = [one, count](benchmark::State& state) mutable {
    for ([[maybe_unused]] const auto round : state) {
      for (std::size_t i = 0; i < count; ++i) benchmark::DoNotOptimize(one(i));
    }
    state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(count));
  };
  return benchmark::RegisterBenchmark(name.c_str(), run)->UseRealTime();
}

/// The peak multiply-add rate, and the paper's network in Eigen and LIBXSMM.
void register_peers();
/// The training kernel.
void register_training();

}  // namespace bench

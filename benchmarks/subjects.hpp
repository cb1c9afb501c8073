#pragma once

// The tables that benchmarks and experiments run on, and how they judge answers.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <limits>
#include <neurosketch/neurosketch.hpp>
#include <string>
#include <vector>

namespace ns = neurosketch;

namespace bench {

using Random = ns::detail::Random;

/// The paper's G5, G10 and G20: 100 Gaussians with random means and covariances. The last column is the
/// measure.
inline ns::Table mixture(std::size_t dimensions, std::size_t rows = 100'000) {
  Random random(dimensions);
  std::vector<double> means(100 * dimensions);
  std::vector<double> factors(means.size() * dimensions);
  for (double& mean : means) mean = random.uniform();
  for (double& factor : factors) factor = 0.04 * random.normal();
  std::vector<ns::Column> columns(dimensions);
  std::vector<double> noise(dimensions);
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t first = random.below(100) * dimensions;
    for (double& value : noise) value = random.normal();
    for (std::size_t c = 0; c < dimensions; ++c) {
      double& value = columns[c].values.emplace_back(means[first + c]);
      for (std::size_t k = 0; k < dimensions; ++k) value += factors[(first + c) * dimensions + k] * noise[k];
    }
  }
  for (std::size_t c = 0; c < dimensions; ++c) columns[c].name = std::string("x").append(std::to_string(c));
  ns::Column measure = std::move(columns.back());
  columns.pop_back();
  return {std::move(columns), std::move(measure)};
}

/// Queries like the workload's, from a seed that no build here uses.
inline ns::Queries fresh_queries(const ns::Table& table, const ns::QueryFunction& function,
                                 const ns::Workload& workload, std::size_t count) {
  std::vector<ns::detail::Range> ranges(table.columns());
  for (std::size_t c = 0; c < ranges.size(); ++c) {
    for (const double value : table.column(c)) ranges[c].add(value);
  }
  return ns::detail::draw(function.internals(), workload, ranges, count, Random(12345));
}

/// The paper's normalised MAE, over the queries that have an answer.
inline double normalised_error(const std::vector<double>& answers, const std::vector<double>& truths) {
  double errors = 0;
  double sizes = 0;
  for (std::size_t i = 0; i < truths.size(); ++i) {
    if (std::isnan(truths[i])) continue;
    errors += std::abs((std::isnan(answers[i]) ? 0 : answers[i]) - truths[i]);
    sizes += std::abs(truths[i]);
  }
  return errors / sizes;
}

template <class Work>
double seconds_of(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace bench

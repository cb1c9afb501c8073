#pragma once

// What every public call of training does around its flow.

#include <algorithm>
#include <memory>
#include <utility>

#include "neurosketch/device/device.hpp"
#include "neurosketch/exact/statistics.hpp"
#include "neurosketch/train/flows/builder.hpp"

namespace neurosketch::detail {

/// Runs a flow on the threads that its options allow.
template <class Work>
auto with_options(const BuildOptions& options, Work work) {
  const ThreadLimit limit(options.threads);
  return with_opencl_errors(work);
}

/// 0 for the default.
inline std::size_t bytes_asked(const BuildOptions& options) noexcept {
  return options.max_bytes == 0 && options.shape ? options.shape->encoder_bytes : options.max_bytes;
}

/// Until its table is read, a filter is taken to have the most columns. With any quantile, it gets all the
/// others too unless its bytes are few.
inline Function function_of(const FilterFunction& function, std::size_t max_bytes) {
  constexpr std::size_t roomy_bytes = 32768;
  Function filter = filter_function(max_columns, distinct_statistics(function.statistics));
  if (std::ranges::count(filter.statistics, AggregateKind::quantile, &Statistic::kind) != 0 &&
      (max_bytes == 0 || max_bytes >= roomy_bytes))
    filter.statistics.push_back(any_quantile);
  filter.places = function.places;
  filter.measures = function.measures;
  filter.tested = function.tested;
  return filter;
}

template <class Sketch>
Built<Sketch> as_built(Finished finished) {
  auto sketch = std::make_unique<Sketch>(std::move(finished.model));
  finished.report.type = sketch->type_name();
  return {std::move(sketch), std::move(finished.report)};
}

}  // namespace neurosketch::detail

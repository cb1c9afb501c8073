#pragma once

// What every public call of training does around its flow.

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

/// Until its table is read, a filter is taken to have the most columns.
inline Function function_of(const FilterFunction& function) {
  Function filter = filter_function(max_columns, distinct_statistics(function.statistics));
  filter.places = function.places;
  return filter;
}

template <class Sketch>
Built<Sketch> as_built(Finished finished) {
  auto sketch = std::make_unique<Sketch>(std::move(finished.model));
  finished.report.type = sketch->type_name();
  return {std::move(sketch), std::move(finished.report)};
}

}  // namespace neurosketch::detail

#pragma once

// Building from, and labelling on, a table that is spread over many machines.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/train/build.hpp"

namespace neurosketch {

/// A table spread over many machines, under a scheduler such as Spark. Only a sample of 65,536 rows, and any
/// few with an extreme measure, leave their machines. Tasks and partial results are opaque bytes, for the
/// same release of this library at both ends.
struct Cluster {
  /// Must call `run_task` on every partition, and return all their results joined by `merge_partials`.
  std::function<std::string(const std::string& task)> run;
};

/// Does a task on one partition, which it reads once, within `memory` bytes (0: half of the machine's).
std::string run_task(std::string_view task, std::uint64_t partition, const TableSource& rows,
                     std::size_t memory = 0);

/// Joins partial results, in any order. A retried partition is not counted twice: results for the same
/// partitions count once, and any other overlap is an error, as are results of different tasks.
std::string merge_partials(std::string_view one, std::string_view other);

/// Exact answers over a cluster. Built-in predicates and aggregates only.
std::vector<double> label(const Cluster& cluster, const QueryFunction& function, const Queries& queries);

/// Builds a sketch of a cluster's table, training on this machine.
Built<DynamicSketch> build(const Cluster& cluster, const QueryFunction& function,
                           const BuildOptions& options = {});

/// The same for a filter.
Built<FilterSketch> build(const Cluster& cluster, const FilterFunction& function,
                          const BuildOptions& options = {});

}  // namespace neurosketch

#pragma once

// Finding the best shape within limits on bytes and time.

#include <cstddef>
#include <limits>
#include <string>
#include <vector>

#include "neurosketch/query/filter_function.hpp"
#include "neurosketch/train/options.hpp"

namespace neurosketch {

/// The constraints of the paper's Problem 1, and the time to spend on it.
struct SearchLimits {
  std::size_t max_bytes = default_bytes;  ///< Of the file.
  /// For one query on this machine, with a run-time shape. The static type is faster.
  double max_nanoseconds = std::numeric_limits<double>::infinity();
  double seconds = 60;  ///< For training the candidates; reading and labelling are extra.
};

/// A shape that a search tried.
struct Candidate {
  DynamicShape shape;      ///< To give to `BuildOptions::shape`.
  std::string type;        ///< The C++ type to paste, with `ns` for the namespace.
  std::size_t bytes = 0;   ///< Of its file.
  double nanoseconds = 0;  ///< The mean time of an answer, on this machine.
  double error = 0;        ///< On validation queries; infinite if the time ran out before its turn.
  double effort = 0;       ///< The share of a full training that gave that error.
};

/// Finds the shape with the least validation error within the limits, by successive halving. Returns all that
/// meet the limits, best first. If none does, the error names the nearest limits that can be met.
std::vector<Candidate> search(const Data& data, const QueryFunction& function, const SearchLimits& limits,
                              const BuildOptions& options = {});

/// The same for a filter, by the geometric mean of its aggregates' errors. All the candidates have one type.
std::vector<Candidate> search(const Data& data, const FilterFunction& function, const SearchLimits& limits,
                              const BuildOptions& options = {});

}  // namespace neurosketch

#pragma once

// The queries of a build, in four sets that share none: generated, taken from a log, or varied from one.

#include <cstddef>
#include <string>

#include "neurosketch/train/options.hpp"
#include "neurosketch/train/rows/summary.hpp"
#include "neurosketch/train/ties/finder.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

template <class T>
struct FourSets {
  T validation{};   // chooses the encoder and the shape, and trains the error networks
  T calibration{};  // scales the intervals
  T test{};         // makes the report
  T train{};
};

struct QuerySets : FourSets<Labelled> {
  std::string memory{};             // what the sketch is to remember of the log; see recall.hpp
  Labelled recall{};                // variations of that, for their baseline
  std::size_t logged_queries = 0;   // in the user's log
  std::size_t distinct_logged = 0;  // of them, as far as the build wants them
};

struct SetRequest {
  const Function& function;
  const BuildOptions& options;  // whose bounds are settled
  const Summary* table;         // null if there are only answers
  double share = 1;             // scales the number of queries down from what a full build takes
  std::string recalled{};       // the queries that a sketch remembers, if they are to stand in for a log
  std::size_t memory_bytes = 0;
  std::vector<FoundTie> ties{};  // of a filter
};

QuerySets draw_sets(const SetRequest& request);

/// Of queries that come with their answers.
QuerySets split_log(const SetRequest& request, Labelled log);

/// Queries that follow today's table, so that new regions are asked about too.
Labelled queries_to_check(const SetRequest& request);

}  // namespace neurosketch::detail

#pragma once

// What an encoder hands on: its estimate of a query's answer.

#include <cstdint>

namespace neurosketch::detail {

/// As wide as a double: gcc keeps a `Prior` in registers if it has no padding, and is not declared const.
enum class Outcome : std::uint64_t {
  learned,
  exact,
  apart,  // it holds one of the extreme rows, for which the networks were not trained
  empty,
  invalid
};

/// What is asked of an encoder. Each takes longer than the one before, and gives that too.
enum class Detail : std::uint8_t {
  value,
  interval,  // what error tables read of a `Prior`
  features   // the inputs of networks
};

/// What is known of an answer before the network runs. A learned answer is `value + scale * output`;
/// any other is `value`, to within `scale`.
struct Prior {
  double value = 0;
  double scale = 0;
  Outcome outcome = Outcome::learned;
  // For AVG and STD: about how many rows match, and the variance of that were they spread at random.
  float rows = 0;
  float cut_rows = 0;
  // The rest are for an interval from error tables.
  double error_unit = 0;      // what those count in
  float independent = 0;      // the rows that would match, were the tests that; of one column, the cut rows
  float squares = 0;          // the rows times the variance of their measure, in spreads squared
  float narrowest = 0;        // the least share of a bin that some test keeps
  std::uint32_t columns = 0;  // a bit for each that is tested
  std::uint64_t unlike = 0;   // 1 if a box may be outside its workload. Only `Detail::interval` says
};

}  // namespace neurosketch::detail

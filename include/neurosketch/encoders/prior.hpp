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
  interval,  // all of a `Prior`, which is what error tables read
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
  // The rest are for error tables.
  float independent = 0;      // the rows that would match, were the tests that; of one column, the cut rows
  float variance = 0;         // of their measure, in spreads squared
  float narrowest = 0;        // the least share of a bin that some test keeps
  std::uint32_t columns = 0;  // a bit for each that is tested
};

}  // namespace neurosketch::detail

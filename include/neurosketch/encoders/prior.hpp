#pragma once

// What an encoder hands on: its estimate of a query's answer.

#include <cstdint>

namespace neurosketch::detail {

/// As wide as a double: gcc keeps a `Prior` with no padding in registers.
enum class Outcome : std::uint64_t {
  learned,
  exact,
  apart,  // it holds one of the extreme rows, for which the networks were not trained
  empty,
  invalid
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
};

}  // namespace neurosketch::detail

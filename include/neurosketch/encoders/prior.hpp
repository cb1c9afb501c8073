#pragma once

// What an encoder hands on: its estimate of a query's answer.

#include <cstdint>

namespace neurosketch::detail {

/// As wide as a double: gcc keeps a `Prior` with no padding in registers.
enum class Outcome : std::uint64_t { learned, exact, empty, invalid };

/// What is known of an answer before the network runs. A learned answer is `value + scale * output`;
/// any other is `value`, which rounding may have moved by up to `scale`.
struct Prior {
  double value = 0;
  double scale = 0;
  Outcome outcome = Outcome::learned;
};

}  // namespace neurosketch::detail

#pragma once

// Answers from a sketch where it is accurate enough, and from an exact engine elsewhere.

#include <concepts>
#include <cstdint>
#include <utility>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/simd/isa.hpp"

namespace neurosketch {

/// The error that a caller accepts: the larger of `absolute` and `relative` times the answer.
struct Tolerance {
  double absolute = 0;  ///< In the answer's units.
  double relative = 0;  ///< Such as 0.01 for one percent.
};

/// Which part of a hybrid answered.
enum class Source : std::uint8_t {
  sketch,  ///< Its interval was within the tolerance, or the query is invalid or surely empty.
  engine,  ///< The answer is exact.
};

/// A hybrid's answer, and the sketch's estimate that it was decided on.
struct HybridAnswer {
  double value;       ///< The estimate if it was good enough, or else the exact answer.
  Source source;      ///< Which of the two the value is.
  Estimate estimate;  ///< What the sketch said, even if the engine answered.
};

/// What `hybrid_answer` falls back on, such as `Exact` or a call to your database. It has one of these:
///
/// | Expression | Gives |
/// |---|---|
/// | `engine(query)` | The exact answer, as a `double`. NaN stands for SQL's NULL |
/// | `engine.answer(query)` | The same |
///
/// It is called as a constant, on the caller's thread. What it throws reaches the caller.
template <class Engine, class Query>
concept ExactEngine = std::is_invocable_r_v<double, const Engine&, const Query&> ||
    requires(const Engine& engine, const Query& query) {
  { engine.answer(query) } -> std::convertible_to<double>;
};

/// Answers from the sketch when its interval is within the tolerance, and otherwise asks `engine`: a callable
/// that takes the query, or anything with `answer(query)`. The engine also gets every query that is outside
/// the workload or only probably empty. An invalid query gets NaN from the sketch.
template <class S, class Engine, class Query = typename S::Query,
          detail::InstructionSet Isa = NEUROSKETCH_ISA>
requires ExactEngine<Engine, Query> && requires(const S& sketch, const Query& query) {
  { sketch.estimate(query) } -> std::same_as<Estimate>;
}
[[nodiscard]] HybridAnswer hybrid_answer(const S& sketch, const Engine& engine, const Query& query,
                                         Tolerance tolerance) {
  const Estimate estimate = sketch.estimate(query);
  const double error = detail::greater(estimate.value - estimate.low, estimate.high - estimate.value);
  const double allowed =
      detail::greater(tolerance.absolute, tolerance.relative * __builtin_fabs(estimate.value));
  const bool usable = estimate.status == Status::ok ||
                      (estimate.status == Status::probably_empty && estimate.value == 0 && error == 0);
  if (__builtin_isnan(estimate.value) || (usable && error <= allowed)) {
    return {estimate.value, Source::sketch, estimate};
  }
  if constexpr (std::is_invocable_v<const Engine&, const Query&>) {
    return {engine(query), Source::engine, estimate};
  } else {
    return {engine.answer(query), Source::engine, estimate};
  }
}

}  // namespace neurosketch

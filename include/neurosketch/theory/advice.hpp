#pragma once

// Whether a query function is worth sketching, by the paper's DQD bound.

#include <cstddef>
#include <string>

namespace neurosketch {

/// What the paper's theory suggests for a query function. It is a rule of thumb, never a guarantee.
struct Advice {
  std::size_t rows = 0;  ///< Of the table.
  /// AQC with queries scaled to [0, 1] and answers to their mean magnitude: the paper's proxy for LDQ.
  double aqc = 0;
  /// The DQD bound's sampling error, as a share of the mean answer: detail that a network can only memorise.
  double sampling_error = 0;
  bool worth_sketching = false;  ///< The verdict.
  std::string reason{};          ///< For the verdict, in a sentence.
  /// Answer exactly when fewer rows than this match: their noise alone exceeds the tolerance.
  double least_rows = 0;
  /// The same as a range size: the fraction of each bounded column's span that typically holds that many
  /// rows.
  double least_width = 0;
  double share_below = 0;  ///< Of the workload's queries that match fewer rows.
};

namespace detail {

/// Fills in the verdict. The bound's two terms are weighed as the paper does: the error that is left to a
/// network grows with AQC and with the noise, and the noise falls as the table grows.
inline void give_verdict(Advice& advice, double tolerance, std::size_t table_bytes,
                         std::size_t sketch_bytes) {
  constexpr double most_queries = 0.5;
  constexpr double sharpness_allowance = 4;  // AQC times noise is only a proxy; more advises against fewer
  advice.worth_sketching = false;
  if (table_bytes <= sketch_bytes) {
    advice.reason =
        "the table's " + std::to_string(table_bytes) + " bytes are fewer than a sketch's, so answer exactly";
  } else if (advice.share_below > most_queries && advice.sampling_error > tolerance) {
    advice.reason = "most queries match too few rows to be learned within the tolerance";
  } else if (advice.aqc * advice.sampling_error > sharpness_allowance * tolerance) {
    advice.reason = "answers change too sharply between neighbouring queries for a table of this size";
  } else {
    advice.worth_sketching = true;
    advice.reason = "the table is large enough for how fast its answers change";
  }
}

}  // namespace detail
}  // namespace neurosketch

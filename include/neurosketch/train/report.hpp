#pragma once

// What a build says of its sketch.

#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {

/// How good a sketch is, on test queries that were used for nothing else, and what building it took.
/// An error is the paper's normalised MAE: the mean absolute error over the mean absolute answer.
/// A figure that no test query shows is NaN.
struct Report {
  /// The test queries that match at least `least_rows` rows, and fewer than the next band's.
  struct Band {
    double least_rows = 0;
    std::size_t queries = 0;
    double error = 0;  ///< Over the mean absolute answer of all bands.
    double coverage = 0;
  };
  /// The test queries of one kind, such as "around rows" or "your own".
  struct Kind {
    std::string name;
    std::size_t queries = 0;
    double error = 0;  ///< Over the mean absolute answer of this kind.
    double coverage = 0;
  };
  struct Stage {
    std::string name;
    double seconds = 0;
  };
  /// One test query's outcome.
  struct Outcome {
    double truth = 0;
    double rows = 0;  ///< NaN if not known.
    Estimate estimate{};
  };

  double error = 0;
  double error_without_networks = 0;  ///< Of the encoder's estimate alone, or of a constant.
  double exact_share = 0;             ///< Of queries that needed no network.
  double coverage = 0;                ///< The share of exact answers inside their intervals.
  double median_half_width = 0;
  double constant_half_width = 0;  ///< Of one width for all queries with the same coverage.
  double error_in_widest = 0;      ///< The share of all error in the widest tenth of the intervals.
  std::vector<Band> bands{};

  std::size_t bytes = 0;  ///< Of the file.
  std::size_t rows = 0;
  std::size_t rows_dropped = 0;
  std::size_t training_queries = 0;
  std::string type{};    ///< The static type that loads the sketch.
  std::string device{};  ///< That trained it.
  std::string engine{};  ///< That labelled its queries.
  std::vector<Stage> stages{};
  std::vector<std::string> notes{};  ///< What the user should know, a sentence each.

  Queries test_queries{};
  std::vector<Outcome> outcomes{};  ///< One for each test query.

  std::vector<Kind> kinds{};
  std::string encoder{};  ///< "none", "grids", "strips" or "mixture"; "rows" if a filter's sketch holds its
                          ///< whole table.
  /// For a filter, each of its aggregates by name. The other figures are of the first.
  std::vector<Kind> aggregates{};
};

}  // namespace neurosketch

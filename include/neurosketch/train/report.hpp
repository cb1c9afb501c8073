#pragma once

// What a build says of its sketch.

#include <cstddef>
#include <limits>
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
    double least_rows = 0;    ///< 0, or a power of ten.
    std::size_t queries = 0;  ///< How many there are.
    double error = 0;         ///< Over the mean absolute answer of all bands.
    double coverage = 0;      ///< The share of exact answers inside their intervals.
  };
  /// The test queries of one kind, such as "around rows" or "your own".
  struct Kind {
    std::string name;         ///< As the command prints it.
    std::size_t queries = 0;  ///< How many there are.
    double error = 0;         ///< Over the mean absolute answer of this kind.
    double coverage = 0;      ///< The share of exact answers inside their intervals.
  };
  /// One stage of the build.
  struct Stage {
    std::string name;    ///< As in `Progress`.
    double seconds = 0;  ///< By the clock on the wall.
  };
  /// One test query's outcome.
  struct Outcome {
    double truth = 0;     ///< The exact answer.
    double rows = 0;      ///< NaN if not known.
    Estimate estimate{};  ///< What the sketch said.
  };

  /// The test queries that match at least `least_rows` rows, beside a row sample.
  struct Size {
    double least_rows = 0;    ///< A power of ten.
    std::size_t queries = 0;  ///< How many there are.
    double error = 0;         ///< Over the mean absolute answer of these queries alone.
    double sample_error = 0;  ///< The same for the row sample.
  };

  /// A test query whose answer is far off.
  struct Miss {
    std::string query;  ///< As a statement or, for a shape that SQL lacks, as a line of a query file.
    Outcome outcome{};  ///< What was said of it.
  };

  double error = 0;                   ///< Over all the test queries.
  double error_without_networks = 0;  ///< Of the encoder's estimate alone, or of a constant.
  double exact_share = 0;             ///< Of queries that needed no network.
  double coverage = 0;                ///< The share of exact answers inside their intervals.
  double median_half_width = 0;       ///< Of the intervals, in the answer's units.
  double constant_half_width = 0;     ///< Of one width for all queries with the same coverage.
  double error_in_widest = 0;         ///< The share of all error in the widest tenth of the intervals.
  std::vector<Band> bands{};          ///< Error and coverage by the rows that a query matches.

  std::size_t bytes = 0;             ///< Of the file.
  std::size_t rows = 0;              ///< Of the table that were used. 0 if it was trained from answers.
  std::size_t rows_dropped = 0;      ///< For a missing value.
  std::size_t training_queries = 0;  ///< How many it was trained on.
  std::string type{};                ///< The static type that loads the sketch.
  std::string device{};              ///< That trained it.
  std::string engine{};              ///< That labelled its queries.
  std::vector<Stage> stages{};       ///< Where the time went.
  std::vector<std::string> notes{};  ///< What the user should know, a sentence each.

  Queries test_queries{};           ///< Those that the figures come from.
  std::vector<Outcome> outcomes{};  ///< One for each test query.

  std::vector<Kind> kinds{};  ///< Error and coverage by the kind of query.
  std::string encoder{};  ///< "none", "grids", "strips" or "mixture"; "rows" if a filter's sketch holds its
                          ///< whole table.
  /// For a filter, each of its aggregates by name. The other figures are of the first.
  std::vector<Kind> aggregates{};

  /// Of a uniform sample in the same bytes, at two a value, and of no more than 65,536. 0 if there is no
  /// table.
  std::size_t sample_rows = 0;
  std::vector<Size> sizes{};  ///< For each power of ten in the rows matched.
  Size all_sizes{};           ///< For all the queries that match a row.
  /// Of the groups that were listed, the share that have no rows. Those never count as covered. NaN for no
  /// groups.
  double phantoms = std::numeric_limits<double>::quiet_NaN();
  std::vector<Miss> worst{};            ///< The few that are furthest off for their size.
  std::vector<std::string> warnings{};  ///< Where not to use the sketch, a sentence each.
};

}  // namespace neurosketch

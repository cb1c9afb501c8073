#pragma once

// The start of every flow: the table's summary, and labelled queries from the workload.

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "neurosketch/train/flows/stages.hpp"
#include "neurosketch/train/model.hpp"
#include "neurosketch/train/rows/rows.hpp"
#include "neurosketch/train/ties/survey.hpp"
#include "neurosketch/train/workload/query_sets.hpp"

namespace neurosketch::detail {

/// How a refresh differs from a build.
struct Refreshing {
  const Model* sketch = nullptr;  // whose columns the table must have
  double share = 1;               // of a build's queries
  std::string recalled{};         // the queries that the sketch remembers, if they are to stand in for a log
};

/// A query function, its table and labelled queries from its workload.
class BuildInputs : public QuerySets {
 public:
  BuildInputs(Rows& rows, Function what, const BuildOptions& given, const Refreshing& refreshing = {});

  /// From queries with their answers, and no table.
  BuildInputs(const Labelled& log, std::vector<std::string> column_names, Function what,
              const BuildOptions& given);

  /// Reads the rows for the drafts. A filter's are planned without labels, so that reading labels its queries
  /// too.
  void collect(const EncoderDrafts& drafts, const MeasureFence& fence = {});

  /// A shape's training queries are labelled only once some model needs them.
  [[nodiscard]] const Labelled& training_set();

  [[nodiscard]] std::size_t training_queries() const noexcept {
    return train.labels.empty() ? 0 : train.size();
  }

  [[nodiscard]] const Summary& table() const {
    if (!summary)
      throw Error("an encoder needs the table: train from answers alone with a shape that has none");
    return *summary;
  }
  [[nodiscard]] Rows& rows() const noexcept { return *rows_; }
  [[nodiscard]] std::string engine() const { return rows_ != nullptr ? rows_->engine() : "none"; }

  /// What shapes the encoder and the envelope. A handful of queries has none to spare.
  [[nodiscard]] const Labelled& sample() {
    return validation.size() < least_held_out ? training_set() : validation;
  }

  /// The bytes of a shape's file that are not its model.
  [[nodiscard]] std::size_t file_overhead() const;

  /// A shape's model with its header and envelope, and nothing else.
  [[nodiscard]] Model blank(const Dimensions& shape);

  /// Fewer held-out queries than this cannot choose between models.
  static constexpr std::size_t least_held_out = 1000;

  Function function;
  BuildOptions options;  // with the workload's bounds settled, and a filter's bytes
  Stages stages;
  std::vector<std::string> names;
  std::optional<Summary> summary;
  TieSurvey survey;  // of a filter
  Remembered remembered;
  std::vector<double> totals = {no_value};  // over all rows: for each statistic, of each measure

 private:
  [[nodiscard]] std::size_t names_bytes() const;
  [[nodiscard]] std::size_t memory_bytes() const;
  void take(QuerySets sets);
  void label_together(std::vector<Labelled*> sets, const EncoderDrafts& drafts);

  Rows* rows_ = nullptr;
};

}  // namespace neurosketch::detail

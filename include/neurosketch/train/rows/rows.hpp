#pragma once

// What a build asks of a table, wherever its rows are.

#include <memory>
#include <string>

#include "neurosketch/train/cluster.hpp"
#include "neurosketch/train/rows/census.hpp"
#include "neurosketch/train/rows/draft.hpp"
#include "neurosketch/train/rows/summary.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

/// Each call reads the rows once. Only quantiles of a table that is not in one piece take more readings.
class Rows {
 public:
  Rows() = default;
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  virtual ~Rows() = default;

  /// The first summary. If it shows longitudes that lie apart, it is made again with them together, which is
  /// how later summaries and encoders then see them.
  virtual Summary survey() = 0;
  virtual Summary summarise(const MeasureFence& fence) = 0;
  virtual Census count(const std::vector<CountedColumns>& tuples) = 0;

  virtual void collect(const EncoderDrafts& drafts, const MeasureFence& fence) = 0;

  /// Fills in the set's labels: those of each aggregate, and for a filter then those of `count(*)`. A
  /// filter's `drafts` collect in the same reading.
  virtual void label(Labelled& set, const Tick& tick, const EncoderDrafts& drafts = {}) = 0;

  /// The rows that have no measure, for a filter that counts them.
  [[nodiscard]] virtual std::unique_ptr<Rows> unmeasured(const Function& function) const = 0;

  /// What labelled the queries, for the report.
  [[nodiscard]] virtual std::string engine() const = 0;
};

/// Rows in memory, or from a source on this machine.
std::unique_ptr<Rows> local_rows(const Data& data, const Function& function, const BuildOptions& options,
                                 RowChoice choice = RowChoice::all);

/// The cluster must outlive them.
std::unique_ptr<Rows> cluster_rows(const Cluster& cluster, const Function& function,
                                   RowChoice choice = RowChoice::all);

}  // namespace neurosketch::detail

#pragma once

// The stage that measures a model on labelled queries, for its report and for `check`.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/exact/statistics.hpp"
#include "neurosketch/train/model.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch::detail {

/// How a model does on one query that has an exact answer.
struct QueryError {
  double truth = 0;
  double error = 0;
  double prior_error = 0;    // with the networks switched off
  std::size_t baseline = 0;  // which of its aggregate's it counts for
  std::size_t query = 0;
  bool settled = false;  // by the encoder alone
};

/// Leaves out the queries that hold a row kept apart, whose errors would hide all the others.
std::vector<QueryError> errors_of(const TrainingModel& model, const Head& head, const Labelled& data);

/// What ranks models of one function: the geometric mean of their aggregates' normalised errors.
double overall_error(const TrainingModel& model, const Labelled& data);

/// The figures of a report that come from test queries, which must all be the head's.
Report assess(const TrainingModel& model, const Head& head, const Labelled& test,
              const std::vector<QueryError>& measured);

inline Labelled queries_of(const Head& head, const Labelled& set) {
  return head.measure ? set.about(*head.measure) : set;
}

/// As a report and `check` name an aggregate of a filter. Empty for one that they leave out.
inline std::string reported_name(const Model& model, const Head& head) {
  const Statistic& statistic = model.function.statistics[model.places[head.aggregate].statistic];
  const std::vector<std::string>& measures = model.function.measures;
  if (measures.empty()) return statistic == any_quantile ? "" : name_of(statistic);
  return head.counts_all ? "count(*)"
                         : name_of(statistic) + "(" + measures[model.places[head.aggregate].measure] + ")";
}

/// The paper's normalised MAE; NaN of no measured.
inline double normalised_error(const std::vector<QueryError>& measured,
                               double QueryError::*which = &QueryError::error) {
  double errors = 0;
  double truths = 0;
  for (const QueryError& each : measured) {
    errors += each.*which;
    truths += std::abs(each.truth);
  }
  return measured.empty() ? no_value : errors == 0 ? 0 : errors / truths;
}

inline std::vector<Moments> errors_by_baseline(const Head& head, const std::vector<QueryError>& measured) {
  std::vector<Moments> errors(head.baselines);
  for (const QueryError& each : measured) errors[each.baseline].merge({1, each.error, 0});
  return errors;
}

inline Moments all_errors(const std::vector<QueryError>& measured) {
  Moments errors;
  for (const QueryError& each : measured) errors.merge({1, each.error, 0});
  return errors;
}

/// An endless noise where too few queries show the error.
inline Baseline baseline_of(const Moments& errors) {
  return {errors.sum / std::max(errors.rows, 1.0),
          errors.rows < 20 ? infinity : std::sqrt(errors.scatter) / errors.rows};
}

/// Whether errors are above the baseline by `margin` of it and by `deviations` standard errors.
inline bool has_grown(const Baseline& built, const Moments& errors, double margin, double deviations,
                      double floor) {
  const Baseline now = baseline_of(errors);
  return now.error > built.error * (1 + margin) + deviations * std::hypot(built.noise, now.noise) + floor;
}

inline double mean_magnitude(const std::vector<QueryError>& measured) {
  double mean = 0;
  for (const QueryError& each : measured) mean += std::abs(each.truth) / static_cast<double>(measured.size());
  return mean;
}

/// A few queries hold most of the error, and a leaf's test queries may lack one by chance, so its noise is as
/// if it had met the worst of all.
inline void write_baselines(Model& model, const Head& head, const std::vector<QueryError>& measured) {
  double worst = 0;
  for (const QueryError& each : measured) worst = std::max(worst, each.error);
  std::vector<Moments> errors = errors_by_baseline(head, measured);
  for (std::size_t b = 0; b < errors.size(); ++b) {
    if (b + 1 < errors.size()) errors[b].scatter += worst * worst;
    poke(model.data() + head.baselines_at, b, baseline_of(errors[b]));
  }
}

/// Whether a query counts toward coverage. A group with no rows does not, nor a small one that is left out.
inline bool is_judged(const Labelled& set, std::size_t query, const Report::Outcome& outcome) {
  constexpr double must_list = 5;  // rows
  if (std::isnan(outcome.truth) || set.kinds[query] != QueryKind::groups) return !std::isnan(outcome.truth);
  return outcome.rows >= (outcome.estimate.status == Status::probably_empty ? must_list : 1);
}

inline bool covers(const Report::Outcome& outcome) noexcept {
  // Two exact engines may differ in the last bits.
  const double slack = 1e-12 * std::abs(outcome.truth);
  return outcome.estimate.low - slack <= outcome.truth && outcome.truth <= outcome.estimate.high + slack;
}

}  // namespace neurosketch::detail

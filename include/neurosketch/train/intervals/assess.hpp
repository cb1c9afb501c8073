#pragma once

// Measures a model on labelled queries, for its report.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/train/intervals/calibrate.hpp"
#include "neurosketch/train/report.hpp"

namespace neurosketch::detail {

/// How a model does on one query that has an exact answer.
struct QueryError {
  double truth = 0;
  double error = 0;
  double prior_error = 0;  // with the networks switched off
  std::size_t leaf = 0;    // the number of leaves if no network was needed
  std::size_t query = 0;
};

/// A missing answer counts as 0.
inline double miss(double answer, double truth) noexcept {
  return std::abs((std::isnan(answer) ? 0 : answer) - truth);
}

/// Leaves out the queries that hold a row kept apart, whose errors would hide all the others.
inline std::vector<QueryError> errors_of(const Model& model, const Labelled& data) {
  std::vector<QueryError> measured(data.size());
  parallel_for(data.size(), 2048, [&](std::size_t begin, std::size_t end) {
    const TrainingEvaluator evaluator = evaluator_of(model);
    std::array<float, max_features> features;
    for (std::size_t i = begin; i < end; ++i) {
      const double truth = measured[i].truth = data.labels.values[i];
      if (std::isnan(truth)) continue;
      const Prior prior = encode_query(model, data.queries[i].data(), features.data());
      if (prior.outcome == Outcome::apart) {
        measured[i].truth = no_value;
        continue;
      }
      if (prior.outcome != Outcome::learned) {
        const double error = miss(evaluator.settled(prior), truth);
        measured[i] = {truth, error, error, model.layout.shape.leaves, i};
        continue;
      }
      const std::size_t leaf = evaluator.leaf(evaluator.slot(features.data()));
      const float output = evaluator.corrects(prior) ? evaluator.output(leaf, features.data()) : 0;
      measured[i] = {truth, miss(evaluator.decode(prior, output), truth),
                     miss(evaluator.decode(prior, 0), truth), leaf, i};
    }
  });
  std::erase_if(measured, [](const QueryError& each) { return std::isnan(each.truth); });
  return measured;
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

/// Each leaf's errors, then those of the answers that need no network.
inline std::vector<Moments> errors_by_leaf(const Model& model, const std::vector<QueryError>& measured) {
  std::vector<Moments> errors(model.layout.shape.leaves + 1);
  for (const QueryError& each : measured) errors[each.leaf].merge({1, each.error, 0});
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

/// For each leaf, then for exact answers. A few queries hold most of the error, and a leaf's test queries may
/// lack one by chance, so its noise is as if it had met the worst of all.
inline std::vector<Baseline> leaf_baselines(const Model& model, const std::vector<QueryError>& measured) {
  double worst = 0;
  for (const QueryError& each : measured) worst = std::max(worst, each.error);
  std::vector<Baseline> baselines;
  for (Moments errors : errors_by_leaf(model, measured)) {
    if (baselines.size() < model.layout.shape.leaves) errors.scatter += worst * worst;
    baselines.push_back(baseline_of(errors));
  }
  return baselines;
}

inline bool covers(const Report::Outcome& outcome) noexcept {
  // Two exact engines may differ in the last bits.
  const double slack = 1e-12 * std::abs(outcome.truth);
  return outcome.estimate.low - slack <= outcome.truth && outcome.truth <= outcome.estimate.high + slack;
}

inline void assess_intervals(Report& report) {
  std::array<Report::Band, decades> bands{};
  std::vector<std::pair<double, double>> widths;  // and the error
  double truths = 0;
  double covered = 0;
  for (const Report::Outcome& outcome : report.outcomes) {
    if (std::isnan(outcome.truth)) continue;
    const double width = (outcome.estimate.high - outcome.estimate.low) / 2;
    widths.emplace_back(std::isnan(width) ? 0 : width, miss(outcome.estimate.value, outcome.truth));
    truths += std::abs(outcome.truth);
    covered += covers(outcome) ? 1 : 0;
    if (std::isnan(outcome.rows)) continue;
    Report::Band& band = bands[decade_of(outcome.rows)];
    ++band.queries;
    band.error += widths.back().second;
    band.coverage += covers(outcome) ? 1 : 0;
  }
  const auto count = static_cast<double>(widths.size());
  for (std::size_t d = 0; d < decades; ++d) {
    const auto size = static_cast<double>(bands[d].queries);
    if (size == 0) continue;
    report.bands.push_back({d == 0 ? 0 : std::pow(10.0, d - 1), bands[d].queries,
                            bands[d].error == 0 ? 0 : bands[d].error / size / (truths / count),
                            bands[d].coverage / size});
  }
  report.coverage = report.median_half_width = report.constant_half_width = report.error_in_widest = no_value;
  if (widths.empty()) return;
  // Stable, so that equal widths are not ordered by their errors.
  std::ranges::stable_sort(widths, {}, &std::pair<double, double>::first);
  std::vector<double> errors;
  double all = 0;
  double widest = 0;
  for (const auto& [width, error] : widths) {
    all += error;
    widest += static_cast<double>(errors.size()) >= 0.9 * count ? error : 0;
    errors.push_back(error);
  }
  report.coverage = covered / count;
  report.median_half_width = widths[widths.size() / 2].first;
  report.constant_half_width = quantile_in(errors, report.coverage);
  if (all > 1e-9 * truths) report.error_in_widest = widest / all;
}

inline std::vector<Report::Kind> assess_kinds(const Report& report, const std::vector<QueryKind>& kind_of,
                                              const std::vector<QueryError>& measured) {
  std::vector<Report::Kind> kinds;
  for (std::size_t kind = 0; kind < query_kind_names.size(); ++kind) {
    std::vector<QueryError> own;
    std::ranges::copy_if(measured, std::back_inserter(own), [&](const QueryError& each) {
      return kind_of[each.query] == static_cast<QueryKind>(kind);
    });
    if (own.empty()) continue;
    const auto covered = std::ranges::count_if(
        own, [&](const QueryError& each) { return covers(report.outcomes[each.query]); });
    kinds.push_back({std::string(query_kind_names.at(kind)), own.size(), normalised_error(own),
                     static_cast<double>(covered) / static_cast<double>(own.size())});
  }
  return kinds;
}

/// The figures of a report that come from test queries.
inline Report assess(const Model& model, const Labelled& test, const std::vector<QueryError>& measured) {
  Report report{.error = normalised_error(measured),
                .error_without_networks = normalised_error(measured, &QueryError::prior_error),
                .exact_share = measured.empty() ? no_value
                                                : errors_by_leaf(model, measured).back().rows /
                                                      static_cast<double>(measured.size()),
                .test_queries = test.queries};
  for (std::size_t i = 0; i < test.size(); ++i) {
    report.outcomes.push_back(
        {test.labels.values[i], test.labels.rows[i], evaluator_of(model).estimate(test.queries[i].data())});
  }
  assess_intervals(report);
  report.kinds = assess_kinds(report, test.kinds, measured);
  return report;
}

}  // namespace neurosketch::detail

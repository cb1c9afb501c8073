#pragma once

// The errors and the coverage of a model.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/intervals/assess.hpp"
#include "neurosketch/train/intervals/calibrator.hpp"

namespace neurosketch::detail {

/// A missing answer counts as 0.
inline double miss(double answer, double truth) noexcept {
  return std::abs((std::isnan(answer) ? 0 : answer) - truth);
}

NEUROSKETCH_DEFINE std::vector<QueryError> errors_of(const TrainingModel& model, const Head& head,
                                                     const Labelled& data) {
  const Examples examples(model, head, data, Keep::all);
  const std::vector<Prediction> predictions = predict(model, examples);
  std::vector<QueryError> measured;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    const Example& each = examples[i];
    // A group that is left out has no mean to be wrong about, but its interval counts as missed.
    const bool left_out = data.kinds[each.query] == QueryKind::groups && std::isnan(each.prior.value);
    if (std::isnan(each.truth) || each.prior.outcome == Outcome::apart || left_out) continue;
    if (each.prior.outcome == Outcome::learned) {
      measured.push_back({each.truth, predictions[i].error, each.error(0),
                          std::min(predictions[i].leaf, head.baselines - 1), each.query});
    } else {
      const double error = miss(each.prior.value, each.truth);
      measured.push_back({each.truth, error, error, head.baselines - 1, each.query, true});
    }
  }
  return measured;
}

NEUROSKETCH_DEFINE double overall_error(const TrainingModel& model, const Labelled& data) {
  double product = 1;
  double count = 0;  // of the aggregates that have an error
  for (const Head& head : heads_of(model)) {
    const double error = normalised_error(errors_of(model, head, data));
    if (!(error > 0)) continue;
    product *= error;
    ++count;
  }
  return count == 0 ? 0 : std::pow(product, 1 / count);
}

inline void assess_intervals(const Labelled& test, Report& report) {
  std::array<Report::Band, decades> bands{};
  std::vector<std::pair<double, double>> widths;  // and the error
  double truths = 0;
  double covered = 0;
  for (std::size_t i = 0; i < test.size(); ++i) {
    const Report::Outcome& outcome = report.outcomes[i];
    if (!is_judged(test, i, outcome)) continue;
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

inline std::vector<Report::Kind> assess_kinds(const Report& report, const Labelled& test,
                                              const std::vector<QueryError>& measured) {
  std::vector<Report::Kind> kinds;
  for (std::size_t kind = 0; kind < query_kind_names.size(); ++kind) {
    std::vector<QueryError> own;
    std::ranges::copy_if(measured, std::back_inserter(own), [&](const QueryError& each) {
      return test.kinds[each.query] == static_cast<QueryKind>(kind) &&
             is_judged(test, each.query, report.outcomes[each.query]);
    });
    if (own.empty()) continue;
    const auto covered = std::ranges::count_if(
        own, [&](const QueryError& each) { return covers(report.outcomes[each.query]); });
    kinds.push_back({std::string(query_kind_names.at(kind)), own.size(), normalised_error(own),
                     static_cast<double>(covered) / static_cast<double>(own.size())});
  }
  return kinds;
}

inline double phantom_share(const Report& report, const Labelled& test) {
  double listed = 0;
  double phantoms = 0;
  for (std::size_t i = 0; i < test.size(); ++i) {
    if (test.kinds[i] != QueryKind::groups || report.outcomes[i].estimate.status == Status::probably_empty)
      continue;
    ++listed;
    phantoms += test.labels.back().rows[i] == 0 ? 1 : 0;
  }
  return listed == 0 ? no_value : phantoms / listed;
}

NEUROSKETCH_DEFINE Report assess(const TrainingModel& model, const Head& head, const Labelled& test,
                                 const std::vector<QueryError>& measured) {
  Report report{.error = normalised_error(measured),
                .error_without_networks = normalised_error(measured, &QueryError::prior_error),
                .test_queries = test.queries,
                .outcomes = std::vector<Report::Outcome>(test.size())};
  const Labels& labels = test.labels.at(head.label);
  parallel_for(test.size(), 2048, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i)
      report.outcomes[i] = {labels.values[i], labels.rows[i],
                            model.door.estimate(model, head.aggregate, test, i)};
  });
  const auto exact = std::ranges::count_if(measured, [&](const QueryError& each) {
    return each.settled &&
           (test.kinds[each.query] != QueryKind::groups || covers(report.outcomes[each.query]));
  });
  report.exact_share =
      measured.empty() ? no_value : static_cast<double>(exact) / static_cast<double>(measured.size());
  assess_intervals(test, report);
  report.kinds = assess_kinds(report, test, measured);
  report.phantoms = phantom_share(report, test);
  return report;
}

}  // namespace neurosketch::detail

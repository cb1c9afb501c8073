#pragma once

// Measures a filter sketch on labelled filters, for its report and for `check`.

#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/train/filter/intervals.hpp"
#include "neurosketch/train/intervals/assess.hpp"

namespace neurosketch::detail {

/// How one statistic does.
struct FilterAssessment {
  Report report;
  std::vector<QueryError> measured;  // without the filters that hold a row kept apart

  FilterAssessment(const FilterModel& model, const LabelledFilters& data, FilterRun run, std::size_t s) {
    struct Seen {
      Report::Outcome outcome;
      Outcome how;
      QueryKind kind;
    };
    const std::vector<Seen> seen = gather<Seen>(run, [&](std::size_t i) -> std::optional<Seen> {
      const Guessed found(model, data.filters, i, s);
      return Seen{{data.value(i, s), data.rows(i, s), found.estimate()},
                  found.guess.prior.outcome,
                  data.filters.kind(i)};
    });
    std::vector<QueryKind> kinds;
    double exact = 0;
    for (const auto& [outcome, how, kind] : seen) {
      // A group that is left out has no mean to be wrong about, but its interval counts as missed.
      const double error = miss(outcome.estimate.value, outcome.truth);
      if (!std::isnan(outcome.truth) && how != Outcome::apart &&
          (kind != QueryKind::groups || !std::isnan(outcome.estimate.value))) {
        measured.push_back({outcome.truth, error, error, 0, kinds.size()});
        exact += how != Outcome::learned && covers(outcome) ? 1 : 0;
      }
      report.outcomes.push_back(outcome);
      kinds.push_back(kind);
    }
    report.error = report.error_without_networks = normalised_error(measured);
    report.exact_share = measured.empty() ? no_value : exact / static_cast<double>(measured.size());
    assess_intervals(report);
    report.kinds = assess_kinds(report, kinds, measured);
  }
};

}  // namespace neurosketch::detail

#pragma once

// The flow of `check`.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/drift.hpp"
#include "neurosketch/train/flows/as_built.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/flows/same_columns.hpp"
#include "neurosketch/train/intervals/assess.hpp"
#include "neurosketch/train/workload/recall.hpp"

namespace neurosketch {

namespace detail {

class DriftCheck {
 public:
  DriftCheck(const Model& sketch, const Data& data, const BuildOptions& options)
      : model_(for_training(sketch, encoder_type_of(sketch))), built_(sketch, data, options) {
    // A filter is trained for generated queries whatever its log, and its baselines are theirs.
    if (is_filter()) built_.recalled.clear();
  }

  Drift run() {
    Stages stages(built_.options.progress, Stages::of_check);
    stages.enter("summarise");
    const Summary table = built_.rows->survey();
    require_same_columns(model_, table);
    Labelled fresh = queries_to_check(
        {model_.function, built_.options, &table, 1, built_.recalled, 0,
         is_filter() ? TieFinder(table).find(built_.options.together) : std::vector<FoundTie>()});
    built_.rows->label(fresh, stages.enter("label"));

    const bool skips_unmeasured =
        is_filter() && model_.function.measures.empty() && model_.filter_header().has_presence == 0;
    Drift drift{.built_rows = model_.rows(),
                .rows = table.rows() - (skips_unmeasured ? table.rows_without(table.categories.size()) : 0)};
    for (const Head& head : heads_of(model_)) {
      if (!is_filter() || !reported_name(model_, head).empty()) judge(head, queries_of(head, fresh), drift);
    }
    if (!is_filter()) {
      drift.exact = drift.leaves.back();
      drift.leaves.pop_back();
    }
    return drift;
  }

 private:
  static constexpr double margin = 0.1;    // by which an error may grow
  static constexpr double deviations = 4;  // of chance, so that many leaves raise no false alarm

  [[nodiscard]] bool is_filter() const noexcept { return model_.function.is_filter(); }

  /// Adds a `Drift::Leaf` for each of an aggregate's baselines.
  void judge(const Head& head, const Labelled& fresh, Drift& drift) const {
    const std::vector<QueryError> measured = errors_of(model_, head, fresh);
    const Report report = assess(model_, head, fresh, measured);
    if (head.aggregate == 0) {
      drift.error = report.error;
      drift.coverage = report.coverage;
    }
    const double floor = 1e-9 * mean_magnitude(measured);

    // Baselines that are of other queries cannot judge: those of a log only show where the drift of its
    // variations lies, and the user's own filters can show only that coverage has fallen.
    double expected = built_.options.confidence;
    bool baselines_count = built_.options.workload.filters.empty();
    if (!built_.recalled.empty()) {
      const RecallBaseline baseline = RecallCodec::baseline(built_.recalled);
      expected = std::min(expected, baseline.coverage);
      drift.drifted = baselines_count =
          has_grown(baseline.errors, all_errors(measured), margin, deviations, floor);
    }
    // Chance moved the calibration too, whose queries may have been as few as a tenth of these.
    const double calibrated =
        std::min(static_cast<double>(measured.size()), 0.1 * static_cast<double>(fresh.size()));
    const bool uncovered =
        report.coverage < expected - 0.005 - deviations * std::sqrt(expected * (1 - expected) / calibrated);

    const std::vector<Moments> errors = errors_by_baseline(head, measured);
    std::vector<Moments> covered(errors.size());
    for (const QueryError& each : measured) {
      const Report::Outcome& outcome = report.outcomes[each.query];
      if (is_judged(fresh, each.query, outcome))
        covered[each.baseline].merge({1, covers(outcome) ? 1.0 : 0.0, 0});
    }
    for (std::size_t b = 0; b < errors.size(); ++b) {
      const auto baseline = peek<Baseline>(model_.data() + head.baselines_at, b);
      const bool grown = baselines_count && has_grown(baseline, errors[b], margin, deviations, floor);
      drift.leaves.push_back(
          {static_cast<std::size_t>(errors[b].rows), baseline.error, baseline_of(errors[b]).error,
           covered[b].rows > 0 ? covered[b].sum / covered[b].rows : no_value,
           grown || (uncovered && is_filter()), is_filter() ? reported_name(model_, head) : ""});
      drift.drifted = drift.drifted || grown || uncovered;
    }
  }

  TrainingModel model_;
  AsBuilt built_;
};

}  // namespace detail

NEUROSKETCH_DEFINE Drift check(const DynamicSketch& sketch, const Data& data, const BuildOptions& options) {
  return detail::with_options(options,
                              [&] { return detail::DriftCheck(sketch.internals(), data, options).run(); });
}

NEUROSKETCH_DEFINE Drift check(const FilterSketch& sketch, const Data& data, const BuildOptions& options) {
  return detail::with_options(options,
                              [&] { return detail::DriftCheck(sketch.internals(), data, options).run(); });
}

}  // namespace neurosketch

#pragma once

// The flows of `check` and `refresh`.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/drift.hpp"
#include "neurosketch/train/flows/builder.hpp"

namespace neurosketch::detail {

/// The options with what the sketch remembers of its build.
inline BuildOptions as_built(const Model& model, BuildOptions options) {
  const Header header = model.header();
  options.confidence = header.confidence;
  Workload& workload = options.workload;
  if (workload.queries.empty() && workload.active == 0 && workload.width == 0) {
    if (header.own_workload != 0) {
      throw Error(
          "this sketch was trained for your own queries: give them, or today's, as the workload "
          "(--workload)");
    }
    workload = {.active = header.workload_active, .width = header.workload_width};
  }
  validate(options);
  validate(workload, model.layout.signature);
  return options;
}

inline void require_same_columns(const Model& model, const Summary& summary) {
  // COUNT has no use for its measure.
  const std::size_t used =
      model.names.size() - (model.layout.signature.aggregate == AggregateKind::count ? 1 : 0);
  for (std::size_t c = 0; c < used; ++c) {
    if (model.names[c] != summary.names.at(c)) {
      throw Error("the table's columns have changed: expected " + in_quotes(model.names[c]) + ", found " +
                  in_quotes(summary.names[c]));
    }
  }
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

inline Drift check_against(const Model& sketch, Rows& rows, const BuildOptions& given) {
  const Model model = for_training(sketch);
  const BuildOptions options = as_built(model, given);
  Stages stages(options.progress);
  stages.enter("summarise");
  const Summary summary = rows.summarise();
  summary.require_usable();
  require_same_columns(model, summary);
  // Bounds follow today's ranges, so that new regions are asked about too.
  Labelled fresh{draw(model.function, options.workload, summary.ranges(),
                      options.queries != 0 ? options.queries : 50000, Random(options.seed, 4)),
                 {}};
  fresh.labels = rows.label(fresh.queries, stages.enter("label"));

  const std::vector<QueryError> measured = errors_of(model, fresh);
  const Report report = assess(model, fresh, measured);
  Drift drift{.error = report.error,
              .coverage = report.coverage,
              .built_rows = model.header().rows,
              .rows = summary.rows()};
  const std::vector<Moments> errors = errors_by_leaf(model, measured);
  std::vector<double> covered(errors.size());
  std::size_t next = 0;
  for (const Report::Outcome& outcome : report.outcomes) {
    if (!std::isnan(outcome.truth)) covered[measured[next++].leaf] += covers(outcome) ? 1 : 0;
  }
  for (std::size_t leaf = 0; leaf < errors.size(); ++leaf) {
    const auto built = peek<Baseline>(model.data() + model.layout.baselines_at, leaf);
    drift.leaves.push_back({static_cast<std::size_t>(errors[leaf].rows), built.error,
                            baseline_of(errors[leaf]).error,
                            errors[leaf].rows > 0 ? covered[leaf] / errors[leaf].rows : no_value,
                            has_grown(built, errors[leaf], 0.1, 4, 1e-9 * mean_magnitude(measured))});
    drift.drifted = drift.drifted || drift.leaves.back().drifted;
  }
  drift.exact = drift.leaves.back();
  drift.leaves.pop_back();
  // Chance moved the calibration too, whose queries were no more than a tenth of the user's own.
  const double confidence = options.confidence;
  const double calibrated =
      std::min(static_cast<double>(measured.size()), 0.1 * static_cast<double>(fresh.size()));
  drift.drifted =
      drift.drifted ||
      drift.coverage < confidence - 0.005 - 4 * std::sqrt(confidence * (1 - confidence) / calibrated);
  return drift;
}

inline Built<DynamicSketch> refresh_from(const Model& old, Rows& rows, const BuildOptions& given) {
  const BuildOptions options = as_built(old, given);
  const Layout& layout = old.layout;
  Stages stages(options.progress);
  Device device(options.device);
  BuildInputs inputs(rows, old.function, options, stages, 0.2);
  require_same_columns(old, inputs.table());
  if (layout.choices() != version_1_choices(layout.signature, layout.shape))
    throw Error("this release cannot train the tree or the error networks of this sketch: build it again");
  Model model = std::move(encoded_models(inputs, {layout.shape}, stages, encoder_types(), &old).front());
  std::memcpy(model.data() + layout.splits_at, old.data() + layout.splits_at,
              layout.encoder_at - layout.splits_at);
  // The old weights expect their own units.
  Header header = model.header();
  if (old.header().spread > 0.1 * header.spread) {
    header.center = old.header().center;
    header.spread = old.header().spread;
  }
  poke(model.data(), 0, header);

  stages.enter("check");
  const std::vector<QueryError> measured = errors_of(model, inputs.validation);
  const std::vector<Moments> errors = errors_by_leaf(model, measured);
  std::vector<bool> drifted;
  for (std::size_t leaf = 0; leaf < layout.shape.leaves; ++leaf) {
    const auto built = peek<Baseline>(old.data() + layout.baselines_at, leaf);
    drifted.push_back(errors[leaf].rows > 0 &&
                      (std::isinf(built.noise) || has_grown(built, errors[leaf], 0.03, 1, 0)));
  }
  const auto count = static_cast<std::size_t>(std::ranges::count(drifted, true));
  Builder builder(inputs, device, options, stages);
  if (count > 0) {
    const Labelled& data = inputs.train();
    const Tick tick = stages.enter("fit");
    Training training =
        builder.training(model, 0.2 * static_cast<double>(count) / static_cast<double>(drifted.size()));
    training.resume = true;
    training.learning_rate *= 0.5;
    fit_leaves(device, model, Examples(model, data, data.size(), false), training, tick, drifted);
  }
  Built<DynamicSketch> built = builder.finish(std::move(model), true);
  built.report.notes.push_back("Retrained " + std::to_string(count) + " of " +
                               std::to_string(drifted.size()) + " leaves.");
  return built;
}

}  // namespace neurosketch::detail

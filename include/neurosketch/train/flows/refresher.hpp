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
struct AsBuilt {
  BuildOptions options;
  std::string recalled;  // the remembered queries, if they are to stand in for a workload

  AsBuilt(const Model& model, BuildOptions given) : options(std::move(given)) {
    const Header header = model.header();
    const Remembered remembered = Remembered::from(model.remembered);
    options.confidence = header.confidence;
    if (options.missing.empty()) options.missing = remembered.missing;
    Workload& workload = options.workload;
    if (workload.queries.empty() && workload.active == 0 && workload.width == 0) {
      workload.active = header.workload_active;
      workload.width = header.workload_width;
      if (header.workload == WorkloadKind::own && workload.bounds == Bounds::automatic) {
        recalled = remembered.workload;
        if (recalled.empty()) {
          throw Error(
              "this sketch was trained for your own queries and remembers none: give them, or today's, as "
              "the workload (--workload)");
        }
      }
    }
    if (workload.bounds == Bounds::automatic)
      workload.bounds = header.workload == WorkloadKind::uniform ? Bounds::uniform : Bounds::mixed;
    validate(options);
    validate(workload, model.layout.signature);
  }
};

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
  if (model.has(TableFlags::missing_cells) && !summary.origin.keeps_incomplete && summary.dropped > 0) {
    throw Error(must_keep_rows(summary.dropped));
  }
}

/// Queries that follow today's table, so that new regions are asked about too.
inline Labelled queries_to_check(const Function& function, const AsBuilt& built, const Summary& table) {
  const BuildOptions& options = built.options;
  const std::size_t count = options.queries != 0 ? options.queries : 50000;
  const Random random(options.seed, 4);
  if (!options.workload.queries.empty())
    return distinct_queries(of_kind(options.workload.queries, QueryKind::logged), count, random);
  const QuerySource source(function, options.workload, table);
  return built.recalled.empty()
             ? source.generated(count, random)
             : source.varied(recall_queries(function.signature, built.recalled, table), count, random);
}

inline Drift check_against(const Model& sketch, Rows& rows, const BuildOptions& given) {
  constexpr double margin = 0.1;    // by which an error may grow
  constexpr double deviations = 4;  // of chance, so that many leaves raise no false alarm
  const Model model = for_training(sketch);
  const AsBuilt built(model, given);
  Stages stages(given.progress);
  stages.enter("summarise");
  const Summary summary = rows.survey(model.layout.signature);
  require_same_columns(model, summary);
  Labelled fresh = queries_to_check(model.function, built, summary);
  fresh.labels = rows.label(fresh.queries, stages.enter("label"));

  const std::vector<QueryError> measured = errors_of(model, fresh);
  const Report report = assess(model, fresh, measured);
  Drift drift{.error = report.error,
              .coverage = report.coverage,
              .built_rows = model.header().rows,
              .rows = summary.rows()};
  const double floor = 1e-9 * mean_magnitude(measured);
  // The leaves' baselines are for the log itself. On variations of it, they only show where an overall drift
  // lies.
  double expected_coverage = built.options.confidence;
  bool leaves_count = true;
  if (!built.recalled.empty()) {
    const RecallBaseline baseline = RecallCodec::baseline(built.recalled);
    expected_coverage = std::min(expected_coverage, baseline.coverage);
    drift.drifted = leaves_count =
        has_grown(baseline.errors, all_errors(measured), margin, deviations, floor);
  }
  const std::vector<Moments> errors = errors_by_leaf(model, measured);
  std::vector<double> covered(errors.size());
  for (const QueryError& each : measured) covered[each.leaf] += covers(report.outcomes[each.query]) ? 1 : 0;
  for (std::size_t leaf = 0; leaf < errors.size(); ++leaf) {
    const auto baseline = peek<Baseline>(model.data() + model.layout.baselines_at, leaf);
    drift.leaves.push_back({static_cast<std::size_t>(errors[leaf].rows), baseline.error,
                            baseline_of(errors[leaf]).error,
                            errors[leaf].rows > 0 ? covered[leaf] / errors[leaf].rows : no_value,
                            leaves_count && has_grown(baseline, errors[leaf], margin, deviations, floor)});
    drift.drifted = drift.drifted || drift.leaves.back().drifted;
  }
  drift.exact = drift.leaves.back();
  drift.leaves.pop_back();
  // Chance moved the calibration too, whose queries may have been as few as a tenth of these.
  const double calibrated =
      std::min(static_cast<double>(measured.size()), 0.1 * static_cast<double>(fresh.size()));
  drift.drifted =
      drift.drifted ||
      drift.coverage < expected_coverage - 0.005 -
                           deviations * std::sqrt(expected_coverage * (1 - expected_coverage) / calibrated);
  return drift;
}

inline Built<DynamicSketch> refresh_from(const Model& old, Rows& rows, const BuildOptions& given) {
  const AsBuilt as_built(old, given);
  const BuildOptions& options = as_built.options;
  // Of a build's queries and effort. A tuned encoder starts again from the rows, so it needs more than the
  // networks do.
  constexpr double network_share = 0.2;
  const double share =
      old.layout.encoded && encoder_type(old.header().encoder).tune != nullptr ? 0.5 : network_share;
  const Layout& layout = old.layout;
  Stages stages(options.progress);
  Device device(options.device);
  BuildInputs inputs(rows, old.function, options, stages, share, as_built.recalled);
  require_same_columns(old, inputs.table());
  if (layout.choices() != version_1_choices(layout.signature, layout.shape))
    throw Error("this release cannot train the tree or the error networks of this sketch: build it again");
  Model model = std::move(EncoderStage(inputs, device, options, stages)
                              .models({layout.shape}, {.previous = &old, .share = share})
                              .front());
  std::memcpy(model.data() + layout.splits_at, old.data() + layout.splits_at,
              layout.encoder_at - layout.splits_at);
  // The old weights expect their own units.
  Header header = model.header();
  if (old.header().spread > 0.1 * header.spread) {
    header.center = old.header().center;
    header.spread = old.header().spread;
  }
  // A table that had nothing to drop does not change how later ones are read.
  if (old.has(TableFlags::keeps_incomplete) && inputs.table().dropped == 0)
    header.table |= TableFlags::keeps_incomplete;
  poke(model.data(), 0, header);
  if (options.max_nanoseconds < infinity && nanoseconds_of(model, inputs.sample()) > options.max_nanoseconds)
    model.set_reach(NetworkReach::none);

  stages.enter("check");
  const std::vector<QueryError> measured = errors_of(model, inputs.validation);
  const std::vector<Moments> errors = errors_by_leaf(model, measured);
  std::vector<bool> drifted;
  for (std::size_t leaf = 0; leaf < layout.shape.leaves; ++leaf) {
    const auto built = peek<Baseline>(old.data() + layout.baselines_at, leaf);
    drifted.push_back(errors[leaf].rows > 0 && model.reach() != NetworkReach::none &&
                      (model.tuned || std::isinf(built.noise) || has_grown(built, errors[leaf], 0.03, 1, 0)));
  }
  const auto count = static_cast<std::size_t>(std::ranges::count(drifted, true));
  Builder builder(inputs, device, options, stages);
  if (count > 0) {
    const Labelled& data = inputs.train();
    const Tick tick = stages.enter("fit");
    Training training =
        builder.training(model, share * static_cast<double>(count) / static_cast<double>(drifted.size()));
    training.resume = true;
    training.learning_rate *= 0.5;
    fit_leaves(device, model, Examples(model, data, data.size(), false), training, tick, drifted);
  }
  Built<DynamicSketch> built = builder.finish(std::move(model), true);
  built.report.notes.push_back("Retrained " + std::to_string(count) + " of " +
                               std::to_string(drifted.size()) + " leaves.");
  if (!as_built.recalled.empty()) {
    built.report.notes.emplace_back(
        "Trained on variations of the few queries that the sketch remembers. Give a log of them (--workload) "
        "for a better sketch.");
  }
  return built;
}

}  // namespace neurosketch::detail

#pragma once

// `build`, `check` and `refresh` for filters. A build flows one way: profile, plan, fit, label and tally,
// tune, calibrate.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/drift.hpp"
#include "neurosketch/train/filter/planner.hpp"
#include "neurosketch/train/filter/report.hpp"
#include "neurosketch/train/filter/statistics.hpp"
#include "neurosketch/train/filter/tuning.hpp"
#include "neurosketch/train/filter/writer.hpp"
#include "neurosketch/train/flows/query_time.hpp"
#include "neurosketch/train/flows/stages.hpp"
#include "neurosketch/train/flows/table_notes.hpp"

namespace neurosketch::detail {

/// A table's two readings.
class FilterTable {
 public:
  FilterTable(FilterRows rows, RowChoice choice, std::string engine)
      : rows_(std::move(rows)), choice_(choice), engine_(std::move(engine)) {}

  const TableProfile& read_profile(const Tick& tick) { return profile_ = rows_({choice_}, tick).profile; }

  /// Labels the filters, and tallies for the plan if there is one.
  FilterTally read_again(LabelledFilters& data, const FilterPlan& plan, const Tick& tick) {
    FilterTask task = {choice_, std::move(data.filters), data.statistics, plan};
    FilterReading reading = rows_(task, tick);
    if (reading.rows != profile_.rows) {
      throw Error("the table changed while it was being read, or cannot be read again: expected " +
                  number_text(profile_.rows) + " rows, found " + number_text(reading.rows));
    }
    data.filters = std::move(task.filters);
    data.labels = std::move(reading.labels);
    return std::move(reading.tally);
  }

  [[nodiscard]] const std::string& engine() const noexcept { return engine_; }

 private:
  FilterRows rows_;
  RowChoice choice_;
  std::string engine_;
  TableProfile profile_;
};

inline void fit_to_sample(FilterPlan& plan, const RowSample& sample, double effort, const Tick& tick) {
  std::vector<std::vector<std::uint32_t>> cells;
  std::vector<double> values(sample.size());
  for (std::size_t c = 0; c <= plan.axes.size(); ++c) {
    for (std::size_t row = 0; row < sample.size(); ++row) values[row] = sample[row][c];
    if (c < plan.axes.size()) cells.push_back(plan.axes[c].cells_of(values));
  }
  // Should no sampled row have a measure, they still show where rows are.
  if (std::ranges::none_of(values, [&](double measure) { return plan.takes(measure); }))
    std::ranges::fill(values, plan.header.center);
  fit_to_rows(plan.start, plan.binned(cells, values), effort, tick);
}

inline double nanoseconds_of(const FilterModel& model, const FilterSet& filters, FilterRun run) {
  const std::size_t columns = model.header().columns;
  std::vector<ConditionView> views;
  for (std::size_t i = run.first; i < std::min(run.end, run.first + timed_queries); ++i) {
    const FilterSet::Views own = filters[i];
    views.insert(views.end(), own.begin(), own.begin() + static_cast<std::ptrdiff_t>(columns));
  }
  return nanoseconds_of(run.size(), [&](std::size_t i) {
    return FilterEvaluator<NEUROSKETCH_ISA>(model.data()).answer({&views[i * columns]}, model.statistic(0));
  });
}

/// Tunes the model's mixture, which is `fitted`, unless that does worse on the held-out filters.
inline void tune_stored(FilterModel& model, const Mixture& fitted, const FilterPlan& plan,
                        const LabelledFilters& data, const FilterSets& sets, Device& device, double effort,
                        const Tick& tick) {
  constexpr double beside_box = 3;  // in effort, since it has more components and no networks to train
  const StoredMixture stored(model.data(), model.header().mixture);
  FilterTuning tuning(model, plan, data);
  const std::vector<double> before = tuning.losses(sets.validation);
  Mixture tuned = fitted;
  tune_mixture(device, tuned, tuning.queries(sets.train, device.largest_buffer()),
               beside_box * effort * std::sqrt(static_cast<double>(before.size())), tick);
  stored.store(tuned);
  const std::vector<double> after = tuning.losses(sets.validation);
  double growth = 0;
  for (std::size_t s = 0; s < before.size(); ++s) growth += after[s] / before[s] - 1;
  if (growth > 0) stored.store(fitted);
}

inline std::vector<std::string> filter_notes(const FilterSketch& sketch, const TableProfile& table,
                                             const FilterSets& sets, const BuildOptions& options) {
  const FilterHeader& header = sketch.internals().header();
  std::vector<std::string> notes;
  if (table.dropped != 0) notes.push_back(dropped_note(table.dropped));
  for (std::size_t c = 0; c < table.columns.size(); ++c) {
    const ColumnProfile& column = table.columns[c];
    add_stand_in_note(column.name, column.values, notes);
    if (const std::size_t unnamed = sketch.unnamed_categories(c); unnamed != 0) {
      notes.push_back(
          "Column " + in_quotes(column.name) + " has " + std::to_string(column.categories.size()) +
          " categories, and the sketch names the " + std::to_string(column.categories.size() - unnamed) +
          " most common. The others are estimated alike, and make one group. More bytes name more.");
    }
  }
  if (table.measure.type != ColumnType::category)
    add_stand_in_note(table.measure.name, table.measure.values, notes);
  if (header.whole != 0)
    notes.emplace_back("The table is so small that the sketch holds its rows, and every answer is exact.");
  if (header.whole == 0 && header.kept_rows != 0) notes.push_back(apart_note(header.kept_rows));
  if (const std::size_t logged = options.workload.filters.size(); logged != 0) {
    notes.push_back("The log has " + std::to_string(sets.distinct_logged) + " distinct filters of " +
                    std::to_string(logged) +
                    ". The sketch is trained, calibrated and tested on generated ones too.");
  }
  return notes;
}

/// A mixture that is too slow for the options starts the build again, with fewer components.
// NOLINTNEXTLINE(misc-no-recursion)
inline Built<FilterSketch> build_filter(FilterTable& rows, const FilterFunction& function,
                                        const BuildOptions& given,
                                        std::size_t most_components = max_components) {
  constexpr double error_samples = 3e6;  // for each network; more hardly narrow the intervals
  const BuildOptions options = with_bounds(given);
  validate(options);
  if (options.shape || options.recipe != Recipe::tuned)
    throw Error("the sketch of a filter has no shape or recipe to choose: give it only its bytes");
  std::vector<Statistic> statistics = distinct_statistics(function.statistics);
  Stages stages(options.progress);
  Device device(options.device);
  const TableProfile& table = rows.read_profile(stages.enter("summarise"));
  if (table.columns.empty()) throw Error("no usable rows: the table has none");
  require_measure(table.measure.name, table.measure.type, statistics);
  validate_filters(options.workload, table);

  const Tick fitting = stages.enter("encode");
  const std::size_t budget =
      options.max_bytes == 0 ? default_bytes : std::min(options.max_bytes, max_sketch_bytes);
  FilterPlan plan =
      FilterPlanner(table, std::move(statistics), budget, options.missing).plan(most_components);
  plan.header.confidence = options.confidence;
  plan.header.workload_width = options.workload.width;
  plan.header.workload_active = static_cast<std::uint8_t>(options.workload.active);
  plan.header.workload_uniform = options.workload.bounds == Bounds::uniform ? 1 : 0;
  const bool learns = plan.header.whole == 0;
  if (learns) fit_to_sample(plan, table.sample, options.effort, fitting);

  const Tick labelling = stages.enter("label");
  LabelledFilters data = {{}, plan.statistics, {}};
  const FilterSets sets(data.filters, table, options, learns);
  const FilterTally tally = rows.read_again(data, plan, labelling);
  std::vector<double> totals;
  for (std::size_t s = 0; s < data.statistics.size(); ++s) totals.push_back(data.value(0, s));
  FilterModel model = write_filter(plan, tally, totals);

  Mixture mixture = plan.start;
  if (learns) {
    tally.components.apply_to(mixture);
    StoredMixture(model.data(), model.header().mixture).store(mixture);
  }
  if (const double limit = options.max_nanoseconds; limit < infinity) {
    const double time = nanoseconds_of(model, data.filters, sets.test);
    // Part of the time does not shrink with the components, so even these may be too many.
    const auto fewer = std::min(
        fewer_components(mixture.components),
        round_up(static_cast<std::size_t>(limit / time * static_cast<double>(mixture.components)) + 1,
                 byte_block));
    if (time > limit && (!learns || fewer == 0)) refuse_time(limit, time);
    if (time > limit) return build_filter(rows, function, given, fewer);
  }
  if (learns) {
    tune_stored(model, mixture, plan, data, sets, device, options.effort, stages.enter("tune"));

    const Tick calibrating = stages.enter("calibrate");
    FilterIntervals intervals(model, data);
    intervals.find_least_rows(sets.validation);
    intervals.fit_networks(device, sets.validation,
                           {.samples = std::min(options.effort, 4.0) * error_samples, .seed = options.seed},
                           calibrating);
    intervals.calibrate(sets.calibration);
  }

  stages.enter("test");
  Report report;
  for (std::size_t s = 0; s < data.statistics.size(); ++s) {
    const FilterAssessment tested(model, data, sets.test, s);
    if (s == 0) report = tested.report;
    report.aggregates.push_back(
        {name_of(data.statistics[s]), tested.measured.size(), tested.report.error, tested.report.coverage});
    Moments errors;
    for (const QueryError& each : tested.measured) {
      if (each.query < sets.baseline.size()) errors.merge({1, each.error, 0});
    }
    StatisticEntry entry = model.statistic(s);
    entry.built = baseline_of(errors);
    model.set_statistic(s, entry);
  }
  auto sketch = std::make_unique<FilterSketch>(std::move(model));
  report.encoder = learns ? "mixture" : "rows";
  report.rows = static_cast<std::size_t>(sketch->rows());
  report.rows_dropped = table.dropped + static_cast<std::size_t>(table.rows) - report.rows;
  report.training_queries = sets.train.size();
  report.device = device.name();
  report.engine = rows.engine();
  report.notes = filter_notes(*sketch, table, sets, options);
  report.bytes = sketch->bytes();
  report.type = sketch->type_name();
  report.stages = stages.finish();
  return {std::move(sketch), std::move(report)};
}

/// What `Rows::build_companion` is to be for these rows.
inline auto companion_builder(FilterRows rows) {
  return [rows = std::move(rows)](const BuildOptions& options) -> std::unique_ptr<FilterSketch> {
    FilterTable table(rows, RowChoice::unmeasured, "");
    try {
      return build_filter(table, FilterFunction::of<Count>(), options).sketch;
    } catch (const BudgetTooSmall&) {
      return nullptr;  // and `count(*)` is then refused
    }
  };
}

/// The options with what the sketch remembers of its build.
inline BuildOptions as_built(const FilterSketch& sketch, BuildOptions options) {
  const FilterHeader& header = sketch.internals().header();
  options.confidence = header.confidence;
  options.max_bytes = sketch.budget();
  if (options.missing.empty()) options.missing = sketch.missing();
  Workload& workload = options.workload;
  if (workload.active == 0 && workload.width == 0) {
    workload.active = header.workload_active;
    workload.width = header.workload_width;
  }
  if (workload.bounds == Bounds::automatic)
    workload.bounds = header.workload_uniform != 0 ? Bounds::uniform : Bounds::mixed;
  return options;
}

/// Reads the rows as the sketch's build did, and refuses other columns.
inline FilterTable table_for(const FilterSketch& sketch, FilterRows rows) {
  const auto checked = [&sketch, rows = std::move(rows)](const FilterTask& task, const Tick& tick) {
    FilterReading reading = rows(task, tick);
    const TableProfile& table = reading.profile;
    if (task.filters.size() != 0) return reading;
    if (table.rows == 0)
      throw Error("no usable rows: " + std::to_string(table.dropped) + " were dropped for missing values");
    const auto described = [](const auto& columns, const std::string& measure) {
      std::string text;
      for (const auto& column : columns)
        text += in_quotes(column.name) + " (" + std::string(to_string(column.type)) + "), ";
      return text + (measure.empty() ? "no measure" : in_quotes(measure));
    };
    const std::string expected = described(sketch.columns(), sketch.measure_name());
    if (const std::string found = described(table.columns, table.measure.name); found != expected)
      throw Error("the table's columns have changed: expected " + expected + "; found " + found);
    if (!sketch.drops_incomplete() && !table.keeps_incomplete && table.dropped > 0)
      throw Error(must_keep_rows(table.dropped));
    return reading;
  };
  return {checked, sketch.drops_incomplete() ? RowChoice::complete : RowChoice::all, "index"};
}

inline Drift check_filter(const FilterSketch& sketch, FilterTable& rows, const BuildOptions& given) {
  constexpr double margin = 0.1;    // by which an error may grow
  constexpr double deviations = 4;  // of chance
  const FilterModel& model = sketch.internals();
  const BuildOptions options = as_built(sketch, given);
  validate(options);
  Stages stages(options.progress);
  const TableProfile& table = rows.read_profile(stages.enter("summarise"));
  validate_filters(options.workload, table);
  LabelledFilters data;
  for (std::size_t s = 0; s < model.header().statistics; ++s)
    data.statistics.push_back(
        {model.statistic(s).kind, model.statistic(s).quantile, model.statistic(s).all_rows != 0});
  // The baseline is of generated filters. The user's own can show only that coverage has fallen.
  const bool own = !options.workload.filters.empty();
  data.filters = own ? logged_set(distinct_filters(options.workload.filters, Random(options.seed, 4)))
                     : FilterWorkload(table, options.workload)
                           .generate({options.queries != 0 ? options.queries : 20000, tested_groups},
                                     Random(options.seed, 4));
  rows.read_again(data, {}, stages.enter("label"));

  Drift drift = {.built_rows = sketch.rows(),
                 .rows = table.rows - (model.header().has_presence != 0 ? 0 : table.measure.missing)};
  for (std::size_t s = 0; s < data.statistics.size(); ++s) {
    const FilterAssessment tested(model, data, {0, data.filters.size()}, s);
    const Moments errors = all_errors(tested.measured);
    const Baseline& built = model.statistic(s).built;
    const bool drifted =
        (!own && has_grown(built, errors, margin, deviations, 1e-9 * mean_magnitude(tested.measured))) ||
        tested.report.coverage < sketch.confidence() - 0.01 -
                                     deviations * std::sqrt((1 - sketch.confidence()) / (errors.rows + 1));
    drift.leaves.push_back(
        {tested.measured.size(), built.error, baseline_of(errors).error, tested.report.coverage, drifted});
    drift.drifted = drift.drifted || drifted;
    if (s != 0) continue;
    drift.error = tested.report.error;
    drift.coverage = tested.report.coverage;
  }
  return drift;
}

}  // namespace neurosketch::detail

// Builds, searches, drift and clusters, as a user of release 0.1.0 writes them.
#include <algorithm>

#include "fixture.hpp"

namespace released {

const ns::QueryFunction& average() {
  static const ns::QueryFunction function("box", 2, "avg");
  return function;
}

TEST_CASE("options have their defaults") {
  const ns::BuildOptions options;
  CHECK((options.workload.active == 0 && options.workload.width == 0 && options.workload.queries.empty()));
  CHECK((options.recipe == ns::Recipe::tuned && options.seed == 1 && options.confidence == 0.95));
  CHECK((options.queries == 0 && options.effort == 1 && options.learning_rate > 0));
  CHECK((options.max_bytes == 0 && !options.shape && !options.progress));
  CHECK((options.device.name.empty() && options.device.kernels == ns::Kernels::automatic));
  CHECK((options.labelling.engine == ns::Engine::automatic && options.labelling.memory == 0));
  const ns::SearchLimits limits;
  CHECK(
      (limits.max_bytes == ns::default_bytes && std::isinf(limits.max_nanoseconds) && limits.seconds == 60));
}

TEST_CASE("designated and positional options give the same sketch") {
  std::size_t calls = 0;
  const ns::ProgressCallback count = [&](const ns::Progress& progress) {
    ++calls;
    return !progress.stage.empty() && progress.done >= 0;
  };
  const ns::BuildOptions designated = {
      .workload = {.active = 2, .width = 0.3, .queries = {}},
      .recipe = ns::Recipe::paper,
      .seed = 7,
      .confidence = 0.9,
      .queries = 2000,
      .effort = 0.002,
      .learning_rate = 0.01,
      .max_bytes = 0,
      .shape =
          ns::DynamicShape{.leaves = 2, .layers = {16, 8}, .encoder_bytes = 0, .weights = ns::Weights::f16},
      .device = {.name = "0", .kernels = ns::Kernels::cpu},
      .labelling = {.engine = ns::Engine::index, .memory = 1U << 26U},
      .progress = count};
  const ns::BuildOptions positional = {ns::Workload{2, 0.3, {}},
                                       ns::Recipe::paper,
                                       7,
                                       0.9,
                                       2000,
                                       0.002,
                                       0.01,
                                       0,
                                       ns::DynamicShape{2, {16, 8}, 0, ns::Weights::f16},
                                       ns::DeviceChoice{"0", ns::Kernels::cpu},
                                       ns::LabelOptions{ns::Engine::index, 1U << 26U},
                                       count};
  const auto [sketch, report] = ns::build(houses(), average(), designated);
  using Small = ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<2, ns::Layers<16, 8>, 0, ns::Weights::f16>>;
  const ns::Built<ns::DynamicSketch> same = ns::build(houses(), average(), positional);
  CHECK(sketch->answer(block_numbers) == same.sketch->answer(block_numbers));
  CHECK(sketch->as<Small>()->answer(block) == Approx(sketch->answer(block_numbers)));
  CHECK(sketch->shape() == *designated.shape);
  CHECK(same.sketch->confidence() == 0.9);
  CHECK(report.device == same.report.device);
  CHECK(calls > 0);
  CHECK(!ns::devices().empty());
  CHECK(ns::Kernels::gpu != ns::Kernels::cpu);
}

TEST_CASE("a callback cancels a build") {
  const ns::BuildOptions options = {.progress = [](const ns::Progress&) { return false; }};
  CHECK(!options.progress(ns::Progress{"fit", 0.5}));
  CHECK_THROWS_AS(ns::build(houses(), average(), options), ns::Cancelled);
}

TEST_CASE("a report describes its build") {
  const ns::Report& report = prices().report;
  CHECK((report.error < 0.01 && report.error_without_networks < 0.01));
  CHECK((report.exact_share > 0.9 && report.coverage > 0.9));
  CHECK((report.median_half_width < 1 && report.constant_half_width < 1 && !(report.error_in_widest > 1)));
  CHECK((report.rows == 400 && report.rows_dropped == 0 && report.training_queries <= 2000));
  CHECK(report.bytes <= ns::default_bytes);
  CHECK(report.type == ns::DynamicSketch(*prices().sketch).type_name());
  CHECK((!report.device.empty() && !report.engine.empty()));
  CHECK(std::ranges::none_of(report.notes, &std::string::empty));
  const ns::Report::Band& band = report.bands.at(report.bands.size() - 1);
  CHECK((band.least_rows > 0 && band.queries > 0 && band.error < 0.01 && band.coverage > 0.9));
  const ns::Report::Stage& stage = report.stages.at(0);
  CHECK((!stage.name.empty() && stage.seconds >= 0));
  CHECK(report.outcomes.size() == report.test_queries.size());
  CHECK(std::ranges::any_of(report.outcomes, [](const ns::Report::Outcome& outcome) {
    return outcome.rows > 0 && outcome.estimate.value == Approx(outcome.truth);
  }));
}

TEST_CASE("a build takes a source, within a limit on bytes") {
  const ScratchFile file("x,price\n1,10\n2,20\n3,60\n");
  const auto source = [&](std::size_t rows_per_piece, const ns::TableSink& sink) {
    ns::scan_csv(file.path, {.predicate = {"x"}, .measure = "price"}, rows_per_piece, sink);
  };
  const auto built =
      ns::build(source, {"box", 1, "avg"}, {.queries = 2000, .effort = 0.002, .max_bytes = 16384});
  CHECK(built.report.bytes <= 16384);
  CHECK(built.sketch->answer(Numbers{1, 3}) == Approx(15));
}

TEST_CASE("a user's predicate and aggregate are built, saved and loaded") {
  std::vector<Diamond> examples;
  examples.reserve(3000);
  for (int i = 0; i < 3000; ++i) examples.push_back({i % 71 / 3.7, i % 67 / 3.5, 2 + i % 13 / 2.0});
  using Counts = ns::Sketch<Diamond, ns::Count, ns::Budget<16384>>;
  const auto built = ns::build<Counts>(houses(), {.workload = {.queries = examples}, .effort = 0.01});
  const ScratchFile file;
  ns::save(*built.sketch, file.path);
  CHECK(ns::load<Counts>(file.path)->answer({10, 10, 5.5}) == Approx(61).epsilon(0.3));

  using Spreads = ns::Sketch<ns::Box<2>, Spread, ns::Shape<1, ns::Layers<16>>>;
  ns::save(*ns::build<Spreads>(houses(), {.queries = 3000, .effort = 0.01}).sketch, file.path);
  CHECK(ns::load<Spreads>(file.path)->answer(block) == Approx(27).epsilon(0.3));
}

TEST_CASE("a sketch is trained from answers alone") {
  const ns::Queries& log = prices().report.test_queries;
  const Numbers values = ns::label(houses(), average(), log);
  const ns::Answers designated = {
      .columns = {"x", "y"}, .measure = "price", .queries = log, .values = values};
  const auto typed =
      ns::build<ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<1, ns::Layers<16>>>>(designated, {.effort = 0.01});
  CHECK(typed.sketch->answer(block) == Approx(block_average).epsilon(0.1));
  const auto dynamic = ns::build(ns::Answers{{"x", "y"}, "price", log, values}, average(),
                                 {.effort = 0.002, .shape = ns::DynamicShape{1, {16}}});
  CHECK(std::isnan(dynamic.sketch->rows()));
}

TEST_CASE("a cluster labels and builds") {
  const ns::Table table = houses();
  const ns::TableSource rows = [&](std::size_t /*rows_per_piece*/, const ns::TableSink& sink) {
    sink(table);
  };
  const ns::Cluster cluster = {.run = [&](const std::string& task) {
    return ns::merge_partials(ns::run_task(task, 0, rows), ns::run_task(task, 1, rows, 1U << 26U));
  }};
  CHECK(ns::label(ns::Cluster{cluster.run}, {"box", 2, "count"}, std::vector{block}) == Numbers{200});
  CHECK(ns::build(cluster, average(), quick()).sketch->rows() == 800);
  CHECK(ns::build<Prices>(cluster, quick()).sketch->answer(block) == Approx(block_average));
}

TEST_CASE("a check finds drift, and a refresh follows the table") {
  const Prices& sketch = *prices().sketch;
  const ns::Table dearer = houses(200);
  CHECK(!ns::check(ns::DynamicSketch(sketch), houses(), quick()).drifted);
  const ns::Drift drift = ns::check(sketch, dearer, quick());
  CHECK((drift.drifted && drift.error > 0.1 && drift.coverage < 0.5));
  CHECK((drift.built_rows == 400 && drift.rows == 400 && drift.leaves.size() == 6));
  const ns::Drift::Leaf& exact = drift.exact;
  CHECK((exact.drifted && exact.queries > 0 && exact.error > exact.built_error && exact.coverage < 0.5));
  CHECK(ns::refresh(sketch, dearer, quick()).sketch->answer(block) == Approx(block_average + 100));
  CHECK(ns::refresh(ns::DynamicSketch(sketch), dearer, quick()).sketch->answer(block_numbers) ==
        Approx(block_average + 100));
}

TEST_CASE("a search keeps to its limits") {
  const ns::SearchLimits designated = {.max_bytes = 8192, .max_nanoseconds = 1e9, .seconds = 0.2};
  const ns::SearchLimits positional = {8192, 1e9, 0.2};
  CHECK(
      (positional.max_nanoseconds == designated.max_nanoseconds && positional.seconds == designated.seconds));
  const std::vector<ns::Candidate> found = ns::search(houses(), average(), positional, quick());
  const ns::Candidate& best = found.at(0);
  CHECK((best.bytes <= designated.max_bytes && best.nanoseconds <= designated.max_nanoseconds));
  CHECK(
      (best.shape.leaves > 0 && best.type.starts_with("ns::Sketch<") && best.error >= 0 && best.effort >= 0));
}

// Calls that leave out their options would train in full, so they are only compiled.
static_assert(requires(const ns::Table& table, const ns::Answers& answers, const ns::Cluster& cluster,
                       const ns::QueryFunction& function, const Prices& typed,
                       const ns::DynamicSketch& dynamic) {
  ns::build<Prices>(table);
  ns::build(table, function);
  ns::build(answers, function);
  ns::build(cluster, function);
  ns::check(typed, table);
  ns::check(dynamic, table);
  ns::refresh(typed, table);
  ns::refresh(dynamic, table);
  ns::search(table, function, {});
  ns::advise(table, function);
  ns::theory::refine({}, {}, {});
});

}  // namespace released

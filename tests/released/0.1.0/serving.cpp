// Answering, saving and loading, as a user of release 0.1.0 writes them.
#include <memory>

#include "fixture.hpp"

namespace released {

static_assert(ns::default_bytes == 163840 && sizeof(Prices) <= ns::default_bytes);
static_assert(std::is_same_v<Prices, ns::Sketch<ns::Box<2>, ns::Avg, ns::Budget<ns::default_bytes>>>);
static_assert(std::is_same_v<Prices::Query, ns::Box<2>> && std::is_same_v<Prices::Reduction, ns::Avg>);
static_assert(std::is_class_v<Prices::Spec> && sizeof(Prices::Words) <= sizeof(Prices));
static_assert(std::is_trivially_copyable_v<Prices>);
static_assert(ns::StaticSketch<Prices> && !ns::StaticSketch<ns::DynamicSketch>);
static_assert(ns::SketchShape<ns::PaperShape> && ns::SketchShape<ns::Budget<8192>> && !ns::SketchShape<int>);
static_assert(std::is_same_v<ns::PaperShape, ns::Shape<8, ns::Layers<60, 30, 30, 30>, 0, ns::Weights::f32>>);
static_assert(ns::Layers<32, 16>::widths[1] == 16);
static_assert(ns::to_string(ns::Status::ok) == "ok" && ns::to_string(ns::Status::invalid) == "invalid" &&
              ns::to_string(ns::Status::outside_workload) == "outside_workload" &&
              ns::to_string(ns::Status::probably_empty) == "probably_empty");

TEST_CASE("a static sketch answers singly, in batches and with an interval") {
  const Prices& sketch = *prices().sketch;
  static_assert(noexcept(sketch.answer(block))&& noexcept(sketch.estimate(block)));
  CHECK(sketch.answer({.lo = {2, 4}, .hi = {12, 14}}) == Approx(block_average));

  const auto [value, low, high, status] = sketch.estimate({.lo = {2, 4}, .hi = {12, 14}});
  CHECK(status == ns::Status::ok);
  CHECK(value == Approx(block_average));
  CHECK((low <= block_average && block_average <= high));
  CHECK(sketch.estimate({.lo = {50, 50}}).status == ns::Status::probably_empty);
  CHECK(sketch.estimate({.lo = {NAN, 0}}).status == ns::Status::invalid);

  const std::vector<ns::Box<2>> queries(100, {.lo = {10, 10}});
  std::vector<double> answers(queries.size());
  sketch.answer(queries, answers);
  CHECK(answers.back() == Approx(143.5));
  CHECK(sketch.column_name(1) == "y");
  CHECK(sketch.column_name(2).empty());
  CHECK(sketch.measure_name() == "price");
}

TEST_CASE("a saved sketch loads as its type, or with none") {
  const ScratchFile file;
  ns::save(*prices().sketch, file.path);
  const std::unique_ptr<Prices> typed = ns::load<Prices>(file.path);
  CHECK(typed->answer(block) == Approx(block_average));
  CHECK_THROWS_AS((void)(ns::load<ns::Sketch<ns::Box<2>, ns::Sum>>(file.path)), ns::Error);

  const ns::DynamicSketch sketch = ns::load(file.path);
  CHECK(sketch.answer(block_numbers) == Approx(block_average));
  CHECK(sketch.answer(ns::Queries(4, block_numbers)).at(0) == Approx(block_average));
  CHECK(sketch.estimate(block_numbers).value == Approx(block_average));
  CHECK(sketch.estimate(Numbers{1}).status == ns::Status::invalid);
  CHECK(sketch.function().aggregate() == "avg");
  CHECK(sketch.shape() == ns::DynamicSketch(*typed).shape());
  CHECK(sketch.type_name().starts_with("ns::Sketch<ns::Box<2>, ns::Avg, "));
  CHECK(sketch.column_names() == Names{"x", "y"});
  CHECK(sketch.measure_name() == "price");
  CHECK(sketch.rows() == 400);
  CHECK(sketch.confidence() == 0.95);
  CHECK(sketch.as<Prices>()->answer(block) == Approx(block_average));
  ns::save(sketch, file.path);
  CHECK(sketch.bytes() == std::filesystem::file_size(file.path));
}

TEST_CASE("a sketch becomes the source of a header") {
  CHECK(ns::is_object_name("prices"));
  CHECK(!ns::is_object_name("class"));
  const std::string source = ns::header_source(ns::DynamicSketch(*prices().sketch), "house_prices");
  CHECK(source.find("house_prices") != std::string::npos);
}

/// Says the same of every query.
struct Unsure {
  using Query = ns::Box<2>;
  ns::Estimate said;
  [[nodiscard]] ns::Estimate estimate(const Query& /*query*/) const { return said; }
};

TEST_CASE("a hybrid asks its engine only when the interval is too wide") {
  const ns::Table table = houses();
  const ns::Exact<ns::Box<2>, ns::Avg> exact(table);
  const ns::HybridAnswer answer = ns::hybrid_answer(*prices().sketch, exact, block, {.relative = 0.01});
  CHECK(answer.source == ns::Source::sketch);
  CHECK(answer.value == answer.estimate.value);
  CHECK(ns::hybrid_answer(*prices().sketch, exact, {.lo = {10, 10}}, {.absolute = 1}).value == Approx(143.5));

  const Unsure designated = {{.value = 100, .low = 90, .high = 110, .status = ns::Status::ok}};
  const Unsure positional = {{100, 90, 110, ns::Status::ok}};
  const auto engine = [](const ns::Box<2>& /*query*/) { return 7.0; };
  CHECK(ns::hybrid_answer(designated, engine, block, ns::Tolerance{0, 0.2}).value == 100);
  const auto [value, source, estimate] = ns::hybrid_answer(positional, engine, block, {0.2, 0});
  CHECK(value == 7);
  CHECK(source == ns::Source::engine);
  CHECK(estimate.low == 90);
  CHECK(estimate.high == 110);
}

}  // namespace released

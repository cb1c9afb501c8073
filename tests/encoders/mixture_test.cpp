// The mixture encoder: its 16-bit arithmetic against plain doubles, and its answers against brute force.
#include <neurosketch/train/encoders/grids/builder.hpp>
#include <neurosketch/train/encoders/mixture/mixture.hpp>

#include "support.hpp"

namespace {

const ns::Table& tangled() {
  static const ns::Table table = support::tangled_table(3000, 5);
  return table;
}

ns::BuildOptions small_mixture() { return support::quick_shape({1, {16}, 24000}, 5000, 0.01); }

const ns::Built<ns::DynamicSketch>& mixture_for(const std::string& aggregate) {
  static std::map<std::string, ns::Built<ns::DynamicSketch>> built;
  if (!built.contains(aggregate))
    built.emplace(aggregate, ns::build(tangled(), {"box", 5, aggregate}, small_mixture()));
  return built.at(aggregate);
}

/// The encoder's estimate by the formula, from its stored numbers.
double by_formula(ns::detail::Model model, const double* box) {
  namespace detail = ns::detail;
  const detail::Signature& signature = model.layout.signature;
  detail::Byte* const encoder = model.data() + model.layout.encoder_at;
  const detail::Mixture mixture = detail::StoredMixture(encoder, 5).fetch(signature);
  std::array<detail::Span, 5> fine{};
  std::array<detail::Span, 5> spans{};
  REQUIRE(
      detail::GridReader<detail::ScalarIsa, 5>(signature, encoder).place(box, 31, fine.data(), spans.data()));
  double rows = detail::Components::unseen_rows;
  double sum = 0;
  double squares = rows;
  for (std::size_t k = 0; k < mixture.components; ++k) {
    double kept = mixture.at(mixture.weight_row(), k);
    double mean = mixture.at(mixture.mean_row(), k);
    for (std::size_t c = 0; c < 5; ++c) {
      const auto below = [&](std::size_t line, double past) {
        double share = past * mixture.at(mixture.first_row[c] + line + 1, k);
        for (; line > 0; --line) share += mixture.at(mixture.first_row[c] + line, k);
        return share;
      };
      const double from = below(spans.at(c).from, spans.at(c).shares[0]);
      const double to = below(spans.at(c).to, spans.at(c).shares[1]);
      kept *= to - from;
      mean += mixture.at(mixture.slope_row(c), k) * (from + to - 1) / 2;
    }
    rows += kept;
    sum += kept * mean;
    squares += kept * (mixture.at(mixture.variance_row(), k) + mean * mean);
  }
  const auto header = detail::peek<detail::EncoderHeader>(encoder);
  if (signature.aggregate == ns::AggregateKind::count) return rows;
  if (signature.aggregate == ns::AggregateKind::sum) return sum * header.spread;
  if (signature.aggregate == ns::AggregateKind::avg) return header.center + sum / rows * header.spread;
  return std::sqrt(squares / rows - sum * sum / rows / rows) * header.spread;
}

}  // namespace

TEST_SUITE("encoders") {
  TEST_CASE("on tangled columns a build chooses the mixture, which beats the grids and keeps its coverage") {
    const auto boxes = support::boxes_from_rows<5>(tangled(), 250);
    for (const char* aggregate : {"count", "sum", "avg", "std", "median", "quantile:0.9"}) {
      CAPTURE(aggregate);
      const auto& [sketch, report] = mixture_for(aggregate);
      const auto grids = ns::detail::build_with({ns::detail::EncoderType::of<ns::detail::GridBuilder>()},
                                                tangled(), sketch->function(), small_mixture());
      const support::Judgement found = support::judge(*sketch, tangled(), boxes);
      CHECK(report.encoder == "mixture");
      CHECK(found.error < 0.8 * support::judge(*grids.sketch, tangled(), boxes).error);
      CHECK(found.ok > 0.97);
      CHECK(found.covered > 0.9);
    }
  }

  TEST_CASE("the mixture's vector code agrees with its formula in doubles") {
    for (const char* aggregate : {"count", "sum", "avg", "std"}) {
      const ns::detail::Model& model = mixture_for(aggregate).sketch->internals();
      const ns::detail::Evaluator<NEUROSKETCH_ISA, ns::detail::DynamicSpec> evaluator(model.spec(),
                                                                                      model.data());
      for (const ns::Box<5>& box : support::boxes_from_rows<5>(tangled(), 15)) {
        std::array<float, ns::detail::max_features> features{};
        const auto numbers = ns::detail::parameters_of(box);
        const double found = evaluator.encode(numbers.data(), features.data()).value;
        CHECK_MESSAGE(support::close(found, by_formula(model, numbers.data()), 0.01, 0.03), aggregate);
      }
    }
  }

  TEST_CASE("beside the mixture, one column and small pairs of columns are still answered exactly") {
    const auto table = support::make_table(3000, 5, [](support::Random& random, std::vector<double>& row) {
      const double cause = random.uniform(0, 10);
      for (double& value : row) value = cause + 0.3 * random.normal();
      row = {std::round(row[0] / 2), std::round(row[1] / 2), std::round(row[2] * 4), row[3], row[4],
             std::round(row[5] * 10)};
    });
    const auto [sketch, report] = ns::build(table, {"box", 5, "avg"}, small_mixture());
    REQUIRE(report.encoder == "mixture");
    ns::Box<5> pair;
    pair.lo = {1, 2, -support::inf, -support::inf, -support::inf};
    pair.hi[0] = 4;
    ns::Box<5> one;
    one.hi[2] = 17;
    for (const ns::Box<5>& box : {pair, one}) {
      const ns::Estimate estimate = sketch->estimate(ns::detail::parameters_of(box));
      CHECK(support::close(estimate.value, support::reduce("avg", support::matches(table, box)), 1e-4));
      CHECK(estimate.high - estimate.low < 0.01);
    }
  }

  TEST_CASE("a mixture is saved, served as a static type and in batches, and refused when damaged") {
    using Static = ns::Sketch<ns::Box<5>, ns::Median, ns::Shape<1, ns::Layers<16>, 24000>>;
    const ns::DynamicSketch& built = *mixture_for("median").sketch;
    const auto sketch = ns::DynamicSketch(ns::detail::parse(serialise(built.internals()))).as<Static>();
    const auto boxes = support::boxes_from_rows<5>(tangled(), 20);
    std::vector<double> answers(boxes.size());
    sketch->answer(boxes, answers);
    for (std::size_t i = 0; i < boxes.size(); ++i)
      CHECK(support::close(answers[i], built.answer(ns::detail::parameters_of(boxes[i])), 1e-5));

    using ns::detail::MixtureHeader;
    for (const std::size_t member :
         {offsetof(MixtureHeader, components), offsetof(MixtureHeader, floats_at),
          offsetof(MixtureHeader, tables_at), offsetof(MixtureHeader, values_at),
          offsetof(MixtureHeader, first_table), offsetof(MixtureHeader, first_table) + 10}) {
      ns::detail::Model damaged = built.internals();
      ns::detail::poke(damaged.data() + damaged.layout.encoder_at + ns::detail::mixture_header_at(5) + member,
                       0, std::uint16_t{23990});
      CHECK_FALSE(support::failure([&] { ns::detail::parse(serialise(damaged)); }).empty());
    }
  }

  TEST_CASE("a mixture is as good from pieces, from a cluster and on the GPU's kernels as from memory") {
    const ns::QueryFunction function("box", 5, "avg");
    ns::BuildOptions in_pieces = small_mixture();
    in_pieces.labelling.memory = 600000;
    ns::BuildOptions on_gpu = small_mixture();
    on_gpu.device.kernels = ns::Kernels::gpu;
    const ns::Cluster cluster = {[](const std::string& task) {
      std::vector<std::string> results;
      support::pieces_of(tangled())(1500, [&](const ns::Table& piece) {
        results.push_back(ns::run_task(task, results.size(), support::pieces_of(piece)));
      });
      return ns::merge_partials(results.at(0), results.at(1));
    }};
    for (const ns::Report& report : {ns::build(support::pieces_of(tangled()), function, in_pieces).report,
                                     ns::build(cluster, function, small_mixture()).report,
                                     ns::build(tangled(), function, on_gpu).report}) {
      CHECK(report.encoder == "mixture");
      CHECK(support::close(report.error, mixture_for("avg").report.error, 0.25));
    }
  }

  TEST_CASE("check and refresh follow a table under a mixture") {
    const ns::DynamicSketch& sketch = *mixture_for("count").sketch;
    const ns::Table grown = support::tangled_table(4000, 5);
    CHECK_FALSE(ns::check(sketch, tangled(), {.seed = 5, .queries = 3000}).drifted);
    CHECK(ns::check(sketch, grown, {.queries = 3000}).drifted);
    const auto fresh = ns::refresh(sketch, grown, support::quick(10000, 0.02));
    const support::Judgement found =
        support::judge(*fresh.sketch, grown, support::boxes_from_rows<5>(grown, 250));
    CHECK(fresh.report.encoder == "mixture");
    CHECK(found.error <
          1.3 * support::judge(sketch, tangled(), support::boxes_from_rows<5>(tangled(), 250)).error);
    CHECK(found.covered > 0.9);
  }
}

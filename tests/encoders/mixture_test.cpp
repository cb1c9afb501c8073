// The mixture encoder: its 16-bit arithmetic against plain doubles, and its answers against brute force.
#include <neurosketch/encoders/mixture/encoder.hpp>
#include <neurosketch/train/encoders/list.hpp>
#include <neurosketch/train/encoders/mixture/mixture.hpp>

#include "support.hpp"

namespace {

template <ns::detail::Detail Wanted = ns::detail::Detail::features>
ns::detail::Prior prior_of(const ns::detail::Model& model, const double* query) {
  using Reader = ns::detail::ShapeReader<NEUROSKETCH_ISA, ns::detail::DynamicSpec>;
  Reader::Features features;
  return Reader(model.spec(), model.data()).encode<Wanted>(query, features);
}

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
  std::array<detail::Ints, 5> places{};
  for (std::size_t c = 0; c < 5; ++c)
    REQUIRE(detail::MixtureReader<detail::ScalarIsa, 5>(signature, encoder).place(box, c, places.at(c)));
  double rows = detail::unseen_rows;
  double sum = 0;
  double squares = rows;
  for (std::size_t k = 0; k < mixture.components; ++k) {
    double kept = mixture.at(mixture.weight_row(), k);
    double mean = mixture.at(mixture.mean_row(), k);
    for (std::size_t c = 0; c < 5; ++c) {
      const auto below = [&](std::uint32_t place) {
        std::size_t line = place / detail::whole_bin;
        double share = (1.0 * place / detail::whole_bin - static_cast<double>(line)) *
                       mixture.at(mixture.first_row[c] + line + 1, k);
        for (; line > 0; --line) share += mixture.at(mixture.first_row[c] + line, k);
        return share;
      };
      const double from = below(places.at(c)[0]);
      const double to = below(places.at(c)[1]);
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
    const auto boxes = support::boxes_from_rows<5>(tangled(), support::enough_queries);
    const std::vector few(boxes.begin(), boxes.begin() + 250);
    for (const std::string aggregate : {"count", "sum", "avg", "std", "median", "quantile:0.9"}) {
      CAPTURE(aggregate);
      const auto& [sketch, report] = mixture_for(aggregate);
      const auto grids = ns::detail::build_with({ns::detail::grid_encoder()}, tangled(), sketch->function(),
                                                small_mixture());
      const support::Judgement found = support::judge(*sketch, tangled(), boxes);
      CHECK(report.encoder == "mixture");
      // Counts of so few rows are mostly chance, for grids too: their ratio is near 0.8, by the seed.
      CHECK(support::judge(*sketch, tangled(), few).error() <
            (aggregate == "count" ? 0.9 : 0.8) * support::judge(*grids.sketch, tangled(), few).error());
      CHECK(found.ok_share() > 0.97);
      found.check_coverage();
    }
  }

  TEST_CASE("the mixture's vector code agrees with its formula in doubles") {
    for (const char* aggregate : {"count", "sum", "avg", "std"}) {
      const ns::detail::Model& model = mixture_for(aggregate).sketch->internals();
      for (const ns::Box<5>& box : support::boxes_from_rows<5>(tangled(), 15)) {
        const auto numbers = ns::detail::parameters_of(box);
        // Features come from the floats, and a value alone from the whole weights.
        for (const double found : {prior_of(model, numbers.data()).value,
                                   prior_of<ns::detail::Detail::value>(model, numbers.data()).value})
          CHECK_MESSAGE(support::close(found, by_formula(model, numbers.data()), 0.01, 0.03), aggregate);
      }
    }
  }

  TEST_CASE("a bound's place rises with it, and stays among the lines whatever it is") {
    const ns::detail::Model& model = mixture_for("avg").sketch->internals();
    const ns::detail::Byte* const encoder = model.data() + model.layout.encoder_at;
    const ns::detail::MixtureReader<NEUROSKETCH_ISA, 5> reader(model.layout.signature, encoder);
    const auto axis = ns::detail::peek<ns::detail::Axis>(encoder + ns::detail::axes_at);
    std::vector<double> bounds = {-support::inf, -1e300, 0, 5e-324};
    for (const double value : tangled().column(0))
      bounds.insert(bounds.end(), {value, std::nextafter(value, 100)});
    std::ranges::sort(bounds);
    std::int32_t last = 0;
    bool rises = true;
    for (const double bound : bounds) {
      std::array<double, 10> box = {bound, 0, 0, 0, 0, support::inf};
      ns::detail::Ints places = {};
      if (!reader.place(box.data(), 0, places)) continue;
      rises = rises && last <= places[0] && places[0] <= places[1] &&
              places[1] == static_cast<std::int32_t>((axis.lines - 1) * ns::detail::whole_bin - 1);
      last = places[0];
    }
    CHECK(rises);
    CHECK(last > static_cast<std::int32_t>((axis.lines - 2) * ns::detail::whole_bin));
  }

  TEST_CASE("the mean of one value between two knots is that of the rows around it") {
    const ns::DynamicSketch& sketch = *mixture_for("avg").sketch;
    const double overall = support::reduce("avg", support::matches(tangled(), ns::Box<5>{}));
    double error = 0;
    double of_overall = 0;
    for (std::size_t row = 0; row < 200; ++row) {
      ns::Box<5> box;
      box.lo[0] = tangled().column(0)[row];
      box.hi[0] = std::nextafter(box.lo[0], 100);
      box.lo[1] = tangled().column(1)[row] - 1;
      box.hi[1] = box.lo[1] + 2;
      ns::detail::Model alone = sketch.internals();
      ns::detail::Head(alone, 0).set_reach(alone, ns::detail::NetworkReach::none);
      error += std::abs(ns::DynamicSketch(alone).answer(ns::detail::parameters_of(box)) -
                        tangled().measure()[row]);
      of_overall += std::abs(overall - tangled().measure()[row]);
    }
    CHECK(error < 0.5 * of_overall);
  }

  TEST_CASE(
      "networks correct just the estimates within their reach, in answers, intervals and batches alike") {
    using ns::detail::NetworkReach;
    for (const char* aggregate : {"count", "avg", "median"}) {
      ns::detail::Model model = mixture_for(aggregate).sketch->internals();
      const ns::detail::NetworkLayout& network = model.layout.network;
      ns::detail::poke(model.data() + model.layout.networks_at + network.head_at, network.last,
                       3.0F);  // its bias
      const ns::Queries queries(support::boxes_from_rows<5>(tangled(), 40));
      std::vector<std::vector<double>> answers;
      std::array<std::size_t, 2> seen = {};
      for (const int level : {int{NetworkReach::all}, int{NetworkReach::none}, 5}) {
        ns::detail::Head(model, 0).set_reach(model, static_cast<std::uint8_t>(level));
        const ns::DynamicSketch sketch(ns::detail::parse(serialise(model)));
        answers.push_back(sketch.answer(queries));
        for (std::size_t i = 0; i < queries.size(); ++i) {
          CHECK(sketch.answer(queries[i]) == sketch.estimate(queries[i]).value);
          CHECK(support::close(sketch.answer(queries[i]), answers.back()[i], 1e-5));
        }
      }
      for (std::size_t i = 0; i < queries.size(); ++i) {
        const std::size_t beyond = prior_of(model, queries[i].data()).rows < 64 ? 0 : 1;
        CHECK(support::close(answers[2][i], answers[beyond][i], 1e-5));
        seen.at(beyond) += support::close(answers[0][i], answers[1][i], 1e-4) ? 0 : 1;
      }
      CHECK((seen[0] > 0 && seen[1] > 0));
    }
  }

  TEST_CASE("the mixture flags the boxes that its envelope does, on one column and on several") {
    using Reader = ns::detail::ShapeReader<NEUROSKETCH_ISA, ns::detail::DynamicSpec>;
    ns::BuildOptions options = small_mixture();
    options.workload.bounds = ns::Bounds::uniform;
    const auto sketch = ns::build(tangled(), {"box", 5, "count"}, options).sketch;
    const ns::detail::Model& model = sketch->internals();
    REQUIRE(Reader(model.spec(), model.data()).has_error_tables());
    support::Random random(4);
    std::size_t seen[2][2] = {};  // by whether there are several columns, and whether it is flagged
    for (std::size_t i = 0; i < 2000; ++i) {
      std::array<double, 10> box{};
      std::fill_n(box.begin(), 5, -support::inf);
      std::fill_n(box.begin() + 5, 5, support::inf);
      for (std::size_t c = i % 5, end = c + 1 + i % 3; c < end; ++c) {
        box.at(c % 5) = random.uniform(2, 9);
        box.at(5 + c % 5) = box.at(c % 5) + std::exp(random.uniform(-12, 1.5));
      }
      const Reader reader(model.spec(), model.data());
      Reader::Features features;
      const ns::detail::Prior prior = reader.encode<ns::detail::Detail::interval>(box.data(), features);
      if (prior.outcome != ns::detail::Outcome::learned) continue;
      const bool outside = reader.may_be_outside(box.data(), features);
      REQUIRE((prior.unlike != 0) == outside);
      REQUIRE((sketch->estimate(box).status == ns::Status::outside_workload) == outside);
      ++seen[i % 3 != 0 ? 1 : 0][outside ? 1 : 0];
    }
    CHECK(std::min({seen[0][0], seen[0][1], seen[1][0], seen[1][1]}) > 10);
  }

  TEST_CASE("a mixture of one column opens from its file") {
    const auto built = ns::detail::build_with({ns::detail::mixture_encoder()}, support::smooth_table(2000, 1),
                                              {"box", 1, "median"}, support::quick());
    REQUIRE(built.report.encoder == "mixture");
    const std::array box = {2.0, 7.0};
    CHECK(ns::load(ns::to_bytes(*built.sketch)).answer(box) == built.sketch->answer(box));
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
    const std::size_t encoder_at = built.internals().layout.encoder_at;
    const auto axis =
        ns::detail::peek<ns::detail::Axis>(built.internals().data() + encoder_at + ns::detail::axes_at);
    for (const ns::detail::Ramp ramp :
         {ns::detail::Ramp{1U << 30U, 0}, {5, 0x7fe00000}, {5, 0xbff00000}, {5, 0x7ff80000}}) {
      ns::detail::Model damaged = built.internals();
      ns::detail::poke(damaged.data() + encoder_at + axis.places_at, 2, ramp);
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
        support::judge(*fresh.sketch, grown, support::boxes_from_rows<5>(grown, support::enough_queries));
    CHECK(fresh.report.encoder == "mixture");
    CHECK(found.error() <
          1.3 * support::judge(sketch, tangled(),
                               support::boxes_from_rows<5>(tangled(), support::enough_queries))
                    .error());
    found.check_coverage();
  }
}

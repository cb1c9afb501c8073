#include <thread>

#include "support.hpp"

namespace {

using Served = ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<4, ns::Layers<24, 16>, 3000, ns::Weights::f16>>;

const ns::Table& served_table() {
  static const ns::Table table = support::smooth_table(4000, 2);
  return table;
}

const ns::Workload served_workload = {.active = 2, .width = 0.2};

const Served& served() {
  static const auto built =
      ns::build<Served>(served_table(), {.workload = served_workload, .queries = 10000, .effort = 0.01});
  return *built.sketch;
}

ns::Queries served_queries(std::size_t count) {
  return support::draw(served_table(), {"box", 2, "avg"}, count, served_workload);
}

}  // namespace

TEST_SUITE("model") {
  TEST_CASE("static, run-time-shaped, batch and estimated answers agree") {
    const ns::DynamicSketch dynamic(served());
    for (const std::size_t count : {0, 1, 7, 1300}) {
      const ns::Queries queries = served_queries(count);
      auto boxes = queries.as<ns::Box<2>>();
      boxes.insert(boxes.end(), {{}, {.lo = {5, 5}, .hi = {4, 6}}, {.lo = {support::nan, 0}}});
      std::vector<double> batch(boxes.size() + 1, -1);
      served().answer(boxes, batch);
      const std::vector<double> dynamic_batch = dynamic.answer(ns::Queries(boxes));
      CHECK(batch.back() == -1);
      for (std::size_t i = 0; i < boxes.size(); ++i) {
        const double single = served().answer(boxes[i]);
        REQUIRE(support::close(batch[i], single, 1e-6));
        REQUIRE(support::close(dynamic_batch[i], single, 1e-6));
        REQUIRE(support::close(served().estimate(boxes[i]).value, single, 1e-12));
        if (i < count) REQUIRE(support::close(dynamic.answer(queries[i]), single, 1e-12));
      }
    }
  }

  TEST_CASE("reversed, empty and distant boxes get the exact empty result, and a NaN is invalid") {
    for (const ns::Box<2>& box :
         {ns::Box<2>{{6, 0}, {4, 9}}, {{4, 0}, {4, 9}}, {{20, 0}, {30, 9}}, {{0, -9}, {9, -1}}}) {
      CHECK(std::isnan(served().answer(box)));
      CHECK(served().estimate(box).status == ns::Status::probably_empty);
    }
    CHECK(served().estimate({.lo = {support::nan, 0}}).status == ns::Status::invalid);
    CHECK(ns::DynamicSketch(served()).estimate(std::array{1.0}).status == ns::Status::invalid);
    const auto all = served_table().measure();
    CHECK(support::close(served().answer({}), support::reduce("avg", {all.begin(), all.end()})));
  }

  TEST_CASE("queries unlike the workload are flagged, with every possible answer as their interval") {
    CHECK(served().estimate({{4, 4}, {5.9, 5.9}}).status == ns::Status::ok);
    const ns::Estimate narrow = served().estimate({{5, 5}, {5.1, 6.9}});
    CHECK(narrow.status == ns::Status::outside_workload);
    CHECK(narrow.low == std::ranges::min(served_table().measure()));
    CHECK(narrow.high == std::ranges::max(served_table().measure()));

    const ns::DynamicShape plain = {2, {16}};
    ns::BuildOptions options = support::quick_shape(plain);
    const auto circles = ns::build(served_table(), {"circle", 2, "count"}, options).sketch;
    CHECK(circles->estimate(std::array{5.0, 5.0, 2.0}).status == ns::Status::ok);
    CHECK(circles->estimate(std::array{5.0, 5.0, 20.0}).status == ns::Status::outside_workload);
    CHECK(circles->estimate(std::array{5.0, 5.0, -1.0}).status == ns::Status::invalid);
    CHECK(circles->answer(std::array{50.0, 5.0, 2.0}) == 0);
    options.workload.active = 1;
    const auto boxes = ns::build(served_table(), {"box", 2, "count"}, options).sketch;
    CHECK(boxes->estimate(std::array{2.0, -support::inf, 6.0, support::inf}).status == ns::Status::ok);
    CHECK(boxes->estimate(std::array{2.0, 2.0, 6.0, 6.0}).status == ns::Status::outside_workload);
  }

  TEST_CASE("each column of a box is held to its own trained widths, however many there are") {
    for (const std::size_t columns : {1, 3, 4, 5, 7}) {
      ns::BuildOptions options = support::quick_shape({1, {16}}, 2000, 0.001);
      options.workload = {.active = 1, .width = 0.2};
      const auto sketch =
          ns::build(support::smooth_table(500, columns), {"box", columns, "sum"}, options).sketch;
      for (std::size_t c = 0; c < columns; ++c) {
        std::vector<double> box(columns, -support::inf);
        box.resize(2 * columns, support::inf);
        const auto flagged = [&](double lo, double hi) {
          box[c] = lo;
          box[columns + c] = hi;
          return sketch->estimate(box).status == ns::Status::outside_workload;
        };
        CHECK_FALSE(flagged(4, 5.9));
        CHECK(flagged(4, 4.2));
        CHECK(flagged(2, 8));
        box[(c + 1) % columns] = 4;
        box[columns + (c + 1) % columns] = 5.9;
        CHECK(flagged(4, 5.9) == (columns > 1));
      }
    }
  }

  TEST_CASE("with no encoder, queries between two clusters are still flagged as probably empty") {
    const auto table = support::make_table(2000, 1, [](support::Random& random, std::vector<double>& row) {
      row = {random.uniform() + 9.0 * static_cast<double>(random.below(2)), random.uniform()};
    });
    const auto sketch =
        ns::build(table, {"box", 1, "avg"}, support::quick_shape({2, {16}}, 10000, 0.05)).sketch;
    CHECK(sketch->estimate(std::array{3.0, 7.0}).status == ns::Status::probably_empty);
    CHECK(sketch->estimate(std::array{0.2, 7.0}).status == ns::Status::ok);
  }

  TEST_CASE("a hybrid asks the engine exactly when the interval is too wide") {
    const ns::Exact<ns::Box<2>, ns::Avg> exact(served_table());
    std::array<int, 2> counts{};
    for (const ns::Box<2>& box : served_queries(300).as<ns::Box<2>>()) {
      const auto [value, source, estimate] = ns::hybrid_answer(served(), exact, box, {.absolute = 0.5});
      if (std::isnan(estimate.value)) continue;
      const bool tight = estimate.status == ns::Status::ok && estimate.high - estimate.value <= 0.5 &&
                         estimate.value - estimate.low <= 0.5;
      REQUIRE((source == ns::Source::sketch) == tight);
      REQUIRE(support::close(value, tight ? served().answer(box)
                                          : support::reduce("avg", support::matches(served_table(), box))));
      ++counts.at(tight ? 0 : 1);
    }
    CHECK(std::ranges::min(counts) > 10);
    CHECK(ns::hybrid_answer(served(), [](const ns::Box<2>&) { return 42.0; }, {{5, 5}, {5.1, 5.1}},
                            {.relative = 1e9})
              .value == 42);
  }
}

TEST_SUITE("threads") {
  TEST_CASE("threads share one sketch") {
    const auto boxes = served_queries(500).as<ns::Box<2>>();
    const Served& sketch = served();
    std::array<std::vector<double>, 4> answers;
    {
      std::vector<std::thread> threads;
      threads.reserve(answers.size());
      for (auto& mine : answers) {
        threads.emplace_back([&] {
          mine.resize(boxes.size());
          sketch.answer(boxes, mine);
          for (const auto& box : boxes) mine.push_back(sketch.estimate(box).high);
          std::erase_if(mine, [](double value) { return std::isnan(value); });
        });
      }
      for (std::thread& thread : threads) thread.join();
    }
    for (const auto& mine : answers) CHECK(mine == answers[0]);
  }

  TEST_CASE("builds at the same time, with the same seed, give the same sketch; another seed gives another") {
    std::array<std::string, 3> files;
    {
      std::vector<std::thread> threads;
      for (std::size_t t = 0; t < files.size(); ++t) {
        threads.emplace_back([&, t] {
          ns::BuildOptions options = support::quick_shape({2, {16}, 3000}, 6000, 0.001);
          options.seed = t / 2;
          files.at(t) = ns::detail::serialise(
              ns::build(served_table(), {"box", 2, "avg"}, options).sketch->internals());
        });
      }
      for (std::thread& thread : threads) thread.join();
    }
    CHECK(files[0] == files[1]);
    CHECK(files[0] != files[2]);
  }
}

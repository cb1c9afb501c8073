// Tables that keep their incomplete rows, on every path from exact answers to generated headers.
#include "support.hpp"

namespace missing_cells_test {

using support::inf;
using support::nan;
using support::Random;
constexpr double null_bound = ns::detail::missing_stand_in;

struct Cells {
  std::vector<ns::TypedColumn> columns;
  ns::TypedColumn measure;

  [[nodiscard]] std::size_t rows() const { return measure.values.size(); }
  [[nodiscard]] ns::Table table(ns::Incomplete incomplete = ns::Incomplete::keep) const {
    return {columns, measure, incomplete};
  }
  [[nodiscard]] Cells part(std::size_t first, std::size_t count) const {
    Cells some = *this;
    const auto cut = [&](ns::TypedColumn& column) {
      const auto kept = std::span(column.values).subspan(first, std::min(count, rows() - first));
      column.values = std::vector(kept.begin(), kept.end());
    };
    std::ranges::for_each(some.columns, cut);
    cut(some.measure);
    return some;
  }
  [[nodiscard]] ns::TableSource source() const {
    return [this](std::size_t count, const ns::TableSink& sink) {
      for (std::size_t first = 0; first < rows(); first += count) sink(part(first, count).table());
    };
  }
  [[nodiscard]] ns::Cluster cluster() const {
    return {[this](const std::string& task) {
      const std::size_t size = rows() / 4;
      return ns::merge_partials(ns::run_task(task, 0, part(0, size).source()),
                                ns::run_task(task, 1, part(size, rows()).source()));
    }};
  }
};

/// Past its first 300 rows, every other column lacks about a fifth of its cells, mostly where the measure is
/// high, and a tenth of the rows lack the measure.
Cells with_gaps(const ns::Table& whole) {
  Random random(5);
  Cells cells{{}, {.name = "m", .values = {whole.measure().begin(), whole.measure().end()}}};
  for (std::size_t c = 0; c < whole.columns(); ++c)
    cells.columns.push_back(
        {.name = whole.column_name(c), .values = {whole.column(c).begin(), whole.column(c).end()}});
  for (std::size_t row = 300; row < whole.rows(); ++row) {
    for (std::size_t c = 0; c < whole.columns(); c += 2) {
      if (random.uniform() < (whole.measure()[row] > 70 ? 0.3 : 0.1)) cells.columns[c].values[row] = nan;
    }
    if (random.below(10) == 0) cells.measure.values[row] = nan;
  }
  return cells;
}

/// SQL's answer, by its definition.
double by_sql(const Cells& cells, const std::string& aggregate, std::span<const double> box) {
  std::vector<double> values = cells.measure.values;
  double* const kept = values.data();  // NaN where a row fails
  for (std::size_t c = 0; c < cells.columns.size(); ++c) {
    const double* const column = cells.columns[c].values.data();
    const double lo = box[c];
    const double hi = box[cells.columns.size() + c];
    for (std::size_t row = 0, rows = cells.rows(); row < rows; ++row) {
      const double cell = column[row];
      const bool passes =
          lo == null_bound ? std::isnan(cell) : (lo == -inf || cell >= lo) && (hi == inf || cell < hi);
      if (!passes) kept[row] = nan;
    }
  }
  values.resize(std::remove_if(kept, kept + values.size(), [](double m) { return std::isnan(m); }) - kept);
  return support::reduce(aggregate, values);
}

/// Boxes on up to `most_active` columns: ranges, lone bounds, and a few tests for a missing cell.
ns::Queries boxes(std::size_t columns, std::size_t count, std::size_t most_active) {
  Random random(11);
  std::vector<double> all;
  for (std::size_t i = 0; i < count; ++i) {
    std::vector<double> box(2 * columns, inf);
    std::fill_n(box.begin(), columns, -inf);
    for (std::size_t k = i == 0 ? 0 : 1 + random.below(most_active); k > 0; --k) {
      const std::size_t c = random.below(columns);
      const double from = random.uniform(0, 8);
      const std::array<ns::detail::Range, 5> sides = {
          {{from, inf}, {-inf, from + 2}, {from, from + 4}, {null_bound, inf}, {-inf, null_bound}}};
      const ns::detail::Range side = sides.at(random.below(c % 2 == 0 && random.below(3) == 0 ? 5 : 3));
      box[c] = side.low;
      box[columns + c] = side.high;
    }
    all.insert(all.end(), box.begin(), box.end());
  }
  return {2 * columns, all};
}

support::Judgement judge(const ns::DynamicSketch& sketch, const Cells& cells, const ns::Queries& queries) {
  support::Judgement found;
  const std::vector<double> batch = sketch.answer(queries);
  for (std::size_t i = 0; i < queries.size(); ++i) {
    const double truth = by_sql(cells, sketch.function().aggregate(), queries[i]);
    const ns::Estimate estimate = sketch.estimate(queries[i]);
    REQUIRE(support::close(batch[i], estimate.value, 1e-3, 1e-2));
    if (estimate.low == estimate.high) REQUIRE(support::close(estimate.value, truth));
    if (!std::isnan(truth) && truth != 0) found.add(estimate, truth);
  }
  return found;
}

void require_good(const ns::DynamicSketch& sketch, const Cells& cells, double most_error) {
  const std::size_t columns = cells.columns.size();
  const support::Judgement found =
      judge(sketch, cells, boxes(columns, support::enough_queries, std::min<std::size_t>(columns, 3)));
  CHECK(found.error() < most_error);
  CHECK(found.ok_share() > 0.9);
  found.check_coverage();
}

TEST_SUITE("train") {
  TEST_CASE("every exact engine gives SQL's answers on a table with missing cells") {
    for (const std::size_t columns : {2, 5}) {
      const Cells cells = with_gaps(support::smooth_table(900, columns, 0.5));
      const ns::Table table = cells.table();
      // Enough for a sweep of two columns.
      const ns::Queries queries = boxes(columns, columns == 2 ? 600 : 100, columns);
      for (const char* aggregate : {"count", "avg", "median"}) {
        const ns::QueryFunction function("box", columns, aggregate);
        const ns::LabelOptions pieces = {ns::Engine::one_pass, 60000};
        const std::array found = {ns::label(table, function, queries, {ns::Engine::index}),
                                  ns::label(table, function, queries, {ns::Engine::device}),
                                  ns::label(table, function, queries, pieces),
                                  ns::label(cells.source(), function, queries, pieces),
                                  ns::label(cells.source(), function, queries),
                                  ns::label(cells.cluster(), function, queries)};
        for (std::size_t i = 0; i < queries.size(); ++i) {
          const double truth = by_sql(cells, aggregate, queries[i]);
          for (const std::vector<double>& answers : found) REQUIRE(support::close(answers[i], truth));
        }
      }
    }
  }

  TEST_CASE("a row that lacks a coordinate matches no shape, even where its weight is zero") {
    const Cells cells = with_gaps(support::smooth_table(900, 2));
    const ns::Table table = cells.table();
    const ns::Table complete = cells.table(ns::Incomplete::drop);
    const auto agree = [&]<class P>(const P& query) {
      const double truth = support::reduce("sum", support::matches(complete, query));
      CHECK(truth > 0);
      CHECK(support::close(ns::Exact<P, ns::Sum>(table).answer(query), truth));
    };
    agree(ns::HalfSpace<2>{.normal = {-1, 0}, .offset = -5});
    agree(ns::HalfSpace<2>{.normal = {0, 1}, .offset = 5});
    agree(ns::Circle{.center = {5, 5}, .radius = inf});
    agree(support::Ring<false>{5, 5, 4});

    const auto built = ns::build(table, {"circle", 2, "count"}, support::quick_shape({2, {16}, 4000}));
    CHECK(built.report.rows == complete.rows());
    CHECK(built.report.rows_dropped == complete.dropped());
    CHECK(support::mentions(built.report, "rows lack a coordinate"));
  }

  TEST_CASE("a box's own test of a row follows SQL") {
    CHECK(ns::Box<2>{.lo = {-inf, 0}}.contains(std::array{nan, 1.0}));
    CHECK_FALSE(ns::Box<2>{.lo = {0, 0}}.contains(std::array{nan, 1.0}));
    CHECK_FALSE(ns::Box<2>{.hi = {9, 9}}.contains(std::array{nan, 1.0}));
  }

  TEST_CASE("one column's answers stay exact beside missing cells, however the rows are read") {
    Cells cells = with_gaps(support::smooth_table(2000, 3, 0.5));
    std::ranges::fill(cells.columns[2].values, nan);
    const ns::Queries queries = boxes(3, 200, 1);
    ns::BuildOptions options = support::quick_shape({2, {16}, 8000});
    options.labelling.memory = 150000;
    const ns::QueryFunction function("box", 3, "sum");
    for (const auto& built :
         {ns::build(cells.table(), function, options), ns::build(cells.source(), function, options),
          ns::build(cells.cluster(), function, options)}) {
      for (std::size_t i = 0; i < queries.size(); ++i) {
        const ns::Estimate found = built.sketch->estimate(queries[i]);
        REQUIRE(support::close(found.value, by_sql(cells, "sum", queries[i])));
        REQUIRE(found.high - found.low < 1e-6);
      }
      const auto unmeasured =
          std::ranges::count_if(cells.measure.values, [](double m) { return std::isnan(m); });
      CHECK(built.sketch->rows_without_measure() == static_cast<std::size_t>(unmeasured));
      CHECK_FALSE(built.sketch->drops_incomplete());
      CHECK(support::mentions(built.report, std::to_string(unmeasured) + " rows lack the measure 'm'"));
      CHECK(support::mentions(built.report, std::to_string(built.report.rows) + " rows lack 'x2'"));
      const std::vector<ns::ColumnInfo> columns = built.sketch->columns();
      CHECK(columns[0].greatest == 10);
      CHECK(columns[2].least > columns[2].greatest);
    }
  }

  TEST_CASE("each encoder of boxes learns a table with missing cells") {
    const Cells narrow = with_gaps(support::smooth_table(3000, 2));
    const auto grids = ns::build(narrow.table(), {"box", 2, "avg"}, support::quick_shape({2, {16}, 12000}));
    CHECK(grids.report.encoder == "grids");
    require_good(*grids.sketch, narrow, 0.004);
    const auto plain =
        ns::build(narrow.table(), {"box", 2, "count"}, support::quick_shape({2, {32, 16}, 0}, 10000, 0.02));
    require_good(*plain.sketch, narrow, 0.05);

    const Cells wide = with_gaps(support::tangled_table(3000, 5));
    const auto mixture =
        ns::build(wide.table(), {"box", 5, "count"}, support::quick_shape({2, {16}, 20000}, 10000, 0.02));
    CHECK(mixture.report.encoder == "mixture");
    require_good(*mixture.sketch, wide, 0.03);
    // Only a test for a missing cell has a bound beyond the values.
    for (std::size_t i = 0; i < mixture.report.test_queries.size(); ++i) {
      const auto box = mixture.report.test_queries[i];
      for (std::size_t c = 0; c < 5; ++c) {
        const bool tests =
            (box[c] == null_bound && box[5 + c] == inf) || (box[c] == -inf && box[5 + c] == null_bound);
        REQUIRE((tests || (box[c] < 100 && (box[5 + c] < 100 || box[5 + c] == inf))));
      }
    }
  }

  TEST_CASE("a workload that never tests for a missing cell does not vouch for such a test") {
    const ns::Table table = with_gaps(support::smooth_table(3000, 2)).table();
    for (const ns::Bounds bounds : {ns::Bounds::uniform, ns::Bounds::mixed}) {
      ns::BuildOptions options = support::quick_shape({2, {16}, 3000});
      options.workload.bounds = bounds;
      const auto sketch = ns::build(table, {"box", 2, "count"}, options).sketch;
      CHECK(sketch->estimate(std::array{null_bound, 3.0, inf, 7.0}).status ==
            (bounds == ns::Bounds::mixed ? ns::Status::ok : ns::Status::outside_workload));
      CHECK(sketch->estimate(std::array{nan, 3.0, inf, 7.0}).status == ns::Status::invalid);
      CHECK(sketch->estimate(std::array{3.0, 3.0, nan, 7.0}).status == ns::Status::invalid);
      CHECK(sketch->answer(std::array{10.5, 3.0, inf, 7.0}) == 0);
    }
  }

  TEST_CASE("a static sketch, its file and the hybrid keep types and missing cells") {
    using Sums = ns::Sketch<ns::Box<2>, ns::Sum, ns::Shape<2, ns::Layers<16>, 6000>>;
    Cells cells = with_gaps(support::smooth_table(1500, 2));
    cells.columns[1].type = ns::ColumnType::date;
    // Rows that are kept apart lack cells too.
    cells.measure.values[400] = 1e30;
    cells.columns[0].values[400] = nan;
    const ns::Table table = cells.table();
    const auto sketch = ns::build<Sums>(table, support::quick()).sketch;
    const support::Scratch scratch;
    ns::save(*sketch, scratch / "s.nsk");
    const ns::DynamicSketch loaded = ns::load(scratch / "s.nsk");
    CHECK(loaded.knows_types());
    CHECK(loaded.columns()[0].type == ns::ColumnType::number);
    CHECK(loaded.columns()[1].type == ns::ColumnType::date);

    const ns::Exact<ns::Box<2>, ns::Sum> exact(table);
    for (const ns::Box<2>& box : boxes(2, 100, 2).as<ns::Box<2>>()) {
      const auto numbers = ns::detail::parameters_of(box);
      const double truth = by_sql(cells, "sum", numbers);
      REQUIRE(support::close(sketch->answer(box), loaded.answer(numbers), 1e-4));
      REQUIRE(support::close(sketch->answer(box), truth, 0.1, 500));
      REQUIRE(support::close(ns::hybrid_answer(*sketch, exact, box, {}).value, truth));
    }
  }

  TEST_CASE("a count carries a sketch of the rows with no measure, within its bytes") {
    using Counts = ns::Sketch<ns::Box<2>, ns::Count, ns::Budget<70000>>;
    const ns::Table table = with_gaps(support::smooth_table(4000, 2)).table();
    const ns::DynamicSketch sketch(*ns::build<Counts>(table, support::quick()).sketch);
    CHECK(sketch.bytes() <= 70000);
    const auto companion =
        ns::detail::unmeasured_rows_sketch(ns::detail::parse(ns::detail::serialise(sketch.internals())));
    REQUIRE(companion.has_value());
    double truth = 0;
    for (std::size_t row = 0; row < table.rows(); ++row)
      truth +=
          std::isnan(table.measure()[row]) && table.column(0)[row] <= 6 && table.column(1)[row] <= 6 ? 1 : 0;
    REQUIRE(truth > 20);
    const ns::Condition low = {.ranges = {{.high = 6}}, .inverted = false, .missing = false};
    CHECK(support::close(companion->estimate(ns::Conditions{low, low}).value, truth, 0.15));
    CHECK(companion->rows() == static_cast<double>(sketch.rows_without_measure()));
  }

  TEST_CASE("check and refresh read rows as the build did") {
    const Cells cells = with_gaps(support::smooth_table(2000, 2));
    const ns::Table kept = cells.table();
    const ns::Table dropped = cells.table(ns::Incomplete::drop);
    ns::BuildOptions options = support::quick_shape({2, {16}, 8000});
    const auto dropping = ns::build(dropped, {"box", 2, "sum"}, options);
    CHECK(dropping.sketch->drops_incomplete());
    CHECK(support::mentions(dropping.report, std::to_string(dropped.dropped()) + " rows lack a used cell"));
    const ns::Drift same = ns::check(*dropping.sketch, cells.source(), support::quick());
    CHECK(same.rows == static_cast<double>(dropped.rows()));
    CHECK_FALSE(same.drifted);
    const auto again = ns::refresh(*dropping.sketch, kept, support::quick());
    CHECK(again.sketch->drops_incomplete());
    CHECK(again.report.rows == dropped.rows());

    // From a log, so that both go through the queries that the sketch remembers.
    options.workload.queries = boxes(2, 400, 2);
    const auto keeping = ns::build(kept, {"box", 2, "sum"}, options);
    require_good(*keeping.sketch, cells, 0.01);
    CHECK_FALSE(ns::check(*keeping.sketch, kept, support::quick()).drifted);
    CHECK_SAYS(ns::check(*keeping.sketch, dropped, support::quick()), "Incomplete::keep");
    const Cells fewer = cells.part(0, 1200);
    CHECK(ns::check(*keeping.sketch, fewer.table(), support::quick()).drifted);
    require_good(*ns::refresh(*keeping.sketch, fewer.table(), support::quick(25000)).sketch, fewer, 0.015);
  }

  TEST_CASE("search and advise take missing cells") {
    const Cells cells = with_gaps(support::smooth_table(1500, 2));
    const ns::Table table = cells.table();
    const ns::Advice advice = ns::advise(table, {"box", 2, "avg"}, 0.05, support::quick());
    CHECK(static_cast<double>(advice.rows) == by_sql(cells, "count", std::array{-inf, -inf, inf, inf}));
    CHECK((advice.least_width > 0 && advice.least_width < 1));
    CHECK(
        ns::search(table, {"box", 2, "avg"}, {.max_bytes = 8000}, support::quick(2000, 0.001)).front().error <
        0.02);
  }

  TEST_CASE("categories, and values above the stand-in for missing ones, are refused by name") {
    Cells cells = with_gaps(support::smooth_table(600, 2));
    const ns::Queries queries = boxes(2, 1, 1);
    cells.columns[1].values[0] = 1e300;
    CHECK(ns::label(cells.table(), {"box", 2, "count"}, std::vector<ns::Box<2>>{{.lo = {-inf, 1e200}}})[0] ==
          1);
    cells.columns[0].values[0] = 1e300;
    CHECK_SAYS(ns::label(cells.source(), {"box", 2, "count"}, queries, {.memory = 30000}),
               "column 'x0': expected values within 1e100");
    cells.measure.type = ns::ColumnType::category;
    CHECK_SAYS(ns::label(cells.table(), {"box", 2, "sum"}, queries), "column 'm': expected numbers");
    cells.columns[1].type = ns::ColumnType::category;
    CHECK_SAYS(ns::build(cells.table(), {"circle", 2, "count"}), "column 'x1': expected numbers or dates");
    CHECK_SAYS(ns::label(cells.cluster(), {"box", 2, "count"}, queries), "with a filter");
  }
}

}  // namespace missing_cells_test

// Serves the frozen sketches of boxes and other shapes.
#pragma once

#include <span>
#include <string_view>

#include "../frozen/v1-compiled-in.hpp"
#include "../frozen/v2-missing-cells.hpp"
#include "../frozen/v2-mixture-header.hpp"
#include "frozen.hpp"

namespace serving {

/// The predicate of v1-own-bounded.
struct Diamond {
  static constexpr std::string_view name = "diamond";
  static constexpr std::size_t columns = 2;
  double x, y, reach;

  [[nodiscard]] bool contains(std::span<const double, 2> row) const {
    return std::abs(row[0] - x) + std::abs(row[1] - y) < reach;
  }
  [[nodiscard]] ns::Box<2> bounding_box() const {
    return {.lo = {x - reach, y - reach}, .hi = {x + reach, y + reach}};
  }
};

inline ns::Queries queries_of(const std::vector<Frozen>& all) {
  std::vector<double> numbers;
  for (const Frozen& frozen : all) numbers.insert(numbers.end(), frozen.query.begin(), frozen.query.end());
  return {all.at(0).query.size(), numbers};
}

inline void check_answers(const ns::DynamicSketch& sketch, const std::vector<Frozen>& all,
                          const std::string& what) {
  const std::vector<double> batch = sketch.answer(queries_of(all));
  for (std::size_t i = 0; i < all.size(); ++i) {
    const std::size_t before = allocations;
    const bool same = agrees(sketch.estimate(all[i].query), all[i]) &&
                      agrees(batch[i], all[i].estimate.value, all[i]) &&
                      agrees(sketch.answer(all[i].query), all[i].estimate.value, all[i]);
    const bool allocated = allocations != before;
    expect(same && !allocated, what + ", line " + std::to_string(i + 1));
  }
}

template <ns::StaticSketch S>
void check_answers(const S& sketch, const std::vector<Frozen>& all, const std::string& what) {
  const auto queries = queries_of(all).as<typename S::Query>();
  std::vector<double> batch(all.size());
  const std::size_t before = allocations;
  sketch.answer(queries, batch);
  bool same = true;
  for (std::size_t i = 0; i < all.size(); ++i) {
    same = same && agrees(sketch.estimate(queries[i]), all[i]) &&
           agrees(batch[i], all[i].estimate.value, all[i]) &&
           agrees(sketch.answer(queries[i]), all[i].estimate.value, all[i]);
  }
  const bool allocated = allocations != before;
  expect(same, what + " as its static type");
  expect(!allocated, what + " allocates nothing");
}

inline void check_dynamic(const std::string& stem) {
  const std::vector<Frozen> all = read_frozen(stem + ".txt");
  const ns::DynamicSketch sketch = ns::load(stem + ".nsk");
  check_answers(sketch, all, stem);
  check_answers(ns::load(SavedAgain(sketch).path), all, stem + " saved again");
}

template <ns::StaticSketch S>
void check_static(const std::string& stem) {
  const std::vector<Frozen> all = read_frozen(stem + ".txt");
  const std::size_t at_start = allocations;
  const auto sketch = ns::load<S>(stem + ".nsk");
  expect(allocations > at_start, "the allocator counts");
  check_answers(*sketch, all, stem);
  check_answers(ns::DynamicSketch(*sketch), all, stem + " copied from its static type");
  check_answers(*ns::load<S>(SavedAgain(*sketch).path), all, stem + " saved again");
}

inline void check_compiled_in(const std::string& stem) {
  const std::vector<Frozen> all = read_frozen(stem + ".txt");
  check_answers(compiled_in, all, stem + ".hpp");
  check_answers(ns::load(SavedAgain(compiled_in).path), all, stem + ".hpp saved");
  expect(compiled_in.column_name(1) == "b" && compiled_in.measure_name() == "m", stem + ".hpp has its names");
}

/// What files say of themselves, which no answer shows.
inline void check_descriptions(const std::string& folder) {
  const ns::DynamicSketch own = ns::load(folder + "own-predicate.nsk");
  expect(own.column_names() == std::vector<std::string>{"a", "b"} && own.measure_name() == "m",
         "column names");
  expect(own.rows() == 600 && own.confidence() == 0.95, "rows and confidence");
  expect(own.function().predicate() == "north-or-east", "the name of a user's predicate");
  expect(ns::load(folder + "own-aggregate.nsk").function().aggregate() == "spread",
         "the name of a user's aggregate");
  expect(ns::load(folder + "quantile.nsk").function().aggregate() == "quantile:0.9", "a quantile's level");
  expect(std::isnan(ns::load(folder + "answers.nsk").rows()), "no rows when trained from answers alone");
  expect(!own.knows_types() && own.drops_incomplete() && own.rows_without_measure() == 0,
         "version 1 has no types, and dropped incomplete rows");
}

inline void check_missing_cells(const std::string& stem) {
  check_answers(missing_cells, read_frozen(stem + ".txt"), stem + ".hpp");
  for (const ns::DynamicSketch& sketch : {ns::load(stem + ".nsk"), ns::DynamicSketch(missing_cells)}) {
    const std::vector<ns::ColumnInfo> columns = sketch.columns();
    expect(sketch.knows_types() && columns[1].type == ns::ColumnType::time_of_day, "the types of columns");
    expect(columns[0].least > 0 && columns[0].greatest > 9 && columns[0].greatest <= 10,
           "a column's extremes");
    expect(!sketch.drops_incomplete() && sketch.rows_without_measure() == 150, "how rows were read");
  }
}

inline void check_shapes_of_version_1(const std::string& folder) {
  std::istringstream names(
      "answers ball box box-plain box-std box-sum box-tiny box-wide circle circle-avg circle-count "
      "compiled-in default exact-avg exact-count exact-cut exact-std exact-sum fixed-box grid2-count "
      "grid2-sum grid3-count grid3-std grid3-sum half-plane-std half-space half-space-plain line log "
      "many-active max median min missing-grid no-grid own-aggregate own-predicate quantile rectangle-sum "
      "rotated-rectangle rounded-avg rounded-std rounded-sum uncalibrated");
  for (std::string name; names >> name;) check_dynamic(folder + name);
  // Each static type is compiled for every instruction set, so there are few.
  check_static<ns::Sketch<ns::Box<3>, ns::Avg, ns::Shape<2, ns::Layers<21, 16>, 3000, ns::Weights::f16>>>(
      folder + "box");
  check_static<ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<20, ns::Layers<16>>>>(folder + "box-tiny");
  check_static<ns::Sketch<ns::Box<5>, ns::Avg, ns::Shape<2, ns::Layers<16>, 6000>>>(folder + "box-wide");
  check_static<ns::Sketch<ns::RotatedRectangle, ns::Median, ns::Shape<2, ns::Layers<16>, 3000>>>(
      folder + "rotated-rectangle");
  check_static<ns::Sketch<ns::Box<3>, ns::Avg>>(folder + "default");
  check_static<ns::Sketch<Diamond, ns::Count, ns::Budget<8192>>>(folder + "own-bounded");
  check_compiled_in(folder + "compiled-in");
  check_descriptions(folder);
}

inline void check_shapes_of_version_2(const std::string& folder) {
  for (const char* const name :
       {"apart-sum", "companion", "default-avg", "default-geo", "default-median", "geo-date-line",
        "geo-world", "missing-cells", "missing-plain", "mixture-avg", "mixture-count", "mixture-header",
        "mixture-median", "mixture-std", "paper"})
    check_dynamic(folder + name);
  check_static<ns::Sketch<ns::Box<4>, ns::Avg, ns::Shape<2, ns::Layers<16>, 14000, ns::Weights::f16>>>(
      folder + "mixture-avg");
  check_static<ns::Sketch<ns::Box<5>, ns::Avg>>(folder + "default-avg");
  check_static<ns::Sketch<ns::Box<4>, ns::Median>>(folder + "default-median");
  check_static<ns::Sketch<ns::GeoCircle, ns::Count>>(folder + "default-geo");
  check_answers(mixture_header, read_frozen(folder + "mixture-header.txt"), folder + "mixture-header.hpp");
  check_missing_cells(folder + "missing-cells");
}

inline void check_shapes_of_version_3(const std::string& folder) {
  for (const char* const name : {"default-avg", "mixture-count", "mixture-std", "mixture-median"})
    check_dynamic(folder + name);
  check_static<ns::Sketch<ns::Box<5>, ns::Avg>>(folder + "default-avg");
}

}  // namespace serving

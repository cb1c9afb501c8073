// Serves the frozen sketches with only sketch.hpp, so it can be built for any instruction set. It checks that
// files of every release still give their answers, also once saved again, and that serving allocates nothing.
// It uses public names only. frozen/README.md says which file covers which path.
//
//   serving_check FOLDER
#include <unistd.h>

#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <neurosketch/sketch.hpp>
#include <new>
#include <sstream>
#include <string>
#include <vector>

#include "frozen/v1-compiled-in.hpp"
#include "frozen/v2-filter-whole.hpp"
#include "frozen/v2-missing-cells.hpp"

namespace ns = neurosketch;

namespace {

std::size_t allocations = 0;
int passed = 0;
int failed = 0;

void expect(bool holds, const std::string& what) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("failed: %s\n", what.c_str());
}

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

/// Each line of NAME.txt is a query's numbers, then its answer, low, high and status.
struct Frozen {
  std::vector<double> query;
  ns::Estimate estimate{};
  std::string status;
};

std::vector<Frozen> read_frozen(const std::string& path) {
  std::vector<Frozen> all;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    Frozen frozen;
    for (std::string word; words >> word; frozen.status = word)
      frozen.query.push_back(std::strtod(word.c_str(), nullptr));
    const std::size_t size = frozen.query.size() - 4;
    frozen.estimate = {frozen.query[size], frozen.query[size + 1], frozen.query[size + 2], {}};
    frozen.query.resize(size);
    all.push_back(frozen);
  }
  expect(all.size() >= 20, "answers in " + path);
  return all;
}

/// The tolerance between instruction sets: a thousandth of the interval's width, and a double's last bits.
bool agrees(double found, double expected, const Frozen& frozen) {
  if (std::isnan(expected) || std::isinf(expected))
    return std::isnan(expected) ? std::isnan(found) : found == expected;
  return std::abs(found - expected) <=
         1e-3 * (frozen.estimate.high - frozen.estimate.low) + 1e-15 * std::abs(expected);
}

bool agrees(const ns::Estimate& found, const Frozen& frozen) {
  return agrees(found.value, frozen.estimate.value, frozen) &&
         agrees(found.low, frozen.estimate.low, frozen) && agrees(found.high, frozen.estimate.high, frozen) &&
         to_string(found.status) == frozen.status;
}

ns::Queries queries_of(const std::vector<Frozen>& all) {
  std::vector<double> numbers;
  for (const Frozen& frozen : all) numbers.insert(numbers.end(), frozen.query.begin(), frozen.query.end());
  return {all.at(0).query.size(), numbers};
}

void check_answers(const ns::DynamicSketch& sketch, const std::vector<Frozen>& all, const std::string& what) {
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

/// A sketch saved by this build, in a file that lasts as long as the object.
struct SavedAgain {
  template <class S>
  explicit SavedAgain(const S& sketch) {
    ns::save(sketch, path);
  }
  SavedAgain(const SavedAgain&) = delete;
  ~SavedAgain() { std::remove(path.c_str()); }

  std::string path = std::filesystem::temp_directory_path() / ("serving-check-" + std::to_string(getpid()));
};

void check_dynamic(const std::string& stem) {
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

void check_compiled_in(const std::string& stem) {
  const std::vector<Frozen> all = read_frozen(stem + ".txt");
  check_answers(compiled_in, all, stem + ".hpp");
  check_answers(ns::load(SavedAgain(compiled_in).path), all, stem + ".hpp saved");
  expect(compiled_in.column_name(1) == "b" && compiled_in.measure_name() == "m", stem + ".hpp has its names");
}

/// What files say of themselves, which no answer shows.
void check_descriptions(const std::string& folder) {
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

void check_missing_cells(const std::string& stem) {
  check_answers(missing_cells, read_frozen(stem + ".txt"), stem + ".hpp");
  for (const ns::DynamicSketch& sketch : {ns::load(stem + ".nsk"), ns::DynamicSketch(missing_cells)}) {
    const std::vector<ns::ColumnInfo> columns = sketch.columns();
    expect(sketch.knows_types() && columns[1].type == ns::ColumnType::time_of_day, "the types of columns");
    expect(columns[0].least > 0 && columns[0].greatest > 9 && columns[0].greatest <= 10,
           "a column's extremes");
    expect(!sketch.drops_incomplete() && sketch.rows_without_measure() == 150, "how rows were read");
  }
}

/// A line of a filter's file. Its numbers are the aggregate's place in the sketch, the column to group by or
/// -1, the buckets' width and the group's place. Then each column has four: inverted, missing, and two keys
/// or the ends of a range.
ns::Estimate filter_estimate(const ns::FilterSketch& sketch, const std::vector<double>& numbers) {
  ns::Conditions filter;
  for (const ns::ColumnInfo& column : sketch.columns()) {
    const double* const own = &numbers.at(4 + 4 * filter.size());
    ns::Condition& test = filter.emplace_back(ns::Condition{.inverted = own[0] != 0, .missing = own[1] != 0});
    if (std::isnan(own[2])) continue;
    column.type == ns::ColumnType::category ? test.keys.assign(own + 2, own + (own[2] < own[3] ? 4 : 3))
                                            : test.ranges.push_back({own[2], own[3]});
  }
  const ns::Statistic statistic = sketch.statistics().at(static_cast<std::size_t>(numbers[0]));
  std::array<ns::Group, 64> groups{};
  const std::size_t before = allocations;
  if (numbers[1] < 0) {
    groups[0].estimate = sketch.estimate(filter, statistic);
  } else {
    const std::array keys = {ns::GroupKey{static_cast<std::size_t>(numbers[1]), numbers[2]}};
    static_cast<void>(sketch.group_by(filter, keys, statistic, groups));
  }
  const bool allocated = allocations != before;
  expect(!allocated, "a filter allocates nothing");
  return groups.at(static_cast<std::size_t>(numbers[3])).estimate;
}

void check_filter(const ns::FilterSketch& sketch, const std::string& stem) {
  const ns::FilterSketch again = ns::load<ns::FilterSketch>(SavedAgain(sketch).path);
  std::size_t line = 0;
  for (const Frozen& frozen : read_frozen(stem + ".txt")) {
    expect(agrees(filter_estimate(sketch, frozen.query), frozen) &&
               agrees(filter_estimate(again, frozen.query), frozen),
           stem + ", line " + std::to_string(++line));
  }
}

/// The three rows of the header's table that this keeps have the measures 1, 2 and 6.
void check_compiled_in_filter(const std::string& stem) {
  check_filter(ns::FilterSketch(filter_whole), stem);
  constexpr decltype(filter_whole)::Query filter = {ns::one_of("=1+1", "*/ \"x\"\n"), true, ns::any,
                                                    ns::above(90) || ns::is_null};
  std::array<ns::Group, 4> room{};
  const std::size_t before = allocations;
  const bool right = filter_whole.answer(filter) == 3 && filter_whole.estimate<ns::Avg>(filter).high == 3 &&
                     filter_whole.group_by(filter, {0}, room).found.size() == 2 &&
                     filter_whole.category_name(0, ns::category_key("=1+1")) == "=1+1";
  const bool allocated = allocations != before;
  expect(right && !allocated, stem + ".hpp answers a typed filter");
}

}  // namespace

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  if (void* const memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

int main(int count, char** words) {
  if (count != 2) return 2;
  const std::string folder = std::string(words[1]) + "/v1-";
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

  const std::string second = std::string(words[1]) + "/v2-";
  for (const char* const name :
       {"apart-sum", "companion", "geo-date-line", "geo-world", "missing-cells", "missing-plain",
        "mixture-avg", "mixture-count", "mixture-median", "mixture-std"})
    check_dynamic(second + name);
  check_static<ns::Sketch<ns::Box<4>, ns::Avg, ns::Shape<2, ns::Layers<16>, 14000, ns::Weights::f16>>>(
      second + "mixture-avg");
  check_missing_cells(second + "missing-cells");
  for (const char* const name : {"filter", "filter-whole"})
    check_filter(ns::load<ns::FilterSketch>(second + name + ".nsk"), second + name);
  check_compiled_in_filter(second + "filter-whole");
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 ? 0 : 1;
}

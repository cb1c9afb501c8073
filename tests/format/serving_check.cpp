// Serves the frozen sketches with only sketch.hpp, so it can be built for any instruction set. It checks that
// files of every release still give their answers, and that serving allocates nothing.
//
//   serving_check FOLDER
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <neurosketch/sketch.hpp>
#include <new>
#include <sstream>
#include <string>
#include <vector>

namespace ns = neurosketch;

namespace {

std::size_t allocations = 0;
int passed = 0;
int failed = 0;

void expect(bool holds, const std::string& what) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("failed: %s\n", what.c_str());
}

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

/// The tolerance between instruction sets: a thousandth of the interval's width.
bool agrees(double found, double expected, const Frozen& frozen) {
  if (std::isnan(expected) || std::isinf(expected))
    return std::isnan(expected) ? std::isnan(found) : found == expected;
  return std::abs(found - expected) <=
         1e-3 * (frozen.estimate.high - frozen.estimate.low) + 1e-12 * std::abs(expected);
}

bool agrees(const ns::Estimate& found, const Frozen& frozen) {
  return agrees(found.value, frozen.estimate.value, frozen) &&
         agrees(found.low, frozen.estimate.low, frozen) && agrees(found.high, frozen.estimate.high, frozen) &&
         to_string(found.status) == frozen.status;
}

void check_dynamic(const std::string& stem) {
  const ns::DynamicSketch sketch = ns::load(stem + ".nsk");
  for (const Frozen& frozen : read_frozen(stem + ".txt")) {
    const std::size_t before = allocations;
    const ns::Estimate estimate = sketch.estimate(frozen.query);
    const bool allocated = allocations != before;
    expect(agrees(estimate, frozen) && !allocated, stem);
  }
}

template <ns::StaticSketch S>
void check_static(const std::string& stem) {
  const std::size_t at_start = allocations;
  const auto sketch = ns::load<S>(stem + ".nsk");
  expect(allocations > at_start, "the allocator counts");
  const std::vector<Frozen> all = read_frozen(stem + ".txt");
  std::vector<typename S::Query> queries;
  queries.reserve(all.size());
  for (const Frozen& frozen : all)
    queries.push_back(ns::detail::query_from<typename S::Query>(frozen.query.data()));
  std::vector<double> batch(all.size());
  const std::size_t before = allocations;
  sketch->answer(queries, batch);
  bool same = true;
  for (std::size_t i = 0; i < all.size(); ++i) {
    same = same && agrees(sketch->estimate(queries[i]), all[i]) &&
           agrees(batch[i], all[i].estimate.value, all[i]) &&
           agrees(sketch->answer(queries[i]), all[i].estimate.value, all[i]);
  }
  const bool allocated = allocations != before;
  expect(same, stem + " as its static type");
  expect(!allocated, stem + " allocates nothing");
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
  for (const char* name : {"box", "box-std", "box-sum", "box-plain", "box-tiny", "box-wide", "fixed-box",
                           "circle", "ball", "half-space", "rotated-rectangle"}) {
    check_dynamic(folder + name);
  }
  check_static<ns::Sketch<ns::Box<3>, ns::Avg, ns::Shape<2, ns::Layers<21, 16>, 3000, ns::Weights::f16>>>(
      folder + "box");
  check_static<ns::Sketch<ns::Box<2>, ns::Avg, ns::Shape<20, ns::Layers<16>>>>(folder + "box-tiny");
  check_static<ns::Sketch<ns::Box<5>, ns::Avg, ns::Shape<2, ns::Layers<16>, 6000>>>(folder + "box-wide");
  check_static<ns::Sketch<ns::RotatedRectangle, ns::Median, ns::Shape<2, ns::Layers<16>, 3000>>>(
      folder + "rotated-rectangle");
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed == 0 ? 0 : 1;
}

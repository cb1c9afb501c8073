// devices: lists them, or times and checks one on generated tables.
#include <cmath>
#include <functional>
#include <neurosketch/base/stopwatch.hpp>
#include <neurosketch/device/work.hpp>
#include <neurosketch/exact/region.hpp>
#include <string>
#include <vector>

#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

/// Every column, and the measure, follows two hidden causes.
ns::Table tied_table(std::size_t width) {
  constexpr std::size_t rows = 20'000;
  ns::detail::Random random(1);
  std::vector<ns::Column> columns(width + 1);
  for (std::size_t c = 0; c <= width; ++c) columns[c].name = std::string(1, static_cast<char>('a' + c));
  for (std::size_t row = 0; row < rows; ++row) {
    const double one = random.uniform();
    const double other = random.uniform();
    for (std::size_t c = 0; c <= width; ++c) {
      const auto turn = static_cast<double>(c);
      columns[c].values.push_back(one * std::cos(turn) + other * std::sin(turn) + 0.02 * random.normal());
    }
  }
  ns::Column measure = std::move(columns.back());
  columns.pop_back();
  return {std::move(columns), std::move(measure)};
}

struct Verdict {
  bool right;
  std::string found;
};

/// Prints a line of what `job` asked of the device, and returns whether it came out right.
bool report_on(const std::string& name, const std::function<Verdict()>& job) {
  ns::detail::DeviceWork& work = ns::detail::DeviceWork::so_far();
  work = {};
  const ns::detail::Stopwatch watch;
  const Verdict verdict = job();
  print(cell(name, 11) + cell(rounded(watch.seconds()), 9) + cell(std::to_string(work.launches), 10) +
        cell(std::to_string(work.work_groups), 13) + cell(std::to_string(work.bytes_moved), 13) +
        cell(rounded(work.longest_wait, 2), 14) + (verdict.right ? "ok: " : "WRONG: ") + verdict.found +
        "\n");
  return verdict.right;
}

Verdict check_labels(const ns::Table& table, const ns::DeviceChoice& device) {
  constexpr std::size_t each = 500;
  const std::vector<ns::detail::Range> ranges = ns::detail::ranges_of(table);
  std::size_t asked = 0;
  std::size_t wrong = 0;
  for (const char* const predicate : {"box", "circle", "half-space", "rotated-rectangle"}) {
    const ns::QueryFunction function(predicate, 2, "sum");
    const ns::Queries queries =
        ns::detail::draw(function.internals(), {}, ranges, each, ns::detail::Random(2));
    const std::vector<double> found =
        ns::label(table, function, queries, {.engine = ns::Engine::device}, device);
    const std::vector<double> expected = ns::label(table, function, queries, {.engine = ns::Engine::index});
    for (std::size_t i = 0; i < each; ++i, ++asked)
      wrong += std::abs(found[i] - expected[i]) <= 1e-9 * (1 + std::abs(expected[i])) ? 0 : 1;
  }
  return {wrong == 0,
          std::to_string(wrong) + " of " + std::to_string(asked) + " answers differ from the host's"};
}

/// Training is right if it leaves at most the share `most_left` of the error.
Verdict trained(double error, double untrained, double most_left) {
  return {error <= most_left * untrained,
          "error " + rounded(error) + ", from " + rounded(untrained) + " untrained"};
}

int check_device(const ns::BuildOptions& options) {
  const ns::Table plane = tied_table(2);
  const ns::Table wide = tied_table(6);
  const ns::QueryFunction mean("box", 6, "avg");
  // These also have the driver compile the kernels, which is not timed.
  check_labels(plane, options.device);
  ns::BuildOptions brief = options;
  brief.effort = 1e-6;
  brief.queries = 20'000;
  const ns::Report untuned = ns::build(wide, mean, brief).report;
  print(entry("device", one_line(untuned.device)) +
        "job        seconds  launches  work-groups  bytes moved  longest wait  verdict\n");

  bool right = report_on("labels", [&] { return check_labels(plane, options.device); });
  right &= report_on("networks", [&] {
    ns::BuildOptions plain = options;
    plain.shape = {4, {32, 32}};
    plain.effort *= 0.02;
    plain.queries = 100'000;
    const ns::Report report = ns::build(plane, ns::QueryFunction("box", 2, "avg"), plain).report;
    return trained(report.error, report.error_without_networks, 0.25);
  });
  right &= report_on("default", [&] {
    return trained(ns::build(wide, mean, options).report.error, untuned.error_without_networks, 0.85);
  });
  if (!right) throw ns::Error("this device gave wrong results: choose another with --device");
  return 0;
}

}  // namespace

int run_devices(const Arguments& arguments) {
  if (arguments.check_device) return check_device(arguments.build);
  const std::vector<std::string> names = ns::devices();
  if (names.empty())
    throw ns::Error("no OpenCL device found: install your GPU's OpenCL driver, or pocl-opencl-icd");
  for (std::size_t i = 0; i < names.size(); ++i) print(std::to_string(i) + " " + one_line(names[i]) + "\n");
  return 0;
}

}  // namespace cli

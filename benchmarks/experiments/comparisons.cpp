// The paper's baseline comparisons and its study of architectures.
#include "lab.hpp"
#include "tree_agg.hpp"

namespace bench {
namespace {

void compare(const Lab& lab, const std::string& experiment, const std::string& x, const Problem& problem,
             std::uint64_t seed = 1) {
  for (auto [series, options] : {std::pair("paper recipe", lab.paper()), std::pair("default", lab.tuned())}) {
    options.seed = seed;
    record(experiment, series, x, lab.measure(problem, options), seed);
  }
  record(experiment, "TREE-AGG 10%", x, measure_sample(problem, problem.table.rows() / 10, seed), seed);
}

}  // namespace

Result measure_sample(const Problem& problem, std::size_t rows, std::uint64_t seed) {
  TreeAgg sample(problem.table, problem.function, rows, seed);
  const std::vector<double> truths(problem.truths.begin(),
                                   problem.truths.begin() + (rows > 20000 ? 2000 : 10000));
  std::vector<double> answers;
  const double seconds = seconds_of([&] {
    for (std::size_t i = 0; i < truths.size(); ++i) answers.push_back(sample.answer(problem.queries[i]));
  });
  return {normalised_error(answers, truths), 1e9 * seconds / static_cast<double>(truths.size()),
          static_cast<double>(sample.bytes())};
}

void compare_tables(const Lab& lab) {
  for (const auto& [name, table] : lab.tables) {
    const Problem problem = lab.usual(name);
    for (const std::uint64_t seed : {1, 2, 3}) compare(lab, "tables", name, problem, seed);
  }
}

void compare_workloads(const Lab& lab) {
  const ns::Table& table = lab.tables.at(lab.or_generated("TPC"));
  for (const int percent : {1, 3, 5, 10}) {
    compare(lab, "range size (%)", std::to_string(percent),
            {table, "box", "avg", {.active = 1, .width = percent / 100.0}});
  }
  for (const std::size_t active : {1, 2, 3})
    compare(lab, "active columns", std::to_string(active), {table, "box", "avg", {.active = active}});
  for (const char* aggregate : {"avg", "sum", "std"})
    compare(lab, "aggregate", aggregate, {table, "box", aggregate, {.active = 1}});
  if (lab.tables.contains("Houses"))
    compare(lab, "rotated median", "Houses", {lab.tables.at("Houses"), "rotated-rectangle", "median", {}});
}

void vary_architecture(const Lab& lab) {
  const Problem problem = lab.usual(lab.or_generated("Houses"));
  // The paper's depth counts the output layer.
  const auto shape = [](std::size_t height, std::size_t width, std::size_t depth) {
    return ns::DynamicShape{std::size_t{1} << height, std::vector(depth - 1, width)};
  };
  for (const std::size_t width : {15, 30, 60, 120})
    record("width", "depth 5", std::to_string(width), lab.measure(problem, lab.paper(shape(0, width, 5))));
  for (const std::size_t depth : {2, 5, 10, 20})
    record("depth", "width 30", std::to_string(depth), lab.measure(problem, lab.paper(shape(0, 30, depth))));
  for (const std::size_t height : {0, 1, 2, 3, 4})
    record("tree height", "width 30", std::to_string(height),
           lab.measure(problem, lab.paper(shape(height, 30, 5))));
  for (const std::size_t width : {30, 120}) {
    for (const std::size_t queries : {1000, 10'000, 100'000, 1'000'000}) {
      ns::BuildOptions options = lab.paper(shape(0, width, 5));
      options.queries = queries;
      record("training queries", "width " + std::to_string(width), std::to_string(queries),
             lab.measure(problem, options));
    }
  }
}

}  // namespace bench

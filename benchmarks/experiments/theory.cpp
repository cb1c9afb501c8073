// The paper's checks of its theory: error against table size and LDQ, and the construction against training.
#include "lab.hpp"

namespace bench {
namespace {

/// Uniform, one Gaussian, or two narrower ones, on [0, 1].
ns::Table one_column(int peaks, std::size_t rows) {
  Random random(rows);
  ns::Column column{"x", {}};
  while (column.values.size() < rows) {
    const double value = peaks == 0 ? random.uniform()
                         : peaks == 1
                             ? 0.5 + 0.1 * random.normal()
                             : 0.25 + 0.5 * static_cast<double>(random.below(2)) + 0.02 * random.normal();
    if (value >= 0 && value <= 1) column.values.push_back(value);
  }
  return {{std::move(column)}, {}};
}

/// Calls `visit(distribution, rows, problem)` for COUNT on each distribution and size of table.
template <class Visit>
void for_each_distribution(Visit visit) {
  const std::array names = {"uniform (LDQ 1)", "Gaussian (LDQ 12)", "mixture (LDQ 60)"};
  for (int peaks = 0; peaks < 3; ++peaks) {
    for (const std::size_t rows : {100, 1000, 10'000, 100'000}) {
      const ns::Table table = one_column(peaks, rows);
      visit(names.at(peaks), std::to_string(rows), Problem(table, "box", "count", {}));
    }
  }
}

/// The widest network of this depth with no more than `parameters`.
ns::DynamicShape dense_within(std::size_t parameters, std::size_t inputs, std::size_t depth) {
  const auto size = [&](std::size_t width) {
    return (inputs + 2) * width + (depth - 2) * width * (width + 1) + 1;
  };
  std::size_t width = 1;
  while (size(width + 1) <= parameters) ++width;
  return {1, std::vector(depth - 1, width)};
}

/// `function` takes d numbers in [0, 1], scaled to the table's ranges; an empty range counts as the table's
/// mean.
void construct_and_train(const Lab& lab, const ns::Table& table, const ns::QueryFunction& function,
                         std::size_t cells) {
  const std::size_t d = function.parameters();
  const std::string name = "construction in " + std::to_string(d) + " dimensions";
  const std::array ranges = {std::ranges::minmax(table.column(0)), std::ranges::minmax(table.column(1))};
  const auto queries_at = [&](std::span<const double> points) {
    std::vector<double> numbers(points.begin(), points.end());
    for (std::size_t i = 0; i < numbers.size(); ++i)
      numbers[i] = std::lerp(ranges.at(i % 2).min, ranges.at(i % 2).max, numbers[i]);
    return ns::Queries(d, numbers);
  };
  // Only queries with an answer train and test.
  const auto sample = [&](std::size_t count, std::vector<double>& points, std::vector<double>& values) {
    Random random(count);
    std::vector<double> all(count * d);
    for (double& number : all) number = random.uniform();
    const auto answers = ns::label(table, function, queries_at(all));
    for (std::size_t i = 0; i < count; ++i) {
      if (std::isnan(answers[i])) continue;
      points.insert(points.end(), &all[i * d], &all[i * d] + d);
      values.push_back(answers[i]);
    }
  };
  std::array<std::vector<double>, 2> points;
  std::array<std::vector<double>, 2> values;
  sample(200'000, points[0], values[0]);
  sample(20'000, points[1], values[1]);
  const double mean = std::accumulate(table.measure().begin(), table.measure().end(), 0.0) /
                      static_cast<double>(table.rows());
  const auto start = ns::theory::construct(
      [&](std::span<const double> x) {
        const double answer = ns::label(table, function, queries_at(x)).front();
        return std::isnan(answer) ? mean : answer;
      },
      d, cells);
  const std::size_t parameters = start.units.size() * (d + 1) + 1;
  const auto report = [&](const char* series, const ns::theory::ConstructedNetwork& network) {
    std::vector<double> answers;
    for (std::size_t i = 0; i < values[1].size(); ++i) answers.push_back(network({&points[1][i * d], d}));
    record(name, series, std::to_string(parameters), {normalised_error(answers, values[1])});
  };
  report("CS", start);
  report("CS+SGD", ns::theory::refine(start, points[0], values[0], {.effort = 3 * lab.effort}));
  for (const std::size_t depth : {2, 5}) {
    const ns::Answers log{{"x", "y"}, "m", queries_at(points[0]), values[0]};
    const auto sketch = ns::build(log, function, lab.paper(dense_within(parameters, d, depth))).sketch;
    record(name, "FNN+SGD (" + std::to_string(depth) + ")", std::to_string(parameters),
           {normalised_error(sketch->answer(queries_at(points[1])), values[1])});
  }
}

}  // namespace

void confirm_bound(const Lab& lab) {
  for_each_distribution([&](const char* name, const std::string& rows, const Problem& problem) {
    record("rows", name, rows, lab.measure(problem, lab.paper({{1, {80}}})));
  });
}

void find_least_widths(const Lab& lab) {
  constexpr double wanted_error = 0.01;
  constexpr std::array<std::size_t, 15> widths = {2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256};
  for_each_distribution([&](const char* name, const std::string& rows, const Problem& problem) {
    // Bisection trains 4 of the 15, and takes it that a wider network is never worse.
    const auto* const least = std::ranges::partition_point(widths, [&](std::size_t width) {
      return lab.measure(problem, lab.paper({{1, {width}}})).value > wanted_error;
    });
    record("least width", name, rows,
           {least == widths.end() ? ns::detail::no_value : static_cast<double>(*least)});
  });
}

void try_construction(const Lab& lab) {
  const ns::Table generated = mixture(3);
  const ns::Table& table = lab.tables.contains("Houses") ? lab.tables.at("Houses") : generated;
  const auto fifth = [&](std::size_t c) {
    return (std::ranges::max(table.column(c)) - std::ranges::min(table.column(c))) / 5;
  };
  for (const std::size_t cells : {4, 8})
    construct_and_train(lab, table, {"fixed-box", 2, "avg", {fifth(0), fifth(1)}}, cells);
  for (const std::size_t cells : {1, 2}) construct_and_train(lab, table, {"box", 2, "avg"}, cells);
}

}  // namespace bench

#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <functional>
#include <limits>
#include <neurosketch/neurosketch.hpp>
#include <numeric>
#include <random>
#include <string>
#include <vector>

namespace ns = neurosketch;

namespace support {

inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double nan = std::numeric_limits<double>::quiet_NaN();
using Random = ns::detail::Random;

/// `row(random, values)` fills the predicate columns and then the measure.
inline ns::Table make_table(std::size_t rows, std::size_t columns,
                            const std::function<void(Random&, std::vector<double>&)>& row,
                            std::uint64_t seed = 7) {
  std::vector<ns::Column> all(columns + 1);
  Random random(seed);
  std::vector<double> values(columns + 1);
  for (std::size_t i = 0; i < rows; ++i) {
    row(random, values);
    for (std::size_t c = 0; c <= columns; ++c) all[c].values.push_back(values[c]);
  }
  for (std::size_t c = 0; c <= columns; ++c) all[c].name = c == columns ? "m" : "x" + std::to_string(c);
  ns::Column measure = std::move(all.back());
  all.pop_back();
  return {std::move(all), std::move(measure)};
}

/// Correlated columns in about [0, 10], rounded to `step` if it is given, under a wavy measure.
inline ns::Table smooth_table(std::size_t rows, std::size_t columns, double step = 0) {
  return make_table(rows, columns, [=](Random& random, std::vector<double>& row) {
    const double shared = random.uniform(0, 4);
    for (double& value : row) value = shared + random.uniform(0, 6);
    row.back() = 50 + 20 * std::sin(row[0]) + 3 * row[columns - 1] + 2 * random.normal();
    for (double& value : row) value = step > 0 ? std::round(value / step) * step : value;
  });
}

/// A build that takes a fraction of a second.
inline ns::BuildOptions quick(std::size_t queries = 5000, double effort = 0.004) {
  return {.queries = queries, .effort = effort};
}

inline ns::BuildOptions quick_shape(const ns::DynamicShape& shape, std::size_t queries = 5000,
                                    double effort = 0.004) {
  ns::BuildOptions options = quick(queries, effort);
  options.shape = shape;
  return options;
}

/// Uniform queries of a built-in predicate.
inline ns::Queries draw(const ns::Table& table, const ns::QueryFunction& function, std::size_t count,
                        const ns::Workload& workload = {}) {
  std::vector<ns::detail::Range> ranges(table.columns());
  for (std::size_t c = 0; c < ranges.size(); ++c) {
    for (const double value : table.column(c)) ranges[c].add(value);
  }
  return ns::detail::draw(function.internals(), workload, ranges, count, Random(99));
}

/// Columns that two hidden causes tie closely together, so that no grid of two or three describes them.
inline ns::Table tangled_table(std::size_t rows, std::size_t columns, std::uint64_t seed = 7) {
  return make_table(
      rows, columns,
      [=](Random& random, std::vector<double>& row) {
        const std::array causes = {random.uniform(0, 10), random.uniform(0, 10)};
        for (std::size_t c = 0; c < columns; ++c)
          row[c] = causes.at(c % 2) + 0.3 * causes.at(1 - c % 2) + 0.3 * random.normal();
        row.back() =
            50 + 20 * std::sin(causes[0] / 2) + 3 * causes[1] + (1 + causes[0] / 3) * random.normal();
      },
      seed);
}

/// Boxes of a kind that no build generates: three columns, each a tenth to a third of its span, ending at one
/// row.
template <std::size_t D>
std::vector<ns::Box<D>> boxes_from_rows(const ns::Table& table, std::size_t count, double span = 13,
                                        std::uint64_t seed = 3) {
  Random random(seed);
  std::vector<ns::Box<D>> boxes(count);
  for (ns::Box<D>& box : boxes) {
    const std::size_t row = random.below(table.rows());
    for (std::size_t k = 0, first = random.below(D); k < std::min<std::size_t>(D, 3); ++k) {
      const std::size_t c = (first + k) % D;
      box.lo.at(c) = table.column(c)[row];
      box.hi.at(c) = box.lo.at(c) + span * random.uniform(0.1, 0.33);
    }
  }
  return boxes;
}

/// The measure of the rows that match, by the predicate's own test of each.
template <ns::Predicate P>
std::vector<double> matches(const ns::Table& table, const P& query) {
  std::vector<double> values;
  // Plain arrays, because tests are not optimised, and each `[]` of a container is then a call.
  const double* columns[P::columns];
  for (std::size_t c = 0; c < P::columns; ++c) columns[c] = table.column(c).data();
  const double* const measure = table.measure().data();
  double cells[P::columns] = {};
  const std::span<const double, P::columns> row(cells);
  for (std::size_t i = 0, rows = table.rows(); i < rows; ++i) {
    for (std::size_t c = 0; c < P::columns; ++c) cells[c] = columns[c][i];
    if (query.contains(row)) values.push_back(measure[i]);
  }
  return values;
}

/// An aggregate by its definition, in long double.
inline double reduce(const std::string& aggregate, std::vector<double> values) {
  const auto count = static_cast<long double>(values.size());
  const long double sum = std::accumulate(values.begin(), values.end(), 0.0L);
  if (aggregate == "count" || aggregate == "sum")
    return static_cast<double>(aggregate == "sum" ? sum : count);
  if (values.empty()) return nan;
  if (aggregate == "avg") return static_cast<double>(sum / count);
  long double squares = 0;
  for (const double value : values) squares += (value - sum / count) * (value - sum / count);
  if (aggregate == "std") return static_cast<double>(std::sqrt(squares / count));
  std::ranges::sort(values);
  const double level = aggregate == "min"      ? 0
                       : aggregate == "max"    ? 1
                       : aggregate == "median" ? 0.5
                                               : std::stod(aggregate.substr(9));
  const double rank = level * static_cast<double>(values.size() - 1);
  const double below = values[static_cast<std::size_t>(rank)];
  return below + (values[static_cast<std::size_t>(std::ceil(rank))] - below) * (rank - std::floor(rank));
}

inline bool holds(const ns::Estimate& estimate, double truth) {
  const double slack = 1e-12 * (std::abs(truth) + 1);
  return std::isnan(truth) ? std::isnan(estimate.value)
                           : estimate.low - slack <= truth && truth <= estimate.high + slack;
}

inline double standard_error(double share, double count) { return std::sqrt(share * (1 - share) / count); }

/// For `check_coverage` at 95%, with some to spare for queries that match no row.
inline constexpr std::size_t enough_queries = 2000;

/// Checks that the share `covered` of `count` intervals is within three standard errors of `confidence`, or
/// above it. There must be so many that intervals which miss 1.6 times as often, as 92% does beside 95%,
/// would fail by two more. That takes 1,591 at 95%. The chance of the calibration set gets no allowance,
/// because a build leaves its own room for that.
inline void check_coverage(double covered, double count, double confidence = 0.95) {
  const double least = confidence - 3 * standard_error(confidence, count);
  const double too_low = 1 - 1.6 * (1 - confidence);
  INFO("of " << count << " intervals at a confidence of " << confidence);
  REQUIRE_MESSAGE(too_low + 2 * standard_error(too_low, count) <= least, "too few for this check to fail");
  CHECK(covered >= least);
}

/// How a sketch does on some queries that have an answer.
struct Judgement {
  double count = 0;
  double ok = 0;       // of those
  double covered = 0;  // of those
  double errors = 0;
  double sizes = 0;

  void add(const ns::Estimate& estimate, double truth) {
    ++count;
    ok += estimate.status == ns::Status::ok ? 1 : 0;
    covered += estimate.status == ns::Status::ok && holds(estimate, truth) ? 1 : 0;
    errors += std::abs((std::isnan(estimate.value) ? 0 : estimate.value) - truth);
    sizes += std::abs(truth);
  }

  /// The normalised MAE.
  [[nodiscard]] double error() const { return errors / sizes; }
  [[nodiscard]] double ok_share() const { return ok / count; }
  void check_coverage(double confidence = 0.95) const {
    support::check_coverage(covered / ok, ok, confidence);
  }
};

/// By brute force, on the queries that match rows.
template <ns::Predicate P>
Judgement judge(const ns::DynamicSketch& sketch, const ns::Table& table, const std::vector<P>& queries) {
  Judgement found;
  const std::string aggregate = sketch.function().aggregate();
  for (const P& query : queries) {
    std::vector<double> values = matches(table, query);
    if (!values.empty())
      found.add(sketch.estimate(ns::detail::parameters_of(query)), reduce(aggregate, std::move(values)));
  }
  return found;
}

inline bool mentions(const ns::Report& report, const std::string& words) {
  return std::ranges::any_of(report.notes,
                             [&](const std::string& note) { return note.find(words) != std::string::npos; });
}

inline bool close(double found, double expected, double relative = 1e-9, double absolute = 1e-9) {
  return std::isnan(expected) ? std::isnan(found)
                              : std::abs(found - expected) <= absolute + relative * std::abs(expected);
}

/// The message of the `ns::Error` that `action` throws; empty if it throws none.
inline std::string failure(const std::function<void()>& action) {
  try {
    action();
  } catch (const ns::Error& error) {
    return error.what();
  }
  return {};
}

/// A folder that is removed with all in it.
class Scratch {
 public:
  Scratch()
      : folder_(std::filesystem::temp_directory_path() /
                ("neurosketch-test-" + std::to_string(std::random_device()()))) {
    std::filesystem::create_directory(folder_);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }
  [[nodiscard]] std::string operator/(const std::string& name) const { return folder_ / name; }

 private:
  std::filesystem::path folder_;
};

/// Gives a table in pieces, and counts how often it was read.
inline ns::TableSource pieces_of(const ns::Table& table, std::size_t* readings = nullptr) {
  return [&table, readings](std::size_t rows, const ns::TableSink& sink) {
    if (readings != nullptr) ++*readings;
    for (std::size_t first = 0; first < table.rows(); first += rows) {
      const auto cut = [&](std::span<const double> all) {
        const auto some = all.subspan(first, std::min(rows, all.size() - first));
        return std::vector(some.begin(), some.end());
      };
      std::vector<ns::Column> columns;
      for (std::size_t c = 0; c < table.columns(); ++c)
        columns.push_back({table.column_name(c), cut(table.column(c))});
      sink(ns::Table(columns, {table.measure_name(), cut(table.measure())}));
    }
  };
}

struct TwoByThree {
  static constexpr std::array size{2.0, 3.0};
};

/// A user's predicate: a ring, with a bounding box if `Bounded`.
template <bool Bounded>
struct Ring {
  static constexpr std::string_view name = "ring";
  static constexpr std::size_t columns = 2;
  double x;
  double y;
  double radius;

  [[nodiscard]] bool contains(std::span<const double, 2> row) const {
    const double distance = std::hypot(row[0] - x, row[1] - y);
    return radius / 2 <= distance && distance < radius;
  }
  [[nodiscard]] ns::Box<2> bounding_box() const requires Bounded {
    return {.lo = {x - radius, y - radius}, .hi = {x + radius, y + radius}};
  }
};

/// A user's aggregate.
struct Spread {
  static constexpr std::string_view name = "spread";
  static constexpr double empty = 0;
  static double reduce(std::span<const double> values) { return values.back() - values.front(); }
};

}  // namespace support

#define CHECK_SAYS(expression, words)                                                        \
  do {                                                                                       \
    const std::string said = support::failure([&] { static_cast<void>(expression); });       \
    CHECK_MESSAGE(said.find(words) != std::string::npos, "the error was: '" << said << "'"); \
  } while (false)

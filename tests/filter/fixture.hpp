#pragma once

// A typed table, filters drawn in ways that no build draws them, and their answers by brute force.

#include <map>

#include "support.hpp"

namespace filters {

enum Column : std::size_t { city, paid, day, size, weight, columns };
using Trips = ns::Filter<ns::Category, ns::Boolean, ns::Time, ns::Number, ns::Number>;
inline constexpr double first_day = 1'709'251'200;

inline std::string city_name(std::size_t index) { return "city " + std::to_string(index); }

/// Every column but `paid` lacks some cells, and so does the measure.
inline ns::Table trips(std::size_t rows, std::size_t cities = 12, std::uint64_t seed = 1, double days = 700) {
  std::vector<ns::TypedColumn> all = {{"city", ns::ColumnType::category},
                                      {"paid", ns::ColumnType::boolean},
                                      {"day", ns::ColumnType::date},
                                      {"size"},
                                      {"weight"}};
  ns::TypedColumn measure = {"m"};
  support::Random random(seed);
  for (std::size_t row = 0; row < rows; ++row) {
    const auto place =
        static_cast<std::size_t>(std::pow(static_cast<double>(cities) + 1, random.uniform())) - 1;
    const double key = ns::category_key(city_name(place));
    all[city].categories[key] = city_name(place);
    const double count = std::floor(random.uniform(0, 6) + static_cast<double>(place % 5) * 3);
    const std::array<double, columns> cells = {key, random.uniform() < 0.2 + count / 30 ? 1.0 : 0.0,
                                               first_day + 86400 * std::floor(random.uniform(0, days)), count,
                                               count + 2 * random.normal()};
    for (std::size_t c = 0; c < columns; ++c)
      all[c].values.push_back(c != paid && random.below(20) == 0 ? support::nan : cells.at(c));
    measure.values.push_back(
        random.below(count < 4 ? 3 : 30) == 0
            ? support::nan
            : std::round(100 * (10 + cells[weight] + 5 * cells[paid] + random.normal())) / 100);
  }
  return {std::move(all), std::move(measure), ns::Incomplete::keep};
}

/// Every `step`th row from `first` on, before `end`.
inline ns::Table some_rows(const ns::Table& table, std::size_t first, std::size_t step,
                           std::size_t end = SIZE_MAX) {
  const auto pick = [&](std::span<const double> all) {
    std::vector<double> some;
    for (std::size_t row = first; row < std::min(all.size(), end); row += step) some.push_back(all[row]);
    return some;
  };
  std::vector<ns::TypedColumn> picked;
  for (std::size_t c = 0; c < table.columns(); ++c)
    picked.push_back(
        {table.column_name(c), table.column_type(c), pick(table.column(c)), table.categories(c)});
  return {picked, {table.measure_name(), table.measure_type(), pick(table.measure())}, ns::Incomplete::keep};
}

/// Open and closed ends on and between values, unions, sets, negations and missing values.
inline ns::Condition draw_condition(const ns::Table& table, std::size_t c, support::Random& random) {
  ns::Condition condition = {.inverted = random.below(5) == 0, .missing = random.below(6) == 0};
  std::vector<double> values;
  for (std::size_t i = 0, count = 2 + 2 * random.below(2); i < count; ++i) {
    const double value = table.column(c)[random.below(table.rows())];
    if (!std::isnan(value)) values.push_back(c != city && random.below(4) == 0 ? value + 0.25 : value);
  }
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  if (c == city) condition.keys = values;
  for (std::size_t i = 0; i < values.size() && c != city; i += 2) {
    const bool point = i + 1 == values.size();
    condition.ranges.push_back({values[i], values[point ? i : i + 1], !point && random.below(2) == 0,
                                !point && random.below(2) == 0});
  }
  return condition;
}

inline ns::Conditions draw_filter(const ns::Table& table, std::size_t active, support::Random& random) {
  ns::Conditions filter(table.columns());
  const std::vector<std::uint32_t> order = random.permutation(filter.size());
  for (std::size_t i = 0; i < active; ++i) filter[order[i]] = draw_condition(table, order[i], random);
  return filter;
}

/// Of one range or one list in each column.
inline ns::Conditions draw_plain_filter(const ns::Table& table, std::size_t active, support::Random& random) {
  ns::Conditions filter = draw_filter(table, active, random);
  for (ns::Condition& condition : filter) {
    if (condition == ns::Condition{}) continue;
    condition.inverted = condition.missing = false;
    if (condition.ranges.size() > 1) condition.ranges.pop_back();
  }
  return filter;
}

inline bool passes(const ns::Condition& condition, double value) {
  if (std::isnan(value)) return condition.missing;
  bool listed = false;
  for (const double key : condition.keys) listed = listed || key == value;
  for (const ns::Interval& range : condition.ranges)
    listed = listed || ((range.low < value || (range.low == value && !range.low_open)) &&
                        (value < range.high || (value == range.high && !range.high_open)));
  return listed != condition.inverted;
}

inline std::vector<std::size_t> matching_rows(const ns::Table& table, const ns::Conditions& filter) {
  std::vector<std::size_t> rows(table.rows());
  std::iota(rows.begin(), rows.end(), 0);
  for (std::size_t c = 0; c < filter.size(); ++c) {
    const double* const values = table.column(c).data();
    if (filter[c] != ns::Condition{})
      std::erase_if(rows, [&](std::size_t row) { return !passes(filter[c], values[row]); });
  }
  return rows;
}

inline ns::Statistic statistic(const std::string& name) {
  return name == "count(*)" ? ns::Statistic{.all_rows = true}
                            : ns::FilterFunction::named(name).statistics.front();
}

inline double aggregate(const ns::Table& table, const std::vector<std::size_t>& rows,
                        const std::string& name) {
  if (name == "count(*)") return static_cast<double>(rows.size());
  std::vector<double> values;
  for (const std::size_t row : rows) {
    if (!std::isnan(table.measure()[row])) values.push_back(table.measure()[row]);
  }
  return support::reduce(name, std::move(values));
}

/// With infinity for NaN, so that the keys are in the order of a sketch's groups.
using Keys = std::pair<double, double>;
inline Keys keys_of(double first, double second) {
  return {std::isnan(first) ? support::inf : first, std::isnan(second) ? support::inf : second};
}

inline std::map<Keys, std::vector<std::size_t>> grouped_rows(const ns::Table& table,
                                                             const ns::Conditions& filter,
                                                             const std::vector<ns::GroupKey>& keys) {
  std::map<Keys, std::vector<std::size_t>> groups;
  for (const std::size_t row : matching_rows(table, filter)) {
    const auto key = [&](std::size_t k) {
      if (k >= keys.size()) return support::nan;
      const double value = table.column(keys[k].column)[row];
      return keys[k].width == 0 ? value : std::floor((value - keys[k].origin) / keys[k].width);
    };
    groups[keys_of(key(0), key(1))].push_back(row);
  }
  return groups;
}

/// How a sketch does on the answers that rows support.
struct Score {
  support::Judgement found;
  double false_exact = 0;

  void add(const ns::Estimate& estimate, double truth) {
    if (std::isnan(truth) || truth == 0) return;
    found.add(estimate, truth);
    false_exact +=
        !support::holds(estimate, truth) && !(estimate.high - estimate.low > 1e-6 * std::abs(truth)) ? 1 : 0;
  }

  void check(double most_error, double confidence = 0.95) const {
    CHECK(found.ok_share() >= 0.93);
    found.check_coverage(confidence);
    CHECK(false_exact == 0);
    CHECK(found.error() <= most_error);
  }
};

/// Brute force is too slow for enough filters to judge coverage, and a test holds this index to it.
inline ns::ExactFilters index_of(const ns::Table& table) { return {table, ns::FilterFunction::named("sum")}; }

inline ns::BuildOptions quick(std::size_t bytes = 40'000) {
  return {.queries = 8000, .effort = 0.02, .max_bytes = bytes};
}

inline const ns::Table& shared_table() {
  static const ns::Table table = trips(4000);
  return table;
}

/// One build serves many tests.
inline const ns::Built<ns::FilterSketch>& shared_sketch() {
  static const auto built =
      ns::build(shared_table(), ns::FilterFunction::named("count,sum,avg,std,median"), quick());
  return built;
}

}  // namespace filters

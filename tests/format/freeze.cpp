// Writes the frozen files of the format version that is not released yet: sketches of generated tables, and
// this build's answers from them. frozen/README.md describes the lines.
//
//   freeze FOLDER
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <neurosketch/neurosketch.hpp>
#include <string>
#include <vector>

#include "serving/visits.hpp"

namespace ns = neurosketch;

namespace {

using ns::detail::Random;

class Answers {
 public:
  explicit Answers(const std::string& stem) : file_(stem + ".txt") { file_.precision(17); }

  void add(const std::vector<double>& numbers, const ns::Estimate& estimate) {
    for (const double number : numbers) file_ << number << ' ';
    file_ << estimate.value << ' ' << estimate.low << ' ' << estimate.high << ' '
          << to_string(estimate.status) << '\n';
  }

 private:
  std::ofstream file_;
};

/// Five tied columns from 0 to 100.
ns::Table points() {
  std::vector<ns::TypedColumn> columns = {{"a"}, {"b"}, {"c"}, {"d"}, {"e"}};
  ns::TypedColumn measure = {"m"};
  Random random(1);
  for (int row = 0; row < 20'000; ++row) {
    const double hidden = random.uniform(0, 60);
    for (ns::TypedColumn& column : columns) column.values.push_back(hidden + random.uniform(0, 40));
    measure.values.push_back(columns[0].values.back() + hidden * (2 + 0.1 * random.normal()));
  }
  return {std::move(columns), std::move(measure), ns::Incomplete::keep};
}

void freeze_boxes(const std::string& stem, const std::string& aggregate, std::size_t bytes) {
  const ns::BuildOptions options = {.queries = 20'000, .effort = 0.15, .max_bytes = bytes};
  const auto built = ns::build(points(), {"box", 5, aggregate}, options);
  if (built.report.encoder != "mixture")
    throw ns::Error(stem + ": expected a mixture, found " + built.report.encoder);
  ns::save(*built.sketch, stem + ".nsk");
  Answers answers(stem);
  Random random(2);
  for (int i = 0; i < 40; ++i) {
    std::vector<double> box(10, HUGE_VAL);
    for (std::size_t c = 0; c < 5; ++c) {
      box[c] = random.below(2) == 0 ? -HUGE_VAL : std::round(random.uniform(0, 60));
      if (box[c] >= 0)
        box[5 + c] = box[c] + (random.below(12) == 0 ? 0.0625 : std::round(random.uniform(10, 60)));
    }
    answers.add(box, built.sketch->estimate(box));
  }
}

/// With `gaps`, some cells and measures are missing. Only `whole_numbers` can all be looked up.
enum class Sales : std::uint8_t { usual, gaps, whole_numbers };

/// The columns that tests/instructions/paths.cpp asks. None is tied.
ns::Table sales(Sales kind) {
  const bool gaps = kind == Sales::gaps;
  using enum ns::ColumnType;
  std::vector<ns::TypedColumn> columns = {{"shop", category},
                                          {"region", category},
                                          {"payment", category},
                                          {"member", boolean},
                                          {"day", date},
                                          {"hour"},
                                          {"items"},
                                          {"km"}};
  ns::TypedColumn measure = {"total"};
  Random random(3);
  for (int row = 0; row < 20'000; ++row) {
    const auto shop = static_cast<int>(std::pow(gaps ? 121 : 21, random.uniform())) - 1;
    const double hour = std::floor(6 + random.uniform(0, 12) + shop % 5);
    const double items = 1 + std::floor(-3 * std::log(1 - random.uniform()));
    const std::array<std::string, 3> names = {
        "shop" + std::to_string(shop),
        "region" + std::to_string((shop + random.below(2) * random.below(7)) % 7),
        random.uniform() < hour / 25 ? "card" : "cash"};
    for (std::size_t c = 0; c < names.size(); ++c)
      columns[c].categories[columns[c].values.emplace_back(ns::category_key(names.at(c)))] = names.at(c);
    const std::array numbers = {random.uniform() < 0.3 ? 1.0 : 0.0,
                                1704067200 + 2 * 86400 * std::floor(random.uniform(0, 183)), hour, items,
                                random.uniform(0, 8 + shop % 10)};
    for (std::size_t c = 0; c < numbers.size(); ++c) columns[3 + c].values.push_back(numbers.at(c));
    if (kind == Sales::whole_numbers) columns[7].values.back() = std::floor(numbers.back());
    measure.values.push_back(std::round(items * random.uniform(200, 900) + 30 * hour) / 100);
    for (ns::TypedColumn* const column : {&columns[2], &columns[6], &measure}) {
      if (gaps && random.below(25) == 0) column->values.back() = NAN;
    }
  }
  return {std::move(columns), std::move(measure), ns::Incomplete::keep};
}

/// Mostly plain.
ns::Condition draw_test(const ns::Table& table, std::size_t c, Random& random) {
  ns::Condition test = {.inverted = random.below(12) == 0, .missing = false};
  std::vector<double> values(
      table.column_type(c) == ns::ColumnType::category ? 1 + random.below(2) * random.below(6) : 2);
  for (double& value : values) value = table.column(c)[random.below(table.rows())];
  test.missing = std::erase_if(values, [](double value) { return std::isnan(value); }) != 0;
  std::ranges::sort(values);
  if (table.column_type(c) == ns::ColumnType::category) {
    test.keys.assign(values.begin(), std::unique(values.begin(), values.end()));
  } else if (!test.missing) {
    test.ranges = {{values[0], values[1], false, values[0] < values[1] && random.below(3) == 0}};
  }
  return test;
}

using Groupings = std::vector<std::vector<ns::GroupKey>>;

void freeze_filter(const std::string& stem, const ns::Table& table, const ns::FilterFunction& function,
                   std::size_t bytes, const Groupings& groupings) {
  const auto built = ns::build(table, function, {.queries = 20'000, .effort = 0.03, .max_bytes = bytes});
  if (built.sketch->ties().empty() != function.measures.empty())
    throw ns::Error(stem + ": expected ties only with several measures");
  ns::save(*built.sketch, stem + ".nsk");
  const std::vector<ns::Statistic>& statistics = built.sketch->statistics();
  Answers answers(stem);
  Random random(4);
  for (std::size_t i = 0; i < 90; ++i) {
    const std::size_t aggregate = random.below(statistics.size() * built.sketch->measures().size());
    ns::Statistic statistic = statistics[aggregate % statistics.size()];
    statistic.measure = aggregate / statistics.size();
    const bool any_level = statistic.quantile == 0.5 && i % 2 == 0;
    if (any_level) statistic.quantile = static_cast<double>(1 + random.below(255)) / 256;
    const auto keys = i % 5 == 0 ? groupings[i / 5 % groupings.size()] : std::vector<ns::GroupKey>();
    std::vector<double> numbers;
    const auto put = [&](auto... each) { (numbers.push_back(static_cast<double>(each)), ...); };
    put(static_cast<double>(aggregate) + (any_level ? statistic.quantile : 0), keys.size());
    for (const ns::GroupKey& key : keys) put(key.column, key.width, key.origin);
    ns::Conditions filter;
    for (std::size_t c = 0; c < built.sketch->columns().size(); ++c) {
      const ns::Condition& test =
          filter.emplace_back(random.below(3) == 0 ? draw_test(table, c, random) : ns::Condition{});
      put(test.inverted, test.missing, test.keys.size() + test.ranges.size());
      for (const double key : test.keys) put(key);
      for (const ns::Interval& range : test.ranges)
        put(range.low, range.high, range.low_open, range.high_open);
    }
    std::vector<ns::Group> room(64);

    const std::span groups = built.sketch->group_by(filter, keys, statistic, room).found;
    put(groups.size());
    answers.add(numbers, built.sketch->estimate(filter, statistic));
    for (const ns::Group& group : groups) answers.add({group.keys[0], group.keys[1]}, group.estimate);
  }
}

void freeze_sales(const std::string& stem, Sales kind, const std::string& aggregates, std::size_t bytes) {
  freeze_filter(stem, sales(kind), ns::FilterFunction::named(aggregates), bytes,
                {{{1}}, {{5}}, {{6, 4}}, {{4, 86400 * 50}}, {{7, 2.5}}, {{2}, {3}}});
}

/// Towns within countries, daytime hours, and places on a ring. `listed` makes two more columns in place of
/// the measure.
ns::Table visits(bool listed = false) {
  using enum ns::ColumnType;
  std::vector<ns::TypedColumn> columns = {
      {"country", category}, {"town", category}, {"time", date}, {"lon"}, {"lat"}, {"kind", category}};
  ns::TypedColumn measure = {"spent"};
  const auto name = [&](std::size_t c, std::size_t number) {
    const std::string text = columns[c].name + std::to_string(number);
    columns[c].categories[columns[c].values.emplace_back(ns::category_key(text))] = text;
  };
  Random random(5);
  for (int row = 0; row < 20'000; ++row) {
    const auto town = static_cast<std::size_t>(300 * random.uniform() * random.uniform());
    const double hour = 8 + 10 * random.uniform() * random.uniform();
    const double angle = random.uniform(0, 6.28);
    const double radius = random.uniform(0.1, 0.2);
    name(0, town % 9);
    name(1, town);
    columns[2].values.push_back(1704067200 + 86400 * std::floor(random.uniform(0, 40)) +
                                std::floor(3600 * hour));
    columns[3].values.push_back(2 + radius * std::cos(angle));
    columns[4].values.push_back(48 + radius * std::sin(angle));
    name(5, angle < 2 ? random.below(2) : random.below(4));
    measure.values.push_back(std::round(100 * (hour + static_cast<double>(town % 7) + random.normal())) /
                             100);
  }
  if (!listed) return {std::move(columns), std::move(measure), ns::Incomplete::keep};
  ns::TypedColumn tip = {"tip"};
  for (const double spent : measure.values)
    tip.values.push_back(random.below(5) == 0 ? NAN : std::floor(spent * random.uniform()));
  columns.insert(columns.end(), {tip, measure});
  return {std::move(columns), {}, ns::Incomplete::keep};
}

void freeze_measures(const std::string& stem) {
  ns::FilterFunction function = ns::FilterFunction::named(ns::FilterFunction::every_aggregate);
  function.measures = {"spent", "tip", "lat"};
  function.tested = 7;
  freeze_filter(stem, visits(true), function, 98'304, {{{0}}, {{5}}, {{2, 86400 * 5}}, {{0}, {5}}});
}

void freeze_ties(const std::string& stem) {
  const ns::Table table = visits();
  const auto built = ns::build<serving::Visits>(table, {.queries = 20'000, .effort = 0.03});
  if (ns::FilterSketch(*built.sketch).ties().size() != 3) throw ns::Error(stem + ": expected three ties");
  ns::save(*built.sketch, stem + ".nsk");
  Answers answers(stem);
  Random random(6);
  for (int i = 0; i < 150; ++i) {
    const std::size_t row = random.below(table.rows());
    const auto one_in = [&](std::size_t count, double value) {
      return random.below(count) == 0 ? value : -1;
    };
    const auto choice = [&](std::size_t count) { return static_cast<double>(random.below(count)); };
    const auto some_choice = [&] { return random.below(2) == 0 ? 0 : 1 + choice(3); };
    const double days = random.below(3) == 0 ? random.uniform(1, 9) : HUGE_VAL;
    const std::vector<double> numbers = {one_in(3, table.column(0)[row]),
                                         one_in(5, table.column(1)[i % 2 == 0 ? row : 0]),
                                         one_in(3, table.column(5)[row]),
                                         table.column(2)[row] - 86400 * days,
                                         table.column(2)[row] + 86400 * days,
                                         one_in(5, choice(7)),
                                         some_choice(),
                                         table.column(3)[row],
                                         table.column(4)[row],
                                         random.uniform(0.02, 0.2),
                                         some_choice(),
                                         choice(2)};
    answers.add(numbers, serving::visit_estimate(*built.sketch, numbers));
  }
}

}  // namespace

int main(int count, char** words) {
  if (count != 2) return 2;
  try {
    const std::string start = std::string(words[1]) + "/v" + std::to_string(ns::detail::file_version) + "-";
    freeze_boxes(start + "default-avg", "avg", 0);
    for (const char* const aggregate : {"count", "std", "median"})
      freeze_boxes(start + "mixture-" + aggregate, aggregate, 32'768);
    freeze_sales(start + "filter-default", Sales::usual, "count,avg", 0);
    freeze_sales(start + "filter-whole-numbers", Sales::whole_numbers, "count,avg", 0);
    freeze_sales(start + "filter-gaps", Sales::gaps, "sum,std,count,median", 32'768);
    freeze_ties(start + "filter-ties");
    freeze_measures(start + "filter-measures");
  } catch (const std::exception& error) {
    std::fprintf(stderr, "freeze: %s\n", error.what());
    return 1;
  }
}

// Serves the frozen filters that have a mixture, as their static types and with none, with all their groups.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <tuple>
#include <type_traits>

#include "../frozen/v2-filter-quantiles.hpp"
#include "frozen.hpp"
#include "visits.hpp"

namespace serving {

/// A filter with its estimate, and the groups that a GROUP BY of it has.
struct Question {
  int aggregate;  ///< Its place in the sketch, measure by measure, or -1 for `count(*)`.
  double level;   ///< Of a quantile that was not named, or else 0.
  std::vector<ns::GroupKey> keys;
  ns::Conditions filter;
  Frozen whole;
  std::vector<Frozen> groups;  ///< The numbers of each are its two keys.
  std::string place;
};

/// frozen/README.md describes the lines.
inline std::vector<Question> read_questions(const std::string& path,
                                            std::span<const ns::ColumnInfo> columns) {
  const std::vector<Frozen> lines = read_frozen(path);
  std::vector<Question> all;
  for (std::size_t line = 0; line < lines.size();) {
    Question& question = all.emplace_back();
    question.whole = lines[line++];
    question.place = path + ", line " + std::to_string(line);
    std::size_t read = 0;
    const auto next = [&] { return question.whole.query.at(read++); };
    const auto next_count = [&] { return static_cast<std::size_t>(next()); };
    question.aggregate = static_cast<int>(next());
    question.level = question.whole.query[0] - question.aggregate;
    question.keys.resize(next_count());
    for (ns::GroupKey& key : question.keys) key = {next_count(), next(), next()};
    for (const ns::ColumnInfo& column : columns) {
      ns::Condition test = {.inverted = next() != 0, .missing = next() != 0};
      for (std::size_t left = next_count(); left > 0; --left) {
        if (column.type == ns::ColumnType::category) {
          test.keys.push_back(next());
        } else {
          test.ranges.push_back({next(), next(), next() != 0, next() != 0});
        }
      }
      question.filter.push_back(test);
    }
    for (std::size_t left = next_count(); left > 0; --left) question.groups.push_back(lines.at(line++));
  }
  return all;
}

using GroupRoom = std::array<ns::Group, 64>;

inline bool agrees(const ns::Groups& groups, const std::vector<Frozen>& expected) {
  const auto same = [](double one, double other) {
    return one == other || (std::isnan(one) && std::isnan(other));
  };
  return groups.complete && std::equal(groups.found.begin(), groups.found.end(), expected.begin(),
                                       expected.end(), [&](const ns::Group& group, const Frozen& frozen) {
                                         return same(group.keys[0], frozen.query[0]) &&
                                                same(group.keys[1], frozen.query[1]) &&
                                                agrees(group.estimate, frozen);
                                       });
}

inline void check_questions(const ns::FilterSketch& sketch, const std::vector<Question>& all,
                            const std::string& how) {
  for (const Question& question : all) {
    ns::Statistic statistic = {.all_rows = true};
    if (question.aggregate >= 0) {
      const auto place = static_cast<std::size_t>(question.aggregate);
      statistic = sketch.statistics().at(place % sketch.statistics().size());
      statistic.measure = place / sketch.statistics().size();
      if (question.level != 0) statistic.quantile = question.level;
    }
    GroupRoom room{};
    const std::size_t before = allocations;
    const bool same =
        agrees(sketch.estimate(question.filter, statistic), question.whole) &&
        (question.keys.empty() ||
         agrees(sketch.group_by(question.filter, question.keys, statistic, room), question.groups));
    const bool allocated = allocations != before;
    expect(same && !allocated, question.place + how);
  }
}

template <class Test>
void set_test(Test& typed, const ns::Condition& condition) {
  std::conditional_t<std::is_same_v<Test, ns::Category>, ns::Category, ns::Number> test = !ns::any;
  if constexpr (std::is_same_v<Test, ns::Category>) {
    for (const double key : condition.keys) test = test || ns::Category::with_key(key);
  } else {
    for (const ns::Interval& range : condition.ranges) test = test || range;
  }
  if (condition.inverted) test = !(test || ns::is_null);
  typed = condition.missing ? test || ns::is_null : test;
}

template <class One, ns::TypedFilterSketch S>
void check_question(const S& sketch, const Question& question, const std::string& how) {
  typename S::Query filter;
  std::size_t column = 0;
  std::apply([&](auto&... tests) { (set_test(tests, question.filter[column++]), ...); }, filter.tests);
  const std::vector<ns::GroupKey>& keys = question.keys;
  GroupRoom room{};
  const std::size_t before = allocations;
  bool same = agrees(sketch.template estimate<One>(filter), question.whole) &&
              agrees(sketch.template answer<One>(filter), question.whole.estimate.value, question.whole);
  if (keys.size() == 1)
    same = same && agrees(sketch.template group_by<One>(filter, keys[0], room), question.groups);
  if (keys.size() == 2)
    same = same && agrees(sketch.template group_by<One>(filter, keys[0], keys[1], room), question.groups);
  if (keys.size() == 1 && question.filter[keys[0].column] == ns::Condition{}) {
    ns::Chart chart = {keys[0], room};
    sketch.template histograms<One>(filter, {&chart, 1});
    same = same && agrees(chart.bars, question.groups);
  }
  const bool allocated = allocations != before;
  expect(same && !allocated, question.place + how);
}

/// A static type cannot be asked for `count(*)`.
template <class Filter, class... Each, class Size>
void check_questions(const ns::Sketch<Filter, ns::Aggregates<Each...>, Size>& sketch,
                     const std::vector<Question>& all, const std::string& how) {
  for (const Question& question : all) {
    int place = 0;
    ((place++ == question.aggregate ? check_question<Each>(sketch, question, how) : void()), ...);
  }
}

/// Gives the questions that it asked.
template <ns::TypedFilterSketch S>
std::vector<Question> check_typed_filter(const std::string& stem) {
  const auto sketch = ns::load<ns::FilterSketch>(stem + ".nsk");
  const auto typed = ns::load<S>(stem + ".nsk");
  std::vector<Question> all = read_questions(stem + ".txt", sketch.columns());
  check_questions(sketch, all, "");
  check_questions(*typed, all, " as its static type");
  check_questions(ns::FilterSketch(*typed), all, " copied from its static type");
  check_questions(*ns::load<S>(SavedAgain(*typed).path), all, " saved again");
  return all;
}

using Sale = ns::Filter<ns::Category, ns::Category, ns::Category, ns::Boolean, ns::Time, ns::Number,
                        ns::Number, ns::Number>;

inline void check_typed_filters(const std::string& folder) {
  check_typed_filter<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(folder + "filter-default");
  check_typed_filter<ns::Sketch<ns::Filter<ns::Category, ns::Boolean, ns::Number, ns::Number>,
                                ns::Aggregates<ns::Sum, ns::Std, ns::Count>, ns::Budget<24576>>>(
      folder + "filter-moments");
  const std::vector<Question> all =
      check_typed_filter<std::remove_const_t<decltype(filter_quantiles)>>(folder + "filter-quantiles");
  check_questions(filter_quantiles, all, " from its header");
}

inline void check_ties(const std::string& stem) {
  const auto sketch = ns::load<Visits>(SavedAgain(*ns::load<Visits>(stem + ".nsk")).path);
  std::size_t line = 0;
  for (const Frozen& frozen : read_frozen(stem + ".txt")) {
    const std::size_t before = allocations;
    const bool same = agrees(visit_estimate(*sketch, frozen.query), frozen);
    const bool allocated = allocations != before;
    expect(same && !allocated, stem + ", line " + std::to_string(++line));
  }
}

inline void check_filters_of_version_3(const std::string& folder) {
  check_ties(folder + "filter-ties");
  check_typed_filter<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(folder + "filter-default");
  check_typed_filter<ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>>(folder + "filter-whole-numbers");
  expect(ns::load<ns::FilterSketch>(folder + "filter-whole-numbers.nsk")
                 .internals()
                 .filter_header()
                 .mixture.looked_up != 0,
         "whole numbers are looked up");
  for (const char* const name : {"filter-gaps", "filter-measures"}) {
    const auto sketch = ns::load<ns::FilterSketch>(folder + name + ".nsk");
    check_questions(sketch, read_questions(folder + name + ".txt", sketch.columns()), "");
  }
  using Tipped =
      ns::Filter<ns::Category, ns::Category, ns::Time, ns::Place, ns::Category, ns::Named<"tip", ns::Number>>;
  expect(ns::load<ns::Sketch<Tipped, ns::Measures<"tip", "spent">, ns::Budget<98304>>>(folder +
                                                                                       "filter-measures.nsk")
                 ->answer({}) == 20000,
         "several measures load as their static type");
}

}  // namespace serving

// The table, its oracle and the sketch that the calls of release 0.2.0 are tried on.
#pragma once

#include <array>
#include <chrono>

#include "../0.1.0/fixture.hpp"

namespace released_0_2 {

using doctest::Approx;
using released::Names;
using released::Numbers;
using released::ScratchFile;

inline constexpr std::array<std::string_view, 3> cities = {"Bergen", "Oslo", "Tromso"};
inline constexpr double march_2024 = 1709251200;
inline constexpr double day_seconds = 86400;
/// A filter's sketch holds a table this small whole, and answers exactly.
inline constexpr int few_rows = 240;
inline constexpr int many_rows = 3000;

struct Row {
  std::string_view city;
  bool paid;
  int day;       ///< Of March 2024, from 0.
  double size;   ///< Missing in every eleventh row.
  double total;  ///< Missing in every thirteenth row.
};

inline Row row(int i) {
  return {cities.at(i % 3), i % 4 != 0, i % 7, i % 11 == 0 ? NAN : static_cast<double>(i % 10),
          i % 13 == 0 ? NAN : 100.0 + i % 10 + 20 * (i % 3)};
}

/// The rows with `rise` added to each total.
inline ns::Table sales(int rows = few_rows, double rise = 0) {
  ns::TypedColumn city = {.name = "city", .type = ns::ColumnType::category, .values = {}, .categories = {}};
  ns::TypedColumn paid = {"paid", ns::ColumnType::boolean, {}, {}};
  ns::TypedColumn day = {"day", ns::ColumnType::date};
  ns::TypedColumn size = {"size", ns::ColumnType::number};
  ns::TypedColumn total = {"total"};
  for (int i = 0; i < rows; ++i) {
    const Row each = row(i);
    city.values.push_back(ns::category_key(each.city));
    city.categories[city.values.back()] = each.city;
    paid.values.push_back(each.paid ? 1 : 0);
    day.values.push_back(march_2024 + day_seconds * each.day);
    size.values.push_back(each.size);
    total.values.push_back(each.total + rise);
  }
  return {{city, paid, day, size}, total, ns::Incomplete::keep};
}

struct Truth {
  double rows = 0;   ///< `count(*)`.
  double count = 0;  ///< `count(total)`.
  double sum = 0;

  [[nodiscard]] double avg() const { return sum / count; }
};

template <class Test>
Truth truth(Test passes, int rows = few_rows) {
  Truth found;
  for (int i = 0; i < rows; ++i) {
    const Row each = row(i);
    if (!passes(each)) continue;
    ++found.rows;
    if (std::isnan(each.total)) continue;
    ++found.count;
    found.sum += each.total;
  }
  return found;
}

using Sale = ns::Filter<ns::Category, ns::Boolean, ns::Time, ns::Number>;
using Totals = ns::Sketch<Sale, ns::Aggregates<ns::Count, ns::Avg>>;

/// One filter in three forms.
inline constexpr Sale small_in_oslo = {ns::one_of("Oslo"), ns::any, ns::any, ns::below(5)};
inline const ns::Conditions small_in_oslo_conditions = {
    {.ranges = {}, .keys = {ns::category_key("Oslo")}, .inverted = false, .missing = false},
    {},
    {},
    {{{.high = 5, .high_open = true}}, {}, false, false}};
inline bool is_small_in_oslo(const Row& each) { return each.city == "Oslo" && each.size < 5; }

inline constexpr ns::Statistic average = {.kind = ns::AggregateKind::avg};

inline ns::BuildOptions quick() { return {.queries = 2000, .effort = 0.002}; }

inline const Totals& totals() {
  static const ns::Built<Totals> built = ns::build<Totals>(sales(), quick());
  return *built.sketch;
}

}  // namespace released_0_2

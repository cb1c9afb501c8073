#pragma once

// A small table of every type, and ways to ask it.

#include <doctest/doctest.h>

#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/sql.hpp"

namespace sql_tests {

namespace ns = neurosketch;

inline constexpr double null = ns::detail::no_value;
inline constexpr double march_1 = 1709251200;
inline constexpr double day = 86400;

/// Each row's `m` is a bit, so a sum says which rows matched.
inline ns::Table trips() {
  ns::TypedColumn city{"city", ns::ColumnType::category};
  for (const std::string_view name : {"Oslo", "L'Aquila", "Oslo", "", "Bergen"}) {
    city.values.push_back(name.empty() ? null : ns::category_key(name));
    if (!name.empty()) city.categories[city.values.back()] = name;
  }
  return {{city,
           {"paid", ns::ColumnType::boolean, {1, 0, 1, 0, null}},
           {"x", ns::ColumnType::number, {23, -2, 12, null, 0.3}},
           {"day",
            ns::ColumnType::date,
            {march_1 + 36000, march_1 + day, march_1 + day + 0.25, march_1 + 3 * day, null}},
           {"at", ns::ColumnType::time_of_day, {0, 34200, 50000, 86399, null}},
           {"table", ns::ColumnType::number, {1, 2, 3, 4, 5}}},
          {"m", ns::ColumnType::number, {1, 2, 4, 8, 16}},
          ns::Incomplete::keep};
}

inline const ns::sql::Source& source() {
  static const ns::Table table = trips();
  static const ns::sql::Source of_table(table);
  return of_table;
}

/// Each row as its keys and answers, such as "Oslo 2|NULL 1".
inline std::string rows_text(const ns::sql::Result& result) {
  std::string text;
  for (const ns::sql::Row& row : result.rows) {
    for (const ns::sql::Key& key : row.keys)
      text += (key.kind == ns::sql::Key::Kind::null ? "NULL" : key.text) + " ";
    for (const ns::Estimate& estimate : row.estimates) text += ns::detail::number_text(estimate.value) + " ";
    text.back() = '|';
  }
  return text.substr(0, text.size() - 1);
}

/// The rows, or else the message of the refusal.
inline std::string outcome(const std::string& statement, const ns::sql::Source& from = source()) {
  try {
    return rows_text(from.answer(statement));
  } catch (const ns::Error& error) {
    return error.what();
  }
}

struct Case {
  std::string text;
  std::string expected;
};

inline void check_answers(const std::string& start, const std::vector<Case>& cases) {
  for (const Case& each : cases) CHECK_MESSAGE(outcome(start + each.text) == each.expected, each.text);
}

inline void check_refusals(const std::string& start, const std::vector<Case>& cases,
                           const ns::sql::Source& from = source()) {
  for (const Case& each : cases) {
    const std::string message = outcome(start + each.text, from);
    CHECK_MESSAGE((message.starts_with("line ") && message.find(each.expected) != std::string::npos),
                  (each.text.substr(0, 100) + ": " + message));
  }
}

}  // namespace sql_tests

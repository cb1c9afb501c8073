#pragma once

// The values that a statement is asked with, and what it gives.

#include <concepts>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "neurosketch/base/range.hpp"
#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/columns.hpp"

namespace neurosketch::sql {

/// The value of a `?` or `$1`: a number, text that is read as a literal in quotes is, or a list of those.
struct Parameter {
  /// A number or a boolean.
  template <class Number>
  requires std::is_arithmetic_v<Number> Parameter(Number number) : value(static_cast<double>(number)) {}
  /// A name, or a date or time as SQL writes it.
  template <std::convertible_to<std::string_view> Text>
  Parameter(const Text& text) : value(std::string(std::string_view(text))) {}

  /// For `x IN ?`, `x IN (?)` or `x = ANY(?)`, as in `Parameter::list({"UA", "AA"})`.
  static Parameter list(std::vector<Parameter> values) {
    Parameter all = 0;
    all.items = std::make_shared<const std::vector<Parameter>>(std::move(values));
    return all;
  }

  std::variant<double, std::string> value;                ///< What it was made from, unless it is a list.
  std::shared_ptr<const std::vector<Parameter>> items{};  ///< Of a list.
};

/// One key of a group.
struct Key {
  /// What a key stands for.
  enum class Kind : std::uint8_t {
    value,             ///< A value of the column, or the label of a bucket.
    other_categories,  ///< All the categories whose names a sketch had no room for, together.
    null,              ///< The rows that lack a value.
  };

  Kind kind = Kind::null;           ///< Only a `value` has a text.
  double value = detail::no_value;  ///< As a cell holds it: see `ColumnType`.
  std::string text{};  ///< A name, or such as `12.5`, `true` or `2024-03-02`. Empty if it has none.
};

/// One group, or the only row of a statement without GROUP BY.
struct Row {
  std::vector<Key> keys{};            ///< In the order of GROUP BY.
  std::vector<Estimate> estimates{};  ///< In the order of the select list. NULL is NaN.
};

/// What a statement gives.
struct Result {
  std::vector<ColumnType> key_types{};    ///< In the order of GROUP BY.
  std::vector<std::string> aggregates{};  ///< Each one's alias, or else its text, such as `sum(m)`.
  std::vector<Row> rows{};                ///< As ORDER BY says, and then by key with NULL last.
  std::vector<std::string> key_names{};   ///< Each key's alias, or else its column's name.
};

/// One item of the select list, with an entry for each row of the result.
struct ResultColumn {
  std::string name{};                    ///< Its alias, or else its column's name or its text.
  ColumnType type = ColumnType::number;  ///< Of its values.
  bool has_aggregate = false;            ///< Whether it has `estimates`.
  std::vector<Key> values{};             ///< Those of an aggregate too.
  std::vector<Estimate> estimates{};     ///< The same values with their intervals, which for text are NaN.
};

/// What a statement gives, as a database would lay it out: a column for each item of the select list.
using WideResult = std::vector<ResultColumn>;

}  // namespace neurosketch::sql

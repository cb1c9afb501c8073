#pragma once

// A value that is given when a prepared statement is asked.

#include <concepts>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>

namespace neurosketch::sql {

/// The value of a `?` or `$1`: a number, or text that is read as a literal in quotes is.
struct Parameter {
  /// A number or a boolean.
  template <class Number>
  requires std::is_arithmetic_v<Number> Parameter(Number number) : value(static_cast<double>(number)) {}
  /// A name, or a date or time as SQL writes it.
  template <std::convertible_to<std::string_view> Text>
  Parameter(const Text& text) : value(std::string(std::string_view(text))) {}

  std::variant<double, std::string> value;  ///< What it was made from.
};

}  // namespace neurosketch::sql

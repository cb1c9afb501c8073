#pragma once

// The parser's view of the text: the next two tokens, the limits, and the names of what is not supported.

#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "neurosketch/base/decimal.hpp"
#include "neurosketch/sql/lexer.hpp"
#include "neurosketch/sql/limits.hpp"

namespace neurosketch::detail::sql {

/// The feature that a keyword or an operator starts, if it is one that is refused by name.
inline std::string_view refusal_for(const Token& token) noexcept {
  static constexpr std::pair<std::string_view, std::string_view> refusals[] = {
      {"|join|inner|left|right|full|cross|natural|lateral|asof|positional|semi|anti|",
       "joins are not supported"},
      {"|select|exists|", "subqueries are supported only in FROM"},
      {"|with|", "WITH is not supported; put the subquery in FROM"},
      {"|union|intersect|except|", "UNION, INTERSECT and EXCEPT are not supported"},
      {"|over|window|qualify|", "window functions (OVER) are not supported"},
      {"|ilike|similar|glob|regexp|rlike|escape|~|", "patterns are supported only by LIKE, with no ESCAPE"},
      {"|current_time|localtime|", "the current time of day is not supported; now() is"},
      {"|collate|", "COLLATE is not supported"},
      {"|symmetric|", "BETWEEN SYMMETRIC is not supported"},
      {"|tablesample|using|", "TABLESAMPLE and USING SAMPLE are not supported"},
      {"|grouping|", "GROUPING SETS are not supported"},
      {"|top|", "TOP is not supported; use LIMIT"},
      {"|into|", "SELECT INTO is not supported"},
      {"|//|div|", "integer division is not supported; use floor(x / 10)"},
      {"|&|", "operators on bits are not supported"},
  };
  if (token.kind != Token::Kind::word && token.kind != Token::Kind::symbol) return {};
  for (const auto& [words, refusal] : refusals) {
    if (is_listed(token.value, words)) return refusal;
  }
  return token.is("||") ? "concatenation (||) is not supported" : "";
}

class Tokens {
 public:
  explicit Tokens(std::string_view text) : lexer_(text), next_(lexer_.next()), second_(lexer_.next()) {}

  [[nodiscard]] const Token& next() const noexcept { return next_; }
  [[nodiscard]] const Token& second() const noexcept { return second_; }
  /// Whether the next token is the first of its line.
  [[nodiscard]] bool starts_line() const noexcept { return next_.place.line > last_line_; }

  /// The text from a token that was taken, to the last one.
  [[nodiscard]] std::string_view taken_from(std::string_view first) const noexcept {
    return {first.data(), static_cast<std::size_t>(taken_end_ - first.data())};
  }

  /// The limit on length counts from here.
  void start_statement() noexcept { start_ = next_.written.data(); }

  Token take() {
    const auto bytes = static_cast<std::size_t>(next_.written.data() - start_) + next_.written.size();
    if (bytes > neurosketch::sql::max_statement_bytes) {
      refuse(next_.place, "the statement is too long: the limit is " +
                              std::to_string(neurosketch::sql::max_statement_bytes) + " bytes");
    }
    last_line_ = next_.place.line;
    taken_end_ = next_.written.data() + next_.written.size();
    return std::exchange(next_, std::exchange(second_, lexer_.next()));
  }

  bool take(std::string_view wanted) {
    if (!next_.is(wanted)) return false;
    take();
    return true;
  }

  /// Takes a keyword, given in lower case, or a symbol.
  void expect(std::string_view wanted) {
    if (take(wanted)) return;
    std::string shown(wanted);
    for (char& c : shown) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
    unexpected(shown == wanted ? in_quotes(shown) : shown);
  }

  /// Takes `*`, or `t.*`.
  bool take_star() {
    if (next_.is_name() && second_.is(".") && Lexer(lexer_).next().is("*")) {
      take();
      take();
    }
    return take("*");
  }

  /// Takes a whole number, such as LIMIT's.
  std::size_t take_count() {
    constexpr double most = 1e18;  // more than any count of groups, and safe to add to another
    const double value = next_.kind == Token::Kind::number ? nearest_double(next_.value) : 0.5;
    if (value != std::floor(value)) unexpected("a whole number");
    take();
    return static_cast<std::size_t>(std::fmin(value, most));
  }

  [[noreturn]] void unexpected(const std::string& expected) const {
    if (const std::string_view refusal = refusal_for(next_); !refusal.empty())
      refuse(next_.place, std::string(refusal));
    refuse(next_.place,
           "expected " + expected + ", found " +
               (next_.kind == Token::Kind::end ? "the end of the text" : excerpt_in_quotes(next_.written)));
  }

 private:
  Lexer lexer_;
  Token next_;
  Token second_;
  const char* start_ = next_.written.data();
  const char* taken_end_ = start_;
  std::size_t last_line_ = 0;
};

}  // namespace neurosketch::detail::sql

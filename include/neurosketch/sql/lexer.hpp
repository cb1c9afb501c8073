#pragma once

// Splits SQL text into tokens, one at a time.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/sql/place.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail::sql {

struct Token {
  enum class Kind : std::uint8_t { end, word, quoted_name, number, text, parameter, symbol };

  Kind kind = Kind::end;
  Place place{};
  std::string_view written{};
  std::string value{};  // a word in lower case, what is between quotes, or else as written

  /// Whether it is this keyword or symbol.
  [[nodiscard]] bool is(std::string_view wanted) const noexcept {
    return (kind == Kind::word || kind == Kind::symbol) && value == wanted;
  }
  /// Whether it is a keyword in a list written as "|one|two|".
  [[nodiscard]] bool is_one_of(std::string_view list) const noexcept {
    return kind == Kind::word && is_listed(value, list);
  }
  [[nodiscard]] bool is_name() const noexcept { return kind == Kind::word || kind == Kind::quoted_name; }
  [[nodiscard]] std::string name() const { return kind == Kind::word ? std::string(written) : value; }
};

class Lexer {
 public:
  explicit Lexer(std::string_view text) noexcept : rest_(text) {}

  Token next() {
    skip_blanks();
    Token token{.place = place_, .written = rest_};
    if (!rest_.empty()) read(token);
    token.written.remove_suffix(rest_.size());
    if (token.kind == Token::Kind::text || token.kind == Token::Kind::quoted_name) return token;
    token.value = token.written;
    for (char& c : token.value) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    return token;
  }

 private:
  static constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
  static constexpr std::string_view no_break_space = "\xC2\xA0";

  [[nodiscard]] char at(std::size_t i) const noexcept { return i < rest_.size() ? rest_[i] : '\0'; }

  [[nodiscard]] bool is_letter_at(std::size_t i) const noexcept {
    const char c = at(i);
    if (static_cast<unsigned char>(c) >= 0x80) return !rest_.substr(i).starts_with(no_break_space);
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
  }

  [[nodiscard]] std::size_t end_of_digits(std::size_t i) const noexcept {
    while (is_digit(at(i))) ++i;
    return i;
  }

  [[nodiscard]] std::size_t end_of_word(std::size_t i) const noexcept {
    while (is_letter_at(i) || is_digit(at(i)) || at(i) == '$') ++i;
    return i;
  }

  void advance(std::size_t count) noexcept {
    for (std::size_t i = 0; i < count; ++i) {
      if (at(i) == '\n' || (at(i) == '\r' && at(i + 1) != '\n')) {
        place_ = {place_.line + 1, 1};
      } else if ((static_cast<unsigned char>(at(i)) & 0xC0U) != 0x80) {
        ++place_.column;
      }
    }
    rest_.remove_prefix(count);
  }

  void skip_blanks() {
    for (;;) {
      if (at(0) == ' ' || (at(0) >= '\t' && at(0) <= '\r')) {
        advance(1);
      } else if (rest_.starts_with(no_break_space)) {
        advance(no_break_space.size());
      } else if (rest_.starts_with("--")) {
        advance(std::min(rest_.find_first_of("\r\n"), rest_.size()));
      } else if (rest_.starts_with("/*")) {
        skip_block_comment();
      } else if (!take_prefix(rest_, byte_order_mark)) {
        return;
      }
    }
  }

  /// Comments nest, as the standard says.
  void skip_block_comment() {
    std::size_t size = 2;
    for (std::size_t depth = 1; depth > 0;) {
      if (size >= rest_.size()) refuse(place_, "this comment has no end");
      const std::string_view pair = rest_.substr(size, 2);
      if (pair == "/*") ++depth;
      if (pair == "*/") --depth;
      size += pair == "/*" || pair == "*/" ? 2 : 1;
    }
    advance(size);
  }

  void read(Token& token) {
    const char first = at(0);
    if (first == '\'' || first == '"' || first == '`') {
      read_quoted(token);
    } else if (at(1) == '\'' && std::string_view("eEnN").find(first) != std::string_view::npos) {
      advance(1);
      read_quoted(token);
      if ((first == 'e' || first == 'E') && token.value.find('\\') != std::string::npos)
        refuse(token.place, "backslash escapes are not supported");
    } else if (is_digit(first) || (first == '.' && is_digit(at(1)))) {
      read_number(token);
    } else if (is_letter_at(0)) {
      token.kind = Token::Kind::word;
      advance(end_of_word(0));
    } else if (first == '?' || (first == '$' && is_digit(at(1)))) {
      token.kind = Token::Kind::parameter;
      advance(first == '?' ? 1 : end_of_digits(1));
    } else {
      token.kind = Token::Kind::symbol;
      const std::string_view pair = rest_.substr(0, 2);
      advance(pair.size() == 2 && (pair == "||" || is_listed(pair, "|<=|>=|<>|!=|==|::|//|**|")) ? 2 : 1);
    }
  }

  /// A quote is doubled to stand for itself.
  void read_quoted(Token& token) {
    const char quote = at(0);
    token.kind = quote == '\'' ? Token::Kind::text : Token::Kind::quoted_name;
    do {
      const std::size_t end = rest_.find(quote, 1);
      if (end == std::string_view::npos) refuse(token.place, "this quote is never closed");
      token.value += rest_.substr(1, end - 1);
      advance(end + 1);
      if (at(0) == quote) token.value += quote;
    } while (at(0) == quote);
    if (quote != '\'' && token.value.empty()) refuse(token.place, "expected a name, found empty quotes");
  }

  void read_number(Token& token) {
    std::size_t size = end_of_digits(0);
    if (at(size) == '.') size = end_of_digits(size + 1);
    if (at(size) == 'e' || at(size) == 'E') {
      const std::size_t digits = size + (at(size + 1) == '+' || at(size + 1) == '-' ? 2 : 1);
      if (is_digit(at(digits))) size = end_of_digits(digits);
    }
    if (is_letter_at(size))
      refuse(place_, "expected a number, found " + excerpt_in_quotes(rest_.substr(0, end_of_word(size))));
    token.kind = Token::Kind::number;
    advance(size);
  }

  std::string_view rest_;
  Place place_;
};

}  // namespace neurosketch::detail::sql

#pragma once

// Users' text as it appears in messages.

#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/base/decimal.hpp"

namespace neurosketch::detail {

/// Appends a byte as `\xNN`.
inline void append_escaped(std::string& out, char byte) {
  constexpr std::string_view hex = "0123456789abcdef";
  const auto code = static_cast<unsigned char>(byte);
  out += {'\\', 'x', hex[code / 16], hex[code % 16]};
}

/// `text` with every control character escaped, and every other byte for which `also` holds.
template <class Test>
std::string escaped(std::string_view text, Test also) {
  std::string result;
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < 0x20 || code == 0x7f || also(code)) {
      append_escaped(result, letter);
    } else {
      result += letter;
    }
  }
  return result;
}

/// A user's text with control characters escaped, so that it cannot break a line or drive a terminal.
inline std::string one_line(std::string_view text) {
  return escaped(text, [](unsigned char /*code*/) { return false; });
}

inline std::string in_quotes(std::string_view text) { return one_line(text).insert(0, 1, '\'') += '\''; }

inline std::string joined_by(std::string_view separator, const std::vector<std::string>& parts) {
  std::string text;
  for (const std::string& part : parts) text.append(&part == parts.data() ? "" : separator) += part;
  return text;
}

}  // namespace neurosketch::detail

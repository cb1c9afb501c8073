#pragma once

#include <array>
#include <charconv>
#include <string>
#include <string_view>

namespace neurosketch::detail {

/// The shortest text that reads back as `value`, whatever the locale.
inline std::string number_text(double value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

inline void append_escaped(std::string& out, char byte) {
  constexpr std::string_view hex = "0123456789abcdef";
  const auto code = static_cast<unsigned char>(byte);
  out += {'\\', 'x', hex[code / 16], hex[code % 16]};
}

/// A user's text with control characters escaped, so that it cannot break a line or drive a terminal.
inline std::string one_line(std::string_view text) {
  std::string result;
  for (const char letter : text) {
    if (static_cast<unsigned char>(letter) >= 0x20 && letter != 0x7f) {
      result += letter;
    } else {
      append_escaped(result, letter);
    }
  }
  return result;
}

inline std::string in_quotes(std::string_view text) { return one_line(text).insert(0, 1, '\'') += '\''; }

}  // namespace neurosketch::detail

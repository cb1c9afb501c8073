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

/// A user's text in quotes, with control characters escaped so that a message stays on one line.
inline std::string in_quotes(std::string_view text) {
  std::string result = "'";
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (code >= 0x20 && code != 0x7f) {
      result += letter;
    } else {
      result += {'\\', 'x', "0123456789abcdef"[code / 16], "0123456789abcdef"[code % 16]};
    }
  }
  return result += '\'';
}

}  // namespace neurosketch::detail

#pragma once

// Scans, decodes and compares the text of cells and column names. Nothing here uses <cctype>, whose answers
// change with the locale.

#include <array>
#include <cstddef>
#include <string>
#include <string_view>

#include "neurosketch/base/scan.hpp"
#include "neurosketch/base/text.hpp"

namespace neurosketch::detail {

inline std::string_view trim_spaces(std::string_view text) noexcept {
  while (take_prefix(text, " ")) continue;
  while (take_suffix(text, " ")) continue;
  return text;
}

/// Whether `word` is in a list written as "|one|two|".
inline bool is_listed(std::string_view word, std::string_view list) noexcept {
  if (word.empty() || word.find('|') != std::string_view::npos) return false;
  for (auto at = list.find(word); at != std::string_view::npos; at = list.find(word, at + 1)) {
    if (list[at - 1] == '|' && list[at + word.size()] == '|') return true;
  }
  return false;
}

inline void append_utf8(std::string& out, char32_t code) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const int tail = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((0xFF80U >> tail) | (code >> (6 * tail)));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80U | ((code >> (6 * i)) & 0x3FU));
}

inline constexpr char32_t not_utf8 = 0xFFFFFFFF;

/// Removes the first character of a text that is not empty, or one byte if it gives `not_utf8`.
inline char32_t take_utf8(std::string_view& text) noexcept {
  const auto lead = static_cast<unsigned char>(text.front());
  text.remove_prefix(1);
  if (lead < 0x80) return lead;
  const std::size_t tail = lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < tail) return not_utf8;
  char32_t code = lead & (0x3FU >> tail);
  for (std::size_t i = 0; i < tail; ++i) {
    const auto next = static_cast<unsigned char>(text[i]);
    if ((next & 0xC0U) != 0x80) return not_utf8;
    code = code << 6U | (next & 0x3FU);
  }
  constexpr std::array<char32_t, 4> least{0, 0x80, 0x800, 0x10000};
  if (code < least[tail] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return not_utf8;
  text.remove_prefix(tail);
  return code;
}

inline bool is_utf8(std::string_view text) noexcept {
  while (!text.empty()) {
    if (take_utf8(text) == not_utf8) return false;
  }
  return true;
}

inline void append_windows1252(std::string& out, std::string_view bytes) {
  constexpr std::u16string_view from_0x80 =
      u"\u20AC\x81\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\x8D\u017D\x8F"
      u"\x90\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\x9D\u017E\u0178";
  for (const char c : bytes) {
    const auto byte = static_cast<unsigned char>(c);
    append_utf8(out, byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80] : byte);
  }
}

/// Lower case for ASCII, Latin-1, Greek and Cyrillic.
constexpr char32_t lower_case(char32_t c) noexcept {
  const bool latin = (c >= 'A' && c <= 'Z') || (c >= 0xC0 && c <= 0xDE && c != 0xD7);
  if (latin || (c >= 0x391 && c <= 0x3A9) || (c >= 0x410 && c <= 0x42F)) return c + 0x20;
  return c >= 0x400 && c <= 0x40F ? c + 0x50 : c;
}

/// The one form of a character that has several: minus signs, full-width digits, capitals.
constexpr char32_t plain_form(char32_t c) noexcept {
  if (c == 0x2212) return '-';
  return lower_case(c > 0xFF00 && c < 0xFF5F ? c - 0xFEE0 : c);
}

/// Joins a combining accent to the letter that ends `out`, as macOS stores the two apart.
inline bool join_accent(std::string& out, char32_t accent) {
  constexpr std::string_view letters = "aaaaaa?ceeeeiiii?nooooo??uuuuy?y";  // of U+00E0 to U+00FF
  constexpr std::string_view accents = "01238:?W01280128?301238??01281?8";  // '0' is U+0300
  if (out.empty() || out.back() == '?' || accent < 0x300 || accent > 0x327) return false;
  for (std::size_t i = 0; i < letters.size(); ++i) {
    if (letters[i] != out.back() || accents[i] != static_cast<char>('0' + accent - 0x300)) continue;
    out.pop_back();
    append_utf8(out, static_cast<char32_t>(0xE0 + i));
    return true;
  }
  return false;
}

/// Lower case and trimmed, with one plain space for each run of any spaces and no invisible marks.
inline std::string folded(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const char byte = text.front();
    const char32_t c = take_utf8(text);
    if (c == not_utf8) {
      out += byte;
    } else if (c == ' ' || (c >= '\t' && c <= '\r') || c == 0xA0 || (c >= 0x2000 && c <= 0x200A) ||
               c == 0x202F || c == 0x3000) {
      if (!out.empty() && out.back() != ' ') out += ' ';
    } else if (c != 0x1A && c != 0xFEFF && (c < 0x200B || c > 0x200F)) {  // 0x1A ends DOS files
      if (!join_accent(out, c)) append_utf8(out, plain_form(c));
    }
  }
  if (out.ends_with(' ')) out.pop_back();
  return out;
}

/// Text made safe for a one-line message, and cut after about `most` bytes.
inline std::string printable(std::string_view text, std::size_t most) {
  std::string out;
  while (!text.empty() && out.size() < most) {
    const std::string_view before = text;
    const char32_t c = take_utf8(text);
    if (c == '\n' || c == '\r' || c == '\t') {
      out += c == '\n' ? "\\n" : c == '\r' ? "\\r" : "\\t";
    } else if (c < ' ' || (c >= 0x7F && c < 0xA0) || (c >= 0x2028 && c <= 0x202E) || c == not_utf8) {
      for (const char raw : before.substr(0, before.size() - text.size())) append_escaped(out, raw);
    } else {
      append_utf8(out, c);
    }
  }
  return text.empty() ? out : out + "...";
}

inline std::string excerpt_in_quotes(std::string_view text) {
  constexpr std::size_t most_bytes = 100;  // enough to know a cell by, and about a line of a terminal
  return '\'' + printable(text, most_bytes) + '\'';
}

}  // namespace neurosketch::detail

#pragma once

// What the lines that are not data look like: comments, rules, units, footers and the labels of totals. A
// look is never enough to skip a line: `CsvRows` also asks where it stands, and whether it could be data.

#include <algorithm>
#include <cstddef>
#include <string_view>

#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

/// The bytes that open a comment at the start of `line`; 0 if there are none.
inline std::size_t comment_mark_size(std::string_view line) noexcept {
  for (const std::string_view mark : {"#", "%", "//", "/*", "-- ", "; "}) {
    if (line.starts_with(mark)) return std::min(line.find_first_not_of(mark.front()), line.size());
  }
  return 0;
}

/// A comment's mark and a space, where an identifier such as #12 has none.
inline bool reads_as_comment(std::string_view line) noexcept {
  line = trim_spaces(line);
  const std::size_t mark = comment_mark_size(line);
  return mark > 0 && (mark == line.size() || line[mark] == ' ' || line[mark - 1] == ' ');
}

/// #DIV/0!, #NAME?, #N/A, or the hashes of a cell that was too narrow.
inline bool is_spreadsheet_error(std::string_view cell) {
  if (!cell.starts_with('#') || cell.find(' ') != std::string_view::npos) return false;
  return cell.ends_with('!') || cell.ends_with('?') || cell.ends_with("##") || is_missing_word(folded(cell));
}

/// A line such as ---+--- or |===|, in ASCII or in box-drawing characters.
inline bool is_rule(std::string_view line) noexcept {
  std::size_t strokes = 0;
  while (!line.empty()) {
    const char32_t c = take_utf8(line);
    const bool stroke =
        c == '-' || c == '=' || c == '_' || c == '*' || (c >= 0x2500 && c < 0x2580 && c != 0x2502);
    if (!stroke && std::u32string_view(U"+|:,; \t\u2502").find(c) == std::u32string_view::npos) return false;
    strokes += stroke ? 1 : 0;
  }
  return strokes > 1;
}

inline bool is_dash(std::string_view text) noexcept {
  return is_listed(text, "|-|--|---|\xE2\x80\x93|\xE2\x80\x94|");
}

/// Whether a folded cell names a unit, a type or the pattern of a date.
inline bool is_unit(std::string_view text) noexcept {
  if ((text.starts_with('[') && text.ends_with(']')) || (text.starts_with('(') && text.ends_with(')')) ||
      (text.starts_with('<') && text.ends_with('>'))) {
    return true;
  }
  take_prefix(text, "in ");
  for (const std::string_view part :
       {"/", "\xC2\xB0", "\xC2\xB2", "\xC2\xB3", "\xC2\xB5", "yyyy", "hh:mm", "deg"}) {
    if (text.find(part) != std::string_view::npos) return true;
  }
  while (!text.empty() && is_digit(text.back())) text.remove_suffix(1);  // m3, int32
  constexpr std::string_view units =
      "|s|ms|sec|seconds|min|minutes|h|hours|d|days|years|utc|mm|cm|m|km|ft|mi|metres|meters|mg|g|kg|t|"
      "lb|ml|l|w|kw|mw|gw|wh|kwh|mwh|gwh|j|kj|v|mv|kv|a|ma|hz|khz|pa|hpa|kpa|mbar|bar|psi|k|c|f|rpm|"
      "mph|ppm|ppb|db|percent|pcs|unit|units|int|integer|bigint|float|double|decimal|number|numeric|"
      "string|str|text|varchar|date|datetime|timestamp|bool|boolean|";
  return is_listed(text, amount_units) || is_listed(text, units);
}

inline bool is_sentence(std::string_view text) noexcept { return std::ranges::count(text, ' ') >= 2; }

/// A folded line such as "(3 rows)" or "12 rows in set".
inline bool counts_rows(std::string_view line) noexcept {
  line.remove_prefix(std::min(line.find_first_not_of("([ \xE2\x94\x82"), line.size()));
  return !take_digits(line).empty() && take_prefix(line, " ") &&
         is_listed(take_word(line), "|row|rows|record|records|zeile|zeilen|ligne|lignes|fila|filas|");
}

/// A folded line that starts as the notes below a table do.
inline bool starts_like_footer(std::string_view line) noexcept {
  if (counts_rows(line)) return true;
  line.remove_prefix(std::min(line.find_first_not_of("([\"-= "), line.size()));
  for (const std::string_view start : {"*", "```", "\\.", "\xC2\xA9", "end of ", "time: ", "total r"}) {
    if (line.starts_with(start)) return true;
  }
  return is_listed(
      take_word(line),
      "|source|sources|note|notes|printed|generated|exported|created|downloaded|report|extracted|copyright|"
      "rows|records|elapsed|completion|eof|quelle|stand|hinweis|erstellt|fuente|nota|");
}

/// What a cell says of its row, from the least to the most sure.
enum class RowLabel {
  none,
  statistic,  // Count, Min or Max: a summary only below another
  average,
  maybe_total,  // All, or Total Recall
  total,        // Total, which is also a company
  subtotal,     // Subtotal, or North total
};

/// Three letters as a number, whatever their case.
constexpr unsigned letters_key(const char* three) noexcept {
  const auto lower = [](unsigned char c) { return c | 32U; };
  return lower(three[0]) << 16U | lower(three[1]) << 8U | lower(three[2]);
}

/// A quick test that clears nearly every cell of data, by its first and last three letters.
inline bool may_be_label(std::string_view cell) noexcept {
  constexpr std::size_t most_word_bytes = 10;  // of the labels in other scripts
  const auto is_mark = [](char c) { return static_cast<unsigned char>(c) < 'A' && !is_digit(c); };
  while (!cell.empty() && is_mark(cell.front())) cell.remove_prefix(1);
  while (!cell.empty() && is_mark(cell.back())) cell.remove_suffix(1);
  if (cell.size() < 3) return false;
  if (static_cast<unsigned char>(cell.front()) >= 0xD0) return cell.size() <= most_word_bytes;
  switch (letters_key(cell.data())) {
    case letters_key("all"):
    case letters_key("ave"):
    case letters_key("cou"):
    case letters_key("ges"):
    case letters_key("max"):
    case letters_key("mea"):
    case letters_key("med"):
    case letters_key("min"):
    case letters_key("ove"):
    case letters_key("sub"):
    case letters_key("sum"):
    case letters_key("tot"): return true;
    default: break;
  }
  const unsigned end = letters_key(&cell[cell.size() - 3]);
  return end == letters_key("tal") || end == letters_key("als") || end == letters_key("mme") ||
         end == letters_key("amt") || end == letters_key("nis");
}

/// Of a folded cell.
inline RowLabel label_of(std::string_view text) noexcept {
  text.remove_prefix(std::min(text.find_first_not_of("*-=( "), text.size()));
  text = text.substr(0, text.find_last_not_of("*-=):. ") + 1);
  constexpr std::string_view totals =
      "|total|totals|subtotal|sub-total|sum|summe|zwischensumme|gesamt|gesamtsumme|gesamtergebnis|insgesamt|"
      "totale|totaal|sous-total|\xD0\xB8\xD1\x82\xD0\xBE\xD0\xB3\xD0\xBE|\xE5\x90\x88\xE8\xAE\xA1|"
      "\xE5\x90\x88\xE8\xA8\x88|";
  if (text.ends_with(" total") || is_listed(text, "|subtotal|sub-total|zwischensumme|sous-total|"))
    return RowLabel::subtotal;
  if (is_listed(text, totals)) return RowLabel::total;
  if (is_listed(text, "|count|min|minimum|max|maximum|median|")) return RowLabel::statistic;
  if (is_listed(text, "|average|mean|")) return RowLabel::average;
  const std::string_view last = text.substr(text.find_last_of(" -_") + 1);
  const bool likely = is_listed(text.substr(0, text.find(' ')), "|all|overall|") || last == "ergebnis" ||
                      is_listed(last, totals) || is_listed(text.substr(0, text.find_first_of(" :_")), totals);
  return likely ? RowLabel::maybe_total : RowLabel::none;
}

}  // namespace neurosketch::detail

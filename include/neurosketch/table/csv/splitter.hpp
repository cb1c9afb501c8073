#pragma once

// Splits CSV text into rows and cells, as in RFC 4180 but with any delimiter and line end.

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_csv_columns = std::size_t{1} << 16;
inline constexpr std::size_t most_used_cell_bytes = 1024;
/// The delimiter of a file with one column, where a comma can only be part of a cell.
inline constexpr char no_delimiter = '\n';

struct TextLine {
  std::string_view text;
  std::size_t bytes;  // with its line end

  [[nodiscard]] bool ended() const noexcept { return bytes > text.size(); }
};

inline TextLine first_line(std::string_view text) noexcept {
  const auto size = static_cast<std::size_t>(
      std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; }) - text.begin());
  const std::size_t end = text.substr(size).starts_with("\r\n") ? 2 : 1;
  return {text.substr(0, size), std::min(size + end, text.size())};
}

/// One row of a file. Its cells keep their quotes, so that unused ones cost no copy.
struct CsvRecord {
  enum class Status { whole, needs_more, open_quote, stray_quote, too_wide };
  /// What was unusual about the row's quotes.
  enum class Quotes { usual, inside_cell, over_lines, escaped, lone, maybe_lone };

  std::vector<std::string_view> cells;
  std::size_t bytes = 0;
  std::size_t line_breaks = 0;
  Quotes quotes = Quotes::usual;
  std::string unescaped;  // holds the cells of a row with backslash escapes
};

/// Whether a cell of a `CsvRecord` has no text at all.
inline bool is_gap(std::string_view cell) noexcept { return cell.empty() || cell == "\"\""; }

/// The text of a cell of a `CsvRecord`. One that goes on after its closing quote is left as it is.
inline std::string unquoted(std::string_view cell) {
  const std::string_view inner = trim_spaces(cell);
  if (inner.size() < 2 || inner.front() != '"' || inner.back() != '"') return std::string(cell);
  std::string text;
  for (std::size_t i = 1; i + 1 < inner.size(); ++i) {
    text += inner[i];
    if (inner[i] == '"' && inner[i + 1] == '"') ++i;
  }
  return text;
}

class CsvSplitter {
 public:
  explicit CsvSplitter(char delimiter, bool quotes = true) : delimiter_(delimiter), quotes_(quotes) {
    for (const char c : {delimiter, '\n', '\r'}) ends_cell_[static_cast<unsigned char>(c)] = true;
  }

  /// Splits the first row of `text`. `last` says that no more text follows.
  CsvRecord::Status split(std::string_view text, bool last, CsvRecord& record) const {
    using Status = CsvRecord::Status;
    record.cells.clear();
    record.line_breaks = 0;
    record.quotes = CsvRecord::Quotes::usual;
    const char* at = text.data();
    const char* const end = at + text.size();
    for (;; ++at) {
      const char* const start = at;
      while (at != end && *at == ' ' && delimiter_ != ' ') ++at;
      if (at != end && *at == '"' && quotes_) {
        const Status status = skip_quoted(at, end, record);
        if (status != Status::whole) return at == end && !last ? Status::needs_more : status;
      }
      while (at != end && !ends_cell(*at)) ++at;
      record.cells.emplace_back(start, static_cast<std::size_t>(at - start));
      if (at == end || *at == '\n' || *at == '\r') break;
      if (record.cells.size() == most_csv_columns) return Status::too_wide;
    }
    if (!last && end - at < 2) return Status::needs_more;  // a line feed may follow a carriage return
    if (at != end) {
      at += *at == '\r' && at + 1 != end && at[1] == '\n' ? 2 : 1;
      ++record.line_breaks;
    }
    record.bytes = static_cast<std::size_t>(at - text.data());
    return Status::whole;
  }

 private:
  [[nodiscard]] bool ends_cell(char c) const noexcept { return ends_cell_[static_cast<unsigned char>(c)]; }

  CsvRecord::Status skip_quoted(const char*& at, const char* end, CsvRecord& record) const {
    const std::size_t before = record.line_breaks;
    for (++at;; ++at) {
      if (at == end) return CsvRecord::Status::open_quote;
      if (*at == '\r' || (*at == '\n' && at[-1] != '\r')) ++record.line_breaks;
      if (*at == '"' && (++at == end || *at != '"')) break;
    }
    while (at != end && *at == ' ' && delimiter_ != ' ') ++at;
    const bool goes_on = at != end && !ends_cell(*at);
    if (goes_on) record.quotes = CsvRecord::Quotes::inside_cell;
    if (record.line_breaks == before) return CsvRecord::Status::whole;
    record.quotes = CsvRecord::Quotes::over_lines;
    // A quote that ends in the middle of a cell on a later line has swallowed the rows between.
    return goes_on ? CsvRecord::Status::stray_quote : CsvRecord::Status::whole;
  }

  char delimiter_;
  bool quotes_;
  std::array<bool, 256> ends_cell_{};
};

}  // namespace neurosketch::detail

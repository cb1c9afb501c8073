#pragma once

// How one file's rows are split. RFC 4180 comes first. A row that it cannot give the header's width is tried
// with backslash escapes, as MySQL and Spark write them, and between tabs with quotes as plain text.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/table/csv/aligned.hpp"
#include "neurosketch/table/csv/splitter.hpp"

namespace neurosketch::detail {

class CsvDialect {
 public:
  using Status = CsvRecord::Status;
  enum class Cut { delimiter, bars, blanks };

  explicit CsvDialect(char delimiter, bool quotes = true)
      : delimiter_(delimiter), quotes_(quotes), splitter_(delimiter, quotes) {}

  /// With `gutters`, blanks serve only for a line that they do not fit.
  explicit CsvDialect(Cut cut, std::vector<Gutter> gutters = {})
      : delimiter_(' '), splitter_(' '), cut_(cut), gutters_(std::move(gutters)) {}

  [[nodiscard]] char delimiter() const noexcept { return delimiter_; }
  /// Whether an empty cell leaves a trace, without which any cell of a short row could be the missing one.
  [[nodiscard]] bool shows_gaps() const noexcept { return cut_ != Cut::blanks || !gutters_.empty(); }
  /// Until the header's width is known, no row is tried in another way.
  void set_width(std::size_t width) noexcept { width_ = width; }

  /// Splits the first row of `text`. `last` says that no more text follows.
  Status split(std::string_view text, bool last, CsvRecord& record) const {
    if (cut_ != Cut::delimiter) return split_line(text, last, record);
    const Status status = splitter_.split(text, last, record);
    const bool usual = status == Status::whole && has_width(record) && record.quotes == Quotes::usual;
    return usual || width_ < 2 || !quotes_ ? status : split_otherwise(text, last, status, record);
  }

  /// Shows `wants_more` each row of `text`. A line that is broken, as by a title's lone quote, has no cells.
  template <class WantsMore>
  void for_each_row(std::string_view text, bool last, const WantsMore& wants_more) const {
    constexpr int most_broken = 8;  // each may cost a pass over all the text
    CsvRecord row;
    for (int broken = 0; !text.empty() && broken < most_broken; text.remove_prefix(row.bytes)) {
      if (const Status status = split(text, last, row); status != Status::whole) {
        if (status != Status::too_wide) row.cells.clear();
        row.bytes = first_line(text).bytes;
        row.line_breaks = 1;
        ++broken;
      }
      if (!wants_more(std::as_const(row), text.substr(0, row.bytes))) return;
    }
  }

 private:
  using Quotes = CsvRecord::Quotes;
  static constexpr std::size_t most_escaped_bytes = std::size_t{1} << 16;

  [[nodiscard]] bool has_width(const CsvRecord& row) const noexcept {
    return row.cells.size() == width_ || (row.cells.size() == width_ + 1 && is_gap(row.cells.back()));
  }

  Status split_line(std::string_view text, bool last, CsvRecord& record) const {
    const TextLine line = first_line(text);
    record.cells.clear();
    record.quotes = Quotes::usual;
    if (!last && line.bytes == text.size()) return Status::needs_more;
    if (cut_ == Cut::bars) {
      split_at_bars(line.text, record.cells);
    } else if (gutters_.empty() || !split_at_gutters(line.text, gutters_, record.cells)) {
      split_at_blanks(line.text, record.cells);
      if (!gutters_.empty() && record.cells.size() < width_) record.cells = {line.text};
    }
    if (record.cells.empty()) record.cells.emplace_back();
    record.bytes = line.bytes;
    record.line_breaks = line.ended() ? 1 : 0;
    return record.cells.size() > most_csv_columns ? Status::too_wide : Status::whole;
  }

  /// `record` and `status` are what RFC 4180 made of the row.
  Status split_otherwise(std::string_view text, bool last, Status status, CsvRecord& record) const {
    const TextLine line = first_line(text);
    if (status == Status::too_wide || (!last && line.bytes == text.size())) return status;
    const bool valid = status == Status::whole && has_width(record);
    const auto holds = [&](std::string_view part) { return line.text.find(part) != std::string_view::npos; };
    CsvRecord other;
    if ((valid ? holds("\\\"") && record.quotes == Quotes::inside_cell : holds("\\")) &&
        split_escaped(text, last, other) && has_width(other)) {
      split_escaped(text, last, record);
      return Status::whole;
    }
    if (!holds("\"")) return status;
    const CsvSplitter plain(delimiter_, false);
    if (plain.split(text, last, other) != Status::whole || other.cells.size() != width_) return status;
    const std::string_view below = (valid ? text.substr(0, record.bytes) : text).substr(line.bytes);
    const bool swallows = has_row_like(other, plain, below);
    if (delimiter_ == '\t' && (swallows || (!valid && status != Status::needs_more && line.ended()))) {
      record = std::move(other);
      record.quotes = Quotes::lone;
      return Status::whole;
    }
    if (valid && swallows) record.quotes = Quotes::maybe_lone;
    return status;
  }

  /// Whether one of the first lines of `text` would be a row like `row`, rather than more of a quoted cell.
  [[nodiscard]] bool has_row_like(const CsvRecord& row, const CsvSplitter& plain,
                                  std::string_view text) const {
    constexpr int tried_lines = 3;
    const auto numeric = [](std::string_view cell) { return !cell.empty() && is_digit(cell.back()); };
    CsvRecord next;
    for (int tried = 0; tried < tried_lines && !text.empty(); ++tried, text.remove_prefix(next.bytes)) {
      if (plain.split(text, true, next) != Status::whole) break;
      if (next.cells.size() != width_) continue;
      if (delimiter_ == '\t' && width_ > 2) return true;  // prose has commas, but seldom tabs
      for (std::size_t i = 0; i < width_; ++i) {
        if (numeric(row.cells[i]) && numeric(next.cells[i])) return true;
      }
    }
    return false;
  }

  /// Writes the first row again as RFC 4180 would have, and splits that.
  bool split_escaped(std::string_view text, bool last, CsvRecord& record) const {
    const auto ends_cell = [&](char c) { return c == delimiter_ || c == '\n' || c == '\r'; };
    std::string& out = record.unescaped = "\"";
    std::size_t cell_start = out.size();
    bool quoted = false;
    std::size_t at = 0;
    for (; at < std::min(text.size(), most_escaped_bytes); ++at) {
      const char next = at + 1 < text.size() ? text[at + 1] : delimiter_;
      if (text[at] == '\\' && at + 1 < text.size() && (next == '"' || next == '\\' || ends_cell(next))) {
        out.append(text[++at] == '"' ? 2 : 1, next);
      } else if (text[at] == '"' && quoted) {
        if (!ends_cell(next)) return false;
        quoted = false;
      } else if (text[at] == '"' && out.find_first_not_of(' ', cell_start) == std::string::npos) {
        out.resize(cell_start);
        quoted = true;
      } else if (quoted || !ends_cell(text[at])) {
        out.append(text[at] == '"' ? 2 : 1, text[at]);
      } else if (text[at] == delimiter_) {
        cell_start = (out += {'"', delimiter_, '"'}).size();
      } else {
        break;
      }
    }
    const TextLine end = first_line(text.substr(at));
    if (quoted || !end.text.empty() || (!last && at + end.bytes == text.size())) return false;
    if (splitter_.split(out += '"', true, record) != Status::whole) return false;
    record.bytes = at + end.bytes;
    record.line_breaks += end.ended() ? 1 : 0;
    record.quotes = Quotes::escaped;
    return true;
  }

  char delimiter_;
  bool quotes_ = true;
  CsvSplitter splitter_;
  Cut cut_ = Cut::delimiter;
  std::vector<Gutter> gutters_;
  std::size_t width_ = 0;
};

}  // namespace neurosketch::detail

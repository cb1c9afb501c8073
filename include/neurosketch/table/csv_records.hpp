#pragma once

// Splits CSV text into rows and cells, as in RFC 4180 but with any delimiter and line end.

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/text.hpp"
#include "neurosketch/table/text_source.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_csv_columns = std::size_t{1} << 16;
inline constexpr std::size_t most_row_bytes = std::size_t{16} << 20;
inline constexpr std::size_t most_used_cell_bytes = 1024;
/// The delimiter of a file with one column, where a comma can only be part of a cell.
inline constexpr char no_delimiter = '\n';

/// One row of a file. Its cells keep their quotes, so that unused ones cost no copy.
struct CsvRecord {
  enum class Status { whole, needs_more, open_quote, stray_quote, too_wide };
  std::vector<std::string_view> cells;
  std::size_t bytes = 0;
  std::size_t line_breaks = 0;
};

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
  explicit CsvSplitter(char delimiter) : delimiter_(delimiter) {
    for (const char c : {delimiter, '\n', '\r'}) ends_cell_[static_cast<unsigned char>(c)] = true;
  }

  /// Splits the first row of `text`. `last` says that no more text follows.
  CsvRecord::Status split(std::string_view text, bool last, CsvRecord& record) const {
    using Status = CsvRecord::Status;
    record.cells.clear();
    record.line_breaks = 0;
    const char* at = text.data();
    const char* const end = at + text.size();
    for (;; ++at) {
      const char* const start = at;
      while (at != end && *at == ' ' && delimiter_ != ' ') ++at;
      if (at != end && *at == '"') {
        const Status status = skip_quoted(at, end, record.line_breaks);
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

  CsvRecord::Status skip_quoted(const char*& at, const char* end, std::size_t& line_breaks) const {
    const std::size_t before = line_breaks;
    for (++at;; ++at) {
      if (at == end) return CsvRecord::Status::open_quote;
      if (*at == '\r' || (*at == '\n' && at[-1] != '\r')) ++line_breaks;
      if (*at == '"' && (++at == end || *at != '"')) break;
    }
    while (at != end && *at == ' ' && delimiter_ != ' ') ++at;
    // A quote that ends in the middle of a cell on a later line has swallowed the rows between.
    const bool stray = at != end && !ends_cell(*at) && line_breaks != before;
    return stray ? CsvRecord::Status::stray_quote : CsvRecord::Status::whole;
  }

  char delimiter_;
  std::array<bool, 256> ends_cell_{};
};

/// A window that moves over a file row by row.
class CsvRecords {
 public:
  explicit CsvRecords(TextSource source) : source_(std::move(source)) {}

  [[nodiscard]] const TextSource& source() const noexcept { return source_; }
  /// The line on which the latest row starts.
  [[nodiscard]] std::size_t line() const noexcept { return line_; }
  [[nodiscard]] std::string place() const { return source_.name() + ", line " + std::to_string(line_); }

  /// The unread text: at least `bytes` of it, unless the file ends first.
  std::string_view peek(std::size_t bytes) {
    window_.erase(0, std::exchange(used_, 0));
    while (window_.size() < bytes && !source_.ended()) source_.append_block(window_);
    return window_;
  }

  void skip(std::size_t bytes, std::size_t line_breaks) noexcept {
    used_ += bytes;
    next_line_ += line_breaks;
  }

  /// False at the end of the file. The cells last until the next call.
  bool next(const CsvSplitter& splitter, CsvRecord& record) {
    using Status = CsvRecord::Status;
    line_ = next_line_;
    for (;;) {
      const std::string_view rest = std::string_view(window_).substr(used_);
      if (rest.empty() && source_.ended()) return false;
      const std::string_view allowed = rest.substr(0, most_row_bytes);
      const Status status = splitter.split(allowed, source_.ended() && allowed.size() == rest.size(), record);
      if (status == Status::whole) break;
      if (status != Status::needs_more || rest.size() > most_row_bytes) refuse(status, record);
      peek(2 * rest.size() + 1);  // doubling keeps the work on a long row linear
    }
    skip(record.bytes, record.line_breaks);
    return true;
  }

  /// Shows `wants_more` the coming rows, and leaves them unread. It stops before a row that is broken.
  template <class WantsMore>
  void look_ahead(const CsvSplitter& splitter, std::size_t most_bytes, const WantsMore& wants_more) {
    CsvRecord record;
    std::string_view text = peek(1);
    for (std::size_t seen = 0; seen < text.size() || !source_.ended();) {
      const CsvRecord::Status status = splitter.split(text.substr(seen), source_.ended(), record);
      if (status == CsvRecord::Status::needs_more && text.size() < most_bytes) {
        text = peek(2 * text.size() + 1);
        continue;
      }
      if (status != CsvRecord::Status::whole || !wants_more(record)) return;
      seen += record.bytes;
    }
  }

  [[nodiscard]] std::string text_of(std::string_view cell) const {
    std::string text = unquoted(cell);
    source_.repair(text);
    return text;
  }

 private:
  [[noreturn]] void refuse(CsvRecord::Status status, const CsvRecord& record) const {
    const std::string cell = place() + ", column " + std::to_string(record.cells.size() + 1);
    switch (status) {
      case CsvRecord::Status::open_quote:
        throw Error(cell + ": expected a closing quote, found the end of the file");
      case CsvRecord::Status::stray_quote:
        throw Error(cell + ": expected a closing quote, found one inside a cell on line " +
                    std::to_string(line_ + record.line_breaks));
      case CsvRecord::Status::too_wide:
        throw Error(place() + ": expected at most " + std::to_string(most_csv_columns) +
                    " columns, found more");
      default:
        throw Error(place() + ": expected a row of at most " + std::to_string(most_row_bytes >> 20U) +
                    " MiB, found a longer one; is a quote left open?");
    }
  }

  TextSource source_;
  std::string window_;
  std::size_t used_ = 0;
  std::size_t line_ = 1;
  std::size_t next_line_ = 1;
};

}  // namespace neurosketch::detail

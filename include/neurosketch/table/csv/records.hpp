#pragma once

// A window that moves over a CSV file row by row.

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "neurosketch/error.hpp"
#include "neurosketch/table/csv/dialect.hpp"
#include "neurosketch/table/csv/text_source.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_row_bytes = std::size_t{16} << 20;
/// The text that is always in view, so that a row can be known to be among the last.
inline constexpr std::size_t most_footer_bytes = std::size_t{1} << 15;

class CsvRecords {
 public:
  explicit CsvRecords(TextSource source) : source_(std::move(source)) {}

  [[nodiscard]] const TextSource& source() const noexcept { return source_; }
  /// The line on which the latest row starts.
  [[nodiscard]] std::size_t line() const noexcept { return line_; }
  [[nodiscard]] std::string place() const { return source_.name() + ", line " + std::to_string(line_); }
  /// The unread text that is in view.
  [[nodiscard]] std::string_view rest() const noexcept { return std::string_view(window_).substr(used_); }

  /// The unread text: at least `bytes` of it, unless the file ends first.
  std::string_view peek(std::size_t bytes) {
    if (!holding_) window_.erase(0, std::exchange(used_, 0));
    while (rest().size() < bytes && !source_.ended()) source_.append_block(window_);
    return rest();
  }

  void skip(std::size_t bytes, std::size_t line_breaks) noexcept {
    used_ += bytes;
    next_line_ += line_breaks;
  }

  /// Goes on to the next row. False at the end of the file.
  bool next() {
    line_ = next_line_;
    if (rest().size() <= most_footer_bytes && !source_.ended()) peek(4 * most_footer_bytes);
    return !rest().empty();
  }

  /// Splits that row, and leaves it unread. The cells last until the next call.
  CsvRecord::Status split(const CsvDialect& dialect, CsvRecord& record) {
    for (;;) {
      const std::string_view allowed = rest().substr(0, most_row_bytes);
      const bool all = allowed.size() == rest().size();
      const CsvRecord::Status status = dialect.split(allowed, source_.ended() && all, record);
      if (status != CsvRecord::Status::needs_more || !all) return status;
      peek(2 * rest().size() + 1);  // doubling keeps the work on a long row linear
    }
  }

  /// Calls `read` until it is false or has read `most_bytes`, and then puts all that it read back.
  template <class Read>
  void look_ahead(std::size_t most_bytes, const Read& read) {
    const std::size_t start = used_;
    const std::size_t line = next_line_;
    holding_ = true;
    while (used_ - start < most_bytes && read()) continue;
    holding_ = false;
    used_ = start;
    next_line_ = line;
  }

  [[nodiscard]] std::string text_of(std::string_view cell) const {
    std::string text = unquoted(cell);
    source_.repair(text);
    return text;
  }

  [[noreturn]] void refuse(CsvRecord::Status status, const CsvRecord& record) const {
    const std::string cell = place() + ", column " + std::to_string(record.cells.size() + 1);
    const std::string advice = "; if quotes are plain text in this file, pass --no-quotes";
    switch (status) {
      case CsvRecord::Status::open_quote:
        throw Error(cell + ": expected a closing quote, found the end of the file" + advice);
      case CsvRecord::Status::stray_quote:
        throw Error(cell + ": expected a closing quote, found one inside a cell on line " +
                    std::to_string(line_ + record.line_breaks) + advice);
      case CsvRecord::Status::too_wide:
        throw Error(place() + ": expected at most " + std::to_string(most_csv_columns) +
                    " columns, found more");
      default:
        throw Error(place() + ": expected a row of at most " + std::to_string(most_row_bytes >> 20U) +
                    " MiB, found a longer one; is a quote left open?");
    }
  }

 private:
  TextSource source_;
  std::string window_;
  std::size_t used_ = 0;
  bool holding_ = false;  // text that has been read stays in the window
  std::size_t line_ = 1;
  std::size_t next_line_ = 1;
};

}  // namespace neurosketch::detail

#pragma once

// Gives a CSV file's rows of data, each as wide as the header. It skips the other lines and notes that it
// did.
//
// A line that could be data is data. So a comment, a row of units or a footer must both look like one and not
// fit the columns, as the first rows show them.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/csv/asides.hpp"
#include "neurosketch/table/csv/footer.hpp"
#include "neurosketch/table/csv/header.hpp"
#include "neurosketch/table/csv/notes.hpp"
#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv/shape.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// A table's cells are finite and its empty rows are skipped; a query file's are neither.
enum class CsvRole { table, queries };

inline constexpr std::string_view missing_advice = "if it stands for no value, name it in --missing";

class CsvRows {
 public:
  /// Finds the header, which is the row with the most of the `wanted` names, unless one is `given`.
  CsvRows(ByteSource bytes, const std::vector<std::string>& wanted, const CsvFormat& format, CsvRole role,
          const std::vector<std::string>& given)
      : file_(TextSource(std::move(bytes), format.encoding)),
        format_(format),
        role_(role),
        has_header_(given.empty()) {
    HeaderSearch search(file_, format);
    if (has_header_) {
      header_ = search.find(wanted);
      take_header();
    } else {
      header_ = {search.dialect_for(given.size()), given};
    }
    header_.dialect.set_width(width());
    shape_.emplace(file_, missing_, header(), has_header_);
  }

  // The shape points at members.
  CsvRows(const CsvRows&) = delete;
  CsvRows& operator=(const CsvRows&) = delete;

  [[nodiscard]] const CsvRecords& file() const noexcept { return file_; }
  [[nodiscard]] const std::vector<std::string>& header() const noexcept { return header_.names; }
  [[nodiscard]] char delimiter() const noexcept { return header_.dialect.delimiter(); }
  [[nodiscard]] MissingValues& missing() noexcept { return missing_; }
  [[nodiscard]] CsvNotes& notes() noexcept { return state_.notes; }
  /// The latest row.
  [[nodiscard]] Cells& cells() noexcept { return row_.cells; }
  [[nodiscard]] RowLabel label() const noexcept { return state_.label; }

  /// The position of a column that will be read.
  std::size_t use(const std::string& name, bool always_text) {
    const std::size_t position = find_column(header(), name, has_header_ ? file_.place() : "--names");
    used_cells_ = std::max(used_cells_, position + 1);
    shape_->use(position, always_text);
    return position;
  }

  /// Rows that lack a cell are kept. Those with a total's label and none of these cells would then count
  /// twice.
  void keep_incomplete(std::vector<std::size_t> predicate_positions) {
    kept_predicates_ = std::move(predicate_positions);
  }
  void keep_empty_rows() noexcept { keeps_empty_rows_ = true; }

  /// False at the end of the data.
  bool next() {
    if (!std::exchange(started_, true)) learn_shape();
    while (file_.next()) {
      const Status status = file_.split(header_.dialect, row_);
      if (status == Status::whole && is_plain()) {
        state_.empty_queries = 0;
      } else if (!is_data(status)) {
        continue;
      }
      if (row_.quotes >= Quotes::escaped) note_quotes();
      if (row_.cells.size() != width()) fit_to_width();
      if (is_certain_total()) {
        skip_row("skipped a row of totals", "pass --totals keep if it is data");
        continue;
      }
      ++state_.rows;
      state_.after_gap = false;
      file_.skip(row_.bytes, row_.line_breaks);
      return true;
    }
    if (state_.empty_queries > 1 && state_.empty_queries < state_.rows) {
      notes().add(state_.empty_queries_line,
                  "the last rows are empty, and each is answered as a query with no bounds", "",
                  empty_advice);
    }
    return false;
  }

  /// Shows `wants_more` the coming rows, and leaves them unread.
  template <class WantsMore>
  void look_ahead(std::size_t most_bytes, const WantsMore& wants_more) {
    State before = state_;
    file_.look_ahead(most_bytes, [&] { return next() && wants_more(); });
    state_ = std::move(before);
  }

 private:
  using Status = CsvRecord::Status;
  using Quotes = CsvRecord::Quotes;
  static constexpr std::string_view empty_advice = "pass --skip-empty-rows to skip such rows";

  struct State {
    CsvNotes notes;
    std::size_t rows = 0;
    std::size_t first_row_cells = 0;
    std::size_t fewest_cells = most_csv_columns;
    std::size_t gaps = 0;  // runs of empty rows, after the first of data
    bool after_gap = false;
    RowLabel label = RowLabel::none;  // of the latest row
    bool in_footer = false;
    std::size_t empty_queries = 0;  // in a run that reaches the latest row
    std::size_t empty_queries_line = 0;
  };

  [[nodiscard]] std::size_t width() const noexcept { return header().size(); }
  [[nodiscard]] TextLine line() const noexcept { return first_line(file_.rest()); }

  void take_header() {
    while (header_.offset > 0 && file_.next()) {
      const TextLine above = line();
      if (above.text.find_first_not_of(" \t,;\"") != std::string_view::npos)
        notes().add(file_.line(), "skipped a line above the header", above.text);
      file_.skip(above.bytes, 1);
      header_.offset -= std::min(above.bytes, header_.offset);
    }
    file_.next();
    if (const Status status = file_.split(header_.dialect, row_); status != Status::whole)
      file_.refuse(status, row_);
    if (header().empty()) throw Error(file_.source().name() + ": expected a header row, found an empty file");
    if (header_.has_row_names)
      notes().add(file_.line(), "the header is a cell short, so each row's first cell is taken for its name",
                  "");
    header_line_ = line().text;
    file_.skip(row_.bytes, row_.line_breaks);
  }

  void learn_shape() {
    std::size_t rows = 0;
    const auto learn = [&](const CsvRecord& row, std::string_view source) {
      const std::string_view first = first_line(source).text;
      if (row.cells.size() < std::min<std::size_t>(2, width()) || is_rule(first) || first == header_line_ ||
          reads_as_comment(first))
        return true;
      if (row.cells.size() >= shape_->named_cells()) shape_->add(row.cells);
      if (rows > 0 && std::ranges::any_of(row.cells, is_dash)) dashes_are_data_ = true;
      return ++rows < telling_rows;
    };
    const std::string_view text = file_.peek(most_header_bytes);
    header_.dialect.for_each_row(text, file_.source().ended(), learn);
  }

  /// A quick test that clears nearly every row of a clean file. It starts with a digit; or it starts with a
  /// letter, has more than its first cell, and is too far from the end to be a footer.
  [[nodiscard]] bool is_plain() const {
    if (row_.cells.size() != width() || state_.rows == 0 || state_.after_gap || state_.in_footer)
      return false;
    if (format_.comment != 0 && trim_spaces(line().text).starts_with(format_.comment)) return false;
    const std::string_view rest = file_.rest();
    const auto start = std::ranges::find_if(
        rest, [&](char c) { return c != ' ' && c != '"' && c != '-' && c != delimiter(); });
    if (start == rest.end() || is_digit(*start)) return start != rest.end();
    const auto is_letter = [](unsigned char c) {
      return (c >= 'A' && c <= 'z' && c != '_') || (c > 0xC2 && c != 0xE2 && c != 0xEF);
    };
    const auto is_filled = [&](std::string_view cell) {
      return std::ranges::any_of(cell, [&](char c) { return is_digit(c) || is_letter(c); });
    };
    return is_letter(*start) && rest.size() > most_footer_bytes &&
           !(has_header_ && rest.starts_with(header_line_)) &&
           std::ranges::any_of(std::span(row_.cells).subspan(shape_->first_column() + 1), is_filled);
  }

  bool skip_row(std::string_view what, std::string_view advice = {}) {
    notes().add(file_.line(), what, line().text, advice);
    file_.skip(row_.bytes, row_.line_breaks);
    return false;
  }

  /// Only the line, as a quote in it may have swallowed those below.
  bool skip_line(std::string_view what, std::string_view advice = {}) {
    row_.bytes = line().bytes;
    row_.line_breaks = 1;
    return skip_row(what, advice);
  }

  /// Skips the row if it is not.
  bool is_data(Status status) {
    const bool whole = status == Status::whole;
    if (whole && shape_->is_empty_from(row_.cells, 0)) return is_empty_row_data();
    if (state_.in_footer) return skip_line("skipped a footer");
    if (is_comment(whole)) return skip_line("skipped a comment");
    const bool full = whole && row_.cells.size() >= shape_->named_cells();
    if (full && shape_->has_only_dashes(row_.cells)) return is_dash_row_data();
    if (is_rule(line().text) &&
        (!whole || !shape_->accepts(row_.cells) || (width() > 1 && std::ranges::all_of(row_.cells, is_rule))))
      return skip_line("skipped a rule", width() == 1 && role_ == CsvRole::table ? missing_advice : "");
    state_.empty_queries = 0;
    if (whole && repeats_header()) return skip_row("skipped a copy of the header");
    if (whole && state_.rows == 0 && (full || row_.cells.size() > 1) && shape_->gives_units(row_.cells))
      return skip_row("skipped a row of units");
    const bool apart = (state_.after_gap && state_.gaps == 1) || state_.label >= RowLabel::total;
    if (FooterCandidate{file_, header_.dialect, *shape_, row_.cells, whole, apart, role_ == CsvRole::table}
            .starts_footer()) {
      state_.in_footer = true;
      return skip_line("skipped a footer");
    }
    if (!whole) file_.refuse(status, row_);
    return true;
  }

  bool is_empty_row_data() {
    const bool blank_line = row_.cells.size() == 1 && row_.cells.front() != "\"\"";
    const bool kept = role_ == CsvRole::queries || (keeps_empty_rows_ && row_.cells.size() == width());
    if (!blank_line && kept && !format_.skip_empty_rows && !state_.in_footer) {
      if (role_ == CsvRole::queries && state_.empty_queries++ == 0) state_.empty_queries_line = file_.line();
      return true;
    }
    if (state_.rows > 0 && !std::exchange(state_.after_gap, true)) ++state_.gaps;
    if (!blank_line) return skip_row("skipped a row of empty cells");
    file_.skip(row_.bytes, row_.line_breaks);
    return false;
  }

  /// A dash is a missing value, but just below the header it is also the unit of what has none.
  bool is_dash_row_data() {
    const bool like_units = state_.rows == 0 && has_header_ && !dashes_are_data_ &&
                            shape_->among_values(row_.cells, CellKind::none) > 0;
    if (format_.skip_empty_rows || (like_units && role_ == CsvRole::table))
      return skip_row("skipped a row of dashes");
    if (like_units)
      notes().add(file_.line(), "a row of dashes is answered as a query with no bounds", line().text,
                  empty_advice);
    return true;
  }

  bool is_comment(bool whole) {
    const std::string_view text = trim_spaces(line().text);
    if (format_.comment != 0) return text.starts_with(format_.comment);
    if (comment_mark_size(text) == 0 || text.front() == delimiter()) return false;
    if (!whole) return true;
    const Cells& cells = row_.cells;
    if (is_spreadsheet_error(trim_spaces(cells.front()))) return false;
    const bool full = cells.size() == width() || cells.size() == state_.first_row_cells;
    if (shape_->holds_values(0)) {  // the mark does not belong there, but may do no harm
      if (shape_->kind_of(cells.front()) != CellKind::word) return false;
      if (!full || shape_->needs_values(0) || shape_->among_values(cells, CellKind::value, 1) == 0)
        return true;
      notes().add(file_.line(), "a row that looks commented out is read as data", text,
                  "pass --comment to skip such rows");
      return false;
    }
    if (shape_->among_values(cells, CellKind::value) > 0 && (full || !reads_as_comment(text))) return false;
    return !full || shape_->among_values(cells, CellKind::word) > 0 ||
           (width() > 1 && text.starts_with("# ") && shape_->is_empty_from(cells, 1));
  }

  [[nodiscard]] bool repeats_header() const {
    if (!has_header_) {
      return state_.rows == 0 &&
             std::ranges::equal(row_.cells, header(), [&](std::string_view cell, const std::string& name) {
               return loose_name(file_.text_of(cell)) == loose_name(name);
             });
    }
    std::string_view text = line().text;
    take_prefix(text, "\xEF\xBB\xBF");
    return text == header_line_ && (width() > 1 || shape_->holds_values(0));
  }

  void note_quotes() {
    if (row_.quotes == Quotes::lone)
      notes().add(file_.line(), "a quote with no partner in its cell is read as text", line().text);
    if (row_.quotes == Quotes::maybe_lone) {
      notes().add(file_.line(), "a quoted cell goes on over lines that look like rows", line().text,
                  "pass --no-quotes if they are");
    }
  }

  /// Cells may have shifted in a row of another width. A trailing delimiter is harmless if the first row has
  /// it too. A short row must show no shift, and a last one must not seem cut off.
  void fit_to_width() {
    const std::size_t found = row_.cells.size();
    const bool wide = found > width();
    const bool harmless = wide ? (state_.rows == 0 || found == state_.first_row_cells) &&
                                     shape_->is_empty_from(row_.cells, width())
                               : found >= std::max(shape_->named_cells(), used_cells_);
    if (!harmless) {
      if (wide || !may_be_short()) {
        throw Error(file_.place() + ": expected " + std::to_string(width()) + " cells as in " +
                    (has_header_ ? "the header" : "--names") + ", found " + std::to_string(found) +
                    (wide ? "; a cell that holds the delimiter needs quotes" : ""));
      }
      notes().add(file_.line(), "a short row is read with its last cells missing", line().text);
      state_.fewest_cells = std::min(state_.fewest_cells, found);
    }
    if (state_.rows == 0) state_.first_row_cells = found;
    row_.cells.resize(width());
  }

  [[nodiscard]] bool may_be_short() const {
    const Cells& cells = row_.cells;
    const bool has_used = cells.size() >= used_cells_;
    if (!header_.dialect.shows_gaps() || !shape_->fits(cells) || (role_ == CsvRole::queries && !has_used))
      return false;
    if (cells.size() == 1 && shape_->kind_of(cells.front()) != CellKind::value) return false;
    for (std::size_t i = shape_->first_column(); i < cells.size(); ++i) {
      if (header()[i].empty() && !shape_->is_empty(cells[i])) return false;
    }
    const bool last = file_.source().ended() &&
                      file_.rest().find_first_not_of("\r\n", row_.bytes) == std::string_view::npos;
    return !last || cells.size() >= state_.fewest_cells || (line().ended() && has_used && cells.size() > 1);
  }

  /// The label is in one of a row's first filled cells. It is less sure in any but the first.
  [[nodiscard]] std::pair<RowLabel, std::size_t> find_label() const {
    constexpr std::size_t label_columns = 3;
    std::size_t filled = 0;
    for (std::size_t column = 0; column < width() && filled < label_columns; ++column) {
      const std::string_view cell = row_.cells[column];
      if (is_gap(cell)) continue;
      ++filled;
      if (is_digit(cell.back()) && is_digit(cell.front())) continue;
      const RowLabel label = may_be_label(cell) ? label_of(shape_->folded_text(cell)) : RowLabel::none;
      if (label == RowLabel::none || (label == RowLabel::statistic && state_.label == RowLabel::none))
        continue;
      return {filled == 1 ? label : std::min(label, RowLabel::maybe_total), column};
    }
    return {};
  }

  /// Whether the row is a total that need not be added up to tell.
  bool is_certain_total() {
    if (format_.totals == Totals::keep) return false;
    const auto [label, column] = find_label();
    state_.label = label;
    if (label == RowLabel::none || format_.totals == Totals::skip) return label != RowLabel::none;
    const auto lacks = [&](std::size_t position) { return is_gap(row_.cells[position]); };
    return (shape_->needs_values(column) && label >= RowLabel::maybe_total) ||
           (label >= RowLabel::total && !kept_predicates_.empty() &&
            std::ranges::all_of(kept_predicates_, lacks));
  }

  CsvRecords file_;
  CsvFormat format_;
  CsvRole role_;
  bool has_header_;
  CsvHeader header_;
  std::string header_line_;
  std::size_t used_cells_ = 0;  // up to the last column that is used
  std::vector<std::size_t> kept_predicates_;
  bool keeps_empty_rows_ = false;
  MissingValues missing_;
  std::optional<CsvShape> shape_;
  bool started_ = false;
  bool dashes_are_data_ = false;
  CsvRecord row_;
  State state_;
};

}  // namespace neurosketch::detail

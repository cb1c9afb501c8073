#pragma once

// Joins the steps of reading CSV: find the header, split rows, read cells, and settle what was ambiguous.

#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/convention.hpp"
#include "neurosketch/table/csv_cells.hpp"
#include "neurosketch/table/csv_format.hpp"
#include "neurosketch/table/csv_header.hpp"
#include "neurosketch/table/csv_records.hpp"
#include "neurosketch/table/csv_totals.hpp"
#include "neurosketch/table/missing_values.hpp"
#include "neurosketch/table/table.hpp"
#include "neurosketch/table/text_source.hpp"

namespace neurosketch::detail {

/// How long ambiguous cells may wait: just over twelve days of one row a second.
inline constexpr std::size_t most_waiting_rows = std::size_t{1} << 20;
/// Unused cells, from the top of the file, that are searched for a decimal mark.
inline constexpr std::size_t sampled_unused_cells = 2000;

/// Reads the named columns of a CSV file, a round of rows at a time.
class CsvReader {
 public:
  CsvReader(ByteSource bytes, const std::vector<std::string>& names, const CsvFormat& format, CsvRole role,
            std::size_t most_rows = std::numeric_limits<std::size_t>::max())
      : file_(TextSource(std::move(bytes), checked(format).encoding)),
        delimiter_(seek_header(file_, names, format.delimiter)),
        splitter_(delimiter_),
        role_(role),
        most_rows_(most_rows) {
    if (!next_row()) throw Error(source() + ": expected a header row, found an empty file");
    std::vector<std::string> header;
    for (const std::string_view cell : row_.cells) {
      header.push_back(file_.text_of(cell));
      if (!is_empty(cell)) least_cells_ = header.size();
    }
    header_cells_ = header.size();
    for (const std::string& name : names) {
      positions_.push_back(find_column(header, name, file_.place()));
      least_cells_ = std::max(least_cells_, positions_.back() + 1);
      readers_.emplace_back(file_, name, format, role);
      columns_.push_back({name, {}});
    }
  }

  // The cell readers point at `file_`.
  CsvReader(const CsvReader&) = delete;
  CsvReader& operator=(const CsvReader&) = delete;

  [[nodiscard]] const std::string& source() const noexcept { return file_.source().name(); }
  /// The rows read so far. The caller may remove rows between calls of `read_some`.
  std::vector<Column>& columns() noexcept { return columns_; }
  /// The line of each row of a query file.
  std::vector<std::size_t>& lines() noexcept { return lines_; }

  /// Call it before the first `read_some`.
  void declare_missing(MissingValues missing) { missing_ = std::move(missing); }

  /// Adds rows, and returns once every value is final. False when the file has ended.
  bool read_some() {
    const std::size_t first_new = columns_.empty() ? 0 : columns_.front().values.size();
    for (std::size_t held = rows_per_round;; held += rows_per_round) {
      const bool more = read_round();
      if (!settle(!more || held >= most_waiting_rows)) continue;
      if (!missing_.empty()) clear_missing_values(first_new);
      if (role_ == CsvRole::table) totals_.add(columns_, first_new);
      if (!more) totals_.refuse_total_row(source());
      return more;
    }
  }

 private:
  static const CsvFormat& checked(const CsvFormat& format) {
    const char delimiter = format.delimiter;
    if (delimiter == '"' || delimiter == '\n' || delimiter == '\r' || is_digit(delimiter) ||
        static_cast<unsigned char>(delimiter) > 0x7F) {
      throw Error("--delimiter: expected an ASCII character other than a digit, quote or line end, found " +
                  excerpt_in_quotes({&delimiter, 1}));
    }
    if (format.decimal != 0 && format.decimal != '.' && format.decimal != ',') {
      throw Error("--decimal: expected a point or a comma, found " + excerpt_in_quotes({&format.decimal, 1}));
    }
    return format;
  }

  [[nodiscard]] bool is_empty(std::string_view cell) const {
    return cell.empty() || (!is_digit(cell.back()) && folded(file_.text_of(cell)).empty());
  }

  [[nodiscard]] bool is_empty_from(std::size_t first) const {
    for (std::size_t i = first; i < row_.cells.size(); ++i) {
      if (!is_empty(row_.cells[i])) return false;
    }
    return true;
  }

  bool next_row() {
    while (file_.next(splitter_, row_)) {
      const bool blank_line = row_.cells.size() == 1 && row_.cells.front() != "\"\"";
      if ((role_ == CsvRole::queries && !blank_line) || !is_empty_from(0)) return true;
    }
    return false;
  }

  bool read_round() {
    for (std::size_t count = 0; count < rows_per_round; ++count) {
      if (!next_row()) return false;
      if (rows_ == most_rows_) {
        throw Error(file_.place() + ": expected at most " + std::to_string(most_rows_) + " rows, found more");
      }
      if (rows_++ == 0) first_row_cells_ = row_.cells.size();
      if (row_.cells.size() != header_cells_) check_width();
      if (!missing_.empty()) clear_missing_cells();
      for (std::size_t i = 0; i < readers_.size(); ++i) {
        readers_[i].append(row_.cells[positions_[i]], columns_[i].values);
      }
      if (role_ == CsvRole::queries) lines_.push_back(file_.line());
      if (file_.source().ended()) totals_.note_row(file_, row_);
      if (sampled_ < sampled_unused_cells) sample_unused_cells();
    }
    return true;
  }

  /// Unused cells matter only while they are searched for a decimal mark or for the label of a total.
  void clear_missing_cells() {
    if (sampled_ < sampled_unused_cells || file_.source().ended()) {
      for (std::string_view& cell : row_.cells) clear_if_missing(cell);
    } else {
      for (const std::size_t position : positions_) clear_if_missing(row_.cells[position]);
    }
  }

  void clear_if_missing(std::string_view& cell) const {
    if (cell.empty() || cell.size() > most_used_cell_bytes || missing_.rules_out(cell)) return;
    if (missing_.has_text(without_text_guard(folded(file_.text_of(cell))))) cell = {};
  }

  /// Finds the stand-ins that had two readings until their columns were settled.
  void clear_missing_values(std::size_t first) {
    for (std::size_t i = 0; i < readers_.size(); ++i) {
      const ValueKind kind = readers_[i].value_kind();
      for (double& value : std::span(columns_[i].values).subspan(first)) {
        if (missing_.has_value(value, kind)) value = no_reading;
      }
    }
  }

  /// Cells may have shifted in a row of another width. Only a trailing delimiter is harmless, and only
  /// if the first row has it too.
  void check_width() const {
    const std::size_t found = row_.cells.size();
    const bool wide = found > header_cells_;
    if (wide ? found == first_row_cells_ && is_empty_from(header_cells_) : found >= least_cells_) return;
    throw Error(file_.place() + ": expected " + std::to_string(header_cells_) +
                " cells as in the header, found " + std::to_string(found) +
                (wide ? "; a cell that holds the delimiter needs quotes" : ""));
  }

  void sample_unused_cells() {
    for (std::size_t i = 0; i < row_.cells.size() && sampled_ < sampled_unused_cells; ++i, ++sampled_) {
      if (row_.cells[i].size() > most_used_cell_bytes) continue;
      if (std::find(positions_.begin(), positions_.end(), i) != positions_.end()) continue;
      unused_decimal_ =
          unused_decimal_ | side_shown(read_number(folded(file_.text_of(row_.cells[i]))).readings);
    }
  }

  /// Settles columns that show no side of their own by the rest of the file. False if some still wait.
  bool settle(bool last_chance) {
    Side decimal = Side::neither;
    Side dates = Side::neither;
    for (CellReader& reader : readers_) {
      if (reader.decimal().shown_on() != 0) decimal = decimal | reader.decimal().side();
      dates = dates | reader.dates().side();
    }
    bool settled = true;
    for (std::size_t i = 0; i < readers_.size(); ++i) {
      CellReader& reader = readers_[i];
      if (reader.decimal().waiting() > 0) {
        const Side side = likely_decimal(reader, decimal);
        if (is_one_side(side)) reader.decimal().settle(side, columns_[i].values);
        if (!is_one_side(side) && last_chance) reader.refuse_ambiguous_decimal();
      }
      if (reader.dates().waiting() > 0 && last_chance) {
        if (!is_one_side(dates)) reader.refuse_ambiguous_date();
        reader.dates().settle(dates, columns_[i].values);
      }
      settled = settled && reader.decimal().waiting() == 0 && reader.dates().waiting() == 0;
    }
    return settled;
  }

  [[nodiscard]] Side likely_decimal(CellReader& reader, Side used) const {
    if (is_one_side(used)) return used;
    const Side all = used | unused_decimal_;
    if (delimiter_ != ',' && delimiter_ != no_delimiter) return all;
    // Between commas 1.234 is the ordinary number, and an unused "1,2" may be a list: it can only object.
    if (reader.decimal().first_ambiguous().text.find('.') != std::string::npos) {
      return all == Side::second ? Side::neither : Side::first;
    }
    if (all == Side::neither && reader.groups_by_comma()) return Side::first;
    return all == Side::second && reader.groups_by_comma() ? Side::neither : all;
  }

  CsvRecords file_;
  char delimiter_;
  CsvSplitter splitter_;
  CsvRole role_;
  std::size_t most_rows_;
  CsvRecord row_;
  TotalRowCheck totals_;
  std::vector<std::size_t> positions_;
  std::vector<CellReader> readers_;
  std::vector<Column> columns_;
  std::vector<std::size_t> lines_;
  std::size_t rows_ = 0;
  std::size_t header_cells_ = 0;
  std::size_t least_cells_ = 0;  // up to the last column that is named or used
  std::size_t first_row_cells_ = 0;
  std::size_t sampled_ = 0;
  Side unused_decimal_ = Side::neither;
  MissingValues missing_;
};

}  // namespace neurosketch::detail

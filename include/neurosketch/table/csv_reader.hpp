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
#include "neurosketch/table/csv_survey.hpp"
#include "neurosketch/table/csv_totals.hpp"
#include "neurosketch/table/missing_values.hpp"
#include "neurosketch/table/pieces.hpp"
#include "neurosketch/table/text_source.hpp"

namespace neurosketch::detail {

/// How long ambiguous cells may wait: just over twelve days of one row a second.
inline constexpr std::size_t most_waiting_rows = std::size_t{1} << 20;
inline constexpr std::size_t most_query_rows = 100'000'000;
/// Unused cells, from the top of the file, that are searched for a decimal mark.
inline constexpr std::size_t sampled_unused_cells = 2000;

/// Reads the named columns of a CSV file, a round of rows at a time.
class CsvReader {
 public:
  /// Finds the header, which is the row with the most of the `wanted` names, unless one is `given`.
  CsvReader(ByteSource bytes, const std::vector<std::string>& wanted, const CsvFormat& format, CsvRole role,
            const std::vector<std::string>& given = {},
            std::size_t most_rows = std::numeric_limits<std::size_t>::max())
      : file_(TextSource(std::move(bytes), checked(format).encoding)),
        delimiter_(given.empty() ? seek_header(file_, wanted, format.delimiter)
                                 : detect_delimiter(file_, given.size(), format.delimiter)),
        splitter_(delimiter_),
        format_(format),
        role_(role),
        most_rows_(most_rows),
        header_(given),
        has_header_(given.empty()),
        least_cells_(given.size()) {
    if (!has_header_ && !starts_with_header()) return;
    if (!next_row()) throw Error(source() + ": expected a header row, found an empty file");
    if (!has_header_) return;
    for (const std::string_view cell : row_.cells) {
      header_.push_back(file_.text_of(cell));
      if (!is_empty(cell)) least_cells_ = header_.size();
    }
  }

  // The cell readers point at `file_`.
  CsvReader(const CsvReader&) = delete;
  CsvReader& operator=(const CsvReader&) = delete;

  [[nodiscard]] const std::string& source() const noexcept { return file_.source().name(); }
  [[nodiscard]] const std::vector<std::string>& header() const noexcept { return header_; }
  /// The rows read so far. The caller may remove rows between calls of `read_some`.
  std::vector<ReadColumn>& columns() noexcept { return columns_; }
  /// The line of each row of a query file.
  std::vector<std::size_t>& lines() noexcept { return lines_; }

  /// The type that a column's cells have shown so far.
  [[nodiscard]] ColumnType written_as(std::size_t column) const { return readers_[column].type(); }

  /// Call it before the first survey or `read_some`.
  void declare_missing(MissingValues missing) { missing_ = std::move(missing); }

  /// Adds columns to read, as numbers or, with `Text::always`, as categories.
  void use(const std::vector<std::string>& names, Text text = Text::never) {
    for (const std::string& name : names) {
      positions_.push_back(find_column(header_, name, has_header_ ? file_.place() : "--names"));
      least_cells_ = std::max(least_cells_, positions_.back() + 1);
      readers_.emplace_back(file_, name, format_, role_);
      columns_.push_back({name});
      if (text == Text::always) set_type(columns_.size() - 1, ColumnType::category, text, false);
    }
  }

  /// Surveys the first rows, and leaves them to be read.
  CsvSurvey survey_ahead() {
    CsvSurvey survey(positions_, header_.size(), format_.dates);
    file_.look_ahead(splitter_, most_surveyed_bytes, [&](CsvRecord& row) {
      add_to(survey, row);
      return !survey.has_enough();
    });
    return survey;
  }

  /// Surveys every row, and leaves none.
  CsvSurvey survey_to_end() {
    CsvSurvey survey(positions_, header_.size(), format_.dates);
    while (next_row()) add_to(survey, row_);
    return survey;
  }

  /// Gives each used column the type that a survey shows, as far as the table to be made allows.
  void set_types(const CsvSurvey& survey, const TableMaker& maker) {
    const std::vector<Text>& text = maker.text();
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const TypeVotes& votes = survey.votes(i);
      const ColumnType shown = text[i] == Text::never ? votes.type_but_for_words() : votes.type();
      set_type(i, text[i] == Text::always ? ColumnType::category : shown, text[i], survey.padded(i));
    }
    keeps_empty_rows_ = maker.keeps_incomplete() && survey.may_lack_every_cell();
    kept_predicates_ = maker.keeps_incomplete() ? maker.predicates() : 0;
  }

  /// Adds rows, and returns once every value is final. False when the file has ended.
  bool read_some() {
    const std::size_t first_new = columns_.empty() ? 0 : columns_.front().values.size();
    for (std::size_t held = rows_per_round;; held += rows_per_round) {
      const bool more = read_round();
      if (!settle(!more || held >= most_waiting_rows)) continue;
      if (!missing_.empty()) clear_missing_values(first_new);
      if (role_ == CsvRole::table) totals_.add(columns_, first_new);
      if (more) return true;
      totals_.refuse_total_row(source());
      for (std::size_t i = 0; i < readers_.size(); ++i) readers_[i].refuse_stray_words(columns_[i]);
      return false;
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

  [[nodiscard]] bool is_empty_from(const CsvRecord& row, std::size_t first) const {
    for (std::size_t i = first; i < row.cells.size(); ++i) {
      if (!is_empty(row.cells[i])) return false;
    }
    return true;
  }

  /// Whether the first row only repeats the names that were given.
  bool starts_with_header() {
    bool same = false;
    file_.look_ahead(splitter_, most_header_bytes, [&](const CsvRecord& row) {
      same = std::ranges::equal(row.cells, header_, [&](std::string_view cell, const std::string& name) {
        return loose_name(file_.text_of(cell)) == loose_name(name);
      });
      return is_empty_from(row, 0);
    });
    return same;
  }

  void add_to(CsvSurvey& survey, CsvRecord& row) const {
    if (is_empty_from(row, 0)) return;
    for (const std::size_t position : positions_) {
      if (!missing_.empty() && position < row.cells.size()) clear_if_missing(row.cells[position]);
    }
    survey.add(file_, row);
  }

  void set_type(std::size_t column, ColumnType type, Text text, bool padded) {
    const std::string& title = header_[positions_[column]];
    columns_[column].type = type;
    readers_[column].expect(type, text, padded || trim_spaces(title) != title);
  }

  bool next_row() {
    while (file_.next(splitter_, row_)) {
      if (!is_empty_from(row_, 0)) return true;
      if (row_.cells.size() == 1 && row_.cells.front() != "\"\"") continue;  // a blank line
      if (role_ == CsvRole::queries || (keeps_empty_rows_ && row_.cells.size() == header_.size()))
        return true;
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
      if (row_.cells.size() != header_.size()) check_width();
      if (is_subtotal()) continue;
      if (!missing_.empty()) clear_missing_cells();
      for (std::size_t i = 0; i < readers_.size(); ++i) {
        readers_[i].append(row_.cells[positions_[i]], columns_[i]);
      }
      if (role_ == CsvRole::queries) lines_.push_back(file_.line());
      if (file_.source().ended()) totals_.note_row(file_, row_);
      if (sampled_ < sampled_unused_cells) sample_unused_cells();
    }
    return true;
  }

  /// A spreadsheet's totals have a label and no predicate cell. Kept as incomplete rows, they would count
  /// twice.
  [[nodiscard]] bool is_subtotal() const {
    for (std::size_t i = 0; i < kept_predicates_; ++i) {
      if (!row_.cells[positions_[i]].empty()) return false;
    }
    return kept_predicates_ > 0 && has_total_label(file_, row_);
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
    const bool wide = found > header_.size();
    if (wide ? found == first_row_cells_ && is_empty_from(row_, header_.size()) : found >= least_cells_)
      return;
    throw Error(file_.place() + ": expected " + std::to_string(header_.size()) + " cells as in " +
                (has_header_ ? "the header" : "--names") + ", found " + std::to_string(found) +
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
  CsvFormat format_;
  CsvRole role_;
  std::size_t most_rows_;
  std::vector<std::string> header_;
  bool has_header_;
  bool keeps_empty_rows_ = false;
  std::size_t kept_predicates_ = 0;  // the predicate columns, if incomplete rows are kept
  CsvRecord row_;
  TotalRowCheck totals_;
  std::vector<std::size_t> positions_;
  std::vector<CellReader> readers_;
  std::vector<ReadColumn> columns_;
  std::vector<std::size_t> lines_;
  std::size_t rows_ = 0;
  std::size_t least_cells_;  // up to the last column that is named or used
  std::size_t first_row_cells_ = 0;
  std::size_t sampled_ = 0;
  Side unused_decimal_ = Side::neither;
  MissingValues missing_;
};

}  // namespace neurosketch::detail

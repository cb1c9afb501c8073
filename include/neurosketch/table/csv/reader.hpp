#pragma once

// Joins the steps of reading CSV: take the rows of data, read their cells, and settle what was ambiguous.

#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/convention.hpp"
#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/csv/cells.hpp"
#include "neurosketch/table/csv/rows.hpp"
#include "neurosketch/table/csv/survey.hpp"
#include "neurosketch/table/csv/text_source.hpp"
#include "neurosketch/table/csv/totals.hpp"
#include "neurosketch/table/csv_format.hpp"
#include "neurosketch/table/pieces.hpp"

namespace neurosketch::detail {

/// How long ambiguous cells may wait: just over twelve days of one row a second.
inline constexpr std::size_t most_waiting_rows = std::size_t{1} << 20;
/// Unused cells, from the top of the file, that are searched for a decimal mark.
inline constexpr std::size_t sampled_unused_cells = 2000;

/// Reads the named columns of a CSV file, a round of rows at a time.
class CsvReader {
 public:
  /// Finds the header, which is the row with the most of the `wanted` names, unless one is `given`.
  CsvReader(ByteSource bytes, const std::vector<std::string>& wanted, const CsvFormat& format, CsvRole role,
            const std::vector<std::string>& given = {},
            std::size_t most_rows = std::numeric_limits<std::size_t>::max())
      : rows_(std::move(bytes), wanted, checked(format), role, given),
        format_(format),
        role_(role),
        most_rows_(most_rows) {}

  [[nodiscard]] const std::string& source() const noexcept { return file().source().name(); }
  [[nodiscard]] const std::vector<std::string>& header() const noexcept { return rows_.header(); }
  /// The rows read so far. The caller may remove rows between calls of `read_some`.
  std::vector<ReadColumn>& columns() noexcept { return columns_; }
  /// The line of each row of a query file.
  std::vector<std::size_t>& lines() noexcept { return lines_; }

  /// The type that a column's cells have shown so far.
  [[nodiscard]] ColumnType written_as(std::size_t column) const { return readers_[column].type(); }

  /// Call it before the first survey or `read_some`.
  void declare_missing(MissingValues missing) { rows_.missing() = std::move(missing); }

  /// Adds a column to read: as numbers, or with `Text::always` as categories. A `measure` is one that is
  /// summed.
  void use(const std::string& name, Text text = Text::never, bool measure = false) {
    positions_.push_back(rows_.use(name, text == Text::always));
    readers_.emplace_back(file(), name, format_, role_);
    columns_.push_back({name});
    measures_.push_back(measure);
    if (text == Text::always) set_type(columns_.size() - 1, ColumnType::category, text, false);
  }

  /// Adds the columns of a table. Its measure is summed, and so are any others among `measures`. The first
  /// `tested` are tested even so.
  void use(const TableMaker& maker, const std::vector<std::string>& measures = {}, std::size_t tested = 0) {
    for (std::size_t i = 0; i < maker.names().size(); ++i) {
      const std::string& name = maker.names()[i];
      use(name, maker.text()[i], i == maker.predicates() || has_column(measures, name));
      if (measures_.back() && i >= tested) readers_.back().allow_merges();
    }
    if (maker.keeps_incomplete())
      rows_.keep_incomplete({positions_.data(), positions_.data() + maker.predicates()});
  }

  /// Surveys the first rows, and leaves them to be read.
  CsvSurvey survey_ahead() {
    CsvSurvey survey(positions_, header().size(), format_.dates);
    rows_.look_ahead(most_surveyed_bytes, [&] {
      add_to(survey);
      return !survey.has_enough();
    });
    return survey;
  }

  /// Surveys every row, and leaves none.
  CsvSurvey survey_to_end() {
    CsvSurvey survey(positions_, header().size(), format_.dates);
    while (rows_.next()) add_to(survey);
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
    if (survey.may_lack_every_cell()) rows_.keep_empty_rows();
  }

  /// What was skipped or is in doubt, one line for each kind. Complete once the file has ended.
  [[nodiscard]] std::vector<std::string> notes() { return rows_.notes().lines(source()); }

  /// Adds rows, and returns once every value is final. False when the file has ended.
  bool read_some() {
    const std::size_t first_new = columns_.empty() ? 0 : columns_.front().values.size();
    for (std::size_t held = rows_per_round;; held += rows_per_round) {
      const bool more = read_round();
      if (!settle(!more || held >= most_waiting_rows)) continue;
      if (!rows_.missing().empty()) clear_missing_values(first_new);
      if (role_ == CsvRole::table) totals_.add(columns_, first_new);
      if (more) return true;
      finish();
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
    if (format.latest_year != 0 && (format.latest_year < 100 || format.latest_year > 9999))
      throw Error("--latest-year: expected a year from 100 to 9999, found " +
                  std::to_string(format.latest_year));
    return format;
  }

  [[nodiscard]] const CsvRecords& file() const noexcept { return rows_.file(); }

  void add_to(CsvSurvey& survey) {
    for (const std::size_t position : positions_) clear_if_missing(rows_.cells()[position]);
    survey.add(file(), rows_.cells());
  }

  void set_type(std::size_t column, ColumnType type, Text text, bool padded) {
    const std::string& title = header()[positions_[column]];
    columns_[column].type = type;
    readers_[column].expect(type, text, padded || trim_spaces(title) != title);
  }

  bool read_round() {
    for (std::size_t count = 0; count < rows_per_round; ++count) {
      if (!rows_.next()) return false;
      if (rows_read_++ == most_rows_) {
        throw Error(file().place() + ": expected at most " + std::to_string(most_rows_) +
                    " rows, found more");
      }
      if (role_ == CsvRole::queries) {
        lines_.push_back(file().line());
      } else {
        totals_.note_row(columns_.front().values.size(), file().line(), rows_.label());
      }
      if (!rows_.missing().empty()) clear_missing_cells();
      for (std::size_t i = 0; i < readers_.size(); ++i)
        readers_[i].append(rows_.cells()[positions_[i]], columns_[i]);
      if (sampled_ < sampled_unused_cells) sample_unused_cells();
    }
    return true;
  }

  void finish() {
    if (role_ == CsvRole::queries && rows_.label() >= RowLabel::total && !lines_.empty())
      rows_.notes().add(lines_.back(), "the last row is labelled as a total, and is answered as a query", "");
    const bool none_named = std::ranges::count(measures_, true) == 0;
    if (format_.totals != Totals::keep)
      totals_.finish(
          source(), [&](std::size_t column) { return none_named || measures_[column]; }, rows_.notes());
    for (std::size_t i = 0; i < readers_.size(); ++i) {
      readers_[i].refuse_stray_words(columns_[i]);
      readers_[i].add_doubts(measures_[i], rows_.notes());
    }
  }

  /// Unused cells matter only while they are searched for a decimal mark.
  void clear_missing_cells() {
    if (sampled_ < sampled_unused_cells) {
      for (std::string_view& cell : rows_.cells()) clear_if_missing(cell);
    } else {
      for (const std::size_t position : positions_) clear_if_missing(rows_.cells()[position]);
    }
  }

  void clear_if_missing(std::string_view& cell) {
    const MissingValues& missing = rows_.missing();
    if (missing.empty() || cell.empty() || cell.size() > most_used_cell_bytes || missing.rules_out(cell))
      return;
    if (missing.has_text(without_text_guard(folded(file().text_of(cell))))) cell = {};
  }

  /// Finds the stand-ins that had two readings until their columns were settled.
  void clear_missing_values(std::size_t first) {
    for (std::size_t i = 0; i < readers_.size(); ++i) {
      const ValueKind kind = readers_[i].value_kind();
      for (double& value : std::span(columns_[i].values).subspan(first)) {
        if (rows_.missing().has_value(value, kind)) value = no_reading;
      }
    }
  }

  void sample_unused_cells() {
    for (std::size_t i = 0; i < rows_.cells().size() && sampled_ < sampled_unused_cells; ++i, ++sampled_) {
      if (rows_.cells()[i].size() > most_used_cell_bytes) continue;
      if (std::find(positions_.begin(), positions_.end(), i) != positions_.end()) continue;
      unused_decimal_ =
          unused_decimal_ | side_shown(read_number(folded(file().text_of(rows_.cells()[i]))).readings);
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
    if (rows_.delimiter() != ',' && rows_.delimiter() != no_delimiter) return all;
    // Between commas 1.234 is the ordinary number, and an unused "1,2" may be a list: it can only object.
    if (reader.decimal().first_ambiguous().text.find('.') != std::string::npos) {
      return all == Side::second ? Side::neither : Side::first;
    }
    if (all == Side::neither && reader.groups_by_comma()) return Side::first;
    return all == Side::second && reader.groups_by_comma() ? Side::neither : all;
  }

  CsvRows rows_;
  CsvFormat format_;
  CsvRole role_;
  std::size_t most_rows_;
  TotalRowCheck totals_;
  std::vector<std::size_t> positions_;
  std::vector<bool> measures_;
  std::vector<CellReader> readers_;
  std::vector<ReadColumn> columns_;
  std::vector<std::size_t> lines_;
  std::size_t rows_read_ = 0;
  std::size_t sampled_ = 0;
  Side unused_decimal_ = Side::neither;
};

}  // namespace neurosketch::detail

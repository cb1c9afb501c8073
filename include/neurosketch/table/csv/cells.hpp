#pragma once

// Turns a CSV column's cells into values of one type, and refuses a mixture.

#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/convention.hpp"
#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/merges.hpp"
#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/csv/notes.hpp"
#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv/rows.hpp"
#include "neurosketch/table/csv/types.hpp"
#include "neurosketch/table/csv_options.hpp"
#include "neurosketch/table/pieces.hpp"

namespace neurosketch::detail {

/// Rows are read in rounds of this many whatever the size of a piece, so that pieces change no result.
inline constexpr std::size_t rows_per_round = 4096;

/// Turns the cells of one column into doubles.
class CellReader {
 public:
  CellReader(const CsvRecords& file, std::string name, const CsvFormat& format, CsvRole role)
      : file_(&file),
        name_(std::move(name)),
        role_(role),
        order_(format.dates),
        latest_year_(format.latest_year),
        decimal_(format.decimal == 0     ? Side::neither
                 : format.decimal == '.' ? Side::first
                                         : Side::second,
                 false),
        dates_(order_ == DateOrder::detect      ? Side::neither
               : order_ == DateOrder::day_first ? Side::first
                                                : Side::second,
               true) {
    if (role == CsvRole::queries) allow_merges();
  }

  /// Call it before the first cell. `padded` says that spaces around a category's name are no part of it.
  void expect(ColumnType type, Text text, bool padded) noexcept {
    if (type == ColumnType::category || type == ColumnType::boolean) type_ = type;
    text_ = text;
    padded_ = padded;
  }

  /// The type of the cells so far.
  [[nodiscard]] ColumnType type() const noexcept { return type_.value_or(ColumnType::number); }

  Convention& decimal() noexcept { return decimal_; }
  Convention& dates() noexcept { return dates_; }
  /// Call it before the first cell of a column that is only summed, whose cells are amounts however they are
  /// written.
  void allow_merges() {
    allows_merges_ = true;
    merges_.stop();
  }

  /// At the end of the file: adds what may have been misread.
  void add_doubts(bool is_measure, CsvNotes& notes) const {
    const auto add = [&](const CellSeen& cell, const std::string& what, const std::string& advice) {
      if (cell.line != 0)
        notes.add(cell.line, "column " + excerpt_in_quotes(name_) + " " + what, cell.text, advice);
    };
    if (is_measure)
      add(first_short_time_, "is read as hours and minutes", "write minutes and seconds as 0:12:30");
    add(first_merged_,
        type_ == ColumnType::date
            ? "has a time that rounds to a different one above it, within a microsecond or so"
            : "has a cell that is read as the same number as a different one above it",
        "to keep them apart as text, name it as " + excerpt_in_quotes(name_ + ":text") +
            " (for sql, in --text)");
    add(first_future_year_, "has a year of two digits that is read as one to come",
        "if it is of the last century, pass --latest-year " + std::to_string(this_year()));
  }

  /// Whether the column has both 567 and "1,180". Three fixed decimals would have written 567,000 and
  /// free ones 1,18, so the comma groups thousands.
  [[nodiscard]] bool groups_by_comma() const noexcept { return has_integer_ && has_padded_group_; }

  [[nodiscard]] ValueKind value_kind() const noexcept {
    if (type_ == ColumnType::number) return ValueKind::number;
    return type_ == ColumnType::date ? ValueKind::date : ValueKind::other;
  }

  void append(std::string_view cell, ReadColumn& column) {
    std::vector<double>& values = column.values;
    ++rows_;
    const bool quoted = cell.size() > 1 && cell.front() == '"' && cell.back() == '"';
    const std::string_view inner = quoted ? cell.substr(1, cell.size() - 2) : cell;
    Readings number;
    if (takes_plain_ && cell.size() <= most_used_cell_bytes && read_plain_number(inner, number)) {
      if (decimal_.side() == Side::first) {  // nearly every cell of a clean file
        values.push_back(number.first);
        watch(values, number.is_usual ? 0 : spelling_of(inner), inner);
      } else {
        append_number(number, inner, values);
      }
    } else if (inner.empty()) {
      values.push_back(std::bit_cast<double>(blank_cell_bits));
    } else if (type_ == ColumnType::category) {
      append_name(cell, inner, column);
    } else if (role_ == CsvRole::queries && (inner == "inf" || inner == "-inf")) {
      values.push_back(nearest_double(inner));
    } else {
      append_any(cell, values);
    }
  }

  /// At the end of the file: words in the first rows do not make text of a column of numbers.
  void refuse_stray_words(const ReadColumn& column) const {
    if (type_ != ColumnType::category || text_ != Text::detect) return;
    TypeVotes votes;
    for (const auto& [key, entry] : column.categories.entries()) votes.add(entry.name, order_, entry.rows);
    if (votes.mostly_text()) return;
    fail(first_word_.line, "expected a " + std::string(to_string(votes.type_but_for_words())) +
                               " as in most rows, found " + excerpt_in_quotes(first_word_.text) +
                               text_hint());
  }

  [[noreturn]] void refuse_ambiguous_decimal() const {
    fail(decimal_.first_ambiguous().line,
         excerpt_in_quotes(decimal_.first_ambiguous().text) +
             " is ambiguous, as its mark may start decimals or group thousands; pass "
             "--decimal point or --decimal comma");
  }

  [[noreturn]] void refuse_ambiguous_date() const {
    fail(dates_.first_ambiguous().line, excerpt_in_quotes(dates_.first_ambiguous().text) +
                                            " is ambiguous, as the day or the month may come first; pass "
                                            "--dates day-first or --dates month-first");
  }

 private:
  void append_name(std::string_view cell, std::string_view name, ReadColumn& column) {
    std::string decoded;
    if (!std::ranges::all_of(name, [](unsigned char c) { return c > '"' && c < 0x80; })) {
      const std::string_view trimmed = trim_spaces(cell);
      name = decoded = file_->text_of(padded_ || trimmed.empty() ? trimmed : cell);
    }
    if (name.empty()) {
      column.values.push_back(std::bit_cast<double>(blank_cell_bits));
      return;
    }
    column.values.push_back(category_key(name));
    const std::string fault = column.categories.add(column.values.back(), name);
    if (!fault.empty()) fail(file_->line(), fault);
    if (text_ != Text::detect || first_word_.line != 0) return;
    TypeVotes vote;
    vote.add(name, order_);
    if (vote.mostly_text()) first_word_ = {file_->line(), std::string(name)};
  }

  void append_number(const Readings& number, std::string_view text, std::vector<double>& values) {
    const Side earlier = decimal_.side();
    if (number.first == number.second) {
      has_integer_ = true;
      values.push_back(number.first);
    } else if (!decimal_.append(number, text, file_->line(), values)) {
      const std::string mark = decimal_.side() == Side::first ? "point" : "comma";
      expected("a number with a decimal " + mark + reason(decimal_, "--decimal"), text);
    }
    if (!unit_.empty()) return;  // an amount is no code
    if (earlier != Side::second && decimal_.side() == Side::second) forget_merges();
    watch(values, spelling_of(text), text);
  }

  /// For when cells that waited for a decimal mark have got other values.
  void forget_merges() {
    if (decimal_.first_ambiguous().line == 0 || allows_merges_) return;
    merges_ = {};
    first_merged_ = {};
  }

  /// As `MergeWatch` takes it. The sign is in the value, but for that of zero.
  [[nodiscard]] std::uint32_t spelling_of(std::string_view text) const {
    text = trim_spaces(text);
    take_prefix(text, "-");
    if (Readings plain; merges_.is_done() || (read_plain_number(text, plain) && plain.is_usual)) return 0;
    return static_cast<std::uint32_t>(std::hash<std::string_view>()(text)) | 1U;
  }

  void watch(const std::vector<double>& values, std::uint32_t spelling, std::string_view text) {
    if (merges_.merges(values, spelling)) first_merged_ = {file_->line(), std::string(text)};
  }

  static int this_year() {
    using namespace std::chrono;
    static const year_month_day today = floor<days>(system_clock::now());
    return static_cast<int>(today.year());
  }

  /// Births are written with two digits too.
  void doubt_century(std::string_view value, const DateText& date, std::string_view text) {
    static const double next_year = midnight(this_year() + 1, 1, 1);
    const auto instant = [](const Readings& both) { return std::fmax(both.first, both.second); };
    if (first_future_year_.line == 0 && latest_year_ == 0 && instant(date.readings) >= next_year &&
        instant(read_date(value, {order_, this_year()}).readings) < next_year)
      first_future_year_ = {file_->line(), std::string(text)};
  }

  void append_any(std::string_view cell, std::vector<double>& values) {
    if (cell.size() > most_used_cell_bytes) {
      expected("a number or date of at most " + std::to_string(most_used_cell_bytes) + " bytes", cell);
    }
    const std::string text = file_->text_of(cell);
    const std::string lower = folded(text);
    const std::string_view value = without_text_guard(lower);
    const bool zero_date = type_ == ColumnType::date && value == "00000000";
    if (const NumberText number = read_number(value); number.readings.any() && !zero_date) {
      append_written_number(number, text, values);
    } else if (const DateText date = read_date(value, {order_, latest_year_}); date.readings.any()) {
      append_date(date, text, values);
      watch(values, spelling_of_time(date.fraction), text);
      doubt_century(value, date, text);
    } else if (const ClockTime time = read_clock(value, false); !std::isnan(time.seconds + time.fraction)) {
      become(ColumnType::time_of_day, text);
      if (first_short_time_.line == 0 && value.size() <= std::string_view("12:30").size() &&
          !value.ends_with('m'))
        first_short_time_ = {file_->line(), text};
      values.push_back(time.seconds + time.fraction);
    } else if (zero_date || is_missing_word(value)) {
      values.push_back(std::bit_cast<double>(blank_cell_bits));
    } else if (is_nan_word(value)) {
      values.push_back(no_reading);
    } else if (const double truth = read_truth(value);
               !std::isnan(truth) && (text_ == Text::never || type_ == ColumnType::boolean)) {
      become(ColumnType::boolean, text);
      values.push_back(truth);
    } else {
      refuse_kind(text);
    }
  }

  void append_written_number(const NumberText& number, std::string_view text, std::vector<double>& values) {
    const Readings& readings = number.readings;
    if (std::isinf(readings.first)) {
      if (role_ == CsvRole::table) expected("a finite number", text);
      values.push_back(readings.first);
    } else if (type_ == ColumnType::date) {
      const bool bare = number.unit.empty() && side_shown(readings) != Side::second;
      const double seconds = bare ? number_as_date(readings.first) : no_reading;
      if (std::isnan(seconds)) expected(kind_name(), text);
      values.push_back(seconds);
    } else {
      check_unit(number.unit, text);
      become(ColumnType::number, text);
      takes_plain_ = unit_ != "%";
      if (std::abs(readings.first) > std::abs(readings.second) && std::fmod(readings.first, 10) == 0) {
        has_padded_group_ = true;
      }
      append_number(readings, text, values);
    }
  }

  /// A bare amount is in the column's currency, but 0.5 beside 50% may mean either 0.5% or 50%.
  void check_unit(std::string_view unit, std::string_view text) {
    if (unit == unit_ || (unit.empty() && unit_ != "%")) return;
    if (!unit_.empty()) expected("a number in " + excerpt_in_quotes(unit_) + " like those above it", text);
    if (unit == "%" && type_ == ColumnType::number)
      expected("a number without '%' like those above it", text);
    unit_ = unit;
  }

  void append_date(const DateText& date, std::string_view text, std::vector<double>& values) {
    if (type_ == ColumnType::number) reread_as_dates(text, values);
    become(ColumnType::date, text);
    if (date.may_start_with_year && !dates_.given() && dates_.side() != Side::second &&
        (side_shown(date.readings) == Side::first || dates_.side() == Side::first)) {
      fail(file_->line(), excerpt_in_quotes(text) +
                              " is ambiguous, as the day or the year may come first; pass " +
                              "--dates day-first, or write years with four digits");
    }
    if (dates_.append(date.readings, text, file_->line(), values)) return;
    if (!is_one_side(dates_.side()))
      expected("a date with one reading, as the column mixes both orders", text);
    const std::string part = dates_.side() == Side::first ? "day" : "month";
    expected("a date with the " + part + " first" + reason(dates_, "--dates"), text);
  }

  /// Only in the first round, after which the rows above may have been handed on.
  void reread_as_dates(std::string_view text, std::vector<double>& values) {
    if (rows_ > rows_per_round || !unit_.empty()) expected(kind_name(), text);
    for (double& value : values) {
      if (!std::isfinite(value)) continue;
      value = number_as_date(value);
      if (std::isnan(value)) expected(kind_name(), text);
    }
    type_ = ColumnType::date;
    takes_plain_ = false;
  }

  void become(ColumnType type, std::string_view text) {
    if (type_ && type_ != type) refuse_kind(text);
    type_ = type;
  }

  [[noreturn]] void refuse_kind(std::string_view text) const {
    if (text_ != Text::detect)
      fail(file_->line(), "expected " + kind_name() + ", found " + excerpt_in_quotes(text) + missing_hint());
    throw StrayWord(place(file_->line()) + "expected " + kind_name() + ", found " + excerpt_in_quotes(text) +
                    text_hint());
  }

  [[nodiscard]] std::string missing_hint() const {
    return role_ == CsvRole::table ? "; " + std::string(missing_advice) : "";
  }

  [[nodiscard]] std::string text_hint() const {
    return missing_hint() + "; if the column is text, name it as " + excerpt_in_quotes(name_ + ":text");
  }

  [[nodiscard]] std::string kind_name() const {
    if (type_ == ColumnType::boolean) return "true or false";
    return type_ ? "a " + std::string(to_string(*type_)) : "a number or a date";
  }

  static std::string reason(const Convention& convention, const std::string& flag) {
    if (convention.given()) return " (as " + flag + " says)";
    if (convention.shown_on() != 0) return " (as on line " + std::to_string(convention.shown_on()) + ")";
    return " (as in the rows above; " + flag + " overrides that)";
  }

  [[noreturn]] void expected(const std::string& what, std::string_view found) const {
    fail(file_->line(), "expected " + what + ", found " + excerpt_in_quotes(found));
  }

  [[noreturn]] void fail(std::size_t line, const std::string& message) const {
    throw Error(place(line) + message);
  }

  [[nodiscard]] std::string place(std::size_t line) const {
    return file_->source().name() + ", line " + std::to_string(line) + ", column " +
           excerpt_in_quotes(name_) + ": ";
  }

  const CsvRecords* file_;
  std::string name_;
  CsvRole role_;
  DateOrder order_;
  int latest_year_;
  Convention decimal_;
  Convention dates_;
  std::optional<ColumnType> type_;  // until a cell shows it, none
  Text text_ = Text::never;
  bool padded_ = false;
  CellSeen first_word_;
  bool allows_merges_ = false;
  MergeWatch merges_;
  CellSeen first_merged_;
  CellSeen first_future_year_;
  CellSeen first_short_time_;  // with two parts, such as 12:30
  std::string unit_;
  std::size_t rows_ = 0;
  bool takes_plain_ = false;
  bool has_integer_ = false;
  bool has_padded_group_ = false;
};

}  // namespace neurosketch::detail

#pragma once

// The bodies of front/user_queries.hpp, which bring in the readers of CSV and of SQL.

#include <algorithm>
#include <cmath>
#include <exception>
#include <memory>
#include <span>
#include <utility>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/front/user_queries.hpp"
#include "neurosketch/sql/workload.hpp"
#include "neurosketch/table/bounds.hpp"
#include "neurosketch/table/csv/reader.hpp"

namespace neurosketch::detail {

/// A query file in memory: a column for each of the predicate's numbers, then any answers.
class QueryFile {
 public:
  QueryFile(ByteSource bytes, const Subject& subject, const CsvFormat& format, bool with_answers)
      : subject_(subject),
        reader_(std::move(bytes), distinct_names(subject.query_columns()), format, CsvRole::queries, {},
                most_query_rows),
        names_(subject.query_columns(reader_.header())) {
    if (with_answers) names_.emplace_back("answer");
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (std::ranges::count(names_, names_[i]) > (is_equality(i) ? 2 : 1))
        throw Error("a query file would need two columns named '" + names_[i] + "': rename the table's");
      refuse_other_kind(i);
      reader_.use(names_[i], is_equality(i) ? Text::always : Text::never);
    }
    while (reader_.read_some()) continue;
    for (std::size_t i = 0; i < subject.function.parameters(); ++i) {
      if (is_equality(i)) {
        read_equalities(i);
      } else {
        read_bounds(i);
      }
    }
  }

  [[nodiscard]] std::size_t rows() { return reader_.lines().size(); }
  std::vector<double>& values(std::size_t i) { return reader_.columns()[i].values; }
  [[nodiscard]] bool reads_like(QueryFile& other) {
    return std::ranges::equal(reader_.columns(), other.reader_.columns(), [](const auto& a, const auto& b) {
      return std::ranges::equal(a.values, b.values, [](double x, double y) { return !(x < y || x > y); });
    });
  }
  [[nodiscard]] std::vector<std::string> notes() {
    std::vector<std::string> all = reader_.notes();
    all.insert(all.end(), doubts_.begin(), doubts_.end());
    return all;
  }
  [[nodiscard]] std::string place(std::size_t row) {
    return reader_.source() + ", line " + std::to_string(reader_.lines()[row]);
  }
  [[nodiscard]] std::string place(std::size_t row, std::size_t i) {
    return place(row) + ", column " + excerpt_in_quotes(names_[i]);
  }

 private:
  [[nodiscard]] bool is_equality(std::size_t i) const {
    const std::size_t columns = subject_.columns.size();
    return subject_.takes_boxes() && i < 2 * columns && names_[i % columns] == subject_.columns[i % columns];
  }

  /// Explains a file that gives a range where the table has text, or a value where it has none.
  void refuse_other_kind(std::size_t c) const {
    const auto has = [&](const std::string& name) { return has_column(reader_.header(), name); };
    if (c >= subject_.types.size() || !subject_.takes_boxes() || has(names_[c])) return;
    const std::string& name = subject_.columns[c];
    const auto quoted = [&](const char* suffix) { return excerpt_in_quotes(name + suffix); };
    const std::string start = reader_.source() + ": the table's " + quoted("");
    if (is_equality(c) && has(name + "_lo")) {
      throw Error(start + " holds text, which has no range: expected a column " + quoted("") +
                  " of names, found " + quoted("_lo"));
    }
    if (!is_equality(c) && has(name)) {
      throw Error(start + " is not text, unless --where says " + quoted(":text") + ": expected the columns " +
                  quoted("_lo") + " and " + quoted("_hi") + ", found " + quoted(""));
    }
  }

  /// A value becomes the range from it to the next whole number, as keys and booleans are whole.
  void read_equalities(std::size_t i) {
    const std::size_t columns = subject_.columns.size();
    const bool boolean = subject_.holds(i % columns, ColumnType::boolean);
    for (std::size_t row = 0; row < rows(); ++row) {
      double& value = values(i)[row];
      if (boolean && !std::isnan(value)) value = boolean_in(row, i);
      if (i >= columns && !std::isnan(value)) value += 1;
    }
    if (boolean || i >= columns) return;
    for (const auto& [key, entry] : reader_.columns()[i].categories.entries()) {
      if (trim_spaces(entry.name) == entry.name) continue;
      const auto row = static_cast<std::size_t>(std::ranges::find(values(i), key) - values(i).begin());
      doubts_.push_back(place(row, i) + ": the spaces around " + excerpt_in_quotes(entry.name) +
                        " are part of the name");
      return;
    }
  }

  double boolean_in(std::size_t row, std::size_t i) {
    const std::string& text = reader_.columns()[i].categories.entries().at(values(i)[row]).name;
    const std::string word = folded(text);
    if (word == "true" || word == "1") return 1;
    if (word == "false" || word == "0") return 0;
    throw Error(place(row, i) + ": expected true, false or an empty cell, found " + excerpt_in_quotes(text));
  }

  /// Checks the numbers that are places along a column of the table, as a radius or a normal is not.
  void read_bounds(std::size_t i) {
    const std::size_t c = i % subject_.columns.size();
    const std::string& name = subject_.columns[c];
    const ColumnType written_as = reader_.written_as(i);
    if (subject_.types.empty()) return;
    if (names_[i] != name && names_[i] != name + "_lo" && names_[i] != name + "_hi") return;
    if (subject_.types[c] == written_as) return doubt_unix_seconds(i, c);
    for (std::size_t row = 0; row < rows(); ++row) {
      double& value = values(i)[row];
      if (!std::isfinite(value)) continue;
      if (columns_.empty()) columns_ = subject_.describe();
      try {
        value = bound_for(columns_[c], value, written_as);
      } catch (const Error& error) {
        throw Error(place(row) + ", bound on " + error.what());
      }
    }
  }

  /// Such a bound is valid on day serials, but beyond every row.
  void doubt_unix_seconds(std::size_t i, std::size_t c) {
    if (subject_.describing_is_slow || subject_.types[c] != ColumnType::number) return;
    const auto found = std::ranges::find_if(values(i), [](double value) {
      return value >= least_unix_seconds && value < most_unix_seconds && !is_far_bound(value);
    });
    if (found == values(i).end()) return;
    if (columns_.empty()) columns_ = subject_.describe();
    if (!holds_day_serials(columns_[c])) return;
    doubts_.push_back(place(static_cast<std::size_t>(found - values(i).begin()), i) +
                      ": the bound looks like Unix seconds, and is beyond all the table's values; " +
                      std::string(day_serial_advice));
  }

  const Subject& subject_;
  CsvReader reader_;
  std::vector<std::string> names_;
  std::vector<ColumnInfo> columns_;
  std::vector<std::string> doubts_;
};

inline std::unique_ptr<QueryFile> open_query_file(const ByteSource& source, const Subject& subject,
                                                  const QueryFileOptions& options) {
  const CsvFormat& given = options.format;
  const bool with_answers = options.answers != nullptr;
  const bool has_flags = given.delimiter != 0 || given.decimal != 0 || given.dates != DateOrder::detect ||
                         given.encoding != Encoding::detect;
  if (!options.beside_table || !has_flags)
    return std::make_unique<QueryFile>(source, subject, given, with_answers);

  const std::string bytes = take_bytes(source);  // a pipe can be read only once
  std::exception_ptr first_failure;
  const auto read_as = [&](const CsvFormat& format) -> std::unique_ptr<QueryFile> {
    try {
      return std::make_unique<QueryFile>(source_of(source.name, bytes), subject, format, with_answers);
    } catch (const Error&) {
      if (!first_failure) first_failure = std::current_exception();
      return nullptr;
    }
  };
  const auto without = [&](unsigned flags) {  // a bit for each, so that counting up drops the fewest first
    CsvFormat own = given;
    if ((flags & 1U) != 0) own.decimal = 0;
    if ((flags & 2U) != 0) own.delimiter = 0;
    if ((flags & 4U) != 0) own.dates = DateOrder::detect;
    if ((flags & 8U) != 0) own.encoding = Encoding::detect;
    return own;
  };
  std::unique_ptr<QueryFile> file = read_as(given);
  if (const std::unique_ptr<QueryFile> other = file && given.decimal != 0 ? read_as(without(1)) : nullptr;
      other && !file->reads_like(*other)) {
    options.note(source.name +
                 ": its numbers are read as --decimal says, but it seems to have a mark of its own; "
                 "write 1.5 for 1.500 to show that it does");
  }
  for (unsigned flags = 1; !file && flags < 16; ++flags) file = read_as(without(flags));
  if (!file) std::rethrow_exception(first_failure);
  return file;
}

NEUROSKETCH_DEFINE_READER Queries read_query_file(const ByteSource& source, const Subject& subject,
                                                  const QueryFileOptions& options) {
  const std::unique_ptr<QueryFile> opened = open_query_file(source, subject, options);
  QueryFile& file = *opened;
  const std::size_t width = subject.function.parameters();
  const bool open_sides = subject.function.internals().signature.traits().open_sides;
  std::vector<double> values(file.rows() * width);
  for (std::size_t row = 0; row < file.rows(); ++row) {
    const std::span query(&values[row * width], width);
    bool has_nan = false;
    for (std::size_t i = 0; i < width; ++i) {
      query[i] = file.values(i)[row];
      if (open_sides) query[i] = rounded_to(subject.precisions[i % (width / 2)], query[i]);
      if (is_blank_cell(query[i])) {
        if (!open_sides) throw Error(file.place(row, i) + ": expected a number, found an empty cell");
        query[i] = 2 * i < width ? -infinity : infinity;
      }
      has_nan = has_nan || std::isnan(query[i]);
    }
    const std::string_view fault = subject.function.fault(query);
    if (!fault.empty() && !(has_nan && options.nan_allowed))
      throw Error(file.place(row) + ": " + std::string(fault));
  }
  for (const std::string& note : file.notes()) options.note(note);
  if (options.answers != nullptr) *options.answers = std::move(file.values(width));
  return {width, std::move(values)};
}

NEUROSKETCH_DEFINE_READER std::vector<ColumnInfo> describe_columns(const Data& data) {
  constexpr std::size_t rows_per_piece = 65536;
  std::vector<ColumnInfo> columns;
  const auto take_in = [&](const Table& piece) {
    for (std::size_t c = 0; c < piece.columns(); ++c) {
      if (c == columns.size())
        columns.push_back({piece.column_name(c), piece.column_type(c), infinity, -infinity});
      for (const double value : piece.column(c)) {  // a NaN is neither less nor greater
        columns[c].least = std::min(columns[c].least, value);
        columns[c].greatest = std::max(columns[c].greatest, value);
      }
    }
  };
  data.table() != nullptr ? take_in(*data.table()) : data.source()(rows_per_piece, take_in);
  return columns;
}

NEUROSKETCH_DEFINE_READER void read_statements_into(Workload& workload, const std::string& path,
                                                    const std::vector<ColumnInfo>& columns,
                                                    const std::string& measure, bool filter) {
  workload.filters = neurosketch::sql::read_statements_workload(path, columns, measure);
  if (!filter) workload.queries = neurosketch::sql::boxes_of(std::exchange(workload.filters, {}));
}

}  // namespace neurosketch::detail

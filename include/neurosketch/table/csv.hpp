#pragma once

// Reads a table or a file of queries from CSV, whole or in pieces.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "neurosketch/table/byte_source.hpp"
#include "neurosketch/table/csv_options.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch {
namespace detail {

inline constexpr std::size_t most_query_rows = 100'000'000;

class CsvReader;
class TableMaker;

/// Whether `zip:text` among the predicate columns means `zip` as a category, unless it is a column's whole
/// name.
enum class TextSuffix { literal, understood };

/// Shows a table's header and types before its rows are read, which is once. So it serves a pipe too.
///
/// The first rows decide the types. If later ones overturn that, and no row has been handed on, a file is
/// surveyed to its end and read again. Otherwise the cell that does not fit is an error.
class CsvTable {
 public:
  /// Finds the header: the row that holds the most of the options' columns, which need not exist.
  CsvTable(std::filesystem::path path, CsvOptions options, OpenBytes opener = open_bytes,
           TextSuffix suffix = TextSuffix::literal);
  ~CsvTable();

  [[nodiscard]] const std::vector<std::string>& header() const noexcept;
  /// The columns to read may be changed until the first of the calls below.
  [[nodiscard]] CsvOptions& options() noexcept { return options_; }
  /// Predicate columns that will be summed as a measure is.
  [[nodiscard]] std::vector<std::string>& measures() noexcept { return measures_; }
  /// How many of the first predicate columns are tested even if they are among those.
  [[nodiscard]] std::size_t& tested() noexcept { return tested_; }

  /// The type of a predicate column, which then stands whatever later rows hold.
  ColumnType type(std::size_t column);
  Table read();
  void scan(std::size_t rows_per_piece, const TableSink& sink);

 private:
  void open();
  void start();
  void read_rows(const std::function<void(bool last)>& after_rows);

  std::filesystem::path path_;
  CsvOptions options_;
  OpenBytes opener_;
  std::vector<std::string> measures_;
  std::size_t tested_ = 0;
  std::vector<std::string> wanted_;
  std::unique_ptr<CsvReader> reader_;
  std::unique_ptr<TableMaker> maker_;
  bool types_shown_ = false;
};

}  // namespace detail

/// Reads the used columns of a CSV file, or of standard input for "-". Dates become Unix seconds.
/// Throws `Error` on a cell that it cannot read for certain, and if no row is usable.
inline Table read_csv(const std::filesystem::path& path, const CsvOptions& options) {
  return detail::CsvTable(path, options).read();
}

/// Gives `sink` the rows of `read_csv` in bounded memory, `rows_per_piece` at a time, dropped rows
/// included. If it throws, discard the pieces already given.
inline void scan_csv(const std::filesystem::path& path, const CsvOptions& options, std::size_t rows_per_piece,
                     const TableSink& sink) {
  detail::CsvTable(path, options).scan(rows_per_piece, sink);
}

/// The names in a CSV file's header. Below titles, that is the row with the most of the options' columns.
inline std::vector<std::string> csv_column_names(const std::filesystem::path& path,
                                                 const CsvOptions& options = {}) {
  return detail::CsvTable(path, options).header();
}

/// Columns with every row kept, and the line on which each row starts.
struct CsvColumns {
  std::vector<Column> columns;     ///< In the order asked for.
  std::vector<std::size_t> lines;  ///< One for each row, counted from 1.
};

/// Whether a value from `read_csv_columns` is an empty or NA cell, rather than a literal `nan`.
[[nodiscard]] constexpr bool is_blank_cell(double value) noexcept {
  return std::bit_cast<std::uint64_t>(value) == detail::blank_cell_bits;
}

/// Reads the named columns of a query file. A row of empty cells is kept, and infinities are allowed.
CsvColumns read_csv_columns(const std::filesystem::path& path, const std::vector<std::string>& names,
                            const CsvFormat& format = {}, std::size_t most_rows = detail::most_query_rows);

}  // namespace neurosketch

#ifndef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/table/csv.ipp"
#endif

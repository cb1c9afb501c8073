#pragma once

// Reads a table or a file of queries from CSV, whole or in pieces.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/table/csv_format.hpp"
#include "neurosketch/table/csv_reader.hpp"
#include "neurosketch/table/missing_values.hpp"
#include "neurosketch/table/pieces.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch {

/// Which columns of a CSV file make the table.
struct CsvOptions {
  std::vector<std::string> predicate{};
  std::string measure{};  ///< Empty for none, as for COUNT. It may also be a predicate column.
  CsvFormat format{};
  /// More spellings of a missing value, such as "-9999". Numbers and dates match by value.
  std::vector<std::string> missing{};
  /// Text becomes categories, columns have their types, and incomplete rows are kept.
  bool typed = false;
  bool drop_incomplete = false;      ///< With `typed`: drops each row that lacks a used cell, as without it.
  std::vector<std::string> text{};   ///< With `typed`: columns that are categories whatever they hold.
  std::vector<std::string> names{};  ///< The columns of a file that has no header row.
};

/// Reads the used columns of a CSV file, or of standard input for "-". Dates become Unix seconds.
/// Throws `Error` on a cell that it cannot read for certain, and if no row is usable.
inline Table read_csv(const std::filesystem::path& path, const CsvOptions& options) {
  detail::TableMaker maker(options.predicate, options.measure);
  detail::CsvReader reader(detail::open_bytes(path), maker.names(), options.format, detail::CsvRole::table);
  reader.declare_missing(detail::MissingValues(options.missing, options.format.dates));
  while (reader.read_some()) continue;
  Table table = maker.make(std::move(reader.columns()));
  maker.require_rows(reader.source());
  return table;
}

/// Gives `sink` the rows of `read_csv` in bounded memory, `rows_per_piece` at a time, dropped rows
/// included. If it throws, discard the pieces already given.
inline void scan_csv(const std::filesystem::path& path, const CsvOptions& options, std::size_t rows_per_piece,
                     const TableSink& sink) {
  detail::TableMaker maker(options.predicate, options.measure);
  detail::CsvReader reader(detail::open_bytes(path), maker.names(), options.format, detail::CsvRole::table);
  reader.declare_missing(detail::MissingValues(options.missing, options.format.dates));
  for (bool more = true; more;) {
    more = reader.read_some();
    maker.send(reader.columns(), rows_per_piece, !more, sink);
  }
  maker.require_rows(reader.source());
}

/// Columns with every row kept, and the line on which each row starts.
struct CsvColumns {
  std::vector<Column> columns;
  std::vector<std::size_t> lines;
};

/// Whether a value from `read_csv_columns` is an empty or NA cell, rather than a literal `nan`.
[[nodiscard]] constexpr bool is_blank_cell(double value) noexcept {
  return std::bit_cast<std::uint64_t>(value) == detail::blank_cell_bits;
}

/// Reads the named columns of a query file. Only blank lines are skipped, and infinities are allowed.
inline CsvColumns read_csv_columns(const std::filesystem::path& path, const std::vector<std::string>& names,
                                   const CsvFormat& format = {}, std::size_t most_rows = 100'000'000) {
  detail::CsvReader reader(detail::open_bytes(path), names, format, detail::CsvRole::queries, most_rows);
  while (reader.read_some()) continue;
  return {std::move(reader.columns()), std::move(reader.lines())};
}

}  // namespace neurosketch

#pragma once

// Reads a table or a file of queries from CSV, whole or in pieces.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/table/csv/reader.hpp"
#include "neurosketch/table/csv/table.hpp"
#include "neurosketch/table/csv_format.hpp"
#include "neurosketch/table/csv_options.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch {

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
inline CsvColumns read_csv_columns(const std::filesystem::path& path, const std::vector<std::string>& names,
                                   const CsvFormat& format = {},
                                   std::size_t most_rows = detail::most_query_rows) {
  detail::CsvReader reader(detail::open_bytes(path), names, format, detail::CsvRole::queries, {}, most_rows);
  for (const std::string& name : names) reader.use(name);
  while (reader.read_some()) continue;
  CsvColumns file{{}, std::move(reader.lines())};
  for (detail::ReadColumn& column : reader.columns())
    file.columns.push_back({column.name, std::move(column.values)});
  return file;
}

}  // namespace neurosketch

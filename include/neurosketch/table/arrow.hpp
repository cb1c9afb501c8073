#pragma once

// Reads a table from an Apache Arrow stream, whole or in pieces.

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "neurosketch/table/arrow_abi.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch {

/// Which columns of an Arrow stream make the table.
struct ArrowOptions {
  std::vector<std::string> predicate{};  ///< The names of the columns that queries test.
  std::string measure{};                 ///< Empty for none, as for COUNT. It may also be a predicate column.
  bool may_be_empty = false;             ///< No usable rows is no error, as for one partition of a table.
  /// Stand-ins for a missing value, such as "-9999" or "9999-12-31". They match by value.
  std::vector<std::string> missing{};
  /// Text becomes categories, columns have their types, and incomplete rows are kept.
  bool typed = false;
  bool drop_incomplete = false;     ///< With `typed`: drops each row that lacks a used cell, as without it.
  std::vector<std::string> text{};  ///< With `typed`: columns that are categories whatever they hold.
  bool count_only = false;          ///< With `typed`: the measure is only counted, so it may be text.
  /// Is told, at the end, what may have been misread: a line for each column and kind.
  std::function<void(const std::string&)> note{};
};

/// Reads the used columns of a stream of record batches, and releases the stream even if it throws.
/// Dates and timestamps become Unix seconds. Throws `Error` if no row is usable.
Table read_arrow(ArrowArrayStream* stream, const ArrowOptions& options);

/// Gives `sink` the rows of `read_arrow` in bounded memory, `rows_per_piece` at a time, dropped rows
/// included. If it throws, discard the pieces already given.
void scan_arrow(ArrowArrayStream* stream, const ArrowOptions& options, std::size_t rows_per_piece,
                const TableSink& sink);

}  // namespace neurosketch

#ifndef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/table/arrow.ipp"
#endif

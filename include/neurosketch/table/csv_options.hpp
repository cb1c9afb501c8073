#pragma once

// The options that say which table to make of a CSV file.

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch {

/// Which columns of a CSV file make the table.
struct CsvOptions {
  std::vector<std::string> predicate{};  ///< The names of the columns that queries test.
  std::string measure{};                 ///< Empty for none, as for COUNT. It may also be a predicate column.
  CsvFormat format{};                    ///< How the file is written. By default that is detected.
  /// More spellings of a missing value, such as "-9999". Numbers and dates match by value.
  std::vector<std::string> missing{};
  /// Text becomes categories, columns have their types, and incomplete rows are kept.
  bool typed = false;
  bool drop_incomplete = false;      ///< With `typed`: drops each row that lacks a used cell, as without it.
  std::vector<std::string> text{};   ///< With `typed`: columns that are categories whatever they hold.
  std::vector<std::string> names{};  ///< The columns of a file that has no header row.
  bool count_only = false;           ///< With `typed`: the measure is only counted, so it may be text.
  /// Called when the file has been read, with one line for each kind of row that was skipped or is in doubt.
  std::function<void(const std::string&)> note{};
};

namespace detail {

/// A quiet NaN whose payload no arithmetic and no cell produces.
inline constexpr std::uint64_t blank_cell_bits = 0x7FF8'0000'B1A2'C000;

/// A cell that does not fit a column which could be text, if it had more like it.
class StrayWord : public Error {
 public:
  using Error::Error;
};

}  // namespace detail
}  // namespace neurosketch

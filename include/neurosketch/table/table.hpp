#pragma once

// The rows that a sketch is built from, as columns of doubles.

#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/query/precision.hpp"

namespace neurosketch {

/// One named column of numbers. NaN marks a missing value.
struct Column {
  std::string name;            ///< As in the table's header.
  std::vector<double> values;  ///< One for each row.
};

/// One named column of any type. NaN marks a missing value.
struct TypedColumn {
  std::string name{};                    ///< As in the table's header.
  ColumnType type = ColumnType::number;  ///< What its doubles stand for.
  std::vector<double> values{};          ///< One for each row. NaN is a missing one.
  /// For a category column: the name of each `category_key` among the values.
  std::map<double, std::string> categories{};
};

/// What becomes of a row that lacks a value.
enum class Incomplete {
  drop,  ///< It is left out of the table.
  keep,  ///< It stays, with a NaN for each missing cell.
};

/// The columns that a query function uses, in memory. Every value in it is finite, or NaN if it
/// `keeps_incomplete`.
class Table {
 public:
  /// Makes a table from your own arrays. Rows with a NaN are dropped and counted, on top of
  /// `already_dropped`. A measure with no name and no values, enough for COUNT, is all zeros.
  Table(std::vector<Column> predicate, Column measure, std::size_t already_dropped = 0)
      : Table(as_numbers(std::move(predicate)), as_numbers(std::move(measure)), Incomplete::drop,
              already_dropped) {}

  /// The same with types. Kept rows have SQL's meaning: a missing cell matches no bound on its column, and
  /// its row still counts when that column is left open.
  Table(std::vector<TypedColumn> predicate, TypedColumn measure, Incomplete incomplete,
        std::size_t already_dropped = 0)
      : columns_(std::move(predicate)), dropped_(already_dropped), incomplete_(incomplete) {
    if (columns_.empty()) throw Error("a table needs at least one predicate column");
    if (measure.name.empty() && measure.values.empty()) measure.values.resize(rows());
    columns_.push_back(std::move(measure));
    const std::vector<bool> missing = incomplete_rows();
    if (!missing.empty() && !keeps_incomplete()) drop(missing);
  }

  /// How many rows it holds.
  [[nodiscard]] std::size_t rows() const noexcept { return columns_.front().values.size(); }
  /// The number of predicate columns.
  [[nodiscard]] std::size_t columns() const noexcept { return columns_.size() - 1; }
  /// Rows left out because a used cell was missing.
  [[nodiscard]] std::size_t dropped() const noexcept { return dropped_; }
  /// The values of a predicate column.
  [[nodiscard]] std::span<const double> column(std::size_t i) const { return columns_.at(i).values; }
  /// The name of a predicate column.
  [[nodiscard]] const std::string& column_name(std::size_t i) const { return columns_.at(i).name; }
  /// The values that are aggregated.
  [[nodiscard]] std::span<const double> measure() const noexcept { return columns_.back().values; }
  /// Empty for a table with no measure.
  [[nodiscard]] const std::string& measure_name() const noexcept { return columns_.back().name; }
  /// The type of a predicate column.
  [[nodiscard]] ColumnType column_type(std::size_t i) const { return columns_.at(i).type; }
  /// The type of the measure.
  [[nodiscard]] ColumnType measure_type() const noexcept { return columns_.back().type; }
  /// The name of each key in a category column. It may hold more names than the rows do.
  [[nodiscard]] const std::map<double, std::string>& categories(std::size_t i) const {
    return columns_.at(i).categories;
  }
  /// Whether rows with a missing cell are kept, with NaN in that cell.
  [[nodiscard]] bool keeps_incomplete() const noexcept { return incomplete_ == Incomplete::keep; }

  /// Not part of the public interface.
  [[nodiscard]] const detail::Precisions& internals() const noexcept { return precisions_; }
  /// Not part of the public interface.
  [[nodiscard]] detail::Precisions& internals() noexcept { return precisions_; }

 private:
  static TypedColumn as_numbers(Column column) {
    return {.name = std::move(column.name), .values = std::move(column.values)};
  }

  static std::vector<TypedColumn> as_numbers(std::vector<Column> columns) {
    std::vector<TypedColumn> typed;
    typed.reserve(columns.size() + 1);
    for (Column& column : columns) typed.push_back(as_numbers(std::move(column)));
    return typed;
  }

  /// Checks the columns, and marks the rows that lack a value. Empty if none does.
  [[nodiscard]] std::vector<bool> incomplete_rows() const {
    const std::size_t all = rows();
    std::vector<bool> missing;
    for (const TypedColumn& column : columns_) {
      if (column.values.size() != all) {
        throw Error("column '" + column.name + "': expected " + std::to_string(all) + " values, found " +
                    std::to_string(column.values.size()));
      }
      for (std::size_t row = 0; row < all; ++row) {
        if (std::isfinite(column.values[row])) continue;
        if (std::isinf(column.values[row])) {
          throw Error("column '" + column.name + "', row " + std::to_string(row + 1) +
                      ": expected a finite number, found infinity");
        }
        missing.resize(all);
        missing[row] = true;
      }
    }
    return missing;
  }

  void drop(const std::vector<bool>& missing) {
    const std::size_t all = rows();
    for (TypedColumn& column : columns_) {
      std::size_t kept = 0;
      for (std::size_t row = 0; row < all; ++row) {
        if (!missing[row]) column.values[kept++] = column.values[row];
      }
      column.values.resize(kept);
    }
    dropped_ += all - rows();
  }

  std::vector<TypedColumn> columns_;  // the predicate columns, then the measure
  std::size_t dropped_;
  Incomplete incomplete_;
  detail::Precisions precisions_;
};

/// Receives a large table piece by piece. A piece may have no rows, and counts its own dropped rows.
using TableSink = std::function<void(const Table&)>;

}  // namespace neurosketch

#pragma once

// The rows that a sketch is built from, as columns of doubles.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"

namespace neurosketch {

/// One named column of numbers. NaN marks a missing value.
struct Column {
  std::string name;
  std::vector<double> values;
};

/// The columns that a query function uses, in memory. Every value in it is finite.
class Table {
 public:
  /// Makes a table from your own arrays. Rows with a NaN are dropped and counted, on top of
  /// `already_dropped`. A measure with no name and no values, enough for COUNT, is all zeros.
  Table(std::vector<Column> predicate, Column measure, std::size_t already_dropped = 0)
      : columns_(std::move(predicate)), dropped_(already_dropped) {
    if (columns_.empty()) throw Error("a table needs at least one predicate column");
    if (measure.name.empty() && measure.values.empty()) measure.values.resize(rows());
    columns_.push_back(std::move(measure));
    drop_incomplete_rows();
  }

  [[nodiscard]] std::size_t rows() const noexcept { return columns_.front().values.size(); }
  /// The number of predicate columns.
  [[nodiscard]] std::size_t columns() const noexcept { return columns_.size() - 1; }
  /// Rows left out because a used cell was missing.
  [[nodiscard]] std::size_t dropped() const noexcept { return dropped_; }
  [[nodiscard]] std::span<const double> column(std::size_t i) const { return columns_.at(i).values; }
  [[nodiscard]] const std::string& column_name(std::size_t i) const { return columns_.at(i).name; }
  [[nodiscard]] std::span<const double> measure() const noexcept { return columns_.back().values; }
  [[nodiscard]] const std::string& measure_name() const noexcept { return columns_.back().name; }

 private:
  void drop_incomplete_rows() {
    const std::size_t all = rows();
    std::vector<bool> missing;
    for (const Column& column : columns_) {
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
    if (missing.empty()) return;
    for (Column& column : columns_) {
      std::size_t kept = 0;
      for (std::size_t row = 0; row < all; ++row) {
        if (!missing[row]) column.values[kept++] = column.values[row];
      }
      column.values.resize(kept);
    }
    dropped_ += all - rows();
  }

  std::vector<Column> columns_;  // the predicate columns, then the measure
  std::size_t dropped_;
};

/// Receives a large table piece by piece. A piece may have no rows, and counts its own dropped rows.
using TableSink = std::function<void(const Table&)>;

}  // namespace neurosketch

#pragma once

// What the CSV and Arrow readers share: making tables of the columns that they read.

#include <algorithm>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

/// Turns the columns that a reader fills into one table, or into pieces of equal size.
class TableMaker {
 public:
  TableMaker(const std::vector<std::string>& predicate, const std::string& measure)
      : names_(predicate), has_measure_(!measure.empty()) {
    if (predicate.empty()) throw Error("a table needs at least one predicate column");
    if (has_measure_) names_.push_back(measure);
  }

  /// The predicate columns, then the measure if there is one.
  [[nodiscard]] const std::vector<std::string>& names() const noexcept { return names_; }

  Table make(std::vector<Column> columns) {
    Column measure;
    if (has_measure_) {
      measure = std::move(columns.back());
      columns.pop_back();
    }
    Table table(std::move(columns), std::move(measure));
    usable_ += table.rows();
    dropped_ += table.dropped();
    return table;
  }

  /// Moves every whole piece from `columns` to `sink`, and the rest too if `last`.
  void send(std::vector<Column>& columns, std::size_t rows_per_piece, bool last, const TableSink& sink) {
    if (rows_per_piece == 0) throw Error("rows per piece: expected at least 1, found 0");
    const std::size_t rows = columns.front().values.size();
    std::size_t sent = 0;
    while (rows - sent >= rows_per_piece || (last && sent < rows)) {
      const std::size_t count = std::min(rows_per_piece, rows - sent);
      std::vector<Column> piece;
      piece.reserve(columns.size());
      for (const Column& column : columns) {
        const double* first = column.values.data() + sent;
        piece.push_back({column.name, std::vector<double>(first, first + count)});
      }
      sink(make(std::move(piece)));
      sent += count;
    }
    for (Column& column : columns) {
      column.values.erase(column.values.begin(), column.values.begin() + static_cast<std::ptrdiff_t>(sent));
    }
  }

  void require_rows(const std::string& source) const {
    if (usable_ > 0) return;
    if (dropped_ == 0) throw Error(source + ": no usable rows: expected at least one row, found none");
    throw Error(source + ": no usable rows: each of the " + std::to_string(dropped_) +
                " rows lacks a value in one of " + list_columns(names_));
  }

 private:
  std::vector<std::string> names_;
  bool has_measure_;
  std::size_t usable_ = 0;
  std::size_t dropped_ = 0;
};

}  // namespace neurosketch::detail

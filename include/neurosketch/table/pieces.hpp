#pragma once

// What the CSV and Arrow readers share: making tables of the columns that they read.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/categories.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

/// A column as a reader fills it. Its values may be taken away piece by piece, while its names stay.
struct ReadColumn {
  std::string name{};
  ColumnType type = ColumnType::number;
  std::vector<double> values{};
  CategoryNames categories{};
  Precision precision = Precision::full;
};

/// Whether a used column may hold text, or is text whatever it holds.
enum class Text { never, detect, always };

/// Turns the columns that a reader fills into one table, or into pieces of equal size.
class TableMaker {
 public:
  /// Takes `CsvOptions` or `ArrowOptions`.
  template <class Options>
  explicit TableMaker(const Options& options)
      : names_(options.predicate),
        has_measure_(!options.measure.empty()),
        incomplete_(options.typed && !options.drop_incomplete ? Incomplete::keep : Incomplete::drop) {
    if (names_.empty()) throw Error("a table needs at least one predicate column");
    if (has_measure_) names_.push_back(options.measure);
    if (!options.text.empty() && !options.typed) throw Error("`text` needs `typed`, which is not set");
    text_.assign(names_.size(), options.typed ? Text::detect : Text::never);
    for (const std::string& name : options.text) {
      if (std::ranges::count(names_, name) == 0) {
        throw Error("`text`: expected one of " + list_columns(names_) + ", found " + excerpt_in_quotes(name));
      }
      for (std::size_t i = 0; i < names_.size(); ++i) text_[i] = names_[i] == name ? Text::always : text_[i];
    }
    if (has_measure_ && !(options.typed && options.count_only)) text_.back() = Text::never;
  }

  /// The predicate columns, then the measure if there is one.
  [[nodiscard]] const std::vector<std::string>& names() const noexcept { return names_; }
  /// For each of the `names`.
  [[nodiscard]] const std::vector<Text>& text() const noexcept { return text_; }
  [[nodiscard]] bool keeps_incomplete() const noexcept { return incomplete_ == Incomplete::keep; }
  [[nodiscard]] std::size_t predicates() const noexcept { return names_.size() - (has_measure_ ? 1 : 0); }
  /// Whether any row has gone into a table.
  [[nodiscard]] bool started() const noexcept { return usable_ + dropped_ > 0; }

  /// Moves all the rows of `columns` into a table.
  Table make(std::vector<ReadColumn>& columns) {
    return make(columns, [](std::vector<double>& values) { return std::move(values); });
  }

  /// Moves every whole piece from `columns` to `sink`, and the rest too if `last`.
  void send(std::vector<ReadColumn>& columns, std::size_t rows_per_piece, bool last, const TableSink& sink) {
    if (rows_per_piece == 0) throw Error("rows per piece: expected at least 1, found 0");
    const std::size_t rows = columns.front().values.size();
    std::size_t sent = 0;
    while (rows - sent >= rows_per_piece || (last && sent < rows)) {
      const std::size_t count = std::min(rows_per_piece, rows - sent);
      sink(make(columns, [&](const std::vector<double>& values) {
        return std::vector<double>(values.data() + sent, values.data() + sent + count);
      }));
      sent += count;
    }
    for (ReadColumn& column : columns) {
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
  template <class TakeValues>
  Table make(std::vector<ReadColumn>& columns, const TakeValues& take) {
    std::vector<TypedColumn> predicate;
    TypedColumn measure;
    for (ReadColumn& column : columns) {
      TypedColumn typed{column.name, column.type, take(column.values)};
      if (has_measure_ && &column == &columns.back()) {
        measure = as_measure(std::move(typed));
        continue;
      }
      if (column.type == ColumnType::category) typed.categories = column.categories.among(typed.values);
      predicate.push_back(std::move(typed));
    }
    Table table(std::move(predicate), std::move(measure), incomplete_);
    for (std::size_t c = 0; c < table.columns(); ++c) table.internals().add(c, columns[c].precision);
    usable_ += table.rows();
    dropped_ += table.dropped();
    return table;
  }

  /// Text that is only counted becomes zeros, as its keys are no amounts.
  static TypedColumn as_measure(TypedColumn column) {
    if (column.type != ColumnType::category) return column;
    column.type = ColumnType::number;
    for (double& value : column.values) value = std::isnan(value) ? value : 0;
    return column;
  }

  std::vector<std::string> names_;
  std::vector<Text> text_;
  bool has_measure_;
  Incomplete incomplete_;
  std::size_t usable_ = 0;
  std::size_t dropped_ = 0;
};

}  // namespace neurosketch::detail

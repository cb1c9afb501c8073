#pragma once

// Turns a table that may lack cells into the finite one that the engines and the encoders take.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/statistics.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

/// Whether a device or another machine can run the function, which is so unless it has a user's code.
constexpr bool scannable(const Signature& signature) noexcept {
  return !signature.custom_predicate() && signature.aggregate != AggregateKind::custom;
}

/// A missing value passes.
inline void require_degrees(const Table& table) {
  const auto require = [&](std::size_t c, double limit, const char* expected) {
    for (const double value : table.column(c)) {
      if (std::abs(value) > limit) {
        throw Error("column " + in_quotes(table.column_name(c)) + ": expected " + expected + ", found " +
                    number_text(value) + " (a geo-circle takes the longitude first, and both in degrees)");
      }
    }
  };
  require(GeoCircleFacts::lon, 360, "a longitude from -360 to 360");
  require(GeoCircleFacts::lat, 90, "a latitude from -90 to 90");
}

/// The column of each of a filter's measures, among the names of the table's. Its own measure comes after
/// those.
inline std::vector<std::size_t> measure_columns(const Function& function,
                                                const std::vector<std::string>& names) {
  if (function.measures.empty()) return {names.size()};
  std::vector<std::size_t> columns;
  for (const std::string& name : function.measures) {
    columns.push_back(find_column(names, name, "measure"));
    if (std::ranges::count(columns, columns.back()) > 1)
      throw Error("measure: expected different columns, found " + in_quotes(name) + " twice");
  }
  return columns;
}

inline std::vector<std::size_t> measure_columns(const Function& function, const Table& table) {
  std::vector<std::string> names;
  for (std::size_t c = 0; c < table.columns(); ++c) names.push_back(table.column_name(c));
  return measure_columns(function, names);
}

inline void require_usable(const Function& function, const Table& table) {
  const Signature& signature = function.signature;
  if (function.is_filter()) {
    if (table.columns() > max_columns)
      throw Error("expected 1 to 32 predicate columns, found " + std::to_string(table.columns()));
    if (function.tested > table.columns())
      throw Error("expected a table with " + std::to_string(function.tested) + " columns or more, found " +
                  std::to_string(table.columns()));
    if (function.measures.empty())
      return require_measure(table.measure_name(), table.measure_type(), function.statistics);
    for (const std::size_t c : measure_columns(function, table)) {
      if (table.column_type(c) == ColumnType::category)
        throw Error("measure: expected numbers, found the category " + in_quotes(table.column_name(c)));
    }
    return;
  }
  if (table.columns() != signature.columns) {
    throw Error("expected a table with " + std::to_string(signature.columns) + " predicate columns, found " +
                std::to_string(table.columns()));
  }
  for (std::size_t c = 0; c < table.columns(); ++c) {
    if (table.column_type(c) != ColumnType::category) continue;
    throw Error("column " + in_quotes(table.column_name(c)) +
                ": expected numbers or dates for the predicate " + in_quotes(function.predicate_name()) +
                ", found categories; ask about them with a filter (ns::Filter, --predicate filter, or sql)");
  }
  if (signature.aggregate != AggregateKind::count && table.measure_name().empty()) {
    throw Error("the aggregate " + in_quotes(function.aggregate_name()) +
                " needs a measure column, found none");
  }
  if (signature.aggregate != AggregateKind::count && table.measure_type() == ColumnType::category) {
    throw Error("column " + in_quotes(table.measure_name()) + ": expected numbers for the aggregate " +
                in_quotes(function.aggregate_name()) + ", found categories");
  }
  if ((signature.custom_predicate() && function.contains == nullptr) ||
      (signature.aggregate == AggregateKind::custom && function.reduce == nullptr)) {
    throw Error("exact answers need the code of this custom predicate or aggregate: use its static type");
  }
  if (table.rows() >= 0xffffffffU) throw Error("expected fewer than 2^32 rows in memory: use a table source");
  if (signature.traits().on_sphere) require_degrees(table);
}

/// What a table was like before its rows were made usable. Those of pieces merge.
struct TableOrigin {
  std::vector<ColumnType> types{};  // of the predicate columns
  bool text_measure = false;
  bool keeps_incomplete = false;
  // Rows that the table kept, and the query function has no use for.
  std::uint64_t without_coordinate = 0;
  std::uint64_t without_measure = 0;
  Precisions precisions{};

  [[nodiscard]] bool all_numbers() const noexcept {
    return std::ranges::count(types, ColumnType::number) == std::ssize(types);
  }

  void merge(const TableOrigin& other) {
    // A piece in which a column has no value may not know its type.
    types.resize(std::max(types.size(), other.types.size()));
    for (std::size_t c = 0; c < other.types.size(); ++c) {
      if (types[c] == ColumnType::number) types[c] = other.types[c];
    }
    text_measure = text_measure || other.text_measure;
    keeps_incomplete = keeps_incomplete || other.keeps_incomplete;
    without_coordinate += other.without_coordinate;
    without_measure += other.without_measure;
    precisions.bits |= other.precisions.bits;
  }
};

enum class RowChoice : std::uint8_t {
  all,
  complete,   // those that lack no cell, even of a table that keeps the others
  unmeasured  // for a filter: those that lack the measure, as a table with none
};

/// One reading of a table, piece by piece. A row with no measure is left out, and so is one that lacks a
/// coordinate of a shape. For a box, a missing cell becomes `missing_stand_in`. A filter takes its rows as
/// they are.
class UsableRows {
 public:
  explicit UsableRows(const Function& function, RowChoice choice = RowChoice::all)
      : function_(function),
        choice_(choice),
        keeps_(choice != RowChoice::complete),
        fills_(keeps_ && function.signature.traits().open_sides) {}

  /// Nothing if the piece is usable as it is.
  [[nodiscard]] std::optional<Table> of(const Table& piece) {
    require_usable(function_, piece);
    TableOrigin origin{.text_measure = piece.measure_type() == ColumnType::category,
                       .keeps_incomplete = keeps_ && piece.keeps_incomplete(),
                       .precisions = piece.internals()};
    for (std::size_t c = 0; c < piece.columns(); ++c) origin.types.push_back(piece.column_type(c));
    origin_.merge(origin);
    if (function_.is_filter()) return chosen(piece);
    if (!piece.keeps_incomplete() || is_complete(piece)) return std::nullopt;

    std::vector<Column> columns;
    for (std::size_t c = 0; c < piece.columns(); ++c) {
      Column& column = columns.emplace_back(copy_of(piece.column_name(c), piece.column(c)));
      if (fills_) std::ranges::replace_if(column.values, is_nan, missing_stand_in);
    }
    for (std::size_t row = 0; row < piece.rows() && keeps_; ++row) {
      if (std::ranges::any_of(columns, [=](const Column& column) { return is_nan(column.values[row]); })) {
        ++origin_.without_coordinate;
      } else if (is_nan(piece.measure()[row])) {
        ++origin_.without_measure;
      }
    }
    // This table drops the rows that still hold a NaN.
    return Table(std::move(columns), copy_of(piece.measure_name(), piece.measure()), piece.dropped());
  }

  /// Calls `sink` with the usable rows of a piece.
  void send(const Table& piece, const TableSink& sink) {
    const std::optional<Table> usable = of(piece);
    sink(usable ? *usable : piece);
  }

  /// Of the pieces so far.
  [[nodiscard]] const TableOrigin& origin() const noexcept { return origin_; }

 private:
  static bool is_nan(double value) noexcept { return std::isnan(value); }

  static Column copy_of(const std::string& name, std::span<const double> values) {
    return {name, {values.begin(), values.end()}};
  }

  [[nodiscard]] std::optional<Table> chosen(const Table& piece) const {
    if (choice_ == RowChoice::all || (!keeps_ && !piece.keeps_incomplete())) return std::nullopt;
    std::vector<TypedColumn> columns;
    for (std::size_t c = 0; c < piece.columns(); ++c) {
      columns.push_back({piece.column_name(c), piece.column_type(c), {}, piece.categories(c)});
      for (std::size_t row = 0; row < piece.rows(); ++row) {
        if (!keeps_ || is_nan(piece.measure()[row])) columns[c].values.push_back(piece.column(c)[row]);
      }
    }
    if (choice_ == RowChoice::unmeasured) return Table(std::move(columns), {}, Incomplete::keep);
    return Table(
        std::move(columns),
        {piece.measure_name(), piece.measure_type(), {piece.measure().begin(), piece.measure().end()}},
        Incomplete::drop, piece.dropped());
  }

  /// Also refuses a column in which the stand-in would not be above every value.
  bool is_complete(const Table& piece) {
    bool complete = std::ranges::none_of(piece.measure(), is_nan);
    for (std::size_t c = 0; c < piece.columns(); ++c) {
      bool lacks = false;
      bool huge = false;
      for (const double value : piece.column(c)) {
        lacks |= is_nan(value);
        huge |= value >= missing_stand_in;
      }
      complete = complete && !lacks;
      lacking_ |= (lacks ? 1U : 0U) << c;
      huge_ |= (huge ? 1U : 0U) << c;
      if (fills_ && (lacking_ & huge_) != 0) {
        throw Error("column " + in_quotes(piece.column_name(c)) +
                    ": expected values within 1e100 beside its missing ones, found a larger one; declare it "
                    "with --missing, or use --drop-incomplete");
      }
    }
    return complete;
  }

  const Function& function_;
  RowChoice choice_;
  bool keeps_;
  bool fills_;
  TableOrigin origin_;
  std::uint32_t lacking_ = 0;  // a bit for each column
  std::uint32_t huge_ = 0;     //
};

}  // namespace neurosketch::detail

#pragma once

// What the first reading of a table finds.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/usable_rows.hpp"
#include "neurosketch/train/rows/extremes.hpp"
#include "neurosketch/train/rows/histogram.hpp"
#include "neurosketch/train/rows/row_sample.hpp"

namespace neurosketch::detail {

struct CategoryCount {
  double key = 0;
  double rows = 0;
  std::string name{};
  double size = 0;  // the sum of its measure's sizes
};

void fields(auto& wire, Is<CategoryCount> auto& category) {
  wire(category.key, category.rows, category.name, category.size);
}

/// Of a category column, ascending by key.
inline std::vector<CategoryCount> count_categories(const Table& table, std::size_t c) {
  std::map<double, CategoryCount> counts;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (std::isnan(table.column(c)[row])) continue;
    CategoryCount& count = counts[table.column(c)[row]];
    ++count.rows;
    count.size += std::isnan(table.measure()[row]) ? 0 : std::abs(table.measure()[row]);
  }
  std::vector<CategoryCount> found;
  for (const auto& [key, count] : counts) {
    const auto named = table.categories(c).find(key);
    if (named == table.categories(c).end() || category_key(named->second) != key)
      throw Error("column " + in_quotes(table.column_name(c)) +
                  ": expected the category_key of one of its names, found " + number_text(key));
    found.push_back({key, count.rows, named->second, count.size});
  }
  return found;
}

inline void merge_categories(std::vector<CategoryCount>& own, const std::vector<CategoryCount>& other) {
  std::vector<CategoryCount> both;
  std::ranges::merge(own, other, std::back_inserter(both), {}, &CategoryCount::key, &CategoryCount::key);
  own.clear();
  for (CategoryCount& each : both) {
    if (own.empty() || own.back().key != each.key) {
      own.push_back(std::move(each));
    } else {
      own.back().rows += each.rows;
      own.back().size += each.size;
    }
  }
}

/// What one reading of a table tells about it, in bounded memory. Summaries of pieces merge.
struct Summary {
  static constexpr int no_decimals = 7;

  std::vector<std::string> names;                      // the predicate columns, then the measure
  std::vector<Histogram> columns;                      // likewise
  std::vector<std::vector<CategoryCount>> categories;  // of each predicate column
  double row_count = 0;
  RowSample sample;
  std::vector<double> apart;  // the rows outside the fence, one after another
  std::size_t dropped = 0;    // by the table, or because they are not usable
  TableOrigin origin;
  Moments measure;
  Range sums = {0, 0};               // of the measure's negative values, and of its positive ones
  int decimals = 0;                  // every value of the measure is a whole multiple of 10^-decimals
  std::vector<int> column_decimals;  // the same of each predicate column that is a measure too
  std::size_t hidden = 0;            // the last of those, which a filter has only as measures

  Summary() = default;

  /// `first_row` numbers the piece's first row within the whole table. `measures` is as from
  /// `measure_columns`.
  Summary(const Table& table, std::uint64_t first_row, const std::vector<std::size_t>& measures)
      : columns(table.columns() + 1),
        categories(table.columns()),
        row_count(static_cast<double>(table.rows())),
        sample(table, first_row),
        dropped(table.dropped()),
        column_decimals(table.columns()) {
    for (std::size_t c = 0; c < table.columns(); ++c) names.push_back(table.column_name(c));
    names.push_back(table.measure_name());
    parallel_for(columns.size(), 1, [&](std::size_t c, std::size_t) {
      columns[c] = Histogram(c < table.columns() ? table.column(c) : table.measure(), table.measure());
      if (c < table.columns() && table.column_type(c) == ColumnType::category)
        categories[c] = count_categories(table, c);
      if (c < table.columns() && std::ranges::count(measures, c) != 0)
        column_decimals[c] = decimals_in(table.column(c));
    });
    for (const Bin& bin : columns.back().bins()) measure.merge(bin.measure);
    for (const double value : table.measure()) {
      if (!std::isnan(value)) (value < 0 ? sums.low : sums.high) += value;
    }
    decimals = decimals_in(table.measure());
  }

  /// Adds a piece as encoders see it.
  void add(const Table& piece, std::uint64_t first_row, const MeasureFence& fence, const Function& function) {
    fence.apply(piece, [&](const Table& fenced) {
      merge(Summary(fenced, first_row, measure_columns(function, piece)));
    });
    for (std::size_t row = 0; row < piece.rows() && !fence.open(); ++row) {
      if (fence.usual.holds(piece.measure()[row])) continue;
      for (std::size_t c = 0; c < piece.columns(); ++c) apart.push_back(piece.column(c)[row]);
      apart.push_back(piece.measure()[row]);
    }
  }

  void merge(const Summary& other) {
    if (names.empty()) {
      *this = other;
      return;
    }
    if (other.names.empty()) return;
    if (names != other.names) throw Error("the pieces of a table have different columns");
    for (std::size_t c = 0; c < categories.size(); ++c) {
      if (categories[c].empty() != other.categories[c].empty() && !columns[c].bins().empty() &&
          !other.columns[c].bins().empty())
        throw Error("the pieces of a table have different columns");
      merge_categories(categories[c], other.categories[c]);
      column_decimals[c] = std::max(column_decimals[c], other.column_decimals.at(c));
    }
    for (std::size_t c = 0; c < columns.size(); ++c) columns[c].merge(other.columns[c]);
    row_count += other.row_count;
    sample.merge(other.sample);
    apart.insert(apart.end(), other.apart.begin(), other.apart.end());
    dropped += other.dropped;
    origin.merge(other.origin);
    measure.merge(other.measure);
    sums = {sums.low + other.sums.low, sums.high + other.sums.high};
    decimals = std::max(decimals, other.decimals);
  }

  [[nodiscard]] double rows() const noexcept { return row_count; }

  /// The columns that queries test.
  [[nodiscard]] std::size_t tested() const noexcept { return categories.size() - hidden; }

  [[nodiscard]] int decimals_of(std::size_t column) const {
    return column < column_decimals.size() ? column_decimals[column] : decimals;
  }

  /// Without the measure's.
  [[nodiscard]] std::vector<std::string> column_names() const { return {names.begin(), names.end() - 1}; }

  [[nodiscard]] bool is_category(std::size_t column) const {
    return column < categories.size() ? origin.types.at(column) == ColumnType::category : origin.text_measure;
  }

  /// The rows with a NaN in a column, which only a filter takes.
  [[nodiscard]] double rows_without(std::size_t column) const { return rows() - columns[column].rows(); }

  /// Of the predicate columns' values.
  [[nodiscard]] std::vector<Range> ranges() const {
    std::vector<Range> result;
    for (std::size_t c = 0; c + 1 < columns.size(); ++c) result.push_back(columns[c].range());
    return result;
  }

  /// With the stand-ins for missing cells, as a `Region` takes them.
  [[nodiscard]] std::vector<Range> filled_ranges() const {
    std::vector<Range> result;
    for (std::size_t c = 0; c + 1 < columns.size(); ++c)
      result.push_back(columns[c].bins().empty()
                           ? Range{0, 0}
                           : Range{columns[c].bins().front().value, columns[c].bins().back().value});
    return result;
  }

  /// A bit for each predicate column that has a missing cell.
  [[nodiscard]] std::uint32_t incomplete_columns() const noexcept {
    std::uint32_t found = 0;
    for (std::size_t c = 0; c + 1 < columns.size(); ++c)
      found |= (columns[c].missing_rows() > 0 ? 1U : 0U) << c;
    return found;
  }

  /// Without their strays.
  [[nodiscard]] std::vector<Range> usual_ranges() const {
    std::vector<Range> result;
    for (std::size_t c = 0; c + 1 < columns.size(); ++c) result.push_back(columns[c].usual_range());
    return result;
  }

  void require_usable() const {
    if (rows() == 0) {
      throw Error("no usable rows: " + std::to_string(dropped) + " were dropped for missing values");
    }
    // Sums of squares must stay finite.
    for (std::size_t c = 0; c < columns.size(); ++c) {
      const double largest = std::max(-columns[c].range().low, columns[c].range().high);
      if (largest > 1e100) {
        throw Error("column " + in_quotes(names[c]) + ": expected values within 1e100, found " +
                    number_text(largest));
      }
    }
  }

 private:
  static int decimals_in(std::span<const double> values) {
    int found = 0;
    double power = 1;
    for (const double value : values) {
      for (; found < no_decimals && !std::isnan(value) && !is_whole(value * power); ++found) power *= 10;
    }
    return found;
  }

  static bool is_whole(double value) {
    return std::abs(value) < 1e14 && std::abs(value - std::nearbyint(value)) <= 4e-16 * std::abs(value);
  }
};

void fields(auto& wire, Is<TableOrigin> auto& origin) {
  wire(origin.types, origin.text_measure, origin.keeps_incomplete, origin.without_coordinate,
       origin.without_measure, origin.precisions.bits);
}
void fields(auto& wire, Is<Summary> auto& summary) {
  wire(summary.names, summary.columns, summary.categories, summary.row_count, summary.sample, summary.apart,
       summary.dropped, summary.origin, summary.measure, summary.sums, summary.decimals,
       summary.column_decimals);
}

}  // namespace neurosketch::detail

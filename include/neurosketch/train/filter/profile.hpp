#pragma once

// What the first reading of a typed table finds. Profiles of pieces merge.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/train/rows/histogram.hpp"
#include "neurosketch/train/rows/row_sample.hpp"

namespace neurosketch::detail {

struct CategoryCount {
  double key = 0;
  double rows = 0;
  std::string name{};
};

void fields(auto& wire, Is<CategoryCount> auto& category) {
  wire(category.key, category.rows, category.name);
}

struct ColumnProfile {
  std::string name;
  ColumnType type = ColumnType::number;
  double missing = 0;
  Histogram values;                       // of any but a category, without the missing ones
  std::vector<CategoryCount> categories;  // ascending by key

  void add_values(std::span<const double> cells) {
    std::vector<double> present = sorted_present(cells);
    std::vector<Bin> bins;
    for (const double value : present) {
      if (bins.empty() || bins.back().value != value) bins.push_back({value, {}});
      ++bins.back().measure.rows;
    }
    // Sums of squares must stay finite.
    if (const double largest = present.empty() ? 0 : std::max(-present.front(), present.back());
        largest > 1e100)
      throw Error("column " + in_quotes(name) + ": expected values within 1e100, found " +
                  number_text(largest));
    values = Histogram(std::move(bins));
  }

  void add_categories(std::span<const double> cells, const std::map<double, std::string>& names) {
    for (const double key : sorted_present(cells)) {
      if (categories.empty() || categories.back().key != key) {
        const auto named = names.find(key);
        if (named == names.end() || category_key(named->second) != key)
          throw Error("column " + in_quotes(name) +
                      ": expected the category_key of one of its names, found " + number_text(key));
        categories.push_back({key, 0, named->second});
      }
      ++categories.back().rows;
    }
  }

  void merge(const ColumnProfile& other) {
    if (name != other.name || type != other.type) throw Error("the pieces of a table have different columns");
    missing += other.missing;
    values.merge(other.values);
    std::vector<CategoryCount> both;
    std::ranges::merge(categories, other.categories, std::back_inserter(both), {}, &CategoryCount::key,
                       &CategoryCount::key);
    categories.clear();
    for (CategoryCount& each : both) {
      if (categories.empty() || categories.back().key != each.key) {
        categories.push_back(std::move(each));
      } else {
        categories.back().rows += each.rows;
      }
    }
  }

 private:
  std::vector<double> sorted_present(std::span<const double> cells) {
    std::vector<double> present;
    std::ranges::copy_if(cells, std::back_inserter(present), [](double value) { return !std::isnan(value); });
    missing = static_cast<double>(cells.size() - present.size());
    std::ranges::sort(present);
    return present;
  }
};

void fields(auto& wire, Is<ColumnProfile> auto& column) {
  wire(column.name, column.type, column.missing, column.values, column.categories);
}

struct TableProfile {
  std::vector<ColumnProfile> columns;
  ColumnProfile measure;
  RowSample sample;
  double rows = 0;
  std::size_t dropped = 0;
  bool keeps_incomplete = false;

  TableProfile() = default;

  /// `first_row` numbers the piece's first row within the whole table.
  TableProfile(const Table& piece, std::uint64_t first_row)
      : columns(piece.columns()),
        sample(piece, first_row),
        rows(static_cast<double>(piece.rows())),
        dropped(piece.dropped()),
        keeps_incomplete(piece.keeps_incomplete()) {
    parallel_for(columns.size() + 1, 1, [&](std::size_t c, std::size_t) {
      const bool last = c == columns.size();
      ColumnProfile& column = last ? measure : columns[c];
      column.name = last ? piece.measure_name() : piece.column_name(c);
      column.type = last ? piece.measure_type() : piece.column_type(c);
      if (!last && column.type == ColumnType::category)
        return column.add_categories(piece.column(c), piece.categories(c));
      column.add_values(last ? piece.measure() : piece.column(c));
    });
  }

  void merge(const TableProfile& other) {
    // A piece with no rows may not know its types.
    const std::size_t both_dropped = dropped + other.dropped;
    if (rows == 0 && !other.columns.empty()) {
      *this = other;
    } else if (other.rows != 0) {
      if (columns.size() != other.columns.size()) throw Error("the pieces of a table have different columns");
      for (std::size_t c = 0; c < columns.size(); ++c) columns[c].merge(other.columns[c]);
      measure.merge(other.measure);
      sample.merge(other.sample);
      rows += other.rows;
    }
    dropped = both_dropped;
  }
};

void fields(auto& wire, Is<TableProfile> auto& table) {
  wire(table.columns, table.measure, table.sample, table.rows, table.dropped, table.keeps_incomplete);
}

}  // namespace neurosketch::detail

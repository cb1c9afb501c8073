#pragma once

// The reading of a table between its summary and its plan: every tuple that some columns make, and a sample
// large enough to tell what each goes with. Those of pieces merge.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/encoders/ties/layout.hpp"
#include "neurosketch/train/rows/row_sample.hpp"

namespace neurosketch::detail {

struct CountedColumn {
  std::size_t column = 0;
  Grid grid{};

  /// The code of a value if there is a grid, and otherwise the value.
  [[nodiscard]] double counted(double value) const noexcept {
    if (grid.step == 0) return std::isnan(value) ? no_value : value + 0.0;
    return std::isnan(value) ? missing_code : grid.code_of(value);
  }
};

using CountedColumns = std::vector<CountedColumn>;

/// Tells tuples apart, as a key does names.
inline std::uint64_t hash_with(std::uint64_t hash, double value) noexcept {
  return Random(Random(hash).bits() ^ std::bit_cast<std::uint64_t>(value)).bits();
}

struct TupleCounts {
  static constexpr std::size_t most = 1U << 18U;

  std::vector<double> values;  // one tuple after another
  std::vector<double> rows;
  bool too_many = false;  // and none is kept

  /// `value_at(i, m)` is member m of the i-th of `count` tuples, which has `rows_at(i)`.
  template <class ValueAt, class RowsAt>
  void add(std::size_t width, std::size_t count, ValueAt value_at, RowsAt rows_at) {
    std::unordered_map<std::uint64_t, std::size_t> places;
    const auto hash_of = [&](auto value_of) {
      std::uint64_t hash = 0;
      for (std::size_t m = 0; m < width; ++m) hash = hash_with(hash, value_of(m));
      return hash;
    };
    for (std::size_t i = 0; i < rows.size(); ++i)
      places[hash_of([&](std::size_t m) { return values[i * width + m]; })] = i;
    for (std::size_t i = 0; i < count && !too_many; ++i) {
      const auto [at, added] =
          places.try_emplace(hash_of([&](std::size_t m) { return value_at(i, m); }), rows.size());
      for (std::size_t m = 0; added && m < width; ++m) values.push_back(value_at(i, m));
      if (added) rows.push_back(0);
      rows[at->second] += rows_at(i);
      too_many = rows.size() > most;
    }
    if (too_many) *this = {.values = {}, .rows = {}, .too_many = true};
  }
};

void fields(auto& wire, Is<TupleCounts> auto& counts) { wire(counts.values, counts.rows, counts.too_many); }

struct Census {
  std::vector<TupleCounts> tuples;  // of each set of columns
  RowSample sample;

  /// `first_row` numbers the piece's first row within the whole table.
  void add(const std::vector<CountedColumns>& asked, const Table& piece, std::uint64_t first_row) {
    constexpr std::size_t most_values = 1U << 22U;  // of the sample, which bounds a cluster's messages
    tuples.resize(asked.size());
    parallel_for(asked.size(), 1, [&](std::size_t t, std::size_t) {
      tuples[t].add(
          asked[t].size(), piece.rows(),
          [&](std::size_t row, std::size_t m) {
            return asked[t][m].counted(piece.column(asked[t][m].column)[row]);
          },
          [](std::size_t) { return 1.0; });
    });
    sample.merge(RowSample(piece, first_row, most_values / (piece.columns() + 1)));
  }

  void merge(const Census& other) {
    tuples.resize(std::max(tuples.size(), other.tuples.size()));
    for (std::size_t t = 0; t < other.tuples.size(); ++t) {
      const TupleCounts& more = other.tuples[t];
      const std::size_t width = more.rows.empty() ? 0 : more.values.size() / more.rows.size();
      tuples[t].too_many |= more.too_many;
      if (width == 0 && !more.too_many) continue;
      tuples[t].add(
          width, more.rows.size(), [&](std::size_t i, std::size_t m) { return more.values[i * width + m]; },
          [&](std::size_t i) { return more.rows[i]; });
    }
    sample.merge(other.sample);
  }
};

void fields(auto& wire, Is<Census> auto& census) { wire(census.tuples, census.sample); }

}  // namespace neurosketch::detail

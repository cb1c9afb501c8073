#pragma once

// Testing rows against a query, a block at a time, and the orders, blocks and pieces that rows are kept in.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/memory_limit.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/query/missing.hpp"
#include "neurosketch/simd/doubles.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

inline std::vector<Range> ranges_of(const Table& table) {
  std::vector<Range> ranges(table.columns());
  for (std::size_t c = 0; c < ranges.size(); ++c) {
    for (const double value : table.column(c)) ranges[c].add(value);
  }
  return ranges;
}

/// Row numbers in ascending order of `values`, ties in their own order.
inline std::vector<std::uint32_t> ascending_order(std::span<const double> values) {
  std::vector<std::pair<double, std::uint32_t>> keyed(values.size());
  for (std::size_t i = 0; i < keyed.size(); ++i) keyed[i] = {values[i], static_cast<std::uint32_t>(i)};
  std::sort(keyed.begin(), keyed.end());
  std::vector<std::uint32_t> order(keyed.size());
  for (std::size_t i = 0; i < keyed.size(); ++i) order[i] = keyed[i].second;
  return order;
}

inline constexpr std::size_t block_rows = 64;  // a bit for each in one word

/// The rows of one piece that, with the reader's buffers and every index, stay within `memory`.
inline std::size_t rows_within(std::size_t memory, std::size_t columns) {
  if (memory == 0) memory = static_cast<std::size_t>(std::min<std::uint64_t>(memory_limit(), SIZE_MAX) / 2);
  const std::size_t row_bytes = 80 * columns + 128;
  return std::clamp<std::size_t>(memory / row_bytes, block_rows, std::size_t{1} << 31U);
}

/// The predicate columns in blocks of rows, each column contiguous within its block. NaNs pad the last.
inline std::vector<double> blocks_of(const Table& table, const std::vector<std::uint32_t>& order) {
  const std::size_t columns = table.columns();
  std::vector<double> blocks((order.size() + block_rows - 1) / block_rows * block_rows * columns, no_value);
  for (std::size_t c = 0; c < columns; ++c) {
    const auto values = table.column(c);
    for (std::size_t i = 0; i < order.size(); ++i) {
      blocks[(i / block_rows * columns + c) * block_rows + i % block_rows] = values[order[i]];
    }
  }
  return blocks;
}

/// One query, prepared for testing many rows. Every engine's verdict on a row comes from here.
class Region {
 public:
  /// `ranges` are those of the table's columns, with the stand-ins for missing cells.
  Region(const Function& function, const double* query, std::span<const Range> ranges)
      : function_(function), query_(exact_view(function.signature, function.size.data(), query)) {
    enclosing_box(function, query, bounds_.data(), ranges[0]);
    for (std::size_t c = 0; c < query_.columns; ++c) {
      if (ranges[c].high == missing_stand_in)
        bounds_[query_.columns + c] = closed_side(lo(c), hi(c), missing_stand_in);
      empty_ = empty_ || !(lo(c) < hi(c) && lo(c) <= ranges[c].high && hi(c) > ranges[c].low);
      if (lo(c) > ranges[c].low || hi(c) <= ranges[c].high)
        active_[active_count_++] = static_cast<std::uint8_t>(c);
    }
  }

  [[nodiscard]] double lo(std::size_t column) const noexcept { return bounds_[column]; }
  [[nodiscard]] double hi(std::size_t column) const noexcept { return bounds_[query_.columns + column]; }
  /// Whether the enclosing box misses the table.
  [[nodiscard]] bool empty() const noexcept { return empty_; }
  [[nodiscard]] bool is_box() const noexcept { return function_.signature.is_box(); }
  /// The columns in which the enclosing box leaves out some row.
  [[nodiscard]] std::span<const std::uint8_t> active() const noexcept {
    return {active_.data(), active_count_};
  }

  /// A bit for each row of a block that is among `candidates` and matches.
  [[nodiscard]] std::uint64_t matches(const double* block, std::uint64_t candidates) const {
    if (function_.signature.custom_predicate()) {
      for (std::uint64_t rest = candidates; rest != 0; rest &= rest - 1) {
        std::array<double, max_columns> row;
        for (std::size_t c = 0; c < query_.columns; ++c)
          row[c] = block[c * block_rows + std::countr_zero(rest)];
        if (!function_.contains(query_.numbers, row.data())) candidates &= ~(rest & (0 - rest));
      }
      return candidates;
    }
    // Each test clears the bits of the rows that fail it.
    Words bits[block_rows / wide_lanes];
    const auto each = [&](auto step) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (std::size_t row = 0; row < block_rows; row += wide_lanes) step(row, bits[row / wide_lanes]);
    };
    each([](std::size_t row, Words& bit) { bit = lane_bits() << row; });
    with_facts(
        function_.signature.predicate, [&]<class Facts>(Facts) __attribute__((always_inline)) {
          if constexpr (Facts::traits.is_box) {
            for (const std::size_t c : active())
              each([&](std::size_t row, Words& bit) {
                bit = within(Lanes{block + row}[c], lo(c), hi(c), bit);
              });
          } else {
            each(
                [&](std::size_t row, Words& bit) { bit = Facts::contains(query_, Lanes{block + row}, bit); });
          }
        });
    Words all = {};
    each([&](std::size_t, const Words& bit) { all |= bit; });
    for (std::size_t lane = 1; lane < wide_lanes; ++lane) all[0] |= all[lane];
    return candidates & static_cast<std::uint64_t>(all[0]);
  }

  /// How the query meets a set of rows with these ranges. Within rounding of an edge it says `some`.
  [[nodiscard]] Overlap overlap(const Range* ranges) const noexcept {
    bool inside = true;
    bool meets = true;
    for (const std::size_t c : active()) {
      const Range bounds = {lo(c), hi(c)};
      meets &= (ranges[c].high >= bounds.low) & (ranges[c].low < bounds.high);
      inside &= (ranges[c].low >= bounds.low) & (ranges[c].high < bounds.high);
    }
    if (!meets) return Overlap::none;
    if (is_box()) return inside ? Overlap::all : Overlap::some;
    return with_facts(function_.signature.predicate,
                      [&](auto facts) { return facts.overlap(query_, ranges); });
  }

 private:
  /// Neighbouring rows of a block, as one row whose values are vectors.
  struct Lanes {
    const double* start;
    NEUROSKETCH_INLINE Doubles operator[](std::size_t column) const noexcept {
      return load_wide<Doubles>(start + column * block_rows);
    }
  };

  const Function& function_;
  QueryView query_;
  std::array<double, 2 * max_columns> bounds_;
  std::array<std::uint8_t, max_columns> active_;
  std::size_t active_count_ = 0;
  bool empty_ = false;
};

}  // namespace neurosketch::detail

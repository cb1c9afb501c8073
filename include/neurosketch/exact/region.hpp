#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/range.hpp"
#include "neurosketch/query/bounds.hpp"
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

inline constexpr std::size_t block_rows = 64;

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
  enum class Overlap : std::uint8_t { none, some, all };

  /// `ranges` are those of the table's columns.
  Region(const Function& function, const double* query, std::span<const Range> ranges)
      : function_(function), kind_(function.signature.predicate), query_(query), columns_(ranges.size()) {
    enclosing_box(function, query, bounds_.data());
    for (std::size_t c = 0; c < columns_; ++c) {
      empty_ = empty_ || !(lo(c) < hi(c) && lo(c) <= ranges[c].high && hi(c) > ranges[c].low);
      if (lo(c) > ranges[c].low || hi(c) <= ranges[c].high)
        active_[actives_++] = static_cast<std::uint8_t>(c);
    }
    if (kind_ == PredicateKind::rotated_rectangle) {
      cos_ = std::cos(query[4]);
      sin_ = std::sin(query[4]);
    }
  }

  [[nodiscard]] double lo(std::size_t column) const noexcept { return bounds_[column]; }
  [[nodiscard]] double hi(std::size_t column) const noexcept { return bounds_[columns_ + column]; }
  /// Whether the enclosing box misses the table.
  [[nodiscard]] bool empty() const noexcept { return empty_; }
  [[nodiscard]] bool is_box() const noexcept { return function_.signature.is_box(); }
  /// The columns in which the enclosing box leaves out some row.
  [[nodiscard]] std::span<const std::uint8_t> active() const noexcept { return {active_.data(), actives_}; }

  /// A bit for each row of a block that is among `candidates` and matches.
  [[nodiscard]] std::uint64_t matches(const double* block, std::uint64_t candidates) const {
    if (kind_ == PredicateKind::custom) {
      for (std::uint64_t rest = candidates; rest != 0; rest &= rest - 1) {
        std::array<double, max_columns> row;
        for (std::size_t c = 0; c < columns_; ++c) row[c] = block[c * block_rows + std::countr_zero(rest)];
        if (!function_.contains(query_, row.data())) candidates &= ~(rest & (0 - rest));
      }
      return candidates;
    }
    const auto at = [block](std::size_t column, std::size_t row) __attribute__((always_inline)) {
      return load_wide<Doubles>(block + column * block_rows + row);
    };
    // Each test clears the bits of the rows that fail it.
    Words bits[block_rows / wide_lanes];
    const auto each = [&](auto step) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (std::size_t row = 0; row < block_rows; row += wide_lanes) step(row, bits[row / wide_lanes]);
    };
    each([](std::size_t row, Words& bit) { bit = lane_bits() << row; });
    if (is_box()) {
      for (const std::size_t c : active()) {
        each([&](std::size_t row, Words& bit) {
          bit = at(c, row) < hi(c) ? at(c, row) >= lo(c) ? bit : 0 : 0;
        });
      }
    } else if (kind_ == PredicateKind::rotated_rectangle) {
      each([&](std::size_t row, Words& bit) {
        const Doubles dx = at(0, row) - query_[0];
        const Doubles dy = at(1, row) - query_[1];
        const auto along = __builtin_bit_cast(Words, dx * cos_ + dy * sin_) & INT64_MAX;
        const auto across = __builtin_bit_cast(Words, dy * cos_ - dx * sin_) & INT64_MAX;
        bit = __builtin_bit_cast(Doubles, along) <= query_[2] ? bit : 0;
        bit = __builtin_bit_cast(Doubles, across) <= query_[3] ? bit : 0;
      });
    } else {
      const bool ball = kind_ == PredicateKind::ball;
      const double limit = ball ? query_[columns_] * query_[columns_] : query_[columns_];
      each([&](std::size_t row, Words& bit) {
        Doubles sum = {};
        for (std::size_t c = 0; c < columns_; ++c) {
          sum += ball ? (at(c, row) - query_[c]) * (at(c, row) - query_[c]) : at(c, row) * query_[c];
        }
        bit = sum <= limit ? bit : 0;
      });
    }
    Words all = {};
    each([&](std::size_t, const Words& bit) { all |= bit; });
    for (std::size_t lane = 1; lane < wide_lanes; ++lane) all[0] |= all[lane];
    return candidates & static_cast<std::uint64_t>(all[0]);
  }

  /// How the query meets a set of rows with these ranges. Within rounding of an edge it says `some`.
  [[nodiscard]] Overlap overlap(const Range* ranges) const noexcept {
    bool within = true;
    bool meets = true;
    for (const std::size_t c : active()) {
      const Range bounds = {lo(c), hi(c)};
      meets &= (ranges[c].high >= bounds.low) & (ranges[c].low < bounds.high);
      within &= (ranges[c].low >= bounds.low) & (ranges[c].high < bounds.high);
    }
    if (!meets) return Overlap::none;
    if (is_box()) return within ? Overlap::all : Overlap::some;
    if (kind_ == PredicateKind::custom) return Overlap::some;
    if (kind_ == PredicateKind::rotated_rectangle) {
      return std::min(slab(ranges, cos_, sin_, query_[2]), slab(ranges, -sin_, cos_, query_[3]));
    }
    double least = 0;
    double most = 0;
    double size = 0;
    const bool ball = kind_ == PredicateKind::ball;
    for (std::size_t c = 0; c < columns_; ++c) {
      const double a = ball ? ranges[c].low - query_[c] : ranges[c].low * query_[c];
      const double b = ball ? ranges[c].high - query_[c] : ranges[c].high * query_[c];
      const double nearest = std::max({a, -b, 0.0});
      least += ball ? nearest * nearest : std::min(a, b);
      most += ball ? std::max(a * a, b * b) : std::max(a, b);
      size += std::abs(a) + std::abs(b);
    }
    return against(least, most, ball ? query_[columns_] * query_[columns_] : query_[columns_],
                   ball ? most : size);
  }

 private:
  static Overlap against(double least, double most, double limit, double size) noexcept {
    const double margin = 1e-14 * size;
    if (least - margin > limit) return Overlap::none;
    return most + margin <= limit ? Overlap::all : Overlap::some;
  }

  [[nodiscard]] Overlap slab(const Range* ranges, double x, double y, double half) const noexcept {
    const double a = (ranges[0].low - query_[0]) * x;
    const double b = (ranges[0].high - query_[0]) * x;
    const double c = (ranges[1].low - query_[1]) * y;
    const double d = (ranges[1].high - query_[1]) * y;
    const double least = std::min(a, b) + std::min(c, d);
    const double most = std::max(a, b) + std::max(c, d);
    return against(std::max(least, -most), std::max(most, -least), half,
                   std::abs(a) + std::abs(b) + std::abs(c) + std::abs(d));
  }

  const Function& function_;
  PredicateKind kind_;
  const double* query_;
  std::size_t columns_;
  std::array<double, 2 * max_columns> bounds_;
  std::array<std::uint8_t, max_columns> active_;
  std::size_t actives_ = 0;
  bool empty_ = false;
  double cos_ = 1;
  double sin_ = 0;
};

}  // namespace neurosketch::detail

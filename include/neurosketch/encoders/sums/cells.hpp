#pragma once

// How prefix sums are stored, for every encoder that keeps them.
//
// A cell holds the count, sum and sum of squares of all the rows below it on every axis, so any block of
// cells is a signed sum of its corners (Crow's summed-area table, 1984; Ho and others, "Range queries in OLAP
// data cubes", 1997). The sums are whole numbers of steps, so differences of them lose nothing more.

#include <array>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/query/signature.hpp"

namespace neurosketch::detail {

/// The rows in a region, and the sums of their centred measure and of its square.
struct Sums {
  double rows = 0;
  double sum = 0;
  double squares = 0;

  NEUROSKETCH_INLINE void add(const Sums& other, double weight = 1) noexcept {
    rows += weight * other.rows;
    sum += weight * other.sum;
    squares += weight * other.squares;
  }
};

/// A sum stored as a signed number of steps, in some bits of a word.
struct [[gnu::may_alias]] Field {
  double step = 0;
  double error = 0;          // the most that rounding changed a stored sum
  std::uint32_t above = 0;   // the bits of the word above the field
  std::uint32_t others = 0;  // all its bits outside the field
  // In the measure's spreads, or their squares:
  float unit = 0;      // a step
  float top_unit = 0;  // the lowest of the top 32 bits, once the field is at the top of its word

  [[nodiscard]] NEUROSKETCH_INLINE std::int64_t steps(std::uint64_t word) const noexcept {
    return static_cast<std::int64_t>(word << above) >> others;
  }
};

/// Prefix sums still packed. Fields only carry upward, so adding and subtracting whole words works on all
/// of them at once, and whatever a load caught of the next cell is masked off at the end.
struct Packed {
  std::uint64_t word = 0;  // the count in the low bits, the sum above it
  std::uint64_t squares = 0;

  NEUROSKETCH_INLINE Packed operator+(const Packed& other) const noexcept {
    return {word + other.word, squares + other.squares};
  }
  NEUROSKETCH_INLINE Packed operator-(const Packed& other) const noexcept {
    return {word - other.word, squares - other.squares};
  }
};

/// Which sums an aggregate needs. Known at compile time, it removes the work on the others.
struct Powers {
  bool sum = false;
  bool squares = false;
};

NEUROSKETCH_INLINE constexpr Powers powers_for(const Signature& signature) noexcept {
  return {.sum = signature.aggregate != AggregateKind::count,
          .squares = signature.aggregate == AggregateKind::std ||
                     (signature.aggregate == AggregateKind::quantile && signature.quantile != 0.5)};
}

/// How prefix sums are packed into cells of as few whole bytes as their precision needs.
struct [[gnu::may_alias]] CellFormat {
  std::uint32_t bytes = 0;
  std::uint16_t count_bits = 0;  // 0 if rows are not counted
  std::uint16_t squares_at = 0;
  Field sum{};
  Field squares{};
  // Estimates read 32 bits of the count and the top 32 of the sum, as the two halves of a word.
  std::uint32_t dropped = 0;  // the count's low bits that do not fit: whole bytes, past two billion rows
  float row_unit = 1;         // 2 to that power
  std::uint64_t kept = 0;     // the bits of such a word that belong to either
  Byte neighbours[16] = {};   // where the bytes of two such words lie, from one cell on; 128 for none

  [[nodiscard]] NEUROSKETCH_INLINE Packed load(const Byte* cell, Powers powers) const noexcept {
    return {peek<std::uint64_t>(cell), powers.squares ? peek<std::uint64_t>(cell + squares_at) : 0};
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::int64_t rows(Packed packed) const noexcept {
    return static_cast<std::int64_t>(packed.word & ((std::uint64_t{1} << count_bits) - 1));
  }

  [[nodiscard]] NEUROSKETCH_INLINE Sums sums(Packed packed, Powers powers) const noexcept {
    return {static_cast<double>(rows(packed)),
            powers.sum ? static_cast<double>(sum.steps(packed.word)) * sum.step : 0,
            powers.squares ? static_cast<double>(squares.steps(packed.squares)) * squares.step : 0};
  }
};

inline constexpr std::size_t rank_knots = 33;    // more follow the measure more closely, at 8 bytes each
inline constexpr std::size_t max_arity = 3;      // each further axis has a query read four times the cells
inline constexpr std::size_t encoder_tail = 16;  // a cell is read as whole words, past its end

/// The first bytes of every encoder.
struct [[gnu::may_alias]] EncoderHeader {
  std::uint32_t arity = 0;  // the columns that one grid covers; 1 means no grids
  std::uint32_t ranks = 0;  // the knots in `rank`
  double center = 0;        // subtracted from the measure, or its rank, before summing
  double spread = 1;        // the centred measure's mean absolute deviation
  double deviations = 0;    // from the mean rank to the quantile, were ranks normal
  float mean = 0;           // of the centred measure, in spreads
  float per_row = 1;        // 1 / the table's rows
  CellFormat line;          // for one column's prefix table
  CellFormat grid;
  // Quantiles sum the measure's rank in [0, 1], which is linear between these evenly ranked values.
  std::array<double, rank_knots> rank{};
};

}  // namespace neurosketch::detail

#pragma once

// The likely error of a mixture's estimate, from a few small tables.
//
// It depends on which columns are tested, on how many rows match, on whether the tests go with or against
// each other, on how widely the measure is spread, and on how narrow the tests are. Each of those picks a
// byte, and the bytes add up to the error's logarithm: an additive model, which costs an answer a few
// nanoseconds where a network costs tens.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/encoder.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// In a table with more, few queries test any one set of columns, so a mixture is tuned on each only roughly.
inline constexpr std::size_t narrow_columns = 16;

class ErrorTables {
 public:
  static constexpr int steps = 8;         // in a doubling of the error
  static constexpr int most_steps = 112;  // of one byte, so that no sum of them leaves a float's range
  static constexpr std::size_t most_terms = 5 + max_columns / 4;

  // Where each table starts. A size has a class for each doubling. The four tables of sizes come again for
  // answers from one column's own totals.
  static constexpr std::uint32_t classes = 32;
  static constexpr std::uint32_t row_classes = 40;
  static constexpr std::uint32_t by_rows = 0;
  static constexpr std::uint32_t by_lift = by_rows + row_classes;
  static constexpr std::uint32_t by_variance = by_lift + classes;
  static constexpr std::uint32_t by_narrowest = by_variance + classes;
  static constexpr std::uint32_t of_one_column = by_narrowest + classes / 2;
  static constexpr std::uint32_t by_kind = 2 * of_one_column;
  static constexpr std::uint32_t by_columns = by_kind + max_columns;  // one for each few, by their bits

  /// The columns that share a table. Eight to a table would leave a wide sketch many bytes that no query has
  /// taught.
  NEUROSKETCH_INLINE static constexpr std::uint32_t few(std::size_t columns) noexcept {
    return columns <= narrow_columns ? 8 : 4;
  }

  NEUROSKETCH_INLINE static constexpr std::size_t bytes(std::size_t columns) noexcept {
    const std::size_t whole = (columns - 1) / few(columns);
    return round_up(
        by_columns + (whole << few(columns)) + (std::size_t{1} << (columns - few(columns) * whole)), 8);
  }

  /// Calls `take` with the place of each byte that the groups of one key share. A group's `kind` is its key's
  /// column. That of a single answer is 1 if some test is more than a range or a few names, 2 if the mixture
  /// stands in for one column's totals, and otherwise 0.
  template <class Take>
  NEUROSKETCH_INLINE static void for_shared_terms(std::uint32_t tested, std::uint32_t kind,
                                                  std::size_t columns, Take take) noexcept {
    take(by_kind + kind);
    if (columns <= 8) return take(by_columns + tested % 256);
    const std::uint32_t size = 1U << few(columns);
    for (std::uint32_t first = 0, at = by_columns; first < columns; first += few(columns), at += size)
      take(at + ((tested >> first) & (size - 1)));
  }

  /// The same for the rest.
  template <class Take>
  NEUROSKETCH_INLINE static void for_own_terms(const Prior& prior, Take take) noexcept {
    const std::size_t start = (prior.columns & (prior.columns - 1)) == 0 ? of_one_column : 0;
    for_classes(
        prior.rows, prior.independent, prior.squares,
        prior.narrowest, [&](std::size_t table, std::uint32_t size) __attribute__((always_inline)) {
          take(start + table + size);
        });
  }

  /// Of estimates with these tested columns, of `columns` in all.
  NEUROSKETCH_INLINE ErrorTables(const Byte* tables, std::size_t columns, std::uint32_t tested,
                                 std::uint32_t kind) noexcept
      : tables_(tables) {
    for_shared_terms(
        tested, kind, columns, [&](std::size_t at) __attribute__((always_inline)) {
          shared_ += peek<std::int8_t>(tables_, at);
        });
  }

  /// In the prior's `error_unit`. It undoes `rough_log2`.
  [[nodiscard]] NEUROSKETCH_INLINE float error(const Prior& prior) const noexcept {
    std::int32_t sum = shared_;
    for_own_terms(
        prior, [&](std::size_t at) __attribute__((always_inline)) { sum += peek<std::int8_t>(tables_, at); });
    return __builtin_bit_cast(float, sum* step_bits);
  }

  /// The same for four estimates of several columns, from those members of their priors.
  [[nodiscard]] NEUROSKETCH_INLINE Quad errors(Quad rows, Quad independent, Quad squares,
                                               Quad narrowest) const noexcept {
    std::int32_t sums[4] = {};
    for_classes(
        rows, independent, squares,
        narrowest, [&](std::size_t table, FourFields sizes) __attribute__((always_inline)) {
#pragma GCC unroll 4
          for (std::size_t lane = 0; lane < 4; ++lane)
            sums[lane] = opaque_index(sums[lane] + peek<std::int8_t>(tables_ + table, sizes[lane]));
        });
    return with_bits((Ints{sums[0], sums[1], sums[2], sums[3]} + shared_) * step_bits);
  }

  /// Of tables that lie within the sketch.
  static void validate(const Byte* tables, std::size_t columns) {
    for (std::size_t at = 0; at < bytes(columns); ++at)
      require_sound(__builtin_abs(peek<std::int8_t>(tables, at)) <= most_steps,
                    "an error table is impossible");
  }

 private:
  static constexpr std::int32_t step_bits = (1 << 23) / steps;

  /// Calls `take` with the start of each size's table, and its class. A class is the exponent of a float, and
  /// that of a ratio is near enough the difference of two floats' bits. They count up from a 64th of a row
  /// and from 2^-16, and the narrowest down from 1. The last class has all the rest.
  template <class Number, class Take>
  NEUROSKETCH_INLINE static void for_classes(Number rows, Number independent, Number squares,
                                             Number narrowest, Take take) noexcept {
    const auto class_of = [](auto bits, std::uint32_t count) __attribute__((always_inline)) {
      return lesser(bits >> 23U, decltype(bits){} + (count - 1));
    };
    take(by_rows, class_of(unsigned_bits(rows) - unsigned_bits(0x1p-6F), row_classes));
    take(by_lift, class_of(unsigned_bits(rows) - unsigned_bits(independent) + (16U << 23U), classes));
    take(by_variance, class_of(unsigned_bits(squares) - unsigned_bits(rows) + (16U << 23U), classes));
    take(by_narrowest, class_of(unsigned_bits(2.0F) - 1 - unsigned_bits(narrowest), classes / 2));
  }

  const Byte* tables_;
  std::int32_t shared_ = 127 * steps;  // a float's exponent for 1
};

}  // namespace neurosketch::detail

#pragma once

// The likely error of a mixture's estimate, from a few small tables.
//
// A prior's scale is the error of chance. How far the mixture's own errors exceed that depends on which
// columns are tested, on how many rows match, on whether the tests go with or against each other, on how
// widely the measure is spread, and on how narrow the tests are. Each of those picks
// a byte, and the bytes add up to the logarithm of the excess: an additive model, which costs an answer a few
// nanoseconds where a network costs tens.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/encoder.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

class ErrorTables {
 public:
  static constexpr int steps = 8;         // in a doubling of the error
  static constexpr int most_steps = 112;  // of one byte, so that no sum of them leaves a float's range
  static constexpr std::size_t most_terms = 5 + max_columns / 8;

  // Where each table starts. A size has a class for each doubling. The first three have as many again for
  // answers from one column's own totals.
  static constexpr std::int32_t classes = 32;
  static constexpr std::int32_t by_rows = 0;
  static constexpr std::int32_t by_lift = by_rows + 2 * classes;
  static constexpr std::int32_t by_variance = by_lift + 2 * classes;
  static constexpr std::int32_t by_narrowest = by_variance + 2 * classes;
  static constexpr std::int32_t by_kind = by_narrowest + 16;
  static constexpr std::int32_t by_columns = by_kind + max_columns;  // one for each eight, by their bits

  NEUROSKETCH_INLINE static constexpr std::size_t bytes(std::size_t columns) noexcept {
    const std::size_t whole = (columns - 1) / 8;
    return round_up(by_columns + 256 * whole + (std::size_t{1} << (columns - 8 * whole)), 8);
  }

  /// Calls `take` with the place of each byte that the groups of one key share. A group's `kind` is its key's
  /// column. That of a single answer is 1 if some test is more than a range or a few names, and otherwise 0.
  template <class Take>
  NEUROSKETCH_INLINE static void for_shared_terms(std::uint32_t tested, std::uint32_t kind,
                                                  std::size_t columns, Take take) noexcept {
    take(by_kind + kind);
    take(by_columns + tested % 256);
    for (std::uint32_t first = 8; first < columns; first += 8)
      take(by_columns + 32 * first + (tested >> first) % 256);
  }

  /// The same for the rest.
  template <class Take>
  NEUROSKETCH_INLINE static void for_own_terms(const Prior& prior, Take take) noexcept {
    // A class is the exponent of a float: from a 16th of a row, and from 2^-16 of the others. That of a ratio
    // is near enough the difference of two floats' bits.
    constexpr FourFields least = {(127 - 4) << 23U, 0U - (16U << 23U), (127 - 16) << 23U, (127 - 15) << 23U};
    constexpr Ints last = {classes - 1, classes - 1, classes - 1, 15};
    constexpr Ints starts = {by_rows, by_lift, by_variance, by_narrowest};
    constexpr Ints lone = {classes, classes, classes, 0};
    const auto sizes = FourFields(Quad{prior.rows, prior.rows, prior.variance, prior.narrowest}) -
                       (FourFields(Quad{0, prior.independent}) + least);
    const Ints places = limited(Ints(sizes) >> 23, Ints{}, last) +
                        ((prior.columns & (prior.columns - 1)) == 0 ? starts + lone : starts);
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const auto two = static_cast<std::uint64_t>(Longs(places)[half]);
      take(static_cast<std::uint32_t>(two));
      take(static_cast<std::uint32_t>(two >> 32U));
    }
  }

  /// Of estimates with these tested columns, of `columns` in all.
  NEUROSKETCH_INLINE ErrorTables(const Byte* tables, std::size_t columns, std::uint32_t tested,
                                 std::uint32_t kind) noexcept
      : tables_(tables) {
    for_shared_terms(
        tested, kind, columns, [&](std::uint32_t at) __attribute__((always_inline)) {
          shared_ += peek<std::int8_t>(tables_, at);
        });
  }

  /// In units of the prior's scale. It undoes `rough_log2`.
  [[nodiscard]] NEUROSKETCH_INLINE float error(const Prior& prior) const noexcept {
    std::int32_t sum = shared_;
    for_own_terms(
        prior, [&](std::uint32_t at)
                   __attribute__((always_inline)) { sum += peek<std::int8_t>(tables_, at); });
    return __builtin_bit_cast(float, sum*((1 << 23) / steps));
  }

  /// Of tables that lie within the sketch.
  static void validate(const Byte* tables, std::size_t columns) {
    for (std::size_t at = 0; at < bytes(columns); ++at)
      require_sound(__builtin_abs(peek<std::int8_t>(tables, at)) <= most_steps,
                    "an error table is impossible");
  }

 private:
  const Byte* tables_;
  std::int32_t shared_ = 127 * steps;  // a float's exponent for 1
};

}  // namespace neurosketch::detail

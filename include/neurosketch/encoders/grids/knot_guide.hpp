#pragma once

// Finds a bound among a column's knots, for boxes and filters, in two steps. Its bucket, one of equal width,
// gives a knot to start from, and the knots after that one are compared with it a window at a time.

#include <concepts>
#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/encoder.hpp"
#include "neurosketch/simd/search.hpp"

namespace neurosketch::detail {

/// The knots that `count_below` compares at once: a cache line of doubles.
inline constexpr std::size_t search_window = 8;

/// A value's bucket is (value - origin) * scale, rounded down, and from 0 to `last`.
struct [[gnu::may_alias]] Buckets {
  double origin = 0;
  double scale = 0;
  double last = 0;

  /// One for every two knots. They are still to be spread.
  static constexpr Buckets for_knots(std::size_t knots) noexcept {
    const std::size_t half = knots / 2;
    return {.last = static_cast<double>(half)};
  }

  [[nodiscard]] NEUROSKETCH_INLINE Ints of(Pair values) const noexcept {
    return truncated(lesser(greater((values - origin) * scale, Pair{}), broadcast_pair(last)));
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t of(double value) const noexcept {
    return of(broadcast_pair(value))[0];
  }
  /// A guide has one for each bucket, and one more.
  [[nodiscard]] std::size_t entries() const noexcept { return static_cast<std::size_t>(last) + 2; }

  [[nodiscard]] bool valid(double most) const noexcept {
    return last >= 0 && last < most && is_finite(origin) && is_finite(scale) && scale >= 0;
  }
};

/// A guide holds an `Entry` for each bucket: the last knot in an earlier one, or else 0. The knots are
/// ascending doubles, and `search_window` infinities follow the last.
template <std::unsigned_integral Entry>
struct KnotGuide {
  const Byte* guide;
  const Byte* values;

  /// The last knot below a bound, or else the first.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t knot_below(std::uint32_t bucket, double bound) const noexcept {
    std::size_t knot = peek<Entry>(guide, bucket);
    // Most buckets hold so few knots that one comparison of the next eight finishes the search.
    const std::size_t passed = count_below(values + (knot + 1) * sizeof(double), bound);
    if (passed < search_window) [[likely]]
      return knot + passed;
    for (std::size_t size = peek<Entry>(guide, bucket + 1) - knot; size > search_window; size -= size / 2)
      knot += size / 2 * static_cast<std::size_t>(peek<double>(values, knot + size / 2) < bound);
    return knot + count_below(values + (knot + 1) * sizeof(double), bound);
  }

  /// Calls `take(bucket, entry)` with what the guide should hold. Then a search ends on a knot, and no later
  /// for a lower bound than for a higher one.
  template <class Take>
  void for_each_entry(const Buckets& buckets, std::size_t knots, Take take) const {
    for (std::size_t bucket = 0, knot = 0; bucket < buckets.entries(); ++bucket) {
      while (knot + 1 < knots && buckets.of(peek<double>(values, knot + 1)) < bucket) ++knot;
      take(bucket, knot);
    }
  }

  /// Of tables that lie within the sketch.
  void validate(const Buckets& buckets, std::size_t knots) const {
    constexpr const char* fault = "a column's guide is impossible";
    for (std::size_t k = 0; k < search_window; ++k)
      require_sound(peek<double>(values, knots + k) == infinity, fault);
    for_each_entry(buckets, knots, [&](std::size_t bucket, std::size_t knot) {
      require_sound(peek<Entry>(guide, bucket) == knot, fault);
    });
  }
};

}  // namespace neurosketch::detail

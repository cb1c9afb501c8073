#pragma once

// What a query's tests keep of a mixture's components, in the forms that one pass over those multiplies.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/gather.hpp"
#include "neurosketch/encoders/mixture/tables.hpp"

namespace neurosketch::detail {

/// Any set of one column's values, as a sum of runs of its bins. A run with a negative weight takes from
/// another.
class BinRuns {
 public:
  struct Run {
    std::uint16_t from;  // a line
    std::uint16_t to;
    float weight;
  };

  NEUROSKETCH_INLINE BinRuns() noexcept {}  // NOLINT(modernize-use-equals-default): the runs need no zeros

  NEUROSKETCH_INLINE void add(std::size_t from, std::size_t to, float weight) noexcept {
    std::size_t r = 0;
    while (r < count_ && (runs_[r].from != from || runs_[r].to != to)) ++r;
    if (r < count_) {
      runs_[r].weight = limited(runs_[r].weight + weight, -1.0F, 1.0F);
    } else if (from < to && count_ <= max_bins) {
      runs_[count_++] = {static_cast<std::uint16_t>(from), static_cast<std::uint16_t>(to), weight};
    }
  }

  /// For one of at most `max_bins` that are known to differ.
  NEUROSKETCH_INLINE void append(std::size_t from, std::size_t to, float weight) noexcept {
    runs_[count_++] = {static_cast<std::uint16_t>(from), static_cast<std::uint16_t>(to), weight};
  }

  NEUROSKETCH_INLINE void add(const Span& span) noexcept {
    if (span.from == span.to) return add(span.from, span.from + 1, span.shares[1] - span.shares[0]);
    const bool cut = span.shares[0] > 0;
    if (cut) add(span.from, span.from + 1, 1 - span.shares[0]);
    add(span.from + (cut ? 1 : 0), span.to, 1);
    if (span.shares[1] > 0) add(span.to, span.to + 1, span.shares[1]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t size() const noexcept { return count_; }
  [[nodiscard]] NEUROSKETCH_INLINE const Run* begin() const noexcept { return runs_; }
  [[nodiscard]] NEUROSKETCH_INLINE const Run* end() const noexcept { return runs_ + count_; }

 private:
  std::size_t count_ = 0;
  Run runs_[max_bins + 1];
};

/// A range whose bounds lie within bins.
struct RangeFactor {
  // Like members lie together, to be stored as one vector. Tables are given by their offsets from the first.
  std::uint32_t from;  // the line below its lower bound
  std::uint32_t to;
  std::uint32_t lower;  // the `blend_weights` of that line and the next
  std::uint32_t upper;
  std::uint32_t slopes;
};

/// Whole bins: the difference of two tables.
struct BinFactor {
  // These lie apart, or gcc gathers them into a vector to store them.
  const Byte* from;
  const Byte* slopes;
  const Byte* to;
};

/// A vector for each slice of the components, and for each of its `Parts`.
template <class Vector, std::size_t Parts>
struct BySlice {
  NEUROSKETCH_INLINE BySlice() noexcept {}  // NOLINT(modernize-use-equals-default): no zeros are needed

  // each[position / byte_lanes], without the division.
  NEUROSKETCH_INLINE Vector* operator[](const VectorSlice& slice) noexcept {
    return reinterpret_cast<Vector*>(reinterpret_cast<Byte*>(each) +
                                     slice.position * (sizeof(each[0]) / byte_lanes));
  }
  NEUROSKETCH_INLINE const Vector* operator[](const VectorSlice& slice) const noexcept {
    return reinterpret_cast<const Vector*>(reinterpret_cast<const Byte*>(each) +
                                           slice.position * (sizeof(each[0]) / byte_lanes));
  }

  Vector each[max_components / byte_lanes][Parts];
};

/// A whole number for each component, by which its bytes in a table are multiplied.
using WholeWeights = BySlice<Shorts, 2>;

/// Rounds the floats of `count` components, times a factor. Returns the sum of the weights.
NEUROSKETCH_INLINE float round_to_weights(const BySlice<WideFloats, 4>& floats, float factor,
                                          std::size_t count, WholeWeights& weights) noexcept {
  UnsignedInts total = {};
  for (std::size_t position = 0; position < count; position += byte_lanes) {
    const VectorSlice slice = VectorSlice::at(position, count);
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const WideInts first = rounded(floats[slice][2 * half] * factor);
      const WideInts second = rounded(floats[slice][2 * half + 1] * factor);
      weights[slice][half] = narrowed(first, second);
      total += UnsignedInts(first) + UnsignedInts(second);
    }
  }
  return lane_sum(__builtin_convertvector(WideInts(total), WideFloats));
}

/// What the tests leave of each half of one slice.
struct Kept {
  UnsignedShorts share[2];
  Shorts shift[2];  // of the mean, in 2^-16 of the component's slope unit
};

/// The same for all components.
using Matches = BySlice<Kept, 1>;

/// The factors of a query's tests.
struct Product {
  RangeFactor* ranges = nullptr;
  RangeFactor* ranges_end = ranges;
  BinFactor* bins = nullptr;  // first those with slopes
  BinFactor* sloped_end = bins;
  BinFactor* bins_end = bins;
  const Matches* earlier = nullptr;  // the product of any others, which is multiplied out already
  float unit = 0x1p-16F;             // of a share
  float narrowest = 1;               // the least share of a bin that a test is, if that is very little
};

}  // namespace neurosketch::detail

#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/prior.hpp"
#include "neurosketch/model/simd.hpp"

namespace neurosketch::detail {

/// A range as the cells that its two bounds fall in, with the share of each cell's rows below the bound.
struct Span {
  std::uint32_t from;
  std::uint32_t to;
  double from_share;
  double to_share;
};

/// Along one axis a range is three parts: the cell of its lower bound, the cells between, and the cell of its
/// upper bound. Each has a weight: the share of its rows that the range holds.
struct Parts {
  std::size_t offset[4];
  double weight[3];
  std::size_t inner[2];  // the offsets between which every weight is 1
  std::size_t outer[2];  // and between which every weight is above 0

  NEUROSKETCH_INLINE void set(const Span& span, std::size_t stride) noexcept {
    const auto step_unless = [stride](double share, double value) __attribute__((always_inline)) {
      return stride & (0 - static_cast<std::size_t>(__builtin_bit_cast(std::uint64_t, share) !=
                                                    __builtin_bit_cast(std::uint64_t, value)));
    };
    offset[0] = span.from * stride;
    offset[1] = offset[0] + stride;
    offset[3] = (span.to + 1) * stride;
    offset[2] = greater(offset[1], offset[3] - stride);
    weight[0] = 1 - span.from_share - (1 - span.to_share) * opaque_bit(span.from == span.to);
    weight[1] = 1;
    weight[2] = span.to_share;
    inner[0] = offset[0] + step_unless(span.from_share, 0);
    inner[1] = greater(inner[0], offset[3] - step_unless(span.to_share, 1));
    outer[0] = offset[1] - step_unless(span.from_share, 1);
    outer[1] = greater(outer[0], offset[3] - stride + step_unless(span.to_share, 0));
  }
};

/// The packed sums of the block between two offsets on each of the first `Axes` axes.
template <std::size_t Axes>
NEUROSKETCH_INLINE Packed block_of(const Byte* at, const CellFormat& format, Powers powers,
                                   const Parts* parts, std::size_t (Parts::*ends)[2]) noexcept {
  if constexpr (Axes == 0) {
    return format.load(at, powers);
  } else {
    return block_of<Axes - 1>(at + (parts[Axes - 1].*ends)[1], format, powers, parts, ends) -
           block_of<Axes - 1>(at + (parts[Axes - 1].*ends)[0], format, powers, parts, ends);
  }
}

/// Weighs the pieces that a box cuts a table into, three to an axis. The first axis's lie side by side in a
/// vector. Differences are taken in whole numbers, so a sliver of a cell is as precise as the whole table.
class PieceWeigher {
  using Words [[gnu::vector_size(32)]] = std::uint64_t;
  using Numbers [[gnu::vector_size(32)]] = double;

 public:
  /// If not `counted`, the cells hold no counts, and the size of their sum stands in for the doubt.
  NEUROSKETCH_INLINE PieceWeigher(const CellFormat& format, Powers powers, bool counted,
                                  const Parts* parts) noexcept
      : format_(format), powers_(powers), counted_(counted), parts_(parts) {}

  template <std::size_t Axes>
  NEUROSKETCH_INLINE void weigh(const Byte* cells, bool with_lean, Evidence& evidence) noexcept {
    constexpr std::size_t ups = Axes >= 2 ? 3 : 1;
    Row below[ups];
    plane<Axes>(Axes == 3 ? cells + parts_[Axes - 1].offset[0] : cells, below);
#pragma GCC unroll 3
    for (std::size_t z = 0; z < (Axes == 3 ? 3 : 1); ++z) {
      Row above[ups];
      if constexpr (Axes == 3) plane<Axes>(cells + parts_[2].offset[z + 1], above);
#pragma GCC unroll 3
      for (std::size_t y = 0; y < ups; ++y) {
        Row row = below[y];
        double weight = Axes >= 2 ? parts_[1].weight[y] : 1;
        if constexpr (Axes == 3) {
          row = {above[y].word - row.word, above[y].second - row.second};
          below[y] = above[y];
          weight *= parts_[2].weight[z];
        }
        add(row, weight, Axes == 2 && with_lean && y != 1 ? static_cast<int>(y) - 1 : 0);
      }
    }
    const double left = parts_[0].weight[0];
    const double right = parts_[0].weight[2];
    const auto across = [](const Numbers& sums, double first, double last) __attribute__((always_inline)) {
      return sums[0] * first + sums[1] + sums[2] * last;
    };
    const double step = counted_ ? 1 : format_.first.step;
    evidence.sums = format_.scaled(
        {across(rows_, left, right), across(first_, left, right), across(second_, left, right)}, powers_);
    evidence.doubt =
        (across(counted_ ? rows_ : mass_, left, right) - across(twice_, left * left, right * right)) * step;
    evidence.lean = lean_ * step;
  }

 private:
  /// Prefix sums at the four offsets of the first axis.
  struct Row {
    Words word;
    Words second;
  };

  NEUROSKETCH_INLINE void load(const Byte* at, Row& row) const noexcept {
    const std::size_t* const x = parts_[0].offset;
    const Packed cells[4] = {format_.load(at + x[0], powers_), format_.load(at + x[1], powers_),
                             format_.load(at + x[2], powers_), format_.load(at + x[3], powers_)};
    row.word = Words{cells[0].word, cells[1].word, cells[2].word, cells[3].word};
    row.second = Words{cells[0].second, cells[1].second, cells[2].second, cells[3].second};
  }

  /// The three parts along the second axis, if there is one.
  template <std::size_t Axes>
  NEUROSKETCH_INLINE void plane(const Byte* at, Row* rows) const noexcept {
    if constexpr (Axes == 1) {
      load(at, rows[0]);
    } else {
      Row lines[4];
#pragma GCC unroll 4
      for (std::size_t y = 0; y < 4; ++y) load(at + parts_[1].offset[y], lines[y]);
#pragma GCC unroll 3
      for (std::size_t y = 0; y < 3; ++y)
        rows[y] = {lines[y + 1].word - lines[y].word, lines[y + 1].second - lines[y].second};
    }
  }

  /// A field of each of the three pieces, converted by placing it in a double's mantissa. `sign` is its sign
  /// bit.
  NEUROSKETCH_INLINE static void convert(const Words& prefixes, std::uint64_t above, std::uint64_t others,
                                         std::uint64_t sign, Numbers& out) noexcept {
    const std::uint64_t zero = __builtin_bit_cast(std::uint64_t, 0x1p52) | sign;
    const Words pieces = __builtin_shufflevector(prefixes, prefixes, 1, 2, 3, 3) - prefixes;
    out = __builtin_bit_cast(Numbers, (pieces << above >> others) ^ zero) - __builtin_bit_cast(double, zero);
  }

  NEUROSKETCH_INLINE static void convert(const Words& prefixes, const Field& field, Numbers& out) noexcept {
    convert(prefixes, field.above, field.others, std::uint64_t{1} << (63 - field.others), out);
  }

  /// `edge` is -1 for the bottom row and 1 for the top one, if their corners are to give the lean.
  NEUROSKETCH_INLINE void add(const Row& row, double weight, int edge) noexcept {
    Numbers rows = {};
    Numbers first = {};
    Numbers second = {};
    if (counted_)
      convert(row.word, (64U - format_.count_bits) % 64, (64U - format_.count_bits) % 64, 0, rows);
    if (powers_.first) convert(row.word, format_.first, first);
    if (powers_.second) convert(row.second, format_.second, second);
    const Numbers mass =
        counted_ ? rows : __builtin_bit_cast(Numbers, __builtin_bit_cast(Words, first) << 1U >> 1U);
    if (counted_) rows_ += rows * weight;
    if (!counted_) mass_ += mass * weight;
    if (powers_.first) first_ += first * weight;
    if (powers_.second) second_ += second * weight;
    twice_ += mass * (weight * weight);
    // What the corner cells would add if their rows lay along the rising diagonal.
    for (int corner = 0; edge != 0 && corner < 3; corner += 2) {
      const double x = parts_[0].weight[corner];
      const double diagonal = corner - 1 == edge ? lesser(x, weight) : greater(x + weight - 1, 0.0);
      lean_ += (diagonal - x * weight) * (counted_ ? rows[corner] : first[corner]);
    }
  }

  const CellFormat& format_;
  Powers powers_;
  bool counted_;
  const Parts* parts_;
  Numbers rows_ = {};
  Numbers first_ = {};
  Numbers second_ = {};
  Numbers mass_ = {};
  Numbers twice_ = {};  // the mass, weighted twice
  double lean_ = 0;
};

/// What a table of prefix sums over `Axes` columns says of a box.
template <std::size_t Axes>
NEUROSKETCH_INLINE Evidence gather(const Signature& signature, const Byte* cells, const CellFormat& format,
                                   const Span* spans, const std::uint32_t* strides) noexcept {
  const Powers powers = powers_for(signature);
  Parts parts[max_arity];
  bool whole = true;
#pragma GCC unroll 3
  for (std::size_t a = 0; a < Axes; ++a) {
    parts[a].set(spans[a], strides[a]);
    whole &= (parts[a].inner[0] == parts[a].outer[0]) & (parts[a].inner[1] == parts[a].outer[1]);
  }
  Evidence evidence;
  evidence.inner = format.scaled(
      format.unpack(block_of<Axes>(cells, format, powers, parts, &Parts::inner), powers), powers);
  evidence.outer = format.scaled(
      format.unpack(block_of<Axes>(cells, format, powers, parts, &Parts::outer), powers), powers);
  // Only SUM has grids without counts.
  const bool counted = Axes == 1 || signature.aggregate != AggregateKind::sum;
  evidence.sure = counted ? evidence.inner.rows == evidence.outer.rows : whole;
  evidence.sums = evidence.inner;
  if (!evidence.sure)
    PieceWeigher(format, powers, counted, parts)
        .weigh<Axes>(cells, is_additive(signature.aggregate), evidence);
  return evidence;
}

}  // namespace neurosketch::detail

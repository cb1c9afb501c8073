#pragma once

// Reads the sums of a box from a grid of prefix sums.
//
// On each axis the box's two bounds fall in two cells, whose edges are four grid lines. Differences of the
// prefix sums at those lines give three parts to an axis, so 3, 9 or 27 pieces. Each piece counts with the
// share of it that the box covers, as in a histogram. The four lines of the first axis lie side by side in
// one vector, so its parts cost no more than one.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/sums/prior_maker.hpp"
#include "neurosketch/simd/eights.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// A range as the cells that its two bounds fall in. It cuts an axis into three parts: the cell of its lower
/// bound, the cells between, and the cell of its upper bound.
struct Span {
  std::size_t from;
  std::size_t to;
  Quad shares;  // of each bound's cell, the rows below the bound; then zeros

  /// The share of each part's rows that the range holds. Two bounds in one cell leave the first part only,
  /// whose weight rounding must not take to 0.
  [[nodiscard]] NEUROSKETCH_INLINE Quad weights() const noexcept {
    constexpr float least = 0x1p-24F;  // the gap between floats just below 1
    static constexpr Quad terms[2][4] = {{{1, 1, 0, 0}, {0, 0, 1, 0}, {}}, {{}, {1, 0, 0, 0}, {least}}};
    const Quad* const term = terms[from == to ? 1 : 0];
    return greater(term[0] - __builtin_shufflevector(shares, shares, 0, 2, 2, 2) +
                       __builtin_shufflevector(shares, shares, 1, 1, 1, 1) * term[1],
                   term[2]);
  }
};

/// Reads a box from a table of prefix sums over `Axes` columns.
template <std::size_t Axes>
class Gather {
 public:
  /// `strides` are in bytes.
  NEUROSKETCH_INLINE Gather(const Byte* cells, const CellFormat& format, Powers powers, const Span* spans,
                            const std::size_t* strides) noexcept
      : cells_(cells), format_(format), powers_(powers), spans_(spans), strides_(strides) {}

  /// Whether the box is made of whole cells.
  [[nodiscard]] NEUROSKETCH_INLINE bool whole() const noexcept {
    Quad cut = {};
#pragma GCC unroll 3
    for (std::size_t a = 0; a < Axes; ++a) cut += lesser(spans_[a].shares, 1 - spans_[a].shares);
    return !any(below(Quad{}, cut));
  }

  /// The sums of the cells that lie wholly in the box, with no rounding beyond that of the stored cells.
  [[nodiscard]] NEUROSKETCH_INLINE Sums inner() const noexcept {
    std::size_t ends[Axes][2];
#pragma GCC unroll 3
    for (std::size_t a = 0; a < Axes; ++a) {
      const Ints shares = bits_of(spans_[a].shares);
      const std::size_t from = spans_[a].from + (shares[0] != 0 ? 1 : 0);
      ends[a][0] = from * strides_[a];
      ends[a][1] =
          greater(from, spans_[a].to + (shares[1] == __builtin_bit_cast(std::int32_t, 1.0F) ? 1 : 0)) *
          strides_[a];
    }
    return format_.sums(block<Axes>(cells_, ends), powers_);
  }

  /// Weighs the pieces that the box cuts the table into, three to an axis. Differences are taken in whole
  /// numbers, so a sliver of a cell is as precise as the whole table. If not `counted`, the cells hold no
  /// counts, and the size of their sum stands in for them.
  [[nodiscard]] NEUROSKETCH_INLINE MatchedSums weigh(bool counted, bool with_hint = false) const noexcept {
    constexpr std::size_t parts_up = Axes >= 2 ? 3 : 1;
    const Quad along = spans_[0].weights();
    const Quad up = spans_[Axes >= 2 ? 1 : 0].weights();
    const Quad deep = spans_[Axes - 1].weights();
    const EightFloats across = __builtin_shufflevector(along, along, 0, 0, 1, 1, 2, 2, 3, 3);
    EightFloats sum = {};
    EightFloats cut_rows = {};
    EightFloats squares = {};
    EightFloats hint = {};
    Row below[parts_up];
    plane(Axes == 3 ? line(cells_, 2, 0) : cells_, below);
#pragma GCC unroll 3
    for (std::size_t z = 0; z < (Axes == 3 ? 3 : 1); ++z) {
      Row above[parts_up];
      if constexpr (Axes == 3) plane(line(cells_, 2, z + 1), above);
#pragma GCC unroll 3
      for (std::size_t y = 0; y < parts_up; ++y) {
        Row row = below[y];
        EightFloats weight = across;
        if constexpr (Axes >= 2) weight *= up[y];
        if constexpr (Axes == 3) {
          subtract(above[y], below[y], row);
          below[y] = above[y];
          weight *= deep[z];
        }
        EightFloats pieces;
        unpack(row.fields, counted, pieces);
        const EightFloats cut_weight = weight - weight * weight;
        sum = y + z == 0 ? pieces * weight : sum + pieces * weight;
        cut_rows = y + z == 0 ? pieces * cut_weight : cut_rows + pieces * cut_weight;
        if (Axes == 2 && with_hint && y != 1) add_diagonal_hint(pieces, along, up[y], y == 2, hint);
        if (!powers_.squares) continue;
        unpack_squares(row.squares, pieces);
        squares += pieces * weight;
      }
    }
    Quad units = {format_.row_unit, format_.sum.top_unit};
    if (!counted) units = broadcast(format_.sum.top_unit);
    const Quad sums = total(sum) * units;
    const Quad cuts = total(cut_rows) * units;
    const Quad halves = total(squares);
    return {.rows = sums[0],
            .sum = sums[1],
            .squares = powers_.squares ? (halves[0] * 0x1p-32F + halves[1]) * format_.squares.top_unit : 0,
            .cut_rows = cuts[0],
            .cut_sum = cuts[1],
            .sure_rows = sums[0] - cuts[0],
            .hint = Axes == 2 && with_hint ? (total(hint) * units)[counted ? 0 : 1] : 0};
  }

 private:
  /// Prefix sums at the four lines of the first axis that bound its three parts.
  struct Row {
    EightFields fields;  // for each, the count and then the sum
    FourWords squares;
  };

  template <std::size_t Left>
  [[nodiscard]] NEUROSKETCH_INLINE Packed block(const Byte* at, const std::size_t (*ends)[2]) const noexcept {
    if constexpr (Left == 0) {
      return format_.load(at, powers_);
    } else {
      return block<Left - 1>(at + ends[Left - 1][1], ends) - block<Left - 1>(at + ends[Left - 1][0], ends);
    }
  }

  /// Moves along an axis to one of the four lines that bound its three parts.
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* line(const Byte* at, std::size_t axis,
                                                    std::size_t which) const noexcept {
    const std::size_t bound = (which < 2 ? spans_[axis].from : spans_[axis].to) * strides_[axis];
    return opaque_address(at + (Axes == 1 ? bound : opaque_index(bound + which % 2 * strides_[axis])));
  }

  NEUROSKETCH_INLINE static void subtract(const Row& from, const Row& taken, Row& rest) noexcept {
    rest.fields = from.fields - taken.fields;
    rest.squares = from.squares - taken.squares;
    // Or gcc spreads these differences over the later ones, and does each several times.
    make_opaque(rest.fields);
  }

  /// `at` is the cell of the lower bound on the first axis, and `at + gap` that of the upper.
  NEUROSKETCH_INLINE void load(const Byte* at, std::size_t gap, Row& row) const noexcept {
    if constexpr (can_pick_bytes) {
      if (!powers_.squares) {
        // One load holds a cell and the next.
        FourWords picked;
        pick_bytes(at, at + gap, format_.neighbours, picked);
        row.fields = __builtin_bit_cast(EightFields, picked & format_.kept);
        row.squares = FourWords{};
        return;
      }
    }
    const Packed cells[4] = {format_.load(at, powers_), format_.load(at + format_.bytes, powers_),
                             format_.load(at + gap, powers_),
                             format_.load(at + gap + format_.bytes, powers_)};
    const FourWords words = {cells[0].word, cells[1].word, cells[2].word, cells[3].word};
    const std::uint64_t count = format_.kept & 0xffffffff;
    row.fields = __builtin_bit_cast(EightFields, (words >> format_.dropped & count) |
                                                     (words << format_.sum.above & (format_.kept - count)));
    row.squares = FourWords{cells[0].squares, cells[1].squares, cells[2].squares, cells[3].squares};
  }

  /// The three parts along the second axis, if there is one.
  NEUROSKETCH_INLINE void plane(const Byte* at, Row* rows) const noexcept {
    const std::size_t gap = (spans_[0].to - spans_[0].from) * strides_[0];
    at = line(at, 0, 0);
    if constexpr (Axes == 1) {
      load(at, gap, rows[0]);
    } else {
      Row lines[4];
#pragma GCC unroll 4
      for (std::size_t y = 0; y < 4; ++y) load(line(at, 1, y), gap, lines[y]);
#pragma GCC unroll 3
      for (std::size_t y = 0; y < 3; ++y) subtract(lines[y + 1], lines[y], rows[y]);
    }
  }

  /// For each of the three pieces, its count and then its sum.
  NEUROSKETCH_INLINE static void unpack(const EightFields& prefixes, bool counted,
                                        EightFloats& out) noexcept {
    const auto words = __builtin_bit_cast(FourWords, prefixes);
    const EightFields pieces =
        __builtin_bit_cast(EightFields, __builtin_shufflevector(words, words, 1, 2, 3, 3)) - prefixes;
    out = __builtin_convertvector(__builtin_bit_cast(EightInts, pieces), EightFloats);
    if (counted) return;
    const auto doubled =
        __builtin_bit_cast(FourWords, __builtin_shufflevector(out, out, 1, 1, 3, 3, 5, 5, 7, 7));
    out = __builtin_bit_cast(EightFloats, doubled & ~std::uint64_t{0x80000000});
  }

  /// For each of the three pieces, its sum of squares as a signed low half and a high half.
  NEUROSKETCH_INLINE void unpack_squares(const FourWords& prefixes, EightFloats& out) const noexcept {
    constexpr std::uint64_t half = 0x80000000;
    const FourWords pieces = __builtin_shufflevector(prefixes, prefixes, 1, 2, 3, 3) - prefixes;
    out = __builtin_convertvector(
        __builtin_bit_cast(EightInts, ((pieces << format_.squares.above) + half) ^ half), EightFloats);
  }

  /// What the corner cells of the bottom or the top row would add if their rows lay along the rising
  /// diagonal.
  NEUROSKETCH_INLINE static void add_diagonal_hint(const EightFloats& pieces, Quad along, float up, bool top,
                                                   EightFloats& hint) noexcept {
    const Quad on = lesser(along, broadcast(up)) - along * up;
    const Quad off = greater(along + (up - 1), Quad{}) - along * up;
    // Lane 3 is no piece, so it is 0 in both.
    hint += pieces * (top ? __builtin_shufflevector(on, off, 4, 4, 3, 3, 2, 2, 3, 3)
                          : __builtin_shufflevector(on, off, 0, 0, 3, 3, 6, 6, 3, 3));
  }

  /// The sum of the even lanes, then of the odd ones.
  NEUROSKETCH_INLINE static Quad total(const EightFloats& lanes) noexcept {
    const Quad half =
        __builtin_shufflevector(lanes, lanes, 0, 1, 2, 3) + __builtin_shufflevector(lanes, lanes, 4, 5, 6, 7);
    return half + __builtin_shufflevector(half, half, 2, 3, 0, 1);
  }

  const Byte* cells_;
  const CellFormat& format_;
  Powers powers_;
  const Span* spans_;
  const std::size_t* strides_;
};

}  // namespace neurosketch::detail

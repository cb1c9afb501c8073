#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include "neurosketch/model/layout.hpp"
#include "neurosketch/model/prior.hpp"

namespace neurosketch::detail {

/// One column's prefix table. Its knots are values that occur in the column, from the least to the greatest,
/// and some of them are also the lines of the grids. Offsets count from the encoder's first byte.
struct Axis {
  std::uint32_t knots = 0;
  std::uint32_t lines = 0;      // grid lines, with one past the greatest value
  std::uint32_t values_at = 0;  // a double for each knot, and one spare
  std::uint32_t cells_at = 0;   // the sums of the rows below each knot, then of all rows
  std::uint32_t single_at = 0;  // a bit for each knot: no other value occurs before the next knot
  std::uint32_t places_at = 0;  // with grids, a float for each cell: its line and the share of rows past it
};

// After the header come the axes, then the offset of a grid (or 0) for each set of `arity` columns.
inline constexpr std::size_t axes_at = sizeof(EncoderHeader);
constexpr std::size_t directory_at(std::size_t columns) noexcept { return axes_at + columns * sizeof(Axis); }

constexpr std::size_t grid_count(std::size_t columns, std::size_t arity) noexcept {
  if (arity < 2) return 0;
  return arity == 2 ? columns * (columns - 1) / 2 : columns * (columns - 1) * (columns - 2) / 6;
}

/// The position of a set of columns, given as a bit mask, among all sets of its size.
NEUROSKETCH_INLINE constexpr std::size_t grid_index(std::uint32_t set) noexcept {
  const auto next = [&set]() __attribute__((always_inline)) -> std::size_t {
    const std::size_t column = set == 0 ? 0 : __builtin_ctz(set);
    set &= set - 1;
    return column;
  };
  const std::size_t a = next();
  const std::size_t b = next();
  const std::size_t c = next();
  return a + b * (b - 1) / 2 + c * (c - 1) * (c - 2) / 6;
}

/// The columns whose grid answers a query: the active ones that keep the fewest rows, filled up with the
/// first inactive ones.
NEUROSKETCH_INLINE std::uint32_t grid_columns(std::uint32_t active, const double* rows,
                                              std::size_t arity) noexcept {
  auto count = static_cast<std::size_t>(__builtin_popcount(active));
  for (; count < arity; ++count) active |= active + 1;
  for (; count > arity; --count) {
    int loosest = __builtin_ctz(active);
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      loosest = rows[__builtin_ctz(rest)] >= rows[loosest] ? __builtin_ctz(rest) : loosest;
    }
    active &= ~(std::uint32_t{1} << static_cast<unsigned>(loosest));
  }
  return active;
}

/// Estimates a box from prefix sums: one column's table, or the grid of its most selective columns, with
/// any further columns taken as independent.
template <class Isa, std::size_t MostColumns>
class BoxEncoder {
 public:
  NEUROSKETCH_INLINE BoxEncoder(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature), powers_(powers_for(signature)), data_(encoder), maker_(signature, encoder) {}

  /// `bounds` is a box that is not empty, and `active` marks its columns that leave out any row. If `own`,
  /// the box is the query itself and `by_column` gets its features; otherwise it only encloses the query.
  NEUROSKETCH_INLINE Prior encode(const double* bounds, std::uint32_t active, double rows, bool own,
                                  float* by_column, float* overall) const noexcept {
    const std::size_t columns = signature_.columns;
    const std::size_t arity = NEUROSKETCH_MEMBER(EncoderHeader, arity, data_);
    const auto line = NEUROSKETCH_MEMBER(EncoderHeader, line, data_);
    const double mean = NEUROSKETCH_MEMBER(EncoderHeader, mean, data_);
    const double unit = 1 / NEUROSKETCH_MEMBER(EncoderHeader, spread, data_);
    const double per_row = 1 / rows;
    if (own) std::memset(by_column, 0, column_features * columns * sizeof(float));
    if (active == 0) active = 1;

    Span fine[MostColumns];
    Span coarse[MostColumns];
    double kept[MostColumns];
    double shift[MostColumns];
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = __builtin_ctz(rest);
      fine[c] = locate(axis(c), bounds[c], bounds[columns + c]);
    }
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = __builtin_ctz(rest);
      const Axis table = axis(c);
      const Span& span = fine[c];
      const Sums below = prefix(table, line, span.from, span.from_share);
      const Sums through = prefix(table, line, span.to, span.to_share);
      kept[c] = through.rows - below.rows;
      shift[c] = (through.first - below.first - mean * kept[c]) / (kept[c] + 0.1);
      if (arity > 1) coarse[c] = on_grid(table, span);
      if (!own) continue;
      const double per_knot = 1.0 / table.knots;
      by_column[c] = static_cast<float>((span.from + span.from_share) * per_knot);
      by_column[columns + c] = static_cast<float>((table.knots - span.to - span.to_share) * per_knot);
      float* const more = by_column + 2 * columns + (column_features - 2) * c;
      more[0] = static_cast<float>((below.rows + through.rows) * per_row - 1);
      more[1] = rough_log2((kept[c] + 0.5) * per_row);
      more[2] = powers_.first ? PriorMaker::squash(shift[c] * unit) : static_cast<float>(kept[c] * per_row - 1);
    }

    std::uint32_t used = 0;
    std::uint32_t grid_at = 0;
    if (arity > 1 && (active & (active - 1)) != 0) {
      used = grid_columns(active, kept, arity);
      grid_at = peek<std::uint32_t>(data_ + directory_at(columns), grid_index(used));
    }
    Evidence evidence;
    CellFormat format = line;
    double corners = 2;
    if (grid_at == 0) {
      used = grid_columns(active, kept, 1);
      const std::size_t c = __builtin_ctz(used);
      evidence = gather<1>(data_ + axis(c).cells_at, line, &fine[c], &line.bytes);
    } else {
      format = NEUROSKETCH_MEMBER(EncoderHeader, grid, data_);
      corners = arity == 2 ? 4 : 8;
      evidence = from_grid(data_ + grid_at, format, used, active, coarse);
      if (format.count_bits == 0) {
        evidence.sums.rows = rows;
        for (std::uint32_t rest = used & active; rest != 0; rest &= rest - 1) {
          evidence.sums.rows *= kept[__builtin_ctz(rest)] * per_row;
        }
        evidence.doubt *= unit;
        evidence.lean *= unit;
      }
    }
    if (format.count_bits != 0 && evidence.outer.rows == 0) return {.outcome = Outcome::empty};

    if ((active & ~used) == 0 && own) {
      if (evidence.sure && signature_.aggregate != AggregateKind::quantile) {
        return maker_.exact(evidence.sums, format, corners);
      }
    } else {
      double share = own ? 1 : 0.5;
      double moved = 0;
      for (std::uint32_t rest = active & ~used; rest != 0; rest &= rest - 1) {
        share *= kept[__builtin_ctz(rest)] * per_row;
        moved += shift[__builtin_ctz(rest)];
      }
      if (share == 0) return {.outcome = Outcome::empty};
      thin(evidence, share);
      evidence.lean = is_additive(signature_.aggregate) ? moved * unit * evidence.sums.rows : moved;
    }
    return maker_.learned(evidence, overall);
  }

 private:
  /// A range as the cells that its two bounds fall in, with the share of each cell's rows below the bound.
  struct Span {
    std::uint32_t from;
    std::uint32_t to;
    double from_share;
    double to_share;
  };

  [[nodiscard]] NEUROSKETCH_INLINE Axis axis(std::size_t column) const noexcept {
    return peek<Axis>(data_ + axes_at, column);
  }

  /// Two binary searches in step and without branches, so that their loads overlap.
  [[nodiscard]] NEUROSKETCH_INLINE Span locate(const Axis& table, double lo, double hi) const noexcept {
    const Byte* const values = data_ + table.values_at;
    std::size_t from = 0;
    std::size_t to = 0;
    for (std::size_t size = table.knots; size > 1;) {
      const std::size_t half = size / 2;
      from += half & (0 - static_cast<std::size_t>(peek<double>(values, from + half) < lo));
      to += half & (0 - static_cast<std::size_t>(peek<double>(values, to + half) < hi));
      size -= half;
    }
    return {static_cast<std::uint32_t>(from), static_cast<std::uint32_t>(to), share_below(table, from, lo),
            share_below(table, to, hi)};
  }

  /// Exactly 0 or 1 only where that is certain, which is how an answer is known to be exact.
  [[nodiscard]] NEUROSKETCH_INLINE double share_below(const Axis& table, std::size_t knot,
                                                      double bound) const noexcept {
    const auto start = peek<double>(data_ + table.values_at, knot);
    const auto end = peek<double>(data_ + table.values_at, knot + 1);
    const unsigned single = data_[table.single_at + knot / 8] >> (knot % 8) & 1U;
    const double share = limited((bound - start) / (end - start), 1e-6, 1 - 1e-6);
    return lesser(greater(share, static_cast<double>(single | static_cast<unsigned>(bound >= end))),
                  static_cast<double>(bound > start));
  }

  [[nodiscard]] NEUROSKETCH_INLINE Sums prefix(const Axis& table, const CellFormat& format, std::size_t cell,
                                               double share) const noexcept {
    const Powers powers = {.first = powers_.first};
    const Byte* const at = data_ + table.cells_at + cell * format.bytes;
    const Packed before = format.load(at, powers);
    Sums sums = format.unpack(before, powers);
    sums.add(format.unpack(format.load(at + format.bytes, powers) - before, powers), share);
    return sums;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Span on_grid(const Axis& table, const Span& span) const noexcept {
    const auto place = [&](std::uint32_t knot, double share, std::uint32_t& cell, double& part)
        __attribute__((always_inline)) {
      const double start = peek<float>(data_ + table.places_at, knot);
      const double end = peek<float>(data_ + table.places_at, knot + 1);
      cell = static_cast<std::uint32_t>(start);
      part = start - cell + (end - start) * share;
    };
    Span result;
    place(span.from, span.from_share, result.from, result.from_share);
    place(span.to, span.to_share, result.to, result.to_share);
    return result;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Evidence from_grid(const Byte* cells, const CellFormat& format,
                                                      std::uint32_t used, std::uint32_t active,
                                                      const Span* coarse) const noexcept {
    Span spans[max_arity] = {};
    std::uint32_t strides[max_arity] = {};
    std::size_t arity = 0;
    for (std::uint32_t stride = format.bytes; used != 0; used &= used - 1, ++arity) {
      const auto c = static_cast<unsigned>(__builtin_ctz(used));
      const std::uint32_t lines = axis(c).lines;
      spans[arity] = (active >> c & 1U) != 0 ? coarse[c] : Span{0, lines - 2, 0, 1};
      strides[arity] = stride;
      stride *= lines;
    }
    if constexpr (MostColumns >= 3) {
      if (arity == 3) return gather<3>(cells, format, spans, strides);
    }
    return gather<2>(cells, format, spans, strides);
  }

  /// Along one axis a range is three parts: the cell of its lower bound, the cells between, and the cell
  /// of its upper bound. Each has a weight: the share of its rows that the range holds.
  struct Parts {
    std::size_t offset[4];
    double weight[3];
    std::size_t inner[2];  // the offsets between which every weight is 1
    std::size_t outer[2];  // and between which every weight is above 0
  };

  NEUROSKETCH_INLINE static Parts parts_of(const Span& span, std::size_t stride) noexcept {
    const bool one_cell = span.from == span.to;
    const std::size_t start = span.from * stride;
    const std::size_t end = (span.to + 1) * stride;
    Parts parts = {{start, start + stride, greater(start + stride, end - stride), end},
                   {1 - span.from_share - (1 - span.to_share) * one_cell, 1, span.to_share},
                   {},
                   {}};
    parts.inner[0] = start + stride * (span.from_share != 0);
    parts.inner[1] = greater(parts.inner[0], end - stride * (span.to_share != 1));
    parts.outer[0] = start + stride * (span.from_share == 1);
    parts.outer[1] = greater(parts.outer[0], end - stride * (span.to_share == 0));
    return parts;
  }

  /// The packed sums of the block between two offsets on each of the first `Axes` axes.
  template <std::size_t Axes>
  [[nodiscard]] NEUROSKETCH_INLINE Packed block(const Byte* at, const CellFormat& format, const Parts* parts,
                                                std::size_t (Parts::*ends)[2]) const noexcept {
    if constexpr (Axes == 0) {
      return format.load(at, powers_);
    } else {
      return block<Axes - 1>(at + (parts[Axes - 1].*ends)[1], format, parts, ends) -
             block<Axes - 1>(at + (parts[Axes - 1].*ends)[0], format, parts, ends);
    }
  }

  static constexpr std::size_t pieces(std::size_t axes) noexcept { return axes == 0 ? 1 : 3 * pieces(axes - 1); }

  /// The packed sums of all 3^Axes pieces, with the first axis varying fastest.
  template <std::size_t Axes>
  NEUROSKETCH_INLINE void split(const Byte* at, const CellFormat& format, const Parts* parts,
                                Packed* out) const noexcept {
    if constexpr (Axes == 0) {
      *out = format.load(at, powers_);
    } else {
      constexpr std::size_t size = pieces(Axes - 1);
      Packed planes[4][size];
#pragma GCC unroll 4
      for (std::size_t k = 0; k < 4; ++k) split<Axes - 1>(at + parts[Axes - 1].offset[k], format, parts, planes[k]);
#pragma GCC unroll 27
      for (std::size_t i = 0; i < 3 * size; ++i) out[i] = planes[i / size + 1][i % size] - planes[i / size][i % size];
    }
  }

  template <std::size_t Axes>
  [[nodiscard]] NEUROSKETCH_INLINE Evidence gather(const Byte* cells, const CellFormat& format, const Span* spans,
                                                   const std::uint32_t* strides) const noexcept {
    Parts parts[Axes];
    bool whole = true;
    for (std::size_t a = 0; a < Axes; ++a) {
      parts[a] = parts_of(spans[a], strides[a]);
      whole &= (parts[a].inner[0] == parts[a].outer[0]) & (parts[a].inner[1] == parts[a].outer[1]);
    }
    Evidence evidence;
    evidence.inner = format.unpack(block<Axes>(cells, format, parts, &Parts::inner), powers_);
    evidence.outer = format.unpack(block<Axes>(cells, format, parts, &Parts::outer), powers_);
    // Only SUM has grids without counts.
    const bool counted = Axes == 1 || signature_.aggregate != AggregateKind::sum;
    evidence.sure = counted ? evidence.inner.rows == evidence.outer.rows : whole;
    evidence.sums = evidence.inner;
    if (evidence.sure) return evidence;

    constexpr std::size_t count = pieces(Axes);
    Packed packed[count];
    split<Axes>(cells, format, parts, packed);
    Sums sums[3];
    double doubt[3] = {};
#pragma GCC unroll 27
    for (std::size_t i = 0; i < count; ++i) {
      double weight = 1;
#pragma GCC unroll 3
      for (std::size_t a = 0; a < Axes; ++a) {
        if (i / pieces(a) % 3 != 1) weight *= parts[a].weight[i / pieces(a) % 3];
      }
      const Sums piece = format.unpack(packed[i], powers_);
      if (counted) sums[i % 3].rows += weight * piece.rows;
      if (powers_.first) sums[i % 3].first += weight * piece.first;
      if (powers_.second) sums[i % 3].second += weight * piece.second;
      const double mass = counted ? piece.rows : __builtin_fabs(piece.first);
      doubt[i % 3] += weight * mass * (1 - weight);
      if (Axes == 2 && i % 2 == 0 && i != 4 && is_additive(signature_.aggregate)) {
        // What a corner cell would add if its rows lay along the rising diagonal.
        const double x = parts[0].weight[i % 3];
        const double y = parts[Axes - 1].weight[i / 3];
        const double diagonal = i % 8 == 0 ? lesser(x, y) : greater(x + y - 1, 0.0);
        evidence.lean += (diagonal - weight) * (counted ? piece.rows : piece.first);
      }
    }
    evidence.sums = sums[0];
    evidence.sums.add(sums[1]);
    evidence.sums.add(sums[2]);
    evidence.doubt = doubt[0] + doubt[1] + doubt[2];
    return evidence;
  }

  /// Keeps `share` of the rows, for columns that no table was read for. Columns are rarely independent, so
  /// the doubt grows toward the size of what was thinned.
  NEUROSKETCH_INLINE static void thin(Evidence& evidence, double share) noexcept {
    const Sums all = evidence.sums;
    evidence.doubt = share * evidence.doubt + __builtin_sqrt(share) * (1 - share) * all.rows;
    evidence.sums = {};
    evidence.sums.add(all, share);
    evidence.inner = all;
  }

  const Signature& signature_;
  Powers powers_;
  const Byte* data_;
  PriorMaker maker_;
};

}  // namespace neurosketch::detail

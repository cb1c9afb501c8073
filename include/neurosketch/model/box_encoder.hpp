#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/axis.hpp"
#include "neurosketch/model/gather.hpp"
#include "neurosketch/model/layout.hpp"
#include "neurosketch/model/prior.hpp"
#include "neurosketch/model/simd.hpp"

namespace neurosketch::detail {

/// Estimates a box from prefix sums: one column's table, or the grid of its most selective columns, with
/// any further columns taken as independent.
template <class Isa, std::size_t MostColumns>
class BoxEncoder {
 public:
  NEUROSKETCH_INLINE BoxEncoder(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature), powers_(powers_for(signature)), data_(encoder), maker_(signature, encoder) {}

  /// `bounds` is a box that is not empty, and `active` marks its columns that leave out any row. If `own`,
  /// the box is the query itself and `by_column` gets its features; otherwise it only encloses the query.
  NEUROSKETCH_INLINE Prior encode(const double* bounds, std::uint32_t active, bool own, float* by_column,
                                  float* overall) const noexcept {
    const std::size_t columns = signature_.columns;
    const std::size_t arity = NEUROSKETCH_MEMBER(EncoderHeader, arity, data_);
    const CellFormat& line = view<CellFormat>(data_ + offsetof(EncoderHeader, line));
    if (active == 0) active = 1;
    Span fine[MostColumns];
    double kept[MostColumns];
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = __builtin_ctz(rest);
      locate(c, bounds[c], fine[c].from, fine[c].from_share);
      locate(c, bounds[columns + c], fine[c].to, fine[c].to_share);
    }
    const auto choose = [&](std::size_t count) __attribute__((always_inline)) {
      if (static_cast<std::size_t>(__builtin_popcount(active)) > count) {
        for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
          kept[__builtin_ctz(rest)] =
              marginal(__builtin_ctz(rest), line, fine[__builtin_ctz(rest)]).kept.rows;
        }
      }
      return grid_columns(active, kept, count);
    };

    std::uint32_t used = active;
    std::uint32_t grid_at = 0;
    if ((active & (active - 1)) != 0) {
      if (arity > 1) {
        used = choose(arity);
        grid_at = peek<std::uint32_t>(data_ + directory_at(columns), grid_index(used));
      }
      if (grid_at == 0) used = choose(1);
    }
    const CellFormat& format = view<CellFormat>(
        data_ + (grid_at == 0 ? offsetof(EncoderHeader, line) : offsetof(EncoderHeader, grid)));
    Evidence evidence = grid_at == 0 ? gather<1>(signature_, data_ + axis(__builtin_ctz(used)).cells_at,
                                                 format, &fine[__builtin_ctz(used)], &format.bytes)
                                     : from_grid(data_ + grid_at, format, used, active, fine);
    const bool counted = grid_at == 0 || signature_.aggregate != AggregateKind::sum;
    const bool covered = own && (active & ~used) == 0;
    if (counted && evidence.outer.rows == 0) return {.outcome = Outcome::empty};
    if (covered && evidence.sure && signature_.aggregate != AggregateKind::quantile) {
      return maker_.exact(evidence.sums, format, grid_at == 0 ? 2 : arity == 2 ? 4 : 8);
    }

    const double unit = NEUROSKETCH_MEMBER(EncoderHeader, unit, data_);
    const double per_row = NEUROSKETCH_MEMBER(EncoderHeader, per_row, data_);
    double shares[2] = {1, own ? 1 : 0.5};  // of the rows kept by the grid's columns, and by the others
    double moved = 0;
    if (own) std::memset(by_column, 0, column_features * columns * sizeof(float));
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = __builtin_ctz(rest);
      const auto [below, rows] = marginal(c, line, fine[c]);
      const double shift =
          (rows.first * line.first.step - NEUROSKETCH_MEMBER(EncoderHeader, mean, data_) * rows.rows) /
          (rows.rows + 0.1);
      if (!covered || !counted) {
        const bool other = (used >> c & 1U) == 0;
        shares[other] *= rows.rows * per_row;
        moved += other ? shift : 0;
      }
      if (!own) continue;
      const Axis& table = axis(c);
      by_column[c] = static_cast<float>(fine[c].from + fine[c].from_share) * table.per_knot;
      by_column[columns + c] =
          static_cast<float>(table.knots - fine[c].to - fine[c].to_share) * table.per_knot;
      float* const more = by_column + 2 * columns + (column_features - 2) * c;
      more[0] = static_cast<float>((2 * below + rows.rows) * per_row - 1);
      more[1] = rough_log2((rows.rows + 0.5) * per_row);
      more[2] =
          powers_.first ? PriorMaker::squash(shift * unit) : static_cast<float>(rows.rows * per_row - 1);
    }
    if (shares[0] == 0 || shares[1] == 0) return {.outcome = Outcome::empty};
    if (!counted) {
      evidence.sums.rows = shares[0] / per_row;
      evidence.doubt *= unit;
      evidence.lean *= unit;
    }
    if (!covered) {
      thin(evidence, shares[1]);
      evidence.lean = is_additive(signature_.aggregate) ? moved * unit * evidence.sums.rows : moved;
    }
    return maker_.learned(evidence, overall);
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE const Axis& axis(std::size_t column) const noexcept {
    return view<Axis>(data_ + axes_at + column * sizeof(Axis));
  }

  /// Finds the last knot below a bound, and the share of its cell's rows that are below the bound too. The
  /// share is exactly 0 or 1 only where that is certain, which is how an answer is known to be exact.
  NEUROSKETCH_INLINE void locate(std::size_t column, double bound, std::uint32_t& found,
                                 double& share) const noexcept {
    const Axis& table = axis(column);
    const Byte* const values = data_ + table.values_at;
    const std::size_t bucket = table.bucket(bound);
    std::size_t knot = peek<std::uint16_t>(data_ + table.guide_at, bucket);
    // Most buckets hold so few knots that one comparison of the next eight finishes the search.
    for (std::size_t size = peek<std::uint16_t>(data_ + table.guide_at, bucket + 1) - knot;
         size > search_window; size -= size / 2) {
      knot += size / 2 * static_cast<std::size_t>(peek<double>(values, knot + size / 2) < bound);
    }
    knot += count_below(values + (knot + 1) * sizeof(double), bound);
    const auto start = peek<double>(values, knot);
    const auto end = peek<double>(values, knot + 1);
    // Whole numbers, hidden so that the compiler makes no branches of them.
    const double at_end =
        opaque<double>((data_[table.single_at + knot / 8] >> (knot % 8) & 1) | opaque_bit(bound >= end));
    const double past_start = opaque<double>(opaque_bit(bound > start));
    found = static_cast<std::uint32_t>(knot);
    share =
        limited(limited((bound - start) / (end - start), opaque(1e-6), opaque(1 - 1e-6)), at_end, past_start);
  }

  /// What one column's table says of a range: the rows below it, and its sums in steps.
  struct Marginal {
    double below;
    Sums kept;
  };

  [[nodiscard]] NEUROSKETCH_INLINE Marginal marginal(std::size_t column, const CellFormat& format,
                                                     const Span& span) const noexcept {
    const Powers powers = {.first = powers_.first};
    const Byte* const from = data_ + axis(column).cells_at + std::size_t{span.from} * format.bytes;
    const Byte* const to = data_ + axis(column).cells_at + std::size_t{span.to} * format.bytes;
    const Packed start = format.load(from, powers);
    const Packed end = format.load(to, powers);
    const Sums first_cell = format.unpack(format.load(from + format.bytes, powers) - start, powers);
    Sums kept = format.unpack(end - start, powers);
    kept.add(format.unpack(format.load(to + format.bytes, powers) - end, powers), span.to_share);
    kept.add(first_cell, -span.from_share);
    return {format.unpack(start, powers).rows + first_cell.rows * span.from_share, kept};
  }

  [[nodiscard]] NEUROSKETCH_INLINE Span on_grid(const Axis& table, const Span& span) const noexcept {
    const auto place = [&](std::size_t knot, double share, std::uint32_t& cell, double& part)
        __attribute__((always_inline)) {
      const auto start = peek<float>(data_ + table.places_at, knot);
      const auto line = static_cast<std::int32_t>(start);
      cell = static_cast<std::uint32_t>(line);
      part = (start - static_cast<float>(line)) +
             (peek<float>(data_ + table.places_at, knot + 1) - start) * share;
    };
    Span result;
    place(span.from, span.from_share, result.from, result.from_share);
    place(span.to, span.to_share, result.to, result.to_share);
    return result;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Evidence from_grid(const Byte* cells, const CellFormat& format,
                                                      std::uint32_t used, std::uint32_t active,
                                                      const Span* fine) const noexcept {
    Span spans[max_arity];
    std::uint32_t strides[max_arity + 1] = {format.bytes};
    const auto take = [&](std::size_t a) __attribute__((always_inline)) {
      const auto c = static_cast<unsigned>(__builtin_ctz(used));
      used &= used - 1;
      spans[a] = (active >> c & 1U) != 0 ? on_grid(axis(c), fine[c]) : Span{0, axis(c).lines - 2, 0, 1};
      strides[a + 1] = strides[a] * axis(c).lines;
    };
    take(0);
    take(1);
    if constexpr (MostColumns >= 3) {
      if (used != 0) {
        take(2);
        return gather<3>(signature_, cells, format, spans, strides);
      }
    }
    return gather<2>(signature_, cells, format, spans, strides);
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

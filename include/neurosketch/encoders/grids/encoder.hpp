#pragma once

// The encoder of boxes, and of shapes by the box around them: prefix sums over one, two or three columns.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/axis.hpp"
#include "neurosketch/encoders/grids/gather.hpp"
#include "neurosketch/encoders/grids/validate.hpp"
#include "neurosketch/encoders/sums/prior_maker.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// Estimates a box from prefix sums: one column's table, or the grid of its most selective columns, with
/// any further columns taken as independent.
template <class Isa, std::size_t MostColumns>
class GridReader {
 public:
  NEUROSKETCH_INLINE GridReader(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        powers_(powers_for(signature)),
        data_(encoder),
        header_(view<EncoderHeader>(encoder)) {}

  /// `bounds` is a box that is not empty, and `active` marks its columns that leave out any row. If `own`,
  /// the box is the query itself and `by_column` gets its features; otherwise it only encloses the query.
  NEUROSKETCH_INLINE Prior encode(const double* bounds, std::uint32_t active, bool own, float* by_column,
                                  float* overall) const noexcept {
    const std::size_t columns = signature_.columns;
    if (active == 0) active = 1;
    // Most often a grid covers just the active columns, and they are placed on it as they are found.
    const auto count = static_cast<std::size_t>(__builtin_popcount(active));
    const bool direct = count > 1 && count == header_.arity;
    Span fine[MostColumns];
    Span spans[max_arity];
    std::size_t strides[max_arity + 1];
    strides[0] = header_.grid.bytes;
    for (std::size_t rest = active, a = 0; rest != 0; rest &= rest - 1, ++a) {
      const std::size_t c = first_of(rest);
      const Axis& table = axis(c);
      const Span span = locate(table, bounds[c], bounds[columns + c]);
      if (holds_nothing(span)) return {.outcome = Outcome::empty};
      fine[c] = span;
      if (!direct) continue;
      spans[a] = on_grid(table, span);
      strides[a + 1] = strides[a] * table.lines;
    }
    std::uint32_t used = active;
    std::size_t grid_at = direct ? grid_of(used, count) : 0;
    if (grid_at == 0 && count > 1) grid_at = choose(fine, used, spans, strides);
    const bool covered = own && (active & ~used) == 0;
    // Only SUM has grids without counts.
    const bool counted = grid_at == 0 || signature_.aggregate != AggregateKind::sum;
    const std::size_t line_stride = header_.line.bytes;
    MatchedSums matched{};
    Prior known{};
    if (MostColumns == 1 || grid_at == 0) {
      known = read<1>(data_ + axis(first_of(used)).cells_at, &fine[first_of(used)], &line_stride, covered,
                      matched);
    } else if (MostColumns == 2 || header_.arity == 2) {
      if constexpr (MostColumns >= 2) known = read<2>(data_ + grid_at, spans, strides, covered, matched);
    } else {
      if constexpr (MostColumns >= 3) known = read<3>(data_ + grid_at, spans, strides, covered, matched);
    }
    if (known.outcome != Outcome::learned) return known;

    float grid_share = 1;  // of the rows that the grid's columns keep, were they independent
    float other_share = own ? 1 : 0.5F;
    float moved = 0;
    if (own) clear(by_column);
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = first_of(rest);
      const auto [share, shift] = effect_of(c, fine[c]);
      if (!covered && (used >> c & 1U) == 0) {
        other_share *= share;
        moved += shift;
      } else if (!counted) {
        grid_share *= share;
      }
      if (own) store(by_column + column_features * c, describe(c, fine[c], share, shift));
    }
    if (!counted) matched.sure_rows = matched.rows = grid_share / header_.per_row;
    if (!covered) {
      thin(matched, other_share);
      matched.hint = is_additive(signature_.aggregate) ? moved * matched.rows : moved;
    }
    return PriorMaker(signature_, header_).learned(matched, overall);
  }

  // The steps that the mixture shares.

  [[nodiscard]] NEUROSKETCH_INLINE const Axis& axis(std::size_t column) const noexcept {
    return view<Axis>(data_ + axes_at + column * sizeof(Axis));
  }

  /// The last knot below each of two bounds, or else the first. Its `shares` are not found.
  [[nodiscard]] NEUROSKETCH_INLINE Span knots_below(const Axis& table, double lo, double hi) const noexcept {
    const Ints buckets = table.buckets.of(Pair{lo, hi});
    const Axis::Guide guide = {opaque_address(data_ + table.guide_at),
                               opaque_address(data_ + table.values_at)};
    const std::size_t from = guide.knot_below(buckets[0], lo);
    return {from, guide.knot_below(buckets[1], hi), Quad{}};
  }

  /// The answer of a box on one column if its table settles it, and otherwise what that table says.
  NEUROSKETCH_INLINE Prior read_column(const double* bounds, std::size_t column, Span& fine,
                                       MatchedSums& matched) const noexcept {
    fine = locate(axis(column), bounds[column], bounds[signature_.columns + column]);
    if (holds_nothing(fine)) return {.outcome = Outcome::empty};
    const std::size_t stride = header_.line.bytes;
    return read<1>(data_ + axis(column).cells_at, &fine, &stride, true, matched);
  }

  /// The offset of the grid over a set of `arity` columns, or 0 if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t grid_of(std::uint32_t columns,
                                                       std::size_t arity) const noexcept {
    const std::size_t index = MostColumns == 2 || arity == signature_.columns ? 0 : grid_index(columns);
    return peek<std::uint32_t>(data_ + directory_at(signature_.columns), index);
  }

  /// The answer of whole cells of the grid over two columns, given the lines around them.
  NEUROSKETCH_INLINE Prior read_cells(std::uint32_t columns, const Span* lines) const noexcept {
    const std::size_t strides[2] = {header_.grid.bytes,
                                    std::size_t{header_.grid.bytes} * axis(first_of(columns)).lines};
    return exact(Gather<2>(data_ + grid_of(columns, 2), header_.grid, powers_, lines, strides), header_.grid);
  }

  NEUROSKETCH_INLINE void clear(float* by_column) const noexcept {
#pragma GCC unroll 16
    for (std::size_t c = 0; c < signature_.columns; ++c) store(by_column + column_features * c, Quad{});
  }

  /// The share of the column's knots below a range, and less that above it. Then zeros.
  [[nodiscard]] NEUROSKETCH_INLINE Quad ends_of(std::size_t column, const Span& span) const noexcept {
    const Ints knots = {static_cast<std::int32_t>(span.from), static_cast<std::int32_t>(span.to)};
    return (__builtin_convertvector(knots, Quad) + span.shares) * axis(column).per_knot - Quad{0, 1};
  }

 private:
  /// What one column's range does by itself.
  struct Effect {
    float share;  // of the rows that it keeps
    float shift;  // of their mean measure from the table's, in spreads
  };

  [[nodiscard]] NEUROSKETCH_INLINE Effect effect_of(std::size_t column, const Span& span) const noexcept {
    const MatchedSums kept = marginal(column, span);
    return {kept.rows * header_.per_row, (kept.sum - header_.mean * kept.rows) / (kept.rows + 0.1F)};
  }

  /// Both bounds are past the only value of one cell.
  NEUROSKETCH_INLINE static bool holds_nothing(const Span& span) noexcept {
    return span.from == span.to && span.shares[0] == 1;
  }

  /// The answer of a box in which no cut cell holds a row.
  template <std::size_t Axes>
  [[nodiscard]] NEUROSKETCH_INLINE Prior exact(const Gather<Axes>& box,
                                               const CellFormat& format) const noexcept {
    const Sums sums = box.inner();
    if ((Axes == 1 || signature_.aggregate != AggregateKind::sum) && sums.rows == 0)
      return {.outcome = Outcome::empty};
    return PriorMaker(signature_, header_).exact(sums, format, 1U << Axes);
  }

  NEUROSKETCH_INLINE static std::size_t first_of(std::uint64_t columns) noexcept {
    return MostColumns == 1 ? 0 : static_cast<unsigned>(__builtin_ctzll(columns));
  }

  /// Finds a range among a column's knots. A share is exactly 0 or 1 only where that is certain, which is how
  /// an answer is known to be exact.
  [[nodiscard]] NEUROSKETCH_INLINE Span locate(const Axis& table, double lo, double hi) const noexcept {
    const Pair bounds = {lo, hi};
    const Span knots = knots_below(table, lo, hi);
    const std::size_t from = knots.from;
    const std::size_t to = knots.to;
    const Byte* const values = opaque_address(data_ + table.values_at);
    const Byte* const singles = opaque_address(data_ + table.single_at);
    const Pair lower = opaque(pair_at(values, from, true));
    const Pair upper = opaque(pair_at(values, to, true));
    const Pair start = __builtin_shufflevector(lower, upper, 0, 2);
    const Pair end = __builtin_shufflevector(lower, upper, 1, 3);
    // A cell of one value is wholly below a bound that is past its start.
    static constexpr Quad least[4] = {{1, 1}, {least_share, 1}, {1, least_share}, {least_share, least_share}};
    const std::size_t cut = pair_bits(below(bounds, end)) & ~(singles[from] + 2U * singles[to]);
    const Ints past = below(start, bounds);
    const Quad shares =
        lesser(narrowed((bounds - start) / (end - start)), Quad{1 - least_share, 1 - least_share});
    return {
        from, to,
        with_bits(bits_of(greater(shares, least[cut])) & __builtin_shufflevector(past, past, 0, 2, 0, 2))};
  }

  /// Changes `used` from the active columns to those of a grid, places the box on it and returns its offset.
  /// With no such grid it returns 0, and leaves the one column that keeps the fewest rows.
  NEUROSKETCH_INLINE std::size_t choose(const Span* fine, std::uint32_t& used, Span* spans,
                                        std::size_t* strides) const noexcept {
    const std::uint32_t active = used;
    std::size_t at = 0;
    for (std::size_t arity = header_.arity; at == 0; arity = 1) {
      float kept[MostColumns];
      const bool too_many = static_cast<std::size_t>(__builtin_popcount(active)) > arity;
      for (std::uint32_t rest = too_many ? active : 0; rest != 0; rest &= rest - 1) {
        kept[first_of(rest)] = marginal(first_of(rest), fine[first_of(rest)]).rows;
      }
      used = grid_columns(active, kept, arity);
      if (arity == 1) return 0;
      at = grid_of(used, arity);
    }
    for (std::size_t rest = used, a = 0; rest != 0; rest &= rest - 1, ++a) {
      const std::size_t c = first_of(rest);
      spans[a] =
          (active >> c & 1U) != 0 ? on_grid(axis(c), fine[c]) : Span{0, axis(c).lines - 2U, Quad{0, 1}};
      strides[a + 1] = strides[a] * axis(c).lines;
    }
    return at;
  }

  /// What one column's table says of a range.
  [[nodiscard]] NEUROSKETCH_INLINE MatchedSums marginal(std::size_t column, const Span& span) const noexcept {
    const std::size_t stride = header_.line.bytes;
    return Gather<1>(data_ + axis(column).cells_at, header_.line, powers_, &span, &stride).weigh(true);
  }

  /// A column's features, which would all be 0 if the range were open: the share of knots below it and above
  /// it, the share of rows that it keeps, and how their mean measure differs from the table's.
  [[nodiscard]] NEUROSKETCH_INLINE Quad describe(std::size_t column, const Span& span, float share,
                                                 float shift) const noexcept {
    const Quad ends = ends_of(column, span);
    const Quad kept = rough_logs(broadcast(share + 0.5F * header_.per_row));
    const Quad mean = powers_.sum ? squashed(broadcast(shift)) : broadcast(share - 1);
    return __builtin_shufflevector(ends, __builtin_shufflevector(kept, mean, 0, 4, 1, 5), 0, 1, 4, 5);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Span on_grid(const Axis& table, const Span& span) const noexcept {
    const Byte* const places = opaque_address(data_ + table.places_at);
    const auto ends = [places](std::size_t knot) __attribute__((always_inline)) {
      return __builtin_bit_cast(Quad, pair_at(places + knot * sizeof(float), 0, false));
    };
    const Quad both = __builtin_shufflevector(ends(span.from), ends(span.to), 0, 4, 1, 5);
    const Quad start = __builtin_shufflevector(both, Quad{}, 0, 1, 4, 5);
    const Ints lines = __builtin_convertvector(start, Ints);
    return {static_cast<std::uint32_t>(lines[0]), static_cast<std::uint32_t>(lines[1]),
            start - __builtin_convertvector(lines, Quad) +
                (__builtin_shufflevector(both, both, 2, 3, 2, 3) - both) * span.shares};
  }

  /// The answer if a table settles it. Otherwise the outcome is `learned`, and `matched` is what the table
  /// says.
  template <std::size_t Axes>
  NEUROSKETCH_INLINE Prior read(const Byte* cells, const Span* spans, const std::size_t* strides,
                                bool covered, MatchedSums& matched) const noexcept {
    const CellFormat& format = Axes == 1 ? header_.line : header_.grid;
    const Gather<Axes> box(cells, format, powers_, spans, strides);
    const bool counted = Axes == 1 || signature_.aggregate != AggregateKind::sum;
    const bool summed = covered && signature_.aggregate != AggregateKind::quantile;
    if (!summed || !box.whole()) {
      matched = box.weigh(counted, is_additive(signature_.aggregate));
      // With no cut rows, no cell that holds a row is partly covered.
      if (!counted || matched.cut_rows > 0 || format.dropped != 0) [[likely]]
        return {};
      if (matched.rows == 0) return {.outcome = Outcome::empty};
      if (!summed) return {};
    }
    return exact(box, format);
  }

  /// Keeps `share` of the rows, for columns that no table was read for. Columns are rarely independent, so
  /// the count of cut rows grows toward the size of what was thinned.
  NEUROSKETCH_INLINE static void thin(MatchedSums& matched, float share) noexcept {
    const float unknown = root(share) * greater(1 - share, 0.0F);
    matched.cut_rows = share * matched.cut_rows + unknown * matched.rows;
    matched.cut_sum = share * matched.cut_sum + unknown * matched.sum;
    matched.sure_rows = matched.rows;
    matched.rows *= share;
    matched.sum *= share;
    matched.squares *= share;
  }

  // Places are 2^-13 of a grid cell apart or more, so this share of one still shows in a float.
  static constexpr float least_share = 0x1p-10F;

  const Signature& signature_;
  Powers powers_;
  const Byte* data_;
  const EncoderHeader& header_;
};

struct GridEncoder {
  static constexpr EncoderKind kind = EncoderKind::grids;

  NEUROSKETCH_INLINE static constexpr bool serves(const Layout& layout) noexcept {
    return layout.encoded && !is_planar_shape(layout.signature);
  }

  template <class Isa, std::size_t MostColumns>
  NEUROSKETCH_INLINE static Prior encode(const Layout& layout, const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    if (query.bounds == nullptr) return {no_value, 0, Outcome::invalid};
    return GridReader<Isa, MostColumns>(layout.signature, model + layout.encoder_at)
        .encode(query.bounds, query.active, layout.signature.is_box(), features,
                prior_features_in(layout, features));
  }

  static void validate(const Layout& layout, const Byte* model) {
    validate_sums_header(layout, model);
    const GridChecker checker(layout, model);
    checker.check();
    checker.check_places();
  }
};

}  // namespace neurosketch::detail

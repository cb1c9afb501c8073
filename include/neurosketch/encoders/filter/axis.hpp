#pragma once

// Finds what a condition keeps of one column: as pieces of its axis, as totals, and as bins of the mixture.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/encoders/filter/query.hpp"
#include "neurosketch/encoders/mixture/factors.hpp"
#include "neurosketch/query/packed_filter.hpp"

namespace neurosketch::detail {

/// The next double above each that is `chosen`, by all ones. Infinity stays.
NEUROSKETCH_INLINE Pair next_up(Pair values, Longs chosen = Longs{-1, -1}) noexcept {
  const Pair unsigned_zero = values + 0.0;
  const Longs step =
      (Longs(below(unsigned_zero, Pair{})) | 1) & Longs(below(values, broadcast_pair(infinity)));
  return Pair(Longs(unsigned_zero) + (step & chosen));
}

/// Some rows of an axis: the cells of its two ends, and the share of each cell that lies before that end. A
/// share is 0 or 1 only where that is certain. A piece subtracts if it runs backward.
using Piece = Span;

inline constexpr std::size_t unknown_cell = SIZE_MAX;

NEUROSKETCH_INLINE Piece whole_cell(std::size_t cell) noexcept { return {cell, cell, Quad{0, 1}}; }

/// What a condition keeps of its column.
struct Selection {
  Pair rows;       // about, and at most
  Piece last;      // the only one, as a rule
  float cut_rows;  // as in `MatchedSums`; 0 if it keeps whole cells only
  std::uint32_t pieces;
  bool is_range;   // one range of values, along which a component's mean has a slope
  bool unnamed;    // it lists a category that may not be in the table
  bool has_names;  // its pieces are the whole cells in `names`
  std::uint32_t names[ConditionView::plain_keys];
};

template <class Isa>
class AxisReader {
 public:
  NEUROSKETCH_INLINE AxisReader(const Byte* data, std::size_t column) noexcept
      : data_(data), header_(view<FilterHeader>(data)), axis_(view<FilterAxis>(data + axis_at(column))) {}

  [[nodiscard]] NEUROSKETCH_INLINE const FilterAxis& axis() const noexcept { return axis_; }
  [[nodiscard]] NEUROSKETCH_INLINE bool is_category() const noexcept {
    return axis_.type == ColumnType::category;
  }
  [[nodiscard]] NEUROSKETCH_INLINE double knot(std::size_t k) const noexcept {
    return peek<double>(data_ + axis_.values_at, k);
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::uint16_t mark(std::size_t cell) const noexcept {
    return peek<std::uint16_t>(data_ + axis_.marks_at, cell);
  }

  /// Of a category's cell, whose bin is its mark.
  [[nodiscard]] NEUROSKETCH_INLINE float share_of_bin(std::size_t cell) const noexcept {
    return peek<float>(data_ + axis_.places_at, cell);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double rows_in(std::size_t cell) const noexcept {
    const Pair ends = pair_at(totals(all_rows), cell, true);
    return ends[1] - ends[0];
  }

  [[nodiscard]] NEUROSKETCH_INLINE double total(const Piece& piece, Total which) const noexcept {
    const auto [before, within] = cells_of(piece, which);
    const Pair ends = before + within * widened(piece.shares);
    return ends[1] - ends[0];
  }

  /// Of the whole cells from one up to another.
  [[nodiscard]] NEUROSKETCH_INLINE double total(std::size_t from, std::size_t to,
                                                Total which) const noexcept {
    return peek<double>(totals(which), to) - peek<double>(totals(which), from);
  }

  /// Of the measure in a cell, if the axis has them. They are reversed if no row there has one.
  [[nodiscard]] NEUROSKETCH_INLINE Range extremes_in(std::size_t cell) const noexcept {
    return {peek<double>(data_ + axis_.total_at(header_.totals), cell),
            peek<double>(data_ + axis_.total_at(header_.totals + 1U), cell)};
  }

  /// False if the condition does not suit the column.
  NEUROSKETCH_INLINE bool select(const ConditionView& condition, const Cut* cut,
                                 Selection& selection) const noexcept {
    // Most conditions are one range or a few names.
    const bool plain = cut == nullptr && !condition.inverted && !condition.missing && !condition.is_refined();
    if (!plain || condition.range_count != 1 || condition.key_count != 0 || is_category()) {
      return (plain && is_category() && condition.range_count == 0 && select_names(condition, selection)) ||
             select_pieces(condition, cut, selection);
    }
    const Interval& range = condition.ranges[0];
    if (__builtin_isunordered(range.low, range.high)) [[unlikely]]
      return false;
    select(find_range(Ends::of(range), true), true, selection);
    return true;
  }

  NEUROSKETCH_INLINE void select(const Piece& piece, bool is_range, Selection& selection) const noexcept {
    const auto [before, within] = cells_of(piece, all_rows);
    const Pair shares = widened(piece.shares);
    // At most, the lower end lies at the start of a cell that it cuts, and the upper end at the end.
    const Pair outer = Pair(Longs(broadcast_pair(1)) & Longs(below(Pair{1 - 0x1p-30, 0}, shares)));
    const Pair about = before + within * shares;
    const Pair most = before + within * outer;
    const Pair cut = within * (shares - shares * shares);
    selection.rows = Pair{about[1], most[1]} - Pair{about[0], most[0]};
    selection.last.from = piece.from;
    selection.last.to = piece.to;
    selection.last.shares = piece.shares;
    selection.cut_rows = static_cast<float>(cut[0] + cut[1]);
    selection.pieces = 1;
    selection.is_range = is_range;
    selection.unnamed = false;
    selection.has_names = false;
  }

  /// Calls `take` with each piece that a condition keeps, within the cut if there is one.
  template <class Take>
  NEUROSKETCH_INLINE void for_each_piece(const ConditionView& condition, const Cut* cut,
                                         Take take) const noexcept {
    if (is_category()) {
      category_pieces(condition, cut, take);
    } else {
      const Periods periods = {condition.calendar, cut};
      const auto offer = [&](const Piece& piece) __attribute__((always_inline)) {
        // Both ends of an empty one are in one cell, before its values or after them.
        if (piece.from != piece.to || (piece.shares[0] < 1 && piece.shares[1] > 0)) take(piece);
      };
      condition.for_each_range([&](const Interval& range) __attribute__((always_inline)) {
        const Interval own = cut == nullptr ? range : overlap(range, cut->values);
        if (!periods.are_tested()) return offer(find_range(Ends::of(own), cut == nullptr));
        for (Range rest = half_open(own); rest.low < rest.high;) offer(next_period(periods, rest));
      });
    }
    if (condition.missing && (cut == nullptr || cut->missing) && rows_in(axis_.knots + 1) > 0)
      take(whole_cell(axis_.knots + 1));
  }

  /// Values are taken to be even within a cell. With `may_widen`, a range holds at least one of its cell's
  /// values: one that thin mostly names a value. An empty range gives an empty piece. `known_from` saves a
  /// search: it is the cell in which the range before this one ended.
  [[nodiscard]] NEUROSKETCH_INLINE Piece find_range(const Ends& range, bool may_widen,
                                                    std::size_t known_from = unknown_cell) const noexcept {
    const Longs past = pasts_of(range);
    const Pair bounds = snapped(next_up(range.bounds, past));
    if (!(bounds[0] < bounds[1])) return {0, 0, Quad{}};
    const Ints buckets = axis_.buckets.of(bounds);
    const std::size_t from =
        known_from != unknown_cell ? known_from : guide().knot_below(buckets[0], bounds[0]);
    const std::size_t to = guide().knot_below(buckets[1], bounds[1]);
    const auto lanes = [](Ints mask) __attribute__((always_inline)) {
      return __builtin_shufflevector(mask, Ints{}, 0, 2, 4, 4);
    };
    if (axis_.all_single != 0)
      return {from, to, with_bits(bits_of(broadcast(1)) & lanes(below(broadcast_pair(knot(0)), bounds)))};
    const Pair lower = pair_at(data_ + axis_.values_at, from, true);
    const Pair upper = pair_at(data_ + axis_.values_at, to, true);
    const Pair starts = {lower[0], upper[0]};
    const Pair ends = {lower[1], upper[1]};
    const Quad one =
        1 / __builtin_convertvector(Ints{mark(from), mark(to), 1, 1}, Quad);  // value's share of its cell
    const Ints passed_one = lanes(Ints(past) & below(broadcast_pair(axis_.step), broadcast_pair(1)));
    const Quad inner =
        lesser(greater(narrowed((bounds - starts) / (ends - starts)) + with_bits(bits_of(one) & passed_one),
                       one / 2),
               1 - one / 2);
    const Ints inside = lanes(below(bounds, ends)) & below(one, broadcast(1));
    Quad shares = with_bits(((bits_of(inner) & inside) | (bits_of(broadcast(1)) & ~inside)) &
                            lanes(below(starts, bounds)));
    if (from == to && shares[1] - shares[0] < one[0] && shares[0] < 1 && shares[1] > 0) [[unlikely]] {
      const float least = may_widen ? one[0] : 0;
      shares[1] = greater(shares[1], lesser(shares[0] + least, 1 - least / 2));
      shares[0] = limited(shares[1] - least, 0.0F, shares[0]);
    }
    return {from, to, shares};
  }

  /// A range that holds the same values of the column, and leaves out its upper end alone.
  [[nodiscard]] NEUROSKETCH_INLINE Range half_open(const Interval& range) const noexcept {
    const Ends ends = Ends::of(range);
    const Pair bounds = snapped(next_up(ends.bounds, pasts_of(ends)));
    return {bounds[0], bounds[1]};
  }

  // Of so many listed names that have no knot.

  /// However many are listed, they are never surely all of them.
  [[nodiscard]] NEUROSKETCH_INLINE float share_of_unnamed(std::uint32_t count) const noexcept {
    constexpr double short_of_all = 0.999;
    return static_cast<float>(lesser(count, axis_.unnamed) * short_of_all / axis_.unnamed);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double most_of_unnamed(std::uint32_t count) const noexcept {
    return axis_.step != 0 ? count * axis_.step : infinity;
  }

  /// How many of a test's names have no knot.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t unnamed_in(const ConditionView& test) const noexcept {
    std::uint32_t count = 0;
    for (std::size_t i = 0; i < test.key_count; ++i) count += cell_of(test.keys[i]) == unknown_cell ? 1 : 0;
    return count;
  }

  /// A piece of a number's axis among the mixture's lines.
  [[nodiscard]] NEUROSKETCH_INLINE Span span_of(const Piece& piece) const noexcept {
    const auto two_places = [&](std::size_t cell) __attribute__((always_inline)) {
      return peek<std::int64_t>(data_ + axis_.places_at + cell * sizeof(float));
    };
    const auto ends = Quad(Longs{two_places(piece.from), two_places(piece.to)});
    const Quad starts = __builtin_shufflevector(ends, ends, 0, 2, 0, 2);
    const Quad places = starts + piece.shares * (__builtin_shufflevector(ends, ends, 1, 3, 0, 2) - starts);
    const Ints lines =
        __builtin_convertvector(lesser(places, broadcast(static_cast<float>(axis_.lines - 2))), Ints);
    return {static_cast<std::uint32_t>(lines[0]), static_cast<std::uint32_t>(lines[1]),
            places - __builtin_convertvector(lines, Quad)};
  }

  /// The same for a piece of a category's axis: part of one cell, or all but the missing values.
  [[nodiscard]] NEUROSKETCH_INLINE BinRuns::Run run_of(const Piece& piece) const noexcept {
    if (piece.from != piece.to) return {0, mark(axis_.knots + 1), 1};
    return {mark(piece.to), static_cast<std::uint16_t>(mark(piece.to) + 1),
            (piece.shares[1] - piece.shares[0]) * share_of_bin(piece.to)};
  }

  /// Calls `take` with each piece of what `select` found.
  template <class Take>
  NEUROSKETCH_INLINE void for_each_selected(const ConditionView& condition, const Cut* cut,
                                            const Selection& selection, Take take) const noexcept {
    if (selection.pieces == 1) return take(selection.last);
    if (!selection.has_names) return for_many_pieces(condition, cut, take);
    for (std::size_t i = 0; i < selection.pieces; ++i) take(whole_cell(selection.names[i]));
  }

  /// Adds each `Total` of the same that a statistic reads.
  NEUROSKETCH_INLINE void add_totals(const ConditionView& condition, const Cut* cut,
                                     const Selection& selection, const StatisticEntry& statistic,
                                     double* totals) const noexcept {
    const auto add = [&](const Piece& piece) __attribute__((always_inline)) {
      totals[all_rows] += total(piece, all_rows);
      if (statistic.all_rows == 0) totals[measured_rows] += total(piece, measured_rows);
      if (statistic.kind != AggregateKind::count) totals[measure_sum] += total(piece, measure_sum);
      if (statistic.kind == AggregateKind::std) totals[measure_squares] += total(piece, measure_squares);
    };
    for_each_selected(condition, cut, selection, add);
  }

  /// The bins of the same.
  NEUROSKETCH_INLINE void find_bins(const ConditionView& condition, const Cut* cut,
                                    const Selection& selection, BinRuns& runs) const noexcept {
    for_each_selected(
        condition, cut, selection, [&](const Piece& piece) __attribute__((always_inline)) {
          if (!is_category()) return runs.add(span_of(piece));
          const auto [from, to, weight] = run_of(piece);
          runs.add(from, to, weight);
        });
  }

  /// The shares of all rows that lie before each end of a piece.
  [[nodiscard]] NEUROSKETCH_INLINE Pair ranks_of(const Piece& piece) const noexcept {
    const auto [before, within] = cells_of(piece, all_rows);
    return (before + within * widened(piece.shares)) / header_.rows;
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t knots_below(double bound) const noexcept {
    return guide().knot_below(axis_.buckets.of(bound), bound) + opaque_bit(knot(0) < bound);
  }

  /// The cell of a category, or `unknown_cell` if it has no knot.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t cell_of(double key) const noexcept {
    const std::size_t cell = knots_below(key);
    return cell != axis_.knots && knot(cell) == key ? cell : unknown_cell;
  }

  /// The least value that the column may hold from `bound` on; infinity if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE double next_value(double bound) const noexcept {
    const std::size_t passed = knots_below(bound);
    return passed == 0 || mark(passed - 1) == 1 ? knot(passed) : snapped(broadcast_pair(bound))[0];
  }

 private:
  struct EndCells {
    Pair before;
    Pair within;
  };

  /// Whether a bound's own value lies before that end.
  NEUROSKETCH_INLINE static Longs pasts_of(const Ends& range) noexcept {
    static constexpr Longs pasts[4] = {{0, -1}, {-1, -1}, {0, 0}, {-1, 0}};
    return pasts[range.open % 4];
  }

  /// Takes the first period that may have a value off a half-open range. Empty unless that period passes.
  [[gnu::noinline]] Piece next_period(const Periods& periods, Range& rest) const noexcept {
    const double start = rest.low = next_value(rest.low);
    if (!(start < rest.high)) return {0, 0, Quad{}};
    const Until<bool> passes = periods.at(start);
    rest.low = lesser(passes.end, rest.high);
    return passes.value ? find_range(Ends::of({start, rest.low, false, true}), false) : Piece{0, 0, Quad{}};
  }

  [[nodiscard]] NEUROSKETCH_INLINE FilterAxis::Guide guide() const noexcept {
    return {opaque_address(data_ + axis_.guide_at), opaque_address(data_ + axis_.values_at)};
  }

  /// Selects a short list of categories that each have a knot. False for any other.
  NEUROSKETCH_INLINE bool select_names(const ConditionView& condition, Selection& selection) const noexcept {
    if (condition.key_count - 1 >= ConditionView::plain_keys) return false;
    double rows = 0;
    std::size_t next = 0;
    for (std::size_t i = 0; i < condition.key_count; ++i) {
      const std::size_t cell = cell_of(condition.keys[i]);
      if (cell < next || cell == unknown_cell) [[unlikely]]
        return false;
      rows += rows_in(cell);
      selection.names[i] = static_cast<std::uint32_t>(cell);
      next = cell + 1;
    }
    selection.rows = broadcast_pair(rows);
    selection.last = whole_cell(next - 1);
    selection.cut_rows = 0;
    selection.pieces = static_cast<std::uint32_t>(condition.key_count);
    selection.is_range = false;
    selection.unnamed = false;
    selection.has_names = true;
    return true;
  }

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* totals(Total which) const noexcept {
    return data_ + axis_.total_at(header_.total_at[which]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE EndCells cells_of(const Piece& piece, Total which) const noexcept {
    const Pair lower = pair_at(totals(which), piece.from, true);
    const Pair upper = pair_at(totals(which), piece.to, true);
    const Pair before = {lower[0], upper[0]};
    return {before, Pair{lower[1], upper[1]} - before};
  }

  /// The least values on the column's steps from these on.
  [[nodiscard]] NEUROSKETCH_INLINE Pair snapped(Pair bounds) const noexcept {
    if (axis_.step > 1) [[unlikely]]
      return rounded_up(rounded_up(bounds) / axis_.step) * axis_.step;
    const auto stepped = Longs(below(Pair{}, broadcast_pair(axis_.step)));
    return Pair((Longs(rounded_up(bounds)) & stepped) | (Longs(bounds) & ~stepped));
  }

  [[gnu::noinline]] bool select_pieces(const ConditionView& condition, const Cut* cut,
                                       Selection& selection) const noexcept {
    if (!condition.suits(axis_.type)) return false;
    Pair rows = {};
    float cut_rows = 0;
    std::uint32_t pieces = 0;
    selection.last = Piece{0, 0, Quad{}};
    for_each_piece(
        condition, cut, [&](const Piece& piece) __attribute__((always_inline)) {
          select(piece, false, selection);
          rows += selection.rows;
          cut_rows += selection.cut_rows;
          ++pieces;
        });
    selection.rows = rows;
    selection.cut_rows = cut_rows;
    selection.pieces = pieces;
    selection.is_range = !is_category() && pieces == 1 && selection.last.from < axis_.knots;
    selection.has_names = false;
    selection.unnamed = is_category() && cut_rows > 0 && !condition.inverted;
    if (selection.unnamed)
      selection.rows[1] -= greater(rows_in(axis_.knots) - most_of_unnamed(unnamed_in(condition)), 0.0);
    return true;
  }

  template <class Take>
  NEUROSKETCH_INLINE void category_pieces(const ConditionView& condition, const Cut* cut,
                                          Take take) const noexcept {
    const std::size_t others = axis_.knots;
    if (cut != nullptr && cut->values.low != other_categories) {
      const double key = cut->values.low;
      if (cut->values.holds(key) && condition.matches(key)) take(whole_cell(knots_below(key)));
      return;
    }
    if (cut != nullptr && !cut->values.holds(other_categories)) return;
    if (condition.inverted) take(Piece{cut == nullptr ? 0 : others, others, Quad{0, 1}});
    const auto take_listed = [&](std::size_t cell, float share) __attribute__((always_inline)) {
      take(Piece{cell, cell, condition.inverted ? Quad{share, 0} : Quad{0, share}});
    };
    std::uint32_t unnamed = 0;
    for (std::size_t i = 0; i < condition.key_count; ++i) {
      const std::size_t cell = cell_of(condition.keys[i]);
      if (cell == unknown_cell) {
        ++unnamed;
      } else if (cut == nullptr) {
        take_listed(cell, 1);
      }
    }
    if (unnamed != 0 && axis_.unnamed != 0) take_listed(others, share_of_unnamed(unnamed));
  }

  template <class Take>
  [[gnu::noinline]] void for_many_pieces(const ConditionView& condition, const Cut* cut,
                                         Take take) const noexcept {
    for_each_piece(condition, cut, take);
  }

  const Byte* data_;
  const FilterHeader& header_;
  const FilterAxis& axis_;
};

}  // namespace neurosketch::detail

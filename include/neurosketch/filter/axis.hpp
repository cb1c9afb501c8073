#pragma once

// Finds what a condition keeps of one column: as pieces of its axis, as totals, and as bins of the mixture.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/components.hpp"
#include "neurosketch/filter/layout.hpp"

namespace neurosketch {

/// The key of the one group that holds every category whose name a sketch had no room for.
inline constexpr double other_categories = -1;

namespace detail {

/// The values of one group. A category's are one key, or `other_categories`.
struct Cut {
  Interval values{};
  bool missing = true;
};

/// The conditions of a query. A group narrows up to two of them.
struct FilterQuery {
  const ConditionView* conditions = nullptr;
  std::size_t cut_count = 0;
  std::size_t cut_columns[2] = {};
  Cut cuts[2] = {Cut{}, Cut{}};

  /// Null if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE const Cut* cut(std::size_t column) const noexcept {
    if (cut_count == 0) return nullptr;
    return cut_columns[cut_count - 1] == column ? &cuts[cut_count - 1]
           : cut_columns[0] == column           ? &cuts[0]
                                                : nullptr;
  }
};

NEUROSKETCH_INLINE constexpr Interval overlap(const Interval& a, const Interval& b) noexcept {
  const Interval& low = a.low > b.low || (a.low == b.low && a.low_open) ? a : b;
  const Interval& high = a.high < b.high || (a.high == b.high && a.high_open) ? a : b;
  return {low.low, high.high, low.low_open, high.high_open};
}

/// The next double above one that is not NaN. Infinity stays.
NEUROSKETCH_INLINE double next_up(double value) noexcept {
  const auto bits = __builtin_bit_cast(std::int64_t, value + 0.0);
  return __builtin_bit_cast(double, bits + (value < infinity ? bits >> 63 | 1 : 0));
}

/// A cell, and the share of its rows that lie before the place.
struct Place {
  std::uint32_t cell;
  float past;
};

/// The rows from one place to another. It subtracts if it runs backward.
struct Piece {
  Place from;
  Place to;
};

/// What a condition keeps of its column.
struct Selection {
  double rows = 0;
  double most = 0;       // were every cell that it touches kept whole
  float cut_rows = 0;    // as in `MatchedSums`; 0 if it keeps whole cells only
  bool unnamed = false;  // it lists a category that may not be in the table
  std::uint32_t pieces = 0;
  Piece last{};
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
  [[nodiscard]] NEUROSKETCH_INLINE double before(std::size_t cell, Total total = all_rows) const noexcept {
    return peek<double>(data_ + axis_.totals_at, cell * header_.totals + header_.total_at[total]);
  }
  [[nodiscard]] NEUROSKETCH_INLINE double in_cell(std::size_t cell, Total total = all_rows) const noexcept {
    return before(cell + 1, total) - before(cell, total);
  }
  [[nodiscard]] NEUROSKETCH_INLINE static Piece whole_cell(std::size_t cell) noexcept {
    return {{static_cast<std::uint32_t>(cell), 0}, {static_cast<std::uint32_t>(cell + 1), 0}};
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool accepts(const ConditionView& condition) const noexcept {
    return condition.suits(axis_.type);
  }

  /// Calls `take` with each piece that a condition keeps, within the cut if there is one.
  template <class Take>
  NEUROSKETCH_INLINE void for_each_piece(const ConditionView& condition, const Cut* cut,
                                         Take take) const noexcept {
    if (is_category()) {
      category_pieces(condition, cut, take);
    } else {
      condition.for_each_range([&](const Interval& range) __attribute__((always_inline)) {
        if (Piece piece;
            find_range(cut == nullptr ? range : overlap(range, cut->values), cut == nullptr, piece))
          take(piece);
      });
    }
    if (condition.missing && (cut == nullptr || cut->missing) && in_cell(axis_.knots + 1) > 0)
      take(whole_cell(axis_.knots + 1));
  }

  [[nodiscard]] NEUROSKETCH_INLINE double total(const Piece& piece, Total which = all_rows) const noexcept {
    // The place after the last cell has none to be past.
    return before(piece.to.cell, which) - before(piece.from.cell, which) +
           (piece.to.past * in_cell(lesser<std::size_t>(piece.to.cell, axis_.knots), which) -
            piece.from.past * in_cell(piece.from.cell, which));
  }

  NEUROSKETCH_INLINE void add(const Piece& piece, Selection& selection) const noexcept {
    const double first = in_cell(piece.from.cell);
    const double last = in_cell(lesser<std::size_t>(piece.to.cell, axis_.knots));
    const double cells = before(piece.to.cell) - before(piece.from.cell);
    const bool one_cell = piece.from.cell == piece.to.cell;
    const float lower = one_cell ? 0 : piece.from.past;
    const float upper = __builtin_fabsf(piece.to.past - (one_cell ? piece.from.past : 0));
    selection.rows += cells + (piece.to.past * last - piece.from.past * first);
    selection.most += cells + (piece.to.past > 0 ? last : 0);
    selection.cut_rows += static_cast<float>(first) * lower * (1 - lower) +
                          static_cast<float>(last) * upper * (1 - upper) +
                          (piece.from.past + piece.to.past > 0 ? least_cut : 0);
    selection.unnamed |= is_category() && piece.to.past > 0;
    ++selection.pieces;
    selection.last = piece;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Selection select(const ConditionView& condition,
                                                    const Cut* cut) const noexcept {
    Selection selection;
    for_each_piece(
        condition, cut, [&](const Piece& piece) __attribute__((always_inline)) { add(piece, selection); });
    return selection;
  }

  /// A piece of a number's axis among the mixture's lines.
  [[nodiscard]] NEUROSKETCH_INLINE Span span_of(const Piece& piece) const noexcept {
    const float places[2] = {line_place(piece.from), line_place(piece.to)};
    const std::int32_t last = axis_.lines - 2;
    const std::int32_t from = lesser(static_cast<std::int32_t>(places[0]), last);
    const std::int32_t to = lesser(static_cast<std::int32_t>(places[1]), last);
    return {static_cast<std::size_t>(from), static_cast<std::size_t>(to),
            Quad{places[0] - static_cast<float>(from), places[1] - static_cast<float>(to)}};
  }

  /// Whether a selection is one range of values, along which a component's mean has a slope.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_range(const Selection& selection) const noexcept {
    return !is_category() && selection.pieces == 1 && selection.last.from.cell < axis_.knots;
  }

  /// The bins of what `select` found.
  NEUROSKETCH_INLINE void find_bins(const ConditionView& condition, const Cut* cut,
                                    const Selection& selection, BinRuns& runs) const noexcept {
    if (selection.pieces == 1) return add_bins(selection.last, runs);
    find_many_bins(condition, cut, runs);
  }

  /// The knots below a bound.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t knots_below(double bound) const noexcept {
    const Byte* const values = data_ + axis_.values_at;
    std::size_t first = 0;
    for (std::size_t size = axis_.knots; size > search_window; size -= size / 2)
      first +=
          size / 2 & -static_cast<std::size_t>(opaque_bit(peek<double>(values, first + size / 2) < bound));
    return first + count_below(values + first * sizeof(double), bound);
  }

  /// The least value on the column's steps that is at least `bound`, or `above` it.
  [[nodiscard]] NEUROSKETCH_INLINE double snapped(double bound, bool above) const noexcept {
    const double least = above ? next_up(bound) : bound;
    if (axis_.step == 0) return least;
    const double whole = __builtin_ceil(least);
    return axis_.step == 1 ? whole : __builtin_ceil(whole / axis_.step) * axis_.step;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Place place_before(double bound) const noexcept {
    return place_of(snapped(bound, false), false);
  }

  /// The least value that the column may hold from `bound` on; infinity if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE double next_value(double bound) const noexcept {
    const std::size_t below = knots_below(bound);
    return below == 0 || mark(below - 1) == 1 ? knot(below) : snapped(bound, false);
  }

 private:
  static constexpr float least_cut = 1e-6F;  // marks a selection as unsure

  /// Values are taken to be even within a cell. `least` is the first that lies after the place.
  [[nodiscard]] NEUROSKETCH_INLINE Place place_of(double least, bool past_a_value) const noexcept {
    const auto next = static_cast<std::uint32_t>(knots_below(least));
    if (axis_.all_single != 0) return {next, 0};
    const std::uint32_t cell = greater(next, 1U) - 1;
    const std::uint16_t values = mark(cell);
    const float one = 1 / static_cast<float>(values);
    const auto share = static_cast<float>((least - knot(cell)) / (knot(cell + 1) - knot(cell))) +
                       (past_a_value && axis_.step == 0 ? one : 0);
    const int inside = opaque_bit(next != 0) & opaque_bit(values != 1) & opaque_bit(least != knot(next));
    return {next - inside, limited(share, one / 2, 1 - one / 2) * static_cast<float>(inside)};
  }

  /// False if no row can be in the range. With `may_widen`, it holds at least one of its cell's values: a
  /// range that thin mostly names one.
  NEUROSKETCH_INLINE bool find_range(const Interval& range, bool may_widen, Piece& piece) const noexcept {
    const double low = snapped(range.low, range.low_open);
    const double high = snapped(range.high, !range.high_open);
    piece = {place_of(low, range.low_open), place_of(high, !range.high_open)};
    if (!(low < high)) return false;
    if (piece.from.cell != piece.to.cell) return true;
    if (piece.to.past == 0) return false;
    const float one = may_widen ? 1 / static_cast<float>(mark(piece.to.cell)) : 0;
    piece.to.past = greater(piece.to.past, lesser(piece.from.past + one, 1 - one / 2));
    piece.from.past = limited(piece.to.past - one, 0.0F, piece.from.past);
    return true;
  }

  template <class Take>
  NEUROSKETCH_INLINE void category_pieces(const ConditionView& condition, const Cut* cut,
                                          Take take) const noexcept {
    const std::uint32_t others = axis_.knots;
    if (cut != nullptr && cut->values.low != other_categories) {
      const double key = cut->values.low;
      if (cut->values.holds(key) && condition.matches(key)) take(whole_cell(knots_below(key)));
      return;
    }
    if (cut != nullptr && !cut->values.holds(other_categories)) return;
    if (condition.inverted) take(Piece{{cut == nullptr ? 0 : others, 0}, {others + 1, 0}});
    const auto take_listed = [&](const Piece& piece) __attribute__((always_inline)) {
      take(condition.inverted ? Piece{piece.to, piece.from} : piece);
    };
    std::uint32_t unnamed = 0;
    for (std::size_t i = 0; i < condition.key_count; ++i) {
      const std::size_t cell = knots_below(condition.keys[i]);
      if (cell == others || knot(cell) != condition.keys[i]) {
        ++unnamed;
      } else if (cut == nullptr) {
        take_listed(whole_cell(cell));
      }
    }
    // One more than there are, so that the listed ones are never taken for all of them.
    if (unnamed != 0 && axis_.unnamed != 0)
      take_listed({{others, 0},
                   {others, static_cast<float>(lesser(unnamed, axis_.unnamed) * 0.999 / axis_.unnamed)}});
  }

  [[nodiscard]] NEUROSKETCH_INLINE float stored_place(std::size_t cell) const noexcept {
    return peek<float>(data_ + axis_.places_at, cell);
  }
  [[nodiscard]] NEUROSKETCH_INLINE float line_place(Place place) const noexcept {
    const float start = stored_place(place.cell);
    return start + place.past * (stored_place(lesser<std::size_t>(place.cell, axis_.knots) + 1) - start);
  }

  NEUROSKETCH_INLINE void add_bins(const Piece& piece, BinRuns& runs) const noexcept {
    if (!is_category()) return runs.add(span_of(piece));
    if (piece.to.cell > piece.from.cell + 1) return runs.add(0, mark(axis_.knots + 1), 1);
    const std::size_t cell = lesser(piece.from.cell, piece.to.cell);
    const float share = static_cast<float>(piece.to.cell) - static_cast<float>(piece.from.cell) +
                        (piece.to.past - piece.from.past);
    runs.add(mark(cell), mark(cell) + 1, share * stored_place(cell));
  }

  [[gnu::noinline]] void find_many_bins(const ConditionView& condition, const Cut* cut,
                                        BinRuns& runs) const noexcept {
    for_each_piece(condition, cut, [&](const Piece& piece) { add_bins(piece, runs); });
  }

  const Byte* data_;
  const FilterHeader& header_;
  const FilterAxis& axis_;
};

}  // namespace detail
}  // namespace neurosketch

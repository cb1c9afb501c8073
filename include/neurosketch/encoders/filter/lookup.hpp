#pragma once

// Finds a test's cells without a search, and snaps a range to the mixture's lines.
//
// A range whose bounds lie on lines is the difference of two tables, where any other is a blend of four. So a
// wide range moves each bound to its nearest line, and the answer is then raked: multiplied by the exact rows
// in the range, over those between the lines.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/axis.hpp"

namespace neurosketch::detail {

/// The cells from one up to another.
struct CellRange {
  std::size_t from;
  std::size_t to;
};

/// A range between two of the mixture's lines.
struct Snapped {
  std::size_t from;
  std::size_t to;
  bool near;  // enough to stand for the range that was asked
};

/// Of a column of a quick mixture.
template <class Isa>
class LookupReader {
 public:
  NEUROSKETCH_INLINE LookupReader(const Byte* data, const AxisLookup& lookup, std::size_t column) noexcept
      : data_(data), column_(column), lookup_(lookup) {}
  NEUROSKETCH_INLINE LookupReader(const Byte* data, const Byte* lookups, std::size_t column) noexcept
      : LookupReader(data, view<AxisLookup>(lookups + column * sizeof(AxisLookup)), column) {}
  NEUROSKETCH_INLINE LookupReader(const Byte* data, std::size_t column) noexcept
      : LookupReader(data, data + lookup_at(view<FilterHeader>(data), 0), column) {}

  /// Whether a number's values are whole, few enough to have a slot each, and each a cell.
  [[nodiscard]] NEUROSKETCH_INLINE bool has_slots() const noexcept { return lookup_.slots_at != 0; }

  /// Of a range with no NaN in such a column. An empty one may run backward.
  [[nodiscard]] NEUROSKETCH_INLINE CellRange cells_of(const Ends& range) const noexcept {
    // The least whole number past each end: ceil(x), or -ceil(-x) + 1 if x itself lies before that end.
    struct Rounding {
      Pair signs;
      Pair steps;
    };
    static constexpr Rounding roundings[4] = {
        {{1, -1}, {0, 1}}, {{-1, -1}, {1, 1}}, {{1, 1}, {0, 0}}, {{-1, 1}, {1, 0}}};
    const Rounding& way = roundings[range.open % 4];
    const auto slots = static_cast<std::uint64_t>(
        Longs(lookup_.buckets.of(rounded_up(range.bounds * way.signs) * way.signs + way.steps))[0]);
    const Byte* const cells = opaque_address(data_ + lookup_.slots_at);
    return {peek<std::uint16_t>(cells, static_cast<std::uint32_t>(slots)),
            peek<std::uint16_t>(cells, slots >> 32U)};
  }

  /// In the same kind of column: the first cell from a whole number on.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t cell_from(double whole) const noexcept {
    return peek<std::uint16_t>(data_ + lookup_.slots_at, lookup_.buckets.of(whole));
  }

  /// As `AxisReader::cell_of`, which finds the names that lost their slots to commoner ones if it `searches`.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t cell_of(double key, bool searches) const noexcept {
    const std::size_t cell = peek<std::uint16_t>(data_ + lookup_.slots_at, lookup_.slot_of(key));
    const auto& axis = view<FilterAxis>(data_ + axis_at(column_));
    if (peek<std::uint64_t>(data_ + axis.values_at, cell) == __builtin_bit_cast(std::uint64_t, key) &&
        axis.knots != 0) [[likely]]
      return cell;
    return searches ? search(data_, column_, key) : unknown_cell;
  }

  /// Calls `take` with the cell of each name, and that of the missing values if they pass and there are any.
  /// False if the test is not plain, or not valid.
  template <class Take>
  NEUROSKETCH_INLINE bool for_each_cell(const ConditionView& test, bool searches, Take take) const noexcept {
    if (!test.is_plain() || test.range_count != 0) [[unlikely]]
      return false;
    for (std::size_t i = 0, next = 0; i < test.key_count; ++i) {
      const std::size_t cell = cell_of(test.keys[i], searches);
      if (cell < next || cell == unknown_cell) [[unlikely]]
        return false;
      take(cell);
      next = cell + 1;
    }
    if (test.missing) [[unlikely]] {
      const std::size_t cell = view<FilterAxis>(data_ + axis_at(column_)).knots + 1;
      if (rows_in({cell, cell + 1}) > 0) take(cell);
    }
    return true;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double rows_in(const CellRange& cells) const noexcept {
    return between(lookup_.rows_at, cells.from, cells.to);
  }

  /// `cut` if the range starts or ends only near those cells. Unless it `may_move`, only a range that lies on
  /// lines is near them.
  [[nodiscard]] NEUROSKETCH_INLINE Snapped snap(const CellRange& cells, bool cut,
                                                bool may_move) const noexcept {
    const Byte* const nearest = opaque_address(data_ + lookup_.by_cell_at);
    const std::size_t from = peek<std::uint16_t>(nearest, cells.from);
    const std::size_t to = peek<std::uint16_t>(nearest, cells.to);
    const auto moved = static_cast<std::ptrdiff_t>((from | to | (cut ? 1 : 0)) % 2);
    return {
        from / 2, to / 2,
        static_cast<std::ptrdiff_t>(to / 2 - from / 2) >
            (-moved & static_cast<std::ptrdiff_t>(may_move ? lookup_.unsnapped : std::uint32_t{max_bins}))};
  }

  /// The same for any piece of a number's axis.
  [[nodiscard]] NEUROSKETCH_INLINE Snapped snap(const Selection& range, bool may_move) const noexcept {
    const Piece& piece = range.last;
    return snap(
        {piece.from + opaque_bit(piece.shares[0] > 0.5F), piece.to + opaque_bit(piece.shares[1] > 0.5F)},
        range.cut_rows != 0, may_move);
  }

  /// What undoes the snapping of a range with these rows.
  [[nodiscard]] NEUROSKETCH_INLINE float rake(const Snapped& lines, double rows) const noexcept {
    return static_cast<float>(rows / (between(lookup_.line_rows_at, lines.from, lines.to) + 1e-9));
  }

  /// Of a category's cell: by how many spreads its mean passes the one that the mixture gives it. 0 if that
  /// is not known.
  [[nodiscard]] NEUROSKETCH_INLINE float excess_of(std::size_t cell) const noexcept {
    return lookup_.by_cell_at == 0 ? 0 : peek<float>(data_ + lookup_.by_cell_at, cell);
  }

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* first_line() const noexcept {
    return opaque_address(data_ + lookup_.lines_at);
  }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* slopes() const noexcept { return data_ + lookup_.slopes_at; }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE double between(std::size_t at, std::size_t from,
                                                  std::size_t to) const noexcept {
    const Byte* const totals = opaque_address(data_ + at);
    return peek<double>(totals, to) - peek<double>(totals, from);
  }

  [[gnu::noinline, gnu::pure]] static std::size_t search(const Byte* data, std::size_t column,
                                                         double key) noexcept {
    return AxisReader<Isa>(data, column).cell_of(key);
  }

  const Byte* data_;
  std::size_t column_;
  const AxisLookup& lookup_;
};

}  // namespace neurosketch::detail

#pragma once

// Looks for one cell of each loose tie that passes some plain tests. That is all that the plain way needs of
// such a tie, and takes a fraction of a walk's time.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/plain_tests.hpp"
#include "neurosketch/encoders/ties/cells.hpp"

namespace neurosketch::detail {

template <class Isa>
class Witness {
 public:
  /// False if there is none, and also if a test of the `columns` cannot be looked up. `Tests` is a
  /// `PackedFilter` or a `ViewedFilter`.
  template <class Tests>
  [[gnu::noinline]] static bool exists(const Byte* data, Tests tests, std::uint32_t columns) noexcept {
    for (std::size_t t = 0; t < ties_of(data).count; ++t) {
      const Tie& tie = tie_at(data, t);
      if (tie.bins != 0 || !has_several(columns & tie.columns)) continue;
      Witness witness(data, tie);
      if (!witness.look_up(tests, columns & tie.columns) || !witness.is_found()) return false;
    }
    return true;
  }

 private:
  static constexpr std::size_t most_spans = ConditionView::plain_keys + 1;

  struct Test {
    const TieMember* member;
    std::size_t count;
    std::uint16_t from[most_spans];
    std::uint16_t to[most_spans];
  };

  NEUROSKETCH_INLINE Witness(const Byte* data, const Tie& tie) noexcept : data_(data), tie_(tie) {}

  template <class Tests>
  NEUROSKETCH_INLINE bool look_up(const Tests& tests, std::uint32_t columns) noexcept {
    for (; columns != 0; columns &= columns - 1) {
      const std::size_t c = first_column(columns);
      const LookupReader<Isa> lookup(data_, c);
      Test& test = tests_[count_++];
      test.member = &member_of(data_, tie_, c);
      test.count = 0;
      const auto add = [&](std::size_t from, std::size_t to) __attribute__((always_inline)) {
        test.from[test.count] = static_cast<std::uint16_t>(from);
        test.to[test.count++] = static_cast<std::uint16_t>(to);
      };
      if ((tests.categories >> c & 1U) != 0) {
        if (!lookup.for_each_cell(
                tests.keys(c),
                true, [&](std::size_t cell) __attribute__((always_inline)) { add(cell, cell); }))
          return false;
        continue;
      }
      Ends range;
      if (!tests.is_range(c, range) || has_nan(range.bounds)) return false;
      const CellRange cells = lookup.has_slots() ? lookup.cells_of(range) : searched(c, range);
      if (cells.from >= cells.to) return false;
      add(cells.from, cells.to - 1);
    }
    return true;
  }

  /// Each value of a member has a knot.
  [[gnu::noinline]] CellRange searched(std::size_t column, Ends range) const noexcept {
    const Piece piece = AxisReader<Isa>(data_, column).find_range(range, false);
    return {piece.from + (piece.shares[0] > 0 ? 1 : 0), piece.to + (piece.shares[1] > 0 ? 1 : 0)};
  }

  /// Of sixteen cells or boxes of a level with `size` of them.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t passing(bool of_cells, std::size_t first,
                                                         std::size_t size) const noexcept {
    std::uint32_t bits = (1U << lesser(size - first, tie_fan)) - 1;
    for (const Test* test = tests_; test != tests_ + count_; ++test) {
      const Byte* const lows =
          data_ + (of_cells ? test->member->lows_at : test->member->box_lows_at) + 2 * first;
      const Byte* const highs =
          data_ + (of_cells ? test->member->highs_at : test->member->box_highs_at) + 2 * first;
      std::uint32_t own = 0;
      for (std::size_t s = 0; s < test->count; ++s)
        own |= codes_between(highs, test->from[s], lows, test->to[s]);
      bits &= own;
    }
    return bits;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool is_found() const noexcept {
    const std::size_t boxes = (tie_.cells + tie_fan - 1) / tie_fan;
    for (std::size_t first = 0; first < boxes; first += tie_fan) {
      for (std::uint32_t rest = boxes == 1 ? 1 : passing(false, first, boxes); rest != 0; rest &= rest - 1) {
        if (passing(true, (first + first_column(rest)) * tie_fan, tie_.cells) != 0) return true;
      }
    }
    return false;
  }

  const Byte* data_;
  const Tie& tie_;
  std::size_t count_ = 0;
  Test tests_[max_columns];
};

}  // namespace neurosketch::detail

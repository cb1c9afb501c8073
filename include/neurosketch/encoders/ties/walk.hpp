#pragma once

// Finds the cells of a tie that a query keeps. Cells lie in a tree of bounding boxes, sixteen to a box, and a
// test is a few ranges of codes, so one vector comparison takes a whole box. Only the cells that a bound
// cuts, and those under a test that is no such ranges, are looked at one by one.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/ties/cells.hpp"

namespace neurosketch::detail {

/// Part of a cell: narrower ranges of up to two of its members that have grids.
struct CellPart {
  std::size_t cell = 0;
  std::size_t count = 0;
  const TieMember* members[max_grids] = {};
  Range extents[max_grids] = {Range{}, Range{}};

  [[nodiscard]] NEUROSKETCH_INLINE const Range* extent_of(const TieMember& member) const noexcept {
    for (std::size_t i = count; i-- > 0;) {
      if (members[i] == &member) return &extents[i];
    }
    return nullptr;
  }
};

template <class Isa>
class TieWalk {
 public:
  /// Takes the valid query's tests of some of the tie's `columns`. An area's latitude counts as tested.
  TieWalk(const Byte* data, const Tie& tie, const FilterQuery& query, std::uint32_t columns) noexcept
      : data_(data), tie_(tie), levels_(tie.cells) {
    for (columns &= tie.columns; columns != 0; columns &= columns - 1) {
      const auto c = static_cast<unsigned>(__builtin_ctz(columns));
      const ConditionView& condition = query.condition(c);
      const bool placed = condition.area != nullptr && (tie.columns >> condition.area->latitude & 1U) != 0;
      if (placed) take_area(c, *condition.area);
      if (condition.passes_all_values() && query.cut(c) == nullptr && (condition.missing || placed)) continue;
      Test& test = tests_[test_count_++];
      test.member = &member_of(data, tie, c);
      test.condition = &condition;
      test.cut = query.cut(c);
      find_spans(test);
    }
  }

  /// Skips the boxes and the cells that have none of these codes of a member. It may be called during a walk.
  NEUROSKETCH_INLINE void look_only_at(const TieMember& member, const Codes& codes) noexcept {
    windows_[0] = {&member, codes};
  }

  /// Calls `whole(from, to)` with each cell or box of cells that surely passes, and `cut(cell)` with each
  /// cell that may.
  template <class Whole, class Doubtful>
  NEUROSKETCH_INLINE void run(Whole whole, Doubtful cut) const noexcept {
    visit(levels_.count - 1, 0, whole, cut);
  }

  /// What the tests keep.
  [[nodiscard]] CellSums sums() const noexcept {
    const TieCells<Isa> cells(data_, tie_);
    CellSums sums = {};
    run(
        [&](std::size_t from, std::size_t to) __attribute__((always_inline)) { cells.add(from, to, sums); },
        [&](std::size_t cell) __attribute__((always_inline)) {
          if (const Share share = kept_of({cell}); share.overlap != Passing::none)
            cells.add(cell, share, sums);
        });
    return sums;
  }

  [[nodiscard]] Share kept_of(const CellPart& part) const noexcept {
    Share share = {};
    for (std::size_t t = 0; t < test_count_ && share.overlap != Passing::none; ++t) {
      const Test& test = tests_[t];
      const MemberReader<Isa> member(data_, *test.member);
      const Codes codes = member.codes(0, part.cell);
      if (test.spans[0].inner.from <= codes.from && codes.to <= test.spans[0].inner.to) continue;
      share *= member.has_grid() && codes.from != member.missing()
                   ? member.kept_of(extent_of(*test.member, part), *test.condition, test.cut)
                   : member.kept_of(codes.from, *test.condition, test.cut);
    }
    if (area_ != nullptr && share.overlap != Passing::none) share *= kept_by_area(part);
    return share;
  }

  /// Of a member whose value is not missing there.
  [[nodiscard]] NEUROSKETCH_INLINE Range extent_of(const TieMember& member,
                                                   const CellPart& part) const noexcept {
    const Range* const narrowed = part.extent_of(member);
    const MemberReader<Isa> reader(data_, member);
    return narrowed != nullptr ? *narrowed : reader.extent_of(reader.codes(0, part.cell));
  }

 private:
  static constexpr std::size_t most_spans = ConditionView::plain_keys + 1;
  static constexpr Codes no_codes = {1, 0};

  struct Span {
    Codes outer;  // may pass
    Codes inner;  // surely do
  };

  struct Test {
    const TieMember* member;
    const ConditionView* condition;
    const Cut* cut;
    std::size_t count;
    Span spans[most_spans];
  };

  struct Window {
    const TieMember* member;
    Codes codes;
  };

  void take_area(std::size_t longitude, const Area& area) noexcept {
    area_test_ = AreaTest(area);
    area_ = &area_test_;
    const MemberReader<Isa> across(data_, member_of(data_, tie_, longitude));
    const MemberReader<Isa> up(data_, member_of(data_, tie_, area.latitude));
    const auto closed = [](const Range& range) __attribute__((always_inline)) {
      return Range{range.low, next_up(Pair{range.high})[0]};
    };
    windows_[1] = {&member_of(data_, tie_, longitude),
                   across.codes_near(closed(area_->longitudes(across.extremes())))};
    windows_[2] = {&member_of(data_, tie_, area.latitude), up.codes_near(closed(area_->latitudes()))};
  }

  void find_spans(Test& test) const noexcept {
    const MemberReader<Isa> member(data_, *test.member);
    const ConditionView& condition = *test.condition;
    const Cut* const cut = test.cut;
    test.count = 0;
    test.spans[0] = {no_codes, no_codes};
    const auto add = [&](const Codes& outer, const Codes& inner) __attribute__((always_inline)) {
      if (outer.from > outer.to) return;
      if (test.count < most_spans) {
        test.spans[test.count++] = {outer, inner};
        return;
      }
      Codes& last = test.spans[most_spans - 1].outer;
      last = {lesser(last.from, outer.from), greater(last.to, outer.to)};
    };
    const auto add_one = [&](std::int32_t code) __attribute__((always_inline)) {
      const Passing kept = member.kept_of(code, condition, cut).overlap;
      if (kept != Passing::none) add({code, code}, kept == Passing::all ? Codes{code, code} : no_codes);
    };
    const AxisReader<Isa>& axis = member.axis();
    const auto others = static_cast<std::int32_t>(axis.axis().knots);
    if (!axis.is_category()) {
      const bool periodic = Periods{condition.calendar, cut}.are_tested();
      condition.for_each_range([&](const Interval& range) __attribute__((always_inline)) {
        const Range own = axis.half_open(cut == nullptr ? range : overlap(range, cut->values));
        const Codes near = member.codes_near(own);
        if (near.from <= near.to) add(near, periodic ? no_codes : member.codes_within(own, near));
      });
    } else if (cut != nullptr) {
      const std::size_t cell = axis.cell_of(cut->values.low);
      add_one(cell == unknown_cell ? others : static_cast<std::int32_t>(cell));
    } else {
      std::int32_t next = 0;
      for (std::size_t i = 0; i < condition.key_count; ++i) {
        const std::size_t cell = axis.cell_of(condition.keys[i]);
        if (cell == unknown_cell) continue;
        const auto code = static_cast<std::int32_t>(cell);
        const Codes passing = condition.inverted ? Codes{next, code - 1} : Codes{code, code};
        add(passing, passing);
        next = code + 1;
      }
      if (condition.inverted) add({next, others - 1}, {next, others - 1});
      if (axis.axis().unnamed != 0) add_one(others);
    }
    if (condition.missing) add_one(member.missing());
  }

  /// A bit for each of sixteen boxes or cells that has some of the codes or, with `inside`, no other.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t meeting(const TieMember& member, const Codes& codes,
                                                         std::size_t level, std::size_t at,
                                                         bool inside) const noexcept {
    if (codes.from > codes.to) return 0;
    const Byte* const lows = data_ + (level == 0 ? member.lows_at : member.box_lows_at) + 2 * at;
    const Byte* const highs = data_ + (level == 0 ? member.highs_at : member.box_highs_at) + 2 * at;
    return codes_between(inside ? lows : highs, static_cast<std::uint16_t>(codes.from), inside ? highs : lows,
                         static_cast<std::uint16_t>(codes.to));
  }

  template <class Whole, class Doubtful>
  void visit(std::size_t level, std::size_t first, Whole& whole, Doubtful& cut) const noexcept {
    const std::size_t at = levels_.starts[level] + first;
    std::uint32_t near = (1U << lesser(levels_.sizes[level] - first, tie_fan)) - 1;
    std::uint32_t sure = near;
    for (const Window& window : windows_) {
      if (window.member != nullptr) near &= meeting(*window.member, window.codes, level, at, false);
    }
    for (std::size_t t = 0; t < test_count_ && near != 0; ++t) {
      const Test& test = tests_[t];
      std::uint32_t outer = 0;
      std::uint32_t inner = 0;
      for (std::size_t s = 0; s < test.count; ++s) {
        outer |= meeting(*test.member, test.spans[s].outer, level, at, false);
        inner |= meeting(*test.member, test.spans[s].inner, level, at, true);
      }
      near &= outer;
      sure &= inner;
    }
    for (; near != 0; near &= near - 1) {
      const auto lane = static_cast<unsigned>(__builtin_ctz(near));
      const std::size_t index = first + lane;
      const Passing of_area = area_ == nullptr ? Passing::all : overlap_of_area(level, at + lane);
      if (of_area == Passing::none) continue;
      if (of_area == Passing::all && (sure >> lane & 1U) != 0) {
        whole(index << 4 * level, lesser<std::size_t>((index + 1) << 4 * level, tie_.cells));
      } else if (level == 0) {
        cut(index);
      } else {
        visit(level - 1, index * tie_fan, whole, cut);
      }
    }
  }

  [[nodiscard]] Passing overlap_of_area(std::size_t level, std::size_t at) const noexcept {
    Range extents[2] = {};
    for (std::size_t i = 0; i < 2; ++i) {
      const MemberReader<Isa> member(data_, *windows_[1 + i].member);
      const Codes codes = member.codes(level, at);
      if (codes.to >= member.missing()) return Passing::some;
      extents[i] = member.extent_of(codes);
    }
    return area_->overlap(extents[0], extents[1]);
  }

  /// Of a cell that lacks neither column, as the windows have seen to.
  [[nodiscard]] Share kept_by_area(const CellPart& part) const noexcept {
    constexpr int points = 5;  // of a lattice, in which each has a column and a row to itself
    const Range across = extent_of(*windows_[1].member, part);
    const Range up = extent_of(*windows_[2].member, part);
    if (across.span() == 0 && up.span() == 0)
      return area_->holds(across.low, up.low) ? Share{} : Share{0, Passing::none};
    const Passing found = area_->overlap(across, up);
    if (found != Passing::some) return {found == Passing::all ? 1.0F : 0.0F, found};
    float inside = 0;
    for (int i = 0; i < points; ++i) {
      inside += area_->holds(across.low + across.span() * (i + 0.5) / points,
                             up.low + up.span() * ((2 * i + 3) % points + 0.5) / points)
                    ? 1
                    : 0;
    }
    return {(inside + 0.25F) / (points + 0.5F), Passing::some};
  }

  const Byte* data_;
  const Tie& tie_;
  TieLevels levels_;
  Window windows_[3] = {};  // the caller's, and an area's longitudes and latitudes
  const AreaTest* area_ = nullptr;
  std::size_t test_count_ = 0;
  // Unions leave them unset.
  union {
    AreaTest area_test_;
  };
  union {
    Test tests_[max_columns];
  };
};

}  // namespace neurosketch::detail

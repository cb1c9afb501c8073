#pragma once

// Finds the cells of a tie that a query keeps. Cells lie in a tree of bounding boxes, sixteen to a box, and a
// test is some spans of codes, so one vector comparison for each span takes a whole box. Only the cells that
// a bound cuts are looked at one by one.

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
      const std::size_t c = first_column(columns);
      const ConditionView& condition = query.condition(c);
      const bool placed = condition.area != nullptr && (tie.columns >> condition.area->latitude & 1U) != 0;
      if (placed) take_area(c, *condition.area);
      if (condition.passes_all_values() && query.cut(c) == nullptr && (condition.missing || placed)) continue;
      Test& test = tests_[test_count_++];
      test = {&member_of(data, tie, c), &condition, query.cut(c), spans_ + span_count_, 0};
      find_spans(test);
      span_count_ += test.count;
    }
  }

  TieWalk(const TieWalk&) = delete;

  /// Skips the boxes and the cells that have none of these codes of a member. It may be called during a walk.
  NEUROSKETCH_INLINE void look_only_at(const TieMember& member, const Codes& codes) noexcept {
    window_ = {&member, codes};
  }

  /// Calls `box(from, to)` with each box of cells that surely passes, and `cells(first, bits)` with any
  /// others of sixteen that do. Calls `cut(cell)` with each that may.
  template <class Box, class Cells, class Doubtful>
  NEUROSKETCH_INLINE void run(Box box, Cells cells, Doubtful cut) const noexcept {
    const Visitor<Box, Cells, Doubtful> visitor = {box, cells, cut};
    visit(levels_.count - 1, 0, visitor);
  }

  /// The same with one call, `whole(cell)`, for each that surely passes.
  template <class Whole, class Doubtful>
  NEUROSKETCH_INLINE void run(Whole whole, Doubtful cut) const noexcept {
    run(
        [&](std::size_t from, std::size_t to) __attribute__((always_inline)) {
          for (; from < to; ++from) whole(from);
        },
        [&](std::size_t first, std::uint32_t bits) __attribute__((always_inline)) {
          for (; bits != 0; bits &= bits - 1) whole(first + static_cast<unsigned>(__builtin_ctz(bits)));
        },
        cut);
  }

  /// What the tests keep. With `by_bin`, it also adds their rows to each bin's.
  [[nodiscard]] CellSums sums(float* by_bin = nullptr) const noexcept {
    const TieCells<Isa> cells(data_, tie_);
    CellSums sums = {};
    const auto bin = [&](std::size_t cell, float share) __attribute__((always_inline)) {
      by_bin[cells.bin_of(cell)] += share * static_cast<float>(cells.rows(cell));
    };
    run(
        [&](std::size_t from, std::size_t to) __attribute__((always_inline)) {
          cells.add_box(from, to, sums);
          for (; by_bin != nullptr && from < to; ++from) bin(from, 1);
        },
        [&](std::size_t first, std::uint32_t bits) __attribute__((always_inline)) {
          cells.add_cells(first, bits, sums);
          for (; by_bin != nullptr && bits != 0; bits &= bits - 1)
            bin(first + static_cast<unsigned>(__builtin_ctz(bits)), 1);
        },
        [&](std::size_t cell) __attribute__((noinline)) {
          constexpr float least_share = 1e-3F;  // so that rows which are unlikely still have a mean
          const Share share = kept_of({cell});
          if (share.overlap == Passing::none) return;
          const float counted = cells.add(cell, share, sums);
          if (by_bin != nullptr) bin(cell, greater(counted, least_share));
        });
    return sums;
  }

  [[nodiscard]] Share kept_of(const CellPart& part) const noexcept {
    Share share = {};
    for (std::size_t t = 0; t < test_count_ && share.overlap != Passing::none; ++t) {
      const Test& test = tests_[t];
      const MemberReader<Isa> member(data_, *test.member);
      const Codes codes = member.codes(0, part.cell);
      const Span* const span = first_reaching(test, codes.from);
      if (span != test.spans + test.count && span->inner.from <= codes.from && codes.to <= span->inner.to)
        continue;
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
  // For all tests: one a day for two years. The rest of a longer test is one span, of which none is sure.
  static constexpr std::size_t most_spans = 768;
  static constexpr Codes no_codes = {1, 0};

  struct Span {
    Codes outer;  // may pass
    Codes inner;  // surely do
  };

  struct Test {
    const TieMember* member;
    const ConditionView* condition;
    const Cut* cut;
    Span* spans;  // ascending
    std::size_t count;
  };

  struct Window {
    const TieMember* member;
    Codes codes;
  };

  template <class Box, class Cells, class Doubtful>
  struct Visitor {
    Box box;
    Cells cells;
    Doubtful cut;
  };

  void take_area(std::size_t longitude, const Area& area) noexcept {
    area_test_ = AreaTest(area);
    area_ = &area_test_;
    for (std::size_t i = 0; i < 2; ++i) {
      const TieMember& own = member_of(data_, tie_, i == 0 ? longitude : area.latitude);
      const MemberReader<Isa> member(data_, own);
      const Range range = i == 0 ? area_->longitudes(member.extremes()) : area_->latitudes();
      sides_[i] = {&own, member.codes_near({range.low, next_up(Pair{range.high})[0]})};
    }
  }

  NEUROSKETCH_INLINE void add_span(Test& test, const Codes& outer, const Codes& inner) const noexcept {
    if (outer.from > outer.to) return;
    if (test.count == 0 || span_count_ + test.count < most_spans) {
      test.spans[test.count++] = {outer, inner};
    } else {
      test.spans[test.count - 1].outer.to = outer.to;
    }
  }

  void find_spans(Test& test) const noexcept {
    const MemberReader<Isa> member(data_, *test.member);
    const ConditionView& condition = *test.condition;
    const Cut* const cut = test.cut;
    const auto add_one = [&](std::int32_t code) __attribute__((always_inline)) {
      const Passing kept = member.kept_of(code, condition, cut).overlap;
      if (kept != Passing::none)
        add_span(test, {code, code}, kept == Passing::all ? Codes{code, code} : no_codes);
    };
    const AxisReader<Isa>& axis = member.axis();
    const auto others = static_cast<std::int32_t>(axis.axis().knots);
    if (!axis.is_category()) {
      condition.for_each_range([&](const Interval& range) __attribute__((always_inline)) {
        add_range(test, axis.half_open(cut == nullptr ? range : overlap(range, cut->values)));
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
        add_span(test, passing, passing);
        next = code + 1;
      }
      if (condition.inverted) add_span(test, {next, others - 1}, {next, others - 1});
      if (axis.axis().unnamed != 0) add_one(others);
    }
    if (condition.missing) add_one(member.missing());
  }

  /// Adds the runs of a half-open range that pass the test's periods.
  NEUROSKETCH_INLINE void add_range(Test& test, const Range& range) const noexcept {
    const MemberReader<Isa> member(data_, *test.member);
    const auto add = [&](const Range& run, bool passes) __attribute__((always_inline)) {
      const Codes near = member.codes_near(run);
      if (near.from <= near.to) add_span(test, near, passes ? member.codes_within(run, near) : no_codes);
    };
    const Periods periods = {test.condition->calendar, test.cut};
    if (!periods.are_tested()) return add(range, true);
    const double end = lesser(range.high, next_up(Pair{member.extremes().high})[0]);
    double at = greater(range.low, member.extremes().low);
    Range run = {at, at};
    for (std::size_t steps = 0; at < end && span_count_ + test.count < most_spans && steps < 32 * most_spans;
         ++steps) {
      const Until<bool> passes = periods.at(at);
      at = lesser(passes.end, range.high);
      if (!passes.value) add(run, true);
      run = {passes.value ? run.low : at, at};
    }
    add(run, true);
    add({at, end}, false);
  }

  /// The first span with a code from this one on.
  NEUROSKETCH_INLINE static const Span* first_reaching(const Test& test, std::int32_t code) noexcept {
    const Span* span = test.spans;
    for (std::size_t size = test.count; size > 1; size -= size / 2)
      span += opaque_bit(span[size / 2 - 1].outer.to < code) * (size / 2);
    return span;
  }

  /// A bit for each of sixteen boxes or cells that has some of the codes or, with `inside`, no other.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t meeting(const TieMember& member, const Codes& codes,
                                                         bool of_cells, std::size_t at,
                                                         bool inside) const noexcept {
    const Byte* const lows = data_ + (of_cells ? member.lows_at : member.box_lows_at) + 2 * at;
    const Byte* const highs = data_ + (of_cells ? member.highs_at : member.box_highs_at) + 2 * at;
    const std::uint32_t bits = codes_between(inside ? lows : highs, static_cast<std::uint16_t>(codes.from),
                                             inside ? highs : lows, static_cast<std::uint16_t>(codes.to));
    return codes.from <= codes.to ? bits : 0;
  }

  /// Of sixteen boxes or cells, those that may pass and those that surely do.
  struct Lanes {
    std::uint32_t near;
    std::uint32_t sure;
  };

  [[nodiscard]] NEUROSKETCH_INLINE Lanes lanes_of(std::size_t level, std::size_t first) const noexcept {
    const bool of_cells = level == 0;
    const std::size_t at = of_cells ? first : levels_.starts[level] + first;
    Lanes lanes = {(1U << lesser(levels_.sizes[level] - first, tie_fan)) - 1, UINT32_MAX};
    for (const Test* test = tests_; test != tests_ + test_count_; ++test) {
      const Lanes own = test->count == 1
                            ? Lanes{meeting(*test->member, test->spans->outer, of_cells, at, false),
                                    meeting(*test->member, test->spans->inner, of_cells, at, true)}
                            : lanes_of(*test, level, first);
      lanes = {lanes.near & own.near, lanes.sure & own.sure};
    }
    if (window_.member != nullptr) lanes.near &= meeting(*window_.member, window_.codes, of_cells, at, false);
    if (area_ != nullptr) keep_to_area(level, at, lanes);
    return {lanes.near, lanes.near & lanes.sure};
  }

  /// Of a test with many spans, of which only those in the box above matter.
  [[nodiscard, gnu::noinline]] Lanes lanes_of(const Test& test, std::size_t level,
                                              std::size_t first) const noexcept {
    const Codes box = level + 1 == levels_.count
                          ? Codes{0, missing_code}
                          : MemberReader<Isa>(data_, *test.member)
                                .codes(level + 1, levels_.starts[level + 1] + first / tie_fan);
    const std::size_t at = levels_.starts[level] + first;
    Lanes lanes = {0, 0};
    for (const Span* span = first_reaching(test, box.from);
         span != test.spans + test.count && span->outer.from <= box.to; ++span) {
      lanes.near |= meeting(*test.member, span->outer, level == 0, at, false);
      lanes.sure |= meeting(*test.member, span->inner, level == 0, at, true);
    }
    return lanes;
  }

  template <class Calls>
  void visit(std::size_t level, std::size_t first, const Calls& calls) const noexcept {
    const auto take_cells = [&](std::size_t from) __attribute__((always_inline)) {
      const Lanes lanes = lanes_of(0, from);
      if (lanes.sure != 0) calls.cells(from, lanes.sure);
      for (std::uint32_t rest = lanes.near ^ lanes.sure; rest != 0; rest &= rest - 1)
        calls.cut(from + static_cast<unsigned>(__builtin_ctz(rest)));
    };
    if (level == 0) return take_cells(first);
    const Lanes lanes = lanes_of(level, first);
    for (std::uint32_t rest = lanes.sure; rest != 0;) {
      // Neighbouring boxes are one run of cells.
      const std::uint32_t after = rest + (rest & -rest);
      const auto from = first + static_cast<unsigned>(__builtin_ctz(rest));
      const auto to = first + static_cast<unsigned>(__builtin_ctz(after));
      calls.box(from << 4 * level, lesser<std::size_t>(to << 4 * level, tie_.cells));
      rest &= after;
    }
    for (std::uint32_t rest = lanes.near ^ lanes.sure; rest != 0; rest &= rest - 1) {
      const std::size_t below = (first + static_cast<unsigned>(__builtin_ctz(rest))) * tie_fan;
      level == 1 ? take_cells(below) : visit(level - 1, below, calls);
    }
  }

  [[gnu::noinline]] void keep_to_area(std::size_t level, std::size_t at, Lanes& lanes) const noexcept {
    const MemberReader<Isa> across(data_, *sides_[0].member);
    const MemberReader<Isa> up(data_, *sides_[1].member);
    for (const Window& side : sides_) lanes.near &= meeting(*side.member, side.codes, level == 0, at, false);
    for (std::uint32_t rest = lanes.near; rest != 0; rest &= rest - 1) {
      const auto lane = static_cast<unsigned>(__builtin_ctz(rest));
      const Codes east = across.codes(level, at + lane);
      const Codes north = up.codes(level, at + lane);
      const Passing found = east.to >= across.missing() || north.to >= up.missing()
                                ? Passing::some
                                : area_->overlap(across.extent_of(east), up.extent_of(north));
      lanes.near &= ~(static_cast<std::uint32_t>(found == Passing::none) << lane);
      lanes.sure &= ~(static_cast<std::uint32_t>(found != Passing::all) << lane);
    }
  }

  /// Of a cell that lacks neither column, as the walk has seen to.
  [[nodiscard]] Share kept_by_area(const CellPart& part) const noexcept {
    constexpr int points = 5;  // of a lattice, in which each has a column and a row to itself
    const Range across = extent_of(*sides_[0].member, part);
    const Range up = extent_of(*sides_[1].member, part);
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
  Window window_ = {};
  Window sides_[2] = {};  // of an area: its longitudes and its latitudes
  const AreaTest* area_ = nullptr;
  std::size_t test_count_ = 0;
  std::size_t span_count_ = 0;
  union {  // which leaves it unset
    AreaTest area_test_;
  };
  Test tests_[max_columns];
  Span spans_[most_spans + max_columns];
};

}  // namespace neurosketch::detail

#pragma once

// Reads the cells of a tie: their totals, and the values that each column's codes stand for.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/axis.hpp"
#include "neurosketch/encoders/ties/layout.hpp"
#include "neurosketch/simd/codes.hpp"

namespace neurosketch::detail {

/// How much of a cell some tests keep.
struct Share {
  float about = 1;
  Passing overlap = Passing::all;

  NEUROSKETCH_INLINE void operator*=(const Share& other) noexcept {
    *this = {about * other.about, lesser(overlap, other.overlap)};
  }
};

/// What some tests keep of a tie's cells.
struct CellSums {
  double totals[total_kinds] = {};  // as the cells hold them
  double sure = 0;                  // rows
  double doubtful = 0;              // those of the cells that are cut
  float cut_rows = 0;               // the variance of the rows
  std::uint32_t cells = 0;

  [[nodiscard]] NEUROSKETCH_INLINE bool are_exact() const noexcept { return doubtful == 0; }
  [[nodiscard]] NEUROSKETCH_INLINE double most() const noexcept { return sure + doubtful; }
};

template <class Isa>
class TieCells {
 public:
  NEUROSKETCH_INLINE TieCells(const Byte* data, const Tie& tie) noexcept
      : data_(data), header_(view<FilterHeader>(data)), tie_(tie) {}

  [[nodiscard]] NEUROSKETCH_INLINE double rows(std::size_t cell) const noexcept {
    return number(header_.total_at[all_rows], cell);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double total(std::size_t cell, Total which) const noexcept {
    return number(header_.total_at[which], cell) / tie_.numbers[header_.total_at[which]].scale;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double total(const CellSums& sums, Total which) const noexcept {
    return sums.totals[header_.total_at[which]] / tie_.numbers[header_.total_at[which]].scale;
  }

  /// As `AxisReader::extremes_in`.
  [[nodiscard]] NEUROSKETCH_INLINE Range extremes_in(std::size_t cell) const noexcept {
    const auto value = [&](std::size_t place) __attribute__((always_inline)) {
      const CellNumbers& numbers = tie_.numbers[place];
      return numbers.scale == 0 ? __builtin_bit_cast(double, whole_number(place, cell))
                                : number(place, cell) / numbers.scale;
    };
    return total(cell, measured_rows) == 0 ? Range{} : Range{value(tie_.totals), value(tie_.totals + 1U)};
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t bin_of(std::size_t cell) const noexcept {
    return data_[tie_.cell_bins_at + cell];
  }

  [[nodiscard]] NEUROSKETCH_INLINE TieBin bin(std::size_t index) const noexcept {
    return peek<TieBin>(data_ + tie_.bins_at, index);
  }

  /// Adds the cells of some boxes.
  NEUROSKETCH_INLINE void add_box(std::size_t from, std::size_t to, CellSums& sums) const noexcept {
    const Byte* const before = data_ + tie_.before_at;
    const std::size_t count = tie_.totals;
    add_whole(
        to - from, sums, [&](std::size_t place) __attribute__((always_inline)) {
          return peek<double>(before, (to + tie_fan - 1) / tie_fan * count + place) -
                 peek<double>(before, from / tie_fan * count + place);
        });
  }

  /// Adds the cell so many after the `first` for each of some bits.
  NEUROSKETCH_INLINE void add_cells(std::size_t first, std::uint32_t bits, CellSums& sums) const noexcept {
    add_whole(
        static_cast<std::size_t>(__builtin_popcount(bits)),
        sums, [&](std::size_t place) __attribute__((always_inline)) {
          std::uint64_t sum = 0;
          for (std::uint32_t rest = bits; rest != 0; rest &= rest - 1)
            sum += static_cast<std::uint64_t>(
                whole_number(place, first + static_cast<unsigned>(__builtin_ctz(rest))));
          return static_cast<double>(static_cast<std::int64_t>(sum));
        });
  }

  /// Adds part of a cell, and returns the share that it counted.
  NEUROSKETCH_INLINE float add(std::size_t cell, const Share& share, CellSums& sums) const noexcept {
    constexpr float least_doubt = 0.02F;
    if (share.overlap == Passing::all) {
      add_cells(cell, 1, sums);
      return 1;
    }
    // The rows of a point are all in or all out, so the likelier errs least.
    const bool point = is_point(cell);
    const float counted = point ? (share.about < 0.5F ? 0.0F : 1.0F) : share.about;
    const auto own = static_cast<float>(rows(cell));
    const float doubt =
        greater(share.about * (1 - share.about), point ? least_doubt : least_doubt / (own + 1));
    for (std::size_t t = 0; t < tie_.totals; ++t) sums.totals[t] += counted * number(t, cell);
    sums.doubtful += rows(cell);
    sums.cut_rows += doubt * own * (point ? own : 1);
    ++sums.cells;
    return counted;
  }

 private:
  template <class TotalAt>
  NEUROSKETCH_INLINE void add_whole(std::size_t cells, CellSums& sums, TotalAt total_at) const noexcept {
    for (std::size_t place = 0; place < tie_.totals; ++place) {
      const double total = total_at(place);
      sums.totals[place] += total;
      if (place == header_.total_at[all_rows]) sums.sure += total;
    }
    sums.cells += static_cast<std::uint32_t>(cells);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double number(std::size_t place, std::size_t cell) const noexcept {
    return static_cast<double>(whole_number(place, cell));
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::int64_t whole_number(std::size_t place,
                                                             std::size_t cell) const noexcept {
    const CellNumbers& numbers = tie_.numbers[place];
    const std::uint32_t unused = 64 - 8 * numbers.bytes;
    const auto bits = peek<std::uint64_t>(data_ + numbers.at + cell * numbers.bytes);
    return static_cast<std::int64_t>(bits << unused) >> unused;
  }

  /// One step of each of two grids.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_point(std::size_t cell) const noexcept {
    bool point = tie_.grids == max_grids;
    for (std::size_t m = 0; point && m < tie_.members; ++m) {
      const TieMember& member = member_at(data_, tie_, m);
      point = peek<std::uint16_t>(data_ + member.lows_at, cell) ==
              peek<std::uint16_t>(data_ + member.highs_at, cell);
    }
    return point;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const Tie& tie_;
};

/// The codes from one to another, both included. None if they run backward.
struct Codes {
  std::int32_t from;
  std::int32_t to;
};

/// Between a member's codes and its values. A range of values here leaves out its upper end.
template <class Isa>
class MemberReader {
 public:
  NEUROSKETCH_INLINE MemberReader(const Byte* data, const TieMember& member) noexcept
      : data_(data), member_(member), axis_(data, member.column) {}

  [[nodiscard]] NEUROSKETCH_INLINE const AxisReader<Isa>& axis() const noexcept { return axis_; }
  [[nodiscard]] NEUROSKETCH_INLINE bool has_grid() const noexcept { return member_.grid.step != 0; }

  [[nodiscard]] NEUROSKETCH_INLINE std::int32_t missing() const noexcept {
    return static_cast<std::int32_t>(has_grid() ? missing_code : axis_.axis().knots + 1);
  }

  /// Of a cell, or of a box above level 0.
  [[nodiscard]] NEUROSKETCH_INLINE Codes codes(std::size_t level, std::size_t at) const noexcept {
    return {peek<std::uint16_t>(data_ + (level == 0 ? member_.lows_at : member_.box_lows_at), at),
            peek<std::uint16_t>(data_ + (level == 0 ? member_.highs_at : member_.box_highs_at), at)};
  }

  /// With no grid: NaN if missing, and `other_categories` for the names that it lacks.
  [[nodiscard]] NEUROSKETCH_INLINE double value_of(std::int32_t code) const noexcept {
    const auto cell = static_cast<std::size_t>(code);
    return cell < axis_.axis().knots ? axis_.knot(cell) : code == missing() ? no_value : other_categories;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Range extremes() const noexcept {
    return {axis_.knot(0), axis_.knot(greater(axis_.axis().knots, 1U) - 1)};
  }

  /// Of a number's codes, which are not the missing one. With no grid, the upper end is a value too.
  [[nodiscard]] NEUROSKETCH_INLINE Range extent_of(const Codes& codes) const noexcept {
    if (!has_grid()) return {value_of(codes.from), value_of(codes.to)};
    const auto from = static_cast<std::uint32_t>(codes.from);
    const auto to = static_cast<std::uint32_t>(codes.to);
    const Range edges = {member_.grid.edge(from), member_.grid.edge(to + 1)};
    const Range all = extremes();
    return {
        from == 0 ? all.low : greater(edges.low, all.low),
        to < last_code && edges.high <= all.high ? edges.high : axis_.half_open({all.low, all.high}).high};
  }

  /// The codes that may have a value in a range.
  [[nodiscard]] NEUROSKETCH_INLINE Codes codes_near(const Range& range) const noexcept {
    if (!(range.low < range.high && range.low <= extremes().high && range.high > extremes().low))
      return {1, 0};
    if (!has_grid()) {
      return {static_cast<std::int32_t>(axis_.knots_below(range.low)),
              static_cast<std::int32_t>(axis_.knots_below(range.high)) - 1};
    }
    return {static_cast<std::int32_t>(member_.grid.code_of(range.low)),
            static_cast<std::int32_t>(member_.grid.code_of(-next_up(Pair{-range.high})[0]))};
  }

  /// Of those, the ones that have no other.
  [[nodiscard]] NEUROSKETCH_INLINE Codes codes_within(const Range& range, const Codes& near) const noexcept {
    if (!has_grid()) return near;
    const Range extent = extent_of(near);
    return {near.from + (extent.low < range.low ? 1 : 0), near.to - (extent.high > range.high ? 1 : 0)};
  }

  /// Whether an extent takes in the first or the last step, whose few values may lie far apart.
  [[nodiscard]] NEUROSKETCH_INLINE bool has_strays(const Range& extent) const noexcept {
    const Grid& grid = member_.grid;
    return extent.low * grid.scale < grid.first + grid.step / 2 ||
           extent.high * grid.scale > grid.first + (last_code + 0.5) * grid.step;
  }

  /// The least value that an extent may hold from one on.
  [[nodiscard]] NEUROSKETCH_INLINE double next_value(double value, const Range& extent) const noexcept {
    return has_strays(extent) ? axis_.next_value(value) : value;
  }

  /// How many rows part of an extent is likely to hold, in a unit of that extent's.
  [[nodiscard]] double weight(const Range& range, const Range& extent) const noexcept {
    if (has_strays(extent))
      return axis_.total(axis_.find_range(Ends::of({range.low, range.high, false, true}), false), all_rows);
    if (member_.rhythm_at == 0) return range.span();
    const double start = week_hours * __builtin_floor(range.low / (week_hours * seconds_per_hour));
    const auto before = [&](double time) __attribute__((always_inline)) {
      const double hours = time / seconds_per_hour - start;
      const double weeks = __builtin_floor(hours / week_hours);
      const double rest = limited<double>(hours - weeks * week_hours, 0, week_hours);
      const std::size_t hour = lesser(static_cast<std::size_t>(rest), week_hours - 1);
      const double low = peek<float>(data_ + member_.rhythm_at, hour);
      return weeks + low +
             (peek<float>(data_ + member_.rhythm_at, hour + 1) - low) * (rest - static_cast<double>(hour));
    };
    return before(range.high) - before(range.low);
  }

  [[nodiscard]] NEUROSKETCH_INLINE float share_of(double weight, const Range& extent) const noexcept {
    return static_cast<float>(limited(weight / this->weight(extent, extent), 0.0, 1.0));
  }

  /// What a test, and a cut if there is one, keep of part of a grid.
  [[nodiscard]] Share kept_of(const Range& extent, const ConditionView& test, const Cut* cut) const noexcept {
    double kept = 0;
    double reached = extent.low;  // with no gap
    bool some = false;
    const Periods periods = {test.calendar, cut};
    test.for_each_range_near(
        extent, [&](const Interval& range) __attribute__((always_inline)) {
          const Range own = axis_.half_open(cut == nullptr ? range : overlap(range, cut->values));
          const double end = lesser(own.high, extent.high);
          for (double at = greater(own.low, extent.low); (at = next_value(at, extent)) < end;) {
            const Until<bool> passes = periods.at(at);
            const Range part = {at, at = lesser(passes.end, end)};
            if (!passes.value) continue;
            some = true;
            if (part.low == reached) reached = part.high;
            if (reached != extent.high) kept += weight(part, extent);
          }
        });
    if (reached == extent.high) return {};
    return some ? Share{share_of(kept, extent), Passing::some} : Share{0, Passing::none};
  }

  /// The same of one code that is missing, or is not on a grid.
  [[nodiscard]] Share kept_of(std::int32_t code, const ConditionView& test, const Cut* cut) const noexcept {
    constexpr Share nothing = {0, Passing::none};
    if (code == missing()) return test.missing && (cut == nullptr || cut->missing) ? Share{} : nothing;
    const double value = value_of(code);
    if (cut != nullptr && !cut->holds(value)) return nothing;
    if (!axis_.is_category() || value != other_categories) return test.matches(value) ? Share{} : nothing;
    const std::uint32_t unnamed = axis_.unnamed_in(test);
    if (unnamed == 0) return test.inverted ? Share{} : nothing;
    const float listed = axis_.share_of_unnamed(unnamed);
    return {test.inverted ? 1 - listed : listed, Passing::some};
  }

 private:
  const Byte* data_;
  const TieMember& member_;
  AxisReader<Isa> axis_;
};

}  // namespace neurosketch::detail

#pragma once

// A filter as a typed one lies in memory: for each column a head, and then its bounds or its keys. A sketch
// reads the tested columns in place.

#include <cstddef>
#include <cstdint>

#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/predicate.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t packed_ranges = 4;  // whose open ends fill a byte

/// What a test says of a missing value, in SQL's three-valued logic. OR takes the lesser.
enum class Truth : std::uint8_t { yes, unknown, no };

/// An `Interval` as vector code takes it.
struct Ends {
  Pair bounds;
  std::uint32_t open;  // a bit for each that is left out

  NEUROSKETCH_INLINE static Ends of(const Interval& range) noexcept {
    return {Pair{range.low, range.high}, (range.low_open ? 1U : 0) | (range.high_open ? 2U : 0)};
  }
};

/// Starts a test. Zeros pass every row.
struct [[gnu::may_alias]] alignas(4) TestHead {
  // Flags in `count`. A calendar's bits are the test's last number, and an area follows the next test.
  static constexpr std::uint8_t has_calendar = 64;
  static constexpr std::uint8_t has_area = 128;

  std::uint8_t count = 0;  // of its ranges or keys
  bool listed = false;     // those pass, and not the other values
  Truth missing = Truth::yes;
  std::uint8_t open = 0;  // a bit for each bound that is left out

  /// Of one range, or of one key.
  NEUROSKETCH_INLINE static constexpr TestHead of(const Interval& range = {}) noexcept {
    return {1, true, Truth::unknown,
            static_cast<std::uint8_t>((range.low_open ? 1 : 0) | (range.high_open ? 2 : 0))};
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool is_any() const noexcept {
    return peek<std::uint32_t>(reinterpret_cast<const Byte*>(this)) == 0;
  }

  NEUROSKETCH_INLINE constexpr TestHead operator!() const noexcept {
    return {count, !listed, static_cast<Truth>(2 - static_cast<int>(missing)), open};
  }

  NEUROSKETCH_INLINE constexpr void append(const Interval& range, double* bounds) noexcept {
    const std::size_t at = std::size_t{2} * count++;
    bounds[at] = range.low;
    bounds[at + 1] = range.high;
    open = static_cast<std::uint8_t>(open | of(range).open << at);
  }

  /// Of a number's test, whose ranges it spells out in `room`.
  NEUROSKETCH_INLINE constexpr ConditionView ranges(const double* bounds, Interval* room) const noexcept {
    const std::size_t used = count % has_calendar;
    for (std::size_t i = 0; i < used; ++i)
      room[i] = {bounds[2 * i], bounds[2 * i + 1], (open >> 2 * i & 1U) != 0, (open >> 2 * i & 2U) != 0};
    const double calendar = (count & has_calendar) != 0 ? bounds[2 * packed_ranges - 1] : 0;
    return {room,
            nullptr,
            used,
            0,
            !listed,
            missing == Truth::yes,
            Calendar::from_bits(static_cast<std::uint64_t>(calendar))};
  }

  /// Of a category's.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr ConditionView keys(const double* keys) const noexcept {
    return {nullptr, keys, 0, count, !listed, missing == Truth::yes};
  }
};

/// A number's test, with room for its ranges.
struct RangesView : ConditionView {
  NEUROSKETCH_INLINE constexpr RangesView(const TestHead& head, const double* bounds) noexcept {
    ConditionView::operator=(head.ranges(bounds, room));
  }
  RangesView(const RangesView&) = delete;

  Interval room[packed_ranges] = {};
};

/// It owns nothing.
struct PackedFilter {
  const Byte* start;
  const std::uint16_t* test_at;
  std::uint32_t tested;      // a bit for each column whose test may fail a row
  std::uint32_t categories;  // and for each whose test has keys

  [[nodiscard]] NEUROSKETCH_INLINE const TestHead& head(std::size_t column) const noexcept {
    return view<TestHead>(start + test_at[column]);
  }
  [[nodiscard]] NEUROSKETCH_INLINE const double* numbers(std::size_t column) const noexcept {
    return reinterpret_cast<const double*>(start + test_at[column] + sizeof(double));
  }

  /// Of a category.
  [[nodiscard]] NEUROSKETCH_INLINE ConditionView keys(std::size_t column) const noexcept {
    return head(column).keys(numbers(column));
  }

  /// Whether a category's test is one name and no more.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_one(std::size_t column) const noexcept {
    return peek<std::uint32_t>(start + test_at[column]) == __builtin_bit_cast(std::uint32_t, TestHead::of());
  }

  /// Whether a number's test is one range and no more. If so, it writes that.
  NEUROSKETCH_INLINE bool is_range(std::size_t column, Ends& range) const noexcept {
    constexpr TestHead one = TestHead::of();
    const TestHead& own = head(column);
    range.bounds = opaque(pair_at(numbers(column), 0, true));
    range.open = own.open;
    return ((peek<std::uint32_t>(start + test_at[column]) ^ __builtin_bit_cast(std::uint32_t, one)) << 8U) ==
           0;
  }

  /// `room` is for `packed_ranges`.
  NEUROSKETCH_INLINE ConditionView condition(std::size_t column, Interval* room) const noexcept {
    return (categories >> column & 1U) != 0 ? keys(column) : head(column).ranges(numbers(column), room);
  }
};

/// The conditions of a packed filter, which must outlive them. Any columns past its own pass every row.
class UnpackedFilter {
 public:
  NEUROSKETCH_INLINE UnpackedFilter(const PackedFilter& filter, std::size_t columns) noexcept {
    for (std::size_t c = 0; c < columns; ++c) {
      const bool tested = (filter.tested >> c & 1U) != 0;
      views_[c] = tested ? filter.condition(c, ranges_[c]) : ConditionView{};
      if (!tested || (filter.head(c).count & TestHead::has_area) == 0) continue;
      areas_[c / 2] = peek<Area>(reinterpret_cast<const Byte*>(filter.numbers(c + 1) + 2 * packed_ranges));
      areas_[c / 2].latitude = c + 1;
      views_[c].area = &areas_[c / 2];
    }
  }
  UnpackedFilter(const UnpackedFilter&) = delete;

  [[nodiscard]] NEUROSKETCH_INLINE const ConditionView* conditions() const noexcept { return views_; }

 private:
  // Unions leave them unset.
  union {
    ConditionView views_[max_columns];
  };
  union {
    Interval ranges_[max_columns][packed_ranges];
  };
  union {
    Area areas_[max_columns / 2];
  };
};

}  // namespace neurosketch::detail

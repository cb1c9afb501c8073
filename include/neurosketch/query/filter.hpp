#pragma once

// A filter whose columns' types are in its own: `Filter<Category, Number, Time>`, and the tests that it is
// made of. A test is a small value with no strings in it, and can be `constexpr`.

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <span>
#include <string_view>
#include <tuple>

#include "neurosketch/query/name.hpp"
#include "neurosketch/query/packed_filter.hpp"
#include "neurosketch/query/predicate.hpp"
#include "neurosketch/simd/isa.hpp"

namespace neurosketch {
namespace detail {

/// The type of `any` and `is_null`, which suit every column.
struct WholeColumn {
  bool values;
  bool missing;

  NEUROSKETCH_INLINE constexpr WholeColumn operator!() const noexcept { return {!values, !missing}; }
  [[nodiscard]] NEUROSKETCH_INLINE constexpr TestHead head() const noexcept {
    return {.listed = !values, .missing = missing ? Truth::yes : Truth::no};
  }
};

/// Puts the instruction set into the name of the standard library's code that copies a `T` from this.
template <class Isa, class T>
struct CopiedWith {
  const T& value;

  constexpr operator const T&() const noexcept { return value; }
};

/// A bound: a number, a `std::chrono` time as Unix seconds, or a duration as seconds since midnight.
template <class T>
concept BoundValue = std::is_arithmetic_v<T> || requires(const T time) {
  time.time_since_epoch().count();
} || requires(const T span) {
  span.count();
  T::period::den;
};

template <BoundValue T>
NEUROSKETCH_INLINE constexpr double bound_of(T value) noexcept {
  if constexpr (std::is_arithmetic_v<T>) {
    return static_cast<double>(value);
  } else if constexpr (requires { value.count(); }) {
    return static_cast<double>(value.count()) * T::period::num / T::period::den;
  } else {
    return bound_of(value.time_since_epoch());
  }
}

}  // namespace detail

/// Passes every row.
inline constexpr detail::WholeColumn any = {true, true};
/// Passes the rows that lack a value. `!is_null` passes the others.
inline constexpr detail::WholeColumn is_null = {false, true};

/// A test of a column of numbers: up to four ranges. `||` joins two tests and `!` negates one, as SQL's OR
/// and NOT do. A NaN bound, or a fifth range, makes the filter invalid.
class Number {
 public:
  static constexpr std::size_t capacity = detail::packed_ranges;  ///< The most ranges.

  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Number(detail::WholeColumn all = any) noexcept : head_(all.head()) {}
  /// From one range.
  NEUROSKETCH_INLINE constexpr Number(const Interval& range) noexcept
      : head_(detail::TestHead::of(range)), bounds_{range.low, range.high} {}

  /// SQL's NOT. A missing value passes neither a range nor its negation.
  NEUROSKETCH_INLINE constexpr Number operator!() const noexcept {
    if (has_calendar()) return Interval{detail::no_value};
    Number result = *this;
    result.head_ = !head_;
    return result;
  }

  /// SQL's OR.
  NEUROSKETCH_INLINE friend constexpr Number operator||(const Number& one, const Number& other) noexcept {
    if (one.has_calendar() || other.has_calendar()) return Interval{detail::no_value};
    Interval all[2 * capacity + 2] = {};
    std::size_t count = 0;
    for (const Number* const test : {&one, &other}) {
      for (const double bound : test->bounds_) {
        if (__builtin_isnan(bound)) return *test;
      }
      test->view().for_each_range([&](const Interval& range) __attribute__((always_inline)) {
        if (!(range.low < range.high) && !range.holds(range.low)) return;
        std::size_t at = count++;  // in order of the low ends
        for (; at > 0 && (range.low < all[at - 1].low || (range.low == all[at - 1].low && !range.low_open));
             --at)
          all[at] = all[at - 1];
        all[at] = range;
      });
    }
    Number result = !any;
    result.head_.missing = detail::lesser(one.head_.missing, other.head_.missing);
    for (std::size_t i = 0; i < count;) {
      Interval joined = all[i++];
      for (; i < count && (all[i].low < joined.high ||
                           (all[i].low == joined.high && !(joined.high_open && all[i].low_open)));
           ++i) {
        if (joined.high < all[i].high || (joined.high == all[i].high && joined.high_open))
          joined = {joined.low, all[i].high, joined.low_open, all[i].high_open};
      }
      // As `any`, it leaves the filter plain.
      if (result.head_.missing == detail::Truth::yes && joined.holds(-detail::infinity) &&
          joined.holds(detail::infinity))
        return any;
      if (result.head_.count == capacity) return Interval{detail::no_value};
      result.head_.append(joined, result.bounds_);
    }
    return result;
  }

  /// Of up to three ranges of times, those that pass a calendar too. `!` or `||` of that is invalid.
  NEUROSKETCH_INLINE friend constexpr Number operator&&(Number test, Calendar calendar) noexcept {
    if (test.head_.count == capacity) return Interval{detail::no_value};
    test.bounds_[2 * capacity - 1] = static_cast<double>((calendar && test.view().calendar).bits());
    test.head_.count |= detail::TestHead::has_calendar;
    test.head_.missing = detail::Truth::unknown;
    return test;
  }

  /// The same.
  NEUROSKETCH_INLINE friend constexpr Number operator&&(Calendar calendar, const Number& test) noexcept {
    return test && calendar;
  }

  /// For the library's own use.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr detail::RangesView view() const noexcept {
    return {head_, bounds_};
  }
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type != ColumnType::category; }

 private:
  friend class Place;

  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool has_calendar() const noexcept {
    return (head_.count & detail::TestHead::has_calendar) != 0;
  }

  // As query/packed_filter.hpp reads them.
  detail::TestHead head_;
  double bounds_[2 * capacity] = {};
};

/// The same for a column of dates or times of day.
struct Time : Number {
  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Time(detail::WholeColumn all = any) noexcept : Number(all) {}
  /// From one range, in seconds.
  NEUROSKETCH_INLINE constexpr Time(const Interval& range) noexcept : Number(range) {}
  /// From a test such as `between`, which takes `std::chrono` dates and times.
  NEUROSKETCH_INLINE constexpr Time(const Number& test) noexcept : Number(test) {}
  /// From a test such as `weekdays(Saturday, Sunday)`.
  NEUROSKETCH_INLINE constexpr Time(Calendar calendar) noexcept : Number(Number() && calendar) {}
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept {
    return type == ColumnType::date || type == ColumnType::time_of_day;
  }
};

/// `true`, `false`, `any`, `is_null`, or a test of 1 and 0 such as `equal_to(true) || is_null`.
struct Boolean : Number {
  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Boolean(detail::WholeColumn all = any) noexcept : Number(all) {}
  /// From one range of 0 and 1.
  NEUROSKETCH_INLINE constexpr Boolean(const Interval& range) noexcept : Number(range) {}
  /// From a test such as `equal_to(true) || is_null`.
  NEUROSKETCH_INLINE constexpr Boolean(const Number& test) noexcept : Number(test) {}
  /// Passes the rows with this value.
  template <std::same_as<bool> Bool>
  NEUROSKETCH_INLINE constexpr Boolean(Bool value) noexcept
      : Number(Interval{value ? 1.0 : 0.0, value ? 1.0 : 0.0}) {}
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type == ColumnType::boolean; }
};

/// `low <= x <= high`, as in SQL. A bound is a number, or a `std::chrono` time point, such as `sys_days`, or
/// duration. For open ends, give an `Interval`.
template <detail::BoundValue Low, detail::BoundValue High>
NEUROSKETCH_INLINE constexpr Number between(Low low, High high) noexcept {
  return Interval{detail::bound_of(low), detail::bound_of(high)};
}
/// `x = value`.
template <detail::BoundValue Value>
NEUROSKETCH_INLINE constexpr Number equal_to(Value value) noexcept {
  return between(value, value);
}
/// `x >= value`.
template <detail::BoundValue Value>
NEUROSKETCH_INLINE constexpr Number at_least(Value value) noexcept {
  return between(value, detail::infinity);
}
/// `x <= value`.
template <detail::BoundValue Value>
NEUROSKETCH_INLINE constexpr Number at_most(Value value) noexcept {
  return between(-detail::infinity, value);
}
/// `x > value`.
template <detail::BoundValue Value>
NEUROSKETCH_INLINE constexpr Number above(Value value) noexcept {
  return Interval{.low = detail::bound_of(value), .low_open = true};
}
/// `x < value`.
template <detail::BoundValue Value>
NEUROSKETCH_INLINE constexpr Number below(Value value) noexcept {
  return Interval{.high = detail::bound_of(value), .high_open = true};
}

/// A test of a column of names: a set of up to 31, or with `!` all the others. A 32nd makes the filter
/// invalid.
class Category {
 public:
  static constexpr std::size_t capacity = 31;  ///< The most names.

  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Category(detail::WholeColumn all = any) noexcept : head_(all.head()) {}

  /// One category by its `category_key`, such as a group's.
  NEUROSKETCH_INLINE static constexpr Category with_key(double key) noexcept {
    Category result = !any;
    result.head_.missing = detail::Truth::unknown;
    result.keys_[result.head_.count++] = key;
    return result;
  }

  /// SQL's NOT. A missing value passes neither a set nor its negation.
  NEUROSKETCH_INLINE constexpr Category operator!() const noexcept {
    Category result = *this;
    result.head_ = !head_;
    return result;
  }

  /// SQL's OR.
  NEUROSKETCH_INLINE friend constexpr Category operator||(const Category& one,
                                                          const Category& other) noexcept {
    for (const Category* const test : {&one, &other}) {
      if (test->head_.count != 0 && !(test->keys_[0] >= 0)) return *test;
    }
    const detail::ConditionView first = one.view();
    const detail::ConditionView second = other.view();
    Category result = !any;
    result.head_.listed = one.head_.listed && other.head_.listed;
    result.head_.missing = detail::lesser(one.head_.missing, other.head_.missing);
    for (std::size_t i = 0, j = 0; i < first.key_count || j < second.key_count;) {
      const bool from_one = j == second.key_count || (i < first.key_count && one.keys_[i] <= other.keys_[j]);
      const double key = from_one ? one.keys_[i++] : other.keys_[j++];
      if (from_one && j < second.key_count && other.keys_[j] == key) ++j;
      if ((first.matches(key) || second.matches(key)) != result.head_.listed) continue;
      if (result.head_.count == capacity) return with_key(detail::no_value);
      result.keys_[result.head_.count++] = key;
    }
    return result;
  }

  /// For the library's own use.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr detail::ConditionView view() const noexcept {
    return head_.keys(keys_);
  }
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type == ColumnType::category; }

 private:
  // As query/packed_filter.hpp reads them.
  detail::TestHead head_;
  double keys_[capacity] = {};
};

/// These names. It hashes them, so make it `constexpr` or make it once.
template <std::convertible_to<std::string_view>... Names>
requires(sizeof...(Names) >= 1 && sizeof...(Names) <= Category::capacity) NEUROSKETCH_INLINE
    constexpr Category one_of(const Names&... names) noexcept {
  return (Category::with_key(category_key(names)) || ...);
}

/// A test of two columns, a longitude and then a latitude: `within` a circle or a polygon, or a `viewport`.
class Place {
 public:
  /// From `any`, or from `is_null` for the rows that lack both.
  NEUROSKETCH_INLINE constexpr Place(detail::WholeColumn all = any) noexcept : Place(all, all) {}

  /// From a test of each column.
  NEUROSKETCH_INLINE constexpr Place(const Number& longitude, const Number& latitude) noexcept
      : longitude_(longitude), latitude_(latitude) {}

  /// From an area, whose `latitude` is not looked at. Only its part that passes both tests counts.
  NEUROSKETCH_INLINE constexpr explicit Place(const Area& area, const Number& longitude = any,
                                              const Number& latitude = any) noexcept
      : longitude_(longitude), latitude_(latitude), area_(area) {
    longitude_.head_.count |= detail::TestHead::has_area;
    longitude_.head_.missing = detail::Truth::unknown;
  }

  /// Whether it can test two columns of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type == ColumnType::number; }

 private:
  // As query/packed_filter.hpp reads them.
  Number longitude_;
  Number latitude_;
  Area area_ = {};
};

/// Up to so many metres from a place, along the ground.
NEUROSKETCH_INLINE constexpr Place within(double metres, LonLat centre) noexcept {
  return Place(Area{.centre = centre, .metres = metres});
}

/// In a polygon, as `Area` describes one. The corners must outlive the filter.
NEUROSKETCH_INLINE constexpr Place within(std::span<const LonLat> corners) noexcept {
  return Place(Area{.corners = corners.data(), .corner_count = corners.size()});
}

/// Between two corners of a map, edges included. A west past the east spans the 180th meridian.
NEUROSKETCH_INLINE constexpr Place viewport(LonLat south_west, LonLat north_east) noexcept {
  const Number latitudes = between(south_west.latitude, north_east.latitude);
  if (south_west.longitude > north_east.longitude)
    return {at_most(north_east.longitude) || at_least(south_west.longitude), latitudes};
  return {between(south_west.longitude, north_east.longitude), latitudes};
}

namespace detail {

template <class T>
concept ColumnTest = std::same_as<T, Number> || std::same_as<T, Time> || std::same_as<T, Boolean> ||
    std::same_as<T, Category> || std::same_as<T, Place>;

}  // namespace detail

/// A column of a `Filter` with its name, which loading checks: `Named<"payment", Category>`. A `Place` has
/// two, with a comma between them.
template <detail::Name Text, detail::ColumnTest Test>
struct Named {};

namespace detail {

template <class Column>
struct ColumnFacts {
  using Test = Column;
  static constexpr std::string_view name = {};
};
template <Name Text, class Own>
struct ColumnFacts<Named<Text, Own>> {
  using Test = Own;
  static constexpr std::string_view name = Text.view();
};

template <class Column>
using TestOf = typename ColumnFacts<Column>::Test;

template <class... Columns>
inline constexpr std::size_t columns_in = ((std::same_as<TestOf<Columns>, Place> ? 2 : 1) + ... + 0);

/// The position of the first column with a name, or else the count of all.
template <class... Columns>
constexpr std::size_t position_of(std::string_view name) noexcept {
  std::size_t position = 0;
  static_cast<void>(
      ((ColumnFacts<Columns>::name == name || (position += columns_in<Columns>, false)) || ...));
  return position;
}

}  // namespace detail

/// The kind of one column of a `Filter`, which is also its test: `Number`, `Time`, `Boolean` or `Category`.
/// A `Place` is two columns. Any of those may be `Named`.
template <class T>
concept FilterColumn = detail::ColumnTest<detail::TestOf<T>>;

/// A test for each column, which a row must all pass: `{one_of("JFK", "LGA"), between(200, 900), any}`.
template <FilterColumn... Columns>
requires(sizeof...(Columns) >= 1 && detail::columns_in<Columns...> <= max_columns) struct Filter {
  static constexpr std::size_t columns = detail::columns_in<Columns...>;  ///< How many it tests.

  /// The position of a `Named` column, as a `GroupKey` takes it.
  template <detail::Name Text>
  requires(detail::position_of<Columns...>(Text.view()) <
           columns) static constexpr std::size_t column = detail::position_of<Columns...>(Text.view());

  /// Passes every row.
  NEUROSKETCH_INLINE constexpr Filter() noexcept : Filter(detail::TestOf<Columns>()...) {}

  /// From a test for each column, in the sketch's order.
  NEUROSKETCH_INLINE constexpr Filter(const detail::TestOf<Columns>&... each) noexcept
      : tests(detail::CopiedWith<NEUROSKETCH_ISA, detail::TestOf<Columns>>{each}...) {}

  /// The test of a `Named` column, to read or to set.
  template <detail::Name Text>
  requires(column<Text> < columns) [[nodiscard]] NEUROSKETCH_INLINE constexpr auto& test() noexcept {
    constexpr std::string_view names[] = {detail::ColumnFacts<Columns>::name...};
    return std::get<std::find(std::begin(names), std::end(names), Text.view()) - names>(tests);
  }

  std::tuple<detail::TestOf<Columns>...> tests;  ///< One for each column.
};

/// Takes the columns' kinds from their tests.
template <FilterColumn... Columns>
Filter(const Columns&...) -> Filter<Columns...>;

/// Some measures of the sketch of a `Filter`, in place of its aggregates: `Measures<"total", "tip">`. Loading
/// checks that the sketch has them, and building gives each every built-in aggregate.
template <detail::Name... Each>
requires(sizeof...(Each) >= 1) struct Measures {
};

/// Several aggregates of one measure, for the sketch of a `Filter`.
template <Aggregate... Each>
requires(sizeof...(Each) >= 1) struct Aggregates {
};

namespace detail {

template <class T>
inline constexpr bool is_filter = false;
template <class... Columns>
inline constexpr bool is_filter<Filter<Columns...>> = true;

template <class A>
inline constexpr Statistic statistic_of = {aggregate_kind<A>, quantile_of<A>};

template <class A>
inline constexpr std::array statistics_of = {statistic_of<A>};
template <class... Each>
inline constexpr std::array<Statistic, sizeof...(Each)> statistics_of<Aggregates<Each...>> = {
    statistic_of<Each>...};

template <class T>
inline constexpr bool is_aggregates = false;
template <class... Each>
inline constexpr bool is_aggregates<Aggregates<Each...>> = true;

template <class A>
inline constexpr std::array<std::string_view, 0> measures_of = {};
template <Name... Each>
inline constexpr std::array<std::string_view, sizeof...(Each)> measures_of<Measures<Each...>> = {
    Each.view()...};

/// It names no aggregate that a sketch must have.
template <Name... Each>
inline constexpr std::array<Statistic, 0> statistics_of<Measures<Each...>> = {};

template <Name Text, class A>
concept MeasureOf = std::count(measures_of<A>.begin(), measures_of<A>.end(), Text.view())
!= 0;

template <class P>
concept AnyPredicate = is_filter<P> || Predicate<P>;
template <class A>
concept AnyAggregate = is_aggregates<A> || !measures_of<A>.empty() || Aggregate<A>;

template <class A>
struct FirstAggregate {
  using Type = A;
};
template <class First, class... Rest>
struct FirstAggregate<Aggregates<First, Rest...>> {
  using Type = First;
};

template <Name... Each>
struct FirstAggregate<Measures<Each...>> {
  using Type = Count;
};

/// `One` is the aggregate `A`, or one of them. Of `Measures` it is any built-in one.
template <class One, class A>
concept AggregateOf = Aggregate<One> &&
    (measures_of<A>.empty()
         ? std::count(statistics_of<A>.begin(), statistics_of<A>.end(), statistic_of<One>) != 0
         : aggregate_kind<One> != AggregateKind::custom);

/// Where each test lies in a filter. A tuple holds its elements in order, or in reverse.
template <bool Reversed, class... Columns>
inline constexpr auto test_offsets = [] {
  struct {
    std::uint16_t at[columns_in<Columns...>];
  } offsets = {};
  std::size_t c = 0;
  std::size_t before = 0;
  for (const std::size_t size : {sizeof(TestOf<Columns>)...}) {
    offsets.at[c++] =
        static_cast<std::uint16_t>(Reversed ? sizeof(Filter<Columns...>) - before - size : before);
    if (size == sizeof(Place)) offsets.at[c] = static_cast<std::uint16_t>(offsets.at[c - 1] + sizeof(Number));
    c += size == sizeof(Place) ? 1 : 0;
    before += size;
  }
  return offsets;
}();

template <class... Columns>
NEUROSKETCH_INLINE const std::uint16_t* tests_at(const Filter<Columns...>& filter) noexcept {
  static_assert(sizeof(filter) == (sizeof(TestOf<Columns>) + ...));
  const bool in_order = static_cast<const void*>(&std::get<0>(filter.tests)) == &filter;
  return in_order ? test_offsets<false, Columns...>.at : test_offsets<true, Columns...>.at;
}

/// Fetches as much of each test as a plain one fills.
template <class... Columns>
NEUROSKETCH_INLINE void prefetch(const Filter<Columns...>& filter) noexcept {
  constexpr std::size_t last_byte = 5 * sizeof(double) - 1;  // of four names
  const auto* const start = reinterpret_cast<const Byte*>(&filter);
#pragma GCC unroll 32
  for (std::size_t c = 0; c < columns_in<Columns...>; ++c) {
    __builtin_prefetch(start + tests_at(filter)[c]);
    __builtin_prefetch(start + tests_at(filter)[c] + last_byte);
  }
}

/// A typed filter as the engines take it, in place. The filter must outlive it.
template <class... Columns>
NEUROSKETCH_INLINE PackedFilter packed(const Filter<Columns...>& filter) noexcept {
  constexpr std::uint32_t categories = [] {
    std::uint32_t bits = 0;
    std::size_t c = 0;
    ((bits |= std::uint32_t{std::same_as<TestOf<Columns>, Category>} << c, c += columns_in<Columns>), ...);
    return bits;
  }();
  const auto* const start = reinterpret_cast<const Byte*>(&filter);
  PackedFilter tests = {start, tests_at(filter), 0, categories};
  std::uint32_t untested = ~0U;
#pragma GCC unroll 32
  for (std::size_t c = columns_in<Columns...>; c > 0; --c)
    untested = opaque_index(untested + untested) + (tests.head(c - 1).is_any() ? 1 : 0);
  tests.tested = ~untested;
  return tests;
}

}  // namespace detail
}  // namespace neurosketch

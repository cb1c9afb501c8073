#pragma once

// A filter whose columns' types are in its own: `Filter<Category, Number, Time>`, and the tests that it is
// made of. A test is a small value with no strings in it, and can be `constexpr`.

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <tuple>

#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/predicate.hpp"
#include "neurosketch/simd/isa.hpp"

namespace neurosketch {
namespace detail {

/// What a test says of a missing value, in SQL's three-valued logic. OR takes the greater.
enum class Truth : std::int8_t { no = -1, unknown = 0, yes = 1 };

/// The type of `any` and `is_null`, which suit every column.
struct WholeColumn {
  bool values;
  bool missing;

  NEUROSKETCH_INLINE constexpr WholeColumn operator!() const noexcept { return {!values, !missing}; }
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
  static constexpr std::size_t capacity = 4;  ///< The most ranges.

  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Number(detail::WholeColumn all = any) noexcept
      : inverted_(all.values), missing_(all.missing ? detail::Truth::yes : detail::Truth::no) {}
  /// From one range.
  NEUROSKETCH_INLINE constexpr Number(const Interval& range) noexcept : count_(1), ranges_{range} {}

  /// SQL's NOT. A missing value passes neither a range nor its negation.
  NEUROSKETCH_INLINE constexpr Number operator!() const noexcept {
    Number result = *this;
    result.inverted_ = !inverted_;
    result.missing_ = static_cast<detail::Truth>(-static_cast<int>(missing_));
    return result;
  }

  /// SQL's OR.
  NEUROSKETCH_INLINE friend constexpr Number operator||(const Number& one, const Number& other) noexcept {
    std::array<Interval, 2 * capacity + 2> all{};
    std::size_t count = 0;
    for (const Number* const test : {&one, &other}) {
      for (std::size_t i = 0; i < test->count_; ++i) {
        if (__builtin_isnan(test->ranges_[i].low) || __builtin_isnan(test->ranges_[i].high)) return *test;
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
    result.missing_ = detail::greater(one.missing_, other.missing_);
    for (std::size_t i = 0; i < count; ++i) {
      const Interval& next = all[i];
      Interval& last = result.ranges_[result.count_ == 0 ? 0 : result.count_ - 1];
      if (result.count_ == 0 || last.high < next.low ||
          (last.high == next.low && last.high_open && next.low_open)) {
        if (result.count_ == capacity) return Interval{detail::no_value};
        result.ranges_[result.count_++] = next;
      } else if (last.high < next.high || (last.high == next.high && last.high_open)) {
        last = {last.low, next.high, last.low_open, next.high_open};
      }
    }
    return result;
  }

  /// For the library's own use.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr detail::ConditionView view() const noexcept {
    return {ranges_, nullptr, count_, 0, inverted_, missing_ == detail::Truth::yes};
  }
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type != ColumnType::category; }

 private:
  // These come first, to share a cache line with the first range.
  std::uint8_t count_ = 0;
  bool inverted_ = false;
  detail::Truth missing_ = detail::Truth::unknown;
  Interval ranges_[capacity] = {};
};

/// The same for a column of dates or times of day.
struct Time : Number {
  /// From `any` or `is_null`.
  NEUROSKETCH_INLINE constexpr Time(detail::WholeColumn all = any) noexcept : Number(all) {}
  /// From one range, in seconds.
  NEUROSKETCH_INLINE constexpr Time(const Interval& range) noexcept : Number(range) {}
  /// From a test such as `between`, which takes `std::chrono` dates and times.
  NEUROSKETCH_INLINE constexpr Time(const Number& test) noexcept : Number(test) {}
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
  NEUROSKETCH_INLINE constexpr Category(detail::WholeColumn all = any) noexcept
      : inverted_(all.values), missing_(all.missing ? detail::Truth::yes : detail::Truth::no) {}

  /// One category by its `category_key`, such as a group's.
  NEUROSKETCH_INLINE static constexpr Category with_key(double key) noexcept {
    Category result = !any;
    result.missing_ = detail::Truth::unknown;
    result.keys_[result.count_++] = key;
    return result;
  }

  /// SQL's NOT. A missing value passes neither a set nor its negation.
  NEUROSKETCH_INLINE constexpr Category operator!() const noexcept {
    Category result = *this;
    result.inverted_ = !inverted_;
    result.missing_ = static_cast<detail::Truth>(-static_cast<int>(missing_));
    return result;
  }

  /// SQL's OR.
  NEUROSKETCH_INLINE friend constexpr Category operator||(const Category& one,
                                                          const Category& other) noexcept {
    for (const Category* const test : {&one, &other}) {
      if (test->count_ != 0 && !(test->keys_[0] >= 0)) return *test;
    }
    Category result = !any;
    result.inverted_ = one.inverted_ || other.inverted_;
    result.missing_ = detail::greater(one.missing_, other.missing_);
    for (std::size_t i = 0, j = 0; i < one.count_ || j < other.count_;) {
      const bool from_one = j == other.count_ || (i < one.count_ && one.keys_[i] <= other.keys_[j]);
      const double key = from_one ? one.keys_[i++] : other.keys_[j++];
      if (from_one && j < other.count_ && other.keys_[j] == key) ++j;
      if ((one.view().matches(key) || other.view().matches(key)) == result.inverted_) continue;
      if (result.count_ == capacity) return with_key(detail::no_value);
      result.keys_[result.count_++] = key;
    }
    return result;
  }

  /// For the library's own use.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr detail::ConditionView view() const noexcept {
    return {nullptr, keys_, 0, count_, inverted_, missing_ == detail::Truth::yes};
  }
  /// Whether it can test a column of this type.
  static constexpr bool suits(ColumnType type) noexcept { return type == ColumnType::category; }

 private:
  std::uint8_t count_ = 0;
  bool inverted_ = false;
  detail::Truth missing_ = detail::Truth::unknown;
  double keys_[capacity] = {};
};

/// These names. It hashes them, so make it `constexpr` or make it once.
template <std::convertible_to<std::string_view>... Names>
requires(sizeof...(Names) >= 1 && sizeof...(Names) <= Category::capacity) NEUROSKETCH_INLINE
    constexpr Category one_of(const Names&... names) noexcept {
  return (Category::with_key(category_key(names)) || ...);
}

/// The kind of one column of a `Filter`, which is also its test: `Number`, `Time`, `Boolean` or `Category`.
template <class T>
concept FilterColumn =
    std::same_as<T, Number> || std::same_as<T, Time> || std::same_as<T, Boolean> || std::same_as<T, Category>;

/// A test for each column, which a row must all pass: `{one_of("JFK", "LGA"), between(200, 900), any}`.
template <FilterColumn... Columns>
requires(sizeof...(Columns) >= 1 && sizeof...(Columns) <= max_columns) struct Filter {
  static constexpr std::size_t columns = sizeof...(Columns);  ///< How many it tests.

  /// Passes every row.
  NEUROSKETCH_INLINE constexpr Filter() noexcept : Filter(Columns()...) {}
  /// From a test for each column, in the sketch's order.
  NEUROSKETCH_INLINE constexpr Filter(const Columns&... each) noexcept
      : tests(detail::CopiedWith<NEUROSKETCH_ISA, Columns>{each}...) {}

  std::tuple<Columns...> tests;  ///< One for each column.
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

template <class P>
concept AnyPredicate = is_filter<P> || Predicate<P>;
template <class A>
concept AnyAggregate = is_aggregates<A> || Aggregate<A>;

template <class A>
struct FirstAggregate {
  using Type = A;
};
template <class First, class... Rest>
struct FirstAggregate<Aggregates<First, Rest...>> {
  using Type = First;
};

/// `One` is the aggregate `A`, or one of them.
template <class One, class A>
concept AggregateOf = Aggregate<One> &&
    (std::count(statistics_of<A>.begin(), statistics_of<A>.end(), statistic_of<One>) != 0);

/// A typed filter as the engines take it. The filter must outlive it.
template <class... Columns>
NEUROSKETCH_INLINE constexpr std::array<ConditionView, sizeof...(Columns)> views_of(
    const Filter<Columns...>& filter) noexcept {
  return [&]<std::size_t... C>(std::index_sequence<C...>) __attribute__((always_inline)) {
    return std::array<ConditionView, sizeof...(Columns)>{std::get<C>(filter.tests).view()...};
  }
  (std::index_sequence_for<Columns...>{});
}

}  // namespace detail
}  // namespace neurosketch

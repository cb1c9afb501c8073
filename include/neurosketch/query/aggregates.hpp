#pragma once

// The built-in aggregates, and what makes a type an aggregate.

#include <concepts>
#include <cstdint>
#include <span>
#include <string_view>

namespace neurosketch {

/// Which aggregate a type or a `Statistic` is.
enum class AggregateKind : std::uint8_t {
  count,     ///< `Count`.
  sum,       ///< `Sum`.
  avg,       ///< `Avg`.
  std,       ///< `Std`.
  quantile,  ///< `Quantile`, `Median`, `Min` and `Max`.
  custom,    ///< Your own.
};

/// The number of matching rows.
struct Count {};
/// The sum of the measure; 0 over no rows.
struct Sum {};
/// The mean of the measure; NaN over no rows.
struct Avg {};
/// The population standard deviation of the measure; NaN over no rows.
struct Std {};

/// The quantile at `Parts / Whole`, interpolated between the two nearest rows; NaN over no rows.
template <unsigned Parts, unsigned Whole = 100>
requires(Whole > 0 && Parts <= Whole) struct Quantile {
};

using Min = Quantile<0>;      ///< The least value of the measure.
using Median = Quantile<50>;  ///< Of an even count, the mean of the middle two.
using Max = Quantile<100>;    ///< The greatest value of the measure.

namespace detail {

template <class A>
inline constexpr AggregateKind aggregate_kind = AggregateKind::custom;
template <>
inline constexpr AggregateKind aggregate_kind<Count> = AggregateKind::count;
template <>
inline constexpr AggregateKind aggregate_kind<Sum> = AggregateKind::sum;
template <>
inline constexpr AggregateKind aggregate_kind<Avg> = AggregateKind::avg;
template <>
inline constexpr AggregateKind aggregate_kind<Std> = AggregateKind::std;
template <unsigned Parts, unsigned Whole>
inline constexpr AggregateKind aggregate_kind<Quantile<Parts, Whole>> = AggregateKind::quantile;

template <class A>
inline constexpr double quantile_of = 0;
template <unsigned Parts, unsigned Whole>
inline constexpr double quantile_of<Quantile<Parts, Whole>> = static_cast<double>(Parts) / Whole;

constexpr bool is_additive(AggregateKind kind) noexcept {
  return kind == AggregateKind::count || kind == AggregateKind::sum;
}

}  // namespace detail

/// What is computed over the matching rows: `Count`, `Sum`, `Avg`, `Std`, a `Quantile`, or a type of your
/// own.
///
/// | Member | Meaning |
/// |---|---|
/// | `static constexpr std::string_view name` | Stored in the file, and checked on loading |
/// | `static double reduce(std::span<const double>)` | Gets the measure of one or more rows, ascending |
/// | `static constexpr double empty` | The result over no rows. Without it, that is NaN |
///
/// Several threads call `reduce` at once. Your own aggregate gets no encoder, and cannot serve a `Filter`.
///
/// @include own_aggregate.cpp
template <class A>
concept Aggregate = detail::aggregate_kind<A>
!= AggregateKind::custom || requires(std::span<const double> values) {
  { A::name } -> std::convertible_to<std::string_view>;
  { A::reduce(values) } -> std::convertible_to<double>;
};

}  // namespace neurosketch

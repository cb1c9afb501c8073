#pragma once

// What makes a type a predicate, and the way between such a type and its numbers.

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <type_traits>
#include <utility>

#include "neurosketch/base/bytes.hpp"

namespace neurosketch {

/// The most columns that a predicate may test.
inline constexpr std::size_t max_columns = 32;
/// The most numbers that a query may hold.
inline constexpr std::size_t max_parameters = 64;

/// Which predicate a type is.
enum class PredicateKind : std::uint8_t {
  box,                ///< `Box`.
  ball,               ///< `Ball` and `Circle`.
  half_space,         ///< `HalfSpace`.
  rotated_rectangle,  ///< `RotatedRectangle`.
  fixed_box,          ///< `FixedBox`.
  custom,             ///< Your own.
  geo_circle,         ///< `GeoCircle`.
};

namespace detail {

struct OnlyDouble {
  template <std::same_as<double> T>
  operator T() const;
};

template <class P, class Indices>
inline constexpr bool takes_doubles = false;
template <class P, std::size_t... I>
inline constexpr bool takes_doubles<P, std::index_sequence<I...>> = requires {
  P{(void(I), OnlyDouble{})...};
};

template <class P>
inline constexpr std::size_t parameter_count = sizeof(P) / sizeof(double);

template <class P>
concept StructOfDoubles =
    std::is_aggregate_v<P> && std::is_trivially_copyable_v<P> && sizeof(P) % sizeof(double) == 0 &&
    parameter_count<P> <= max_parameters&& takes_doubles<P, std::make_index_sequence<parameter_count<P>>>;

}  // namespace detail

/// A kind of WHERE clause (the paper's general RAQs), such as `Box<2>` or one of your own. A value of the
/// type is one query, so the type is a plain struct of 1 to `max_parameters` doubles, or arrays of them.
///
/// | Member | Meaning |
/// |---|---|
/// | `static constexpr std::string_view name` | Stored in the file, and checked on loading |
/// | `static constexpr std::size_t columns` | How many columns it tests, up to `max_columns` |
/// | `bool contains(std::span<const double, columns> row) const` | Whether a row matches; thread-safe |
///
/// It may also meet `HasBoundingBox`. A build cannot guess its queries, so give examples in
/// `Workload::queries`.
///
/// @include own_predicate.cpp
template <class P>
concept Predicate = detail::StructOfDoubles<P> && requires(const P query) {
  { P::name } -> std::convertible_to<std::string_view>;
  requires P::columns >= 1 && P::columns <= max_columns;
  { query.contains(std::declval<std::span<const double, P::columns>>()) } -> std::same_as<bool>;
};

namespace detail {

template <class P>
inline constexpr PredicateKind predicate_kind = PredicateKind::custom;

template <class P>
[[gnu::always_inline]] constexpr std::array<double, parameter_count<P>> parameters_of(
    const P& query) noexcept {
  using Numbers = std::array<double, parameter_count<P>>;
  return __builtin_bit_cast(Numbers, query);
}

template <class P>
NEUROSKETCH_INLINE P query_from(const double* parameters) noexcept {
  std::array<double, parameter_count<P>> values{};
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = parameters[i];
  return __builtin_bit_cast(P, values);
}

}  // namespace detail
}  // namespace neurosketch

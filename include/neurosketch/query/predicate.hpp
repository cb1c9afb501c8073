#pragma once

// What makes a type a predicate, and the way between such a type and its numbers.

#include <array>
#include <bit>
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

/// The built-in predicates; `custom` is any other type that meets `Predicate`.
enum class PredicateKind : std::uint8_t {
  box,
  ball,
  half_space,
  rotated_rectangle,
  fixed_box,
  custom,
  geo_circle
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

/// A parametric WHERE clause (the paper's general RAQs). The type is also its query: a plain struct of
/// doubles with a `name`, a number of `columns` and a test of one row. It may add
/// `Box<columns> bounding_box() const`, which speeds up labelling and gives it an encoder.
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

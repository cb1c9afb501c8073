#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <string_view>

#include "neurosketch/base/range.hpp"
#include "neurosketch/query/predicate.hpp"

namespace neurosketch {
namespace detail {

template <std::size_t D>
constexpr std::array<double, D> filled(double value) {
  std::array<double, D> values{};
  for (double& each : values) each = value;
  return values;
}

template <std::size_t D>
concept ColumnCount = D >= 1 && D <= max_columns;

template <class Size>
concept BoxSize = requires {
  requires ColumnCount<Size::size.size()>;
  { Size::size } -> std::convertible_to<std::array<double, Size::size.size()>>;
};

}  // namespace detail

/// The rows with `lo <= x < hi` in every column. An infinite bound leaves that side open.
template <std::size_t D>
requires detail::ColumnCount<D>
struct Box {
  static constexpr std::string_view name = "box";
  static constexpr std::size_t columns = D;

  std::array<double, D> lo = detail::filled<D>(-detail::infinity);
  std::array<double, D> hi = detail::filled<D>(detail::infinity);

  [[nodiscard]] constexpr bool contains(std::span<const double, D> row) const noexcept {
    for (std::size_t c = 0; c < D; ++c) {
      if (!(lo[c] <= row[c] && row[c] < hi[c])) return false;
    }
    return true;
  }
};

/// A box of one size, so that a query is only its lowest corner. `Size` is a type with a member such as
/// `static constexpr std::array size{50.0, 50.0}`.
template <detail::BoxSize Size>
struct FixedBox {
  static constexpr std::string_view name = "fixed-box";
  static constexpr std::size_t columns = Size::size.size();
  static constexpr std::array<double, columns> size = Size::size;

  std::array<double, columns> corner{};

  [[nodiscard]] constexpr bool contains(std::span<const double, columns> row) const noexcept {
    for (std::size_t c = 0; c < columns; ++c) {
      if (!(corner[c] <= row[c] && row[c] < corner[c] + size[c])) return false;
    }
    return true;
  }
};

namespace detail {

template <std::size_t D>
inline constexpr PredicateKind predicate_kind<Box<D>> = PredicateKind::box;
template <class Size>
inline constexpr PredicateKind predicate_kind<FixedBox<Size>> = PredicateKind::fixed_box;

template <class P>
concept HasBoundingBox = requires(const P query) {
  { query.bounding_box() } -> std::same_as<Box<P::columns>>;
};

/// Writes the lower bounds, then the upper bounds, of a user's predicate.
template <HasBoundingBox P>
void bounding_box_of(const double* parameters, double* bounds) {
  const auto box = parameters_of(query_from<P>(parameters).bounding_box());
  for (std::size_t i = 0; i < box.size(); ++i) bounds[i] = box[i];
}

}  // namespace detail
}  // namespace neurosketch

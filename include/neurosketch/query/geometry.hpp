#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <string_view>

#include "neurosketch/query/box.hpp"

namespace neurosketch {

/// The rows within `radius` of `center`, edge included.
template <std::size_t D>
requires detail::ColumnCount<D>
struct Ball {
  static constexpr std::string_view name = "circle";
  static constexpr std::size_t columns = D;

  std::array<double, D> center{};
  double radius = 0;

  [[nodiscard]] constexpr bool contains(std::span<const double, D> row) const noexcept {
    double squared = 0;
    for (std::size_t c = 0; c < D; ++c) squared += (row[c] - center[c]) * (row[c] - center[c]);
    return squared <= radius * radius;
  }
};

/// A ball in two columns.
using Circle = Ball<2>;

/// The rows whose dot product with `normal` is at most `offset`.
template <std::size_t D>
requires detail::ColumnCount<D>
struct HalfSpace {
  static constexpr std::string_view name = "half-space";
  static constexpr std::size_t columns = D;

  std::array<double, D> normal{};
  double offset = 0;

  [[nodiscard]] constexpr bool contains(std::span<const double, D> row) const noexcept {
    double dot = 0;
    for (std::size_t c = 0; c < D; ++c) dot += normal[c] * row[c];
    return dot <= offset;
  }
};

/// A rectangle turned anticlockwise about its centre by `angle` radians, edge included.
struct RotatedRectangle {
  static constexpr std::string_view name = "rotated-rectangle";
  static constexpr std::size_t columns = 2;

  std::array<double, 2> center{};
  double half_width = 0;
  double half_height = 0;
  double angle = 0;

  /// The paper's form: two opposite corners, and the angle of a side to the first column's axis.
  [[nodiscard]] static RotatedRectangle from_corners(std::array<double, 2> corner,
                                                     std::array<double, 2> opposite, double angle) noexcept {
    const double dx = (opposite[0] - corner[0]) / 2;
    const double dy = (opposite[1] - corner[1]) / 2;
    return {.center = {corner[0] + dx, corner[1] + dy},
            .half_width = std::abs(dx * std::cos(angle) + dy * std::sin(angle)),
            .half_height = std::abs(dy * std::cos(angle) - dx * std::sin(angle)),
            .angle = angle};
  }

  [[nodiscard]] bool contains(std::span<const double, 2> row) const noexcept {
    const double dx = row[0] - center[0];
    const double dy = row[1] - center[1];
    return std::abs(dx * std::cos(angle) + dy * std::sin(angle)) <= half_width &&
           std::abs(dy * std::cos(angle) - dx * std::sin(angle)) <= half_height;
  }
};

namespace detail {

template <std::size_t D>
inline constexpr PredicateKind predicate_kind<Ball<D>> = PredicateKind::ball;
template <std::size_t D>
inline constexpr PredicateKind predicate_kind<HalfSpace<D>> = PredicateKind::half_space;
template <>
inline constexpr PredicateKind predicate_kind<RotatedRectangle> = PredicateKind::rotated_rectangle;

}  // namespace detail
}  // namespace neurosketch

#pragma once

// The ball: the rows near a point. In two columns it is a circle.

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/predicates/facts.hpp"

namespace neurosketch {
namespace detail {

struct BallFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::ball,
                                             .name = "circle",
                                             .bounded = true,
                                             .has_outline = true,
                                             .takes_width = true,
                                             .kernel_define = "BALL"};

  static constexpr std::size_t parameters(std::size_t columns) noexcept { return columns + 1; }

  NEUROSKETCH_INLINE static constexpr double radius(const QueryView& query) noexcept {
    return query[query.columns];
  }

  NEUROSKETCH_INLINE static const char* fault(const QueryView& query) noexcept {
    if (const char* const found = vector_fault(query)) return found;
    return radius(query) < 0 ? "expected a radius of 0 or more, found a negative radius" : nullptr;
  }

  NEUROSKETCH_INLINE static const double* enclose(const QueryView& query, double* room) noexcept {
    for (std::size_t c = 0; c < query.columns; ++c) enclose_column(query, c, radius(query), room);
    return room;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static constexpr Match contains(const QueryView& query, const Row& row,
                                                     Match match) noexcept {
    decltype(+row[0]) squared = {};
    for (std::size_t c = 0; c < query.columns; ++c) squared += (row[c] - query[c]) * (row[c] - query[c]);
    return squared <= radius(query) * radius(query) ? match : Match{};
  }

  /// By the squared distances to the nearest and the farthest point of the ranges.
  static Overlap overlap(const QueryView& query, const Range* ranges) noexcept {
    Range squared = {0, 0};
    for (std::size_t c = 0; c < query.columns; ++c) {
      const double to_low = ranges[c].low - query[c];
      const double to_high = ranges[c].high - query[c];
      const double nearest = std::max({to_low, -to_high, 0.0});
      squared.low += nearest * nearest;
      squared.high += std::max(to_low * to_low, to_high * to_high);
    }
    return overlap_below(squared, radius(query) * radius(query), squared.high);
  }

  /// The centre and the squared radius.
  static std::vector<double> device_numbers(const QueryView& query, const DeviceFrame& frame) {
    std::vector<double> numbers(query.columns + 2);
    const double farthest = device_center(query, frame, numbers.data());
    const double reach = radius(query) * frame.scale;
    numbers[query.columns] = reach * reach;
    numbers.back() = frame.rounding * (farthest + reach) * (reach + frame.rounding * farthest);
    return numbers;
  }

  static NumberRole role(std::size_t index, std::size_t columns) noexcept {
    return index == columns ? NumberRole::size : NumberRole::position;
  }

  static void draw(const QuerySpace& space, Random& random, double* query) {
    draw_center_and_sizes(space, 1, random, query);
  }

  static std::string type_name(std::size_t columns, std::span<const double> /*sizes*/) {
    return columns == 2 ? "ns::Circle" : "ns::Ball<" + std::to_string(columns) + ">";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "", {"radius"});
  }
};

}  // namespace detail

/// The rows within `radius` of `center`, edge included.
template <std::size_t D>
requires detail::ColumnCount<D>
struct Ball {
  static constexpr std::string_view name = detail::BallFacts::traits.name;  ///< As in `--predicate`.
  static constexpr std::size_t columns = D;                                 ///< How many it tests.

  std::array<double, D> center{};  ///< A coordinate for each column.
  double radius = 0;               ///< In the columns' units. It must not be negative.

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool contains(std::span<const double, D> row) const noexcept {
    return detail::BallFacts::contains({detail::parameters_of(*this).data(), D}, row.data(), true);
  }
};

/// A ball in two columns.
using Circle = Ball<2>;

namespace detail {
template <std::size_t D>
inline constexpr PredicateKind predicate_kind<Ball<D>> = PredicateKind::ball;
}  // namespace detail
}  // namespace neurosketch

#pragma once

// The rectangle at any angle: the paper's example of a general predicate.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/predicates/facts.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch {
namespace detail {

struct RotatedRectangleFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::rotated_rectangle,
                                             .name = "rotated-rectangle",
                                             .only_columns = 2,
                                             .bounded = true,
                                             .has_angle = true,
                                             .has_outline = true,
                                             .takes_width = true,
                                             .kernel_define = "ROTATED"};

  // Where the numbers after the centre stand in a query.
  static constexpr std::size_t half_width = 2;
  static constexpr std::size_t half_height = 3;
  static constexpr std::size_t angle = 4;

  static constexpr std::size_t parameters(std::size_t /*columns*/) noexcept { return 5; }

  NEUROSKETCH_INLINE static const char* fault(const QueryView& query) noexcept {
    if (const char* const found = vector_fault(query)) return found;
    if (query[half_width] < 0 || query[half_height] < 0)
      return "expected half sides of 0 or more, found a negative one";
    return __builtin_isinf(query[angle]) ? "expected a finite angle, found infinity" : nullptr;
  }

  NEUROSKETCH_INLINE static const double* enclose(const QueryView& query, double* room) noexcept {
    const double cos = __builtin_fabs(query.turn.cos) + query.turn_error;
    const double sin = __builtin_fabs(query.turn.sin) + query.turn_error;
    for (std::size_t c = 0; c < query.columns; ++c)
      enclose_column(query, c, query[half_width + c] * cos + query[half_height - c] * sin, room);
    return room;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static constexpr Match contains(const QueryView& query, const Row& row,
                                                     Match match) noexcept {
    const auto dx = row[0] - query[0];
    const auto dy = row[1] - query[1];
    match = in_slab(dx * query.turn.cos + dy * query.turn.sin, query[half_width], match);
    return in_slab(dy * query.turn.cos - dx * query.turn.sin, query[half_height], match);
  }

  /// In the angle's place, the cosine and sine of twice the angle, because half a turn gives the same
  /// rectangle.
  template <std::size_t MostColumns>
  NEUROSKETCH_INLINE static void derive_features(const QueryView& query, const Byte* /*scalings*/,
                                                 float* features) noexcept {
    const Direction turn = query.turn;
    store(features + angle, narrowed(Pair{1 - 2 * turn.sin * turn.sin, 2 * turn.sin * turn.cos}));
  }

  /// The rectangle is where two slabs cross, one along each of its axes.
  static Overlap overlap(const QueryView& query, const Range* ranges) noexcept {
    const auto slab = [&](double x, double y, double half) {
      const double left = (ranges[0].low - query[0]) * x;
      const double right = (ranges[0].high - query[0]) * x;
      const double bottom = (ranges[1].low - query[1]) * y;
      const double top = (ranges[1].high - query[1]) * y;
      const double least = std::min(left, right) + std::min(bottom, top);
      const double most = std::max(left, right) + std::max(bottom, top);
      return overlap_below({std::max(least, -most), std::max(most, -least)}, half,
                           std::abs(left) + std::abs(right) + std::abs(bottom) + std::abs(top));
    };
    const auto [cos, sin] = query.turn;
    return std::min(slab(cos, sin, query[half_width]), slab(-sin, cos, query[half_height]));
  }

  /// The centre, the half sides, and the angle's cosine and sine.
  static std::vector<double> device_numbers(const QueryView& query, const DeviceFrame& frame) {
    std::vector<double> numbers = {0,
                                   0,
                                   query[half_width] * frame.scale,
                                   query[half_height] * frame.scale,
                                   query.turn.cos,
                                   query.turn.sin};
    numbers.push_back(2 * frame.rounding * device_center(query, frame, numbers.data()));
    return numbers;
  }

  static NumberRole role(std::size_t index, std::size_t /*columns*/) noexcept {
    return index == half_width || index == half_height ? NumberRole::size : NumberRole::position;
  }

  static void draw(const QuerySpace& space, Random& random, double* query) {
    draw_center_and_sizes(space, 2, random, query);
    query[angle] = random.uniform(0, std::numbers::pi);
  }

  static std::string type_name(std::size_t /*columns*/, std::span<const double> /*sizes*/) {
    return "ns::RotatedRectangle";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "", {"half_width", "half_height", "angle"});
  }

 private:
  template <class Value, class Match>
  NEUROSKETCH_INLINE static constexpr Match in_slab(Value distance, double half, Match match) noexcept {
    return distance <= half ? (distance >= -half ? match : Match{}) : Match{};
  }
};

}  // namespace detail

/// A rectangle turned anticlockwise about its centre by `angle` radians, edge included.
struct RotatedRectangle {
  /// As in `--predicate`.
  static constexpr std::string_view name = detail::RotatedRectangleFacts::traits.name;
  static constexpr std::size_t columns = 2;  ///< How many it tests.

  std::array<double, 2> center{};  ///< Where its diagonals cross.
  double half_width = 0;           ///< Along the first column, before it is turned.
  double half_height = 0;          ///< Along the second column, before it is turned.
  double angle = 0;                ///< In radians, anticlockwise.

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

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE bool contains(std::span<const double, 2> row) const noexcept {
    return detail::RotatedRectangleFacts::contains(
        {detail::parameters_of(*this).data(), columns, nullptr, detail::exact_direction(angle)}, row.data(),
        true);
  }
};

namespace detail {
template <>
inline constexpr PredicateKind predicate_kind<RotatedRectangle> = PredicateKind::rotated_rectangle;
}  // namespace detail
}  // namespace neurosketch

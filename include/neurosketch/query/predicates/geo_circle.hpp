#pragma once

// The circle on the Earth: the rows within some metres of a longitude and a latitude.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/predicates/facts.hpp"
#include "neurosketch/query/sphere.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch {
namespace detail {

/// A row matches by the haversine formula: hav(distance) = hav(north) + cos(lat) cos(row's lat) hav(east).
struct GeoCircleFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::geo_circle,
                                             .name = "geo-circle",
                                             .only_columns = 2,
                                             .bounded = true,
                                             .on_sphere = true,
                                             .has_outline = true,
                                             .takes_width = true,
                                             .kernel_define = "GEO_CIRCLE",
                                             .feature_limit = 0};

  // Where the numbers stand in a query, and the first two in a row.
  static constexpr std::size_t lon = 0;
  static constexpr std::size_t lat = 1;
  static constexpr std::size_t metres = 2;

  static constexpr std::size_t parameters(std::size_t /*columns*/) noexcept { return 3; }

  /// In degrees, up to the far side of the Earth. The slack is over ten times the rounding of a longitude, so
  /// that a radius of 0 finds a place however it is written: as -0.1 or 359.9, or a pole at any longitude.
  NEUROSKETCH_INLINE static double radius(const QueryView& query) noexcept {
    constexpr double slack_metres = 1e-7;
    return lesser((query[metres] + slack_metres) * (1 / metres_per_degree), 180.0);
  }

  /// At least the degrees of longitude that the circle reaches to either side, and 180 if it may hold a pole.
  /// The true reach has the sine sin(radius) / cos(lat). This is the tangent of a slightly greater angle.
  NEUROSKETCH_INLINE static double reach_across(const QueryView& query) noexcept {
    const double arc = radius(query);
    if (__builtin_fabs(query[lat]) + arc >= 90) return 180;
    const double share = parallel_share(query[lat]);
    const double radians = arc * radians_per_degree;
    return lesser(arc / __builtin_sqrt(greater(share * share - radians * radians, 1e-100)), 90.0);
  }

  NEUROSKETCH_INLINE static const char* fault(const QueryView& query) noexcept {
    // Any number of turns is a longitude, as a map that scrolls gives them, until its fraction is lost.
    if (__builtin_fabs(query[lon]) > 1e6)
      return "expected a longitude in degrees, found one beyond a million";
    if (__builtin_fabs(query[lat]) > 90)
      return "expected a latitude from -90 to 90, found one outside that (the longitude comes first)";
    return query[metres] < 0 ? "expected 0 or more metres, found a negative distance" : nullptr;
  }

  /// The circle recurs every 360 degrees. The box holds each copy that meets the table's longitudes.
  NEUROSKETCH_INLINE static const double* enclose(const QueryView& query, double* room) noexcept {
    constexpr double padding = 1e-8;  // in degrees: far more than the rounding of any of these
    const double reach = reach_across(query) + padding;
    const double first = nearest_whole((query.across.low - reach - query[lon]) * (1. / 360) + 0.5);
    const double last = nearest_whole((query.across.high + reach - query[lon]) * (1. / 360) - 0.5);
    const bool meets = first <= last;
    room[lon] = query[lon] + (meets ? 360 * first : 0) - reach;
    room[2 + lon] = query[lon] + (meets ? 360 * last : 0) + reach;
    room[lat] = query[lat] - (radius(query) + padding);
    room[2 + lat] = query[lat] + (radius(query) + padding);
    return room;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static Match contains(const QueryView& query, const Row& row, Match match) noexcept {
    const Cap cap = cap_of(query);
    const auto distance = haversine(row[lat] - cap.lat) +
                          cap.share * parallel_share(row[lat]) * haversine(wrapped(row[lon] - cap.lon));
    return cap.side * distance <= cap.limit ? match : Match{};
  }

  /// The scaled numbers, with the longitude taken the short way round from the workload's middle.
  template <std::size_t MostColumns>
  NEUROSKETCH_INLINE static void derive_features(const QueryView& query, const Byte* scalings,
                                                 float* features) noexcept {
    constexpr float limit = PredicateTraits{}.feature_limit;
    const Pair place = {wrapped(query[lon] - peek<double>(scalings, lon)),
                        query[lat] - peek<double>(scalings, lat)};
    const Pair size = {query[metres] * peek<double>(scalings, 3 + metres), 0};
    store(features, limited(narrowed(place * pair_at(scalings, 3, true), size), -limit, limit));
  }

  /// Each term of the formula is taken at its least and at its greatest over the ranges.
  static Overlap overlap(const QueryView& query, const Range* ranges) noexcept {
    constexpr double rounding = 5e-13;  // of a difference of two angles
    const Cap cap = cap_of(query);
    const auto least_and_most = [](double to_middle, Range range) {
      const double half = range.span() / 2 + rounding;
      return Pair{std::max(std::abs(to_middle) - half, 0.0), std::min(std::abs(to_middle) + half, 180.0)};
    };
    const Pair east = least_and_most(wrapped(ranges[lon].middle() - cap.lon), ranges[lon]);
    const Pair north = least_and_most(ranges[lat].middle() - cap.lat, ranges[lat]);
    const Pair from_equator = least_and_most(ranges[lat].middle(), ranges[lat]);
    const Pair shares = parallel_share(Pair{std::min(from_equator[1], 90.0), from_equator[0]});
    const Pair distance = haversine(north) + cap.share * shares * haversine(east);
    return overlap_below(cap.side > 0 ? Range{distance[0], distance[1]} : Range{-distance[1], -distance[0]},
                         cap.limit, distance[1]);
  }

  /// The centre, half the radians in a unit, the cosine and sine of the latitude, and the sine of half the
  /// radius. The kernel compares that with the root of the haversine, which moves no more than the half
  /// angles do.
  static std::vector<double> device_numbers(const QueryView& query, const DeviceFrame& frame) {
    constexpr double formula_roundings = 32;  // times `frame.rounding`, relative to that root
    constexpr double host_rounding = 1e-14;
    const std::array center = {wrapped(query[lon], frame.middles[lon]), query[lat]};
    const double half_radians = radians_per_degree / 2 / frame.scale;
    const double limit = sine(radius(query) / 2);
    std::vector<double> numbers = {0, 0, half_radians, parallel_share(query[lat]), sine(query[lat]), limit};
    const double farthest = device_center({center.data(), center.size()}, frame, numbers.data());
    numbers.push_back(frame.rounding * (2 * farthest * half_radians + formula_roundings * limit) +
                      host_rounding);
    return numbers;
  }

  static NumberRole role(std::size_t index, std::size_t /*columns*/) noexcept {
    return index == metres ? NumberRole::size : NumberRole::position;
  }

  static double in_column_units(double size, const double* point, std::size_t column) noexcept {
    return std::min(size / metres_per_degree / (column == lon ? parallel_share(point[lat]) : 1), 180.0);
  }

  /// A diameter is relative to the table's extent: its height or its greatest width, whichever is more, but
  /// no more than the way across a pole. So circles on a table of the world reach all of it.
  static void draw(const QuerySpace& space, Random& random, double* query) {
    const Range across = space.ranges[lon];
    const Range up = {std::max(space.ranges[lat].low, -90.0), std::min(space.ranges[lat].high, 90.0)};
    const double width = across.span() * parallel_share(std::clamp(0.0, up.low, up.high));
    const double extent = std::min(std::max(width, up.span()), 2 * std::min(90 - up.low, 90 + up.high));
    query[lon] = random.uniform(across.low, across.high);
    query[lat] = random.uniform(up.low, up.high);
    query[metres] = extent * metres_per_degree / 2 * draw_width(space, random);
  }

  static void move_to(const double* point, const QuerySpace& /*space*/, double* query) {
    query[lon] = point[lon];
    query[lat] = std::clamp(point[lat], -90.0, 90.0);
  }

  static std::string type_name(std::size_t /*columns*/, std::span<const double> /*sizes*/) {
    return "ns::GeoCircle";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "", {"metres"});
  }

 private:
  /// A row matches if `side` times the haversine of its distance from this centre is at most `limit`.
  struct Cap {
    double lon;
    double lat;
    double share;  // of that latitude's parallel
    double side;
    double limit;
  };

  /// The haversine loses its precision toward the far side of the Earth, so a circle larger than a hemisphere
  /// is taken as the outside of a smaller one around the opposite point.
  NEUROSKETCH_INLINE static Cap cap_of(const QueryView& query) noexcept {
    const double arc = radius(query);
    const bool large = arc > 90;
    const double side = large ? -1 : 1;
    return {wrapped(query[lon]) + (large ? 180 : 0), side * query[lat], parallel_share(query[lat]), side,
            side * haversine(large ? 180 - arc : arc)};
  }
};

}  // namespace detail

/// The rows within `metres` of a place, along the surface of a sphere with the Earth's mean radius, edge
/// included. The columns are a longitude and then a latitude, in degrees. Longitudes that differ by 360 are
/// the same.
struct GeoCircle {
  static constexpr std::string_view name = detail::GeoCircleFacts::traits.name;  ///< As in `--predicate`.
  static constexpr std::size_t columns = 2;  ///< Longitude, then latitude.

  double lon = 0;     ///< Of the centre, in degrees east.
  double lat = 0;     ///< Of the centre, in degrees north.
  double metres = 0;  ///< The radius, along the Earth.

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE bool contains(std::span<const double, 2> row) const noexcept {
    return detail::GeoCircleFacts::contains({detail::parameters_of(*this).data(), columns}, row.data(), true);
  }
};

namespace detail {
template <>
inline constexpr PredicateKind predicate_kind<GeoCircle> = PredicateKind::geo_circle;
}  // namespace detail
}  // namespace neurosketch

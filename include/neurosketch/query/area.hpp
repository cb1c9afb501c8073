#pragma once

// A circle on the Earth or a polygon, as a filter tests a longitude and a latitude together.

#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/sphere.hpp"

namespace neurosketch {

/// A place on the Earth, in degrees.
struct LonLat {
  double longitude = 0;  ///< East of Greenwich.
  double latitude = 0;   ///< North of the equator.

  /// Compares both.
  constexpr bool operator==(const LonLat&) const = default;
};

/// The most corners of a polygon, those of its holes included. A query's time grows with them.
inline constexpr std::size_t max_corners = 1024;

/// A circle or a polygon. The default is neither, and passes every row.
///
/// A polygon is one or more rings, each of which ends at its first corner again; the last need not. A place
/// is inside if it is in an odd number of them, so a ring within another is a hole. Edges are straight in
/// degrees, and a place that lies on one may fall to either side.
struct Area {
  std::size_t latitude = 0;         ///< The position of the latitude's column in the filter.
  LonLat centre{};                  ///< Of a circle.
  double metres = -1;               ///< A circle's radius along the ground, or -1 if it is none.
  const LonLat* corners = nullptr;  ///< Of a polygon. They must outlive it.
  std::size_t corner_count = 0;     ///< From 3 to `max_corners`.

  /// Whether it is a circle or a polygon.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool is_set() const noexcept {
    return metres != -1 || corners != nullptr;
  }

  /// Compares every member, and so corners by their address.
  constexpr bool operator==(const Area&) const = default;
};

namespace detail {

NEUROSKETCH_INLINE constexpr bool is_valid(const Area& area) noexcept {
  const auto finite = [](const LonLat& place) __attribute__((always_inline)) {
    return __builtin_fabs(place.longitude) < 1e100 && __builtin_fabs(place.latitude) < 1e100;
  };
  if (area.corners == nullptr)
    return area.metres >= 0 && finite(area.centre) && __builtin_fabs(area.centre.latitude) <= 90;
  bool sound = area.metres == -1 && area.corner_count >= 3 && area.corner_count <= max_corners;
  for (std::size_t i = 0; sound && i < area.corner_count; ++i) sound = finite(area.corners[i]);
  return sound;
}

/// How something lies to what a test passes. Of several tests, the least holds.
enum class Passing : std::uint8_t { none, some, all };

/// Tests places, and boxes of them, against a valid area.
class AreaTest {
 public:
  NEUROSKETCH_INLINE explicit AreaTest(const Area& area) noexcept : area_(area) {
    if (area.corners != nullptr) {
      for (std::size_t i = 0; i < area.corner_count; ++i) {
        const LonLat& corner = area.corners[i];
        longitudes_ = {lesser(longitudes_.low, corner.longitude),
                       greater(longitudes_.high, corner.longitude)};
        latitudes_ = {lesser(latitudes_.low, corner.latitude), greater(latitudes_.high, corner.latitude)};
      }
      return;
    }
    const double radius = area.metres / metres_per_degree;
    const auto [longitude, latitude] = area.centre;
    reach_ = radius < 180 ? haversine(radius) : 2;
    parallel_ = parallel_share(latitude);
    const double north = radius * (1 + rounding) + rounding;
    const double farthest = __builtin_fabs(latitude) + north;
    const double east = farthest < 90 ? north / parallel_share(farthest) : infinity;
    longitudes_ = {longitude - east, longitude + east};
    latitudes_ = {latitude - north, latitude + north};
    is_small_ = east < small_degrees;
    squeeze_ = {parallel_ * north / east,
                parallel_ * parallel_share(greater(__builtin_fabs(latitude) - north, 0.0))};
  }

  /// A range that holds all that pass of a column's `values`. A circle comes again every 360 degrees.
  [[nodiscard]] NEUROSKETCH_INLINE Range longitudes(const Range& values) const noexcept {
    const bool once = values.low > longitudes_.high - 360 && values.high < longitudes_.low + 360;
    return once || area_.corners != nullptr ? longitudes_ : Range{-infinity, infinity};
  }
  [[nodiscard]] NEUROSKETCH_INLINE Range latitudes() const noexcept { return latitudes_; }

  [[nodiscard]] NEUROSKETCH_INLINE bool holds(double longitude, double latitude) const noexcept {
    if (!(latitude >= latitudes_.low && latitude <= latitudes_.high)) return false;
    if (area_.corners == nullptr) {
      return __builtin_fabs(latitude) <= 90 && distance(wrapped(longitude - area_.centre.longitude),
                                                        latitude - area_.centre.latitude, latitude) <= reach_;
    }
    bool inside = false;
    for_each_edge([&](const LonLat& from, const LonLat& to) __attribute__((always_inline)) {
      inside ^= passes_east_of(from, to, longitude, latitude);
    });
    return inside;
  }

  /// It may say `some` of a box that lies near the outline.
  [[nodiscard]] NEUROSKETCH_INLINE Passing overlap(const Range& longitudes,
                                                   const Range& latitudes) const noexcept {
    return area_.corners == nullptr ? circle_overlap(longitudes, latitudes)
                                    : polygon_overlap(longitudes, latitudes);
  }

 private:
  static constexpr double rounding = 1e-9;  // far more than the arithmetic's, as a share
  // Within so many degrees, the square of a sine is at least this share of its angle's.
  static constexpr double small_degrees = 1;
  static constexpr double small_factor = 1 - 3e-5;

  /// The haversine of the angle from the centre to a place that is so far `east` and `north` of it.
  [[nodiscard]] NEUROSKETCH_INLINE double distance(double east, double north,
                                                   double latitude) const noexcept {
    return haversine(north) + parallel_ * parallel_share(latitude) * haversine(east);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Passing circle_overlap(const Range& longitudes,
                                                          const Range& latitudes) const noexcept {
    // The least and the greatest size of a value within `half` of `middle`.
    const auto sizes = [](double middle, double half, double most) __attribute__((always_inline)) {
      return Range{limited(__builtin_fabs(middle) - half, 0.0, most),
                   lesser(__builtin_fabs(middle) + half, most)};
    };
    const Range east =
        sizes(wrapped(longitudes.middle() - area_.centre.longitude), longitudes.span() / 2, 180);
    const Range north = sizes(latitudes.middle() - area_.centre.latitude, latitudes.span() / 2, 180);
    Range reached = {};
    if (is_small_) {
      // An angle's haversine is its square, but for a factor that is known to within the bounds.
      const double half = radians_per_degree * radians_per_degree / 4;
      reached = {half * small_factor * (north.low * north.low + squeeze_.low * east.low * east.low),
                 half * (north.high * north.high + squeeze_.high * east.high * east.high)};
    } else {
      const Range parallels = sizes(latitudes.middle(), latitudes.span() / 2, 90);
      reached = {distance(east.low, north.low, parallels.high),
                 parallels.high < 90 ? distance(east.high, north.high, parallels.low) : infinity};
    }
    return static_cast<Passing>(static_cast<int>(reached.low <= reach_ * (1 + rounding)) +
                                static_cast<int>(reached.high < reach_ * (1 - rounding)));
  }

  [[nodiscard]] NEUROSKETCH_INLINE Passing polygon_overlap(const Range& longitudes,
                                                           const Range& latitudes) const noexcept {
    const LonLat middle = {longitudes.middle(), latitudes.middle()};
    const LonLat half = {longitudes.span() * (0.5 + rounding), latitudes.span() * (0.5 + rounding)};
    bool inside = false;
    bool cut = false;
    for_each_edge([&](const LonLat& from, const LonLat& to) __attribute__((always_inline)) {
      if (lesser(from.latitude, to.latitude) > latitudes.high ||
          greater(from.latitude, to.latitude) < latitudes.low)
        return;
      inside ^= passes_east_of(from, to, middle.longitude, middle.latitude);
      // An edge meets a box unless one of the two axes, or its own normal, parts them.
      const double east = to.longitude - from.longitude;
      const double north = to.latitude - from.latitude;
      cut |= lesser(from.longitude, to.longitude) <= longitudes.high &&
             greater(from.longitude, to.longitude) >= longitudes.low &&
             __builtin_fabs((middle.longitude - from.longitude) * north -
                            (middle.latitude - from.latitude) * east) <=
                 half.longitude * __builtin_fabs(north) + half.latitude * __builtin_fabs(east);
    });
    return cut ? Passing::some : inside ? Passing::all : Passing::none;
  }

  NEUROSKETCH_INLINE static bool passes_east_of(const LonLat& from, const LonLat& to, double longitude,
                                                double latitude) noexcept {
    const double north = to.latitude - from.latitude;
    const bool left =
        (longitude - from.longitude) * north < (to.longitude - from.longitude) * (latitude - from.latitude);
    return (from.latitude > latitude) != (to.latitude > latitude) && left == (north > 0);
  }

  template <class Take>
  NEUROSKETCH_INLINE void for_each_edge(Take take) const noexcept {
    const LonLat* const end = area_.corners + area_.corner_count;
    const LonLat* first = area_.corners;  // of the ring
    for (const LonLat* corner = first; corner != end; ++corner) {
      const LonLat& next = corner + 1 != end ? corner[1] : *first;
      take(*corner, next);
      // A first corner that is given twice in a row does not end its ring.
      const bool closes = corner + 1 != end && corner > first + 1 && next.longitude == first->longitude &&
                          next.latitude == first->latitude;
      if (closes) first = ++corner + 1;
    }
  }

  Area area_;
  Range longitudes_ = {};
  Range latitudes_ = {};
  bool is_small_ = false;
  Range squeeze_ = {};   // over a small circle: the product of the cosines of a latitude and the centre's
  double reach_ = 0;     // the haversine of a circle's radius
  double parallel_ = 0;  // the cosine of its centre's latitude
};

}  // namespace detail
}  // namespace neurosketch

#pragma once

// The outline of a geo-circle on a grid of longitudes and latitudes.

#include "neurosketch/query/predicates/geo_circle.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// How far a geo-circle reaches to either side along a parallel. That is the haversine formula solved for the
/// longitude, so it holds for every size and latitude. A parallel that is all inside gives half a turn.
///
/// Saved networks were trained on what these polynomials give, so they are part of the format.
template <class Isa>
class GeoChords {
  using S = Simd<typename Isa::Arch>;
  using Vector = typename S::Vector;

 public:
  GeoChords() = default;

  /// `scale` is the grid's units in a degree.
  NEUROSKETCH_INLINE GeoChords(const QueryView& query, double scale) noexcept
      : radians_per_unit_(static_cast<float>(radians_per_degree / scale)),
        units_per_radian_(static_cast<float>(scale / radians_per_degree)),
        half_radius_(static_cast<float>(GeoCircleFacts::radius(query) * (radians_per_degree / 2))),
        to_north_(static_cast<float>((90 - query[GeoCircleFacts::lat]) * radians_per_degree)),
        to_south_(static_cast<float>((90 + query[GeoCircleFacts::lat]) * radians_per_degree)) {}

  /// At `dy` above the centre. Both are in the grid's units.
  [[nodiscard]] NEUROSKETCH_INLINE Vector half_chord(Vector dy) const noexcept {
    const Vector north =
        S::min(S::max(S::product(dy, Vector(radians_per_unit_)), Vector(-to_south_)), Vector(to_north_));
    const Vector edge = rough_sine(Vector(half_radius_));
    const Vector rise = rough_sine(S::product(north, Vector(0.5F)));
    const Vector shares =
        S::product(rough_sine(Vector(lesser(to_north_, to_south_))),
                   rough_sine(S::min(Vector(to_north_) - north, Vector(to_south_) + north)));
    const Vector left = S::max(S::product(edge - rise, edge + rise), Vector(0.0F));
    return S::product(angle_of(S::min(left / S::max(shares, Vector(tiny)), Vector(1.0F))),
                      Vector(units_per_radian_));
  }

 private:
  static constexpr float tiny = 1e-30F;  // prevents only a division by zero, at a pole

  /// Of up to a quarter turn either way, to three parts in a million.
  NEUROSKETCH_INLINE static Vector rough_sine(Vector x) noexcept {
    const Vector x2 = S::product(x, x);
    return S::product(x, term(1, x2, term(-0.16666084F, x2, term(0.00831768F, x2, Vector(-0.00018652F)))));
  }

  /// The angle that has a haversine, to two parts in ten thousand: the sine of half of it, times a polynomial
  /// in one less the cosine, which is fitted with both ends exact.
  NEUROSKETCH_INLINE static Vector angle_of(Vector haversine) noexcept {
    const Vector v = Vector(1.0F) - S::sqrt(Vector(1.0F) - haversine);
    return S::product(
        S::sqrt(haversine),
        term(2, v, term(0.6574999F, v, term(0.3424498F, v, term(-0.076422F, v, Vector(0.2180649F))))));
  }

  NEUROSKETCH_INLINE static Vector term(float constant, Vector x, Vector rest) noexcept {
    return Vector(constant) + S::product(x, rest);
  }

  float radians_per_unit_ = 0;
  float units_per_radian_ = 0;
  float half_radius_ = 0;  // these three are in radians
  float to_north_ = 0;
  float to_south_ = 0;
};

}  // namespace neurosketch::detail

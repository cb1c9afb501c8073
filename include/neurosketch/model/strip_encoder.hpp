#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/layout.hpp"
#include "neurosketch/model/prior.hpp"
#include "neurosketch/model/simd.hpp"

namespace neurosketch::detail {

/// One prefix grid over two columns, which follows the encoder's header. Coordinates are measured from
/// `origin` and scaled, so that they fit floats. Only half-spaces scale the axes differently: circles must
/// stay round.
struct [[gnu::may_alias]] StripGrid {
  double origin_x = 0;
  double origin_y = 0;
  double scale = 1;
  double scale_y = 1;
  std::uint32_t columns = 0;     // cells across
  std::uint32_t rows = 0;        // cells up
  std::uint32_t guide_size = 0;  // entries in the guide
  std::uint32_t guide_at = 0;    // a GuideEntry for each whole x from 0
  std::uint32_t middles_at = 0;  // a float for each row of cells: the mean y of the data in it
  std::uint32_t cells_at = 0;    // (rows + 1) by (columns + 1) prefix sums, x varying fastest
};

inline constexpr std::size_t strip_grid_at = sizeof(EncoderHeader);

/// The grid lines nearest to a quarter of a cell before some x and after it, as offsets into a row of cells.
struct GuideEntry {
  std::uint16_t early = 0;
  std::uint16_t late = 0;
};

struct Direction {
  double cos = 1;
  double sin = 0;
};

/// The direction of an angle, up to a half turn, to 1e-8. The C library's is slower and differs by platform.
NEUROSKETCH_INLINE Direction direction_of(double angle) noexcept {
  constexpr double pi = 3.14159265358979323846;
  constexpr double rounder = 0x1.8p52;
  const double turns = opaque(opaque(angle * (1 / pi)) + rounder) - rounder;
  const double x = limited(angle - opaque(turns * pi), -pi / 2, pi / 2) / 2;
  const double x2 = x * x;
  const double sin = x * (1 + x2 * (-1. / 6 + x2 * (1. / 120 + x2 * (-1. / 5040 + x2 * (1. / 362880)))));
  const double cos =
      1 + x2 * (-1. / 2 + x2 * (1. / 24 + x2 * (-1. / 720 + x2 * (1. / 40320 - x2 * (1. / 3628800)))));
  return {1 - 2 * sin * sin, 2 * sin * cos};
}

/// Estimates a convex shape in two columns by cutting it into horizontal strips of grid cells. Each strip is
/// summed twice, a little inside the edge and a little outside; their gap shows how much is in doubt.
template <class Isa>
class StripEncoder {
  using S = Simd<typename Isa::Arch>;
  using Vector = typename S::Vector;
  static constexpr std::size_t strips = 32;
  static constexpr double far = 1e7;  // in guide entries: past all data, and its square fits a float

 public:
  NEUROSKETCH_INLINE StripEncoder(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        powers_(powers_for(signature)),
        data_(encoder),
        grid_(view<StripGrid>(encoder + strip_grid_at)),
        format_(view<CellFormat>(encoder + offsetof(EncoderHeader, grid))) {}

  /// `turn` is the direction of a rotated rectangle. Writes `prior_features` features.
  NEUROSKETCH_INLINE Prior encode(const double* query, Direction turn, float* features) const noexcept {
    const Outline shape = outline(query, turn);
    std::size_t first = 0;
    std::size_t last = 0;
    rows_below(static_cast<float>(shape.y - shape.reach_y), static_cast<float>(shape.y + shape.reach_y),
               first, last);

    const std::size_t count = lesser(strips, last - first);
    const std::uint32_t step =
        (static_cast<std::uint32_t>(last - first) << 16U) / greater<std::uint32_t>(count, 1) + 1;
    const std::size_t pitch = std::size_t{grid_.columns + 1} * format_.bytes;
    const Byte* const middles = data_ + grid_.middles_at;
    alignas(line_bytes) float heights[2][strips] = {};
    const Byte* lines[strips + 1];
    lines[0] = data_ + grid_.cells_at + first * pitch;
    for (std::size_t s = 0, line = first, place = first << 16U; s < count; ++s) {
      heights[0][s] = opaque(peek<float>(middles, line));
      line = (place += step) >> 16U;
      heights[1][s] = peek<float>(middles, line - 1);
      lines[s + 1] = data_ + grid_.cells_at + line * pitch;
    }
    alignas(line_bytes) std::int32_t ends[4][strips];
    for (std::size_t s = 0; s < count; s += S::lanes) chords(shape, heights[0] + s, heights[1] + s, ends, s);

    Packed inner;
    Packed outer;
    // Two loops, because one would run out of registers. `opaque` keeps compilers from using slow vector
    // gathers.
    for (std::size_t s = 0; s < count; ++s) {
      const std::size_t left = late(ends[0][s]);
      inner = inner + block(lines[s], lines[s + 1], left, greater(left, early(ends[1][s])));
    }
    for (std::size_t s = 0; s < count; ++s)
      outer = outer + block(lines[s], lines[s + 1], early(ends[2][s]), late(ends[3][s]));
    // The cells around the shape stand in when it covers too few to say what the measure is like there.
    const auto entry = [&](double x) __attribute__((always_inline)) {
      return static_cast<std::int32_t>(limited<double>(x, 0, grid_.guide_size - 1));
    };
    const Packed around = block(
        lines[0] - (first > 0 ? pitch : 0), lines[count] + (last < grid_.rows ? pitch : 0),
        greater<std::size_t>(early(entry(shape.x - shape.reach_x)), format_.bytes) - format_.bytes,
        lesser<std::size_t>(late(entry(shape.x + shape.reach_x)) + format_.bytes, pitch - format_.bytes));
    return finish(sums(inner), sums(outer), sums(around), features);
  }

 private:
  /// A shape in grid units. At `dy` above its centre it spans the overlap of two ranges of
  /// `x + slope * dy ± half`, or for a circle the chord of that radius.
  struct Outline {
    double x = 0;
    double y = 0;
    double reach_x = far;
    double reach_y = far;
    double slope[2] = {};
    double half[2] = {far, far};
  };

  NEUROSKETCH_INLINE static double not_zero(double value) noexcept {
    return __builtin_copysign(greater(__builtin_fabs(value), 1e-9), value);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Outline outline(const double* query, Direction turn) const noexcept {
    const auto scaled = [&](double length) __attribute__((always_inline)) {
      return limited(length * grid_.scale, -far, far);
    };
    if (signature_.predicate == PredicateKind::half_space) {
      // The centre is the point of the edge nearest to the origin, and the edge runs through it.
      const double across = query[0] / grid_.scale;
      const double up = query[1] / grid_.scale_y;
      const double size = greater(__builtin_fabs(across), __builtin_fabs(up));
      const double a = not_zero(limited(across / size, -1.0, 1.0));
      const double b = limited(up / size, -1.0, 1.0);
      const double offset = query[2] - query[0] * grid_.origin_x - query[1] * grid_.origin_y;
      const double along = limited(offset / size, -far, far) / (a * a + b * b);
      return {.x = a * along, .y = b * along, .reach_x = 4 * far, .reach_y = 4 * far, .slope = {-b / a, a}};
    }
    Outline shape{.x = scaled(query[0] - grid_.origin_x), .y = scaled(query[1] - grid_.origin_y)};
    const double width = scaled(query[2]);
    if (signature_.predicate == PredicateKind::ball) {
      shape.reach_x = shape.reach_y = width;
      return shape;
    }
    const double height = scaled(query[3]);
    const double per_cos = 1 / not_zero(turn.cos);
    const double per_sin = 1 / not_zero(turn.sin);
    shape.reach_x = width * __builtin_fabs(turn.cos) + height * __builtin_fabs(turn.sin);
    shape.reach_y = width * __builtin_fabs(turn.sin) + height * __builtin_fabs(turn.cos);
    shape.slope[0] = -turn.sin * per_cos;
    shape.slope[1] = turn.cos * per_sin;
    shape.half[0] = width * __builtin_fabs(per_cos);
    shape.half[1] = height * __builtin_fabs(per_sin);
    return shape;
  }

  NEUROSKETCH_INLINE static Vector all(double value) noexcept { return Vector(static_cast<float>(value)); }

  NEUROSKETCH_INLINE void chord(const Outline& shape, Vector y, Vector& left, Vector& right) const noexcept {
    const Vector dy = y - all(shape.y);
    if (signature_.predicate == PredicateKind::ball) {
      right = S::sqrt(S::max(all(shape.reach_x * shape.reach_x) - S::product(dy, dy), all(0)));
      left = all(0) - right;
      return;
    }
    const Vector one = S::product(dy, all(shape.slope[0]));
    if (signature_.predicate == PredicateKind::half_space) {
      left = shape.slope[1] > 0 ? all(-4 * far) : one;
      right = shape.slope[1] > 0 ? one : all(4 * far);
      return;
    }
    const Vector other = S::product(dy, all(shape.slope[1]));
    left = S::max(one - all(shape.half[0]), other - all(shape.half[1]));
    right = S::min(one + all(shape.half[0]), other + all(shape.half[1]));
  }

  /// The guide entries of the inner left, inner right, outer left and outer right ends of some strips.
  NEUROSKETCH_INLINE void chords(const Outline& shape, const float* bottoms, const float* tops,
                                 std::int32_t (*ends)[strips], std::size_t at) const noexcept {
    // Two heights a little inside a strip's first and last rows stand for all of it.
    const Vector inset = S::product(S::load(tops) - S::load(bottoms), all(0.15));
    Vector left[2];
    Vector right[2];
    chord(shape, S::load(bottoms) + inset, left[0], right[0]);
    chord(shape, S::load(tops) - inset, left[1], right[1]);
    const Vector found[4] = {S::max(left[0], left[1]), S::min(right[0], right[1]), S::min(left[0], left[1]),
                             S::max(S::max(right[0], right[1]), S::min(left[0], left[1]))};
    for (std::size_t k = 0; k < 4; ++k) {
      S::store_truncated(ends[k] + at,
                         S::min(S::max(found[k] + all(shape.x), all(0)), all(grid_.guide_size - 1)));
    }
  }

  /// The rows of cells whose middles are below each of two heights. The searches go in step, and do not
  /// branch.
  NEUROSKETCH_INLINE void rows_below(float bottom, float top, std::size_t& first,
                                     std::size_t& last) const noexcept {
    const Byte* const middles = data_ + grid_.middles_at;
    const auto step = [&](std::size_t & row, std::size_t size, float y) __attribute__((always_inline)) {
      row += size & (0 - static_cast<std::size_t>(peek<float>(middles, row + size - 1) < y));
    };
    first = last = 0;
    for (std::size_t size = grid_.rows; size > 0; size /= 2) {
      step(first, size - size / 2, bottom);
      step(last, size - size / 2, top);
    }
    last = greater(first, last);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t early(std::int32_t entry) const noexcept {
    return opaque_index(peek<std::uint16_t>(data_ + grid_.guide_at, 2 * static_cast<std::size_t>(entry)));
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t late(std::int32_t entry) const noexcept {
    return opaque_index(peek<std::uint16_t>(data_ + grid_.guide_at, 2 * static_cast<std::size_t>(entry) + 1));
  }

  [[nodiscard]] NEUROSKETCH_INLINE Packed block(const Byte* low, const Byte* high, std::size_t from,
                                                std::size_t to) const noexcept {
    return format_.load(high + to, powers_) - format_.load(high + from, powers_) -
           format_.load(low + to, powers_) + format_.load(low + from, powers_);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Sums sums(Packed packed) const noexcept {
    return format_.scaled(format_.unpack(packed, powers_), powers_);
  }

  NEUROSKETCH_INLINE Prior finish(const Sums& inner, const Sums& outer, const Sums& around,
                                  float* features) const noexcept {
    Evidence evidence{.inner = inner, .outer = outer};
    evidence.sums.add(inner, 0.5);
    evidence.sums.add(outer, 0.5);
    const double near = lesser(around.rows, 1.0);
    evidence.doubt = 0.25 * (outer.rows - inner.rows) + 0.05 * near;
    if (is_additive(signature_.aggregate)) {
      evidence.lean = 0.1 * (around.rows - outer.rows);
    } else {
      evidence.sums.add(around, 0.02 * near / greater(around.rows, 1.0));
      evidence.lean = (around.first - around.rows * evidence.sums.first / greater(evidence.sums.rows, 1e-9)) /
                      (around.rows + 0.1);
    }
    return PriorMaker(signature_, data_).learned(evidence, features);
  }

  const Signature& signature_;
  Powers powers_;
  const Byte* data_;
  const StripGrid& grid_;
  const CellFormat& format_;
};

}  // namespace neurosketch::detail

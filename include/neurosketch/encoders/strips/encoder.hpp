#pragma once

// The encoder of circles, geo-circles, half-planes and rotated rectangles: one prefix grid, summed in strips.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/strips/geo_chords.hpp"
#include "neurosketch/encoders/strips/grid.hpp"
#include "neurosketch/encoders/sums/prior_maker.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// Estimates a convex shape in two columns by cutting it into horizontal strips of grid cells. Each strip is
/// summed twice, a little inside the edge and a little outside; their gap shows how many rows the
/// edge cuts. A strip is one block of the prefix grid, so it costs four loads however wide it is. The
/// estimate is midway between the two sums.
template <class Isa>
class StripSummer {
  using S = Simd<typename Isa::Arch>;
  using Vector = typename S::Vector;
  static constexpr std::size_t strips = 32;  // at most; half as many are a third less accurate
  static constexpr double far = 1e7;         // in guide entries: past all data, and its square fits a float
  static constexpr double least_divisor = 1e-9;  // an edge nearer than this to an axis is tilted to it

  // Saved networks were trained on the sums that these give, so they are part of the format.
  /// How far inside a strip its edge is sampled, as a share of its height. More brings the two sums together.
  static constexpr double inset_share = 0.15;
  /// The rows between the two sums count as half covered, and w (1 - w) is then a quarter.
  static constexpr float gap_weight = 0.25F;
  // The cells around the shape add this many rows of their own kind to a mean, and this many cut rows. More
  // steadies the smallest shapes and biases the others.
  static constexpr float borrowed_rows = 0.02F;
  static constexpr float borrowed_cut_rows = 0.05F;
  static constexpr float hint_weight = 0.1F;  // of the rows around the shape, to bring them near the cut rows
  static constexpr float row_padding = 0.1F;  // keeps a ratio to almost no rows moderate
  static constexpr float tiny_rows = 1e-9F;   // prevents only a division by zero

 public:
  NEUROSKETCH_INLINE StripSummer(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        powers_(powers_for(signature)),
        data_(encoder),
        grid_(view<StripGrid>(encoder + strip_grid_at)),
        format_(view<EncoderHeader>(encoder).grid),
        guide_(opaque_address(encoder + grid_.guide_at)) {}

  /// `turn` is the direction of a rotated rectangle. Writes `prior_features` features, if it is to be
  /// `described`.
  NEUROSKETCH_INLINE Prior encode(const double* query, Direction turn, bool described,
                                  float* features) const noexcept {
    const Outline shape = outline(query, turn);
    const std::size_t first = rows_below(static_cast<float>(shape.y - shape.reach_y));
    const std::size_t last = greater(first, rows_below(static_cast<float>(shape.y + shape.reach_y)));
    const std::size_t count = lesser(strips, round_up(last - first, 4));
    alignas(line_bytes) std::int32_t lines[strips];
    cut_strips(first, last, lines);

    // The middles of each strip's last row, and of the next one's first, lie side by side. Strips past the
    // last row are empty.
    const Byte* const middles = opaque_address(data_ + grid_.middles_at - sizeof(float));
    alignas(line_bytes) float heights[2][strips];
    Quad earlier = broadcast(peek<float>(middles, first + 1));
    // Or gcc takes each line out of its vector, which is slower than a load.
    const std::int32_t* const tops = opaque_address(&lines[0]);
#pragma GCC unroll 8
    for (std::size_t s = 0; s < strips; s += 4) {
      const auto two = [&](std::size_t k) __attribute__((always_inline)) {
        return peek<double>(middles + static_cast<std::uint32_t>(tops[s + k]) * sizeof(float));
      };
      const auto low = Quad(Pair{two(0), two(1)});
      const auto high = Quad(Pair{two(2), two(3)});
      const Quad next = __builtin_shufflevector(low, high, 1, 3, 5, 7);
      store(heights[0] + s, __builtin_shufflevector(earlier, next, 3, 4, 5, 6));
      store(heights[1] + s, __builtin_shufflevector(low, high, 0, 2, 4, 6));
      earlier = next;
    }

    const std::size_t pitch = std::size_t{grid_.columns + 1} * format_.bytes;
    const Byte* const cells = opaque_address(data_ + grid_.cells_at);
    Packed inner;
    Packed outer;
    for (double x = shape.x, again = shape.again;; x += again, again = 0) {
      alignas(line_bytes) std::int32_t ends[4][strips];
#pragma GCC unroll 4
      for (std::size_t s = 0; s < strips; s += S::lanes)
        chords(shape, x, heights[0] + s, heights[1] + s, ends, s);
      const Byte* low = cells + first * pitch;
      for (std::size_t four = 0; four < count; four += 4) {
#pragma GCC unroll 4
        for (std::size_t k = 0; k < 4; ++k) {
          const std::size_t s = four + k;
          const Byte* const high = opaque_address(cells + static_cast<std::uint32_t>(lines[s]) * pitch);
          const std::size_t left = late(ends[0][s]);
          add_block(inner, low, high, left, greater(left, early(ends[1][s])));
          add_block(outer, low, high, early(ends[2][s]), late(ends[3][s]));
          low = high;
        }
      }
      if (again == 0) break;
    }
    if (!described && is_additive(signature_.aggregate)) {
      const Quad middle = (sums(inner) + sums(outer)) * 0.5F;
      return {.value = powers_.sum ? middle[1] * view<EncoderHeader>(data_).spread : middle[0],
              .rows = middle[0]};
    }
    // The cells around the shape stand in when it covers too few to say what the measure is like there.
    const auto entry = [&](double x) __attribute__((always_inline)) {
      return static_cast<std::int32_t>(limited<double>(x, 0, grid_.guide_size - 1));
    };
    Packed around;
    add_block(
        around, cells + (greater<std::size_t>(first, 1) - 1) * pitch,
        cells + lesser<std::size_t>(last + 1, grid_.rows) * pitch,
        greater<std::size_t>(early(entry(shape.x - shape.reach_x)), format_.bytes) - format_.bytes,
        lesser<std::size_t>(late(entry(shape.x + shape.reach_x)) + format_.bytes, pitch - format_.bytes));
    return prior_from(sums(inner), sums(outer), sums(around), features);
  }

 private:
  /// A shape in grid units. At `dy` above its centre it spans the overlap of two ranges of `x + slope * dy ±
  /// half`, or for a circle the chord of that radius.
  struct Outline {
    double x = 0;
    double y = 0;
    double reach_x = far;
    double reach_y = far;
    double slope[2] = {};
    double half[2] = {far, far};
    GeoChords<Isa> geo{};
    double again = 0;  // if not 0, a geo-circle comes round to the grid again, this far across
  };

  NEUROSKETCH_INLINE static double not_zero(double value) noexcept {
    return __builtin_copysign(greater(__builtin_fabs(value), least_divisor), value);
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
    if (signature_.predicate == PredicateKind::geo_circle) return geo_outline({query, 2});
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

  /// The copy of the circle that is nearest to the grid's middle. Only a grid that goes most of the way round
  /// the Earth, or a very large circle, meets a second.
  [[nodiscard]] NEUROSKETCH_INLINE Outline geo_outline(const QueryView& query) const noexcept {
    using Facts = GeoCircleFacts;
    // Rows that all lie in one place have any scale. Within these, every length fits a float.
    const double scale = limited(grid_.scale, 1e-3, 1e20);
    const double half_grid = grid_.guide_size / 2.0;
    const double east = wrapped(query[Facts::lon] - (grid_.origin_x + half_grid / scale));
    const double from_middle = limited(east, -180.0, 180.0) * scale;
    const double reach_x = Facts::reach_across(query) * scale;
    const bool twice = 360 * scale - __builtin_fabs(from_middle) - reach_x < half_grid;
    return {.x = half_grid + from_middle,
            .y = limited(query[Facts::lat] - grid_.origin_y, -180.0, 180.0) * scale,
            .reach_x = reach_x,
            .reach_y = Facts::radius(query) * scale,
            .geo = {query, scale},
            .again = twice ? __builtin_copysign(360 * scale, -east) : 0};
  }

  NEUROSKETCH_INLINE static Vector splat(double value) noexcept { return Vector(static_cast<float>(value)); }

  NEUROSKETCH_INLINE void chord(const Outline& shape, Vector y, Vector& left, Vector& right) const noexcept {
    const Vector dy = y - splat(shape.y);
    if (signature_.predicate == PredicateKind::ball) {
      right = S::sqrt(S::max(splat(shape.reach_x * shape.reach_x) - S::product(dy, dy), splat(0)));
      left = splat(0) - right;
      return;
    }
    if (signature_.predicate == PredicateKind::geo_circle) {
      right = shape.geo.half_chord(dy);
      left = splat(0) - right;
      return;
    }
    const Vector one = S::product(dy, splat(shape.slope[0]));
    if (signature_.predicate == PredicateKind::half_space) {
      left = shape.slope[1] > 0 ? splat(-4 * far) : one;
      right = shape.slope[1] > 0 ? one : splat(4 * far);
      return;
    }
    const Vector other = S::product(dy, splat(shape.slope[1]));
    left = S::max(one - splat(shape.half[0]), other - splat(shape.half[1]));
    right = S::min(one + splat(shape.half[0]), other + splat(shape.half[1]));
  }

  /// The guide entries of the inner left, inner right, outer left and outer right ends of some strips, with
  /// the shape at `x`.
  NEUROSKETCH_INLINE void chords(const Outline& shape, double x, const float* bottoms, const float* tops,
                                 std::int32_t (*ends)[strips], std::size_t at) const noexcept {
    // Two heights a little inside a strip's first and last rows stand for all of it.
    const Vector inset = S::product(S::load(tops) - S::load(bottoms), splat(inset_share));
    Vector left[2];
    Vector right[2];
    chord(shape, S::load(bottoms) + inset, left[0], right[0]);
    chord(shape, S::load(tops) - inset, left[1], right[1]);
    const Vector found[4] = {S::max(left[0], left[1]), S::min(right[0], right[1]), S::min(left[0], left[1]),
                             S::max(S::max(right[0], right[1]), S::min(left[0], left[1]))};
#pragma GCC unroll 4
    for (std::size_t k = 0; k < 4; ++k) {
      S::store_truncated(ends[k] + at,
                         S::min(S::max(found[k] + splat(x), splat(0)), splat(grid_.guide_size - 1)));
    }
  }

  /// How many rows of cells have their middle below a height.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t rows_below(float y) const noexcept {
    constexpr std::size_t group = StripGrid::group;
    const auto passed = [&](std::size_t from) __attribute__((always_inline)) {
      const Byte* const at = data_ + grid_.middles_at + from * sizeof(float);
      std::size_t count = 0;
#pragma GCC unroll 16
      for (std::size_t i = 0; i < group; i += S::has_masks ? S::lanes : 1) {
        if constexpr (S::has_masks) {
          count += __builtin_popcountll(S::positive_lanes(Vector(y) - S::load(at + i * sizeof(float))));
        } else {
          count += peek<float>(at, i) < y ? 1 : 0;
        }
      }
      return count;
    };
    std::size_t whole = 0;
    for (std::size_t mark = 0; mark < grid_.groups(); mark += group)
      whole += passed(grid_.groups() * group + mark);
    return lesser<std::size_t>(whole * group + passed(lesser(whole, grid_.groups() - 1) * group), grid_.rows);
  }

  /// The line of cells at the top of each strip. Strips are thinner toward a circle's poles, where its edge
  /// is flat. Every product is a whole number of 4096ths that a float holds exactly, so all processors cut
  /// alike.
  NEUROSKETCH_INLINE void cut_strips(std::size_t first, std::size_t last,
                                     std::int32_t* lines) const noexcept {
    struct Curves {
      float even[strips];
      float bottom[strips];
      float top[strips];
    };
    static constexpr Curves curves = [] {
      Curves made{};
      const auto rounded = [](double share) {
        return static_cast<float>(static_cast<int>(share * 4096 + 0.999)) / 4096;
      };
      for (std::size_t s = 0; s < strips; ++s) {
        const double t = static_cast<double>(s + 1) / strips;
        made.even[s] = rounded(t);
        made.bottom[s] = -rounded(t * (1 - t) * (1 - t));
        made.top[s] = rounded(t * t * (1 - t));
      }
      return made;
    }();
    const auto number = [](std::size_t value) __attribute__((always_inline)) {
      return Vector(static_cast<float>(static_cast<std::int32_t>(value)));
    };
    const std::size_t rows = greater(last - first, strips);
    // A greater bend thins the strips at the poles more. None may get less than one row.
    const std::size_t bend = lesser(rows - strips, rows * 3 / 8);
#pragma GCC unroll 4
    for (std::size_t s = 0; s < strips; s += S::lanes) {
      Vector line = S::fma(S::load(curves.even + s), number(rows), number(first));
      if (signature_.predicate == PredicateKind::ball || signature_.predicate == PredicateKind::geo_circle) {
        line = S::fma(S::load(curves.bottom + s), number(bend * opaque_bit(first > 0)), line);
        line = S::fma(S::load(curves.top + s), number(bend * opaque_bit(last < grid_.rows)), line);
      }
      S::store_truncated(lines + s, S::min(line, number(last)));
    }
  }

  // The two members of a `GuideEntry`.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t early(std::uint32_t entry) const noexcept {
    return opaque_index<std::size_t>(peek<std::uint16_t>(guide_, 2 * std::size_t{entry}));
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t late(std::uint32_t entry) const noexcept {
    return opaque_index<std::size_t>(peek<std::uint16_t>(guide_, 2 * std::size_t{entry} + 1));
  }

  /// One term at a time, each an addition straight from memory.
  NEUROSKETCH_INLINE void add_block(Packed& total, const Byte* low, const Byte* high, std::size_t from,
                                    std::size_t to) const noexcept {
    const auto settle = [&](Packed sum) __attribute__((always_inline)) {
      total = {opaque_index(sum.word), powers_.squares ? opaque_index(sum.squares) : 0};
    };
    settle(total + format_.load(high + to, powers_));
    settle(total - format_.load(high + from, powers_));
    settle(total - format_.load(low + to, powers_));
    settle(total + format_.load(low + from, powers_));
  }

  /// The rows, then the sum and the sum of squares in spreads.
  [[nodiscard]] NEUROSKETCH_INLINE Quad sums(Packed packed) const noexcept {
    return Quad{static_cast<float>(format_.rows(packed)),
                powers_.sum ? static_cast<float>(format_.sum.steps(packed.word)) * format_.sum.unit : 0,
                powers_.squares
                    ? static_cast<float>(format_.squares.steps(packed.squares)) * format_.squares.unit
                    : 0};
  }

  NEUROSKETCH_INLINE Prior prior_from(Quad inner, Quad outer, Quad around, float* features) const noexcept {
    const float any_around = lesser(around[0], 1.0F);
    Quad middle = (inner + outer) * 0.5F;
    const Quad cut_rows = (outer - inner) * gap_weight;
    float hint = hint_weight * (around[0] - outer[0]);
    if (!is_additive(signature_.aggregate)) {
      middle += around * (borrowed_rows * any_around / greater(around[0], 1.0F));
      hint = (around[1] - around[0] * middle[1] / greater(middle[0], tiny_rows)) / (around[0] + row_padding);
    }
    const MatchedSums matched = {
        middle[0],   middle[1], middle[2], greater(cut_rows[0], 0.0F) + borrowed_cut_rows * any_around,
        cut_rows[1], inner[0],  hint};
    return PriorMaker(signature_, view<EncoderHeader>(data_)).learned(matched, features);
  }

  const Signature& signature_;
  Powers powers_;
  const Byte* data_;
  const StripGrid& grid_;
  const CellFormat& format_;
  const Byte* guide_;
};

/// The strips as a `ServingEncoder`.
struct StripEncoder {
  static constexpr EncoderKind kind = EncoderKind::strips;

  NEUROSKETCH_INLINE static constexpr bool serves(const Layout& layout) noexcept {
    return layout.encoded && is_planar_shape(layout.signature);
  }

  template <class Isa, std::size_t MostColumns>
  NEUROSKETCH_INLINE static Prior encode(const Layout& layout, const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    return StripSummer<Isa>(layout.signature, model + layout.encoder_at)
        .encode(query.numbers, query.turn, query.detail != Detail::value,
                prior_features_in(layout, features));
  }

  static void validate(const Layout& layout, const Byte* model) {
    validate_sums_header(layout, model);
    validate_strip_grid(layout, model + layout.encoder_at);
  }
};

}  // namespace neurosketch::detail

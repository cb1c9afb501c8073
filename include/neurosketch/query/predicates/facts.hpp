#pragma once

// What the library must know of a predicate, as one concept, and the geometry that several predicates share.

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/random.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/direction.hpp"
#include "neurosketch/query/predicate.hpp"

namespace neurosketch::detail {

/// The facts that are constants.
struct PredicateTraits {
  PredicateKind kind;
  std::string_view name{};
  std::size_t only_columns = 0;    // the one count of columns that it takes; 0: any
  bool bounded = false;            // `enclose` gives a box
  bool is_box = false;             // and that box holds no other row
  bool open_sides = false;         // a query may leave any column unbounded
  bool fixed_sizes = false;        // the query function holds a size for each column
  bool has_angle = false;          // the last number of a query is an angle
  bool on_sphere = false;          // the columns are a longitude, which wraps, and a latitude
  bool has_outline = false;        // in two columns, the strip encoder can trace it
  bool takes_width = false;        // `draw` heeds a workload's width
  const char* kernel_define = "";  // selects its test in exact/scan.cl
  // The first plain features are the query's numbers, scaled and kept within this; 0 leaves them all to
  // `derive_features`. The default gives a number room to show that it is outside the workload.
  float feature_limit = 4;
};

/// What a number of a query means, which decides how it is scaled and how far it may stray.
enum class NumberRole : std::uint8_t {
  position,     // scaled by the values that the workload gives it
  bound,        // one end of a column's range, scaled as the column is
  coefficient,  // multiplies a column, whose scaling it carries
  size,         // a radius or a half side
};

/// A query with all that its geometry needs.
struct QueryView {
  const double* numbers;
  std::size_t columns;
  const void* sizes = nullptr;           // the query function's, as doubles at any alignment
  Direction turn{};                      // of its angle
  double turn_error = 0;                 // a bound on the error of that cosine and sine
  Range across = {-infinity, infinity};  // the table's first column, by which a longitude is enclosed

  NEUROSKETCH_INLINE constexpr double operator[](std::size_t i) const noexcept { return numbers[i]; }
  [[nodiscard]] NEUROSKETCH_INLINE double size(std::size_t column) const noexcept {
    return peek<double>(static_cast<const Byte*>(sizes), column);
  }
};

/// What queries are drawn from. `active` and `width` are as in `Workload`.
struct QuerySpace {
  std::span<const Range> ranges;
  std::span<const double> sizes;
  std::size_t active = 0;
  double width = 0;
};

/// The device scan's coordinates, `(x - middle) * scale`, which put every row within [-1, 1].
struct DeviceFrame {
  std::vector<double> middles;
  double scale = 1;
  double rounding = 0;  // a bound on the error of a sum of floats over the columns, each term up to 1
};

/// How many rows of a set a query matches. Within rounding of an edge it is `some`.
enum class Overlap : std::uint8_t { none, some, all };

/// One predicate's facts. Serving calls those down to `derive_features`, so they are always inlined.
template <class F>
concept PredicateFacts = requires(const QueryView query, const double* numbers, std::size_t n, double* out,
                                  const Byte* scalings, float* features, const Range* ranges,
                                  const QuerySpace space, Random random, const DeviceFrame frame,
                                  std::vector<std::string> names) {
  { F::traits } -> std::convertible_to<PredicateTraits>;
  // The numbers in a query over `n` columns.
  { F::parameters(n) } -> std::same_as<std::size_t>;
  // Why a query without NaNs has no meaning, or null.
  { F::fault(query) } -> std::same_as<const char*>;
  // A half-open box, lower bounds then upper bounds, around every row that can match; null if there is none.
  { F::enclose(query, out) } -> std::same_as<const double*>;
  // The last argument where the row matches, else zero. `row[c]` is a double and that argument `true`, or
  // they are vectors with a lane for each of several rows.
  { F::contains(query, numbers, true) } -> std::same_as<bool>;
  // Writes the plain features that are not scaled numbers. `scalings` is every centre, then every factor.
  F::template derive_features<max_columns>(query, scalings, features);
  // With rows in these ranges, which meet the enclosing box. Not asked of a box.
  { F::overlap(query, ranges) } -> std::same_as<Overlap>;
  // What its test in exact/scan.cl reads, then a bound on that test's rounding. Not asked of a box.
  { F::device_numbers(query, frame) } -> std::same_as<std::vector<double>>;
  // Of a number, by its index and the count of columns.
  { F::role(n, n) } -> std::same_as<NumberRole>;
  // A size of a query, as a length along a column near a point.
  { F::in_column_units(1.0, numbers, n) } -> std::same_as<double>;
  // Writes a uniformly random query.
  F::draw(space, random, out);
  // Moves a query so that its middle, or a half-space's edge, is at a point. Not asked of a box with open
  // sides.
  F::move_to(numbers, space, out);
  // In C++, from the count of columns and the sizes.
  { F::type_name(n, space.sizes) } -> std::same_as<std::string>;
  // The columns of a query file, from those of the table.
  { F::file_columns(names) } -> std::same_as<std::vector<std::string>>;
};

/// The facts of a predicate that has nothing to say on the matter.
struct DefaultFacts {
  NEUROSKETCH_INLINE static const char* fault(const QueryView& /*query*/) noexcept { return nullptr; }
  NEUROSKETCH_INLINE static const double* enclose(const QueryView& /*query*/, double* /*room*/) noexcept {
    return nullptr;
  }
  template <std::size_t MostColumns>
  NEUROSKETCH_INLINE static void derive_features(const QueryView& /*query*/, const Byte* /*scalings*/,
                                                 float* /*features*/) noexcept {}
  static Overlap overlap(const QueryView& /*query*/, const Range* /*ranges*/) noexcept {
    return Overlap::some;
  }
  static std::vector<double> device_numbers(const QueryView& /*query*/, const DeviceFrame& /*frame*/) {
    return {};
  }
  static double in_column_units(double size, const double* /*point*/, std::size_t /*column*/) noexcept {
    return size;
  }
  static void move_to(const double* point, const QuerySpace& space, double* query) {
    std::copy_n(point, space.ranges.size(), query);
  }
  static NumberRole role(std::size_t /*index*/, std::size_t /*columns*/) noexcept {
    return NumberRole::position;
  }
};

template <std::size_t D>
concept ColumnCount = D >= 1 && D <= max_columns;

/// `match` where `lo <= value < hi`, else zero: the test of a box in one column.
template <class Value, class Match>
NEUROSKETCH_INLINE constexpr Match within(Value value, double lo, double hi, Match match) noexcept {
  return value < hi ? (value >= lo ? match : Match{}) : Match{};
}

/// The fault of a centre or a normal, which a query starts with.
NEUROSKETCH_INLINE const char* vector_fault(const QueryView& query) noexcept {
  for (std::size_t c = 0; c < query.columns; ++c) {
    if (__builtin_isinf(query[c])) return "expected a finite centre or normal, found infinity";
  }
  return nullptr;
}

/// Bounds one column at `reach` from the query's centre. The padding is far more than the rounding in any
/// test of a row: that of the reach, that of the centre, and squares that underflow.
NEUROSKETCH_INLINE void enclose_column(const QueryView& query, std::size_t c, double reach,
                                       double* room) noexcept {
  const double padded = reach * (1 + 1e-12) + __builtin_fabs(query[c]) * 1e-15 + 1e-150;
  room[c] = query[c] - padded;
  room[query.columns + c] = query[c] + padded;
}

/// Interval arithmetic: the overlap when a row matches if some sum is at most `limit`, and the sum is within
/// `sums` for all rows. `magnitude` is that of its terms, from which its rounding follows.
inline Overlap overlap_below(Range sums, double limit, double magnitude) noexcept {
  constexpr double rounding = 1e-14;  // of a sum over `max_columns` terms, with room to spare
  const double margin = rounding * magnitude;
  if (sums.low - margin > limit) return Overlap::none;
  return sums.high + margin <= limit ? Overlap::all : Overlap::some;
}

/// Writes the query's centre in the device's coordinates. Returns the largest of them in size, or 1 if more.
inline double device_center(const QueryView& query, const DeviceFrame& frame, double* center) {
  double farthest = 1;
  for (std::size_t c = 0; c < query.columns; ++c) {
    center[c] = (query[c] - frame.middles[c]) * frame.scale;
    farthest = std::max(farthest, std::abs(center[c]));
  }
  return farthest;
}

/// A diameter or a side, as a share of the table's span.
inline double draw_width(const QuerySpace& space, Random& random) {
  constexpr double least_width = 0.02;  // smaller shapes mostly match no row, and so teach little
  return space.width > 0 ? space.width : random.uniform(least_width, 1);
}

/// Draws a centre, then `count` radii or half sides, which are relative to the shortest column.
inline void draw_center_and_sizes(const QuerySpace& space, std::size_t count, Random& random, double* query) {
  double shortest = infinity;
  for (const Range& range : space.ranges) {
    *query++ = random.uniform(range.low, range.high);
    shortest = std::min(shortest, range.span());
  }
  for (std::size_t i = 0; i < count; ++i) query[i] = shortest / 2 * draw_width(space, random);
}

/// Each name with the suffix, then `rest`.
inline std::vector<std::string> suffixed(std::vector<std::string> names, std::string_view suffix,
                                         const std::vector<std::string>& rest = {}) {
  for (std::string& name : names) name += suffix;
  names.insert(names.end(), rest.begin(), rest.end());
  return names;
}

}  // namespace neurosketch::detail

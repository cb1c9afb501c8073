#pragma once

// The half-space: the rows on one side of a plane.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/predicates/facts.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch {
namespace detail {

struct HalfSpaceFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::half_space,
                                             .name = "half-space",
                                             .has_outline = true,
                                             .kernel_define = "HALF_SPACE",
                                             .feature_limit = 0};

  static constexpr std::size_t parameters(std::size_t columns) noexcept { return columns + 1; }

  NEUROSKETCH_INLINE static const char* fault(const QueryView& query) noexcept {
    if (const char* const found = vector_fault(query)) return found;
    bool zero = true;
    for (std::size_t c = 0; c < query.columns; ++c) zero = zero && query[c] == 0;
    return zero ? "expected a normal with a direction, found a zero normal" : nullptr;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static constexpr Match contains(const QueryView& query, const Row& row,
                                                     Match match) noexcept {
    decltype(+row[0]) dot = {};
    for (std::size_t c = 0; c < query.columns; ++c) dot += query[c] * row[c];
    return dot <= query[query.columns] ? match : Match{};
  }

  /// The unit normal and the distance from the middle of the data, with every column scaled to [-1, 1].
  template <std::size_t MostColumns>
  NEUROSKETCH_INLINE static void derive_features(const QueryView& query, const Byte* scalings,
                                                 float* features) noexcept {
    constexpr double farthest = 8;  // beyond every corner of the data, even in `max_columns` columns
    const std::size_t columns = query.columns;
    double normal[MostColumns];
    double offset = query[columns];
    double largest = 0;
    for (std::size_t c = 0; c < columns; ++c) {
      normal[c] = query[c] / peek<double>(scalings, columns + 1 + c);
      offset -= query[c] * peek<double>(scalings, c);
      largest = greater(largest, __builtin_fabs(normal[c]));
    }
    double squares = 0;
    for (std::size_t c = 0; c < columns; ++c) squares += (normal[c] / largest) * (normal[c] / largest);
    const double length = largest * __builtin_sqrt(squares);
    store(features + columns / 4 * 4, Quad{});
    for (std::size_t c = 0; c < columns; ++c)
      features[c] = static_cast<float>(limited(normal[c] / length, -1.0, 1.0));
    features[columns] = static_cast<float>(limited(offset / length, -farthest, farthest));
  }

  static Overlap overlap(const QueryView& query, const Range* ranges) noexcept {
    Range dot = {0, 0};
    double magnitude = 0;
    for (std::size_t c = 0; c < query.columns; ++c) {
      const double at_low = ranges[c].low * query[c];
      const double at_high = ranges[c].high * query[c];
      dot.low += std::min(at_low, at_high);
      dot.high += std::max(at_low, at_high);
      magnitude += std::abs(at_low) + std::abs(at_high);
    }
    return overlap_below(dot, query[query.columns], magnitude);
  }

  /// The normal, scaled so that its sizes sum to 1, and the offset.
  static std::vector<double> device_numbers(const QueryView& query, const DeviceFrame& frame) {
    constexpr double host_rounding = 1e-8;  // that of the host's doubles, as a share of that of floats
    std::vector<double> numbers(query.numbers, query.numbers + query.columns + 1);
    double length = 0;
    double shift = 0;
    for (std::size_t c = 0; c < query.columns; ++c) {
      numbers.back() -= query[c] * frame.middles[c];
      length += std::abs(query[c]);
      shift += std::abs(query[c] * frame.middles[c]);
    }
    numbers.back() *= frame.scale;
    for (double& number : numbers) number /= length;
    numbers.push_back(frame.rounding *
                      (1 + std::abs(numbers.back()) + host_rounding * shift * frame.scale / length));
    return numbers;
  }

  static NumberRole role(std::size_t /*index*/, std::size_t /*columns*/) noexcept {
    return NumberRole::coefficient;
  }

  /// A plane through any point of the ranges, facing any way once the columns are scaled alike.
  static void draw(const QuerySpace& space, Random& random, double* query) {
    double offset = 0;
    for (const Range& range : space.ranges) {
      const double through = random.uniform(range.low, range.high);
      *query = random.normal() / range.span();
      offset += *query++ * through;
    }
    *query = offset;
  }

  static void move_to(const double* point, const QuerySpace& space, double* query) {
    double& offset = query[space.ranges.size()] = 0;
    for (std::size_t c = 0; c < space.ranges.size(); ++c) offset += query[c] * point[c];
  }

  static std::string type_name(std::size_t columns, std::span<const double> /*sizes*/) {
    return "ns::HalfSpace<" + std::to_string(columns) + ">";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "_normal", {"offset"});
  }
};

}  // namespace detail

/// The rows whose dot product with `normal` is at most `offset`.
template <std::size_t D>
requires detail::ColumnCount<D>
struct HalfSpace {
  static constexpr std::string_view name = detail::HalfSpaceFacts::traits.name;  ///< As in `--predicate`.
  static constexpr std::size_t columns = D;                                      ///< How many it tests.

  std::array<double, D> normal{};  ///< Points away from the rows. Any length but 0 will do.
  double offset = 0;               ///< The most that a matching row's product with `normal` may be.

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool contains(std::span<const double, D> row) const noexcept {
    return detail::HalfSpaceFacts::contains({detail::parameters_of(*this).data(), D}, row.data(), true);
  }
};

namespace detail {
template <std::size_t D>
inline constexpr PredicateKind predicate_kind<HalfSpace<D>> = PredicateKind::half_space;
}  // namespace detail
}  // namespace neurosketch

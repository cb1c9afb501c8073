#pragma once

// The box, a range in each column: the paper's range query.

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/missing.hpp"
#include "neurosketch/query/predicates/facts.hpp"

namespace neurosketch {
namespace detail {

template <std::size_t D>
NEUROSKETCH_INLINE constexpr std::array<double, D> filled(double value) {
  std::array<double, D> values{};
  for (double& each : values) each = value;
  return values;
}

/// Where an open side of a box is put, on the scale that puts the data in [-1, 1]: just past the data's edge.
inline constexpr float open_side = 1.02F;

struct BoxFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::box,
                                             .name = "box",
                                             .bounded = true,
                                             .is_box = true,
                                             .open_sides = true,
                                             .takes_width = true,
                                             .kernel_define = "BOX",
                                             .feature_limit = open_side};

  static constexpr std::size_t parameters(std::size_t columns) noexcept { return 2 * columns; }

  NEUROSKETCH_INLINE static const double* enclose(const QueryView& query, double* /*room*/) noexcept {
    return query.numbers;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static constexpr Match contains(const QueryView& query, const Row& row,
                                                     Match match) noexcept {
    for (std::size_t c = 0; c < query.columns; ++c)
      match = within(row[c], query[c], query[query.columns + c], match);
    return match;
  }

  static NumberRole role(std::size_t /*index*/, std::size_t /*columns*/) noexcept {
    return NumberRole::bound;
  }

  /// The active columns come from selection sampling (Knuth's Algorithm S), so each set is as likely.
  static void draw(const QuerySpace& space, Random& random, double* query) {
    // Bounds overshoot the data by these shares of its span, so that ranges open on one side are trained too.
    constexpr double overshoot = 0.01;
    constexpr double fixed_width_overshoot = 0.002;
    const std::size_t columns = space.ranges.size();
    std::size_t wanted = space.active != 0 ? space.active : 1 + random.below(columns);
    for (std::size_t c = 0; c < columns; ++c) {
      query[c] = -infinity;
      query[columns + c] = infinity;
      if (random.below(columns - c) >= wanted) continue;
      --wanted;
      double from = random.uniform(-overshoot, 1 + overshoot);
      double to = random.uniform(-overshoot, 1 + overshoot);
      if (space.width > 0) {
        from = random.uniform(-fixed_width_overshoot, 1 + fixed_width_overshoot - space.width);
        to = from + space.width;
      }
      const Range& range = space.ranges[c];
      query[c] = range.low + range.span() * std::min(from, to);
      query[columns + c] = range.low + range.span() * std::max(from, to);
    }
  }

  static std::string type_name(std::size_t columns, std::span<const double> /*sizes*/) {
    return "ns::Box<" + std::to_string(columns) + ">";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "_lo", suffixed(names, "_hi"));
  }
};

}  // namespace detail

/// The rows with `lo <= x < hi` in every column. An infinite bound leaves that side open. A missing
/// cell, which is a NaN, passes only if both sides are open.
template <std::size_t D>
requires detail::ColumnCount<D>
struct Box {
  static constexpr std::string_view name = detail::BoxFacts::traits.name;  ///< As in `--predicate`.
  static constexpr std::size_t columns = D;                                ///< How many it tests.

  std::array<double, D> lo = detail::filled<D>(-detail::infinity);  ///< Included. Open by default.
  std::array<double, D> hi = detail::filled<D>(detail::infinity);   ///< Left out. Open by default.

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool contains(std::span<const double, D> row) const noexcept {
    for (std::size_t c = 0; c < columns; ++c) {
      if (!(__builtin_isnan(row[c]) ? detail::takes_missing(lo[c], hi[c])
                                    : detail::within(row[c], lo[c], hi[c], true)))
        return false;
    }
    return true;
  }
};

namespace detail {
template <std::size_t D>
inline constexpr PredicateKind predicate_kind<Box<D>> = PredicateKind::box;
}  // namespace detail
}  // namespace neurosketch

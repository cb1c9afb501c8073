#pragma once

// The box whose sides belong to the query function, so that a query only places it.

#include <array>
#include <concepts>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/query/predicates/facts.hpp"

namespace neurosketch {
/// The sides of a `FixedBox`: a type with a member such as `static constexpr std::array size = {0.5, 2.0}`,
/// which has a positive side for each column, in that column's units.
template <class Size>
concept BoxSize = requires {
  requires detail::ColumnCount<Size::size.size()>;
  { Size::size } -> std::convertible_to<std::array<double, Size::size.size()>>;
};

namespace detail {

struct FixedBoxFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::fixed_box,
                                             .name = "fixed-box",
                                             .bounded = true,
                                             .is_box = true,
                                             .fixed_sizes = true,
                                             .kernel_define = "BOX"};

  static constexpr std::size_t parameters(std::size_t columns) noexcept { return columns; }

  NEUROSKETCH_INLINE static const double* enclose(const QueryView& query, double* room) noexcept {
    for (std::size_t c = 0; c < query.columns; ++c) {
      room[c] = query[c];
      room[query.columns + c] = query[c] + query.size(c);
    }
    return room;
  }

  template <class Row, class Match>
  NEUROSKETCH_INLINE static Match contains(const QueryView& query, const Row& row, Match match) noexcept {
    for (std::size_t c = 0; c < query.columns; ++c)
      match = within(row[c], query[c], query[c] + query.size(c), match);
    return match;
  }

  /// Any corner from which the box meets the data.
  static void draw(const QuerySpace& space, Random& random, double* query) {
    for (std::size_t c = 0; c < space.ranges.size(); ++c) {
      random.bits();  // skipped, because a seed must give the queries that it gives in every release
      query[c] = random.uniform(space.ranges[c].low - space.sizes[c], space.ranges[c].high);
    }
  }

  static void move_to(const double* point, const QuerySpace& space, double* query) {
    for (std::size_t c = 0; c < space.ranges.size(); ++c) query[c] = point[c] - space.sizes[c] / 2;
  }

  static std::string type_name(std::size_t /*columns*/, std::span<const double> sizes) {
    std::string text = "ns::FixedBox<Size /*";
    for (const double side : sizes) text.append(" ") += number_text(side);
    return text + " */>";
  }

  static std::vector<std::string> file_columns(const std::vector<std::string>& names) {
    return suffixed(names, "_lo");
  }
};

}  // namespace detail

/// A box of one size, so that a query is only its lowest corner. `Size` is a type with a member such as
/// `static constexpr std::array size{50.0, 50.0}`.
template <BoxSize Size>
struct FixedBox {
  static constexpr std::string_view name = detail::FixedBoxFacts::traits.name;  ///< As in `--predicate`.
  static constexpr std::size_t columns = Size::size.size();                     ///< How many it tests.
  static constexpr std::array<double, columns> size = Size::size;  ///< The side along each column.

  std::array<double, columns> corner{};  ///< The lower bound of each column.

  /// Whether a row matches.
  [[nodiscard]] NEUROSKETCH_INLINE constexpr bool contains(
      std::span<const double, columns> row) const noexcept {
    for (std::size_t c = 0; c < columns; ++c) {
      if (!detail::within(row[c], corner[c], corner[c] + size[c], true)) return false;
    }
    return true;
  }
};

namespace detail {
template <class Size>
inline constexpr PredicateKind predicate_kind<FixedBox<Size>> = PredicateKind::fixed_box;
}  // namespace detail
}  // namespace neurosketch

#pragma once

// A user's own predicate. Its name, its count of numbers and its code come from its type, through `Function`
// or a spec, so the facts here are those of a query about which nothing is known.

#include <concepts>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/query/predicates/box.hpp"

namespace neurosketch {

/// A `Predicate` of your own that can say where its rows are, with `Box<columns> bounding_box() const`.
///
/// The box must hold every matching row, and the call must not throw. Labelling then tests fewer rows, and
/// the sketch gets an encoder, which lowers its error. Answering calls it too, so the file loads only as its
/// static type.
template <class P>
concept HasBoundingBox = requires(const P query) {
  { query.bounding_box() } -> std::same_as<Box<P::columns>>;
};

namespace detail {

struct CustomFacts : DefaultFacts {
  static constexpr PredicateTraits traits = {.kind = PredicateKind::custom};

  static constexpr std::size_t parameters(std::size_t /*columns*/) noexcept { return 0; }

  /// Only the user's code can rule a row out.
  template <class Row, class Match>
  NEUROSKETCH_INLINE static constexpr Match contains(const QueryView& /*query*/, const Row& /*row*/,
                                                     Match match) noexcept {
    return match;
  }

  /// Never asked: a workload must bring its own queries.
  static void draw(const QuerySpace& /*space*/, Random& /*random*/, double* /*query*/) {}
  static std::string type_name(std::size_t /*columns*/, std::span<const double> /*sizes*/) { return {}; }
  static std::vector<std::string> file_columns(const std::vector<std::string>& /*names*/) { return {}; }
};

/// Writes the lower bounds, then the upper bounds, of a user's predicate.
template <HasBoundingBox P>
void bounding_box_of(const double* parameters, double* bounds) {
  const auto box = parameters_of(query_from<P>(parameters).bounding_box());
  for (std::size_t i = 0; i < box.size(); ++i) bounds[i] = box[i];
}

}  // namespace detail
}  // namespace neurosketch

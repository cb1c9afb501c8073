#pragma once

// The box around a query, for code that reads the table.

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// A half-open box, lower bounds then upper bounds, that holds every row a query can match.
/// For the two box predicates it holds no other row. A box of longitudes needs `across`, the range of the
/// table's, to be bounded.
inline void enclosing_box(const Function& function, const double* query, double* bounds,
                          Range across = {-infinity, infinity}) {
  const std::size_t columns = function.signature.columns;
  std::fill_n(bounds, columns, -infinity);
  std::fill_n(bounds + columns, columns, infinity);
  if (function.bounding_box != nullptr) return function.bounding_box(query, bounds);
  QueryView shape = exact_view(function.signature, function.size.data(), query);
  shape.across = across;
  double room[2 * max_columns];
  const double* const box =
      with_facts(function.signature.predicate, [&](auto facts) { return facts.enclose(shape, room); });
  for (std::size_t i = 0; box != nullptr && i < 2 * columns; ++i) {
    // An endless side times a zero sine gives a NaN, which must leave the side open.
    if (function.signature.is_box() || !std::isnan(box[i])) bounds[i] = box[i];
  }
}

}  // namespace neurosketch::detail

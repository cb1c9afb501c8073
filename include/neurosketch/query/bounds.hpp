#pragma once

#include <cmath>
#include <cstddef>

#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// A half-open box, lower bounds then upper bounds, that holds every row a query can match.
/// For the two box predicates it holds no other row.
inline void enclosing_box(const Function& function, const double* query, double* bounds) {
  const std::size_t columns = function.signature.columns;
  const auto around = [&](std::size_t c, double reach) {
    // Far more than the rounding in any test of a row against the shape.
    const double padded = reach * (1 + 1e-12) + std::abs(query[c]) * 1e-15 + 1e-150;
    bounds[c] = std::isnan(padded) ? -infinity : query[c] - padded;
    bounds[columns + c] = std::isnan(padded) ? infinity : query[c] + padded;
  };
  for (std::size_t c = 0; c < columns; ++c) {
    bounds[c] = -infinity;
    bounds[columns + c] = infinity;
  }
  switch (function.signature.predicate) {
    case PredicateKind::box:
      for (std::size_t i = 0; i < 2 * columns; ++i) bounds[i] = query[i];
      break;
    case PredicateKind::fixed_box:
      for (std::size_t c = 0; c < columns; ++c) {
        bounds[c] = query[c];
        bounds[columns + c] = query[c] + function.size[c];
      }
      break;
    case PredicateKind::ball:
      for (std::size_t c = 0; c < columns; ++c) around(c, query[columns]);
      break;
    case PredicateKind::rotated_rectangle: {
      const double cos = std::abs(std::cos(query[4]));
      const double sin = std::abs(std::sin(query[4]));
      around(0, query[2] * cos + query[3] * sin);
      around(1, query[2] * sin + query[3] * cos);
      break;
    }
    case PredicateKind::half_space: break;
    case PredicateKind::custom:
      if (function.bounding_box != nullptr) function.bounding_box(query, bounds);
      break;
  }
}

}  // namespace neurosketch::detail

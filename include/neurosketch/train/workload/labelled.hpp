#pragma once

// Queries with their exact answers.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "neurosketch/exact/moments.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch::detail {

/// In random order, so that any part is a fair sample.
struct Labelled {
  Queries queries;
  Labels labels;

  [[nodiscard]] std::size_t size() const noexcept { return queries.size(); }

  [[nodiscard]] Labelled part(std::size_t from, std::size_t count) const {
    const auto cut = [&](std::span<const double> all, std::size_t width) {
      const auto some = all.subspan(from * width, count * width);
      return std::vector<double>(some.begin(), some.end());
    };
    return {{queries.parameters(), cut(queries.values(), queries.parameters())},
            {cut(labels.values, 1), cut(labels.rows, 1)}};
  }
};

/// The value at `level` of the way through `values`, which it reorders; NaN of none.
inline double quantile_in(std::vector<double>& values, double level) {
  if (values.empty()) return no_value;
  const auto rank = static_cast<std::ptrdiff_t>(std::lround(level * static_cast<double>(values.size() - 1)));
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

}  // namespace neurosketch::detail

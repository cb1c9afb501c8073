#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {

/// The queries that a sketch is trained for. By default they are uniform over the table's ranges.
struct Workload {
  /// How many columns each box bounds, chosen at random. 0: any number of them.
  std::size_t active = 0;
  /// Each range, diameter or side as a fraction of its column's span. 0: any size.
  double width = 0;
  /// Your own queries, in place of generated ones. A custom predicate needs them.
  Queries queries{};
};

namespace detail {

/// The most queries that one build takes; indices into them are 32 bits wide.
inline constexpr std::size_t max_queries = 100'000'000;

inline void validate(const Workload& workload, const Signature& signature) {
  const bool box = signature.predicate == PredicateKind::box;
  if (!workload.queries.empty()) {
    if (workload.active != 0 || workload.width != 0) {
      throw Error("a workload is either your own queries or generated from active and width, found both");
    }
    if (workload.queries.size() > max_queries) {
      throw Error("expected at most 100000000 queries, found " + std::to_string(workload.queries.size()));
    }
    return require_valid(signature, workload.queries);
  }
  if (signature.predicate == PredicateKind::custom) {
    throw Error("a custom predicate needs example queries in the workload, found none");
  }
  if (workload.active != 0 && !box) throw Error("active columns apply to the box predicate only");
  if (workload.active > signature.columns) {
    throw Error("expected at most " + std::to_string(signature.columns) + " active columns, found " +
                std::to_string(workload.active));
  }
  if (!(workload.width >= 0 && workload.width <= 1)) {
    throw Error("expected a width from 0 to 1, found " + number_text(workload.width));
  }
  if (workload.width != 0 &&
      (signature.predicate == PredicateKind::half_space || signature.predicate == PredicateKind::fixed_box)) {
    throw Error("a width does not apply to half-spaces or fixed boxes");
  }
}

/// A constant column still needs ranges around its value.
inline Range drawable(Range range) {
  if (range.span() > 0) return range;
  const double margin = std::max(0.5, std::abs(range.low) * 1e-9);
  return {range.low - margin, range.high + margin};
}

inline void draw_box(const Workload& workload, std::span<const Range> ranges, Random& random, double* query) {
  const std::size_t columns = ranges.size();
  std::size_t wanted = workload.active != 0 ? workload.active : 1 + random.below(columns);
  for (std::size_t c = 0; c < columns; ++c) {
    query[c] = -infinity;
    query[columns + c] = infinity;
    if (random.below(columns - c) >= wanted) continue;
    --wanted;
    // Bounds overshoot the data a little, so that ranges open on one side are trained too.
    double from = random.uniform(-0.01, 1.01);
    double to = random.uniform(-0.01, 1.01);
    if (workload.width > 0) {
      from = random.uniform(-0.002, 1.002 - workload.width);
      to = from + workload.width;
    }
    query[c] = ranges[c].low + ranges[c].span() * std::min(from, to);
    query[columns + c] = ranges[c].low + ranges[c].span() * std::max(from, to);
  }
}

inline void draw_shape(const Function& function, double width, std::span<const Range> ranges, Random& random,
                       double* query) {
  const std::size_t columns = ranges.size();
  const PredicateKind kind = function.signature.predicate;
  double shortest = infinity;
  double offset = 0;
  for (std::size_t c = 0; c < columns; ++c) {
    query[c] = random.uniform(ranges[c].low, ranges[c].high);
    shortest = std::min(shortest, ranges[c].span());
    if (kind == PredicateKind::fixed_box) {
      query[c] = random.uniform(ranges[c].low - function.size[c], ranges[c].high);
    } else if (kind == PredicateKind::half_space) {
      const double through = query[c];
      query[c] = random.normal() / ranges[c].span();
      offset += query[c] * through;
    }
  }
  const auto half_size = [&] { return shortest / 2 * (width > 0 ? width : random.uniform(0.02, 1)); };
  if (kind == PredicateKind::half_space) query[columns] = offset;
  if (kind == PredicateKind::ball) query[columns] = half_size();
  if (kind == PredicateKind::rotated_rectangle) {
    query[2] = half_size();
    query[3] = half_size();
    query[4] = random.uniform(0, std::numbers::pi);
  }
}

/// Generates `count` queries, or takes at most that many of the user's, in random order.
inline Queries draw(const Function& function, const Workload& workload, std::vector<Range> ranges,
                    std::size_t count, Random random) {
  if (!workload.queries.empty()) {
    auto order = random.permutation(workload.queries.size());
    order.resize(std::min(count, order.size()));
    return pick(workload.queries, order);
  }
  for (Range& range : ranges) range = drawable(range);
  const std::size_t parameters = function.signature.parameters;
  std::vector<double> values(count * parameters);
  for (std::size_t i = 0; i < count; ++i) {
    if (function.signature.predicate == PredicateKind::box) {
      draw_box(workload, ranges, random, &values[i * parameters]);
    } else {
      draw_shape(function, workload.width, ranges, random, &values[i * parameters]);
    }
  }
  return {parameters, std::move(values)};
}

}  // namespace detail
}  // namespace neurosketch

#pragma once

// The queries that a sketch is trained for: their description, and drawing them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {

/// Where generated queries put their bounds.
enum class Bounds : std::uint8_t {
  automatic,  ///< `mixed`; `uniform` under the paper's recipe; as it was built for `check` and `refresh`.
  mixed,      ///< Several kinds of filter, most of which follow the rows.
  uniform,    ///< Evenly between each column's extremes, as in the paper.
};

/// The queries that a sketch is trained for. By default they are generated, and follow the table's rows.
struct Workload {
  /// How many columns each box bounds, chosen at random. 0: any number of them.
  std::size_t active = 0;
  /// Each range, diameter or side as a fraction of its column's span. 0: any size.
  double width = 0;
  /// Your own queries, in place of generated ones. A custom predicate needs them.
  Queries queries{};
  /// Of generated queries. With your own, it governs only those that fill out a short log.
  Bounds bounds = Bounds::automatic;
  /// For the sketch of a filter: your own, which it is trained for beside generated ones.
  std::vector<Conditions> filters{};
};

namespace detail {

/// The most queries that one build takes; indices into them are 32 bits wide.
inline constexpr std::size_t max_queries = 100'000'000;

inline void validate(const Workload& workload, const Signature& signature) {
  const PredicateTraits traits = signature.traits();
  if (!workload.filters.empty())
    throw Error("expected the workload of a box or another shape as queries, found filters");
  if (!workload.queries.empty()) {
    if (workload.active != 0 || workload.width != 0) {
      throw Error("a workload is either your own queries or generated from active and width, found both");
    }
    if (workload.queries.size() > max_queries) {
      throw Error("expected at most 100000000 queries, found " + std::to_string(workload.queries.size()));
    }
    return require_valid(signature, workload.queries);
  }
  if (signature.custom_predicate()) {
    throw Error("a custom predicate needs example queries in the workload, found none");
  }
  if (workload.active != 0 && !traits.open_sides)
    throw Error("active columns apply to the box predicate only");
  if (workload.active > signature.columns) {
    throw Error("expected at most " + std::to_string(signature.columns) + " active columns, found " +
                std::to_string(workload.active));
  }
  if (!(workload.width >= 0 && workload.width <= 1)) {
    throw Error("expected a width from 0 to 1, found " + number_text(workload.width));
  }
  if (workload.width != 0 && !traits.takes_width) {
    throw Error("a width does not apply to half-spaces or fixed boxes");
  }
}

/// A constant column still needs ranges around its value.
inline Range drawable(Range range) {
  if (range.span() > 0) return range;
  const double margin = std::max(0.5, std::abs(range.low) * 1e-9);
  return {range.low - margin, range.high + margin};
}

/// Generates `count` uniform queries, or takes at most that many of the user's, in random order.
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
  const QuerySpace space = {ranges, function.size, workload.active, workload.width};
  with_facts(function.signature.predicate, [&](auto facts) {
    for (std::size_t i = 0; i < count; ++i) facts.draw(space, random, &values[i * parameters]);
  });
  return {parameters, std::move(values)};
}

}  // namespace detail
}  // namespace neurosketch

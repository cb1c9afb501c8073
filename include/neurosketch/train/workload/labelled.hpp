#pragma once

// Queries with their exact answers.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <numeric>
#include <span>
#include <string_view>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/random.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch::detail {

/// Where a query of a workload came from. Intervals are calibrated, and reported, for each kind.
enum class QueryKind : std::uint8_t {
  even_in_value,
  even_in_rank,
  around_rows,
  centred_on_rows,
  between_rows,
  one_sided,
  single_values,
  missing_or_not,
  sets,
  many_columns,
  groups,
  logged,
  nudged,
  moved
};

inline constexpr std::array<std::string_view, 14> query_kind_names = {
    "even in value", "even in rank",  "around rows",    "centred on rows", "between rows",
    "one-sided",     "single values", "missing or not", "sets and unions", "many columns",
    "groups",        "your own",      "yours, nudged",  "yours, moved"};

/// In random order, so that any part is a fair sample. `labels` is empty until they are found.
struct Labelled {
  Queries queries;
  Labels labels{};
  std::vector<QueryKind> kinds{};

  [[nodiscard]] std::size_t size() const noexcept { return queries.size(); }

  [[nodiscard]] Labelled picked(const std::vector<std::uint32_t>& indices) const {
    const auto some = [&]<class T>(const std::vector<T>& all) {
      std::vector<T> kept;
      for (std::size_t i = 0; i < indices.size() && !all.empty(); ++i) kept.push_back(all[indices[i]]);
      return kept;
    };
    return {pick(queries, indices), {some(labels.values), some(labels.rows)}, some(kinds)};
  }

  [[nodiscard]] Labelled part(std::size_t from, std::size_t count) const {
    std::vector<std::uint32_t> indices(count);
    std::iota(indices.begin(), indices.end(), static_cast<std::uint32_t>(from));
    return picked(indices);
  }
};

inline Labelled of_kind(Queries queries, QueryKind kind) {
  const std::size_t count = queries.size();
  return {std::move(queries), {}, std::vector(count, kind)};
}

/// The queries of all the parts, with no labels.
inline Labelled joined(std::initializer_list<const Labelled*> parts) {
  std::vector<double> values;
  std::vector<QueryKind> kinds;
  for (const Labelled* const part : parts) {
    values.insert(values.end(), part->queries.values().begin(), part->queries.values().end());
    kinds.insert(kinds.end(), part->kinds.begin(), part->kinds.end());
  }
  return {{(*parts.begin())->queries.parameters(), std::move(values)}, {}, std::move(kinds)};
}

/// Writes one query, and returns its kind.
using QueryMaker = std::function<QueryKind(Random&, double* query)>;

inline Labelled generate(std::size_t parameters, std::size_t count, Random random, const QueryMaker& make) {
  std::vector<double> values(count * parameters);
  std::vector<QueryKind> kinds(count);
  const std::uint64_t seed = random.bits();
  parallel_for(count, 8192, [&](std::size_t begin, std::size_t end) {
    Random own(seed, begin);
    for (std::size_t i = begin; i < end; ++i) kinds[i] = make(own, &values[i * parameters]);
  });
  return {{parameters, std::move(values)}, {}, std::move(kinds)};
}

/// The value at `level` of the way through `values`, which it reorders; NaN of none.
inline double quantile_in(std::vector<double>& values, double level) {
  if (values.empty()) return no_value;
  const auto rank = static_cast<std::ptrdiff_t>(std::lround(level * static_cast<double>(values.size() - 1)));
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

}  // namespace neurosketch::detail

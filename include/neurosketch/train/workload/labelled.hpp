#pragma once

// Queries with their exact answers.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <string_view>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/random.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/query/missing.hpp"
#include "neurosketch/query/queries.hpp"
#include "neurosketch/train/workload/filter_set.hpp"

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
  tied_columns,
  groups,
  logged,
  nudged,
  moved
};

inline constexpr std::array<std::string_view, 15> query_kind_names = {
    "even in value", "even in rank",  "around rows",    "centred on rows", "between rows",
    "one-sided",     "single values", "missing or not", "sets and unions", "many columns",
    "tied columns",  "groups",        "your own",       "yours, nudged",   "yours, moved"};

/// Queries of a shape, or else filters. They are in random order, so that any part is a fair sample.
struct Labelled {
  Queries queries{};
  std::vector<Labels> labels{};  // for each aggregate; none until they are found
  std::vector<QueryKind> kinds{};
  FilterSet filters{};

  [[nodiscard]] std::size_t size() const noexcept { return kinds.size(); }

  void add(std::span<const Condition> filter, QueryKind kind, const GroupKey& key = {}) {
    filters.add(filter, key);
    kinds.push_back(kind);
  }

  [[nodiscard]] Labelled picked(const std::vector<std::uint32_t>& indices) const {
    const auto some = [&]<class T>(const std::vector<T>& all) {
      std::vector<T> kept;
      kept.reserve(indices.size());
      for (const std::uint32_t i : indices) kept.push_back(all[i]);
      return kept;
    };
    Labelled result = {.kinds = some(kinds)};
    for (const Labels& each : labels) result.labels.push_back({some(each.values), some(each.rows)});
    if (filters.size() == 0) result.queries = pick(queries, indices);
    for (std::size_t i = 0; i < indices.size() && filters.size() != 0; ++i)
      result.filters.add(filters, indices[i]);
    return result;
  }

  /// The filters that are asked of one measure.
  [[nodiscard]] Labelled about(std::size_t measure) const {
    std::vector<std::uint32_t> indices;
    for (std::uint32_t i = 0; i < size(); ++i) {
      if (filters.size() == 0 || filters.aim(i).measure == measure) indices.push_back(i);
    }
    return picked(indices);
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
inline Labelled joined(const std::vector<const Labelled*>& parts) {
  Labelled all;
  std::vector<double> values;
  for (const Labelled* const part : parts) {
    values.insert(values.end(), part->queries.values().begin(), part->queries.values().end());
    all.kinds.insert(all.kinds.end(), part->kinds.begin(), part->kinds.end());
    for (std::size_t i = 0; i < part->filters.size(); ++i) all.filters.add(part->filters, i);
  }
  all.queries = {parts.front()->queries.parameters(), std::move(values)};
  return all;
}

/// Each filter as the box of its first range or name in each column, which is how a log is remembered and
/// varied. A negation leaves its column open.
inline Queries nearest_boxes(const FilterSet& filters, std::size_t columns) {
  std::vector<double> boxes(filters.size() * 2 * columns);
  for (std::size_t i = 0; i < filters.size(); ++i) {
    const FilterSet::Views views = filters[i];
    for (std::size_t c = 0; c < columns; ++c) {
      const ConditionView& test = views[c];
      Range side = only_missing;
      if (test.inverted) {
        side = {-infinity, infinity};
      } else if (test.key_count + test.range_count != 0) {
        const Interval first = test.key_count != 0 ? Interval{test.keys[0], test.keys[0]} : test.ranges[0];
        side = {first.low, first.high_open ? first.high : std::nextafter(first.high, infinity)};
      }
      boxes[2 * columns * i + c] = side.low;
      boxes[2 * columns * i + columns + c] = side.high;
    }
  }
  return {2 * columns, std::move(boxes)};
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

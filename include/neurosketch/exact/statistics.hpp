#pragma once

// The checks on a filter's aggregates.

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

inline std::string name_of(const Statistic& statistic) {
  return statistic.all_rows ? "count(*)" : name_of(statistic.kind, statistic.quantile);
}

/// Each once, in order. A count stands for both `count(m)` and `count(*)`.
inline std::vector<Statistic> distinct_statistics(std::span<const Statistic> statistics) {
  constexpr std::size_t most = max_statistics - 2;
  std::vector<Statistic> distinct;
  for (const Statistic& given : statistics) {
    if (given.kind >= AggregateKind::custom) throw Error("a filter takes built-in aggregates only");
    const Statistic each = {given.kind, given.kind == AggregateKind::quantile ? given.quantile : 0};
    if (!(each.quantile >= 0 && each.quantile <= 1))
      throw Error("expected a quantile from 0 to 1, found " + number_text(each.quantile));
    if (std::ranges::count(distinct, each) == 0) distinct.push_back(each);
  }
  if (distinct.empty() || distinct.size() > most)
    throw Error("expected 1 to " + std::to_string(most) + " aggregates, found " +
                std::to_string(distinct.size()));
  return distinct;
}

inline void require_measure(const std::string& name, ColumnType type, std::span<const Statistic> statistics) {
  for (const Statistic& each : statistics) {
    if (each.kind == AggregateKind::count) continue;
    if (name.empty())
      throw Error("the aggregate " + in_quotes(name_of(each)) + " needs a measure column, found none");
    if (type == ColumnType::category)
      throw Error("the aggregate " + in_quotes(name_of(each)) +
                  " needs a measure of numbers, found the category " + in_quotes(name));
  }
}

}  // namespace neurosketch::detail

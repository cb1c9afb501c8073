#pragma once

// The aggregates of a filter's sketch, chosen at run time.

#include <algorithm>
#include <string_view>
#include <vector>

#include "neurosketch/query/filter.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch {

/// One or more built-in aggregates of one measure.
struct FilterFunction {
  std::vector<Statistic> statistics;  ///< The first is the one that a report and `estimate` take by default.
  std::uint32_t places = 0;  ///< For the library's own use: the first column of each `Place`, as a bit.

  /// By the command's names, such as "count,sum,avg" or "quantile:0.9".
  [[nodiscard]] static FilterFunction named(std::string_view names) {
    FilterFunction function;
    for (std::size_t start = 0; start <= names.size();) {
      const std::size_t end = std::min(names.find(',', start), names.size());
      std::string_view name = names.substr(start, end - start);
      while (name.starts_with(' ')) name.remove_prefix(1);
      const auto [kind, quantile] = detail::aggregate_named(name);
      function.statistics.push_back({kind, quantile});
      start = end + 1;
    }
    return function;
  }

  /// Of an aggregate's type, or of `Aggregates<...>`.
  template <detail::AnyAggregate A>
  [[nodiscard]] static FilterFunction of() {
    return {{detail::statistics_of<A>.begin(), detail::statistics_of<A>.end()}};
  }
};

}  // namespace neurosketch

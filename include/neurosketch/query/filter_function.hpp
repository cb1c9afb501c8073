#pragma once

// The aggregates of a filter's sketch, chosen at run time.

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/query/filter.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch {

/// One or more built-in aggregates, of the table's own measure or of each of some of its columns.
struct FilterFunction {
  std::vector<Statistic> statistics;  ///< The first is the one that a report and `estimate` take by default.
  std::uint32_t places = 0;  ///< For the library's own use: the first column of each `Place`, as a bit.
  /// The columns of the table that are measures, in place of its own.
  std::vector<std::string> measures{};
  /// How many of the table's first columns a filter tests, if the rest are only measures. 0: all.
  std::size_t tested = 0;

  /// Every built-in aggregate, and with those a quantile at any level.
  static constexpr std::string_view every_aggregate = "count,sum,avg,std,min,median,max";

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

  /// Of an aggregate's type, of `Aggregates<...>` or of `Measures<...>`.
  template <detail::AnyAggregate A>
  [[nodiscard]] static FilterFunction of() {
    if (detail::measures_of<A>.empty())
      return {{detail::statistics_of<A>.begin(), detail::statistics_of<A>.end()}};
    FilterFunction function = named(every_aggregate);
    function.measures.assign(detail::measures_of<A>.begin(), detail::measures_of<A>.end());
    return function;
  }
};

}  // namespace neurosketch

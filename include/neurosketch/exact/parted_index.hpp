#pragma once

// Moments of boxes on many columns. A kd-tree cuts the table into parts with a bitmap index each. A query
// skips the parts that it misses, and the columns that do not cut a part. Many queries go through one part at
// a time, so that its bitmaps stay in the cache.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/exact/bitmap_index.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch::detail {

/// Some rows of a table, in the given order.
inline Table rows_of(const Table& table, std::span<const std::uint32_t> rows) {
  std::vector<Column> columns(table.columns() + 1);
  for (std::size_t c = 0; c < columns.size(); ++c) {
    const bool measure = c == table.columns();
    const auto values = measure ? table.measure() : table.column(c);
    columns[c].name = measure ? table.measure_name() : table.column_name(c);
    columns[c].values.reserve(rows.size());
    for (const std::uint32_t row : rows) columns[c].values.push_back(values[row]);
  }
  Column measure = std::move(columns.back());
  columns.pop_back();
  return {std::move(columns), std::move(measure)};
}

class PartedIndex {
 public:
  PartedIndex(const Table& table, AggregateKind kind) : kind_(kind) {
    std::vector<std::uint32_t> order(table.rows());
    std::iota(order.begin(), order.end(), 0);
    std::vector<std::span<std::uint32_t>> members;
    split(table, order, 0, members);
    parts_.resize(members.size());
    parallel_for(parts_.size(), 1,
                 [&](std::size_t p, std::size_t) { parts_[p].emplace(rows_of(table, members[p])); });
  }

  /// Adds to `results[i]` for each i of `chosen`.
  void add_moments(const Function& function, const Queries& queries, std::span<const std::uint32_t> chosen,
                   std::vector<Moments>& results) const {
    BitmapIndex::Mask mask;
    for (const std::optional<Part>& part : parts_) {
      for (const std::uint32_t i : chosen) {
        const Region region(function, queries[i].data(), part->ranges);
        if (region.empty()) continue;
        part->index.match(region, mask);
        results[i].merge(part->index.moments(mask, kind_));
      }
    }
  }

 private:
  // Smaller parts are skipped more often, but each has a fixed cost.
  static constexpr std::size_t most_rows = 32768;

  struct Part {
    std::vector<Range> ranges;
    BitmapIndex index;

    explicit Part(const Table& rows) : ranges(ranges_of(rows)), index(rows) {}
  };

  /// At the median of each column in turn.
  static void split(const Table& table, std::span<std::uint32_t> rows, std::size_t depth,
                    std::vector<std::span<std::uint32_t>>& parts) {
    if (rows.size() <= most_rows) return parts.push_back(rows);
    const auto column = table.column(depth % table.columns());
    const std::size_t half = rows.size() / 2;
    std::nth_element(
        rows.begin(), rows.begin() + static_cast<std::ptrdiff_t>(half), rows.end(),
        [&](std::uint32_t a, std::uint32_t b) { return std::pair(column[a], a) < std::pair(column[b], b); });
    split(table, rows.first(half), depth + 1, parts);
    split(table, rows.subspan(half), depth + 1, parts);
  }

  AggregateKind kind_;
  std::vector<std::optional<Part>> parts_;
};

}  // namespace neurosketch::detail

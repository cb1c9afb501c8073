#pragma once

// Exact answers to filters, from the bitmap index.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/exact/bitmap_index.hpp"

namespace neurosketch::detail {

/// What a filter matches, in a form that merges.
struct FilterTotals {
  double rows = 0;
  Moments measure{};  // of the rows that have one

  void merge(const FilterTotals& other) noexcept {
    rows += other.rows;
    measure.merge(other.measure);
  }

  /// Of any but a quantile.
  [[nodiscard]] double value(const Statistic& statistic) const noexcept {
    return statistic.all_rows ? rows : value_of(statistic.kind, measure);
  }
};

inline std::string wrong_count(std::size_t columns, std::size_t conditions) {
  return "expected a filter of " + std::to_string(columns) + " conditions, found " +
         std::to_string(conditions);
}

inline std::string unsuited(const std::string& column, ColumnType type) {
  return "expected a condition that suits the " + std::string(to_string(type)) + " column " +
         in_quotes(column) + ", in order and with no NaN";
}

class FilterIndex : public BitmapIndex {
 public:
  /// The rows that a filter matches. Keep one for each thread.
  using Matches = Mask;

  explicit FilterIndex(const Table& table) : FilterIndex(table, table.columns()) {}

  /// The measure is a column, or past those the table's own.
  FilterIndex(const Table& table, std::size_t measure)
      : BitmapIndex(small_enough(table), measure < table.columns() ? table.column(measure) : table.measure(),
                    false) {
    for (std::size_t c = 0; c < table.columns(); ++c)
      infos_.push_back({table.column_name(c), table.column_type(c)});
  }

  /// The measure's sum and scatter are found only `with_sums`.
  [[nodiscard]] FilterTotals totals(const Matches& matches, bool with_sums) const {
    return {static_cast<double>(matches.rows), with_sums && matches.rows > 0
                                                   ? all_moments(matches)
                                                   : Moments{static_cast<double>(measured(matches))}};
  }

  [[nodiscard]] double answer(std::span<const ConditionView> filter, const Statistic& statistic) const {
    if (filter.size() != infos_.size()) throw Error(wrong_count(infos_.size(), filter.size()));
    for (std::size_t c = 0; c < filter.size(); ++c) {
      if (!filter[c].suits(infos_[c].type)) throw Error(unsuited(infos_[c].name, infos_[c].type));
      const Area* const area = filter[c].area;
      if (area != nullptr &&
          (area->latitude >= filter.size() || infos_[area->latitude].type != ColumnType::number))
        throw Error("expected an area's latitude to be a column of numbers");
    }
    Matches matches;
    match(filter.data(), matches);
    const bool ranked = statistic.kind == AggregateKind::quantile;
    const FilterTotals found = totals(matches, !ranked && statistic.kind != AggregateKind::count);
    return ranked ? quantile(matches, found.measure.rows, statistic.quantile) : found.value(statistic);
  }

 private:
  static const Table& small_enough(const Table& table) {
    if (table.rows() >= UINT32_MAX) throw Error("expected fewer than 2^32 rows in memory");
    return table;
  }

  std::vector<ColumnInfo> infos_;  // of the columns
};

}  // namespace neurosketch::detail

#pragma once

// The rows that a filter sketch keeps as they are: all of a very small table, or else those with an extreme
// measure.

#include <cstddef>

#include "neurosketch/encoders/filter/axis.hpp"
#include "neurosketch/model/apart_rows.hpp"

namespace neurosketch::detail {

template <class Isa>
class KeptRows {
 public:
  NEUROSKETCH_INLINE explicit KeptRows(const Byte* data) noexcept
      : data_(data), header_(view<FilterHeader>(data)) {}

  /// Of a sketch that keeps its whole table. `rows` counts those with no measure too.
  [[gnu::noinline]] Prior answer(const FilterQuery& query, const StatisticEntry& statistic) const noexcept {
    double values[max_kept_rows];
    std::size_t rows = 0;
    std::size_t count = 0;
    double sum = 0;
    for_each_match(query, [&](double measure) {
      ++rows;
      if (__builtin_isnan(measure)) return;
      std::size_t at = count++;  // they ascend already by the first measure
      for (; at > 0 && values[at - 1] > measure; --at) values[at] = values[at - 1];
      values[at] = measure;
      sum += measure;
    });
    const auto measured = static_cast<double>(statistic.all_rows != 0 ? rows : count);
    Prior prior = {measured, 0, measured == 0 ? Outcome::empty : Outcome::exact, static_cast<float>(rows)};
    if (measured == 0 || statistic.kind == AggregateKind::count) return prior;
    prior.value = statistic.kind == AggregateKind::sum ? sum : sum / measured;
    if (statistic.kind == AggregateKind::std) {
      double scatter = 0;
      for (std::size_t i = 0; i < count; ++i)
        scatter += (values[i] - prior.value) * (values[i] - prior.value);
      prior.value = __builtin_sqrt(scatter / measured);
    } else if (statistic.kind == AggregateKind::quantile) {
      const double rank = statistic.quantile * (measured - 1);
      const auto lower = static_cast<std::size_t>(rank);
      const double share = rank - static_cast<double>(lower);
      prior.value = share == 0 ? values[lower] : values[lower] + share * (values[lower + 1] - values[lower]);
    }
    return prior;
  }

  [[gnu::noinline]] Extremes extremes(const FilterQuery& query) const noexcept {
    Extremes found{};
    for_each_match(query, [&](double measure) {
      const double excess = measure - header_.stand_in;
      found = {found.rows + 1, found.sum + excess, found.squares + excess * excess};
    });
    return found;
  }

 private:
  template <class Take>
  void for_each_match(const FilterQuery& query, Take take) const noexcept {
    const std::size_t measure = header_.columns - measure_of(data_).from_end;
    const Byte* row = data_ + header_.kept_at;
    for (std::size_t r = 0; r < header_.kept_rows; ++r, row += (header_.columns + 1) * sizeof(double)) {
      std::size_t c = 0;
      while (c < header_.columns && matches(query, c, row)) ++c;
      if (c == header_.columns) take(peek<double>(row, measure));
    }
  }

  [[nodiscard]] bool matches(const FilterQuery& query, std::size_t column, const Byte* row) const noexcept {
    const auto value = peek<double>(row, column);
    const ConditionView& test = query.condition(column);
    if (!test.matches(value)) return false;
    if (test.area != nullptr && !AreaTest(*test.area).holds(value, peek<double>(row, test.area->latitude)))
      return false;
    const Cut* const cut = query.cut(column);
    if (cut == nullptr || __builtin_isnan(value)) return cut == nullptr || cut->missing;
    const AxisReader<Isa> axis(data_, column);
    return cut->holds(axis.is_category() && axis.knot(axis.knots_below(value)) != value ? other_categories
                                                                                        : value);
  }

  const Byte* data_;
  const FilterHeader& header_;
};

}  // namespace neurosketch::detail

#pragma once

// Finds the block of a measure, and in it the entry of a statistic.

#include <cstddef>

#include "neurosketch/encoders/filter/layout.hpp"

namespace neurosketch::detail {

NEUROSKETCH_INLINE ListedMeasure listed_measure(const Byte* model, std::size_t number) noexcept {
  return peek<ListedMeasure>(model + measure_of(model).listed_at, number);
}

/// Null past the last.
NEUROSKETCH_INLINE const Byte* block_of(const Byte* model, std::size_t measure) noexcept {
  if (measure == 0) return model;
  return measure < measure_of(model).listed ? model + listed_measure(model, measure).block_at : nullptr;
}

/// By the `category_key` of a name that the sketch is known to have.
NEUROSKETCH_INLINE std::size_t measure_with_key(const Byte* model, double key) noexcept {
  std::size_t number = 0;
  while (number + 1 < measure_of(model).listed && listed_measure(model, number).key != key) ++number;
  return number;
}

/// What answers a statistic. Its entry is null if the sketch has none that does.
class FoundStatistic {
 public:
  NEUROSKETCH_INLINE FoundStatistic(const Byte* model, const Statistic& wanted) noexcept
      : block(block_of(model, wanted.measure)) {
    if (block == nullptr) return;
    // Only the first block counts all rows, which are also those of any measure that no row lacks.
    const bool of_all = wanted.kind == AggregateKind::count &&
                        (wanted.all_rows || view<FilterHeader>(block).has_presence == 0);
    if (of_all) block = model;
    const auto& header = view<FilterHeader>(block);
    for (std::size_t i = 0; i < header.statistics; ++i) {
      const auto& each = view<StatisticEntry>(block + statistic_at(header.columns, i));
      if (each.kind != wanted.kind) continue;
      if (wanted.kind == AggregateKind::count && header.has_presence != 0 && (each.all_rows != 0) != of_all)
        continue;
      // That of any level comes after the others.
      const bool levels = wanted.kind == AggregateKind::quantile;
      if (levels && (each.reach & StatisticFlags::any_level) != 0) {
        if (wanted.quantile >= 0 && wanted.quantile <= 1) take(each, wanted.quantile);
      } else if (!levels || each.quantile == wanted.quantile) {
        entry = &each;
        return;
      }
    }
  }

  /// An entry of a block. The level is for that of any.
  NEUROSKETCH_INLINE FoundStatistic(const Byte* of, const StatisticEntry& stored, double level) noexcept
      : block(of), entry(&stored) {
    if ((stored.reach & StatisticFlags::any_level) != 0) take(stored, level);
  }

  FoundStatistic(const FoundStatistic&) = delete;

  const Byte* block;
  const StatisticEntry* entry = nullptr;

 private:
  NEUROSKETCH_INLINE void take(const StatisticEntry& any, double level) noexcept {
    __builtin_memcpy(&at_level_, &any, sizeof(any));
    at_level_.quantile = level;
    entry = &at_level_;
  }

  union {  // which leaves it unset
    StatisticEntry at_level_;
  };
};

}  // namespace neurosketch::detail

#pragma once

// The exact engine for large batches of boxes on one or two columns.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/exact/limbs.hpp"
#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// Answers many boxes that bound the same two columns, x and y, at once: a plane sweep, as in offline range
/// counting. Rows enter a tree of sums over y in the order of x, and a box is what has entered between its
/// two bounds. The sums are of limbs, so that the subtraction is exact.
class Sweep {
 public:
  struct Rectangle {
    std::array<double, 2> lo;
    std::array<double, 2> hi;
  };

  Sweep(const Table& table, AggregateKind kind)
      : measure_(table.measure()),
        squares_(kind == AggregateKind::std),
        limbs_(measure_, kind, sum_bits - static_cast<int>(std::bit_width(table.rows()))),
        columns_(table.columns()) {
    parallel_for(columns_.size(), 1, [&](std::size_t c, std::size_t) {
      SortedColumn& column = columns_[c];
      column.values = table.column(c);
      column.order = ascending_order(column.values);
      for (std::size_t i = 0; i < column.order.size(); i += sample_step) {
        column.samples.push_back(column.values[column.order[i]]);
      }
    });
  }

  [[nodiscard]] bool suitable() const noexcept { return limbs_.suitable(); }

  [[nodiscard]] std::vector<Moments> moments(std::size_t x, std::size_t y,
                                             std::span<const Rectangle> boxes) const {
    return squares_ ? run<8>(columns_[x], columns_[y], boxes) : run<4>(columns_[x], columns_[y], boxes);
  }

 private:
  static constexpr std::size_t sample_step = 8;
  static constexpr std::size_t fan = 16;  // a wider tree costs each row fewer writes, and each box more reads
  static constexpr std::size_t prefetch_rows = 16;  // far enough ahead to hide a cache miss
  static constexpr int sum_bits = 51;               // a sum of limbs over all rows stays exact in a double

  struct SortedColumn {
    std::span<const double> values;
    std::vector<std::uint32_t> order;
    std::vector<double> samples;  // every eighth value in order, few enough to stay in the cache

    [[nodiscard]] std::size_t rows_below(double bound) const {
      std::size_t sample = 0;
      for (std::size_t size = samples.size(); size > 1; size -= size / 2) {
        sample += samples[sample + size / 2] < bound ? size / 2 : 0;
      }
      std::size_t rows = sample * sample_step;
      for (std::size_t i = rows, end = std::min(order.size(), i + sample_step); i < end; ++i) {
        rows += values[order[i]] < bound ? 1 : 0;
      }
      return rows;
    }
  };

  /// Sums of slots, of sixteen slots, and so on: few writes for each of the many rows.
  template <std::size_t Lanes>
  class SumTree {
   public:
    struct alignas(Lanes * sizeof(double)) Cell : std::array<double, Lanes> {
      void add(const double* other) noexcept {
        for (std::size_t k = 0; k < Lanes; ++k) (*this)[k] += other[k];
      }
    };

    explicit SumTree(std::size_t slots) {
      do {
        levels_.emplace_back(slots + 1);
        slots /= fan;
      } while (slots > 1);
    }

    void add(std::size_t slot, const Limbs::Sums row) noexcept {
      for (std::vector<Cell>& level : levels_) {
        level[slot].add(row.data());
        slot /= fan;
      }
    }

    [[nodiscard]] Cell between(std::size_t from, std::size_t to) const noexcept {
      Cell total{};
      for (const std::vector<Cell>& level : levels_) {
        const bool last = &level == &levels_.back() || to - from < fan;
        const std::size_t up = last ? to : (from + fan - 1) / fan * fan;
        const std::size_t down = last ? to : to / fan * fan;
        for (; from < up; ++from) total.add(level[from].data());
        for (; to > down; --to) total.add(level[to - 1].data());
        if (last) break;
        from /= fan;
        to /= fan;
      }
      return total;
    }

   private:
    std::vector<std::vector<Cell>> levels_;
  };

  template <std::size_t Lanes>
  [[nodiscard]] std::vector<Moments> run(const SortedColumn& x, const SortedColumn& y,
                                         std::span<const Rectangle> boxes) const {
    const std::size_t rows = measure_.size();
    std::vector<std::uint64_t> events;  // rows entered, then twice the box plus 1 for its upper bound
    std::vector<std::array<std::uint32_t, 2>> ranges;
    // The boxes' bounds cut the ranks of y into slots.
    std::vector<std::uint32_t> slot_of_rank(rows + 1);
    for (std::size_t i = 0; i < boxes.size(); ++i) {
      events.push_back(std::uint64_t{x.rows_below(boxes[i].lo[0])} << 32U | 2 * i);
      events.push_back(std::uint64_t{x.rows_below(boxes[i].hi[0])} << 32U | (2 * i + 1));
      ranges.push_back({static_cast<std::uint32_t>(y.rows_below(boxes[i].lo[1])),
                        static_cast<std::uint32_t>(y.rows_below(boxes[i].hi[1]))});
      slot_of_rank[ranges[i][0]] = slot_of_rank[ranges[i][1]] = 1;
    }
    std::sort(events.begin(), events.end());
    std::vector<std::uint32_t> slot_of_row(rows);
    for (std::size_t rank = 0; rank < rows; ++rank) {
      slot_of_row[y.order[rank]] = slot_of_rank[rank];
      slot_of_rank[rank + 1] += slot_of_rank[rank];
    }

    SumTree<Lanes> tree(slot_of_rank[rows]);
    std::vector<typename SumTree<Lanes>::Cell> before(boxes.size());
    std::vector<Moments> results(boxes.size());
    std::size_t entered = 0;
    for (const std::uint64_t event : events) {
      for (; entered < event >> 32U; ++entered) {
        const std::uint32_t ahead = x.order[std::min(entered + prefetch_rows, rows - 1)];
        __builtin_prefetch(&slot_of_row[ahead]);
        __builtin_prefetch(&measure_[ahead]);
        tree.add(slot_of_row[x.order[entered]], limbs_.split(measure_[x.order[entered]]));
      }
      const std::size_t box = (event & 0xffffffffU) / 2;
      const auto sums = tree.between(slot_of_rank[ranges[box][0]], slot_of_rank[ranges[box][1]]);
      if (event % 2 == 0) {
        before[box] = sums;
        continue;
      }
      Limbs::Sums inside{};
      for (std::size_t k = 0; k < Lanes; ++k) inside[k] = sums[k] - before[box][k];
      results[box] = limbs_.moments(inside);
    }
    return results;
  }

  std::span<const double> measure_;
  bool squares_;
  Limbs limbs_;
  std::vector<SortedColumn> columns_;
};

}  // namespace neurosketch::detail

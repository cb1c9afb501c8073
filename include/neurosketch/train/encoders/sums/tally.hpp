#pragma once

// Collects the sums of a plan's cells from the rows.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/table/table.hpp"
#include "neurosketch/train/encoders/sums/plan.hpp"

namespace neurosketch::detail {

/// The last knot at or below each value. All searches take each step together, so their loads overlap.
inline void find_knots(const std::vector<double>& knots, std::span<const double> values,
                       std::uint32_t* found) {
  std::fill_n(found, values.size(), 0);
  for (auto size = static_cast<std::uint32_t>(knots.size()); size > 1; size -= size / 2) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      found[i] += size / 2 * static_cast<std::uint32_t>(knots[found[i] + size / 2] <= values[i]);
    }
  }
}

/// The sums in each cell of a plan's tables, before they become prefix sums. Tallies of pieces merge.
struct SumsTally {
  /// A table for each column, then one for each grid. Along every axis, entry 0 stays empty.
  std::vector<std::vector<Sums>> tables;
  /// For each column and knot, whether a row lies between it and the next knot.
  std::vector<std::vector<std::uint8_t>> mixed;
  Range sum = {0, 0};  // of the negative centred measures, and of the positive ones

  SumsTally() = default;

  explicit SumsTally(const SumsPlan& plan) {
    for (const AxisPlan& axis : plan.axes) {
      tables.emplace_back(axis.knots.size() + 1);
      mixed.emplace_back(axis.knots.size());
    }
    for (const std::uint32_t set : plan.grids) tables.emplace_back(plan.grid_cells(set));
  }

  void collect(const SumsPlan& plan, const Table& table) {
    // Blocks of rows keep one table at a time in the cache.
    constexpr std::size_t block = 8192;
    std::vector<Sums> rows(block);
    std::vector<std::vector<std::uint32_t>> cells(plan.axes.size(), std::vector<std::uint32_t>(block));
    std::vector<std::vector<std::uint32_t>> cell_of_knot;
    for (const AxisPlan& axis : plan.axes) {
      auto& found = cell_of_knot.emplace_back();
      for (std::uint32_t k = 0; k < axis.knots.size(); ++k) {
        found.push_back(
            static_cast<std::uint32_t>(std::ranges::upper_bound(axis.lines, k) - axis.lines.begin()));
      }
    }
    for (std::size_t start = 0; start < table.rows(); start += block) {
      const std::size_t size = std::min(block, table.rows() - start);
      for (std::size_t i = 0; i < size; ++i) {
        const double value = plan.centred(table.measure()[start + i]);
        rows[i] = {1, value, value * value};
        (value < 0 ? sum.low : sum.high) += value;
      }
      for (std::size_t c = 0; c < plan.axes.size(); ++c) {
        const std::vector<double>& knots = plan.axes[c].knots;
        const auto values = table.column(c).subspan(start, size);
        find_knots(knots, values, cells[c].data());
        for (std::size_t i = 0; i < size; ++i) {
          const std::uint32_t knot = cells[c][i];
          tables[c][knot + 1].add(rows[i]);
          mixed[c][knot] |= static_cast<std::uint8_t>(values[i] != knots[knot]);
          cells[c][i] = cell_of_knot[c][knot];
        }
      }
      for (std::size_t g = 0; g < plan.grids.size(); ++g) {
        std::array<const std::uint32_t*, max_arity> along = {cells[0].data(), cells[0].data(),
                                                             cells[0].data()};
        std::array<std::size_t, max_arity> strides{};
        std::size_t stride = 1;
        for (std::uint32_t set = plan.grids[g], a = 0; set != 0; set &= set - 1, ++a) {
          along.at(a) = cells[std::countr_zero(set)].data();
          strides.at(a) = stride;
          stride *= plan.axes[std::countr_zero(set)].lines.size() + 1;
        }
        Sums* const grid = tables[plan.axes.size() + g].data();
        for (std::size_t i = 0; i < size; ++i) {
          grid[along[0][i] + along[1][i] * strides[1] + along[2][i] * strides[2]].add(rows[i]);
        }
      }
    }
  }

  void merge(const SumsTally& other) {
    const auto same_size = [](const auto& a, const auto& b) { return a.size() == b.size(); };
    if (!std::ranges::equal(tables, other.tables, same_size) ||
        !std::ranges::equal(mixed, other.mixed, same_size)) {
      throw Error("partial results were made for different encoders");
    }
    for (std::size_t t = 0; t < tables.size(); ++t) {
      for (std::size_t i = 0; i < tables[t].size(); ++i) tables[t][i].add(other.tables[t][i]);
    }
    for (std::size_t c = 0; c < mixed.size(); ++c) {
      for (std::size_t k = 0; k < mixed[c].size(); ++k) mixed[c][k] |= other.mixed[c][k];
    }
    sum = {sum.low + other.sum.low, sum.high + other.sum.high};
  }
};

void fields(auto& wire, Is<SumsTally> auto& tally) { wire(tally.tables, tally.mixed, tally.sum); }

}  // namespace neurosketch::detail

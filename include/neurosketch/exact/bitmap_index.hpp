#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/parallel.hpp"
#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// Finds the rows that a query matches as a bit mask. Rows are in the order of their measure, so a quantile
/// is a matter of counting bits. Each column has bitmaps of the rows below some of its values, and only rows
/// near a bound are looked at.
class BitmapIndex {
 public:
  /// The matches of one query; reuse it to save allocations.
  struct Mask {
    std::vector<std::uint64_t> bits;
    std::vector<std::uint64_t> sure;
    std::size_t rows = 0;
  };

  explicit BitmapIndex(const Table& table) : words_((table.rows() + 63) / 64), columns_(table.columns()) {
    const auto order = ascending_order(table.measure());
    blocks_ = blocks_of<64>(table, order);
    for (const std::uint32_t row : order) values_.push_back(table.measure()[row]);
    // 64 bitmaps take as much memory as the column itself.
    const std::size_t bins = table.rows() * table.columns() <= 250'000 ? 256 : 64;
    parallel_for(columns_.size(), 1, [&](std::size_t c, std::size_t) { index_column(table.column(c), order, bins, c); });
  }

  void match(const Region& region, Mask& mask) const {
    mask.rows = 0;
    mask.bits.assign(words_, region.empty() ? 0 : ~std::uint64_t{0});
    if (region.empty()) return;
    mask.bits.back() >>= words_ * 64 - values_.size();
    mask.sure.assign(words_, region.is_box() ? ~std::uint64_t{0} : 0);
    for (const std::size_t c : region.active()) {
      const auto [surely_under, maybe_under] = below(c, region.lo(c));
      const auto [surely_within, maybe_within] = below(c, region.hi(c));
      keep(mask.bits.data(), maybe_within, surely_under);
      if (region.is_box()) keep(mask.sure.data(), surely_within, maybe_under);
    }
    for (std::size_t w = 0; w < words_; ++w) {
      if (const std::uint64_t doubtful = mask.bits[w] & ~mask.sure[w]; doubtful != 0) {
        mask.bits[w] &= ~misses(region, w, doubtful);
      }
      mask.rows += std::popcount(mask.bits[w]);
    }
  }

  /// The measure of the matching row with this rank, from 0.
  [[nodiscard]] double select(const Mask& mask, std::size_t rank) const {
    std::size_t w = 0;
    for (; w + 1 < words_ && rank >= static_cast<std::size_t>(std::popcount(mask.bits[w])); ++w) {
      rank -= std::popcount(mask.bits[w]);
    }
    std::uint64_t word = mask.bits[w];
    for (; rank > 0 && word != 0; --rank) word &= word - 1;
    return word == 0 ? no_value : values_[w * 64 + std::countr_zero(word)];
  }

  /// Calls `visit` with the measure of each matching row, in ascending order.
  template <class Visit>
  void for_each(const Mask& mask, Visit visit) const {
    for (std::size_t w = 0; w < words_; ++w) {
      for (std::uint64_t word = mask.bits[w]; word != 0; word &= word - 1) {
        visit(values_[w * 64 + std::countr_zero(word)]);
      }
    }
  }

  [[nodiscard]] Moments moments(const Mask& mask, AggregateKind kind) const {
    Moments total = {static_cast<double>(mask.rows)};
    if (mask.rows == 0 || kind == AggregateKind::count || !from_moments(kind)) return total;
    for_each(mask, [&](double value) { total.sum += value; });
    if (kind != AggregateKind::std) return total;
    double drift = 0;
    for_each(mask, [&, mean = total.sum / total.rows](double value) {
      drift += value - mean;
      total.scatter += (value - mean) * (value - mean);
    });
    return {total.rows, total.sum + drift, total.scatter - drift * drift / total.rows};
  }

 private:
  struct ColumnBitmaps {
    std::vector<double> edges;  // ascending, ending with infinity
    std::vector<double> under;  // the greatest value below each edge
    std::vector<std::uint64_t> bitmaps;
  };

  void index_column(std::span<const double> column, const std::vector<std::uint32_t>& order, std::size_t bins,
                    std::size_t c) {
    std::vector<double> values;
    values.reserve(order.size());
    for (const std::uint32_t row : order) values.push_back(column[row]);
    const auto ascending = ascending_order(values);
    ColumnBitmaps& index = columns_[c];
    std::vector<std::uint64_t> seen(words_);
    double previous = -infinity;
    std::size_t since = values.size();
    const auto add_edge = [&](double edge) {
      index.edges.push_back(edge);
      index.under.push_back(previous);
      index.bitmaps.insert(index.bitmaps.end(), seen.begin(), seen.end());
      since = 0;
    };
    index.bitmaps.reserve((bins + 2) * words_);
    for (const std::uint32_t row : ascending) {
      if (values[row] > previous && since * bins >= values.size()) add_edge(values[row]);
      seen[row / 64] |= std::uint64_t{1} << (row % 64);
      previous = values[row];
      ++since;
    }
    add_edge(infinity);
  }

  /// Bitmaps of the rows that are surely below `bound`, and of those that may be.
  [[nodiscard]] std::pair<const std::uint64_t*, const std::uint64_t*> below(std::size_t c, double bound) const {
    const ColumnBitmaps& index = columns_[c];
    const std::size_t edge = std::lower_bound(index.edges.begin(), index.edges.end(), bound) - index.edges.begin();
    const std::uint64_t* const maybe = &index.bitmaps[edge * words_];
    return {edge == 0 || index.under[edge] < bound ? maybe : maybe - words_, maybe};
  }

  void keep(std::uint64_t* __restrict bits, const std::uint64_t* with, const std::uint64_t* without) const {
    for (std::size_t w = 0, words = words_; w < words; ++w) bits[w] &= with[w] & ~without[w];
  }

  [[nodiscard]] std::uint64_t misses(const Region& region, std::size_t word, std::uint64_t doubtful) const {
    const double* const block = &blocks_[word * 64 * columns_.size()];
    std::uint64_t missed = 0;
    if (std::popcount(doubtful) > 6) {
      std::array<double, 64> kept;
      region.test<64>(block, 64, kept.data());
      for (std::uint64_t i = 0; i < 64; ++i) missed |= static_cast<std::uint64_t>(kept[i] == 0) << i;
      return missed;
    }
    for (; doubtful != 0; doubtful &= doubtful - 1) {
      const int i = std::countr_zero(doubtful);
      missed |= static_cast<std::uint64_t>(!region.contains(block + i, 64)) << i;
    }
    return missed;
  }

  std::size_t words_;
  std::vector<ColumnBitmaps> columns_;
  std::vector<double> blocks_;
  std::vector<double> values_;
};

}  // namespace neurosketch::detail

#pragma once

// The exact engine that finds the matching rows themselves: for quantiles, a user's code and wide boxes.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// Finds the rows that a query matches as a bit mask. Rows are in the order of their measure, so a quantile
/// is a matter of counting bits. Each column has bitmaps of the rows below some of its values, and only the
/// rows between a bound and the nearest such value are handled one by one. These are the range-encoded
/// bitmaps of Chan and Ioannidis (1998), over bins.
class BitmapIndex {
 public:
  /// The matches of one query; reuse it to save allocations.
  struct Mask {
    std::vector<std::uint64_t> bits;
    std::size_t rows = 0;
    std::vector<double> block;  // scratch space
  };

  explicit BitmapIndex(const Table& table)
      : words_((table.rows() + 511) / 512 * 8), columns_(table.columns()) {
    const auto order = ascending_order(table.measure());
    blocks_ = blocks_of(table, order);
    for (const std::uint32_t row : order) values_.push_back(table.measure()[row]);
    values_.resize(words_ * 64, infinity);
    // 128 bitmaps take twice the memory of the column itself.
    constexpr std::size_t bins = 128;
    parallel_for(columns_.size(), 1,
                 [&](std::size_t c, std::size_t) { index_column(table.column(c), order, bins, c); });
  }

  void match(const Region& region, Mask& mask) const {
    mask.rows = 0;
    if (region.empty()) return;
    mask.bits.resize(words_);
    std::uint64_t* const bits = mask.bits.data();
    const std::uint64_t* so_far = &columns_[0].bitmaps[columns_[0].bitmaps.size() - words_];
    if (region.active().empty()) std::copy_n(so_far, words_, bits);
    for (const std::size_t c : region.active()) {
      const ColumnBitmaps& column = columns_[c];
      const auto [below, from] = column.place(region.lo(c));
      const auto [below_to, to] = column.place(region.hi(c));
      const std::size_t above = below_to + static_cast<std::size_t>(to > column.edges[below_to]);
      const std::uint64_t* const without = &column.bitmaps[below * words_];
      const std::uint64_t* const with = &column.bitmaps[above * words_];
      for (std::size_t w = 0, words = words_; w < words; w += wide_lanes) {
        const Words kept =
            load_wide<Words>(so_far + w) & load_wide<Words>(with + w) & ~load_wide<Words>(without + w);
        std::memcpy(bits + w, &kept, sizeof(kept));
      }
      so_far = bits;
      for (const auto& [first, last] :
           {std::pair(column.edges[below], from), std::pair(to, column.edges[above])}) {
        for (std::size_t i = first; i < last; ++i)
          bits[column.rows[i] / 64] &= ~(std::uint64_t{1} << column.rows[i] % 64);
      }
    }
    if (!region.is_box()) keep_matching(region, mask);
    std::size_t rows = 0;
    for (const std::uint64_t word : mask.bits) rows += std::popcount(word);
    mask.rows = rows;
  }

  /// The measure of the matching row with this rank, from 0, and of the next one; NaN where there is none.
  [[nodiscard]] std::array<double, 2> select(const Mask& mask, std::size_t rank) const {
    std::array<double, 2> found = {no_value, no_value};
    if (rank >= mask.rows) return found;
    std::size_t w = 0;
    for (; rank >= static_cast<std::size_t>(std::popcount(mask.bits[w])); ++w)
      rank -= std::popcount(mask.bits[w]);
    std::uint64_t word = mask.bits[w];
    for (; rank > 0; --rank) word &= word - 1;
    for (double& value : found) {
      while (word == 0 && ++w < words_) word = mask.bits[w];
      if (word != 0) value = values_[w * 64 + std::countr_zero(word)];
      word &= word - 1;
    }
    return found;
  }

  /// The matching rows whose measure is at least `from` and below `to`.
  [[nodiscard]] Slice slice(const Mask& mask, double from, double to) const {
    const std::size_t first = std::lower_bound(values_.begin(), values_.end(), from) - values_.begin();
    const std::size_t end = std::lower_bound(values_.begin(), values_.end(), to) - values_.begin();
    std::size_t rows = 0;
    std::size_t least = 0;
    std::size_t most = 0;
    for (std::size_t w = first / 64; w * 64 < end && mask.rows > 0; ++w) {
      std::uint64_t word = mask.bits[w];
      if (w == first / 64) word &= ~std::uint64_t{0} << first % 64;
      if (w == end / 64) word &= ~(~std::uint64_t{0} << end % 64);
      if (word == 0) continue;
      if (rows == 0) least = w * 64 + std::countr_zero(word);
      most = w * 64 + 63 - std::countl_zero(word);
      rows += std::popcount(word);
    }
    return {static_cast<double>(rows), rows == 0 ? Range{} : Range{values_[least], values_[most]}};
  }

  /// Calls `visit` with the measure of each matching row, in ascending order.
  template <class Visit>
  void for_each(const Mask& mask, Visit visit) const {
    for (std::size_t w = 0; w < words_ && mask.rows > 0; ++w) {
      for (std::uint64_t word = mask.bits[w]; word != 0; word &= word - 1) {
        visit(values_[w * 64 + std::countr_zero(word)]);
      }
    }
  }

  [[nodiscard]] Moments moments(const Mask& mask, AggregateKind kind) const {
    Moments total = {static_cast<double>(mask.rows)};
    if (mask.rows == 0 || kind == AggregateKind::count || !from_moments(kind)) return total;
    total.sum = sum_over<false>(mask, 0)[0];
    if (kind != AggregateKind::std) return total;
    const auto [drift, scatter] = sum_over<true>(mask, total.sum / total.rows);
    return {total.rows, total.sum + drift, scatter - drift * drift / total.rows};
  }

 private:
  struct ColumnBitmaps {
    std::vector<double> values;       // ascending
    std::vector<std::uint32_t> rows;  // of those values
    std::vector<std::size_t> edges;   // for each bitmap, how many of those rows it holds: from none to all
    std::vector<std::uint64_t> bitmaps;
    std::vector<double> tops;  // the greatest value of each bitmap after the empty one

    /// The last bitmap whose rows are all below `bound`, and how many rows are. The search of `tops` stays in
    /// the cache, which one of all values would not.
    [[nodiscard]] std::pair<std::size_t, std::size_t> place(double bound) const noexcept {
      const std::size_t bitmap = count_under(tops, bound);
      if (bitmap == tops.size() || !(values[edges[bitmap]] < bound)) return {bitmap, edges[bitmap]};
      const auto between = std::span(values).subspan(edges[bitmap], edges[bitmap + 1] - edges[bitmap]);
      return {bitmap, edges[bitmap] + count_under(between, bound)};
    }
  };

  /// The sum of the matching rows' measures less `center`, and of the squares of those. Whole words are
  /// summed in vectors unless few rows match, which saves a mispredicted branch for each.
  template <bool Squares>
  [[nodiscard]] std::array<double, 2> sum_over(const Mask& mask, double center) const {
    constexpr std::size_t chains = 4;
    Doubles sums[chains] = {};
    Doubles squares[chains] = {};
    if (mask.rows < words_) {
      for_each(mask, [&](double value) {
        sums[0][0] += value - center;
        squares[0][0] += (value - center) * (value - center);
      });
      return {sums[0][0], squares[0][0]};
    }
    for (std::size_t w = 0; w < words_; ++w) {
      if (mask.bits[w] == 0) continue;
      const Words word = Words{} + static_cast<std::int64_t>(mask.bits[w]);
#pragma GCC unroll 32
      for (std::size_t row = 0; row < 64; row += wide_lanes) {
        const auto all = load_wide<Doubles>(&values_[w * 64 + row]);
        const Doubles kept = (word & (lane_bits() << row)) != 0 ? (Squares ? all - center : all) : 0;
        sums[row / wide_lanes % chains] += kept;
        if (Squares) squares[row / wide_lanes % chains] += kept * kept;
      }
    }
    return {sum_of_lanes((sums[0] + sums[1]) + (sums[2] + sums[3])),
            sum_of_lanes((squares[0] + squares[1]) + (squares[2] + squares[3]))};
  }

  /// How many of the ascending `values` are below `bound`, with no branch to mispredict.
  static std::size_t count_under(std::span<const double> values, double bound) noexcept {
    std::size_t first = 0;
    for (std::size_t size = values.size(); size > 1; size -= size / 2)
      first += size / 2 * static_cast<std::size_t>(values[first + size / 2 - 1] < bound);
    return first + static_cast<std::size_t>(values[first] < bound);
  }

  /// Clears the rows that lie in a shape's box but not in the shape. A test costs the same for a whole block,
  /// so the rows of thinly filled blocks are gathered into one first.
  void keep_matching(const Region& region, Mask& mask) const {
    constexpr std::size_t few = 16;  // rows in a block; gathering more costs as much as testing it whole
    const std::size_t columns = columns_.size();
    mask.block.resize(block_rows * columns);
    std::uint64_t* const bits = mask.bits.data();
    std::array<std::uint32_t, block_rows> rows{};
    std::size_t count = 0;
    const auto test_gathered = [&] {
      for (std::size_t c = 0; c < columns; ++c) {
        for (std::size_t k = 0; k < count; ++k)
          mask.block[c * block_rows + k] = blocks_[(rows[k] / 64 * columns + c) * block_rows + rows[k] % 64];
      }
      const std::uint64_t all = ~std::uint64_t{0} >> (64 - count);
      for (std::uint64_t missed = all & ~region.matches(mask.block.data(), all); missed != 0;
           missed &= missed - 1) {
        const std::uint32_t row = rows[std::countr_zero(missed)];
        bits[row / 64] &= ~(std::uint64_t{1} << row % 64);
      }
      count = 0;
    };
    for (std::size_t w = 0; w < words_; ++w) {
      if (static_cast<std::size_t>(std::popcount(bits[w])) > few) {
        bits[w] = region.matches(&blocks_[w * block_rows * columns], bits[w]);
        continue;
      }
      for (std::uint64_t word = bits[w]; word != 0; word &= word - 1)
        rows[count++] = static_cast<std::uint32_t>(w * 64 + std::countr_zero(word));
      if (count + few > block_rows) test_gathered();
    }
    if (count > 0) test_gathered();
  }

  /// Edges fall between distinct values, so a bound on a common value needs no single rows.
  void index_column(std::span<const double> column, const std::vector<std::uint32_t>& order, std::size_t bins,
                    std::size_t c) {
    ColumnBitmaps& index = columns_[c];
    index.values.reserve(order.size());
    for (const std::uint32_t row : order) index.values.push_back(column[row]);
    index.rows = ascending_order(index.values);
    for (std::size_t i = 0; i < order.size(); ++i) index.values[i] = column[order[index.rows[i]]];
    std::vector<std::uint64_t> seen(words_);
    index.bitmaps.reserve((bins + 2) * words_);
    for (std::size_t i = 0; i <= order.size(); ++i) {
      const std::size_t step = order.size() / bins + 1;
      if (i == 0 || i == order.size() ||
          (index.values[i] > index.values[i - 1] &&
           (i >= index.edges.back() + step ||
            index.values[i] == index.values[std::min(i + step, order.size() - 1)]))) {
        index.edges.push_back(i);
        if (i > 0) index.tops.push_back(index.values[i - 1]);
        index.bitmaps.insert(index.bitmaps.end(), seen.begin(), seen.end());
      }
      if (i < order.size()) seen[index.rows[i] / 64] |= std::uint64_t{1} << index.rows[i] % 64;
    }
  }

  std::size_t words_;
  std::vector<ColumnBitmaps> columns_;
  std::vector<double> blocks_;
  std::vector<double> values_;
};

}  // namespace neurosketch::detail

#pragma once

// The exact engine that finds the matching rows themselves: for filters, quantiles, a user's code and wide
// boxes.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/region.hpp"
#include "neurosketch/query/condition.hpp"
#include "neurosketch/simd/lanes.hpp"

namespace neurosketch::detail {

/// Finds the rows that a query matches as a bit mask. Rows are in the order of their measure, so a quantile
/// is a matter of counting bits. Each column has bitmaps of the rows below some of its values, and only the
/// rows between a bound and the nearest such value are handled one by one. These are the range-encoded
/// bitmaps of Chan and Ioannidis (1998), over bins. A missing cell or measure is sorted as infinity.
class BitmapIndex {
 public:
  /// The matches of one query; reuse it to save allocations.
  struct Mask {
    std::vector<std::uint64_t> bits;
    std::size_t rows = 0;
    std::vector<double> block;          // scratch space
    std::vector<std::uint64_t> passed;  //
  };

  /// Only `for_shapes` does it keep the copy of the rows that any region but a box is tested on.
  explicit BitmapIndex(const Table& table, bool for_shapes = true)
      : BitmapIndex(table, table.measure(), for_shapes) {}

  /// With any column in place of the table's own measure.
  BitmapIndex(const Table& table, std::span<const double> measure, bool for_shapes)
      : words_((table.rows() + 511) / 512 * 8), columns_(table.columns()) {
    std::ranges::transform(measure, std::back_inserter(values_), sort_key);
    const auto order = ascending_order(values_);
    if (for_shapes) blocks_ = blocks_of(table, order);
    for (std::size_t i = 0; i < order.size(); ++i) values_[i] = sort_key(measure[order[i]]);
    values_.resize(words_ * 64, infinity);
    measured_ = rows_below(infinity);
    parallel_for(columns_.size(), 1,
                 [&](std::size_t c, std::size_t) { columns_[c] = index_column(table.column(c), order); });
  }

  void match(const Region& region, Mask& mask) const {
    mask.rows = 0;
    if (region.empty()) return;
    mask.bits.resize(words_);
    std::uint64_t* const bits = mask.bits.data();
    const std::uint64_t* so_far = every_row();
    if (region.active().empty()) std::copy_n(so_far, words_, bits);
    for (const std::size_t c : region.active()) {
      const ColumnBitmaps& column = columns_[c];
      const auto [below, from] = column.place(std::less(), region.lo(c));
      const auto [below_to, to] = column.place(std::less(), region.hi(c));
      const std::size_t above = below_to + static_cast<std::size_t>(to > column.edges[below_to]);
      const auto keep = [](Words rows, Words with, Words without) { return rows & with & ~without; };
      combine(bits, keep, so_far, &column.bitmaps[above * words_], &column.bitmaps[below * words_]);
      so_far = bits;
      for (const auto& [first, last] :
           {std::pair(column.edges[below], from), std::pair(to, column.edges[above])}) {
        for (std::size_t i = first; i < last; ++i)
          bits[column.rows[i] / 64] &= ~(std::uint64_t{1} << column.rows[i] % 64);
      }
    }
    if (!region.is_box()) keep_matching(region, mask);
    mask.rows = count_from(mask, 0);
  }

  /// Takes a condition for each column, which must suit it.
  void match(const ConditionView* conditions, Mask& mask) const {
    mask.bits.resize(words_);
    const std::uint64_t* so_far = every_row();
    for (std::size_t c = 0; c < columns_.size() && words_ > 0; ++c) {
      const ConditionView& condition = conditions[c];
      if (condition.is_any()) continue;
      const ColumnBitmaps& column = columns_[c];
      mask.passed.assign(words_, 0);
      std::uint64_t* const passed = mask.passed.data();
      const auto place = [&](double bound, bool past) {
        return past && bound < infinity ? column.place(std::less_equal(), bound)
                                        : column.place(std::less(), bound);
      };
      const auto flip_range = [&](const Interval& range) {
        flip(column, place(range.low, range.low_open), place(range.high, !range.high_open), passed);
      };
      condition.for_each_range([&](const Interval& range) {
        if (condition.calendar == Calendar{}) return flip_range(range);
        const std::size_t end = place(range.high, !range.high_open).rows;
        for (std::size_t next = place(range.low, range.low_open).rows; next < end;) {
          const auto [passes, until] = condition.calendar.at(column.values[next]);
          if (passes) flip_range(overlap(range, {column.values[next], until, false, true}));
          next = place(until, false).rows;
        }
      });
      for (const double key : std::span(condition.keys, condition.key_count)) flip_range({key, key});
      if (condition.missing)
        flip(column, place(infinity, false), {column.tops.size(), column.rows.size()}, passed);
      combine(mask.bits.data(), std::bit_and(), so_far, passed);
      so_far = mask.bits.data();
    }
    if (so_far == every_row()) std::copy_n(so_far, words_, mask.bits.data());
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      if (conditions[c].area != nullptr) keep_inside(*conditions[c].area, columns_[c], mask);
    }
    mask.rows = count_from(mask, 0);
  }

  /// How many matching rows have a measure.
  [[nodiscard]] std::size_t measured(const Mask& mask) const noexcept {
    return mask.rows - count_from(mask, measured_);
  }

  /// Of the matching rows that have a measure, which are `rows`.
  [[nodiscard]] double quantile(const Mask& mask, double rows, double level) const {
    if (rows == 0) return no_value;
    const QuantileRanks ranks(level, rows);
    const auto [low, next] = select(mask, ranks.lower);
    return ranks.upper == ranks.lower ? low : ranks.between(low, next);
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

  /// The matching rows whose measure is at least `from` and below `to`. A row with none is in no slice.
  [[nodiscard]] Slice slice(const Mask& mask, double from, double to) const {
    const std::size_t first = rows_below(from);
    const std::size_t end = rows_below(to);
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

  /// What one aggregate needs, where every row has a measure.
  [[nodiscard]] Moments moments(const Mask& mask, AggregateKind kind) const {
    Moments total = {static_cast<double>(mask.rows)};
    if (mask.rows == 0 || kind == AggregateKind::count || !from_moments(kind)) return total;
    total.sum = sum_over<false>(mask, 0)[0];
    if (kind != AggregateKind::std) return total;
    const auto [drift, scatter] = sum_over<true>(mask, total.sum / total.rows);
    return {total.rows, total.sum + drift, scatter - drift * drift / total.rows};
  }

  /// What any aggregate needs, in one pass over the rows that have a measure. A loop over each word's bits
  /// would be mispredicted, so rows are listed four at a time and summed in batches.
  [[nodiscard]] Moments all_moments(const Mask& mask) const {
    constexpr std::size_t batch = 512;
    std::array<std::uint32_t, batch + 64 + 4> rows;
    std::size_t count = 0;
    Moments total;
    for (std::size_t w = 0, words = (measured_ + 63) / 64; w < words; ++w) {
      std::uint64_t word = mask.bits[w];
      std::uint32_t* at = &rows[count];
      count += std::popcount(word);
      do {
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i, word &= word - 1)
          *at++ = static_cast<std::uint32_t>(64 * w + std::countr_zero(word));
      } while (word != 0);
      if (count < batch && w + 1 < words) continue;
      while (count > 0 && rows[count - 1] >= measured_) --count;
      if (count > 0) total.merge(moments_of({rows.data(), count}));
      count = 0;
    }
    return total;
  }

 private:
  /// Where a bound falls in a column: the last bitmap whose rows are all below it, and how many rows are.
  struct Place {
    std::size_t bitmap;
    std::size_t rows;
  };

  struct ColumnBitmaps {
    std::vector<double> values;       // ascending
    std::vector<std::uint32_t> rows;  // of those values
    std::vector<std::size_t> edges;   // for each bitmap, how many of those rows it holds: from none to all
    std::vector<std::uint64_t> bitmaps;
    std::vector<double> tops;  // the greatest value of each bitmap after the empty one

    /// The search of `tops` stays in the cache, which one of all values would not.
    [[nodiscard]] Place place(auto below, double bound) const noexcept {
      const std::size_t bitmap = count_under(tops, below, bound);
      if (bitmap == tops.size() || !below(values[edges[bitmap]], bound)) return {bitmap, edges[bitmap]};
      const auto between = std::span(values).subspan(edges[bitmap], edges[bitmap + 1] - edges[bitmap]);
      return {bitmap, edges[bitmap] + count_under(between, below, bound)};
    }
  };

  static double sort_key(double value) noexcept { return std::isnan(value) ? infinity : value; }

  [[nodiscard]] const std::uint64_t* every_row() const noexcept {
    return columns_[0].bitmaps.data() + columns_[0].bitmaps.size() - words_;
  }

  [[nodiscard]] std::size_t rows_below(double measure) const noexcept {
    return std::ranges::lower_bound(values_, measure) - values_.begin();
  }

  /// The matches from this row on.
  [[nodiscard]] std::size_t count_from(const Mask& mask, std::size_t row) const noexcept {
    if (row / 64 == words_) return 0;
    std::size_t rows = std::popcount(mask.bits[row / 64] >> row % 64);
#pragma GCC unroll 4
    for (const std::uint64_t word : std::span(mask.bits).subspan(row / 64 + 1)) rows += std::popcount(word);
    return rows;
  }

  /// `result[w] = operation(bitmaps[w]...)`, a vector at a time.
  void combine(std::uint64_t* result, auto operation, const auto*... bitmaps) const noexcept {
    for (std::size_t w = 0, words = words_; w < words; w += wide_lanes) {
      const Words combined = operation(load_wide<Words>(bitmaps + w)...);
      std::memcpy(result + w, &combined, sizeof(combined));
    }
  }

  /// Flips the bits of the rows between two places: one by one, or from the bitmaps if that takes fewer.
  void flip(const ColumnBitmaps& column, Place from, Place to, std::uint64_t* bits) const noexcept {
    const auto flip_each = [bits, rows = column.rows.data()](std::size_t first, std::size_t end) {
      for (std::size_t i = first; i < end; ++i) bits[rows[i] / 64] ^= std::uint64_t{1} << rows[i] % 64;
    };
    const std::size_t edges[2] = {column.edges[from.bitmap], column.edges[to.bitmap]};
    if (edges[1] <= from.rows + (from.rows - edges[0])) return flip_each(from.rows, to.rows);
    const auto flipped = [](Words rows, Words one, Words other) { return rows ^ one ^ other; };
    combine(bits, flipped, bits, &column.bitmaps[from.bitmap * words_], &column.bitmaps[to.bitmap * words_]);
    flip_each(edges[0], from.rows);
    flip_each(edges[1], to.rows);
  }

  /// The rows' measures are near each other, so squares about the middle one lose nothing.
  [[nodiscard]] Moments moments_of(std::span<const std::uint32_t> rows) const noexcept {
    const double middle = values_[rows[rows.size() / 2]];
    const Pair center = broadcast_pair(middle);
    Pair sum = {};
    Pair offsets = {};
    Pair squares = {};
    for (std::size_t i = 0; i < rows.size(); i += 2) {
      const bool both = i + 1 < rows.size();
      const Pair values = {values_[rows[i]], both ? values_[rows[i + 1]] : 0};
      const Pair offset = values - (both ? center : Pair{middle, 0});
      sum += values;
      offsets += offset;
      squares += offset * offset;
    }
    const auto count = static_cast<double>(rows.size());
    const double offset = offsets[0] + offsets[1];
    return {count, sum[0] + sum[1], std::max(0.0, squares[0] + squares[1] - offset * offset / count)};
  }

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
  static std::size_t count_under(std::span<const double> values, auto below, double bound) noexcept {
    std::size_t first = 0;
    for (std::size_t size = values.size(); size > 1; size -= size / 2)
      first += size / 2 * static_cast<std::size_t>(below(values[first + size / 2 - 1], bound));
    return first + static_cast<std::size_t>(below(values[first], bound));
  }

  void keep_inside(const Area& area, const ColumnBitmaps& longitudes, Mask& mask) const {
    const AreaTest test(area);
    const ColumnBitmaps& latitudes = columns_[area.latitude];
    mask.block.resize(latitudes.rows.size());
    for (std::size_t i = 0; i < latitudes.rows.size(); ++i)
      mask.block[latitudes.rows[i]] = latitudes.values[i];
    for (std::size_t i = 0; i < longitudes.rows.size(); ++i) {
      const std::uint32_t row = longitudes.rows[i];
      const std::uint64_t bit = std::uint64_t{1} << row % 64;
      if ((mask.bits[row / 64] & bit) != 0 && !test.holds(longitudes.values[i], mask.block[row]))
        mask.bits[row / 64] ^= bit;
    }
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
  [[nodiscard]] ColumnBitmaps index_column(std::span<const double> column,
                                           std::span<const std::uint32_t> order) const {
    constexpr std::size_t bins = 128;  // their bitmaps take twice the memory of the column itself
    ColumnBitmaps index;
    index.values.reserve(order.size());
    for (const std::uint32_t row : order) index.values.push_back(sort_key(column[row]));
    index.rows = ascending_order(index.values);
    for (std::size_t i = 0; i < order.size(); ++i) index.values[i] = sort_key(column[order[index.rows[i]]]);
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
    return index;
  }

  std::size_t words_;
  std::vector<ColumnBitmaps> columns_;
  std::vector<double> blocks_;
  std::vector<double> values_;  // the measure of each row, ascending
  std::size_t measured_ = 0;
};

}  // namespace neurosketch::detail

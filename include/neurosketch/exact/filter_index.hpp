#pragma once

// Exact answers to filters, from a range-encoded bitmap index (Chan and Ioannidis 1998). Each column has
// bitmaps of the rows below a few dozen of its values. The rows below any other value are the nearest bitmap
// with a few bits flipped, and a condition is an exclusive or of those. Rows are numbered by their measure,
// so a quantile is a count of bits.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/region.hpp"
#include "neurosketch/query/condition.hpp"
#include "neurosketch/simd/eights.hpp"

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

class FilterIndex {
 public:
  /// The rows that a filter matches. Keep one for each thread.
  class Matches {
    friend FilterIndex;
    std::vector<std::uint64_t> all_;
    std::vector<std::uint64_t> column_;
    std::vector<std::uint32_t> edges_;
  };

  explicit FilterIndex(const Table& table)
      : rows_(table.rows()), words_(round_up(rows_ + 1, 64 * vector_words) / 64), columns_(table.columns()) {
    if (rows_ >= UINT32_MAX) throw Error("expected fewer than 2^32 rows in memory");
    const std::vector<std::uint32_t> by_measure = ascending_order(filled(table.measure()));
    for (const std::uint32_t row : by_measure) {
      if (!std::isnan(table.measure()[row])) measure_.push_back(table.measure()[row]);
    }
    parallel_for(columns_.size(), 1, [&](std::size_t c, std::size_t) {
      std::vector<double> values(rows_);
      for (std::size_t i = 0; i < rows_; ++i) values[i] = table.column(c)[by_measure[i]];
      columns_[c] = index_of(filled(values));
      columns_[c].info = {table.column_name(c), table.column_type(c)};
    });
  }

  /// The conditions must suit their columns.
  void match(const ConditionView* conditions, Matches& matches) const {
    const std::vector<std::uint64_t>& bitmaps = columns_.front().bitmaps;
    matches.all_.assign(bitmaps.end() - static_cast<std::ptrdiff_t>(words_), bitmaps.end());
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      if (conditions[c].is_any()) continue;
      find_edges(columns_[c], conditions[c], matches.edges_);
      matches.column_.assign(words_, 0);
      for (std::size_t e = 0; e < matches.edges_.size(); e += 2)
        flip(columns_[c], matches.edges_[e], matches.edges_[e + 1], matches.column_.data());
      for (std::size_t v = 0; v < words_ / vector_words; ++v)
        vector_at(matches.all_.data(), v) &= vector_at(matches.column_.data(), v);
    }
  }

  /// The measure's sum and scatter are found only `with_sums`.
  [[nodiscard]] FilterTotals totals(const Matches& matches, bool with_sums) const {
    const std::uint64_t* const words = matches.all_.data();
    const std::size_t last = measure_.size() / 64;
    const std::uint64_t last_word = words[last] & ((std::uint64_t{1} << measure_.size() % 64) - 1);
    const std::size_t before = count_bits(words, last);
    FilterTotals found = {static_cast<double>(before + count_bits(words + last, words_ - last)),
                          {static_cast<double>(before + std::popcount(last_word))}};
    if (!with_sums || found.measure.rows == 0) return found;
    // A loop over each word's bits would be mispredicted, so rows are listed four at a time and summed in
    // batches.
    constexpr std::size_t batch = 512;
    std::array<std::uint32_t, batch + 64 + 4> rows;
    std::size_t count = 0;
    found.measure = {};
    for (std::size_t w = 0; w <= last; ++w) {
      std::uint64_t word = w == last ? last_word : words[w];
      std::uint32_t* at = &rows[count];
      count += std::popcount(word);
      do {
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i, word &= word - 1)
          *at++ = static_cast<std::uint32_t>(64 * w + std::countr_zero(word));
      } while (word != 0);
      if (count < batch && (w < last || count == 0)) continue;
      found.measure.merge(moments_of({rows.data(), count}));
      count = 0;
    }
    return found;
  }

  /// `rows` are those matched that have a measure.
  [[nodiscard]] double quantile(const Matches& matches, double rows, double level) const {
    if (rows == 0) return no_value;
    const QuantileRanks ranks(level, rows);
    std::size_t w = 0;
    std::size_t before = 0;
    const auto value_at = [&](std::size_t rank) {
      for (; before + std::popcount(matches.all_[w]) <= rank; ++w) before += std::popcount(matches.all_[w]);
      std::uint64_t word = matches.all_[w];
      for (std::size_t i = before; i < rank; ++i) word &= word - 1;
      return measure_[64 * w + std::countr_zero(word)];
    };
    const double lower = value_at(ranks.lower);
    return ranks.between(lower, value_at(ranks.upper));
  }

  [[nodiscard]] double answer(std::span<const ConditionView> filter, const Statistic& statistic) const {
    if (filter.size() != columns_.size()) throw Error(wrong_count(columns_.size(), filter.size()));
    for (std::size_t c = 0; c < filter.size(); ++c) {
      if (!filter[c].suits(columns_[c].info.type))
        throw Error(unsuited(columns_[c].info.name, columns_[c].info.type));
    }
    Matches matches;
    match(filter.data(), matches);
    const bool ranked = statistic.kind == AggregateKind::quantile;
    const FilterTotals found = totals(matches, !ranked && statistic.kind != AggregateKind::count);
    return ranked ? quantile(matches, found.measure.rows, statistic.quantile) : found.value(statistic);
  }

 private:
  static constexpr std::size_t vector_words = 4;
  static constexpr std::size_t most_cuts = 128;  // 16 bytes a row; more leave fewer bits to flip
  using LooseWords [[gnu::vector_size(8 * vector_words), gnu::aligned(8), gnu::may_alias]] = std::uint64_t;

  /// A place counts rows in the order of the column, with the missing ones last.
  struct IndexedColumn {
    std::vector<std::uint32_t> order;    // the row at each place
    std::vector<double> values;          // distinct and ascending
    std::vector<std::uint32_t> starts;   // the first place of each, then that of the missing ones
    std::vector<std::uint32_t> cuts;     // places, from the first to the end
    std::vector<std::uint64_t> bitmaps;  // of the rows before each cut
    ColumnInfo info{};
  };

  static LooseWords& vector_at(std::uint64_t* words, std::size_t v) noexcept {
    return *reinterpret_cast<LooseWords*>(words + v * vector_words);
  }
  static const LooseWords& vector_at(const std::uint64_t* words, std::size_t v) noexcept {
    return *reinterpret_cast<const LooseWords*>(words + v * vector_words);
  }

  static std::vector<double> filled(std::span<const double> values) {
    std::vector<double> result(values.size());
    std::ranges::transform(values, result.begin(),
                           [](double value) { return std::isnan(value) ? infinity : value; });
    return result;
  }

  static std::size_t count_bits(const std::uint64_t* words, std::size_t count) noexcept {
    std::size_t bits = 0;
#pragma GCC unroll 4
    for (std::size_t w = 0; w < count; ++w) bits += std::popcount(words[w]);
    return bits;
  }

  [[nodiscard]] IndexedColumn index_of(const std::vector<double>& values) const {
    IndexedColumn column = {ascending_order(values), {}, {}, {0}, std::vector<std::uint64_t>(words_)};
    for (std::uint32_t place = 0; place < rows_; ++place) {
      const double value = values[column.order[place]];
      if (!column.values.empty() && column.values.back() == value) continue;
      column.values.push_back(value);
      column.starts.push_back(place);
    }
    column.starts.push_back(static_cast<std::uint32_t>(rows_));
    std::vector<std::uint64_t> bits(words_);
    for (std::size_t i = 1; i < column.starts.size(); ++i) {
      const bool far = i + 1 == column.starts.size() ||
                       (column.starts[i + 1] - column.cuts.back()) * most_cuts > 2 * rows_;
      if (!far && column.values.size() > most_cuts) continue;
      flip_each(column, column.cuts.back(), column.starts[i], bits.data());
      column.cuts.push_back(column.starts[i]);
      column.bitmaps.insert(column.bitmaps.end(), bits.begin(), bits.end());
    }
    if (!column.values.empty() && column.values.back() == infinity) {
      column.values.pop_back();
      column.starts.pop_back();
    }
    return column;
  }

  /// The condition is the exclusive or of the places between each two edges.
  void find_edges(const IndexedColumn& column, const ConditionView& condition,
                  std::vector<std::uint32_t>& edges) const {
    edges.clear();
    const auto add = [&](const Interval& range) {
      const auto place = [&](double bound, bool past) {
        return column.starts[(past ? std::ranges::upper_bound(column.values, bound)
                                   : std::ranges::lower_bound(column.values, bound)) -
                             column.values.begin()];
      };
      const std::uint32_t from = place(range.low, range.low_open);
      if (const std::uint32_t to = place(range.high, !range.high_open); from < to)
        edges.insert(edges.end(), {from, to});
    };
    condition.for_each_range(add);
    for (std::size_t i = 0; i < condition.key_count; ++i) add({condition.keys[i], condition.keys[i]});
    if (condition.missing)
      edges.insert(edges.end(), {column.starts.back(), static_cast<std::uint32_t>(rows_)});
  }

  static void flip_each(const IndexedColumn& column, std::uint32_t one, std::uint32_t other,
                        std::uint64_t* words) noexcept {
    const std::uint32_t* const order = column.order.data();
    for (std::size_t place = std::min(one, other), end = std::max(one, other); place < end; ++place)
      words[order[place] / 64] ^= std::uint64_t{1} << order[place] % 64;
  }

  void flip(const IndexedColumn& column, std::uint32_t from, std::uint32_t to,
            std::uint64_t* words) const noexcept {
    const auto nearest = [&](std::uint32_t place) {
      const auto above = std::ranges::lower_bound(column.cuts, place);
      return above - column.cuts.begin() - (*above != place && place - above[-1] < *above - place ? 1 : 0);
    };
    const auto lower = nearest(from);
    const auto upper = nearest(to);
    if (lower == upper) return flip_each(column, from, to, words);
    const std::uint64_t* const bitmaps[2] = {&column.bitmaps[lower * words_],
                                             &column.bitmaps[upper * words_]};
    for (std::size_t v = 0, count = words_ / vector_words; v < count; ++v)
      vector_at(words, v) ^= vector_at(bitmaps[0], v) ^ vector_at(bitmaps[1], v);
    flip_each(column, from, column.cuts[lower], words);
    flip_each(column, to, column.cuts[upper], words);
  }

  /// The rows' measures are near each other, so squares about the middle one lose nothing.
  [[nodiscard]] Moments moments_of(std::span<const std::uint32_t> rows) const noexcept {
    const double middle = measure_[rows[rows.size() / 2]];
    const Pair center = broadcast_pair(middle);
    Pair sum = {};
    Pair offsets = {};
    Pair squares = {};
    for (std::size_t i = 0; i < rows.size(); i += 2) {
      const bool both = i + 1 < rows.size();
      const Pair values = {measure_[rows[i]], both ? measure_[rows[i + 1]] : 0};
      const Pair offset = values - (both ? center : Pair{middle, 0});
      sum += values;
      offsets += offset;
      squares += offset * offset;
    }
    const auto count = static_cast<double>(rows.size());
    const double offset = offsets[0] + offsets[1];
    return {count, sum[0] + sum[1], std::max(0.0, squares[0] + squares[1] - offset * offset / count)};
  }

  std::size_t rows_;
  std::size_t words_;
  std::vector<IndexedColumn> columns_;
  std::vector<double> measure_;  // ascending; the rows after these have none
};

}  // namespace neurosketch::detail

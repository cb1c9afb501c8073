#pragma once

// The sums of all groups of a key, from one pass through the other columns. That pass leaves a weight for
// each component. The sums below the lines of the key's column are then the product of its tables and those
// weights, a matrix and a vector of whole numbers, and a group's sums are differences of them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/encoder.hpp"

namespace neurosketch::detail {

/// What the mixture says of one group.
struct GroupTotals {
  float all_rows = 0;  // with those that lack a measure
  float rows = 0;
  float sum = 0;
  float extent = 0;  // the bins that it spans; in format version 2, its cut rows

  NEUROSKETCH_INLINE void operator+=(const GroupTotals& more) noexcept {
    *this = {all_rows + more.all_rows, rows + more.rows, sum + more.sum, extent + more.extent};
  }
};

/// Some lines of a column, ascending from its first.
struct Lines {
  NEUROSKETCH_INLINE Lines() noexcept { each[0] = 0; }

  /// One that is not past the last so far is left out.
  NEUROSKETCH_INLINE void add(std::size_t line) noexcept {
    each[count] = static_cast<std::uint16_t>(line);
    count += opaque_bit(line >= next);
    next = greater(next, line + 1);
  }

  NEUROSKETCH_INLINE void add_all(std::size_t lines) noexcept {
    for (; count < lines; ++count) each[count] = static_cast<std::uint16_t>(count);
  }

  std::size_t count = 1;
  std::size_t next = 1;
  std::uint16_t each[max_bins + 8];
};

/// `Measure` is `none` or `moments`.
template <class Isa, MeasureModel Measure>
class GroupSums {
  static constexpr bool moments = Measure == MeasureModel::moments;

 public:
  NEUROSKETCH_INLINE GroupSums(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data),
        statistic_(statistic),
        encoder_(data),
        measured_only_(encoder_.measured_only(statistic)) {}

  /// Gets ready for the groups of a column. Calls must be for one query: keys whose columns it does not test
  /// then share their weights.
  NEUROSKETCH_INLINE void start(const FilterQuery& query, const Selections& found,
                                std::size_t column) noexcept {
    const std::uint32_t others = found.columns & ~(1U << column);
    if (others != weighed_)
      measured_only_ ? weigh<true>(query, found, column) : weigh<false>(query, found, column);
    weighed_ = others;
    column_ = column;
  }

  /// Finds the sums below some lines. `over` needs those on both sides of each bound, or the one that it is
  /// on.
  [[gnu::noinline]] void sum_below(Lines& lines) noexcept {
    for (std::size_t i = 0; i < together; ++i) lines.each[lines.count + i] = lines.each[lines.count - 1];
    // A bound on a line takes none of the next, whose sum must still be a number.
    for (const std::size_t size = view<FilterAxis>(data_ + axis_at(column_)).lines + 1; cleared_ < size;
         cleared_ += together) {
      for (std::size_t part = 0; part < lesser<std::size_t>(part_count, slope); ++part)
        __builtin_memset(below_[part] + cleared_, 0, together * sizeof(double));
    }
    sum_lines<false>(lines, weights_[all_rows], units_[all_rows], below_[all_rows]);
    if (measured_only_) sum_lines<false>(lines, weights_[rows], units_[rows], below_[rows]);
    if constexpr (moments) {
      sum_lines<false>(lines, weights_[sum], units_[sum], below_[sum]);
      if (!AxisReader<Isa>(data_, column_).is_category()) add_slopes(lines);
    }
  }

  [[nodiscard]] NEUROSKETCH_INLINE GroupTotals over(const BinRuns::Run& run) const noexcept {
    return totals(
        run.weight, [&](const double* below) __attribute__((always_inline)) {
          return static_cast<float>(below[run.to] - below[run.from]) * run.weight;
        });
  }

  [[nodiscard]] NEUROSKETCH_INLINE GroupTotals over(const Span& span) const noexcept {
    const float bins = static_cast<float>(static_cast<std::int32_t>(span.to - span.from)) +
                       (span.shares[1] - span.shares[0]);
    return totals(
        bins, [&](const double* below) __attribute__((always_inline)) {
          const Pair lower = pair_at(below, span.from, true);
          const Pair upper = pair_at(below, span.to, true);
          const Pair starts = {lower[0], upper[0]};
          const Pair ends = starts + (Pair{lower[1], upper[1]} - starts) * widened(span.shares);
          return static_cast<float>(ends[1] - ends[0]);
        });
  }

  /// What `prior_of` and `error` need, and all groups of the key share.
  struct Describer {
    FilterEncoder<Isa> encoder;
    ErrorTables tables;
    AggregateKind kind;
    float narrowest;
    float independent;  // the share of the rows that the other tests would then keep
    float variance;
    std::uint32_t columns;

    /// Of the group's `own_rows`, the other tests keep a part, which is as unsure as one picked at random.
    NEUROSKETCH_INLINE Prior encode(const GroupTotals& totals, float own_rows) const noexcept {
      const float cut_rows = chance_variance(totals.rows, own_rows);
      MatchedSums matched = {.rows = totals.rows, .sum = totals.sum, .cut_rows = cut_rows};
      const float size = moments && kind == AggregateKind::sum
                             ? totals.sum / totals.rows - encoder.middle_of(kind, matched)
                             : 0;
      Prior prior = encoder.prior_of(moments ? kind : AggregateKind::count, matched, variance + size * size);
      prior.rows = totals.all_rows;
      prior.independent = independent * own_rows;
      prior.narrowest = lesser(totals.extent, narrowest);
      prior.columns = columns;
      return prior;
    }
    [[nodiscard]] NEUROSKETCH_INLINE float error(const Prior& prior) const noexcept {
      return tables.error(prior);
    }
  };

  [[nodiscard]] NEUROSKETCH_INLINE Describer describer() const noexcept {
    const std::uint32_t columns = weighed_ | 1U << column_;
    const ErrorTables tables(data_ + statistic_.errors_at[grouped], view<FilterHeader>(data_).columns,
                             columns, static_cast<std::uint32_t>(column_));
    return {encoder_, tables, statistic_.kind, narrowest_, independent_, variance_, columns};
  }

 private:
  enum Part : std::size_t { all_rows, rows, sum, slope };
  static constexpr std::size_t part_count = moments ? 4 : 2;
  static constexpr std::size_t together = 4;  // lines that share the loads of the weights

  template <class Over>
  NEUROSKETCH_INLINE GroupTotals totals(float bins, Over over) const noexcept {
    const float all = over(below_[all_rows]);
    return {all, measured_only_ ? over(below_[rows]) : all, moments ? over(below_[moments ? sum : rows]) : 0,
            bins};
  }

  template <bool MeasuredOnly>
  [[gnu::noinline]] void weigh(const FilterQuery& query, const Selections& found,
                               std::size_t except) noexcept {
    Matches matches;
    const Product product = encoder_.template match<Measure>(query, found, except, matches);
    const Components mixture = encoder_.template components<Measure>();
    const Byte* arrays[component_floats] = {};
    for (std::size_t f = 0; f < (moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = mixture.floats(static_cast<ComponentFloat>(f));
    const Byte* const presence =
        MeasuredOnly ? mixture.line_table(view<FilterHeader>(data_).columns, 1) : nullptr;
    const std::size_t size = mixture.count();
    BySlice<WideFloats, 4> exact[part_count];
    WideFloats largest[part_count] = {};
    WideFloats sums[3] = {};  // of the rows, their measure and its square
    // Where the tests leave nothing of a slice, the groups skip it.
    std::size_t live = 0;
    for (std::size_t position = 0; position < size; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, size);
      const Kept& kept = *matches[slice];
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        const auto put = [&](Part part, WideFloats value) __attribute__((always_inline)) {
          exact[part].each[live][quarter] = value;
          largest[part] =
              greatest(largest[part], part < sum ? value : WideFloats(WideInts(value) & INT32_MAX));
        };
        WideFloats weight =
            widened(kept.share[quarter / 2], quarter % 2) * slice.floats(arrays[component_rows], quarter);
        put(all_rows, weight);
        if (MeasuredOnly) {
          const Shorts bytes = interleave(slice.bytes(presence) ^ std::int8_t{-128}, Bytes{}, quarter / 2);
          put(rows, weight *= widened(UnsignedShorts(bytes), quarter % 2) * (1.0F / 255));
        }
        if constexpr (moments) {
          const WideFloats slopes = slice.floats(arrays[component_slope], quarter);
          const WideFloats mean = slice.floats(arrays[component_mean], quarter) +
                                  slopes * widened_high(kept.shift[quarter / 2], quarter % 2);
          put(sum, weight * mean);
          put(slope, weight * slopes);
          sums[0] += weight;
          sums[1] += weight * mean;
          sums[2] += weight * (slice.floats(arrays[component_variance], quarter) + mean * mean);
        }
      }
      live_[live] = position;
      live += opaque_bit(any(kept.share[0] | kept.share[1]));
    }
    live_count_ = live;
    // No sum of weights times bytes may pass 2^31.
    const float steps = lesser(32766.0F, 0x1p23F / static_cast<float>(size) - 1);
#pragma GCC unroll 4
    for (std::size_t part = 0; part < part_count; ++part) {
      if (part == rows && !MeasuredOnly) continue;
      const float most = greatest_lane(largest[part]) + 1e-30F;
      // See `add_slopes` for the slope's.
      units_[part] = product.unit * (most / steps) * (part == slope ? 0x1p21F : 1.0F / 255);
      round_to_weights(exact[part], steps / most, live * byte_lanes, weights_[part]);
    }
    narrowest_ = product.narrowest;
    independent_ =
        encoder_.independent_rows(found, except) / static_cast<float>(view<FilterHeader>(data_).rows);
    if (!moments) return;
    const Quad all =
        lane_sums(sums[0], sums[1], sums[2], WideFloats{}) * product.unit + Quad{unseen_rows, 0, unseen_rows};
    variance_ = variance_about(all[1] / all[0], all[0], all[1], all[2]);
  }

  /// A component's share of a bin times the middle of that share is half the difference of the squares of its
  /// two lines, which count in 64ths. A weight takes a 256th of its slope's byte, and the mean 255 * 256
  /// times the byte. With a share in 255ths, that leaves 2^21.
  NEUROSKETCH_INLINE void add_slopes(const Lines& lines) noexcept {
    const Components mixture = encoder_.template components<Measure>();
    WholeWeights weights;
    for (std::size_t s = 0; s < live_count_; ++s) {
      const Bytes slopes = VectorSlice::at(live_[s], mixture.count()).bytes(mixture.slope_table(column_));
      for (std::size_t half = 0; half < 2; ++half)
        weights.each[s][half] =
            high_product(weights_[slope].each[s][half], interleave(Bytes{}, slopes, half));
    }
    double below[max_bins + 1];
    sum_lines<true>(lines, weights, units_[slope], below);
    for (std::size_t i = 0; i < lines.count; ++i) below_[sum][lines.each[i]] += below[lines.each[i]];
  }

  /// For each line, the weighted sum of its shares or of their squares.
  template <bool Squared>
  [[gnu::noinline]] void sum_lines(const Lines& lines, const WholeWeights& weights, double unit,
                                   double* below) const noexcept {
    const Components mixture = encoder_.template components<Measure>();
    const std::size_t size = mixture.count();
    const std::size_t live = live_count_;
    const Byte* const first = mixture.line_table(column_, 0);
    below[0] = 0;  // no share lies below the first line
    for (const std::uint16_t* line = lines.each + (Squared ? 0 : 1); line < lines.each + lines.count;
         line += together) {
      const Byte* tables[together];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < together; ++i) tables[i] = opaque_address(first + line[i] * size);
      UnsignedInts totals[together] = {};
      for (std::size_t s = 0; s < live; ++s) {
        const VectorSlice slice = VectorSlice::at(live_[s], size);
#pragma GCC unroll 8
        for (std::size_t k = 0; k < 2 * together; ++k) {
          const Bytes bytes = slice.bytes(tables[k / 2]);
          const Shorts high = interleave(Bytes{}, bytes, k % 2);
          const Shorts shares =
              Squared ? high_product(high, high >> 6) : interleave(bytes ^ std::int8_t{-128}, Bytes{}, k % 2);
          totals[k / 2] += UnsignedInts(pair_products(shares, weights.each[s][k % 2]));
        }
      }
      const Ints four = lane_sums(totals);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < together; ++i) below[line[i]] = four[i] * unit;
    }
  }

  const Byte* data_;
  const StatisticEntry& statistic_;
  FilterEncoder<Isa> encoder_;
  bool measured_only_;
  std::uint32_t weighed_ = 0;  // the columns that the weights are of
  std::size_t column_ = 0;
  float narrowest_ = 0;
  float independent_ = 0;
  float variance_ = 1;  // of their rows' measure
  float units_[part_count] = {};
  std::size_t live_count_ = 0;
  std::size_t live_[max_components / byte_lanes];  // the positions of the slices that have weights
  WholeWeights weights_[part_count];
  std::size_t cleared_ = 0;
  double below_[lesser<std::size_t>(part_count, slope)][max_bins + 1 + together];
};

}  // namespace neurosketch::detail

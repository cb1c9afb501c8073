#pragma once

// The arithmetic on a mixture's components, which boxes and filters share.
//
// The table is modelled as a mixture of product distributions (a latent class model): a few hundred
// components, in each of which the columns are independent. A query then keeps
//
//     sum over components k of  rows[k] * product over active columns c of (F[c][hi][k] - F[c][lo][k])
//
// rows, where F is a component's cumulative distribution of a column. F is stored at a few dozen lines, and a
// bound is placed between two of them by the column's own fine distribution.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/encoders/mixture/tables.hpp"

namespace neurosketch::detail {

/// Any set of one column's values, as a sum of runs of its bins. A run with a negative weight takes from
/// another.
class BinRuns {
 public:
  struct Run {
    std::uint16_t from;  // a line
    std::uint16_t to;
    float weight;
  };

  NEUROSKETCH_INLINE BinRuns() noexcept {}  // NOLINT(modernize-use-equals-default): the runs need no zeros

  NEUROSKETCH_INLINE void add(std::size_t from, std::size_t to, float weight) noexcept {
    std::size_t r = 0;
    while (r < count_ && (runs_[r].from != from || runs_[r].to != to)) ++r;
    if (r < count_) {
      runs_[r].weight = limited(runs_[r].weight + weight, -1.0F, 1.0F);
    } else if (from < to && count_ <= max_bins) {
      runs_[count_++] = {static_cast<std::uint16_t>(from), static_cast<std::uint16_t>(to), weight};
    }
  }

  NEUROSKETCH_INLINE void add(const Span& span) noexcept {
    if (span.from == span.to) return add(span.from, span.from + 1, span.shares[1] - span.shares[0]);
    const bool cut = span.shares[0] > 0;
    if (cut) add(span.from, span.from + 1, 1 - span.shares[0]);
    add(span.from + (cut ? 1 : 0), span.to, 1);
    if (span.shares[1] > 0) add(span.to, span.to + 1, span.shares[1]);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t size() const noexcept { return count_; }
  [[nodiscard]] NEUROSKETCH_INLINE const Run* begin() const noexcept { return runs_; }
  [[nodiscard]] NEUROSKETCH_INLINE const Run* end() const noexcept { return runs_ + count_; }

 private:
  std::size_t count_ = 0;
  Run runs_[max_bins + 1];
};

class Components {
 public:
  /// Stands for rows that the tables have rounded away, so that a mean of next to nothing is the table's own.
  static constexpr float unseen_rows = 0.02F;
  static constexpr float whole = 255 * 255;  // a column's factor for all of a component

  /// What the columns so far leave of each component.
  struct Matches {
    UnsignedShorts share[max_components / byte_lanes][2];
    Shorts shift[max_components / byte_lanes][2];  // of the mean, in 2^-16 of the component's slope unit
    float unit = 0;                                // of `share`
    float narrowing = 1;                           // for ranges that are thinner than the tables resolve
  };

  /// `measure` is what the query needs of the measure. The tables of `columns` columns come before the
  /// slopes.
  NEUROSKETCH_INLINE Components(MeasureModel measure, std::size_t columns, const Byte* data,
                                const MixtureHeader& header) noexcept
      : measure_(measure), columns_(columns), data_(data), header_(header) {}

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t count() const noexcept { return header_.components; }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* line_table(std::size_t column, std::size_t line,
                                                          std::size_t lines) const noexcept {
    return table(table_of(header_.first_table[column], line, lines));
  }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* slope_table(std::size_t column) const noexcept {
    return table(header_.first_table[columns_] + column);
  }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* floats(ComponentFloat which) const noexcept {
    return opaque_address(data_ + header_.floats_at + which * header_.components * sizeof(float));
  }

  /// A range, ready to be applied. Getting there is a long chain of steps, so it pays to prepare all columns
  /// first.
  struct Prepared {
    const Byte* ends[4];
    const Byte* slopes;
    std::int32_t lower;  // 255ths of a bin
    std::int32_t upper;
    float narrowing;
  };

  /// Of a range among the `lines` of a column.
  NEUROSKETCH_INLINE void prepare(std::size_t column, std::size_t lines, const Span& span,
                                  Prepared& range) const noexcept {
#pragma GCC unroll 4
    for (std::size_t e = 0; e < 4; ++e)
      range.ends[e] = line_table(column, (e < 2 ? span.from : span.to) + e % 2, lines);
    range.slopes = measure_ == MeasureModel::moments ? slope_table(column) : nullptr;
    // A bound is placed to 1/255 of its bin. A range keeps at least one such step, and the sum is scaled
    // back.
    const Quad places = limited(span.shares, 0, 1) * 255;
    const Ints steps = __builtin_convertvector(places + 0.5F, Ints);
    const std::int32_t between = 255 * static_cast<std::int32_t>(span.to - span.from);
    std::int32_t lower = steps[0];
    std::int32_t upper = steps[1];
    if (between + upper <= lower) [[unlikely]] {
      lower = lesser(lower, 254);
      upper = between == 0 ? lower + 1 : upper;
    }
    range.lower = lower;
    range.upper = upper;
    range.narrowing = greater(static_cast<float>(between) + places[1] - places[0], 0.0F) /
                      static_cast<float>(between + upper - lower);
  }

  /// Keeps a range. The `First` one sets `matches`.
  template <bool First>
  NEUROSKETCH_INLINE void restrict_to(const Prepared& range, Matches& matches) const noexcept {
    const Byte* const ends[4] = {range.ends[0], range.ends[1], range.ends[2], range.ends[3]};
    const Byte* const slopes = range.slopes;
    const std::int32_t lower = range.lower;
    const std::int32_t upper = range.upper;
    matches.narrowing *= range.narrowing;
    matches.unit = First ? 1 / whole : matches.unit * (65536 / whole);
    for (std::size_t v = 0, count = header_.components / byte_lanes; v < count; ++v) {
      const Bytes lines[4] = {peek<Bytes>(ends[0], v), peek<Bytes>(ends[1], v), peek<Bytes>(ends[2], v),
                              peek<Bytes>(ends[3], v)};
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
        const auto from = UnsignedShorts(blend(lines[0], lines[1], lower, half));
        const UnsignedShorts share = UnsignedShorts(blend(lines[2], lines[3], upper, half)) - from;
        matches.share[v][half] = First ? share : high_product(matches.share[v][half], share);
        if (measure_ != MeasureModel::moments) continue;
        // The mean moves with the middle of the range, which is 0 if it holds all of the component.
        const Shorts shift =
            high_product(Shorts(from + (share >> 1)), interleave(Bytes{}, peek<Bytes>(slopes, v), half));
        matches.shift[v][half] =
            First ? shift : Shorts(UnsignedShorts(matches.shift[v][half]) + UnsignedShorts(shift));
      }
    }
  }

  /// The same for any set of bins. It does not move the components' means.
  template <bool First>
  NEUROSKETCH_INLINE void restrict_to(std::size_t column, std::size_t lines, const BinRuns& runs,
                                      Matches& matches) const noexcept {
    // Weights have 255 steps up to the greatest, and the sum is scaled back.
    float greatest = 1e-30F;
    for (const BinRuns::Run& run : runs) greatest = greater(greatest, run.weight);
    matches.narrowing *= greatest;
    matches.unit = First ? 1 / whole : matches.unit * (65536 / whole);
    const std::size_t count = header_.components / byte_lanes;
    UnsignedShorts earlier[max_components / byte_lanes][2];
    const auto add = [&](const BinRuns::Run& run, bool first, bool last) __attribute__((always_inline)) {
      const Byte* const from = line_table(column, run.from, lines);
      const Byte* const to = line_table(column, run.to, lines);
      const auto steps = static_cast<std::uint16_t>(
          static_cast<std::int32_t>(limited(run.weight / greatest, -1.0F, 1.0F) * 255 + 255.5F) - 255);
      for (std::size_t v = 0; v < count; ++v) {
        const Bytes rise = difference(peek<Bytes>(to, v), peek<Bytes>(from, v));
#pragma GCC unroll 2
        for (std::size_t half = 0; half < 2; ++half) {
          UnsignedShorts share = UnsignedShorts(interleave(rise, Bytes{}, half)) * steps;
          if (!first) share += earlier[v][half];
          if (!last) earlier[v][half] = share;
          if (last) matches.share[v][half] = First ? share : high_product(matches.share[v][half], share);
          if (last && First && measure_ == MeasureModel::moments) matches.shift[v][half] = Shorts{};
        }
      }
    };
    if (runs.size() <= 1) return add(runs.size() == 0 ? BinRuns::Run{} : *runs.begin(), true, true);
    add(*runs.begin(), true, false);
    for (const BinRuns::Run* run = runs.begin() + 1; run + 1 != runs.end(); ++run) add(*run, false, false);
    add(runs.end()[-1], false, true);
  }

  /// The sums' `squares` are found only `with_squares`. For a quantile, `by_component` gets the rows that
  /// each component gives.
  NEUROSKETCH_INLINE MatchedSums add_up(const Matches& matches, bool with_squares, float* by_component,
                                        float& cut_squares) const noexcept {
    const std::size_t components = header_.components;
    const Byte* arrays[component_floats];
    for (std::size_t f = 0; f < (measure_ == MeasureModel::moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = floats(static_cast<ComponentFloat>(f));
    const float unit = matches.unit * matches.narrowing;
    // Two of each sum halve the wait for an addition. They count in `unit`s.
    struct {
      WideFloats rows, cut, sum, cut_sum, squares, cut_squares;
    } totals[2] = {};
    for (std::size_t position = 0; position < components; position += byte_lanes) {
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        const std::size_t first = float_position(position, quarter);
        const auto load = [&](ComponentFloat which) __attribute__((always_inline)) {
          return peek<WideFloats>(arrays[which] + first * sizeof(float));
        };
        auto& total = totals[measure_ == MeasureModel::moments ? 0 : quarter % 2];
        const WideFloats share = widened(matches.share[position / byte_lanes][quarter / 2], quarter % 2);
        const WideFloats rows = share * load(component_rows);
        const WideFloats cut = rows * (1 - share * unit);
        total.rows += rows;
        total.cut += cut;
        if (measure_ == MeasureModel::quantiles) __builtin_memcpy(by_component + first, &rows, sizeof(rows));
        if (measure_ != MeasureModel::moments) continue;
        const WideFloats mean =
            load(component_mean) +
            load(component_slope) *
                widened_high(matches.shift[position / byte_lanes][quarter / 2], quarter % 2);
        const WideFloats square = load(component_variance) + mean * mean;
        total.sum += rows * mean;
        total.cut_sum += cut * mean;
        total.cut_squares += cut * square;
        if (with_squares) total.squares += rows * square;
      }
    }
    const float rows = lane_sum(totals[0].rows + totals[1].rows) * unit;
    const float cut = greater(lane_sum(totals[0].cut + totals[1].cut) * unit, 0.0F);
    cut_squares = lane_sum(totals[0].cut_squares) * unit + unseen_rows;
    return {.rows = rows + unseen_rows,
            .sum = lane_sum(totals[0].sum) * unit,
            .squares = lane_sum(totals[0].squares) * unit + unseen_rows,
            .cut_rows = cut + unseen_rows,
            .cut_sum = lane_sum(totals[0].cut_sum) * unit,
            .sure_rows = rows - cut};
  }

  /// How widely the measure of the cut rows is spread about `mean`, in spreads. It varies widely over a
  /// table, and an answer is that unsure.
  NEUROSKETCH_INLINE static float cut_deviation(const MatchedSums& matched, float cut_squares,
                                                float mean) noexcept {
    constexpr float least_variance = 1e-4F;  // keeps an error scale above 0
    return root(
        greater((cut_squares - 2 * mean * matched.cut_sum) / matched.cut_rows + mean * mean, least_variance));
  }

  /// Bisects the measure's bins for the one in which the matched rows reach the quantile's level. `column` is
  /// the binned measure. Writes seven features.
  NEUROSKETCH_INLINE Prior quantile(std::size_t column, double quantile, const MatchedSums& matched,
                                    const float* rows, float* features) const noexcept {
    constexpr std::size_t slope_bins = 4;  // over which the measure's rise is taken: fewer are too noisy
    const float per_all = 1 / (rows_below(column, measure_bins, rows) + 1e-30F) * (127.0F / 255);
    const float level = quantile_level(quantile, matched.rows);
    std::size_t line = 0;
    float levels[2] = {0, 1};  // at the two ends of what is left
    float wide_rise = 1;
#pragma GCC unroll 5
    for (std::size_t size = measure_bins / 2; size > 0; size /= 2) {
      const float middle = rows_below(column, line + size, rows) * per_all + 128.0F / 255;
      const std::size_t passed = opaque_index<std::size_t>(middle < level ? 1 : 0);
      levels[1 - passed] = middle;
      line += size * passed;
      if (size == slope_bins) wide_rise = levels[1] - levels[0];
    }
    const float rise = levels[1] - levels[0];
    const float place = static_cast<float>(line) + limited((level - levels[0]) / rise, 0.0F, 1.0F);
    const Quad slopes = limited(Quad{wide_rise, rise}, 0.01F, 1);
    // Floors keep the scale above 0 where the rows are sure, or the measure has ties.
    const float noise = at_most(root(matched.cut_rows + 1) / matched.rows, 1) + 0.005F;
    const double typical =
        0.1 * (value_at(measure_bins - 2) - value_at(2)) + 1e-3 * (value_at(measure_bins) - value_at(0));
    const double local =
        value_at(place + 0.5F * slope_bins) - value_at(place - 0.5F * slope_bins) + 0.1 * typical;
    store(features, rough_logs(greater(Quad{matched.rows, matched.cut_rows, matched.sure_rows}, Quad{}) +
                               PriorMaker::log_offsets));
    store(features + 3, rough_logs(Quad{slopes[0], slopes[1],
                                        limited(static_cast<float>(local / typical), 1e-3F, 1e3F), 1}) +
                            Quad{0, 0, 0, place * (2.0F / measure_bins) - 1});
    return {value_at(place), noise * local / slopes[0]};
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* table(std::size_t index) const noexcept {
    return opaque_address(data_ + header_.tables_at + index * header_.components);
  }

  /// The matched rows below a line of the measure, in the units of `rows` and of a table's bytes times 2^24.
  [[nodiscard]] NEUROSKETCH_INLINE float rows_below(std::size_t column, std::size_t line,
                                                    const float* rows) const noexcept {
    const Byte* const shares = line_table(column, line, measure_bins + 1);
    WideFloats totals[4] = {};
    for (std::size_t position = 0; position < header_.components; position += byte_lanes) {
      const auto bytes = peek<Bytes>(shares + position);
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        totals[quarter] +=
            peek<WideFloats>(reinterpret_cast<const Byte*>(rows + float_position(position, quarter))) *
            widened_high(interleave(Bytes{}, bytes, quarter / 2), quarter % 2);
      }
    }
    return lane_sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
  }

  /// The measure at a place among its bins.
  [[nodiscard]] NEUROSKETCH_INLINE double value_at(float place) const noexcept {
    const float steps =
        limited<float>(place, 0, measure_bins) * (static_cast<float>(measure_steps) / measure_bins);
    const std::int32_t step = lesser<std::int32_t>(static_cast<std::int32_t>(steps), measure_steps - 1);
    const Pair ends = pair_at(data_ + header_.values_at, step, true);
    return ends[0] + (ends[1] - ends[0]) * (steps - static_cast<float>(step));
  }

  MeasureModel measure_;
  std::size_t columns_;
  const Byte* data_;
  const MixtureHeader& header_;
};

}  // namespace neurosketch::detail

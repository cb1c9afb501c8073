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
    NEUROSKETCH_INLINE Matches() noexcept = default;

    UnsignedShorts share[max_components / byte_lanes][2];
    Shorts shift[max_components / byte_lanes][2];  // of the mean, in 2^-16 of the component's slope unit
    float unit = 0;                                // of `share`
    float narrowing = 1;                           // for ranges that are thinner than the tables resolve
  };

  /// What each component gives to a quantile, in any one unit.
  struct ComponentRows {
    NEUROSKETCH_INLINE ComponentRows() noexcept = default;

    WideFloats each[max_components / byte_lanes][4];
    float total = 0;
  };

  /// `measure` is what the query needs of the measure. The tables of `columns` columns come before the
  /// slopes.
  NEUROSKETCH_INLINE Components(MeasureModel measure, std::size_t columns, const Byte* data,
                                const MixtureHeader& header) noexcept
      : measure_(measure), columns_(columns), data_(data), header_(header) {}

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t count() const noexcept { return header_.components; }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* line_table(std::size_t column,
                                                          std::size_t line) const noexcept {
    return table(header_.first_table[column] + line);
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
    // Like members lie apart, or gcc gathers them into vectors to store them.
    const Byte* from;    // the table of the line below its lower bound
    std::int32_t lower;  // and 255ths of a bin past that
    float narrowing;
    const Byte* to;
    std::int32_t upper;
    const Byte* slopes;
  };

  /// Of a range from one place to another, each before the column's last line. The top eight bits of a
  /// place's part of its bin count as 255ths. A range keeps at least one such step, and with `narrows` the
  /// sums of a thin one are scaled back to its own width.
  NEUROSKETCH_INLINE void prepare(std::size_t column, std::uint32_t from, std::uint32_t to, bool narrows,
                                  Prepared& range) const noexcept {
    constexpr std::uint32_t step = whole_bin / 256;
    constexpr std::uint32_t thin = 32 * step;  // rounding changes a wider range too little to matter
    float narrowing = 1;
    if (to < from + thin) [[unlikely]] {
      const std::uint32_t width = greater(to, from) - from;
      const auto steps = [](std::uint32_t place) __attribute__((always_inline)) {
        return place / step - place / whole_bin;
      };
      if (steps(to) <= steps(from)) {
        from = lesser(from, (from | (whole_bin - 1)) - step);
        to = from + step;
      }
      if (narrows)
        narrowing =
            static_cast<float>(width) * (255.0F / whole_bin) / static_cast<float>(steps(to) - steps(from));
    }
    range.from = line_table(column, from / whole_bin);
    range.to = line_table(column, to / whole_bin);
    if (measure_ == MeasureModel::moments) range.slopes = slope_table(column);
    range.lower = static_cast<std::int32_t>(from / step % 256);
    range.narrowing = narrowing;
    range.upper = static_cast<std::int32_t>(to / step % 256);
  }

  NEUROSKETCH_INLINE void prepare(std::size_t column, const Span& span, Prepared& range) const noexcept {
    const Ints parts = __builtin_convertvector(limited(span.shares * whole_bin, 0, whole_bin - 1), Ints);
    prepare(column, static_cast<std::uint32_t>(span.from * whole_bin) + parts[0],
            static_cast<std::uint32_t>(span.to * whole_bin) + parts[1], true, range);
  }

  /// Of a share of one bin, in a column with no slopes.
  NEUROSKETCH_INLINE void prepare(std::size_t column, const BinRuns::Run& bin,
                                  Prepared& range) const noexcept {
    const Byte* const table = line_table(column, bin.from);
    range = {table, 0,   bin.weight,
             table, 255, measure_ == MeasureModel::moments ? slope_table(column) : nullptr};
  }

  /// Keeps a range. The `First` one sets `matches`.
  template <bool First>
  NEUROSKETCH_INLINE void restrict_to(const Prepared& range, Matches& matches) const noexcept {
    const Byte* const ends[4] = {range.from, opaque_address(range.from + count()), range.to,
                                 opaque_address(range.to + count())};
    const Byte* const slopes = measure_ == MeasureModel::moments ? range.slopes : nullptr;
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
  NEUROSKETCH_INLINE void restrict_to(std::size_t column, const BinRuns& runs,
                                      Matches& matches) const noexcept {
    // Weights have 255 steps up to the greatest, and the sum is scaled back.
    float greatest = 1e-30F;
    for (const BinRuns::Run& run : runs) greatest = greater(greatest, run.weight);
    matches.narrowing *= greatest;
    matches.unit = First ? 1 / whole : matches.unit * (65536 / whole);
    const std::size_t count = header_.components / byte_lanes;
    UnsignedShorts earlier[max_components / byte_lanes][2];
    const auto add = [&](const BinRuns::Run& run, bool first, bool last) __attribute__((always_inline)) {
      const Byte* const from = line_table(column, run.from);
      const Byte* const to = line_table(column, run.to);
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

  /// The sums' `squares` are found only `with_squares`, and those of the cut rows only if `Described`. For a
  /// quantile, it fills `by_component`.
  template <bool Described>
  NEUROSKETCH_INLINE MatchedSums add_up(const Matches& matches, bool with_squares,
                                        ComponentRows& by_component, float& cut_squares) const noexcept {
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
        // Unfused, so that an answer is the same with its interval and without.
        const WideFloats rows = opaque(share * load(component_rows));
        const WideFloats cut = rows * (1 - share * unit);
        total.rows += rows;
        if (Described) total.cut += cut;
        if (measure_ == MeasureModel::quantiles) by_component.each[position / byte_lanes][quarter] = rows;
        if (measure_ != MeasureModel::moments) continue;
        const WideFloats mean =
            load(component_mean) +
            load(component_slope) *
                widened_high(matches.shift[position / byte_lanes][quarter / 2], quarter % 2);
        const WideFloats square = load(component_variance) + mean * mean;
        total.sum += rows * mean;
        if (Described) total.cut_sum += cut * mean;
        if (Described) total.cut_squares += cut * square;
        if (with_squares) total.squares += rows * square;
      }
    }
    const bool moments = measure_ == MeasureModel::moments;
    const Quad in_units = moments ? lane_sums(totals[0].rows, totals[0].cut, totals[0].sum, totals[0].cut_sum)
                                  : lane_sums(totals[0].rows + totals[1].rows, totals[0].cut + totals[1].cut);
    if (measure_ == MeasureModel::quantiles) by_component.total = in_units[0];
    const Quad sums = unit * in_units;
    const Quad squares = moments && (Described || with_squares)
                             ? unit * lane_sums(totals[0].squares, totals[0].cut_squares)
                             : Quad{};
    const float cut = greater(sums[1], 0.0F);
    cut_squares = squares[1] + unseen_rows;
    return {.rows = opaque(sums[0]) + unseen_rows,
            .sum = moments ? sums[2] : 0,
            .squares = opaque(squares[0]) + unseen_rows,
            .cut_rows = cut + unseen_rows,
            .cut_sum = moments ? sums[3] : 0,
            .sure_rows = sums[0] - cut};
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
                                    const ComponentRows& rows, float* features) const noexcept {
    constexpr std::size_t slope_bins = 4;  // over which the measure's rise is taken: fewer are too noisy
    Shorts weights[max_components / byte_lanes][2];
    const float per_all = 1 / (255 * weigh(rows, weights) + 1e-3F);
    const float level = quantile_level(quantile, matched.rows);
    std::size_t line = 0;
    float levels[2] = {0, 1};  // at the two ends of what is left
    float wide_rise = 1;
#pragma GCC unroll 5
    for (std::size_t size = measure_bins / 2; size > 0; size /= 2) {
      const float middle = weight_below(column, line + size, weights) * per_all;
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

  /// Rounds each component's rows to a whole weight, and returns the sum of those. Their unit is a power of
  /// two, so that processors which add in another order round alike.
  NEUROSKETCH_INLINE float weigh(const ComponentRows& rows, Shorts (*weights)[2]) const noexcept {
    constexpr std::uint32_t exponent = 0x7f800000;
    const float factor =
        0x1p14F /
        __builtin_bit_cast(float, __builtin_bit_cast(std::uint32_t, rows.total + 1e-20F) & exponent);
    UnsignedInts total = {};
    for (std::size_t v = 0, count = header_.components / byte_lanes; v < count; ++v) {
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
        const WideInts first = rounded(rows.each[v][2 * half] * factor);
        const WideInts second = rounded(rows.each[v][2 * half + 1] * factor);
        weights[v][half] = narrowed(first, second);
        total += UnsignedInts(first) + UnsignedInts(second);
      }
    }
    return lane_sum(__builtin_convertvector(WideInts(total), WideFloats));
  }

  /// The weight below a line of the measure, times 255.
  [[nodiscard]] NEUROSKETCH_INLINE float weight_below(std::size_t column, std::size_t line,
                                                      const Shorts (*weights)[2]) const noexcept {
    const Byte* const shares = line_table(column, line);
    UnsignedInts total = {};
    for (std::size_t v = 0, count = header_.components / byte_lanes; v < count; ++v) {
      const Bytes below = peek<Bytes>(shares, v) ^ std::int8_t{-128};
      total += UnsignedInts(pair_products(interleave(below, Bytes{}, 0), weights[v][0])) +
               UnsignedInts(pair_products(interleave(below, Bytes{}, 1), weights[v][1]));
    }
    return lane_sum(__builtin_convertvector(WideInts(total), WideFloats));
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

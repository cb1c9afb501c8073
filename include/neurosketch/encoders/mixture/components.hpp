#pragma once

// The arithmetic on a mixture's components, which boxes and filters share.
//
// The table is modelled as a mixture of product distributions (a latent class model): a few hundred
// components, in each of which the columns are independent. A query then keeps
//
//     sum over components k of  rows[k] * product over active columns c of (F[c][hi][k] - F[c][lo][k])
//
// rows, where F is a component's cumulative distribution of a column. F is stored at a few dozen lines, and a
// bound is placed between two of them by the column's own fine distribution. One pass takes the components a
// tile at a time, and keeps each tile in registers from its first factor to its sums.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/factors.hpp"
#include "neurosketch/encoders/sums/prior_maker.hpp"

namespace neurosketch::detail {

/// Stands for rows that the tables have rounded away, so that a mean of next to nothing is the table's own.
inline constexpr float unseen_rows = 0.02F;

/// What each component gives to a quantile, in any one unit.
struct ComponentRows {
  NEUROSKETCH_INLINE ComponentRows() noexcept = default;

  BySlice<WideFloats, 4> each;
  float total = 0;
};

/// What a product has, so that a pass is spared looking for the rest.
enum class Factors : std::uint8_t { ranges, bins, any };

/// `Measure` is what the query needs of the measure.
template <MeasureModel Measure>
class Components {
  static constexpr bool moments = Measure == MeasureModel::moments;

 public:
  /// The tables of `columns` columns come before the slopes.
  NEUROSKETCH_INLINE Components(std::size_t columns, const Byte* data, const MixtureHeader& header) noexcept
      : count_(header.components), columns_(columns), data_(data), header_(header) {}

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t count() const noexcept { return count_; }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* line_table(std::size_t column,
                                                          std::size_t line) const noexcept {
    return table(header_.first_table[column] + line);
  }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* slope_table(std::size_t column) const noexcept {
    return table(header_.first_table[columns_] + column);
  }
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* floats(ComponentFloat which) const noexcept {
    return opaque_address(data_ + header_.floats_at + which * count_ * sizeof(float));
  }
  /// For quantiles: the measure at even ranks.
  [[nodiscard]] NEUROSKETCH_INLINE const Byte* measure_values() const noexcept {
    return data_ + header_.values_at;
  }

  // Each `factor_of` also scales the product that its result is to join.

  /// Of a range from one place to another, each before the column's last line. The top eight bits of a
  /// place's part of its bin count as 255ths. A range keeps at least one such step, and with `narrows` the
  /// sums of a thin one are scaled back to its own width.
  NEUROSKETCH_INLINE RangeFactor factor_of(std::size_t column, Ints places, bool narrows,
                                           Product& product) const noexcept {
    constexpr std::int32_t step = whole_bin / 256;
    constexpr std::int32_t thin = 32 * step;  // rounding changes a wider range too little to matter
    const std::int32_t width = places[1] - places[0];
    product.unit *= per_factor;
    if (width < thin) [[unlikely]] {
      product.narrowest = lesser(static_cast<float>(width) * (1.0F / whole_bin), product.narrowest);
      const auto steps = [&] {
        return (places[1] / step - (places[1] >> 20)) - (places[0] / step - (places[0] >> 20));
      };
      if (steps() <= 0) {
        places[0] = lesser<std::int32_t>(places[0], (places[0] | (whole_bin - 1)) - step);
        places[1] = places[0] + step;
      }
      if (narrows)
        product.unit *=
            static_cast<float>(greater(width, 0)) * (255.0F / whole_bin) / static_cast<float>(steps());
    }
    // from = (first + line) * size, and lower = blend_weights(step); the same for the upper bound.
    const auto size = static_cast<std::int32_t>(count());
    const std::int32_t first = header_.first_table[column];
    const Ints parts = (__builtin_shufflevector(places, places, 0, 1, 0, 1) >> Ints{20, 20, 12, 12}) & 255;
    constexpr std::uint32_t weights = blend_weights(0);
    const auto four =
        FourFields(parts + Ints{first, first, 1, 1}) * FourFields(Ints{size, size, weights, weights});
    RangeFactor range;
    __builtin_memcpy(&range, &four, sizeof(four));
    if (moments)
      range.slopes = static_cast<std::uint32_t>((header_.first_table[columns_] + column) * count());
    return range;
  }

  NEUROSKETCH_INLINE RangeFactor factor_of(std::size_t column, const Span& span,
                                           Product& product) const noexcept {
    const Ints parts = __builtin_convertvector(limited(span.shares * whole_bin, 0, whole_bin - 1), Ints);
    return factor_of(
        column,
        Ints{static_cast<std::int32_t>(span.from), static_cast<std::int32_t>(span.to)} * whole_bin + parts,
        true, product);
  }

  /// Adds the whole bins between two tables, of which the query keeps `share`.
  NEUROSKETCH_INLINE static void add_bins(const Byte* from, const Byte* to, float share,
                                          Product& product) noexcept {
    product.unit *= share * (256.0F / 255);
    product.bins_end->from = from;
    product.bins_end++->to = to;
  }

  /// Adds several bins, whose shares it sums in `room`: a byte for each component.
  /// Each is two tables; the first must be a bin, and the rest may be one table twice.
  NEUROSKETCH_INLINE void add_bins(const Byte* const* lower, const Byte* const* upper, Byte* room,
                                   Product& product) const noexcept {
    // The sum starts from the first bin's upper line, so its lower line can stand for all.
    for (std::size_t position = 0, size = count(); position < size; position += byte_lanes) {
      const VectorSlice slice = VectorSlice::at(position, size);
      Bytes total = slice.bytes(upper[0]);
#pragma GCC unroll 4
      for (std::size_t b = 1; b < 4; ++b)
        total = wrapped_sum(difference(total, slice.bytes(lower[b])), slice.bytes(upper[b]));
      __builtin_memcpy(room + position, &total, sizeof(total));
    }
    add_bins(lower[0], room, 1, product);
  }

  /// Multiplies a range into `matches`, which become the product's earlier ones.
  NEUROSKETCH_INLINE void restrict_to(const RangeFactor& range, Matches& matches,
                                      Product& product) const noexcept {
    const Byte* const tables = table(0);
    const auto multiply = [&](bool first) __attribute__((always_inline)) {
      for (std::size_t position = 0, size = count(); position < size; position += byte_lanes) {
        const VectorSlice slice = VectorSlice::at(position, size);
        Kept kept = kept_by(range, tables, size, slice);
        if (!first) join(kept, *matches[slice]);
        keep(kept, *matches[slice]);
      }
    };
    product.earlier == nullptr ? multiply(true) : multiply(false);
    product.earlier = &matches;
  }

  /// The same for any set of bins, which does not move the components' means.
  NEUROSKETCH_INLINE void restrict_to(std::size_t column, const BinRuns& runs, Matches& matches,
                                      Product& product) const noexcept {
    // Weights have 255 steps up to the greatest, and the sum is scaled back.
    float greatest = 1e-30F;
    for (const BinRuns::Run& run : runs) greatest = greater(greatest, run.weight);
    product.unit *= per_factor * greatest;
    product.narrowest = lesser(greatest, product.narrowest);
    const bool starts = product.earlier == nullptr;
    product.earlier = &matches;
    const std::size_t size = count();
    BySlice<UnsignedShorts, 2> earlier;
    const auto add = [&](const BinRuns::Run& run, bool first, bool last) __attribute__((always_inline)) {
      const Byte* const from = line_table(column, run.from);
      const Byte* const to = line_table(column, run.to);
      const auto steps = static_cast<std::uint16_t>(
          static_cast<std::int32_t>(limited(run.weight / greatest, -1.0F, 1.0F) * 255 + 255.5F) - 255);
      for (std::size_t position = 0; position < size; position += byte_lanes) {
        const VectorSlice slice = VectorSlice::at(position, size);
        const Bytes rise = difference(slice.bytes(to), slice.bytes(from));
        Kept& kept = *matches[slice];
#pragma GCC unroll 2
        for (std::size_t half = 0; half < 2; ++half) {
          UnsignedShorts share = UnsignedShorts(interleave(rise, Bytes{}, half)) * steps;
          if (!first) share += earlier[slice][half];
          if (!last) earlier[slice][half] = share;
          if (last) kept.share[half] = starts ? share : high_product(kept.share[half], share);
          if (last && starts && moments) kept.shift[half] = Shorts{};
        }
      }
    };
    if (runs.size() <= 1) return add(runs.size() == 0 ? BinRuns::Run{} : *runs.begin(), true, true);
    add(*runs.begin(), true, false);
    for (const BinRuns::Run* run = runs.begin() + 1; run + 1 != runs.end(); ++run) add(*run, false, false);
    add(runs.end()[-1], false, true);
  }

  /// Calls `visit(slice, kept, lane)` with what a product leaves of each slice. Neighbouring slices have the
  /// lanes 0 and 1 in turn, so that their sums need not wait for each other.
  template <Factors Kinds, class Visit>
  NEUROSKETCH_INLINE void for_each_slice(const Product& product, Visit visit) const noexcept {
    constexpr std::size_t tile = (moments ? 2 : 4) * byte_block;  // more would not fit 16 registers
    const std::size_t size = count();
    std::size_t position = 0;
    for (; position + tile <= size; position += tile) take_tile<Kinds, tile>(product, position, visit);
    if (!moments && position + tile / 2 <= size) {
      take_tile<Kinds, tile / 2>(product, position, visit);
      position += tile / 2;
    }
    if (position < size) take_tile<Kinds, byte_block>(product, position, visit);
  }

  /// Writes what a product leaves of each component. `matches` may be its earlier ones.
  NEUROSKETCH_INLINE void multiply_out(const Product& product, Matches& matches) const noexcept {
    for_each_slice<Factors::any>(
        product, [&](const VectorSlice& slice, const Kept& kept, std::size_t /*lane*/)
                     __attribute__((always_inline)) { keep(kept, *matches[slice]); });
  }

  /// As `add_up` with no squares or features wanted, from a quick mixture's whole weights.
  template <Factors Kinds, Detail Wanted>
  NEUROSKETCH_INLINE MatchedSums add_up_whole(const Product& product) const noexcept {
    constexpr bool variances = moments && Wanted != Detail::value;
    const Byte* const end = data_ + header_.floats_at;
    const WholeWeightsAt back(count());
    const Byte* const rows = opaque_address(end - back.rows);
    const Byte* const others = opaque_address(end - (moments ? back.moments : 0));
    UnsignedInts totals[whole_weights] = {};
    for_each_slice<Kinds>(
        product, [&](const VectorSlice& slice, const Kept& kept,
                     std::size_t /*lane*/) __attribute__((always_inline)) {
#pragma GCC unroll 2
          for (std::size_t half = 0; half < 2; ++half) {
            const auto weights = [&](WholeWeight which) __attribute__((always_inline)) {
              return Shorts(which == whole_rows
                                ? slice.part(rows, back.block_bytes, half)
                                : slice.part(others, back.moments_stride, 2 * (which - 1) + half));
            };
            // As one chain, which gcc would otherwise reorder into more registers than there are.
            const auto add = [&](WholeWeight which, Shorts each) __attribute__((always_inline)) {
              totals[which] =
                  opaque(totals[which] + UnsignedInts(pair_products(Shorts(kept.share[half] >> 1), each)));
            };
            add(whole_rows, weights(whole_rows));
            if (moments)
              add(whole_mean,
                  wrapped_sum(high_product(kept.shift[half], weights(whole_slope)), weights(whole_mean)));
            if (variances) add(whole_variance, weights(whole_variance));
          }
        });
    const auto floats = [&](WholeWeight which) __attribute__((always_inline)) {
      return __builtin_convertvector(WideInts(totals[which]), WideFloats);
    };
    const Quad in_units = variances ? lane_sums(floats(whole_rows), floats(whole_mean),
                                                floats(whole_variance), floats(whole_variance))
                          : moments ? lane_sums(floats(whole_rows), floats(whole_mean))
                                    : broadcast(lane_sum(floats(whole_rows)));
    const Quad sums = opaque(in_units * (peek<Quad>(end - back.units) * (2 * product.unit))) +
                      Quad{unseen_rows, 0, 0, unseen_rows};
    return {.rows = sums[0], .sum = moments ? sums[1] : 0, .squares = sums[3]};
  }

  /// The squares are of the measure `with_squares`, and otherwise about each component's own mean. A value
  /// alone does not need them, and only features need the cut rows. For a quantile, it fills `by_component`.
  template <Factors Kinds, Detail Wanted>
  NEUROSKETCH_INLINE MatchedSums add_up(const Product& product, bool with_squares,
                                        ComponentRows& by_component, float& cut_squares) const noexcept {
    constexpr bool described = Wanted == Detail::features;
    const Byte* arrays[component_floats];
    for (std::size_t f = 0; f < (moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = floats(static_cast<ComponentFloat>(f));
    const float unit = product.unit;
    // These count in `unit`s.
    struct {
      WideFloats rows, cut, sum, cut_sum, squares, cut_squares;
    } totals[2] = {};
    for_each_slice<Kinds>(
        product, [&](const VectorSlice& slice, const Kept& kept, std::size_t lane)
                     __attribute__((always_inline)) {
                       auto& total = totals[moments ? 0 : lane];
#pragma GCC unroll 4
                       for (std::size_t quarter = 0; quarter < 4; ++quarter) {
                         const auto load = [&](ComponentFloat which) __attribute__((always_inline)) {
                           return slice.floats(arrays[which], quarter);
                         };
                         const WideFloats share = widened(kept.share[quarter / 2], quarter % 2);
                         // Unfused, so that an answer is the same with its interval and without.
                         const WideFloats rows = opaque(share * load(component_rows));
                         const WideFloats cut = rows * (1 - share * unit);
                         total.rows += rows;
                         if (described) total.cut += cut;
                         if (Measure == MeasureModel::quantiles) by_component.each[slice][quarter] = rows;
                         if (!moments) continue;
                         const WideFloats mean =
                             load(component_mean) +
                             load(component_slope) * widened_high(kept.shift[quarter / 2], quarter % 2);
                         const WideFloats square = load(component_variance) + mean * mean;
                         total.sum += rows * mean;
                         if (described) total.cut_sum += cut * mean;
                         if (described) total.cut_squares += cut * square;
                         if (Wanted != Detail::value || with_squares)
                           total.squares += rows * (with_squares ? square : load(component_variance));
                       }
                     });
    const Quad in_units = moments ? lane_sums(totals[0].rows, totals[0].cut, totals[0].sum, totals[0].squares)
                                  : lane_sums(totals[0].rows + totals[1].rows, totals[0].cut + totals[1].cut);
    if (Measure == MeasureModel::quantiles) by_component.total = in_units[0];
    const Quad sums = opaque(unit * in_units);
    const Quad of_cut =
        moments && described ? unit * lane_sums(totals[0].cut_sum, totals[0].cut_squares) : Quad{};
    const float cut = greater(sums[1], 0.0F);
    cut_squares = of_cut[1] + unseen_rows;
    return {.rows = sums[0] + unseen_rows,
            .sum = moments ? sums[2] : 0,
            .squares = (moments ? sums[3] : 0) + unseen_rows,
            .cut_rows = cut + unseen_rows,
            .cut_sum = of_cut[0],
            .sure_rows = sums[0] - cut};
  }

 private:
  // All of a component is 255 * 255 of a factor, which multiplies as 65,536ths.
  static constexpr float per_factor = 65536.0F / (255 * 255);

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* table(std::size_t index) const noexcept {
    return opaque_address(data_ + header_.tables_at + index * count_);
  }

  NEUROSKETCH_INLINE static Kept kept_by(const RangeFactor& range, const Byte* tables, std::size_t size,
                                         const VectorSlice& slice) noexcept {
    // Or gcc loads each of them twice.
    const auto line = [&](std::size_t at) __attribute__((always_inline)) {
      return opaque(slice.bytes(tables + at));
    };
    const Bytes lines[4] = {line(range.from), line(size + range.from), line(range.to), line(size + range.to)};
    Kept kept;
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const auto from = UnsignedShorts(blend(lines[0], lines[1], range.lower, half));
      kept.share[half] = UnsignedShorts(blend(lines[2], lines[3], range.upper, half)) - from;
      // The mean moves with the middle of the range, which is 0 if it holds all of the component.
      kept.shift[half] = moments ? high_product(Shorts(from + (kept.share[half] >> 1)),
                                                interleave(Bytes{}, slice.bytes(tables + range.slopes), half))
                                 : Shorts{};
    }
    return kept;
  }

  template <bool Sloped>
  NEUROSKETCH_INLINE static Kept kept_by(const BinFactor& bins, const VectorSlice& slice) noexcept {
    // Or gcc loads it twice, and spills it.
    const Bytes from = Sloped ? opaque(slice.bytes(bins.from)) : slice.bytes(bins.from);
    const Bytes rise = difference(slice.bytes(bins.to), from);
    Kept kept;
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      kept.share[half] = UnsignedShorts(interleave(Bytes{}, rise, half));
      kept.shift[half] = Sloped ? high_product(interleave(Bytes{}, wrapped_sum(from, halved(rise)), half),
                                               interleave(Bytes{}, slice.bytes(bins.slopes), half))
                                : Shorts{};
    }
    return kept;
  }

  NEUROSKETCH_INLINE static void join(Kept& kept, const Kept& other) noexcept {
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      kept.share[half] = high_product(kept.share[half], other.share[half]);
      if (moments) kept.shift[half] = wrapped_sum(kept.shift[half], other.shift[half]);
    }
  }

  /// Copies what this measure uses.
  NEUROSKETCH_INLINE static void keep(const Kept& from, Kept& to) noexcept {
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      to.share[half] = from.share[half];
      if (moments) to.shift[half] = from.shift[half];
    }
  }

  template <Factors Kinds, std::size_t Size, class Visit>
  NEUROSKETCH_INLINE void take_tile(const Product& product, std::size_t position,
                                    Visit& visit) const noexcept {
    constexpr std::size_t slices = greater<std::size_t>(Size / byte_lanes, 1);
    Kept kept[slices];
    // Sets the tile to a factor, or multiplies it by one, whose slices count from `start`.
    const auto take = [&](bool first, std::size_t start, auto factor) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (std::size_t s = 0; s < slices; ++s) {
        Kept own = factor(VectorSlice{start + s * byte_lanes, Size >= byte_lanes});
        first ? keep(own, kept[s]) : join(kept[s], own);
      }
    };
    const auto take_range = [&](bool first, const RangeFactor& range) __attribute__((always_inline)) {
      const Byte* const tables = data_ + header_.tables_at + position;
      take(
          first, 0, [&](const VectorSlice& slice) __attribute__((always_inline)) {
            return kept_by(range, tables, count(), slice);
          });
    };
    const RangeFactor* range = product.ranges;
    const BinFactor* bins = product.bins;
    if constexpr (Kinds == Factors::ranges) {
      take_range(true, *range++);
    } else if constexpr (Kinds == Factors::bins && !moments) {
      take(
          true, position, [&](const VectorSlice& slice) __attribute__((always_inline)) {
            return kept_by<false>(*bins, slice);
          });
      ++bins;
    } else {
      take(
          true, position, [](const VectorSlice& /*slice*/) __attribute__((always_inline)) {
            return Kept{{~UnsignedShorts{}, ~UnsignedShorts{}}, {}};
          });
      if (Kinds == Factors::any && product.earlier != nullptr)
        take(
            true, position, [&](const VectorSlice& slice) __attribute__((always_inline)) {
              return *(*product.earlier)[slice];
            });
    }
    if constexpr (Kinds != Factors::ranges) {
      for (; moments && bins != product.sloped_end; ++bins)
        take(
            false, position, [&](const VectorSlice& slice) __attribute__((always_inline)) {
              return kept_by<true>(*bins, slice);
            });
      for (; bins != product.bins_end; ++bins)
        take(
            false, position, [&](const VectorSlice& slice) __attribute__((always_inline)) {
              return kept_by<false>(*bins, slice);
            });
    }
    for (; Kinds != Factors::bins && range != product.ranges_end; ++range) take_range(false, *range);
#pragma GCC unroll 8
    for (std::size_t s = 0; s < slices; ++s)
      visit(VectorSlice{position + s * byte_lanes, Size >= byte_lanes}, kept[s], s % 2);
  }

  std::size_t count_;
  std::size_t columns_;
  const Byte* data_;
  const MixtureHeader& header_;
};

inline constexpr float least_variance = 1e-4F;  // keeps an error scale above 0

/// How widely the measure of some rows is spread about `mean`, in spreads squared, given their sums. It
/// varies widely over a table, and an answer is that unsure.
NEUROSKETCH_INLINE float variance_about(float mean, float rows, float sum, float squares) noexcept {
  return greater((squares - 2 * mean * sum) / rows + mean * mean, opaque(least_variance));
}

/// The same times the rows, from what `add_up` gives for an aggregate. For a sum it is about zero, which lies
/// at `zero`.
NEUROSKETCH_INLINE float squares_for(AggregateKind kind, const MatchedSums& matched, float zero) noexcept {
  if (kind == AggregateKind::count) return matched.rows;
  const float mean = matched.sum / matched.rows;
  if (kind == AggregateKind::std)
    return matched.rows * variance_about(mean, matched.rows, matched.sum, matched.squares);
  return matched.squares +
         matched.rows *
             (kind == AggregateKind::sum ? least_variance + (mean - zero) * (mean - zero) : least_variance);
}

// In these two, a `Number` is a float or a `Quad`.

/// The variance of a count, had its rows been picked at random from the `most` that can match. In a quick
/// mixture it stands for the cut rows, which would take another sum.
template <class Number>
NEUROSKETCH_INLINE Number chance_variance(Number rows, Number most) noexcept {
  return rows * absolute(1 - rows * (1 / (most + 1)));
}

/// The error of a count, sum, mean or deviation, were the cut rows picked at random. `variance` is that of
/// their measure: about zero for a sum, and otherwise about the mean.
template <class Number>
NEUROSKETCH_INLINE Number chance_error(AggregateKind kind, Number rows, Number cut_rows,
                                       Number variance) noexcept {
  constexpr float least_cut = 0.1F;  // keeps the scale above 0
  const Number cut = cut_rows + least_cut;
  if (kind == AggregateKind::count) return root(cut);
  return root(variance * (kind == AggregateKind::sum ? cut : at_most(cut / (rows * rows), 1)));
}

}  // namespace neurosketch::detail

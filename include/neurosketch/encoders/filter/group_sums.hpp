#pragma once

// The sums of many groups from one pass through the other columns. That pass leaves a weight for each
// component. The sums below a line of the key's column are then dot products of those weights with the line's
// table, and a group's sums are differences of them. The weights are rounded to 14 bits, so the products are
// whole numbers and the differences are exact.
//
// At the ends of a range, a component's share is cut down to 508ths, so that the products fit 32 bits. A
// bucket can thus differ from the same range asked alone by a 508th of the components that its ends cross.
// Rounding would do better, but would move the answers of released files by a few hundredths of their
// intervals.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

template <class Isa>
class GroupSums {
 public:
  /// What is summed. A count of all rows needs only the first two.
  static constexpr std::size_t rows = 0, cut_rows = 1, sum = 2, measured = 3, slope = 4, parts = 5;

  /// `presence` is the table of each component's share of rows with a measure, or null to take all rows.
  /// `sloped` if the key's column has slopes.
  NEUROSKETCH_INLINE GroupSums(const Components& mixture, std::size_t column, bool moments,
                               const Byte* presence, bool sloped) noexcept
      : mixture_(mixture),
        column_(column),
        moments_(moments),
        presence_(presence),
        sloped_(sloped && moments) {}

  /// Returns the sums over all groups. `cut_squares` is as for `Components::add_up`.
  [[gnu::noinline]] MatchedSums weigh(const Components::Matches& matches, float& cut_squares) noexcept {
    if (!moments_)
      return presence_ == nullptr ? weigh_parts<false, false, false>(matches, cut_squares)
                                  : weigh_parts<false, true, false>(matches, cut_squares);
    if (sloped_)
      return presence_ == nullptr ? weigh_parts<true, false, true>(matches, cut_squares)
                                  : weigh_parts<true, true, true>(matches, cut_squares);
    return presence_ == nullptr ? weigh_parts<true, false, false>(matches, cut_squares)
                                : weigh_parts<true, true, false>(matches, cut_squares);
  }

  /// The first four parts, over some bins.
  [[nodiscard]] NEUROSKETCH_INLINE Quad over(const BinRuns::Run& run) noexcept {
    return between(run.from, run.to) * run.weight;
  }
  [[nodiscard]] NEUROSKETCH_INLINE Quad over(const BinRuns& runs) noexcept {
    Quad total = {};
    for (const BinRuns::Run& run : runs) total += over(run);
    return total;
  }

  /// The same over a range, along which the means have their slopes. One that starts where the last one ended
  /// costs half as much.
  [[nodiscard]] NEUROSKETCH_INLINE Quad over(const Span& span) noexcept {
    constexpr std::int32_t thin = 128;  // 255ths of a bin: a thinner range would be lost in rounding
    const Ints ends = __builtin_convertvector(limited(span.shares, 0, 1) * 255 + 0.5F, Ints);
    const auto start = static_cast<std::int32_t>(255 * span.from) + ends[0];
    const auto end = static_cast<std::int32_t>(255 * span.to) + ends[1];
    if (end - start < thin) {
      if (span.from == span.to) return between(span.from, span.from + 1) * (span.shares[1] - span.shares[0]);
      const Quad first = between(span.from, span.from + 1) * (1 - span.shares[0]);
      return span.shares[1] > 0 ? first + between(span.to, span.to + 1) * span.shares[1] : first;
    }
    if (start != reached_) (this->*advance_)(span.from, ends[0]);
    reached_ = end;
    return (this->*advance_)(span.to, ends[1]);
  }

 private:
  static constexpr float steps = 16383;
  static constexpr std::size_t vectors = max_components / byte_lanes;

  template <bool Moments, bool Presence, bool Sloped>
  NEUROSKETCH_INLINE static constexpr bool has(std::size_t part) noexcept {
    return part == sum ? Moments : part == measured ? Presence : part != slope || Sloped;
  }

  template <bool Moments, bool Presence, bool Sloped>
  NEUROSKETCH_INLINE MatchedSums weigh_parts(const Components::Matches& matches,
                                             float& cut_squares) noexcept {
    const float unit = matches.unit * matches.narrowing;
    const std::size_t count = mixture_.count() / byte_lanes;
    const Byte* arrays[component_floats] = {};
    for (std::size_t f = 0; f < (Moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = mixture_.floats(static_cast<ComponentFloat>(f));
    const Byte* const slopes = Sloped ? mixture_.slope_table(column_) : nullptr;
    WideFloats exact[vectors][4][parts];
    WideFloats largest[parts] = {};
    WideFloats totals[4] = {};  // rows, cut rows, and the sum and the squares of those
    for (std::size_t v = 0; v < count; ++v) {
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        const auto load = [&](ComponentFloat which) __attribute__((always_inline)) {
          return peek<WideFloats>(arrays[which] + float_position(v * byte_lanes, quarter) * sizeof(float));
        };
        const auto bytes = [&](const Byte* table) __attribute__((always_inline)) {
          return widened_high(interleave(Bytes{}, peek<Bytes>(table, v), quarter / 2), quarter % 2);
        };
        WideFloats each[parts];
        const WideFloats share = widened(matches.share[v][quarter / 2], quarter % 2);
        each[rows] = share * load(component_rows);
        each[cut_rows] = each[rows] * (1 - share * unit);
        each[measured] =
            Presence ? each[rows] * (bytes(presence_) * (0x1p-24F / 255) + 128.0F / 255) : each[rows];
        totals[0] += each[rows];
        totals[1] += each[cut_rows];
        if constexpr (Moments) {
          const WideFloats mean =
              load(component_mean) +
              load(component_slope) * widened_high(matches.shift[v][quarter / 2], quarter % 2);
          each[sum] = each[measured] * mean;
          totals[2] += each[cut_rows] * mean;
          totals[3] += each[cut_rows] * (load(component_variance) + mean * mean);
          if constexpr (Sloped) each[slope] = each[measured] * load(component_slope) * bytes(slopes);
        }
#pragma GCC unroll 5
        for (std::size_t p = 0; p < parts; ++p) {
          if (!has<Moments, Presence, Sloped>(p)) continue;
          exact[v][quarter][p] = each[p];
          // The cut and the measured rows are among the rows, and so take their unit.
          if (p == rows) largest[p] = greatest(largest[p], each[p]);
          if (p == sum || p == slope)
            largest[p] = greatest(largest[p], WideFloats(WideInts(each[p]) & INT32_MAX));
        }
      }
    }
    float factors[parts];
#pragma GCC unroll 5
    for (std::size_t p = 0; p < parts; ++p) {
      const float most = has<Moments, Presence, Sloped>(p)
                             ? greatest_lane(largest[p == sum || p == slope ? p : rows]) + 1e-20F
                             : 0;
      factors[p] = has<Moments, Presence, Sloped>(p) ? steps / most : 0;
      units_[p] = most * unit / steps;
    }
    // Where a filter misses whole vectors of components, groups skip them.
    std::size_t kept = 0;
    for (std::size_t v = 0; v < count; ++v) {
#pragma GCC unroll 10
      for (std::size_t k = 0; k < 2 * parts; ++k) {
        const std::size_t p = k / 2;
        if (!has<Moments, Presence, Sloped>(p)) continue;
        weights_[kept][p][k % 2] = narrowed(rounded(exact[v][k % 2 * 2][p] * factors[p]),
                                            rounded(exact[v][k % 2 * 2 + 1][p] * factors[p]));
      }
      places_[kept] = static_cast<std::uint32_t>(v * byte_lanes);
      kept += opaque_bit(any(matches.share[v][0] | matches.share[v][1]));
    }
    kept_ = kept;
    between_ = &GroupSums::find_between<Moments, Presence>;
    advance_ = &GroupSums::advance<Moments, Presence, Sloped>;
    const Quad all = lane_sums(totals[0], totals[1], totals[2], totals[3]) * unit;
    cut_squares = all[3] + Components::unseen_rows;
    return {.rows = all[0] + Components::unseen_rows,
            .cut_rows = greater(all[1], 0.0F) + Components::unseen_rows,
            .cut_sum = all[2]};
  }

  /// Neighbouring groups share a bin, so the last one is remembered.
  NEUROSKETCH_INLINE Quad between(std::size_t from, std::size_t to) noexcept {
    if (from != last_from_ || to != last_to_) last_ = (this->*between_)(from, to);
    last_from_ = from;
    last_to_ = to;
    return last_;
  }

  template <bool Moments, bool Presence>
  NEUROSKETCH_INLINE void add_products(Shorts shares, std::size_t v, std::size_t half,
                                       UnsignedInts* totals) const noexcept {
#pragma GCC unroll 4
    for (std::size_t p = 0; p < slope; ++p) {
      if (has<Moments, Presence, false>(p))
        totals[p] += UnsignedInts(pair_products(shares, weights_[v][p][half]));
    }
  }

  /// `per_share` is what a share of 1 in `add_products` stands for.
  template <bool Presence, bool Sloped>
  NEUROSKETCH_INLINE Quad in_rows(const UnsignedInts* totals, float per_share) const noexcept {
    const auto floats = [&](std::size_t p) __attribute__((always_inline)) {
      return __builtin_convertvector(WideInts(totals[p]), WideFloats);
    };
    // A slope's byte is to count 256 times the middle of the range, and was widened by 2^24. With the shifts
    // in `advance`, that leaves an eighth.
    const WideFloats sums =
        Sloped ? floats(sum) * units_[sum] + floats(slope) * (units_[slope] / 8) : floats(sum) * units_[sum];
    return lane_sums(floats(rows), floats(cut_rows), sums, floats(Presence ? measured : rows)) *
           (Quad{units_[rows], units_[rows], 1, units_[rows]} * per_share);
  }

  template <bool Moments, bool Presence>
  Quad find_between(std::size_t from, std::size_t to) const noexcept {
    const Byte* const lower = mixture_.line_table(column_, from);
    const Byte* const upper = mixture_.line_table(column_, to);
    UnsignedInts totals[parts] = {};
#pragma GCC unroll 2
    for (std::size_t v = 0, count = kept_; v < count; ++v) {
      const Bytes rise = difference(peek<Bytes>(upper + places_[v]), peek<Bytes>(lower + places_[v]));
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half)
        add_products<Moments, Presence>(interleave(rise, Bytes{}, half), v, half, totals);
    }
    return in_rows<Presence, false>(totals, 1.0F / 255);
  }

  /// From the last place to `step` 255ths past a line. Totals wrap around, and their differences are right.
  template <bool Moments, bool Presence, bool Sloped>
  Quad advance(std::size_t line, std::int32_t step) noexcept {
    const Byte* const lower = mixture_.line_table(column_, line);
    const Byte* const upper = mixture_.line_table(column_, line + 1);
    UnsignedInts totals[parts] = {};
#pragma GCC unroll 2
    for (std::size_t v = 0, count = kept_; v < count; ++v) {
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
        const Shorts passed =
            blend(peek<Bytes>(lower + places_[v]), peek<Bytes>(upper + places_[v]), step, half);
        add_products<Moments, Presence>(passed >> 7, v, half, totals);
        // A share times its middle is half the difference of the squares of its ends.
        if constexpr (Sloped)
          totals[slope] +=
              UnsignedInts(pair_products(high_product(passed, passed) >> 5, weights_[v][slope][half]));
      }
    }
#pragma GCC unroll 5
    for (std::size_t p = 0; p < parts; ++p) {
      if (!has<Moments, Presence, Sloped>(p)) continue;
      const UnsignedInts earlier = totals_[p];
      totals_[p] = totals[p];
      totals[p] -= earlier;
    }
    return in_rows<Presence, Sloped>(totals, 128 / Components::whole);
  }

  Components mixture_;
  std::size_t column_;
  bool moments_;
  const Byte* presence_;
  bool sloped_;
  Quad (GroupSums::*between_)(std::size_t, std::size_t) const noexcept = nullptr;
  Quad (GroupSums::*advance_)(std::size_t, std::int32_t) noexcept = nullptr;
  std::size_t last_from_ = 0;
  std::size_t last_to_ = 0;
  Quad last_ = {};
  std::int32_t reached_ = -1;  // by `advance`, in 255ths of a bin
  UnsignedInts totals_[parts] = {};
  float units_[parts] = {};  // of the weights, in rows
  std::size_t kept_ = 0;
  std::uint32_t places_[vectors];  // of the kept vectors in a table
  Shorts weights_[vectors][parts][2];
};

}  // namespace neurosketch::detail

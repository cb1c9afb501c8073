#pragma once

// The sums of all groups of a key, from one pass through the other columns. That pass leaves a weight for
// each component. The sums below the lines of the key's column are then the product of its tables and those
// weights, a matrix and a vector of whole numbers, and a group's sums are differences of them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_batch.hpp"
#include "neurosketch/encoders/filter/plain_tests.hpp"
#include "neurosketch/encoders/ties/encoder.hpp"

namespace neurosketch::detail {

/// What the mixture says of one group, or of four if a `Number` is a `Quad`.
template <class Number>
struct TotalsOf {
  Number all_rows = {};  // with those that lack a measure
  Number rows = {};
  Number sum = {};
  Number extent = {};  // the bins that it spans; in format version 2, its cut rows

  NEUROSKETCH_INLINE void operator+=(const TotalsOf& more) noexcept {
    *this = {all_rows + more.all_rows, rows + more.rows, sum + more.sum, extent + more.extent};
  }
};

using GroupTotals = TotalsOf<float>;
using FourTotals = TotalsOf<Quad>;

/// What the tests of the other columns say of all groups of a key.
struct OtherTests {
  double most = 0;            // rows that can match
  std::uint32_t columns = 0;  // a bit for each one that leaves out some row
  bool unnamed = false;       // as in `Selection`
  // As in a `Prior`, if they are mixed.
  float narrowest = 0;
  float independent = 0;  // as a share of all rows
  float variance = 1;
  float shift = 0;  // what ties add to the mixture's mean, in spreads

  // The share of a cell's own excess over the mixture's mean that the rows which pass have too. The less that
  // the tests leave of the measure's variance, the less that says.
  float of_excess = 0;

  /// Whether the groups need the mixture.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_mixed() const noexcept { return columns != 0 && most > 0; }
};

/// `Measure` is `none` or `moments`.
template <class Isa, MeasureModel Measure>
class GroupSums {
  static constexpr bool moments = Measure == MeasureModel::moments;
  enum Part : std::size_t { any_rows, rows, sum, slope };
  static constexpr std::size_t part_count = moments ? 4 : 2;
  static constexpr std::size_t summed_parts = moments ? 3 : 2;  // the slope's is added to the sum
  static constexpr std::size_t together = Lines::together;

 public:
  /// Of a valid query, which must outlive it.
  NEUROSKETCH_INLINE GroupSums(const Byte* data, const StatisticEntry& statistic,
                               const FilterQuery& query) noexcept
      : data_(data),
        query_(query),
        tests_(data, query.conditions),
        encoder_(data),
        measured_only_(encoder_.measured_only(statistic)) {}

  /// Gets ready for the groups of a column. Keys whose columns are not tested share their weights.
  NEUROSKETCH_INLINE const OtherTests& start(std::size_t column) noexcept {
    const AxisReader<Isa> axis(data_, column);
    return start(1U << column, column, axis.axis().lines, !axis.is_category());
  }

  /// The same for the bins of a tie.
  NEUROSKETCH_INLINE const OtherTests& start(const Tie& tie) noexcept {
    return start(tie.columns, tie.mixture_column, tie.bins + 1U, false);
  }

  /// Finds the sums below some lines of that column.
  [[gnu::noinline]] void sum_below(Lines& lines) noexcept {
    for (std::size_t i = 0; i < together; ++i) lines.each[lines.count + i] = 0;
    sum_lines<false>(lines, weights_[any_rows], units_[any_rows], below_[any_rows]);
    if (measured_only_) sum_lines<false>(lines, weights_[rows], units_[rows], below_[rows]);
    if constexpr (moments) {
      sum_lines<false>(lines, weights_[sum], units_[sum], below_[sum]);
      if (sloped_) add_slopes(lines);
    }
  }

  NEUROSKETCH_INLINE void sum_below_all() noexcept {
    Lines lines;
    lines.count = lines_;
    for (std::size_t line = 0; line < lines.count; ++line)
      lines.each[line] = static_cast<std::uint16_t>(line);
    sum_below(lines);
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
          const Pair ends = within(below, span.from, span.to, widened(span.shares));
          return static_cast<float>(ends[1] - ends[0]);
        });
  }

  /// Of a batch's groups from `first` on.
  template <bool OfCategory>
  [[nodiscard]] NEUROSKETCH_INLINE FourTotals over(const GroupBatch<Isa>& batch,
                                                   std::size_t first) const noexcept {
    const std::uint32_t* const bins = batch.bins + first;
    const Quad places = quad_at(batch.places + first);
    if constexpr (OfCategory) {
      FourTotals found = totals(
          places, [&](const double* below) __attribute__((always_inline)) {
            return narrowed(rises(below, bins[0], bins[1]), rises(below, bins[2], bins[3])) * places;
          });
      if (moments) found.sum += found.rows * quad_at(batch.excess + first) * others_.of_excess;
      return found;
    } else {
      const Quad ends = quad_at(batch.places + first + 1);
      const auto shares_of = [&](Quad each) __attribute__((always_inline)) {
        return each - __builtin_convertvector(__builtin_convertvector(at_most(each, last_bin_), Ints), Quad);
      };
      const Quad shares = shares_of(ends);
      return totals(
          ends - places, [&](const double* below) __attribute__((always_inline)) {
            const Pair start = within(below, bins[0], bins[0], widened(shares_of(places)));
            const Pair lower = within(below, bins[1], bins[2], widened(shares, 0));
            const Pair upper = within(below, bins[3], bins[4], widened(shares, 1));
            return narrowed(lower - Pair{start[0], lower[0]}, upper - Pair{lower[1], upper[0]});
          });
    }
  }

 private:
  NEUROSKETCH_INLINE const OtherTests& start(std::uint32_t except, std::size_t column, std::size_t lines,
                                             bool sloped) noexcept {
    const std::uint32_t tested = tests_.tested & ~except;
    column_ = column;
    lines_ = lines;
    sloped_ = sloped;
    last_bin_ = static_cast<float>(static_cast<std::int32_t>(lines) - 2);
    if (tested != matched_) match(tested, except);
    matched_ = tested;
    return others_;
  }

  /// Of the sums along two bins.
  NEUROSKETCH_INLINE static Pair rises(const double* below, std::size_t one, std::size_t other) noexcept {
    return Pair{below[one + 1], below[other + 1]} - Pair{below[one], below[other]};
  }

  /// The sums below a share of each of two bins.
  NEUROSKETCH_INLINE static Pair within(const double* below, std::size_t one, std::size_t other,
                                        Pair shares) noexcept {
    return Pair{below[one], below[other]} + rises(below, one, other) * shares;
  }

  template <class Number, class Over>
  NEUROSKETCH_INLINE TotalsOf<Number> totals(Number bins, Over over) const noexcept {
    const Number all = over(below_[any_rows]);
    return {all, measured_only_ ? over(below_[rows]) : all,
            moments ? over(below_[moments ? sum : rows]) : Number{}, bins};
  }

  /// Takes the other columns through the mixture, of which the query's conditions test those in `tested`.
  [[gnu::noinline]] void match(std::uint32_t tested, std::uint32_t except) noexcept {
    PlainRoom room;
    PlainProduct found;
    const TiesHeader& ties = ties_of(data_);
    if (ties.strict != 0 && ties.needs_cells(query_.tested(view<FilterHeader>(data_).columns) & ~except))
        [[unlikely]] {
      const TiedEncoder<Isa> encoder(data_);
      TiedSelections selected;
      encoder.select(query_, except, selected);
      others_ = {selected.rest.most, selected.rest.columns, selected.rest.unnamed};
      if (!others_.are_mixed()) return;
      found.product = encoder.template match<Measure>(query_, selected, room.matches, others_.shift);
      found.independent = encoder.independent_rows(selected);
      if (found.product.earlier == nullptr) others_.columns = 0;
      if (!others_.are_mixed()) return;
    } else if (query_.cut_count == 0 && PlainTests<Isa, Measure, PlainWay::unsnapped>(data_).find(
                                            tests_, tested, room, found)) [[likely]] {
      others_ = {found.most, found.columns};
      if (!others_.are_mixed()) return;
      encoder_.template components<Measure>().multiply_out(found.product, room.matches);
    } else {
      Selections selected;
      encoder_.select(query_, except, selected);
      others_ = {selected.most, selected.columns, selected.unnamed};
      if (!others_.are_mixed()) return;
      found.product = encoder_.template match<Measure>(query_, selected, room.matches);
      found.independent = encoder_.independent_rows(selected);
    }
    others_.narrowest = found.product.narrowest;
    others_.independent = static_cast<float>(found.independent / view<FilterHeader>(data_).rows);
    measured_only_ ? weigh<true>(room.matches, found.product.unit)
                   : weigh<false>(room.matches, found.product.unit);
  }

  template <bool MeasuredOnly>
  [[gnu::noinline]] void weigh(const Matches& matches, float unit) noexcept {
    const Components mixture = encoder_.template components<Measure>();
    const Byte* arrays[component_floats] = {};
    for (std::size_t f = 0; f < (moments ? std::size_t{component_floats} : 1); ++f)
      arrays[f] = mixture.floats(static_cast<ComponentFloat>(f));
    const Byte* const presence =
        MeasuredOnly ? mixture.line_table(view<FilterHeader>(data_).columns, 1) : nullptr;
    const std::size_t size = mixture.count();
    const float shift = others_.shift;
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
        put(any_rows, weight);
        if (MeasuredOnly) {
          const Shorts bytes = interleave(slice.bytes(presence) ^ std::int8_t{-128}, Bytes{}, quarter / 2);
          put(rows, weight *= widened(UnsignedShorts(bytes), quarter % 2) * (1.0F / 255));
        }
        if constexpr (moments) {
          const WideFloats slopes = slice.floats(arrays[component_slope], quarter);
          const WideFloats mean = slice.floats(arrays[component_mean], quarter) + shift +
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
      units_[part] = unit * (most / steps) * (part == slope ? 0x1p21F : 1.0F / 255);
      round_to_weights(exact[part], steps / most, live * byte_lanes, weights_[part]);
    }
    if (!moments) return;
    const Quad all =
        lane_sums(sums[0], sums[1], sums[2], WideFloats{}) * unit + Quad{unseen_rows, 0, unseen_rows};
    others_.variance = variance_about(all[1] / all[0], all[0], all[1], all[2]);
    others_.of_excess = encoder_.left_to_cells(query_, others_.columns) * lesser(others_.variance, 1.0F);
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
    double below[max_bins + 1 + together];
    sum_lines<true>(lines, weights, units_[slope], below);
    // The missing values, which have the last bin, lie nowhere along the slope.
    const AxisReader<Isa> axis(data_, column_);
    if (lines.each[lines.count - 1] + 1 == axis.axis().lines && axis.rows_in(axis.axis().knots + 1) > 0)
      below[lines.count - 1] = below[lines.count - 2];
    for (std::size_t i = 0; i < lines.count; ++i) below_[sum][i] += below[i];
  }

  /// For each line, the weighted sum of its shares or of their squares.
  template <bool Squared>
  [[gnu::noinline]] void sum_lines(const Lines& lines, const WholeWeights& weights, double unit,
                                   double* below) const noexcept {
    const Components mixture = encoder_.template components<Measure>();
    const std::size_t size = mixture.count();
    const std::size_t live = live_count_;
    const Byte* const first = mixture.line_table(column_, 0);
    below[0] = 0;  // no share lies below a column's first line
    for (std::size_t at = !Squared && lines.each[0] == 0 ? 1 : 0; at < lines.count; at += together) {
      const Byte* tables[together];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < together; ++i)
        tables[i] = opaque_address(first + lines.each[at + i] * size);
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
      store(below + at, widened(four, 0) * unit);
      store(below + at + 2, widened(four, 1) * unit);
    }
  }

  const Byte* data_;
  const FilterQuery& query_;
  ViewedFilter tests_;
  FilterEncoder<Isa> encoder_;
  bool measured_only_;
  std::uint32_t matched_ = ~0U;  // the tested columns that the weights are of
  OtherTests others_ = {};
  std::size_t column_ = 0;  // of the mixture
  std::size_t lines_ = 0;
  bool sloped_ = false;
  float last_bin_ = 0;  // of that
  float units_[part_count] = {};
  std::size_t live_count_ = 0;
  std::size_t live_[max_components / byte_lanes];  // the positions of the slices that have weights
  WholeWeights weights_[part_count];
  double below_[summed_parts][max_bins + 1 + together];
};

}  // namespace neurosketch::detail

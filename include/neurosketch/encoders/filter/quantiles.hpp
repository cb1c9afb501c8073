#pragma once

// A filter's quantiles: the mixture's estimate, kept to what the cells know for sure.
//
// The measure's own axis has the quantiles of any range of it. Cells of other axes and of ties may have the
// measure's extremes. No quantile lies outside those of the cells that a test touches, and a minimum or a
// maximum lies no further in than that of the cells that the whole filter keeps.

#include <cstddef>
#include <cstdint>
#include <initializer_list>

#include "neurosketch/encoders/ties/encoder.hpp"

namespace neurosketch::detail {

template <class Isa>
class QuantileEncoder {
 public:
  /// Of a sketch with a quick mixture.
  NEUROSKETCH_INLINE QuantileEncoder(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data), header_(view<FilterHeader>(data)), statistic_(statistic) {}

  /// As `FilterEncoder::encode`.
  template <Detail Wanted>
  [[gnu::noinline]] Prior encode(const FilterQuery& query, Way way, FilterFeatures& features) const noexcept {
    if (!FilterEncoder<Isa>(data_).suits(query)) return {.outcome = Outcome::invalid};
    const std::uint32_t columns = query.tested(header_.columns);
    const std::uint32_t own = ties_of(data_).measure;
    const bool named = (statistic_.reach & StatisticFlags::any_level) == 0;
    if (own != 0 && (columns == own || (columns == 0 && !named))) {
      if (const Prior prior = from_own_axis(query, first_column(own)); prior.outcome != Outcome::learned)
        return prior;
    }
    Prior prior = (columns & own) != 0 ? within_own_test<Wanted>(query, way, features)
                                       : from_mixture<Wanted>(query, way, features);
    if (prior.outcome != Outcome::learned || (statistic_.reach & StatisticFlags::by_cells) == 0) return prior;
    const auto [outer, inner] = extremes_of(query, columns);
    if (!(outer.low <= outer.high)) return {.outcome = Outcome::empty};
    features.bounds = {statistic_.quantile == 1 ? greater(outer.low, inner.high) : outer.low,
                       statistic_.quantile == 0 ? lesser(outer.high, inner.low) : outer.high};
    prior.value = limited(prior.value, features.bounds.low, features.bounds.high);
    // Unless some row surely matches, there may be no quantile at all.
    if (features.bounds.span() == 0 && inner.low <= inner.high)
      return {prior.value, 0, Outcome::exact, prior.rows};
    return prior;
  }

 private:
  /// Of the measure: in the rows that may pass some tests, and in those that surely do.
  struct Extents {
    Range outer = {};
    Range inner = {};

    NEUROSKETCH_INLINE void add(const Range& cell, bool whole) noexcept {
      outer = {lesser(outer.low, cell.low), greater(outer.high, cell.high)};
      if (whole) inner = {lesser(inner.low, cell.low), greater(inner.high, cell.high)};
    }
  };

  /// Learned, and nothing else, unless the test keeps one run of whole cells.
  [[nodiscard]] Prior from_own_axis(const FilterQuery& query, std::size_t column) const noexcept {
    const AxisReader<Isa> axis(data_, column);
    ConditionView test = query.condition(column);
    test.missing = false;
    Selection kept;
    if (!axis.select(test, query.cut(column), kept) || kept.rows[1] == 0) return {.outcome = Outcome::empty};
    if (!kept.is_range || kept.cut_rows != 0) return {};
    const double rank = axis.total(0, kept.last.from + (kept.last.shares[0] > 0 ? 1 : 0), all_rows) +
                        statistic_.quantile * (kept.rows[0] - 1);
    const double part = rank - __builtin_floor(rank);
    const Range lower = values_at(axis, __builtin_floor(rank));
    const Range upper = part == 0 ? lower : values_at(axis, __builtin_ceil(rank));
    const Range found = {lower.low + part * (upper.low - lower.low),
                         lower.high + part * (upper.high - lower.high)};
    return {found.middle(), found.span() / 2, Outcome::exact, static_cast<float>(kept.rows[0])};
  }

  /// Between which the row of this rank lies.
  [[nodiscard]] static Range values_at(const AxisReader<Isa>& axis, double rank) noexcept {
    std::size_t cell = 0;
    for (std::size_t size = axis.axis().knots; size > 1; size -= size / 2)
      cell += axis.total(0, cell + size / 2, all_rows) <= rank ? size / 2 : 0;
    const bool at_knot = axis.mark(cell) == 1 || axis.total(0, cell, all_rows) == rank;
    return {axis.knot(cell), axis.knot(at_knot ? cell : cell + 1)};
  }

  template <Detail Wanted>
  [[gnu::noinline]] Prior from_mixture(const FilterQuery& query, Way way,
                                       FilterFeatures& features) const noexcept {
    return way == tied ? TiedEncoder<Isa>(data_).encode(query, statistic_, features)
                       : FilterEncoder<Isa>(data_).template encode<Wanted>(query, statistic_, features);
  }

  template <Detail Wanted>
  Prior within_own_test(const FilterQuery& query, Way way, FilterFeatures& features) const noexcept {
    const std::size_t column = first_column(ties_of(data_).measure);
    const AxisReader<Isa> axis(data_, column);
    const double per_rank =
        measure_bins * header_.rows / greater(axis.total(0, axis.axis().knots, all_rows), 1.0);
    ConditionView test = query.condition(column);
    test.missing = false;
    KeptBins kept;
    axis.for_each_piece(
        test, query.cut(column), [&](const Piece& piece) __attribute__((always_inline)) {
          const Pair places = axis.ranks_of(piece) * per_rank;
          kept.add(static_cast<float>(places[0]), static_cast<float>(places[1]));
        });
    if (kept.first <= kept.last) features.kept = &kept;
    const Prior prior = from_mixture<Wanted>(query, way, features);
    features.kept = nullptr;
    return prior;
  }

  [[nodiscard]] static bool passes(const FilterQuery& query, std::size_t column, double value) noexcept {
    const ConditionView& test = query.condition(column);
    return test.area == nullptr && test.matches(value) &&
           (query.cut(column) == nullptr || query.cut(column)->holds(value));
  }

  [[nodiscard]] Extents extremes_of(const FilterQuery& query, std::uint32_t columns) const noexcept {
    Extents all = {statistic_.answers};
    const auto narrow = [&](const Extents& own, std::uint32_t known) __attribute__((always_inline)) {
      all.outer = {greater(all.outer.low, own.outer.low), lesser(all.outer.high, own.outer.high)};
      // The row that has an extreme is known to pass a test of the measure too, or to fail it.
      const std::uint32_t rest = columns & ~known;
      if (!(own.inner.low <= own.inner.high) || (rest & ~ties_of(data_).measure) != 0) return;
      for (const double value : {own.inner.low, own.inner.high}) {
        if (rest == 0 || passes(query, first_column(rest), value))
          all.inner = {lesser(all.inner.low, value), greater(all.inner.high, value)};
      }
    };
    for (std::size_t t = 0; t < ties_of(data_).count; ++t) {
      const Tie& tie = tie_at(data_, t);
      if (tie.serves(header_, statistic_) && (columns & tie.columns) != 0)
        narrow(of_tie(tie, query, columns), tie.columns);
    }
    for (std::uint32_t rest = columns & ~axes_lacking(data_, statistic_); rest != 0; rest &= rest - 1) {
      const std::size_t column = first_column(rest);
      narrow(of_axis(AxisReader<Isa>(data_, column), query.condition(column), query.cut(column)),
             1U << column);
    }
    return all;
  }

  [[nodiscard]] Extents of_tie(const Tie& tie, const FilterQuery& query,
                               std::uint32_t columns) const noexcept {
    const TieCells<Isa> cells(data_, tie);
    const TieWalk<Isa> walk(data_, tie, query, columns);
    Extents found;
    walk.run(
        [&](std::size_t cell) __attribute__((always_inline)) { found.add(cells.extremes_in(cell), true); },
        [&](std::size_t cell) __attribute__((always_inline)) {
          const Passing kept = walk.kept_of({cell}).overlap;
          if (kept != Passing::none) found.add(cells.extremes_in(cell), kept == Passing::all);
        });
    return found;
  }

  [[nodiscard]] static Extents of_axis(const AxisReader<Isa>& axis, const ConditionView& test,
                                       const Cut* cut) noexcept {
    Extents found;
    if (axis.is_category() && test.inverted && cut == nullptr) {  // whose pieces would subtract
      const std::size_t others = axis.axis().knots;
      for (std::size_t cell = 0; cell < others; ++cell) {
        if (test.matches(axis.knot(cell))) found.add(axis.extremes_in(cell), true);
      }
      found.add(axis.extremes_in(others), axis.unnamed_in(test) == 0);
      if (test.missing) found.add(axis.extremes_in(others + 1), true);
      return found;
    }
    // The other categories of an inverted list come whole, and then are taken from.
    const bool sure = !(axis.is_category() && test.inverted && cut->values.low == other_categories);
    axis.for_each_piece(
        test, cut, [&](const Piece& piece) __attribute__((always_inline)) {
          for (std::size_t cell = piece.from; cell <= piece.to; ++cell) {
            const float from = cell == piece.from ? piece.shares[0] : 0;
            const float to = cell == piece.to ? piece.shares[1] : 1;
            if (from < 1 && to > 0) found.add(axis.extremes_in(cell), sure && from == 0 && to == 1);
          }
        });
    return found;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
};

}  // namespace neurosketch::detail

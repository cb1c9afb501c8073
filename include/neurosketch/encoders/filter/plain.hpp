#pragma once

// The quick way through a filter's encoder: one pass multiplies the factors of its plain tests, and one test
// alone is answered from its column's totals. Any other filter goes the general way.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/plain_tests.hpp"
#include "neurosketch/encoders/ties/witness.hpp"

namespace neurosketch::detail {

/// Networks want features, and kept rows and the cells' extremes want conditions.
NEUROSKETCH_INLINE bool serves_plainly(const Byte* data, const StatisticEntry& statistic) noexcept {
  const auto& header = view<FilterHeader>(data);
  return header.mixture.quick != 0 &&
         (statistic.kind != AggregateKind::quantile || (statistic.reach & StatisticFlags::by_cells) == 0) &&
         (statistic.leaves_at == 0 || statistic.reach >> TableFlags::reach_at == NetworkReach::none) &&
         (header.kept_rows == 0 || measure_model(statistic.kind) != MeasureModel::moments);
}

/// Calls `take<Kind>()` with a built-in aggregate.
template <class Take>
NEUROSKETCH_INLINE auto with_kind(AggregateKind kind, Take take) noexcept {
  if (kind == AggregateKind::count) return take.template operator()<AggregateKind::count>();
  if (kind == AggregateKind::sum) return take.template operator()<AggregateKind::sum>();
  if (kind == AggregateKind::std) return take.template operator()<AggregateKind::std>();
  if (kind == AggregateKind::quantile) return take.template operator()<AggregateKind::quantile>();
  return take.template operator()<AggregateKind::avg>();
}

template <class Isa, AggregateKind Kind, PlainWay By = PlainWay::snapped>
class PlainEncoder {
  static constexpr bool searches = By != PlainWay::looked_up;
  static constexpr MeasureModel measure = measure_model(Kind);

 public:
  NEUROSKETCH_INLINE PlainEncoder(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data),
        header_(view<FilterHeader>(data)),
        statistic_(statistic),
        lookups_(data + lookup_at(header_, 0)) {}

  /// Returns `finish(prior, features)`, with what `FilterEncoder::encode` would give, or else `general()`.
  /// `Tests` is a `PackedFilter` or a `ViewedFilter`.
  template <Detail Wanted, class Tests, class Finish, class General>
  NEUROSKETCH_INLINE auto encode(const Tests& tests, Finish finish, General general) const noexcept {
    FilterFeatures features;
    std::uint32_t columns = tests.tested;
    const auto& ties = view<TiesHeader>(lookups_ - sizeof(TiesHeader));
    if (ties.needs_cells(columns) || (Kind != AggregateKind::count && (columns & ties.measure) != 0))
        [[unlikely]]
      return general();
    if (needs_mixture(columns)) {
      PlainRoom room;
      PlainProduct found;
      if (!PlainTests<Isa, measure, By>(data_).find(tests, columns, room, found)) [[unlikely]]
        return general();
      if (!(found.most > 0)) [[unlikely]]
        return finish(Prior{.outcome = Outcome::empty}, features);
      columns = found.columns;
      if (needs_mixture(columns)) [[likely]] {
        Prior prior = from_mixture<Wanted>(found, features);
        if ((opaque_bit(prior.rows < ties.doubted_rows) & opaque_bit(has_several(columns & ties.loose))) !=
                0 &&
            !Witness<Isa>::exists(data_, tests, columns)) [[unlikely]]
          return general();
        return finish(prior, features);
      }
    }
    if (columns == 0) return finish(FilterEncoder<Isa>(data_).over_all_rows(statistic_), features);
    if ((columns & axes_lacking(data_, statistic_)) != 0) [[unlikely]]
      return general();
    const std::size_t column = first_column(columns);
    if (Totals totals; add_totals(tests, column, totals)) [[likely]]
      return finish(FilterEncoder<Isa>(data_).exact(Kind, totals.rows, totals.each, totals.pieces), features);
    if (Ends range; searches && (tests.categories >> column & 1U) == 0 && tests.is_range(column, range) &&
                    !has_nan(range.bounds))
      return finish(from_search(range, column, features), features);
    return general();
  }

 private:
  /// Of one column's whole cells.
  struct Totals {
    double rows = 0;
    double each[total_kinds] = {};
    double pieces = 0;
  };

  /// One column's totals answer for it, but they hold no quantile.
  NEUROSKETCH_INLINE static bool needs_mixture(std::uint32_t columns) noexcept {
    return (measure == MeasureModel::quantiles ? columns : columns & (columns - 1)) != 0;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Components<measure> components() const noexcept {
    return FilterEncoder<Isa>(data_).template components<measure>();
  }

  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior from_mixture(PlainProduct& found, FilterFeatures& features) const noexcept {
    const FilterEncoder<Isa> encoder(data_);
    Product& product = found.product;
    if (encoder.measured_only(statistic_)) {
      Components<measure>::add_bins(components().line_table(header_.columns, 0),
                                    components().line_table(header_.columns, 1), 1, product);
    }
    features.most_rows = found.most;
    constexpr bool whole = has_whole_sums(Kind);
    if (!searches || (whole && product.ranges == product.ranges_end && product.earlier == nullptr)) [[likely]]
      return encoder.template from_product<measure, Wanted, whole, Factors::bins>(
          Kind, product, found.columns, static_cast<float>(found.independent), statistic_, features);
    return encoder.template from_product<measure, Wanted, whole>(
        Kind, product, found.columns, static_cast<float>(found.independent), statistic_, features);
  }

  /// False unless the test is plain, and its cells can be looked up.
  template <class Tests>
  NEUROSKETCH_INLINE bool add_totals(const Tests& tests, std::size_t column, Totals& totals) const noexcept {
    const LookupReader<Isa> lookup(data_, lookups_, column);
    const AxisReader<Isa> axis(data_, column);
    const auto add = [&](const CellRange& cells) __attribute__((always_inline)) {
      totals.rows += axis.total(cells.from, cells.to, statistic_.all_rows != 0 ? all_rows : measured_rows);
      if (measure == MeasureModel::moments)
        totals.each[measure_sum] += axis.total(cells.from, cells.to, measure_sum);
      if (Kind == AggregateKind::std)
        totals.each[measure_squares] += axis.total(cells.from, cells.to, measure_squares);
      ++totals.pieces;
    };
    if ((tests.categories >> column & 1U) != 0)
      return lookup.for_each_cell(
          tests.keys(column), searches, [&](std::size_t cell) __attribute__((always_inline)) {
            add({cell, cell + 1});
          });
    Ends range;
    if (!tests.is_range(column, range) || has_nan(range.bounds) || !lookup.has_slots()) return false;
    CellRange cells = lookup.cells_of(range);
    add({cells.from, greater(cells.from, cells.to)});
    return true;
  }

  NEUROSKETCH_INLINE Prior from_search(const Ends& range, std::size_t column,
                                       FilterFeatures& features) const noexcept {
    const AxisReader<Isa> axis(data_, column);
    Selection selection;
    axis.select(axis.find_range(range, true), true, selection);
    if (selection.rows[1] == 0) return {.outcome = Outcome::empty};
    FilterFeatures unread;
    features.most_rows = lesser(header_.rows, selection.rows[1]);
    return FilterEncoder<Isa>(data_).from_axis(FilterQuery::no_test, nullptr, column, selection, statistic_,
                                               unread);
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  const Byte* lookups_;
};

}  // namespace neurosketch::detail

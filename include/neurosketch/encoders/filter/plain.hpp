#pragma once

// The quick way through a filter's encoder, for the tests that most filters are made of: one range, a few
// names, or the missing values. Each is looked up and becomes a factor of the mixture at once, as a rule the
// difference of two tables, and one pass multiplies them all. Any other filter goes the general way.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/encoder.hpp"
#include "neurosketch/encoders/filter/lookup.hpp"

namespace neurosketch::detail {

/// Conditions, with the calls of a `PackedFilter`.
struct ViewedFilter {
  const ConditionView* conditions;
  std::uint32_t tested = 0;
  std::uint32_t categories = 0;

  NEUROSKETCH_INLINE ViewedFilter(const Byte* model, const ConditionView* each) noexcept : conditions(each) {
    for (std::size_t c = view<FilterHeader>(model).columns; c-- > 0;) {
      tested = 2 * tested + opaque_bit(!conditions[c].is_any());
      categories =
          2 * categories + opaque_bit(view<FilterAxis>(model + axis_at(c)).type == ColumnType::category);
    }
  }

  [[nodiscard]] NEUROSKETCH_INLINE const ConditionView& keys(std::size_t column) const noexcept {
    return conditions[column];
  }
  [[nodiscard]] NEUROSKETCH_INLINE bool is_one(std::size_t column) const noexcept {
    const ConditionView& own = conditions[column];
    return own.key_count == 1 && own.range_count == 0 && !own.inverted && !own.missing;
  }
  NEUROSKETCH_INLINE bool is_range(std::size_t column, Ends& range) const noexcept {
    const ConditionView& own = conditions[column];
    if (own.range_count != 1 || own.key_count != 0 || own.inverted || own.missing) return false;
    range = Ends::of(own.ranges[0]);
    return true;
  }
  NEUROSKETCH_INLINE const ConditionView& condition(std::size_t column, Interval* /*room*/) const noexcept {
    return conditions[column];
  }
};

/// Networks want features, and kept rows want conditions.
NEUROSKETCH_INLINE bool serves_plainly(const Byte* data, const StatisticEntry& statistic) noexcept {
  const auto& header = view<FilterHeader>(data);
  return header.mixture.quick != 0 &&
         (statistic.leaves_at == 0 || statistic.reach >> TableFlags::reach_at == NetworkReach::none) &&
         (header.kept_rows == 0 || measure_model(statistic.kind) != MeasureModel::moments);
}

/// The `Kind` of a `PlainEncoder` for an aggregate. Sums and means share one.
NEUROSKETCH_INLINE constexpr AggregateKind plain_kind(AggregateKind kind) noexcept {
  return kind == AggregateKind::sum ? AggregateKind::avg : kind;
}

/// Calls `take<Kind>()` with that.
template <class Take>
NEUROSKETCH_INLINE auto with_plain_kind(AggregateKind kind, Take take) noexcept {
  if (kind == AggregateKind::count) return take.template operator()<AggregateKind::count>();
  if (kind == AggregateKind::std) return take.template operator()<AggregateKind::std>();
  if (kind == AggregateKind::quantile) return take.template operator()<AggregateKind::quantile>();
  return take.template operator()<AggregateKind::avg>();
}

template <class Isa, AggregateKind Kind>
class PlainEncoder {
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
    if (needs_mixture(columns)) {
      Room room;
      Found found = {{.ranges = room.ranges, .bins = room.bins}, header_.rows, columns};
      if (!add_tests(tests, room, found)) [[unlikely]]
        return general();
      if (!(found.most > 0)) [[unlikely]]
        return finish(Prior{.outcome = Outcome::empty}, features);
      columns = found.columns;
      if (needs_mixture(columns)) [[likely]]
        return finish(from_mixture<Wanted>(found, features), features);
    }
    if (columns == 0) return finish(FilterEncoder<Isa>(data_).over_all_rows(statistic_), features);
    const std::size_t column = first_of(columns);
    if (Totals totals; add_totals(tests, column, totals)) [[likely]]
      return finish(FilterEncoder<Isa>(data_).exact(Kind == AggregateKind::avg ? statistic_.kind : Kind,
                                                    totals.rows, totals.each, totals.pieces),
                    features);
    if (Ends range;
        (tests.categories >> column & 1U) == 0 && tests.is_range(column, range) && !has_nan(range.bounds))
      return finish(from_search(range, column, features), features);
    return general();
  }

 private:
  static constexpr std::size_t summed_names = 4;  // whose bins are added up without a branch
  static constexpr std::size_t most_sums = 4;

  /// What a product points to.
  struct Room {
    NEUROSKETCH_INLINE Room() noexcept {}  // NOLINT(modernize-use-equals-default): no zeros are needed

    BinFactor bins[max_columns + 1];
    RangeFactor ranges[max_columns];
    alignas(line_bytes) Byte sums[most_sums][max_components];
    Matches matches;
  };

  struct Found {
    Product product;
    double most;            // rows that can match
    std::uint32_t columns;  // a bit for each one that leaves out some row
    std::uint32_t sums = 0;
    double independent = most;  // rows that would match, were the tests that
  };

  /// Of one column's whole cells.
  struct Totals {
    double rows = 0;
    double each[total_kinds] = {};
    double pieces = 0;
  };

  NEUROSKETCH_INLINE static std::size_t first_of(std::uint32_t columns) noexcept {
    return static_cast<unsigned>(__builtin_ctz(columns));
  }

  /// One column's totals answer for it, but they hold no quantile.
  NEUROSKETCH_INLINE static bool needs_mixture(std::uint32_t columns) noexcept {
    return (measure == MeasureModel::quantiles ? columns : columns & (columns - 1)) != 0;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Components<measure> components() const noexcept {
    return FilterEncoder<Isa>(data_).template components<measure>();
  }

  /// Notes the rows that a test keeps, and the `most` that it can. False if those are all, so that it needs
  /// no factor.
  NEUROSKETCH_INLINE bool restricts(std::size_t column, double rows, double most,
                                    Found& found) const noexcept {
    found.most = lesser(found.most, most);
    found.independent *= rows * per_row_;
    if (rows < header_.rows) [[likely]]
      return true;
    found.columns &= ~(1U << column);
    return false;
  }

  // These return false for a test that is not plain, or not valid.

  template <class Tests>
  NEUROSKETCH_INLINE bool add_tests(const Tests& tests, Room& room, Found& found) const noexcept {
    for (std::uint32_t rest = tests.tested & ~tests.categories; rest != 0; rest &= rest - 1) {
      if (!add_number(tests, first_of(rest), found)) [[unlikely]]
        return false;
    }
    found.product.sloped_end = found.product.bins_end;
    for (std::uint32_t rest = tests.tested & tests.categories; rest != 0; rest &= rest - 1) {
      if (!add_category(tests, first_of(rest), room, found)) [[unlikely]]
        return false;
    }
    return true;
  }

  template <class Tests>
  NEUROSKETCH_INLINE bool add_number(const Tests& tests, std::size_t column, Found& found) const noexcept {
    const LookupReader<Isa> lookup(data_, lookups_, column);
    const AxisReader<Isa> axis(data_, column);
    Ends range;
    CellRange cells;
    if (tests.is_range(column, range)) [[likely]] {
      if (has_nan(range.bounds)) [[unlikely]]
        return false;
      if (!lookup.has_slots()) [[unlikely]] {
        Selection selection;
        axis.select(axis.find_range(range, true), true, selection);
        if (restricts(column, lesser(selection.rows[0], header_.rows - (selection.cut_rows == 0 ? 0 : 0.5)),
                      selection.rows[1], found) &&
            !add_snapped(lookup, lookup.snap(selection), selection.rows[0], found))
          add_range(column, selection.last, found);
        return true;
      }
      cells = lookup.cells_of(range);
    } else {
      Interval ranges[packed_ranges];
      const ConditionView& test = tests.condition(column, ranges);
      if (test.inverted || !test.missing || test.range_count + test.key_count != 0) return false;
      cells = {axis.axis().knots + 1, axis.axis().knots + 2};
    }
    const double rows = lookup.rows_in(cells);
    if (restricts(column, rows, rows, found) &&
        !add_snapped(lookup, lookup.snap(cells, false), rows, found) && rows > 0) [[unlikely]]
      add_range(column, {cells.from, cells.to - 1, Quad{0, 1}}, found);
    return true;
  }

  NEUROSKETCH_INLINE bool add_snapped(const LookupReader<Isa>& lookup, const Snapped& lines, double rows,
                                      Found& found) const noexcept {
    if (!lines.near) [[unlikely]]
      return false;
    const Byte* const first = lookup.first_line();
    const std::size_t size = header_.mixture.components;
    Product& product = found.product;
    if (measure == MeasureModel::moments) product.bins_end->slopes = lookup.slopes();
    Components<measure>::add_bins(first + lines.from * size, first + lines.to * size,
                                  lookup.rake(lines, rows), product);
    return true;
  }

  NEUROSKETCH_INLINE void add_range(std::size_t column, const Piece& piece, Found& found) const noexcept {
    *found.product.ranges_end++ =
        components().factor_of(column, AxisReader<Isa>(data_, column).span_of(piece), found.product);
  }

  /// Calls `take` with the cell of each name, and that of the missing values if they pass and there are any.
  template <class Take>
  NEUROSKETCH_INLINE bool for_each_cell(const ConditionView& test, std::size_t column,
                                        Take take) const noexcept {
    if (!test.is_plain() || test.range_count != 0) [[unlikely]]
      return false;
    const LookupReader<Isa> lookup(data_, lookups_, column);
    for (std::size_t i = 0, next = 0; i < test.key_count; ++i) {
      const std::size_t cell = lookup.cell_of(test.keys[i]);
      if (cell < next || cell == unknown_cell) [[unlikely]]
        return false;
      take(cell);
      next = cell + 1;
    }
    if (test.missing) [[unlikely]] {
      const std::size_t cell = AxisReader<Isa>(data_, column).axis().knots + 1;
      if (lookup.rows_in({cell, cell + 1}) > 0) take(cell);
    }
    return true;
  }

  template <class Tests>
  NEUROSKETCH_INLINE bool add_category(const Tests& tests, std::size_t column, Room& room,
                                       Found& found) const noexcept {
    const LookupReader<Isa> lookup(data_, lookups_, column);
    const AxisReader<Isa> axis(data_, column);
    const std::size_t size = header_.mixture.components;
    const Byte* const first = lookup.first_line();
    Product& product = found.product;
    if (tests.is_one(column)) {
      const std::size_t cell = lookup.cell_of(tests.keys(column).keys[0]);
      if (cell == unknown_cell) [[unlikely]]
        return false;
      const double rows = lookup.rows_in({cell, cell + 1});
      if (!restricts(column, rows, rows, found)) return true;
      const Byte* const from = first + axis.mark(cell) * size;
      product.narrowest = lesser(axis.share_of_bin(cell), product.narrowest);
      Components<measure>::add_bins(from, from + size, axis.share_of_bin(cell), product);
      return true;
    }
    std::size_t cells[ConditionView::plain_keys + 1];
    const Byte* lower[ConditionView::plain_keys + 1] = {first, first, first, first};
    const Byte* upper[ConditionView::plain_keys + 1] = {first, first, first, first};
    std::size_t count = 0;
    double rows = 0;
    float least_share = 1;
    const bool plain = for_each_cell(
        tests.keys(column), column, [&](std::size_t cell) __attribute__((always_inline)) {
          rows += lookup.rows_in({cell, cell + 1});
          least_share = lesser(least_share, axis.share_of_bin(cell));
          lower[count] = first + axis.mark(cell) * size;
          upper[count] = lower[count] + size;
          cells[count++] = cell;
        });
    if (!plain || !restricts(column, rows, rows, found)) [[unlikely]]
      return plain;
    if (count <= summed_names && !(least_share < 1) && found.sums < most_sums) [[likely]] {
      components().add_bins(lower, upper, room.sums[found.sums++], product);
      return true;
    }
    BinRuns runs;
    for (std::size_t i = 0; i < count; ++i)
      runs.add(axis.mark(cells[i]), axis.mark(cells[i]) + 1, axis.share_of_bin(cells[i]));
    components().restrict_to(column, runs, room.matches, product);
    return true;
  }

  template <Detail Wanted>
  NEUROSKETCH_INLINE Prior from_mixture(Found& found, FilterFeatures& features) const noexcept {
    const FilterEncoder<Isa> encoder(data_);
    Product& product = found.product;
    if (encoder.measured_only(statistic_)) {
      Components<measure>::add_bins(components().line_table(header_.columns, 0),
                                    components().line_table(header_.columns, 1), 1, product);
    }
    features.most_rows = found.most;
    constexpr bool whole = has_whole_sums(Kind);
    if (whole && product.ranges == product.ranges_end && product.earlier == nullptr) [[likely]]
      return encoder.template from_product<measure, Wanted, whole, Factors::bins>(
          product, found.columns, static_cast<float>(found.independent), statistic_, features);
    return encoder.template from_product<measure, Wanted, whole>(
        product, found.columns, static_cast<float>(found.independent), statistic_, features);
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
      return for_each_cell(
          tests.keys(column), column, [&](std::size_t cell) __attribute__((always_inline)) {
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
  double per_row_ = 1 / header_.rows;
};

}  // namespace neurosketch::detail

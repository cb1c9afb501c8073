#pragma once

// The tests that most filters are made of: one range, a few names, or the missing values. Each is looked up
// and becomes a factor of the mixture at once, as a rule the difference of two tables.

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
    return own.key_count == 1 && own.range_count == 0 && !own.inverted && !own.missing && !own.is_refined();
  }
  NEUROSKETCH_INLINE bool is_range(std::size_t column, Ends& range) const noexcept {
    const ConditionView& own = conditions[column];
    if (!own.is_one_range()) return false;
    range = Ends::of(own.ranges[0]);
    return true;
  }
  NEUROSKETCH_INLINE const ConditionView& condition(std::size_t column, Interval* /*room*/) const noexcept {
    return conditions[column];
  }
};

/// What a product of plain tests points to.
struct PlainRoom {
  static constexpr std::size_t most_sums = 4;

  NEUROSKETCH_INLINE PlainRoom() noexcept {}  // NOLINT(modernize-use-equals-default): no zeros are needed

  BinFactor bins[max_columns + 1];
  RangeFactor ranges[max_columns];
  alignas(line_bytes) Byte sums[most_sums][max_components];
  Matches matches;
};

struct PlainProduct {
  Product product;
  double most = 0;            // rows that can match
  double independent = 0;     // rows that would match, were the tests that
  std::uint32_t columns = 0;  // a bit for each one that leaves out some row
  std::uint32_t sums = 0;     // of the room's, that are in use
};

enum class PlainWay : std::uint8_t {
  // Only tests that are found in slots, and come to whole bins. With no code for the rest, a compiler keeps
  // more in registers.
  looked_up,
  snapped,
  unsnapped  // every range keeps its own bounds
};

/// `Measure` is what the query needs of the measure.
template <class Isa, MeasureModel Measure, PlainWay By>
class PlainTests {
  static constexpr bool searches = By != PlainWay::looked_up;
  static constexpr bool snaps = By != PlainWay::unsnapped;

 public:
  NEUROSKETCH_INLINE explicit PlainTests(const Byte* data) noexcept
      : data_(data), header_(view<FilterHeader>(data)), lookups_(data + lookup_at(header_, 0)) {}

  /// Finds the factors of the tests of some `columns`. False if one of those is not for this way, or not
  /// valid. `Tests` is a `PackedFilter` or a `ViewedFilter`.
  template <class Tests>
  NEUROSKETCH_INLINE bool find(const Tests& tests, std::uint32_t columns, PlainRoom& room,
                               PlainProduct& found) const noexcept {
    found = {{.ranges = room.ranges, .bins = room.bins}, header_.rows, header_.rows, columns};
    std::uint32_t lacking = 0;
    for (std::uint32_t rest = columns & ~tests.categories; rest != 0; rest &= rest - 1) {
      if (!add_number(tests, first_column(rest), lacking, found)) [[unlikely]]
        return false;
    }
    found.product.sloped_end = found.product.bins_end;
    for (; lacking != 0; lacking &= lacking - 1) [[unlikely]] add_missing(first_column(lacking), found);
    for (std::uint32_t rest = columns & tests.categories; rest != 0; rest &= rest - 1) {
      if (!add_category(tests, first_column(rest), room, found)) [[unlikely]]
        return false;
    }
    return true;
  }

 private:
  static constexpr std::size_t summed_names = 4;  // whose bins are added up without a branch

  [[nodiscard]] NEUROSKETCH_INLINE Components<Measure> components() const noexcept {
    return FilterEncoder<Isa>(data_).template components<Measure>();
  }

  /// Notes the rows that a test keeps, and the `most` that it can. False if those are all, so that it needs
  /// no factor.
  NEUROSKETCH_INLINE bool restricts(std::size_t column, double rows, double most,
                                    PlainProduct& found) const noexcept {
    found.most = lesser(found.most, most);
    found.independent *= rows * per_row_;
    if (rows < header_.rows) [[likely]]
      return true;
    found.columns &= ~(1U << column);
    return false;
  }

  // These return false for a test that is not plain, or not valid.

  /// A test for the missing values is only noted in `lacking`, since the factors with slopes come first.
  template <class Tests>
  NEUROSKETCH_INLINE bool add_number(const Tests& tests, std::size_t column, std::uint32_t& lacking,
                                     PlainProduct& found) const noexcept {
    const LookupReader<Isa> lookup(data_, lookups_, column);
    Ends range;
    if (!tests.is_range(column, range)) [[unlikely]] {
      if (!searches) return false;
      Interval ranges[packed_ranges];
      const ConditionView& test = tests.condition(column, ranges);
      lacking |= 1U << column;
      return !test.inverted && test.missing && test.range_count + test.key_count == 0;
    }
    if (has_nan(range.bounds)) [[unlikely]]
      return false;
    if (!lookup.has_slots()) [[unlikely]] {
      if (!searches) return false;
      const AxisReader<Isa> axis(data_, column);
      Selection selection;
      axis.select(axis.find_range(range, true), true, selection);
      if (restricts(column, lesser(selection.rows[0], header_.rows - (selection.cut_rows == 0 ? 0 : 0.5)),
                    selection.rows[1], found) &&
          !add_snapped(lookup, lookup.snap(selection, snaps), selection.rows[0], found))
        add_range(column, selection.last, found);
      return true;
    }
    const CellRange cells = lookup.cells_of(range);
    const double rows = lookup.rows_in(cells);
    if (!restricts(column, rows, rows, found) ||
        add_snapped(lookup, lookup.snap(cells, false, snaps), rows, found) || !(rows > 0)) [[likely]]
      return true;
    if (searches) add_range(column, {cells.from, cells.to - 1, Quad{0, 1}}, found);
    return searches;
  }

  /// They have the last bin to themselves.
  NEUROSKETCH_INLINE void add_missing(std::size_t column, PlainProduct& found) const noexcept {
    const AxisReader<Isa> axis(data_, column);
    const double rows = axis.rows_in(axis.axis().knots + 1);
    const Byte* const last = components().line_table(column, axis.axis().lines - 1);
    if (restricts(column, rows, rows, found))
      Components<Measure>::add_bins(last - components().count(), last, 1, found.product);
  }

  NEUROSKETCH_INLINE bool add_snapped(const LookupReader<Isa>& lookup, const Snapped& lines, double rows,
                                      PlainProduct& found) const noexcept {
    if (!lines.near) [[unlikely]]
      return false;
    const Byte* const first = lookup.first_line();
    const std::size_t size = header_.mixture.components;
    Product& product = found.product;
    if (Measure == MeasureModel::moments) product.bins_end->slopes = lookup.slopes();
    Components<Measure>::add_bins(first + lines.from * size, first + lines.to * size,
                                  lookup.rake(lines, rows), product);
    return true;
  }

  NEUROSKETCH_INLINE void add_range(std::size_t column, const Piece& piece,
                                    PlainProduct& found) const noexcept {
    *found.product.ranges_end++ =
        components().factor_of(column, AxisReader<Isa>(data_, column).span_of(piece), found.product);
  }

  template <class Tests>
  NEUROSKETCH_INLINE bool add_category(const Tests& tests, std::size_t column, PlainRoom& room,
                                       PlainProduct& found) const noexcept {
    const LookupReader<Isa> lookup(data_, lookups_, column);
    const AxisReader<Isa> axis(data_, column);
    const std::size_t size = header_.mixture.components;
    const Byte* const first = lookup.first_line();
    Product& product = found.product;
    if (tests.is_one(column)) {
      const std::size_t cell = lookup.cell_of(tests.keys(column).keys[0], searches);
      if (cell == unknown_cell) [[unlikely]]
        return false;
      const double rows = lookup.rows_in({cell, cell + 1});
      if (!restricts(column, rows, rows, found)) return true;
      const Byte* const from = first + axis.mark(cell) * size;
      product.narrowest = lesser(axis.share_of_bin(cell), product.narrowest);
      Components<Measure>::add_bins(from, from + size, axis.share_of_bin(cell), product);
      return true;
    }
    std::size_t cells[ConditionView::plain_keys + 1];
    const Byte* lower[ConditionView::plain_keys + 1] = {first, first, first, first};
    const Byte* upper[ConditionView::plain_keys + 1] = {first, first, first, first};
    std::size_t count = 0;
    double rows = 0;
    float least_share = 1;
    const bool plain = lookup.for_each_cell(
        tests.keys(column), searches, [&](std::size_t cell) __attribute__((always_inline)) {
          rows += lookup.rows_in({cell, cell + 1});
          least_share = lesser(least_share, axis.share_of_bin(cell));
          lower[count] = first + axis.mark(cell) * size;
          upper[count] = lower[count] + size;
          cells[count++] = cell;
        });
    if (!plain || !restricts(column, rows, rows, found)) [[unlikely]]
      return plain;
    if (count <= summed_names && !(least_share < 1) && found.sums < PlainRoom::most_sums) [[likely]] {
      components().add_bins(lower, upper, room.sums[found.sums++], product);
      return true;
    }
    if (!searches) return false;
    BinRuns runs;
    for (std::size_t i = 0; i < count; ++i)
      runs.add(axis.mark(cells[i]), axis.mark(cells[i]) + 1, axis.share_of_bin(cells[i]));
    components().restrict_to(column, runs, room.matches, product);
    return true;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const Byte* lookups_;
  double per_row_ = 1 / header_.rows;
};

}  // namespace neurosketch::detail

#pragma once

// The checks on a filter sketch's bytes, after which no query can read outside them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/encoders/ties/validate.hpp"
#include "neurosketch/network/validate.hpp"

namespace neurosketch::detail {

/// Of one block, and the bytes from there to the end.
class BlockChecker {
 public:
  BlockChecker(const Byte* data, std::size_t bytes) : data_(data), bytes_(bytes) {
    require_inside(0, 1, sizeof(FilterHeader));
    header_ = peek<FilterHeader>(data);
    if ((header_.flags & FilterFlags::has_measure_header) == 0) return;
    require_inside(statistic_at(header_.columns, header_.statistics), 1, sizeof(MeasureHeader));
    measure_ = peek<MeasureHeader>(data + statistic_at(header_.columns, header_.statistics));
  }

  [[nodiscard]] const MeasureHeader& measure() const noexcept { return measure_; }

  void check() const {
    constexpr const char* fault = "the filter's header is impossible";
    require_sound(
        header_.bytes == bytes_ && header_.names_at <= bytes_ && header_.columns >= 1 &&
            header_.columns <= max_columns && header_.statistics >= 1 &&
            header_.statistics <= max_statistics && header_.kept_rows <= max_kept_rows &&
            (header_.whole | header_.has_presence | header_.has_quantiles | header_.has_moments) <= 1,
        fault);
    require_sound(header_.rows >= 0 && header_.spread > 0 && header_.confidence > 0 &&
                      header_.confidence < 1 &&
                      is_finite(header_.rows + header_.center + header_.spread + header_.stand_in) &&
                      header_.sum_rounding >= 0 && header_.squares_rounding >= 0 && header_.reach >= 0 &&
                      header_.measure.span() >= 0 && header_.totals <= total_kinds,
                  fault);
    for (const std::uint8_t at : header_.total_at) require_sound(at < header_.totals, fault);
    require_sound(measure_.from_end <= header_.columns && measure_.hidden < header_.columns &&
                      (header_.mixture.quick == 0 || (header_.flags & FilterFlags::has_measure_header) != 0),
                  fault);
    require_inside(measure_.listed_at, measure_.listed, sizeof(ListedMeasure));
    require_inside(0, 1, statistic_at(header_.columns, header_.statistics));
    require_inside(header_.kept_at, header_.kept_rows, (header_.columns + 1) * sizeof(double));
    for (std::size_t c = 0; c < header_.columns; ++c)
      check(peek<FilterAxis>(data_ + axis_at(c)), numbers_held(c));
    for (std::size_t i = 0; i < header_.statistics; ++i)
      check(peek<StatisticEntry>(data_ + statistic_at(header_.columns, i)), i);
    if (header_.whole == 0) check(header_.mixture);
    require_sound(header_.whole == 0 || header_.mixture.quick == 0, fault);
  }

 private:
  void require_inside(std::size_t at, std::size_t count, std::size_t size) const {
    require_sound(at + count * size <= bytes_, "a table reaches past the sketch's end");
  }

  /// For each cell of a column's axis: as many as any query reads.
  [[nodiscard]] std::size_t numbers_held(std::size_t column) const noexcept {
    std::size_t held = header_.total_at[all_rows] + 1U;
    for (std::size_t kind = 0; kind < std::size(measure_.lacking); ++kind) {
      if ((measure_.lacking[kind] >> column & 1U) != 0) continue;
      // An aggregate also reads the totals before its own.
      for (std::size_t earlier = 0; earlier <= kind; ++earlier)
        held = greater(held, header_.numbers_for(static_cast<AggregateKind>(earlier)));
    }
    return held;
  }

  void check(const FilterAxis& axis, std::size_t held) const {
    constexpr const char* fault = "an axis is impossible";
    const bool category = axis.type == ColumnType::category;
    require_sound(axis.type <= ColumnType::boolean && axis.lines >= 2 && axis.lines <= max_bins + 1 &&
                      axis.buckets.valid(0x1p30) &&
                      (axis.step == 0 || (axis.step >= 1 && axis.step < 0x1p53)) &&
                      (axis.knots > 0 || axis.all_single != 0 || category),
                  fault);
    require_inside(axis.guide_at, axis.buckets.entries(), sizeof(std::uint32_t));
    require_inside(axis.values_at, axis.values(), sizeof(double));
    double last = category ? -1 : -infinity;
    for (std::size_t i = 0; i < axis.values(); ++i) {
      const auto knot = peek<double>(data_ + axis.values_at, i);
      require_sound(i < axis.knots ? knot > last && knot < infinity : knot == infinity, fault);
      last = knot;
    }
    FilterAxis::Guide{data_ + axis.guide_at, data_ + axis.values_at}.validate(axis.buckets, axis.knots);
    if (!axis.has_totals())
      return require_sound(category && header_.mixture.quick != 0 && held <= header_.totals, fault);
    require_inside(axis.totals_at, (axis.cells() + 1) * held, sizeof(double));
    require_inside(axis.places_at, axis.cells() + 1, sizeof(float));
    require_inside(axis.marks_at, axis.cells() + 1, sizeof(std::uint16_t));
    for (std::size_t i = 0; i < (axis.cells() + 1) * lesser<std::size_t>(held, header_.totals); ++i)
      require_sound(is_finite(peek<double>(data_ + axis.totals_at, i)), fault);
    float earlier = 0;
    for (std::size_t cell = 0; cell <= axis.cells(); ++cell) {
      const auto place = peek<float>(data_ + axis.places_at, cell);
      const auto mark = peek<std::uint16_t>(data_ + axis.marks_at, cell);
      // A category with no missing values has no bin for them either.
      const Byte* const rows = data_ + axis.total_at(header_.total_at[all_rows]);
      const bool has_rows = cell < axis.cells() && peek<double>(rows, cell + 1) != peek<double>(rows, cell);
      require_sound(
          category ? place >= 0 && place <= 1 && mark + (has_rows || cell <= axis.knots ? 1 : 0) < axis.lines
                   : place >= earlier && place <= static_cast<float>(axis.lines - 1) &&
                         (cell + 1 < axis.knots && axis.all_single == 0 ? mark >= 1 : mark == 1),
          fault);
      earlier = place;
    }
  }

  void check(const StatisticEntry& statistic, std::size_t number) const {
    require_sound(statistic.kind < AggregateKind::custom && statistic.quantile >= 0 &&
                      statistic.quantile <= 1 && statistic.answers.span() >= 0 &&
                      statistic.number <= number &&
                      (statistic.all_rows == 0 || statistic.kind == AggregateKind::count) &&
                      (statistic.reach % (1U << TableFlags::reach_at) == 0 ||
                       statistic.kind == AggregateKind::quantile),
                  "an aggregate is impossible");
    if (statistic.leaves_at != 0) check_leaves(statistic.leaves_at);
    if (header_.whole != 0) return;
    require_sound(
        statistic.kind == AggregateKind::count ||
            (statistic.kind == AggregateKind::quantile ? header_.has_quantiles : header_.has_moments) != 0,
        "the mixture lacks what an aggregate needs");
    const bool tabled = header_.mixture.quick != 0;
    for (std::size_t way = 0; way < ways_of(statistic.kind); ++way) {
      require_inside(
          statistic.errors_at[way], 1,
          tabled ? ErrorTables::bytes(header_.columns) : error_network_layout(header_.columns).bytes);
      if (tabled) ErrorTables::validate(data_ + statistic.errors_at[way], header_.columns);
    }
  }

  void check_leaves(std::size_t at) const {
    require_inside(at, 1, line_bytes);
    const auto leaves = peek<LeavesHeader>(data_ + at);
    require_sound(
        at % line_bytes == 0 && leaves.weights <= 1 && shape_fault({.columns = 1}, leaves.shape()) == nullptr,
        "the shape of a filter's networks is impossible");
    require_inside(at, 1, filter_leaves_bytes(header_.columns, leaves.shape()));
    validate_leaves(filter_leaves_layout(header_.columns, leaves.shape(), at), leaves.leaves, data_);
  }

  void check(const MixtureHeader& mixture) const {
    require_sound(mixture.components > 0 && mixture.components <= max_components &&
                      mixture.components % byte_block == 0,
                  "the mixture is impossible");
    const auto require_tables = [&](std::size_t column, std::size_t count) {
      require_inside(mixture.tables_at, mixture.first_table[column] + count, mixture.components);
    };
    const std::size_t columns = header_.mixture_columns();
    for (std::size_t c = 0; c < header_.columns; ++c)
      require_tables(c, peek<FilterAxis>(data_ + axis_at(c)).lines);
    if (header_.has_presence != 0) require_tables(header_.columns, presence_lines);
    if (header_.has_moments != 0) require_tables(columns, header_.columns);
    const std::size_t floats =
        mixture.components * (header_.has_moments != 0 ? std::size_t{component_floats} : 1);
    require_inside(mixture.floats_at, floats, sizeof(float));
    for (std::size_t i = 0; i < floats; ++i)
      require_sound(is_finite(peek<float>(data_ + mixture.floats_at, i)), "a weight is not finite");
    if (mixture.quick != 0) {
      validate_whole_weights(data_, mixture, header_.has_moments != 0);
      for (std::size_t c = 0; c < header_.columns; ++c) check_lookup(c);
      TieChecker(data_, bytes_).check();
    }
    if (header_.has_quantiles == 0) return;
    require_tables(columns - 1, measure_bins + 1);
    require_inside(mixture.values_at, measure_steps + 1, sizeof(double));
    validate_measure_values(data_ + mixture.values_at);
    if (measure_.tails_at == 0) return;
    require_inside(measure_.tails_at, 2 * tail_steps, sizeof(double));
    for (std::size_t i = 0; i < 2 * tail_steps; ++i)
      require_sound(is_finite(peek<double>(data_ + measure_.tails_at, i)), "the mixture is impossible");
  }

  void check_lookup(std::size_t column) const {
    constexpr const char* fault = "a column's lookup is impossible";
    require_inside(lookup_at(header_, column), 1, sizeof(AxisLookup));
    const auto lookup = peek<AxisLookup>(data_ + lookup_at(header_, column));
    const auto axis = peek<FilterAxis>(data_ + axis_at(column));
    if (!axis.has_totals()) return;
    const bool category = axis.type == ColumnType::category;
    const AxisLookup known = with_known_offsets(lookup, header_, axis, column);
    require_sound(lookup.rows_at == known.rows_at && lookup.lines_at == known.lines_at &&
                      lookup.slopes_at == known.slopes_at && lookup.buckets.valid(0x1p30) &&
                      (!category || (lookup.shift >= 34 && lookup.shift < 64)),
                  fault);
    if (category || lookup.slots_at != 0) {
      require_inside(lookup.slots_at, lookup.slots(category), sizeof(std::uint16_t));
      for (std::size_t slot = 0; slot < lookup.slots(category); ++slot)
        require_sound(
            peek<std::uint16_t>(data_ + lookup.slots_at, slot) < greater(axis.knots + (category ? 0 : 1), 1U),
            fault);
    }
    if (category && lookup.by_cell_at != 0) require_inside(lookup.by_cell_at, axis.cells(), sizeof(float));
    if (category) return;
    require_inside(lookup.by_cell_at, axis.cells() + 1, sizeof(std::uint16_t));
    require_inside(lookup.line_rows_at, axis.lines, sizeof(double));
    for (std::size_t cell = 0; cell <= axis.cells(); ++cell)
      require_sound(peek<std::uint16_t>(data_ + lookup.by_cell_at, cell) / 2 < axis.lines, fault);
  }

  const Byte* data_;
  std::size_t bytes_;
  FilterHeader header_;
  MeasureHeader measure_;
};

/// A query takes its columns from the first block, so all must have the same.
inline void check_filter(const Byte* data, std::size_t bytes) {
  constexpr const char* fault = "the list of measures is impossible";
  const BlockChecker first(data, bytes);
  first.check();
  const std::size_t columns = peek<FilterHeader>(data).columns;
  require_sound(first.measure().listed <= columns, fault);
  for (std::size_t m = 0; m < first.measure().listed; ++m) {
    const auto [key, at, column] = peek<ListedMeasure>(data + first.measure().listed_at, m);
    require_sound((m == 0) == (at == 0) && at % line_bytes == 0 && at < bytes && column < columns, fault);
    if (m == 0) continue;
    BlockChecker(data + at, bytes - at).check();
    require_sound(peek<FilterHeader>(data + at).columns == columns, fault);
    for (std::size_t c = 0; c < columns; ++c)
      require_sound(peek<FilterAxis>(data + at + axis_at(c)).type == peek<FilterAxis>(data + axis_at(c)).type,
                    fault);
  }
}

}  // namespace neurosketch::detail

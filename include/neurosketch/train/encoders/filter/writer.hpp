#pragma once

// Writes a filter sketch's bytes from its plan and its tally: all but what queries settle.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/filter/axis.hpp"
#include "neurosketch/encoders/filter/measures.hpp"
#include "neurosketch/train/encoders/filter/lookup_writer.hpp"
#include "neurosketch/train/encoders/filter/offsets.hpp"
#include "neurosketch/train/encoders/grids/guide_writer.hpp"

namespace neurosketch::detail {

/// Where each cell lies in the mixture.
inline void write_places(const FilterAxisPlan& plan, const AxisTally& tally, const FilterAxis& axis,
                         Byte* data) {
  std::vector<long double> in_bin(plan.lines + 1);
  for (std::size_t k = 0; k < axis.cells(); ++k) in_bin[plan.bins[k]] += tally.rows[k];
  std::vector<long double> before(in_bin.size());
  for (std::size_t k = 0; k < axis.cells(); ++k) {
    const std::uint16_t bin = plan.bins[k];
    const long double all = std::max(in_bin[bin], 1.0L);
    const bool category = axis.type == ColumnType::category;
    poke(data + axis.places_at, k,
         static_cast<float>(category          ? tally.rows[k] / all
                            : k == axis.knots ? plan.bins.back()
                                              : bin + before[bin] / all));
    poke<std::uint16_t>(data + axis.marks_at, k,
                        category              ? bin
                        : tally.mixed[k] != 0 ? std::max<std::uint16_t>(plan.values[k], 2)
                                              : 1);
    before[bin] += tally.rows[k];
  }
  if (axis.type == ColumnType::category) return;
  poke(data + axis.places_at, axis.cells(), static_cast<float>(axis.lines - 1));
  poke<std::uint16_t>(data + axis.marks_at, axis.cells(), 1);
}

/// All but its totals.
inline void write_axis(const FilterAxisPlan& plan, const AxisTally& tally, FilterAxis& axis, Byte* data) {
  if (axis.type != ColumnType::category) {
    axis.all_single = std::ranges::count(tally.mixed, 1) == 0 ? 1 : 0;
    // A knot may come from a row that the sketch does not take, and must lie on the steps too.
    AxisTally with_knots = tally;
    for (const double knot : plan.knots) with_knots.add_value(0, knot, knot);
    axis.step = static_cast<double>(std::max<std::int64_t>(with_knots.step, 0));
  }
  poke(data + axis.values_at, axis.values() - 1, infinity);
  write_knots<std::uint32_t>(plan.knots, axis.buckets, data + axis.guide_at, data + axis.values_at);
  if (!plan.owned) write_places(plan, tally, axis, data);
}

/// The first `held` numbers of one measure. With only the rows, it has no `cells`.
inline void write_totals(const FilterHeader& header, const FilterAxis& axis, std::size_t held,
                         const AxisTally& tally, const std::vector<CellTotals>& cells, Byte* data) {
  for_each_total(header, held, [&](Total total, std::size_t place) {
    long double sum = 0;
    for (std::size_t k = 0; k < axis.cells(); ++k)
      poke(data + axis.total_at(place), k + 1,
           static_cast<double>(sum += total == all_rows ? tally.rows[k] : cells[k].each.at(total)));
  });
  for (std::size_t k = 0; held > header.totals && k < axis.cells(); ++k) {
    poke(data + axis.total_at(header.totals), k, cells[k].extremes.low);
    poke(data + axis.total_at(header.totals + 1U), k, cells[k].extremes.high);
  }
}

inline Range answers_of(AggregateKind kind, const FilterHeader& header, const MeasureTally& tally) {
  constexpr double rounding = 1 + 1e-9;  // of a long sum
  if (kind == AggregateKind::count) return {0, header.rows};
  if (kind == AggregateKind::sum) return {tally.sums.low * rounding, tally.sums.high * rounding};
  return kind == AggregateKind::std ? Range{0, header.measure.span() / 2} : header.measure;
}

/// For each name of a category, by how much its exact mean passes that of its bin in the mixture.
inline void write_excess(const Mixture& mixture, const MeasurePlan& measure, std::size_t m,
                         std::size_t column, Byte* block) {
  const auto& header = view<FilterHeader>(block);
  const AxisReader<ScalarIsa> axis(block, column);
  const std::size_t at = peek<AxisLookup>(block + lookup_at(header, column)).by_cell_at;
  if (!axis.is_category() || at == 0) return;
  std::vector<Moments> bins(mixture.lines(column), {unseen_rows});
  for (std::size_t k = 0; k < mixture.components; ++k) {
    const double measured =
        mixture.at(mixture.weight_row(), k) *
        (header.has_presence != 0 ? mixture.at(mixture.line_row(measure.presence_column, 1), k) : 1);
    for (std::size_t bin = 0; bin + 1 < bins.size(); ++bin) {
      const double rows = measured * mixture.at(mixture.line_row(column, bin + 1), k);
      bins[bin].rows += rows;
      bins[bin].sum += rows * mixture.at(mixture.mean_row(m), k);
    }
  }
  for (std::size_t cell = 0; cell < axis.axis().cells(); ++cell) {
    const double rows = axis.total(cell, cell + 1, measured_rows);
    const Moments& bin = bins[axis.mark(cell)];
    const double mean = header.centred(axis.total(cell, cell + 1, measure_sum), rows) / rows / header.spread;
    poke(block + at, cell, rows > 0 ? static_cast<float>(mean - bin.sum / bin.rows) : 0.0F);
  }
}

/// Into a model that has its axes.
inline void store_mixture(const FilterPlan& plan, const Mixture& mixture, Byte* model) {
  for (std::size_t m = 0; m < mixture.measures; ++m) {
    Byte* const block = model + (block_of(model, m) - model);
    StoredMixture(block, view<FilterHeader>(block).mixture, m).store(mixture);
    for (std::size_t c = 0; c < plan.axes.size(); ++c) write_excess(mixture, plan.measures[m], m, c, block);
  }
}

class FilterWriter {
 public:
  FilterWriter(const FilterPlan& plan, const FilterTally& tally, Byte* data)
      : plan_(plan), tally_(tally), parts_(plan), data_(data) {}

  void write() && {
    const bool whole = plan_.header().whole != 0;
    bool looked_up = !whole;
    for (std::size_t c = 0; c < plan_.axes.size(); ++c) looked_up = write_column(c) && looked_up;
    for (std::size_t t = 0; t < parts_.ties.size(); ++t)
      TieWriter(plan_.ties[t], tally_.ties[t], data_).write(parts_.ties[t]);
    for (std::size_t m = 0; m < parts_.blocks.size(); ++m) {
      parts_.blocks[m].header.mixture.looked_up = looked_up ? 1 : 0;
      write_measure(m);
      write_block(parts_.blocks[m]);
    }
    if (!whole) store_mixture(plan_, tally_.components.applied_to(plan_.start), data_);
    std::ranges::copy(parts_.names, data_ + parts_.blocks.front().header.names_at);
  }

 private:
  /// False if it is a tested number that lacks slots, or does not snap.
  bool write_column(std::size_t c) {
    FilterAxis axis = parts_.blocks.front().axes[c];
    write_axis(plan_.axes[c], tally_.axes[c], axis, data_);
    for (BlockOffsets& block : parts_.blocks) {
      axis.totals_at = block.axes[c].totals_at;
      block.axes[c] = axis;
    }
    if (parts_.lookups.empty() || plan_.axes[c].owned) return true;
    AxisLookup& lookup = parts_.lookups[c];
    lookup = write_lookup(plan_.axes[c], tally_.axes[c], axis, lookup, data_);
    return c + plan_.hidden >= plan_.axes.size() || (lookup.slots_at != 0 && lookup.unsnapped != max_bins);
  }

  /// Its tables, and what they settle of its block.
  void write_measure(std::size_t m) {
    const MeasurePlan& measure = plan_.measures[m];
    const MeasureTally& tally = tally_.measures[m];
    BlockOffsets& block = parts_.blocks[m];
    FilterHeader& header = block.header;
    header.sum_rounding = tally.whole && tally.size < 0x1p53 ? 0 : total_rounding * tally.size;
    header.squares_rounding = header.has_moments != 0 ? total_rounding * tally.squares : 0;
    header.reach = tally.reach;
    for (StatisticEntry& entry : block.statistics) entry.answers = answers_of(entry.kind, header, tally);
    for (std::size_t c = 0; c < block.axes.size(); ++c) {
      if (!plan_.axes[c].owned)
        write_totals(header, block.axes[c], measure.held.at(c), tally_.axes[c], tally.cells[c], data_);
    }
    for (std::size_t t = 0; t < block.ties.size(); ++t)
      TieWriter(plan_.ties[t], tally_.ties[t], data_)
          .write(block.ties[t], header, tally.cells[block.axes.size() + t]);
    write_kept_rows(tally_.measures[header.whole != 0 ? 0 : m].kept, header);
    for (std::size_t i = 0; header.whole == 0 && i < measure.values.size(); ++i)
      poke(data_ + header.mixture.values_at, i, measure.values[i]);
    for (std::size_t i = 0; header.whole == 0 && i < measure.tails.size(); ++i)
      poke(data_ + block.measure.tails_at, i, measure.tails[i]);
    if (plan_.lists_measures)
      poke(data_ + parts_.blocks.front().measure.listed_at, m,
           ListedMeasure{category_key(plan_.names[measure.column]), static_cast<std::uint32_t>(block.at),
                         static_cast<std::uint32_t>(measure.column)});
  }

  void write_kept_rows(std::vector<std::vector<double>> rows, FilterHeader& header) const {
    if (rows.size() > header.kept_rows) throw Error("the table changed while it was being read");
    header.kept_rows = static_cast<std::uint16_t>(rows.size());
    const std::size_t first = plan_.measures.front().column;
    std::ranges::stable_sort(rows, {}, [=](const std::vector<double>& row) {
      return std::isnan(row[first]) ? infinity : row[first];
    });
    std::size_t written = 0;
    for (const std::vector<double>& row : rows) {
      for (const double cell : row) poke(data_ + header.kept_at, written++, cell);
    }
  }

  /// With each offset counted from the block's own start.
  void write_block(BlockOffsets block) const {
    Byte* const start = data_ + block.at;
    const auto move = [&](auto&... offsets) {
      ((offsets -= offsets == 0 ? 0 : static_cast<std::uint32_t>(block.at)), ...);
    };
    FilterHeader& header = block.header;
    move(header.bytes, header.names_at, header.kept_at, header.mixture.floats_at, header.mixture.tables_at,
         header.mixture.values_at, block.measure.tails_at);
    poke(start, 0, header);
    poke(start + statistic_at(header.columns, header.statistics), 0, block.measure);
    for (StatisticEntry& entry : block.statistics) {
      move(entry.errors_at[single], entry.errors_at[grouped]);
      poke(start + statistic_at(header.columns, entry.number), 0, entry);
    }
    for (std::size_t c = 0; c < block.axes.size(); ++c) {
      FilterAxis& axis = block.axes[c];
      move(axis.guide_at, axis.values_at, axis.totals_at, axis.places_at, axis.marks_at);
      poke(start + axis_at(c), 0, axis);
      if (header.whole != 0 || !axis.has_totals()) continue;
      AxisLookup lookup = parts_.lookups[c];
      if (axis.type == ColumnType::category) lookup.by_cell_at = block.excess_at[c];
      move(lookup.slots_at, lookup.by_cell_at, lookup.line_rows_at);
      poke(start + lookup_at(header, c), 0, with_known_offsets(lookup, header, axis, c));
    }
    if (header.whole != 0) return;

    TiesHeader& ties = block.ties_header;
    move(ties.ties_at, ties.intervals_at);
    poke(start + ties_header_at(header), 0, ties);
    for (std::size_t s = 0; s < block.tied_intervals.size(); ++s) {
      move(block.tied_intervals[s].errors_at);
      poke(start + ties.intervals_at, s, block.tied_intervals[s]);
    }
    for (std::size_t t = 0; t < block.ties.size(); ++t) {
      Tie& tie = block.ties[t];
      for (CellNumbers& numbers : tie.numbers) move(numbers.at);
      move(tie.members_at, tie.before_at, tie.cell_bins_at, tie.bins_at);
      poke(start + ties.ties_at, t, tie);
      for (std::size_t m = 0; m < tie.members; ++m) {
        TieMember member = parts_.ties[t].members[m];
        move(member.lows_at, member.highs_at, member.box_lows_at, member.box_highs_at, member.rhythm_at);
        poke(start + tie.members_at, m, member);
      }
    }
  }

  const FilterPlan& plan_;
  const FilterTally& tally_;
  FilterOffsets parts_;
  Byte* data_;
};

}  // namespace neurosketch::detail

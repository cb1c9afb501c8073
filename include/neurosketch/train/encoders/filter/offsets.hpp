#pragma once

// Where the parts of a filter's plan lie. Here every offset counts from the first block.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/encoders/sums/plan.hpp"

namespace neurosketch::detail {

/// The entries of one measure's block.
struct BlockOffsets {
  std::size_t at = 0;
  FilterHeader header{};
  std::vector<FilterAxis> axes{};
  std::vector<std::uint32_t> excess_at{};  // of each axis
  std::vector<StatisticEntry> statistics{};
  MeasureHeader measure{};
  TiesHeader ties_header{};
  std::vector<Tie> ties{};
  std::vector<TiedIntervals> tied_intervals{};
  std::vector<std::uint32_t> members_at{};  // of each tie
};

class FilterOffsets {
 public:
  explicit FilterOffsets(const FilterPlan& plan)
      : names(pack_names(plan.names)), plan_(plan), whole_(plan.header().whole != 0) {
    for (const MeasurePlan& measure : plan.measures) lay_block(measure);
    if (plan.lists_measures) {
      blocks.front().measure.listed = static_cast<std::uint8_t>(blocks.size());
      blocks.front().measure.listed_at = cursor_.take(blocks.size() * sizeof(ListedMeasure));
    }
    for (std::size_t c = 0; c < plan.axes.size(); ++c) lay_axis(c);
    if (!plan.memory.empty()) names += pack_names({plan.memory});
    for (BlockOffsets& block : blocks) {
      const bool shares_rows = whole_ && block.at != 0;
      block.header.kept_at =
          shares_rows ? blocks.front().header.kept_at
                      : cursor_.take(block.header.kept_rows * (plan.axes.size() + 1) * sizeof(double));
    }
    if (!whole_) {
      for (std::size_t t = 0; t < plan.ties.size(); ++t) lay_tie(t);
      lay_mixture();
      lay_error_tables();
    }
    const std::uint32_t of_names = cursor_.take(names.size());
    for (BlockOffsets& block : blocks) {
      block.header.names_at = of_names;
      block.header.bytes = cursor_.take(0);
    }
  }

  [[nodiscard]] std::size_t bytes() const noexcept { return cursor_.bytes; }

  std::vector<BlockOffsets> blocks;
  std::vector<AxisLookup> lookups;  // none if the table is kept whole
  std::vector<TieOffsets> ties;
  std::string names;

 private:
  void lay_block(const MeasurePlan& measure) {
    const std::size_t columns = plan_.axes.size();
    BlockOffsets& block =
        blocks.emplace_back(BlockOffsets{round_up(cursor_.bytes, line_bytes), measure.header});
    block.measure = {.from_end = static_cast<std::uint8_t>(columns - measure.column),
                     .hidden = static_cast<std::uint8_t>(plan_.hidden),
                     .precisions = plan_.precisions.bits};
    for (const Statistic& each : measure.statistics) {
      const bool any = each.quantile == any_level;
      const bool outermost =
          each.kind == AggregateKind::quantile && (each.quantile == 0 || each.quantile == 1);
      block.statistics.push_back(
          {.quantile = any ? 0.5 : each.quantile,
           .kind = each.kind,
           .all_rows = each.all_rows,
           .reach = static_cast<std::uint8_t>(
               (any ? StatisticFlags::any_level : 0) |
               (any || (outermost && !measure.tails.empty()) ? StatisticFlags::by_cells : 0)),
           .number = static_cast<std::uint8_t>(block.statistics.size())});
    }
    cursor_.bytes = block.at + (whole_ ? ties_header_at(block.header) : lookup_at(block.header, columns));
    block.ties_header.measure = measure.own_column;
    if (plan_.ties.empty()) return;
    describe_ties(block.ties_header);
    block.ties_header.ties_at = cursor_.take(plan_.ties.size() * sizeof(Tie));
    block.ties_header.intervals_at = cursor_.take(measure.statistics.size() * sizeof(TiedIntervals));
    for (const TiePlan& tie : plan_.ties)
      block.members_at.push_back(cursor_.take(tie.members.size() * sizeof(TieMember)));
  }

  void describe_ties(TiesHeader& header) const {
    header.doubted_rows = INFINITY;
    header.count = static_cast<std::uint32_t>(plan_.ties.size());
    for (const TiePlan& tie : plan_.ties) {
      (tie.found.loose ? header.loose : header.strict) |= tie.found.columns;
      header.owned |= tie.found.owned;
      header.always |= tie.found.owned;
      // An axis knows a time too coarsely: it could not tell a day with no rows.
      for_each_column(tie.found.grids, [&](std::size_t c) {
        header.always |= plan_.axes[c].type == ColumnType::date ? 1U << c : 0;
      });
    }
  }

  void lay_axis(std::size_t c) {
    const FilterAxisPlan& planned = plan_.axes[c];
    FilterAxis axis = {.buckets = Buckets::for_knots(planned.knots.size()),
                       .step = planned.most_unnamed,
                       .knots = static_cast<std::uint32_t>(planned.knots.size()),
                       .unnamed = planned.unnamed,
                       .lines = planned.lines,
                       .type = planned.type};
    axis.values_at = cursor_.take(axis.values() * sizeof(double));
    if (!planned.owned) axis.places_at = cursor_.take((axis.cells() + 1) * sizeof(float));
    axis.guide_at = cursor_.take(axis.buckets.entries() * sizeof(std::uint32_t));
    if (!planned.owned) axis.marks_at = cursor_.take((axis.cells() + 1) * sizeof(std::uint16_t));
    if (!whole_) lookups.push_back(planned.owned ? AxisLookup{} : lay_lookup(planned));
    cursor_.bytes = round_up(cursor_.bytes, sizeof(double));
    names += pack_names({planned.names});

    // Each measure's totals start with the rows, so any serve a measure that has no more.
    std::uint32_t rows_at = 0;
    for (std::size_t m = 0; m < blocks.size(); ++m) {
      const std::size_t held = planned.owned ? 0 : plan_.measures[m].held.at(c);
      if (held > 1 || (held == 1 && rows_at == 0))
        rows_at = cursor_.take((axis.cells() + 1) * held * sizeof(double));
      blocks[m].axes.emplace_back(axis).totals_at = rows_at;
      const FilterHeader& header = blocks[m].header;
      const bool has_means = axis.type == ColumnType::category && header.has_moments != 0 &&
                             held >= header.numbers_for(AggregateKind::sum);
      blocks[m].excess_at.push_back(
          has_means ? cursor_.take(round_up(axis.cells() * sizeof(float), sizeof(double))) : 0);
      std::size_t needed = 0;  // an aggregate also reads the totals of those before it
      for (std::size_t kind = 0; kind < std::size(blocks[m].measure.lacking); ++kind) {
        needed = std::max(needed, header.numbers_for(static_cast<AggregateKind>(kind)));
        std::uint32_t& lacking = blocks[m].measure.lacking[kind];
        lacking = held < needed ? lacking | 1U << c : lacking & ~(1U << c);
      }
    }
  }

  AxisLookup lay_lookup(const FilterAxisPlan& axis) {
    AxisLookup lookup;
    if (axis.slots != 0) lookup.slots_at = cursor_.take(axis.slots * sizeof(std::uint16_t));
    if (axis.type == ColumnType::category) {
      lookup.shift = 64 - std::countr_zero(axis.slots);
      return lookup;
    }
    // A whole number's slot is that of the first step from it on. The half keeps rounding from mattering.
    if (axis.slots != 0)
      lookup.buckets = {axis.knots.front() - axis.slot_step + 0.5, 1 / axis.slot_step,
                        static_cast<double>(axis.slots - 1)};
    lookup.by_cell_at = cursor_.take((axis.knots.size() + 3) * sizeof(std::uint16_t));
    cursor_.bytes = round_up(cursor_.bytes, sizeof(double));
    lookup.line_rows_at = cursor_.take(axis.lines * sizeof(double));
    return lookup;
  }

  void lay_tie(std::size_t t) {
    TieOffsets& shared =
        ties.emplace_back(plan_.ties[t], plan_.measures.front().tie_numbers[t].front(), cursor_);
    for (std::size_t m = 0; m < blocks.size(); ++m) {
      const MeasurePlan& measure = plan_.measures[m];
      Tie& tie = blocks[m].ties.emplace_back(shared.with_measure(
          measure.tie_numbers[t], measure.held.at(plan_.axes.size() + t), measure.header, cursor_));
      tie.members_at = blocks[m].members_at[t];
      // Serving finds the ties' columns after all the others, and after the slopes.
      if (tie.bins != 0)
        tie.mixture_column = static_cast<std::uint8_t>(measure.header.mixture_columns() + 1 + t);
    }
  }

  void lay_mixture() {
    const Mixture& mixture = plan_.start;
    const bool moments = mixture.measure == MeasureModel::moments;
    for (BlockOffsets& block : blocks)
      block.header.mixture.floats_at =
          moments || block.at == 0 ? lay_weights(mixture, cursor_) : blocks.front().header.mixture.floats_at;
    const std::uint32_t tables_at = lay_tables(mixture, cursor_);
    for (std::size_t m = 0; m < blocks.size(); ++m) {
      const MeasurePlan& measure = plan_.measures[m];
      MixtureHeader& own = blocks[m].header.mixture;
      own = {static_cast<std::uint32_t>(mixture.components),
             own.floats_at,
             tables_at,
             cursor_.take(measure.values.size() * sizeof(double)),
             {},
             1};
      if (!measure.tails.empty())
        blocks[m].measure.tails_at = cursor_.take(measure.tails.size() * sizeof(double));
      std::uint16_t* table = own.first_table;
      for (std::size_t c = 0; c < plan_.axes.size(); ++c) *table++ = mixture.line_row(c, 0);
      if (measure.header.has_presence != 0) *table++ = mixture.line_row(measure.presence_column, 0);
      if (measure.header.has_quantiles != 0) *table++ = mixture.line_row(measure.quantile_column, 0);
      *table++ = static_cast<std::uint16_t>(mixture.slope_row(0, m));
      for (std::size_t t = 0; t < plan_.binned_ties(); ++t)
        *table++ = mixture.line_row(plan_.column_of_tie(t), 0);
    }
  }

  void lay_error_tables() {
    const std::size_t size = ErrorTables::bytes(plan_.axes.size());
    for (BlockOffsets& block : blocks) {
      for (StatisticEntry& entry : block.statistics) {
        for (std::size_t way = 0; way < ways_of(entry.kind); ++way) entry.errors_at[way] = cursor_.take(size);
        if (!ties.empty()) block.tied_intervals.push_back({.errors_at = cursor_.take(size)});
      }
    }
  }

  const FilterPlan& plan_;
  bool whole_;
  ByteCursor cursor_;
};

}  // namespace neurosketch::detail

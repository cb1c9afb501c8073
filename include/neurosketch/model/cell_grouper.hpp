#pragma once

// GROUP BY the columns of a tie. Its cells say which groups there are. The other columns go through the
// mixture once, which gives the share of each of the tie's bins that passes them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/encoders/ties/groups.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail {

/// Only training reads more than the estimate.
struct CellAnswer {
  Prior prior;
  FilterFeatures features;
  Estimate estimate;
};

template <class Isa>
class CellGrouper {
 public:
  NEUROSKETCH_INLINE CellGrouper(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data), header_(view<FilterHeader>(data)), statistic_(statistic), encoder_(data) {}

  /// The tie whose cells are to make the groups of these keys, or null.
  [[nodiscard]] const Tie* tie_for(const FilterQuery& query, const GroupKey* keys,
                                   std::size_t key_count) const noexcept {
    std::uint32_t keyed = 0;
    for (std::size_t k = 0; k < key_count; ++k) keyed |= 1U << keys[k].column;
    const std::uint32_t columns = query.tested(header_.columns) | keyed;
    const Tie* found = encoder_.tie_with(columns);
    for (std::size_t t = 0; found == nullptr && t < ties_of(data_).count; ++t) {
      const Tie& tie = tie_at(data_, t);
      if (tie.bins != 0 && (keyed & ~tie.columns) == 0 && bears_on(data_, tie, columns)) found = &tie;
    }
    for (std::size_t k = 0; found != nullptr && k < key_count; ++k) {
      // A grid knows no single values, unless those are whole.
      const MemberReader<Isa> member(data_, member_of(data_, *found, keys[k].column));
      if (member.has_grid() && keys[k].width == 0 && !goes_by_calendar(keys[k]) &&
          member.axis().axis().step == 0)
        return nullptr;
    }
    return found;
  }

  /// For a key that has no such tie: whether its groups would still be wrong without the rest of one.
  [[nodiscard]] bool parts_a_tie(const FilterQuery& query, const GroupKey& key) const noexcept {
    for (std::size_t c = 0; c < header_.columns; ++c) {
      const Area* const area = query.condition(c).area;
      if (area != nullptr && (c == key.column || area->latitude == key.column)) return true;
    }
    const std::uint32_t columns = query.tested(header_.columns) | 1U << key.column;
    for (std::size_t t = 0; t < ties_of(data_).count; ++t) {
      const Tie& tie = tie_at(data_, t);
      const bool is_coarse = tie.grids != 0 || header_.columns > narrow_columns;  // in the mixture
      if (is_coarse && (tie.columns >> key.column & 1U) != 0 && has_several(columns & tie.columns))
        return true;
    }
    return false;
  }

  /// Calls `take(group, answer)` with each group that more likely than not has rows, until that returns
  /// false. The answer is null where the group is to be asked by itself, as all are unless `summed`.
  template <class Sums, class Take>
  NEUROSKETCH_INLINE bool for_each(const Tie& tie, const FilterQuery& query, const GroupKey* keys,
                                   std::size_t key_count, Sums& sums, bool summed, Take take) const noexcept {
    constexpr float even_hazard = 0.66F;  // of one row with even chances; that of many rare ones is log 2
    std::uint32_t columns = query.tested(header_.columns);
    BinRate rates[max_bins];
    OtherTests others = {.most = header_.rows};
    if constexpr (requires { sums.start(tie); }) {
      if ((columns & ~tie.columns) != 0) others = find_rates(tie, query, sums, rates);
    }
    if (!(others.most > 0)) return true;
    for (std::size_t k = 0; k < key_count; ++k) columns |= 1U << keys[k].column;
    summed =
        summed && tie.serves(header_, statistic_) && (!others.are_mixed() || sums_by_group(statistic_.kind));
    const bool recurring = are_recurring(tie, keys, key_count);
    return TieGroups<Isa>(data_, tie, query, keys, key_count, others.are_mixed() ? rates : nullptr)
        .for_each([&](const CellGroup& group) __attribute__((always_inline)) {
          if (!(group.hazard >= even_hazard)) return true;
          CellAnswer answer = {};
          if (summed) describe(tie, group, others, columns, recurring, answer);
          return take(group, summed ? &answer : nullptr);
        });
  }

 private:
  /// Whether each group of a time's cells is the same part of many periods, such as an hour of each day.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_recurring(const Tie& tie, const GroupKey* keys,
                                                      std::size_t key_count) const noexcept {
    bool recurring = tie.grids == 1;
    for (const GroupKey* key = keys; key != keys + key_count; ++key) {
      const bool is_stretch = key->part == TimePart::none || key->part >= TimePart::iso_week;
      recurring = recurring && !(is_stretch && member_of(data_, tie, key->column).grid.step != 0);
    }
    return recurring;
  }

  /// If one other column is tested, the rates are raked to its exact totals.
  template <class Sums>
  [[gnu::noinline]] OtherTests find_rates(const Tie& tie, const FilterQuery& query, Sums& sums,
                                          BinRate* rates) const noexcept {
    const OtherTests& others = sums.start(tie);
    if (!others.are_mixed()) return others;
    sums.sum_below_all();
    const auto kept_of = [&](std::size_t bin) __attribute__((always_inline)) {
      return sums.over(BinRuns::Run{static_cast<std::uint16_t>(bin), static_cast<std::uint16_t>(bin + 1), 1});
    };
    GroupTotals all = {unseen_rows, unseen_rows};
    for (std::size_t b = 0; b < tie.bins; ++b) all += kept_of(b);
    const GroupTotals known = has_several(others.columns) ? all : totals_of(query, tie, all);
    const float shift = known.sum / known.rows - all.sum / all.rows;
    for (std::size_t b = 0; b < tie.bins; ++b) {
      const GroupTotals kept = kept_of(b);
      const TieBin bin = TieCells<Isa>(data_, tie).bin(b);
      rates[b] = {
          limited(kept.all_rows / bin.rows * (known.all_rows / all.all_rows), 0.0F, 1.0F),
          limited(kept.rows / bin.measured * (known.rows / all.rows), 0.0F, 1.0F),
          (kept.sum + unseen_rows * all.sum / all.rows) / (greater(kept.rows, 0.0F) + unseen_rows) + shift,
          others.of_excess};
    }
    return others;
  }

  /// Of the one other column that is tested, from its axis. `mixed` is what the mixture says of it.
  [[nodiscard]] GroupTotals totals_of(const FilterQuery& query, const Tie& tie,
                                      const GroupTotals& mixed) const noexcept {
    if (ties_of(data_).needs_cells(query.tested(header_.columns) & ~tie.columns)) return mixed;
    Selections found;
    FilterEncoder<Isa>(data_).select(query, tie.columns, found);
    if (found.count != 1) return mixed;
    const auto& [column, selection] = found.entries[0];
    const AxisReader<Isa> axis(data_, column);
    double totals[total_kinds] = {};
    if ((axes_lacking(data_, statistic_) >> column & 1U) != 0 || !sums_by_group(statistic_.kind)) {
      const float rake = static_cast<float>(selection.rows[0]) / mixed.all_rows;
      return {mixed.all_rows * rake, mixed.rows * rake + 1e-6F, mixed.sum * rake};
    }
    axis.add_totals(query.condition(column), query.cut(column), selection, statistic_, totals);
    const double rows = totals[statistic_.all_rows != 0 ? all_rows : measured_rows];
    const bool summed = statistic_.kind == AggregateKind::sum || statistic_.kind == AggregateKind::avg;
    return {static_cast<float>(totals[all_rows]), static_cast<float>(rows) + 1e-6F,
            summed ? static_cast<float>(header_.centred(totals[measure_sum], rows) / header_.spread) : 0};
  }

  [[gnu::noinline]] void describe(const Tie& tie, const CellGroup& group, const OtherTests& others,
                                  std::uint32_t columns, bool recurring, CellAnswer& answer) const noexcept {
    FilterFeatures& features = answer.features;
    if (others.are_mixed()) {
      TiedRows found = group.kept;
      if (statistic_.all_rows != 0) found.rows = group.all_rows;
      found.variance = others.variance;
      found.of_cells = group.all_rows / static_cast<float>(group.sums.most());
      // What the bins get wrong of such a group comes back in each period, and so does not cancel.
      constexpr float misfit = 0.03F;
      if (recurring) found.cut_rows += misfit * misfit * found.cut_rows * found.cut_rows;
      answer.prior = encoder_.prior_of(statistic_.kind, found, columns);
      features.most_rows = lesser(group.sums.most(), others.most);
      features.unnamed = others.unnamed;
      features.kind = TiedKind::mixed | TiedKind::binned | (recurring ? TiedKind::refined : 0) |
                      (group.sums.are_exact() ? 0 : TiedKind::cut);
    } else {
      answer.prior = encoder_.from_sums(tie, group.sums, columns, statistic_, features);
    }
    features.kind |= TiedKind::group;
    features.way = tied;
    answer.estimate = Evaluator(FilterReader<Isa>(data_, statistic_, tied))
                          .template uncorrected<Estimate>(answer.prior, features);
    if (answer.prior.outcome == Outcome::learned) answer.estimate.status = Status::ok;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  TiedEncoder<Isa> encoder_;
};

}  // namespace neurosketch::detail

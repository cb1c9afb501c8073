#pragma once

// GROUP BY and linked charts. The other columns go through the mixture once, and the key's column then gives
// all groups in one more pass. Of two keys, the first is taken one group at a time.

#include <cstddef>
#include <span>
#include <type_traits>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/encoders/filter/group_sums.hpp"
#include "neurosketch/filter/groups.hpp"
#include "neurosketch/legacy/group_sums.hpp"
#include "neurosketch/model/filter_reader.hpp"

namespace neurosketch::detail {

template <class Isa>
class Grouper {
 public:
  NEUROSKETCH_INLINE Grouper(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data), header_(view<FilterHeader>(data)), statistic_(statistic), encoder_(data) {}

  [[nodiscard]] static bool can_group(const Byte* data, const GroupKey& key) noexcept {
    return key.column < view<FilterHeader>(data).columns && GroupKeys<Isa>(data, key).listable();
  }

  [[nodiscard]] Groups run(const ConditionView* conditions, const GroupKey* keys, std::size_t key_count,
                           Group* groups, std::size_t room) const noexcept {
    Writer writer = {groups, groups + room};
    bool complete = key_count - 1 < 2 && can_group(data_, keys[0]) &&
                    (key_count == 1 || can_group(data_, keys[1])) && suit(conditions);
    if (complete && key_count == 1) {
      complete = for_each({conditions}, keys[0], writer);
    } else if (complete) {
      writer.has_outer = true;
      complete =
          GroupKeys<Isa>(data_, keys[0])
              .for_each(
                  conditions[keys[0].column], nullptr, [&](double key, const Cut& cut, const Selection&) {
                    writer.outer = key;
                    return for_each(FilterQuery(conditions).narrowed(keys[0].column, cut), keys[1], writer);
                  });
    }
    return {{groups, writer.next}, complete};
  }

  /// Draws each chart under the tests of the other columns.
  void draw(const ConditionView* conditions, Chart* charts, std::size_t count) const noexcept {
    const FilterQuery query(conditions);
    Selections found;
    encoder_.select(query, max_columns, found);
    with_sums([&](auto& sums) __attribute__((always_inline)) {
      for (Chart* chart = charts; chart != charts + count; ++chart) {
        Group* const room = chart->room.data();
        Writer writer = {room, room + chart->room.size()};
        const bool complete = found.valid && can_group(data_, chart->key) &&
                              for_each(query, found, chart->key, true, sums, writer);
        chart->bars = {{room, writer.next}, complete};
      }
      return true;
    });
  }

  /// Hands each group of a valid query that is not probably empty to `sink`, until that returns false: to
  /// `summed` with its estimate, or to `alone` with a query to ask.
  template <class Sink>
  [[gnu::noinline]] bool for_each(const FilterQuery& query, const GroupKey& key, Sink& sink) const noexcept {
    Selections found;
    encoder_.select(query, key.column, found);
    return with_sums([&](auto& sums) __attribute__((always_inline)) {
      return for_each(query, found, key, false, sums, sink);
    });
  }

 private:
  /// The sink that serves.
  struct Writer {
    Group* next;
    Group* end;
    bool has_outer = false;
    double outer = no_value;  // the first of two keys

    NEUROSKETCH_INLINE bool summed(double key, const Estimate& estimate, const Prior& /*prior*/,
                                   const FilterFeatures& /*features*/) noexcept {
      return write(key, estimate);
    }
    NEUROSKETCH_INLINE bool alone(double key, const FilterQuery& query, float /*rows*/,
                                  const Grouper& grouper) noexcept {
      return write(key, ask_any<Isa, Estimate>(grouper.data_, grouper.statistic_, query));
    }
    NEUROSKETCH_INLINE bool write(double key, const Estimate& estimate) noexcept {
      if (next == end) return false;
      *next++ = {{has_outer ? outer : key, has_outer ? key : no_value}, estimate};
      return true;
    }
  };

  [[nodiscard]] NEUROSKETCH_INLINE bool suit(const ConditionView* conditions) const noexcept {
    for (std::size_t c = 0; c < header_.columns; ++c) {
      if (!conditions[c].is_any() && !conditions[c].suits(AxisReader<Isa>(data_, c).axis().type))
        return false;
    }
    return true;
  }

  /// Calls `take` with the sums that this sketch and this statistic need.
  template <class Take>
  NEUROSKETCH_INLINE bool with_sums(Take take) const noexcept {
    if (header_.mixture.quick == 0) [[unlikely]] {
      legacy::GroupSums<Isa> sums(data_, statistic_);
      return take(sums);
    }
    if (statistic_.kind == AggregateKind::sum || statistic_.kind == AggregateKind::avg) {
      GroupSums<Isa, MeasureModel::moments> sums(data_, statistic_);
      return take(sums);
    }
    GroupSums<Isa, MeasureModel::none> sums(data_, statistic_);
    return take(sums);
  }

  /// What the tests of the other columns say of all groups.
  struct Others {
    double most;  // rows
    bool unnamed = false;
  };

  /// `found` may have the key's column, which counts for nothing. If the key is `linked`, nor does its test.
  template <class Sums, class Sink>
  [[gnu::noinline]] bool for_each(const FilterQuery& given, const Selections& found, const GroupKey& key,
                                  bool linked, Sums& sums, Sink& sink) const noexcept {
    Others others = {header_.rows};
    for (std::size_t i = 0; i < found.count; ++i) {
      if (found.entries[i].column == key.column) continue;
      others.most = lesser(others.most, found.entries[i].selection.rows[1]);
      others.unnamed |= found.entries[i].selection.unnamed;
    }
    if (others.most == 0) return true;
    const FilterQuery query = linked ? given.without(key.column) : given;
    const AxisReader<Isa> axis(data_, key.column);
    const ConditionView& condition = query.condition(key.column);
    const GroupKeys<Isa> keys(data_, key);
    const bool mixed = (found.columns & ~(1U << key.column)) != 0 && header_.whole == 0;
    const bool summed = sums_by_group(statistic_.kind) && !meets_extremes(query);
    if (mixed) sums.start(query, found, key.column);
    if constexpr (!std::is_same_v<Sums, legacy::GroupSums<Isa>>) {
      if (summed && condition.is_any() && query.cut(key.column) == nullptr && keys.are_looked_up()) [[likely]]
        return mixed ? looked_up(key, others, sums, sink) : from_totals(key, sink);
    }
    if (!mixed) return one_by_one<Sums>(query, key, nullptr, sink);
    Lines lines;
    lines.add_all(axis.axis().lines);
    sums.sum_below(lines);
    if (!summed) return one_by_one(query, key, &sums, sink);
    const auto describer = sums.describer();
    return keys.for_each(
        condition, query.cut(key.column),
        [&](double group, const Cut& cut, const Selection& selection) __attribute__((always_inline)) {
          GroupTotals totals = totals_of(axis, condition, cut, selection, sums);
          return !is_listed(totals) ||
                 hand_on(group, key.column, totals, selection.rows,
                         {others.most, others.unnamed || selection.unnamed}, describer, sink);
        });
  }

  /// The usual case: each group is some whole cells, and only their lines need sums.
  template <class Sums, class Sink>
  [[gnu::noinline]] bool looked_up(const GroupKey& key, Others others, Sums& sums,
                                   Sink& sink) const noexcept {
    const AxisReader<Isa> axis(data_, key.column);
    const LookupReader<Isa> lookup(data_, key.column);
    const GroupKeys<Isa> keys(data_, key);
    Lines lines;
    if (keys.are_cells()) {
      lines.add_all(axis.axis().lines);
    } else {
      keys.for_each_looked_up([&](double /*group*/, const CellRange& cells) __attribute__((always_inline)) {
        const Span span = axis.span_of(cells.from, cells.to);
        lines.add(span.to);
        lines.add(span.to + opaque_bit(span.shares[1] > 0));
        return true;
      });
    }
    sums.sum_below(lines);

    // Which groups are listed is hard to foresee, so they are gathered without a branch, and then described.
    constexpr std::size_t batch = 64;
    struct Listed {
      GroupTotals totals;
      double key;
      double own_rows;
    };
    union Room {
      NEUROSKETCH_INLINE Room() noexcept {}
      Listed each[batch];
    } waiting;
    const auto describe = [&, describer = sums.describer() ](std::size_t count) __attribute__((noinline)) {
      for (const Listed* group = waiting.each; group != waiting.each + count; ++group) {
        if (!hand_on(group->key, key.column, group->totals, broadcast_pair(group->own_rows), others,
                     describer, sink))
          return false;
      }
      return true;
    };
    const bool category = axis.is_category();
    std::size_t count = 0;
    return keys.for_each_looked_up([&](double group, const CellRange& cells) __attribute__((always_inline)) {
      const double rows = lookup.rows_in(cells);
      if (!(rows > 0)) return true;
      GroupTotals totals = category ? sums.over(axis.run_of(whole_cell(cells.from)))
                                    : sums.over(axis.span_of(cells.from, cells.to));
      waiting.each[count] = {totals, group, rows};
      count += opaque_bit(is_listed(totals));
      if (count < batch) [[likely]]
        return true;
      count = 0;
      return describe(batch);
    }) && describe(count);
  }

  /// The same where no other column is tested.
  template <class Sink>
  [[gnu::noinline]] bool from_totals(const GroupKey& key, Sink& sink) const noexcept {
    const AxisReader<Isa> axis(data_, key.column);
    const Evaluator evaluator(FilterReader<Isa>(data_, statistic_));
    const FilterFeatures none;
    return GroupKeys<Isa>(data_, key)
        .for_each_looked_up([&](double group, const CellRange& cells) __attribute__((always_inline)) {
          if (!(axis.total(cells.from, cells.to, all_rows) > 0)) return true;
          double totals[total_kinds] = {};
          totals[measure_sum] = axis.total(cells.from, cells.to, measure_sum);
          Prior prior = encoder_.exact(
              statistic_.kind,
              axis.total(cells.from, cells.to, statistic_.all_rows != 0 ? all_rows : measured_rows), totals,
              1);
          return sink.summed(group, evaluator.settled(prior), prior, none);
        });
  }

  /// Whether a group that the mixture has summed is not probably empty.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_listed(const GroupTotals& totals) const noexcept {
    return totals.all_rows + unseen_rows >= header_.least_rows[grouped];
  }

  /// Gives the sink such a group. `own_rows` are as in a `Selection`.
  template <class Describer, class Sink>
  NEUROSKETCH_INLINE bool hand_on(double group, std::size_t column, GroupTotals totals, Pair own_rows,
                                  Others others, const Describer& describer, Sink& sink) const noexcept {
    totals.all_rows += unseen_rows;
    totals.rows = greater(totals.rows, opaque(0.0F)) + unseen_rows;
    Prior prior = describer.encode(totals, static_cast<float>(own_rows[0]));
    FilterFeatures features;
    features.most_rows = lesser(others.most, own_rows[1]);
    features.unnamed = others.unnamed;
    features.kind = static_cast<std::uint32_t>(column);
    ErrorScale error = ErrorScale::of(prior, describer.error(prior), 0);
    error.few_rows = false;
    return sink.summed(group,
                       Evaluator(FilterReader<Isa>(data_, statistic_, grouped))
                           .with_interval(prior.value, prior, error, features),
                       prior, features);
  }

  /// For groups that the sums can at most list. Those are null if no other column is tested.
  template <class Sums, class Sink>
  [[gnu::noinline]] bool one_by_one(const FilterQuery& query, const GroupKey& key, Sums* sums,
                                    Sink& sink) const noexcept {
    const AxisReader<Isa> axis(data_, key.column);
    const ConditionView& condition = query.condition(key.column);
    return GroupKeys<Isa>(data_, key)
        .for_each(
            condition, query.cut(key.column),
            [&](double group, const Cut& cut, const Selection& selection) __attribute__((always_inline)) {
              const float rows =
                  unseen_rows + (sums != nullptr ? totals_of(axis, condition, cut, selection, *sums).all_rows
                                                 : greater(static_cast<float>(selection.rows[0]), 0.0F));
              if (!(rows >= header_.least_rows[sums != nullptr ? grouped : single])) return true;
              const FilterQuery own = query.narrowed(key.column, cut);
              if (header_.whole != 0 && KeptRows<Isa>(data_).answer(own, statistic_).rows == 0) return true;
              return sink.alone(group, own, sums != nullptr ? rows : 0, *this);
            });
  }

  template <class Sums>
  NEUROSKETCH_INLINE static GroupTotals totals_of(const AxisReader<Isa>& axis, const ConditionView& condition,
                                                  const Cut& cut, const Selection& selection,
                                                  Sums& sums) noexcept {
    GroupTotals totals;
    if (selection.is_range) {
      totals = sums.over(axis.span_of(selection.last));
    } else if (axis.is_category() && selection.pieces == 1) {
      totals = sums.over(axis.run_of(selection.last));
    } else {
      BinRuns runs;
      axis.find_bins(condition, &cut, selection, runs);
      for (const BinRuns::Run& run : runs) totals += sums.over(run);
    }
    totals.all_rows = greater(totals.all_rows, 0.0F);
    return totals;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool meets_extremes(const FilterQuery& query) const noexcept {
    return header_.kept_rows != 0 && statistic_.kind != AggregateKind::count &&
           KeptRows<Isa>(data_).extremes(query).rows != 0;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  FilterEncoder<Isa> encoder_;
};

}  // namespace neurosketch::detail

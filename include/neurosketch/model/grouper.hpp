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
#include "neurosketch/model/cell_grouper.hpp"
#include "neurosketch/model/group_describer.hpp"

namespace neurosketch::detail {

template <class Isa>
class Grouper {
 public:
  NEUROSKETCH_INLINE Grouper(const Byte* data, const StatisticEntry& statistic) noexcept
      : data_(data), header_(view<FilterHeader>(data)), statistic_(statistic), encoder_(data) {}

  [[nodiscard]] static bool can_group(const Byte* data, const GroupKey& key) noexcept {
    return key.column < std::size_t{view<FilterHeader>(data).columns} - measure_of(data).hidden &&
           GroupKeys<Isa>(data, key).listable();
  }

  [[nodiscard]] Groups run(const ConditionView* conditions, const GroupKey* keys, std::size_t key_count,
                           Group* groups, std::size_t room) const noexcept {
    Writer writer = {groups, groups + room};
    const FilterQuery query(conditions);
    bool complete = key_count - 1 < 2 && can_group(data_, keys[0]) &&
                    (key_count == 1 || can_group(data_, keys[1])) && encoder_.suits(query);
    if (complete)
      complete = key_count == 1 ? write(query, keys[0], writer) : write_pairs(query, keys, writer);
    return {{groups, writer.next}, complete};
  }

  /// Draws each chart under the tests of the other columns.
  void draw(const ConditionView* conditions, Chart* charts, std::size_t count) const noexcept {
    FilterQuery query(conditions);
    const bool valid = encoder_.suits(query);
    with_sums(
        query, [&](auto& sums) __attribute__((always_inline)) {
          // Charts of untested columns share their weights, so they go together.
          for (int round = 0; round < 2; ++round) {
            for (Chart* chart = charts; chart != charts + count; ++chart) {
              const std::size_t column = chart->key.column;
              if ((round == 0) != (column >= header_.columns || conditions[column].is_any())) continue;
              Group* const room = chart->room.data();
              Writer writer = {room, room + chart->room.size()};
              query.dropped = column;
              const bool complete =
                  valid && can_group(data_, chart->key) && for_each(query, chart->key, sums, writer);
              if (writer.next != room) keep_to_facts(query, chart->key, room, writer);
              chart->bars = {{room, writer.next}, complete};
            }
          }
          return true;
        });
  }

  /// Hands each group of a valid query that is not probably empty to `sink`, until that returns false: to
  /// `summed` with its estimate, or to `alone` with a query to ask. Its `room` says how many more it
  /// can take.
  template <class Sink>
  [[gnu::noinline]] bool for_each(const FilterQuery& query, const GroupKey& key, Sink& sink) const noexcept {
    return with_sums(
        query, [&](auto& sums) __attribute__((always_inline)) { return for_each(query, key, sums, sink); });
  }

 private:
  /// The sink that serves.
  struct Writer {
    Group* next;
    Group* end;

    NEUROSKETCH_INLINE bool summed(double key, const Estimate& estimate, const Prior& /*prior*/,
                                   const FilterFeatures& /*features*/) noexcept {
      return write(key, estimate);
    }
    NEUROSKETCH_INLINE bool alone(double key, const FilterQuery& query, float /*rows*/,
                                  const Grouper& grouper) noexcept {
      return write(key, ask_any<Isa, Estimate>(grouper.data_, grouper.statistic_, query));
    }
    [[nodiscard]] NEUROSKETCH_INLINE std::size_t room() const noexcept {
      return static_cast<std::size_t>(end - next);
    }
    NEUROSKETCH_INLINE bool write(double key, const Estimate& estimate) noexcept {
      if (next == end) return false;
      *next++ = {{key, no_value}, estimate};
      return true;
    }
  };

  NEUROSKETCH_INLINE bool write(const FilterQuery& query, const GroupKey& key,
                                Writer& writer) const noexcept {
    Group* const first = writer.next;
    const bool fits = for_each(query, key, writer);
    keep_to_facts(query, key, first, writer);
    return fits;
  }

  /// By two keys.
  [[gnu::noinline]] bool write_pairs(const FilterQuery& query, const GroupKey* keys,
                                     Writer& writer) const noexcept {
    const auto put_before = [&](double key, Group* group) __attribute__((always_inline)) {
      for (; group != writer.next; ++group)
        group->keys = {key, peek<double>(reinterpret_cast<const Byte*>(&group->keys))};
    };
    const CellGrouper<Isa> cells(data_, statistic_);
    if (const Tie* const tie = cells.tie_for(query, keys, 2)) {
      return with_sums(
          query, [&](auto& sums) __attribute__((always_inline)) {
            return cells.for_each(
                *tie, query, keys, 2, sums, is_summed(query, true),
                [&](const CellGroup& group, const CellAnswer* answer) {
                  const FilterQuery own = group.narrowed(group.narrowed(query, keys[0], 0), keys[1], 1);
                  Group* const written = writer.next;
                  const bool fits =
                      answer != nullptr
                          ? writer.write(group.keys[1], within_measure(answer->estimate, statistic_.kind,
                                                                       measure_hull(data_, own)))
                          : writer.alone(group.keys[1], own, 0, *this);
                  put_before(group.keys[0], written);
                  return fits;
                });
          });
    }
    const auto write_inner = [&](double key, const FilterQuery& own) __attribute__((noinline)) {
      Group* const first = writer.next;
      const bool fits = write(own, keys[1], writer);
      put_before(key, first);
      return fits;
    };
    const auto of_group = [&](const CellGroup& group) __attribute__((always_inline)) {
      return write_inner(group.keys[0], group.narrowed(query, keys[0], 0));
    };
    if (const Tie* const tie = cells.tie_for(query, keys, 1))
      return list_cells(*tie, query, keys[0], of_group);
    if (goes_by_calendar(keys[0])) return for_each_period<Isa>(data_, query, keys[0], of_group);
    return GroupKeys<Isa>(data_, keys[0])
        .for_each(query.condition(keys[0].column), nullptr,
                  [&](double key, const Cut& cut, const Selection&) {
                    return write_inner(key, query.narrowed(keys[0].column, cut));
                  });
  }

  template <class Take>
  [[gnu::noinline]] bool list_cells(const Tie& tie, const FilterQuery& query, const GroupKey& key,
                                    Take take) const noexcept {
    return TieGroups<Isa>(data_, tie, query, &key, 1, nullptr).for_each(take);
  }

  /// Takes back the groups from `first` on that a tie proves empty, and keeps the rest within the measure's
  /// own test.
  NEUROSKETCH_INLINE void keep_to_facts(const FilterQuery& query, const GroupKey& key, Group* first,
                                        Writer& writer) const noexcept {
    const TiesHeader& ties = ties_of(data_);
    if ((ties.count | ties.measure) == 0) [[likely]]
      return;
    const std::uint32_t columns = query.tested(header_.columns) | 1U << key.column;
    for (std::size_t t = 0; t < ties.count; ++t) {
      const Tie& tie = tie_at(data_, t);
      if (tie.bins == 0 && has_several(columns & tie.columns))
        drop_impossible(tie, query, key, first, writer);
    }
    if ((columns & ties.measure) == 0 || statistic_.kind == AggregateKind::count) return;
    for (; first != writer.next; ++first) {
      Interval hull = measure_hull(data_, query);
      const double group = peek<double>(reinterpret_cast<const Byte*>(&first->keys));
      if (1U << key.column == ties.measure && !goes_by_calendar(key) && !__builtin_isnan(group))
        hull =
            overlap(hull, key.width == 0 ? Interval{group, group}
                                         : Interval{bucket_start(key, group), bucket_start(key, group + 1)});
      first->estimate = within_measure(first->estimate, statistic_.kind, hull);
    }
  }

  [[gnu::noinline]] void drop_impossible(const Tie& tie, const FilterQuery& query, const GroupKey& key,
                                         Group* first, Writer& writer) const noexcept {
    if ((tie.columns >> key.column & 1U) == 0 && query.cut_count == 0 &&
        Witness<Isa>::exists(data_, ViewedFilter(data_, query.conditions), query.tested(header_.columns)))
      return;
    PossibleGroups<Isa> possible(data_, tie, query, key);
    const Group* const end = writer.next;
    for (writer.next = first; first != end; ++first) {
      if (possible.has(peek<double>(reinterpret_cast<const Byte*>(&first->keys)))) *writer.next++ = *first;
    }
  }

  /// Calls `take` with the sums that this sketch and this statistic need.
  template <class Take>
  NEUROSKETCH_INLINE bool with_sums(const FilterQuery& query, Take take) const noexcept {
    if (header_.mixture.quick == 0) [[unlikely]] {
      legacy::GroupSums<Isa> sums(data_, statistic_, query);
      return take(sums);
    }
    if (statistic_.kind == AggregateKind::sum || statistic_.kind == AggregateKind::avg) {
      GroupSums<Isa, MeasureModel::moments> sums(data_, statistic_, query);
      return take(sums);
    }
    GroupSums<Isa, MeasureModel::none> sums(data_, statistic_, query);
    return take(sums);
  }

  /// The `sums` are of the same query.
  template <class Sums, class Sink>
  NEUROSKETCH_INLINE bool for_each(const FilterQuery& query, const GroupKey& key, Sums& sums,
                                   Sink& sink) const noexcept {
    if (ties_of(data_).count != 0 || goes_by_calendar(key)) [[unlikely]] {
      const CellGrouper<Isa> cells(data_, statistic_);
      if (const Tie* const tie = cells.tie_for(query, &key, 1)) return by_cells(*tie, query, key, sums, sink);
      if (goes_by_calendar(key)) return by_periods(query, key, sink);
      if (cells.parts_a_tie(query, key)) return one_by_one<Sums>(query, key, nullptr, sink);
    }
    const OtherTests& others = sums.start(key.column);
    if (!(others.most > 0)) return true;
    const bool summed = is_summed(query, false);
    if constexpr (!std::is_same_v<Sums, legacy::GroupSums<Isa>>) {
      const ConditionView& own = query.condition(key.column);
      const bool of_category = AxisReader<Isa>(data_, key.column).is_category();
      const bool known = others.are_mixed() || (axes_lacking(data_, statistic_) >> key.column & 1U) == 0;
      if (summed && known && own.is_any() && query.cut(key.column) == nullptr &&
          GroupKeys<Isa>(data_, key).are_looked_up()) [[likely]] {
        if (!others.are_mixed()) return from_totals(key, sink);
        return of_category ? looked_up<true>(key, others, sums, sink)
                           : looked_up<false>(key, others, sums, sink);
      }
      const bool has_gaps = !own.is_any() && !own.is_one_range();
      if (summed && others.are_mixed() && !of_category && !has_gaps &&
          !Periods{{}, query.cut(key.column)}.are_tested())
        return in_a_row(query, key, others, sums, sink);
    }
    if (!others.are_mixed()) return one_by_one<Sums>(query, key, nullptr, sink);
    sums.sum_below_all();
    return summed ? searched(query, key, others, sums, sink) : one_by_one(query, key, &sums, sink);
  }

  template <class Sums, class Sink>
  [[gnu::noinline]] bool by_cells(const Tie& tie, const FilterQuery& query, const GroupKey& key, Sums& sums,
                                  Sink& sink) const noexcept {
    return CellGrouper<Isa>(data_, statistic_)
        .for_each(
            tie, query, &key, 1, sums, is_summed(query, true),
            [&](const CellGroup& group, const CellAnswer* answer) __attribute__((always_inline)) {
              return answer != nullptr
                         ? sink.summed(group.keys[0], answer->estimate, answer->prior, answer->features)
                         : sink.alone(group.keys[0], group.narrowed(query, key, 0), 0, *this);
            });
  }

  /// For a key by the calendar, of a column that no tie has.
  template <class Sink>
  [[gnu::noinline]] bool by_periods(const FilterQuery& query, const GroupKey& key,
                                    Sink& sink) const noexcept {
    return for_each_period<Isa>(
        data_, query, key, [&](const CellGroup& group) __attribute__((always_inline)) {
          const FilterQuery own = group.narrowed(query, key, 0);
          return !(rows_of(own) >= 0.5F) || sink.alone(group.keys[0], own, 0, *this);
        });
  }

  /// About how many rows match, with a measure or without.
  [[gnu::noinline]] float rows_of(const FilterQuery& query) const noexcept {
    const StatisticEntry count = {.all_rows = 1};
    FilterFeatures unread;
    return FilterReader<Isa>(data_, count, way_of<Isa>(data_, query))
        .template encode<Detail::value>(query, unread)
        .rows;
  }

  /// For any groups, one at a time.
  template <class Sums, class Sink>
  [[gnu::noinline]] bool searched(const FilterQuery& query, const GroupKey& key, const OtherTests& others,
                                  Sums& sums, Sink& sink) const noexcept {
    const AxisReader<Isa> axis(data_, key.column);
    const ConditionView& condition = query.condition(key.column);
    const auto describer = describer_of(sums, key, others);
    return GroupKeys<Isa>(data_, key)
        .for_each(
            condition, query.cut(key.column),
            [&](double group, const Cut& cut, const Selection& selection) __attribute__((always_inline)) {
              GroupTotals totals = totals_of(axis, condition, cut, selection, sums);
              if (others.of_excess != 0 && axis.is_category() && selection.last.from == selection.last.to)
                totals.sum += totals.rows *
                              LookupReader<Isa>(data_, key.column).excess_of(selection.last.to) *
                              others.of_excess;
              return describer.hand_on(group, totals, selection, sink);
            });
  }

  /// The usual case: each group is some whole cells, and only their lines need sums.
  template <bool OfCategory, class Sums, class Sink>
  [[gnu::noinline]] bool looked_up(const GroupKey& key, const OtherTests& others, Sums& sums,
                                   Sink& sink) const noexcept {
    GroupBatch<Isa> batch(data_, key);
    if (OfCategory) sums.sum_below_all();
    for (bool last = false; !last;) {
      last = OfCategory ? batch.take_names() : batch.take_numbers();
      if (!hand_on<OfCategory>(batch, batch.rows, key, others, sums, sink)) return false;
    }
    return true;
  }

  /// The same for a number's groups that must be searched for, if each starts where the last one ended.
  template <class Sums, class Sink>
  [[gnu::noinline]] bool in_a_row(const FilterQuery& query, const GroupKey& key, const OtherTests& others,
                                  Sums& sums, Sink& sink) const noexcept {
    GroupBatch<Isa> batch(data_, key);
    const auto hand_on_all = [&]() __attribute__((noinline)) {
      batch.finish_adding();
      const bool fits = hand_on<false>(batch, batch.most_rows, key, others, sums, sink);
      batch.count = 0;
      return fits;
    };
    return GroupKeys<Isa>(data_, key)
               .for_each(
                   query.condition(key.column), query.cut(key.column),
                   [&](double group, const Cut&, const Selection& selection) __attribute__((always_inline)) {
                     return (batch.add(group, selection) && batch.count <= sink.room()) || hand_on_all();
                   }) &&
           (batch.count == 0 || hand_on_all());
  }

  template <bool OfCategory, class Sums, class Sink>
  NEUROSKETCH_INLINE bool hand_on(GroupBatch<Isa>& batch, const double* most_rows, const GroupKey& key,
                                  const OtherTests& others, Sums& sums, Sink& sink) const noexcept {
    if (!OfCategory) sums.sum_below(batch.lines);
    const auto describer = describer_of(sums, key, others);
    for (std::size_t i = 0; i < batch.count; i += 4) {
      if (!describer.hand_on(batch.keys + i, sums.template over<OfCategory>(batch, i), batch.rows + i,
                             most_rows + i, false, sink))
        return false;
    }
    return true;
  }

  template <MeasureModel Measure>
  NEUROSKETCH_INLINE GroupDescriber<Isa, Measure> describer_of(const GroupSums<Isa, Measure>& /*sums*/,
                                                               const GroupKey& key,
                                                               const OtherTests& others) const noexcept {
    return {data_, statistic_, key.column, others};
  }
  NEUROSKETCH_INLINE static auto describer_of(const legacy::GroupSums<Isa>& sums, const GroupKey& /*key*/,
                                              const OtherTests& /*others*/) noexcept {
    return sums.describer();
  }

  /// The same where no other column is tested.
  template <class Sink>
  [[gnu::noinline]] bool from_totals(const GroupKey& key, Sink& sink) const noexcept {
    const AxisReader<Isa> axis(data_, key.column);
    const Evaluator evaluator(FilterReader<Isa>(data_, statistic_));
    const FilterFeatures none;
    std::size_t first = 0;
    return GroupKeys<Isa>(data_, key)
        .for_each_looked_up(
            first, [&](double group, const CellRange& cells, double rows) __attribute__((always_inline)) {
              if (!(rows > 0)) return true;
              double totals[total_kinds] = {};
              if (statistic_.kind != AggregateKind::count)
                totals[measure_sum] = axis.total(cells.from, cells.to, measure_sum);
              Prior prior = encoder_.exact(
                  statistic_.kind,
                  statistic_.all_rows != 0 ? rows : axis.total(cells.from, cells.to, measured_rows), totals,
                  1);
              return sink.summed(group, evaluator.settled(prior), prior, none);
            });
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
              const bool doubtful = header_.whole != 0 || (sums == nullptr && ties_of(data_).count != 0);
              if (doubtful && !(rows_of(own) >= 0.5F)) return true;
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

  /// Whether the groups' sums, or their cells', answer the statistic. If not, each group is asked by itself.
  [[nodiscard]] NEUROSKETCH_INLINE bool is_summed(const FilterQuery& query, bool of_cells) const noexcept {
    return (of_cells ? statistic_.kind != AggregateKind::quantile : sums_by_group(statistic_.kind)) &&
           (header_.kept_rows == 0 || statistic_.kind == AggregateKind::count ||
            KeptRows<Isa>(data_).extremes(query).rows == 0);
  }

  const Byte* data_;
  const FilterHeader& header_;
  const StatisticEntry& statistic_;
  FilterEncoder<Isa> encoder_;
};

}  // namespace neurosketch::detail

#pragma once

// The way through a filter's encoder for the tests that a tie bears on.
//
// If one tie has all the tested columns, its cells are the answer. Otherwise the mixture says what share of
// their rows passes the other tests. It is told of the cells in one of two ways. Names, a calendar, an area
// and any few cells are *binned*: they become shares of the tie's own bins. Wide ranges stay the ranges of
// their columns, which is quicker and follows a trend, and the answer is *raked* to the cells' exact rows.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/encoder.hpp"
#include "neurosketch/encoders/ties/walk.hpp"

namespace neurosketch::detail {

/// The bits of `FilterFeatures::kind`, for an answer that needed cells.
struct TiedKind {
  static constexpr std::uint32_t mixed = 1;  // no one tie has all the tested columns
  static constexpr std::uint32_t cut = 2;    // some cell is kept in part
  static constexpr std::uint32_t binned = 4;
  static constexpr std::uint32_t group = 8;
  // Some tie's tests are more than a range of each column, or a group recurs.
  static constexpr std::uint32_t refined = 16;
  // One tie has all the tested columns, but not the totals. A mixed group is always binned too, so this is
  // free.
  static constexpr std::uint32_t lacking = mixed | group;
};

/// What a query keeps of its ties, and of the columns that none has binned.
struct TiedSelections {
  struct Entry {
    const Tie* tie;
    std::uint32_t columns;
    bool binned;
    bool raked;  // neither, if an earlier tie has one of its columns: it then only bounds the answer
    CellSums sums;
    float by_bin[max_bins];  // its rows, if it is binned
  };

  // NOLINTNEXTLINE(modernize-use-equals-default): no zeros are needed
  NEUROSKETCH_INLINE TiedSelections() noexcept {}

  Selections rest;  // whose `most` and `columns` take in the ties'
  std::size_t count = 0;
  union {
    Entry entries[max_ties];
  };
};

/// Some rows, in the terms that their error goes by.
struct TiedRows {
  float rows = 0;
  float sum = 0;       // of their measure, centred and in spreads
  float variance = 1;  // of that
  float cut_rows = 0;  // the variance of the rows
  float of_cells = 1;  // the share of their cells' rows that they are
};

template <class Isa>
class TiedEncoder {
 public:
  NEUROSKETCH_INLINE explicit TiedEncoder(const Byte* data) noexcept
      : data_(data), header_(view<FilterHeader>(data)), ties_(ties_of(data)), plain_(data) {}

  /// Whether some tie bears on these columns.
  [[nodiscard]] NEUROSKETCH_INLINE bool takes(std::uint32_t columns) const noexcept {
    for (std::size_t t = 0; t < ties_.count; ++t) {
      if (bears_on(data_, tie_at(data_, t), columns)) return true;
    }
    return false;
  }

  /// Of those that bear on these columns, one that has them all. Null if there is none.
  [[nodiscard]] NEUROSKETCH_INLINE const Tie* tie_with(std::uint32_t columns) const noexcept {
    for (std::size_t t = 0; t < ties_.count; ++t) {
      const Tie& tie = tie_at(data_, t);
      if ((columns & ~tie.columns) == 0 && bears_on(data_, tie, columns)) return &tie;
    }
    return nullptr;
  }

  /// As `FilterEncoder::encode`, with no features for networks.
  [[gnu::noinline]] Prior encode(const FilterQuery& query, const StatisticEntry& statistic,
                                 FilterFeatures& features) const noexcept {
    if (!plain_.suits(query)) return {.outcome = Outcome::invalid};
    features.way = tied;
    const std::uint32_t columns = query.tested(header_.columns);
    const Tie* const tie = statistic.kind == AggregateKind::quantile ? nullptr : tie_with(columns);
    Prior prior = tie != nullptr && tie->serves(header_, statistic)
                      ? from_cells(*tie, query, columns, statistic, features)
                  : statistic.kind == AggregateKind::count
                      ? from_mixture<MeasureModel::none>(query, statistic, features)
                  : statistic.kind == AggregateKind::quantile
                      ? from_mixture<MeasureModel::quantiles>(query, statistic, features)
                      : from_mixture<MeasureModel::moments>(query, statistic, features);
    if (tie != nullptr && !tie->serves(header_, statistic) && prior.outcome == Outcome::learned) {
      plain_.stand_in_for_totals(prior);
      features.kind = TiedKind::lacking | (features.kind & TiedKind::refined);
    }
    return plain_.with_kept_rows(prior, query, statistic);
  }

  /// The answer of one tie's cells, for any aggregate but a quantile.
  [[nodiscard]] Prior from_sums(const Tie& tie, const CellSums& sums, std::uint32_t columns,
                                const StatisticEntry& statistic, FilterFeatures& features) const noexcept {
    constexpr double roundings = 16;  // of a sum: what storing the cells as whole numbers may add up to
    const TieCells<Isa> cells(data_, tie);
    double totals[total_kinds] = {};
    for (std::size_t t = 0; t < total_kinds; ++t) totals[t] = cells.total(sums, static_cast<Total>(t));
    const double rows = totals[statistic.all_rows != 0 ? all_rows : measured_rows];
    if (sums.are_exact()) return plain_.exact(statistic.kind, rows, totals, roundings);
    features.most_rows = sums.most();
    features.sure_rows = plain_.measured_only(statistic) ? 0 : sums.sure;
    features.kind = TiedKind::cut;
    const auto sum = header_.has_moments == 0
                         ? 0
                         : header_.centred(totals[measure_sum], totals[measured_rows]) / header_.spread;
    const TiedRows found = {
        .rows = static_cast<float>(rows), .sum = static_cast<float>(sum), .cut_rows = sums.cut_rows};
    Prior prior = prior_of(statistic.kind, found, columns);
    // Floats would round a large count or sum by more than its error.
    if (is_additive(statistic.kind))
      prior.value = statistic.kind == AggregateKind::count ? rows : header_.sum_of(totals[measure_sum], rows);
    if (statistic.kind != AggregateKind::std || !(rows > 0)) return prior;
    const double mean = header_.spread * sum / rows;
    prior.value = __builtin_sqrt(greater(totals[measure_squares] / rows - mean * mean, 0.0));
    return prior;
  }

  /// Of a count, a sum or a mean. Its error is in units of what chance would give.
  [[nodiscard]] NEUROSKETCH_INLINE Prior prior_of(AggregateKind kind, const TiedRows& found,
                                                  std::uint32_t columns) const noexcept {
    const MatchedSums matched = {
        .rows = greater(found.rows, unseen_rows), .sum = found.sum, .cut_rows = found.cut_rows + unseen_rows};
    const float size =
        kind == AggregateKind::sum ? matched.sum / matched.rows - plain_.middle_of(kind, matched) : 0;
    const float variance = kind == AggregateKind::count ? 1 : found.variance + size * size;
    Prior prior = plain_.prior_of(kind, matched, variance);
    prior.error_unit = prior.scale;
    prior.independent = matched.cut_rows;
    prior.squares = variance * matched.rows;
    prior.narrowest = limited(found.of_cells, 0x1p-20F, 1.0F);
    prior.columns = columns;
    return prior;
  }

  // The stages, which groups and training also run one by one.

  /// Of a valid query. It leaves out the columns in `except`.
  [[gnu::noinline]] void select(const FilterQuery& query, std::uint32_t except,
                                TiedSelections& found) const noexcept {
    const std::uint32_t columns = query.tested(header_.columns) & ~except;
    std::uint32_t taken = 0;
    std::uint32_t binned = 0;
    double most = header_.rows;
    for (std::size_t t = 0; t < ties_.count && most > 0; ++t) {
      const Tie& tie = tie_at(data_, t);
      if (!bears_on(data_, tie, columns)) continue;
      auto& entry = found.entries[found.count++];
      entry.tie = &tie;
      entry.columns = columns & tie.columns;
      const TieWalk<Isa> walk(data_, tie, query, columns);
      entry.binned = tie.bins != 0 && (!are_ranges(query, entry.columns) || are_two_times(entry.columns));
      if (!entry.binned) entry.sums = walk.sums();
      entry.binned = entry.binned || (tie.bins != 0 && entry.sums.cells < few_cells);
      for (std::size_t b = 0; entry.binned && b < tie.bins; ++b) entry.by_bin[b] = 0;
      if (entry.binned) entry.sums = walk.sums(entry.by_bin);
      entry.raked = !entry.binned && (entry.columns & taken) == 0;
      taken |= entry.columns;
      binned |= entry.binned ? entry.columns : 0;
      most = lesser(most, entry.sums.most());
    }
    if (!(most > 0)) return;
    plain_.select(query, except | binned, found.rest);
    found.rest.most =
        lesser(found.rest.most, lesser(most, most_of_unnamed(query, binned, found.rest.unnamed)));
    found.rest.columns |= taken;
  }

  /// The share of each bin that a binned tie keeps. Returns by how much the cells' mean passes the bins'.
  [[gnu::noinline]] float find_bins(const TiedSelections::Entry& entry, BinRuns& runs) const noexcept {
    const Tie& tie = *entry.tie;
    const TieCells<Isa> cells(data_, tie);
    const float* const rows = entry.by_bin;
    float measured = 0;
    float sum = 0;
    for (std::size_t b = 0; b < tie.bins; ++b) {
      if (!(rows[b] > 0)) continue;
      const TieBin bin = cells.bin(b);
      const float share = lesser(rows[b] / bin.rows, 1.0F);
      runs.append(b, b + 1, share);
      measured += share * bin.measured;
      sum += share * bin.measured * bin.mean;
    }
    return measured > 0 ? excess_over(sum / measured, entry) : 0;
  }

  /// As `FilterEncoder::match`. The matched rows' mean is to be `shift` more than the mixture's.
  template <MeasureModel Measure>
  [[gnu::noinline]] Product match(const FilterQuery& query, const TiedSelections& found, Matches& matches,
                                  float& shift) const noexcept {
    const Components mixture = plain_.template components<Measure>();
    float rake = 1;
    for (std::size_t i = 0; i < found.count; ++i) {
      if (found.entries[i].raked)
        rake *= rake_of<Measure>(query, found.entries[i], found.rest, matches, shift);
    }
    Product product = plain_.template match<Measure>(query, found.rest, matches);
    for (std::size_t i = 0; i < found.count; ++i) {
      const auto& entry = found.entries[i];
      if (!entry.binned) continue;
      BinRuns runs;
      shift += find_bins(entry, runs);
      mixture.restrict_to(entry.tie->mixture_column, runs, matches, product);
    }
    product.unit *= rake;
    shift *= plain_.left_to_cells(query, found.rest.columns);
    return product;
  }

  /// The rows that the tests would keep, were the ties and the other columns independent.
  [[nodiscard]] float independent_rows(const TiedSelections& found) const noexcept {
    double rows = header_.rows;
    std::uint32_t taken = 0;
    for (std::size_t i = 0; i < found.count; ++i) {
      const auto& entry = found.entries[i];
      if (!entry.binned && !entry.raked) continue;
      rows *= rows_of(entry) / header_.rows;
      taken |= entry.columns;
    }
    for (std::size_t i = 0; i < found.rest.count; ++i) {
      const auto& [column, selection] = found.rest.entries[i];
      if ((taken >> column & 1U) == 0) rows *= selection.rows[0] / header_.rows;
    }
    return static_cast<float>(rows);
  }

 private:
  // More cells have bins in about the shares of any others, so where they lie says more.
  static constexpr std::uint32_t few_cells = 96;

  [[nodiscard]] NEUROSKETCH_INLINE double rows_of(const TiedSelections::Entry& entry) const noexcept {
    return greater(entry.sums.totals[header_.total_at[all_rows]], double{unseen_rows});
  }

  /// Whether their own bins in the mixture can stand for the tests of some columns.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_ranges(const FilterQuery& query,
                                                   std::uint32_t columns) const noexcept {
    bool plain = (columns & ties_.owned) == 0;
    for (; columns != 0; columns &= columns - 1) {
      const std::size_t c = first_column(columns);
      const ConditionView& test = query.condition(c);
      plain = plain && test.area == nullptr && test.range_count <= 1 &&
              !Periods{test.calendar, query.cut(c)}.are_tested();
    }
    return plain;
  }

  /// Such as a start and an end. Ranges of those meet within a bin of the mixture, which raking cannot mend.
  [[nodiscard]] NEUROSKETCH_INLINE bool are_two_times(std::uint32_t columns) const noexcept {
    std::size_t times = 0;
    for (; columns != 0; columns &= columns - 1)
      times += view<FilterAxis>(data_ + axis_at(first_column(columns))).type == ColumnType::date ? 1 : 0;
    return times > 1;
  }

  /// The most rows that can have the names which some columns list, where any of those has no knot.
  [[nodiscard]] double most_of_unnamed(const FilterQuery& query, std::uint32_t columns,
                                       bool& unnamed) const noexcept {
    double most = header_.rows;
    for (; columns != 0; columns &= columns - 1) {
      const std::size_t c = first_column(columns);
      const AxisReader<Isa> axis(data_, c);
      const ConditionView& test = query.condition(c);
      if (test.inverted || axis.axis().unnamed == 0) continue;
      const std::uint32_t count = axis.unnamed_in(test);
      unnamed |= count != 0;
      if (count == test.key_count && !test.missing) most = lesser(most, axis.most_of_unnamed(count));
    }
    return most;
  }

  /// The mean of a tie's kept cells less another, both in spreads.
  [[nodiscard]] NEUROSKETCH_INLINE float excess_over(float mean,
                                                     const TiedSelections::Entry& entry) const noexcept {
    const TieCells<Isa> cells(data_, *entry.tie);
    const double rows = cells.total(entry.sums, measured_rows);
    if (header_.has_moments == 0 || entry.tie->held < header_.numbers_for(AggregateKind::sum) ||
        !(rows > 0.5))
      return 0;
    return static_cast<float>(header_.centred(cells.total(entry.sums, measure_sum), rows) / rows /
                              header_.spread) -
           mean;
  }

  /// The exact rows of a tie's tests, over those that its columns have without it.
  template <MeasureModel Measure>
  float rake_of(const FilterQuery& query, const TiedSelections::Entry& entry, const Selections& rest,
                Matches& room, float& shift) const noexcept {
    Selections own;
    for (std::size_t i = 0; i < rest.count; ++i) {
      if ((entry.columns >> rest.entries[i].column & 1U) != 0) own.entries[own.count++] = rest.entries[i];
    }
    if (own.count <= 1)
      return static_cast<float>(
          rows_of(entry) /
          greater(own.count == 0 ? header_.rows : own.entries[0].selection.rows[0], double{unseen_rows}));
    ComponentRows unread;
    float cut_squares = 0;
    const MatchedSums matched =
        plain_.template components<Measure>().template add_up<Factors::any, Detail::value>(
            plain_.template match<Measure>(query, own, room), false, unread, cut_squares);
    const float rake = static_cast<float>(rows_of(entry)) / matched.rows;
    // The mixture is tuned on whole filters, so its small errors on a part of one say little of those, unless
    // it has many columns.
    constexpr float nearly_right = 1.1F;
    if (rake < nearly_right && rake > 1 / nearly_right && entry.tie->bins == 0 &&
        header_.columns <= narrow_columns)
      return 1;
    if (Measure == MeasureModel::moments) shift += excess_over(matched.sum / matched.rows, entry);
    return rake;
  }

  /// A quantile of rows whose mean is more than the mixture's by `excess`. Measures mostly have a floor and a
  /// long upper tail, so their distribution is taken to stretch from a low value.
  [[nodiscard]] double stretched(double quantile, double excess) const noexcept {
    constexpr float floor_rank = 0.05F;
    constexpr double most = 4;  // times, either way
    const double floor = plain_.measure_values().roughly_at(floor_rank * measure_bins);
    if (!(quantile > floor && header_.center > floor)) return quantile;
    return floor + (quantile - floor) * limited(1 + excess / (header_.center - floor), 1 / most, most);
  }

  Prior from_cells(const Tie& tie, const FilterQuery& query, std::uint32_t columns,
                   const StatisticEntry& statistic, FilterFeatures& features) const noexcept {
    const Prior prior =
        from_sums(tie, TieWalk<Isa>(data_, tie, query, columns).sums(), columns, statistic, features);
    if (prior.outcome != Outcome::learned) return prior;
    features.most_rows = lesser(features.most_rows, most_of_unnamed(query, columns, features.unnamed));
    features.unknown = features.unnamed;
    return prior;
  }

  template <MeasureModel Measure>
  Prior from_mixture(const FilterQuery& query, const StatisticEntry& statistic,
                     FilterFeatures& features) const noexcept {
    TiedSelections found;
    select(query, 0, found);
    if (!(found.rest.most > 0)) return {.outcome = Outcome::empty};
    features.most_rows = found.rest.most;
    features.unnamed = found.rest.unnamed;
    features.kind = tie_with(found.rest.columns) == nullptr ? TiedKind::mixed : 0;
    float unsure = 0;  // the relative variance of the cells' own rows
    for (std::size_t i = 0; i < found.count; ++i) {
      const auto& entry = found.entries[i];
      const auto rows = static_cast<float>(rows_of(entry));
      unsure += entry.sums.cut_rows / (rows * rows + 1);
      features.kind |= (entry.binned ? TiedKind::binned : 0) |
                       (are_ranges(query, entry.columns & ~ties_.owned) ? 0 : TiedKind::refined) |
                       (entry.sums.are_exact() ? 0 : TiedKind::cut);
    }
    Matches matches;
    float shift = 0;
    Product product = match<Measure>(query, found, matches, shift);
    if (product.earlier == nullptr) return plain_.over_all_rows(statistic);
    const AggregateKind kind = Measure == MeasureModel::none ? AggregateKind::count : statistic.kind;
    plain_.template keep_measured<Measure>(statistic, matches, product);
    Prior prior = plain_.template from_product<Measure, Detail::interval>(
        kind, product, found.rest.columns, independent_rows(found), statistic, features);
    if (kind == AggregateKind::sum || kind == AggregateKind::avg)
      prior.value += header_.spread * shift * (kind == AggregateKind::sum ? prior.rows : 1);
    if (Measure == MeasureModel::quantiles && shift != 0)
      prior.value = stretched(prior.value, header_.spread * shift);
    const float of_cuts = unsure * prior.rows * prior.rows / (prior.cut_rows + unseen_rows);
    prior.error_unit = prior.scale *= root(1 + of_cuts);
    // A count has no variance of a measure, so that table can tell the two causes of its error apart.
    if (kind == AggregateKind::count) prior.squares = prior.rows * limited(of_cuts, 0x1p-6F, 0x1p6F);
    prior.narrowest = limited(prior.rows / static_cast<float>(found.rest.most), 0x1p-20F, 1.0F);
    return prior;
  }

  const Byte* data_;
  const FilterHeader& header_;
  const TiesHeader& ties_;
  FilterEncoder<Isa> plain_;
};

}  // namespace neurosketch::detail

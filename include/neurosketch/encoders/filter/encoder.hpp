#pragma once

// The encoder of a filter: it selects in each column, and multiplies through the mixture. A filter on one
// column needs only that column's totals.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/kept_rows.hpp"
#include "neurosketch/encoders/mixture/quantiles.hpp"
#include "neurosketch/encoders/ties/layout.hpp"

namespace neurosketch::detail {

/// What a query keeps of each column that it restricts.
struct Selections {
  struct Entry {
    std::size_t column;
    Selection selection;
  };

  NEUROSKETCH_INLINE Selections() noexcept = default;

  std::size_t count = 0;
  bool valid = true;
  double most = 0;  // rows that can match
  bool unnamed = false;
  std::uint32_t columns = 0;  // a bit for each entry's
  bool complex = false;       // some condition is not plain
  Entry entries[max_columns];
};

/// What the encoder says of a filter beside its estimate.
struct FilterFeatures {
  // NOLINTNEXTLINE(modernize-use-equals-default): no zeros are needed
  NEUROSKETCH_INLINE FilterFeatures() noexcept {}

  float values[max_filter_features];  // the inputs of networks
  std::uint32_t columns = 0;  // a bit for each one whose values are written; the others' stand for zeros
  double most_rows = 0;       // that can match
  double sure_rows = 0;       // that do
  bool unnamed = false;       // as in `Selection`
  bool unknown = false;       // nothing is known of a count but those bounds
  Way way = single;           // `tied` if it needed cells
  std::uint32_t kind = 0;     // for `ErrorTables`
  // Of a quantile: where it surely lies, and while it is being found, what a test of the measure keeps.
  Range bounds = {-infinity, infinity};
  const KeptBins* kept = nullptr;

  /// Writes every input, zeros too.
  NEUROSKETCH_INLINE void spell_out(std::size_t column_count, float* inputs) const noexcept {
    for (std::size_t f = 0; f < filter_features + 2 * column_count; ++f)
      inputs[f] = f < filter_features || (columns >> (f - filter_features) / 2 & 1U) != 0 ? values[f] : 0;
  }
};

template <class Isa>
class FilterEncoder {
 public:
  NEUROSKETCH_INLINE explicit FilterEncoder(const Byte* data) noexcept
      : data_(data), header_(view<FilterHeader>(data)) {}

  /// Writes the features if the outcome is `learned`: their values only if those are `Wanted`.
  template <Detail Wanted = Detail::features>
  [[gnu::noinline]] Prior encode(const FilterQuery& query, const StatisticEntry& statistic,
                                 FilterFeatures& features) const noexcept {
    Selections found;
    select(query, 0, found);
    if (!found.valid || (found.complex && !suits(query))) return {.outcome = Outcome::invalid};
    if (header_.whole != 0) return KeptRows<Isa>(data_).answer(query, statistic);
    if (found.most == 0) return {.outcome = Outcome::empty};
    if (found.count == 0) return over_all_rows(statistic);

    features.most_rows = found.most;
    features.unnamed = found.unnamed;
    features.kind = found.complex || found.unnamed ? 1 : 0;
    if (Wanted == Detail::features) describe(found, features);
    if (statistic.kind == AggregateKind::quantile)
      return from_mixture<MeasureModel::quantiles, Wanted>(query, found, statistic, features);

    const Selections::Entry& first = found.entries[0];
    if (found.count == 1 && found.unnamed) {
      const AxisReader<Isa> axis(data_, first.column);
      features.unknown = true;
      if (!measured_only(statistic))
        features.sure_rows =
            __builtin_floor(first.selection.rows[0] + 0.5 -
                            axis.rows_in(axis.axis().knots) *
                                axis.share_of_unnamed(axis.unnamed_in(query.condition(first.column))));
    }
    const bool by_axis = !has_several(found.columns) && (found.columns & axes_lacking(data_, statistic)) == 0;
    Prior prior = by_axis ? from_axis(query.condition(first.column), query.cut(first.column), first.column,
                                      first.selection, statistic, features)
                  : statistic.kind == AggregateKind::count
                      ? from_mixture<MeasureModel::none, Wanted>(query, found, statistic, features)
                      : from_mixture<MeasureModel::moments, Wanted>(query, found, statistic, features);
    if (!by_axis && found.count == 1) {
      stand_in_for_totals(prior);
      features.kind = 2;
    }
    return with_kept_rows(prior, query, statistic);
  }

  /// Whether each condition suits its column, and there is at most one area, of a place that the sketch
  /// knows.
  [[nodiscard]] NEUROSKETCH_INLINE bool suits(const FilterQuery& query) const noexcept {
    std::size_t areas = 0;
    for (std::size_t c = 0; c < header_.columns; ++c) {
      const ConditionView& test = query.conditions[c];
      if (test.is_any()) continue;
      if (!test.suits(view<FilterAxis>(data_ + axis_at(c)).type) ||
          (test.area != nullptr && (++areas > 1 || !has_place(data_, c, test.area->latitude))))
        return false;
    }
    return true;
  }

  /// Adds the rows with an extreme measure, for which the totals and the mixture hold a stand-in.
  [[nodiscard]] NEUROSKETCH_INLINE Prior with_kept_rows(Prior prior, const FilterQuery& query,
                                                        const StatisticEntry& statistic) const noexcept {
    if (header_.kept_rows == 0 || measure_model(statistic.kind) != MeasureModel::moments ||
        prior.outcome == Outcome::empty) [[likely]]
      return prior;
    return with_extremes(prior, statistic.kind, KeptRows<Isa>(data_).extremes(query), header_.reach);
  }

  /// Writes the inputs of a leaf's network: for each column the share of the rows before its test, and less
  /// than zero the share after it; then the features.
  void describe_for_leaves(const FilterQuery& query, const FilterFeatures& features,
                           float* inputs) const noexcept {
    Selections found;
    select(query, 0, found);
    for (std::size_t f = 0; f < 2U * header_.columns; ++f) inputs[f] = 0;
    for (std::size_t i = 0; i < found.count; ++i) {
      const auto& [column, selection] = found.entries[i];
      const Pair ranks = AxisReader<Isa>(data_, column).ranks_of(selection.last);
      inputs[column] = static_cast<float>(ranks[0]);
      inputs[header_.columns + column] = static_cast<float>(ranks[1] - 1);
    }
    features.spell_out(header_.columns, inputs + 2 * header_.columns);
  }

  // The stages, which groups and training also run one by one.

  /// Leaves out the columns in `except`, and each one of which the query keeps every row. It does not read
  /// an area.
  NEUROSKETCH_INLINE void select(const FilterQuery& query, std::uint32_t except,
                                 Selections& found) const noexcept {
    std::uint64_t active = 0;
#pragma GCC unroll 4
    for (std::size_t c = header_.columns; c > 0; --c)
      active = 2 * active + opaque_bit(!query.conditions[c - 1].is_any());
    active &= ~(std::uint64_t{1} << query.dropped);
    for (std::size_t k = 0; k < query.cut_count; ++k) active |= std::uint64_t{1} << query.cut_columns[k];
    double most = header_.rows;
    std::size_t count = 0;
    for (active &= ~std::uint64_t{except}; active != 0; active &= active - 1) {
      const auto c = static_cast<unsigned>(__builtin_ctzll(active));
      Selection& selection = found.entries[count].selection;
      found.entries[count].column = c;
      found.valid = AxisReader<Isa>(data_, c).select(query.condition(c), query.cut(c), selection);
      if (!found.valid) [[unlikely]]
        return;
      most = lesser(most, selection.rows[1]);
      found.unnamed |= selection.unnamed;
      found.complex |= query.condition(c).area != nullptr;
      // As a branch, this lets the next column start before this one is found.
      if (keeps_all(selection)) [[unlikely]]
        continue;
      count = opaque_index(count + 1);
      found.columns |= 1U << c;
      found.complex |= !query.condition(c).is_plain() && !query.condition(c).is_any();
    }
    found.most = most;
    found.count = count;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool keeps_all(const Selection& selection) const noexcept {
    return selection.rows[0] == header_.rows && selection.cut_rows == 0;
  }

  /// Writes the features from the eighth on, which do not need the mixture.
  NEUROSKETCH_INLINE void describe(const Selections& found, FilterFeatures& features) const noexcept {
    constexpr float least_share = 1e-7F;  // rarer things look alike
    const auto all = static_cast<float>(header_.rows);
    const float per_row = 1 / all;
    float least = all;
    float independent = all;  // the rows, if the columns did not depend on each other
    float unsure = 0;         // the relative variance of the columns' own counts
    for (std::size_t i = 0; i < found.count; ++i) {
      const Selection& selection = found.entries[i].selection;
      const float rows = greater(static_cast<float>(selection.rows[0]), 0.0F);
      least = lesser(least, rows);
      independent = greater(independent * (rows * per_row), least_share);
      unsure += selection.cut_rows / (rows * rows + 1);
      float* const own = features.values + filter_features + 2 * found.entries[i].column;
      own[0] = 1;
      own[1] = rough_log2(rows * per_row + least_share);
      features.columns |= 1U << found.entries[i].column;
    }
    features.values[7] = found.unnamed ? 1 : 0;
    store(features.values + 8, rough_logs(Quad{least, independent, unsure, static_cast<float>(found.count)} +
                                          Quad{0.1F, 0, least_share, 0.5F}));
  }

  template <MeasureModel Measure>
  [[nodiscard]] NEUROSKETCH_INLINE Components<Measure> components() const noexcept {
    return {header_.mixture_columns(), data_, header_.mixture};
  }

  /// Of a sketch with quantiles.
  [[nodiscard]] NEUROSKETCH_INLINE MeasureValues measure_values() const noexcept {
    const std::size_t tails_at = measure_of(data_).tails_at;
    return {data_ + header_.mixture.values_at, tails_at == 0 ? nullptr : data_ + tails_at};
  }

  /// Multiplies out the selected columns, of which there is at least one, into `matches`.
  template <MeasureModel Measure>
  [[gnu::noinline]] Product match(const FilterQuery& query, const Selections& found,
                                  Matches& matches) const noexcept {
    const Components mixture = components<Measure>();
    Product product;
    for (std::size_t i = 0; i < found.count; ++i) {
      const auto& [column, selection] = found.entries[i];
      const AxisReader<Isa> axis(data_, column);
      if (selection.is_range) {
        mixture.restrict_to(mixture.factor_of(column, axis.span_of(selection.last), product), matches,
                            product);
      } else {
        BinRuns runs;
        axis.find_bins(query.condition(column), query.cut(column), selection, runs);
        mixture.restrict_to(column, runs, matches, product);
      }
    }
    return product;
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool measured_only(const StatisticEntry& statistic) const noexcept {
    return header_.has_presence != 0 && statistic.all_rows == 0;
  }

  /// Leaves a product only the rows that have a measure, unless the statistic counts all.
  template <MeasureModel Measure>
  NEUROSKETCH_INLINE void keep_measured(const StatisticEntry& statistic, Matches& matches,
                                        Product& product) const noexcept {
    if (!measured_only(statistic)) return;
    BinRuns measured;
    measured.add(0, 1, 1);
    components<Measure>().restrict_to(header_.columns, measured, matches, product);
  }

  /// A count, sum, mean or deviation, from its rows and its `measure` in spreads. A `Number` is a double or a
  /// `Pair`.
  template <class Number>
  [[nodiscard]] NEUROSKETCH_INLINE Number value_of(AggregateKind kind, Number rows,
                                                   Number measure) const noexcept {
    if (kind == AggregateKind::count) return rows;
    if (kind == AggregateKind::sum) return header_.center * rows + header_.spread * measure;
    return kind == AggregateKind::avg ? header_.center + header_.spread * measure : header_.spread * measure;
  }

  /// The estimate of one of those. `variance` is as for `chance_error`.
  [[nodiscard]] NEUROSKETCH_INLINE Prior prior_of(AggregateKind kind, const MatchedSums& matched,
                                                  float variance) const noexcept {
    const float mean = matched.sum / matched.rows;
    const float measure = kind == AggregateKind::sum ? matched.sum
                          : kind == AggregateKind::avg
                              ? mean
                              : root(greater(matched.squares / matched.rows - mean * mean, 0.0F));
    Prior prior = {value_of<double>(kind, matched.rows, measure),
                   chance_error(kind, matched.rows, matched.cut_rows, variance), Outcome::learned,
                   matched.rows, matched.cut_rows};
    if (kind != AggregateKind::count) prior.scale *= header_.spread;
    return prior;
  }

  /// Of one of those from the mixture.
  [[nodiscard]] NEUROSKETCH_INLINE double error_unit(AggregateKind kind) const noexcept {
    if (kind == AggregateKind::count) return 1;
    return kind == AggregateKind::sum ? header_.spread + __builtin_fabs(header_.center) : header_.spread;
  }

  /// What the deviation of the measure is to be taken about, in spreads.
  [[nodiscard]] NEUROSKETCH_INLINE float middle_of(AggregateKind kind,
                                                   const MatchedSums& matched) const noexcept {
    return kind == AggregateKind::sum ? static_cast<float>(-header_.center / header_.spread)
                                      : matched.sum / matched.rows;
  }

  /// The rows that the selected columns would keep, were they independent.
  [[nodiscard]] NEUROSKETCH_INLINE float independent_rows(const Selections& found) const noexcept {
    double rows = header_.rows;
    for (std::size_t i = 0; i < found.count; ++i) rows *= found.entries[i].selection.rows[0] / header_.rows;
    return static_cast<float>(rows);
  }

  /// The estimate of a product of the `columns`, from its `Whole` weights or its floats. `kind` is the
  /// statistic's, as a constant where it can be. The features have their most rows already, and the tests
  /// would keep `independent` rows.
  template <MeasureModel Measure, Detail Wanted, bool Whole = false, Factors Kinds = Factors::any>
  NEUROSKETCH_INLINE Prior from_product(AggregateKind kind, const Product& product, std::uint32_t columns,
                                        float independent, const StatisticEntry& statistic,
                                        FilterFeatures& features) const noexcept {
    const Components mixture = components<Measure>();
    ComponentRows rows;
    float cut_squares = 0;
    MatchedSums matched;
    if constexpr (Whole) {
      matched = mixture.template add_up_whole<Kinds, Wanted>(product);
    } else {
      matched =
          mixture.template add_up<Kinds, Wanted>(product, kind == AggregateKind::std, rows, cut_squares);
    }
    const bool quick = Wanted != Detail::features || header_.mixture.quick != 0;
    const float cut_rows =
        quick ? chance_variance(matched.rows, static_cast<float>(features.most_rows)) : matched.cut_rows;
    Prior prior;
    if constexpr (Measure == MeasureModel::quantiles) {
      prior = QuantileFinder(mixture, header_.mixture_columns() - 1, measure_values().tails)
                  .find<Wanted>(statistic.quantile, matched, cut_rows, rows, features.values, features.kept);
    } else if constexpr (Wanted == Detail::value) {
      return {.value = prior_of(kind, matched, 0).value, .rows = matched.rows};
    } else {
      const float about = middle_of(kind, matched);
      const float squares = squares_for(kind, matched, about);
      const float variance = Measure == MeasureModel::none ? 1
                             : quick                       ? squares / matched.rows
                                     : variance_about(about, matched.cut_rows, matched.cut_sum, cut_squares);
      if (Wanted == Detail::features) describe(kind, matched, root(variance), features);
      matched.cut_rows = cut_rows;
      prior = prior_of(kind, matched, variance);
      prior.error_unit = error_unit(kind);
      prior.squares = squares;
    }
    prior.independent = independent;
    prior.narrowest = product.narrowest;
    prior.columns = columns;
    return prior;
  }

  /// The answer of one column's totals.
  [[gnu::noinline]] Prior from_axis(const ConditionView& condition, const Cut* cut, std::size_t column,
                                    const Selection& selection, const StatisticEntry& statistic,
                                    FilterFeatures& features) const noexcept {
    const AxisReader<Isa> axis(data_, column);
    double totals[total_kinds] = {};
    axis.add_totals(condition, cut, selection, statistic, totals);
    const double rows = totals[statistic.all_rows != 0 ? all_rows : measured_rows];
    if (selection.cut_rows == 0) return exact(statistic.kind, rows, totals, selection.pieces);
    const bool count = statistic.kind == AggregateKind::count;
    const double sum = count ? 0 : header_.centred(totals[measure_sum], rows) / header_.spread;
    MatchedSums matched = {
        .rows = greater(static_cast<float>(rows), unseen_rows),
        .sum = static_cast<float>(sum),
        .squares = static_cast<float>(totals[measure_squares] / (header_.spread * header_.spread)),
        .cut_rows = selection.cut_rows + unseen_rows,
        .sure_rows = static_cast<float>(rows) - selection.cut_rows};
    const auto size = static_cast<float>(header_.center / header_.spread) + matched.sum / matched.rows;
    const float variance = statistic.kind == AggregateKind::sum ? 1 + size * size : 1;
    describe(statistic.kind, matched, root(variance), features);
    Prior prior = prior_of(statistic.kind, matched, variance);
    // Floats would round a large count or sum by more than its error.
    if (is_additive(statistic.kind)) prior.value = count ? rows : header_.sum_of(totals[measure_sum], rows);
    prior.error_unit = prior.scale;
    prior.independent = matched.cut_rows;
    prior.squares = variance * matched.rows;
    prior.columns = 1U << column;
    return prior;
  }

  /// How much of what cells know of the measure's mean still holds, once these columns are tested. A test of
  /// the measure itself tells more than they do, unless it keeps nearly every value.
  [[nodiscard]] NEUROSKETCH_INLINE float left_to_cells(const FilterQuery& query,
                                                       std::uint32_t columns) const noexcept {
    const std::uint32_t own = columns & ties_of(data_).measure;
    if (own == 0) [[likely]]
      return 1;
    const std::size_t column = first_column(own);
    const AxisReader<Isa> axis(data_, column);
    ConditionView test = query.condition(column);
    test.missing = false;
    Selection kept;
    if (!axis.select(test, query.cut(column), kept)) return 0;
    auto share = static_cast<float>(kept.rows[0] / greater(axis.total(0, axis.axis().knots, all_rows), 1.0));
    for (int i = 0; i < 5; ++i) share *= share;  // half is left where a fiftieth of the values fail
    return share;
  }

  /// Where the mixture answers for cells that lack a measure's totals, their count is known, but the measure
  /// of every row is in doubt. Error tables then go by the same units as for cells that are cut.
  NEUROSKETCH_INLINE static void stand_in_for_totals(Prior& prior) noexcept {
    prior.error_unit = prior.scale *= root((prior.rows + 1) / (prior.cut_rows + 1));
    prior.independent = prior.cut_rows = prior.rows;
  }

  /// The answer of whole cells, from their totals.
  [[nodiscard]] NEUROSKETCH_INLINE Prior exact(AggregateKind kind, double rows, const double* totals,
                                               double pieces) const noexcept {
    Prior prior = {rows, 0, rows == 0 ? Outcome::empty : Outcome::exact, static_cast<float>(rows)};
    if (rows == 0 || kind == AggregateKind::count) return prior;
    const double per_row = kind == AggregateKind::sum ? 1 : 1 / rows;
    const double sum = header_.sum_of(totals[measure_sum], rows);
    prior.value = kind == AggregateKind::sum ? sum : sum / rows;
    prior.scale = pieces * header_.sum_rounding * per_row;
    if (kind != AggregateKind::std) return prior;
    const double mean = header_.centred(totals[measure_sum], rows) * per_row;
    // The sizes of centred values sum to no more than the root of their squares times their count.
    const double rounding = header_.origin() == 0
                                ? header_.sum_rounding
                                : __builtin_sqrt(total_rounding * header_.squares_rounding * header_.rows);
    const double mean_error = pieces * rounding * per_row + 1e-15 * __builtin_fabs(header_.center);
    const double variance = totals[measure_squares] * per_row - mean * mean;
    const double error =
        pieces * header_.squares_rounding * per_row + (2 * __builtin_fabs(mean) + mean_error) * mean_error;
    prior.value = rows == 1 || variance <= error ? 0 : __builtin_sqrt(variance);
    prior.scale = rows == 1 ? 0 : variance <= error ? __builtin_sqrt(2 * error) : error / prior.value;
    return prior;
  }

  [[nodiscard]] NEUROSKETCH_INLINE Prior over_all_rows(const StatisticEntry& statistic) const noexcept {
    if (__builtin_isnan(statistic.total)) return {.outcome = Outcome::empty};
    if ((statistic.reach & StatisticFlags::any_level) != 0) return between_steps(statistic.quantile);
    const bool whole = statistic.kind == AggregateKind::count || statistic.kind == AggregateKind::quantile;
    const double rounding = statistic.kind == AggregateKind::sum
                                ? header_.sum_rounding
                                : 1e-12 * (header_.spread + __builtin_fabs(statistic.total));
    return {statistic.total, whole ? 0 : rounding, Outcome::exact, static_cast<float>(header_.rows)};
  }

 private:
  /// A quantile of all rows lies between the stored values on each side of its level.
  [[nodiscard]] NEUROSKETCH_INLINE Prior between_steps(double level) const noexcept {
    const MeasureValues values = measure_values();
    const auto place = static_cast<float>(level * measure_bins);
    const float reach = lesser(1 / MeasureValues::per_bin, 2 * lesser(place, measure_bins - place)) +
                        static_cast<float>(measure_bins / header_.rows);
    const double value = values.at(place);
    return {value, greater(values.at(place + reach) - value, value - values.at(place - reach)),
            Outcome::exact, static_cast<float>(header_.rows)};
  }

  /// Writes the first seven features.
  NEUROSKETCH_INLINE static void describe(AggregateKind kind, const MatchedSums& matched, float deviation,
                                          FilterFeatures& features) noexcept {
    const float mean = matched.sum / matched.rows;
    store(features.values,
          rough_logs(greater(Quad{matched.rows, matched.cut_rows, matched.sure_rows, deviation}, Quad{}) +
                     Quad{0.03F, 0.01F, 0.25F, 0}));
    const float spread =
        kind == AggregateKind::std ? root(greater(matched.squares / matched.rows - mean * mean, 0.0F)) : 0;
    const Quad rest = squashed(Quad{mean, matched.cut_sum / matched.cut_rows - mean, spread});
    __builtin_memcpy(features.values + 4, &rest, 3 * sizeof(float));
  }

  template <MeasureModel Measure, Detail Wanted>
  Prior from_mixture(const FilterQuery& query, const Selections& found, const StatisticEntry& statistic,
                     FilterFeatures& features) const noexcept {
    Matches matches;
    Product product = match<Measure>(query, found, matches);
    keep_measured<Measure>(statistic, matches, product);
    return from_product<Measure, Wanted>(
        Measure == MeasureModel::none ? AggregateKind::count : statistic.kind, product, found.columns,
        independent_rows(found), statistic, features);
  }

  const Byte* data_;
  const FilterHeader& header_;
};

}  // namespace neurosketch::detail

#pragma once

// Turns labelled queries into the form that a mixture is tuned on.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/encoders/mixture/encoder.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/train/encoders/mixture/checked_tuner.hpp"
#include "neurosketch/train/examples.hpp"

namespace neurosketch::detail {

/// Gives a mixture's queries their truths and weights.
struct QueryAimer {
  // For quantiles: as in `MeasureValues`, and the row of the first line of their bins.
  const std::vector<double>& values;
  std::span<const double> tails;
  std::size_t first_row;
  double center;  // of the measure, as the mixture holds it
  double spread;
  Random random{1};

  /// A query that is weighed by a power of its rows, and has no conditions yet. By chance alone a large count
  /// or sum is far off, and so is the mean of a few rows. Unweighted, those would drown what the other
  /// queries teach. A count or a sum goes by the estimated rows: by the true ones, estimates would run low,
  /// and rows that the mixture had lost would never be found again.
  [[nodiscard]] MixtureQueries::Query aimed(AggregateKind kind, double quantile, double truth, double rows) {
    MixtureQueries::Query query = {
        .weight = is_additive(kind) ? 1 : static_cast<float>(std::pow(rows + 1, 0.3)),
        .aggregate = static_cast<cl_short>(kind),
        .rows_power = kind == AggregateKind::count ? -0.53F
                      : kind == AggregateKind::sum ? -0.47F
                                                   : 0};
    if (kind != AggregateKind::quantile) {
      query.truth = static_cast<float>(in_loss_units(kind, truth));
      query.place = static_cast<float>(center / spread);
      return query;
    }
    // A quantile asks that the share `query.truth` of its rows lie below a place. Of a value that ties, that
    // share must be reached by its last rank and not before its first.

    const Range places = measure_places(values, truth, tails);
    query.side = places.span() == 0 ? 0.0F : random.below(2) == 0 ? 1.0F : -1.0F;
    const double place = std::min(query.side > 0 ? places.low : places.high, measure_bins - 0.01);
    const auto step = static_cast<std::size_t>(place * measure_steps / measure_bins);
    constexpr std::size_t reach = 8;  // steps to either side, over which the measure's rise is taken
    const double rise = values[std::min(step + reach, measure_steps)] - values[step - std::min(step, reach)];
    query.truth = quantile_level(quantile, static_cast<float>(rows));
    query.place = static_cast<float>(static_cast<double>(first_row) + place);
    query.weight *= static_cast<float>(rise / (values.back() - values.front() + 1e-300) + 0.01);
    return query;
  }

  /// A quantile's loss is about its miss in bins.
  [[nodiscard]] double in_loss_units(AggregateKind kind, double value) const {
    if (kind == AggregateKind::quantile) return measure_places(values, value, tails).low;
    if (kind == AggregateKind::count) return value;
    return (value - (kind == AggregateKind::avg ? center : 0)) / spread;
  }
};

/// A range from one place to another. Unless it `narrows`, it keeps the least width that serving gives it.
inline MixtureQueries::Condition condition_between(const Mixture& mixture, std::size_t column, Ints places,
                                                   bool narrows) {
  constexpr float step = 1.0F / 255;
  const auto row = [&](std::uint32_t place) { return mixture.line_row(column, place / whole_bin); };
  const auto past = [](std::uint32_t place) { return static_cast<float>(place % whole_bin) / whole_bin; };
  MixtureQueries::Condition range = {
      row(places[0]),  row(places[1]), static_cast<std::uint16_t>(mixture.slope_row(column)), 0,
      past(places[0]), past(places[1])};
  if (!narrows && range.from == range.to && range.past_to - range.past_from < step) {
    range.past_from = std::min(range.past_from, 1 - step);
    range.past_to = range.past_from + step;
  }
  return range;
}

/// The queries that a model's mixture answers, as many as fit a buffer of `most_bytes`.
inline MixtureQueries tuning_queries(const Model& model, const Mixture& mixture, const Labelled& data,
                                     std::size_t most_bytes) {
  const Layout& layout = model.layout;
  const Signature& signature = layout.signature;
  const Byte* const encoder = model.data() + layout.encoder_at;
  const auto sums = peek<EncoderHeader>(encoder);
  const bool quantile = mixture.measure == MeasureModel::quantiles;
  const DynamicSpec spec = model.spec();
  const QueryFeatures<NEUROSKETCH_ISA, DynamicSpec> reader(spec, model.data());
  const MixtureReader<NEUROSKETCH_ISA, max_columns> serving(signature, encoder);
  QueryAimer aimer{
      mixture.measure_values, {}, mixture.first_row[mixture.binned_columns() - 1], sums.center, sums.spread};

  MixtureQueries result;
  for (std::size_t i = 0;
       i < data.size() &&
       (result.conditions.size() + max_columns) * sizeof(MixtureQueries::Query) < most_bytes;
       ++i) {
    const double truth = data.labels.front().values[i];
    std::array<double, 2 * max_columns> bounds;
    enclosing_box(model.function, data.queries[i].data(), bounds.data());
    if (const MissingCells missing(layout, model.data()); missing.any())
      missing.closed(bounds.data(), bounds.data());
    const std::uint32_t active = reader.active_columns(bounds.data());
    std::array<Ints, max_columns> places;
    bool holds_rows = true;
    for (std::uint32_t rest = active; rest != 0 && holds_rows; rest &= rest - 1) {
      Ints& ends = places[std::countr_zero(rest)];
      holds_rows = serving.place(bounds.data(), std::countr_zero(rest), ends) && ends[0] <= ends[1];
    }
    if (std::isnan(truth) || std::popcount(active) < (quantile ? 1 : 2) || !holds_rows ||
        ApartRows<NEUROSKETCH_ISA, DynamicSpec>(spec, model.data())
                .matched(data.queries[i].data(), bounds.data())
                .rows > 0) {
      continue;
    }
    MixtureQueries::Query query =
        aimer.aimed(signature.aggregate, signature.quantile, truth, data.labels.front().rows[i]);
    query.first_condition = static_cast<std::uint32_t>(result.conditions.size());
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t c = std::countr_zero(rest);
      result.conditions.push_back(condition_between(mixture, c, places[c], is_additive(signature.aggregate)));
      ++query.conditions;
    }
    result.queries.push_back(query);
  }
  return result;
}

}  // namespace neurosketch::detail

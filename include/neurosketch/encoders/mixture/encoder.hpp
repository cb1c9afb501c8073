#pragma once

// The encoder of boxes on many columns that depend on each other.
//
// The table is modelled as a mixture of product distributions (a latent class model): a few hundred
// components, in each of which the columns are independent. A box then keeps
//
//     sum over components k of  rows[k] * product over active columns c of (F[c][hi][k] - F[c][lo][k])
//
// rows, where F is a component's cumulative distribution of a column. F is stored at the lines of a grid
// encoder's axes, and a bound is placed between two lines by the column's own fine distribution. That encoder
// also answers for one active column, and for the pairs of columns that it can answer exactly.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/encoders/mixture/tables.hpp"

namespace neurosketch::detail {

class MixtureReader {
 public:
  NEUROSKETCH_INLINE MixtureReader(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        measure_(measure_model(signature)),
        data_(encoder),
        sums_(view<EncoderHeader>(encoder)),
        header_(view<MixtureHeader>(encoder + mixture_header_at(signature.columns))) {}

  /// `spans` holds the range of each active column, in order, among its lines. Writes `prior_features`
  /// features.
  NEUROSKETCH_INLINE Prior estimate(std::uint32_t active, const Span* spans, float* features) const noexcept {
    Matches matches;
    restrict_to<true>(static_cast<unsigned>(__builtin_ctz(active)), *spans, matches);
    while ((active &= active - 1) != 0)
      restrict_to<false>(static_cast<unsigned>(__builtin_ctz(active)), *++spans, matches);
    alignas(line_bytes) float rows[max_components];
    float cut_squares = 0;
    MatchedSums matched = add_up(matches, rows, cut_squares);
    if (measure_ == MeasureModel::quantiles) return quantile(matched, rows, features);

    Prior prior = PriorMaker(signature_, sums_).learned(matched, features);
    float deviation = 1;
    if (measure_ == MeasureModel::moments) {
      // The answer is as unsure as the measure of the cut rows is spread out, which varies widely over a
      // table.
      const float mean = signature_.aggregate == AggregateKind::sum ? 0 : matched.sum / matched.rows;
      deviation = root(greater((cut_squares - 2 * mean * matched.cut_sum) / matched.cut_rows + mean * mean,
                               least_variance));
      features[signature_.aggregate == AggregateKind::std ? prior_features - 2 : prior_features - 1] =
          rough_log2(deviation);
    }
    // Tuning leaves the error of chance alone, and none of the trend within a grid's cell that the scale
    // allows for.
    if (is_additive(signature_.aggregate)) deviation /= root(root(matched.cut_rows + 1));
    prior.scale *= deviation;
    return prior;
  }

  /// Stands for rows that the tables have rounded away, so that a mean of next to nothing is the table's own.
  static constexpr float unseen_rows = 0.02F;

 private:
  static constexpr std::size_t vectors = max_components / byte_lanes;
  static constexpr float least_variance = 1e-4F;  // in spreads squared; keeps an error scale above 0
  static constexpr float whole = 255 * 255;       // a column's factor for all of a component

  /// What the columns so far leave of each component.
  struct Matches {
    UnsignedShorts share[vectors][2];
    Shorts shift[vectors][2];  // of the mean, in 2^-16 of the component's slope unit
    float unit = 0;            // of `share`
    float narrowing = 1;       // for ranges that are thinner than the tables resolve
  };

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* table(std::size_t index) const noexcept {
    return opaque_address(data_ + header_.tables_at + index * header_.components);
  }

  template <bool First>
  NEUROSKETCH_INLINE void restrict_to(std::size_t column, const Span& span, Matches& matches) const noexcept {
    const std::size_t lines = view<Axis>(data_ + axes_at + column * sizeof(Axis)).lines;
    const auto at = [&](std::size_t line) __attribute__((always_inline)) {
      return table(table_of(header_.first_table[column], line, lines));
    };
    const Byte* const ends[4] = {at(span.from), at(span.from + 1), at(span.to), at(span.to + 1)};
    const Byte* const slopes =
        measure_ == MeasureModel::moments ? table(header_.first_table[signature_.columns] + column) : nullptr;
    // A bound is placed to 1/255 of its bin. A range keeps at least one such step, and the sum is scaled
    // back.
    const Quad places = limited(span.shares, 0, 1) * 255;
    const Ints steps = __builtin_convertvector(places + 0.5F, Ints);
    const std::int32_t between = 255 * static_cast<std::int32_t>(span.to - span.from);
    std::int32_t lower = steps[0];
    std::int32_t upper = steps[1];
    if (between + upper <= lower) [[unlikely]] {
      lower = lesser(lower, 254);
      upper = between == 0 ? lower + 1 : upper;
    }
    matches.narrowing *= greater(static_cast<float>(between) + places[1] - places[0], 0.0F) /
                         static_cast<float>(between + upper - lower);
    matches.unit = First ? 1 / whole : matches.unit * (65536 / whole);

    for (std::size_t v = 0, count = header_.components / byte_lanes; v < count; ++v) {
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
        const auto from =
            UnsignedShorts(blend(peek<Bytes>(ends[0], v), peek<Bytes>(ends[1], v), lower, half));
        const UnsignedShorts share =
            UnsignedShorts(blend(peek<Bytes>(ends[2], v), peek<Bytes>(ends[3], v), upper, half)) - from;
        matches.share[v][half] = First ? share : high_product(matches.share[v][half], share);
        if (measure_ != MeasureModel::moments) continue;
        // The mean moves with the middle of the range, which is 0 if it holds all of the component.
        const Shorts shift =
            high_product(Shorts(from + (share >> 1)), interleave(Bytes{}, peek<Bytes>(slopes, v), half));
        matches.shift[v][half] =
            First ? shift : Shorts(UnsignedShorts(matches.shift[v][half]) + UnsignedShorts(shift));
      }
    }
  }

  /// For a quantile, `by_component` gets the rows that each component gives.
  NEUROSKETCH_INLINE MatchedSums add_up(const Matches& matches, float* by_component,
                                        float& cut_squares) const noexcept {
    const std::size_t components = header_.components;
    const Byte* floats[component_floats];
    for (std::size_t f = 0; f < (measure_ == MeasureModel::moments ? std::size_t{component_floats} : 1); ++f)
      floats[f] = opaque_address(data_ + header_.floats_at + f * components * sizeof(float));
    const float unit = matches.unit * matches.narrowing;
    // Two of each sum halve the wait for an addition. They count in `unit`s.
    struct {
      WideFloats rows, cut, sum, cut_sum, squares, cut_squares;
    } totals[2] = {};
    for (std::size_t position = 0; position < components; position += byte_lanes) {
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        const std::size_t first = float_position(position, quarter);
        const auto load = [&](ComponentFloat which) __attribute__((always_inline)) {
          return peek<WideFloats>(floats[which] + first * sizeof(float));
        };
        auto& total = totals[measure_ == MeasureModel::moments ? 0 : quarter % 2];
        const WideFloats share = widened(matches.share[position / byte_lanes][quarter / 2], quarter % 2);
        const WideFloats rows = share * load(component_rows);
        const WideFloats cut = rows * (1 - share * unit);
        total.rows += rows;
        total.cut += cut;
        if (measure_ == MeasureModel::quantiles) __builtin_memcpy(by_component + first, &rows, sizeof(rows));
        if (measure_ != MeasureModel::moments) continue;
        const WideFloats mean =
            load(component_mean) +
            load(component_slope) *
                widened_high(matches.shift[position / byte_lanes][quarter / 2], quarter % 2);
        const WideFloats square = load(component_variance) + mean * mean;
        total.sum += rows * mean;
        total.cut_sum += cut * mean;
        total.cut_squares += cut * square;
        if (signature_.aggregate == AggregateKind::std) total.squares += rows * square;
      }
    }
    const float rows = lane_sum(totals[0].rows + totals[1].rows) * unit;
    const float cut = greater(lane_sum(totals[0].cut + totals[1].cut) * unit, 0.0F);
    cut_squares = lane_sum(totals[0].cut_squares) * unit + unseen_rows;
    return {.rows = rows + unseen_rows,
            .sum = lane_sum(totals[0].sum) * unit,
            .squares = lane_sum(totals[0].squares) * unit + unseen_rows,
            .cut_rows = cut + unseen_rows,
            .cut_sum = lane_sum(totals[0].cut_sum) * unit,
            .sure_rows = rows - cut};
  }

  /// The matched rows below a line of the measure, in the units of `rows` and of a table's bytes times 2^24.
  [[nodiscard]] NEUROSKETCH_INLINE float rows_below(std::size_t line, const float* rows) const noexcept {
    const Byte* const shares =
        table(table_of(header_.first_table[signature_.columns], line, measure_bins + 1));
    WideFloats totals[4] = {};
    for (std::size_t position = 0; position < header_.components; position += byte_lanes) {
      const auto bytes = peek<Bytes>(shares + position);
#pragma GCC unroll 4
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        totals[quarter] +=
            peek<WideFloats>(reinterpret_cast<const Byte*>(rows + float_position(position, quarter))) *
            widened_high(interleave(Bytes{}, bytes, quarter / 2), quarter % 2);
      }
    }
    return lane_sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
  }

  /// The measure at a place among its bins.
  [[nodiscard]] NEUROSKETCH_INLINE double value_at(float place) const noexcept {
    const float steps =
        limited<float>(place, 0, measure_bins) * (static_cast<float>(measure_steps) / measure_bins);
    const std::int32_t step = lesser<std::int32_t>(static_cast<std::int32_t>(steps), measure_steps - 1);
    const Pair ends = pair_at(data_ + header_.values_at, step, true);
    return ends[0] + (ends[1] - ends[0]) * (steps - static_cast<float>(step));
  }

  /// Bisects the measure's bins for the one in which the matched rows reach the quantile's level.
  NEUROSKETCH_INLINE Prior quantile(const MatchedSums& matched, const float* rows,
                                    float* features) const noexcept {
    constexpr std::size_t slope_bins = 4;  // over which the measure's rise is taken: fewer are too noisy
    const float per_all = 1 / (rows_below(measure_bins, rows) + 1e-30F) * (127.0F / 255);
    const float level = quantile_level(signature_.quantile, matched.rows);
    std::size_t line = 0;
    float levels[2] = {0, 1};  // at the two ends of what is left
    float wide_rise = 1;
#pragma GCC unroll 5
    for (std::size_t size = measure_bins / 2; size > 0; size /= 2) {
      const float middle = rows_below(line + size, rows) * per_all + 128.0F / 255;
      const std::size_t passed = opaque_index<std::size_t>(middle < level ? 1 : 0);
      levels[1 - passed] = middle;
      line += size * passed;
      if (size == slope_bins) wide_rise = levels[1] - levels[0];
    }
    const float rise = levels[1] - levels[0];
    const float place = static_cast<float>(line) + limited((level - levels[0]) / rise, 0.0F, 1.0F);
    const Quad slopes = limited(Quad{wide_rise, rise}, 0.01F, 1);
    // Floors keep the scale above 0 where the rows are sure, or the measure has ties.
    const float noise = at_most(root(matched.cut_rows + 1) / matched.rows, 1) + 0.005F;
    const double typical =
        0.1 * (value_at(measure_bins - 2) - value_at(2)) + 1e-3 * (value_at(measure_bins) - value_at(0));
    const double local =
        value_at(place + 0.5F * slope_bins) - value_at(place - 0.5F * slope_bins) + 0.1 * typical;
    store(features, rough_logs(greater(Quad{matched.rows, matched.cut_rows, matched.sure_rows}, Quad{}) +
                               PriorMaker::log_offsets));
    store(features + 3, rough_logs(Quad{slopes[0], slopes[1],
                                        limited(static_cast<float>(local / typical), 1e-3F, 1e3F), 1}) +
                            Quad{0, 0, 0, place * (2.0F / measure_bins) - 1});
    return {value_at(place), noise * local / slopes[0]};
  }

  const Signature& signature_;
  MeasureModel measure_;
  const Byte* data_;
  const EncoderHeader& sums_;
  const MixtureHeader& header_;
};

struct MixtureEncoder {
  static constexpr EncoderKind kind = EncoderKind::mixture;

  /// For two columns a grid is better, except at quantiles.
  NEUROSKETCH_INLINE static constexpr bool serves(const Layout& layout) noexcept {
    return layout.describes_columns &&
           (layout.signature.columns > 2 || layout.signature.aggregate == AggregateKind::quantile);
  }

  template <class Isa, std::size_t MostColumns>
  NEUROSKETCH_INLINE static Prior encode(const Layout& layout, const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    const Byte* const encoder = model + layout.encoder_at;
    return GridReader<Isa, MostColumns>(layout.signature, encoder)
        .encode_with(MixtureReader(layout.signature, encoder), query.bounds, query.active, features,
                     prior_features_in(layout, features));
  }

  static void validate(const Layout& layout, const Byte* model) {
    GridEncoder::validate(layout, model);
    validate_mixture(layout, model + layout.encoder_at);
  }
};

}  // namespace neurosketch::detail

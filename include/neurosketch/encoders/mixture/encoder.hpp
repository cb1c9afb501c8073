#pragma once

// The encoder of boxes on many columns that depend on each other: a mixture, whose lines are those of a grid
// encoder's axes. That encoder also answers for one active column, and for the pairs of columns that it can
// answer exactly.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/envelope.hpp"
#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/encoders/mixture/quantiles.hpp"

namespace neurosketch::detail {

template <class Isa, std::size_t MostColumns>
class MixtureReader {
 public:
  /// Only `Detail::interval` needs the `envelope`.
  NEUROSKETCH_INLINE MixtureReader(const Signature& signature, const Byte* encoder,
                                   const Byte* envelope = nullptr) noexcept
      : signature_(signature),
        data_(encoder),
        envelope_(envelope),
        header_(view<MixtureHeader>(encoder + mixture_header_at(signature.columns))),
        grids_(signature, encoder) {}

  /// If features are wanted, `by_column` gets those of each column and `overall` the rest.
  NEUROSKETCH_INLINE Prior encode(const EncoderQuery& query, float* by_column,
                                  float* overall) const noexcept {
    const MeasureModel measure = measure_model(signature_.aggregate);
    if (query.detail == Detail::features) grids_.clear(by_column);
    const std::uint32_t active = greater(query.active, 1U);
    if (measure == MeasureModel::quantiles)
      return from_mixture<MeasureModel::quantiles>(query, active, by_column, overall);
    const int count = __builtin_popcount(active);
    if (count == 1) return from_column(query, active, by_column, overall);
    if (count == 2 && grids_.grid_of(active, 2) != 0) return from_grid(query.bounds, active);
    if (measure == MeasureModel::none)
      return from_mixture<MeasureModel::none>(query, active, by_column, overall);
    return from_mixture<MeasureModel::moments>(query, active, by_column, overall);
  }

  /// Finds the places of a box's two bounds in an active column. False if they surely hold no row.
  NEUROSKETCH_INLINE bool place(const double* box, std::size_t column, Ints& places) const noexcept {
    const Axis& axis = grids_.axis(column);
    const Pair bounds = {box[column], box[signature_.columns + column]};
    const Span knots = grids_.knots_below(axis, bounds[0], bounds[1]);
    const Byte* const values = opaque_address(data_ + axis.values_at);
    const Byte* const ramps = opaque_address(data_ + axis.places_at);
    // The first knot from each bound on. Only the first of all can fail to be below a bound.
    const std::size_t lower =
        opaque_index<std::size_t>(knots.from + (peek<double>(values) < bounds[0] ? 1 : 0));
    const std::size_t upper = knots.to + 1;
    if (lower >= upper && data_[axis.single_at + knots.to] != 0) [[unlikely]]
      return false;
    const auto both = Ints(Pair{peek<double>(ramps, lower), peek<double>(ramps, upper)});
    const Pair distances = Pair{peek<double>(values, lower), peek<double>(values, upper)} - bounds;
    // An infinite distance with no slope is NaN, which becomes 0.
    places = __builtin_shufflevector(both, both, 0, 2, 0, 2) -
             truncated(greater(distances * Pair(both & Ints{0, -1, 0, -1}), Pair{}));
    return true;
  }

 private:
  [[nodiscard]] NEUROSKETCH_INLINE PriorMaker prior_maker() const noexcept {
    return {signature_, view<EncoderHeader>(data_)};
  }

  /// A `Prior`'s `unlike`, found at this very point of the code.
  [[nodiscard]] NEUROSKETCH_INLINE std::uint64_t unlike(const EncoderQuery& query) const noexcept {
    if (query.detail != Detail::interval) return 0;
    std::uint64_t found = is_unlike(query.bounds, signature_.columns, query.active, 0, envelope_) ? 1 : 0;
    asm volatile("" : "+r"(found));
    return found;
  }

  NEUROSKETCH_INLINE Prior from_column(const EncoderQuery& query, std::uint32_t active, float* by_column,
                                       float* overall) const noexcept {
    const std::size_t column = static_cast<unsigned>(__builtin_ctz(active));
    Span fine;
    MatchedSums matched{};
    Prior prior = grids_.read_column(query.bounds, column, fine, matched);
    if (prior.outcome != Outcome::learned) return prior;
    if (query.detail == Detail::features) {
      store(by_column + column_features * column, grids_.ends_of(column, fine));
      prior = prior_maker().learned(matched, overall);
    } else {
      float unread[prior_features];
      prior = prior_maker().learned(matched, unread);
    }
    prior.error_unit = prior.scale;
    prior.unlike = unlike(query);
    prior.independent = prior.cut_rows;
    prior.squares = prior.rows;
    prior.columns = active;
    return prior;
  }

  /// A pair of columns has a grid only if each of their values has a bin to itself.
  NEUROSKETCH_INLINE Prior from_grid(const double* bounds, std::uint32_t columns) const noexcept {
    Span lines[2] = {};
    for (std::uint32_t rest = columns; Span & span : lines) {
      Ints places;
      if (!place(bounds, static_cast<unsigned>(__builtin_ctz(rest)), places))
        return {.outcome = Outcome::empty};
      span.from = (places[0] + 1) / whole_bin;
      span.to = (places[1] + 1) / whole_bin;
      rest &= rest - 1;
    }
    return grids_.read_cells(columns, lines);
  }

  /// A column's features: where its range starts and ends among the lines, the logarithm of its width, and
  /// a 1.
  NEUROSKETCH_INLINE static Quad describe(const Axis& axis, Ints places) noexcept {
    constexpr float least_width = 1e-4F;  // narrower ranges look alike
    const Quad ends = __builtin_convertvector(places, Quad) *
                      (1.0F / whole_bin / static_cast<float>(static_cast<std::int32_t>(axis.lines - 1)));
    const Quad width = rough_logs(broadcast(__builtin_fabsf(ends[1] - ends[0]) + least_width));
    return __builtin_shufflevector(ends, width, 0, 1, 4, 4) * Quad{1, 1, 1, 0} + Quad{0, -1, 0, 1};
  }

  template <MeasureModel Measure>
  NEUROSKETCH_INLINE Prior from_mixture(const EncoderQuery& query, std::uint32_t active, float* by_column,
                                        float* overall) const noexcept {
    const Components<Measure> mixture(signature_.columns, data_, header_);
    RangeFactor ranges[MostColumns];
    Product product = {.ranges = ranges};
    float independent = 1 / view<EncoderHeader>(data_).per_row;  // as if the bins were even
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t column = static_cast<unsigned>(__builtin_ctz(rest));
      Ints places;
      if (!place(query.bounds, column, places)) return {.outcome = Outcome::empty};
      if (query.detail == Detail::features)
        store(by_column + column_features * column, describe(grids_.axis(column), places));
      if (query.detail == Detail::interval || (query.detail == Detail::features && header_.quick != 0))
        independent *= static_cast<float>(places[1] - places[0]) *
                       peek<float>(data_ + place_shares_at(signature_.columns), column);
      // Only a total shrinks with a very thin range. Any other answer is that of the rows around it.
      *product.ranges_end++ = mixture.factor_of(column, places, is_additive(signature_.aggregate), product);
    }
    if (query.detail == Detail::value) return estimate<Detail::value>(mixture, product, query, overall);
    // The pass must wait for the searches, so work that stands between them costs a third as much.
    const std::uint64_t is_unusual = unlike(query);
    Prior prior = query.detail == Detail::interval
                      ? estimate<Detail::interval>(mixture, product, query, overall)
                      : estimate<Detail::features>(mixture, product, query, overall);
    prior.unlike = is_unusual;
    prior.independent = independent;
    prior.narrowest = product.narrowest;
    prior.columns = active;
    return prior;
  }

  template <Detail Wanted, MeasureModel Measure>
  NEUROSKETCH_INLINE Prior estimate(const Components<Measure>& mixture, const Product& product,
                                    const EncoderQuery& query, float* features) const noexcept {
    const AggregateKind kind = signature_.aggregate;
    ComponentRows rows;
    float cut_squares = 0;
    MatchedSums matched = Wanted != Detail::features && has_whole_sums(kind) && header_.quick != 0
                              ? mixture.template add_up_whole<Factors::ranges, Wanted>(product)
                              : mixture.template add_up<Factors::ranges, Wanted>(
                                    product, kind == AggregateKind::std, rows, cut_squares);
    const bool quick = Wanted != Detail::features || header_.quick != 0;
    const float cut_rows =
        quick ? chance_variance(matched.rows, 1 / view<EncoderHeader>(data_).per_row) : matched.cut_rows;
    if constexpr (Measure == MeasureModel::quantiles) {
      return QuantileFinder(mixture, signature_.columns)
          .find<Wanted>(signature_.quantile, matched, cut_rows, rows, features);
    } else {
      float unread[prior_features];
      Prior prior = prior_maker().learned(matched, Wanted == Detail::features ? features : unread);
      if (Wanted == Detail::value) return {.value = prior.value, .rows = prior.rows};
      const double unit = Measure == MeasureModel::moments ? view<EncoderHeader>(data_).spread : 1;
      const float squares = squares_for(kind, matched, 0);
      if (Wanted == Detail::interval && !query.needs_scale) [[likely]]
        return {.value = prior.value, .rows = prior.rows, .error_unit = unit, .squares = squares};
      float deviation = 1;
      if (Measure == MeasureModel::moments && Wanted == Detail::features) {
        const float about = kind == AggregateKind::sum ? 0 : matched.sum / matched.rows;
        deviation = root(variance_about(about, matched.cut_rows, matched.cut_sum, cut_squares));
        features[kind == AggregateKind::std ? prior_features - 2 : prior_features - 1] =
            rough_log2(deviation);
      }
      prior.cut_rows = cut_rows;
      if (quick) {
        prior.scale = unit * chance_error(kind, matched.rows, cut_rows, squares / matched.rows);
        prior.error_unit = unit;
        prior.squares = squares;
      } else {
        prior.scale *= is_additive(kind) ? deviation / root(root(cut_rows + 1)) : deviation;
      }
      return prior;
    }
  }

  const Signature& signature_;
  const Byte* data_;
  const Byte* envelope_;
  const MixtureHeader& header_;
  GridReader<Isa, MostColumns> grids_;
};

struct MixtureEncoder {
  static constexpr EncoderKind kind = EncoderKind::mixture;

  /// For two columns a grid is better, except at quantiles.
  NEUROSKETCH_INLINE static constexpr bool serves(const Layout& layout) noexcept {
    return layout.describes_columns &&
           (layout.signature.columns > 2 || layout.signature.aggregate == AggregateKind::quantile);
  }

  /// Whether a model has a mixture, and that has error tables.
  NEUROSKETCH_INLINE static bool has_error_tables(const Layout& layout, const Byte* model) noexcept {
    return serves(layout) && NEUROSKETCH_MEMBER(Header, encoder, model) == kind &&
           view<MixtureHeader>(model + layout.encoder_at + mixture_header_at(layout.signature.columns))
                   .quick != 0;
  }

  template <class Isa, std::size_t MostColumns>
  NEUROSKETCH_INLINE static Prior encode(const Layout& layout, const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    return MixtureReader<Isa, MostColumns>(layout.signature, model + layout.encoder_at,
                                           model + layout.envelope_at)
        .encode(query, features, prior_features_in(layout, features));
  }

  static void validate(const Layout& layout, const Byte* model) {
    validate_sums_header(layout, model);
    GridChecker(layout, model).check();
    validate_mixture(layout, model + layout.encoder_at);
  }
};

}  // namespace neurosketch::detail

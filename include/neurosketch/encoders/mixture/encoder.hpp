#pragma once

// The encoder of boxes on many columns that depend on each other: a mixture, whose lines are those of a grid
// encoder's axes. That encoder also answers for one active column, and for the pairs of columns that it can
// answer exactly.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

template <class Isa, std::size_t MostColumns>
class MixtureReader {
 public:
  NEUROSKETCH_INLINE MixtureReader(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        measure_(measure_model(signature)),
        data_(encoder),
        grids_(signature, encoder),
        components_(measure_, signature.columns, encoder,
                    view<MixtureHeader>(encoder + mixture_header_at(signature.columns))) {}

  /// If the query is to be described, `by_column` gets the features of each column and `overall` the rest.
  NEUROSKETCH_INLINE Prior encode(const EncoderQuery& query, float* by_column,
                                  float* overall) const noexcept {
    if (query.described) grids_.clear(by_column);
    const std::uint32_t active = greater(query.active, 1U);
    const int count = measure_ == MeasureModel::quantiles ? 0 : __builtin_popcount(active);
    if (count == 1) {
      const std::size_t column = static_cast<unsigned>(__builtin_ctz(active));
      Span fine;
      MatchedSums matched{};
      const Prior known = grids_.read_column(query.bounds, column, fine, matched);
      if (known.outcome != Outcome::learned) return known;
      if (query.described) store(by_column + column_features * column, grids_.ends_of(column, fine));
      return prior_maker().learned(matched, overall);
    }
    if (count == 2 && grids_.grid_of(active, 2) != 0) return from_grid(query.bounds, active);
    Components::Prepared ranges[MostColumns];
    Components::Prepared* end = ranges;
    for (std::uint32_t rest = active; rest != 0; rest &= rest - 1) {
      const std::size_t column = static_cast<unsigned>(__builtin_ctz(rest));
      Ints places;
      if (!place(query.bounds, column, places)) return {.outcome = Outcome::empty};
      if (query.described) store(by_column + column_features * column, describe(grids_.axis(column), places));
      // Only a total shrinks with a very thin range. Any other answer is that of the rows around it.
      const auto both = static_cast<std::uint64_t>(Longs(places)[0]);
      components_.prepare(column, static_cast<std::uint32_t>(both), static_cast<std::uint32_t>(both >> 32U),
                          is_additive(signature_.aggregate), *end++);
    }
    Components::Matches matches;
    components_.template restrict_to<true>(ranges[0], matches);
    for (const Components::Prepared* range = ranges + 1; range != end; ++range)
      components_.template restrict_to<false>(*range, matches);
    if (query.described) return estimate<true>(matches, overall);
    return estimate<false>(matches, overall);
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

  template <bool Described>
  NEUROSKETCH_INLINE Prior estimate(const Components::Matches& matches, float* features) const noexcept {
    float unread[prior_features];
    if (!Described) features = unread;
    Components::ComponentRows rows;
    float cut_squares = 0;
    const MatchedSums matched = components_.template add_up<Described>(
        matches, signature_.aggregate == AggregateKind::std, rows, cut_squares);
    if (measure_ == MeasureModel::quantiles) {
      const Prior prior =
          components_.quantile(signature_.columns, signature_.quantile, matched, rows, features);
      return {prior.value, Described ? prior.scale : 0, Outcome::learned, matched.rows};
    }
    const Prior prior = prior_maker().learned(matched, features);
    if (!Described) return {.value = prior.value, .rows = prior.rows};
    float deviation = 1;
    if (measure_ == MeasureModel::moments) {
      deviation = Components::cut_deviation(
          matched, cut_squares, signature_.aggregate == AggregateKind::sum ? 0 : matched.sum / matched.rows);
      features[signature_.aggregate == AggregateKind::std ? prior_features - 2 : prior_features - 1] =
          rough_log2(deviation);
    }
    // Tuning leaves the error of chance alone, and none of the trend within a grid's cell that the scale
    // allows for.
    if (is_additive(signature_.aggregate)) deviation /= root(root(matched.cut_rows + 1));
    return {prior.value, prior.scale * deviation, Outcome::learned, prior.rows, prior.cut_rows};
  }

  const Signature& signature_;
  MeasureModel measure_;
  const Byte* data_;
  GridReader<Isa, MostColumns> grids_;
  Components components_;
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
    return MixtureReader<Isa, MostColumns>(layout.signature, model + layout.encoder_at)
        .encode(query, features, prior_features_in(layout, features));
  }

  static void validate(const Layout& layout, const Byte* model) {
    validate_sums_header(layout, model);
    GridChecker(layout, model).check();
    validate_mixture(layout, model + layout.encoder_at);
  }
};

}  // namespace neurosketch::detail

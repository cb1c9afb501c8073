#pragma once

// The encoder of boxes on many columns that depend on each other: a mixture, whose lines are those of a grid
// encoder's axes. That encoder also answers for one active column, and for the pairs of columns that it can
// answer exactly.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

class MixtureReader {
 public:
  NEUROSKETCH_INLINE MixtureReader(const Signature& signature, const Byte* encoder) noexcept
      : signature_(signature),
        measure_(measure_model(signature)),
        data_(encoder),
        components_(measure_, signature.columns, encoder,
                    view<MixtureHeader>(encoder + mixture_header_at(signature.columns))) {}

  /// `spans` holds the range of each active column, in order, among its lines. Writes `prior_features`
  /// features.
  NEUROSKETCH_INLINE Prior estimate(std::uint32_t active, const Span* spans, float* features) const noexcept {
    Components::Matches matches;
    restrict_to<true>(static_cast<unsigned>(__builtin_ctz(active)), *spans, matches);
    while ((active &= active - 1) != 0)
      restrict_to<false>(static_cast<unsigned>(__builtin_ctz(active)), *++spans, matches);
    alignas(line_bytes) float rows[max_components];
    float cut_squares = 0;
    MatchedSums matched =
        components_.add_up(matches, signature_.aggregate == AggregateKind::std, rows, cut_squares);
    if (measure_ == MeasureModel::quantiles)
      return components_.quantile(signature_.columns, signature_.quantile, matched, rows, features);

    Prior prior = PriorMaker(signature_, view<EncoderHeader>(data_)).learned(matched, features);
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
    prior.scale *= deviation;
    return prior;
  }

 private:
  template <bool First>
  NEUROSKETCH_INLINE void restrict_to(std::size_t column, const Span& span,
                                      Components::Matches& matches) const noexcept {
    Components::Prepared range;
    components_.prepare(column, view<Axis>(data_ + axes_at + column * sizeof(Axis)).lines, span, range);
    components_.restrict_to<First>(range, matches);
  }

  const Signature& signature_;
  MeasureModel measure_;
  const Byte* data_;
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

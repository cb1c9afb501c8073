#pragma once

// The encoders that a model may name, and the choice between them.

#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/encoders/mixture/encoder.hpp"
#include "neurosketch/encoders/none.hpp"
#include "neurosketch/encoders/strips/encoder.hpp"

namespace neurosketch::detail {

template <ServingEncoder First, ServingEncoder... Rest>
struct EncoderList {
  /// Encodes with the encoder that the model names. A static spec rules most out at compile time, and what is
  /// left is a branch that always goes the same way.
  template <class Isa, class Spec>
  NEUROSKETCH_INLINE static Prior encode(const Spec& spec, const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    if constexpr (!(Spec::template may_use<Rest> || ...)) {
      return First::template encode<Isa, Spec::most_columns>(spec.layout, model, query, features);
    } else {
      if constexpr (Spec::template may_use<First>) {
        const auto named = NEUROSKETCH_MEMBER(Header, encoder, model);
        if (named == First::kind || (named == EncoderKind::unstated && First::serves(spec.layout))) {
          return First::template encode<Isa, Spec::most_columns>(spec.layout, model, query, features);
        }
      }
      return EncoderList<Rest...>::template encode<Isa>(spec, model, query, features);
    }
  }

  /// Throws unless the model names an encoder that serves its layout, and that encoder accepts its bytes.
  static void validate(const Layout& layout, const Byte* model) {
    if (peek<Header>(model).encoder == First::kind && First::serves(layout))
      return First::validate(layout, model);
    if constexpr (sizeof...(Rest) == 0) {
      throw Error("the encoder is unknown, or cannot serve this query function");
    } else {
      EncoderList<Rest...>::validate(layout, model);
    }
  }
};

/// Add a new encoder at the end: the order decides what `EncoderKind::unstated` means.
using Encoders = EncoderList<NoEncoder, GridEncoder, StripEncoder, MixtureEncoder>;

/// The encoder of a model from format version 1, which had no choice of them.
constexpr EncoderKind version_1_encoder(const Layout& layout) noexcept {
  if (!layout.encoded) return EncoderKind::none;
  return is_planar_shape(layout.signature) ? EncoderKind::strips : EncoderKind::grids;
}

}  // namespace neurosketch::detail

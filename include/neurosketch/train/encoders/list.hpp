#pragma once

// The encoders that a build tries.

#include <algorithm>

#include "neurosketch/train/encoders/grids/builder.hpp"
#include "neurosketch/train/encoders/mixture/builder.hpp"
#include "neurosketch/train/encoders/strips/builder.hpp"

namespace neurosketch::detail {

template <EncoderBuilder... Builders>
struct BuilderList {
  /// Only those that a spec may use are compiled.
  template <class Spec>
  static EncoderTypes types() {
    EncoderTypes found;
    const auto add = [&]<class B>() {
      if constexpr (Spec::template may_use<typename B::Encoder>) found.push_back(EncoderType::of<B>());
    };
    (add.template operator()<Builders>(), ...);
    return found;
  }
};

using EncoderBuilders = BuilderList<GridBuilder, StripBuilder, MixtureBuilder>;

inline const EncoderTypes& encoder_types() {
  static const EncoderTypes types = EncoderBuilders::types<DynamicSpec>();
  return types;
}

inline const EncoderType& encoder_type(EncoderKind kind) {
  const auto found = std::ranges::find(encoder_types(), kind, &EncoderType::kind);
  if (found == encoder_types().end()) throw Error("expected an encoder of this release, found another");
  return *found;
}

/// A finished model, made ready for the evaluator that training uses.
inline Model for_training(Model model) {
  model.encode = model.layout.encoded ? encoder_type(model.header().encoder).encode
                                      : NoEncoder::encode<NEUROSKETCH_ISA, max_columns>;
  return model;
}

}  // namespace neurosketch::detail

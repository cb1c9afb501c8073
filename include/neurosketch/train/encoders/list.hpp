#pragma once

// The encoders that a build tries.

#include <algorithm>

#include "neurosketch/train/encoders/grids/builder.hpp"
#include "neurosketch/train/encoders/mixture/builder.hpp"
#include "neurosketch/train/encoders/strips/builder.hpp"

namespace neurosketch::detail {

inline const EncoderTypes& encoder_types() {
  static const EncoderTypes types = {EncoderType::of<GridBuilder>(), EncoderType::of<StripBuilder>(),
                                     EncoderType::of<MixtureBuilder>()};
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

#pragma once

// The encoders that a build tries.

#include <algorithm>

#include "neurosketch/filter/companion.hpp"
#include "neurosketch/train/encoders/encoder_builder.hpp"

namespace neurosketch::detail {

EncoderType grid_encoder();
EncoderType strip_encoder();
EncoderType mixture_encoder();
EncoderType filter_encoder();

/// Header-only, a static spec compiles only those that it may use. `Filters` adds the filter's.
template <class Spec, bool Filters>
EncoderTypes encoder_types_for() {
  EncoderTypes types;
  if constexpr (Spec::template may_use<GridEncoder>) types.push_back(grid_encoder());
  if constexpr (Spec::template may_use<StripEncoder>) types.push_back(strip_encoder());
  if constexpr (Spec::template may_use<MixtureEncoder>) types.push_back(mixture_encoder());
  if constexpr (Filters) types.push_back(filter_encoder());
  return types;
}

inline const EncoderTypes& encoder_types() {
  static const EncoderTypes types = encoder_types_for<DynamicSpec, true>();
  return types;
}

inline const EncoderType& encoder_type(EncoderKind kind) {
  const auto found = std::ranges::find(encoder_types(), kind, &EncoderType::kind);
  if (found == encoder_types().end()) throw Error("expected an encoder of this release, found another");
  return *found;
}

/// `type` is null for a shape with no encoder.
inline TrainingModel for_training(Model model, const EncoderType* type) {
  if (type == nullptr)
    return {std::move(model), shape_door(), NoEncoder::encode<NEUROSKETCH_ISA, max_columns>};
  return {std::move(model), type->door, type->encode};
}

/// Of a finished model; null if it has none.
inline const EncoderType* encoder_type_of(const Model& model) {
  if (model.function.is_filter()) return &encoder_type(EncoderKind::filter);
  return model.layout.encoded ? &encoder_type(model.header().encoder) : nullptr;
}

}  // namespace neurosketch::detail

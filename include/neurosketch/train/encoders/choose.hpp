#pragma once

// The encoding stage of a build: plan every encoder, read the rows once for all, tune, and keep the best.

#include <vector>

#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"

namespace neurosketch::detail {

struct EncoderChoice {
  const EncoderTypes& types = encoder_types();
  const Model* previous = nullptr;  // being refreshed, which keeps its kind of encoder
  double share = 1;                 // of the build's effort
  /// Tuning takes seconds, so as a rule only the shape with the largest encoder tries one that needs it.
  bool tune_every_size = false;
};

/// An untrained model of each shape, with the encoder that does best by itself on the validation queries. A
/// shape is left out if a limit on time or a filter's least size leaves it no encoder.
std::vector<TrainingModel> encoded_models(BuildInputs& inputs, Device& device,
                                          const std::vector<Dimensions>& shapes,
                                          const EncoderChoice& choice = {});

}  // namespace neurosketch::detail

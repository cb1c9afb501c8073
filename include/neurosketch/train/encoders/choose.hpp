#pragma once

// The encoding stage of a build: plan every encoder, read the rows once for all, and keep the best.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/intervals/assess.hpp"

namespace neurosketch::detail {

/// An untrained model of each shape, with the encoder that does best by itself on the tuning queries. A
/// refresh gives its `previous` model, and keeps that kind of encoder.
inline std::vector<Model> encoded_models(BuildInputs& inputs, const std::vector<Dimensions>& shapes,
                                         Stages& stages, const EncoderTypes& types = encoder_types(),
                                         const Model* previous = nullptr) {
  constexpr std::size_t most_judges = 30000;  // queries; more would not change the choice
  stages.enter("encode");
  EncoderDrafts drafts;
  std::vector<const EncoderType*> type_of;  // each draft
  std::vector<std::size_t> bytes_of;
  std::optional<WorkloadProfile> profile;
  for (const Dimensions& shape : shapes) {
    if (shape.encoder_bytes == 0 || std::ranges::count(bytes_of, shape.encoder_bytes) != 0) continue;
    if (!profile)
      profile.emplace(inputs.function, inputs.table(), inputs.sample().queries, inputs.sample().labels);
    const Layout layout(inputs.function.signature, shape);
    for (const EncoderType& type : types) {
      if (!type.serves(layout) || (previous != nullptr && previous->header().encoder != type.kind)) continue;
      for (auto& draft : type.plan({layout, shape.encoder_bytes, inputs.table(), *profile, previous})) {
        drafts.push_back(std::move(draft));
        type_of.push_back(&type);
        bytes_of.push_back(shape.encoder_bytes);
      }
    }
  }
  if (!drafts.empty()) inputs.collect(drafts);
  const Labelled judges = inputs.sample().part(0, std::min(inputs.sample().size(), most_judges));
  std::vector<Model> models;
  for (const Dimensions& shape : shapes) {
    const Model blank = inputs.blank(shape);
    models.push_back(blank);
    double least = no_value;
    for (std::size_t d = 0; d < drafts.size(); ++d) {
      if (bytes_of[d] != shape.encoder_bytes) continue;
      Model model = blank;
      model.name_encoder(type_of[d]->kind);
      model.encode = type_of[d]->encode;
      drafts[d]->write(model.data() + model.layout.encoder_at);
      if (const double error = normalised_error(errors_of(model, judges)); !(error >= least)) {
        least = error;
        models.back() = std::move(model);
      }
    }
  }
  return models;
}

}  // namespace neurosketch::detail

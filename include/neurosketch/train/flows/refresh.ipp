#pragma once

// The flow of `refresh`: a build of the same type with part of the effort, which keeps what still holds of
// the networks.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/drift.hpp"
#include "neurosketch/train/encoders/choose.hpp"
#include "neurosketch/train/examples.hpp"
#include "neurosketch/train/flows/as_built.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/flows/shapes.hpp"
#include "neurosketch/train/intervals/assess.hpp"

namespace neurosketch {

namespace detail {

/// A filter keeps the networks that it had, whose bytes its encoder must leave.
inline Dimensions shape_to_refresh(const Model& old, const BuildInputs& inputs) {
  if (!old.function.is_filter()) {
    if (old.layout.choices() != version_1_choices(old.layout.signature, old.layout.shape))
      throw Error("this release cannot train the tree or the error networks of this sketch: build it again");
    return old.layout.shape;
  }
  for (const Head& head : heads_of(old)) {
    const std::size_t networks = leaves_bytes(inputs.function, head.shape);
    if (networks == 0 || 2 * networks > inputs.options.max_bytes) continue;
    return {head.shape.leaves, head.shape.widths, inputs.options.max_bytes - networks, head.shape.weights};
  }
  return filter_shape(inputs.function, inputs.options);
}

/// Copies a shape's tree and networks into a model with a new encoder.
inline void carry_over(const Model& old, const Summary& table, Model& model) {
  const Layout& layout = old.layout;
  std::memcpy(model.data() + layout.splits_at, old.data() + layout.splits_at,
              layout.encoder_at - layout.splits_at);
  // The old weights expect their own units.
  Header header = model.header();
  if (old.header().spread > 0.1 * header.spread) {
    header.center = old.header().center;
    header.spread = old.header().spread;
  }
  // A table that had nothing to drop does not change how later ones are read.
  if (old.has(TableFlags::keeps_incomplete) && table.dropped == 0)
    header.table |= TableFlags::keeps_incomplete;
  poke(model.data(), 0, header);
}

/// Goes on training the leaves that are worse than they were. Returns a note on how many.
inline std::string retrain_drifted(const Model& old, TrainingModel& model, BuildInputs& inputs,
                                   Device& device, double share) {
  inputs.stages.enter("check");
  const Head head(model, 0);
  const std::vector<Moments> errors = errors_by_baseline(head, errors_of(model, head, inputs.validation));
  std::vector<bool> drifted;
  for (std::size_t leaf = 0; leaf < head.shape.leaves; ++leaf) {
    const auto built = peek<Baseline>(old.data() + head.baselines_at, leaf);
    drifted.push_back(errors[leaf].rows > 0 && head.reach(model) != NetworkReach::none &&
                      (model.tuned || std::isinf(built.noise) || has_grown(built, errors[leaf], 0.03, 1, 0)));
  }
  const auto count = static_cast<std::size_t>(std::ranges::count(drifted, true));
  if (count > 0) {
    const Labelled& data = inputs.training_set();
    const Tick tick = inputs.stages.enter("fit");
    Training training =
        Builder(inputs, device)
            .training(model, head, share * static_cast<double>(count) / static_cast<double>(drifted.size()));
    training.resume = true;
    training.learning_rate *= 0.5;
    fit_leaves(device, model, Examples(model, head, data, Keep::correctable), training, tick, drifted);
  }
  return "Retrained " + std::to_string(count) + " of " + std::to_string(drifted.size()) + " leaves.";
}

inline Finished refresh_from(const Model& old, const Data& data, const BuildOptions& given) {
  const AsBuilt built(old, data, given);
  // Of a build's queries and effort. A tuned encoder starts again from the rows, so it needs more than the
  // networks do.
  const EncoderType* const type = encoder_type_of(old);
  const double share = type != nullptr && type->tunes ? 0.5 : 0.2;
  Device device(built.options.device);
  BuildInputs inputs(*built.rows, built.function, built.options, {&old, share, built.recalled});
  TrainingModel model = std::move(
      encoded_models(inputs, device, {shape_to_refresh(old, inputs)}, {.previous = &old, .share = share})
          .front());

  // A filter's encoder sizes itself, so its networks have moved and start afresh.
  const bool resumes = !old.function.is_filter();
  if (resumes) carry_over(old, inputs.table(), model);
  if (const double limit = given.max_nanoseconds;
      limit < infinity && model.door.nanoseconds(model, inputs.sample()) > limit) {
    for (const Head& head : heads_of(model)) head.set_reach(model, NetworkReach::none);
  }
  Builder builder(inputs, device);
  std::vector<std::string> notes;
  if (resumes) {
    notes.push_back(retrain_drifted(old, model, inputs, device, share));
  } else {
    builder.fit(model, share, "fit");
  }
  if (!built.recalled.empty()) {
    notes.emplace_back(
        "Trained on variations of the few queries that the sketch remembers. Give a log of them (--workload) "
        "for a better sketch.");
  }

  Finished fresh = builder.finish(std::move(model), resumes);
  fresh.report.notes.insert(fresh.report.notes.end(), notes.begin(), notes.end());
  return fresh;
}

}  // namespace detail

NEUROSKETCH_DEFINE Built<DynamicSketch> refresh(const DynamicSketch& sketch, const Data& data,
                                                const BuildOptions& options) {
  return detail::as_built<DynamicSketch>(
      detail::with_options(options, [&] { return detail::refresh_from(sketch.internals(), data, options); }));
}

NEUROSKETCH_DEFINE Built<FilterSketch> refresh(const FilterSketch& sketch, const Data& data,
                                               const BuildOptions& options) {
  return detail::as_built<FilterSketch>(
      detail::with_options(options, [&] { return detail::refresh_from(sketch.internals(), data, options); }));
}

}  // namespace neurosketch

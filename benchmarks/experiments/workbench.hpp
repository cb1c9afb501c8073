#pragma once

// Runs a build's stages one by one, for experiments that change one of them.

#include <neurosketch/device/device.hpp>
#include <neurosketch/train/encoders/choose.hpp>
#include <neurosketch/train/examples.hpp>
#include <neurosketch/train/flows/builder.hpp>

#include "lab.hpp"

namespace bench {

using ns::detail::Dimensions;
using Model = ns::detail::TrainingModel;

/// Labels once, and trains many models on the same queries.
struct Workbench {
  const Problem& problem;
  ns::BuildOptions options;

  ns::detail::Device device{{}};
  std::unique_ptr<ns::detail::Rows> rows =
      ns::detail::local_rows(problem.table, problem.function.internals(), {});
  ns::detail::BuildInputs inputs{*rows, problem.function.internals(),
                                 (options.workload = problem.workload, options)};
  ns::detail::Builder builder{inputs, device};

  Model blank(const Dimensions& shape) { return encoded_models(inputs, device, {shape}).front(); }
  ns::detail::Examples examples(const Model& model) {
    return {model, {model, 0}, inputs.training_set(), ns::detail::Keep::correctable};
  }

  void train(Model& model, double share, bool resume = false) {
    ns::detail::Training training = builder.training(model, {model, 0}, share);
    training.resume = resume;
    fit_leaves(device, model, examples(model), training, {});
  }

  Model trained(const Dimensions& shape, std::size_t height, double share = 1) {
    Model model = blank(shape);
    partition(model, examples(model), height, options.seed);
    train(model, share);
    return model;
  }

  [[nodiscard]] Result result(const Model& model) const { return measure(problem, ns::DynamicSketch(model)); }
};

inline constexpr Dimensions paper_shape = ns::PaperShape::dimensions({});

}  // namespace bench

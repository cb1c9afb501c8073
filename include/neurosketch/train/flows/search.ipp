#pragma once

// The flow of `search`: the paper's Problem 1.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/choose.hpp"
#include "neurosketch/train/flows/entry.hpp"
#include "neurosketch/train/flows/halving.hpp"
#include "neurosketch/train/flows/pipeline.hpp"
#include "neurosketch/train/flows/shapes.hpp"
#include "neurosketch/train/search.hpp"

namespace neurosketch {

namespace detail {

inline Candidate candidate_of(const ShapeTrial& trial) {
  const Model& model = trial.model;
  const bool filter = model.function.is_filter();
  Dimensions shape = Head(model, 0).shape;
  if (filter) {
    shape.encoder_bytes = trial.model.offered_bytes;
    if (shape.leaves == 0) shape.widths = {unit_step};
  }
  return {dynamic_shape(shape), filter ? FilterSketch(model).type_name() : type_name(model.function, shape),
          model.file_bytes(),   trial.nanoseconds,
          trial.error,          std::min(trial.effort, 1.0)};
}

/// Untrained models of the shapes that meet the limits.
inline std::vector<ShapeTrial> trials_within(const SearchLimits& limits, BuildInputs& inputs,
                                             Device& device) {
  // A tuned encoder is made for only a few sizes, and with little of a build's effort.
  constexpr double tuning_share = 0.1;
  const Function& function = inputs.function;
  const std::size_t overhead = inputs.file_overhead();
  // A filter's encoder says for itself if it cannot fit.
  const std::size_t least =
      function.is_filter()
          ? 1
          : overhead + Layout(function.signature, {.widths = {16}, .weights = Weights::f16}).bytes;
  const std::size_t bytes = std::clamp(limits.max_bytes, least, max_sketch_bytes);
  const auto shapes =
      function.is_filter() ? filter_grid(function, bytes) : shape_grid(function.signature, bytes - overhead);

  std::vector<ShapeTrial> trials;
  double fastest = infinity;
  for (TrainingModel& model :
       encoded_models(inputs, device, shapes, {.share = tuning_share, .tune_every_size = true})) {
    const double time = nanoseconds_with_networks(model, inputs.validation);
    fastest = std::min(fastest, time);
    if (time <= limits.max_nanoseconds) trials.push_back({.model = std::move(model), .nanoseconds = time});
  }
  if (trials.empty() || limits.max_bytes < least) {
    throw Error("no shape fits " + std::to_string(limits.max_bytes) + " bytes and " +
                number_text(limits.max_nanoseconds) + " ns a query; the nearest limits that can be met are " +
                std::to_string(bytes) + " bytes and " +
                number_text(std::max(limits.max_nanoseconds, safe_limit(fastest))) + " ns");
  }
  return trials;
}

inline std::vector<Candidate> search_in(const Data& data, const Function& function,
                                        const SearchLimits& limits, BuildOptions options) {
  if (!(limits.seconds > 0 && limits.max_nanoseconds > 0)) {
    throw Error("expected positive times, found " + number_text(limits.seconds) + " s to search and " +
                number_text(limits.max_nanoseconds) + " ns a query");
  }
  if (function.is_filter()) options.max_bytes = limits.max_bytes;
  validate(function, options);
  Device device(options.device);
  const std::unique_ptr<Rows> rows = local_rows(data, function, options);
  BuildInputs inputs(*rows, function, options);
  if (inputs.validation.size() == 0) throw Error("a search needs at least 10 queries");
  std::vector<ShapeTrial> trials = trials_within(limits, inputs, device);

  // A first fit pays for labelling and for building the kernels; a second shows what training costs here.
  Builder builder(inputs, device);
  constexpr double probe = 0.02;
  TrainingModel probed = trials.front().model;
  builder.fit(probed, probe / 10, "search");
  const Stopwatch watch;
  builder.fit(probed, probe, "search");
  static_cast<void>(builder.validation_error(probed));
  const double full_fits = limits.seconds / (watch.seconds() / probe);
  const double rounds =
      std::max(1.0, std::ceil(std::log(static_cast<double>(trials.size())) / std::log(3.0)));
  halve(builder, trials, 0.85 * full_fits / rounds / static_cast<double>(trials.size()), 3, 3,
        [&] { return watch.seconds() > limits.seconds; });

  std::vector<Candidate> candidates;
  std::ranges::transform(trials, std::back_inserter(candidates), candidate_of);
  return candidates;
}

}  // namespace detail

NEUROSKETCH_DEFINE std::vector<Candidate> search(const Data& data, const QueryFunction& function,
                                                 const SearchLimits& limits, const BuildOptions& options) {
  return detail::with_options(options,
                              [&] { return detail::search_in(data, function.internals(), limits, options); });
}

NEUROSKETCH_DEFINE std::vector<Candidate> search(const Data& data, const FilterFunction& function,
                                                 const SearchLimits& limits, const BuildOptions& options) {
  return detail::with_options(options, [&] {
    return detail::search_in(data, detail::function_of(function, limits.max_bytes), limits, options);
  });
}

}  // namespace neurosketch

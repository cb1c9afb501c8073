#pragma once

// The flow of `search`: the paper's Problem 1.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/train/flows/pipeline.hpp"
#include "neurosketch/train/search.hpp"

namespace neurosketch::detail {

/// Layer widths by shares of the bytes, each with as many leaves as fit.
inline std::vector<Dimensions> shape_grid(const Signature& signature, std::size_t bytes) {
  using Widths = std::array<std::size_t, max_layers>;
  std::vector<Dimensions> shapes;
  for (const double share : {0.17, 0.05, 0.5, 1.0}) {
    for (const Widths& widths :
         {Widths{32, 32}, Widths{16, 16}, Widths{16}, Widths{48, 32, 32}, Widths{64, 48, 48}}) {
      const Dimensions shape =
          fit_shape(signature, bytes, {.widths = widths, .weights = Weights::f16}, share);
      if (shape.leaves > 0 && std::ranges::count(shapes, shape) == 0) shapes.push_back(shape);
    }
  }
  return shapes;
}

inline std::vector<Candidate> search_in(Rows& rows, const Function& function, const SearchLimits& limits,
                                        const BuildOptions& options) {
  if (!(limits.seconds > 0 && limits.max_nanoseconds > 0)) {
    throw Error("expected positive times, found " + number_text(limits.seconds) + " s to search and " +
                number_text(limits.max_nanoseconds) + " ns a query");
  }
  Stages stages(options.progress);
  Device device(options.device);
  BuildInputs inputs(rows, function, options, stages);
  if (inputs.validation.size() == 0) throw Error("a search needs at least 10 queries");
  const std::size_t overhead = inputs.file_overhead();
  const std::size_t least =
      overhead + Layout(function.signature, {.widths = {16}, .weights = Weights::f16}).bytes;
  const std::size_t bytes = std::clamp(limits.max_bytes, least, max_sketch_bytes);

  std::vector<ShapeTrial> trials;
  std::vector<std::pair<Dimensions, double>> times;
  double fastest = infinity;
  // A tuned encoder is made for only a few sizes, and with little of a build's effort.
  constexpr double tuning_share = 0.1;
  const auto shapes = shape_grid(function.signature, bytes - overhead);
  for (Model& model : EncoderStage(inputs, device, options, stages)
                          .models(shapes, {.share = tuning_share, .tune_every_size = true})) {
    times.emplace_back(model.layout.shape, nanoseconds_with_networks(model, inputs.validation));
    fastest = std::min(fastest, times.back().second);
    if (times.back().second <= limits.max_nanoseconds) trials.push_back({std::move(model)});
  }
  if (trials.empty() || limits.max_bytes < least) {
    throw Error("no shape fits " + std::to_string(limits.max_bytes) + " bytes and " +
                number_text(limits.max_nanoseconds) + " ns a query; the nearest limits that can be met are " +
                std::to_string(bytes) + " bytes and " +
                number_text(std::max(limits.max_nanoseconds, safe_limit(fastest))) + " ns");
  }

  // A first fit pays for labelling and for building the kernels; a second shows what training costs here.
  Builder builder(inputs, device, options, stages);
  constexpr double probe = 0.02;
  Model probed = trials.front().model;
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
  for (const ShapeTrial& each : trials) {
    const Layout& layout = each.model.layout;
    const double nanoseconds =
        std::ranges::find(times, layout.shape, &std::pair<Dimensions, double>::first)->second;
    candidates.push_back({dynamic_shape(layout.shape), type_name(function, layout.shape),
                          overhead + layout.bytes, nanoseconds, each.error, std::min(each.effort, 1.0)});
  }
  return candidates;
}

}  // namespace neurosketch::detail

#pragma once

// The shapes that a build's options allow, and those that a search tries.

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/train/encoders/encoder_builder.hpp"
#include "neurosketch/train/networks/filter_leaves.hpp"
#include "neurosketch/train/options.hpp"

namespace neurosketch::detail {

/// The ways to split a budget that are worth a trial, from nearly all encoder to nearly all networks.
inline std::vector<Dimensions> budget_splits(const Signature& signature, std::size_t bytes, bool encoded) {
  std::vector<Dimensions> shapes = {default_shape(signature, bytes, encoded)};
  const auto add = [&](std::array<std::size_t, max_layers> widths, double share) {
    const Dimensions shape = fit_shape(signature, bytes, {.widths = widths, .weights = Weights::f16}, share);
    if (shape.leaves > 0 && std::ranges::count(shapes, shape) == 0) shapes.push_back(shape);
  };
  if (encoded && has_encoder(signature)) {
    add({16, 16}, 0.06);
    add({16, 16}, 0.17);
    add({32, 32}, 0.17);
    add({48, 32, 32}, 0.55);
    // In a few kilobytes an encoder's own description may cost more than its tables give.
    if (bytes < 16384) add({16, 16}, 1);
  } else {
    add({32, 32, 16}, 1);
    add({64, 48, 32}, 1);
  }
  return shapes;
}

/// The networks that `options.shape` gives each aggregate of a filter, which may be none.
inline Dimensions filter_networks(const DynamicShape& shape) {
  if (shape.leaves == 0) return {.leaves = 0};
  return dimensions_of({.columns = 1}, {shape.leaves, shape.layers, 0, shape.weights});
}

/// The most that a filter's file may take.
inline std::size_t filter_budget(const Function& filter, const BuildOptions& options) {
  std::size_t bytes = options.max_bytes;
  if (bytes == 0 && options.shape && options.shape->encoder_bytes != 0)
    bytes = std::min(options.shape->encoder_bytes, max_sketch_bytes) +
            leaves_bytes(filter, filter_networks(*options.shape));
  return bytes == 0 ? default_bytes : std::min(bytes, max_sketch_bytes);
}

/// A filter's encoder bytes are those of its file without the networks. Those seldom earn their time, so by
/// default they get a trial only if the encoder leaves them room. A deviation's do as a rule, and have theirs
/// set aside.
inline Dimensions filter_shape(const Function& filter, const BuildOptions& options) {
  constexpr std::size_t budget_parts = 8;  // of which they may take one
  if (!options.shape) {
    Dimensions shape = {2, smallest_shape.widths, options.max_bytes, Weights::f16};
    const std::size_t networks = leaves_bytes(filter, shape);
    if (std::ranges::count(filter.statistics, AggregateKind::std, &Statistic::kind) != 0 &&
        networks <= options.max_bytes / budget_parts)
      shape.encoder_bytes -= networks;
    return shape;
  }
  Dimensions shape = filter_networks(*options.shape);
  const std::size_t networks = leaves_bytes(filter, shape);
  const std::size_t given = std::min(options.shape->encoder_bytes, max_sketch_bytes);
  require_budget(networks + std::max<std::size_t>(given, 1), options.max_bytes);
  shape.encoder_bytes = given != 0 ? given : options.max_bytes - networks;
  return shape;
}

/// The shapes that the options allow.
inline std::vector<Dimensions> shapes_for(const Function& function, const BuildOptions& options,
                                          std::size_t overhead, bool encoded) {
  if (function.is_filter()) return {filter_shape(function, options)};
  const Signature& signature = function.signature;
  const std::size_t limit = std::min(options.max_bytes, max_sketch_bytes);
  const auto within_limit = [&](const Dimensions& shape) {
    if (limit != 0) require_budget(overhead + Layout(signature, shape).bytes, limit);
    return shape;
  };
  if (options.shape) return {within_limit(dimensions_of(signature, *options.shape))};
  if (options.recipe == Recipe::paper) {
    // With many columns the paper's shape outgrows the usual budget, unless its weights are halves.
    Dimensions shape = PaperShape::dimensions(signature);
    if (limit != 0 && overhead + Layout(signature, shape).bytes > limit) shape.weights = Weights::f16;
    return {within_limit(shape)};
  }
  if (limit == 0)
    return {default_shape(signature, default_bytes - file_frame_bytes - name_capacity(signature.columns),
                          encoded)};
  within_limit(smallest_shape);
  return budget_splits(signature, limit - overhead, encoded);
}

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

/// For a filter: all the bytes and fewer, which are faster, each with and without networks.
inline std::vector<Dimensions> filter_grid(const Function& filter, std::size_t bytes) {
  std::vector<Dimensions> shapes;
  for (const std::size_t part : {1, 2, 4, 8}) {
    for (Dimensions shape :
         {Dimensions{4, {16, 16}, 0, Weights::f16}, {2, {32, 32}, 0, Weights::f16}, {0, {16}}}) {
      const std::size_t networks = leaves_bytes(filter, shape);
      shape.encoder_bytes = bytes / part - networks;
      if (4 * networks < bytes / part) shapes.push_back(shape);
    }
  }
  return shapes;
}

}  // namespace neurosketch::detail

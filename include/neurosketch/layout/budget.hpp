#pragma once

// How a number of bytes becomes a shape.

#include <cstddef>
#include <initializer_list>

#include "neurosketch/layout/layout.hpp"

namespace neurosketch::detail {

/// The file's fixed fields and its checksum.
inline constexpr std::size_t file_frame_bytes = 120;

/// The room that a static sketch keeps for its column names, each with a four-byte length.
constexpr std::size_t name_capacity(std::size_t columns) noexcept { return 896 + 64 * columns; }

inline constexpr Dimensions smallest_shape = {.widths = {16, 16}, .weights = Weights::f16};

/// The largest shape with these layers whose model fits `bytes`, giving the networks about `share` of them
/// and the encoder the rest. It has no leaves if nothing fits.
constexpr Dimensions fit_shape(const Signature& signature, std::size_t bytes, Dimensions shape,
                               double share) {
  const bool encoded = share < 1 && has_encoder(signature);
  const std::size_t least = encoded ? least_encoder_bytes(signature) : 0;
  shape.encoder_bytes = least;
  shape.leaves = 1;
  const double wanted = static_cast<double>(bytes) * (encoded ? share : 1);
  shape.leaves = limited<std::size_t>(
      static_cast<std::size_t>(wanted) / Layout(signature, shape).network.bytes, 1, max_leaves);
  while (shape.leaves > 0 && Layout(signature, shape).bytes > bytes) --shape.leaves;
  // Leaves train in parallel, and an odd one out would leave a core idle.
  if (shape.leaves > 2) shape.leaves -= shape.leaves % 2;
  if (shape.leaves > 0 && encoded) {
    shape.encoder_bytes = (bytes - Layout(signature, shape).encoder_at) / line_bytes * line_bytes;
  }
  return shape;
}

/// The fixed split of a model's bytes that does best over many tables. Small budgets get smaller networks,
/// and the smallest no encoder. This is what each `Budget` stands for, so a change would orphan released
/// files.
constexpr Dimensions default_shape(const Signature& signature, std::size_t bytes, bool encoded = true) {
  encoded = encoded && has_encoder(signature);
  const Dimensions large = {.widths = {48, 32, 32}, .weights = Weights::f16};
  const Dimensions medium = {.widths = {32, 32}, .weights = Weights::f16};
  const Dimensions small = {.widths = {16, 16}, .weights = Weights::f16};
  // Tables do most of the work, except for quantiles and for shapes that they only enclose.
  const bool enclosed = !signature.is_box() && !is_planar_shape(signature);
  const double share = !encoded                                         ? 1
                       : enclosed                                       ? 0.5
                       : signature.aggregate == AggregateKind::quantile ? 0.17
                                                                        : 0.06;
  for (const Dimensions& layers : {large, medium}) {
    if (share < (layers == large ? 1 : 0.1)) continue;
    const Dimensions shape = fit_shape(signature, bytes, layers, share);
    if (shape.leaves >= 2) return shape;
  }
  const Dimensions shape = fit_shape(signature, bytes, small, share);
  return shape.leaves > 0 ? shape : fit_shape(signature, bytes, small, 1);
}

}  // namespace neurosketch::detail

#pragma once

// The paper's kd-tree over the query space, which picks the leaf whose network answers a query.
//
// Nodes are stored in blocks of four levels, a cache line each. With AVX2 one comparison tests every node of
// a block, and the walk then only reads bits (Kim and others, "FAST: fast architecture sensitive tree
// search", 2010).

#include <bit>
#include <cstddef>
#include <cstdint>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// A node of the kd-tree sends a query right when its feature is above the threshold. The feature's number is
/// the lowest bits of the threshold, so that one vector both picks the features and tests them.
struct Split {
  static constexpr std::uint32_t feature_bits = 127;
  std::uint32_t bits = 0x7f800000;  // infinity: all go left

  /// The split on `feature` with the least threshold that keeps `value` on the left.
  static Split above(float value, std::uint32_t feature) noexcept {
    const Split near = {(std::bit_cast<std::uint32_t>(value) & ~feature_bits) | feature};
    if (near.threshold() >= value) return near;
    if (value > 0) return {near.bits + feature_bits + 1};
    return {value < -0x1p-126F ? near.bits - feature_bits - 1 : feature};
  }

  [[nodiscard]] NEUROSKETCH_INLINE float threshold() const noexcept {
    return __builtin_bit_cast(float, bits);
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t feature() const noexcept { return bits & feature_bits; }
};

/// Where a node lies among the splits. Nodes count from 1, so that the children of n are 2n and 2n + 1; the
/// same holds within a block.
constexpr std::size_t split_index(std::size_t height, std::size_t node) noexcept {
  const std::size_t depth = std::bit_width(node) - 1;
  const std::size_t top = top_levels(height);
  const std::size_t within = depth < top ? depth : (depth - top) % block_levels;
  const std::size_t block =
      tree_blocks(depth - within) + (node >> within) - (std::size_t{1} << (depth - within));
  return (block << block_levels) + (std::size_t{1} << within) + node % (std::size_t{1} << within);
}

/// Which of the `2^levels` ways out of a block a query takes.
template <class Isa, class Parts>
NEUROSKETCH_INLINE std::size_t cross_block(const Parts& layout, const Byte* block, std::size_t levels,
                                           const float* features) noexcept {
  using S = Simd<typename Isa::Arch>;
  std::uint32_t node = 1;
  if constexpr (S::has_masks) {
    constexpr std::size_t pickable = 8;  // `picked_above` chooses among two quads
    if (layout.tree_features <= pickable) {
      const std::uint32_t right = S::picked_above(block, levels == block_levels, quad_at(features),
                                                  quad_at(features + (layout.tree_features > 4 ? 4 : 0)));
#pragma GCC unroll 4
      for (std::size_t l = 0; l < levels; ++l) node = S::descend(node, right);
      return node - (std::size_t{1} << levels);
    }
  }
#pragma GCC unroll 4
  for (std::size_t l = 0; l < levels; ++l) {
    node = 2 * node + (peek<float>(block, node) < features[peek<Split>(block, node).feature()] ? 1 : 0);
  }
  return node - (std::size_t{1} << levels);
}

/// The slot below the splits that a query falls in. The tree is complete: a leaf that merging left higher up
/// fills all the slots below it. So every walk takes the same steps, and none branches.
template <class Isa, class Parts>
NEUROSKETCH_INLINE std::size_t find_slot(const Parts& layout, const Byte* splits,
                                         const float* features) noexcept {
  if (layout.height == 0) return 0;
  std::size_t slot = cross_block<Isa>(layout, splits, top_levels(layout.height), features);
  splits += line_bytes;
#pragma GCC unroll 4
  for (std::size_t done = top_levels(layout.height); done < layout.height; done += block_levels) {
    slot =
        (slot << block_levels) + cross_block<Isa>(layout, splits + slot * line_bytes, block_levels, features);
    splits += line_bytes << done;
  }
  return slot;
}

}  // namespace neurosketch::detail

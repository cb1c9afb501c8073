#pragma once

// The checks on a tree and on networks that come from a file.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/encoder.hpp"
#include "neurosketch/network/tree.hpp"

namespace neurosketch::detail {

inline void validate_networks(const NetworkLayout& network, const Byte* start, std::size_t count) {
  constexpr const char* fault = "a weight is NaN or infinite";
  const auto floats = [&](const Byte* from, std::size_t size) {
    for (std::size_t i = 0; i < size; ++i) require_sound(is_finite(peek<float>(from, i)), fault);
  };
  for (; count > 0; --count, start += network.bytes) {
    for (std::size_t l = 0; l < network.layers; ++l) {
      const Layer& layer = network.layer[l];
      const bool halves = network.weights == Weights::f16;
      floats(start + layer.at, layer.stride * (halves ? 1 : layer.inputs + 1));
      for (std::size_t i = 0; halves && i < layer.stride * layer.inputs; ++i) {
        require_sound((peek<std::uint16_t>(start + layer.at + 4 * layer.stride, i) & 0x7c00U) != 0x7c00U,
                      fault);
      }
    }
    floats(start + network.head_at, network.outputs * (network.last + 1));
  }
}

inline void validate_leaves(const LeavesLayout& layout, std::size_t count, const Byte* model) {
  for (std::size_t node = 1; node < std::size_t{1} << layout.height; ++node) {
    const auto split = peek<Split>(model + layout.splits_at, split_index(layout.height, node));
    require_sound(split.feature() < layout.tree_features && !__builtin_isnan(split.threshold()),
                  "a tree node is impossible");
  }
  for (std::size_t slot = 0; slot < std::size_t{1} << layout.height; ++slot) {
    require_sound(peek<std::uint16_t>(model + layout.leaves_at, slot) < count,
                  "the tree leads to a leaf that does not exist");
  }
  validate_networks(layout.network, model + layout.networks_at, count);
}

}  // namespace neurosketch::detail

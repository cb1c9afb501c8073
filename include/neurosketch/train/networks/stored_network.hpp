#pragma once

// A network between its training form and its bytes in a model.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/simd/simd.hpp"
#include "neurosketch/train/networks/networks.hpp"

namespace neurosketch::detail {

/// The nearest IEEE half that is zero or normal: some processors take subnormals slowly.
inline std::uint16_t narrow_to_half(float value) noexcept {
  const float size = std::min(std::abs(value), 65504.0F);
  const auto sign = static_cast<std::uint16_t>(std::signbit(value) ? 0x8000 : 0);
  if (size < 0x1p-14F) return size < 0x1p-15F ? 0 : sign | 0x0400U;
  const std::uint32_t bits = std::bit_cast<std::uint32_t>(size) - (112U << 23U);
  return sign | static_cast<std::uint16_t>((bits + 0xfffU + (bits >> 13U & 1U)) >> 13U);
}

/// A network trains on `(value - center) / spread` of each input and output.
struct Normalisation {
  double center = 0;
  double spread = 1;
};

struct Normalisations {
  std::vector<Normalisation> inputs;  // an infinite spread for a constant input
  std::vector<Normalisation> outputs;
};

/// Moves a network between its training form and its bytes in a model, where the standardising is folded into
/// the first and last layers.
class StoredNetwork {
 public:
  StoredNetwork(const NetworkLayout& layout, Byte* bytes) : layout_(layout), bytes_(bytes) {}

  void clear() const { std::memset(bytes_, 0, layout_.bytes); }

  void store(const Networks& networks, std::size_t n, const Normalisations& normalisations) const {
    clear();
    const auto from = networks.of(n);
    for (std::size_t l = 0; l < layout_.layers; ++l) {
      for (std::size_t unit = 0; unit < networks.units(l); ++unit) {
        double bias = from[networks.bias(l, unit)];
        for (std::size_t input = 0; input < networks.inputs(l); ++input) {
          const Normalisation normalisation = l == 0 ? normalisations.inputs[input] : Normalisation{};
          set_weight(l, input, unit,
                     static_cast<float>(from[networks.weight(l, input, unit)] / normalisation.spread));
          // The rounded weight, or a large centre would multiply the rounding.
          bias -= weight(l, input, unit) * normalisation.center;
        }
        poke(bytes_ + layout_.layer[l].at, unit, static_cast<float>(bias));
      }
    }
    for (std::size_t o = 0; o < layout_.outputs; ++o) {
      const auto [center, spread] = normalisations.outputs[o];
      for (std::size_t unit = 0; unit < networks.inputs(layout_.layers); ++unit) {
        poke(head(), o * layout_.last + unit,
             static_cast<float>(from[networks.weight(layout_.layers, unit, o)] * spread));
      }
      poke(head(), layout_.outputs * layout_.last + o,
           static_cast<float>(from[networks.bias(layout_.layers, o)] * spread + center));
    }
  }

  /// The inverse of `store`, to go on training. A cleared network leaves `networks` as it is.
  void fetch(Networks& networks, std::size_t n, const Normalisations& normalisations) const {
    if (std::all_of(bytes_, bytes_ + layout_.head_at, [](Byte byte) { return byte == 0; })) return;
    const auto to = networks.of(n);
    for (std::size_t l = 0; l < layout_.layers; ++l) {
      for (std::size_t unit = 0; unit < networks.units(l); ++unit) {
        double bias = peek<float>(bytes_ + layout_.layer[l].at, unit);
        for (std::size_t input = 0; input < networks.inputs(l); ++input) {
          const Normalisation normalisation = l == 0 ? normalisations.inputs[input] : Normalisation{};
          to[networks.weight(l, input, unit)] =
              std::isinf(normalisation.spread)
                  ? 0
                  : static_cast<float>(weight(l, input, unit) * normalisation.spread);
          bias += weight(l, input, unit) * normalisation.center;
        }
        to[networks.bias(l, unit)] = static_cast<float>(bias);
      }
    }
    for (std::size_t o = 0; o < layout_.outputs; ++o) {
      const auto [center, spread] = normalisations.outputs[o];
      for (std::size_t unit = 0; unit < networks.inputs(layout_.layers); ++unit) {
        to[networks.weight(layout_.layers, unit, o)] =
            static_cast<float>(peek<float>(head(), o * layout_.last + unit) / spread);
      }
      to[networks.bias(layout_.layers, o)] =
          static_cast<float>((peek<float>(head(), layout_.outputs * layout_.last + o) - center) / spread);
    }
  }

 private:
  [[nodiscard]] Byte* head() const noexcept { return bytes_ + layout_.head_at; }
  [[nodiscard]] Byte* weights(std::size_t l) const noexcept {
    return bytes_ + layout_.layer[l].at + layout_.layer[l].stride * sizeof(float);
  }

  [[nodiscard]] double weight(std::size_t l, std::size_t input, std::size_t unit) const noexcept {
    const std::size_t at = input * layout_.layer[l].stride + unit;
    return layout_.weights == Weights::f32 ? peek<float>(weights(l), at)
                                           : widen_half(peek<std::uint16_t>(weights(l), at));
  }

  void set_weight(std::size_t l, std::size_t input, std::size_t unit, float value) const noexcept {
    const std::size_t at = input * layout_.layer[l].stride + unit;
    layout_.weights == Weights::f32 ? poke(weights(l), at, value)
                                    : poke(weights(l), at, narrow_to_half(value));
  }

  const NetworkLayout& layout_;
  Byte* bytes_;
};

}  // namespace neurosketch::detail

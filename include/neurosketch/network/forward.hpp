#pragma once

// The forward pass of a leaf's network: fully connected ReLU layers and a linear head, as in the paper.
//
// A layer is a small matrix product, done in tiles of outputs that stay in registers while the inputs stream
// past (Goto and van de Geijn, "Anatomy of high-performance matrix multiplication", 2008). Inputs known to be
// zero, from inactive columns or from ReLU, are skipped where that pays.

#include <cstddef>
#include <type_traits>
#include <utility>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/simd/simd.hpp"

namespace neurosketch::detail {

/// A size known at compile time. A plain `std::size_t` takes its place in a run-time shape.
template <std::size_t N>
using Fixed = std::integral_constant<std::size_t, N>;

/// A network layout known at compile time, as a member of `Owner::layout`.
template <class Owner, NetworkLayout Layout::*Member>
struct FixedNetwork {
  static constexpr NetworkLayout layout = Owner::layout.*Member;
  static constexpr std::size_t widest = layout.widest;
};

/// A network layout known at run time.
struct DynamicNetwork {
  const NetworkLayout& layout;
  static constexpr std::size_t widest = max_width;
};

/// Says that a network's first inputs describe `count` columns, and are zero except for the `active` ones.
struct SparseColumns {
  std::size_t count = 0;
  std::uint32_t active = 0;
};

/// Evaluates `Rows` queries on one leaf's network. Weights are input-major: each input is broadcast and
/// multiplied into a register tile of outputs, so nothing is transposed and only outputs are padded.
template <class Isa, std::size_t Rows>
class Forward {
  using S = Simd<typename Isa::Arch>;
  using Vector = typename S::Vector;
  static constexpr std::size_t lanes = S::lanes;

 public:
  /// `features[r]` is the input of row r, and its outputs go to `outputs[r * layout.outputs]` onward.
  template <class Network>
  NEUROSKETCH_INLINE static void run(const Network& network, const Byte* weights,
                                     const float* const* features, float* outputs,
                                     SparseColumns columns = {}) noexcept {
    constexpr std::size_t pitch = Network::widest;
    alignas(line_bytes) float buffers[2][Rows][pitch];
    const float* from[2][Rows];
    for (std::size_t r = 0; r < Rows; ++r) {
      from[0][r] = buffers[0][r];
      from[1][r] = buffers[1][r];
    }
    const NetworkLayout& layout = network.layout;
    std::uint64_t alive = 0;
    if constexpr (std::is_same_v<Network, DynamicNetwork>) {
      for (std::size_t l = 0; l < layout.layers; ++l) {
        alive = dynamic_layer(layout.layer[l], layout.weights, weights, l == 0 ? features : from[(l + 1) % 2],
                              buffers[l % 2][0],
                              {l > 0 && skips(layout.layer[l]), alive & input_bits(layout.layer[l].inputs),
                               l == 0 ? columns : SparseColumns{}});
      }
    } else {
      // Broadcasts from memory use the load ports. Left alone, compilers shuffle them out of registers.
      [&]<std::size_t... L>(std::index_sequence<L...>) __attribute__((always_inline)) {
        ((keep_in_memory(L == 0 ? features[0] : buffers[0][0]),
          alive = layer<Network::layout.weights, pitch>(
              weights + Network::layout.layer[L].at, Fixed<Network::layout.layer[L].inputs>{},
              Fixed<Network::layout.layer[L].stride>{}, L == 0 ? features : from[(L + 1) % 2],
              buffers[L % 2][0],
              {L > 0 && skips(Network::layout.layer[L]), alive & input_bits(Network::layout.layer[L].inputs),
               L == 0 ? columns : SparseColumns{}})),
         ...);
      }
      (std::make_index_sequence<Network::layout.layers>{});
    }
    head(weights + layout.head_at, layout.last, layout.outputs, from[(layout.layers + 1) % 2], outputs);
  }

 private:
  /// ReLU zeroes most of a layer's inputs, and often the same ones for all the rows of a tile. Where a weight
  /// row is long enough it pays to visit only the others.
  struct Skipping {
    bool on;
    std::uint64_t alive;  // a bit for each input above zero in any row
    SparseColumns columns;
  };

  /// A bit for each real input. Padding has no weights to visit.
  static constexpr std::uint64_t input_bits(std::size_t inputs) noexcept {
    return ~std::uint64_t{0} >> (64 - inputs) % 64;
  }

  static constexpr bool skips(const Layer& shape) noexcept { return S::has_masks && shape.skippable(); }

  static std::uint64_t dynamic_layer(const Layer& shape, Weights type, const Byte* weights,
                                     const float* const* in, float* out, Skipping skipping) noexcept {
    return type == Weights::f32 ? layer<Weights::f32, max_width>(weights + shape.at, shape.inputs,
                                                                 shape.stride, in, out, skipping)
                                : layer<Weights::f16, max_width>(weights + shape.at, shape.inputs,
                                                                 shape.stride, in, out, skipping);
  }

  /// How many vectors of outputs each row can keep in registers, with some left for weights and inputs.
  static constexpr std::size_t widest_tile = Rows == 1 ? 8 : Rows <= (S::registers == 32 ? 4 : 3) ? 4 : 2;

  /// Two multiply-add units of four cycles' latency need eight independent sums.
  static constexpr std::size_t sums_in_flight = 8;
  /// With no more inputs than this, joining four chains costs more than they save.
  static constexpr std::size_t few_inputs = 8;

  /// Into how many independent sums, or chains, a lone row's inputs are dealt.
  template <class Inputs>
  static constexpr std::size_t chains_for(std::size_t vectors) noexcept {
    constexpr std::size_t inputs = Inputs{};  // zero if known only at run time
    return lesser<std::size_t>(inputs > 0 && inputs <= few_inputs ? 2 : 4, sums_in_flight / vectors);
  }

  /// Covers the outputs with the widest tiles that fit the registers. Returns a bit for each of the first 64
  /// outputs that is above zero, where the next layer can use that.
  template <Weights W, std::size_t Pitch, std::size_t Vectors = widest_tile, class Inputs, class Stride>
  NEUROSKETCH_INLINE static std::uint64_t layer(const Byte* at, Inputs inputs, Stride stride,
                                                const float* const* in, float* out, Skipping skipping,
                                                std::size_t first = 0) noexcept {
    std::uint64_t alive = 0;
    if constexpr (std::is_same_v<Stride, std::size_t> || Vectors * lanes <= std::size_t{Stride{}}) {
      for (; first + Vectors * lanes <= stride; first += Vectors * lanes) {
        alive |= tile<W, Pitch, Vectors>(at, inputs, stride, first, in, out, skipping);
      }
    }
    if constexpr (Vectors > 1 && Vectors * lanes > unit_step) {
      constexpr std::size_t narrower = lanes == 16 && Vectors <= 4 ? Vectors - 1 : Vectors / 2;
      alive |= layer<W, Pitch, narrower>(at, inputs, stride, in, out, skipping, first);
    }
    return alive;
  }

  template <Weights W, std::size_t Pitch, std::size_t Vectors, class Inputs, class Stride>
  NEUROSKETCH_INLINE static std::uint64_t tile(const Byte* at, Inputs inputs, Stride stride,
                                               std::size_t first, const float* const* in, float* out,
                                               Skipping skipping) noexcept {
    constexpr std::size_t chains = Rows == 1 ? chains_for<Inputs>(Vectors) : 1;
    constexpr std::size_t weight_bytes = W == Weights::f32 ? 4 : 2;
    const Byte* const weights = at + stride * sizeof(float) + first * weight_bytes;
    Vector sum[chains][Rows][Vectors];
#pragma GCC unroll 64
    for (std::size_t k = 0; k < chains * Rows * Vectors; ++k) {
      const std::size_t v = k % Vectors;
      sum[k / (Rows * Vectors)][k / Vectors % Rows][v] =
          k < Rows * Vectors ? S::load(at + (first + v * lanes) * sizeof(float)) : Vector(0.0F);
    }
    const auto add = [&](Vector(&to)[Rows][Vectors], const Byte* row, auto input)
        __attribute__((always_inline)) {
      // Whichever there are fewer of, inputs or weights, wait in registers.
      constexpr bool by_weight = Rows < Vectors;
#pragma GCC unroll 64
      for (std::size_t k = 0; k < Rows * Vectors; ++k) {
        const std::size_t r = by_weight ? k % Rows : k / Vectors;
        const std::size_t v = by_weight ? k / Rows : k % Vectors;
        const Byte* const from = row + v * lanes * weight_bytes;
        to[r][v] =
            S::fma(Vector(input(r)), W == Weights::f32 ? S::load(from) : S::load_halves(from), to[r][v]);
      }
    };
    const auto add_round = [&](std::size_t first_input) __attribute__((always_inline)) {
#pragma GCC unroll 4
      for (std::size_t c = 0; c < chains; ++c) {
        const std::size_t i = first_input + c;
        if (i >= inputs) break;
        add(
            sum[c], weights + i * stride * weight_bytes, [&](std::size_t r) __attribute__((always_inline)) {
              return in[r][i];
            });
      }
    };
    for (std::uint32_t rest = skipping.columns.active; rest != 0; rest &= rest - 1) {
      const std::size_t first_input = column_features * static_cast<unsigned>(__builtin_ctz(rest));
      const Byte* const rows = opaque_address(weights + first_input * stride * weight_bytes);
#pragma GCC unroll 4
      for (std::size_t k = 0; k < column_features; ++k) {
        add(
            sum[k % chains],
            rows + k * stride * weight_bytes, [&](std::size_t r) __attribute__((always_inline)) {
              return in[r][first_input + k];
            });
      }
    }
    const std::size_t dense = column_features * skipping.columns.count;
    if (skipping.on) {
      const Byte* const rows = opaque_address(weights);
      for (std::uint64_t rest = skipping.alive; rest != 0;) {
#pragma GCC unroll 4
        for (std::size_t c = 0; c < chains; ++c) {
          const std::size_t i = static_cast<unsigned>(__builtin_ctzll(rest));
          const float* const column = Rows == 1 ? in[0] + i : opaque_address(in[0] + i);
          add(
              sum[c], opaque_address(rows + i * stride * weight_bytes),
              [&](std::size_t r) __attribute__((always_inline)) { return column[r * Pitch]; });
          rest &= rest - 1;
          if (rest == 0) break;
        }
      }
    } else if constexpr (Rows == 1 && lanes >= 8 && !std::is_same_v<Inputs, std::size_t>) {
#pragma GCC unroll 64
      for (std::size_t i = dense; i < Inputs::value; i += chains) add_round(i);
    } else {
      const std::size_t count = inputs;
#pragma GCC unroll 2
      for (std::size_t i = dense; i < count; i += chains) add_round(i);
    }
    std::uint64_t alive = 0;
#pragma GCC unroll 8
    for (std::size_t v = 0; v < Vectors; ++v) {
      Vector any_row;
#pragma GCC unroll 16
      for (std::size_t r = 0; r < Rows; ++r) {
        Vector total = sum[0][r][v];
        if constexpr (chains > 1) total += sum[1][r][v];
        if constexpr (chains > 2) total += sum[2][r][v] + sum[3][r][v];
        const Vector output = S::max(total, Vector(0.0F));
        S::store(out + r * Pitch + first + v * lanes, output);
        if constexpr (S::has_masks) any_row = Rows == 1 ? total : r == 0 ? output : any_row | output;
      }
      if constexpr (S::has_masks) alive |= S::positive_lanes(any_row) << (first + v * lanes) % 64;
    }
    return alive;
  }

  /// The last layer, which has no ReLU: a dot product for each of `count` outputs.
  NEUROSKETCH_INLINE static void head(const Byte* at, std::size_t units, std::size_t count,
                                      const float* const* in, float* outputs) noexcept {
    for (std::size_t o = 0; o < count; ++o) {
      const Byte* const weights = at + o * units * sizeof(float);
#pragma GCC unroll 16
      for (std::size_t r = 0; r < Rows; ++r) {
        Vector sum = S::product(S::load(in[r]), S::load(weights));
        for (std::size_t j = lanes; j < units; j += lanes) {
          sum = S::fma(S::load(in[r] + j), S::load(weights + j * sizeof(float)), sum);
        }
        outputs[r * count + o] = S::sum(sum) + peek<float>(at, count * units + o);
      }
    }
  }
};

}  // namespace neurosketch::detail

#pragma once

// The sizes of a sketch's networks, and where the weights of one network lie.

#include <array>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"

namespace neurosketch {

/// How a network's weights are stored. Biases, sums and the output layer are always 32-bit floats.
enum class Weights : std::uint8_t {
  f32,  ///< Floats.
  f16,  ///< Halves, which take half the bytes.
};

namespace detail {

inline constexpr std::size_t max_leaves = 4096;
inline constexpr std::size_t max_layers = 24;
inline constexpr std::size_t max_width = 512;
inline constexpr std::size_t max_units = 4096;  // over all layers; a GPU tile must fit local memory
inline constexpr std::size_t max_sketch_bytes = std::size_t{1} << 28U;
inline constexpr std::size_t line_bytes = 64;
inline constexpr std::size_t unit_step = 16;  // layer outputs are padded to the widest vector

/// A shape as plain data. Zeros follow the last width.
struct Dimensions {
  std::size_t leaves = 1;
  std::array<std::size_t, max_layers> widths{};
  std::size_t encoder_bytes = 0;
  Weights weights = Weights::f32;

  constexpr bool operator==(const Dimensions&) const = default;

  [[nodiscard]] NEUROSKETCH_INLINE constexpr std::size_t layers() const noexcept {
    std::size_t count = 0;
    while (count < max_layers && widths[count] != 0) ++count;
    return count;
  }
};

/// A hidden layer holds `stride` float biases, then `stride` weights for each input.
struct Layer {
  std::size_t at = 0;
  std::size_t inputs = 0;
  std::size_t stride = 0;

  /// Whether it pays to visit only the inputs that ReLU left above zero.
  [[nodiscard]] constexpr bool skippable() const noexcept {
    return inputs > 16 && inputs <= 64 && stride >= 32;
  }
};

/// Where the parts of one network lie. After the hidden layers comes, for each output, a float weight for
/// each padded unit of the last layer; then a float bias for each output.
struct NetworkLayout {
  std::array<Layer, max_layers> layer{};
  std::size_t layers = 0;
  std::size_t outputs = 0;
  Weights weights = Weights::f32;
  std::size_t head_at = 0;
  std::size_t last = 0;    // the last layer's stride
  std::size_t widest = 0;  // the greatest stride
  std::size_t bytes = 0;

  constexpr NetworkLayout() = default;
  NEUROSKETCH_INLINE constexpr NetworkLayout(std::size_t inputs, const Dimensions& shape,
                                             std::size_t output_count)
      : layers(shape.layers()), outputs(output_count), weights(shape.weights) {
    for (std::size_t l = 0; l < layers; ++l) {
      last = round_up(shape.widths[l], unit_step);
      layer[l] = {head_at, l == 0 ? inputs : shape.widths[l - 1], last};
      head_at += round_up(last * (4 + layer[l].inputs * (weights == Weights::f32 ? 4 : 2)), line_bytes);
      widest = greater(widest, last);
    }
    bytes = head_at + round_up(outputs * (last + 1) * 4, line_bytes);
  }
};

}  // namespace detail

}  // namespace neurosketch

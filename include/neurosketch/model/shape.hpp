#pragma once

// The ways to state a sketch's size: exactly or as a budget, at compile time or at run time.

#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/layout/budget.hpp"

namespace neurosketch {

/// The widths of a network's hidden layers.
template <std::size_t... Widths>
requires(sizeof...(Widths) >= 1 && sizeof...(Widths) <= detail::max_layers &&
         ((Widths >= 1 && Widths <= detail::max_width) && ...)) struct Layers {
  /// The widths, and then zeros.
  static constexpr std::array<std::size_t, detail::max_layers> widths = {Widths...};
};

namespace detail {
template <class T>
concept LayerList = std::same_as<decltype(T::widths), const std::array<std::size_t, max_layers>>;
}

/// Fixes a sketch's size at compile time: `Shape<8, Layers<32, 32>, 65536, Weights::f16>`.
template <std::size_t Leaves, detail::LayerList Hidden, std::size_t EncoderBytes = 0,
          Weights Stored = Weights::f32>
requires(Leaves >= 1 && Leaves <= detail::max_leaves) struct Shape {
  /// For the library's own use.
  static constexpr detail::Dimensions dimensions(const detail::Signature& /*function*/) {
    return {Leaves, Hidden::widths, EncoderBytes, Stored};
  }
};

/// The paper's own shape: 8 leaves of 60-30-30-30 and no encoder.
using PaperShape = Shape<8, Layers<60, 30, 30, 30>>;

/// A good shape for the query function, such that both the object and its file fit in `Bytes`.
template <std::size_t Bytes>
requires(Bytes <= detail::max_sketch_bytes) struct Budget {
  /// For the library's own use.
  static constexpr detail::Dimensions dimensions(const detail::Signature& function) {
    return detail::default_shape(function, model_bytes(function));
  }

 private:
  static constexpr std::size_t model_bytes(const detail::Signature& function) {
    return Bytes - detail::lesser(Bytes, detail::file_frame_bytes + detail::name_capacity(function.columns));
  }
};

/// The budget of a sketch whose shape is not given.
inline constexpr std::size_t default_bytes = std::size_t{160} * 1024;

/// The third argument of a `Sketch`, which fixes its size when the program is compiled.
///
/// | Type | Choose it to |
/// |---|---|
/// | `Budget<Bytes>` | Give only a size, and leave the rest to the library |
/// | `Shape<Leaves, Layers<...>, EncoderBytes, Weights>` | Use what `search` found |
/// | `PaperShape` | Repeat the paper |
template <class S>
concept SketchShape = requires(const detail::Signature function) {
  { S::dimensions(function) } -> std::same_as<detail::Dimensions>;
};

/// A shape chosen at run time.
struct DynamicShape {
  std::size_t leaves = 1;             ///< Of the kd-tree. Each has a network.
  std::vector<std::size_t> layers{};  ///< The widths of a network's hidden layers.
  std::size_t encoder_bytes = 0;      ///< 0 for no encoder.
  Weights weights = Weights::f32;     ///< How the networks are stored.

  /// Compares every member.
  bool operator==(const DynamicShape&) const = default;
};

namespace detail {

inline DynamicShape dynamic_shape(const Dimensions& shape) {
  return {shape.leaves,
          {shape.widths.begin(), shape.widths.begin() + static_cast<std::ptrdiff_t>(shape.layers())},
          shape.encoder_bytes,
          shape.weights};
}

inline Dimensions dimensions_of(const Signature& signature, const DynamicShape& shape) {
  if (shape.layers.size() > max_layers) throw Error("a shape has 1 to 24 layers");
  Dimensions result{.leaves = shape.leaves, .encoder_bytes = shape.encoder_bytes, .weights = shape.weights};
  for (std::size_t l = 0; l < shape.layers.size(); ++l) {
    if (shape.layers[l] == 0) throw Error("a layer has 1 to 512 units");
    result.widths[l] = shape.layers[l];
  }
  if (const char* fault = shape_fault(signature, result)) throw Error(fault);
  return result;
}

}  // namespace detail
}  // namespace neurosketch

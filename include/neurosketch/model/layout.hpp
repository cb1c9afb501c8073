#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "neurosketch/model/bytes.hpp"
#include "neurosketch/query/range.hpp"
#include "neurosketch/query/signature.hpp"

namespace neurosketch {

/// How a network's weights are stored. Biases, sums and the output layer are always 32-bit floats.
enum class Weights : std::uint8_t { f32, f16 };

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

  [[nodiscard]] constexpr std::size_t layers() const noexcept {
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
  constexpr NetworkLayout(std::size_t inputs, const Dimensions& shape, std::size_t output_count)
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

/// What stands in front of the networks: nothing, prefix tables over boxes, or a grid cut into strips.
enum class EncoderKind : std::uint8_t { none, boxes, strips };

constexpr EncoderKind encoder_for(const Signature& signature) noexcept {
  if (signature.aggregate == AggregateKind::custom) return EncoderKind::none;
  if (signature.predicate == PredicateKind::custom) {
    return signature.bounded ? EncoderKind::boxes : EncoderKind::none;
  }
  if (signature.is_box()) return EncoderKind::boxes;
  if (signature.columns == 2) return EncoderKind::strips;
  return signature.predicate == PredicateKind::ball ? EncoderKind::boxes : EncoderKind::none;
}

/// The smallest encoder that has room for its own description and a few knots a column.
constexpr std::size_t least_encoder_bytes(const Signature& signature) noexcept {
  return 1024 + 256 * signature.columns;
}

inline constexpr std::size_t column_features = 4;  // what the encoder says of each column of a box
inline constexpr std::size_t prior_features = 7;   // what it says of the whole query
inline constexpr std::size_t max_features = round_up(column_features * max_columns + prior_features, 4);
inline constexpr std::size_t row_bands = 8;  // intervals are calibrated for each band of predicted rows

/// The first bytes of every model.
struct Header {
  double rows = 0;            // NaN if the sketch was trained from answers alone
  Range answers{};            // what the aggregate can be
  double empty = 0;           // the answer over no rows
  double total = no_value;    // the answer over all rows, if known
  double center = 0;          // without an encoder, an answer is center + spread * the network's output
  double spread = 1;          //
  double confidence = 0;      // the coverage asked for
  double workload_width = 0;  //
  std::uint32_t workload_active = 0;
  std::uint32_t own_workload = 0;         // 1 if trained for the user's queries
  std::array<float, row_bands> factor{};  // scales the predicted error; negative if too few queries showed it
};

/// Where four plain features of a query lay in the trained workload, with a margin.
struct Envelope {
  float low[4];
  float high[4];
};

/// The same for four columns of a box, in their own units. The three traits of an active column are its lower
/// and upper bound, kept within the edges, and the width between them. A model's first such envelope follows
/// a 64-bit word, with a bit for each count of active columns that was trained.
struct [[gnu::may_alias]] BoxEnvelope {
  double edges[2][4];
  double low[3][4];
  double high[3][4];
};

/// The tree is stored in blocks of four levels, a cache line each. Only the root's block may have fewer.
inline constexpr std::size_t block_levels = 4;

NEUROSKETCH_INLINE constexpr std::size_t top_levels(std::size_t height) noexcept {
  return (height - 1) % block_levels + 1;
}

constexpr std::size_t tree_blocks(std::size_t height) noexcept {
  return height <= block_levels
             ? lesser<std::size_t>(height, 1)
             : tree_blocks(height - block_levels) + (std::size_t{1} << (height - block_levels));
}

/// The mean absolute error on test queries at the build, against which drift is measured. There is one for
/// each leaf, and one for the answers that need no network.
struct Baseline {
  double error = 0;
  double noise = 0;  // the standard error of that mean
};

/// Where the parts of a model lie. It depends on no instruction set.
struct Layout {
  Signature signature;
  Dimensions shape;
  EncoderKind encoder = EncoderKind::none;
  std::size_t plain_features = 0;  // the query's own numbers, scaled
  std::size_t features = 0;
  std::size_t feature_room = 0;   // features are written four at a time
  std::size_t tree_features = 0;  // the first ones, on which the tree may split
  std::size_t height = 0;
  Dimensions error_shape;  // a "leaf" of it serves an equal run of the tree's slots
  NetworkLayout network;
  NetworkLayout error;
  std::size_t ranges_at = 0;
  std::size_t scalings_at = 0;
  std::size_t sizes_at = 0;
  std::size_t envelope_at = 0;
  std::size_t baselines_at = 0;
  std::size_t splits_at = 0;
  std::size_t leaves_at = 0;
  std::size_t networks_at = 0;
  std::size_t errors_at = 0;
  std::size_t encoder_at = 0;
  std::size_t bytes = 0;

  constexpr Layout(const Signature& function, const Dimensions& dimensions)
      : signature(function), shape(dimensions) {
    const std::size_t columns = signature.columns;
    encoder = shape.encoder_bytes == 0 ? EncoderKind::none : encoder_for(signature);
    plain_features = signature.parameters + (signature.predicate == PredicateKind::rotated_rectangle ? 1 : 0);
    const bool encoded = encoder != EncoderKind::none;
    tree_features = encoded && signature.is_box() ? column_features * columns : plain_features;
    features = tree_features + (encoded ? prior_features : 0);
    feature_room = round_up(features, 4);
    // One level more than the leaves need, as in the paper, so that merging has a choice.
    height = shape.leaves == 1 ? 0 : std::bit_width(shape.leaves - 1) + 1;
    network = NetworkLayout(features, shape, 1);
    // An error network must cost well under the answer, so beside the smallest networks it has one layer.
    // With no encoder's features to go by, that takes more of them.
    error_shape = {lesser<std::size_t>(shape.leaves, 2), {16, 16}, 0, shape.weights};
    if (encoded && network.widest == unit_step) {
      error_shape = {error_shape.leaves, {16}};
    } else if (!encoded && shape.leaves >= 16 && network.bytes <= 2048) {
      error_shape = {lesser<std::size_t>(std::bit_floor(shape.leaves) / 2, 16), {16}};
    }
    error = NetworkLayout(features, error_shape, 2);

    bytes = sizeof(Header);
    const auto reserve = [this](std::size_t size, std::size_t alignment = 8) {
      const std::size_t at = round_up(bytes, alignment);
      bytes = at + size;
      return at;
    };
    ranges_at = reserve(2 * columns * sizeof(double));                 // every low end, then every high end
    scalings_at = reserve(2 * signature.parameters * sizeof(double));  // every centre, then every factor
    sizes_at = reserve(signature.predicate == PredicateKind::fixed_box ? columns * sizeof(double) : 0);
    envelope_at = reserve(signature.predicate == PredicateKind::box
                              ? sizeof(std::uint64_t) + (columns + 3) / 4 * sizeof(BoxEnvelope)
                              : (plain_features + 3) / 4 * sizeof(Envelope));
    baselines_at = reserve((shape.leaves + 1) * sizeof(Baseline));
    splits_at = reserve(tree_blocks(height) * line_bytes, line_bytes);
    leaves_at = reserve((std::size_t{1} << height) * sizeof(std::uint16_t));
    networks_at = reserve(shape.leaves * network.bytes, line_bytes);
    errors_at = reserve(error_shape.leaves * error.bytes);
    encoder_at = reserve(round_up(shape.encoder_bytes, line_bytes));
  }
};

/// Why a shape cannot serve a query function, or null if it can.
constexpr const char* shape_fault(const Signature& signature, const Dimensions& shape) noexcept {
  if (shape.leaves < 1 || shape.leaves > max_leaves) return "a shape has 1 to 4096 leaves";
  if (shape.layers() == 0) return "a shape has 1 to 24 layers";
  std::size_t units = 0;
  for (std::size_t l = 0; l < max_layers; ++l) {
    if (shape.widths[l] > max_width || (l >= shape.layers() && shape.widths[l] != 0)) {
      return "a layer has 1 to 512 units";
    }
    units += round_up(shape.widths[l], unit_step);
  }
  if (units > max_units) return "a network has at most 4096 units";
  if (shape.encoder_bytes != 0) {
    if (encoder_for(signature) == EncoderKind::none) return "this query function has no encoder";
    if (shape.encoder_bytes < least_encoder_bytes(signature)) {
      return "an encoder needs at least 1024 bytes and 256 for each column";
    }
  }
  if (shape.encoder_bytes > max_sketch_bytes || Layout(signature, shape).bytes > max_sketch_bytes) {
    return "a sketch has at most 256 MiB";
  }
  return nullptr;
}

}  // namespace detail
}  // namespace neurosketch

#pragma once

// Where the parts of a model lie in its one block of bytes. docs/format.md describes each part.

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/layout/dimensions.hpp"
#include "neurosketch/layout/model_header.hpp"
#include "neurosketch/query/signature.hpp"

namespace neurosketch::detail {

/// Whether the query is one of the library's own shapes in two columns, other than a box.
NEUROSKETCH_INLINE constexpr bool is_planar_shape(const Signature& signature) noexcept {
  return signature.columns == 2 && signature.traits().has_outline;
}

/// Whether a query function can have an encoder. A half-space in other than two columns, a predicate that
/// gives no bounding box and a user's aggregate leave all the work to the networks.
constexpr bool has_encoder(const Signature& signature) noexcept {
  if (signature.aggregate == AggregateKind::custom) return false;
  if (signature.custom_predicate()) return signature.bounded;
  return signature.traits().bounded || is_planar_shape(signature);
}

/// The smallest encoder that has room for its own description and a few knots a column.
constexpr std::size_t least_encoder_bytes(const Signature& signature) noexcept {
  return 1024 + 256 * signature.columns;
}

inline constexpr std::size_t column_features = 4;  // what the encoder says of each column of a box
inline constexpr std::size_t prior_features = 7;   // what it says of the whole query
inline constexpr std::size_t max_features = round_up(column_features * max_columns + prior_features, 4);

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

NEUROSKETCH_INLINE constexpr std::size_t tree_blocks(std::size_t height) noexcept {
  std::size_t blocks = lesser<std::size_t>(height, 1);
  for (; height > block_levels; height -= block_levels) blocks += std::size_t{1} << (height - block_levels);
  return blocks;
}

/// The mean absolute error on test queries at the build, against which drift is measured. There is one for
/// each leaf, and one for the answers that need no network.
struct Baseline {
  double error = 0;
  double noise = 0;  // the standard error of that mean
};

/// The inputs of a model's networks.
struct FeatureCounts {
  bool encoded = false;            // the shape has bytes for an encoder
  bool describes_columns = false;  // the encoder's features of each column stand in for the plain ones
  std::size_t plain_features = 0;  // the query's own numbers, scaled
  std::size_t tree_features = 0;   // the first ones, on which the tree may split
  std::size_t features = 0;
  std::size_t feature_room = 0;  // features are written four at a time

  constexpr FeatureCounts(const Signature& signature, const Dimensions& shape)
      : encoded(shape.encoder_bytes != 0),
        describes_columns(encoded && signature.is_box()),
        plain_features(signature.parameters + (signature.traits().has_angle ? 1 : 0)),
        tree_features(describes_columns ? column_features * signature.columns : plain_features),
        features(tree_features + (encoded ? prior_features : 0)),
        feature_room(round_up(features, 4)) {}
};

/// What a layout needs beyond the shape that the user chose. A file states these.
struct LayoutChoices {
  std::size_t height = 0;  // of the tree
  Dimensions error_shape;  // a "leaf" of it serves an equal run of the tree's slots

  constexpr bool operator==(const LayoutChoices&) const = default;
};

inline constexpr std::size_t max_height = 13;

/// One level more than the leaves need, as in the paper, so that merging has a choice. Files rely on this
/// rule.
NEUROSKETCH_INLINE constexpr std::size_t usual_height(std::size_t leaves) noexcept {
  return leaves <= 1 ? 0 : 65 - static_cast<std::size_t>(__builtin_clzll(leaves - 1));
}

/// The choices that files of format version 1 leave unsaid. A static sketch has a fixed size and must open
/// those files, so it keeps them too. Never change this: give a new rule a function of its own.
constexpr LayoutChoices version_1_choices(const Signature& signature, const Dimensions& shape) {
  const FeatureCounts inputs(signature, shape);
  const NetworkLayout network(inputs.features, shape, 1);
  const std::size_t height = usual_height(shape.leaves);
  // An error network must cost well under the answer, so beside the smallest networks it has one layer.
  // With no encoder's features to go by, that takes more of them.
  const std::size_t few = lesser<std::size_t>(shape.leaves, 2);
  if (inputs.encoded && network.widest == unit_step) return {height, {few, {16}}};
  if (!inputs.encoded && shape.leaves >= 16 && network.bytes <= 2048) {
    return {height, {lesser<std::size_t>(std::bit_floor(shape.leaves) / 2, 16), {16}}};
  }
  return {height, {few, {16, 16}, 0, shape.weights}};
}

/// Where the parts of a model lie. It depends on no instruction set.
struct Layout : FeatureCounts, LayoutChoices {
  Signature signature;
  Dimensions shape;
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
      : Layout(function, dimensions, version_1_choices(function, dimensions)) {}

  constexpr Layout(const Signature& function, const Dimensions& dimensions, const LayoutChoices& choices)
      : FeatureCounts(function, dimensions),
        LayoutChoices(choices),
        signature(function),
        shape(dimensions),
        network(features, shape, 1),
        error(features, error_shape, 2) {
    const std::size_t columns = signature.columns;
    bytes = sizeof(Header);
    const auto reserve = [this](std::size_t size, std::size_t alignment = 8) {
      const std::size_t at = round_up(bytes, alignment);
      bytes = at + size;
      return at;
    };
    ranges_at = reserve(2 * columns * sizeof(double));                 // every low end, then every high end
    scalings_at = reserve(2 * signature.parameters * sizeof(double));  // every centre, then every factor
    sizes_at = reserve(signature.traits().fixed_sizes ? columns * sizeof(double) : 0);
    envelope_at = reserve(signature.traits().open_sides
                              ? sizeof(std::uint64_t) + (columns + 3) / 4 * sizeof(BoxEnvelope)
                              : (plain_features + 3) / 4 * sizeof(Envelope));
    baselines_at = reserve((shape.leaves + 1) * sizeof(Baseline));
    splits_at = reserve(tree_blocks(height) * line_bytes, line_bytes);
    leaves_at = reserve((std::size_t{1} << height) * sizeof(std::uint16_t));
    networks_at = reserve(shape.leaves * network.bytes, line_bytes);
    errors_at = reserve(error_shape.leaves * error.bytes);
    encoder_at = reserve(round_up(shape.encoder_bytes, line_bytes));
  }

  /// Of a filter's model, which is all encoder: one block of `size` bytes, in which offsets lead to the rest.
  constexpr Layout(std::size_t size, const Signature& function)
      : FeatureCounts(function, {}),
        signature(function),
        shape{.leaves = 0, .encoder_bytes = size},
        bytes(size) {}

  [[nodiscard]] constexpr const LayoutChoices& choices() const noexcept { return *this; }
};

/// Where one aggregate's tree and its leaves' networks lie. A `Layout` has members of the same names.
struct LeavesLayout {
  std::size_t height = 0;
  std::size_t tree_features = 0;
  NetworkLayout network;
  std::size_t splits_at = 0;
  std::size_t leaves_at = 0;
  std::size_t networks_at = 0;
};

constexpr LeavesLayout leaves_layout(const Layout& layout) noexcept {
  return {layout.height,    layout.tree_features, layout.network,
          layout.splits_at, layout.leaves_at,     layout.networks_at};
}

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
    if (!has_encoder(signature)) return "this query function has no encoder";
    if (shape.encoder_bytes < least_encoder_bytes(signature)) {
      return "an encoder needs at least 1024 bytes and 256 for each column";
    }
  }
  if (shape.encoder_bytes > max_sketch_bytes || Layout(signature, shape).bytes > max_sketch_bytes) {
    return "a sketch has at most 256 MiB";
  }
  return nullptr;
}

}  // namespace neurosketch::detail

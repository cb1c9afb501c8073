#pragma once

// The first bytes of a sketch file, and a reader for each version of the format. docs/format.md describes
// every byte.

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/model/model.hpp"

namespace neurosketch::detail {

inline constexpr std::string_view file_magic = "\x89NSK\r\n\x1a\n";
/// The version that is written.
inline constexpr std::uint32_t file_version = 3;
/// C++ headers generated for version 1 assert this. Their words are still a valid model, so it stays 1.
inline constexpr std::uint32_t format_version = 1;

/// In place of a `PredicateKind`, it marks a filter sketch.
inline constexpr std::uint8_t filter_predicate = 255;

/// What version 2 says of the layout, in bytes that version 1 left zero.
struct StatedLayout {
  std::uint8_t height = 0;
  std::uint8_t error_weights = 0;
  std::uint16_t error_leaves = 0;
  std::array<std::uint16_t, 4> error_widths{};
  std::uint32_t reserved = 0;

  bool operator==(const StatedLayout&) const = default;
};

/// A checksum of these bytes follows, then the packed names, the model, and a checksum of all before it.
struct FileHeader {
  std::array<char, 8> magic{};
  std::uint32_t version = file_version;
  std::uint32_t names_bytes = 0;
  std::uint64_t model_bytes = 0;
  double quantile = 0;
  std::uint8_t predicate = 0;
  std::uint8_t aggregate = 0;
  std::uint8_t weights = 0;
  std::uint8_t bounded = 0;
  std::uint16_t columns = 0;
  std::uint16_t parameters = 0;
  std::uint32_t leaves = 0;
  std::uint32_t encoder_bytes = 0;
  std::array<std::uint16_t, max_layers> widths{};
  StatedLayout stated{};
};

// Two checksums: the header's own tells a damaged size from a truncated file.
inline constexpr std::size_t names_at = sizeof(FileHeader) + sizeof(std::uint32_t);
static_assert(names_at + sizeof(std::uint32_t) == file_frame_bytes);
static_assert(sizeof(Header) == 112 && sizeof(EncoderHeader) == 512 && sizeof(StripGrid) == 56 &&
                  sizeof(Axis) == 56,
              "these structs are part of the file format");

/// What differs between versions of the format.
struct VersionReader {
  /// The rest of the layout, for a signature and a shape that have been checked.
  LayoutChoices (*choices)(const StatedLayout&, const Signature&, const Dimensions&);
  /// Brings the model's bytes to today's form, before they are checked.
  void (*upgrade)(Model&);
};

namespace version_1 {

inline LayoutChoices choices(const StatedLayout& stated, const Signature& signature,
                             const Dimensions& shape) {
  if (stated != StatedLayout{}) throw Error("unknown predicate, aggregate, weight type or option");
  return version_1_choices(signature, shape);
}

inline void upgrade(Model& model) { model.name_encoder(version_1_encoder(model.layout)); }

}  // namespace version_1

namespace version_2 {

inline StatedLayout stated(const LayoutChoices& choices) {
  StatedLayout result{.height = static_cast<std::uint8_t>(choices.height),
                      .error_weights = static_cast<std::uint8_t>(choices.error_shape.weights),
                      .error_leaves = static_cast<std::uint16_t>(choices.error_shape.leaves)};
  for (std::size_t l = 0; l < choices.error_shape.layers(); ++l)
    result.error_widths.at(l) = static_cast<std::uint16_t>(choices.error_shape.widths[l]);
  return result;
}

inline LayoutChoices choices(const StatedLayout& stated, const Signature& signature,
                             const Dimensions& /*shape*/) {
  LayoutChoices result{
      stated.height, {.leaves = stated.error_leaves, .weights = static_cast<Weights>(stated.error_weights)}};
  for (std::size_t l = 0; l < stated.error_widths.size(); ++l)
    result.error_shape.widths[l] = stated.error_widths[l];
  if (stated.height > max_height || result.error_shape.weights > Weights::f16 || stated.reserved != 0 ||
      shape_fault(signature, result.error_shape) != nullptr) {
    throw Error("impossible sizes: the tree's height or the error networks' shape");
  }
  return result;
}

inline void upgrade(Model& /*model*/) {}

}  // namespace version_2

inline VersionReader reader_of(std::uint32_t version) {
  if (version == 1) return {version_1::choices, version_1::upgrade};
  // Version 3 lets a filter have leaves, in bytes that version 2 left zero, and one more name.
  if (version == 2 || version == 3) return {version_2::choices, version_2::upgrade};
  throw Error("expected format version 1 to " + std::to_string(file_version) + ", found " +
              std::to_string(version) + "; the file is damaged or from a newer release");
}

}  // namespace neurosketch::detail

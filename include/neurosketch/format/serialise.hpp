#pragma once

// A model to and from the bytes of a sketch file.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/filter/companion.hpp"
#include "neurosketch/format/sealed_bytes.hpp"
#include "neurosketch/format/validate.hpp"
#include "neurosketch/format/versions.hpp"
#include "neurosketch/model/remembered.hpp"

namespace neurosketch::detail {

inline std::string framed(FileHeader header, const std::string& names, const Byte* model) {
  file_magic.copy(header.magic.data(), header.magic.size());
  std::string bytes(reinterpret_cast<const char*>(&header), sizeof(header));
  append_checksum(bytes);
  bytes += names;
  bytes.append(reinterpret_cast<const char*>(model), header.model_bytes);
  append_checksum(bytes);
  return bytes;
}

inline std::string serialise(const Model& model) {
  if (model.function.is_filter())
    return framed({.model_bytes = model.layout.bytes, .predicate = filter_predicate}, "", model.data());
  const Signature& signature = model.layout.signature;
  const Dimensions& shape = model.layout.shape;
  const std::string names = model.packed_names();
  if (names.size() > max_name_bytes) throw Error("expected at most 1 MiB of column names");
  FileHeader header{.names_bytes = static_cast<std::uint32_t>(names.size()),
                    .model_bytes = model.layout.bytes,
                    .quantile = signature.quantile,
                    .predicate = static_cast<std::uint8_t>(signature.predicate),
                    .aggregate = static_cast<std::uint8_t>(signature.aggregate),
                    .weights = static_cast<std::uint8_t>(shape.weights),
                    .bounded = static_cast<std::uint8_t>(signature.bounded),
                    .columns = static_cast<std::uint16_t>(signature.columns),
                    .parameters = static_cast<std::uint16_t>(signature.parameters),
                    .leaves = static_cast<std::uint32_t>(shape.leaves),
                    .encoder_bytes = static_cast<std::uint32_t>(shape.encoder_bytes),
                    .stated = version_2::stated(model.layout)};
  for (std::size_t l = 0; l < max_layers; ++l) header.widths[l] = static_cast<std::uint16_t>(shape.widths[l]);
  return framed(header, names, model.data());
}

inline Layout layout_in(const FileHeader& header) {
  const Signature signature = {
      static_cast<PredicateKind>(header.predicate), header.columns, header.parameters, header.bounded != 0,
      static_cast<AggregateKind>(header.aggregate), header.quantile};
  const bool custom = signature.custom_predicate();
  if (signature.traits().kind != signature.predicate || signature.aggregate > AggregateKind::custom ||
      header.weights > static_cast<std::uint8_t>(Weights::f16) || header.bounded > (custom ? 1 : 0)) {
    throw Error("unknown predicate, aggregate, weight type or option");
  }
  if (header.columns < 1 || header.columns > max_columns || header.parameters < 1 ||
      header.parameters > max_parameters ||
      (!custom && header.parameters != parameters_for(signature.predicate, header.columns))) {
    throw Error("impossible sizes: " + std::to_string(header.columns) + " columns and " +
                std::to_string(header.parameters) + " numbers a query");
  }
  Dimensions shape{header.leaves, {}, header.encoder_bytes, static_cast<Weights>(header.weights)};
  for (std::size_t l = 0; l < max_layers; ++l) shape.widths[l] = header.widths[l];
  if (const char* fault = shape_fault(signature, shape))
    throw Error(std::string("impossible sizes: ") + fault);
  const Layout layout(signature, shape, reader_of(header.version).choices(header.stated, signature, shape));
  if (header.model_bytes != layout.bytes || layout.bytes > max_sketch_bytes ||
      header.names_bytes > max_name_bytes) {
    throw Error("impossible sizes: expected a model of " + std::to_string(layout.bytes) +
                " bytes and at most 1 MiB of names, found " + std::to_string(header.model_bytes) + " and " +
                std::to_string(header.names_bytes));
  }
  return layout;
}

/// Of at least `names_at` bytes.
inline bool holds_filter(std::string_view bytes) noexcept {
  const auto header = peek<FileHeader>(bytes_of(bytes));
  return header.version >= 2 && header.predicate == filter_predicate;
}

/// Checks the first `names_at` bytes of a file, and returns the size that the whole must have.
inline std::size_t declared_size(std::string_view bytes) {
  if (bytes.substr(0, file_magic.size()) != file_magic.substr(0, bytes.size())) {
    throw Error("not a sketch file: it does not start with the magic number");
  }
  if (bytes.size() < names_at) {
    throw Error("truncated: expected at least " + std::to_string(names_at) + " bytes, found " +
                std::to_string(bytes.size()));
  }
  const auto header = peek<FileHeader>(bytes_of(bytes));
  reader_of(header.version);  // a newer format may put its checksum elsewhere
  require_checksum(bytes.substr(0, names_at), "header");
  if (!holds_filter(bytes)) return file_frame_bytes + header.names_bytes + layout_in(header).bytes;
  require_sound(header.names_bytes == 0 && header.model_bytes <= max_sketch_bytes,
                "impossible sizes: those of a filter sketch");
  return file_frame_bytes + header.model_bytes;
}

inline void require_whole(std::string_view bytes) {
  if (const std::size_t size = declared_size(bytes); bytes.size() < size) {
    throw Error("truncated: expected " + std::to_string(size) + " bytes, found " +
                std::to_string(bytes.size()));
  } else if (bytes.size() > size) {
    throw Error("too long: expected " + std::to_string(size) + " bytes, found more");
  }
  require_checksum(bytes, "sketch");
}

inline FilterSketch parse_filter(std::string_view bytes) {
  require_whole(bytes);
  if (!holds_filter(bytes))
    throw Error("expected the sketch of a filter, found that of a box or another shape");
  return FilterSketch(filter_model(bytes_of(bytes) + names_at, bytes.size() - file_frame_bytes));
}

inline Model parse(std::string_view bytes) {
  require_whole(bytes);
  if (holds_filter(bytes)) {
    throw Error("expected the sketch of a box or another shape, found " + parse_filter(bytes).type_name() +
                ", which also loads as a FilterSketch");
  }
  const auto header = peek<FileHeader>(bytes_of(bytes));
  const Layout layout = layout_in(header);
  const Byte* const data = bytes_of(bytes) + names_at + header.names_bytes;
  auto names = unpack_names(bytes.substr(names_at, header.names_bytes));
  const std::size_t least_names = header.columns + extra_names;
  if (names.size() < least_names || names.size() > least_names + 1)
    throw Error("impossible sizes: the names do not fill their block");
  std::string remembered = names.size() > least_names ? names.back() : "";
  Function function{.signature = layout.signature,
                    .custom_predicate = names[header.columns + 1],
                    .custom_aggregate = names[header.columns + 2],
                    .empty = peek<Header>(data).empty};
  for (std::size_t c = 0; layout.signature.traits().fixed_sizes && c < header.columns; ++c) {
    function.size.push_back(peek<double>(data + layout.sizes_at, c));
  }
  function.validate();
  names.resize(header.columns + 1);
  Model model(std::move(function), layout, std::move(names));
  model.remembered = std::move(remembered);
  std::memcpy(model.data(), data, layout.bytes);
  reader_of(header.version).upgrade(model);
  ModelChecker(model).check();
  Remembered::from(model.remembered);
  unmeasured_rows_sketch(model);
  return model;
}

}  // namespace neurosketch::detail

#pragma once

// A box's sketch of `count(m)` leaves out the rows that lack m, and SQL's `count(*)` takes them. So it
// carries a companion: a small filter sketch that counts those rows. Its bytes end the encoder's, and their
// number follows them.

#include <cstddef>
#include <cstdint>
#include <optional>

#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/model/model.hpp"

namespace neurosketch::detail {

constexpr bool may_have_companion(const Signature& signature) noexcept {
  return signature.aggregate == AggregateKind::count && signature.traits().open_sides;
}

/// Nothing if the sketch has no use or no room for one. It has the sketch's columns, and answers
/// `Statistic{}`.
inline std::optional<FilterSketch> unmeasured_rows_sketch(const Model& model) {
  if (!model.has(TableFlags::companion)) return std::nullopt;
  constexpr const char* fault = "the sketch of the rows with no measure is impossible";
  const std::size_t room = model.layout.shape.encoder_bytes;
  require_sound(room >= sizeof(std::uint32_t), fault);
  const Byte* const end = model.data() + model.layout.encoder_at + room - sizeof(std::uint32_t);
  const auto bytes = peek<std::uint32_t>(end);
  require_sound(bytes <= room - sizeof(std::uint32_t), fault);
  FilterSketch companion(filter_model(end - bytes, bytes));
  require_sound(companion.columns().size() == model.layout.signature.columns && companion.answers({}), fault);
  return companion;
}

}  // namespace neurosketch::detail

#pragma once

// A sketch of any shape, and its conversion to and from a static type.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/model/remembered.hpp"
#include "neurosketch/model/static_sketch.hpp"
#include "neurosketch/model/type_name.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// A sketch of any shape, as files and the trainer hold it.
class Model {
 public:
  /// An all-zero model. `column_names` are the predicate columns, then the measure.
  Model(Function what, const Layout& parts, std::vector<std::string> column_names)
      : function(std::move(what)),
        layout(parts),
        names(std::move(column_names)),
        lines_(layout.bytes / line_bytes) {}

  [[nodiscard]] const Byte* data() const noexcept { return reinterpret_cast<const Byte*>(lines_.data()); }
  [[nodiscard]] Byte* data() noexcept { return reinterpret_cast<Byte*>(lines_.data()); }
  [[nodiscard]] Header header() const noexcept { return peek<Header>(data()); }
  [[nodiscard]] DynamicSpec spec() const noexcept {
    return {layout, function.bounding_box, function.contains};
  }

  void name_encoder(EncoderKind kind) noexcept { poke(data() + offsetof(Header, encoder), 0, kind); }

  /// Whether it has one of the `TableFlags`.
  [[nodiscard]] bool has(std::uint8_t flag) const noexcept { return (header().table & flag) != 0; }

  /// A level of `NetworkReach`.
  [[nodiscard]] std::uint8_t reach() const noexcept { return header().table >> TableFlags::reach_at; }
  void set_reach(std::uint8_t level) noexcept {
    data()[offsetof(Header, table)] ^= static_cast<Byte>((reach() ^ level) << TableFlags::reach_at);
  }

  [[nodiscard]] std::string packed_names() const { return names_with(remembered); }

  /// The same for a static type, in which long names crowd out the columns' types.
  [[nodiscard]] std::string static_names() const {
    const Remembered kept = Remembered::from(remembered);
    std::string packed = names_with(kept.packed());
    if (packed.size() <= name_capacity(layout.signature.columns)) return packed;
    return names_with(Remembered{kept.missing, kept.workload}.packed());
  }

  Function function;
  Layout layout;
  std::vector<std::string> names;
  /// What `check` and `refresh` need of its build; see model/remembered.hpp. It is packed as one more name.
  std::string remembered;
  /// How training calls the encoder, which need not be one of `Encoders`. Serving does not use it.
  EncodeFunction encode = nullptr;
  bool tuned = false;  // the encoder has learned from the training queries

 private:
  [[nodiscard]] std::string names_with(const std::string& memory) const {
    std::vector<std::string> all = names;
    all.push_back(function.custom_predicate);
    all.push_back(function.custom_aggregate);
    if (!memory.empty()) all.push_back(memory);
    return pack_names(all);
  }

  struct alignas(line_bytes) Line {
    std::array<Byte, line_bytes> bytes;
  };
  std::vector<Line> lines_;
};

/// Why a model's names do not fit a static sketch; empty if they do.
inline std::string names_fault(std::size_t packed_bytes, std::size_t columns) {
  if (packed_bytes <= name_capacity(columns)) return {};
  return "a static sketch has room for " + std::to_string(name_capacity(columns)) +
         " bytes of column names, found " + std::to_string(packed_bytes) + "; shorten them";
}

/// Throws if the model is of another type.
template <StaticSketch S>
std::unique_ptr<S> to_static(const Model& model) {
  constexpr const Layout& layout = S::Spec::layout;
  const Function expected = function_of<typename S::Query, typename S::Reduction>();
  if (!expected.same_as(model.function) || layout.shape != model.layout.shape) {
    throw Error("expected " + type_name(expected, layout.shape) + ", found " +
                type_name(model.function, model.layout.shape));
  }
  if (layout.choices() != model.layout.choices()) {
    throw Error("its tree or its error networks are not those of a static type: load it as a DynamicSketch");
  }
  const std::string names = model.static_names();
  if (const auto fault = names_fault(names.size(), S::Query::columns); !fault.empty()) throw Error(fault);
  auto sketch = std::make_unique<S>(FromWords{});
  std::memcpy(SketchAccess::bytes(*sketch), model.data(), layout.bytes);
  std::memcpy(SketchAccess::bytes(*sketch) + layout.bytes, names.data(), names.size());
  return sketch;
}

template <StaticSketch S>
Model to_model(const S& sketch) {
  std::vector<std::string> names;
  for (std::size_t c = 0; c < S::Query::columns; ++c) names.emplace_back(sketch.column_name(c));
  names.emplace_back(sketch.measure_name());
  Model model(function_of<typename S::Query, typename S::Reduction>(), S::Spec::layout, std::move(names));
  std::memcpy(model.data(), SketchAccess::bytes(sketch), model.layout.bytes);
  if (model.header().encoder == EncoderKind::unstated) model.name_encoder(version_1_encoder(model.layout));
  // A static sketch's room for names ends in zeros, which read as an empty name.
  const Byte* const packed = SketchAccess::bytes(sketch) + model.layout.bytes;
  constexpr std::size_t count = S::Query::columns + extra_names;
  if (names_end(packed, count) + sizeof(std::uint32_t) <= name_capacity(S::Query::columns))
    model.remembered = name_at(packed, count);
  return model;
}

}  // namespace neurosketch::detail

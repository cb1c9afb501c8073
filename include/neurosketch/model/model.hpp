#pragma once

#include <array>
#include <cstddef>
#include <cstring>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/model/static_sketch.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// A sketch of any shape, as files and the trainer hold it.
class Model {
 public:
  /// An all-zero model. `column_names` are the predicate columns, then the measure.
  Model(Function what, const Dimensions& shape, std::vector<std::string> column_names)
      : function(std::move(what)),
        layout(function.signature, shape),
        names(std::move(column_names)),
        lines_(layout.bytes / line_bytes) {}

  [[nodiscard]] const Byte* data() const noexcept { return reinterpret_cast<const Byte*>(lines_.data()); }
  [[nodiscard]] Byte* data() noexcept { return reinterpret_cast<Byte*>(lines_.data()); }
  [[nodiscard]] Header header() const noexcept { return peek<Header>(data()); }
  [[nodiscard]] DynamicSpec spec() const noexcept { return {layout, function.bounding_box}; }

  [[nodiscard]] std::string packed_names() const {
    std::vector<std::string> all = names;
    all.push_back(function.custom_predicate);
    all.push_back(function.custom_aggregate);
    return pack_names(all);
  }

  Function function;
  Layout layout;
  std::vector<std::string> names;

 private:
  struct alignas(line_bytes) Line {
    std::array<Byte, line_bytes> bytes;
  };
  std::vector<Line> lines_;
};

inline std::string shape_type_name(const Dimensions& shape) {
  std::string text = "ns::Shape<" + std::to_string(shape.leaves) + ", ns::Layers<";
  for (std::size_t l = 0; l < shape.layers(); ++l)
    text.append(l == 0 ? "" : ", ") += std::to_string(shape.widths[l]);
  return text + ">, " + std::to_string(shape.encoder_bytes) +
         (shape.weights == Weights::f32 ? ", ns::Weights::f32>" : ", ns::Weights::f16>");
}

/// The C++ type of a sketch, with `ns` for the namespace. What only the user's code can name is in quotes.
inline std::string type_name(const Function& function, const Dimensions& shape) {
  const Signature& signature = function.signature;
  const std::string columns = std::to_string(signature.columns);
  std::string text = "ns::Sketch<";
  switch (signature.predicate) {
    case PredicateKind::box: text += "ns::Box<" + columns + ">"; break;
    case PredicateKind::ball:
      text += signature.columns == 2 ? "ns::Circle" : "ns::Ball<" + columns + ">";
      break;
    case PredicateKind::half_space: text += "ns::HalfSpace<" + columns + ">"; break;
    case PredicateKind::rotated_rectangle: text += "ns::RotatedRectangle"; break;
    case PredicateKind::fixed_box:
      text += "ns::FixedBox<Size /*";
      for (const double side : function.size) text.append(" ") += number_text(side);
      text += " */>";
      break;
    case PredicateKind::custom: text += in_quotes(function.custom_predicate); break;
  }
  std::string aggregate = function.aggregate_name();
  if (signature.aggregate == AggregateKind::custom) {
    text.append(", ") += in_quotes(aggregate);
  } else if (aggregate.starts_with("quantile")) {
    unsigned long whole = 100;
    const auto parts = [&] {
      return static_cast<unsigned long>(__builtin_round(signature.quantile * whole));
    };
    while (whole < 1'000'000'000 && static_cast<double>(parts()) / whole != signature.quantile) whole *= 10;
    text += ", ns::Quantile<" + std::to_string(parts()) + ", " + std::to_string(whole) + ">";
  } else {
    aggregate[0] = static_cast<char>(aggregate[0] - 'a' + 'A');
    text += ", ns::" + aggregate;
  }
  return text + ", " + shape_type_name(shape) + ">";
}

/// Why a model's names do not fit a static sketch; empty if they do.
inline std::string names_fault(std::size_t packed_bytes, std::size_t columns) {
  if (packed_bytes <= name_capacity(columns)) return {};
  return "a static sketch has room for " + std::to_string(name_capacity(columns)) +
         " bytes of column names, found " + std::to_string(packed_bytes) + "; shorten them";
}

/// `source` starts the message if the model is of another type.
template <StaticSketch S>
std::unique_ptr<S> to_static(const Model& model, const std::string& source) {
  constexpr const Layout& layout = S::Spec::layout;
  const Function expected = function_of<typename S::Query, typename S::Reduction>();
  if (!expected.same_as(model.function) || layout.shape != model.layout.shape) {
    throw Error(source + "expected " + type_name(expected, layout.shape) + ", found " +
                type_name(model.function, model.layout.shape));
  }
  const std::string names = model.packed_names();
  if (const auto fault = names_fault(names.size(), S::Query::columns); !fault.empty())
    throw Error(source + fault);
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
  Model model(function_of<typename S::Query, typename S::Reduction>(), S::Spec::layout.shape,
              std::move(names));
  std::memcpy(model.data(), SketchAccess::bytes(sketch), model.layout.bytes);
  return model;
}

}  // namespace neurosketch::detail

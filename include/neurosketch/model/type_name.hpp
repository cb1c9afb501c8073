#pragma once

// The C++ type of a sketch as text, for error messages, reports and generated headers.

#include <cstddef>
#include <string>

#include "neurosketch/layout/dimensions.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

inline std::string shape_type_name(const Dimensions& shape) {
  std::string text = "ns::Shape<" + std::to_string(shape.leaves) + ", ns::Layers<";
  for (std::size_t l = 0; l < shape.layers(); ++l)
    text.append(l == 0 ? "" : ", ") += std::to_string(shape.widths[l]);
  return text + ">, " + std::to_string(shape.encoder_bytes) +
         (shape.weights == Weights::f32 ? ", ns::Weights::f32>" : ", ns::Weights::f16>");
}

/// Of a built-in aggregate.
inline std::string aggregate_type_name(AggregateKind kind, double quantile) {
  std::string name = name_of(kind, quantile);
  if (!name.starts_with("quantile")) {
    name[0] = static_cast<char>(name[0] - 'a' + 'A');
    return "ns::" + name;
  }
  unsigned long whole = 100;
  const auto parts = [&] { return static_cast<unsigned long>(__builtin_round(quantile * whole)); };
  while (whole < 1'000'000'000 && static_cast<double>(parts()) / whole != quantile) whole *= 10;
  return "ns::Quantile<" + std::to_string(parts()) + ", " + std::to_string(whole) + ">";
}

/// The C++ type of a sketch, with `ns` for the namespace. What only the user's code can name is in quotes.
inline std::string type_name(const Function& function, const Dimensions& shape) {
  const Signature& signature = function.signature;
  std::string text = "ns::Sketch<";
  text += signature.custom_predicate() ? in_quotes(function.custom_predicate)
                                       : with_facts(signature.predicate, [&](auto facts) {
                                           return facts.type_name(signature.columns, function.size);
                                         });
  text.append(", ") += signature.aggregate == AggregateKind::custom
                           ? in_quotes(function.custom_aggregate)
                           : aggregate_type_name(signature.aggregate, signature.quantile);
  return text + ", " + shape_type_name(shape) + ">";
}

}  // namespace neurosketch::detail

#pragma once

// All that SQL reads of a box sketch's model beyond its public calls.

#include <cstddef>
#include <optional>
#include <set>
#include <span>

#include "neurosketch/filter/companion.hpp"
#include "neurosketch/model/dynamic_sketch.hpp"

namespace neurosketch::detail::sql {

/// Throws unless SQL can ask it.
inline Statistic statistic_of(const Model& model) {
  const Function& function = model.function;
  if (function.signature.predicate != PredicateKind::box)
    throw Error("SQL needs a sketch of a box or a filter, found one of " +
                in_quotes(function.predicate_name()));
  if (function.signature.aggregate == AggregateKind::custom)
    throw Error("SQL needs a sketch of a built-in aggregate, found one of " +
                in_quotes(function.aggregate_name()));
  return {function.signature.aggregate, function.signature.quantile};
}

struct BoxModel {
  const Model& model;
  Header header = model.header();
  std::optional<FilterSketch> companion = unmeasured_rows_sketch(model);

  [[nodiscard]] bool has_missing(std::size_t column) const noexcept {
    const MissingCells cells(model.layout, model.data());
    return cells.any() && cells.in(column);
  }

  /// The values of a column, ascending, if the encoder has a knot for every one.
  [[nodiscard]] std::optional<std::set<double>> values(std::size_t column) const {
    if (!has_axes()) return std::nullopt;
    const Byte* const encoder = model.data() + model.layout.encoder_at;
    const Axis& axis = view<Axis>(encoder + axes_at + column * sizeof(Axis));
    std::set<double> knots;
    for (std::size_t k = 0; k < axis.knots; ++k) {
      if (encoder[axis.single_at + k] == 0) return std::nullopt;
      knots.insert(peek<double>(encoder + axis.values_at, k));
    }
    if (has_missing(column)) knots.erase(missing_stand_in);
    return knots;
  }

  /// Whether `prior` has the rows of any box that leaves some out.
  [[nodiscard]] bool counts_rows() const noexcept { return has_axes() && header.apart_rows == 0; }

  [[nodiscard]] Prior prior(std::span<const double> box) const noexcept {
    ShapeReader<NEUROSKETCH_ISA, DynamicSpec>::Features features;
    return ShapeReader<NEUROSKETCH_ISA, DynamicSpec>(model.spec(), model.data())
        .encode<Detail::features>(box.data(), features);
  }

  [[nodiscard]] bool has_axes() const noexcept {
    return header.encoder == EncoderKind::grids || header.encoder == EncoderKind::mixture;
  }
};

}  // namespace neurosketch::detail::sql

#pragma once

// The mixture's bytes, and the checks on them. They lie among those of a grid encoder, whose grid lines are
// its bins.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/validate.hpp"
#include "neurosketch/simd/shorts.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t max_components = 1024;  // bounds a query's time, and its stack
inline constexpr std::size_t max_bins = 255;         // of one column
inline constexpr std::size_t measure_bins = 32;      // of equal rank, for quantiles
inline constexpr std::size_t measure_steps = 128;    // between the stored values of the measure

/// What a component says of the measure.
enum class MeasureModel : std::uint8_t {
  none,
  moments,   // a mean that is linear in each column's place, and a variance
  quantiles  // a distribution over `measure_bins`
};

NEUROSKETCH_INLINE constexpr MeasureModel measure_model(const Signature& signature) noexcept {
  if (signature.aggregate == AggregateKind::count) return MeasureModel::none;
  return signature.aggregate == AggregateKind::quantile ? MeasureModel::quantiles : MeasureModel::moments;
}

/// A table is a signed byte for each component, at its `byte_position`. The table of a grid line holds the
/// share of each component's rows below that line, from -128 for none to 127 for all.
struct [[gnu::may_alias]] MixtureHeader {
  std::uint32_t components = 0;  // a multiple of `byte_block`
  std::uint32_t floats_at = 0;   // the arrays of `ComponentFloat`
  std::uint32_t tables_at = 0;   // a table of -128s, one of 127s, and then the others
  std::uint32_t values_at = 0;   // for quantiles, `measure_steps + 1` doubles at even ranks of the measure
  // For each column, the table of its second line. Then, for moments, that of the first column's slopes; for
  // quantiles, that of the measure's second line.
  std::uint16_t first_table[max_columns + 4] = {};
};

/// Each is a float for each component, with the measure centred and in spreads. COUNT and quantiles have the
/// first.
enum ComponentFloat : std::size_t {
  component_rows,
  component_mean,
  component_slope,
  component_variance,
  component_floats
};

/// The header follows the directory of the grids over two columns.
NEUROSKETCH_INLINE constexpr std::size_t mixture_header_at(std::size_t columns) noexcept {
  return round_up(directory_at(columns) + 4 * grid_count(columns, 2), 8);
}

/// The table of one of a column's `lines` lines. All columns share those of their first and their last.
NEUROSKETCH_INLINE std::size_t table_of(std::size_t first_table, std::size_t line,
                                        std::size_t lines) noexcept {
  // Bounds fall in the outer bins too often for a branch.
  const std::size_t inner = opaque_index(std::size_t{0} - (line - 1 < lines - 2 ? 1 : 0));
  return ((first_table + line - 1) & inner) | opaque_index<std::size_t>(line + 1 == lines ? 1 : 0);
}

/// The level at which a quantile of this many rows is expected: the least of n rows lies above 1 / (n + 1) of
/// their distribution.
NEUROSKETCH_INLINE float quantile_level(double quantile, float rows) noexcept {
  const float count = greater(rows, 1.0F);
  return (static_cast<float>(quantile) * (count - 1) + 1) / (count + 1);
}

inline void validate_measure_values(const Byte* values) {
  for (std::size_t i = 0; i < measure_steps; ++i) {
    const double rise = peek<double>(values, i + 1) - peek<double>(values, i);
    require_sound(rise >= 0 && is_finite(rise), "the mixture is impossible");
  }
}

inline void validate_mixture(const Layout& layout, const Byte* encoder) {
  constexpr const char* fault = "the mixture is impossible";
  const std::size_t columns = layout.signature.columns;
  const MeasureModel measure = measure_model(layout.signature);
  require_sound(peek<EncoderHeader>(encoder).arity == 2, fault);
  require_inside(layout, mixture_header_at(columns), 1, sizeof(MixtureHeader));
  const auto header = peek<MixtureHeader>(encoder + mixture_header_at(columns));
  require_sound(
      header.components > 0 && header.components <= max_components && header.components % byte_block == 0,
      fault);
  const auto require_tables = [&](std::size_t first, std::size_t count) {
    require_inside(layout, header.tables_at, static_cast<double>(greater<std::size_t>(first + count, 2)),
                   header.components);
  };
  for (std::size_t c = 0; c < columns; ++c)
    require_tables(header.first_table[c], peek<Axis>(encoder + axes_at, c).lines - 2);
  if (measure != MeasureModel::none)
    require_tables(header.first_table[columns],
                   measure == MeasureModel::moments ? columns : measure_bins - 1);
  const std::size_t floats =
      header.components * (measure == MeasureModel::moments ? std::size_t{component_floats} : 1);
  require_inside(layout, header.floats_at, static_cast<double>(floats), sizeof(float));
  for (std::size_t i = 0; i < floats; ++i)
    require_sound(is_finite(peek<float>(encoder + header.floats_at, i)), fault);
  if (measure != MeasureModel::quantiles) return;
  require_inside(layout, header.values_at, measure_steps + 1, sizeof(double));
  validate_measure_values(encoder + header.values_at);
}

}  // namespace neurosketch::detail

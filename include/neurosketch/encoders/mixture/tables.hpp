#pragma once

// The mixture's bytes, and the checks on them. They lie among those of a grid encoder, whose grid lines are
// its bins.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/validate.hpp"
#include "neurosketch/encoders/mixture/error_tables.hpp"
#include "neurosketch/simd/shorts.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t max_components = 1024;  // bounds a query's time, and its stack
inline constexpr std::size_t max_bins = 255;         // of one column
inline constexpr std::size_t measure_bins = 32;      // of equal rank, for quantiles
inline constexpr std::size_t measure_steps = 128;    // between the stored values of the measure
// A filter may also have the measure at half of the first step's rank, a quarter and so on, and likewise in
// the last.
inline constexpr std::size_t tail_steps = 16;

/// A place among a column's lines is a whole number, in which a bin is this long.
inline constexpr std::uint32_t whole_bin = 1U << 20U;

/// Stands in a mixture's axis for the float place of a knot. A value up to that knot, and above the one
/// before, lies short of `place` by its distance from the knot times a slope. The last ramp is for values
/// past every knot.
struct Ramp {
  std::uint32_t place = 0;
  std::uint32_t slope = 0;  // the top half of a double; 0 after a cell of one value

  [[nodiscard]] double drop(double distance) const noexcept {
    return __builtin_bit_cast(double, std::uint64_t{slope} << 32U) * distance;
  }
};

/// What a component says of the measure.
enum class MeasureModel : std::uint8_t {
  none,
  moments,   // a mean that is linear in each column's place, and a variance
  quantiles  // a distribution over `measure_bins`
};

NEUROSKETCH_INLINE constexpr MeasureModel measure_model(AggregateKind kind) noexcept {
  if (kind == AggregateKind::count) return MeasureModel::none;
  return kind == AggregateKind::quantile ? MeasureModel::quantiles : MeasureModel::moments;
}

/// A table is a signed byte for each component, at its `byte_position`. The table of a grid line holds the
/// share of each component's rows below that line, from -128 for none to 127 for all.
struct [[gnu::may_alias]] MixtureHeader {
  std::uint32_t components = 0;  // a multiple of `byte_block`
  std::uint32_t floats_at = 0;   // the arrays of `ComponentFloat`
  std::uint32_t tables_at = 0;
  std::uint32_t values_at = 0;  // for quantiles, `measure_steps + 1` doubles at even ranks of the measure
  // For each column, the table of its first line. Then, for moments, that of the first column's slopes; for
  // quantiles, that of the measure's first line.
  std::uint16_t first_table[max_columns + 3] = {};
  // 1 from format version 3 on: it has whole weights, error tables for error networks, and a filter's
  // lookups.
  std::uint8_t quick = 0;
  std::uint8_t looked_up = 0;  // 1 if a filter's every number has slots, and snaps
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

/// A quick mixture has the same again as 16-bit numbers, in which a count, sum or mean takes far fewer steps.
/// Each is times the component's rows. COUNT and quantiles have only the first kind.
enum WholeWeight : std::size_t { whole_rows, whole_mean, whole_slope, whole_variance, whole_weights };

/// Whether those can answer an aggregate.
NEUROSKETCH_INLINE constexpr bool has_whole_sums(AggregateKind kind) noexcept {
  return kind <= AggregateKind::avg;
}

/// Where they lie, by their distance back from the floats. Nearest are the rows, so that a count need not
/// know of the rest. Before them is a cache line that starts with a float for each kind's unit, where the
/// slope has the mean's. Before that are the other kinds, block by block.
struct WholeWeightsAt {
  static constexpr std::size_t block_bytes = byte_block * sizeof(std::int16_t);  // of one kind
  static constexpr std::size_t moments_stride = (whole_weights - 1) * block_bytes;

  NEUROSKETCH_INLINE constexpr explicit WholeWeightsAt(std::size_t components) noexcept
      : rows(components * sizeof(std::int16_t)),
        units(rows + line_bytes),
        moments(units + (whole_weights - 1) * rows) {}

  /// That they take in all.
  [[nodiscard]] constexpr std::size_t bytes(bool has_moments) const noexcept {
    return has_moments ? moments : units;
  }

  std::size_t rows;
  std::size_t units;
  std::size_t moments;
};

/// Checks all that a quick mixture has before its floats.
inline void validate_whole_weights(const Byte* data, const MixtureHeader& header, bool moments) {
  const WholeWeightsAt back(header.components);
  require_sound(header.floats_at >= back.bytes(moments), "a table reaches past the sketch's start");
  for (std::size_t w = 0; w < whole_weights; ++w)
    require_sound(is_finite(peek<float>(data + header.floats_at - back.units, w)), "a weight is not finite");
}

/// The header follows the directory of the grids over two columns.
NEUROSKETCH_INLINE constexpr std::size_t mixture_header_at(std::size_t columns) noexcept {
  return round_up(directory_at(columns) + 4 * grid_count(columns, 2), 8);
}

/// If a box's mixture has error tables, its header is followed by a float for the rows under which an answer
/// is probably empty, by a float for each column with the share of its bins that one step of a place is, and
/// then by those tables.
NEUROSKETCH_INLINE constexpr std::size_t least_rows_at(std::size_t columns) noexcept {
  return mixture_header_at(columns) + sizeof(MixtureHeader);
}
NEUROSKETCH_INLINE constexpr std::size_t place_shares_at(std::size_t columns) noexcept {
  return least_rows_at(columns) + sizeof(float);
}
NEUROSKETCH_INLINE constexpr std::size_t error_tables_at(std::size_t columns) noexcept {
  return round_up(place_shares_at(columns) + columns * sizeof(float), 8);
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

/// No value may be placed outside the lines.
inline void validate_ramps(const Layout& layout, const Byte* encoder, const Axis& axis) {
  constexpr const char* fault = "the mixture's lines are impossible";
  require_sound(axis.lines >= 2 && axis.lines <= max_bins + 1, fault);
  require_inside(layout, axis.places_at, axis.knots + 1.0, sizeof(Ramp));
  for (std::size_t k = 0; k <= axis.knots; ++k) {
    const auto ramp = peek<Ramp>(encoder + axis.places_at, k);
    require_sound(ramp.place < (axis.lines - 1) * whole_bin, fault);
    if (ramp.slope == 0) continue;
    require_sound(k > 0 &&
                      ramp.drop(peek<double>(encoder + axis.values_at, k) -
                                peek<double>(encoder + axis.values_at, k - 1)) <= ramp.place &&
                      ramp.drop(1) > 0,
                  fault);
  }
}

inline void validate_mixture(const Layout& layout, const Byte* encoder) {
  constexpr const char* fault = "the mixture is impossible";
  const std::size_t columns = layout.signature.columns;
  const MeasureModel measure = measure_model(layout.signature.aggregate);
  require_sound(peek<EncoderHeader>(encoder).arity == 2, fault);
  require_inside(layout, mixture_header_at(columns), 1, sizeof(MixtureHeader));
  const auto header = peek<MixtureHeader>(encoder + mixture_header_at(columns));
  require_sound(
      header.components > 0 && header.components <= max_components && header.components % byte_block == 0,
      fault);
  if (header.quick != 0) {
    require_inside(layout, error_tables_at(columns), 1, ErrorTables::bytes(columns));
    ErrorTables::validate(encoder + error_tables_at(columns), columns);
  }
  const auto require_tables = [&](std::size_t first, std::size_t count) {
    require_inside(layout, header.tables_at, static_cast<double>(first + count), header.components);
  };
  for (std::size_t c = 0; c < columns; ++c) {
    const auto axis = peek<Axis>(encoder + axes_at, c);

    require_tables(header.first_table[c], axis.lines);
    validate_ramps(layout, encoder, axis);
    // An upper bound is above the start of the column's range, and must be above the first knot.
    require_sound(peek<double>(encoder - layout.encoder_at + layout.ranges_at, c) >=
                      peek<double>(encoder + axis.values_at),
                  fault);
  }
  if (measure != MeasureModel::none)
    require_tables(header.first_table[columns],
                   measure == MeasureModel::moments ? columns : measure_bins + 1);
  const std::size_t floats =
      header.components * (measure == MeasureModel::moments ? std::size_t{component_floats} : 1);
  require_inside(layout, header.floats_at, static_cast<double>(floats), sizeof(float));
  for (std::size_t i = 0; i < floats; ++i)
    require_sound(is_finite(peek<float>(encoder + header.floats_at, i)), fault);
  if (header.quick != 0) validate_whole_weights(encoder, header, measure == MeasureModel::moments);
  if (measure != MeasureModel::quantiles) return;
  require_inside(layout, header.values_at, measure_steps + 1, sizeof(double));
  validate_measure_values(encoder + header.values_at);
}

}  // namespace neurosketch::detail

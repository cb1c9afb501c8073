#pragma once

// A mixture in floats, as fitting and tuning change it, and its way to and from an encoder's bytes.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/encoders/mixture/tables.hpp"
#include "neurosketch/train/encoders/sums/plan.hpp"

namespace neurosketch::detail {

/// Rows of a float for each component. Each column has a row for each of its lines, with the share of the
/// component in the bin below that line: so none in its first. Under `MeasureModel::quantiles` the measure is
/// one more column. Then come each measure's slope along each sloped column, the component's rows, and each
/// measure's mean and variance.
struct Mixture {
  MeasureModel measure = MeasureModel::none;
  std::size_t columns = 0;  // of the predicate
  std::size_t components = 0;
  std::size_t sloped = 0;  // the first columns
  std::size_t measures = 1;
  std::vector<std::uint32_t> first_row = {0};  // of each column, then of the slopes
  std::vector<float> values;
  std::vector<double> measure_values;  // for quantiles, at even ranks

  Mixture() = default;
  /// All zero. `lines` holds the count for each predicate column.
  Mixture(MeasureModel model, const std::vector<std::size_t>& lines, std::size_t count)
      : Mixture(model, lines, count, lines.size(), 1) {}

  Mixture(MeasureModel model, std::vector<std::size_t> lines, std::size_t count, std::size_t sloped_columns,
          std::size_t measure_count)
      : measure(model),
        columns(lines.size()),
        components(count),
        sloped(sloped_columns),
        measures(measure_count) {
    if (measure == MeasureModel::quantiles) lines.push_back(measure_bins + 1);
    for (const std::size_t each : lines)
      first_row.push_back(first_row.back() + static_cast<std::uint32_t>(each));
    values.resize(row_count() * components);
  }

  [[nodiscard]] std::size_t binned_columns() const noexcept { return first_row.size() - 1; }
  [[nodiscard]] std::size_t lines(std::size_t column) const noexcept {
    return first_row[column + 1] - first_row[column];
  }
  /// Bin b is in the row of line b + 1.
  [[nodiscard]] std::uint16_t line_row(std::size_t column, std::size_t line) const noexcept {
    return static_cast<std::uint16_t>(first_row[column] + line);
  }
  /// The component's mean changes by this from the bottom of its own distribution of the column to the top.
  [[nodiscard]] std::size_t slope_row(std::size_t column, std::size_t m = 0) const noexcept {
    return first_row.back() + m * sloped + column;
  }
  [[nodiscard]] std::size_t weight_row() const noexcept { return slope_row(0, measures); }
  [[nodiscard]] std::size_t mean_row(std::size_t m = 0) const noexcept { return weight_row() + 1 + 2 * m; }
  [[nodiscard]] std::size_t variance_row(std::size_t m = 0) const noexcept { return mean_row(m) + 1; }
  [[nodiscard]] std::size_t row_count() const noexcept { return mean_row(measures); }

  /// Whether a row holds weights or variances, which stay above 0.
  [[nodiscard]] bool is_positive(std::size_t row) const noexcept {
    return row >= weight_row() && (row - weight_row()) % 2 == 0;
  }

  [[nodiscard]] float& at(std::size_t row, std::size_t component) noexcept {
    return values[row * components + component];
  }
  [[nodiscard]] float at(std::size_t row, std::size_t component) const noexcept {
    return values[row * components + component];
  }
};

void fields(auto& wire, Is<Mixture> auto& mixture) {
  wire(mixture.measure, mixture.columns, mixture.components, mixture.sloped, mixture.measures,
       mixture.first_row, mixture.values, mixture.measure_values);
}

/// The bytes that a component takes beside those of the predicate columns' inner lines.
constexpr std::size_t component_bytes(MeasureModel measure, std::size_t columns) noexcept {
  constexpr std::size_t number = sizeof(float) + sizeof(std::int16_t);
  const std::size_t outer_lines = 2 * columns;
  if (measure == MeasureModel::moments) return outer_lines + columns + component_floats * number;
  return outer_lines + number + (measure == MeasureModel::quantiles ? measure_bins + 1 : 0);
}

/// The most that the parts of a mixture take beside its components, with their alignment.
constexpr std::size_t mixture_frame_bytes(MeasureModel measure) noexcept {
  return 2 * line_bytes + (measure == MeasureModel::quantiles ? (measure_steps + 1) * sizeof(double) : 0);
}

/// Lays out one measure's whole weights and floats, and returns where the floats are.
inline std::uint32_t lay_weights(const Mixture& mixture, ByteCursor& cursor) {
  const bool moments = mixture.measure == MeasureModel::moments;
  cursor.bytes = round_up(cursor.bytes, line_bytes) + WholeWeightsAt(mixture.components).bytes(moments);
  return cursor.take(mixture.components * sizeof(float) * (moments ? std::size_t{component_floats} : 1));
}

inline std::uint32_t lay_tables(const Mixture& mixture, ByteCursor& cursor) {
  return cursor.take(mixture.components * (mixture.measure == MeasureModel::moments ? mixture.weight_row()
                                                                                    : mixture.slope_row(0)));
}

/// Lays a box's mixture out from offset `at`.
inline MixtureHeader mixture_header(const Mixture& mixture, std::size_t at) {
  ByteCursor cursor{at};
  MixtureHeader header{static_cast<std::uint32_t>(mixture.components),
                       lay_weights(mixture, cursor),
                       lay_tables(mixture, cursor),
                       cursor.take(0),
                       {},
                       1};
  for (std::size_t c = 0; c <= mixture.columns; ++c) header.first_table[c] = mixture.line_row(c, 0);
  return header;
}

/// Moves a mixture between floats and the bytes of an encoder or a filter sketch.
class StoredMixture {
 public:
  /// With the moments of one of its measures.
  StoredMixture(Byte* data, const MixtureHeader& header, std::size_t measure = 0)
      : encoder_(data), header_(header), measure_(measure) {}
  /// Of an encoder whose `MixtureHeader` is written.
  StoredMixture(Byte* encoder, std::size_t columns)
      : StoredMixture(encoder, peek<MixtureHeader>(encoder + mixture_header_at(columns))) {}

  void store(const Mixture& mixture) const {
    for (std::size_t k = 0; k < mixture.components; ++k) {
      for (std::size_t c = 0; c < mixture.binned_columns(); ++c) {
        double below = 0;
        for (std::size_t row = mixture.first_row[c]; row + 1 < mixture.first_row[c + 1]; ++row) {
          set_byte(row, k, std::min(below, 1.0) * 255 - 128);
          below += mixture.at(row + 1, k);
        }
        set_byte(mixture.first_row[c + 1] - 1, k, 127);
      }
      poke(floats(component_rows), k, mixture.at(mixture.weight_row(), k));
      if (mixture.measure == MeasureModel::moments) store_moments(mixture, k);
    }
    store_whole_weights(mixture.measure == MeasureModel::moments);
    for (std::size_t i = 0; i < mixture.measure_values.size(); ++i)
      poke(encoder_ + header_.values_at, i, mixture.measure_values[i]);
  }

  [[nodiscard]] Mixture fetch(const Signature& signature) const {
    std::vector<std::size_t> lines(signature.columns);
    for (std::size_t c = 0; c < lines.size(); ++c) lines[c] = peek<Axis>(encoder_ + axes_at, c).lines;
    Mixture mixture(measure_model(signature.aggregate), lines, header_.components);
    for (std::size_t i = 0; mixture.measure == MeasureModel::quantiles && i <= measure_steps; ++i)
      mixture.measure_values.push_back(peek<double>(encoder_ + header_.values_at, i));
    for (std::size_t k = 0; k < mixture.components; ++k) {
      for (std::size_t c = 0; c < mixture.binned_columns(); ++c) {
        for (std::size_t row = mixture.first_row[c] + 1; row < mixture.first_row[c + 1]; ++row)
          mixture.at(row, k) = (byte(row, k) - byte(row - 1, k)) / 255;
      }
      mixture.at(mixture.weight_row(), k) = peek<float>(floats(component_rows), k);
      if (mixture.measure != MeasureModel::moments) continue;
      mixture.at(mixture.mean_row(), k) = peek<float>(floats(component_mean), k);
      mixture.at(mixture.variance_row(), k) = peek<float>(floats(component_variance), k);
      for (std::size_t c = 0; c < mixture.columns; ++c) {
        mixture.at(mixture.slope_row(c), k) =
            byte(mixture.slope_row(c), k) * peek<float>(floats(component_slope), k) * shift_steps;
      }
    }
    return mixture;
  }

 private:
  /// What serving makes of a slope byte of 1 over the whole of a component.
  static constexpr float shift_steps = 255.0F * 255 * 256;

  void store_moments(const Mixture& mixture, std::size_t k) const {
    // The slopes of all columns are summed in 16 bits, which holds 256 steps; rounding may add half a step to
    // each.
    const auto row = [&](std::size_t c) { return mixture.slope_row(c, measure_); };
    float steepest = 0;
    float total = 0;
    for (std::size_t c = 0; c < mixture.sloped; ++c) {
      steepest = std::max(steepest, std::abs(mixture.at(row(c), k)));
      total += std::abs(mixture.at(row(c), k));
    }
    const float step = std::max({steepest / 127, total / (255 - max_columns * 0.5F), 1e-20F});
    for (std::size_t c = 0; c < mixture.sloped; ++c) set_byte(row(c), k, mixture.at(row(c), k) / step);
    poke(floats(component_slope), k, step / shift_steps);
    poke(floats(component_mean), k, mixture.at(mixture.mean_row(measure_), k));
    poke(floats(component_variance), k, mixture.at(mixture.variance_row(measure_), k));
  }

  /// The unit in which no weight passes 16 bits, and no sum of their products with 15-bit shares passes 32.
  /// The narrowest vectors have four such sums.
  [[nodiscard]] double whole_unit(const auto& size_of) const {
    std::array<double, 4> lanes{};
    double largest = 1e-30;
    for (std::size_t k = 0; k < header_.components; ++k) {
      lanes.at(byte_position(k) / 2 % 4) += size_of(k);
      largest = std::max(largest, size_of(k));
    }
    // Rounding adds less than two to each weight.
    return std::max(largest / 32760, std::ranges::max(lanes) / (65535 - header_.components / 2.0));
  }

  /// From the floats. A weight is rounded first, so that its component keeps its mean.
  void store_whole_weights(bool moments) const {
    Byte* const end = floats(component_rows);
    const WholeWeightsAt back(header_.components);
    const auto number = [&](ComponentFloat which, std::size_t k) -> double {
      return peek<float>(floats(which), k);
    };
    const auto store = [&](WholeWeight which, double unit, const auto& value_of) {
      poke(end - back.units, which, static_cast<float>(unit));
      for (std::size_t k = 0; k < header_.components; ++k) {
        const std::size_t block = k / byte_block;
        poke(which == whole_rows
                 ? end - back.rows + block * back.block_bytes
                 : end - back.moments + block * back.moments_stride + (which - 1) * back.block_bytes,
             short_position(byte_position(k)), static_cast<std::int16_t>(std::lround(value_of(k) / unit)));
      }
    };
    const double row_unit = whole_unit([&](std::size_t k) { return number(component_rows, k); });
    const auto rows = [&](std::size_t k) {
      return row_unit * std::round(number(component_rows, k) / row_unit);
    };
    store(whole_rows, row_unit, rows);
    if (!moments) return;
    const auto slope = [&](std::size_t k) { return rows(k) * number(component_slope, k) * 0x1p32; };
    const auto mean = [&](std::size_t k) { return rows(k) * number(component_mean, k); };
    const double unit = whole_unit([&](std::size_t k) { return std::abs(mean(k)) + std::abs(slope(k)); });
    store(whole_slope, unit, slope);
    // Serving rounds a slope's part down.
    store(whole_mean, unit, [&](std::size_t k) { return mean(k) + (slope(k) >= unit / 2 ? unit / 2 : 0); });
    const auto variance = [&](std::size_t k) { return rows(k) * number(component_variance, k); };
    store(whole_variance, whole_unit(variance), variance);
  }

  [[nodiscard]] Byte* floats(ComponentFloat which) const noexcept {
    return encoder_ + header_.floats_at + which * header_.components * sizeof(float);
  }
  [[nodiscard]] Byte* place(std::size_t table, std::size_t k) const noexcept {
    return encoder_ + header_.tables_at + table * header_.components + byte_position(k);
  }
  [[nodiscard]] float byte(std::size_t table, std::size_t k) const noexcept {
    return peek<std::int8_t>(place(table, k));
  }
  void set_byte(std::size_t table, std::size_t k, double value) const noexcept {
    poke(place(table, k), 0, static_cast<std::int8_t>(std::lround(value)));
  }

  Byte* encoder_;
  MixtureHeader header_;
  std::size_t measure_;
};

/// The places among the measure's bins that a value has, given `measure_steps + 1` values at even ranks. A
/// value that many rows share has a range of them. Any `tails` are as in `MeasureValues`.
inline Range measure_places(const std::vector<double>& values, double value,
                            std::span<const double> tails = {}) {
  constexpr double per_step = static_cast<double>(measure_bins) / measure_steps;
  const bool upper = value > values[measure_steps - 1];
  if (!tails.empty() && (upper || value < values[1])) {
    double inner = values[upper ? measure_steps - 1 : 1];
    double outside = per_step;
    for (const double outer : tails.subspan(upper ? tail_steps : 0, tail_steps)) {
      const double part = (value - inner) / (outer - inner);
      outside *= 1 - std::min(std::abs(part), 1.0) / 2;
      if (std::abs(part) <= 1) break;
      inner = outer;
    }
    const double place = upper ? measure_bins - outside : outside;
    return {place, place};
  }
  const auto [from, to] =
      std::equal_range(values.begin(), values.end(), std::clamp(value, values.front(), values.back()));
  const auto step = static_cast<double>(from - values.begin());
  if (from != to) return {step * per_step, (step + static_cast<double>(to - from - 1)) * per_step};
  const double place = (step - (*from - value) / (*from - from[-1])) * per_step;
  return {place, place};
}

/// Rows that tie are spread over the ranks of their value.
inline std::size_t measure_bin(const std::vector<double>& values, double value, Random& random) {
  const Range places = measure_places(values, value);
  return std::min(static_cast<std::size_t>(random.uniform(places.low, places.high)), measure_bins - 1);
}

}  // namespace neurosketch::detail

#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/train/tally.hpp"

namespace neurosketch::detail {

/// Turns a plan and its tally into an encoder's bytes, which must start as zeros.
class EncoderWriter {
 public:
  EncoderWriter(const Signature& signature, const EncoderPlan& plan, Tally tally)
      : powers_(powers_for(signature)),
        plan_(plan),
        tally_(std::move(tally)),
        unit_(plan.lattice > 0 ? plan.lattice : 1) {}

  void write(Byte* encoder) {
    const std::size_t columns = plan_.axes.size();
    for (std::size_t c = 0; c < columns; ++c) accumulate(tally_.tables[c], 1, tally_.tables[c].size());
    const Arrangement places(plan_);
    EncoderHeader header = plan_.header;
    header.line = format(plan_.line);
    header.grid = format(plan_.grid);
    poke(encoder, 0, header);

    for (std::size_t g = 0; g < plan_.grids.size(); ++g) {
      std::vector<Sums>& cells = tally_.tables[columns + g];
      std::size_t stride = 1;
      for (std::uint32_t set = plan_.grids[g]; set != 0; set &= set - 1) {
        const std::size_t lines = plan_.axes[std::countr_zero(set)].lines.size() + 1;
        accumulate(cells, stride, lines);
        stride *= lines;
      }
      pack(cells, header.grid, encoder + places.grids_at[g]);
      if (plan_.kind == EncoderKind::boxes)
        poke(encoder + directory_at(columns), grid_index(plan_.grids[g]), places.grids_at[g]);
    }
    if (plan_.kind == EncoderKind::strips) {
      poke(encoder + strip_grid_at, 0, places.strips);
      std::memcpy(encoder + places.strips.guide_at, plan_.guide.data(),
                  plan_.guide.size() * sizeof(GuideEntry));
      std::memcpy(encoder + places.strips.middles_at, plan_.middles.data(),
                  plan_.middles.size() * sizeof(float));
      return;
    }
    for (std::size_t c = 0; c < columns; ++c) {
      Axis axis = places.axes[c];
      write_guide(plan_.axes[c].knots, axis, encoder + axis.guide_at);
      poke(encoder + axes_at, c, axis);
      for (std::size_t k = 0; k < axis.knots; ++k) {
        poke(encoder + axis.values_at, k, plan_.axes[c].knots[k]);
        if (tally_.mixed[c][k] == 0) encoder[axis.single_at + k / 8] |= static_cast<Byte>(1U << (k % 8));
      }
      for (std::size_t k = 0; k < search_window; ++k)
        poke(encoder + axis.values_at, axis.knots + k, infinity);
      pack(tally_.tables[c], header.line, encoder + axis.cells_at);
      if (header.arity > 1) write_places(plan_.axes[c], tally_.tables[c], encoder + axis.places_at);
    }
  }

 private:
  static void accumulate(std::vector<Sums>& cells, std::size_t stride, std::size_t lines) {
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (i / stride % lines != 0) cells[i].add(cells[i - stride]);
    }
  }

  static void write_guide(const std::vector<double>& knots, Axis& axis, Byte* to) {
    axis.per_knot = 1 / static_cast<float>(axis.knots);
    // Buckets leave out the outermost knots, which outliers may have put far from the rest.
    const std::size_t outer = std::min<std::size_t>(search_window / 2, knots.size() / 4);
    axis.origin = knots[outer];
    axis.scale = axis.buckets / std::max(knots[knots.size() - 1 - outer] - axis.origin, 1e-200);
    for (std::size_t bucket = 0, knot = 0; bucket <= axis.buckets; ++bucket) {
      while (knot + 1 < knots.size() && axis.bucket(knots[knot + 1]) < bucket) ++knot;
      poke(to, bucket, static_cast<std::uint16_t>(knot));
    }
  }

  /// A field of `bits` bits from bit `low` on, for sums within `largest` multiples of `unit` either side of
  /// 0.
  [[nodiscard]] Field field(std::size_t low, std::size_t bits, double largest, double unit) const {
    // More would be beyond the precision of the tally.
    bits = std::min<std::size_t>(bits, 42);
    // Leaves room for the rounding of all the cells that one query reads.
    const double steps = std::ldexp(1.0, static_cast<int>(bits) - 1) - 160;
    const bool exact = (plan_.lattice > 0 && largest <= steps) || largest == 0;
    const double step = unit * (exact ? 1 : largest / steps);
    return {step, exact ? 0 : 0.6 * step, static_cast<std::uint32_t>(64 - low - bits),
            static_cast<std::uint32_t>(64 - bits)};
  }

  [[nodiscard]] CellFormat format(const CellBytes& bytes) const {
    CellFormat result{.bytes = static_cast<std::uint32_t>(bytes.total()),
                      .count_bits = static_cast<std::uint16_t>(bytes.count_bits),
                      .second_at = static_cast<std::uint16_t>(bytes.word)};
    if (powers_.first)
      result.first = field(bytes.count_bits, 8 * bytes.word - bytes.count_bits,
                           std::max(-tally_.first.low, tally_.first.high), unit_);
    if (powers_.second)
      result.second = field(0, 8 * bytes.second, tally_.tables[0].back().second, unit_ * unit_);
    return result;
  }

  void pack(const std::vector<Sums>& cells, const CellFormat& format, Byte* to) const {
    const auto steps = [](double sum, const Field& field) {
      return field.step == 0 ? 0 : static_cast<std::uint64_t>(std::llround(sum / field.step));
    };
    for (const Sums& cell : cells) {
      const std::uint64_t word = (format.count_bits == 0 ? 0 : static_cast<std::uint64_t>(cell.rows)) |
                                 steps(cell.first * unit_, format.first) << format.count_bits;
      const std::uint64_t second = steps(cell.second * unit_ * unit_, format.second);
      std::memcpy(to, &word, format.second_at);
      std::memcpy(to + format.second_at, &second, format.bytes - format.second_at);
      to += format.bytes;
    }
  }

  /// Places rise strictly, so that only a knot on a grid line has a whole number.
  static void write_places(const AxisPlan& axis, const std::vector<Sums>& below, Byte* to) {
    constexpr double least_step = 0x1p-13;
    for (std::size_t cell = 0; cell < axis.lines.size(); ++cell) {
      const std::size_t first = axis.lines[cell];
      const std::size_t end = cell + 1 < axis.lines.size() ? axis.lines[cell + 1] : axis.knots.size();
      const double rows = std::max(1.0, below[end].rows - below[first].rows);
      const double stretch = 1 - 2 * least_step * static_cast<double>(end - first);
      for (std::size_t k = first; k < end; ++k) {
        const double share = (below[k].rows - below[first].rows) / rows;
        poke(to, k,
             static_cast<float>(static_cast<double>(cell) + share * stretch +
                                2 * least_step * static_cast<double>(k - first)));
      }
    }
    poke(to, axis.knots.size(), static_cast<float>(axis.lines.size()));
  }

  Powers powers_;
  const EncoderPlan& plan_;
  Tally tally_;
  double unit_;
};

}  // namespace neurosketch::detail

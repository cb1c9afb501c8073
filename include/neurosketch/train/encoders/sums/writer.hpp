#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/train/encoders/sums/tally.hpp"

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
      if (plan_.kind == EncoderKind::grids)
        poke(encoder + directory_at(columns), grid_index(plan_.grids[g]), places.grids_at[g]);
    }
    if (plan_.kind == EncoderKind::strips) {
      poke(encoder + strip_grid_at, 0, places.strips);
      std::memcpy(encoder + places.strips.guide_at, plan_.guide.data(),
                  plan_.guide.size() * sizeof(GuideEntry));
      write_middles(places.strips, encoder + places.strips.middles_at);
      return;
    }
    for (std::size_t c = 0; c < columns; ++c) {
      Axis axis = places.axes[c];
      write_guide(plan_.axes[c].knots, axis, encoder + axis.guide_at);
      poke(encoder + axes_at, c, axis);
      for (std::size_t k = 0; k < axis.knots; ++k) {
        poke(encoder + axis.values_at, k, plan_.axes[c].knots[k]);
        encoder[axis.single_at + k] = tally_.mixed[c][k] == 0 ? 1 : 0;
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

  void write_middles(const StripGrid& grid, Byte* to) const {
    const std::size_t marks = grid.groups() * StripGrid::group;
    for (std::size_t i = 0; i < grid.middles_and_marks(); ++i) {
      const std::size_t row = i < marks ? i : (i - marks + 1) * StripGrid::group - 1;
      poke(to, i, row < grid.rows ? plan_.middles[row] : StripGrid::padding);
    }
  }

  static void write_guide(const std::vector<double>& knots, Axis& axis, Byte* to) {
    axis.per_knot = 1 / static_cast<float>(axis.knots);
    // Buckets leave out the outermost knots, which outliers may have put far from the rest.
    const std::size_t outer = std::min<std::size_t>(search_window / 2, knots.size() / 4);
    axis.origin = knots[outer];
    axis.scale = (axis.last_bucket + 1) / std::max(knots[knots.size() - 1 - outer] - axis.origin, 1e-200);
    for (std::size_t bucket = 0, knot = 0; bucket <= axis.buckets(); ++bucket) {
      while (knot + 1 < knots.size() && axis.bucket(knots[knot + 1]) < bucket) ++knot;
      poke(to, bucket, static_cast<std::uint16_t>(knot));
    }
  }

  /// A field of `bits` bits from bit `low` on, for sums up to `largest` multiples of `unit` in size.
  [[nodiscard]] Field field(std::size_t low, std::size_t bits, double largest, double unit,
                            double spread) const {
    // Leaves room for the rounding of all the cells that one query reads.
    const auto steps = [](std::size_t width) { return std::ldexp(1.0, static_cast<int>(width) - 1) - 160; };
    // More would be beyond the precision of the tally.
    const double precise = steps(std::min<std::size_t>(bits, 42));
    const bool exact = (plan_.lattice > 0 && largest <= precise) || largest == 0;
    double step = unit * (exact ? 1 : largest / precise);
    const double error = exact ? 0 : 0.6 * step;
    // Estimates read the top bits, so spare ones go to the bottom.
    for (int spare = 0; spare < 8 && 2 * largest * unit / step <= steps(bits); ++spare) step /= 2;
    const double in_spreads = largest == 0 ? 0 : std::min(step / spread, 1e20);
    return {step,
            error,
            static_cast<std::uint32_t>(64 - low - bits),
            static_cast<std::uint32_t>(64 - bits),
            static_cast<float>(in_spreads),
            static_cast<float>(std::ldexp(in_spreads, static_cast<int>(bits) - 32))};
  }

  [[nodiscard]] CellFormat format(const CellBytes& bytes) const {
    CellFormat result{.bytes = static_cast<std::uint32_t>(bytes.total()),
                      .count_bits = static_cast<std::uint16_t>(bytes.count_bits),
                      .squares_at = static_cast<std::uint16_t>(bytes.word)};
    const double spread = plan_.header.spread;
    result.dropped =
        static_cast<std::uint32_t>(round_up(std::max<std::size_t>(bytes.count_bits, 31) - 31, 8));
    result.row_unit = std::ldexp(1.0F, static_cast<int>(result.dropped));
    result.kept = (std::uint64_t{1} << (bytes.count_bits - result.dropped)) - 1;
    if (powers_.sum) {
      result.sum = field(bytes.count_bits, 8 * bytes.word - bytes.count_bits,
                         std::max(-tally_.sum.low, tally_.sum.high), unit_, spread);
      result.kept |= ~std::uint64_t{0} << std::max(result.sum.others, 32U);
    }
    if (powers_.squares)
      result.squares =
          field(0, 8 * bytes.squares, tally_.tables[0].back().squares, unit_ * unit_, spread * spread);
    for (std::size_t i = 0; i < 16; ++i) {
      const std::size_t byte = i % 8 < 4 ? i % 8 + result.dropped / 8 : i % 8 + bytes.word - 8;
      result.neighbours[i] = static_cast<Byte>(byte < bytes.word ? byte + i / 8 * bytes.word : 128);
    }
    return result;
  }

  void pack(const std::vector<Sums>& cells, const CellFormat& format, Byte* to) const {
    const auto steps = [](double sum, const Field& field) {
      return field.step == 0 ? 0 : static_cast<std::uint64_t>(std::llround(sum / field.step));
    };
    for (const Sums& cell : cells) {
      const std::uint64_t word = (format.count_bits == 0 ? 0 : static_cast<std::uint64_t>(cell.rows)) |
                                 steps(cell.sum * unit_, format.sum) << format.count_bits;
      const std::uint64_t squares = steps(cell.squares * unit_ * unit_, format.squares);
      std::memcpy(to, &word, format.squares_at);
      std::memcpy(to + format.squares_at, &squares, format.bytes - format.squares_at);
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

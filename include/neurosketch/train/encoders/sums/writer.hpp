#pragma once

// Packs a tally into tables of prefix sums.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/train/encoders/sums/tally.hpp"

namespace neurosketch::detail {

class SumsWriter {
 public:
  SumsWriter(const SumsPlan& plan, SumsTally tally)
      : plan_(plan),
        tally_(std::move(tally)),
        unit_(plan.lattice > 0 ? plan.lattice : 1),
        header_(plan.header) {
    for (std::size_t c = 0; c < plan.axes.size(); ++c)
      accumulate(tally_.tables[c], 1, tally_.tables[c].size());
    header_.line = format(plan.line);
    header_.grid = format(plan.grid);
  }

  void write_header(Byte* encoder) const { poke(encoder, 0, header_); }

  /// The sums of the rows below each knot of a column, then of all rows.
  [[nodiscard]] const std::vector<Sums>& column(std::size_t c) const { return tally_.tables[c]; }
  void write_column(std::size_t c, Byte* to) const { pack(column(c), header_.line, to); }

  void write_grid(std::size_t g, Byte* to) const {
    std::vector<Sums> cells = tally_.tables[plan_.axes.size() + g];
    std::size_t stride = 1;
    for (std::uint32_t set = plan_.grids[g]; set != 0; set &= set - 1) {
      const std::size_t lines = plan_.axes[std::countr_zero(set)].lines.size() + 1;
      accumulate(cells, stride, lines);
      stride *= lines;
    }
    pack(cells, header_.grid, to);
  }

 private:
  static void accumulate(std::vector<Sums>& cells, std::size_t stride, std::size_t lines) {
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (i / stride % lines != 0) cells[i].add(cells[i - stride]);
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
    if (plan_.powers.sum) {
      result.sum = field(bytes.count_bits, 8 * bytes.word - bytes.count_bits,
                         std::max(-tally_.sum.low, tally_.sum.high), unit_, spread);
      result.kept |= ~std::uint64_t{0} << std::max(result.sum.others, 32U);
    }
    if (plan_.powers.squares)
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

  const SumsPlan& plan_;
  SumsTally tally_;
  double unit_;
  EncoderHeader header_;
};

}  // namespace neurosketch::detail

#pragma once

// The checks on the bytes of a filter's ties, after which no query can read outside them.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/error_tables.hpp"
#include "neurosketch/encoders/ties/layout.hpp"

namespace neurosketch::detail {

/// Of a filter with a quick mixture, all of whose other parts are checked.
class TieChecker {
 public:
  TieChecker(const Byte* data, std::size_t bytes)
      : data_(data),
        bytes_(bytes),
        header_(peek<FilterHeader>(data)),
        ties_(peek<TiesHeader>(data + ties_header_at(header_))) {}

  void check() const {
    require_sound(ties_.count <= max_ties && (ties_.ties_at | ties_.intervals_at) % 8 == 0 &&
                      std::uint64_t{ties_.strict | ties_.loose | ties_.measure} >> header_.columns == 0 &&
                      !has_several(ties_.measure),
                  fault);
    require_sound(ties_.measure == 0 || axis(std::countr_zero(ties_.measure)).type != ColumnType::category,
                  fault);
    require_inside(ties_.ties_at, ties_.count, sizeof(Tie));
    std::uint32_t binned = 0;
    for (std::size_t t = 0; t < ties_.count; ++t) {
      const auto tie = peek<Tie>(data_ + ties_.ties_at, t);
      check(tie);
      require_sound(tie.bins != 0 ? (tie.columns & (binned | ~ties_.strict)) == 0
                                  : (tie.columns & ties_.owned) == 0 && tie.grids == 0,
                    fault);
      binned |= tie.bins != 0 ? tie.columns : 0;
    }
    require_sound((ties_.always & ~binned) == 0 && (ties_.owned & ~ties_.always) == 0, fault);
    for (std::size_t c = 0; c < header_.columns; ++c)
      require_sound(axis(c).has_totals() == ((ties_.owned >> c & 1U) == 0), fault);
    for (std::size_t s = 0; ties_.count != 0 && s < header_.statistics; ++s) {
      require_inside(ties_.intervals_at, s + 1, sizeof(TiedIntervals));
      const std::size_t at = peek<TiedIntervals>(data_ + ties_.intervals_at, s).errors_at;
      require_inside(at, 1, ErrorTables::bytes(header_.columns));
      ErrorTables::validate(data_ + at, header_.columns);
    }
  }

 private:
  static constexpr const char* fault = "a tie between columns is impossible";

  void require_inside(std::size_t at, std::size_t count, std::size_t size) const {
    require_sound(at + count * size <= bytes_, "a table reaches past the sketch's end");
  }

  [[nodiscard]] FilterAxis axis(std::size_t column) const {
    return peek<FilterAxis>(data_ + axis_at(column));
  }

  void check(const Tie& tie) const {
    require_sound(tie.cells >= 1 && tie.cells <= max_tie_cells && tie.members >= 1 &&
                      tie.members == std::popcount(tie.columns) &&
                      std::uint64_t{tie.columns} >> header_.columns == 0 && tie.members_at % 8 == 0 &&
                      tie.grids <= max_grids,
                  fault);
    require_inside(tie.members_at, tie.members, sizeof(TieMember));
    std::uint32_t rest = tie.columns;
    std::size_t grids = 0;
    for (std::size_t m = 0; m < tie.members; ++m, rest &= rest - 1) {
      const auto member = peek<TieMember>(data_ + tie.members_at, m);
      require_sound(member.column == static_cast<std::uint32_t>(std::countr_zero(rest)), fault);
      check(member, tie.cells);
      grids += member.grid.step != 0 ? 1 : 0;
    }
    require_sound(grids == tie.grids, fault);
    require_sound(tie.held >= 1 && (tie.held <= header_.totals || tie.held == header_.totals + 2) &&
                      tie.totals == std::min(tie.held, header_.totals),
                  fault);
    for (std::size_t t = 0; t < std::max(tie.held, header_.totals); ++t) {
      const CellNumbers& numbers = tie.numbers[t];
      require_sound(numbers.bytes >= 1 && numbers.bytes <= 8 &&
                        (numbers.scale > 0 || (numbers.scale == 0 && t >= header_.totals)) &&
                        is_finite(numbers.scale),
                    fault);
      require_inside(numbers.at + sizeof(std::uint64_t), tie.cells, numbers.bytes);
    }
    const std::size_t doubles = ((tie.cells + tie_fan - 1) / tie_fan + 1) * tie.totals;
    require_inside(tie.before_at, doubles, sizeof(double));
    for (std::size_t i = 0; i < doubles; ++i)
      require_sound(is_finite(peek<double>(data_ + tie.before_at, i)), fault);
    if (tie.bins == 0) return;
    require_sound(tie.mixture_column < std::size(header_.mixture.first_table), fault);
    require_inside(header_.mixture.tables_at, header_.mixture.first_table[tie.mixture_column] + tie.bins + 1U,
                   header_.mixture.components);
    require_inside(tie.bins_at, tie.bins, sizeof(TieBin));
    require_inside(tie.cell_bins_at, tie.cells, 1);
    for (std::size_t cell = 0; cell < tie.cells; ++cell)
      require_sound(data_[tie.cell_bins_at + cell] < tie.bins, fault);
  }

  void check(const TieMember& member, std::size_t cells) const {
    for (const std::size_t at : {member.lows_at, member.highs_at})
      require_inside(at, round_up(cells, tie_fan), sizeof(std::uint16_t));
    for (const std::size_t at : {member.box_lows_at, member.box_highs_at})
      require_inside(at, TieLevels(cells).boxes, sizeof(std::uint16_t));
    if (member.rhythm_at != 0) require_inside(member.rhythm_at, week_hours + 1, sizeof(float));
    const FilterAxis own = axis(member.column);
    const Grid& grid = member.grid;
    if (grid.step == 0) {
      require_sound(own.cells() <= missing_code && (own.type == ColumnType::category || own.all_single != 0),
                    fault);
      return;
    }
    require_sound(own.type != ColumnType::category && own.knots >= 1 && grid.step >= 1 && grid.scale > 0 &&
                      is_finite(grid.edge(0) + grid.edge(last_code)) &&
                      std::abs(grid.first) + grid.step * missing_code < 0x1p53,
                  fault);
  }

  const Byte* data_;
  std::size_t bytes_;
  FilterHeader header_;
  TiesHeader ties_;
};

}  // namespace neurosketch::detail

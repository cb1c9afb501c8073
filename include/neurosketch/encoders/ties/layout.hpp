#pragma once

// The bytes of a filter's ties. docs/format.md describes each part.
//
// A tie is some columns that go together more closely than the mixture can tell: a city and its state, a
// longitude and a latitude, or a time alone with its rhythm. Its rows are divided into cells, and a cell
// knows its extent and its totals exactly. So tests within a tie are answered from its cells, and the mixture
// only says how it bears on the other columns.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/layout.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t max_ties = 8;
inline constexpr std::size_t tie_fan = 16;        // cells or boxes in the box above them
inline constexpr std::size_t max_tie_levels = 5;  // of those
inline constexpr std::size_t max_tie_cells = std::size_t{1} << 20U;
inline constexpr std::size_t max_grids = 2;  // among one tie's members
inline constexpr std::size_t week_hours = 168;

// On a grid. The first and the last step reach to the column's extremes.
inline constexpr std::uint32_t last_code = 65534;
inline constexpr std::uint32_t missing_code = 65535;

/// A quick mixture has it just before its lookups. Each set of columns has a bit for each.
struct [[gnu::may_alias]] TiesHeader {
  std::uint32_t always = 0;   // any test of one needs cells
  std::uint32_t strict = 0;   // those, and the ones of which a test of two does
  std::uint32_t loose = 0;    // the mixture knows their tie well, so only small answers do
  std::uint32_t owned = 0;    // the mixture and their axes have nothing of them, but for names
  std::uint32_t measure = 0;  // the one that is the measure too, if any
  float doubted_rows = 0;     // what is small
  std::uint32_t count = 0;
  std::uint32_t ties_at = 0;
  std::uint32_t intervals_at = 0;  // a `TiedIntervals` for each statistic
  std::uint32_t reserved = 0;

  /// Whether tests of these columns may not be left to the mixture, whatever it says.
  [[nodiscard]] NEUROSKETCH_INLINE bool needs_cells(std::uint32_t columns) const noexcept {
    const std::uint32_t own = columns & strict;
    return (own & (always | (own - 1))) != 0;
  }
};

struct [[gnu::may_alias]] TiedIntervals {
  float factor[row_bands] = {};
  std::uint32_t errors_at = 0;
  std::uint32_t reserved = 0;
};

/// Even steps of a number. Step c starts at (first + c * step) / scale, whose numerator is whole and exact.
struct Grid {
  double first = 0;
  double step = 0;  // 0 for no grid
  double scale = 1;

  [[nodiscard]] NEUROSKETCH_INLINE double edge(std::uint32_t code) const noexcept {
    return (first + code * step) / scale;
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::uint32_t code_of(double value) const noexcept {
    const auto near =
        static_cast<std::uint32_t>(limited<double>((value * scale - first) / step, 0, last_code));
    if (near > 0 && value < edge(near)) return near - 1;
    return near < last_code && value >= edge(near + 1) ? near + 1 : near;
  }
};

/// One column of a tie. A value's code is its step on the grid or, with no grid, its cell of the axis.
struct [[gnu::may_alias]] TieMember {
  Grid grid{};
  std::uint32_t column = 0;
  // 16 bits for each cell: its least code and its greatest. They are one array if those never differ.
  std::uint32_t lows_at = 0;
  std::uint32_t highs_at = 0;
  // The same for the boxes, level by level from the smallest.
  std::uint32_t box_lows_at = 0;
  std::uint32_t box_highs_at = 0;
  // Of a time: a float for each hour of the week and one more, with the share of the rows before it.
  std::uint32_t rhythm_at = 0;
};

/// A signed whole number for each cell, which is one of its totals times `scale`. Extremes with a scale of 0
/// are doubles.
struct CellNumbers {
  double scale = 1;
  std::uint32_t at = 0;
  std::uint32_t bytes = 0;  // of each
};

/// Of the rows in one of a tie's bins.
struct TieBin {
  float rows = 0;
  float measured = 0;
  float mean = 0;  // centred and in spreads
};

struct [[gnu::may_alias]] Tie {
  // In the places that `FilterHeader::total_at` gives, and then the extremes. Its rows stand in for any that
  // it lacks.
  CellNumbers numbers[max_cell_numbers] = {};
  std::uint32_t columns = 0;
  std::uint32_t cells = 0;
  std::uint32_t members_at = 0;  // ascending by column
  std::uint32_t before_at = 0;   // for each 16 cells and the end, a double for each total of those before
  // Cells that go with like values of the other columns share a bin of one more column of the mixture.
  std::uint32_t cell_bins_at = 0;  // a byte each
  std::uint32_t bins_at = 0;       // a `TieBin` each
  std::uint8_t bins = 0;           // 0 if it has no such column
  std::uint8_t mixture_column = 0;
  std::uint8_t members = 0;
  std::uint8_t grids = 0;
  std::uint8_t is_place = 0;  // its two columns are a `Place` in the sketch's type
  std::uint8_t hinted = 0;    // by the user, and so `refresh` keeps it
  std::uint8_t held = 0;      // of its numbers
  std::uint8_t totals = 0;    // of those

  /// Whether its cells have what a statistic reads.
  [[nodiscard]] NEUROSKETCH_INLINE bool serves(const FilterHeader& header,
                                               const StatisticEntry& statistic) const noexcept {
    return statistic.all_rows != 0 || held >= header.numbers_for(statistic.kind);
  }
};

static_assert(sizeof(TiesHeader) == round_up(sizeof(FilterHeader), line_bytes) - sizeof(FilterHeader) &&
                  sizeof(TiedIntervals) == 40 && sizeof(TieMember) == 48 && sizeof(Tie) == 128,
              "these structs are part of the file format");

/// The cells, and then the boxes of each level, until one box's worth is left.
struct TieLevels {
  std::size_t count = 1;
  std::size_t sizes[max_tie_levels] = {};
  std::size_t starts[max_tie_levels] = {};  // among all boxes, each level's padded to whole boxes
  std::size_t boxes = 0;

  NEUROSKETCH_INLINE explicit TieLevels(std::size_t cells) noexcept {
    for (sizes[0] = cells; sizes[count - 1] > tie_fan; ++count) {
      sizes[count] = (sizes[count - 1] + tie_fan - 1) / tie_fan;
      starts[count] = boxes;
      boxes += round_up(sizes[count], tie_fan);
    }
  }
};

NEUROSKETCH_INLINE constexpr std::size_t ties_header_at(const FilterHeader& header) noexcept {
  return statistic_at(header.columns, header.statistics) + sizeof(MeasureHeader);
}

inline constexpr TiesHeader no_ties = {};

NEUROSKETCH_INLINE const TiesHeader& ties_of(const Byte* data) noexcept {
  const auto& header = view<FilterHeader>(data);
  return header.mixture.quick != 0 ? view<TiesHeader>(data + ties_header_at(header)) : no_ties;
}

NEUROSKETCH_INLINE const Tie& tie_at(const Byte* data, std::size_t index) noexcept {
  return view<Tie>(data + ties_of(data).ties_at + index * sizeof(Tie));
}

NEUROSKETCH_INLINE const TieMember& member_at(const Byte* data, const Tie& tie, std::size_t index) noexcept {
  return view<TieMember>(data + tie.members_at + index * sizeof(TieMember));
}

/// Of a column that the tie has.
NEUROSKETCH_INLINE const TieMember& member_of(const Byte* data, const Tie& tie, std::size_t column) noexcept {
  return member_at(data, tie,
                   static_cast<std::size_t>(__builtin_popcount(tie.columns & ((1U << column) - 1))));
}

NEUROSKETCH_INLINE std::size_t tied_intervals_at(const Byte* data, const StatisticEntry& statistic) noexcept {
  return ties_of(data).intervals_at + statistic.number * sizeof(TiedIntervals);
}

NEUROSKETCH_INLINE std::size_t first_column(std::uint32_t columns) noexcept {
  return static_cast<unsigned>(__builtin_ctz(columns));
}

NEUROSKETCH_INLINE constexpr bool has_several(std::uint32_t columns) noexcept {
  return (columns & (columns - 1)) != 0;
}

/// Whether a tie has more to say of these columns than their axes do.
NEUROSKETCH_INLINE bool bears_on(const Byte* data, const Tie& tie, std::uint32_t columns) noexcept {
  const std::uint32_t own = columns & tie.columns;
  return has_several(own) || (tie.bins != 0 && (own & ties_of(data).always) != 0);
}

/// Whether one tie has both columns, so that an area can be asked of them. A whole table has all.
NEUROSKETCH_INLINE bool has_place(const Byte* data, std::size_t longitude, std::size_t latitude) noexcept {
  const auto& header = view<FilterHeader>(data);
  if (longitude >= header.columns || latitude >= header.columns || longitude == latitude) return false;
  for (const std::size_t c : {longitude, latitude}) {
    if (view<FilterAxis>(data + axis_at(c)).type != ColumnType::number) return false;
  }
  const std::uint32_t both = 1U << longitude | 1U << latitude;
  for (std::size_t t = 0; t < ties_of(data).count; ++t) {
    if ((tie_at(data, t).columns & ties_of(data).strict & both) == both) return true;
  }
  return header.whole != 0;
}

}  // namespace neurosketch::detail

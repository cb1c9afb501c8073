#pragma once

// The bytes of a filter sketch. docs/format.md describes each part.
//
// They start with a *block* for each measure: a header, an axis for each column and an entry for each
// statistic. The tables follow the last block. A block's offsets count from its own first byte, and those of
// different blocks mostly lead to the same tables. So each block is a whole sketch of one measure, and a
// query sees no other.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/mixture/tables.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t max_statistics = 17;  // of one measure, with the two that a build may add
inline constexpr std::size_t max_kept_rows = 256;  // a query may test each of them

/// What an axis adds up over the rows of its cells. The squares are of the measure less its centre.
enum Total : std::size_t { all_rows, measured_rows, measure_sum, measure_squares, total_kinds };

/// The measure's least and greatest value in each cell may follow those.
inline constexpr std::size_t max_cell_numbers = total_kinds + 2;

/// Single answers and groups take different ways through the mixture, so each has intervals of its own.
/// So do all that need the cells of a tie, whose intervals lie with those.
enum Way : std::size_t { single, grouped, tied, all_ways };
inline constexpr std::size_t ways = 2;  // that a statistic's entry has

/// Whether groups have sums, error tables and factors of their own. Other aggregates are asked group by
/// group.
NEUROSKETCH_INLINE constexpr bool sums_by_group(AggregateKind kind) noexcept {
  return kind <= AggregateKind::avg;
}
constexpr std::size_t ways_of(AggregateKind kind) noexcept { return sums_by_group(kind) ? 2 : 1; }

inline constexpr std::size_t presence_lines =
    3;  // around the bins of the rows with a measure, and of those with none

/// Of a sum, against that of its terms' sizes. It allows for other engines' too.
inline constexpr double total_rounding = 1e-13;

/// The bits of `FilterHeader::flags`.
struct FilterFlags {
  static constexpr std::uint8_t drops_incomplete = 1;
  static constexpr std::uint8_t has_measure_header = 2;  // as all do from format version 3 on
  // Totals sum the measure less its centre. Otherwise a deviation beside a large mean is lost in their
  // rounding.
  static constexpr std::uint8_t centred_totals = 4;
};

struct [[gnu::may_alias]] FilterHeader {
  double rows = 0;
  Range measure{};    // its extremes
  double center = 0;  // the mixture holds (measure - center) / spread
  double spread = 1;
  double sum_rounding = 0;  // the most that a difference of two totals can be off
  double squares_rounding = 0;
  double stand_in = 0;  // what the totals and the mixture hold for an extreme measure
  double reach = 0;     // the farthest that a usual measure lies from it
  double confidence = 0;
  double workload_width = 0;
  float least_rows[ways] = {};  // an estimate of fewer is probably empty
  std::uint32_t bytes = 0;
  // The columns, the measure, the missing spellings, then each column's categories.
  std::uint32_t names_at = 0;
  std::uint32_t kept_at = 0;    // rows of doubles, each its columns and then the table's own measure
  std::uint16_t kept_rows = 0;  // those with an extreme measure, or else the `whole` table
  std::uint8_t whole = 0;
  std::uint8_t columns = 0;
  std::uint8_t statistics = 0;
  std::uint8_t totals = 1;                  // that an axis has, unless it lacks some
  std::uint8_t total_at[total_kinds] = {};  // where each `Total` is among them; 0 if it is not needed
  // After the table's columns, the mixture has one of two bins for "has a measure" and one for quantiles.
  std::uint8_t has_presence = 0;
  std::uint8_t has_quantiles = 0;
  std::uint8_t has_moments = 0;
  std::uint8_t flags = 0;
  std::uint8_t workload_active = 0;
  std::uint8_t workload_uniform = 0;
  std::uint32_t budget = 0;  // of its file
  MixtureHeader mixture{};

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t mixture_columns() const noexcept {
    return std::size_t{columns} + has_presence + has_quantiles;
  }

  /// What the totals take from each row's measure before they sum it.
  [[nodiscard]] NEUROSKETCH_INLINE double origin() const noexcept {
    return (flags & FilterFlags::centred_totals) != 0 ? center : 0;
  }

  /// The sum of so many rows' measure, from their total.
  [[nodiscard]] NEUROSKETCH_INLINE double sum_of(double total, double measured) const noexcept {
    return (flags & FilterFlags::centred_totals) != 0 ? total + center * measured : total;
  }

  /// The same about the centre.
  [[nodiscard]] NEUROSKETCH_INLINE double centred(double total, double measured) const noexcept {
    return (flags & FilterFlags::centred_totals) != 0 ? total : total - center * measured;
  }

  /// How many of a cell's first numbers an aggregate reads. For a quantile those end with the extremes.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t numbers_for(AggregateKind kind) const noexcept {
    if (kind == AggregateKind::quantile) return totals + 2U;
    return 1U + total_at[kind == AggregateKind::count ? measured_rows
                         : kind == AggregateKind::std ? measure_squares
                                                      : measure_sum];
  }
};

/// One column's own distribution, in cells. Cell k of a number holds the values from its knot up to the next,
/// and that of a category holds one key. Cell `knots` holds the categories with no knot, and the next one the
/// missing values.
struct [[gnu::may_alias]] FilterAxis {
  using Guide = KnotGuide<std::uint32_t>;

  Buckets buckets{};
  // Every value of a number is a multiple of this whole number, and no category without a knot has more rows.
  // 0 if there is none.
  double step = 0;
  std::uint32_t knots = 0;
  std::uint32_t unnamed = 0;  // the categories with no knot
  std::uint32_t guide_at = 0;
  std::uint32_t values_at = 0;  // a double for each knot, then infinities
  // For each total, a double for the rows before each cell, then one for all rows.
  std::uint32_t totals_at = 0;
  // For each cell and one more. A number has its place among the mixture's lines, and how many values the
  // cell holds. A category has its share of its bin, and that bin.
  std::uint32_t places_at = 0;  // floats
  std::uint32_t marks_at = 0;   // 16 bits
  std::uint16_t lines = 0;
  ColumnType type = ColumnType::number;
  std::uint8_t all_single = 0;  // every value has a knot

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t cells() const noexcept { return std::size_t{knots} + 2; }
  /// A category that a tie owns has its knots alone.
  [[nodiscard]] bool has_totals() const noexcept { return totals_at != 0; }
  /// With no knots, a search still starts after the first value.
  [[nodiscard]] std::size_t values() const noexcept { return greater<std::size_t>(knots, 1) + search_window; }
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t total_at(std::size_t which) const noexcept {
    return totals_at + which * (cells() + 1) * sizeof(double);
  }
};

/// What a quick mixture adds to an axis: ways to a cell without a search, and from a cell to a line.
struct [[gnu::may_alias]] AxisLookup {
  Buckets buckets{};             // of a whole number: its slot
  std::uint64_t multiplier = 0;  // of a category: its slot is the top of the key's bits times this
  std::uint32_t shift = 0;
  // 16 bits for each slot: the first cell from that number on, or the likeliest cell of a key. 0 for a
  // number that has none.
  std::uint32_t slots_at = 0;
  // Of a number: 16 bits for each cell and one more. Twice the line that is nearest to its start, plus 1
  // unless it starts there.
  // Of a category whose axis has sums: a float for each cell, by which its mean passes the mixture's, in
  // spreads.
  std::uint32_t by_cell_at = 0;
  std::uint32_t line_rows_at = 0;  // of a number: a double for the rows below each line
  std::uint32_t unsnapped = 0;     // of a number: a range of this many bins or fewer keeps its own bounds
  // These save a query from working them out.
  std::uint32_t rows_at = 0;    // the totals of all rows
  std::uint32_t lines_at = 0;   // the table of its first line
  std::uint32_t slopes_at = 0;  // and that of its slopes; 0 with no moments

  [[nodiscard]] std::size_t slots(bool category) const noexcept {
    return category ? std::size_t{1} << (64 - shift) : static_cast<std::size_t>(buckets.last) + 1;
  }
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t slot_of(double key) const noexcept {
    return __builtin_bit_cast(std::uint64_t, key) * multiplier >> shift;
  }
};

/// The bits of `StatisticEntry::reach` below its `NetworkReach`.
struct StatisticFlags {
  static constexpr std::uint8_t any_level = 1;  // a quantile whose level is chosen when asking
  static constexpr std::uint8_t by_cells = 2;   // a quantile that keeps within its cells' extremes
};

struct [[gnu::may_alias]] StatisticEntry {
  double quantile = 0;
  Range answers{};                     // what it can be
  double total = 0;                    // over all rows
  Baseline built{};                    // on generated test filters, for `check`
  float factor[ways][row_bands] = {};  // scales the predicted error; negative if too few queries showed it
  std::uint32_t errors_at[ways] = {};  // error tables, or else a network; 0 for none
  AggregateKind kind = AggregateKind::count;
  std::uint8_t all_rows = 0;
  std::uint8_t reach = 0;       // of its leaves, in the bits that `Header::table` has for it
  std::uint8_t number = 0;      // among its block's; 0 in format version 2
  std::uint32_t leaves_at = 0;  // a `LeavesHeader`; 0 for none
};

/// Follows a block's statistics.
struct [[gnu::may_alias]] MeasureHeader {
  // For each aggregate, a bit for each column whose axis lacks the numbers that it reads. A wide table has
  // room for only some measures' totals along each column, and the mixture stands in for the rest.
  std::uint32_t lacking[5] = {0, 0, 0, 0, UINT32_MAX};
  std::uint32_t tails_at = 0;  // of the measure, for quantiles; 0 for none
  // In the first block: a `ListedMeasure` for each. There are none if its measure is the table's own.
  std::uint32_t listed_at = 0;
  std::uint8_t listed = 0;
  std::uint8_t from_end = 0;  // the cells that follow the measure in a kept row
  std::uint8_t hidden = 0;    // the last columns, which are measures that no filter tests
  std::uint8_t unused = 0;
  std::uint64_t precisions = 0;  // of the columns, as in `Precisions`
  std::uint8_t reserved[24] = {};
};

struct ListedMeasure {
  double key = 0;  // the `category_key` of its name
  std::uint32_t block_at = 0;
  std::uint32_t column = 0;
};

static_assert(sizeof(FilterHeader) == 216 && sizeof(FilterAxis) == 64 && sizeof(AxisLookup) == 64 &&
                  sizeof(StatisticEntry) == 128 && sizeof(MeasureHeader) == 64,
              "these structs are part of the file format");

NEUROSKETCH_INLINE constexpr std::size_t axis_at(std::size_t column) noexcept {
  return sizeof(FilterHeader) + column * sizeof(FilterAxis);
}
NEUROSKETCH_INLINE constexpr std::size_t statistic_at(std::size_t columns, std::size_t index) noexcept {
  return axis_at(columns) + index * sizeof(StatisticEntry);
}

NEUROSKETCH_INLINE constexpr std::size_t lookup_at(const FilterHeader& header, std::size_t column) noexcept {
  return round_up(sizeof(FilterHeader), line_bytes) - sizeof(FilterHeader) +
         statistic_at(header.columns, header.statistics) + sizeof(MeasureHeader) +
         column * sizeof(AxisLookup);
}

inline constexpr MeasureHeader only_measure = {};

NEUROSKETCH_INLINE const MeasureHeader& measure_of(const Byte* block) noexcept {
  const auto& header = view<FilterHeader>(block);
  if ((header.flags & FilterFlags::has_measure_header) == 0) return only_measure;
  return view<MeasureHeader>(block + statistic_at(header.columns, header.statistics));
}

/// A bit for each column whose axis cannot answer for a statistic by itself. For a quantile, which none can,
/// those that have no extremes.
NEUROSKETCH_INLINE std::uint32_t axes_lacking(const Byte* block, const StatisticEntry& statistic) noexcept {
  return statistic.all_rows != 0 ? 0 : measure_of(block).lacking[static_cast<std::size_t>(statistic.kind)];
}

/// The last three offsets of a column's lookup.
inline AxisLookup with_known_offsets(AxisLookup lookup, const FilterHeader& header, const FilterAxis& axis,
                                     std::size_t column) noexcept {
  const MixtureHeader& mixture = header.mixture;
  const auto table = [&](std::size_t index) {
    return static_cast<std::uint32_t>(mixture.tables_at + index * mixture.components);
  };
  lookup.rows_at = static_cast<std::uint32_t>(axis.total_at(header.total_at[all_rows]));
  lookup.lines_at = table(mixture.first_table[column]);
  lookup.slopes_at =
      header.has_moments != 0 ? table(mixture.first_table[header.mixture_columns()] + column) : 0;
  return lookup;
}

// A filter's features say what it matched, and then two things of each column.
inline constexpr std::size_t filter_features = 12;
inline constexpr std::size_t max_filter_features = filter_features + 2 * max_columns;

// Format version 2 has error networks, of one hidden layer.
inline constexpr std::size_t error_units = 16;

constexpr NetworkLayout error_network_layout(std::size_t columns) {
  return {filter_features + 2 * columns, {.widths = {error_units}, .weights = Weights::f16}, 1};
}

/// Starts a statistic's tree and networks, which follow it from the next cache line on.
struct [[gnu::may_alias]] LeavesHeader {
  std::uint16_t leaves;
  std::uint16_t weights;
  std::uint16_t widths[max_layers];

  [[nodiscard]] NEUROSKETCH_INLINE Dimensions shape() const noexcept {
    Dimensions found = {.leaves = leaves, .weights = static_cast<Weights>(weights)};
    for (std::size_t l = 0; l < max_layers; ++l) found.widths[l] = widths[l];
    return found;
  }
};

/// Of leaves whose header is at `at`. A leaf's inputs are where each column's test starts and ends, on which
/// the tree splits, and then the features.
NEUROSKETCH_INLINE LeavesLayout filter_leaves_layout(std::size_t columns, const Dimensions& shape,
                                                     std::size_t at) noexcept {
  const std::size_t height = usual_height(shape.leaves);
  const std::size_t leaves_at = at + (1 + tree_blocks(height)) * line_bytes;
  return {height,          2 * columns, {filter_features + 4 * columns, shape, 1},
          at + line_bytes, leaves_at,   leaves_at + round_up(sizeof(std::uint16_t) << height, line_bytes)};
}

/// Of one statistic's leaves, with their header.
inline std::size_t filter_leaves_bytes(std::size_t columns, const Dimensions& shape) noexcept {
  const LeavesLayout layout = filter_leaves_layout(columns, shape, 0);
  return shape.leaves == 0 ? 0 : layout.networks_at + shape.leaves * layout.network.bytes;
}

}  // namespace neurosketch::detail

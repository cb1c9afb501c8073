#pragma once

// Some groups of a key, and the mixture's lines that bound them. None of it depends on the tests of other
// columns, so its branches are the same each time that a chart is drawn.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/encoders/mixture/components.hpp"

namespace neurosketch::detail {

/// Some lines of a column, ascending.
struct Lines {
  static constexpr std::size_t together = 4;  // that are summed at once

  NEUROSKETCH_INLINE Lines() noexcept {}  // NOLINT(modernize-use-equals-default): no zeros are needed

  std::size_t count = 0;
  std::uint16_t each[max_bins + 1 + together];
};

/// Its arrays are read four groups at a time. Past the last group they hold some with no rows.
template <class Isa>
class GroupBatch {
  static constexpr std::size_t most = 64;

 public:
  NEUROSKETCH_INLINE GroupBatch(const Byte* data, const GroupKey& key) noexcept : data_(data), key_(key) {}

  // These look up the next groups, and return false if some may be left.

  /// A category needs all its column's lines.
  [[gnu::noinline]] bool take_names() noexcept {
    const AxisReader<Isa> axis(data_, key_.column);
    const Byte* const shares = data_ + axis.axis().places_at;
    const Byte* const marks = data_ + axis.axis().marks_at;
    const std::uint32_t last_bin = axis.axis().lines - 2;
    const LookupReader<Isa> lookup(data_, key_.column);
    const bool last = take([&](std::size_t group, const CellRange& cells) __attribute__((always_inline)) {
      places[group] = peek<float>(shares, cells.from);
      excess[group] = lookup.excess_of(cells.from);
      // With no missing values, there is no bin for them.
      bins[group] = lesser<std::uint32_t>(peek<std::uint16_t>(marks, cells.from), last_bin);
    });
    pad(count);
    __builtin_memset(excess + count, 0, 3 * sizeof(float));
    return last;
  }

  [[gnu::noinline]] bool take_numbers() noexcept {
    const Byte* const starts = opaque_address(data_ + AxisReader<Isa>(data_, key_.column).axis().places_at);
    Edges edges = start_edges(peek<float>(starts, next_));
    const bool last = take([&](std::size_t group, const CellRange& cells) __attribute__((always_inline)) {
      add_edge(edges, group + 1, peek<float>(starts, cells.to));
    });
    finish(edges);
    return last;
  }

  /// Adds a group of a number that was searched for, and starts where the last one ended. False if no more
  /// fit.
  NEUROSKETCH_INLINE bool add(double key, const Selection& selection) noexcept {
    const Span span = AxisReader<Isa>(data_, key_.column).span_of(selection.last);
    if (count == 0) added_ = start_edges(static_cast<float>(span.from) + span.shares[0]);
    keys[count] = key;
    rows[count] = greater(selection.rows[0], double{unseen_rows});
    most_rows[count] = selection.rows[1];
    // Rounding must not move an edge back past a line.
    const float end = greater(static_cast<float>(span.to) + span.shares[1], places[count]);
    add_edge(added_, ++count, end);
    return count != most;
  }

  /// Follows the last `add`.
  NEUROSKETCH_INLINE void finish_adding() noexcept {
    finish(added_);
    __builtin_memset(most_rows + count, 0, 3 * sizeof(double));
  }

  std::size_t count = 0;
  double keys[most];
  double rows[most + 3];
  double most_rows[most + 3];  // of groups that were added; the others have exactly their rows
  // A category has its share of its bin, and that bin. A number has its place among all lines, and the bin of
  // that among `lines`: first where the first group starts, and then where each ends.
  float places[most + 4];
  std::uint32_t bins[most + 4];
  float excess[most + 3];  // of a category, as in `LookupReader`
  Lines lines;

 private:
  /// How far the lines of a number's groups are listed.
  struct Edges {
    std::int32_t last_bin = 0;  // of the column
    std::int32_t reached = -1;  // the last line
    std::size_t listed = 0;
  };

  NEUROSKETCH_INLINE Edges start_edges(float place) noexcept {
    Edges edges = {AxisReader<Isa>(data_, key_.column).axis().lines - 2};
    add_edge(edges, 0, place);
    return edges;
  }

  NEUROSKETCH_INLINE void add_edge(Edges& edges, std::size_t edge, float place) noexcept {
    const std::int32_t bin = lesser(static_cast<std::int32_t>(places[edge] = place), edges.last_bin);
    if (bin >= edges.reached) {
      if (bin > edges.reached) lines.each[edges.listed++] = static_cast<std::uint16_t>(bin);
      lines.each[edges.listed++] = static_cast<std::uint16_t>(edges.reached = bin + 1);
    }
    bins[edge] = static_cast<std::uint32_t>(edges.listed - 2);
  }

  NEUROSKETCH_INLINE void finish(const Edges& edges) noexcept {
    lines.count = edges.listed;
    pad(count + 1);
  }

  /// `placed` entries of the places and bins are written.
  NEUROSKETCH_INLINE void pad(std::size_t placed) noexcept {
    __builtin_memset(rows + count, 0, 3 * sizeof(double));
    __builtin_memset(places + placed, 0, 3 * sizeof(float));
    __builtin_memset(bins + placed, 0, 3 * sizeof(std::uint32_t));
  }

  template <class Place>
  NEUROSKETCH_INLINE bool take(Place place) noexcept {
    std::size_t group = 0;
    const bool last = GroupKeys<Isa>(data_, key_)
                          .for_each_looked_up(
                              next_, [&](double key, const CellRange& cells, double own_rows)
                                         __attribute__((always_inline)) {
                                           keys[group] = key;
                                           rows[group] = own_rows;
                                           place(group, cells);
                                           return ++group != most;
                                         });
    count = group;
    return last;
  }

  const Byte* data_;
  GroupKey key_;
  std::size_t next_ = 0;  // cell
  Edges added_;
};

}  // namespace neurosketch::detail

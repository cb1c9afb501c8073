#pragma once

// Some groups of a key, each of whole cells, and the mixture's lines that bound them. None of it depends on
// the query, so its branches are the same each time that a chart is drawn.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_keys.hpp"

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

  // These take the next groups, and return false if some may be left.

  /// A category needs all its column's lines.
  [[gnu::noinline]] bool take_names() noexcept {
    const AxisReader<Isa> axis(data_, key_.column);
    const Byte* const shares = data_ + axis.axis().places_at;
    const Byte* const marks = data_ + axis.axis().marks_at;
    const std::uint32_t last_bin = axis.axis().lines - 2;
    return take<0>([&](std::size_t group, const CellRange& cells) __attribute__((always_inline)) {
      places[group] = peek<float>(shares, cells.from);
      // With no missing values, there is no bin for them.
      bins[group] = lesser<std::uint32_t>(peek<std::uint16_t>(marks, cells.from), last_bin);
    });
  }

  [[gnu::noinline]] bool take_numbers() noexcept {
    const FilterAxis& axis = AxisReader<Isa>(data_, key_.column).axis();
    const Byte* const starts = opaque_address(data_ + axis.places_at);
    const std::int32_t last_bin = axis.lines - 2;
    std::size_t listed = 0;
    std::int32_t reached = -1;  // the last of those lines
    const auto add_edge = [&](std::size_t edge, std::size_t cell) __attribute__((always_inline)) {
      const std::int32_t bin =
          lesser(static_cast<std::int32_t>(places[edge] = peek<float>(starts, cell)), last_bin);
      if (bin >= reached) {
        if (bin > reached) lines.each[listed++] = static_cast<std::uint16_t>(bin);
        lines.each[listed++] = static_cast<std::uint16_t>(reached = bin + 1);
      }
      bins[edge] = static_cast<std::uint32_t>(listed - 2);
    };
    add_edge(0, next_);
    const bool last = take<1>([&](std::size_t group, const CellRange& cells)
                                  __attribute__((always_inline)) { add_edge(group + 1, cells.to); });
    lines.count = listed;
    return last;
  }

  std::size_t count = 0;
  double keys[most];
  double rows[most + 3];
  // A category has its share of its bin, and that bin. A number has its place among all lines, and the bin of
  // that among `lines`: first where the first group starts, and then where each ends.
  float places[most + 4];
  std::uint32_t bins[most + 4];
  Lines lines;

 private:
  /// `Edges` is 1 if the places and bins have one entry more than the groups.
  template <std::size_t Edges, class Place>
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
    __builtin_memset(rows + group, 0, 3 * sizeof(double));
    __builtin_memset(places + group + Edges, 0, 3 * sizeof(float));
    __builtin_memset(bins + group + Edges, 0, 3 * sizeof(std::uint32_t));
    return last;
  }

  const Byte* data_;
  GroupKey key_;
  std::size_t next_ = 0;  // cell
};

}  // namespace neurosketch::detail

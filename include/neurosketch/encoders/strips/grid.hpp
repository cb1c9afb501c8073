#pragma once

// The strip encoder's bytes, and the checks on them.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/sums/validate.hpp"

namespace neurosketch::detail {

/// One prefix grid over two columns, which follows the encoder's header. Coordinates are measured from
/// `origin` and scaled, so that they fit floats. Only half-spaces scale the axes differently: circles must
/// stay round.
struct [[gnu::may_alias]] StripGrid {
  double origin_x = 0;
  double origin_y = 0;
  double scale = 1;
  double scale_y = 1;
  std::uint32_t columns = 0;     // cells across
  std::uint32_t rows = 0;        // cells up
  std::uint32_t guide_size = 0;  // entries in the guide
  std::uint32_t guide_at = 0;    // a GuideEntry for each whole x from 0
  std::uint32_t middles_at = 0;  // floats: each row of cells' mean y, padded; then their marks
  std::uint32_t cells_at = 0;    // (rows + 1) by (columns + 1) prefix sums, x varying fastest

  // The middles are searched in groups. A group's mark is its last middle, and a group is a cache line.
  static constexpr std::size_t group = 16;
  static constexpr float padding = 1e9F;  // above any query
  // A valid grid stays below these, so that floats hold its strips' lines and its guide entries exactly.
  static constexpr std::uint32_t row_limit = 1024;
  static constexpr std::uint32_t guide_limit = 0x100000;

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t groups() const noexcept { return rows / group + 1; }
  [[nodiscard]] std::size_t middles_and_marks() const noexcept {
    return groups() * group + round_up(groups(), group);
  }
};

inline constexpr std::size_t strip_grid_at = sizeof(EncoderHeader);

/// The grid lines nearest to a quarter of a cell before some x and after it, as offsets into a row of cells.
struct GuideEntry {
  std::uint16_t early = 0;
  std::uint16_t late = 0;
};

inline void validate_strip_grid(const Layout& layout, const Byte* encoder) {
  const auto header = peek<EncoderHeader>(encoder);
  const auto grid = peek<StripGrid>(encoder + strip_grid_at);
  require_sound(grid.columns >= 1 && grid.rows >= 1 && grid.rows < StripGrid::row_limit &&
                    grid.guide_size >= 1 && grid.guide_size < StripGrid::guide_limit && grid.scale > 0 &&
                    grid.scale_y > 0 && is_finite(grid.origin_x + grid.origin_y + grid.scale),
                "the grid's header is impossible");
  require_inside(layout, grid.guide_at, grid.guide_size, sizeof(GuideEntry));
  require_sound(grid.middles_at >= sizeof(float), "the grid's header is impossible");
  require_inside(layout, grid.middles_at, static_cast<double>(grid.middles_and_marks()), sizeof(float));
  require_inside(layout, grid.cells_at, (grid.columns + 1.0) * (grid.rows + 1.0), header.grid.bytes);
  for (std::size_t i = 0; i < 2 * std::size_t{grid.guide_size}; ++i) {
    require_sound(
        peek<std::uint16_t>(encoder + grid.guide_at, i) <= std::size_t{grid.columns} * header.grid.bytes,
        "the grid's guide points past its last cell");
  }
  // An empty strip reads the float before the middles too.
  for (std::size_t i = 0; i <= grid.middles_and_marks(); ++i) {
    require_sound(
        __builtin_fabs(peek<float>(encoder + grid.middles_at - sizeof(float), i)) <= StripGrid::padding,
        "a grid row is impossible");
  }
}

}  // namespace neurosketch::detail

#pragma once

// The checks on a model's prefix tables and grids.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/grids/axis.hpp"
#include "neurosketch/encoders/sums/validate.hpp"

namespace neurosketch::detail {

class GridChecker {
 public:
  GridChecker(const Layout& layout, const Byte* model)
      : layout_(layout), encoder_(model + layout.encoder_at) {}

  /// All but the places, of which an encoder that builds on these tables may have its own kind.
  void check() const {
    const auto header = peek<EncoderHeader>(encoder_);
    const std::size_t columns = layout_.signature.columns;
    // A mixture says 2 even of one column, which then has no grids.
    require_sound(header.arity >= 1 && header.arity <= limited<std::size_t>(columns, 2, max_arity),
                  "the grids' arity is impossible");
    require_inside(layout_, directory_at(columns), static_cast<double>(grid_count(columns, header.arity)), 4);
    for (std::size_t c = 0; c < columns; ++c) {
      const auto axis = peek<Axis>(encoder_ + axes_at, c);
      require_sound(axis.knots >= 1, "a prefix table has no knots");
      require_inside(layout_, axis.values_at, axis.knots + 1.0 * search_window, sizeof(double));
      require_inside(layout_, axis.cells_at, axis.knots + 1.0, header.line.bytes);
      require_inside(layout_, axis.single_at, axis.knots, 1);
      for (std::size_t k = 0; k < axis.knots; ++k) {
        require_sound(
            peek<double>(encoder_ + axis.values_at, k) < peek<double>(encoder_ + axis.values_at, k + 1),
            "a prefix table's knots are out of order");
        require_sound(encoder_[axis.single_at + k] <= 1, "a prefix table's mark is impossible");
      }
      require_sound(axis.buckets.valid(0x10000), "a column's guide is impossible");
      require_inside(layout_, axis.guide_at, axis.buckets.last + 2, sizeof(std::uint16_t));
      Axis::Guide{encoder_ + axis.guide_at, encoder_ + axis.values_at}.validate(axis.buckets, axis.knots);
    }
    if (header.arity > 1) check_grids(header, 0, 0, header.arity, 1);
  }

  void check_places() const {
    if (peek<EncoderHeader>(encoder_).arity == 1) return;
    for (std::size_t c = 0; c < layout_.signature.columns; ++c) {
      const auto axis = peek<Axis>(encoder_ + axes_at, c);
      require_inside(layout_, axis.places_at, axis.knots + 1.0, sizeof(float));
      require_sound(axis.lines >= 2 && peek<float>(encoder_ + axis.places_at) == 0 &&
                        peek<float>(encoder_ + axis.places_at, axis.knots) == axis.lines - 1.0,
                    "a grid's lines are impossible");
      for (std::size_t k = 0; k < axis.knots; ++k) {
        require_sound(
            peek<float>(encoder_ + axis.places_at, k) < peek<float>(encoder_ + axis.places_at, k + 1),
            "a grid's lines are out of order");
      }
    }
  }

 private:
  /// Visits every way to add `more` columns, from `next` on, to `set`.
  void check_grids(const EncoderHeader& header, std::uint32_t set, std::size_t next, std::size_t more,
                   double cells) const {
    const std::size_t columns = layout_.signature.columns;
    if (more == 0) {
      const auto at = peek<std::uint32_t>(encoder_ + directory_at(columns), grid_index(set));
      if (at != 0) require_inside(layout_, at, cells, header.grid.bytes);
      return;
    }
    for (std::size_t c = next; c < columns; ++c) {
      check_grids(header, set | 1U << c, c + 1, more - 1, cells * peek<Axis>(encoder_ + axes_at, c).lines);
    }
  }

  const Layout& layout_;
  const Byte* encoder_;
};

}  // namespace neurosketch::detail

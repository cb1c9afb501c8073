#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "neurosketch/model/model.hpp"

namespace neurosketch::detail {

/// Checks all that the evaluator relies on, so that no file can make it read out of bounds or loop.
class ModelChecker {
 public:
  explicit ModelChecker(const Model& model)
      : layout_(model.layout), data_(model.data()), encoder_(data_ + layout_.encoder_at) {}

  void check() const {
    check_header();
    for (std::size_t node = 1; node < std::size_t{1} << layout_.height; ++node) {
      const auto split = peek<Split>(data_ + layout_.splits_at, split_index(layout_.height, node));
      require(split.feature() < layout_.tree_features && !__builtin_isnan(split.threshold()),
              "a tree node is impossible");
    }
    for (std::size_t slot = 0; slot < std::size_t{1} << layout_.height; ++slot) {
      require(peek<std::uint16_t>(data_ + layout_.leaves_at, slot) < layout_.shape.leaves,
              "the tree leads to a leaf that does not exist");
    }
    check_networks(layout_.network, layout_.networks_at, layout_.shape.leaves);
    check_networks(layout_.error, layout_.errors_at, layout_.error_shape.leaves);
    if (layout_.encoder == EncoderKind::none) return;
    const auto header = peek<EncoderHeader>(encoder_);
    require(peek<Header>(data_).rows >= 1, "an encoder has no rows");
    require(header.ranks >= 2 && header.ranks <= rank_knots && header.spread > 0 &&
                finite(header.center + header.mean + header.spread + header.per_row + header.deviations),
            "the encoder's header is impossible");
    for (const double value : header.rank) require(finite(value), "the encoder's header is impossible");
    for (const CellFormat& format : {header.line, header.grid}) {
      require(format.bytes <= 16 && format.count_bits <= 50 && format.second_at <= 8 && format.dropped < 32 &&
                  finite(format.row_unit) && possible(format.first) && possible(format.second),
              "the encoder's cell format is impossible");
    }
    layout_.encoder == EncoderKind::boxes ? check_boxes(header) : check_strips(header);
  }

 private:
  static void require(bool holds, const char* fault) {
    if (!holds) throw Error(fault);
  }
  static bool finite(double value) { return __builtin_isfinite(value); }
  static bool possible(const Field& field) {
    return (field.above | field.others) < 64 &&
           finite(field.step + field.error + field.unit + field.top_unit);
  }

  void require_inside(std::size_t at, double count, std::size_t size) const {
    require(static_cast<double>(at + encoder_tail) + count * static_cast<double>(size) <=
                static_cast<double>(layout_.shape.encoder_bytes),
            "a table reaches past the encoder's end");
  }

  void check_header() const {
    const auto header = peek<Header>(data_);
    require(header.answers.low <= header.answers.high && finite(header.center) && finite(header.spread) &&
                header.confidence > 0 && header.confidence < 1 && !(header.rows < 0),
            "the model's header is impossible");
    for (const float factor : header.factor) require(finite(factor), "a calibration factor is not a number");
    for (std::size_t c = 0; c < layout_.signature.columns; ++c) {
      const Byte* const ends = data_ + layout_.ranges_at;
      require(peek<double>(ends, c) <= peek<double>(ends, layout_.signature.columns + c),
              "a column's range is reversed");
    }
    for (std::size_t i = 0; i < 2 * layout_.signature.parameters; ++i) {
      require(finite(peek<double>(data_ + layout_.scalings_at, i)), "an input's scaling is not a number");
    }
  }

  void check_networks(const NetworkLayout& network, std::size_t at, std::size_t count) const {
    constexpr const char* fault = "a weight is NaN or infinite";
    const auto floats = [&](const Byte* from, std::size_t size) {
      for (std::size_t i = 0; i < size; ++i) require(finite(peek<float>(from, i)), fault);
    };
    for (const Byte* start = data_ + at; count > 0; --count, start += network.bytes) {
      for (std::size_t l = 0; l < network.layers; ++l) {
        const Layer& layer = network.layer[l];
        const bool halves = network.weights == Weights::f16;
        floats(start + layer.at, layer.stride * (halves ? 1 : layer.inputs + 1));
        for (std::size_t i = 0; halves && i < layer.stride * layer.inputs; ++i) {
          require((peek<std::uint16_t>(start + layer.at + 4 * layer.stride, i) & 0x7c00U) != 0x7c00U, fault);
        }
      }
      floats(start + network.head_at, network.outputs * (network.last + 1));
    }
  }

  void check_boxes(const EncoderHeader& header) const {
    const std::size_t columns = layout_.signature.columns;
    require(header.arity >= 1 && header.arity <= lesser(max_arity, columns),
            "the grids' arity is impossible");
    require_inside(directory_at(columns), static_cast<double>(grid_count(columns, header.arity)), 4);
    for (std::size_t c = 0; c < columns; ++c) {
      const auto axis = peek<Axis>(encoder_ + axes_at, c);
      require(axis.knots >= 1, "a prefix table has no knots");
      require_inside(axis.values_at, axis.knots + 1.0 * search_window, sizeof(double));
      require_inside(axis.cells_at, axis.knots + 1.0, header.line.bytes);
      require_inside(axis.single_at, axis.knots, 1);
      for (std::size_t k = 0; k < axis.knots; ++k) {
        require(peek<double>(encoder_ + axis.values_at, k) < peek<double>(encoder_ + axis.values_at, k + 1),
                "a prefix table's knots are out of order");
        require(encoder_[axis.single_at + k] <= 1, "a prefix table's mark is impossible");
      }
      check_guide(axis);
      if (header.arity == 1) continue;
      require_inside(axis.places_at, axis.knots + 1.0, sizeof(float));
      require(axis.lines >= 2 && peek<float>(encoder_ + axis.places_at) == 0 &&
                  peek<float>(encoder_ + axis.places_at, axis.knots) == axis.lines - 1.0,
              "a grid's lines are impossible");
      for (std::size_t k = 0; k < axis.knots; ++k) {
        require(peek<float>(encoder_ + axis.places_at, k) < peek<float>(encoder_ + axis.places_at, k + 1),
                "a grid's lines are out of order");
      }
    }
    if (header.arity > 1) check_grids(header, 0, 0, header.arity, 1);
  }

  /// A search must end on a knot, and no later for a lower bound than for a higher one.
  void check_guide(const Axis& axis) const {
    constexpr const char* fault = "a prefix table's guide is impossible";
    require(axis.last_bucket >= 0 && axis.last_bucket < 0x10000 && finite(axis.origin) &&
                finite(axis.scale) && axis.scale >= 0,
            fault);
    require_inside(axis.guide_at, axis.last_bucket + 2, sizeof(std::uint16_t));
    for (std::size_t k = 0; k < search_window; ++k)
      require(peek<double>(encoder_ + axis.values_at, axis.knots + k) == infinity, fault);
    for (std::size_t bucket = 0, knot = 0; bucket <= axis.buckets(); ++bucket) {
      while (knot + 1 < axis.knots && axis.bucket(peek<double>(encoder_ + axis.values_at, knot + 1)) < bucket)
        ++knot;
      require(peek<std::uint16_t>(encoder_ + axis.guide_at, bucket) == knot, fault);
    }
  }

  /// Visits every way to add `more` columns, from `next` on, to `set`.
  void check_grids(const EncoderHeader& header, std::uint32_t set, std::size_t next, std::size_t more,
                   double cells) const {
    const std::size_t columns = layout_.signature.columns;
    if (more == 0) {
      const auto at = peek<std::uint32_t>(encoder_ + directory_at(columns), grid_index(set));
      if (at != 0) require_inside(at, cells, header.grid.bytes);
      return;
    }
    for (std::size_t c = next; c < columns; ++c) {
      check_grids(header, set | 1U << c, c + 1, more - 1, cells * peek<Axis>(encoder_ + axes_at, c).lines);
    }
  }

  void check_strips(const EncoderHeader& header) const {
    const auto grid = peek<StripGrid>(encoder_ + strip_grid_at);
    require(grid.columns >= 1 && grid.rows >= 1 && grid.rows < 1024 && grid.guide_size >= 1 &&
                grid.guide_size < 0x100000 && grid.scale > 0 && grid.scale_y > 0 &&
                finite(grid.origin_x + grid.origin_y + grid.scale),
            "the grid's header is impossible");
    require_inside(grid.guide_at, grid.guide_size, sizeof(GuideEntry));
    require(grid.middles_at >= sizeof(float), "the grid's header is impossible");
    require_inside(grid.middles_at, static_cast<double>(grid.middles_and_marks()), sizeof(float));
    require_inside(grid.cells_at, (grid.columns + 1.0) * (grid.rows + 1.0), header.grid.bytes);
    for (std::size_t i = 0; i < 2 * std::size_t{grid.guide_size}; ++i) {
      require(
          peek<std::uint16_t>(encoder_ + grid.guide_at, i) <= std::size_t{grid.columns} * header.grid.bytes,
          "the grid's guide points past its last cell");
    }
    // An empty strip reads the float before the middles too.
    for (std::size_t i = 0; i <= grid.middles_and_marks(); ++i) {
      require(
          __builtin_fabs(peek<float>(encoder_ + grid.middles_at - sizeof(float), i)) <= StripGrid::padding,
          "a grid row is impossible");
    }
  }

  const Layout& layout_;
  const Byte* data_;
  const Byte* encoder_;
};

}  // namespace neurosketch::detail

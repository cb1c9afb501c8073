#pragma once

// The checks that all encoders of prefix sums share.

#include <cstddef>

#include "neurosketch/encoders/encoder.hpp"
#include "neurosketch/encoders/sums/cells.hpp"

namespace neurosketch::detail {

inline bool is_valid(const Field& field) {
  return (field.above | field.others) < 64 &&
         is_finite(field.step + field.error + field.unit + field.top_unit);
}

/// Throws unless `count` things of `size` bytes, from offset `at`, lie within the encoder.
inline void require_inside(const Layout& layout, std::size_t at, double count, std::size_t size) {
  require_sound(static_cast<double>(at + encoder_tail) + count * static_cast<double>(size) <=
                    static_cast<double>(layout.shape.encoder_bytes),
                "a table reaches past the encoder's end");
}

inline void validate_sums_header(const Layout& layout, const Byte* model) {
  const auto header = peek<EncoderHeader>(model + layout.encoder_at);
  require_sound(peek<Header>(model).rows >= 1, "an encoder has no rows");
  require_sound(
      header.ranks >= 2 && header.ranks <= rank_knots && header.spread > 0 &&
          is_finite(header.center + header.mean + header.spread + header.per_row + header.deviations),
      "the encoder's header is impossible");
  for (const double value : header.rank)
    require_sound(is_finite(value), "the encoder's header is impossible");
  for (const CellFormat& format : {header.line, header.grid}) {
    require_sound(format.bytes <= 16 && format.count_bits <= 50 && format.squares_at <= 8 &&
                      format.dropped < 32 && is_finite(format.row_unit) && is_valid(format.sum) &&
                      is_valid(format.squares),
                  "the encoder's cell format is impossible");
  }
}

}  // namespace neurosketch::detail

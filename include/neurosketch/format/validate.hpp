#pragma once

// The checks on a model that comes from a file. Each encoder checks its own bytes.

#include <cstddef>
#include <cstdint>
#include <string>

#include "neurosketch/model/model.hpp"
#include "neurosketch/network/validate.hpp"

namespace neurosketch::detail {

/// Checks all that the evaluator relies on, so that no file can make it read out of bounds or loop.
class ModelChecker {
 public:
  explicit ModelChecker(const Model& model) : layout_(model.layout), data_(model.data()) {}

  void check() const {
    check_header();
    validate_leaves(leaves_layout(layout_), layout_.shape.leaves, data_);
    validate_networks(layout_.error, data_ + layout_.errors_at, layout_.error_shape.leaves);
    check_apart_rows();
    Encoders::validate(layout_, data_);
  }

 private:
  void check_header() const {
    const auto header = peek<Header>(data_);
    require_sound(header.answers.low <= header.answers.high && is_finite(header.center) &&
                      is_finite(header.spread) && header.confidence > 0 && header.confidence < 1 &&
                      !(header.rows < 0) && header.workload <= WorkloadKind::mixed &&
                      header.least_half_width < 0x7f80,
                  "the model's header is impossible");
    for (const float factor : header.factor)
      require_sound(is_finite(factor), "a calibration factor is not a number");
    for (std::size_t c = 0; c < layout_.signature.columns; ++c) {
      const Byte* const ends = data_ + layout_.ranges_at;
      require_sound(peek<double>(ends, c) <= peek<double>(ends, layout_.signature.columns + c),
                    "a column's range is reversed");
    }
    for (std::size_t i = 0; i < 2 * layout_.signature.parameters; ++i) {
      require_sound(is_finite(peek<double>(data_ + layout_.scalings_at, i)),
                    "an input's scaling is not a number");
    }
  }

  void check_apart_rows() const {
    const std::size_t rows = peek<Header>(data_).apart_rows;
    const std::size_t bytes = apart_bytes(layout_.signature.columns, rows);
    constexpr const char* fault = "the rows that are kept apart are impossible";
    require_sound(rows == 0 || (keeps_rows_apart(layout_) && rows <= max_apart_rows &&
                                bytes <= layout_.shape.encoder_bytes),
                  fault);
    for (std::size_t i = 0; i < bytes / sizeof(double); ++i)
      require_sound(
          is_finite(peek<double>(data_ + layout_.encoder_at + layout_.shape.encoder_bytes - bytes, i)),
          fault);
  }

  const Layout& layout_;
  const Byte* data_;
};

}  // namespace neurosketch::detail

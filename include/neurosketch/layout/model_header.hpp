#pragma once

// The first bytes of a model: what it knows of its table, its workload and its intervals.

#include <array>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/range.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t row_bands = 8;  // intervals are calibrated for each band of predicted rows

/// Which encoder fills a model's encoder bytes. These numbers are part of the file format.
enum class EncoderKind : std::uint8_t {
  unstated,  // in a C++ header generated for format version 1: the first encoder that serves the layout
  none,
  grids,
  strips,
};

/// The first bytes of every model.
struct Header {
  double rows = 0;            // NaN if the sketch was trained from answers alone
  Range answers{};            // what the aggregate can be
  double empty = 0;           // the answer over no rows
  double total = no_value;    // the answer over all rows, if known
  double center = 0;          // without an encoder, an answer is center + spread * the network's output
  double spread = 1;          //
  double confidence = 0;      // the coverage asked for
  double workload_width = 0;  //
  std::uint32_t workload_active = 0;
  std::uint8_t own_workload = 0;  // 1 if trained for the user's queries
  EncoderKind encoder = EncoderKind::unstated;
  std::uint16_t reserved = 0;
  std::array<float, row_bands> factor{};  // scales the predicted error; negative if too few queries showed it
};

}  // namespace neurosketch::detail

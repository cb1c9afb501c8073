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
  mixture,
};

constexpr const char* encoder_name(EncoderKind kind) noexcept {
  constexpr std::array names = {"unstated", "none", "grids", "strips", "mixture"};
  return static_cast<std::size_t>(kind) < names.size() ? names[static_cast<std::size_t>(kind)] : "unknown";
}

/// What a model was trained for: generated queries with these bounds, or the user's own. Also part of the
/// format.
enum class WorkloadKind : std::uint8_t { uniform, own, mixed };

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
  std::uint16_t workload_active = 0;
  // Of an interval that is not exact, as the top half of a float. Only arithmetic may claim an interval of no
  // width.
  std::uint16_t least_half_width = 0;
  WorkloadKind workload = WorkloadKind::uniform;
  EncoderKind encoder = EncoderKind::unstated;
  std::uint16_t apart_rows = 0;           // see model/apart_rows.hpp
  std::array<float, row_bands> factor{};  // scales the predicted error; negative if too few queries showed it
};

}  // namespace neurosketch::detail

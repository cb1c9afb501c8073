#pragma once

// The first bytes of a model: what it knows of its table, its workload and its intervals.

#include <array>
#include <cstddef>
#include <cstdint>

#include "neurosketch/base/bytes.hpp"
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
  filter,  // only between a cluster's machines: a filter's model has no such header
};

constexpr const char* encoder_name(EncoderKind kind) noexcept {
  constexpr std::array names = {"unstated", "none", "grids", "strips", "mixture"};
  return static_cast<std::size_t>(kind) < names.size() ? names[static_cast<std::size_t>(kind)] : "unknown";
}

/// What a model was trained for: generated queries with these bounds, or the user's own. Also part of the
/// format.
enum class WorkloadKind : std::uint8_t { uniform, own, mixed };

/// The bits of `Header::table`, which are all clear in older files. Also part of the format.
struct TableFlags {
  static constexpr std::uint8_t all_numbers = 1;       // every predicate column is known to be a plain number
  static constexpr std::uint8_t keeps_incomplete = 2;  // a row with a missing cell was not dropped for it
  static constexpr std::uint8_t missing_cells = 4;     // and there was one; see query/missing.hpp
  static constexpr std::uint8_t missing_measures = 8;  // some row was dropped for having no measure
  static constexpr std::uint8_t companion = 16;  // and a second sketch counts those; see filter/companion.hpp
  static constexpr int reach_at = 5;             // the other three bits are a `NetworkReach`
};

/// Which of an encoder's estimates the networks correct. Where they gain little, an answer saves their time.
struct NetworkReach {
  static constexpr std::uint8_t all = 0;
  static constexpr std::uint8_t none = 1;
  static constexpr std::uint8_t levels = 8;
  /// For each level, the estimated rows below which they do.

  static constexpr float limits[levels] = {__builtin_inff(), -__builtin_inff(), 1, 4, 16, 64, 256, 1024};

  /// Of the level in a header's `table`.
  NEUROSKETCH_INLINE static constexpr float rows(std::uint8_t table) noexcept {
    return limits[table >> TableFlags::reach_at];
  }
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
  std::uint8_t workload_active = 0;
  std::uint8_t table = 0;  // `TableFlags`
  // Of an interval that is not exact, as the top half of a float. Only arithmetic may claim an interval of no
  // width.
  std::uint16_t least_half_width = 0;
  WorkloadKind workload = WorkloadKind::uniform;
  EncoderKind encoder = EncoderKind::unstated;
  std::uint16_t apart_rows = 0;           // see model/apart_rows.hpp
  std::array<float, row_bands> factor{};  // scales the predicted error; negative if too few queries showed it
};

}  // namespace neurosketch::detail

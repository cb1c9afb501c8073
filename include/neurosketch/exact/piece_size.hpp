#pragma once

// How much of a table to hold at once.

#include <unistd.h>

#include <algorithm>
#include <cstddef>

#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// The rows of one piece that, with the reader's buffers and every index, stay within `memory`.
inline std::size_t rows_within(std::size_t memory, std::size_t columns) {
  if (memory == 0) memory = static_cast<std::size_t>(::sysconf(_SC_PHYS_PAGES)) * ::sysconf(_SC_PAGESIZE) / 2;
  const std::size_t row_bytes = 80 * columns + 128;
  return std::clamp<std::size_t>(memory / row_bytes, block_rows, std::size_t{1} << 31U);
}

}  // namespace neurosketch::detail

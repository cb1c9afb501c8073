#pragma once

// The checksum that shows a damaged file.

#include <array>
#include <cstdint>
#include <string_view>

namespace neurosketch::detail {

/// CRC-32 as in zlib and PNG. It catches every change within four bytes.
inline std::uint32_t crc32(std::string_view bytes) noexcept {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t i = 0; i < table.size(); ++i) {
    table[i] = i;
    for (int bit = 0; bit < 8; ++bit) table[i] = (table[i] >> 1U) ^ ((table[i] & 1U) != 0 ? 0xedb88320U : 0);
  }
  std::uint32_t sum = ~0U;
  for (const char byte : bytes) sum = (sum >> 8U) ^ table[(sum ^ static_cast<unsigned char>(byte)) & 0xffU];
  return ~sum;
}

}  // namespace neurosketch::detail

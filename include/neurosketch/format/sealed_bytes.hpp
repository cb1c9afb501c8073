#pragma once

// Bytes that end with their own checksum, as sketch files and a cluster's messages do.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/base/checksum.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail {

inline const Byte* bytes_of(std::string_view text) noexcept {
  return reinterpret_cast<const Byte*>(text.data());
}

inline void append_checksum(std::string& bytes) {
  const std::uint32_t sum = crc32(bytes);
  bytes.append(reinterpret_cast<const char*>(&sum), sizeof(sum));
}

inline void require_checksum(std::string_view bytes, const char* part) {
  const std::size_t end = bytes.size() - sizeof(std::uint32_t);
  const auto stored = peek<std::uint32_t>(bytes_of(bytes) + end);
  if (const std::uint32_t found = crc32(bytes.substr(0, end)); found != stored) {
    throw Error(std::string("damaged ") + part + ": expected checksum " + std::to_string(stored) +
                ", found " + std::to_string(found));
  }
}

}  // namespace neurosketch::detail

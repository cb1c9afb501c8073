#pragma once

// A sketch's names, packed as a four-byte length and the bytes of each: the predicate columns, the measure,
// then the names of a custom predicate and aggregate (empty for built-in ones).

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/base/bytes.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t extra_names = 3;  // those after the predicate columns
inline constexpr std::size_t max_name_bytes = std::size_t{1} << 20U;

inline std::string pack_names(const std::vector<std::string>& names) {
  std::string packed;
  for (const std::string& name : names) {
    for (unsigned shift = 0; shift < 32; shift += 8) packed += static_cast<char>(name.size() >> shift);
    packed += name;
  }
  return packed;
}

inline std::vector<std::string> unpack_names(std::string_view packed) {
  std::vector<std::string> names;
  while (!packed.empty()) {
    const auto* const at = reinterpret_cast<const Byte*>(packed.data());
    if (packed.size() < 4 || packed.size() - 4 < peek<std::uint32_t>(at))
      throw Error("impossible sizes: the names do not fill their block");
    packed.remove_prefix(4 + names.emplace_back(packed.substr(4, peek<std::uint32_t>(at))).size());
  }
  return names;
}

/// The offset just past the first `count` names.
inline std::size_t names_end(const Byte* packed, std::size_t count) noexcept {
  std::size_t at = 0;
  for (std::size_t i = 0; i < count; ++i) at += sizeof(std::uint32_t) + peek<std::uint32_t>(packed + at);
  return at;
}

inline std::string_view name_at(const Byte* packed, std::size_t index) noexcept {
  const Byte* const at = packed + names_end(packed, index);
  return {reinterpret_cast<const char*>(at + sizeof(std::uint32_t)), peek<std::uint32_t>(at)};
}

}  // namespace neurosketch::detail

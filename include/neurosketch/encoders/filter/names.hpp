#pragma once

// The names at the end of a filter's bytes.

#include <cstddef>
#include <string>
#include <string_view>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/layout/names.hpp"

namespace neurosketch::detail {

/// The names are packed as a sketch's are: each column's, the measure's, the missing spellings packed again,
/// and then each column's categories. Those are in the order of its knots, each after its length in one byte
/// or, from 255 on, five. One more name may follow: the queries of a log that the sketch remembers.
NEUROSKETCH_INLINE constexpr std::size_t filter_names(std::size_t columns) noexcept {
  return 2 * columns + 2;
}
inline constexpr std::size_t long_name = 255;

inline std::string_view filter_name(const Byte* data, std::size_t index) noexcept {
  return name_at(data + view<FilterHeader>(data).names_at, index);
}

inline std::string_view packed_categories(const Byte* data, std::size_t column) noexcept {
  return filter_name(data, view<FilterHeader>(data).columns + 2 + column);
}

inline void append_category(std::string& packed, const std::string& name) {
  packed += static_cast<char>(lesser(name.size(), long_name));
  packed += name.size() < long_name ? name : pack_names({name});
}

/// Takes the first name off the front; an empty one if none is left whole.
inline std::string_view take_category(std::string_view& packed) noexcept {
  if (packed.empty()) return {};
  std::size_t size = static_cast<Byte>(packed.front());
  const std::size_t start = size == long_name ? 5 : 1;
  if (size == long_name && packed.size() >= start)
    size = peek<std::uint32_t>(reinterpret_cast<const Byte*>(packed.data()) + 1);
  if (packed.size() < start + size) return packed = {};
  const std::string_view name(packed.data() + start, size);
  packed.remove_prefix(start + size);
  return name;
}

}  // namespace neurosketch::detail

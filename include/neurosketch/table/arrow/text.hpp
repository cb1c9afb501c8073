#pragma once

// Finds the text of an Arrow value: a string in any of its three layouts, or a number taken as a name.

#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "neurosketch/table/arrow/values.hpp"
#include "neurosketch/table/arrow_abi.hpp"

namespace neurosketch::detail {

template <class Offset>
std::optional<std::string_view> arrow_string_at_offsets(const ArrowArray& array, std::int64_t index) {
  const auto start = arrow_load<Offset>(array.buffers[1], index);
  const auto end = arrow_load<Offset>(array.buffers[1], index + 1);
  if (start == end) return "";
  if (start < 0 || end < start || array.buffers[2] == nullptr) return std::nullopt;
  return std::string_view(static_cast<const char*>(array.buffers[2]) + start,
                          static_cast<std::size_t>(end - start));
}

/// A view is 16 bytes: a length, then up to 12 bytes of text, or else a prefix, a buffer and an offset. The
/// array's last buffer holds the sizes of those that hold text.
inline std::optional<std::string_view> arrow_string_in_view(const ArrowArray& array, std::int64_t index) {
  constexpr std::int32_t most_inlined = 12;
  const auto [size, prefix, buffer, offset] =
      arrow_load<std::array<std::int32_t, 4>>(array.buffers[1], index);
  if (size < 0) return std::nullopt;
  const char* text = static_cast<const char*>(array.buffers[1]) + 16 * index + 4;
  if (size > most_inlined) {
    const void* const sizes = array.buffers[array.n_buffers - 1];
    if (buffer < 0 || buffer >= array.n_buffers - 3 || offset < 0 || sizes == nullptr ||
        array.buffers[2 + buffer] == nullptr ||
        std::int64_t{offset} + size > arrow_load<std::int64_t>(sizes, buffer)) {
      return std::nullopt;
    }
    text = static_cast<const char*>(array.buffers[2 + buffer]) + offset;
  }
  return std::string_view(text, static_cast<std::size_t>(size));
}

/// The string at `index`, which includes the array's offset. Nothing if it lies outside the buffers.
inline std::optional<std::string_view> arrow_string(std::string_view format, const ArrowArray& array,
                                                    std::int64_t index) {
  if (format == "u") return arrow_string_at_offsets<std::int32_t>(array, index);
  return format == "U" ? arrow_string_at_offsets<std::int64_t>(array, index)
                       : arrow_string_in_view(array, index);
}

/// A number or a boolean as a category's name. `value` is its double, which a long integer does not fit.
inline std::string arrow_number_name(std::string_view format, const ArrowArray& array, std::int64_t index,
                                     double value) {
  if (format == "b") return value != 0 ? "true" : "false";
  if (format == "l") return std::to_string(arrow_load<std::int64_t>(array.buffers[1], index));
  if (format == "L") return std::to_string(arrow_load<std::uint64_t>(array.buffers[1], index));
  std::array<char, 400> text{};  // holds any double without an exponent
  const auto write = [&](auto number) {
    return std::to_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed).ptr;
  };
  return {text.data(), format == "f" ? write(static_cast<float>(value)) : write(value)};
}

}  // namespace neurosketch::detail

#pragma once

// A name as a template argument.

#include <cstddef>
#include <string_view>

namespace neurosketch::detail {

/// From a string literal.
template <std::size_t Size>
struct Name {
  constexpr Name(const char (&literal)[Size]) noexcept {
    for (std::size_t i = 0; i < Size; ++i) letters[i] = literal[i];
  }

  [[nodiscard]] constexpr std::string_view view() const noexcept { return {letters, Size - 1}; }

  char letters[Size] = {};
};

}  // namespace neurosketch::detail

#pragma once

// Positions in a statement's text, and refusals that name one.

#include <cstdint>
#include <string>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail::sql {

/// A position in the text, counted from 1, in characters.
struct Place {
  std::uint32_t line = 1;
  std::uint32_t column = 1;
};

inline std::string place_text(Place place) {
  return "line " + std::to_string(place.line) + ", column " + std::to_string(place.column);
}

[[noreturn]] inline void refuse(Place place, const std::string& why) {
  throw Error(place_text(place) + ": " + why);
}

/// Runs `work`, and starts the message of any error with the name of the file, if there is one.
template <class Work>
auto in_file(const std::string& file, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    if (file.empty()) throw;
    throw Error(file + ", " + error.what());
  }
}

}  // namespace neurosketch::detail::sql

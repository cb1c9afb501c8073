#pragma once

// Finds the column that a user named, forgiving case and spaces.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

/// What is compared when no name matches exactly. An underscore is a space, and sharp s is "ss".
inline std::string loose_name(std::string_view name) {
  std::string spaced(name);
  std::replace(spaced.begin(), spaced.end(), '_', ' ');
  std::string loose = folded(spaced);
  for (std::size_t at = 0; (at = loose.find("\xC3\x9F", at)) != std::string::npos;)
    loose[at] = loose[at + 1] = 's';
  return loose;
}

inline std::string list_columns(const std::vector<std::string>& columns) {
  constexpr std::size_t most_listed = 100;
  std::string list;
  for (std::size_t i = 0; i < std::min(columns.size(), most_listed); ++i) {
    if (i > 0) list += ", ";
    list += excerpt_in_quotes(columns[i]);
  }
  if (columns.size() > most_listed) list += " and " + std::to_string(columns.size() - most_listed) + " more";
  return columns.empty() ? "none" : list;
}

/// Each name once, where it first comes.
inline std::vector<std::string> distinct_names(const std::vector<std::string>& names) {
  std::vector<std::string> kept;
  for (const std::string& name : names) {
    if (std::ranges::count(kept, name) == 0) kept.push_back(name);
  }
  return kept;
}

/// Whether `find_column` would find any.
inline bool has_column(const std::vector<std::string>& columns, const std::string& name) {
  const std::string loose = loose_name(name);
  return std::ranges::any_of(columns, [&](const std::string& column) { return loose_name(column) == loose; });
}

/// The position of `name`: an exact match if there is one, else a match but for case and spaces.
/// `place` starts the message if there is none, or more than one.
inline std::size_t find_column(const std::vector<std::string>& columns, const std::string& name,
                               const std::string& place) {
  const std::string loose = loose_name(name);
  for (int pass = 0; pass < 3; ++pass) {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (pass == 0   ? columns[i] == name
          : pass == 1 ? trim_spaces(columns[i]) == trim_spaces(name)
                      : loose_name(columns[i]) == loose) {
        found.push_back(i);
      }
    }
    if (found.size() == 1) return found.front();
    if (found.empty()) continue;
    throw Error(place + ": expected one column named " + excerpt_in_quotes(name) + ", found it as columns " +
                std::to_string(found[0] + 1) + " and " + std::to_string(found[1] + 1));
  }
  const auto is_number = [](const std::string& text) {
    return !text.empty() && is_digit(text.front()) && is_digit(text.back());
  };
  throw Error(place + ": no column named " + excerpt_in_quotes(name) + "; the columns are " +
              list_columns(columns) +
              (std::ranges::any_of(columns, is_number) ? "; a table with no header needs --names" : ""));
}

}  // namespace neurosketch::detail

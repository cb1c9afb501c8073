#pragma once

// Remembers the name behind each key that a reader gives a category column.

#include <cmath>
#include <cstddef>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>

#include "neurosketch/query/columns.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_name_bytes = 1024;

/// The names met so far in one column, each with its count of rows.
class CategoryNames {
 public:
  struct Entry {
    std::string name;
    std::size_t rows = 0;
  };

  /// Counts a row of `name`, whose `category_key` is `key`. Gives what is wrong with the name, or nothing.
  [[nodiscard]] std::string add(double key, std::string_view name) {
    Entry& entry = entries_[key];
    if (entry.rows++ == 0) {
      if (name.size() > most_name_bytes) {
        return "expected text of at most " + std::to_string(most_name_bytes) + " bytes, found " +
               excerpt_in_quotes(name);
      }
      entry.name = name;
      if (!is_utf8(name)) return "expected UTF-8 text, found " + excerpt_in_quotes(name);
    } else if (entry.name != name) {
      return "the categories " + excerpt_in_quotes(entry.name) + " and " + excerpt_in_quotes(name) +
             " have the same key, so no filter could tell them apart; rename one";
    }
    return {};
  }

  [[nodiscard]] const std::unordered_map<double, Entry>& entries() const noexcept { return entries_; }

  /// The names of the keys among `values`.
  [[nodiscard]] std::map<double, std::string> among(std::span<const double> values) const {
    std::unordered_map<double, const std::string*> found;
    for (const double key : values) {
      if (!std::isnan(key) && !found.contains(key)) found.emplace(key, &entries_.at(key).name);
    }
    std::map<double, std::string> names;
    for (const auto& [key, name] : found) names.emplace(key, *name);
    return names;
  }

 private:
  std::unordered_map<double, Entry> entries_;
};

}  // namespace neurosketch::detail

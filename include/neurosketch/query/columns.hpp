#pragma once

// The types of a table's columns. Every cell is a double, and a NaN is a missing one.

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "neurosketch/base/bytes.hpp"

namespace neurosketch {

/// What a column's doubles stand for. These numbers are part of the file format.
enum class ColumnType : std::uint8_t {
  number,       ///< The value itself.
  date,         ///< Unix seconds.
  time_of_day,  ///< Seconds since midnight.
  category,     ///< The `category_key` of a name.
  boolean,      ///< 0 or 1.
};

/// The type as the command prints it.
constexpr std::string_view to_string(ColumnType type) noexcept {
  constexpr std::array<std::string_view, 5> names = {"number", "date", "time of day", "category", "boolean"};
  return static_cast<std::size_t>(type) < names.size() ? names[static_cast<std::size_t>(type)] : "unknown";
}

/// The number that stands for a category's name, in every table, filter and sketch: 53 bits of a hash
/// (FNV-1a, then SplitMix64's finish). So a filter needs no dictionary, and stays right for a sketch that is
/// rebuilt.
[[nodiscard]] NEUROSKETCH_INLINE constexpr double category_key(std::string_view name) noexcept {
  std::uint64_t hash = 0xcbf29ce484222325U;
  for (const char letter : name) hash = (hash ^ static_cast<unsigned char>(letter)) * 0x100000001b3U;
  hash = (hash ^ (hash >> 30U)) * 0xbf58476d1ce4e5b9U;
  hash = (hash ^ (hash >> 27U)) * 0x94d049bb133111ebU;
  return static_cast<double>((hash ^ (hash >> 31U)) >> 11U);
}

/// What a table or a sketch knows of one column.
struct ColumnInfo {
  std::string name{};                    ///< As in the table's header.
  ColumnType type = ColumnType::number;  ///< What its doubles stand for.
  /// The extremes of its values. They mean nothing for a category, or if `least > greatest`.
  double least = 0;
  double greatest = 0;  ///< See `least`.
};

namespace detail {

/// Takes the place of a missing value in code that needs finite ones. It is above all that a build accepts,
/// and has so many digits that no table or query holds it by chance.
inline constexpr double missing_stand_in = 2.0718281459045238e100;

}  // namespace detail
}  // namespace neurosketch

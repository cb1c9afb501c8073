#pragma once

// A statement tied to its columns, and what a table or a sketch must offer to answer one.

#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/sql/limits.hpp"
#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail::sql {

struct BoundCall {
  const Call* call = nullptr;
  std::optional<std::size_t> column{};
};

struct Plan {
  Place place{};
  Conditions conditions{};
  std::vector<GroupKey> keys{};  // at most two, and different
  std::vector<Place> key_places{};
  std::vector<BoundCall> calls{};
};

/// As `GroupKey::of` gives them. One that is not used is the same in every group.
using KeyPair = std::array<double, 2>;

/// The same for equal keys, and for all NaNs.
inline std::array<std::uint64_t, 2> bits_of(KeyPair keys) noexcept {
  for (double& key : keys) key = std::isnan(key) ? no_value : key + 0.0;
  return std::bit_cast<std::array<std::uint64_t, 2>>(keys);
}

struct GroupAnswer {
  KeyPair keys{};
  std::vector<Estimate> estimates{};  // one for each call
};

/// Gives the groups in any order. With no keys there is one, even of no rows.
using Answerer = std::function<std::vector<GroupAnswer>()>;

class Engine {
 public:
  virtual ~Engine() = default;

  /// "table" or "sketch".
  [[nodiscard]] virtual const char* kind() const noexcept = 0;
  [[nodiscard]] virtual std::span<const ColumnInfo> columns() const noexcept = 0;
  [[nodiscard]] virtual bool knows_calendar() const noexcept { return true; }
  /// Null for the group of the categories whose names are not known.
  [[nodiscard]] virtual const std::string* category_name(std::size_t column, double key) const = 0;
  /// Refuses what it cannot answer. The result may refer to the engine and to the statement.
  [[nodiscard]] virtual Answerer prepare(Plan plan) const = 0;
};

inline const std::string* find_name(const std::map<double, std::string>& names, double key) {
  const auto found = names.find(key);
  return found == names.end() ? nullptr : &found->second;
}

}  // namespace neurosketch::detail::sql

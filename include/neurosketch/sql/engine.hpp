#pragma once

// The one reading of the rows that a statement comes to, and what a table or a sketch must offer to answer
// it.

#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/sql/scope.hpp"

namespace neurosketch::detail::sql {

/// Its trees are typed, and no two keys or aggregates are the same.
struct Scan {
  Place place{};
  Expr where{};
  std::vector<Expr> keys{};
  std::vector<Expr> aggregates{};
  /// Pairs of counts or sums, by their positions, of which the first is divided by the second. An engine
  /// whose answers are estimates gives each pair a slot after the aggregates', the last pair's first, as it
  /// may know a ratio better than its two parts.
  std::vector<std::pair<std::size_t, std::size_t>> ratios{};
};

/// One group's keys, and then its aggregates.
using Slots = std::vector<Estimate>;

constexpr Estimate exactly(double value) noexcept { return {value, value, value, Status::ok}; }

/// Gives the groups in any order. With no keys there is one, even of no rows.
using Answerer = std::function<std::vector<Slots>()>;

class Engine {
 public:
  virtual ~Engine() = default;

  [[nodiscard]] virtual const Scope& scope() const noexcept = 0;
  /// Refuses what it cannot answer. The result may refer to the engine.
  [[nodiscard]] virtual Answerer prepare(const Scan& scan) const = 0;
};

}  // namespace neurosketch::detail::sql

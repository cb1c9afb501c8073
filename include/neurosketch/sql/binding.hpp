#pragma once

// Parts a statement into the scan that an engine answers, and what is then computed from each group.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/flatten.hpp"
#include "neurosketch/sql/ratios.hpp"
#include "neurosketch/sql/typing.hpp"
#include "neurosketch/sql/where.hpp"

namespace neurosketch::detail::sql {

/// A statement with its parameters' values. The trees of its items and stages are in terms of slots.
struct Binding {
  Scan scan{};
  std::vector<Item> items{};
  std::vector<Expr> written_keys{};  // a slot for each of GROUP BY, where one may come twice
  std::vector<Stage> stages{};
};

class Binder {
 public:
  Binder(const Scope& scope, const ZoneRules& zones,
         std::span<const neurosketch::sql::Parameter> parameters) noexcept
      : typer_(scope, zones, parameters) {}

  Binding bind(const Flat& flat) && {
    Scan& scan = binding_.scan;
    scan.place = flat.place;
    scan.where = typer_.test(flat.where);
    for (const Expr& key : flat.keys)
      binding_.written_keys.push_back(slot_for(typer_.value(key), scan.keys, 0));
    for (const Item& item : flat.items) {
      const Expr value = typer_.value(item.value);
      const bool bare = item.value->op == Op::column;
      binding_.items.push_back({of_slots(value), item.alias, bare ? value->text : item.text});
    }
    binding_.stages = flat.stages;
    for (Stage& stage : binding_.stages) {
      for (Expr& test : stage.tests) test = of_slots(typer_.test(test));
      for (Expr& value : stage.distinct) value = of_slots(typer_.value(value));
      for (Reference& each : stage.order) each.value = of_slots(typer_.value(each.value));
    }

    return std::move(binding_);
  }

 private:
  static std::size_t position_of(const Node& tree, const std::vector<Expr>& known) {
    return static_cast<std::size_t>(
        std::ranges::find_if(known, [&](const Expr& other) { return same(tree, *other); }) - known.begin());
  }

  /// Adds it to the keys or the aggregates, whose slots start at `first`, unless it is there.
  static Expr slot_for(const Expr& tree, std::vector<Expr>& known, std::size_t first) {
    constexpr std::size_t most = 4 * neurosketch::sql::max_items;
    const std::size_t position = position_of(*tree, known);
    if (position == most)
      refuse(tree->place, "too many different aggregates: the limit is " + std::to_string(most));
    if (position == known.size()) known.push_back(tree);
    return made({.op = Op::slot,
                 .type = tree->type,
                 .place = tree->place,
                 .index = first + position,
                 .has_aggregate = tree->has_aggregate});
  }

  Expr of_slots(const Expr& tree) {
    Scan& scan = binding_.scan;
    if (tree->op == Op::aggregate) return slot_for(tree, scan.aggregates, scan.keys.size());
    if (position_of(*tree, scan.keys) < scan.keys.size()) return slot_for(tree, scan.keys, 0);
    if (tree->op == Op::column) {
      refuse(tree->place, "column " + excerpt_in_quotes(tree->text) +
                              " must be in an aggregate, or in GROUP BY just as it is written here");
    }
    const Expr bound = with_parts(tree, [this](const Expr& part) { return of_slots(part); });
    return bound->op == Op::divide ? with_ratio(bound) : bound;
  }

  /// Asks for the ratio of a division, if that is of counts or sums, and leaves its number there.
  Expr with_ratio(const Expr& division) {
    Scan& scan = binding_.scan;
    const auto position = [&](const Node& part) -> std::optional<std::size_t> {
      const std::optional<Multiple> multiple = as_multiple(part);
      if (!multiple) return std::nullopt;
      const std::size_t at = multiple->slot->index - scan.keys.size();
      return is_additive(statistic_of(*scan.aggregates[at]).kind) ? std::optional(at) : std::nullopt;
    };
    const auto upper = position((*division)[0]);
    const auto lower = position((*division)[1]);
    if (!upper || !lower) return division;
    const auto known = static_cast<std::size_t>(std::ranges::find(scan.ratios, std::pair(*upper, *lower)) -
                                                scan.ratios.begin());
    if (known == scan.ratios.size()) scan.ratios.emplace_back(*upper, *lower);
    Node numbered = *division;
    numbered.index = known + 1;
    return made(std::move(numbered));
  }

  Typer typer_;
  Binding binding_;
};

/// One for each column of times whose tests lie wholly after its last row.
inline std::vector<std::string> warnings_of(const Expr& where, const Scope& scope) {
  std::vector<Region> of_times;
  for (const Expr& test : conjuncts_of(where)) {
    const std::optional<std::size_t> column = ranged_column(*test);
    if (column && scope[*column].type == ColumnType::date)
      of_times.push_back(RegionFinder(scope).where(test));
  }
  std::vector<std::string> warnings;
  for (const Rows& rows : in_every(std::move(of_times), where->place)) {
    for (const auto& [c, set] : rows) {
      const ColumnInfo& column = scope[c];
      if (set.spans.empty() ||
          !(set.spans.front().first.first > column.greatest && column.least <= column.greatest))
        continue;
      warnings.push_back("the test of " + excerpt_in_quotes(column.name) + " lies wholly after the " +
                         scope.owner() + "'s last row, at " + key_text(column.type, column.greatest));
    }
  }
  return warnings;
}

}  // namespace neurosketch::detail::sql

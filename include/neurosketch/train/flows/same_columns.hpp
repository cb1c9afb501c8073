#pragma once

// Refuses a table that is not the one that a sketch was built from.

#include <algorithm>
#include <cstddef>
#include <string>

#include "neurosketch/model/model.hpp"
#include "neurosketch/train/rows/summary.hpp"

namespace neurosketch::detail {

inline void require_same_columns(const Model& model, const Summary& table) {
  const auto require = [](const std::string& expected, const std::string& found) {
    if (expected != found)
      throw Error("the table's columns have changed: expected " + expected + ", found " + found);
  };
  const bool filter = model.function.is_filter();
  const std::size_t columns = model.layout.signature.columns;
  // A shape's COUNT has no use for its measure.
  const bool measured =
      filter ? model.function.measures.empty() : model.layout.signature.aggregate != AggregateKind::count;
  for (std::size_t c = 0; c < std::min(columns, table.categories.size()); ++c) {
    const auto typed = [&](ColumnType type) {
      return filter ? " (" + std::string(to_string(type)) + ")" : "";
    };
    require(in_quotes(model.names[c]) +
                typed(filter ? peek<FilterAxis>(model.data() + axis_at(c)).type : ColumnType{}),
            in_quotes(table.names[c]) + typed(table.origin.types[c]));
  }
  require(std::to_string(columns) + " predicate columns",
          std::to_string(table.categories.size()) + " predicate columns");
  if (measured) require(in_quotes(model.names.back()), in_quotes(table.names.back()));

  const bool counts_incomplete = filter ? !model.drops_incomplete() : model.has(TableFlags::missing_cells);
  if (counts_incomplete && !table.origin.keeps_incomplete && table.dropped > 0) {
    throw Error("the sketch counts rows that lack a cell, but this table dropped " +
                std::to_string(table.dropped) +
                " of them: read it with Incomplete::keep, and without --drop-incomplete");
  }
}

}  // namespace neurosketch::detail

#pragma once

// Reads the part of a CSV file that some statements need.

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/statement.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/csv.hpp"

namespace neurosketch::detail::sql {

inline Table read_named_columns(std::span<const neurosketch::sql::Statement> statements,
                                const std::filesystem::path& path, CsvOptions options, OpenBytes opener) {
  using neurosketch::sql::max_columns;
  using neurosketch::sql::Statement;
  std::set<std::string> seen;
  std::vector<std::pair<const Select*, const Mention*>> named;
  options.predicate.clear();
  for (const Statement& statement : statements) {
    for (const Mention& mention : statement.internals().mentions) {
      if (!seen.insert(mention.name).second) continue;
      if (seen.size() > max_columns)
        throw Error("the statements name too many columns: the limit is " + std::to_string(max_columns));
      named.emplace_back(&statement.internals(), &mention);
      options.predicate.push_back(mention.name);
    }
  }
  options.measure.clear();
  options.typed = true;
  CsvTable file(path, options, opener);
  const std::vector<std::string> header = file.header();
  CsvOptions& chosen = file.options();
  chosen.predicate.clear();
  const auto choose = [&](std::size_t column) {
    if (std::ranges::count(chosen.predicate, header[column]) == 0) chosen.predicate.push_back(header[column]);
  };
  for (const auto& [select, mention] : named) {
    const std::string place = place_text(mention->place);
    choose(find_column(header, mention->name, select->file.empty() ? place : select->file + ", " + place));
  }
  for (const Statement& statement : statements) {
    const Select& select = statement.internals();
    for (const Call& call : select.calls) {
      if (call.mention && call.statistic.kind != AggregateKind::count &&
          call.statistic.kind != AggregateKind::quantile)
        file.measures().push_back(select.mentions[*call.mention].name);
    }
    for (const Mention& alias : select.doubtful_aliases) {
      if (has_column(header, alias.name)) choose(find_column(header, alias.name, place_text(alias.place)));
    }
  }
  for (std::string& name : chosen.text) name = header[find_column(header, name, "--text")];
  std::erase_if(chosen.text,
                [&](const std::string& name) { return std::ranges::count(chosen.predicate, name) == 0; });
  if (named.empty()) {  // count(*) alone needs rows, and any cell can be read as text
    chosen.text = chosen.predicate = {header.front()};
    chosen.drop_incomplete = false;
  }
  return file.read();
}

}  // namespace neurosketch::detail::sql

namespace neurosketch::sql {

/// Reads each column that the statements name, with its type. Of the `options`, the choice of columns is not
/// used. Rows that lack a cell are kept, unless it says `drop_incomplete`.
[[nodiscard]] inline Table read_csv_for(std::span<const Statement> statements,
                                        const std::filesystem::path& path, CsvOptions options = {}) {
  return detail::sql::read_named_columns(statements, path, std::move(options), detail::open_bytes);
}

}  // namespace neurosketch::sql

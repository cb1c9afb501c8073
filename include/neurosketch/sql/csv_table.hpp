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
#include "neurosketch/table/csv_table.hpp"

namespace neurosketch::sql {

/// Different names of columns, in the statements that `read_csv_for` takes.
inline constexpr std::size_t max_columns = 4096;

/// Reads each column that the statements name, with its type. Of the `options`, the choice of columns is not
/// used. Rows that lack a cell are kept, unless it says `drop_incomplete`.
[[nodiscard]] inline Table read_csv_for(std::span<const Statement> statements,
                                        const std::filesystem::path& path, CsvOptions options = {}) {
  std::set<std::string> seen;
  std::vector<std::pair<const detail::sql::Select*, const detail::sql::Mention*>> named;
  options.predicate.clear();
  for (const Statement& statement : statements) {
    for (const detail::sql::Mention& mention : statement.internals().mentions) {
      if (!seen.insert(mention.name).second) continue;
      if (seen.size() > max_columns)
        throw Error("the statements name too many columns: the limit is " + std::to_string(max_columns));
      named.emplace_back(&statement.internals(), &mention);
      options.predicate.push_back(mention.name);
    }
  }
  options.measure.clear();
  options.typed = true;
  detail::CsvTable file(path, options);
  const std::vector<std::string> header = file.header();
  CsvOptions& chosen = file.options();
  chosen.predicate.clear();
  const auto choose = [&](std::size_t column) {
    if (std::ranges::count(chosen.predicate, header[column]) == 0) chosen.predicate.push_back(header[column]);
  };
  for (const auto& [select, mention] : named) {
    const std::string place = detail::sql::place_text(mention->place);
    choose(detail::find_column(header, mention->name,
                               select->file.empty() ? place : select->file + ", " + place));
  }
  for (const Statement& statement : statements) {
    for (const detail::sql::Mention& alias : statement.internals().doubtful_aliases) {
      if (detail::has_column(header, alias.name))
        choose(detail::find_column(header, alias.name, detail::sql::place_text(alias.place)));
    }
  }
  for (std::string& name : chosen.text) {
    name = header[detail::find_column(header, name, "--text")];
  }
  std::erase_if(chosen.text,
                [&](const std::string& name) { return std::ranges::count(chosen.predicate, name) == 0; });
  if (named.empty()) {  // count(*) alone needs rows, and any cell can be read as text
    chosen.text = chosen.predicate = {header.front()};
    chosen.drop_incomplete = false;
  }
  return file.read();
}

}  // namespace neurosketch::sql

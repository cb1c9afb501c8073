#pragma once

// Reads the part of a CSV file that some statements need.

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/flatten.hpp"
#include "neurosketch/sql/statement.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/csv.hpp"

namespace neurosketch::detail::sql {

/// The names that would be columns' if the table had them, by which its header is found.
inline std::vector<std::string> likely_columns(std::span<const neurosketch::sql::Statement> statements) {
  std::map<std::string, std::size_t> numbers;
  const auto number_of = [&](const std::string& name) {
    return numbers.try_emplace(name, numbers.size()).first->second;
  };
  std::set<std::size_t> seen;
  std::vector<std::string> names;
  for (const neurosketch::sql::Statement& statement : statements) {
    const Select& select = statement.internals();
    in_file(select.file, [&] { return flatten(select, number_of); }).for_each_tree([&](const Node& tree) {
      for_each(Op::column, tree, [&](const Node& column) {
        if (seen.insert(column.index).second) names.push_back(column.text);
      });
    });
    if (names.size() > neurosketch::sql::max_columns)
      throw Error("the statements name too many columns: the limit is " +
                  std::to_string(neurosketch::sql::max_columns));
  }
  return names;
}

/// Adds the columns that a statement reads to those chosen, and those that it adds up to the file's measures.
inline void choose_columns(const Select& select, const std::vector<std::string>& header, CsvTable& file) {
  const auto position = [&](const std::string& name, Place place) {
    return find_column(header, name, place_text(place));
  };
  const Flat flat = flatten(select, [&](const std::string& name) -> std::optional<std::size_t> {
    return has_column(header, name) ? std::optional(position(name, select.place)) : std::nullopt;
  });
  std::vector<std::string>& chosen = file.options().predicate;
  flat.for_each_tree([&](const Node& tree) {
    for_each(Op::name, tree, [&](const Node& unknown) { position(unknown.text, unknown.place); });
    for_each(Op::column, tree, [&](const Node& column) {
      if (std::ranges::count(chosen, header[column.index]) == 0) chosen.push_back(header[column.index]);
    });
    for_each(Op::aggregate, tree, [&](const Node& call) {
      const Node* argument = &call[0];  // or the filter of count(*)
      while (argument->op == Op::cast) argument = &(*argument)[0];
      if (argument->op == Op::column &&
          !is_listed(call.text, "|count|min|max|median|quantile_cont|percentile_cont|"))
        file.measures().push_back(argument->text);
    });
  });
}

inline Table read_named_columns(std::span<const neurosketch::sql::Statement> statements,
                                const std::filesystem::path& path, CsvOptions options, OpenBytes opener) {
  options.predicate = likely_columns(statements);
  options.measure.clear();
  options.typed = true;
  CsvTable file(path, options, opener);
  const std::vector<std::string> header = file.header();
  CsvOptions& chosen = file.options();
  chosen.predicate.clear();
  for (const neurosketch::sql::Statement& statement : statements)
    in_file(statement.internals().file, [&] { choose_columns(statement.internals(), header, file); });
  for (std::string& name : chosen.text) name = header[find_column(header, name, "--text")];
  std::erase_if(chosen.text,
                [&](const std::string& name) { return std::ranges::count(chosen.predicate, name) == 0; });
  if (chosen.predicate.empty()) {  // count(*) alone needs rows, and any cell can be read as text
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

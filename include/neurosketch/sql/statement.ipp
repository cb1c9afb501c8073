#pragma once

// The bodies of sql/statement.hpp, which bring in the parser and the reading of WHERE.

#include <filesystem>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/sql/flatten.hpp"
#include "neurosketch/sql/parser.hpp"
#include "neurosketch/sql/statement.hpp"
#include "neurosketch/sql/typing.hpp"
#include "neurosketch/sql/where.hpp"
#include "neurosketch/table/csv/text_source.hpp"

namespace neurosketch::sql {

NEUROSKETCH_DEFINE_READER std::vector<Statement> parse_statements(std::string_view text,
                                                                  const std::string& file) {
  return detail::sql::in_file(file, [&] {
    std::vector<Statement> statements;
    detail::sql::Tokens tokens(text);
    while (tokens.next().kind != detail::sql::Token::Kind::end) {
      tokens.start_statement();
      if (tokens.take(";")) continue;
      detail::sql::Select select = detail::sql::SelectParser(tokens).parse();
      select.file = file;
      statements.emplace_back(std::move(select));
    }
    return statements;
  });
}

NEUROSKETCH_DEFINE_READER std::vector<Statement> read_statements(const std::filesystem::path& path,
                                                                 Encoding encoding) {
  detail::TextSource source(detail::open_bytes(path), encoding);
  std::string text;
  while (!source.ended()) {
    source.append_block(text);
    if (text.size() > max_file_bytes)
      throw Error(source.name() + ": the file is too long: the limit is " + std::to_string(max_file_bytes) +
                  " bytes");
  }
  source.repair(text);
  std::vector<Statement> statements = parse_statements(text, source.name());
  if (statements.empty()) throw Error(source.name() + ": expected statements, found none");
  return statements;
}

NEUROSKETCH_DEFINE_READER Statement::Statement(std::string_view text) {
  const std::vector<Statement> all = parse_statements(text);
  if (all.size() != 1) throw Error("expected one statement, found " + std::to_string(all.size()));
  select_ = all.front().select_;
}

}  // namespace neurosketch::sql

namespace neurosketch::detail::sql {

NEUROSKETCH_DEFINE_READER std::vector<Conditions> filters_of(const Select& select, const Scope& scope) {
  require_parameters(select.parameters, 0, select.place);
  const Flat flat = flatten(select, [&](const std::string& name) { return scope.find(name); });
  const ZoneRules no_zones;
  RegionFinder finder(scope);
  const Filtering filtering(Typer(scope, no_zones, {}).test(flat.where), finder);
  std::vector<Conditions> filters;
  for (const Rows& rows : filtering.region) filters.push_back(conditions_of(&rows, scope));
  if (filters.empty()) filters.push_back(conditions_of(nullptr, scope));
  return filters;
}

}  // namespace neurosketch::detail::sql

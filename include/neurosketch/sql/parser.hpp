#pragma once

// Parses the clauses of a SELECT.

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/expression_parser.hpp"
#include "neurosketch/sql/syntax.hpp"

namespace neurosketch::detail::sql {

class SelectParser {
 public:
  explicit SelectParser(Tokens& tokens) noexcept : tokens_(tokens) {}

  /// Stops before the semicolon.
  Select parse() && {
    tokens_.start_statement();
    if (next().kind == Token::Kind::word && !next().is("select") && !next().is("with"))
      refuse(next().place, "only SELECT is supported, found " + excerpt_in_quotes(next().written));
    Select statement = select();
    // Logs often have a statement on each line, and no semicolons.
    if (next().kind != Token::Kind::end && !next().is(";") && !(next().is("select") && tokens_.starts_line()))
      tokens_.unexpected("the end of the statement");
    statement.parameters = expressions_.parameters();
    return statement;
  }

 private:
  [[nodiscard]] const Token& next() const noexcept { return tokens_.next(); }

  Select select() {
    Select select = {.place = next().place};
    tokens_.expect("select");
    select.distinct = tokens_.take("distinct");
    if (select.distinct && next().is("on") && tokens_.second().is("("))
      refuse(next().place, "DISTINCT ON is not supported");
    if (!select.distinct && !tokens_.second().is(",")) tokens_.take("all");
    do {
      require_room(select.items.size());
      select.items.push_back(item());
    } while (tokens_.take(",") && !next().is("from"));
    tokens_.expect("from");
    from(select);
    if (tokens_.take("where")) select.where = expressions_.expression();
    select.has_group_by = tokens_.take("group");
    if (select.has_group_by) select.keys = references(false);
    if (tokens_.take("having")) select.having = expressions_.expression();
    if (tokens_.take("order")) select.order = references(true);
    select.page = page();
    return select;
  }

  void require_room(std::size_t items) const {
    if (items < neurosketch::sql::max_items) return;
    refuse(next().place,
           "the list is too long: the limit is " + std::to_string(neurosketch::sql::max_items) + " items");
  }

  std::string alias() {
    if (tokens_.take("as")) {
      if (!next().is_name() && next().kind != Token::Kind::text) tokens_.unexpected("a name");
      return tokens_.take().name();
    }
    const bool ends = next().is_one_of("|from|where|group|order|limit|offset|fetch|") ||
                      ((next().is("having") || !refusal_for(next()).empty()) && !tokens_.second().is(",") &&
                       !tokens_.second().is("from"));
    return next().is_name() && !ends ? tokens_.take().name() : "";
  }

  Item item() {
    if (tokens_.take_star()) return {};
    const std::string_view first = next().written;
    Item item = {expressions_.expression()};
    item.text = item.value->op == Op::name ? item.value->text : plain_name(unconverted(*item.value));
    if (item.text.empty()) item.text = tokens_.taken_from(first);
    item.alias = alias();
    return item;
  }

  void from(Select& outer) {
    if (tokens_.take("(")) {
      outer.subquery = expressions_.nested([this] { return std::make_shared<const Select>(select()); });
      tokens_.expect(")");
    } else {
      do {
        if ((!next().is_name() && next().kind != Token::Kind::text) || next().is_one_of("|where|select|"))
          tokens_.unexpected("a table's name");
        outer.table_names = {folded(tokens_.take().name())};
      } while (tokens_.take("."));
      if (next().is("(")) refuse(next().place, "table functions are not supported");
    }
    outer.table_names.push_back(folded(alias()));
    if (next().is(",")) refuse(next().place, "joins are not supported");
  }

  /// What follows GROUP, or ORDER.
  std::vector<Reference> references(bool directed) {
    tokens_.expect("by");
    std::vector<Reference> found;
    if (!directed && next().is("(") && tokens_.second().is(")")) {
      tokens_.take();
      tokens_.take();
      return found;
    }
    const bool all = tokens_.take("all");
    do {
      require_room(found.size());

      Reference& each = found.emplace_back(Reference{all ? nullptr : expressions_.expression()});
      each.is_position = !all && each.value->type == Type::number;
      if (!directed) continue;
      each.descending = !tokens_.take("asc") && tokens_.take("desc");
      if (!tokens_.take("nulls")) continue;
      each.nulls_first = tokens_.take("first");
      if (!each.nulls_first) tokens_.expect("last");
    } while (!all && tokens_.take(","));
    return found;
  }

  Page page() {
    Page page;
    const auto take_rows = [this] { return tokens_.take("rows") || tokens_.take("row"); };
    for (bool limited = false, offset = false;;) {
      if (!offset && tokens_.take("offset")) {
        offset = true;
        page.offset = tokens_.take_count();
        take_rows();
      } else if (!limited && tokens_.take("limit")) {
        limited = true;
        if (!tokens_.take("all")) page.limit = tokens_.take_count();
      } else if (!limited && tokens_.take("fetch")) {
        limited = true;
        if (!tokens_.take("next")) tokens_.expect("first");
        page.limit = next().kind == Token::Kind::number ? tokens_.take_count() : 1;
        if (!take_rows()) tokens_.unexpected("ROWS");
        tokens_.expect("only");
      } else {
        return page;
      }
    }
  }

  Tokens& tokens_;
  ExpressionParser expressions_{tokens_};
};

}  // namespace neurosketch::detail::sql

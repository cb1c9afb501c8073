#pragma once

// Parses the clauses of a SELECT, and resolves its aliases and ordinals.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/expression_parser.hpp"

namespace neurosketch::detail::sql {

class SelectParser {
 public:
  explicit SelectParser(Tokens& tokens) noexcept : tokens_(tokens) {}

  /// Stops before the semicolon.
  Select parse() && {
    tokens_.start_statement();
    select_.place = next().place;
    if (next().kind == Token::Kind::word && !next().is("select") && !next().is("with"))
      refuse(next().place, "only SELECT is supported, found " + excerpt_in_quotes(next().written));
    tokens_.expect("select");
    select_list();
    tokens_.expect("from");
    table();
    if (tokens_.take("where")) select_.where = as_test(expressions_.expression());
    if (tokens_.take("group")) group_by();
    if (tokens_.take("order")) order_by();
    limits();
    // Logs often have a statement on each line, and no semicolons.
    if (next().kind != Token::Kind::end && !next().is(";") && !(next().is("select") && tokens_.starts_line()))
      tokens_.unexpected("the end of the statement");
    if (select_.names.empty())
      refuse(select_.place, "a statement with no aggregate is not supported; add one such as count(*)");
    check_qualifiers();
    return std::move(select_);
  }

 private:
  /// An entry of the select list.
  struct Item {
    Ordering value;
    std::string alias;  // folded
  };

  [[nodiscard]] const Token& next() const noexcept { return tokens_.next(); }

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
    const bool ends =
        next().is_one_of("|from|where|group|order|limit|offset|fetch|") ||
        (!refusal_for(next()).empty() && !tokens_.second().is(",") && !tokens_.second().is("from"));
    return next().is_name() && !ends ? tokens_.take().name() : "";
  }

  /// A key as it is, and a call as its index.
  Ordering item_of(Expression& expression) {
    if (const Term* const term = expression.as<Term>()) return {*term};
    if (expression.as<Call>() == nullptr) refuse_expression(expression, "a key or an aggregate");
    select_.calls.push_back(std::move(*expression.as<Call>()));
    return {select_.calls.size() - 1};
  }

  void select_list() {
    if (!tokens_.second().is(",")) tokens_.take("all");
    do {
      require_room(items_.size());
      Expression expression = expressions_.expression();
      const std::string name = alias();
      items_.push_back({item_of(expression), folded(name)});
      if (const Term* const term = expression.as<Term>()) {
        select_.selected.push_back(*term);
        select_.selected_names.push_back(name);
      } else {
        select_.names.push_back(name.empty() ? select_.calls.back().text : name);
      }
    } while (tokens_.take(",") && !next().is("from"));
  }

  void table() {
    if (next().is("(")) refuse(next().place, "subqueries are not supported");
    do {
      if ((!next().is_name() && next().kind != Token::Kind::text) || next().is_one_of("|where|select|"))
        tokens_.unexpected("a table's name");
      table_ = folded(tokens_.take().name());
    } while (tokens_.take("."));
    if (next().is("(")) refuse(next().place, "table functions are not supported");
    table_alias_ = folded(alias());
    if (next().is(",")) refuse(next().place, "joins are not supported");
  }

  /// A qualifier that is not the table's may be a part of the column's name, or of a struct.
  void check_qualifiers() const {
    for (const Mention& mention : select_.mentions) {
      const std::string name = folded(mention.qualifier);
      if (mention.qualifier.empty() || name == table_ || name == table_alias_) continue;
      refuse(mention.place, "expected the table's name or alias, found " +
                                excerpt_in_quotes(mention.qualifier) +
                                "; a name with a dot goes in \"double quotes\"");
    }
  }

  /// The entry of the select list that has this bare name as its alias, if one does.
  [[nodiscard]] const Item* aliased(Expression& expression) const {
    const Term* const term = expression.as<Term>();
    if (term == nullptr) return nullptr;
    const Mention& mention = select_.mentions[term->mention];
    if (mention.needs || !mention.qualifier.empty()) return nullptr;
    const std::string name = folded(mention.name);
    const auto named = [&](const Item& item) { return !name.empty() && item.alias == name; };
    const auto found = std::find_if(items_.begin(), items_.end(), named);
    if (found == items_.end()) return nullptr;
    if (std::any_of(found + 1, items_.end(), named))
      refuse(mention.place, "the alias " + excerpt_in_quotes(mention.name) + " is given twice");
    return &*found;
  }

  /// An entry of GROUP BY or ORDER BY. In GROUP BY, a column comes before an alias of the same name. The
  /// columns are not known yet, but if the statement names this one elsewhere then it exists.
  Ordering reference(bool column_first) {
    const bool bare_number = next().kind == Token::Kind::number;
    Expression expression = expressions_.expression();
    if (const double* const ordinal = expression.number(); ordinal != nullptr && bare_number) {
      if (*ordinal < 1 || *ordinal > static_cast<double>(items_.size()) || *ordinal != std::floor(*ordinal)) {
        refuse(expression.place, "expected a position in the select list, 1 to " +
                                     std::to_string(items_.size()) + ", found " + number_text(*ordinal));
      }
      return items_[static_cast<std::size_t>(*ordinal) - 1].value;
    }
    const Item* const item = aliased(expression);
    if (item == nullptr) return item_of(expression);
    const auto same = [name = folded(select_.mentions.back().name)](const Mention& other) {
      return folded(other.name) == name;
    };
    if (column_first && (!std::holds_alternative<Term>(item->value.by) ||
                         std::any_of(select_.mentions.begin(), select_.mentions.end() - 1, same)))
      return item_of(expression);
    if (column_first) select_.doubtful_aliases.push_back(select_.mentions.back());
    select_.mentions.pop_back();
    return item->value;
  }

  void group_by() {
    tokens_.expect("by");
    const auto add = [this](const Term& key, Place place) {
      if (select_.keys.size() == 2) refuse(place, "GROUP BY more than two keys is not supported");
      select_.keys.push_back(key);
    };
    if (tokens_.take("all")) {
      for (const Term& term : select_.selected) add(term, select_.mentions[term.mention].place);
      return;
    }
    if (next().is("(") && tokens_.second().is(")")) {
      tokens_.take();
      tokens_.take();
      return;
    }
    do {
      const Place place = next().place;
      const Ordering key = reference(true);
      if (!std::holds_alternative<Term>(key.by)) refuse(place, "expected a key, found an aggregate");
      add(std::get<Term>(key.by), place);
    } while (tokens_.take(","));
    const std::vector<Term>& keys = select_.keys;
    const auto name = [&](std::size_t k) { return folded(select_.mentions[keys[k].mention].name); };
    if (keys.size() < 2 || name(0) != name(1)) select_.doubtful_aliases.clear();
  }

  void directed(std::size_t first) {
    const bool descending = !tokens_.take("asc") && tokens_.take("desc");
    bool nulls_first = false;
    if (tokens_.take("nulls")) {
      nulls_first = tokens_.take("first");
      if (!nulls_first) tokens_.expect("last");
    }
    for (std::size_t i = first; i < select_.order.size(); ++i) {
      select_.order[i].descending = descending;
      select_.order[i].nulls_first = nulls_first;
    }
  }

  void order_by() {
    tokens_.expect("by");
    if (tokens_.take("all")) {
      for (const Item& item : items_) select_.order.push_back(item.value);
      return directed(0);
    }
    do {
      require_room(select_.order.size());
      select_.order.push_back(reference(false));
      directed(select_.order.size() - 1);
    } while (tokens_.take(","));
  }

  void limits() {
    const auto take_rows = [this] { return tokens_.take("rows") || tokens_.take("row"); };
    for (bool limited = false, offset = false;;) {
      if (!offset && tokens_.take("offset")) {
        offset = true;
        select_.offset = take_count(tokens_);
        take_rows();
      } else if (!limited && tokens_.take("limit")) {
        limited = true;
        if (!tokens_.take("all")) select_.limit = take_count(tokens_);
      } else if (!limited && tokens_.take("fetch")) {
        limited = true;
        if (!tokens_.take("next")) tokens_.expect("first");
        select_.limit = next().kind == Token::Kind::number ? take_count(tokens_) : 1;
        if (!take_rows()) tokens_.unexpected("ROWS");
        tokens_.expect("only");
      } else {
        return;
      }
    }
  }

  Tokens& tokens_;
  Select select_;
  ExpressionParser expressions_{tokens_, select_};
  std::vector<Item> items_;
  std::string table_;
  std::string table_alias_;
};

}  // namespace neurosketch::detail::sql

#pragma once

// Resolves a statement's names, aliases, positions and subqueries. What is left is one reading of the table,
// and the stages that its groups then go through. Every tree is in terms of the table's columns.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail::sql {

/// What one SELECT does to groups.
struct Stage {
  std::vector<Expr> tests{};
  std::vector<Expr> distinct{};
  std::vector<Reference> order{};
  Page page{};
};

struct Flat {
  Place place{};
  Expr where{};
  std::vector<Expr> keys{};
  std::vector<Item> items{};
  std::vector<Stage> stages{};  // none while it gives rows, and not groups
  bool passes_columns = true;   // it is the table, or has its `*`
  std::size_t columns_at = 0;   // and so many items come before that

  template <class Visit>
  void for_each_tree(const Visit& visit) const {
    if (where) visit(*where);
    for (const Expr& key : keys) visit(*key);
    for (const Item& item : items) visit(*item.value);
    for (const Stage& stage : stages) {
      for (const Expr& each : stage.tests) visit(*each);
      for (const Expr& each : stage.distinct) visit(*each);
      for (const Reference& each : stage.order) visit(*each.value);
    }
  }
};

/// The position of one of the table's columns, if it has it.
using FindColumn = std::function<std::optional<std::size_t>(const std::string&)>;

[[noreturn]] inline void refuse_rows(Place place, const std::string& what) {
  refuse(place, what + " is not supported: a statement gives aggregates or groups, not rows");
}

/// Flattens one SELECT onto what it reads. A name that means nothing stays a name, for a later step to
/// refuse.
class Flattener {
 public:
  Flattener(const Select& select, const FindColumn& find_column)
      : select_(select),
        find_column_(find_column),
        source_(select.subquery ? Flattener(*select.subquery, find_column).flat() : Flat{}) {}

  Flat flat() && {
    const bool of_groups = !source_.stages.empty();
    const bool groups = select_.has_group_by || (select_.having && !of_groups) ||
                        std::ranges::any_of(select_.items, [](const Item& item) {
                          return item.value && item.value->has_aggregate;
                        });
    if (groups && of_groups) refuse(select_.place, "aggregating a subquery that has groups is not supported");
    for (const Item& item : select_.items) add_item(item);
    Stage stage = {.page = select_.page};
    Expr where = select_.where ? resolved(row_level(select_.where, "WHERE")) : nullptr;
    if (of_groups && where) stage.tests.push_back(std::exchange(where, nullptr));
    if (where && source_.where)
      where = made({.op = Op::all, .place = where->place, .parts = {source_.where, where}});
    result_.where = where ? row_level(where, "WHERE") : source_.where;
    result_.keys = of_groups ? source_.keys : groups ? group_keys() : std::vector<Expr>();
    if (select_.distinct) {
      for (const Item& item : result_.items)
        (groups || of_groups ? stage.distinct : result_.keys).push_back(item.value);
    }
    if (!groups && !of_groups && !select_.distinct) {
      if (select_.page != Page{}) refuse_rows(select_.place, "LIMIT on rows");
      return std::move(result_);
    }
    if (result_.passes_columns) refuse_rows(select_.place, "SELECT *");

    if (select_.having)
      stage.tests.push_back(of_groups ? resolved(row_level(select_.having, "HAVING"))
                                      : of_group(select_.having).second);
    stage.order = order(of_groups);
    result_.stages = std::move(source_.stages);
    result_.stages.push_back(std::move(stage));
    return std::move(result_);
  }

 private:
  static const Expr& row_level(const Expr& tree, const char* clause) {
    if (tree->has_aggregate)
      refuse(tree->place, std::string("expected no aggregate in ") + clause + ", found one");
    return tree;
  }

  void add_columns(const Node& tree, std::set<std::size_t>& columns) {
    if ((visited_ += tree.size) > neurosketch::sql::max_terms) refuse_size(tree.place);
    for_each(Op::column, tree, [&](const Node& column) { columns.insert(column.index); });
  }

  /// The item that has this alias or, unless `only_aliases`, this name.
  static const Item* find_item(const std::vector<Item>& items, const Node& name, bool only_aliases) {
    const Item* found = nullptr;
    for (const Item& item : items) {
      const std::string& own = only_aliases ? item.alias : item.name();
      if (own.empty() || (own != name.text && folded(own) != folded(name.text))) continue;
      if (found != nullptr && !same(*found->value, *item.value))
        refuse(name.place, "the alias " + excerpt_in_quotes(name.text) + " is given twice");
      if (found == nullptr) found = &item;
    }
    return found;
  }

  [[nodiscard]] const Item* aliased(const Node& tree) const {
    return tree.op == Op::name && tree.parts.empty() ? find_item(result_.items, tree, true) : nullptr;
  }

  /// What a name means in the table or the subquery, if anything.
  [[nodiscard]] Expr from_source(const Node& name) const {
    // A qualifier that is not the table's may be a part of the column's name, or of a struct.
    if (!name.parts.empty() && std::ranges::count(select_.table_names, folded(name[0].text)) == 0) {
      refuse(name.place, "expected the table's name or alias, found " + excerpt_in_quotes(name[0].text) +
                             "; a name with a dot goes in \"double quotes\"");
    }
    // Of two with one name, the first is meant.
    const Item* const item = find_item(source_.items, name, false);
    if (item != nullptr && item < source_.items.data() + source_.columns_at) return item->value;
    if (const auto column = source_.passes_columns ? find_column_(name.text) : std::nullopt)
      return made({.op = Op::column, .place = name.place, .index = *column, .text = name.text});
    return item != nullptr ? item->value : nullptr;
  }

  /// A column comes before an alias of the same name.
  [[nodiscard]] Expr resolved(const Expr& tree) const {
    if (tree->op != Op::name) return with_parts(tree, [this](const Expr& part) { return resolved(part); });
    if (Expr own = from_source(*tree)) return own;
    if (const Item* const item = aliased(*tree)) return item->value;
    if (!source_.passes_columns)
      refuse(tree->place, "the subquery has no column " + excerpt_in_quotes(tree->text));
    return tree;
  }

  /// The tree `resolved`, and then as HAVING and ORDER BY read it: outside the keys and the aggregates, an
  /// alias comes first.
  [[nodiscard]] std::pair<Expr, Expr> of_group(const Expr& tree) const {
    Expr plain;
    Expr read;
    if (tree->op == Op::name || tree->op == Op::aggregate) {
      plain = resolved(tree);
      read = aliased(*tree) != nullptr ? aliased(*tree)->value : plain;
    } else {
      std::vector<Expr> parts;
      plain = with_parts(tree, [&](const Expr& part) {
        auto both = of_group(part);
        parts.push_back(std::move(both.second));
        return both.first;
      });
      auto next = parts.begin();
      read = with_parts(tree, [&](const Expr& /*part*/) { return *next++; });
    }
    const bool is_key =
        std::ranges::any_of(result_.keys, [&](const Expr& key) { return same(*key, *plain); });
    return {plain, is_key ? plain : read};
  }

  void add_item(const Item& item) {
    const std::size_t first = result_.items.size();
    if (item.value) {
      const Item* const inner =
          item.value->op == Op::name ? find_item(source_.items, *item.value, false) : nullptr;
      const Item& named = inner != nullptr && item.alias.empty() ? *inner : item;
      result_.items.push_back({resolved(item.value), named.alias, named.text});
    } else {
      if (!result_.passes_columns) result_.columns_at = first + source_.columns_at;
      result_.items.insert(result_.items.end(), source_.items.begin(), source_.items.end());
      result_.passes_columns = source_.passes_columns;
    }
    for (const Item& added : std::span(result_.items).subspan(first)) {
      if ((!item.value || item.value->has_column) && !added.value->has_aggregate)
        named_.push_back(added.value);
    }
    if (result_.items.size() > neurosketch::sql::max_items)
      refuse(select_.place,
             "the list is too long: the limit is " + std::to_string(neurosketch::sql::max_items) + " items");
  }

  [[nodiscard]] const Expr& at_position(const Node& position) const {
    const std::size_t count = result_.items.size();
    if (result_.passes_columns) refuse_rows(select_.place, "SELECT *");
    if (position.value < 1 || position.value > static_cast<double>(count) ||
        position.value != std::floor(position.value)) {
      refuse(position.place, "expected a position in the select list, 1 to " + std::to_string(count) +
                                 ", found " + number_text(position.value));
    }
    return result_.items[static_cast<std::size_t>(position.value) - 1].value;
  }

  std::vector<Expr> group_keys() {
    std::vector<Expr> keys;
    for (const Reference& key : select_.keys) {
      if (!key.value) return named_;
      keys.push_back(key.is_position ? at_position(*key.value) : resolved(key.value));
    }
    // A name that is both a column and an alias is the alias if the statement could not otherwise be valid.
    std::set<std::size_t> named;
    for (const Expr& key : keys) add_columns(*key, named);
    for (std::size_t k = 0; k < keys.size(); ++k) {
      const Item* const item = aliased(*select_.keys[k].value);
      if (item == nullptr || item->value->has_aggregate) continue;
      std::set<std::size_t> needed;
      add_columns(*item->value, needed);
      if (!std::ranges::includes(named, needed)) keys[k] = item->value;
    }
    for (std::size_t k = 0; k < keys.size(); ++k) {
      if (keys[k]->has_aggregate) refuse(select_.keys[k].value->place, "expected a key, found an aggregate");
    }
    return keys;
  }

  [[nodiscard]] std::vector<Reference> order(bool of_groups) const {
    std::vector<Reference> found;
    for (const Reference& each : select_.order) {
      const auto add = [&](const Expr& value) {
        found.push_back({value, false, each.descending, each.nulls_first});
      };
      if (!each.value) {
        for (const Item& item : result_.items) add(item.value);
      } else if (const Item* const item = aliased(*each.value)) {
        add(item->value);
      } else {
        add(each.is_position ? at_position(*each.value)
            : of_groups      ? resolved(row_level(each.value, "ORDER BY"))
                             : of_group(each.value).second);
      }
    }
    return found;
  }

  const Select& select_;
  const FindColumn& find_column_;
  Flat source_;
  Flat result_ = {.place = select_.place, .passes_columns = false};
  std::vector<Expr> named_;  // the items that name something and have no aggregate
  std::size_t visited_ = 0;
};

inline Flat flatten(const Select& select, const FindColumn& find_column) {
  Flat flat = Flattener(select, find_column).flat();
  if (flat.stages.empty())
    refuse_rows(select.place,
                flat.passes_columns ? "SELECT *" : "a SELECT with no aggregate, GROUP BY or DISTINCT");
  std::size_t terms = 0;
  flat.for_each_tree([&](const Node& tree) {
    if ((terms += tree.size) > neurosketch::sql::max_terms) refuse_size(tree.place);
  });
  return flat;
}

}  // namespace neurosketch::detail::sql

#pragma once

// Gives a parsed tree its types, with the values of its parameters, and folds what literals settle.

#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "neurosketch/sql/aggregates.hpp"
#include "neurosketch/sql/result.hpp"

namespace neurosketch::detail::sql {

/// One for all the trees of a statement.
class Typer {
 public:
  Typer(const Scope& scope, const ZoneRules& zones,
        std::span<const neurosketch::sql::Parameter> parameters) noexcept
      : context_{scope, zones}, parameters_(parameters) {}

  Expr value(const Expr& tree) { return counted(as_value(typed(tree))); }
  /// No tree is a test that all rows pass.
  Expr test(const Expr& tree) { return tree ? counted(as_test(typed(tree))) : truth({}, true); }

  /// Types the tests of a WHERE that do not vary, so that each answer has less to do.
  Expr partly(const Expr& test) {
    if (test->varies)
      return test->is_logic() ? with_parts(test, [this](const Expr& part) { return partly(part); }) : test;
    Node settled = *as_test(typed(test));
    settled.typed = true;
    return made(std::move(settled));
  }

 private:
  /// Some forms repeat a part when they are spelt out.
  Expr counted(Expr tree) {
    if ((terms_ += tree->size) > neurosketch::sql::max_terms) refuse_size(tree->place);
    return tree;
  }

  Expr typed(const Expr& tree) {
    const Node& node = *tree;
    if (node.op == Op::literal || node.typed) return tree;
    if (node.op == Op::name) context_.scope.refuse_name(node);
    if (node.op == Op::parameter) return given(parameters_[node.index], node.place);
    if (node.op == Op::column) return column(node);
    const bool was_in_floor = context_.in_floor;
    context_.in_floor |= node.op == Op::function && node.text == "floor";
    std::vector<Expr> parts;
    parts.reserve(node.parts.size());
    for (const Expr& part : node.parts) parts.push_back(typed(part));
    context_.in_floor = was_in_floor;
    return joined(node, std::move(parts));
  }

  /// Not inlined, so that the recursion's frames stay small.
  [[gnu::noinline]] Expr joined(const Node& node, std::vector<Expr> parts) {
    const Scope& scope = context_.scope;
    switch (node.op) {
      case Op::function: return Application(node, std::move(parts), context_).result();
      case Op::aggregate: return aggregate_of(node, std::move(parts));
      case Op::cast:
        return cast(parts[0], {static_cast<SqlType::Kind>(node.index), node.text, node.decimals});
      case Op::list: return made({.op = Op::list, .place = node.place, .parts = std::move(parts)});
      case Op::choice: return case_of(node.place, std::move(parts), scope);
      case Op::is_null: return is_null(parts[0]);
      case Op::below:
      case Op::at_most: return ordered(node.op, node.place, parts[0], parts[1], scope);
      case Op::among:
        return among(node.place, node.of_list ? with_list_spread(std::move(parts)) : std::move(parts), scope);
      default:
        for (Expr& part : parts) part = as_test(part);
        return test_of(node.op, node.place, std::move(parts));
    }
  }

  /// The parser leaves the values of IN and of ANY as one list, whose only item may be a list.
  static std::vector<Expr> with_list_spread(std::vector<Expr> parts) {
    const auto is_list = [](const Node& node) { return node.op == Op::list && node.type == Type::null; };
    Expr list = parts[1];
    if (!is_list(*list)) refuse(list->place, "expected a list such as ARRAY[1, 2]");
    if (list->parts.size() == 1 && is_list((*list)[0])) list = list->parts[0];
    parts = {as_value(parts[0])};
    parts.insert(parts.end(), list->parts.begin(), list->parts.end());
    return parts;
  }

  [[nodiscard, gnu::noinline]] Expr column(Node node) const {
    const KnownColumn& known = context_.scope[node.index];
    node.type = type_of(known.type);
    node.text = known.name;
    node.step = known.whole || known.type == ColumnType::boolean ? 1 : 0;
    return made(std::move(node));
  }

  [[gnu::noinline]] static Expr given(const neurosketch::sql::Parameter& parameter, Place place) {
    if (parameter.items) {
      Node list = {.op = Op::list, .place = place};
      for (const auto& item : *parameter.items) list.parts.push_back(given(item, place));
      return made(std::move(list));
    }
    if (const auto* const text = std::get_if<std::string>(&parameter.value))
      return text_literal(place, *text);
    if (std::isnan(std::get<double>(parameter.value))) refuse(place, "expected a number, found NaN");
    return number(place, std::get<double>(parameter.value));
  }

  Context context_;
  std::span<const neurosketch::sql::Parameter> parameters_;
  std::size_t terms_ = 0;
};

inline void require_parameters(std::size_t expected, std::size_t found, Place place) {
  if (found == expected) return;
  refuse(place, "expected values for " + std::to_string(expected) + " parameters (? or $1), found " +
                    std::to_string(found));
}

}  // namespace neurosketch::detail::sql

#pragma once

// Makes tests and choices of typed parts. A literal takes the type of what it meets.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/sql/evaluate.hpp"
#include "neurosketch/sql/geometry.hpp"
#include "neurosketch/sql/literals.hpp"
#include "neurosketch/sql/scope.hpp"

namespace neurosketch::detail::sql {

inline std::string column_context(const Node& value) {
  return value.op == Op::column ? "column " + excerpt_in_quotes(value.text) + ": " : "";
}

/// Refuses what no cell can hold.
inline const Expr& as_value(const Expr& value) {
  if (value->op == Op::list || value->type == Type::interval) {
    refuse(value->place,
           "expected a value, found " + (value->type == Type::null ? "a list" : type_text(value->type)));
  }
  return value;
}

[[noreturn]] inline void refuse_type(const Node& value, Type wanted) {
  if (value.op == Op::list && value.type == Type::null) refuse(value.place, "expected a value, found a list");
  refuse(value.place, column_context(value) + "converting " + type_text(value.type) + " to " +
                          type_text(wanted) + " is not supported");
}

/// The same values, read as another type.
inline Expr retyped(const Expr& value, Type type) {
  if (value->type == type) return value;
  Node copy = *value;
  copy.type = type;
  return made(std::move(copy));
}

inline Expr test_of(Op op, Place place, std::vector<Expr> parts) {
  return folded_node({.op = op, .type = Type::boolean, .place = place, .parts = std::move(parts), .step = 1});
}

inline Expr negated(const Expr& test) { return test_of(Op::negation, test->place, {test}); }
inline Expr is_null(const Expr& value) { return test_of(Op::is_null, value->place, {as_value(value)}); }

/// An expression where a test must stand. A boolean or a number is one: it is not 0.
inline Expr as_test(const Expr& value) {
  if (as_value(value)->is_test()) return value;
  if (value->is_literal() && value->type == Type::text)
    return truth(value->place, value_for({"literal", ColumnType::boolean, infinity, -infinity}, *value) != 0);
  if (value->type != Type::boolean && value->type != Type::number && value->type != Type::null) {
    refuse(value->place,
           column_context(*value) + "expected a test or a boolean, found " + type_text(value->type));
  }
  return negated(test_of(Op::among, value->place, {value, number(value->place, 0)}));
}

/// What a literal that meets this value is checked against: its column, if it is one or a time made of one.
inline ColumnInfo column_like(const Node& value, const Scope& scope) {
  const ColumnType type = column_type(value.type);
  const Node* source = &value;
  while (!source->parts.empty()) source = &(*source)[0];
  if (source->op != Op::column) return {"literal", type, infinity, -infinity};
  const ColumnInfo& column = scope[source->index];
  const bool alike = column.type == type && (source == &value || type == ColumnType::date);
  return alike ? column : ColumnInfo{column.name, type, infinity, -infinity};
}

/// The type that holds both, or `null` if none does.
constexpr Type common_type(Type a, Type b) noexcept {
  if (a == b) return a;
  const auto [first, last] = std::pair(std::min(a, b), std::max(a, b));
  if (first == Type::number && last == Type::boolean) return Type::number;
  return first == Type::day && last == Type::date ? Type::date : Type::null;
}

/// Gives values one type, which it returns.
inline Type unify(std::span<Expr> values, const Scope& scope) {
  // The others follow one that is no literal, or else one that has a type of its own.
  const auto rank = [](const Expr& value) {
    return !value->is_literal() ? 3 : value->is_null() ? 0 : value->type == Type::text ? 1 : 2;
  };
  const Expr model = *std::ranges::max_element(values, {}, rank);
  const ColumnInfo column = column_like(*as_value(model), scope);
  Type type = model->type;
  for (Expr& value : values) {
    if (as_value(value)->is_null()) continue;
    if (const Type common = common_type(type, value->type); common != Type::null) {
      type = common;
    } else if (!value->is_literal()) {
      refuse_type(*value, type);
    } else {
      if (model->op == Op::part && type == Type::number &&
          std::isnan(read_as(column.type, folded(value->text))))
        refuse(value->place, "expected a number to compare with a part of a time");
      const double read = value_for(column, *value);
      if (type == Type::day && std::fmod(read, seconds_per_day) != 0) {
        if (value->type == Type::text)
          refuse(value->place,
                 "expected a day to compare with a day, found " + excerpt_in_quotes(value->text));
        type = Type::date;
      }
      value = literal(value->place, type, read);
    }
    // As in DuckDB, a literal takes the precision of its column.
    if (model->op == Op::column && scope[model->index].precision != Precision::full && value->is_literal())
      value = literal(value->place, type, rounded_to(scope[model->index].precision, value->value));
  }
  return type;
}

/// Whether the first equals one of the rest.
inline Expr among(Place place, std::vector<Expr> parts, const Scope& scope) {
  if (parts.size() > 2 && !std::all_of(parts.begin() + 1, parts.end(), std::mem_fn(&Node::is_literal))) {
    std::vector<Expr> each;
    for (std::size_t i = 1; i < parts.size(); ++i) each.push_back(among(place, {parts[0], parts[i]}, scope));
    return test_of(Op::any, place, std::move(each));
  }
  if (parts.size() == 1) return truth(place, false);
  if (parts.size() == 2 && parts[0]->is_literal()) std::swap(parts[0], parts[1]);
  unify(parts, scope);
  return test_of(Op::among, place, std::move(parts));
}

/// `op` is `below` or `at_most`.
inline Expr ordered(Op op, Place place, const Expr& left, const Expr& right, const Scope& scope) {
  if (left->is_literal() && !right->is_literal())
    return negated(ordered(op == Op::below ? Op::at_most : Op::below, place, right, left, scope));
  if (is_distance(*left) && right->is_literal()) {
    const double metres = value_for({"point", {}, infinity, -infinity}, *as_value(right));
    return within_distance(*left, op == Op::below ? std::nextafter(metres, -infinity) : metres);
  }
  std::vector<Expr> parts = {left, right};
  if (unify(parts, scope) == Type::text) {
    refuse(place,
           column_context(*left) + "comparing text by order (<, > or BETWEEN) is not supported; use = or IN");
  }
  return test_of(op, place, std::move(parts));
}

/// Of `Op::choice`'s parts, whose results have this type. It leaves out what a literal test settles.
inline Expr choice(Place place, Type type, const std::vector<Expr>& parts) {
  Node node = {.op = Op::choice, .type = type, .place = place};
  Expr otherwise = parts.back();
  for (std::size_t i = 0; i + 1 < parts.size(); i += 2) {
    if (!parts[i]->is_literal()) {
      node.parts.insert(node.parts.end(), {parts[i], parts[i + 1]});
    } else if (parts[i]->value == 1) {
      otherwise = parts[i + 1];
      break;
    }
  }
  if (node.parts.empty()) return otherwise->is_null() ? otherwise : retyped(otherwise, type);
  node.parts.push_back(otherwise);
  const auto whole = [](const Expr& part) { return part->step != 0 || part->is_null(); };
  node.step = std::ranges::all_of(node.parts, whole) ? 1 : 0;
  return made(std::move(node));
}

/// The same, of tests and results that have yet to be given their types.
inline Expr case_of(Place place, std::vector<Expr> parts, const Scope& scope) {
  const auto result_at = [&](std::size_t i) -> Expr& { return parts[std::min(2 * i + 1, parts.size() - 1)]; };
  std::vector<Expr> results;
  for (std::size_t i = 0; i <= parts.size() / 2; ++i) results.push_back(result_at(i));
  const Type type = unify(results, scope);
  for (std::size_t i = 0; i < results.size(); ++i) result_at(i) = results[i];
  for (std::size_t i = 0; i + 1 < parts.size(); i += 2) parts[i] = as_test(parts[i]);
  return choice(place, type, parts);
}

}  // namespace neurosketch::detail::sql

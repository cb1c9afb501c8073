#pragma once

// The shapes of a typed tree that a sketch can make use of.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "neurosketch/sql/operators.hpp"

namespace neurosketch::detail::sql {

/// Whether it is an operator on one part, and on a finite literal that keeps different values apart.
inline bool is_rescaling(const Node& node) noexcept {
  return (node.op == Op::add || node.op == Op::multiply || node.op == Op::divide) && node[1].is_finite() &&
         node[1].value != 0;
}

/// A column, which may be shown in a time zone.
struct Origin {
  const Node* column;
  TimeZone zone;
};

inline std::optional<Origin> as_origin(const Node& node) noexcept {
  if (node.op == Op::zoned) return Origin{&node[0], node.rules->zone()};
  return node.op == Op::column ? std::optional(Origin{&node, {}}) : std::nullopt;
}

/// The column of a tree that never falls or never rises with it, between any shifts of a zone. It may be NULL
/// at one end, so the values that give one result always lie together.
inline std::optional<Origin> monotone_origin(const Node& node, bool may_be_null = true) noexcept {
  if (node.type == Type::text) return std::nullopt;
  if (is_rescaling(node) ||
      (node.op == Op::part && static_cast<TimePart>(node.index) >= TimePart::month_start))
    return monotone_origin(node[0], may_be_null);
  if (node.op == Op::math) {
    const bool partial = static_cast<Math>(node.index) >= Math::sqrt;
    return partial && !may_be_null ? std::nullopt : monotone_origin(node[0], may_be_null && !partial);
  }
  if (node.op == Op::power && node[0].is_finite() && node[0].value > 0)
    return monotone_origin(node[1], may_be_null);
  if ((node.op == Op::least || node.op == Op::greatest) && node[1].is_literal())
    return monotone_origin(node[0], false);
  return as_origin(node);
}

/// Whether it compares its first part with literals.
inline bool is_comparison(const Node& node) noexcept {
  return node.op >= Op::among && node.op <= Op::at_most && node[1].is_literal();
}

inline bool tests_bare_column(const Node& test) noexcept {
  return (test.op == Op::is_null || is_comparison(test)) && test[0].op == Op::column;
}

/// The one column of a test that passes some ranges or names of it, and can be read with no more knowledge.
inline std::optional<std::size_t> ranged_column(const Node& test) {
  if (test.is_logic()) {
    std::optional<std::size_t> column;
    for (const Expr& part : test.parts) {
      if (part->is_literal()) continue;
      const std::optional<std::size_t> own = ranged_column(*part);
      if (!own || own != column.value_or(*own)) return std::nullopt;
      column = own;
    }
    return column;
  }
  if (tests_bare_column(test)) return test[0].index;
  const std::optional<Origin> origin = is_comparison(test) ? monotone_origin(test[0]) : std::nullopt;
  return origin ? std::optional(origin->column->index) : std::nullopt;
}

/// The key that a sketch groups by itself, if the tree is exactly that: a column, its equal buckets or a
/// part.
inline std::optional<GroupKey> as_group_key(const Node& node) noexcept {
  if (node.op == Op::column) return GroupKey{node.index};
  GroupKey key;
  const Node* inner = node.parts.empty() ? nullptr : &node[0];
  if (node.op == Op::part) {
    key.part = static_cast<TimePart>(node.index);
  } else if (node.op == Op::math && static_cast<Math>(node.index) == Math::floor) {
    key.width = 1;
    if (inner->op == Op::divide && is_rescaling(*inner) && (*inner)[1].value > 0)
      key.width = (*std::exchange(inner, &(*inner)[0]))[1].value;
    if (inner->op == Op::add && is_rescaling(*inner))
      key.origin = -(*std::exchange(inner, &(*inner)[0]))[1].value;
  } else {
    return std::nullopt;
  }
  const std::optional<Origin> origin = as_origin(*inner);
  if (!origin) return std::nullopt;
  key.column = origin->column->index;
  key.zone = origin->zone;
  return key;
}

/// The tree as a choice, if it is one or works on one: `CASE WHEN a THEN 1 ELSE 2 END * x` is
/// `CASE WHEN a THEN 1 * x ELSE 2 * x END`. Otherwise null.
inline Expr as_choice(const Expr& tree) {
  if (tree->op == Op::choice) return tree;
  for (std::size_t i = 0; i < tree->parts.size() && !tree->is_logic(); ++i) {
    const Expr inner = as_choice(tree->parts[i]);
    if (!inner) continue;
    std::vector<Expr> parts = inner->parts;
    if (parts.size() * tree->size > neurosketch::sql::max_terms) refuse_size(tree->place);
    for (std::size_t r = 1; r <= parts.size(); r += 2) {
      Expr& result = parts[std::min(r, parts.size() - 1)];
      Node copy = *tree;
      copy.parts[i] = result;
      if ((copy.op == Op::add || copy.op == Op::multiply) && copy[0].is_literal())
        std::swap(copy.parts[0], copy.parts[1]);
      result = folded_node(std::move(copy));
    }
    return choice(tree->place, tree->type, parts);
  }
  return nullptr;
}

}  // namespace neurosketch::detail::sql

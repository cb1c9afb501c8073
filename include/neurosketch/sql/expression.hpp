#pragma once

// The one tree of expressions. The parser makes it, and each later step makes a new one that shares what it
// leaves alone.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/query/condition.hpp"
#include "neurosketch/sql/limits.hpp"
#include "neurosketch/sql/place.hpp"

namespace neurosketch::detail::sql {

enum class Op : std::uint8_t {
  // Only until types are known:
  name,       // its `text`, after the table's name that a part may give
  parameter,  // `index`
  function,   // `index` in `Application`'s table. Arithmetic is among them
  cast,       // to the `SqlType` whose kind is `index`
  list,
  // Leaves:
  literal,
  column,     // `index`
  slot,       // `index` among a group's keys and then its aggregates
  aggregate,  // of an argument and a filter. `index` is its kind, and `value` a quantile's level
  // Tests, which are true, false or unknown:
  all,
  any,
  negation,
  is_true,
  is_null,
  among,  // the first part equals one of the rest, which are literals if there are several
  below,
  at_most,
  inside,  // a longitude and a latitude are in `rules->area`
  // Values. Where one part is a literal and the order is free, it comes last.
  choice,  // a test and its result, any number of times, and then the result of none
  add,
  multiply,
  divide,  // `index` is 0, or counts among a scan's ratios from 1
  remainder,
  power,
  math,  // `index` is a `Math`
  least,
  greatest,
  part,   // `index` is a `TimePart`
  zoned,  // the time that the clocks of `rules->shifts` show
  add_months,
};

/// Every value is a double, as in a table's cell, and NULL is NaN. Text in quotes takes another type if it
/// meets one. A `day` is known to be SQL's DATE, which a column of midnights may not be.
enum class Type : std::uint8_t { null, text, number, boolean, day, date, time, interval, geometry };

constexpr ColumnType column_type(Type type) noexcept {
  switch (type) {
    case Type::text: return ColumnType::category;
    case Type::boolean: return ColumnType::boolean;
    case Type::day:
    case Type::date: return ColumnType::date;
    case Type::time: return ColumnType::time_of_day;
    default: return ColumnType::number;
  }
}

constexpr Type type_of(ColumnType type) noexcept {
  switch (type) {
    case ColumnType::category: return Type::text;
    case ColumnType::boolean: return Type::boolean;
    case ColumnType::date: return Type::date;
    case ColumnType::time_of_day: return Type::time;
    default: return Type::number;
  }
}

/// As in "found a date".
inline std::string type_text(Type type) {
  if (type == Type::interval) return "an interval";
  return type == Type::geometry ? "a geometry" : "a " + std::string(to_string(column_type(type)));
}

/// What a time zone or a place needs beyond a number. `area` points into `corners`.
struct Rules {
  std::vector<ZoneShift> shifts{};
  std::vector<LonLat> corners{};
  Area area{};
  AreaTest area_test{area};

  [[nodiscard]] TimeZone zone() const noexcept { return {shifts.data(), shifts.size()}; }
};

struct Node;
using Expr = std::shared_ptr<const Node>;

struct Node {
  Op op = Op::literal;
  Type type = Type::null;
  Place place{};
  std::vector<Expr> parts{};
  double value = no_value;  // of an interval, its seconds
  std::size_t index = 0;
  std::string text{};
  int decimals = -1;      // of a cast, or of a literal that SQL takes as an exact decimal
  int months = 0;         // of an interval
  bool distinct = false;  // of an aggregate
  bool of_list = false;   // of IN and ANY as they are parsed: the second part is the list
  bool typed = false;     // ahead of the parameters, and so not to be again
  std::shared_ptr<const Rules> rules{};
  double step = 0;  // a whole number that divides every value, if one is known

  // Of the whole tree, set by `made`:
  bool varies = false;  // with a parameter, or the time
  bool has_column = false;
  bool has_aggregate = false;
  std::uint32_t size = 1;
  std::uint32_t depth = 0;

  [[nodiscard]] const Node& operator[](std::size_t i) const noexcept { return *parts[i]; }
  [[nodiscard]] bool is_literal() const noexcept { return op == Op::literal; }
  [[nodiscard]] bool is_null() const noexcept { return is_literal() && std::isnan(value); }
  [[nodiscard]] bool is_finite() const noexcept { return is_literal() && std::isfinite(value); }
  [[nodiscard]] bool is_test() const noexcept { return op >= Op::all && op <= Op::inside; }
  /// Whether it joins or negates other tests.
  [[nodiscard]] bool is_logic() const noexcept { return op >= Op::all && op <= Op::is_true; }
};

[[noreturn]] inline void refuse_depth(Place place) {
  refuse(place, "the statement is nested too deeply: the limit is " +
                    std::to_string(neurosketch::sql::max_nesting) + " levels of brackets, and " +
                    std::to_string(neurosketch::sql::max_depth) + " of operators");
}

[[noreturn]] inline void refuse_size(Place place) {
  refuse(place, "the statement is too long with its aliases written out: the limit is " +
                    std::to_string(neurosketch::sql::max_terms) + " terms");
}

/// Every node comes from here, so no tree passes the limits that bound each walk of one.
inline Expr made(Node&& node) {
  constexpr std::size_t bytes_per_term = 16;  // of a text, which may be read at each use
  std::size_t size = 1 + (node.op == Op::literal ? node.text.size() / bytes_per_term : 0);
  node.depth = 0;
  node.has_column = node.op == Op::name || node.op == Op::column;
  node.has_aggregate = node.op == Op::aggregate || (node.op == Op::slot && node.has_aggregate);
  for (const Expr& part : node.parts) {
    size += part->size;
    node.depth = std::max(node.depth, part->depth + 1);
    node.varies |= part->varies;
    node.has_column |= part->has_column;
    node.has_aggregate |= part->has_aggregate;
  }
  if (node.depth > neurosketch::sql::max_depth) refuse_depth(node.place);
  if (size > neurosketch::sql::max_terms) refuse_size(node.place);
  node.size = static_cast<std::uint32_t>(size);
  return std::make_shared<const Node>(std::move(node));
}

inline Expr literal(Place place, Type type, double value, int decimals = -1) {
  const bool whole = std::abs(value) < 0x1p53 && value == std::floor(value);
  return made({.type = type,
               .place = place,
               .value = value + 0.0,
               .decimals = decimals,
               .step = whole ? std::max(std::abs(value), 1.0) : 0});
}

inline Expr number(Place place, double value) { return literal(place, Type::number, value); }
inline Expr truth(Place place, bool value) { return literal(place, Type::boolean, value ? 1 : 0); }
inline Expr null(Place place) { return made({.place = place}); }

inline Expr text_literal(Place place, std::string text) {
  const double key = category_key(text);
  return made({.type = Type::text, .place = place, .value = key, .text = std::move(text)});
}

/// A copy with each part changed. It is the tree itself if none does change.
template <class Change>
Expr with_parts(const Expr& tree, Change change) {
  std::unique_ptr<Node> copy;
  for (std::size_t i = 0; i < tree->parts.size(); ++i) {
    Expr part = change(tree->parts[i]);
    if (part == tree->parts[i]) continue;
    if (!copy) copy = std::make_unique<Node>(*tree);
    copy->parts[i] = std::move(part);
  }
  return copy ? made(std::move(*copy)) : tree;
}

/// Calls `visit` with each node that is this `op`, parents first.
template <class Visit>
void for_each(Op op, const Node& tree, const Visit& visit) {
  if (tree.op == op) visit(tree);
  for (const Expr& part : tree.parts) for_each(op, *part, visit);
}

/// The same for equal values, and for all NaNs.
inline std::uint64_t bits_of(double value) noexcept {
  return std::bit_cast<std::uint64_t>(std::isnan(value) ? no_value : value + 0.0);
}

/// Whether two trees have the same values. Typed ones may have been spelt differently, and be read as other
/// types.
inline bool same(const Node& a, const Node& b) {
  if (&a == &b) return true;
  if (a.op != b.op || a.size != b.size || a.index != b.index || a.distinct != b.distinct ||
      bits_of(a.value) != bits_of(b.value))
    return false;
  const bool parsed = a.op <= Op::cast || (a.op == Op::aggregate && a.type == Type::null);
  if (parsed && (a.decimals != b.decimals || (a.op != Op::cast && a.text != b.text))) return false;
  if (a.rules != b.rules &&
      (a.op != Op::inside || a.rules->corners != b.rules->corners ||
       a.rules->area.centre != b.rules->area.centre || a.rules->area.metres != b.rules->area.metres))
    return false;
  return std::ranges::equal(a.parts, b.parts, [](const Expr& x, const Expr& y) { return same(*x, *y); });
}

/// The tests that are ANDed to make this one.
inline std::vector<Expr> conjuncts_of(const Expr& test) {
  std::vector<Expr> found;
  found.reserve(2 * test->parts.size());
  const auto add = [&](const auto& self, const Expr& each) -> void {
    if (each->op != Op::all) return found.push_back(each);
    for (const Expr& part : each->parts) self(self, part);
  };
  add(add, test);
  return found;
}

}  // namespace neurosketch::detail::sql

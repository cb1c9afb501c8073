#pragma once

// The aggregates that a statement may call, in terms of those that a table or a sketch has.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/functions.hpp"

namespace neurosketch::detail::sql {

inline bool is_aggregate(const Token& name) noexcept {
  return name.is_one_of(
      "|count|sum|avg|mean|min|max|median|quantile_cont|percentile_cont|stddev_pop|stddev|stddev_samp|var_"
      "pop|"
      "variance|var_samp|");
}

/// Whether it changes no more than how a value is typed or rounded.
inline bool is_conversion(const Node& parsed) {
  if (parsed.op != Op::function) return parsed.op == Op::cast;
  return (parsed.text == "epoch" && parsed.parts.size() == 1) ||
         (is_listed(parsed.text, "|extract|date_part|") && parsed.parts.size() == 2 &&
          folded(parsed[0].text) == "epoch");
}

inline const Node& unconverted(const Node& tree) {
  return is_conversion(tree) ? unconverted(*tree.parts.back()) : tree;
}

/// The name of a parsed call of a column with no FILTER, such as "sum(m)". Empty for any other.
inline std::string plain_name(const Node& call) {
  const std::size_t count = call.parts.size() - 1;
  if (call.op != Op::aggregate || call.distinct || !call.parts.back()->is_literal()) return "";
  if (count == 0) return call.text + "(*)";
  const Node& argument = unconverted(call[0]);
  if (argument.is_finite() && argument.type == Type::number && count == 1)
    return call.text + "(" + (call.text == "count" ? "*" : number_text(argument.value)) + ")";
  if (argument.op != Op::name && argument.op != Op::column) return "";
  if (count == 1) return call.text + "(" + argument.text + ")";
  const Node& written = unconverted(call[1]);
  const double level =
      written.type == Type::text ? read_as(ColumnType::number, folded(written.text)) : written.value;
  return std::isnan(level) ? "" : "quantile_cont(" + argument.text + ", " + number_text(level) + ")";
}

inline Statistic statistic_of(const Node& aggregate) noexcept {
  return {static_cast<AggregateKind>(aggregate.index), aggregate.value};
}

/// Of a parsed call, and its typed arguments and then its filter.
inline Expr aggregate_of(const Node& call, std::vector<Expr> parts) {
  const auto is = [&](std::string_view names) { return is_listed(call.text, names); };
  if (std::ranges::any_of(parts, [](const Expr& part) { return part->has_aggregate; }))
    refuse(call.place, "an aggregate of an aggregate is not supported");
  if (call.distinct && !is("|count|")) refuse(call.place, "DISTINCT is supported in no aggregate but count");
  if (is("|count|") && parts.size() == 1) parts.insert(parts.begin(), number(call.place, 1));
  const std::size_t arguments = is("|quantile_cont|percentile_cont|") ? 2 : 1;
  Application::require_arguments(call, parts.size() - 1, arguments, arguments);
  std::string name = plain_name(call);
  if (name.empty()) name = call.text + "(...)";

  const Type type = as_value(parts[0])->type;
  const bool of_time = type >= Type::day;
  if ((type == Type::text && !is("|count|")) || (of_time && is("|sum|"))) {
    refuse(call.place, excerpt_in_quotes(name) + " is not supported: its argument is " + type_text(type));
  }
  const Expr argument = of_time || is("|count|") ? parts[0] : as_number(parts[0]);
  const auto of_kind = [&](AggregateKind kind, Type result, double level = 0) {
    return made({.op = Op::aggregate,
                 .type = result,
                 .place = call.place,
                 .parts = {argument, as_test(parts.back())},
                 .value = level,
                 .index = static_cast<std::size_t>(kind),
                 .text = name,
                 .distinct = call.distinct});
  };
  const Type middle = !of_time ? Type::number : type == Type::day ? Type::date : type;
  if (is("|count|")) return of_kind(AggregateKind::count, Type::number);
  if (is("|sum|")) return of_kind(AggregateKind::sum, Type::number);
  if (is("|avg|mean|")) return of_kind(AggregateKind::avg, middle);
  if (is("|min|max|"))
    return of_kind(AggregateKind::quantile, type == Type::boolean ? type : argument->type,
                   is("|max|") ? 1 : 0);
  if (is("|median|")) return of_kind(AggregateKind::quantile, middle, 0.5);
  if (arguments == 2) {
    const Node& level = *parts[1];
    if (!level.is_literal() || level.type != Type::number || !(level.value >= 0 && level.value <= 1))
      refuse(level.place, "expected a quantile from 0 to 1" +
                              (level.is_finite() ? ", found " + number_text(level.value) : ""));
    return of_kind(AggregateKind::quantile, middle, level.value);
  }
  Expr deviation = of_kind(AggregateKind::std, Type::number);
  if (!is("|stddev_pop|var_pop|")) {  // times sqrt(n / (n - 1)), with n in one place for the sake of its
                                      // interval
    const Expr count = of_kind(AggregateKind::count, Type::number);
    const Expr others = operation(
        Op::add, folded_node({Op::greatest, Type::number, call.place, {count, number(call.place, 2)}}), -1);
    const Expr factor =
        operation(Op::add, operation(Op::divide, Type::number, number(call.place, 1), others), 1);
    deviation = choice(call.place, Type::number,
                       {test_of(Op::at_most, call.place, {count, number(call.place, 1)}), null(call.place),
                        operation(Op::multiply, Type::number, deviation, math(Math::sqrt, factor))});
  }
  return is("|var_pop|variance|var_samp|") ? operation(Op::power, deviation, 2) : deviation;
}

}  // namespace neurosketch::detail::sql

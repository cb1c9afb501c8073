#pragma once

// Makes sums, products and roundings of typed parts, times and intervals among them. Each has one form
// however it was spelt, so that a sketch can tell its buckets and GROUP BY its keys.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <utility>

#include "neurosketch/sql/calendar.hpp"
#include "neurosketch/sql/operators.hpp"

namespace neurosketch::detail::sql {

/// With `seconds`, a column of times is a number too.
inline Expr as_number(const Expr& value, bool seconds = false) {
  const Place place = value->place;
  if (value->is_null()) return literal(place, Type::number, no_value);
  if (value->is_test() && value->type == Type::boolean)
    return choice(place, Type::number,
                  {value, number(place, 1), negated(value), number(place, 0), null(place)});
  if (value->is_literal() && value->type == Type::text) {
    const double read = read_as(ColumnType::number, folded(value->text));
    if (std::isnan(read)) refuse_text(*value, ColumnType::number);
    return number(place, read);
  }
  const bool of_time = value->op == Op::column && (value->type == Type::date || value->type == Type::time);
  if (value->type != Type::number && value->type != Type::boolean && !(seconds && of_time))
    refuse_type(*value, Type::number);
  return retyped(value, Type::number);
}

inline Expr as_date(const Expr& value) {
  if (value->is_null() || (value->is_literal() && value->type == Type::text))
    return literal(value->place, Type::date,
                   value_for({"literal", ColumnType::date, infinity, -infinity}, *value));
  if (column_type(value->type) != ColumnType::date) refuse_type(*value, Type::date);
  return value;
}

/// To so many decimals, if a double can tell them.
inline double to_decimals(double value, int decimals) noexcept {
  if (decimals < 0 || static_cast<std::size_t>(decimals) >= exact_powers_of_ten.size()) return value;
  const double scale = exact_powers_of_ten[static_cast<std::size_t>(decimals)];
  return std::abs(value * scale) < 0x1p50 ? std::round(value * scale) / scale : value;
}

/// `op` is one from `add` to `power`, or `add_months`.
inline Expr operation(Op op, Type type, Expr left, Expr right) {
  const Place place = left->place;
  const bool commutes = op == Op::add || op == Op::multiply;
  if (commutes && left->is_literal() && !right->is_literal()) std::swap(left, right);
  const double neutral = op == Op::add || op == Op::add_months ? 0 : 1;
  if (op != Op::remainder && !left->is_literal() && right->is_literal() && right->value == neutral)
    return retyped(left, type);
  Node node = {.op = op, .type = type, .place = place, .parts = {left, right}};
  if (op == Op::multiply && left->step * right->step < 0x1p53) node.step = left->step * right->step;
  if ((op == Op::add || op == Op::remainder) && left->step * right->step != 0)
    node.step = static_cast<double>(std::gcd(std::llround(left->step), std::llround(right->step)));
  Expr result = folded_node(std::move(node));
  if (!commutes || left->decimals < 0 || right->decimals < 0) return result;
  // Decimals add and multiply exactly in SQL: 0.06 + 0.01 is 0.07.
  const int decimals =
      op == Op::add ? std::max(left->decimals, right->decimals) : left->decimals + right->decimals;
  return literal(place, type, to_decimals(result->value, decimals), std::min(decimals, 99));
}

inline Expr operation(Op op, const Expr& left, double right) {
  return operation(op, Type::number, left, number(left->place, right));
}

inline Expr math(Math function, const Expr& value) {
  const bool to_whole = function <= Math::round_even;
  if (to_whole && value->step != 0) return value;
  return folded_node({.op = Op::math,
                      .type = Type::number,
                      .place = value->place,
                      .parts = {value},
                      .index = static_cast<std::size_t>(function),
                      .step = to_whole ? 1.0 : 0.0});
}

/// Halves go away from zero. Negative decimals round to tens, hundreds and so on.
inline Expr rounded(const Expr& value, int decimals) {
  constexpr int most = 22;  // powers of ten are exact up to here, and more decimals change no usual number
  if ((decimals >= 0 && value->step != 0) || decimals > most) return value;
  const double scale = std::pow(10.0, std::min(std::abs(decimals), 308));
  const auto [there, back] =
      decimals < 0 ? std::pair(Op::divide, Op::multiply) : std::pair(Op::multiply, Op::divide);
  Expr scaled = operation(there, value, scale);
  if (value->decimals >= 0)
    scaled = number(value->place, to_decimals(scaled->value, value->decimals - decimals));
  Expr result = operation(back, math(Math::round, scaled), scale);
  return result->is_literal() ? literal(value->place, Type::number, result->value, std::max(decimals, 0))
                              : result;
}

/// The start of a time's period, among periods of `seconds` of which one starts at `origin`.
inline Expr truncated(const Expr& time, double seconds, double origin) {
  origin -= std::floor(origin / seconds) * seconds;
  if (origin == 0 && time->step != 0 && std::fmod(time->step, seconds) == 0) return retyped(time, Type::date);
  const Expr periods = math(Math::floor, operation(Op::divide, operation(Op::add, time, -origin), seconds));
  return retyped(operation(Op::add, operation(Op::multiply, periods, seconds), origin), Type::date);
}

/// A part of a time, or the start of its month, quarter or year.
inline Expr part_of(TimePart part, Expr time) {
  const double unit = part == TimePart::minute ? 60
                      : part == TimePart::hour ? seconds_per_hour
                                               : seconds_per_day;
  // Truncating to periods that divide the part's changes nothing.
  const Node& node = *time;
  if (node.op == Op::multiply && node[1].is_literal() && std::fmod(unit, node[1].value) == 0 &&
      node[1].value > 0 && node[0].op == Op::math && static_cast<Math>(node[0].index) == Math::floor &&
      node[0][0].op == Op::divide && same(node[0][0][1], node[1]))
    time = retyped(node[0][0].parts[0], Type::date);
  const bool start = part >= TimePart::month_start;
  return folded_node({.op = Op::part,
                      .type = start ? Type::date : Type::number,
                      .place = time->place,
                      .parts = {time},
                      .index = static_cast<std::size_t>(part),
                      .step = start ? seconds_per_day : 1});
}

inline Expr product(const Expr& left, const Expr& right) {
  if (right->type == Type::interval && left->type != Type::interval) return product(right, left);
  if (left->type != Type::interval || !left->is_literal() || !right->is_literal())
    return operation(Op::multiply, Type::number, as_number(left, true), as_number(right, true));
  const double times = as_number(right)->value;
  return interval(left->place, {left->months * times, left->value * times});
}

inline Expr opposite(const Expr& value) {
  const Expr minus_one = literal(value->place, Type::number, -1, 0);
  return product(value->type == Type::interval ? value : as_number(value), minus_one);
}

/// With `seconds`, a column of times plus a number is a number. SQL would add days to a DATE, and refuse a
/// TIMESTAMP, but a column may be either.
inline Expr sum(const Expr& left, const Expr& right, bool seconds) {
  if (left->is_null() || right->is_null()) return null(left->place);
  if ((left->type == Type::interval && right->type != Type::interval) ||
      (right->type == Type::day && left->type == Type::number))
    return sum(right, left, seconds);
  if (right->type == Type::interval && right->is_literal()) {
    if (left->type == Type::interval && left->is_literal())
      return interval(left->place,
                      {static_cast<double>(left->months + right->months), left->value + right->value});
    const Expr later =
        operation(Op::add_months, Type::date, as_date(left), number(right->place, right->months));
    return operation(Op::add, Type::date, later, number(right->place, right->value));
  }
  if (left->type == Type::day && right->type == Type::number && right->step != 0)
    return operation(Op::add, Type::day, left, operation(Op::multiply, right, seconds_per_day));
  if (!seconds && column_type(left->type) == ColumnType::date) {
    refuse(right->place,
           "expected an interval to add to a time, such as INTERVAL 1 DAY, found " + type_text(right->type));
  }
  return operation(Op::add, Type::number, as_number(left, seconds), as_number(right, seconds));
}

/// Two days differ by a number of days, and two other times by an interval.
inline Expr difference(const Expr& left, const Expr& right, bool seconds) {
  if (column_type(right->type) != ColumnType::date) return sum(left, opposite(right), seconds);
  Expr length = operation(Op::add, Type::interval, as_date(left), operation(Op::multiply, right, -1));
  if (left->type != Type::day || right->type != Type::day) return length;
  return operation(Op::divide, length, seconds_per_day);
}

}  // namespace neurosketch::detail::sql

#pragma once

// The names of types, and casts to them. Numbers are rounded as DuckDB does it.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/arithmetic.hpp"
#include "neurosketch/sql/tokens.hpp"

namespace neurosketch::detail::sql {

struct SqlType {
  enum class Kind : std::uint8_t {
    real,
    single,
    integer,
    decimal,
    text,
    boolean,
    day,
    timestamp,
    zoned,
    time,
    interval
  };

  Kind kind = Kind::real;
  std::string name{};
  int decimals = 0;
};

inline std::optional<SqlType> type_named(const Token& token) {
  using Kind = SqlType::Kind;
  constexpr int default_decimals = 3;  // DuckDB's
  static constexpr std::pair<std::string_view, Kind> types[] = {
      {"|double|float8|", Kind::real},
      {"|real|float|float4|", Kind::single},
      {"|int|integer|bigint|smallint|tinyint|hugeint|int2|int4|int8|", Kind::integer},
      {"|decimal|numeric|", Kind::decimal},
      {"|text|varchar|character|string|", Kind::text},
      {"|boolean|bool|", Kind::boolean},
      {"|date|", Kind::day},
      {"|timestamp|datetime|", Kind::timestamp},
      {"|timestamptz|", Kind::zoned},
      {"|time|", Kind::time},
      {"|interval|", Kind::interval},
  };
  for (const auto& [names, kind] : types) {
    if (token.is_one_of(names))
      return SqlType{kind, token.value, kind == Kind::decimal ? default_decimals : 0};
  }
  return std::nullopt;
}

inline SqlType take_type(Tokens& tokens) {
  std::optional<SqlType> type = type_named(tokens.next());
  if (!type) tokens.unexpected("a type such as DOUBLE, INTEGER, TEXT, DATE or TIMESTAMP");
  tokens.take();
  if (type->name == "double") tokens.take("precision");
  if (type->name == "character") tokens.expect("varying");
  if (type->decimals != 0 && tokens.take("(")) {
    tokens.take_count();
    type->decimals = static_cast<int>(std::min<std::size_t>(tokens.take(",") ? tokens.take_count() : 0, 99));
    tokens.expect(")");
  }
  if (tokens.next().is("("))
    refuse(tokens.next().place, "a type with a length or precision is not supported");
  const bool zoned = type->kind == SqlType::Kind::timestamp && tokens.take("with");
  if (zoned || tokens.take("without")) {
    tokens.expect("time");
    tokens.expect("zone");
  }
  if (zoned) type->kind = SqlType::Kind::zoned;
  if (tokens.take("[")) tokens.expect("]");
  return *std::move(type);
}

/// Whether the text of a date or a time ends in a zone other than UTC.
inline bool has_offset(std::string_view text) noexcept {
  const std::size_t time = text.find(':') != std::string_view::npos ? text.find(':') : text.find('t');
  const std::size_t sign = text.find_first_of("+-", time);
  return sign != std::string_view::npos && read_zone(text.substr(sign)) != 0;
}

/// Text in quotes, read as a type that is not text.
inline Expr read_text(const Node& text, const SqlType& type, Type wanted) {
  if (wanted == Type::interval) return read_interval(text);
  const std::string plain = folded(text.text);
  const double value = read_as(column_type(wanted), plain);
  if (std::isnan(value)) refuse_text(text, column_type(wanted));
  if (wanted != Type::number && type.kind != SqlType::Kind::zoned && has_offset(plain))
    refuse(text.place, "a time zone needs the type TIMESTAMPTZ, found " + type.name);
  return literal(text.place, wanted == Type::day ? Type::date : wanted, value,
                 wanted == Type::number ? decimals_in(plain) : -1);
}

inline Expr cast_to_number(const Expr& value, const SqlType& type) {
  using Kind = SqlType::Kind;
  Expr given = as_number(value, true);
  if (type.kind == Kind::decimal) return rounded(given, type.decimals);
  // A half goes away from zero if it is an exact decimal, and to the even number if it is a double.
  if (type.kind == Kind::integer) return math(given->decimals >= 0 ? Math::round : Math::round_even, given);
  if (type.kind == Kind::single && (given->step == 0 || given->is_literal()))
    return math(Math::single, given);
  return given->is_literal() ? number(given->place, given->value) : given;
}

inline Expr cast(Expr value, const SqlType& type) {
  constexpr Type types[] = {Type::number, Type::number,  Type::number,  Type::number,
                            Type::text,   Type::boolean, Type::day,     Type::date,
                            Type::date,   Type::time,    Type::interval};
  const Type wanted = types[static_cast<std::size_t>(type.kind)];
  if (value->is_null()) return value;
  if (value->op == Op::list && value->type != Type::geometry)
    return with_parts(value, [&](const Expr& each) { return cast(each, type); });
  if (value->is_literal() && value->type == Type::text && wanted != Type::text)
    value = read_text(*value, type, wanted);
  if (wanted == Type::number) return cast_to_number(value, type);
  if (wanted == Type::boolean && value->type == Type::number) return as_test(value);
  if (wanted == Type::day) return retyped(truncated(as_date(value), seconds_per_day, 0), Type::day);
  if (wanted == Type::date) return retyped(as_date(value), Type::date);
  if (value->type != wanted) refuse_type(*value, wanted);
  return value;
}

}  // namespace neurosketch::detail::sql

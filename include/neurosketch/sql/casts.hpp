#pragma once

// Casts. One is taken only where DuckDB and PostgreSQL agree on its result, so none that rounds a number is.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/expression.hpp"
#include "neurosketch/sql/literals.hpp"
#include "neurosketch/sql/tokens.hpp"

namespace neurosketch::detail::sql {

struct SqlType {
  enum class Kind : std::uint8_t { real, single, decimal, text, boolean, day, timestamp, zoned, time };

  Kind kind = Kind::real;
  std::string name{};
  std::size_t decimals = 0;  // an integer is a decimal with none

  [[nodiscard]] ColumnType column_type() const noexcept {
    if (kind <= Kind::decimal) return ColumnType::number;
    if (kind == Kind::text) return ColumnType::category;
    if (kind == Kind::boolean) return ColumnType::boolean;
    return kind == Kind::time ? ColumnType::time_of_day : ColumnType::date;
  }
};

inline std::optional<SqlType> type_named(const Token& token) {
  using Kind = SqlType::Kind;
  constexpr std::size_t default_decimals = 3;  // DuckDB's
  static constexpr std::array<std::pair<std::string_view, Kind>, 9> types{{
      {"|double|float8|", Kind::real},
      {"|real|float|float4|", Kind::single},
      {"|decimal|numeric|int|integer|bigint|smallint|tinyint|hugeint|int2|int4|int8|", Kind::decimal},
      {"|text|varchar|character|string|", Kind::text},
      {"|boolean|bool|", Kind::boolean},
      {"|date|", Kind::day},
      {"|timestamp|datetime|", Kind::timestamp},
      {"|timestamptz|", Kind::zoned},
      {"|time|", Kind::time},
  }};
  for (const auto& [names, kind] : types) {
    if (token.is_one_of(names))
      return SqlType{kind, token.value, token.is_one_of("|decimal|numeric|") ? default_decimals : 0};
  }
  return std::nullopt;
}

/// Takes a whole number, such as LIMIT's.
inline std::size_t take_count(Tokens& tokens) {
  constexpr double most = 1e18;  // more than any count of groups, and safe to add to another
  const double value =
      tokens.next().kind == Token::Kind::number ? nearest_double(tokens.next().value) : no_value;
  if (value != std::floor(value)) tokens.unexpected("a whole number");
  tokens.take();
  return static_cast<std::size_t>(std::fmin(value, most));
}

inline SqlType take_type(Tokens& tokens) {
  std::optional<SqlType> type = type_named(tokens.next());
  if (!type) tokens.unexpected("a type such as DOUBLE, INTEGER, TEXT, DATE or TIMESTAMP");
  tokens.take();
  if (type->name == "double") tokens.take("precision");
  if (type->name == "character") tokens.expect("varying");
  if (type->decimals != 0 && tokens.take("(")) {
    take_count(tokens);
    type->decimals = tokens.take(",") ? take_count(tokens) : 0;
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

inline bool holds_exactly(const SqlType& type, double value) noexcept {
  if (type.kind == SqlType::Kind::single)
    return std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value;
  if (type.kind != SqlType::Kind::decimal || value == std::floor(value)) return true;
  for (std::size_t d = 0; d <= type.decimals && d < exact_powers_of_ten.size(); ++d) {
    if (std::round(value * exact_powers_of_ten[d]) / exact_powers_of_ten[d] == value) return true;
  }
  return false;
}

inline void cast(Constant& constant, const SqlType& type) {
  const ColumnType wanted = type.column_type();
  if (constant.kind == Constant::Kind::null) return;
  if (constant.kind == Constant::Kind::parameter)
    refuse(constant.place, "a cast of a parameter is not supported: it takes its column's type");
  if (constant.kind == Constant::Kind::text) {
    if (wanted == ColumnType::category) return;
    const std::string plain = folded(constant.text);
    const double value = read_as(wanted, plain);
    if (std::isnan(value)) refuse_text(constant, wanted);
    if (wanted != ColumnType::number && type.kind != SqlType::Kind::zoned && has_offset(plain))
      refuse(constant.place, "a time zone needs the type TIMESTAMPTZ, found " + type.name);
    constant = Constant::of(constant.place, wanted, value);
  }
  if (constant.is(ColumnType::boolean) && wanted == ColumnType::number) constant.type = wanted;
  if (constant.is(ColumnType::number) && wanted == ColumnType::boolean)
    constant = Constant::of(constant.place, wanted, constant.value != 0 ? 1 : 0);
  if (constant.type != wanted) {
    refuse(constant.place,
           "a cast of a " + std::string(to_string(constant.type)) + " to " + type.name + " is not supported");
  }
  if (!holds_exactly(type, constant.value)) refuse_rounding(constant.place, number_text(constant.value));
  if (type.kind == SqlType::Kind::day)
    constant.value = std::floor(constant.value / seconds_per_day) * seconds_per_day;
}

/// Refuses a term whose periods do not all lie within those of this length, or of a calendar.
inline void require_finer(const Term& term, double seconds, const std::vector<Mention>& mentions) {
  if (term.transform.part != TimePart::none || term.transform.width > seconds)
    refuse(mentions[term.mention].place, "a part or a period of a longer period is not supported");
}

/// Makes a term a part of its time, or the start of its month, quarter or year.
inline void take_part(Term& term, TimePart part, std::vector<Mention>& mentions) {
  require_type(term, ColumnType::date, mentions);
  require_finer(term,
                part == TimePart::minute ? 60
                : part == TimePart::hour ? seconds_per_hour
                                         : seconds_per_day,
                mentions);
  term.transform = {.gives_number = part < TimePart::month_start, .part = part, .zone = term.transform.zone};
  mentions[term.mention].by_calendar = true;
}

/// Makes a term the time that a zone's clocks show.
inline void shift_to_zone(Expression& time, Expression name, std::vector<Mention>& mentions) {
  Term* const term = time.as<Term>();
  if (term == nullptr || !term->transform.is_plain()) refuse_expression(time, "a column");
  const Constant* const zone = name.as<Constant>();
  if (zone == nullptr || zone->kind != Constant::Kind::text || zone->text.empty())
    refuse_expression(name, "the name of a time zone");
  require_type(*term, ColumnType::date, mentions);
  if (folded(zone->text) == "utc") return;
  term->transform.zone = mentions[term->mention].zone = zone->text;
  mentions[term->mention].by_calendar = true;
}

/// Makes a term the start of its period, for periods that divide a day or are made of days.
inline void truncate(Term& term, double seconds, double origin, std::vector<Mention>& mentions) {
  require_type(term, ColumnType::date, mentions);
  if (seconds > seconds_per_day) require_finer(term, seconds, mentions);
  if (term.transform.part == TimePart::none && term.transform.width < seconds)
    term.transform = {.width = seconds,
                      .origin = origin,
                      .steps = {{true, seconds}, {false, origin}},
                      .zone = term.transform.zone};
}

inline bool gives_whole_numbers(const Transform& transform) noexcept {
  const auto whole = [](const Step& step) { return step.by == std::floor(step.by); };
  return transform.has_buckets() && std::ranges::all_of(transform.steps, whole);
}

inline void cast(Expression& expression, const SqlType& type, std::vector<Mention>& mentions) {
  const bool may_round = type.kind == SqlType::Kind::single || type.kind == SqlType::Kind::decimal;

  if (auto* const constant = expression.as<Constant>()) {
    cast(*constant, type);
  } else if (auto* const list = expression.as<std::vector<Constant>>()) {
    for (Constant& each : *list) cast(each, type);
  } else if (auto* const term = expression.as<Term>()) {
    if (may_round && !gives_whole_numbers(term->transform)) {
      if (term->transform.has_buckets()) refuse_rounding(expression.place, "buckets");
      mentions[term->mention].rounded = true;
    }
    require_type(*term, type.column_type(), mentions);
    if (type.column_type() == ColumnType::number) term->transform.gives_number = true;
    if (type.kind == SqlType::Kind::day) truncate(*term, seconds_per_day, 0, mentions);
  } else if (const auto* const call = expression.as<Call>()) {
    const bool counts = call->statistic.kind == AggregateKind::count;
    if (may_round && !counts) refuse_rounding(expression.place, "an aggregate");
    if (type.column_type() != ColumnType::number)
      refuse(expression.place, "a cast of an aggregate to " + type.name + " is not supported");
  } else if (expression.as<Unfloored>() == nullptr || type.kind != SqlType::Kind::real) {
    refuse_expression(expression, "a literal or a column to cast");
  }
}

}  // namespace neurosketch::detail::sql

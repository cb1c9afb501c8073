#pragma once

// Parses an expression by recursive descent, with PostgreSQL's precedence: OR, AND, NOT, IS, comparisons,
// sums, products, powers, signs and casts.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/aggregates.hpp"

namespace neurosketch::detail::sql {

class ExpressionParser {
 public:
  explicit ExpressionParser(Tokens& tokens) noexcept : tokens_(tokens) {}

  Expr expression() {
    return nested([this] { return chain(Op::any); });
  }

  /// Runs `parse` one level deeper.
  template <class Parse>
  auto nested(Parse parse) -> decltype(parse()) {
    if (depth_++ > neurosketch::sql::max_nesting) refuse_depth(next().place);
    auto result = parse();
    --depth_;
    return result;
  }

  [[nodiscard]] std::size_t parameters() const noexcept { return parameters_; }

 private:
  [[nodiscard]] const Token& next() const noexcept { return tokens_.next(); }

  // Nodes are large, so these are not inlined into the recursion.
  [[gnu::noinline]] static Expr node(Op op, Place place, std::vector<Expr> parts) {
    return made({.op = op, .place = place, .parts = std::move(parts)});
  }
  [[gnu::noinline]] static Expr function(std::string_view name, Place place, std::vector<Expr> parts) {
    return made({.op = Op::function,
                 .place = place,
                 .parts = std::move(parts),
                 .index = Application::find(name, place),
                 .text = std::string(name),
                 .varies = is_listed(name, Application::clocks)});
  }
  [[gnu::noinline]] static Expr cast_node(const Expr& value, SqlType type) {
    return made({.op = Op::cast,
                 .place = value->place,
                 .parts = {value},
                 .index = static_cast<std::size_t>(type.kind),
                 .text = std::move(type.name),
                 .decimals = type.decimals});
  }
  [[gnu::noinline]] static Expr in_test(const Expr& value, const Expr& list) {
    return made({.op = Op::among, .place = value->place, .parts = {value, list}, .of_list = true});
  }
  static Expr negated_if(bool negate, const Expr& test) {
    return negate ? node(Op::negation, test->place, {test}) : test;
  }

  /// Tests joined by OR, or by AND.
  Expr chain(Op op) {
    const std::string_view word = op == Op::any ? "or" : "and";
    const auto part = [&] { return op == Op::any ? chain(Op::all) : negation(); };
    Expr first = part();
    if (!next().is(word)) return first;
    const Place place = next().place;
    std::vector<Expr> parts = {first};
    while (tokens_.take(word)) parts.push_back(part());
    return node(op, place, std::move(parts));
  }

  Expr negation() {
    if (tokens_.take("not")) return negated_if(true, nested([this] { return negation(); }));
    const Expr subject = compared(operations(0));
    return next().is_one_of("|is|isnull|notnull|") ? is_test(subject) : subject;
  }

  Expr is_test(const Expr& subject) {
    const Place place = subject->place;
    const auto missing = [&](const Expr& value) { return node(Op::is_null, place, {value}); };
    if (const Token word = tokens_.take(); !word.is("is"))
      return negated_if(word.is("notnull"), missing(subject));
    const bool negate = tokens_.take("not");
    if (tokens_.take("null") || tokens_.take("unknown")) return negated_if(negate, missing(subject));
    if (next().is_one_of("|true|false|"))
      return negated_if(negate, node(Op::is_true, place, {negated_if(tokens_.take().is("false"), subject)}));
    if (!tokens_.take("distinct")) tokens_.unexpected("NULL, TRUE, FALSE or DISTINCT FROM");
    tokens_.expect("from");
    const Expr other = operations(0);
    const Expr equal = node(Op::is_true, place, {node(Op::among, place, {subject, other})});
    return negated_if(
        !negate, node(Op::any, place, {equal, node(Op::all, place, {missing(subject), missing(other)})}));
  }

  /// A test of `left`, if a comparison, BETWEEN, IN or LIKE follows it.
  Expr compared(const Expr& left) {
    const Place place = left->place;
    if (next().kind == Token::Kind::symbol && is_listed(next().value, "|=|==|<>|!=|<|<=|>|>=|")) {
      const std::string sign = tokens_.take().value;
      if (next().is_one_of("|any|some|all|") && tokens_.second().is("(")) return quantified(left, sign);
      // Those that pass a greater value are the negations of those that do not.
      const Op op = sign == "<" || sign == ">="   ? Op::below
                    : sign == "<=" || sign == ">" ? Op::at_most
                                                  : Op::among;
      return negated_if(sign == "!=" || sign.find('>') != std::string::npos,
                        node(op, place, {left, operations(0)}));
    }
    const bool negate = tokens_.take("not");
    if (tokens_.take("like")) return negated_if(negate, function("like", place, {left, operations(0)}));
    if (tokens_.take("in")) return negated_if(negate, in_test(left, in_list()));
    if (tokens_.take("between")) {
      if (next().is("symmetric")) tokens_.unexpected("a bound");
      const Expr from = negated_if(true, node(Op::below, place, {left, operations(0)}));
      tokens_.expect("and");
      return negated_if(negate,
                        node(Op::all, place, {from, node(Op::at_most, place, {left, operations(0)})}));
    }
    if (negate) tokens_.unexpected("BETWEEN, IN or LIKE");
    return left;
  }

  Expr in_list() {
    if (next().kind == Token::Kind::parameter || next().is("[")) return primary();
    tokens_.expect("(");
    if (next().is(")")) tokens_.unexpected("a literal");
    const Place place = next().place;
    return node(Op::list, place, items(")"));
  }

  Expr quantified(const Expr& left, const std::string& sign) {
    const Token word = tokens_.take();
    if (!is_listed(sign, word.is("all") ? "|<>|!=|" : "|=|==|"))
      refuse(word.place, "ANY and ALL are supported only as = ANY and <> ALL");
    return negated_if(word.is("all"), in_test(left, primary()));
  }

  std::vector<Expr> items(std::string_view close) {
    std::vector<Expr> values;
    if (tokens_.take(close)) return values;
    do {
      values.push_back(expression());
    } while (tokens_.take(","));
    tokens_.expect(close);
    return values;
  }

  /// Sums at level 0, products at 1 and powers at 2.
  Expr operations(std::size_t level) {
    constexpr std::string_view signs[] = {"|+|-|", "|*|/|%|", "|**|^|"};
    const auto operand = [&] { return level == 2 ? signed_value() : operations(level + 1); };
    Expr left = operand();
    while (next().kind == Token::Kind::symbol && is_listed(next().value, signs[level])) {
      const std::string sign = tokens_.take().value;
      left = function(sign, left->place, {left, operand()});
    }
    return left;
  }

  Expr signed_value() {
    const Place place = next().place;
    double sign = 0;
    while (next().is("+") || next().is("-")) sign = tokens_.take().is("-") == (sign < 0) ? 1 : -1;
    Expr value = primary();
    while (tokens_.take("::")) value = cast_node(value, take_type(tokens_));
    if (next().is("at") && tokens_.second().is("time")) {
      for (const std::string_view word : {"at", "time", "zone"}) tokens_.expect(word);
      value = function("timezone", value->place, {primary(), value});
    }
    if (sign == 0) return value;
    if (value->type == Type::number)
      return literal(place, Type::number, sign * value->value, value->decimals);
    return function(sign < 0 ? "-" : "+", place, {value});
  }

  Expr primary() {
    const Place place = next().place;
    if (tokens_.take("(")) {
      Expr inner = expression();
      if (next().is(",")) refuse(place, "rows such as (a, b) are not supported");
      tokens_.expect(")");
      return inner;
    }
    if (next().is("array") && tokens_.second().is("[")) tokens_.take();
    if (tokens_.take("[")) return node(Op::list, place, items("]"));
    if (!next().is_name() || next().is_one_of("|null|true|false|")) return constant();
    if (next().kind != Token::Kind::word) return name();
    const Token& second = tokens_.second();
    const bool before_constant = second.kind == Token::Kind::text || second.kind == Token::Kind::number;
    // A column may have the name of most keywords, as those of real tables do.
    if (next().is_one_of("|select|distinct|exists|not|and|or|from|where|current_time|localtime|") ||
        (next().is("top") && before_constant) || (next().is("grouping") && second.is("sets"))) {
      tokens_.unexpected("a column or a literal");
    }
    if (tokens_.take("case")) return case_expression(place);
    if (next().is("interval") && (before_constant || second.is("("))) return interval_literal();
    if (second.is("(")) return call();
    if (next().is_one_of("|current_date|current_timestamp|localtimestamp|"))
      return function(tokens_.take().value, place, {});
    if ((second.kind == Token::Kind::text || second.is_one_of("|with|without|precision|")) &&
        type_named(next())) {
      SqlType type = take_type(tokens_);
      if (next().kind != Token::Kind::text) tokens_.unexpected("text in quotes");
      return cast_node(constant(), std::move(type));
    }
    return name();
  }

  [[gnu::noinline]] Expr constant() {
    const Place place = next().place;
    if (tokens_.take("null")) return null(place);
    if (next().is("true") || next().is("false")) return truth(place, tokens_.take().is("true"));
    if (next().kind == Token::Kind::text) return text_literal(place, tokens_.take().value);
    if (next().kind == Token::Kind::parameter) return parameter();
    if (next().kind != Token::Kind::number) tokens_.unexpected("a column or a literal");
    const double value = nearest_double(next().value);
    if (std::isnan(value)) tokens_.unexpected("a number that a double can hold");
    return literal(place, Type::number, value, decimals_in(tokens_.take().value));
  }

  /// `?` takes the number after the highest so far.
  Expr parameter() {
    const double position = next().value == "?" ? static_cast<double>(parameters_ + 1)
                                                : nearest_double(std::string_view(next().value).substr(1));
    if (!(position >= 1 && position <= neurosketch::sql::max_statement_bytes))
      tokens_.unexpected("a parameter such as $1");
    parameters_ = std::max(parameters_, static_cast<std::size_t>(position));
    return made({.op = Op::parameter,
                 .place = tokens_.take().place,
                 .index = static_cast<std::size_t>(position) - 1,
                 .varies = true});
  }

  [[gnu::noinline]] Expr name() {
    Node column = {.op = Op::name, .place = next().place, .text = tokens_.take().name()};
    while (tokens_.take(".")) {
      if (!next().is_name()) tokens_.unexpected("a column's name");
      column.parts = {text_literal(column.place, std::exchange(column.text, tokens_.take().name()))};
    }
    return made(std::move(column));
  }

  Expr case_expression(Place place) {
    const Expr subject = next().is("when") ? nullptr : expression();
    std::vector<Expr> parts;
    tokens_.expect("when");
    do {
      const Expr when = expression();
      parts.push_back(subject ? node(Op::among, when->place, {subject, when}) : when);
      tokens_.expect("then");
      parts.push_back(expression());
    } while (tokens_.take("when"));
    parts.push_back(tokens_.take("else") ? expression() : null(place));
    tokens_.expect("end");
    return node(Op::choice, place, std::move(parts));
  }

  Expr interval_literal() {
    const Place place = tokens_.take().place;
    const Expr amount = primary();
    if (next().kind == Token::Kind::word && unit_named(next().value))
      return function("interval", place, {amount, text_literal(place, tokens_.take().value)});
    if (amount->type != Type::text) tokens_.unexpected("a unit such as DAY");
    return cast_node(amount, {SqlType::Kind::interval, "interval"});
  }

  Expr call() {
    const Token word = tokens_.take();
    tokens_.expect("(");
    if (word.is("cast")) {
      const Expr value = expression();
      tokens_.expect("as");
      Expr result = cast_node(value, take_type(tokens_));
      tokens_.expect(")");
      return result;
    }
    Expr result = is_aggregate(word) ? aggregate(word) : function(word.value, word.place, arguments(word));
    if (next().is("over")) tokens_.unexpected("FROM");
    return result;
  }

  std::vector<Expr> arguments(const Token& word) {
    Application::find(word.value, word.place);
    if (!word.is("extract")) return items(")");
    const Expr part = text_literal(word.place, tokens_.take().value);
    tokens_.expect("from");
    std::vector<Expr> all = items(")");
    all.insert(all.begin(), part);
    return all;
  }

  /// Its parts are its arguments, with a quantile's level second, and then its filter.
  [[gnu::noinline]] Expr aggregate(const Token& word) {
    Node parsed = {.op = Op::aggregate, .place = word.place, .text = word.value};
    if (!tokens_.second().is(")")) parsed.distinct = !tokens_.take("all") && tokens_.take("distinct");
    if (word.is("count") && !parsed.distinct && tokens_.take("*") && !next().is(")")) tokens_.expect(")");
    parsed.parts = items(")");
    if (word.is("percentile_cont")) within_group(parsed.parts);
    parsed.parts.push_back(truth(word.place, true));
    if (next().is("filter") && tokens_.second().is("(")) {
      tokens_.expect("filter");
      tokens_.expect("(");
      tokens_.take("where");
      parsed.parts.back() = node(Op::is_true, word.place, {expression()});
      tokens_.expect(")");
    }
    return made(std::move(parsed));
  }

  void within_group(std::vector<Expr>& parts) {
    for (const std::string_view word : {"within", "group", "(", "order", "by"}) tokens_.expect(word);
    parts.insert(parts.begin(), expression());
    if (!tokens_.take("asc") && tokens_.take("desc")) {
      Expr& level = parts.back();
      level = level->type == Type::number
                  ? number(level->place, to_decimals(1 - level->value, 15))  // so that 1 - 0.9 is 0.1
                  : function("-", level->place, {number(level->place, 1), level});
    }
    tokens_.expect(")");
  }

  Tokens& tokens_;
  std::size_t depth_ = 0;
  std::size_t parameters_ = 0;
};

}  // namespace neurosketch::detail::sql

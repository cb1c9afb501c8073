#pragma once

// Parses an expression by recursive descent, with PostgreSQL's precedence: OR, AND, NOT, IS, comparisons,
// sums, products, signs and casts.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/functions.hpp"

namespace neurosketch::detail::sql {

class ExpressionParser {
 public:
  /// Adds to the statement's mentions and parameters.
  ExpressionParser(Tokens& tokens, Select& select) noexcept : tokens_(tokens), select_(select) {}

  Expression expression() {
    enter();
    Expression result = chain<Test::Kind::any>();
    --depth_;
    return result;
  }

 private:
  [[nodiscard]] const Token& next() const noexcept { return tokens_.next(); }

  void enter() {
    if (depth_++ <= neurosketch::sql::max_nesting) return;
    refuse(next().place, "the statement is nested too deeply: the limit is " +
                             std::to_string(neurosketch::sql::max_nesting) + " levels");
  }

  /// Tests joined by OR, or by AND.
  template <Test::Kind kind>
  Expression chain() {
    constexpr std::string_view word = kind == Test::Kind::any ? "or" : "and";
    const auto part = [this] { return kind == Test::Kind::any ? chain<Test::Kind::all>() : negation(); };
    Expression first = part();
    if (!next().is(word)) return first;
    Test test{next().place, kind};
    const Place place = first.place;
    test.parts.push_back(as_test(std::move(first)));
    while (tokens_.take(word)) test.parts.push_back(as_test(part()));
    return {place, std::move(test)};
  }

  Expression negation() {
    const Place place = next().place;
    if (tokens_.take("not")) {
      enter();
      Test test = test_of(Test::Kind::negation, as_test(negation()));
      --depth_;
      return {place, std::move(test)};
    }
    Expression result = sum();
    compare_with_rest(result);
    if (next().is_one_of("|is|isnull|notnull|")) return {place, is_test(std::move(result))};
    return result;
  }

  Test is_test(Expression subject) {
    if (const Token word = tokens_.take(); !word.is("is"))
      return negated_if(word.is("notnull"), test_of(Test::Kind::is_null, std::move(subject)));
    const bool negated = tokens_.take("not");
    if (tokens_.take("null") || tokens_.take("unknown"))
      return negated_if(negated, test_of(Test::Kind::is_null, std::move(subject)));
    if (next().is_one_of("|true|false|")) {
      const Test::Kind kind = tokens_.take().is("true") ? Test::Kind::is_true : Test::Kind::is_false;
      return negated_if(negated, test_of(kind, as_test(std::move(subject))));
    }
    if (!tokens_.take("distinct")) tokens_.unexpected("NULL, TRUE, FALSE or DISTINCT FROM");
    tokens_.expect("from");
    Expression other = sum();
    const auto is_null = [](Expression& side) {
      return side.as<Constant>() != nullptr && side.as<Constant>()->kind == Constant::Kind::null;
    };
    if (is_null(subject)) std::swap(subject, other);
    if (is_null(other)) return negated_if(!negated, test_of(Test::Kind::is_null, std::move(subject)));
    Test equal = compare(std::move(subject), {.equal = true}, std::move(other));
    return negated_if(!negated, test_of(Test::Kind::is_true, std::move(equal)));
  }

  [[nodiscard]] std::optional<Comparison> next_comparison() const noexcept {
    if (next().kind != Token::Kind::symbol || !is_listed(next().value, "|=|==|<>|!=|<|<=|>|>=|")) return {};
    const std::string& sign = next().value;
    if (sign == "!=") return Comparison{true, false, true};
    return Comparison{sign.starts_with('<'), sign.ends_with('='), sign.find('>') != std::string::npos};
  }

  /// Makes `left` a test, if a comparison, BETWEEN or IN follows it.
  void compare_with_rest(Expression& left) {
    if (const std::optional<Comparison> passes = next_comparison()) {
      tokens_.take();
      const bool of_list = next().is_one_of("|any|some|all|") && tokens_.second().is("(");
      left.is = of_list ? quantified(left, *passes) : compare(left, *passes, sum());
      return;
    }
    const bool negated = tokens_.take("not");
    if (tokens_.take("between")) {
      if (next().is("symmetric")) tokens_.unexpected("a bound");
      Test both{left.place, Test::Kind::all};
      both.parts.push_back(compare(left, {.equal = true, .greater = true}, sum()));
      tokens_.expect("and");
      both.parts.push_back(compare(left, {.less = true, .equal = true}, sum()));
      left.is = negated_if(negated, std::move(both));
    } else if (tokens_.take("in")) {
      tokens_.expect("(");
      if (next().is(")")) tokens_.unexpected("a literal");
      left.is = negated_if(negated, test_of(Test::Kind::among, left, literals(")")));
    } else if (negated) {
      tokens_.unexpected("BETWEEN or IN");
    }
  }

  Test quantified(const Expression& left, Comparison passes) {
    const Token word = tokens_.take();
    const bool all = word.is("all");
    if (passes.less != all || passes.greater != all || passes.equal == all)
      refuse(word.place, "ANY and ALL are supported only as = ANY and <> ALL");
    Expression list = primary();
    if (list.as<std::vector<Constant>>() == nullptr) refuse_expression(list, "a list such as ARRAY[1, 2]");
    return negated_if(all, test_of(Test::Kind::among, left, std::move(*list.as<std::vector<Constant>>())));
  }

  std::vector<Constant> literals(std::string_view close) {
    std::vector<Constant> values;
    if (tokens_.take(close)) return values;
    do {
      values.push_back(as_constant(expression()));
    } while (tokens_.take(","));
    tokens_.expect(close);
    return values;
  }

  template <Expression (ExpressionParser::*operand)()>
  Expression operations(std::string_view one, std::string_view other) {
    Expression left = (this->*operand)();
    while (next().is(one) || next().is(other)) {
      const Token sign = tokens_.take();
      left = arithmetic(std::move(left), sign.value[0], sign.place, (this->*operand)(), select_.mentions);
    }
    return left;
  }
  Expression sum() { return operations<&ExpressionParser::product>("+", "-"); }
  Expression product() { return operations<&ExpressionParser::signed_value>("*", "/"); }

  Expression signed_value() {
    constexpr std::size_t most_casts = 8;  // each may be a pass over a list
    const Place place = next().place;
    double sign = 0;
    while (next().is("+") || next().is("-")) sign = tokens_.take().is("-") == (sign < 0) ? 1 : -1;
    Expression value = primary();
    for (std::size_t casts = 0; casts < most_casts && tokens_.take("::"); ++casts)
      cast(value, take_type(tokens_), select_.mentions);
    if (next().is("at") && tokens_.second().is("time")) {
      for (const std::string_view word : {"at", "time", "zone"}) tokens_.expect(word);
      shift_to_zone(value, primary(), select_.mentions);
    }
    if (sign == 0) return value;
    if (value.number() == nullptr) refuse_arithmetic(place);
    return {place, Constant::of(place, ColumnType::number, sign * *value.number())};
  }

  Expression primary() {
    const Place place = next().place;
    if (tokens_.take("(")) {
      Expression inner = expression();
      if (next().is(",")) refuse(place, "rows such as (a, b) are not supported");
      tokens_.expect(")");
      return inner;
    }
    if (next().is("array") && tokens_.second().is("[")) tokens_.take();
    if (tokens_.take("[")) return {place, literals("]")};
    if (!next().is_name() || next().is_one_of("|null|true|false|")) return {place, literal()};
    const Token& second = tokens_.second();
    // A column may have the name of most keywords, as those of real tables do.
    if (next().is_one_of("|select|distinct|case|exists|not|and|or|from|where|current_date|current_time|"
                         "current_timestamp|localtime|localtimestamp|") ||
        (next().is_one_of("|interval|top|") &&
         (second.kind == Token::Kind::text || second.kind == Token::Kind::number)) ||
        (next().is("grouping") && second.is("sets"))) {
      tokens_.unexpected("a column or a literal");
    }
    if (next().kind == Token::Kind::word && second.is("(")) return call();
    if ((second.kind == Token::Kind::text || second.is_one_of("|with|without|precision|")) &&
        type_named(next())) {
      const SqlType type = take_type(tokens_);
      if (next().kind != Token::Kind::text) tokens_.unexpected("text in quotes");
      Constant constant = literal();
      cast(constant, type);
      return {place, std::move(constant)};
    }
    return {place, column()};
  }

  Constant literal() {
    const Place place = next().place;
    if (tokens_.take("null")) return {place};
    if (next().is("true") || next().is("false"))
      return Constant::of(place, ColumnType::boolean, tokens_.take().is("true") ? 1 : 0);
    if (next().kind == Token::Kind::text) return {place, Constant::Kind::text, {}, 0, tokens_.take().value};
    if (next().kind == Token::Kind::parameter) return parameter();
    if (next().is("*")) refuse(place, "SELECT * is not supported: a statement gives aggregates, not rows");
    if (next().kind != Token::Kind::number) tokens_.unexpected("a column or a literal");
    const double value = nearest_double(next().value);
    if (std::isnan(value)) tokens_.unexpected("a number that a double can hold");
    tokens_.take();
    return Constant::of(place, ColumnType::number, value);
  }

  /// `?` takes the number after the highest so far.
  Constant parameter() {
    const double number = next().value == "?" ? static_cast<double>(select_.parameters + 1)
                                              : nearest_double(std::string_view(next().value).substr(1));
    if (!(number >= 1 && number <= neurosketch::sql::max_statement_bytes))
      tokens_.unexpected("a parameter such as $1");
    select_.parameters = std::max(select_.parameters, static_cast<std::size_t>(number));
    return {tokens_.take().place, Constant::Kind::parameter, {}, number - 1};
  }

  Term column() {
    Mention mention{.place = next().place, .name = tokens_.take().name()};
    while (tokens_.take(".")) {
      if (!next().is_name()) tokens_.unexpected("a column's name");
      mention.qualifier = std::exchange(mention.name, tokens_.take().name());
    }
    select_.mentions.push_back(std::move(mention));
    return {select_.mentions.size() - 1};
  }

  Expression call() {
    Token name = tokens_.take();
    tokens_.expect("(");
    if (name.is("cast")) {
      Expression value = expression();
      tokens_.expect("as");
      cast(value, take_type(tokens_), select_.mentions);
      tokens_.expect(")");
      return value;
    }
    Application function(std::move(name), select_.mentions);
    if (function.is("extract")) {
      const Token part = tokens_.take();
      function.arguments.push_back(
          {part.place, Constant{part.place, Constant::Kind::text, {}, 0, part.value}});
      tokens_.expect("from");
    }
    if (function.is_aggregate() && !tokens_.second().is(")")) tokens_.take("all");
    if (!(function.is("count") && tokens_.take("*")) && !next().is(")")) {
      do {
        function.arguments.push_back(expression());
      } while (tokens_.take(","));
    }
    tokens_.expect(")");
    if (function.is("percentile_cont")) within_group(function.arguments);
    if (next().is("over") || (next().is("filter") && tokens_.second().is("("))) tokens_.unexpected("FROM");
    return function.result();
  }

  void within_group(std::vector<Expression>& arguments) {
    for (const std::string_view word : {"within", "group", "(", "order", "by"}) tokens_.expect(word);
    arguments.push_back(expression());
    if (!tokens_.take("asc") && tokens_.take("desc") && arguments[0].number() != nullptr) {
      double& level = arguments[0].as<Constant>()->value;
      level = std::round((1 - level) * 1e15) / 1e15;  // so that 1 - 0.9 is 0.1
    }
    tokens_.expect(")");
  }

  Tokens& tokens_;
  Select& select_;
  std::size_t depth_ = 0;
};

}  // namespace neurosketch::detail::sql

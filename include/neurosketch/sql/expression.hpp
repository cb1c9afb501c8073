#pragma once

// What an expression can be, and the operators between expressions. Each is worked out as soon as it is
// parsed, so a long chain of them makes no deep tree.

#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "neurosketch/sql/syntax.hpp"

namespace neurosketch::detail::sql {

/// `x - origin` or `(x - origin) / width`, which only `floor` can take.
struct Unfloored {
  Term term;
};

struct Expression {
  Place place{};
  std::variant<Constant, std::vector<Constant>, Term, Unfloored, Call, Test, Geometry> is{};

  template <class Kind>
  [[nodiscard]] Kind* as() noexcept {
    return std::get_if<Kind>(&is);
  }

  /// Null unless it is a finite number.
  [[nodiscard]] const double* number() const noexcept {
    const auto* const constant = std::get_if<Constant>(&is);
    const bool holds = constant != nullptr && constant->is(ColumnType::number);
    return holds && std::isfinite(constant->value) ? &constant->value : nullptr;
  }
};

[[noreturn]] inline void refuse_arithmetic(Place place) {
  refuse(place, "arithmetic is not supported, except in buckets such as floor((x - 5) / 10)");
}

[[noreturn]] inline void refuse_expression(const Expression& found, const std::string& expected) {
  if (std::holds_alternative<Unfloored>(found.is)) refuse_arithmetic(found.place);
  constexpr std::array kinds = {"a literal",    "a list", "a column",  "",
                                "an aggregate", "a test", "a geometry"};
  const auto* const term = std::get_if<Term>(&found.is);
  refuse(found.place,
         "expected " + expected + ", found " +
             (term != nullptr && term->transform.has_buckets() ? "buckets" : kinds[found.is.index()]));
}

/// Notes that a term must be of a type. One that is already known to be of another is refused.
inline void require_type(const Term& term, ColumnType type, std::vector<Mention>& mentions) {
  Mention& mention = mentions[term.mention];
  const auto known = term.transform.gives_number ? ColumnType::number : mention.needs.value_or(type);
  if (known != type) {
    refuse(mention.place, "converting a " + std::string(to_string(known)) + " to a " +
                              std::string(to_string(type)) + " is not supported");
  }
  if (!mention.needs) mention.needs = type;
}

inline void make_number(Term& term, std::vector<Mention>& mentions) {
  require_type(term, ColumnType::number, mentions);
  term.transform.gives_number = true;
}

/// `left + right`, or the same with `-`, `*` or `/`.
inline Expression arithmetic(Expression left, char sign, Place place, Expression right,
                             std::vector<Mention>& mentions) {
  constexpr std::size_t most_steps = 8;  // each is taken for every group and every bound
  if (left.number() != nullptr && (sign == '+' || sign == '*')) std::swap(left.is, right.is);
  if (right.number() == nullptr) refuse_arithmetic(place);
  const double by = sign == '-' ? -*right.number() : *right.number();
  const bool adds = sign == '+' || sign == '-';
  if (Term* const term = left.as<Term>()) {
    make_number(*term, mentions);
    Transform& transform = term->transform;
    if (transform.has_buckets()) {
      if (sign == '/' || (!adds && by <= 0) || transform.steps.size() == most_steps) refuse_arithmetic(place);
      transform.steps.push_back({!adds, by});
      return left;
    }
    if (adds) transform.origin = -by;
    left.is = Unfloored{Term(*term)};
    if (adds) return left;
  }
  Unfloored* const part = left.as<Unfloored>();
  if (part == nullptr || sign != '/' || part->term.transform.width != 0) refuse_arithmetic(place);
  if (by <= 0) refuse(right.place, "expected a bucket's width above 0, found " + number_text(by));
  part->term.transform.width = by;
  return left;
}

inline Test test_of(Test::Kind kind, Test part) {
  Test test{part.place, kind};
  test.parts.push_back(std::move(part));
  return test;
}

inline Test negated_if(bool negated, Test test) {
  if (negated) return test_of(Test::Kind::negation, std::move(test));
  return test;
}

inline Test test_of(Test::Kind kind, Expression subject, std::vector<Constant> values = {}) {
  Test test{.place = subject.place, .kind = kind, .values = std::move(values)};
  if (Term* const term = subject.as<Term>()) {
    test.subject = std::move(*term);
  } else if (Constant* const constant = subject.as<Constant>()) {
    test.subject = std::move(*constant);
  } else if (Geometry* const geometry = subject.as<Geometry>();
             geometry != nullptr && geometry->is_distance() &&
             (kind == Test::Kind::below || kind == Test::Kind::at_most)) {
    test.subject = std::move(*geometry);
  } else {
    refuse_expression(subject, "a column to test");
  }
  return test;
}

/// An expression where a test must stand. A bare column is one.
inline Test as_test(Expression expression) {
  if (Test* const test = expression.as<Test>()) return std::move(*test);
  return test_of(Test::Kind::nonzero, std::move(expression));
}

inline Constant as_constant(Expression expression) {
  if (expression.as<Term>() != nullptr)
    refuse(expression.place, "comparing two columns is not supported; text goes in 'single quotes'");
  if (expression.as<Constant>() == nullptr) refuse_expression(expression, "a literal");
  return std::move(*expression.as<Constant>());
}

/// A comparison, as the outcomes that pass it.
struct Comparison {
  bool less = false;
  bool equal = false;
  bool greater = false;
};

inline Test compare(Expression left, Comparison passes, Expression right) {
  if (left.as<Constant>() != nullptr && right.as<Constant>() == nullptr) {
    std::swap(left, right);
    std::swap(passes.less, passes.greater);
  }
  // Those that pass a greater value are the negations of those that do not.
  const bool negated = passes.greater;
  const bool less = passes.less != negated;
  const bool equal = passes.equal != negated;
  Test test = test_of(!less   ? Test::Kind::among
                      : equal ? Test::Kind::at_most
                              : Test::Kind::below,
                      std::move(left));
  test.values.push_back(as_constant(std::move(right)));
  return negated_if(negated, std::move(test));
}

}  // namespace neurosketch::detail::sql

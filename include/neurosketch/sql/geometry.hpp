#pragma once

// Places as PostGIS spells them: a point, a polygon in well-known text, and the tests of a distance and of
// lying within.

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/expression.hpp"
#include "neurosketch/sql/tokens.hpp"

namespace neurosketch::detail::sql {

/// Reads `POLYGON((x y, ...), ...)`, or a MULTIPOLYGON of those.
class PolygonText {
 public:
  PolygonText(std::string_view text, Place place) : text_(folded(text)), rest_(text_), place_(place) {}

  std::vector<LonLat> corners() && {
    const bool several = take("multi");
    expect("polygon");
    if (several) {
      list([this] { list([this] { ring(); }); });
    } else {
      list([this] { ring(); });
    }
    if (take("") && !rest_.empty()) fail("its end");
    return std::move(corners_);
  }

 private:
  [[noreturn]] void fail(const std::string& expected) const {
    refuse(place_, "in the polygon's text, expected " + expected + ", found " +
                       (rest_.empty() ? "its end" : excerpt_in_quotes(rest_)));
  }

  bool take(std::string_view word) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  void expect(std::string_view word) {
    if (!take(word)) fail(in_quotes(word));
  }

  template <class Item>
  void list(Item item) {
    expect("(");
    do {
      item();
    } while (take(","));
    expect(")");
  }

  double number() {
    take("+");
    const std::string_view digits = rest_.substr(0, rest_.find_first_of(" \t\r\n,)"));
    const double value = nearest_double(digits);
    if (!(std::abs(value) < 1e100)) fail("a number");
    rest_.remove_prefix(digits.size());
    return value;
  }

  void ring() {
    std::vector<LonLat> ring;
    list([&] {
      const LonLat corner = {number(), number()};
      if (ring.empty() || corner != ring.back()) ring.push_back(corner);
    });
    if (ring.size() < 4 || std::find(ring.begin() + 1, ring.end(), ring.front()) != ring.end() - 1)
      refuse(place_,
             "expected each ring of a polygon to have three corners or more, and then its first again");
    corners_.insert(corners_.end(), ring.begin(), ring.end());
    if (corners_.size() > max_corners)
      refuse(place_, "the polygon has too many corners: the limit is " + std::to_string(max_corners));
  }

  std::string text_;
  std::string_view rest_;
  Place place_;
  std::vector<LonLat> corners_;
};

/// Of two columns, or of two literals.
inline Geometry point_of(Expression longitude, Expression latitude, std::vector<Mention>& mentions) {
  Geometry point;
  for (Expression* const each : {&longitude, &latitude}) {
    if (Term* const term = each->as<Term>(); term != nullptr && term->transform.is_plain()) {
      make_number(*term, mentions);
      point.mentions.push_back(term->mention);
    } else if (each->as<Constant>() != nullptr) {
      point.centre.push_back(std::move(*each->as<Constant>()));
    } else {
      refuse_expression(*each, "a column or a literal");
    }
  }
  if (point.mentions.size() == 1)
    refuse(longitude.place, "expected a point of two columns, or of two literals");
  return point;
}

/// A point of two columns, together with a literal point if `of_circle` and otherwise with a polygon.
inline Geometry paired(Expression columns, Expression other, bool of_circle) {
  Geometry* const point = columns.as<Geometry>();
  Geometry* const shape = other.as<Geometry>();
  if (point == nullptr || !point->is_columns()) refuse_expression(columns, "ST_Point of two columns");
  if (shape == nullptr || !shape->mentions.empty() || shape->centre.empty() == of_circle)
    refuse_expression(other, of_circle ? "ST_Point of two literals" : "a polygon from ST_GeomFromText");
  shape->mentions = point->mentions;
  return std::move(*shape);
}

}  // namespace neurosketch::detail::sql

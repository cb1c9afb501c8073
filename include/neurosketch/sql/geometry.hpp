#pragma once

// Places as PostGIS spells them: a point, a polygon in well-known text, and the tests of a distance and of
// lying within.

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/literals.hpp"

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

/// A geometry is never evaluated. A polygon has rules, a point two parts, and a distance two points.
inline Expr geometry(Place place, std::vector<Expr> parts, std::shared_ptr<const Rules> rules = {}) {
  return made({.op = Op::list,
               .type = Type::geometry,
               .place = place,
               .parts = std::move(parts),
               .rules = std::move(rules)});
}

inline bool is_point(const Node& node) noexcept {
  return node.type == Type::geometry && node.parts.size() == 2 && node[0].type != Type::geometry;
}
inline bool is_distance(const Node& node) noexcept {
  return node.type == Type::geometry && node.parts.size() == 2 && node[0].type == Type::geometry;
}

/// Of two columns of numbers, or of two literals.
inline Expr point_of(Place place, const Expr& longitude, const Expr& latitude) {
  if (longitude->op != latitude->op || (longitude->op != Op::column && !longitude->is_literal()))
    refuse(longitude->place, "expected a point of two columns, or of two literals");
  if (longitude->op == Op::column && longitude->index == latitude->index)
    refuse(place, "expected a point of two different columns of numbers");
  return geometry(place, {longitude, latitude});
}

inline Expr polygon_of(const Node& text) {
  auto rules = std::make_shared<Rules>(Rules{.corners = PolygonText(text.text, text.place).corners()});
  rules->area = {.corners = rules->corners.data(), .corner_count = rules->corners.size()};
  rules->area_test = AreaTest(rules->area);
  return geometry(text.place, {}, std::move(rules));
}

inline void require_point_of_columns(const Node& point) {
  if (!is_point(point) || !point.has_column) refuse(point.place, "expected ST_Point of two columns");
}

inline Expr distance_of(Place place, Expr point, Expr centre) {
  if (!point->has_column) std::swap(point, centre);
  require_point_of_columns(*point);
  if (!is_point(*centre) || centre->has_column) refuse(centre->place, "expected ST_Point of two literals");
  return geometry(place, {point, centre});
}

inline Expr inside(Place place, const Node& point, std::shared_ptr<const Rules> rules) {
  return made({.op = Op::inside,
               .type = Type::boolean,
               .place = place,
               .parts = point.parts,
               .rules = std::move(rules)});
}

inline Expr within_polygon(Place place, const Node& point, const Node& polygon) {
  require_point_of_columns(point);
  if (polygon.type != Type::geometry || !polygon.rules)
    refuse(polygon.place, "expected a polygon from ST_GeomFromText");
  return inside(place, point, polygon.rules);
}

/// Whether a distance is at most so many metres.
inline Expr within_distance(const Node& distance, double metres) {
  const Node& centre = distance[1];
  const Area area = {.centre = {centre[0].value, centre[1].value}, .metres = metres};
  if (std::isnan(metres) || centre[0].is_null() || centre[1].is_null()) return null(distance.place);
  if (metres < 0) return truth(distance.place, false);
  if (!is_valid(area))
    refuse(centre[1].place, "expected a longitude and then a latitude from -90 to 90, found " +
                                number_text(area.centre.longitude) + " and " +
                                number_text(area.centre.latitude));
  return inside(distance.place, distance[0], std::make_shared<const Rules>(Rules{.area = area}));
}

}  // namespace neurosketch::detail::sql

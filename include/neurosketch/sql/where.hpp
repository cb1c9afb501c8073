#pragma once

// Turns WHERE into a condition for each column.
//
// A test is true, false or unknown, so the rows where it is false are not the rest of those where it is true.
// Each test is therefore asked for the rows where it has one outcome, and NOT asks for the other. An AND of
// sets is always a set for each column. An OR is one only if its sides test the same column.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "neurosketch/sql/calendar.hpp"
#include "neurosketch/sql/literals.hpp"
#include "neurosketch/sql/result.hpp"
#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/value_set.hpp"

namespace neurosketch::detail::sql {

class WhereBinder {
 public:
  WhereBinder(Scope& scope, std::span<const neurosketch::sql::Parameter> parameters) noexcept
      : scope_(scope), parameters_(parameters) {}

  Conditions conditions(const Test& where) {
    Conditions result(scope_.columns().size());
    const Rows rows = rows_in_area(where, result);
    if (!rows) {
      std::ranges::fill(result, Condition{});
      result.front() = {.inverted = false, .missing = false};
      return result;
    }
    for (const auto& [column, set] : *rows) {
      const Area area = result[column].area;
      result[column] = set.condition(scope_.columns()[column].type);
      result[column].area = area;
    }
    return result;
  }

 private:
  /// The values of each column that is restricted. Nothing, for no rows at all.
  using Rows = std::optional<std::map<std::size_t, ValueSet>>;

  static Rows all_or_none(bool all) { return all ? Rows(std::in_place) : std::nullopt; }

  static void narrow(Rows& rows, std::size_t column, ValueSet set) {
    if (set.is_empty()) rows.reset();
    if (rows && !(set.has_every_value() && set.missing)) rows->emplace(column, std::move(set));
  }

  /// The rows where a test is true, but for an area that it is ANDed with, which goes into `conditions`.
  Rows rows_in_area(const Test& test, Conditions& conditions) {
    if (test.kind == Test::Kind::all) {
      std::vector<Rows> parts;
      parts.reserve(test.parts.size());
      for (const Test& part : test.parts) parts.push_back(rows_in_area(part, conditions));
      return in_every(parts);
    }
    const auto* const geometry = std::get_if<Geometry>(&test.subject);
    if (geometry == nullptr) return rows_where(test, true, false);
    if (std::ranges::any_of(conditions, [](const Condition& each) { return each.area.is_set(); }))
      refuse(test.place, "more than one distance or polygon is not supported");
    const std::size_t longitude = scope_.column_of(geometry->mentions[0]);
    Area area = {.latitude = scope_.column_of(geometry->mentions[1])};
    for (const std::size_t c : {longitude, area.latitude}) {
      if (scope_.columns()[c].type != ColumnType::number || longitude == area.latitude)
        refuse(test.place, "expected a point of two different columns of numbers");
    }
    if (geometry->is_distance()) {
      const auto number = [&](const Constant& each) {
        return value_for({"point", {}, infinity, -infinity}, given(each));
      };
      area.centre = {number(geometry->centre[0]), number(geometry->centre[1])};
      area.metres = number(test.values.front());
      if (test.kind == Test::Kind::below) area.metres = std::nextafter(area.metres, -infinity);
      if (!(area.metres >= 0) || std::isnan(area.centre.longitude) || std::isnan(area.centre.latitude))
        return std::nullopt;
      if (!is_valid(area))
        refuse(geometry->centre[1].place, "expected a longitude and then a latitude from -90 to 90, found " +
                                              number_text(area.centre.longitude) + " and " +
                                              number_text(area.centre.latitude));
    } else {
      area.corners = geometry->corners.data();
      area.corner_count = geometry->corners.size();
    }
    conditions[longitude].area = area;
    return all_or_none(true);
  }

  /// The rows where the test has this outcome or, with `others`, where it has either of the other two.
  Rows rows_where(const Test& test, bool outcome, bool others) {
    switch (test.kind) {
      case Test::Kind::negation: return rows_where(test.parts.front(), !outcome, others);
      case Test::Kind::is_true:
      case Test::Kind::is_false:
        return rows_where(test.parts.front(), test.kind == Test::Kind::is_true, others == outcome);
      case Test::Kind::all:
      case Test::Kind::any: {
        std::vector<Rows> parts;
        parts.reserve(test.parts.size());
        for (const Test& part : test.parts) parts.push_back(rows_where(part, outcome, others));
        const bool every = ((test.kind == Test::Kind::all) == outcome) != others;
        return every ? in_every(parts) : in_some(parts, test.place);
      }
      default: return of_subject(test, outcome, others);
    }
  }

  static Rows in_every(std::vector<Rows>& parts) {
    std::map<std::size_t, std::vector<ValueSet>> sets;
    for (Rows& part : parts) {
      if (!part) return std::nullopt;
      for (auto& [column, set] : *part) sets[column].push_back(std::move(set));
    }
    Rows rows = all_or_none(true);
    for (auto& [column, all] : sets) narrow(rows, column, ValueSet::intersection_of(std::move(all)));
    return rows;
  }

  Rows in_some(std::vector<Rows>& parts, Place place) const {
    std::erase_if(parts, [](const Rows& part) { return !part; });
    if (parts.size() <= 1) return parts.empty() ? std::nullopt : std::move(parts.front());
    if (std::any_of(parts.begin(), parts.end(), [](const Rows& part) { return part->empty(); }))
      return all_or_none(true);
    const std::size_t first = parts.front()->begin()->first;
    std::vector<ValueSet> sets;
    for (Rows& part : parts) {
      for (auto& [column, set] : *part) {
        if (column != first) {
          refuse(place, "OR, or NOT over AND, is supported only among tests of one column, found " +
                            excerpt_in_quotes(scope_.columns()[first].name) + " and " +
                            excerpt_in_quotes(scope_.columns()[column].name));
        }
        sets.push_back(std::move(set));
      }
    }
    Rows rows = all_or_none(true);
    narrow(rows, first, ValueSet::union_of(sets));
    return rows;
  }

  Rows of_subject(const Test& test, bool outcome, bool others) {
    if (const auto* const constant = std::get_if<Constant>(&test.subject)) {
      const ColumnInfo like = {"literal", type_of_literals(test), infinity, -infinity};
      const ValueSet passing = values_where(test, like, {}, outcome);
      return all_or_none(passing.holds(value_for(like, given(*constant))) != others);
    }
    if (std::holds_alternative<Geometry>(test.subject))
      refuse(
          test.place,
          "a place can be tested only for lying within a distance or a polygon, joined to the rest by AND");
    const Term& term = std::get<Term>(test.subject);
    const std::size_t index = scope_.column_of(term.mention);
    const ColumnInfo& column = scope_.columns()[index];
    const Transform& transform = term.transform;
    const bool by_part = transform.part != TimePart::none && test.kind != Test::Kind::is_null;
    ValueSet set =
        values_where(test, transform.gives_number ? ColumnInfo{column.name, {}, infinity, -infinity} : column,
                     by_part ? Transform{} : transform, outcome);
    if (by_part) set = times_labelled(set, transform, column, test.place);
    if (!transform.zone.empty()) set = instants_of(set, scope_.zone_of(term));
    Rows rows = all_or_none(true);
    narrow(rows, index, others ? set.complement() : set);
    return rows;
  }

  /// A literal as it is, and a parameter as its value.
  [[nodiscard]] Constant given(const Constant& constant) const {
    if (constant.kind != Constant::Kind::parameter) return constant;
    const auto& parameter = parameters_[static_cast<std::size_t>(constant.value)].value;
    if (const auto* const text = std::get_if<std::string>(&parameter))
      return {constant.place, Constant::Kind::text, {}, 0, *text};
    if (std::isnan(std::get<double>(parameter))) refuse(constant.place, "expected a number, found NaN");
    return Constant::of(constant.place, ColumnType::number, std::get<double>(parameter));
  }

  /// The type in which a test of literals alone, such as `1 = 1`, compares them.
  [[nodiscard]] ColumnType type_of_literals(const Test& test) const {
    ColumnType type = test.kind == Test::Kind::nonzero ? ColumnType::boolean : ColumnType::category;
    const auto consider = [&](const Constant& written) {
      const Constant constant = given(written);
      if (constant.kind == Constant::Kind::typed) type = constant.type;
    };
    for (const Constant& constant : test.values) consider(constant);
    consider(std::get<Constant>(test.subject));
    return type;
  }

  /// The place in the column that is just before, or just after, the values that the transform makes `label`.
  static Cut cut(const Transform& transform, double label, bool after) {
    if (transform.width == 0) return cut_at(label, after);
    return cut_at(
        least_where([&](double x) { return after ? transform.of(x) > label : transform.of(x) >= label; }),
        false);
  }

  [[nodiscard]] ValueSet values_where(const Test& test, const ColumnInfo& column, const Transform& transform,
                                      bool outcome) const {
    if (test.kind == Test::Kind::is_null)
      return outcome ? ValueSet{.missing = true} : ValueSet{{{first_cut, last_cut}}};
    std::vector<std::pair<Cut, Cut>> spans;
    if (test.kind == Test::Kind::nonzero) {
      if (column.type != ColumnType::boolean && column.type != ColumnType::number) {
        refuse(test.place, "expected a test or a boolean column, found the " +
                               std::string(to_string(column.type)) + " " + excerpt_in_quotes(column.name));
      }
      spans = {{first_cut, cut(transform, 0, false)}, {cut(transform, 0, true), last_cut}};
    } else if (test.kind != Test::Kind::among && column.type == ColumnType::category) {
      refuse(test.place, "column " + excerpt_in_quotes(column.name) +
                             ": comparing text by order (<, > or BETWEEN) is not supported; use = or IN");
    }
    bool with_null = false;
    for (const Constant& constant : test.values) {
      const double label = value_for(column, given(constant));
      with_null = with_null || std::isnan(label);
      if (std::isnan(label)) continue;
      if (constant.kind == Constant::Kind::text && column.type == ColumnType::date &&
          transform.width == seconds_per_day && std::fmod(label, seconds_per_day) != 0) {
        refuse(constant.place,
               "expected a day to compare with a day, found " + excerpt_in_quotes(constant.text));
      }
      spans.emplace_back(test.kind == Test::Kind::among ? cut(transform, label, false) : first_cut,
                         cut(transform, label, test.kind != Test::Kind::below));
    }
    if (outcome) return ValueSet::of(std::move(spans));
    // Beside a NULL nothing is false. A missing value is unknown, unless the list is empty.
    if (with_null) return {};
    const bool empty_list = test.kind == Test::Kind::among && test.values.empty();
    return ValueSet::of(std::move(spans), !empty_list).complement();
  }

  Scope& scope_;
  std::span<const neurosketch::sql::Parameter> parameters_;
};

}  // namespace neurosketch::detail::sql

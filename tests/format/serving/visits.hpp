// What the frozen filter with ties is asked, by the program that writes its answers and the one that checks
// them.
#pragma once

#include <array>
#include <chrono>
#include <neurosketch/sketch.hpp>
#include <span>

namespace serving {

namespace ns = neurosketch;

/// Country, town, time, place and kind.
using Visit = ns::Filter<ns::Category, ns::Category, ns::Time, ns::Place, ns::Category>;
using Visits = ns::Sketch<Visit, ns::Aggregates<ns::Count, ns::Avg>, ns::Budget<65536>>;

/// A line's numbers. A key or a weekday of -1 is no test.
enum VisitNumber : std::size_t {
  country_key,
  town_key,
  kind_key,
  first_time,
  last_time,
  weekday_number,
  place_form,  // none, a viewport, a circle or a triangle
  place_east,
  place_north,
  place_size,  // in degrees
  grouping,    // none, by town, by hour of the day, or a heat map
  is_mean
};

/// Of the filter, or of the middle one of its groups.
inline ns::Estimate visit_estimate(const Visits& sketch, std::span<const double> numbers) {
  const auto named = [&](VisitNumber at) {
    return numbers[at] == -1 ? ns::Category(ns::any) : ns::Category::with_key(numbers[at]);
  };
  ns::Number when = ns::between(numbers[first_time], numbers[last_time]);
  if (numbers[weekday_number] != -1)
    when = when && ns::weekdays(std::chrono::weekday(static_cast<unsigned>(numbers[weekday_number])));
  const double size = numbers[place_size];
  const ns::LonLat at = {numbers[place_east], numbers[place_north]};
  const std::array<ns::LonLat, 3> corners = {
      {at, {at.longitude + size, at.latitude + size}, {at.longitude - size, at.latitude + size}}};
  const std::array<ns::Place, 4> places = {ns::any, ns::viewport(at, corners[1]), ns::within(1e5 * size, at),
                                           ns::within(corners)};
  const Visit filter = {named(country_key), named(town_key), when,
                        places.at(static_cast<std::size_t>(numbers[place_form])), named(kind_key)};
  const auto ask = [&]<class One>() {
    if (numbers[grouping] == 0) return sketch.estimate<One>(filter);
    std::array<ns::Group, 400> room{};
    const ns::GroupKey key =
        numbers[grouping] == 1 ? ns::GroupKey{1} : ns::GroupKey{.column = 2, .part = ns::TimePart::hour};
    const ns::Groups groups = numbers[grouping] == 3
                                  ? sketch.group_by<One>(filter, {3, 0.05}, {4, 0.05}, room)
                                  : sketch.group_by<One>(filter, key, room);
    return room.at(groups.found.size() / 2).estimate;
  };
  return numbers[is_mean] != 0 ? ask.template operator()<ns::Avg>() : ask.template operator()<ns::Count>();
}

}  // namespace serving

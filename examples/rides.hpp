#pragma once

// A generated table of taxi rides, and a dashboard of five linked histograms over it.

#include <array>
#include <cmath>
#include <cstddef>
#include <neurosketch/neurosketch.hpp>
#include <random>
#include <string>
#include <utility>
#include <vector>

namespace rides {

namespace ns = neurosketch;

enum Column : std::size_t { zone, hour, km, minutes, fare, columns };

inline constexpr std::array<const char*, 16> zones = {
    "Airport", "Arena",  "Campus", "Centre",   "Docks", "East End",  "Harbour", "Heights",
    "Market",  "Meadow", "Mills",  "Old Town", "Park",  "Riverside", "Station", "West End"};

/// Each zone has its own busy hours and its own length of ride. Rush hours are slow. One fare in fifty is
/// missing, and the measure is the tip.
inline ns::Table table(std::size_t rows) {
  std::vector<ns::TypedColumn> all = {
      {"zone", ns::ColumnType::category}, {"hour"}, {"km"}, {"minutes"}, {"fare"}};
  ns::TypedColumn tip = {"tip"};
  for (const char* const name : zones) all[zone].categories[ns::category_key(name)] = name;
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  std::uniform_real_distribution<double> uniform;
  for (std::size_t row = 0; row < rows; ++row) {
    const auto place = static_cast<std::size_t>(std::pow(uniform(random), 1.6) * zones.size());
    const auto peak = static_cast<double>(uniform(random) < 0.5 ? 17 : 6 + place * 7 % 18);
    const double start = std::floor(std::fmod(peak + 3 * normal(random) + 48, 24));
    const double length =
        std::exp((place == 0 ? 2.6 : 0.8 + 0.3 * static_cast<double>(place % 4)) + 0.5 * normal(random));
    const double pace = 2 + std::exp(-std::pow(start - 17, 2) / 6) + std::exp(-std::pow(start - 8, 2) / 3);
    const double time = 2 + length * pace * std::exp(0.2 * normal(random));
    const double price = (3 + 1.4 * length + 0.3 * time) * (start < 5 ? 1.25 : 1);
    const auto cents = [](double value) { return std::round(100 * value) / 100; };
    const std::array<double, columns> cells = {ns::category_key(zones.at(place)), start, cents(length),
                                               std::round(time), uniform(random) < 0.02 ? NAN : cents(price)};
    for (std::size_t c = 0; c < columns; ++c) all[c].values.push_back(cells.at(c));
    tip.values.push_back(uniform(random) < 0.3 ? 0 : cents(price * 0.25 * uniform(random)));
  }
  return {std::move(all), std::move(tip), ns::Incomplete::keep};
}

using Filter = ns::Filter<ns::Category, ns::Number, ns::Number, ns::Number, ns::Number>;
using Counts = ns::Sketch<Filter, ns::Count>;

/// The bars of each chart. The last three show the columns from 0 to 20 bars' width.
inline constexpr std::array<ns::GroupKey, columns> bars = {
    {{zone}, {hour}, {km, 1.5}, {minutes, 4}, {fare, 4}}};
inline constexpr std::size_t most_bars = 24;

struct Dashboard {
  std::array<std::array<ns::Group, most_bars>, columns> room{};
  std::array<std::span<ns::Group>, columns> charts{};

  /// Each chart shows the rides within the brushes of the other charts. Bars come in order, so those that
  /// find no room are off its right end.
  void draw(const Counts& sketch, const Filter& brushes) noexcept {
    std::array<ns::Chart, columns> linked{};
    for (std::size_t c = 0; c < columns; ++c)
      linked[c] = {bars[c], std::span(room[c]).first(c <= hour ? most_bars : 20)};
    sketch.histograms(brushes, linked);
    for (std::size_t c = 0; c < columns; ++c) charts[c] = linked[c].bars.found;
  }
};

}  // namespace rides

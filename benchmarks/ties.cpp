// Times typed filters on tied columns, around random rows of three public tables. ties.py runs it.
//
//   bench_ties HOSPITALS.csv FACETS.nsk TAXI.csv DASHBOARD.nsk CRIME.csv MAP.nsk
#include <chrono>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "race.hpp"

namespace bench {
namespace {

using C = ns::Category;
using N = ns::Number;
using Claim = ns::Filter<C, C, C, C, C, N>;
using Trip = ns::Filter<ns::Time, C, C, C, N>;
using Crime = ns::Filter<ns::Place, ns::Time, C>;
constexpr double day = 86400;

/// A sketch of counts, and some complete rows of its table.
template <class Filter>
class Job {
 public:
  Job(const char* table, const char* sketch)
      : sketch_(ns::load<ns::Sketch<Filter, ns::Count, ns::Budget<393216>>>(sketch)) {
    ns::CsvOptions options = {.typed = true, .drop_incomplete = true};
    for (std::size_t c = 0; c < Filter::columns; ++c) options.predicate.emplace_back(sketch_->column_name(c));
    const ns::Table rows = ns::read_csv(table, options);
    Random random(1);
    for (std::vector<double>& row : rows_) {
      const std::size_t chosen = random.below(rows.rows());
      for (std::size_t c = 0; c < Filter::columns; ++c) row.push_back(rows.column(c)[chosen]);
    }
  }

  /// `make` turns a row into a filter. With keys, it times their groups.
  template <class Make>
  void time(const std::string& name, Make make, const std::vector<ns::GroupKey>& keys = {}) {
    std::vector<Filter> filters;
    for (const std::vector<double>& row : rows_) filters.push_back(make(row));
    Race race;
    race.add(name, [&](std::size_t i) {
      if (keys.empty()) return sketch_->estimate(filters[i]).value;
      const ns::Groups groups = keys.size() == 1 ? sketch_->group_by(filters[i], keys[0], room_)
                                                 : sketch_->group_by(filters[i], keys[0], keys[1], room_);
      return static_cast<double>(groups.found.size());
    });
    race.run(keys.empty() ? 50 : 3);
  }

 private:
  std::unique_ptr<ns::Sketch<Filter, ns::Count, ns::Budget<393216>>> sketch_;
  std::vector<std::vector<double>> rows_{filter_count};
  std::vector<ns::Group> room_{4096};
};

using Row = std::vector<double>;

void time_facets(Job<Claim> job) {
  const auto named = [](const Row& row, std::initializer_list<std::size_t> columns) {
    std::array<C, 5> tests;
    for (const std::size_t c : columns) tests.at(c) = C::with_key(row[c]);
    return Claim{tests[0], tests[1], tests[2], tests[3], tests[4], ns::any};
  };
  job.time("A state, its city and a hospital", [&](const Row& row) { return named(row, {0, 1, 2}); });
  job.time("A city", [&](const Row& row) { return named(row, {1}); });
  job.time("A state, its city and a procedure", [&](const Row& row) { return named(row, {0, 1, 4}); });
  job.time("The cities of a state", [&](const Row& row) { return named(row, {0}); }, {{1}});
  job.time("The cities of a state, for a procedure",
           [&](const Row& row) {
             return named(row, {0, 4});
           },
           {{1}});
}

void time_dashboard(Job<Trip> job) {
  const auto trip = [](const ns::Time& when, const C& zone) {
    return Trip{when, ns::any, ns::any, zone, ns::any};
  };
  const auto week = [](const Row& row) {
    const double start = std::floor(row[0] / day) * day;
    return ns::Interval{start, start + 7 * day, false, true};
  };
  job.time("A week", [&](const Row& row) { return trip(week(row), ns::any); });
  job.time("A week in a zone", [&](const Row& row) { return trip(week(row), C::with_key(row[3])); });
  job.time("The weekends in a zone", [&](const Row& row) {
    return trip(ns::weekdays(std::chrono::Saturday, std::chrono::Sunday), C::with_key(row[3]));
  });
  job.time("A zone by day", [&](const Row& row) { return trip(ns::any, C::with_key(row[3])); }, {{0, day}});
}

void time_map(Job<Crime> job) {
  constexpr ns::LonLat kilometre = {0.0148, 0.009};  // in Leicestershire
  const auto view = [&](const Row& row, double size) {
    return ns::viewport(
        {row[0] - 0.4 * size * kilometre.longitude, row[1] - 0.4 * size * kilometre.latitude},
        {row[0] + 0.6 * size * kilometre.longitude, row[1] + 0.6 * size * kilometre.latitude});
  };
  job.time("A viewport of 1 km", [&](const Row& row) { return Crime{view(row, 1), ns::any, ns::any}; });
  job.time("A viewport of 6 km", [&](const Row& row) { return Crime{view(row, 6), ns::any, ns::any}; });
  job.time("A viewport of 1 km, for a kind", [&](const Row& row) {
    return Crime{view(row, 1), ns::any, C::with_key(row[3])};
  });
  job.time("Within 500 m", [](const Row& row) {
    return Crime{ns::within(500, {row[0], row[1]}), ns::any, ns::any};
  });
  std::vector<std::vector<ns::LonLat>> polygons;
  job.time("A polygon of 8 corners, 1 km across", [&](const Row& row) {
    std::vector<ns::LonLat>& corners = polygons.emplace_back();
    for (int i = 0; i < 8; ++i) {
      const double radius = i % 2 == 0 ? 0.5 : 0.3;
      corners.push_back({row[0] + radius * kilometre.longitude * std::cos(i * std::numbers::pi / 4),
                         row[1] + radius * kilometre.latitude * std::sin(i * std::numbers::pi / 4)});
    }
    return Crime{ns::within(corners), ns::any, ns::any};
  });
  job.time("A heat map of 6 km",
           [&](const Row& row) {
             return Crime{view(row, 6), ns::any, ns::any};
           },
           {{0, 0.002}, {1, 0.002}});
}

}  // namespace
}  // namespace bench

int main(int count, char** words) {
  if (count != 7) return 2;
  bench::time_facets({words[1], words[2]});
  bench::time_dashboard({words[3], words[4]});
  bench::time_map({words[5], words[6]});
}

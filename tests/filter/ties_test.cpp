// Tied columns, the calendar and areas, against brute force on generated tables.
#include <chrono>
#include <neurosketch/sql.hpp>
#include <set>

#include "filter/fixture.hpp"

namespace ties {
namespace {

namespace chrono = std::chrono;
using filters::Keys;
using ns::TimePart;

enum Column : std::size_t { country, town, time, weekend, lon, lat, kind, columns };
using Visits = ns::Filter<ns::Category, ns::Category, ns::Time, ns::Boolean, ns::Place, ns::Category>;
constexpr double first_day = 1'709'251'200;  // Friday 2024-03-01
constexpr double day = 86400;
constexpr double closed_day = first_day + 20 * day;

double named(ns::TypedColumn& column, const std::string& name) {
  column.categories[ns::category_key(name)] = name;
  return ns::category_key(name);
}

double part_of(TimePart part, double seconds) {
  const auto days = chrono::sys_days(chrono::days(static_cast<int>(std::floor(seconds / day))));
  const chrono::year_month_day date(days);
  const auto start = [](chrono::year_month_day first) {
    return day * static_cast<double>(chrono::sys_days(first).time_since_epoch().count());
  };
  const unsigned weekday = chrono::weekday(days).iso_encoding();
  const chrono::sys_days thursday = days + chrono::days(4 - static_cast<int>(weekday));
  const chrono::year iso_year = chrono::year_month_day(thursday).year();
  const auto month = static_cast<unsigned>(date.month());
  switch (part) {
    case TimePart::minute:
      return std::floor((seconds - start(date)) / 60) - 60 * part_of(TimePart::hour, seconds);
    case TimePart::hour: return std::floor((seconds - start(date)) / 3600);
    case TimePart::weekday: return weekday % 7;
    case TimePart::iso_weekday: return weekday;
    case TimePart::day: return static_cast<unsigned>(date.day());
    case TimePart::day_of_year: return (start(date) - start(date.year() / 1 / 1)) / day + 1;
    case TimePart::iso_week: return std::floor((start(thursday) - start(iso_year / 1 / 1)) / day / 7) + 1;
    case TimePart::iso_year: return static_cast<int>(iso_year);
    case TimePart::month: return month;
    case TimePart::quarter: return std::floor((month + 2) / 3.0);
    case TimePart::year: return static_cast<int>(date.year());
    case TimePart::month_start: return start(date.year() / date.month() / 1);
    case TimePart::quarter_start: return start(date.year() / chrono::month(month - (month - 1) % 3) / 1);
    default: return start(date.year() / 1 / 1);
  }
}

/// Towns within countries, daytime visits with a closed day, and spots on a ring. Some cells are missing.
ns::Table visits(std::size_t rows, std::size_t spots) {
  std::vector<ns::TypedColumn> all = {{"country", ns::ColumnType::category},
                                      {"town", ns::ColumnType::category},
                                      {"time", ns::ColumnType::date},
                                      {"weekend", ns::ColumnType::boolean},
                                      {"lon"},
                                      {"lat"},
                                      {"kind", ns::ColumnType::category}};
  ns::TypedColumn measure = {"m"};
  support::Random random(1);
  while (measure.values.size() < rows) {
    const double hour = 8 + 10 * random.uniform() * random.uniform();
    const double when = first_day + day * static_cast<double>(random.below(45)) + std::floor(3600 * hour);
    if (std::floor(when / day) * day == closed_day) continue;
    const auto place = static_cast<std::size_t>(400 * random.uniform() * random.uniform());
    support::Random spot(random.below(spots));
    const double angle = spot.uniform(0, 6.28);
    const double radius = spot.uniform(0.05, 0.1);
    const std::size_t sort = random.below(2) == 0 ? place % 4 : angle < 2 ? 0 : random.below(4);
    const std::array<double, columns> cells = {named(all[country], "country " + std::to_string(place % 9)),
                                               named(all[town], "town " + std::to_string(place)),
                                               when,
                                               part_of(TimePart::iso_weekday, when) >= 6 ? 1.0 : 0.0,
                                               2 + radius * std::cos(angle),
                                               48 + radius * std::sin(angle),
                                               named(all[kind], "kind " + std::to_string(sort))};
    for (std::size_t c = 0; c < columns; ++c)
      all[c].values.push_back((c == town || c == lon || c == lat) && random.below(50) == 0 ? support::nan
                                                                                           : cells.at(c));
    measure.values.push_back(
        random.below(20) == 0
            ? support::nan
            : std::round(100 * (hour + static_cast<double>(place % 7) + random.normal())) / 100);
  }
  return {std::move(all), std::move(measure), ns::Incomplete::keep};
}

struct Subject {
  ns::Table table;
  ns::Built<ns::FilterSketch> built;

  Subject(ns::Table rows, std::size_t bytes)
      : table(std::move(rows)),
        built(ns::build(table, ns::FilterFunction::named("count,sum,avg,std,median"),
                        {.queries = 30'000, .effort = 0.02, .max_bytes = bytes})) {}
};

/// Its spots each have a cell.
const Subject& roomy() {
  static const Subject subject(visits(12'000, 1500), 150'000);
  return subject;
}

/// Its cells are days and boxes, and it lacks some names.
const Subject& cramped() {
  static const Subject subject(visits(12'000, 1'000'000), 36'000);
  return subject;
}

bool is_inside(const ns::Area& area, double x, double y) {
  if (std::isnan(x + y)) return false;
  constexpr double radians = std::numbers::pi / 180;
  const auto [east, north] = area.centre;
  if (area.corners == nullptr) {
    const double cosine = std::sin(y * radians) * std::sin(north * radians) +
                          std::cos(y * radians) * std::cos(north * radians) * std::cos((x - east) * radians);
    return std::acos(std::min(cosine, 1.0)) * 6'371'008.8 <= area.metres;
  }
  // The winding numbers of its rings, which have five corners and their first again.
  long turns = 0;
  for (const ns::LonLat* ring = area.corners; ring != area.corners + area.corner_count; ring += 6) {
    double angle = 0;
    for (std::size_t i = 0; i < 5; ++i)
      angle += std::remainder(std::atan2(ring[i + 1].latitude - y, ring[i + 1].longitude - x) -
                                  std::atan2(ring[i].latitude - y, ring[i].longitude - x),
                              2 * std::numbers::pi);
    turns += std::lround(angle / (2 * std::numbers::pi));
  }
  return turns % 2 != 0;
}

/// A filter, with what its oracle needs.
struct Asked {
  ns::Conditions filter = ns::Conditions(columns);
  std::vector<ns::LonLat> corners{};
  TimePart part = TimePart::none;
  std::set<double> parts{};

  void test_names(const ns::Table& table, support::Random& random) {
    for (const Column c : {country, town}) {
      if (c == country && random.below(2) == 0) continue;
      std::set<double> keys;
      for (std::size_t i = random.below(4) == 0 ? 12 : 1; i > 0; --i) {
        if (const double key = table.column(c)[random.below(table.rows())]; !std::isnan(key))
          keys.insert(key);
      }
      filter[c] = {{}, {keys.begin(), keys.end()}, random.below(6) == 0, random.below(6) == 0};
    }
  }

  void test_time(support::Random& random) {
    const double step = std::array{1.0, 3600.0, day}.at(random.below(3));
    const double from = std::floor((first_day + random.uniform(-2, 46) * day) / step) * step;
    if (random.below(3) != 0)
      filter[time] = {{{from, from + std::ceil(random.uniform(0, 9) * day / step) * step, false, true}},
                      {},
                      false,
                      false};
    if (random.below(5) == 0) filter[weekend] = {{{1, 1}}, {}, false, false};
    if (!filter[time].ranges.empty() && random.below(2) == 0) return;
    const std::size_t one = random.below(7);
    part = random.below(2) == 0 ? TimePart::hour : TimePart::weekday;
    parts = {static_cast<double>(part == TimePart::hour ? 6 + one : one),
             part == TimePart::hour ? 15.0 : 6.0};
    filter[time].calendar = part == TimePart::hour
                                ? ns::hours_of_day(6 + one, 15)
                                : ns::weekdays(chrono::weekday(static_cast<unsigned>(one)), chrono::Saturday);
  }

  void test_place(support::Random& random) {
    const ns::LonLat centre = {random.uniform(1.9, 2.1), random.uniform(47.9, 48.1)};
    const double size = random.uniform(0.01, 0.1);
    const std::size_t form = random.below(3);
    if (form == 0) {
      filter[lon] = {{{centre.longitude - size, centre.longitude + size}}, {}, false, false};
      filter[lat] = {{{centre.latitude - size, centre.latitude + size}}, {}, false, false};
    } else if (form == 1) {
      filter[lon].area = {.latitude = lat, .centre = centre, .metres = size * 1e5};
    } else {
      for (const double reach : {size, size / 4}) {
        for (int i = 0; i < 5; ++i) {
          const double radius = reach * random.uniform(0.6, 1);
          corners.push_back({centre.longitude + radius * std::cos(1.2566 * i),
                             centre.latitude + radius * std::sin(1.2566 * i)});
        }
        corners.push_back(corners.end()[-5]);
      }
      filter[lon].area = {.latitude = lat, .corners = corners.data(), .corner_count = corners.size()};
    }
  }

  /// A bit of `which` for the names, the time, the place and the kind.
  static Asked drawn(const ns::Table& table, std::size_t which, support::Random& random) {
    Asked asked;
    if ((which & 1U) != 0) asked.test_names(table, random);
    if ((which & 2U) != 0) asked.test_time(random);
    if ((which & 4U) != 0) asked.test_place(random);
    if ((which & 8U) != 0)
      asked.filter[kind] = {{}, {table.column(kind)[random.below(table.rows())]}, false, false};
    return asked;
  }

  [[nodiscard]] std::vector<std::size_t> rows(const ns::Table& table) const {
    std::vector<std::size_t> found = filters::matching_rows(table, filter);
    std::erase_if(found, [&](std::size_t row) {
      return (part != TimePart::none && !parts.contains(part_of(part, table.column(time)[row]))) ||
             (filter[lon].area.is_set() &&
              !is_inside(filter[lon].area, table.column(lon)[row], table.column(lat)[row]));
    });
    return found;
  }

  [[nodiscard]] std::map<Keys, std::vector<std::size_t>> groups(const ns::Table& table,
                                                                const std::vector<ns::GroupKey>& keys) const {
    std::map<Keys, std::vector<std::size_t>> found;
    for (const std::size_t row : rows(table)) {
      std::array<double, 2> own = {support::nan, support::nan};
      for (std::size_t k = 0; k < keys.size(); ++k) {
        const double value = table.column(keys[k].column)[row];
        own.at(k) = keys[k].part != TimePart::none ? part_of(keys[k].part, value)
                    : keys[k].width == 0           ? value
                                                   : std::floor(value / keys[k].width);
      }
      found[filters::keys_of(own[0], own[1])].push_back(row);
    }
    return found;
  }
};

std::map<Keys, ns::Estimate> listed(const ns::FilterSketch& sketch, const ns::Conditions& filter,
                                    const std::vector<ns::GroupKey>& keys, const std::string& name) {
  std::vector<ns::Group> room(20'000);
  const auto [groups, complete] = sketch.group_by(filter, keys, filters::statistic(name), room);
  CHECK(complete);
  std::map<Keys, ns::Estimate> found;
  for (const ns::Group& group : groups) {
    const Keys own = filters::keys_of(group.keys[0], group.keys[1]);
    CHECK((found.empty() || found.rbegin()->first < own));
    found[own] = group.estimate;
  }
  return found;
}

bool is_exactly(const ns::Estimate& estimate, double truth) {
  if (std::isnan(truth)) return std::isnan(estimate.value);
  return support::holds(estimate, truth) && estimate.high - estimate.low <= 1e-3 * (1 + std::abs(truth)) &&
         std::abs(estimate.value - truth) <= 1e-6 * (1 + std::abs(truth));
}

const ns::GroupKey by_hour = {.column = time, .part = TimePart::hour};
const ns::GroupKey by_weekday = {.column = time, .part = TimePart::weekday};

TEST_CASE("each part of a time is the standard library's, and holds until its period ends") {
  support::Random random(1);
  for (int i = 0; i < 3000; ++i) {
    const double when = i % 2 == 0 ? random.uniform(-1e10, 1e10)
                                   : day * std::floor(random.uniform(-9e4, 9e4)) - i % 4 / 2.0 + 0.5;
    const auto part = static_cast<TimePart>(1 + random.below(static_cast<std::size_t>(TimePart::year_start)));
    const auto [key, end] = ns::detail::time_part(part, when);
    CHECK(key == part_of(part, when));
    CHECK(end > when);
    CHECK(key == part_of(part, end - 0.5));
    CHECK((key != part_of(part, end) || part == TimePart::iso_year));
  }
}

TEST_CASE("a build finds a hierarchy, a time with what it settles, and a place, and names them") {
  using Names = std::vector<std::string>;
  const auto& [sketch, report] = roomy().built;
  const std::vector<Names> ties = sketch->ties();
  CHECK(std::set(ties.begin(), ties.end()) ==
        std::set<Names>{{"country", "town"}, {"time", "weekend"}, {"lon", "lat"}});
  CHECK(std::ranges::count_if(report.notes, [](const std::string& note) {
          return note.find("are tied") != std::string::npos;
        }) == 3);
  CHECK(sketch->has_place(lon, lat));
  CHECK(!sketch->has_place(lon, time));
  CHECK(sketch->bytes() > 0.9 * 150'000);
}

TEST_CASE("columns that are only correlated are no tie") {
  CHECK(filters::shared_sketch().sketch->ties() == std::vector<std::vector<std::string>>{{"day"}});
}

TEST_CASE(
    "tests of a hierarchy are exact, and a pair that never meets is exactly 0 whatever else is tested") {
  const auto& [table, built] = roomy();
  support::Random random(2);
  int empty = 0;
  for (int i = 0; i < 150; ++i) {
    Asked asked = Asked::drawn(table, 1, random);
    const std::vector<std::size_t> rows = asked.rows(table);
    for (const char* const name : {"count(*)", "count", "sum", "avg", "std"})
      CHECK(is_exactly(built.sketch->estimate(asked.filter, filters::statistic(name)),
                       filters::aggregate(table, rows, name)));
    if (!rows.empty()) continue;
    ++empty;
    asked.test_time(random);
    CHECK(built.sketch->estimate(asked.filter).high == 0);
  }
  CHECK(empty > 10);
}

TEST_CASE("a day with no rows, the night, and a weekend on a Monday are exactly 0") {
  for (const Subject* const subject : {&roomy(), &cramped()}) {
    ns::Conditions filter(columns);
    filter[kind] = {{}, {ns::category_key("kind 1")}, false, false};
    filter[time] = {{{closed_day, closed_day + day, false, true}}, {}, false, false};
    CHECK(subject->built.sketch->estimate(filter).high == 0);
    filter[time] = {.calendar = ns::weekdays(chrono::Monday)};
    filter[weekend] = {{{1, 1}}, {}, false, false};
    CHECK(subject->built.sketch->estimate(filter).high == 0);
  }
  ns::Conditions night(columns);
  night[time].calendar = ns::hours_of_day(0, 1, 2, 3, 22, 23);
  CHECK(roomy().built.sketch->estimate(night).high == 0);
}

TEST_CASE("the groups of one tie are all listed, exactly, and no others") {
  const auto& [table, built] = roomy();
  support::Random random(3);
  const std::vector<std::vector<ns::GroupKey>> keys = {
      {{town}},
      {{country}, {town}},
      {{town}, {country}},
      {{time, 3600}},
      {by_weekday, by_hour},
      {{weekend}, by_weekday},
      {{.column = time, .part = TimePart::month_start}, {time, day}}};
  for (std::size_t i = 0; i < 3 * keys.size(); ++i) {
    const std::vector<ns::GroupKey>& own = keys[i % keys.size()];
    Asked asked = Asked::drawn(table, i < keys.size() ? 0 : own[0].column <= town ? 1 : 2, random);
    asked.filter[time].ranges.clear();
    asked.filter[time].inverted = true;
    const auto truth = asked.groups(table, own);
    for (const char* const name : {"count(*)", "sum", "std"}) {
      const auto found = listed(*built.sketch, asked.filter, own, name);
      REQUIRE(found.size() == truth.size());
      for (const auto& [key, rows] : truth)
        CHECK(is_exactly(found.at(key), filters::aggregate(table, rows, name)));
    }
  }
}

TEST_CASE("the sure bounds of a tie's cells always hold") {
  namespace detail = ns::detail;
  for (const Subject* const subject : {&roomy(), &cramped()}) {
    const detail::Byte* const data = subject->built.sketch->internals().data();
    support::Random random(4);
    int cut = 0;
    for (std::size_t i = 0; i < 300; ++i) {
      const Asked asked = Asked::drawn(subject->table, std::size_t{1} << i % 3, random);
      std::vector<detail::ConditionView> views;
      for (const ns::Condition& test : asked.filter) views.push_back(test.view());
      const detail::FilterQuery query(views.data());
      const std::uint32_t tested = query.tested(columns);
      const detail::Tie* const tie = detail::TiedEncoder<NEUROSKETCH_ISA>(data).tie_with(tested);
      if (tested == 0) continue;
      REQUIRE(tie != nullptr);
      const detail::CellSums sums = detail::TieWalk<NEUROSKETCH_ISA>(data, *tie, query, tested).sums();
      const auto truth = static_cast<double>(asked.rows(subject->table).size());
      CHECK(sums.sure <= truth);
      CHECK(truth <= sums.most());
      cut += sums.are_exact() ? 0 : 1;
    }
    CHECK(cut > 20);
  }
}

TEST_CASE(
    "tests of several ties and other columns are covered, and the exact index agrees with brute force") {
  for (const Subject* const subject : {&roomy(), &cramped()}) {
    const auto& [table, built] = *subject;
    const ns::ExactFilters index = filters::index_of(table);
    support::Random random(5);
    std::map<std::string, filters::Score> scores;
    for (std::size_t i = 0; i < 2400; ++i) {
      const Asked asked = Asked::drawn(table, 1 + i % 15, random);
      if (i < 60)
        CHECK(index.answer(asked.filter, {.all_rows = true}) ==
              static_cast<double>(asked.rows(table).size()));
      if (index.answer(asked.filter, {}) < 3) continue;
      for (const char* const name : {"count(*)", "sum", "avg", "median"})
        scores[name].add(built.sketch->estimate(asked.filter, filters::statistic(name)),
                         index.answer(asked.filter, filters::statistic(name)));
    }
    for (const auto& named : scores) {
      INFO(named.first);
      named.second.check(0.08);
    }
  }
}

TEST_CASE("groups under other tests are mostly real, and the real ones are covered") {
  const std::vector<std::vector<ns::GroupKey>> keys = {
      {{town}}, {{time, day}},           {by_weekday, by_hour}, {{lon, 0.02}, {lat, 0.02}},
      {{kind}}, {{country}, by_weekday}, {by_hour, {kind}}};
  const auto& [table, built] = roomy();
  support::Random random(6);
  for (const std::vector<ns::GroupKey>& own : keys) {
    double groups = 0, phantoms = 0, real = 0, covered = 0;
    // The groups of one filter miss together, so keys with few groups need more filters.
    for (std::size_t i = 0; i < (own.back().column == kind ? 80 : 10); ++i) {
      const Asked asked = Asked::drawn(table, std::array{8, 2, 4, 12, 10}.at(i % 5), random);
      const auto truth = asked.groups(table, own);
      const auto found = listed(*built.sketch, asked.filter, own, "sum");
      CHECK(listed(*built.sketch, asked.filter, own, "median").size() == found.size());
      for (const auto& [key, estimate] : found) phantoms += truth.contains(key) ? 0 : 1;
      groups += static_cast<double>(found.size());
      for (const auto& [key, rows] : truth) {
        if (!found.contains(key) && rows.size() < 5) continue;
        ++real;
        covered +=
            found.contains(key) && support::holds(found.at(key), filters::aggregate(table, rows, "sum")) ? 1
                                                                                                         : 0;
      }
    }
    INFO(own[0].column);
    CHECK(phantoms <= 0.25 * groups);
    CHECK(covered >= 0.9 * real);
    CHECK(real > 20);
  }
}

TEST_CASE("a name past the cut has an interval from 0 to the commonest of those") {
  const auto& [table, built] = cramped();
  REQUIRE(built.sketch->unnamed_categories(town) > 0);
  std::map<double, double> rows;
  for (const double key : table.column(town)) {
    if (!std::isnan(key) && !built.sketch->categories(town).contains(key)) ++rows[key];
  }
  const double most = std::ranges::max_element(rows, {}, &std::pair<const double, double>::second)->second;
  for (const auto& [key, count] : rows) {
    ns::Conditions filter(columns);
    filter[town] = {{}, {key}, false, false};
    const ns::Estimate estimate = built.sketch->estimate(filter, {.all_rows = true});
    CHECK(estimate.low == 0);
    CHECK(estimate.high == most);
  }
}

TEST_CASE("a typed filter spells the calendar and places, and answers as conditions do") {
  const ns::FilterSketch& sketch = *roomy().built.sketch;
  const auto typed = sketch.as<ns::Sketch<Visits, ns::Sum, ns::Budget<150'000>>>();
  const ns::Exact<Visits, ns::Sum> exact(roomy().table);
  const auto same = [&](const ns::Time& when, const ns::Place& where, const Asked& asked) {
    const Visits visit = {ns::any, ns::any, when, ns::any, where, ns::any};
    CHECK(typed->answer(visit) == sketch.estimate(asked.filter, filters::statistic("sum")).value);
    CHECK(exact.answer(visit) ==
          doctest::Approx(filters::aggregate(roomy().table, asked.rows(roomy().table), "sum")));
  };
  Asked asked = {.part = TimePart::weekday, .parts = {0, 6}};
  asked.filter[time] = {
      {{first_day, closed_day}}, {}, false, false, ns::weekdays(chrono::Saturday, chrono::Sunday)};
  asked.filter[lon].area = {.latitude = lat, .centre = {2.05, 48.05}, .metres = 3000};
  constexpr ns::Time weekends =
      ns::between(first_day, closed_day) && ns::weekdays(chrono::Saturday, chrono::Sunday);
  same(weekends, ns::within(3000, {2.05, 48.05}), asked);
  const std::vector<ns::LonLat> corners = {{2, 48},       {2.1, 48}, {2.1, 48.1},
                                           {2.05, 48.06}, {2, 48.1}, {2, 48}};
  asked.filter[lon].area = {.latitude = lat, .corners = corners.data(), .corner_count = corners.size()};
  same(weekends, ns::within(corners), asked);
  asked = {.part = TimePart::month, .parts = {4}};
  asked.filter[time].calendar = ns::months_of_year(chrono::April);
  asked.filter[lon] = {{{2, 2.1}}, {}, false, false};
  asked.filter[lat] = {{{48, 48.1}}, {}, false, false};
  same(ns::months_of_year(4), ns::viewport({2, 48}, {2.1, 48.1}), asked);

  const auto status = [&](const ns::Time& when, const ns::Place& where) {
    return typed->estimate({ns::any, ns::any, when, ns::any, where, ns::any}).status;
  };
  CHECK(status(ns::hours_of_day(24), ns::any) == ns::Status::invalid);
  CHECK(status(!weekends, ns::any) == ns::Status::invalid);
  CHECK(status(weekends || weekends, ns::any) == ns::Status::invalid);
  CHECK(status(ns::any, ns::within(-1, {2, 48})) == ns::Status::invalid);
  CHECK(status(ns::any, ns::within(500, {48, 200})) == ns::Status::invalid);
  CHECK(status(ns::any, ns::within(std::span(corners).first(2))) == ns::Status::invalid);
  CHECK(status(ns::any, ns::within(std::span<const ns::LonLat>())) == ns::Status::invalid);
}

TEST_CASE("linked charts of tied columns are their groups under the other tests") {
  const auto& [table, built] = roomy();
  support::Random random(7);
  for (const std::size_t which : {11, 9, 10, 3}) {
    const Asked asked = Asked::drawn(table, which, random);
    std::vector<ns::Group> room(4000);
    std::vector<ns::Chart> charts;
    for (const ns::GroupKey& key :
         {ns::GroupKey{town}, ns::GroupKey{country}, by_hour, ns::GroupKey{kind}, ns::GroupKey{lat, 0.01}})
      charts.push_back({key, std::span(room).subspan(800 * charts.size(), 800)});
    built.sketch->histograms(asked.filter, {}, charts);
    for (const ns::Chart& chart : charts) {
      ns::Conditions others = asked.filter;
      others[chart.key.column] = {};
      const auto found = listed(*built.sketch, others, {chart.key}, "count");
      REQUIRE(chart.bars.found.size() == found.size());
      for (const auto& [keys, bar] : chart.bars.found)
        CHECK(bar.value == found.at(filters::keys_of(keys[0], keys[1])).value);
    }
  }
}

TEST_CASE("a cluster that reads in pieces finds the same ties, with the same totals") {
  const ns::Table& table = roomy().table;
  const auto& built = roomy().built;
  const auto run = [&](const std::string& task, std::uint32_t partition) {
    return ns::run_task(task, partition, [&](std::size_t, const ns::TableSink& sink) {
      for (std::uint32_t piece = 0; piece < 2 && partition < 2; ++piece) {
        const std::size_t size = table.rows() / 4;
        const auto some = [&](std::span<const double> all) {
          const auto own = all.subspan((2 * partition + piece) * size, size);
          return std::vector(own.begin(), own.end());
        };
        std::vector<ns::TypedColumn> all;
        for (std::size_t c = 0; c < columns; ++c)
          all.push_back(
              {table.column_name(c), table.column_type(c), some(table.column(c)), table.categories(c)});
        sink({all, {"m", ns::ColumnType::number, some(table.measure())}, ns::Incomplete::keep});
      }
    });
  };
  const ns::Cluster cluster = {[&](const std::string& task) {
    return ns::merge_partials(ns::merge_partials(run(task, 2), run(task, 0)), run(task, 1));
  }};
  const auto sketch =
      ns::build(cluster, ns::FilterFunction::named("count,sum"), filters::quick(150'000)).sketch;
  CHECK(sketch->ties() == built.sketch->ties());
  for (const std::vector<ns::GroupKey>& keys :
       {std::vector<ns::GroupKey>{{country}, {town}}, {{time, 3600}}}) {
    const auto truth = Asked().groups(table, keys);
    const auto found = listed(*sketch, Asked().filter, keys, "sum");
    REQUIRE(found.size() == truth.size());
    for (const auto& [key, rows] : truth)
      CHECK(is_exactly(found.at(key), filters::aggregate(table, rows, "sum")));
  }
}

TEST_CASE(
    "a report compares each size of answer with a row sample, and its worst statements ask the same again") {
  const auto& [table, built] = cramped();
  const ns::Report& report = built.report;
  CHECK(report.sample_rows == report.bytes / 2 / (columns + 1));
  CHECK(report.phantoms > 0);
  CHECK(report.phantoms < 0.25);
  double off = 0;
  double truths = 0;
  for (const auto& [truth, rows, estimate] : report.outcomes) {
    off += rows >= 1 && rows < 10 ? std::abs(estimate.value - truth) : 0;
    truths += rows < 10 ? truth : 0;
  }
  CHECK(report.sizes.front().error == doctest::Approx(off / truths));
  CHECK(report.sizes.front().error > 10 * report.error);
  CHECK(report.sizes.front().sample_error > report.sizes.back().sample_error);
  REQUIRE(report.worst.size() == 5);
  const ns::sql::Source source(table);
  for (const auto& [statement, outcome] : report.worst)
    CHECK(source.answer(statement).rows.at(0).estimates.at(0).value == outcome.truth);
}

/// The last column is the measure too.
template <class Row>
ns::Table numbers(const std::vector<std::string>& names, std::size_t rows, Row row_of) {
  std::vector<ns::TypedColumn> all;
  all.reserve(names.size());
  for (const std::string& name : names) all.push_back({name});
  support::Random random(1);
  for (std::size_t row = 0; row < rows; ++row) {
    const std::vector<double> cells = row_of(random);
    for (std::size_t c = 0; c < all.size(); ++c) all[c].values.push_back(cells[c]);
  }
  ns::TypedColumn measure = all.back();
  return {std::move(all), std::move(measure), ns::Incomplete::keep};
}

TEST_CASE("a table with few distinct rows is exact") {
  const ns::Table table = numbers({"a", "b", "c"}, 5000, [](support::Random& random) {
    return std::vector{std::floor(random.uniform(0, 9)), std::floor(random.uniform(0, 7)) / 4,
                       std::floor(random.uniform(0, 8))};
  });
  const auto sketch =
      ns::build(table, ns::FilterFunction::named("count,sum,avg,std"), filters::quick()).sketch;
  support::Random random(8);
  for (int i = 0; i < 100; ++i) {
    ns::Conditions filter(3);
    for (ns::Condition& test : filter)
      test = {{{random.uniform(-1, 1), random.uniform(1, 7)}}, {}, random.below(4) == 0, false};
    for (const char* const name : {"count", "sum", "avg", "std"})
      CHECK(is_exactly(sketch->estimate(filter, filters::statistic(name)),
                       filters::aggregate(table, filters::matching_rows(table, filter), name)));
  }
}

TEST_CASE("a time of few values keeps its calendar's groups under a test of a column that it is tied to") {
  std::vector<ns::TypedColumn> all = {{"when", ns::ColumnType::date}, {"shop"}};
  for (int row = 0; row < 4000; ++row) {
    all[0].values.push_back(first_day + 37 * 3600 * (row % 40));
    all[1].values.push_back(row % 4);
  }
  const ns::Table table(all, {"m", ns::ColumnType::number, all[1].values}, ns::Incomplete::keep);
  const auto sketch = ns::build(table, ns::FilterFunction::named("count"), filters::quick()).sketch;
  const ns::Conditions filter = {{}, {{{1, 1}}, {}, false, false}};
  for (const TimePart part : {TimePart::hour, TimePart::weekday, TimePart::month, TimePart::month_start}) {
    std::map<double, double> truth;
    for (const std::size_t row : filters::matching_rows(table, filter))
      ++truth[part_of(part, all[0].values[row])];
    std::vector<ns::Group> room(40);
    std::map<double, double> found;
    for (const ns::Group& group :
         sketch->group_by(filter, std::vector{ns::GroupKey{.part = part}}, {}, room).found)
      found[group.keys[0]] = group.estimate.value;
    CHECK(found == truth);
  }
}

TEST_CASE("a top ten by sum has its leaders, however few their rows") {
  std::vector<ns::TypedColumn> all = {{"customer", ns::ColumnType::category}};
  ns::TypedColumn spent = {"spent"};
  for (int row = 0; row < 9010; ++row) {
    all[0].values.push_back(
        named(all[0], row < 10 ? "large " + std::to_string(row) : "small " + std::to_string(row % 3000)));
    spent.values.push_back(row < 10 ? 60 : 1 + row % 9);
  }
  const auto sketch = ns::build(ns::Table(all, spent, ns::Incomplete::keep),
                                ns::FilterFunction::named("sum,count"), filters::quick(20'000))
                          .sketch;
  REQUIRE(sketch->unnamed_categories(0) > 2000);
  const ns::Conditions filter = {{{}, {ns::category_key("no such customer")}, false, false}};
  CHECK(sketch->estimate(filter, {}).low == 0);
  CHECK(sketch->estimate(filter, {}).high == 3);
  for (int i = 0; i < 10; ++i)
    CHECK(sketch->categories(0).contains(ns::category_key("large " + std::to_string(i))));
}

TEST_CASE("a report warns where a row sample wins, and a box's names its ties") {
  const ns::Table table = numbers({"start", "stop", "x"}, 1500, [](support::Random& random) {
    const double start = random.uniform(0, 100);
    return std::vector{start, start + random.uniform(0, 0.01), random.uniform()};
  });
  const ns::Report report = ns::build(table, {"box", 3, "count"}, filters::quick()).report;
  REQUIRE(report.warnings.size() == 1);
  CHECK(report.warnings.front().starts_with("Do not use this sketch"));
  CHECK(report.notes.front().starts_with("The columns 'start', 'stop' are tied"));
  CHECK(report.notes.front().find("--predicate filter") != std::string::npos);
}

TEST_CASE("an answer keeps to its filter's own test of the measure") {
  const ns::Table table = numbers({"a", "x"}, 5000, [](support::Random& random) {
    return std::vector{std::floor(random.uniform(0, 30)), std::exp(3 + random.normal())};
  });
  const auto sketch =
      ns::build(table, ns::FilterFunction::named("avg,median"), filters::quick(20'000)).sketch;
  for (const double least : {50, 100, 150, 200}) {
    ns::Conditions filter(2);
    filter[1] = {{{least, least + 40}}, {}, false, false};
    for (const char* const name : {"avg", "median"}) {
      std::map<Keys, ns::Estimate> found = listed(*sketch, filter, {{0}}, name);
      ns::Conditions narrow = filter;
      narrow[0] = {{{3, 9}}, {}, false, false};
      found[{-1, 0}] = sketch->estimate(narrow, filters::statistic(name));
      for (const auto& [key, estimate] : found)
        CHECK((least <= estimate.low && estimate.low <= estimate.value && estimate.high <= least + 40));
    }
  }
}

TEST_CASE("a hint ties columns that show no tie, makes a place, and outlives a refresh") {
  const ns::Table table = numbers({"x", "y", "m"}, 6000, [](support::Random& random) {
    return std::vector{random.uniform(179, 181), random.uniform(10, 11), random.uniform()};
  });
  ns::BuildOptions options = filters::quick();
  const ns::FilterFunction count = ns::FilterFunction::named("count");
  ns::Conditions filter(3);
  filter[0].area = {.latitude = 1, .centre = {-179.9, 10.5}, .metres = 40'000};
  CHECK(ns::build(table, count, options).sketch->estimate(filter).status == ns::Status::invalid);
  options.together = {{"x", "y"}};
  const auto sketch = ns::refresh(*ns::build(table, count, options).sketch, table, filters::quick(0)).sketch;
  CHECK(sketch->type_name().starts_with("ns::Sketch<ns::Filter<ns::Place, ns::Number>"));
  double truth = 0;
  for (std::size_t row = 0; row < table.rows(); ++row)
    truth += is_inside(filter[0].area, table.column(0)[row], table.column(1)[row]) ? 1 : 0;
  CHECK(sketch->estimate(filter).value == doctest::Approx(truth).epsilon(0.03));
  CHECK(!ns::check(*sketch, table, {.queries = 4000}).drifted);
  options.together = {{"x", "z"}};
  CHECK_THROWS_WITH_AS(static_cast<void>(ns::build(table, count, options)), doctest::Contains("found 'z'"),
                       ns::Error);
}

TEST_CASE("a calendar is answered from a plain axis, and a stray date is a group of its own") {
  for (const int days : {60, 900}) {
    std::vector<ns::TypedColumn> all = {{"day", ns::ColumnType::date}, {"x"}};
    support::Random random(9);
    std::map<Keys, double> truth;
    for (int row = 0; row < 5000; ++row) {
      all[0].values.push_back(row < 7 ? 253'402'214'400
                                      : first_day + day * std::floor(random.uniform(0, days)));
      all[1].values.push_back(random.uniform());
      ++truth[{part_of(TimePart::month_start, all[0].values.back()),
               part_of(TimePart::weekday, all[0].values.back())}];
    }
    const ns::Table table(all, all[1], ns::Incomplete::keep);
    const auto sketch = ns::build(table, ns::FilterFunction::named("count"), filters::quick()).sketch;
    CHECK(sketch->ties().size() == (days > 255 ? 1 : 0));
    const auto found = listed(
        *sketch, ns::Conditions(2),
        {{.column = 0, .part = TimePart::month_start}, {.column = 0, .part = TimePart::weekday}}, "count");
    REQUIRE(found.size() == truth.size());
    for (const auto& [key, rows] : truth) CHECK(found.at(key).value == rows);
  }
}

}  // namespace
}  // namespace ties

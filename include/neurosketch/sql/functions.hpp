#pragma once

// The functions that a statement may call: aggregates, those that make buckets, and those that spell a date.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/calendar.hpp"
#include "neurosketch/sql/casts.hpp"
#include "neurosketch/sql/geometry.hpp"

namespace neurosketch::detail::sql {

/// A function with its arguments.
class Application {
 public:
  /// Refuses a function that is not supported, so that its arguments need not be understood.
  Application(Token name, std::vector<Mention>& mentions) : name_(std::move(name)), mentions_(mentions) {
    if (is_aggregate() ||
        name_.is_one_of("|floor|date_trunc|date|epoch|extract|date_part|to_date|to_timestamp|"
                        "epoch_ms|make_date|make_timestamp|timezone|") ||
        is_spatial() || part_named(name_.value) != TimePart::none) {
      return;
    }
    if (name_.is_one_of("|stddev|stddev_samp|std|stdev|")) fail("is not supported; stddev_pop is");
    if (name_.is_one_of("|quantile|quantile_disc|percentile_disc|approx_quantile|"))
      fail("is not supported; quantile_cont is");
    fail("is not supported");
  }

  [[nodiscard]] bool is(std::string_view name) const noexcept { return name_.is(name); }
  [[nodiscard]] bool is_aggregate() const noexcept {
    return name_.is_one_of("|count|sum|avg|mean|stddev_pop|median|min|max|quantile_cont|percentile_cont|");
  }

  /// Of `percentile_cont`, the level and then the column.
  std::vector<Expression> arguments;

  Expression result() {
    if (is_aggregate()) return {name_.place, aggregate()};
    if (is("floor")) return {name_.place, floor()};
    if (is("date_trunc")) return {name_.place, date_trunc()};
    if (is("epoch") || is("extract") || is("date_part") || part_named(name_.value) != TimePart::none)
      return {name_.place, extract()};
    if (is_spatial()) return spatial();
    if (is("timezone")) {
      require_arguments(2);
      shift_to_zone(arguments[1], std::move(arguments[0]), mentions_);
      return std::move(arguments[1]);
    }
    if (!is("date")) return {name_.place, Constant::of(name_.place, ColumnType::date, instant())};
    require_arguments(1);
    cast(arguments[0], {SqlType::Kind::day, "date"}, mentions_);
    return std::move(arguments[0]);
  }

 private:
  [[noreturn]] void fail(const std::string& why) const {
    refuse(name_.place, "the function " + excerpt_in_quotes(name_.value) + " " + why);
  }

  [[nodiscard]] bool is_spatial() const noexcept {
    return name_.is_one_of("|st_point|st_makepoint|st_geomfromtext|st_distancesphere|st_within|st_contains|");
  }

  Expression spatial() {
    require_arguments(is("st_geomfromtext") ? 1 : 2);
    if (is("st_geomfromtext"))
      return {name_.place, Geometry{.corners = PolygonText(text(0), arguments[0].place).corners()}};
    if (is("st_point") || is("st_makepoint"))
      return {name_.place, point_of(std::move(arguments[0]), std::move(arguments[1]), mentions_)};
    const bool of_circle = is("st_distancesphere");
    const Geometry* const second = arguments[1].as<Geometry>();
    if (of_circle ? second != nullptr && second->is_columns() : is("st_contains"))
      std::swap(arguments[0], arguments[1]);
    Geometry both = paired(std::move(arguments[0]), std::move(arguments[1]), of_circle);
    if (of_circle) return {name_.place, std::move(both)};
    return {name_.place, Test{.place = name_.place, .kind = Test::Kind::among, .subject = std::move(both)}};
  }

  void require_arguments(std::size_t count) const {
    if (arguments.size() == count) return;
    fail("takes " + std::to_string(count) + (count == 1 ? " argument" : " arguments") + ", found " +
         std::to_string(arguments.size()));
  }

  double number(std::size_t i) {
    if (arguments[i].number() == nullptr) refuse_expression(arguments[i], "a number");
    return *arguments[i].number();
  }

  std::string text(std::size_t i) {
    const Constant* const constant = arguments[i].as<Constant>();
    if (constant == nullptr || constant->kind != Constant::Kind::text)
      refuse_expression(arguments[i], "text");
    return folded(constant->text);
  }

  Term& term(std::size_t i) {
    if (arguments[i].as<Term>() == nullptr) refuse_expression(arguments[i], "a column");
    return *arguments[i].as<Term>();
  }

  Term& column(std::size_t i) {
    if (!term(i).transform.is_plain()) refuse_expression(arguments[i], "a column");
    return term(i);
  }

  Call aggregate() {
    const bool of_one = arguments.size() == 1 && arguments[0].number() != nullptr;
    if ((is("count") && (arguments.empty() || of_one)) || (is("sum") && of_one && number(0) == 1))
      return {name_.place, {.all_rows = true}, {}, is("sum"), is("sum") ? "sum(1)" : "count(*)"};
    const bool has_level = is("quantile_cont") || is("percentile_cont");
    require_arguments(has_level ? 2 : 1);
    if (is("percentile_cont")) std::swap(arguments[0], arguments[1]);
    Statistic statistic{AggregateKind::quantile, has_level ? number(1) : 0};
    if (is("median")) statistic.quantile = 0.5;
    if (is("max")) statistic.quantile = 1;
    if (statistic.quantile < 0 || statistic.quantile > 1)
      refuse(arguments[1].place, "expected a quantile from 0 to 1, found " + number_text(statistic.quantile));
    if (is("count")) statistic.kind = AggregateKind::count;
    if (is("sum")) statistic.kind = AggregateKind::sum;
    if (is("avg") || is("mean")) statistic.kind = AggregateKind::avg;
    if (is("stddev_pop")) statistic.kind = AggregateKind::std;
    const std::size_t mention = column(0).mention;
    return {name_.place, statistic, mention, is("sum"),
            (has_level ? "quantile_cont" : name_.value) + "(" + mentions_[mention].name +
                (has_level ? ", " + number_text(statistic.quantile) : "") + ")"};
  }

  Term floor() {
    require_arguments(1);
    Term buckets = arguments[0].as<Unfloored>() != nullptr ? arguments[0].as<Unfloored>()->term : column(0);
    make_number(buckets, mentions_);
    if (buckets.transform.width == 0) buckets.transform.width = 1;
    return buckets;
  }

  Term date_trunc() {
    constexpr double first_monday = 4 * seconds_per_day;
    static constexpr std::pair<std::string_view, double> periods[] = {{"second", 1},
                                                                      {"minute", 60},
                                                                      {"hour", 3600},
                                                                      {"day", seconds_per_day},
                                                                      {"week", 7 * seconds_per_day}};
    require_arguments(2);
    for (const auto& [period, seconds] : periods) {
      if (text(0) != period) continue;
      truncate(term(1), seconds, period == "week" ? first_monday : 0, mentions_);
      return term(1);
    }
    for (const auto& [period, start] :
         {std::pair("month", TimePart::month_start), std::pair("quarter", TimePart::quarter_start),
          std::pair("year", TimePart::year_start)}) {
      if (text(0) != period) continue;
      take_part(term(1), start, mentions_);
      return term(1);
    }
    fail("is supported for second, minute, hour, day, week, month, quarter or year, found " +
         excerpt_in_quotes(text(0)));
  }

  /// Also for a function that is named as its part is.
  Term extract() {
    const bool named = is("extract") || is("date_part");
    require_arguments(named ? 2 : 1);
    const std::string field = named ? text(0) : name_.value;
    Term& time = term(arguments.size() - 1);
    if (field == "epoch") {
      require_type(time, ColumnType::date, mentions_);
      time.transform.gives_number = true;
    } else if (part_named(field) != TimePart::none) {
      take_part(time, part_named(field), mentions_);
    } else {
      fail(
          "is supported for epoch, minute, hour, dow, isodow, day, doy, week, isoyear, month, quarter or "
          "year, found " +
          excerpt_in_quotes(field));
    }
    return time;
  }

  double instant() {
    if (is("make_date") || is("make_timestamp")) return from_parts();
    if (is("to_date") || (is("to_timestamp") && arguments.size() != 1)) return from_format();
    require_arguments(1);
    return is("epoch_ms") ? number(0) / 1000 : number(0);
  }

  double from_parts() {
    constexpr std::array<double, 6> limits = {10000, 13, 32, 24, 60, 60};
    require_arguments(is("make_date") ? 3 : 6);
    std::array<double, 6> parts{};
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      parts[i] = number(i);
      if (parts[i] < 0 || parts[i] >= limits[i] || (i < 5 && parts[i] != std::floor(parts[i])))
        fail("was given no date of the calendar");
    }
    const double day =
        midnight(static_cast<int>(parts[0]), static_cast<int>(parts[1]), static_cast<int>(parts[2]));
    if (std::isnan(day)) fail("was given no date of the calendar");
    return day + parts[3] * 3600 + parts[4] * 60 + parts[5];
  }

  double from_format() {
    require_arguments(2);
    const std::string date = text(0);
    const std::string format = text(1);
    const auto alike = [&](char mark) {
      return std::count(date.begin(), date.end(), mark) == std::count(format.begin(), format.end(), mark);
    };
    if (!is_listed(format, "|yyyy-mm-dd|yyyy-mm-dd hh24:mi:ss|yyyy-mm-dd hh24:mi:ss.us|") || !alike(':') ||
        !alike('.')) {
      fail("is supported for text in the form 'YYYY-MM-DD HH24:MI:SS.US' only");
    }
    Constant& constant = *arguments[0].as<Constant>();
    cast(constant, {is("to_date") ? SqlType::Kind::day : SqlType::Kind::timestamp, name_.value});
    return constant.value;
  }

  Token name_;
  std::vector<Mention>& mentions_;
};

}  // namespace neurosketch::detail::sql

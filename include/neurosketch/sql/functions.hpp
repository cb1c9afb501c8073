#pragma once

// The functions that a statement may call. Each is spelt out in the few operators of the tree.

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "neurosketch/sql/casts.hpp"

namespace neurosketch::detail::sql {

/// What a statement's expressions are read against.
struct Context {
  const Scope& scope;
  const ZoneRules& zones;
  std::optional<double> now{};  // once it has been asked for
  std::size_t names_matched = 0;
  bool in_floor = false;  // where a column of times counts as its seconds
};

/// A function with its typed arguments.
class Application {
 public:
  static constexpr std::string_view clocks = "|now|current_timestamp|localtimestamp|current_date|today|";

  /// The `index` of a function's node. Refuses one that is not supported, so that its arguments need not be
  /// understood.
  static std::size_t find(std::string_view name, Place place) {
    if (part_named(name) != TimePart::none) return 0;
    for (std::size_t i = 0; i < table().size(); ++i) {
      if (is_listed(name, table()[i].names)) return i;
    }
    const bool discrete = is_listed(name, "|quantile|quantile_disc|percentile_disc|approx_quantile|");
    refuse(place, "the function " + excerpt_in_quotes(name) + " is not supported" +
                      (discrete ? "; quantile_cont is" : ""));
  }

  Application(const Node& call, std::vector<Expr> arguments, Context& context)
      : call_(call), arguments_(std::move(arguments)), context_(context) {}

  Expr result() {
    const Entry& entry = table()[call_.index];
    require_arguments(call_, arguments_.size(), entry.least, entry.most);
    return (this->*entry.apply)();
  }

  static void require_arguments(const Node& call, std::size_t found, std::size_t least, std::size_t most) {
    if (found >= least && found <= most) return;
    const std::size_t count = found < least ? least : most;
    refuse(call.place, "the function " + excerpt_in_quotes(call.text) + " takes " + std::to_string(count) +
                           (count == 1 ? " argument" : " arguments") + ", found " + std::to_string(found));
  }

 private:
  struct Entry {
    std::string_view names;
    std::size_t least;  // arguments
    std::size_t most;
    Expr (Application::*apply)();
  };

  static std::span<const Entry> table() noexcept {
    constexpr std::size_t many = neurosketch::sql::max_items;
    static constexpr Entry entries[] = {
        {"|epoch|", 1, 1, &Application::extract},  // and each function that is named as its part is
        {"|+|-|*|", 1, 2, &Application::sum_or_product},
        {"|/|%|mod|**|^|pow|power|", 2, 2, &Application::quotient_or_power},
        {"|floor|ceil|ceiling|trunc|exp|sqrt|ln|log2|log10|abs|", 1, 1, &Application::of_number},
        {"|round|", 1, 2, &Application::round},
        {"|log|", 1, 2, &Application::log},
        {"|least|greatest|", 1, many, &Application::extreme},
        {"|coalesce|ifnull|", 1, many, &Application::coalesce},
        {"|nullif|", 2, 2, &Application::nullif},
        {"|if|", 3, 3, &Application::choose},
        {"|like|", 2, 2, &Application::like},
        {"|extract|date_part|", 2, 2, &Application::extract},
        {"|date_trunc|", 2, 2, &Application::date_trunc},
        {"|time_bucket|", 2, 3, &Application::time_bucket},
        {"|date|", 1, 1, &Application::date},
        {"|timezone|", 2, 2, &Application::timezone},
        {"|interval|", 2, 2, &Application::counted_interval},
        {clocks, 0, 0, &Application::now},
        {"|to_timestamp|", 1, 2, &Application::instant},
        {"|epoch_ms|", 1, 1, &Application::instant},
        {"|to_date|", 2, 2, &Application::from_format},
        {"|make_date|", 3, 3, &Application::from_parts},
        {"|make_timestamp|", 6, 6, &Application::from_parts},
        {"|st_geomfromtext|", 1, 1, &Application::spatial},
        {"|st_point|st_makepoint|st_distancesphere|st_within|st_contains|", 2, 2, &Application::spatial},
    };
    return entries;
  }

  [[nodiscard]] bool is(std::string_view name) const noexcept { return call_.text == name; }

  [[noreturn]] void fail(const std::string& why) const {
    refuse(call_.place, "the function " + excerpt_in_quotes(call_.text) + " " + why);
  }

  [[nodiscard]] const Node& literal_of(std::size_t i, Type type, const char* expected) const {
    const Node& argument = *arguments_[i];
    if (!argument.is_finite() || argument.type != type)
      refuse(argument.place, std::string("expected ") + expected);
    return argument;
  }
  [[nodiscard]] double constant(std::size_t i) const { return literal_of(i, Type::number, "a number").value; }
  [[nodiscard]] const Node& text(std::size_t i) const { return literal_of(i, Type::text, "text in quotes"); }

  Expr sum_or_product() {
    const Expr& first = arguments_[0];
    if (arguments_.size() == 1) return is("-") ? opposite(first) : as_number(first);
    if (is("*")) return product(first, arguments_[1]);
    return (is("+") ? sum : difference)(first, arguments_[1], context_.in_floor);
  }

  Expr quotient_or_power() {
    const Op op = is("/") ? Op::divide : is("%") || is("mod") ? Op::remainder : Op::power;
    return operation(op, Type::number, as_number(arguments_[0], true), as_number(arguments_[1]));
  }

  Expr of_number() {
    static constexpr std::pair<std::string_view, Math> functions[] = {
        {"floor", Math::floor}, {"ceil", Math::ceil}, {"ceiling", Math::ceil},
        {"trunc", Math::trunc}, {"exp", Math::exp},   {"sqrt", Math::sqrt},
        {"ln", Math::ln},       {"log2", Math::log2}, {"log10", Math::log10}};
    const Expr x = as_number(arguments_[0], is("floor"));
    for (const auto& [name, function] : functions) {
      if (is(name)) return math(function, x);
    }
    return choice(call_.place, Type::number,
                  {test_of(Op::below, x->place, {x, number(x->place, 0)}), opposite(x), x});
  }

  Expr round() {
    const double decimals = arguments_.size() == 2 ? constant(1) : 0;
    if (decimals != std::floor(decimals)) fail("takes a whole number of decimals");
    return rounded(as_number(arguments_[0]), static_cast<int>(std::clamp(decimals, -999.0, 999.0)));
  }

  Expr log() {
    Expr of_value = math(Math::log10, as_number(arguments_.back()));
    if (arguments_.size() == 1) return of_value;
    return operation(Op::divide, Type::number, of_value, math(Math::log10, as_number(arguments_[0])));
  }

  Expr extreme() {
    const Type type = unify(arguments_, context_.scope);
    if (type == Type::text) fail("is not supported for text");
    Expr result = arguments_[0];
    for (Expr other : std::span(arguments_).subspan(1)) {
      if (result->is_literal()) std::swap(result, other);
      result = folded_node({is("least") ? Op::least : Op::greatest, type, call_.place, {result, other}});
    }
    return result;
  }

  Expr coalesce() {
    std::vector<Expr> parts;
    for (const Expr& each : std::span(arguments_).first(arguments_.size() - 1))
      parts.insert(parts.end(), {negated(is_null(each)), each});
    parts.push_back(arguments_.back());
    return case_of(call_.place, std::move(parts), context_.scope);
  }

  Expr nullif() {
    const Expr equal = among(call_.place, arguments_, context_.scope);
    return choice(call_.place, arguments_[0]->type, {equal, null(call_.place), arguments_[0]});
  }

  Expr choose() { return case_of(call_.place, arguments_, context_.scope); }

  /// `%` stands for any text, and `_` for one character.
  static bool matches(std::string_view name, std::string_view pattern) {
    std::optional<std::pair<std::string_view, std::string_view>> retry;  // what follows the last `%`
    while (!name.empty()) {
      if (take_prefix(pattern, "%")) {
        retry = {name, pattern};
      } else if (take_prefix(pattern, "_")) {
        take_utf8(name);
      } else if (take_prefix(pattern, name.substr(0, 1))) {
        name.remove_prefix(1);
      } else if (retry) {
        take_utf8(retry->first);
        std::tie(name, pattern) = *retry;
      } else {
        return false;
      }
    }
    return pattern.find_first_not_of('%') == std::string_view::npos;
  }

  /// The same as IN, with the column's names that match.
  Expr like() {
    const Expr& column = arguments_[0];
    if (column->op != Op::column || column->type != Type::text)
      refuse(column->place, "LIKE needs a column of text");
    const KnownColumn& known = context_.scope[column->index];
    if (known.names == nullptr || known.has_unnamed)
      refuse(column->place, column_context(*column) + "LIKE needs every name, and the sketch lacks some");
    if (arguments_[1]->is_null()) return arguments_[1];
    if ((context_.names_matched += known.names->size() * text(1).size) > 4 * neurosketch::sql::max_terms)
      refuse(call_.place, "the patterns of LIKE are too many or too long for a column of so many names");
    // No name has this key. It keeps the test of a missing name unknown, where an empty list's is false.
    std::vector<Expr> parts = {column, literal(call_.place, Type::text, 0.5)};
    for (const auto& [key, name] : *known.names) {
      if (matches(name, text(1).text)) parts.push_back(literal(call_.place, Type::text, key));
    }
    return test_of(Op::among, call_.place, std::move(parts));
  }

  void require_calendar(const Node& time) const {
    if (time.has_column && !time.has_aggregate && !context_.scope.knows_calendar())
      refuse(time.place, "a box sketch knows no calendar or time zone; rebuild with --predicate filter");
  }

  Expr extract() {
    const std::string field = arguments_.size() == 2 ? folded(text(0).text) : call_.text;
    const Expr& time = arguments_.back();
    const bool of_seconds = time->type == Type::time || (time->type == Type::interval && time->months == 0);
    if (field == "epoch") return retyped(of_seconds ? time : as_date(time), Type::number);
    if (part_named(field) == TimePart::none) {
      fail(
          "is supported for epoch, minute, hour, dow, isodow, day, doy, week, isoyear, month, quarter or "
          "year, "
          "found " +
          excerpt_in_quotes(field));
    }
    require_calendar(*time);
    return part_of(part_named(field), as_date(time));
  }

  /// Weeks start on Monday, and other periods of days count from one, as in DuckDB.
  Expr period_start(Duration length, double origin = midnight(2000, 1, 3)) {
    const Expr time = as_date(arguments_[1]);
    if (length.months == 0 && length.seconds > 0) return truncated(time, length.seconds, origin);
    if (length.seconds != 0 || arguments_.size() == 3 ||
        (length.months != 1 && length.months != 3 && length.months != 12))
      fail("is supported for a month, a quarter or a year with no origin, and for days or less");
    require_calendar(*time);
    return part_of(length.months == 1   ? TimePart::month_start
                   : length.months == 3 ? TimePart::quarter_start
                                        : TimePart::year_start,
                   time);
  }

  [[nodiscard]] Duration unit(std::size_t i) const {
    if (const std::optional<Duration> found = unit_named(folded(text(i).text))) return *found;
    fail("is supported for second, minute, hour, day, week, month, quarter or year, found " +
         excerpt_in_quotes(text(i).text));
  }

  Expr date_trunc() { return period_start(unit(0)); }

  Expr time_bucket() {
    arguments_[0] = cast(arguments_[0], {SqlType::Kind::interval, "interval"});
    const Node& width = literal_of(0, Type::interval, "an interval such as INTERVAL 1 DAY");
    const Duration length = {static_cast<double>(width.months), width.value};
    if (arguments_.size() == 3) arguments_[2] = retyped(as_date(arguments_[2]), Type::date);
    Expr start = arguments_.size() == 2
                     ? period_start(length)
                     : period_start(length, literal_of(2, Type::date, "a time to count from").value);
    return arguments_[1]->type == Type::day ? cast(start, {SqlType::Kind::day, "date"}) : start;
  }

  Expr date() { return cast(arguments_[0], {SqlType::Kind::day, "date"}); }

  /// The time that a zone's clocks show.
  Expr timezone() {
    const Node& zone = literal_of(0, Type::text, "the name of a time zone");
    Expr time = as_date(arguments_[1]);
    if (folded(zone.text) == "utc") return time;
    if (time->op != Op::column) refuse(time->place, "expected a column of times to show in the time zone");
    require_calendar(*time);
    return made({.op = Op::zoned,
                 .type = Type::date,
                 .place = time->place,
                 .parts = {time},
                 .rules = context_.zones.over(context_.scope[time->index], zone)});
  }

  /// INTERVAL 3 DAY.
  Expr counted_interval() {
    arguments_[0] = as_number(arguments_[0]);
    const double count = constant(0);
    if (count != std::floor(count)) refuse(arguments_[0]->place, "expected a whole number before the unit");
    return interval(call_.place, {count * unit(1).months, count * unit(1).seconds});
  }

  Expr now() {
    if (!context_.now) {
      const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
      context_.now =
          static_cast<double>(std::chrono::duration_cast<std::chrono::microseconds>(since_epoch).count()) /
          1e6;
    }
    arguments_ = {literal(call_.place, Type::date, *context_.now)};
    return is("current_date") || is("today") ? date() : arguments_[0];
  }

  Expr instant() {
    if (arguments_.size() == 2) return from_format();
    return retyped(operation(Op::divide, as_number(arguments_[0]), is("epoch_ms") ? 1000 : 1), Type::date);
  }

  Expr from_parts() {
    constexpr std::array<double, 6> limits = {10000, 13, 32, 24, 60, 60};
    std::array<double, 6> parts{};
    for (std::size_t i = 0; i < arguments_.size(); ++i) {
      parts[i] = constant(i);
      if (parts[i] < 0 || parts[i] >= limits[i] || (i < 5 && parts[i] != std::floor(parts[i])))
        fail("was given no date of the calendar");
    }
    const double day =
        midnight(static_cast<int>(parts[0]), static_cast<int>(parts[1]), static_cast<int>(parts[2]));
    if (std::isnan(day)) fail("was given no date of the calendar");
    return literal(call_.place, is("make_date") ? Type::day : Type::date,
                   day + parts[3] * 3600 + parts[4] * 60 + parts[5]);
  }

  Expr from_format() {
    const std::string& written = text(0).text;
    const std::string format = folded(text(1).text);
    const auto alike = [&](char mark) {
      return std::ranges::count(written, mark) == std::ranges::count(format, mark);
    };
    if (!is_listed(format, "|yyyy-mm-dd|yyyy-mm-dd hh24:mi:ss|yyyy-mm-dd hh24:mi:ss.us|") || !alike(':') ||
        !alike('.')) {
      fail("is supported for text in the form 'YYYY-MM-DD HH24:MI:SS.US' only");
    }
    return cast(arguments_[0], {is("to_date") ? SqlType::Kind::day : SqlType::Kind::timestamp, call_.text});
  }

  Expr spatial() {
    if (is("st_geomfromtext")) return polygon_of(text(0));
    if (is("st_distancesphere")) return distance_of(call_.place, arguments_[0], arguments_[1]);
    if (is("st_within")) return within_polygon(call_.place, *arguments_[0], *arguments_[1]);
    if (is("st_contains")) return within_polygon(call_.place, *arguments_[1], *arguments_[0]);
    const Expr longitude = as_number(arguments_[0]);
    return point_of(call_.place, longitude, as_number(arguments_[1]));
  }

  const Node& call_;
  std::vector<Expr> arguments_;
  Context& context_;
};

}  // namespace neurosketch::detail::sql

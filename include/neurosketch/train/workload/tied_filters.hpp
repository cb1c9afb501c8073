#pragma once

// The tests that people make of tied columns, and that independent ones seldom are: a drill-down, a pair of
// values that never meet, a few days, the weekends, a viewport, and what is under way at a moment.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/encoders/filter/plain_tests.hpp"
#include "neurosketch/train/ties/finder.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

class TiedTests {
 public:
  /// Of one tie, around one row of the sample.
  TiedTests(const Summary& table, const RankedSample& sample, const FoundTie& tie, std::size_t row,
            Random& random)
      : table_(table), sample_(sample), tie_(tie), row_(sample.row(row)), random_(random) {}

  /// Sets the condition of each of the tie's columns.
  void test(Conditions& filter) const {
    const auto members = static_cast<double>(std::popcount(tie_.columns));
    const double share = tie_.is_pair() ? 1 : std::min(1.0, (1 + 2 * random_.uniform()) / members);
    const double size = log_uniform(random_, 2e-3, 0.8);
    for_each_column(tie_.columns, [&](std::size_t c) {
      filter[c] = {};
      if (random_.uniform() >= (tie_.is_pair() && (tie_.grids >> c & 1U) == 0 ? 0.3 : share)) return;
      const double value =
          tie_.grids == 0 && random_.below(8) == 0 ? sample_.row(random_.below(sample_.rows()))[c] : row_[c];
      filter[c] = {.inverted = false, .missing = std::isnan(value)};
      if (filter[c].missing) return;
      if (table_.is_category(c)) {
        filter[c].keys = {value};
      } else if ((tie_.grids >> c & 1U) == 0 && random_.below(2) == 0) {
        filter[c].ranges = {{value, value}};
      } else {
        filter[c].ranges = {around(c, value, size)};
        if (is_date(c) && !tie_.is_pair() && random_.below(4) == 0) add_calendar(filter[c], value);
      }
    });
    if (!tie_.is_pair()) return;
    const bool of_times = is_date(first_column(tie_.grids));
    if (random_.below(of_times ? 2 : 8) == 0) return cross(filter);
    // Two ranges are binned as an area is, and so stand for one.
    std::vector<Interval>& ranges = filter[first_column(tie_.grids)].ranges;
    if (of_times || ranges.empty() || random_.below(2) == 0) return;
    const Interval whole = ranges.front();
    const double middle = (whole.low + whole.high) / 2;
    ranges = {{whole.low, middle, false, true}, {middle, whole.high, false, true}};
  }

  /// Narrows one of the tie's columns to one group of a key, near the row.
  GroupKey keep_one_group(Conditions& filter) const {
    std::uint32_t rest = tie_.columns;
    for (std::size_t skipped = random_.below(static_cast<std::size_t>(std::popcount(rest))); skipped > 0;
         --skipped)
      rest &= rest - 1;
    GroupKey key = {first_column(rest)};
    const double value = row_[key.column];
    Condition& test = filter[key.column];
    const Condition earlier = std::exchange(test, {.inverted = false, .missing = std::isnan(value)});
    if (test.missing)
      return {key.column, (tie_.grids >> key.column & 1U) != 0 ? sample_.usual()[key.column].span() : 0};
    if (table_.is_category(key.column)) {
      test.keys = {value};
    } else if ((tie_.grids >> key.column & 1U) == 0) {
      test.ranges = {{value, value}};
    } else if (is_date(key.column) && random_.below(2) == 0) {
      keep_one_part(earlier, value, test, key);
    } else {
      const bool narrowed =
          earlier.ranges.size() == 1 && std::isfinite(earlier.ranges[0].high - earlier.ranges[0].low);
      key.width = is_date(key.column)
                      ? clock_step(random_.below(2) == 0 ? seconds_per_hour : 3 * seconds_per_day)
                  : narrowed ? (earlier.ranges[0].high - earlier.ranges[0].low) * log_uniform(random_, 0.5, 2)
                             : sample_.usual()[key.column].span() * log_uniform(random_, 2e-3, 0.1);
      key.width = std::max(key.width, 1e-5 * sample_.usual()[key.column].span());
      test.ranges = {{bucket_start(key, key.of(value)), bucket_start(key, key.of(value) + 1), false, true}};
    }
    return key;
  }

 private:
  [[nodiscard]] bool is_date(std::size_t c) const { return table_.origin.types[c] == ColumnType::date; }

  /// What people round a length of time to.
  static double clock_step(double seconds) noexcept {
    return seconds < seconds_per_day / 2 ? seconds_per_hour : seconds_per_day;
  }

  /// A range of about this share of the column, which mostly holds the value.
  [[nodiscard]] Interval around(std::size_t c, double value, double size) const {
    const double width = size * sample_.usual()[c].span() * log_uniform(random_, 0.7, 1.4);
    Interval range = {value - width * random_.uniform(-0.1, 1.1), 0, false, true};
    range.high = range.low + width;
    if (!is_date(c) || random_.below(4) == 0) return range;
    const double step = clock_step(width);
    return {std::floor(range.low / step) * step, std::ceil(range.high / step) * step, false, true};
  }

  [[nodiscard]] static Calendar only_part(const CalendarField& field, double time) {
    return Calendar::only(field, static_cast<unsigned>(time_part(field.part, time).value));
  }

  /// The month least often.
  [[nodiscard]] const CalendarField& some_field() const {
    return calendar_fields[(random_.below(5) + 1) / 2];
  }

  /// The row's own hour, weekday or month, and perhaps the next few.
  void add_calendar(Condition& test, double time) const {
    const CalendarField& field = some_field();
    const TimePart part = field.part;
    const double step = part == TimePart::hour    ? seconds_per_hour
                        : part == TimePart::month ? 30 * seconds_per_day
                                                  : seconds_per_day;
    std::uint64_t failing = UINT64_MAX;
    for (std::size_t more = random_.below(5) + 1; more-- > 0;)
      failing &= only_part(field, time + step * static_cast<double>(more)).bits();
    if (random_.below(2) == 0) test = {.missing = false};
    test.calendar = Calendar::from_bits(failing);
  }

  void keep_one_part(const Condition& earlier, double time, Condition& test, GroupKey& key) const {
    test = random_.below(2) == 0 && !earlier.missing ? earlier : Condition{.missing = false};
    const CalendarField& field = some_field();
    key.part = field.part;
    test.calendar = test.calendar && only_part(field, time);
    // The first of two keys.
    if (random_.below(3) == 0) test.calendar = test.calendar && only_part(some_field(), time);
  }

  /// Leaves one column its upper bound and the other its lower, as in "starts before noon and ends after it".
  void cross(Conditions& filter) const {
    std::size_t one = first_column(tie_.grids);
    std::size_t other = first_column(tie_.grids & (tie_.grids - 1));
    if (random_.below(2) == 0) std::swap(one, other);
    if (filter[one].ranges.empty() || filter[other].ranges.empty()) return;
    Interval& lower = filter[one].ranges.front();
    Interval& upper = filter[other].ranges.front();
    if (is_date(one) && is_date(other) && row_[one] <= row_[other] && random_.below(3) != 0)
      lower.high = upper.low = random_.uniform(row_[one], row_[other] + (row_[other] - row_[one]));
    lower.low = -infinity;
    upper.high = infinity;
  }

  const Summary& table_;
  const RankedSample& sample_;
  const FoundTie& tie_;
  std::span<const double> row_;
  Random& random_;
};

}  // namespace neurosketch::detail

#pragma once

// Recognises the stand-ins that a user declares for a missing value, such as -9999 or 9999-12-31.
//
// A CSV cell that is a stand-in however it is read is emptied first, so it says nothing about its column's
// decimal mark or date order. One such as -9.999, which is -9999 only beside decimal commas, is read like any
// other, and its value is compared once its column is settled.

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// What a column's values are, as the number 0 is neither 1970-01-01 nor midnight.
enum class ValueKind { number, float32, date, other };

/// The declared stand-ins: each as text, and also by value if it is a number or a date.
class MissingValues {
 public:
  explicit MissingValues(const std::vector<std::string>& declared = {}, DateOrder order = DateOrder::detect)
      : order_(order) {
    for (const std::string& spelling : declared) {
      const std::string text = folded(spelling);
      if (text.empty()) continue;
      texts_.push_back(text);
      if (const NumberText number = read_number(text); !number.readings.any()) {
        add_date(read_date(text, {order}).readings, text);
      } else if (number.unit.empty()) {
        add_number(number.readings, text);
      }
    }
  }

  [[nodiscard]] bool empty() const noexcept { return texts_.empty(); }

  [[nodiscard]] bool has_value(double value, ValueKind kind) const noexcept {
    if (kind == ValueKind::number || std::isinf(value)) return has_number(value);
    if (kind == ValueKind::float32) return std::ranges::find(floats_, value) != floats_.end();
    return kind == ValueKind::date && has_date(value);
  }

  /// Whether a folded cell is a stand-in under each reading that it has.
  [[nodiscard]] bool has_text(std::string_view text) const {
    if (std::ranges::find(texts_, text) != texts_.end()) return true;
    if (const Readings number = read_number(text).readings; number.any()) {
      return has_each(number, ValueKind::number);
    }
    return !periods_.empty() && has_each(read_date(text, {order_}).readings, ValueKind::date);
  }

  /// A quick test that clears nearly every cell of a clean file.
  [[nodiscard]] bool rules_out(std::string_view cell) const {
    Readings number;
    return read_plain_number(cell, number) && !has_number(number.first);
  }

 private:
  void add_number(const Readings& number, std::string_view text) {
    const bool two_values = !std::isnan(number.first + number.second) && number.first != number.second;
    if (two_values && text.find(',') != std::string_view::npos) return;  // 1,234
    const double value = std::isnan(number.first) ? number.second : number.first;
    numbers_.push_back(value);
    const auto narrow = static_cast<float>(value);
    if (narrow != 0 || value == 0) floats_.push_back(narrow);
  }

  void add_date(Readings date, std::string_view text) {
    if (order_ == DateOrder::day_first || std::isnan(date.second)) date.second = date.first;
    if (order_ == DateOrder::month_first || std::isnan(date.first)) date.first = date.second;
    if (date.first != date.second) return;  // no date, or 01/02/1900
    constexpr double day = 86400;
    const double start = date.first;
    if (text.find(':') != std::string_view::npos || std::fmod(start, day) != 0) {
      periods_.emplace_back(start, start);
    } else if (start == midnight(9999, 12, 31)) {
      periods_.emplace_back(start, start + day);  // its 23:59:59.999999 rounds to the next midnight
    } else {
      periods_.emplace_back(start, std::nextafter(start + day, start));
    }
  }

  [[nodiscard]] bool has_number(double value) const noexcept {
    if (std::ranges::find(numbers_, value) != numbers_.end()) return true;
    constexpr double above_yyyymmdd = 1e8;
    return !periods_.empty() && value < above_yyyymmdd && has_date(number_as_date(value));
  }

  [[nodiscard]] bool has_date(double seconds) const noexcept {
    return std::ranges::any_of(
        periods_, [=](const auto& period) { return period.first <= seconds && seconds <= period.second; });
  }

  [[nodiscard]] bool has_each(const Readings& cell, ValueKind kind) const noexcept {
    return cell.any() && (std::isnan(cell.first) || has_value(cell.first, kind)) &&
           (std::isnan(cell.second) || has_value(cell.second, kind));
  }

  DateOrder order_;
  std::vector<std::string> texts_;
  std::vector<double> numbers_;
  std::vector<double> floats_;                      // the numbers, rounded to 32 bits
  std::vector<std::pair<double, double>> periods_;  // the first and last Unix second of each date
};

}  // namespace neurosketch::detail

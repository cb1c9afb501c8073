#pragma once

// Tells a CSV column's type from its cells: it is text if most of its filled cells are.

#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>

#include "neurosketch/query/columns.hpp"
#include "neurosketch/table/cells/date_text.hpp"
#include "neurosketch/table/cells/number_text.hpp"
#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// Removes what spreadsheets put around a value to keep it as text: ="12" or '12.
inline std::string_view without_text_guard(std::string_view text) noexcept {
  if (text.size() > 2 && text.starts_with("=\"") && text.ends_with('"'))
    return text.substr(2, text.size() - 3);
  if (take_prefix(text, "'")) take_suffix(text, "'");
  return text;
}

inline bool is_nan_word(std::string_view text) noexcept { return is_listed(text, "|nan|-nan|+nan|"); }

/// 1 or 0 for a folded word that says yes or no. Only "true" and "false" make a column boolean by themselves.
inline double read_truth(std::string_view text) noexcept {
  if (is_listed(text, "|true|t|yes|y|on|wahr|ja|vrai|oui|verdadero|")) return 1;
  return is_listed(text, "|false|f|no|n|off|falsch|nein|faux|non|falso|") ? 0 : no_reading;
}

/// How many of a column's cells are of each type. NA and its like could be text or a missing number, so they
/// have no vote.
class TypeVotes {
 public:
  void add(std::string_view text, DateOrder order, std::size_t cells = 1) {
    if (Readings plain; read_plain_number(text, plain)) {
      numbers_ += cells;
      return;
    }
    const std::string lower = folded(text);
    const std::string_view value = without_text_guard(lower);
    if (is_missing_word(value) || is_nan_word(value)) return;
    if (read_number(value).readings.any()) {
      numbers_ += cells;
    } else if (read_date(value, {order}).readings.any()) {
      dates_ += cells;
    } else if (!std::isnan(read_clock(value, false).seconds)) {
      times_ += cells;
    } else if (value == "true" || value == "false") {
      booleans_ += cells;
    } else {
      words_ += cells;
    }
  }

  [[nodiscard]] std::size_t total() const noexcept { return numbers_ + dates_ + times_ + booleans_ + words_; }
  [[nodiscard]] bool mostly_text() const noexcept { return 2 * (booleans_ + words_) > total(); }

  [[nodiscard]] ColumnType type() const noexcept {
    return mostly_text() && booleans_ < total() ? ColumnType::category : type_but_for_words();
  }

  /// The type of a column that cannot be text, whose words will be refused.
  [[nodiscard]] ColumnType type_but_for_words() const noexcept {
    if (2 * booleans_ > total()) return ColumnType::boolean;
    if (dates_ > 0) return ColumnType::date;  // 20240131 is a date among others
    return times_ > 0 ? ColumnType::time_of_day : ColumnType::number;
  }

 private:
  std::size_t numbers_ = 0;
  std::size_t dates_ = 0;
  std::size_t times_ = 0;
  std::size_t booleans_ = 0;
  std::size_t words_ = 0;
};

}  // namespace neurosketch::detail

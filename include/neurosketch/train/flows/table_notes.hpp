#pragma once

// What the build of any sketch may have to say of its table.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/train/rows/histogram.hpp"

namespace neurosketch::detail {

/// The values of a column that look like stand-ins for a missing one: strays that repeat or dwarf the rest,
/// and a repeated run of nines that stands alone at either end.
inline std::vector<Bin> likely_stand_ins(const Histogram& column) {
  constexpr double lone_gap = 10;  // spans of the usual values, for a value that occurs once
  constexpr std::size_t most = 3;
  const std::vector<Bin>& bins = column.bins();
  const std::size_t count = column.value_bins();
  const auto [first, last] = column.usual_bins();
  const Range usual = column.usual_range();
  std::vector<Bin> found;
  for (std::size_t b = 0; b < count && count > 1; ++b) {
    const double value = bins[b].value;
    const bool repeats = bins[b].measure.rows > 1;
    bool likely = (b < first || b > last) &&
                  (repeats || std::max(usual.low - value, value - usual.high) > lone_gap * usual.span());
    if (b == 0 || b + 1 == count) {
      const std::string digits = number_text(std::abs(value));
      const double gap = std::abs(value - bins[b == 0 ? 1 : b - 1].value);
      likely = likely || (repeats && digits.size() >= 3 &&
                          digits.find_first_not_of("9.") == std::string::npos && gap > std::abs(value) / 10);
    }
    if (likely && bins[b].single) found.push_back(bins[b]);
  }
  std::ranges::stable_sort(found, std::greater(), [](const Bin& bin) { return bin.measure.rows; });
  found.resize(std::min(found.size(), most));
  return found;
}

inline std::string count_of(double count, const char* one, const char* many) {
  return number_text(count) + " " + (count == 1 ? one : many);
}

inline void add_stand_in_note(const std::string& name, const Histogram& column,
                              std::vector<std::string>& notes) {
  std::string values;
  for (const Bin& bin : likely_stand_ins(column))
    values.append(values.empty() ? "" : ", ") +=
        number_text(bin.value) + " (" + count_of(bin.measure.rows, "row", "rows") + ")";
  if (values.empty()) return;
  notes.push_back(
      "Column " + in_quotes(name) + " has " + values +
      ", far from its other values. If that stands for a missing value, declare it with --missing.");
}

}  // namespace neurosketch::detail

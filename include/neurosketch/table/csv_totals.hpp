#pragma once

// Refuses a CSV file that ends in a row of totals.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/csv_records.hpp"
#include "neurosketch/table/pieces.hpp"
#include "neurosketch/table/text.hpp"

namespace neurosketch::detail {

/// Whether a row's first filled cell is "Total", "North total" or the like.
inline bool has_total_label(const CsvRecords& file, const CsvRecord& row) {
  const auto first =
      std::find_if(row.cells.begin(), row.cells.end(), [](auto cell) { return !cell.empty(); });
  if (first == row.cells.end() || is_digit(first->back())) return false;
  std::string label = folded(file.text_of(*first));
  if (label.ends_with(':')) label.pop_back();
  return label.ends_with(" total") ||
         is_listed(label,
                   "|total|totals|subtotal|sum|summe|zwischensumme|gesamt|gesamtergebnis|totale|totaal|");
}

/// Notices a spreadsheet's last row of totals, which would double every sum. Its label alone could
/// be data, so a used column must also add up.
class TotalRowCheck {
 public:
  void note_row(const CsvRecords& file, const CsvRecord& row) {
    line_ = has_total_label(file, row) ? file.line() : 0;
  }

  /// Adds the rows from `first` on.
  void add(const std::vector<ReadColumn>& columns, std::size_t first) {
    sums_.resize(columns.size());
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (columns[i].type == ColumnType::category || columns[i].type == ColumnType::boolean) continue;
      Sum sum = sums_[i];
      for (std::size_t row = first; row < columns[i].values.size(); ++row) {
        if (!std::isnan(sum.latest)) sum.above += sum.latest;
        sum.latest = columns[i].values[row];
      }
      sums_[i] = sum;
    }
  }

  void refuse_total_row(const std::string& source) const {
    if (line_ == 0) return;
    for (const Sum& sum : sums_) {
      if (std::abs(sum.latest - sum.above) < tolerance * std::abs(sum.above)) {
        throw Error(source + ", line " + std::to_string(line_) +
                    ": expected a row of data, found the totals of the rows above; delete that row");
      }
    }
  }

 private:
  /// Relative. The cells are rounded for display, and the total is not their sum to the last digit.
  static constexpr double tolerance = 1e-3;

  struct Sum {
    double above = 0;
    double latest = 0;
  };

  std::vector<Sum> sums_;
  std::size_t line_ = 0;  // of the latest row, if it has such a label
};

}  // namespace neurosketch::detail

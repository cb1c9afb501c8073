#pragma once

// Looks at a CSV file's rows before they are read, as every piece of a table must have the same types.

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv/types.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

/// How far a survey looks for the cells of a column that is mostly empty. That text is held in memory.
inline constexpr std::size_t most_surveyed_bytes = std::size_t{32} << 20;

/// What some rows show of a file's used columns, and of its rows of bare delimiters.
class CsvSurvey {
 public:
  CsvSurvey(std::vector<std::size_t> positions, std::size_t width, DateOrder order)
      : positions_(std::move(positions)), columns_(positions_.size()), has_gap_(width), order_(order) {}

  /// Takes a row that is not empty, with its declared missing values cleared.
  void add(const CsvRecords& file, const Cells& row) {
    ++rows_;
    for (std::size_t i = 0; i < has_gap_.size(); ++i) {
      if (is_gap(row[i])) has_gap_[i] = true;
    }
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      if (is_gap(row[positions_[i]])) continue;
      const std::string_view cell = row[positions_[i]];
      columns_[i].votes.add(file.text_of(cell.substr(0, most_used_cell_bytes)), order_);
      columns_[i].padded = columns_[i].padded && trim_spaces(cell) != cell;
    }
  }

  [[nodiscard]] bool has_enough() const noexcept {
    return rows_ >= least_rows &&
           std::ranges::all_of(columns_, [](const Seen& seen) { return seen.votes.total() >= least_votes; });
  }

  [[nodiscard]] const TypeVotes& votes(std::size_t column) const { return columns_[column].votes; }
  /// Whether each cell has spaces around it, which are then layout and no part of a name.
  [[nodiscard]] bool padded(std::size_t column) const { return columns_[column].padded; }

  /// Whether a row of bare delimiters could be data. If some column has no other empty cell, it is spacing.
  [[nodiscard]] bool may_lack_every_cell() const {
    return has_gap_.size() == 1 || std::find(has_gap_.begin(), has_gap_.end(), false) == has_gap_.end();
  }

 private:
  /// Enough that a few stray words decide nothing, and few enough to cost a millisecond.
  static constexpr std::size_t least_rows = 4096;
  static constexpr std::size_t least_votes = 100;

  struct Seen {
    TypeVotes votes;
    bool padded = true;
  };

  std::vector<std::size_t> positions_;
  std::vector<Seen> columns_;
  std::vector<bool> has_gap_;  // for each of the file's columns
  DateOrder order_;
  std::size_t rows_ = 0;
};

}  // namespace neurosketch::detail

#pragma once

// Which of a CSV file's columns hold values and which hold words, so that a row can be tested against the
// rest.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/csv/asides.hpp"
#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv/types.hpp"

namespace neurosketch::detail {

/// A value is a number, a date or a time. `none` is an empty or missing cell, or a column of only those.
enum class CellKind { none, value, word };

class CsvShape {
 public:
  /// Empty names of a `titled` file are no columns: a border or a trailing delimiter makes them.
  CsvShape(const CsvRecords& file, const MissingValues& missing, const std::vector<std::string>& names,
           bool titled)
      : file_(&file), missing_(&missing), votes_(names.size()) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (titled && folded(names[i]).empty()) continue;
      if (named_cells_ == 0) first_column_ = i;
      named_cells_ = i + 1;
    }
  }

  [[nodiscard]] std::size_t width() const noexcept { return votes_.size(); }
  [[nodiscard]] std::size_t first_column() const noexcept { return first_column_; }
  /// Up to the last column that has a name.
  [[nodiscard]] std::size_t named_cells() const noexcept { return named_cells_; }

  void use(std::size_t column, bool always_text) {
    votes_[column].used = true;
    votes_[column].declared_text |= always_text;
  }

  void add(const Cells& row) {
    for (std::size_t i = 0; i < std::min(row.size(), votes_.size()); ++i) {
      const CellKind kind = kind_of(row[i]);
      votes_[i].values += kind == CellKind::value ? 1 : 0;
      votes_[i].words += kind == CellKind::word ? 1 : 0;
    }
  }

  [[nodiscard]] bool holds_values(std::size_t column) const {
    const Votes& votes = votes_[column];
    return !votes.declared_text && votes.values > 0 && votes.values >= votes.words;
  }

  /// Whether a word in the column would be an error.
  [[nodiscard]] bool needs_values(std::size_t column) const {
    return votes_[column].used && holds_values(column);
  }

  [[nodiscard]] std::string folded_text(std::string_view cell) const {
    return folded(file_->text_of(cell.substr(0, most_used_cell_bytes)));
  }

  [[nodiscard]] bool is_empty(std::string_view cell) const {
    return cell.empty() || (!is_digit(cell.back()) && folded(file_->text_of(cell)).empty());
  }

  [[nodiscard]] bool is_empty_from(const Cells& row, std::size_t first) const {
    for (std::size_t i = row.size(); i > first; --i) {
      if (!is_empty(row[i - 1])) return false;
    }
    return true;
  }

  [[nodiscard]] bool has_only_first(const Cells& row) const { return is_empty_from(row, first_column_ + 1); }

  [[nodiscard]] bool has_only_dashes(const Cells& row) const {
    return std::ranges::all_of(
        row, [&](std::string_view cell) { return is_empty(cell) || is_dash(folded_text(cell)); });
  }

  [[nodiscard]] CellKind kind_of(std::string_view cell) const {
    if (cell.empty()) return CellKind::none;
    const std::string text = folded_text(cell);
    TypeVotes vote;
    if (!missing_->has_text(text)) vote.add(text, DateOrder::detect);
    return vote.total() == 0 ? CellKind::none : vote.mostly_text() ? CellKind::word : CellKind::value;
  }

  /// How many cells of a `kind` the row has in columns of values, from column `first` on.
  [[nodiscard]] std::size_t among_values(const Cells& row, CellKind kind, std::size_t first = 0) const {
    std::size_t count = 0;
    for (std::size_t i = first; i < std::min(row.size(), votes_.size()); ++i)
      count += holds_values(i) && kind_of(row[i]) == kind ? 1 : 0;
    return count;
  }

  /// Whether the row has every cell, and no word among values.
  [[nodiscard]] bool accepts(const Cells& row) const {
    return row.size() >= named_cells_ && row.size() <= width() && among_values(row, CellKind::word) == 0;
  }

  /// Whether each cell is of a kind that its column has, so that none seems to have shifted.
  [[nodiscard]] bool fits(const Cells& row) const {
    for (std::size_t i = 0; i < std::min(row.size(), votes_.size()); ++i) {
      const bool only_words = votes_[i].words > 0 && votes_[i].values == 0 && !votes_[i].declared_text;
      if (!holds_values(i) && !only_words) continue;
      if (kind_of(row[i]) == (only_words ? CellKind::value : CellKind::word)) return false;
    }
    return true;
  }

  /// Whether a row gives units or types, and no value. Beside a name, a word among numbers must be a known
  /// unit, as it may be a stray word in a real row.
  [[nodiscard]] bool gives_units(const Cells& row) const {
    std::size_t words = 0;
    bool all_units = true;
    bool has_names = false;
    for (std::size_t i = 0; i < std::min(row.size(), votes_.size()); ++i) {
      const std::string text = folded_text(row[i]);
      if (text.empty() || is_dash(text)) continue;
      if (kind_of(row[i]) != CellKind::word) return false;
      if (holds_values(i)) {
        ++words;
        all_units = all_units && is_unit(text);
      } else {
        has_names = has_names || !is_unit(text);
      }
    }
    return words > 0 && (all_units || (!has_names && width() > 1));
  }

 private:
  struct Votes {
    std::size_t values = 0;
    std::size_t words = 0;
    bool used = false;
    bool declared_text = false;
  };

  const CsvRecords* file_;
  const MissingValues* missing_;
  std::vector<Votes> votes_;
  std::size_t first_column_ = 0;
  std::size_t named_cells_ = 0;
};

}  // namespace neurosketch::detail

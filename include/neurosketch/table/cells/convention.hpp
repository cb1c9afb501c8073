#pragma once

// Decides between two ways to read a column: a decimal point or comma, the day or the month first.
//
// Each cell is read both ways. One that has only one reading, such as 13/02/2024, decides for its column, and
// the cells that waited are then corrected. So a file is read once, even from a pipe.

#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/table/cells/number_text.hpp"

namespace neurosketch::detail {

/// Which of two `Readings` holds. Taken over several cells, it may be neither or both.
enum class Side : unsigned { neither, first, second, both };

constexpr Side operator|(Side a, Side b) noexcept {
  return static_cast<Side>(static_cast<unsigned>(a) | static_cast<unsigned>(b));
}

constexpr bool is_one_side(Side side) noexcept { return side == Side::first || side == Side::second; }

/// The side that a cell proves, by having no reading on the other.
inline Side side_shown(const Readings& cell) noexcept {
  if (std::isnan(cell.first) == std::isnan(cell.second)) return Side::neither;
  return std::isnan(cell.second) ? Side::first : Side::second;
}

/// A cell remembered for a message.
struct CellSeen {
  std::size_t line = 0;
  std::string text;
};

/// One column's choice between two readings. Cells such as 1,234 or 01/02/2024 wait until another
/// cell, or `settle`, makes it.
class Convention {
 public:
  /// `may_mix` accepts cells of both sides, as long as no cell depends on the choice.
  Convention(Side given, bool may_mix) : side_(given), given_(given != Side::neither), may_mix_(may_mix) {}

  [[nodiscard]] Side side() const noexcept { return side_; }
  [[nodiscard]] bool given() const noexcept { return given_; }
  [[nodiscard]] std::size_t waiting() const noexcept { return waiting_.size(); }
  /// The first cell with two readings; its line is 0 if there is none.
  [[nodiscard]] const CellSeen& first_ambiguous() const noexcept { return first_ambiguous_; }
  /// The line that showed the side; 0 if it was given or settled.
  [[nodiscard]] std::size_t shown_on() const noexcept { return shown_on_; }

  /// Appends the cell to `values`. False if it conflicts with the cells before it.
  bool append(const Readings& cell, std::string_view text, std::size_t line, std::vector<double>& values) {
    const Side shown = side_shown(cell);
    if (shown == Side::neither) {
      if (cell.first != cell.second && !note_ambiguous(cell, text, line, values.size())) return false;
      values.push_back(side_ == Side::second ? cell.second : cell.first);
      return true;
    }
    if (side_ == Side::neither) {
      settle(shown, values);
      shown_on_ = line;
    } else if (side_ != shown) {
      if (given_ || !may_mix_ || first_ambiguous_.line != 0) return false;
      side_ = Side::both;
    }
    values.push_back(shown == Side::second ? cell.second : cell.first);
    return true;
  }

  /// No row may have left `values` since a cell began to wait.
  void settle(Side side, std::vector<double>& values) {
    side_ = side;
    if (side == Side::second) {
      for (const auto& [row, value] : waiting_) values[row] = value;
    }
    waiting_.clear();
    waiting_.shrink_to_fit();
  }

 private:
  bool note_ambiguous(const Readings& cell, std::string_view text, std::size_t line, std::size_t row) {
    if (first_ambiguous_.line == 0) first_ambiguous_ = {line, std::string(text)};
    if (side_ == Side::neither) waiting_.emplace_back(row, cell.second);
    return side_ != Side::both;
  }

  Side side_;
  bool given_;
  bool may_mix_;
  std::size_t shown_on_ = 0;
  CellSeen first_ambiguous_;
  std::vector<std::pair<std::size_t, double>> waiting_;  // a row, and its second reading
};

}  // namespace neurosketch::detail

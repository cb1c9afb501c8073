#pragma once

// Notices a spreadsheet's rows of totals, which would double every sum.
//
// A label alone could be data, as Total is also an oil company. So the labelled rows must also add up: to the
// other rows, from the top or the bottom of the table, or most of them to the rows between them.

#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/csv/asides.hpp"
#include "neurosketch/table/csv/notes.hpp"
#include "neurosketch/table/pieces.hpp"

namespace neurosketch::detail {

class TotalRowCheck {
 public:
  /// The row that is about to be added at `index` of the columns.
  void note_row(std::size_t index, std::size_t line, RowLabel label) {
    if (first_line_ == 0) first_line_ = line;
    last_line_ = line;
    if (label != RowLabel::none) coming_.push_back({index, line, label});
  }

  /// Adds the rows from `first` on, whose values are final.
  void add(const std::vector<ReadColumn>& columns, std::size_t first) {
    tallies_.resize(columns.size());
    for (std::size_t c = 0; c < columns.size(); ++c) {
      if (columns[c].type != ColumnType::number && columns[c].type != ColumnType::time_of_day) continue;
      const std::vector<double>& values = columns[c].values;
      Tally& tally = tallies_[c];
      std::size_t row = first;
      const auto add_until = [&](std::size_t end) {
        Sum sum = tally.plain;
        for (; row < end; ++row) {
          if (!std::isnan(values[row])) sum = {sum.value + values[row], sum.rows + 1};
        }
        tally.plain = sum;
      };
      for (const Labelled& labelled : coming_) {
        add_until(labelled.index);
        const double value = values[row++];
        if (std::isnan(value)) continue;
        if (tally.marks.size() == most_marks) tally.marks.pop_back();
        tally.marks.push_back({labelled, value, tally.plain});
        tally.labelled += value;
      }
      add_until(values.size());
      if (values.size() == first) continue;
      if (!std::exchange(tally.started, true)) tally.first = values[first];
      tally.last = values.back();
    }
    coming_.clear();
  }

  /// Refuses the file if totals add up in a column for which `decides` holds, and notes weaker signs.
  template <class Decides>
  void finish(const std::string& source, const Decides& decides, CsvNotes& notes) const {
    std::size_t doubted = 0;
    for (std::size_t c = 0; c < tallies_.size(); ++c) {
      const Tally& tally = tallies_[c];
      const Mark* const total = find_total(tally);
      if (total != nullptr &&
          (decides(c) || (total->row.label >= RowLabel::total && closes(tally, *total)))) {
        throw Error(
            source + ", line " + std::to_string(total->row.line) +
            ": expected a row of data, found the totals of other rows; pass --totals skip to leave such rows "
            "out, or --totals keep if they are data");
      }
      if (doubted == 0 && (total != nullptr || decides(c)))
        doubted = total != nullptr ? total->row.line : doubtful_line(tally);
    }
    if (doubted == 0) return;
    notes.add(doubted, "a row that may hold the totals of others is read as data", "",
              "if it does, delete it, or label it Total and pass --totals skip; if not, pass --totals keep");
  }

 private:
  static constexpr std::size_t most_marks = 256;  // the first ones, and the last

  struct Sum {
    double value = 0;
    std::size_t rows = 0;

    Sum operator-(const Sum& other) const noexcept { return {value - other.value, rows - other.rows}; }
  };
  struct Labelled {
    std::size_t index;
    std::size_t line;
    RowLabel label;
  };
  struct Mark {
    Labelled row;
    double value;
    Sum above;  // the rows with no label
  };
  struct Tally {
    Sum plain;
    double labelled = 0;
    bool started = false;
    double first = 0;
    double last = 0;
    std::vector<Mark> marks;
  };

  /// The cells are rounded for display, so a total is not their sum to the last digit.
  static bool near(double value, double sum) noexcept { return std::abs(value - sum) < 1e-3 * std::abs(sum); }
  static bool closes(const Tally& tally, const Mark& mark) noexcept {
    return mark.above.rows == tally.plain.rows;
  }

  /// The rows with no label from a mark back to the one before, or on to the next.
  static Sum group_of(const Tally& tally, std::size_t i, bool below) {
    const std::vector<Mark>& marks = tally.marks;
    if (below) return (i + 1 < marks.size() ? marks[i + 1].above : tally.plain) - marks[i].above;
    return marks[i].above - (i > 0 ? marks[i - 1].above : Sum{});
  }

  static const Mark* find_total(const Tally& tally) {
    for (const Mark& mark : tally.marks) {
      const bool at_edge = closes(tally, mark) || (mark.above.rows == 0 && tally.plain.rows > 1);
      const double others = tally.plain.value + tally.labelled - mark.value;
      if (mark.row.label >= RowLabel::maybe_total && at_edge &&
          (near(mark.value, tally.plain.value) || near(mark.value, others)))
        return &mark;
    }
    const Mark* const closing = find_subtotal(tally, false);
    return closing != nullptr ? closing : find_subtotal(tally, true);
  }

  /// The first of several marks that add up their groups, or one that says it does.
  static const Mark* find_subtotal(const Tally& tally, bool below) {
    std::vector<const Mark*> adding_up;
    std::size_t others = 0;
    bool telling = false;  // a group of one row may be a value that every row has
    for (std::size_t i = 0; i < tally.marks.size(); ++i) {
      const Mark& mark = tally.marks[i];
      const Sum group = group_of(tally, i, below);
      if (mark.row.label < RowLabel::maybe_total || group.rows == 0) continue;
      if (!near(mark.value, group.value)) {
        ++others;
        continue;
      }
      adding_up.push_back(&mark);
      telling = telling || group.rows > 1 || mark.value != adding_up.front()->value;
    }
    if (!telling || adding_up.size() <= 2 * others) return nullptr;
    return adding_up.size() > 1 || adding_up.front()->row.label == RowLabel::subtotal ? adding_up.front()
                                                                                      : nullptr;
  }

  /// A lone total amid the rows, a last row of averages, or a first or last row that adds up whatever its
  /// label. 0 if there is none.
  [[nodiscard]] std::size_t doubtful_line(const Tally& tally) const {
    constexpr std::size_t few = 3;
    for (std::size_t i = 0; i < tally.marks.size() && tally.marks.size() <= few; ++i) {
      const Mark& mark = tally.marks[i];
      const bool average = mark.row.label == RowLabel::average;
      for (const Sum& group : {group_of(tally, i, false), group_of(tally, i, true)}) {
        const double expected = average ? group.value / static_cast<double>(group.rows) : group.value;
        if (group.rows > 1 && near(mark.value, expected) && (!average || closes(tally, mark)))
          return mark.row.line;
      }
    }
    if (tally.plain.rows <= few) return 0;
    if (near(tally.last, tally.plain.value - tally.last)) return last_line_;
    return near(tally.first, tally.plain.value - tally.first) ? first_line_ : 0;
  }

  std::vector<Labelled> coming_;
  std::vector<Tally> tallies_;
  std::size_t first_line_ = 0;
  std::size_t last_line_ = 0;
};

}  // namespace neurosketch::detail

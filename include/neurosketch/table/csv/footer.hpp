#pragma once

// Tells the remarks below a CSV file's data from a last row that lacks cells, or was cut off.

#include <algorithm>
#include <string>
#include <string_view>

#include "neurosketch/table/csv/asides.hpp"
#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv/shape.hpp"

namespace neurosketch::detail {

/// The row at the start of a file's unread text.
struct FooterCandidate {
  const CsvRecords& file;
  const CsvDialect& dialect;
  const CsvShape& shape;
  const Cells& cells;
  bool whole;   // its quotes are closed
  bool apart;   // an empty line or a total is above it
  bool padded;  // a row of one word and empty cells may be a remark, as in a table but not in a query file

  /// Whether the row and all below it are remarks.
  [[nodiscard]] bool starts_footer() const {
    if (!file.source().ended() || file.rest().size() > most_footer_bytes) return false;
    const TextLine line = first_line(file.rest());
    const std::string text = folded(file.text_of(line.text));
    return (whole && shape.accepts(cells) ? is_remark_though_valid(text) : is_remark(text, line.ended())) &&
           has_no_data(file.rest().substr(line.bytes));
  }

 private:
  [[nodiscard]] bool is_remark_though_valid(const std::string& text) const {
    if (shape.width() == 1) return text.starts_with('(') && counts_rows(text);
    if (!padded || !shape.has_only_first(cells) ||
        shape.kind_of(cells[shape.first_column()]) != CellKind::word)
      return false;
    return apart || (starts_like_footer(text) &&
                     (is_sentence(text) || text.find(':') != std::string::npos || counts_rows(text)));
  }

  /// A row that was cut off has no line end, or is too short to be a sentence.
  [[nodiscard]] bool is_remark(const std::string& text, bool ended) const {
    const bool named = starts_like_footer(text);
    if (counts_rows(text) ||
        (named && cells.size() < shape.named_cells() && text.find(':') != std::string::npos))
      return true;
    const std::size_t first = shape.first_column();
    const bool opens_with_word =
        first < cells.size() && shape.holds_values(first) && shape.kind_of(cells[first]) == CellKind::word;
    // A mark with no letter, such as ***, may stand for no value.
    const auto has_letter = [](std::string_view part) {
      return std::ranges::any_of(part, [](unsigned char c) { return c >= 'A'; });
    };
    if (opens_with_word && shape.needs_values(first) && shape.width() > 1 && has_letter(cells[first]) &&
        (named || (apart && std::ranges::none_of(cells[first], is_digit))))
      return true;
    if (whole && could_be_data(cells)) return false;
    const bool lone =
        shape.has_only_first(cells) || (dialect.delimiter() == ' ' && cells.size() != shape.width());
    const bool prose = ended && lone && (is_sentence(text) || opens_with_word);
    return named || (has_letter(text) && shape.width() > 1 && (prose || apart));
  }

  /// A full row with a value is data even if another cell is bad. Between spaces, any sentence may be full.
  [[nodiscard]] bool could_be_data(const Cells& row) const {
    if (row.size() > shape.width() + 1) return false;
    const bool full = row.size() >= shape.named_cells();
    const bool has_value = shape.among_values(row, CellKind::value) > 0;
    if (full && has_value && dialect.delimiter() != ' ') return true;
    return shape.fits(row) && (has_value || (full && !shape.has_only_first(row)));
  }

  [[nodiscard]] bool has_no_data(std::string_view rest) const {
    CsvRecord row;
    for (; !rest.empty(); rest.remove_prefix(first_line(rest).bytes)) {
      const std::string_view line = first_line(rest).text;
      const bool split = dialect.split(line, true, row) == CsvRecord::Status::whole;
      if (split && could_be_data(row.cells) && !is_rule(line) &&
          !(starts_like_footer(folded(line)) && !shape.accepts(row.cells)))
        return false;
    }
    return true;
  }
};

}  // namespace neurosketch::detail

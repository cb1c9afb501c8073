#pragma once

// Finds a CSV file's header row and its delimiter, below any titles.
//
// Each delimiter is tried on each of the first rows. The pair that shows the most of the wanted names wins.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/csv_records.hpp"
#include "neurosketch/table/text.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_title_lines = 1000;
inline constexpr std::size_t most_header_bytes = std::size_t{2} << 20;  // with the titles above it
inline constexpr int most_broken_rows = 8;  // among the titles; each may cost a pass over all the text

/// A row that may be the header, as one delimiter splits it.
struct HeaderCandidate {
  char delimiter = no_delimiter;
  std::size_t offset = 0;
  std::size_t lines_above = 0;
  std::size_t matches = 0;  // of the wanted names
  std::size_t words = 0;    // cells that are neither empty nor like a number
  std::size_t cells = 0;

  /// Names decide. A row of one word loses to a wider one, as it may be a title that repeats a name.
  [[nodiscard]] bool beats(const HeaderCandidate& other) const noexcept {
    if (matches != other.matches) return matches > other.matches;
    if (matches == 0) return std::tie(words, other.offset) > std::tie(other.words, offset);
    if ((words > 1) != (other.words > 1)) return words > 1;
    return std::tie(other.offset, cells) > std::tie(offset, other.cells);
  }
};

inline void score_header(const CsvRecords& file, const CsvRecord& row, const std::vector<std::string>& wanted,
                         HeaderCandidate& candidate) {
  std::vector<bool> found(wanted.size());
  candidate.words = 0;
  candidate.cells = row.cells.size();
  for (const std::string_view cell : row.cells) {
    const std::string name = loose_name(file.text_of(cell));
    if (!name.empty() && !is_digit(name.front()) && name.front() != '-') ++candidate.words;
    for (std::size_t i = 0; i < wanted.size(); ++i) found[i] = found[i] || wanted[i] == name;
  }
  candidate.matches = static_cast<std::size_t>(std::count(found.begin(), found.end(), true));
}

/// Skips Excel's `sep=;` line, and gives its delimiter or 0.
inline char take_sep_line(CsvRecords& file) {
  const std::string_view text = file.peek(most_header_bytes);
  CsvRecord line;
  if (CsvSplitter(no_delimiter).split(text, file.source().ended(), line) != CsvRecord::Status::whole)
    return 0;
  const std::string said = unquoted(line.cells.front());
  if (said.size() < 5 || folded(said.substr(0, 4)) != "sep=") return 0;
  if (said.find_first_not_of({said[4], ' '}, 5) != std::string::npos) return 0;
  file.skip(line.bytes, line.line_breaks);
  return said[4];
}

/// Moves `file` to the row that holds the most of `names`, and gives the delimiter that shows them.
/// With none of them, the row that looks most like a header is the one to list in the error.
inline char seek_header(CsvRecords& file, std::vector<std::string> names, char delimiter) {
  const char declared = take_sep_line(file);
  if (delimiter == 0) delimiter = declared;
  const std::string delimiters =
      delimiter != 0 ? std::string{delimiter} : std::string{no_delimiter} + ",;\t|";
  for (std::string& name : names) name = loose_name(name);

  const std::string_view all = file.peek(most_header_bytes);
  const std::string_view text = all.substr(0, most_header_bytes);
  const bool last = file.source().ended() && text.size() == all.size();
  HeaderCandidate best{.delimiter = delimiters.front()};
  CsvRecord row;
  for (const char tried : delimiters) {
    const CsvSplitter splitter(tried);
    HeaderCandidate candidate{.delimiter = tried};
    int broken_rows = 0;
    while (candidate.offset < text.size() && candidate.lines_above <= most_title_lines &&
           broken_rows < most_broken_rows) {
      if (best.matches == names.size() && best.words > 1 && candidate.offset > best.offset) break;
      const std::string_view rest = text.substr(candidate.offset);
      const CsvRecord::Status status = splitter.split(rest, last, row);
      if (status == CsvRecord::Status::whole || status == CsvRecord::Status::too_wide) {
        score_header(file, row, names, candidate);
        if (candidate.beats(best)) best = candidate;
      }
      if (status != CsvRecord::Status::whole) {  // a title may hold a lone quote
        const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
        row.bytes = end + (rest.substr(end).starts_with("\r\n") ? 2 : 1);
        row.line_breaks = 1;
        ++broken_rows;
      }
      candidate.offset += row.bytes;
      candidate.lines_above += row.line_breaks;
    }
  }
  file.skip(best.offset, best.lines_above);
  return best.delimiter;
}

/// The delimiter of a file with no header: the one that splits the most of its first rows into `columns`.
inline char detect_delimiter(CsvRecords& file, std::size_t columns, char delimiter) {
  constexpr std::size_t tried_rows = 100;
  const char declared = take_sep_line(file);
  if (delimiter != 0 || declared != 0) return delimiter != 0 ? delimiter : declared;
  if (columns == 1) return no_delimiter;
  std::pair<std::size_t, std::size_t> best;  // rows that fit, then rows that are split at all
  delimiter = ',';
  for (const char tried : {'\t', ';', '|', ','}) {  // a comma loses a tie, as it may be a decimal mark
    std::pair<std::size_t, std::size_t> score;
    std::size_t rows = 0;
    file.look_ahead(CsvSplitter(tried), most_header_bytes, [&](const CsvRecord& row) {
      const std::size_t cells = row.cells.size();
      score.first += cells == columns || (cells == columns + 1 && row.cells.back().empty()) ? 1 : 0;
      score.second += cells > 1 ? 1 : 0;
      return ++rows < tried_rows;
    });
    if (score <= best) continue;
    best = score;
    delimiter = tried;
  }
  return delimiter;
}

}  // namespace neurosketch::detail

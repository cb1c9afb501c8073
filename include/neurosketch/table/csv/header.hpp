#pragma once

// Finds a CSV file's header row and its dialect, below any titles.
//
// Each delimiter is tried on each of the first rows. The pair that shows the most of the wanted names wins.
// If it lacks some, columns that are aligned with spaces are tried too.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "neurosketch/table/cells/text.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/csv/asides.hpp"
#include "neurosketch/table/csv/records.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t most_title_lines = 1000;
inline constexpr std::size_t most_header_bytes = std::size_t{2} << 20;  // with the titles above it
/// The rows that show how a file is laid out, and what its columns hold.
inline constexpr std::size_t telling_rows = 100;

/// A row that may be the header, as one dialect splits it.
struct CsvHeader {
  CsvDialect dialect{no_delimiter};
  std::vector<std::string> names{};
  std::size_t offset = 0;
  std::size_t lines_above = 0;
  std::size_t matches = 0;  // of the wanted names
  std::size_t words = 0;    // cells that are neither empty nor like a number
  bool commented = false;
  bool has_row_names = false;

  /// Names decide. A row of one word, or a comment, loses a tie, as it may be a title that repeats a name.
  [[nodiscard]] bool beats(const CsvHeader& other) const noexcept {
    if (matches != other.matches) return matches > other.matches;
    if (matches == 0) return std::tie(words, other.offset) > std::tie(other.words, offset);
    if (commented != other.commented) return other.commented;
    if ((words > 1) != (other.words > 1)) return words > 1;
    return std::pair(other.offset, names.size()) > std::pair(offset, other.names.size());
  }
};

/// Looks at the start of a file, and reads no more of it than Excel's `sep=;` line.
class HeaderSearch {
 public:
  HeaderSearch(CsvRecords& file, const CsvFormat& format) : file_(file), quotes_(format.quotes) {
    const char declared = take_sep_line(file);
    given_ = format.delimiter != 0 ? format.delimiter : declared;
    const std::string_view all = file.peek(most_header_bytes);
    text_ = all.substr(0, most_header_bytes);
    last_ = file.source().ended() && text_.size() == all.size();
  }

  /// The row that holds the most of `names`. With none of them, the row that looks most like a header is the
  /// one to list in the error.
  CsvHeader find(const std::vector<std::string>& names) {
    for (const std::string& name : names) wanted_.push_back(loose_name(name));
    std::vector<CsvDialect> dialects = dialects_of(std::string{no_delimiter} + ",;\t|");
    if (given_ == 0 && text_.find(drawn_bar) != std::string_view::npos)
      dialects.emplace_back(CsvDialect::Cut::bars);
    best_.dialect = dialects.front();
    for (const CsvDialect& dialect : dialects) try_rows(dialect);
    if (best_.matches < wanted_.size() && given_ == 0) try_aligned_lines();
    best_.has_row_names = has_row_names(best_);
    if (best_.has_row_names) best_.names.insert(best_.names.begin(), "");
    return std::move(best_);
  }

  /// For a file with no header: the dialect that splits the most of its first rows into `columns`.
  [[nodiscard]] CsvDialect dialect_for(std::size_t columns) const {
    if (columns == 1 && given_ == 0) return CsvDialect(no_delimiter, quotes_);
    std::vector<CsvDialect> dialects =
        dialects_of("\t;|,");  // a comma loses a tie, as it may be a decimal mark
    if (given_ == 0) dialects.emplace_back(CsvDialect::Cut::blanks);
    std::pair<std::size_t, std::size_t> best;  // rows that fit, then rows that are split at all
    std::size_t chosen = 0;
    for (std::size_t i = 0; i < dialects.size(); ++i) {
      std::pair<std::size_t, std::size_t> score;
      first_rows(dialects[i], text_, [&](const CsvRecord& row) {
        const std::size_t cells = row.cells.size();
        score.first += cells == columns || (cells == columns + 1 && row.cells.back().empty()) ? 1 : 0;
        score.second += cells > 1 ? 1 : 0;
      });
      if (score <= best || (!dialects[i].shows_gaps() && best.second > 0 && 2 * best.second >= score.first))
        continue;
      best = score;
      chosen = i;
    }
    return dialects[chosen];
  }

 private:
  /// Skips that line, and gives its delimiter or 0.
  static char take_sep_line(CsvRecords& file) {
    const TextLine line = first_line(file.peek(most_header_bytes));
    const std::string said = unquoted(line.text);
    if (said.size() < 5 || folded(said.substr(0, 4)) != "sep=") return 0;
    if (said.find_first_not_of({said[4], ' '}, 5) != std::string::npos) return 0;
    file.skip(line.bytes, 1);
    return said[4];
  }

  [[nodiscard]] std::vector<CsvDialect> dialects_of(const std::string& delimiters) const {
    std::vector<CsvDialect> dialects;
    for (const char delimiter : given_ != 0 ? std::string{given_} : delimiters)
      dialects.emplace_back(delimiter, quotes_);
    return dialects;
  }

  /// Whether a line says nothing of how the rows are laid out.
  static bool is_aside(std::string_view line) {
    line = trim_spaces(line);
    return line.empty() || comment_mark_size(line) > 0 || is_rule(line) || starts_like_footer(folded(line));
  }

  template <class Use>
  void first_rows(const CsvDialect& dialect, std::string_view text, const Use& use) const {
    std::size_t rows = 0;
    dialect.for_each_row(text, last_, [&](const CsvRecord& row, std::string_view source) {
      if (row.cells.empty() || is_aside(first_line(source).text)) return true;
      use(row);
      return ++rows < telling_rows;
    });
  }

  /// NumPy writes its header as a comment, so a mark before the first name is dropped if that name is wanted.
  void score(const Cells& cells, CsvHeader& header) const {
    header.names.clear();
    header.words = 0;
    std::set<std::string> seen;
    for (const std::string_view cell : cells) {
      const std::string name = loose_name(header.names.emplace_back(file_.text_of(cell)));
      if (!name.empty() && !is_digit(name.front()) && name.front() != '-') ++header.words;
      seen.insert(name);
    }
    const std::size_t mark = cells.empty() ? 0 : comment_mark_size(header.names.front());
    header.commented = mark > 0;
    if (header.commented && std::ranges::count(wanted_, loose_name(header.names.front())) == 0) {
      const std::string bare(trim_spaces(std::string_view(header.names.front()).substr(mark)));
      if (std::ranges::count(wanted_, loose_name(bare)) > 0 && seen.insert(loose_name(bare)).second)
        header.names.front() = bare;
    }
    header.matches = static_cast<std::size_t>(
        std::ranges::count_if(wanted_, [&](const std::string& name) { return seen.contains(name); }));
  }

  void try_rows(const CsvDialect& dialect) {
    CsvHeader candidate{dialect};
    dialect.for_each_row(text_, last_, [&](const CsvRecord& row, std::string_view /*source*/) {
      const bool settled =
          best_.matches == wanted_.size() && best_.words > 1 && (!best_.commented || wanted_.empty());
      if (candidate.lines_above > most_title_lines || (settled && candidate.offset > best_.offset))
        return false;
      score(row.cells, candidate);
      const bool filled =
          std::ranges::any_of(candidate.names, [](const std::string& name) { return !folded(name).empty(); });
      if (filled && (best_.names.empty() || candidate.beats(best_))) best_ = candidate;
      candidate.offset += row.bytes;
      candidate.lines_above += row.line_breaks;
      return true;
    });
  }

  /// A title may hold the names too, so a line just below that holds as many takes its place.
  void try_aligned_lines() {
    constexpr std::size_t just_below = 3;
    int tries_left = 8;  // each costs a pass over all the text
    std::string_view chosen;
    TextLine line{};
    for (std::size_t offset = 0, number = 0;
         offset < text_.size() && number <= most_title_lines && tries_left > 0;
         offset += line.bytes, ++number) {
      line = first_line(text_.substr(offset));
      if (line.text.find_first_of(",;|\t") != std::string_view::npos || line.text == chosen) continue;
      const std::size_t needed =
          best_.matches + (!chosen.empty() && number <= best_.lines_above + just_below ? 0 : 1);
      const std::string loose = loose_name(file_.text_of(line.text.substr(0, most_footer_bytes)));
      const auto held = std::ranges::count_if(
          wanted_, [&](const std::string& name) { return loose.find(name) != std::string::npos; });
      if (static_cast<std::size_t>(held) < needed) continue;
      tries_left -= is_aside(line.text) && number < most_title_lines / 10 ? 0 : 1;
      std::optional<CsvHeader> found = aligned_header(line.text, offset, needed);
      if (!found) continue;
      best_ = std::move(*found);
      best_.lines_above = number;
      chosen = line.text;
    }
  }

  /// Words are cells if each row has as many as the header, or one more that is its name. Padding suggests
  /// gutters.
  [[nodiscard]] std::optional<CsvHeader> aligned_header(std::string_view line, std::size_t offset,
                                                        std::size_t needed) const {
    std::string title(line);
    const std::size_t mark = comment_mark_size(title);
    title.replace(0, mark, mark, ' ');
    const std::string_view below = rows_below(offset);
    const auto header_of = [&](CsvDialect dialect) {
      CsvHeader header{.dialect = std::move(dialect), .offset = offset};
      CsvRecord row;
      header.dialect.split(title, true, row);
      score(row.cells, header);
      return header;
    };
    const auto fitting_share = [&](const CsvHeader& header) {
      double rows = 0;
      double fitting = 0;
      first_rows(header.dialect, below, [&](const CsvRecord& row) {
        ++rows;
        fitting += row.cells.size() == header.names.size() ? 1 : 0;
      });
      return header.matches < needed ? 0 : rows == 0 ? 1 : fitting / rows;
    };
    CsvHeader words = header_of(CsvDialect(CsvDialect::Cut::blanks));
    if (fitting_share(words) == 1) return words;
    const bool padded =
        first_line(below).text.find("  ") != std::string_view::npos || title.find("  ") != std::string::npos;
    const bool named_rows = words.matches >= needed && has_row_names(words);
    if (named_rows && (!padded || title.starts_with('"'))) return words;
    if (title.find("  ") == std::string::npos) {  // one space may be the delimiter, and two an empty cell
      CsvHeader spaced = header_of(CsvDialect(' ', quotes_));
      if (fitting_share(spaced) == 1) return spaced;
    }
    Cells lines = {title};
    for (std::string_view rest = below; !rest.empty(); rest.remove_prefix(first_line(rest).bytes)) {
      const std::string_view next = first_line(rest).text;
      if (!is_aside(next) || (is_rule(next) && trim_spaces(next).find(' ') != std::string_view::npos))
        lines.push_back(next);
    }
    if (std::vector<Gutter> gutters = find_gutters(lines); !gutters.empty()) {
      CsvHeader aligned = header_of(CsvDialect(CsvDialect::Cut::blanks, std::move(gutters)));
      if (aligned.matches >= needed) return aligned;
    }
    if (named_rows || fitting_share(words) >= 0.5) return words;
    return std::nullopt;
  }

  [[nodiscard]] std::string_view rows_below(std::size_t offset) const {
    return text_.substr(offset + first_line(text_.substr(offset)).bytes);
  }

  /// R starts each row with its name, and gives that column no title. Between commas, a row that is too long
  /// may instead hold a decimal comma, so the names must then have R's quotes.
  [[nodiscard]] bool has_row_names(const CsvHeader& header) const {
    std::set<std::string> names;
    bool named = true;
    bool ends_filled = false;
    first_rows(header.dialect, rows_below(header.offset), [&](const CsvRecord& row) {
      const std::string_view name = row.cells.front();
      const bool quoted = name.starts_with('"') && text_[header.offset] == '"';
      const bool numbered = !header.dialect.shows_gaps() && std::ranges::all_of(name, is_digit);
      named = named && row.cells.size() == header.names.size() + 1 && names.emplace(name).second &&
              (quoted || numbered || header.dialect.delimiter() == '\t');
      ends_filled = ends_filled || !folded(unquoted(row.cells.back())).empty();
    });
    return named && ends_filled;
  }

  const CsvRecords& file_;
  bool quotes_;
  char given_;  // the delimiter, or 0
  std::string_view text_;
  bool last_;
  std::vector<std::string> wanted_;
  CsvHeader best_;
};

}  // namespace neurosketch::detail

#pragma once

// Splits the lines of a table that was printed for people: with spaces, or with drawn bars, between its
// cells.
//
// If no cell is empty or holds a space, each word is a cell. Otherwise the columns are told by their gutters,
// the places that are blank in every line.

#include <algorithm>
#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

using Cells = std::vector<std::string_view>;

inline constexpr std::string_view drawn_bar = "\xE2\x94\x82";

inline void split_at_bars(std::string_view line, Cells& cells) {
  for (std::size_t at = 0; (at = line.find(drawn_bar)) != std::string_view::npos;) {
    cells.push_back(trim_spaces(line.substr(0, at)));
    line.remove_prefix(at + drawn_bar.size());
  }
  cells.push_back(trim_spaces(line));
}

/// Quotes keep words together, and so do the brackets around a web server's time.
inline void split_at_blanks(std::string_view line, Cells& cells) {
  constexpr std::string_view blanks = " \t";
  for (std::size_t start = 0; (start = line.find_first_not_of(blanks)) != std::string_view::npos;) {
    line.remove_prefix(start);
    std::size_t inner = 0;
    if (line.front() == '"' || line.front() == '[') {
      const char closing = line.front() == '"' ? '"' : ']';
      for (inner = 1; inner < line.size() && line[inner] != closing; ++inner) {
        const std::string_view rest = line.substr(inner);
        if (rest.starts_with("\\\"") || rest.starts_with("\\\\")) ++inner;
      }
    }
    cells.push_back(line.substr(0, line.find_first_of(blanks, inner)));
    line.remove_prefix(cells.back().size());
  }
}

/// From the first character of a blank strip to one past its last.
struct Gutter {
  std::size_t first;
  std::size_t end;
};

/// The byte at which each character starts.
inline std::vector<std::size_t> character_offsets(std::string_view line) {
  std::vector<std::size_t> offsets;
  for (std::string_view rest = line; !rest.empty(); take_utf8(rest))
    offsets.push_back(line.size() - rest.size());
  return offsets;
}

/// A cell may reach into a gutter. False, with no cells, unless that leaves one run of blanks to cut at.
inline bool split_at_gutters(std::string_view line, std::span<const Gutter> gutters, Cells& cells) {
  const std::vector<std::size_t> offsets = character_offsets(line);
  std::size_t start = 0;
  for (const Gutter& gutter : gutters) {
    if (gutter.end >= offsets.size()) break;
    const std::string_view strip =
        line.substr(offsets[gutter.first], offsets[gutter.end] - offsets[gutter.first]);
    const std::size_t blank = strip.find(' ');
    if (blank == std::string_view::npos || strip.find_first_not_of(' ', blank) < strip.rfind(' ')) {
      cells.clear();
      return false;
    }
    cells.push_back(trim_spaces(line.substr(start, offsets[gutter.first] + blank - start)));
    start = offsets[gutter.first] + blank;
  }
  cells.push_back(trim_spaces(line.substr(start)));
  return true;
}

/// Characters side by side that some line fills.
struct Strip {
  std::size_t first = 0;
  std::size_t end = 0;
  bool titled = false;
  bool filled = false;  // below the header
  bool wordy = false;   // with more than numbers
};

inline std::vector<Strip> find_strips(std::span<const std::string_view> lines) {
  std::vector<Strip> places;
  for (const std::string_view& line : lines) {
    const std::vector<std::size_t> offsets = character_offsets(line);
    places.resize(std::max(places.size(), offsets.size()));
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      const char c = line[offsets[i]];
      if (c == ' ') continue;
      if (&line == lines.data()) {
        places[i].titled = true;
      } else {
        places[i].filled = true;
        const bool sign = c == '-' && (i == 0 || line[offsets[i] - 1] == ' ');
        places[i].wordy |= !is_digit(c) && c != '.' && !sign;
      }
    }
  }
  std::vector<Strip> strips;
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (!places[i].titled && !places[i].filled) continue;
    if (strips.empty() || strips.back().end != i) strips.push_back({.first = i});
    Strip& strip = strips.back();
    strip = {strip.first, i + 1, strip.titled || places[i].titled, strip.filled || places[i].filled,
             strip.wordy || places[i].wordy};
  }
  return strips;
}

/// The gutters of a header and its rows. A strip with no title, or a word of a title with nothing below it,
/// belongs to its nearer neighbour. Only the first columns may have no title: R and pandas name rows there.
inline std::vector<Gutter> find_gutters(std::span<const std::string_view> lines) {
  const std::vector<Strip> strips = find_strips(lines);
  std::vector<Gutter> gutters;
  bool past_row_names = false;
  // How far apart a strip and the next are. On a tie, words are likelier to belong together than numbers.
  const auto distance = [&](std::size_t left) {
    if (left >= strips.size() - 1) return std::string_view::npos;
    return 2 * (strips[left + 1].first - strips[left].end) -
           (strips[left].wordy && strips[left + 1].wordy ? 1 : 0);
  };
  for (std::size_t i = 0; i + 1 < strips.size(); ++i) {
    const auto leans = [&](const Strip& strip) {
      return !strip.titled || (!strip.filled && distance(i) <= 2);
    };
    past_row_names = past_row_names || strips[i].titled;
    const bool joined = !past_row_names ? distance(i) == 1
                                        : (leans(strips[i]) && distance(i) < distance(i - 1)) ||
                                              (leans(strips[i + 1]) && distance(i) <= distance(i + 1));
    if (!joined) gutters.push_back({strips[i].end, strips[i + 1].first});
  }
  return gutters;
}

}  // namespace neurosketch::detail

#pragma once

// Collects what a reader skipped or doubts, so that each kind is told once.

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/table/cells/text.hpp"

namespace neurosketch::detail {

class CsvNotes {
 public:
  /// `found` is the text on the line, and `advice` says how to have it read otherwise.
  void add(std::size_t line, std::string_view what, std::string_view found, std::string_view advice = {}) {
    const auto known = std::ranges::find(notes_, what, &Note::what);
    if (known != notes_.end()) {
      ++known->more;
      return;
    }
    notes_.push_back({line, std::string(what), found.empty() ? "" : ", " + excerpt_in_quotes(found),
                      advice.empty() ? "" : "; " + std::string(advice)});
  }

  [[nodiscard]] std::vector<std::string> lines(const std::string& source) const {
    std::vector<std::string> all;
    all.reserve(notes_.size());
    for (const Note& note : notes_) {
      all.push_back(source + ", line " + std::to_string(note.line) + ": " + note.what + note.found +
                    (note.more == 0 ? "" : " (and " + std::to_string(note.more) + " more)") + note.advice);
    }
    return all;
  }

 private:
  struct Note {
    std::size_t line;
    std::string what;
    std::string found;
    std::string advice;
    std::size_t more = 0;
  };

  std::vector<Note> notes_;
};

}  // namespace neurosketch::detail

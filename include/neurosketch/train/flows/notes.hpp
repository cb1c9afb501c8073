#pragma once

// The sentences in a report: what the user should know of the table, the log and the intervals.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/flows/table_notes.hpp"

namespace neurosketch::detail {

inline void add_missing_notes(const Summary& table, std::vector<std::string>& notes) {
  const TableOrigin& origin = table.origin;
  const auto add = [&](std::size_t rows, const std::string& rest) {
    if (rows != 0) notes.push_back(count_of(static_cast<double>(rows), "row lacks ", "rows lack ") + rest);
  };
  if (const std::size_t dropped = table.dropped - origin.without_coordinate - origin.without_measure;
      dropped != 0)
    notes.push_back(dropped_note(dropped));
  add(origin.without_coordinate, "a coordinate. No query matches such a row.");
  add(origin.without_measure,
      "the measure " + in_quotes(table.names.back()) + ". Such a row is skipped, as in SQL.");
  for (std::size_t c = 0; c + 1 < table.columns.size(); ++c) {
    add(static_cast<std::size_t>(table.columns[c].missing_rows()),
        in_quotes(table.names[c]) + ". Such a row counts only when a query leaves that column open.");
  }
}

inline void add_table_notes(const Summary& table, std::vector<std::string>& notes) {
  add_missing_notes(table, notes);
  for (std::size_t c = 0; c < table.columns.size(); ++c)
    add_stand_in_note(table.names[c], table.columns[c], notes);
}

inline std::vector<std::string> notes_on(const Model& model, const BuildInputs& inputs,
                                         const Report& report) {
  // With fewer distinct queries, the tenth that is held out measures coverage to worse than 1%.
  constexpr std::size_t thin_log = 5000;
  std::vector<std::string> notes;
  if (inputs.summary) {
    add_table_notes(*inputs.summary, notes);
  } else {
    notes.emplace_back(
        "Trained from answers alone, so without the encoders that need the table: ranks, prefix tables and "
        "grids. "
        "No answer is exact, and none is kept within the measure's range.");
  }
  if (const std::size_t apart = model.header().apart_rows; apart != 0) {
    notes.push_back(apart_note(apart));
  }
  if (inputs.logged_queries != 0 && inputs.distinct_logged < thin_log) {
    const bool varied = std::ranges::count(inputs.calibration.kinds, QueryKind::logged) <
                        std::ssize(inputs.calibration.kinds);
    notes.push_back("The log is thin: " + std::to_string(inputs.distinct_logged) + " distinct queries of " +
                    std::to_string(inputs.logged_queries) +
                    (varied ? ", filled out with variations of them" : "") + ". This report rests on " +
                    std::to_string(inputs.test.size()) + " of them.");
  }
  if (std::isnan(report.error)) notes.emplace_back("No test query has an answer, so the error is unknown.");
  if (model.header().factor[0] < 0 && !(report.exact_share == 1))
    notes.emplace_back(
        "Too few queries to calibrate: an interval that is not exact spans all possible answers.");
  return notes;
}

}  // namespace neurosketch::detail

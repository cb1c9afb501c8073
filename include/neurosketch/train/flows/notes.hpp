#pragma once

// The sentences in a report: what the user should know of the table, the log and the intervals.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/train/flows/build_inputs.hpp"
#include "neurosketch/train/rows/histogram.hpp"

namespace neurosketch::detail {

/// The values of a column that look like stand-ins for a missing one: strays that repeat or dwarf the rest,
/// and a repeated run of nines that stands alone at either end.
inline std::vector<Bin> likely_stand_ins(const Histogram& column) {
  constexpr double lone_gap = 10;  // spans of the usual values, for a value that occurs once
  constexpr std::size_t most = 3;
  const std::vector<Bin>& bins = column.bins();
  const std::size_t count = column.value_bins();
  const auto [first, last] = column.usual_bins();
  const Range usual = column.usual_range();
  std::vector<Bin> found;
  for (std::size_t b = 0; b < count && count > 1; ++b) {
    const double value = bins[b].value;
    const bool repeats = bins[b].measure.rows > 1;
    bool likely = (b < first || b > last) &&
                  (repeats || std::max(usual.low - value, value - usual.high) > lone_gap * usual.span());
    if (b == 0 || b + 1 == count) {
      const std::string digits = number_text(std::abs(value));
      const double gap = std::abs(value - bins[b == 0 ? 1 : b - 1].value);
      likely = likely || (repeats && digits.size() >= 3 &&
                          digits.find_first_not_of("9.") == std::string::npos && gap > std::abs(value) / 10);
    }
    if (likely && bins[b].single) found.push_back(bins[b]);
  }
  std::ranges::stable_sort(found, std::greater(), [](const Bin& bin) { return bin.measure.rows; });
  found.resize(std::min(found.size(), most));
  return found;
}

inline std::string count_of(double count, const char* one, const char* many) {
  return number_text(count) + " " + (count == 1 ? one : many);
}

inline void add_stand_in_note(const std::string& name, const Histogram& column,
                              std::vector<std::string>& notes) {
  std::string values;
  for (const Bin& bin : likely_stand_ins(column))
    values.append(values.empty() ? "" : ", ") +=
        number_text(bin.value) + " (" + count_of(bin.measure.rows, "row", "rows") + ")";
  if (values.empty()) return;
  notes.push_back(
      "Column " + in_quotes(name) + " has " + values +
      ", far from its other values. If that stands for a missing value, declare it with --missing.");
}

inline void add_missing_notes(const Summary& table, std::vector<std::string>& notes) {
  const TableOrigin& origin = table.origin;
  const auto add = [&](std::size_t rows, const std::string& rest) {
    if (rows != 0) notes.push_back(count_of(static_cast<double>(rows), "row lacks ", "rows lack ") + rest);
  };
  add(table.dropped - origin.without_coordinate - origin.without_measure,
      "a used cell. Such a row is dropped, even for a query that leaves that column open.");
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
  for (std::size_t c = 0; c < table.columns.size(); ++c) {
    if (!table.is_category(c)) add_stand_in_note(table.names[c], table.columns[c], notes);
  }
}

inline std::vector<std::string> names_of(const Summary& table, std::uint32_t columns) {
  std::vector<std::string> names;
  for_each_column(columns, [&](std::size_t c) { names.push_back(table.names[c]); });
  return names;
}

inline void add_filter_notes(const Model& model, const BuildInputs& inputs, std::vector<std::string>& notes) {
  const Summary& table = inputs.table();
  for (std::size_t c = 0; c < table.categories.size(); ++c) {
    const std::size_t all = table.categories[c].size();
    const std::size_t unnamed = peek<FilterAxis>(model.data() + axis_at(c)).unnamed;
    if (unnamed == 0) continue;
    notes.push_back("Column " + in_quotes(table.names[c]) + " has " + std::to_string(all) +
                    " categories, and the sketch names the " + std::to_string(all - unnamed) +
                    " largest. The others are estimated alike, and make one group. More bytes name more.");
  }
  const std::vector<std::vector<std::string>> ties = tie_names(model);
  for (std::size_t t = 0; t < ties.size(); ++t) {
    const bool alone = ties[t].size() == 1;
    notes.push_back((alone ? "The time " + list_columns(ties[t]) + " has "
                           : "The columns " + list_columns(ties[t]) + " are tied, and have ") +
                    count_of(tie_at(model.data(), t).cells, "cell", "cells") + " with exact totals.");
  }
  for (const CountedTie& tie : inputs.survey.ties) {
    bool kept = false;
    for (std::size_t t = 0; t < ties.size(); ++t)
      kept |= (tie.columns & ~tie_at(model.data(), t).columns) == 0;
    if (!kept)
      notes.push_back("There is no room for cells of " + list_columns(names_of(table, tie.columns)) +
                      ", so values of them that never meet may be given rows. More bytes may make room.");
  }
  if (model.filter_header().whole != 0)
    notes.emplace_back("The table is so small that the sketch holds its rows, and every answer is exact.");
  if (inputs.logged_queries != 0) {
    notes.push_back("The log has " + std::to_string(inputs.distinct_logged) + " distinct filters of " +
                    std::to_string(inputs.logged_queries) +
                    ". The sketch is trained, calibrated and tested on generated ones too.");
  }
}

/// A box has no cells. Its grids know two columns together, but its mixture does not.
inline void add_box_ties(const Model& model, const Summary& table, std::vector<std::string>& notes) {
  if (!model.function.signature.is_box() || table.categories.size() <= 2) return;
  for (const FoundTie& tie : TieFinder(table).find({})) {
    const std::vector<std::string> names = names_of(table, tie.columns);
    if (names.size() > 1)
      notes.push_back("The columns " + list_columns(names) +
                      " are tied, and a box may give rows to values of them that never meet. "
                      "With --predicate filter they get cells with exact totals.");
  }
}

/// Where a row sample has clearly less error, and where many groups are phantoms.
inline std::vector<std::string> warnings_on(const Report& report) {
  constexpr std::size_t enough = 50;  // queries, to tell
  constexpr double many_phantoms = 0.25;
  const auto percent = [](double share) { return number_text(std::round(share * 1e4) / 100) + "%"; };
  std::vector<std::string> warnings;
  const auto loses = [&](const Report::Size& size, const std::string& where) {
    const bool lost = size.queries >= enough && size.error > 1.1 * size.sample_error + 1e-4;
    const bool whole = report.sample_rows >= report.rows;
    if (lost)
      warnings.push_back("Do not use this sketch" + where + ": it is off by " + percent(size.error) +
                         ", and " +
                         (whole ? "the whole table would fit the same bytes."
                                : "a row sample of the same bytes by " + percent(size.sample_error) + "."));
    return lost;
  };
  if (!loses(report.all_sizes, " for accuracy")) {
    for (const Report::Size& size : report.sizes)
      loses(size, " for answers of about " + number_text(3 * size.least_rows) + " rows");
  }
  if (report.phantoms > many_phantoms)
    warnings.push_back("Do not take a listed group as a sign of rows: " + percent(report.phantoms) +
                       " of them have none.");
  return warnings;
}

inline std::vector<std::string> notes_on(const Model& model, const BuildInputs& inputs,
                                         const Report& report) {
  // With fewer distinct queries, the tenth that is held out measures coverage to worse than 1%.
  constexpr std::size_t thin_log = 5000;
  std::vector<std::string> notes;
  if (inputs.summary) {
    add_table_notes(*inputs.summary, notes);
    if (!model.function.is_filter()) add_box_ties(model, *inputs.summary, notes);
  } else {
    notes.emplace_back(
        "Trained from answers alone, so without the encoders that need the table: ranks, prefix tables and "
        "grids. "
        "No answer is exact, and none is kept within the measure's range.");
  }
  const bool filter = model.function.is_filter();
  std::size_t apart = filter ? 0 : model.header().apart_rows;
  for (std::size_t m = 0; filter && m < model.function.measure_count(); ++m)
    apart += view<FilterHeader>(block_of(model.data(), m)).kept_rows;
  if (apart != 0 && report.encoder != "rows") {
    notes.push_back("The sketch keeps " + count_of(static_cast<double>(apart), "row", "rows") +
                    " with an extreme measure apart. Answers include them; the errors in this report leave "
                    "out the queries that do.");
  }
  if (filter) {
    add_filter_notes(model, inputs, notes);
  } else if (inputs.logged_queries != 0 && inputs.distinct_logged < thin_log) {
    const bool varied = std::ranges::count(inputs.calibration.kinds, QueryKind::logged) <
                        std::ssize(inputs.calibration.kinds);
    notes.push_back("The log is thin: " + std::to_string(inputs.distinct_logged) + " distinct queries of " +
                    std::to_string(inputs.logged_queries) +
                    (varied ? ", filled out with variations of them" : "") + ". This report rests on " +
                    std::to_string(inputs.test.size()) + " of them.");
  }
  if (std::isnan(report.error)) notes.emplace_back("No test query has an answer, so the error is unknown.");
  if (peek<float>(model.data() + Head(model, 0).factors_at[single]) < 0 && report.encoder != "rows" &&
      !(report.exact_share == 1))
    notes.emplace_back(
        "Too few queries to calibrate: an interval that is not exact spans all possible answers.");
  return notes;
}

/// Fills in all of a report that is neither measured on test queries nor known only to its sketch or device.
inline void describe_build(const Model& model, const BuildInputs& inputs, Report& report) {
  const bool whole = model.function.is_filter() && model.filter_header().whole != 0;
  report.encoder = model.function.is_filter() ? "mixture" : encoder_name(model.header().encoder);
  if (whole) report.encoder = "rows";
  if (inputs.summary) {
    report.rows = static_cast<std::size_t>(model.rows());
    report.rows_dropped =
        inputs.summary->dropped + static_cast<std::size_t>(inputs.summary->rows()) - report.rows;
  }
  report.training_queries = whole ? 0 : inputs.training_queries();
  report.engine = inputs.engine();
  report.bytes = model.file_bytes();
  report.notes = notes_on(model, inputs, report);
  report.warnings = warnings_on(report);
}

}  // namespace neurosketch::detail

#include "sql_results.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <neurosketch/sql/literals.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "console.hpp"

namespace cli {
namespace {

using ns::detail::other_categories_key;

/// A user's text as a CSV cell. An apostrophe goes before what a spreadsheet would run as a formula, or a
/// reader take for the other categories. So that it can be taken off again, it also goes before the guarded
/// forms.
std::string text_cell(std::string_view text) {
  const std::string_view bare = text.substr(std::min(text.find_first_not_of('\''), text.size()));
  std::string guarded = bare.find_first_of("=+-@\t\r") == 0 || bare == other_categories_key ? "'" : "";
  for (const char letter : text) guarded.append(letter == '"' ? 2 : 1, letter);
  // A spreadsheet may split at a semicolon or a tab, and would then start a cell in the middle of the text.
  const bool plain = !text.empty() && text.find_first_of(",;\t\"\r\n") == std::string_view::npos;
  return plain ? guarded : '"' + guarded + '"';
}

std::string key_cell(ns::ColumnType type, const ns::sql::Key& key) {
  if (key.kind == ns::sql::Key::Kind::null) return "";
  if (key.kind == ns::sql::Key::Kind::other_categories) return std::string(other_categories_key);
  return type == ns::ColumnType::category ? text_cell(key.text) : key.text;
}

std::string bound_text(ns::ColumnType type, double bound) {
  if (std::isnan(bound)) return "";
  return ns::detail::sql::key_text(type, bound);
}

/// To the second digit of the interval's width, and never past the sixth of the value.
std::string shown_number(double number, const ns::Estimate& estimate) {
  const double size = std::abs(estimate.value);
  const double width = estimate.high - estimate.low;
  const double unit = std::max(std::isfinite(width) ? width / 10 : size / 100, size / 1e5);
  if (!(std::abs(number) < 1e15) || !(unit > 1e-15)) return full(number);
  char text[64];
  const bool whole = width == 0 && number == std::floor(number);
  std::snprintf(text, sizeof text, "%.*f",
                whole ? 0 : std::max(0, -static_cast<int>(std::floor(std::log10(unit)))), number);
  return text;
}

/// A value and, beside one that is an estimate, what else is to be said of it.
std::vector<std::string> pretty_cells(const ns::sql::ResultColumn& column, std::size_t row) {
  const ns::sql::Key& key = column.values[row];
  std::string value = key.kind == ns::sql::Key::Kind::value  ? one_line(key.text)
                      : key.kind == ns::sql::Key::Kind::null ? "NULL"
                                                             : std::string(other_categories_key);
  if (!column.has_aggregate) return {value, ""};
  const ns::Estimate& estimate = column.estimates[row];
  const auto shown = [&](double number) {
    return column.type == ns::ColumnType::number ? shown_number(number, estimate)
                                                 : bound_text(column.type, number);
  };
  if (column.type == ns::ColumnType::number && !std::isnan(estimate.value)) value = shown(estimate.value);
  std::vector<std::string> notes;
  if (estimate.low < estimate.high) notes.push_back(shown(estimate.low) + " to " + shown(estimate.high));
  if (estimate.status != ns::Status::ok && (!notes.empty() || estimate.status != ns::Status::probably_empty))
    notes.emplace_back(to_string(estimate.status));
  return {value, notes.empty() ? "" : " (" + joined_by(", ", notes) + ")"};
}

/// Pads all to the longest, in characters.
void align(std::vector<std::string>& cells, bool to_right) {
  const auto length = [](const std::string& text) {
    return static_cast<std::size_t>(
        std::ranges::count_if(text, [](unsigned char byte) { return (byte & 0xC0U) != 0x80; }));
  };
  std::size_t width = 0;
  for (const std::string& each : cells) width = std::max(width, length(each));
  for (std::string& each : cells) each.insert(to_right ? 0 : each.size(), width - length(each), ' ');
}

}  // namespace

std::string long_lines(std::size_t statement, const ns::sql::Result& result) {
  if (result.key_types.size() > 2 || result.aggregates.empty()) {
    throw ns::Error("statement " + std::to_string(statement) + " has " +
                    (result.aggregates.empty() ? "no aggregate" : "more than two keys") +
                    ", so only --wide or --pretty shows it");
  }
  std::string text;
  for (const ns::sql::Row& row : result.rows) {
    std::string start = std::to_string(statement) + ',';
    for (std::size_t k = 0; k < 2; ++k)
      start += (k < row.keys.size() ? key_cell(result.key_types[k], row.keys[k]) : "") + ',';
    for (std::size_t i = 0; i < row.estimates.size(); ++i)
      text += start + text_cell(result.aggregates[i]) + ',' + estimate_line(row.estimates[i]);
  }
  return text;
}

std::string wide_lines(const ns::sql::WideResult& result) {
  std::vector<std::string> cells;
  for (const ns::sql::ResultColumn& column : result) cells.push_back(text_cell(column.name));
  for (const ns::sql::ResultColumn& column : result) {
    if (!column.has_aggregate) continue;
    for (const char* const suffix : {"_low", "_high", "_status"})
      cells.push_back(text_cell(column.name + suffix));
  }
  std::string text = joined_by(",", cells) + '\n';
  for (std::size_t row = 0; row < result.front().values.size(); ++row) {
    cells.clear();
    for (const ns::sql::ResultColumn& column : result)
      cells.push_back(key_cell(column.type, column.values[row]));
    for (const ns::sql::ResultColumn& column : result) {
      if (!column.has_aggregate) continue;
      const auto [value, low, high, status] = column.estimates[row];
      cells.insert(cells.end(), {bound_text(column.type, low), bound_text(column.type, high),
                                 std::string(to_string(status))});
    }
    // An empty line parts two results, so a lone NULL is in quotes.
    text += (cells.size() == 1 && cells[0].empty() ? "\"\"" : joined_by(",", cells)) + '\n';
  }
  return text;
}

std::string pretty_lines(const ns::sql::WideResult& result) {
  std::vector<std::string> lines(1 + result.front().values.size());
  for (const ns::sql::ResultColumn& column : result) {
    std::vector<std::string> values = {one_line(column.name)};
    std::vector<std::string> notes = {""};
    for (std::size_t row = 0; row < column.values.size(); ++row) {
      const std::vector<std::string> both = pretty_cells(column, row);
      values.push_back(both[0]);
      notes.push_back(both[1]);
    }
    align(values, column.type == ns::ColumnType::number);
    align(notes, false);
    for (std::size_t i = 0; i < lines.size(); ++i) lines[i] += values[i] + notes[i] + "  ";
  }
  std::string text;
  for (const std::string& line : lines) text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  return text;
}

}  // namespace cli

#pragma once

// The sketch of a whole table, for a build that names no column: which columns are of use, and what to ask of
// it.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/sql/statement_text.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

inline constexpr std::size_t whole_table_bytes = std::size_t{1} << 20U;
inline constexpr std::size_t judged_rows =
    500'000;  // of a table too large for memory, by which its columns are chosen

struct ChosenColumns {
  std::vector<std::string> where{};
  std::vector<std::string> measures{};
  std::vector<std::string> notes{};  // on each that was left out

  void leave_out(const std::string& name, const std::string& reason) {
    notes.push_back("Column " + excerpt_in_quotes(name) + " is left out: " + reason + ".");
  }

  /// Takes the names that can be told apart.
  void take_names(const std::vector<std::string>& header) {
    for (const std::string& name : distinct_names(header)) {
      if (trim_spaces(name).empty()) {
        leave_out(name, "it has no name");
      } else if (std::ranges::count(header, name) > 1) {
        leave_out(name, "another has the same name");
      } else {
        where.push_back(name);
      }
    }
    require_some();
  }

  /// Of a table with those columns, keeps the ones that are of use.
  void judge(const Table& table) {
    std::vector<std::string> names = std::exchange(where, {});
    for (std::size_t c = 0; c < table.columns(); ++c) {
      if (const std::string fault = fault_of(table, c); !fault.empty()) {
        leave_out(names.at(c), fault);
      } else if (where.size() == max_columns) {
        leave_out(names.at(c), "a sketch has at most " + std::to_string(max_columns) + " columns");
      } else {
        where.push_back(names.at(c));
        if (table.column_type(c) == ColumnType::number) measures.push_back(names.at(c));
      }
    }
    require_some();
  }

  /// The same by the first rows alone, of which memory holds `most_rows`.
  void judge_first(const TableSource& source, std::size_t most_rows) {
    read_first_piece(source, std::min(judged_rows, most_rows), [&](const Table& first) { judge(first); });
  }

 private:
  void require_some() const {
    if (where.empty())
      throw Error("expected a column that a sketch can use, found none. " + joined_by(" ", notes));
  }

  /// Empty for a column of use.
  static std::string fault_of(const Table& table, std::size_t c) {
    constexpr double long_text = 30;  // bytes
    constexpr double dense = 10;      // times its rows, that a column of serial numbers may span
    std::vector<double> values;
    std::ranges::copy_if(table.column(c), std::back_inserter(values),
                         [](double value) { return !std::isnan(value); });
    if (values.empty()) return "it has no value in " + std::to_string(table.rows()) + " rows";
    const auto rows = static_cast<double>(values.size());
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
    // Any sketch has room for so few.
    if (values.size() <= max_kept_rows) return "";
    const auto distinct = static_cast<double>(values.size());
    const std::string found = number_text(distinct) + " different values in " + number_text(rows) + " rows";

    if (table.column_type(c) == ColumnType::category) {
      double bytes = 0;
      for (const auto& [key, name] : table.categories(c)) bytes += static_cast<double>(name.size());
      const bool is_long = bytes > long_text * distinct;
      return distinct <= rows / 2 ? "" : (is_long ? "it is free text, with " : "it is an id, with ") + found;
    }
    const std::string name = loose_name(table.column_name(c));
    const bool is_serial =
        values.back() - values.front() < dense * rows || name == "id" || name.ends_with(" id");
    const bool is_id = table.column_type(c) == ColumnType::number && distinct == rows && is_serial &&
                       std::ranges::all_of(values, [](double value) { return std::floor(value) == value; });
    return is_id ? "it is an id, with " + found : "";
  }
};

/// A copy of some columns, with no measure.
inline Table columns_of(const Table& table, const std::vector<std::string>& names, bool drop_incomplete) {
  std::vector<TypedColumn> columns;
  for (std::size_t c = 0; c < table.columns(); ++c) {
    if (std::ranges::count(names, table.column_name(c)) != 0)
      columns.push_back({table.column_name(c),
                         table.column_type(c),
                         {table.column(c).begin(), table.column(c).end()},
                         table.categories(c)});
  }
  return {std::move(columns), {}, drop_incomplete ? Incomplete::drop : Incomplete::keep, table.dropped()};
}

/// A few statements that it answers.
inline std::vector<std::string> statements_to_try(const FilterSketch& sketch) {
  const std::vector<ColumnInfo>& columns = sketch.columns();
  const auto quoted = [](const std::string& name) { return sql::quoted_with('"', name); };
  // The measure that varies most beside its mean, and the category with the fewest names.
  std::string measure;
  double most = -1;
  for (std::size_t m = 0; m < sketch.measures().size(); ++m) {
    const auto& header = view<FilterHeader>(block_of(sketch.internals().data(), m));
    const double variation = std::min(header.spread / (std::abs(header.center) + 1e-100), 3.0);
    if (variation > most) measure = quoted(sketch.measures()[m]);
    most = std::max(most, variation);
  }
  std::size_t key = columns.size();
  for (std::size_t c = 0; c < columns.size(); ++c) {
    const std::size_t names = sketch.categories(c).size();
    if (names > 1 && (key == columns.size() || names < sketch.categories(key).size())) key = c;
  }
  const auto call = [&](const char* name, Statistic statistic, const char* level = "") {
    return measure.empty() || !sketch.answers(statistic) ? std::string()
                                                         : std::string(name) + "(" + measure + level + "), ";
  };
  const std::string count = sketch.answers({}) ? "count(*), " : "";
  std::vector<std::string> statements;
  const auto add = [&](const std::string& first, const std::string& calls, const std::string& rest) {
    if (!calls.empty())
      statements.push_back("SELECT " + first + calls.substr(0, calls.size() - 2) + " FROM t" + rest);
  };
  const std::string tail = count + call("quantile_cont", {AggregateKind::quantile, 0.9}, ", 0.9");
  if (key == columns.size()) {
    add("", tail, "");
  } else {
    const std::string name = quoted(columns[key].name);
    add(name + ", ", count + call("avg", {AggregateKind::avg}), " GROUP BY 1");
    add("", tail, " WHERE " + name + " = " + sql::quoted_with('\'', sketch.categories(key).begin()->second));
  }
  if (const auto time = std::ranges::find(columns, ColumnType::date, &ColumnInfo::type);
      time != columns.end())
    add("date_trunc('month', " + quoted(time->name) + "), ", count + call("sum", {AggregateKind::sum}),
        " GROUP BY 1");
  return statements;
}

inline void add_whole_table_notes(const FilterSketch& sketch, const std::vector<std::string>& left_out,
                                  std::vector<std::string>& notes) {
  notes.insert(notes.begin(), left_out.begin(), left_out.end());
  for (const std::string& statement : statements_to_try(sketch)) notes.push_back("Try: " + statement);
}

}  // namespace neurosketch::detail

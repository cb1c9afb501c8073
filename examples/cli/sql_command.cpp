// sql: answers statements from a sketch, or exactly from a table.
#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <ctime>
#include <exception>
#include <fstream>
#include <mutex>
#include <neurosketch/base/parallel.hpp>
#include <neurosketch/sql.hpp>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "console.hpp"
#include "gzip.hpp"
#include "inputs.hpp"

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

std::string key_cell(const ns::sql::Result& result, const ns::sql::Row& row, std::size_t k) {
  if (k >= row.keys.size() || row.keys[k].kind == ns::sql::Key::Kind::null) return "";
  if (row.keys[k].kind == ns::sql::Key::Kind::other_categories) return std::string(other_categories_key);
  return result.key_types[k] == ns::ColumnType::category ? text_cell(row.keys[k].text) : row.keys[k].text;
}

std::string result_lines(std::size_t statement, const ns::sql::Result& result) {
  std::string text;
  for (const ns::sql::Row& row : result.rows) {
    const std::string start =
        std::to_string(statement) + ',' + key_cell(result, row, 0) + ',' + key_cell(result, row, 1) + ',';
    for (std::size_t i = 0; i < row.estimates.size(); ++i)
      text += start + text_cell(result.aggregates[i]) + ',' + estimate_line(row.estimates[i]);
  }
  return text;
}

/// Prints nothing unless every statement can be answered.
void print_answers(const ns::sql::Source& source, const std::vector<ns::sql::Statement>& statements) {
  constexpr std::size_t grain = 16;
  std::vector<std::string> lines(statements.size());
  std::vector<std::vector<std::string>> warnings(statements.size());
  std::vector<std::exception_ptr> failures(statements.size());  // the first is reported, whichever thread is
  try {
    ns::detail::parallel_for(statements.size(), grain, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) {
        try {
          const ns::sql::Prepared prepared = source.prepare(statements[i]);
          lines[i] = result_lines(i + 1, prepared.answer());
          warnings[i] = prepared.warnings();
        } catch (...) {
          failures[i] = std::current_exception();
          throw;
        }
      }
    });
  } catch (...) {
    for (const std::exception_ptr& failure : failures) {
      if (failure) std::rethrow_exception(failure);
    }
    throw;
  }
  for (const std::vector<std::string>& own : warnings) std::ranges::for_each(own, warn);
  print_lines("statement,key1,key2,aggregate,answer,low,high,status\n", lines.size(),
              [&](std::size_t i) { return lines[i]; });
}

/// The C library reads the system's zones, but only the one that TZ names, and takes an unknown one for UTC.
ns::sql::ZoneOffset system_zone(const std::string& name) {
  const char* const folder = std::getenv("TZDIR");
  const bool plain =
      name.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789/_+-") ==
      std::string::npos;
  const std::string path = std::string(folder != nullptr ? folder : "/usr/share/zoneinfo") + "/" + name;
  std::string magic(4, 0);
  if (!plain || !std::ifstream(path).read(magic.data(), 4) || magic != "TZif") return {};
  return [setting = ":" + path](double instant) {
    static std::mutex turn;
    static std::string current;
    const std::lock_guard lock(turn);
    if (current != setting) {
      ::setenv("TZ", (current = setting).c_str(), 1);
      ::tzset();
    }
    const auto time = static_cast<std::time_t>(instant);
    std::tm local{};
    ::localtime_r(&time, &local);
    return static_cast<double>(local.tm_gmtoff);
  };
}

/// A pipe is taken for a table, as its first bytes could not be put back.
bool is_sketch_file(const std::string& path) {
  if (!ns::detail::can_read_again(path)) return false;
  constexpr std::size_t telling = 4;  // the rest of the magic is line ends, whose damage `load` should report
  return take_bytes(ns::detail::open_bytes(path), telling) == ns::detail::file_magic.substr(0, telling);
}

std::vector<ns::sql::Statement> statements_of(const Arguments& arguments) {
  if (arguments.table == "-" && arguments.queries == "-")
    throw ns::Error("the table and the statements cannot both come from standard input");
  if (!arguments.queries.empty()) return ns::sql::read_statements(arguments.queries);
  std::vector<ns::sql::Statement> statements = ns::sql::parse_statements(arguments.statement);
  if (statements.empty()) throw ns::Error("expected a statement or --file, found neither");
  return statements;
}

ns::Table table_for(const Arguments& arguments, const std::vector<ns::sql::Statement>& statements) {
  ns::CsvOptions options = csv_options(arguments);
  options.text = values_of(arguments.text);
  try {
    return ns::detail::sql::read_named_columns(statements, arguments.table, options, open_input);
  } catch (const ns::detail::StrayWord& error) {
    throw ns::Error(std::string(error.what()) + " (for sql, name it in --text)");
  }
}

}  // namespace

int run_sql(const Arguments& arguments) {
  const std::vector<ns::sql::Statement> statements = statements_of(arguments);
  if (!is_sketch_file(arguments.table)) {
    const ns::Table table = table_for(arguments, statements);
    for (std::size_t c = 0; c < table.columns(); ++c) warn_of_lookalikes(table, c);
    print_answers(ns::sql::Source(table, system_zone), statements);
    return 0;
  }
  if (!arguments.missing.empty() || !arguments.names.empty() || !arguments.text.empty() ||
      arguments.drop_incomplete) {
    throw ns::Error(
        "--missing, --names, --text and --drop-incomplete say how to read a table, found the sketch " +
        ns::detail::in_quotes(arguments.table));
  }
  std::visit([&](const auto& sketch) { print_answers(ns::sql::Source(sketch, system_zone), statements); },
             ns::load_any(arguments.table));
  return 0;
}

}  // namespace cli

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
#include "sql_results.hpp"

namespace cli {
namespace {

std::string text_of(const ns::sql::Prepared& prepared, std::size_t index, const Arguments& arguments) {
  if (!arguments.wide && !arguments.pretty) return long_lines(index + 1, prepared.answer());
  return (index == 0 ? "" : "\n") + (arguments.wide ? wide_lines : pretty_lines)(prepared.wide());
}

/// Prints nothing unless every statement can be answered.
void print_answers(const ns::sql::Source& source, const std::vector<ns::sql::Statement>& statements,
                   const Arguments& arguments) {
  constexpr std::size_t grain = 16;
  std::vector<std::string> lines(statements.size());
  std::vector<std::vector<std::string>> warnings(statements.size());
  std::vector<std::exception_ptr> failures(statements.size());  // the first is reported, whichever thread is
  try {
    ns::detail::parallel_for(statements.size(), grain, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) {
        try {
          const ns::sql::Prepared prepared = source.prepare(statements[i]);
          lines[i] = text_of(prepared, i, arguments);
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
  print_lines(arguments.wide || arguments.pretty ? "" : long_header, lines.size(),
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

/// Or a damaged one, which `load` is to report. A pipe is taken for a table, as its first bytes could not be
/// put back.
bool is_sketch_file(const std::string& path) {
  using ns::detail::file_magic;
  if (!ns::detail::can_read_again(path)) return false;
  const std::string start = take_bytes(ns::detail::open_bytes(path), 2 * file_magic.size());
  const auto has = [&](std::string_view part) { return start.find(part) != std::string::npos; };
  return has(file_magic.substr(0, 4)) || has(file_magic.substr(5)) || start.starts_with(std::string(4, 0)) ||
         (path.ends_with(".nsk") && has({"\0", 1}));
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
    print_answers(ns::sql::Source(table, system_zone), statements, arguments);
    return 0;
  }
  if (!arguments.missing.empty() || !arguments.names.empty() || !arguments.text.empty() ||
      arguments.drop_incomplete) {
    throw ns::Error(
        "--missing, --names, --text and --drop-incomplete say how to read a table, found the sketch " +
        ns::detail::in_quotes(arguments.table));
  }
  std::visit(
      [&](const auto& sketch) { print_answers(ns::sql::Source(sketch, system_zone), statements, arguments); },
      ns::load_any(arguments.table));
  return 0;
}

}  // namespace cli

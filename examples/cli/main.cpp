// The neurosketch command: its flags, and how it ends.
#include <CLI/CLI.hpp>
#include <csignal>
#include <exception>
#include <map>
#include <new>
#include <span>
#include <string>

#include "arguments.hpp"
#include "console.hpp"
#include "inputs.hpp"

namespace cli {
namespace {

template <class Value>
void add_choice(CLI::App& app, const std::string& flag, Value& value,
                const std::map<std::string, Value>& choices, const std::string& help) {
  std::vector<std::string> names;
  names.reserve(choices.size());
  for (const auto& choice : choices) names.push_back(choice.first);
  app.add_option_function<std::string>(
         flag, [&value, choices](const std::string& name) { value = choices.at(name); }, help)
      ->check(CLI::IsMember(names));
}

/// All but the first, which is what leaving the flag out means.
template <class Value, std::size_t Count>
std::map<std::string, Value> choices_of(const ns::detail::NamedValue<Value> (&names)[Count]) {
  std::map<std::string, Value> choices;
  for (const auto& [name, value] : std::span(names).subspan(1)) choices.emplace(name, value);
  return choices;
}

/// CLI11 would wrap a negative number around to a huge count.
CLI::Validator whole_number(bool zero_allowed = false) {
  return {[zero_allowed](const std::string& text) -> std::string {
            const bool digits = !text.empty() && text.size() < 20 &&
                                text.find_first_not_of("0123456789") == std::string::npos;
            if (digits && (zero_allowed || text.find_first_not_of('0') != std::string::npos)) return "";
            return std::string("expected a whole number") + (zero_allowed ? "" : " above 0") + ", found '" +
                   text + "'";
          },
          ""};
}

void add_format(CLI::App& app, ns::CsvFormat& format) {
  using namespace ns::detail;
  std::map<std::string, char> delimiters = choices_of(delimiter_names);
  delimiters["tab"] = '\t';
  add_choice(app, "--delimiter", format.delimiter, delimiters, "Between cells, if it cannot be detected");
  add_choice(app, "--decimal", format.decimal, choices_of(decimal_names), "The decimal mark");
  add_choice(app, "--dates", format.dates, choices_of(date_order_names), "How to read 01/02/2024");
  app.add_option("--latest-year", format.latest_year,
                 "The latest that a year of two digits stands for; by default 2068");
  add_choice(app, "--encoding", format.encoding, choices_of(encoding_names),
             "Of files without a byte-order mark");
  add_choice(app, "--comment", format.comment, choices_of(comment_names),
             "Skip each line below the header that starts with this");
  app.add_flag_callback(
      "--no-quotes", [&format] { format.quotes = false; }, "Quotes do not join cells or lines");
  app.add_flag("--skip-empty-rows", format.skip_empty_rows,
               "Skip rows of empty cells and dashes, in query files too");
}

void add_device(CLI::App& app, Arguments& to) {
  app.add_option("--device", to.build.device.name, "OpenCL device: an index, gpu, cpu or part of a name");
  to.build.device.note = warn;
  add_choice(app, "--kernels", to.build.device.kernels,
             {{"auto", ns::Kernels::automatic}, {"cpu", ns::Kernels::cpu}, {"gpu", ns::Kernels::gpu}},
             "Shape of the training kernels");
}

void add_machine(CLI::App& app, Arguments& to) {
  add_format(app, to.format);
  add_device(app, to);
  add_choice(app, "--engine", to.build.labelling.engine,
             {{"auto", ns::Engine::automatic},
              {"index", ns::Engine::index},
              {"device", ns::Engine::device},
              {"one-pass", ns::Engine::one_pass}},
             "What finds exact answers");
  app.add_option("--memory", to.build.labelling.memory,
                 "Bytes for rows and indexes; a larger table is read in pieces")
      ->check(whole_number());
}

void add_function(CLI::App& app, Arguments& to, bool required = true) {
  app.add_option(
         "--where", to.where,
         std::string(
             "Predicate columns, separated by commas; quote a name as in CSV; name:text makes a category") +
             (required ? "" : ". Without it: every usable column, with every number a measure"))
      ->required(required)
      ->allow_extra_args(false);
  app.add_option("--measure", to.measure,
                 "The column to aggregate, or several separated by commas; count needs none");
  app.add_option("--aggregate", to.aggregate,
                 "count, sum, avg, std, median, min, max or quantile:Q; or several, such as count,sum,avg")
      ->required(required);
  app.add_option("--predicate", to.predicate,
                 "box, filter, circle, geo-circle, half-space, rotated-rectangle or fixed-box")
      ->capture_default_str();
  app.add_option("--size", to.size, "The sides of a fixed box, separated by commas")
      ->delimiter(',')
      ->allow_extra_args(false);
}

void add_workload(CLI::App& app, Arguments& to) {
  auto* const own =
      app.add_option("--workload", to.workload, "Your own queries: a CSV file, or a .sql file of statements");
  app.add_option("--active", to.build.workload.active,
                 "Columns that each query bounds; by default any number")
      ->check(whole_number())
      ->excludes(own);
  app.add_option("--width", to.build.workload.width, "Each range as a fraction of its column's span")
      ->check(CLI::PositiveNumber)
      ->excludes(own);
  add_choice(app, "--bounds", to.build.workload.bounds,
             {{"mixed", ns::Bounds::mixed}, {"uniform", ns::Bounds::uniform}},
             "Of generated queries: mixed follows the rows, and uniform is the paper's");
  app.add_option("--query-count", to.build.queries, "Queries to train or check on")->check(whole_number());
  app.add_option("--seed", to.build.seed, "Of all random choices")
      ->check(whole_number(true))
      ->capture_default_str();
  app.add_option("--threads", to.build.threads, "The most that work at once; by default one for each core")
      ->check(whole_number());
  add_machine(app, to);
}

void add_training(CLI::App& app, Arguments& to) {
  app.add_option("-o,--output", to.output, "The sketch file to write")->required();
  app.add_option("--header", to.header, "Also write the sketch as a C++ header");
  app.add_option("--name", to.name, "Of the header's object; by default the header's own name");
  app.add_option("--report", to.report, "Also write the report as an HTML page");
  app.add_option("--effort", to.build.effort, "Scales the training steps")->capture_default_str();
  app.add_option("--max-ns", to.build.max_nanoseconds, "Limit on a query's nanoseconds, on this machine");
  app.add_option("--learning-rate", to.build.learning_rate, "Adam's, after the warm-up")
      ->capture_default_str();
  add_workload(app, to);
}

int run(int count, char** words) {
  Arguments to;
  CLI::App app("Answers range aggregate queries from a small learned model.", "neurosketch");
  app.set_version_flag("--version", NEUROSKETCH_VERSION);
  app.require_subcommand(1);
  std::map<const CLI::App*, int (*)(const Arguments&)> actions;
  const auto command = [&](const char* name, const char* help, int (*action)(const Arguments&)) -> CLI::App& {
    CLI::App* const added = app.add_subcommand(name, help);
    actions[added] = action;
    return *added;
  };
  const auto table_flags = [&](CLI::App& of) {
    of.add_option("--missing", to.missing,
                  "More spellings of a missing value in the table, such as -9999,n/a")
        ->allow_extra_args(false);
    of.add_option("--names", to.names, "The columns of a table that has no header, separated by commas")
        ->allow_extra_args(false);
    of.add_flag("--drop-incomplete", to.drop_incomplete, "Drop each row that lacks any used cell");
    add_choice(of, "--totals", to.format.totals, choices_of(ns::detail::totals_names),
               "What to do with rows that have a label such as Total");
  };
  const auto table = [&](CLI::App& of) {
    table_flags(of);
    return of.add_option("TABLE", to.table, "A CSV file, plain or gzip, or - for standard input");
  };
  const auto sketch = [&](CLI::App& of) { of.add_option("SKETCH", to.sketch, "A sketch file")->required(); };
  const auto queries = [&](CLI::App& of) {
    of.add_option("--queries", to.queries, "A CSV file of queries, or -")->required();
  };

  CLI::App& build = command("build", "Train a sketch of a table", run_build);
  build.add_option("--answers", to.answers, "In place of a table: a file of queries with an `answer` column")
      ->excludes(table(build));
  add_function(build, to, false);
  build.get_option("--where")->needs("--aggregate");
  build.get_option("--answers")->needs("--where");
  build.add_option("--max-bytes", to.build.max_bytes, "Limit on the file, split by validation error")
      ->check(whole_number());
  build
      .add_option_function<std::vector<std::string>>(
          "--together",
          [&to](const std::vector<std::string>& sets) {
            for (const std::string& names : sets) to.build.together.push_back(split(names, ','));
          },
          "Columns of a filter that are tied, beside those that the build finds; may be repeated")
      ->allow_extra_args(false);
  build.add_option("--shape", to.shape, "LEAVES:WIDTH-WIDTH[:ENCODER_BYTES[:f16]], as search prints it");
  add_choice(build, "--recipe", to.build.recipe, {{"tuned", ns::Recipe::tuned}, {"paper", ns::Recipe::paper}},
             "How to train");
  build.add_option("--confidence", to.build.confidence, "Share of answers that intervals hold")
      ->capture_default_str();
  add_training(build, to);

  CLI::App& query = command("query", "Answer queries from a sketch", run_query);
  sketch(query);
  queries(query);
  query.add_option("--aggregate", to.aggregate, "Which one to answer, if the sketch has several");
  query.add_option("--measure", to.measure, "Which one it is of, if the sketch has several");
  add_format(query, to.format);

  CLI::App& exact = command("exact", "Answer queries exactly from a table", run_exact);
  table(exact)->required();
  add_function(exact, to);
  queries(exact);
  add_machine(exact, to);

  CLI::App& sql = command("sql", "Answer SQL from a sketch, or exactly from a table", run_sql);
  table_flags(sql);
  sql.add_option("SOURCE", to.table, "A sketch file, a CSV file, or - for a table on standard input")
      ->required();
  auto* const statement = sql.add_option("STATEMENT", to.statement, "One SELECT, or several with semicolons");
  sql.add_option("--file", to.queries, "A file of statements, or -")->excludes(statement);
  auto* const wide = sql.add_flag("--wide", to.wide, "CSV with a column for each item of the select list");
  sql.add_flag("--pretty", to.pretty, "The same as a table for people to read")->excludes(wide);
  sql.add_option("--text", to.text,
                 "Columns of the table that are text whatever they hold, such as postcodes")
      ->allow_extra_args(false);
  add_format(sql, to.format);

  sketch(command("info", "Describe a sketch", run_info));

  CLI::App& search =
      command("search", "Find the best shape within limits on bytes and query time", run_search);
  table(search)->required();
  add_function(search, to);
  search.add_option("--max-bytes", to.limits.max_bytes, "Limit on the file")
      ->check(whole_number())
      ->capture_default_str();
  search.add_option("--max-ns", to.limits.max_nanoseconds, "Limit on a query's nanoseconds");
  search.add_option("--seconds", to.limits.seconds, "Time to spend on training candidates")
      ->capture_default_str();
  add_workload(search, to);

  CLI::App& advise = command("advise", "Say whether a query function is worth sketching", run_advise);
  table(advise)->required();
  add_function(advise, to);
  advise.add_option("--tolerance", to.tolerance, "The relative error that you can accept")
      ->capture_default_str();
  add_workload(advise, to);

  CLI::App& check =
      command("check", "Measure a sketch against today's table; exits with 3 if it has drifted", run_check);
  sketch(check);
  table(check)->required();
  add_workload(check, to);

  CLI::App& refresh = command("refresh", "Update a sketch for today's table", run_refresh);
  sketch(refresh);
  table(refresh)->required();
  add_training(refresh, to);

  CLI::App& devices = command("devices", "List the OpenCL devices", run_devices);
  devices.add_flag("--check", to.check_device, "Time one device on generated tables, and check its results");
  devices.add_option("--effort", to.build.effort, "Scales the training steps of the check");
  add_device(devices, to);

  try {
    app.parse(count, words);
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    app.exit(request, text);
    print(text.str());
    return 0;
  } catch (const CLI::ParseError& error) {
    complain(std::string(error.what()) + " (see --help)");
    return 2;
  }
  return actions.at(app.get_subcommands().front())(to);
}

}  // namespace
}  // namespace cli

int main(int count, char** words) {
  // Failed writes are then seen as errors, and cleaned up after.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    return cli::run(count, words);
  } catch (const cli::ClosedPipe&) {
    return 0;
  } catch (const std::bad_alloc&) {
    cli::complain("out of memory: --memory reads a table in pieces, and --query-count lowers the queries");
  } catch (const std::exception& error) {
    cli::complain(error.what());
  }
  return 1;
}

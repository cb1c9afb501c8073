// neurosketch._training: builds sketches, and finds exact answers.
#include <cstddef>
#include <cstdint>
#include <neurosketch/base/stopwatch.hpp>
#include <neurosketch/exact/region.hpp>
#include <neurosketch/front/user_queries.hpp>
#include <neurosketch/front/whole_table.hpp>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "console.hpp"
#include "rows.hpp"

namespace python {
namespace {

/// What the first piece of a CSV file shows. A column may start with digits and turn out to be text.
struct FirstPiece {
  bool has_category = false;
  std::optional<ns::Table> whole;  // the table, if it has no more rows, so that it is not read again
};

FirstPiece first_piece_of(const ns::TableSource& source, std::size_t rows) {
  FirstPiece first;
  ns::detail::read_first_piece(source, rows, [&](const ns::Table& piece) {
    for (std::size_t c = 0; c < piece.columns(); ++c)
      first.has_category |= piece.column_type(c) == ns::ColumnType::category;
    if (piece.rows() + piece.dropped() != rows) first.whole = piece;
  });
  return first;
}

ns::detail::AnyFunction function_of(const py::object& job, bool has_category = false) {
  has_category |= option<bool>(job, "has_category") || py::len(job.attr("text")) != 0;
  const auto predicate = option<std::string>(job, "predicate");
  if (has_category && predicate != "box" && predicate != "filter") {
    throw ns::Error("where: expected numbers or dates for the predicate " + ns::detail::in_quotes(predicate) +
                    ", found text");
  }
  return ns::detail::choose_function(
      predicate, py::len(job.attr("where")), option<std::string>(job, "aggregate"),
      option<std::vector<double>>(job, "size"), has_category, option<Names>(job, "measures"));
}

ns::Queries queries_of(const ns::QueryFunction& function, const py::buffer& numbers) {
  const py::buffer_info buffer = numbers.request();
  if (buffer.ndim == 2 && static_cast<std::size_t>(buffer.shape[1]) != function.parameters()) {
    throw ns::Error("expected " + std::to_string(function.parameters()) + " numbers in each query, found " +
                    std::to_string(buffer.shape[1]));
  }
  const Doubles values(numbers, false);
  return {function.parameters(), {values.contiguous(), values.contiguous() + values.size()}};
}

ns::BuildOptions options_of(const py::object& job) {
  return {.workload = {.active = option<std::size_t>(job, "active"),
                       .width = option<double>(job, "width"),
                       .bounds = job.attr("bounds").is_none()
                                     ? ns::Bounds::automatic
                                     : choice<ns::Bounds>(
                                           job, "bounds",
                                           {{"mixed", ns::Bounds::mixed}, {"uniform", ns::Bounds::uniform}})},
          .seed = option<std::uint64_t>(job, "seed"),
          .confidence = option<double>(job, "confidence"),
          .queries = option<std::size_t>(job, "query_count"),
          .effort = option<double>(job, "effort"),
          .max_bytes = option<std::size_t>(job, "max_bytes"),
          .device = {.name = option<std::string>(job, "device"), .note = warner("DeviceWarning")},
          .labelling = {.memory = option<std::size_t>(job, "memory")},
          .missing = option<std::vector<std::string>>(job, "missing"),
          .threads = option<std::size_t>(job, "threads"),
          .together = option<std::vector<std::vector<std::string>>>(job, "together")};
}

/// The sketch's bytes, and the members of a `neurosketch.Report`.
template <class Sketch>
py::tuple result_of(const ns::Built<Sketch>& built) {
  const auto& [sketch, report] = built;
  py::dict figures;
  figures["error"] = report.error;
  figures["coverage"] = report.coverage;
  figures["rows"] = report.rows;
  figures["rows_dropped"] = report.rows_dropped;
  figures["encoder"] = report.encoder;
  figures["device"] = text_of(report.device);
  py::dict seconds;
  for (const ns::Report::Stage& stage : report.stages) seconds[text_of(stage.name)] = stage.seconds;
  figures["seconds"] = seconds;
  figures["notes"] = texts_of(report.notes);
  figures["warnings"] = texts_of(report.warnings);
  figures["text"] = text_of(cli::text_report(report));
  figures["html"] = text_of(cli::html_report(ns::detail::subject_of(*sketch), sketch->confidence(), report));
  return py::make_tuple(py::bytes(ns::detail::file_bytes(*sketch)), figures);
}

/// It takes a stage's name, the shares of it and of the whole that are done, and those in words.
using Progress = std::function<void(std::string_view, double, double, const std::string&)>;

/// What every call that reads a table for a workload is given.
struct Request {
  py::object job;
  Rows rows;
  Progress progress;
  std::string statements;  // the path of a file of them, or empty
  std::optional<py::buffer> queries;

  [[nodiscard]] const ns::Data& data(const std::string& purpose) const {
    const auto* const here = std::get_if<ns::Data>(&rows.place);
    if (here == nullptr) throw ns::Error(purpose + " needs a table on this machine");
    return *here;
  }

  /// `shape` is null for a filter.
  [[nodiscard]] ns::BuildOptions options(const ns::QueryFunction* shape) const {
    ns::BuildOptions all = options_of(job);
    all.progress = [this, shown = std::string(), since = ns::detail::Stopwatch(),
                    start = ns::detail::Stopwatch()](const ns::Progress& now) mutable {
      constexpr double least_seconds = 0.1;  // between calls, each of which may wait for the GIL
      if (now.stage == shown && since.seconds() < least_seconds) return true;
      shown = now.stage;
      check_signals();
      if (progress)
        progress(now.stage, now.done, now.overall, cli::progress_text(now.overall, start.seconds()));
      since = {};
      return true;
    };
    if (!statements.empty()) {
      if (shape != nullptr && shape->predicate() != "box")
        throw ns::Error("workload: statements need a box or a filter, found " + shape->predicate());
      const ns::Data& table = data("a workload of statements");
      const auto measure = option<std::string>(job, "measure");
      const std::size_t tested = py::len(job.attr("where"));
      const py::gil_scoped_release released;
      std::vector<ns::ColumnInfo> columns = ns::detail::describe_columns(table);
      columns.resize(tested);
      ns::detail::read_statements_into(all.workload, statements, columns, measure, shape == nullptr);
    } else if (queries) {
      if (shape == nullptr) throw ns::Error("workload: expected SQL statements for a filter, found an array");
      all.workload.queries = queries_of(*shape, *queries);
    }
    return all;
  }
};

/// Calls `work(request, function, options)` with the kind of sketch that the job and the table call for.
template <class Work>
auto with_function(Request request, Work work) {
  FirstPiece first;
  if (!request.rows.has_schema) {
    const std::size_t most = ns::detail::rows_within(option<std::size_t>(request.job, "memory"),
                                                     py::len(request.job.attr("columns")));
    first =
        without_gil([&] { return first_piece_of(std::get<ns::Data>(request.rows.place).source(), most); });
    if (first.whole) request.rows.place = ns::Data(*first.whole);
  }
  const ns::detail::AnyFunction function = function_of(request.job, first.has_category);
  return work(request, function, request.options(std::get_if<ns::QueryFunction>(&function)));
}

/// Calls `work(sketch, options)` with a sketch of either kind.
template <class Work>
auto with_sketch(const Request& request, const std::string& bytes, Work work) {
  return std::visit(
      [&]<class Sketch>(const Sketch& sketch) {
        const ns::detail::Subject subject = ns::detail::subject_of(sketch);
        return work(sketch, request.options(subject.filter ? nullptr : &subject.function));
      },
      ns::load_any(std::as_bytes(std::span(bytes))));
}

py::tuple build(const Request& given) {
  return with_function(
      given, [](const Request& request, const auto& function, const ns::BuildOptions& options) {
        const auto left_out = option<std::optional<Names>>(request.job, "left_out");
        const auto build_there = [&]<class Kind>(const auto& place, const Kind& kind) {
          auto built = without_gil([&] { return ns::build(place, kind, options); });
          if constexpr (std::same_as<Kind, ns::FilterFunction>) {
            if (left_out) ns::detail::add_whole_table_notes(*built.sketch, *left_out, built.report.notes);
          }
          return result_of(built);
        };
        return std::visit(build_there, request.rows.place, function);
      });
}

py::tuple refresh(const Request& request, const std::string& bytes) {
  return with_sketch(request, bytes, [&](const auto& sketch, const ns::BuildOptions& options) {
    return result_of(without_gil([&] { return ns::refresh(sketch, request.data("refresh"), options); }));
  });
}

/// The members of a `neurosketch.Drift`.
py::tuple check(const Request& request, const std::string& bytes) {
  const ns::Drift drift =
      with_sketch(request, bytes, [&](const auto& sketch, const ns::BuildOptions& options) {
        return without_gil([&] { return ns::check(sketch, request.data("check"), options); });
      });
  py::list parts;
  const auto add = [&](const std::string& name, const ns::Drift::Leaf& leaf) {
    if (leaf.queries != 0)
      parts.append(py::make_tuple(text_of(name), leaf.queries, leaf.built_error, leaf.error, leaf.coverage,
                                  leaf.drifted));
  };
  for (std::size_t i = 0; i < drift.leaves.size(); ++i)
    add(drift.leaves[i].name.empty() ? "leaf " + std::to_string(i) : drift.leaves[i].name, drift.leaves[i]);
  add("exact", drift.exact);
  return py::make_tuple(drift.drifted, drift.error, drift.coverage, drift.built_rows, drift.rows, parts);
}

/// The members of a `neurosketch.Advice`.
py::tuple advise(const Request& given, double tolerance) {
  const ns::Advice advice = with_function(
      given, [&](const Request& request, const auto& function, const ns::BuildOptions& options) {
        return without_gil([&] {
          return std::visit(
              [&](const auto& kind) { return ns::advise(request.data("advise"), kind, tolerance, options); },
              function);
        });
      });
  return py::make_tuple(advice.worth_sketching, advice.reason, advice.rows, advice.aqc, advice.sampling_error,
                        advice.least_rows, advice.least_width, advice.share_below);
}

/// Of a table's first rows.
void judge_columns(ns::detail::ChosenColumns& chosen, const Rows& rows, std::size_t memory) {
  const py::gil_scoped_release released;
  chosen.judge_first(std::get<ns::Data>(rows.place).source(),
                     ns::detail::rows_within(memory, chosen.where.size()));
}

std::vector<double> label(const py::object& job, const Rows& rows, const py::buffer& numbers) {
  const ns::detail::AnyFunction chosen = function_of(job);
  const auto* const shape = std::get_if<ns::QueryFunction>(&chosen);
  // Exact answers take a filter on numbers as a box.
  const ns::QueryFunction function =
      shape != nullptr
          ? *shape
          : ns::QueryFunction("box", py::len(job.attr("where")), option<std::string>(job, "aggregate"));
  const ns::Queries queries = queries_of(function, numbers);
  const ns::LabelOptions options = options_of(job).labelling;
  const py::gil_scoped_release released;
  if (const auto* const cluster = std::get_if<ns::Cluster>(&rows.place))
    return ns::label(*cluster, function, queries);
  return ns::label(std::get<ns::Data>(rows.place), function, queries, options);
}

py::bytes run_task(const Rows& rows, const std::string& task, std::uint64_t partition, std::size_t memory) {
  return without_gil(
      [&] { return ns::run_task(task, partition, std::get<ns::Data>(rows.place).source(), memory); });
}

}  // namespace
}  // namespace python

PYBIND11_MODULE(_training, module) {
  using namespace python;
  translate_errors();
  const py::class_<Rows> rows(module, "Rows", py::module_local());
  module.def("arrow_rows", arrow_rows);
  module.def("csv_rows", csv_rows);
  module.def("cluster_rows", cluster_rows);
  py::class_<Request>(module, "Request", py::module_local())
      .def(py::init<py::object, Rows, Progress, std::string, std::optional<py::buffer>>());
  using ns::detail::ChosenColumns;
  py::class_<ChosenColumns>(module, "ChosenColumns", py::module_local())
      .def(py::init<>())
      .def("leave_out", &ChosenColumns::leave_out)
      .def("take_names", &ChosenColumns::take_names)
      .def("judge", judge_columns)
      .def_readonly("where", &ChosenColumns::where)
      .def_readonly("measures", &ChosenColumns::measures)
      .def_readonly("notes", &ChosenColumns::notes);
  module.attr("every_aggregate") = std::string(ns::FilterFunction::every_aggregate);
  module.attr("judged_rows") = ns::detail::judged_rows;
  module.attr("whole_table_bytes") = ns::detail::whole_table_bytes;
  module.def("csv_names", csv_names);
  module.def("read_all", [](const Rows& all) {
    static_cast<void>(
        without_gil([&] { return ns::detail::describe_columns(std::get<ns::Data>(all.place)); }));
  });
  module.def("build", python::build);
  module.def("refresh", python::refresh);
  module.def("check", python::check);
  module.def("advise", python::advise);
  module.def("label", python::label);
  module.def("run_task", python::run_task);
  module.def("merge_partials", [](const std::string& one, const std::string& other) {
    return py::bytes(ns::merge_partials(one, other));
  });
}

// neurosketch._training: builds sketches, and finds exact answers.
#include <cstddef>
#include <cstdint>
#include <neurosketch/base/stopwatch.hpp>
#include <neurosketch/exact/region.hpp>
#include <neurosketch/front/user_queries.hpp>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "../../cli/console.hpp"
#include "rows.hpp"

namespace python {
namespace {

/// What the first piece of a CSV file shows. A column may start with digits and turn out to be text.
struct FirstPiece {
  bool has_category = false;
  std::optional<ns::Table> whole;  // the table, if it has no more rows, so that it is not read again
};

FirstPiece read_first_piece(const ns::TableSource& source, std::size_t rows) {
  struct HasMore {};
  FirstPiece first;
  try {
    source(rows, [&](const ns::Table& piece) {
      for (std::size_t c = 0; c < piece.columns(); ++c)
        first.has_category |= piece.column_type(c) == ns::ColumnType::category;
      if (piece.rows() + piece.dropped() == rows) throw HasMore();
      first.whole = piece;
    });
  } catch (const HasMore&) {  // the build reads it in pieces
  }
  return first;
}

ns::detail::AnyFunction function_of(const py::object& job, bool has_category = false) {
  has_category |= option<bool>(job, "has_category") || py::len(job.attr("text")) != 0;
  const auto predicate = option<std::string>(job, "predicate");
  if (has_category && predicate != "box" && predicate != "filter") {
    throw ns::Error("where: expected numbers or dates for the predicate " + ns::detail::in_quotes(predicate) +
                    ", found text");
  }
  return ns::detail::choose_function(predicate, py::len(job.attr("where")),
                                     option<std::string>(job, "aggregate"),
                                     option<std::vector<double>>(job, "size"), has_category);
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
                       .bounds = choice<ns::Bounds>(
                           job, "bounds", {{"mixed", ns::Bounds::mixed}, {"uniform", ns::Bounds::uniform}})},
          .seed = option<std::uint64_t>(job, "seed"),
          .confidence = option<double>(job, "confidence"),
          .queries = option<std::size_t>(job, "query_count"),
          .effort = option<double>(job, "effort"),
          .max_bytes = option<std::size_t>(job, "max_bytes"),
          .device = {option<std::string>(job, "device")},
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

py::tuple build(const py::object& job, Rows rows,
                const std::function<void(std::string_view, double)>& progress, const std::string& statements,
                const std::optional<py::buffer>& queries) {
  ns::BuildOptions options = options_of(job);
  options.progress = [&progress, shown = std::string(),
                      since = ns::detail::Stopwatch()](const ns::Progress& now) mutable {
    constexpr double least_seconds = 0.1;  // between calls, each of which may wait for the GIL
    if (now.stage == shown && since.seconds() < least_seconds) return true;
    shown = now.stage;
    check_signals();
    if (progress) progress(now.stage, now.done);
    since = {};
    return true;
  };
  FirstPiece first;
  if (!rows.has_schema) {
    const std::size_t most = ns::detail::rows_within(options.labelling.memory, py::len(job.attr("where")));
    first = without_gil([&] { return read_first_piece(std::get<ns::Data>(rows.place).source(), most); });
    if (first.whole) rows.place = ns::Data(*first.whole);
  }
  const ns::detail::AnyFunction function = function_of(job, first.has_category);
  const auto* const shape = std::get_if<ns::QueryFunction>(&function);
  if (!statements.empty()) {
    if (shape != nullptr && shape->predicate() != "box")
      throw ns::Error("workload: statements need a box or a filter, found " + shape->predicate());
    const auto* const data = std::get_if<ns::Data>(&rows.place);
    if (data == nullptr) throw ns::Error("a workload of statements needs a table on this machine");
    const auto measure = option<std::string>(job, "measure");
    const py::gil_scoped_release released;
    ns::detail::read_statements_into(options.workload, statements, ns::detail::describe_columns(*data),
                                     measure, shape == nullptr);
  } else if (queries) {
    if (shape == nullptr) throw ns::Error("workload: expected SQL statements for a filter, found an array");
    options.workload.queries = queries_of(*shape, *queries);
  }
  const auto build_there = [&](const auto& place, const auto& kind) {
    return result_of(without_gil([&] { return ns::build(place, kind, options); }));
  };
  return std::visit(build_there, rows.place, function);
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
  module.def("build", python::build);
  module.def("label", python::label);
  module.def("run_task", python::run_task);
  module.def("merge_partials", [](const std::string& one, const std::string& other) {
    return py::bytes(ns::merge_partials(one, other));
  });
}

// neurosketch._training: builds sketches, and finds exact answers.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <neurosketch/base/stopwatch.hpp>
#include <neurosketch/sql/workload.hpp>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "../../cli/html_report.hpp"
#include "../../cli/text_report.hpp"
#include "rows.hpp"

namespace python {
namespace {

/// A table on this machine or on many.
struct Rows {
  std::variant<ns::TableSource, ns::Cluster> place;
};

bool is_filter(const py::object& job) { return option<std::string>(job, "predicate") == "filter"; }

/// Exact answers take a filter on numbers as a box.
ns::QueryFunction function_of(const py::object& job) {
  return {is_filter(job) ? "box" : option<std::string>(job, "predicate"), py::len(job.attr("where")),
          option<std::string>(job, "aggregate"), option<std::vector<double>>(job, "size")};
}

ns::Queries queries_of(const ns::QueryFunction& function, const py::buffer& numbers) {
  const py::buffer_info buffer = numbers.request();
  if (buffer.ndim == 2 && static_cast<std::size_t>(buffer.shape[1]) != function.parameters()) {
    throw ns::Error("expected " + std::to_string(function.parameters()) + " numbers in each query, found " +
                    std::to_string(buffer.shape[1]));
  }
  const std::span<const double> values = doubles_of(buffer);
  return {function.parameters(), {values.begin(), values.end()}};
}

ns::BuildOptions options_of(const py::object& job) {
  return {.workload = {.active = option<std::size_t>(job, "active"),
                       .width = option<double>(job, "width"),
                       .bounds = choice<ns::Bounds>(
                           job.attr("bounds"), "bounds",
                           {{"mixed", ns::Bounds::mixed}, {"uniform", ns::Bounds::uniform}})},
          .seed = option<std::uint64_t>(job, "seed"),
          .confidence = option<double>(job, "confidence"),
          .queries = option<std::size_t>(job, "query_count"),
          .effort = option<double>(job, "effort"),
          .max_bytes = option<std::size_t>(job, "max_bytes"),
          .device = {option<std::string>(job, "device")},
          .labelling = {.memory = option<std::size_t>(job, "memory")},
          .missing = option<std::vector<std::string>>(job, "missing"),
          .threads = option<std::size_t>(job, "threads")};
}

/// A statement's bounds are checked against each column's extremes, so this reads the table.
std::vector<ns::Conditions> filters_in(const std::string& path, const Rows& rows) {
  const auto* const source = std::get_if<ns::TableSource>(&rows.place);
  if (source == nullptr) throw ns::Error("a workload of statements needs a table on this machine");
  std::vector<ns::ColumnInfo> columns;
  std::string measure;
  (*source)(65536, [&](const ns::Table& piece) {
    measure = piece.measure_name();
    ns::detail::sql::take_in(columns, piece);
  });
  return ns::sql::read_statements_workload(path, columns, measure);
}

/// The sketch's bytes, and the members of a `neurosketch.Report`.
template <class Function>
py::tuple build_for(const Function& function, const Rows& rows, ns::BuildOptions& options,
                    const std::string& statements) {
  const auto [sketch, report] = [&] {
    const py::gil_scoped_release released;
    if (!statements.empty()) options.workload.filters = filters_in(statements, rows);
    if (!statements.empty() && std::same_as<Function, ns::QueryFunction>)
      options.workload.queries = ns::sql::boxes_of(std::exchange(options.workload.filters, {}));
    return std::visit([&](const auto& place) { return ns::build(place, function, options); }, rows.place);
  }();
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
  py::list notes;
  for (const std::string& note : report.notes) notes.append(text_of(note));
  figures["notes"] = notes;
  figures["text"] = text_of(cli::text_report(report));
  figures["html"] = text_of(cli::html_report(*sketch, report));
  return py::make_tuple(py::bytes(ns::detail::file_bytes(*sketch)), figures);
}

py::tuple build(const py::object& job, const Rows& rows,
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
  if (is_filter(job)) {
    if (queries) throw ns::Error("workload: expected SQL statements for a filter, found an array");
    return build_for(ns::FilterFunction::named(option<std::string>(job, "aggregate")), rows, options,
                     statements);
  }
  const ns::QueryFunction function = function_of(job);
  if (!statements.empty() && function.predicate() != "box")
    throw ns::Error("workload: statements need a box or a filter, found " + function.predicate());
  if (queries) options.workload.queries = queries_of(function, *queries);
  return build_for(function, rows, options, statements);
}

std::vector<double> label(const py::object& job, const Rows& rows, const py::buffer& numbers) {
  const ns::QueryFunction function = function_of(job);
  const ns::Queries queries = queries_of(function, numbers);
  const ns::LabelOptions options = options_of(job).labelling;
  const py::gil_scoped_release released;
  if (const auto* const cluster = std::get_if<ns::Cluster>(&rows.place))
    return ns::label(*cluster, function, queries);
  return ns::label(std::get<ns::TableSource>(rows.place), function, queries, options);
}

py::bytes run_task(const Rows& rows, const std::string& task, std::uint64_t partition, std::size_t memory) {
  return [&] {
    const py::gil_scoped_release released;
    return ns::run_task(task, partition, std::get<ns::TableSource>(rows.place), memory);
  }();
}

Rows cluster_rows(const std::function<std::string(const py::bytes&)>& run) {
  return {ns::Cluster{[run](const std::string& task) {
    const py::gil_scoped_acquire held;
    return run(task);
  }}};
}

}  // namespace
}  // namespace python

PYBIND11_MODULE(_training, module) {
  using namespace python;
  translate_errors();
  const py::class_<Rows> rows(module, "Rows", py::module_local());
  module.def("arrow_rows", [](const py::object& job, const std::function<py::capsule()>& open,
                              bool may_be_empty) { return Rows{arrow_rows(job, open, may_be_empty)}; });
  module.def("csv_rows", [](const py::object& job, const std::string& path,
                            const std::function<void(const py::bytes&)>& note) {
    return Rows{csv_rows(job, path, note)};
  });
  module.def("cluster_rows", cluster_rows);
  module.def("csv_header", csv_header);
  module.def("csv_has_category", csv_has_category);
  module.def("build", python::build);
  module.def("label", python::label);
  module.def("run_task", python::run_task);
  module.def("merge_partials", [](const std::string& one, const std::string& other) {
    return py::bytes(ns::merge_partials(one, other));
  });
}

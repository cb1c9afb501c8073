#pragma once

// A table's rows, from Python's streams and files. Reading them may be stopped with Ctrl-C.

#include <functional>
#include <memory>
#include <neurosketch/front/subject.hpp>
#include <neurosketch/neurosketch.hpp>
#include <set>
#include <string>
#include <variant>

#include "common.hpp"

namespace python {

/// A table on this machine or on many.
struct Rows {
  std::variant<ns::Data, ns::Cluster> place;
  bool has_schema = true;  // if not, only its rows show which columns are text
};

template <class T>
T option(const py::object& job, const char* name) {
  return job.attr(name).cast<T>();
}

/// The value that an option's name stands for. None is the first.
template <class T, std::size_t Count>
T choice(const py::object& job, const char* what, const ns::detail::NamedValue<T> (&choices)[Count]) {
  const py::object value = job.attr(what);
  if (value.is_none()) return choices[0].value;
  const std::string found = py::str(value);
  std::string names;
  for (const auto& [name, meaning] : choices) {
    if (name == found) return meaning;
    names.append(names.empty() ? "" : ", ") += ns::detail::in_quotes(name);
  }
  throw ns::Error(std::string(what) + ": expected one of " + names + ", found " +
                  ns::detail::in_quotes(found));
}

using Names = std::vector<std::string>;

template <class Options>
Options reading_options(const py::object& job) {
  return {.predicate = ns::detail::with_measures(option<Names>(job, "where"), option<Names>(job, "measures")),
          .measure = option<std::string>(job, "measure"),
          .missing = option<Names>(job, "missing"),
          .typed = true,
          .drop_incomplete = option<bool>(job, "drop_incomplete"),
          .text = option<Names>(job, "text"),
          .count_only = option<std::string>(job, "aggregate") == "count"};
}

inline ns::CsvOptions csv_options(const py::object& job) {
  auto options = reading_options<ns::CsvOptions>(job);
  const py::object csv = job.attr("csv");
  options.format = {.delimiter = choice(csv, "delimiter", ns::detail::delimiter_names),
                    .decimal = choice(csv, "decimal", ns::detail::decimal_names),
                    .dates = choice(csv, "dates", ns::detail::date_order_names),
                    .encoding = choice(csv, "encoding", ns::detail::encoding_names),
                    .totals = choice(csv, "totals", ns::detail::totals_names),
                    .comment = choice(csv, "comment", ns::detail::comment_names),
                    .quotes = option<bool>(csv, "quotes"),
                    .skip_empty_rows = option<bool>(csv, "skip_empty_rows"),
                    .latest_year = option<int>(csv, "latest_year")};
  options.names = option<Names>(csv, "names");
  return options;
}

inline ns::detail::ByteSource open_in_python(const std::filesystem::path& path) {
  const py::gil_scoped_acquire held;
  using Read = std::function<std::string(std::size_t)>;
  const auto read =
      py::module_::import("neurosketch._files").attr("Reader")(py::bytes(path.string())).cast<Read>();
  return {ns::detail::printable(path.string(), 1000),
          [read](char* out, std::size_t size) { return read(size).copy(out, size); }};
}

/// Raises in Python what a signal's handler has, as for Ctrl-C. It may be called without the GIL.
inline void check_signals() {
  const py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

/// Owns a stream, and looks for signals between its batches.
struct Interruptible : ArrowArrayStream {
  ArrowArrayStream inner{};

  explicit Interruptible(const std::function<py::capsule()>& open) : ArrowArrayStream{} {
    const py::gil_scoped_acquire held;
    std::swap(inner, *stream_in(open()));
    get_schema = [](ArrowArrayStream* self, ArrowSchema* out) { return of(self)->get_schema(of(self), out); };
    get_last_error = [](ArrowArrayStream* self) { return of(self)->get_last_error(of(self)); };
    get_next = [](ArrowArrayStream* self, ArrowArray* out) {
      check_signals();
      return of(self)->get_next(of(self), out);
    };
    release = [](ArrowArrayStream* self) {
      if (of(self)->release != nullptr) of(self)->release(of(self));
      self->release = nullptr;
    };
  }

  static ArrowArrayStream* of(ArrowArrayStream* self) { return &static_cast<Interruptible*>(self)->inner; }
};

/// Raises a Python warning of a class in `neurosketch._errors`, once for each text. It may be called without
/// the GIL.
inline std::function<void(const std::string&)> warner(const char* category) {
  return [category, told = std::make_shared<std::set<std::string>>()](const std::string& text) {
    const py::gil_scoped_acquire held;
    if (!told->insert(text).second) return;
    const py::module_ errors = py::module_::import("neurosketch._errors");
    errors.attr("warn")(text_of(text), errors.attr(category));
  };
}

/// `open` gives a new capsule of an Arrow stream for each reading. `job` is a `neurosketch._job.Job`.
inline Rows arrow_rows(const py::object& job, const std::function<py::capsule()>& open, bool may_be_empty) {
  auto options = reading_options<ns::ArrowOptions>(job);
  options.may_be_empty = may_be_empty;
  options.note = warner("TableWarning");
  return {ns::Data([options, open](std::size_t rows, const ns::TableSink& sink) {
    Interruptible stream(open);
    ns::scan_arrow(&stream, options, rows, sink);
  })};
}

/// The file may be compressed, as Python opens it.
inline Rows csv_rows(const py::object& job, const std::string& path) {
  ns::CsvOptions options = csv_options(job);
  options.note = warner("TableWarning");
  const auto scan = [options, path](std::size_t rows, const ns::TableSink& sink) {
    ns::detail::CsvTable(path, options, open_in_python, ns::detail::TextSuffix::understood).scan(rows, sink);
  };
  return {.place = ns::Data(scan), .has_schema = false};
}

inline Names csv_names(const py::object& job, const std::string& path) {
  return ns::detail::CsvTable(path, csv_options(job), open_in_python).header();
}

/// `run` does a task on every partition, and merges the results.
inline Rows cluster_rows(const std::function<std::string(const py::bytes&)>& run) {
  return {ns::Cluster{[run](const std::string& task) {
    const py::gil_scoped_acquire held;
    return run(task);
  }}};
}

}  // namespace python

#pragma once

// A table's rows, from Python's streams and files. Reading them may be stopped with Ctrl-C.

#include <functional>
#include <neurosketch/neurosketch.hpp>
#include <string>
#include <variant>

#include "common.hpp"

namespace python {

/// A table on this machine or on many.
struct Rows {
  std::variant<ns::Data, ns::Cluster> place;
  bool has_schema = true;  // if not, only its rows show which columns are text
};

/// Raises in Python what a signal's handler has, as for Ctrl-C. It may be called without the GIL.
void check_signals();

/// `open` gives a new capsule of an Arrow stream for each reading. `job` is a `neurosketch._job.Job`.
Rows arrow_rows(const py::object& job, const std::function<py::capsule()>& open, bool may_be_empty);

/// The file may be compressed, as Python opens it.
Rows csv_rows(const py::object& job, const std::string& path,
              const std::function<void(const py::bytes&)>& note);

/// `run` does a task on every partition, and merges the results.
Rows cluster_rows(const std::function<std::string(const py::bytes&)>& run);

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

}  // namespace python

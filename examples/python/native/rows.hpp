#pragma once

// A table's rows, from Python's streams and files. Reading them may be stopped with Ctrl-C.

#include <functional>
#include <neurosketch/neurosketch.hpp>
#include <string>
#include <vector>

#include "common.hpp"

namespace python {

/// Raises in Python what a signal's handler has, as for Ctrl-C. It may be called without the GIL.
void check_signals();

/// `open` gives a new capsule of an Arrow stream for each reading. `job` is a `neurosketch._job.Job`.
ns::TableSource arrow_rows(const py::object& job, const std::function<py::capsule()>& open,
                           bool may_be_empty);

/// The file may be compressed, as Python opens it.
ns::TableSource csv_rows(const py::object& job, const std::string& path,
                         const std::function<void(const py::bytes&)>& note);

std::vector<py::str> csv_header(const py::object& job, const std::string& path);
bool csv_has_category(const py::object& job, const std::string& path);

template <class T>
T option(const py::object& job, const char* name) {
  return job.attr(name).cast<T>();
}

/// The value that a name stands for. None is the first.
template <class T>
T choice(const py::handle& value, const std::string& what,
         std::initializer_list<std::pair<std::string_view, T>> choices) {
  if (value.is_none()) return choices.begin()->second;
  const std::string found = py::str(value);
  std::string names;
  for (const auto& [name, meaning] : choices) {
    if (name == found) return meaning;
    names.append(names.empty() ? "" : ", ") += ns::detail::in_quotes(name);
  }
  throw ns::Error(what + ": expected one of " + names + ", found " + ns::detail::in_quotes(found));
}

}  // namespace python

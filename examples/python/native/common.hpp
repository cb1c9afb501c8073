#pragma once

// What both modules share: text for Python, and the library's errors as Python's exceptions.

#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <exception>
#include <neurosketch/error.hpp>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace python {

namespace ns = neurosketch;
namespace py = pybind11;

/// A name in a sketch, or in a message, need not be valid UTF-8.
inline py::str text_of(std::string_view bytes) {
  return py::bytes(bytes.data(), bytes.size()).attr("decode")("utf-8", "backslashreplace");
}

inline py::list texts_of(const std::vector<std::string>& all) {
  py::list texts;
  for (const std::string& bytes : all) texts.append(text_of(bytes));
  return texts;
}

/// The doubles of a contiguous buffer, which stay in place while `buffer` lives.
inline std::span<double> doubles_of(const py::buffer_info& buffer) {
  if (buffer.format != "d" || PyBuffer_IsContiguous(buffer.view(), 'C') == 0)
    throw py::type_error("expected contiguous float64 values");
  return {static_cast<double*>(buffer.ptr), static_cast<std::size_t>(buffer.size)};
}

/// Other threads run meanwhile, so `work` must touch nothing of Python's.
template <class Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release released;
  return work();
}

inline void translate_errors() {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const ns::Error& error) {
      const py::object raised =
          py::module_::import("neurosketch._errors").attr("from_message")(text_of(error.what()));
      PyErr_SetObject(py::type::handle_of(raised).ptr(), raised.ptr());
    }
  });
}

}  // namespace python

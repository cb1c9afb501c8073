#pragma once

// What both modules share: text for Python, and the library's errors as Python's exceptions.

#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cmath>
#include <cstddef>
#include <cstring>
#include <exception>
#include <neurosketch/error.hpp>
#include <neurosketch/table/arrow_abi.hpp>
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

/// The float64 values of a buffer, which stay in place while this lives. pybind11's own view allocates.
class Doubles {
 public:
  Doubles(const py::handle& source, bool writable) {
    if (PyObject_GetBuffer(source.ptr(), &view_, writable ? PyBUF_RECORDS : PyBUF_RECORDS_RO) != 0)
      throw py::error_already_set();
    if (view_.format != nullptr &&
        (view_.format == std::string_view("d") || view_.format == std::string_view("=d")))
      return;
    PyBuffer_Release(&view_);
    throw py::type_error("expected float64 values");
  }
  Doubles(const Doubles&) = delete;
  ~Doubles() { PyBuffer_Release(&view_); }

  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(view_.len) / sizeof(double); }
  [[nodiscard]] bool is_vector_of(std::size_t least) const { return view_.ndim == 1 && size() >= least; }

  [[nodiscard]] double* contiguous() const {
    if (PyBuffer_IsContiguous(&view_, 'C') == 0) throw py::type_error("expected contiguous float64 values");
    return static_cast<double*>(view_.buf);
  }

  /// Of a vector: writes some values `step` apart, with `for_nan` in place of each NaN.
  void copy(std::size_t first, std::size_t count, double for_nan, double* to, std::size_t step) const {
    const std::ptrdiff_t stride = view_.strides[0];
    const char* from = static_cast<const char*>(view_.buf) + static_cast<std::ptrdiff_t>(first) * stride;
    for (std::size_t i = 0; i < count; ++i, from += stride) {
      double value = 0;
      std::memcpy(&value, from, sizeof(value));
      to[i * step] = std::isnan(value) ? for_nan : value;
    }
  }

 private:
  Py_buffer view_{};
};

inline ArrowArrayStream* stream_in(const py::capsule& capsule) {
  void* const stream = PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream");
  if (stream == nullptr) throw py::error_already_set();
  return static_cast<ArrowArrayStream*>(stream);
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

// A C entry point to the Arrow reader, built as a shared library for arrow_streams.py.
#include <cstddef>
#include <exception>
#include <iomanip>
#include <locale>
#include <sstream>
#include <string>

#include "neurosketch/table/arrow.hpp"
#include "neurosketch/table/csv.hpp"

namespace {

template <class Scan>
const char* describe(const Scan& scan) {
  static std::string result;
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out << std::setprecision(17);
  try {
    scan([&](const neurosketch::Table& piece) {
      out << piece.dropped();
      for (const double value : piece.column(0)) out << ' ' << value;
      out << '\n';
    });
    result = out.str();
  } catch (const std::exception& error) {
    result = std::string("error: ") + error.what();
  }
  return result.c_str();
}

}  // namespace

// Both give a line a piece, with its dropped rows and then its values, or else "error: " and the cause.
extern "C" {

[[gnu::visibility("default")]] const char* probe_arrow(ArrowArrayStream* stream, const char* column,
                                                       std::size_t rows_per_piece) {
  return describe([&](const neurosketch::TableSink& sink) {
    if (rows_per_piece == 0) return sink(neurosketch::read_arrow(stream, {.predicate = {column}}));
    neurosketch::scan_arrow(stream, {.predicate = {column}}, rows_per_piece, sink);
  });
}

[[gnu::visibility("default")]] const char* probe_csv(const char* path, const char* column) {
  return describe([&](const neurosketch::TableSink& sink) {
    sink(neurosketch::read_csv(path, {.predicate = {column}}));
  });
}
}

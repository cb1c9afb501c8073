// A C entry point to the Arrow reader, built as a shared library for arrow_streams.py.
#include <cmath>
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
      for (const double value : piece.column(0)) {
        const auto name = piece.categories(0).find(value);
        out << ' ';
        if (std::isnan(value) || name == piece.categories(0).end()) {
          out << value;
        } else {
          out << '<' << name->second << '>';
        }
      }
      out << '\n';
    });
    result = out.str();
  } catch (const std::exception& error) {
    result = std::string("error: ") + error.what();
  }
  return result.c_str();
}

}  // namespace

// Each gives a line a piece, with its dropped rows and then its values, or else "error: " and the cause.
extern "C" {

[[gnu::visibility("default")]] const char* probe_arrow(ArrowArrayStream* stream, const char* column,
                                                       std::size_t rows_per_piece) {
  return describe([&](const neurosketch::TableSink& sink) {
    if (rows_per_piece == 0) return sink(neurosketch::read_arrow(stream, {.predicate = {column}}));
    neurosketch::scan_arrow(stream, {.predicate = {column}}, rows_per_piece, sink);
  });
}

/// A category is its name in angle brackets.
[[gnu::visibility("default")]] const char* probe_text(ArrowArrayStream* stream, const char* column,
                                                      std::size_t rows_per_piece) {
  return describe([&](const neurosketch::TableSink& sink) {
    neurosketch::scan_arrow(stream, {.predicate = {column}, .typed = true, .text = {column}}, rows_per_piece,
                            sink);
  });
}

[[gnu::visibility("default")]] const char* probe_csv(const char* path, const char* column) {
  return describe([&](const neurosketch::TableSink& sink) {
    sink(neurosketch::read_csv(path, {.predicate = {column}}));
  });
}
}

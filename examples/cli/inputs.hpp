#pragma once

// Turns the command's arguments into the library's inputs: a query function, queries, a table and options.

#include <neurosketch/neurosketch.hpp>
#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"

namespace cli {

/// A query function with the columns that it uses.
struct Subject {
  std::vector<std::string> columns;
  std::string measure;
  ns::QueryFunction function;
  /// The stand-ins for a missing value that a sketch remembers. `--missing` overrides them.
  std::vector<std::string> missing{};
};

Subject subject_of(const Arguments& arguments);
Subject subject_of(const ns::DynamicSketch& sketch);

/// The columns of a query file, in the order of the predicate's members.
std::vector<std::string> query_columns(const Subject& subject);

/// Reads a query file. A query with no meaning is an error that names its line, unless it holds a literal NaN
/// and `nan_allowed`. With `answers`, the file's `answer` column is read too.
ns::Queries read_queries(const std::string& path, const Subject& subject, const ns::CsvFormat& format,
                         bool nan_allowed = false, std::vector<double>* answers = nullptr);

/// The build options with the workload file read, and a progress bar.
ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject);

/// A table that can be read more than once: a file piece by piece, or what came down a pipe, from memory.
class TableInput {
 public:
  TableInput(const Arguments& arguments, const Subject& subject);
  [[nodiscard]] ns::Data data() const { return table_ ? ns::Data(*table_) : ns::Data(source_); }
  /// Reads once, so a pipe need not fit in memory either.
  static ns::TableSource source(const Arguments& arguments, const Subject& subject);

 private:
  ns::TableSource source_;
  std::optional<ns::Table> table_;
};

ns::DynamicShape parse_shape(const std::string& text);
std::string shape_text(const ns::DynamicShape& shape);

}  // namespace cli

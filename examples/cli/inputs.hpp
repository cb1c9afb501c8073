#pragma once

// Turns the command's arguments into the library's inputs: a table and options.

#include <neurosketch/neurosketch.hpp>
#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "query_files.hpp"
#include "subject.hpp"

namespace cli {

/// Names are compared exactly, as in SQL, so one that only looks like another is worth a warning.
void warn_of_lookalikes(const ns::Table& table, std::size_t column);

/// How the flags say to read a table, with no columns chosen yet.
ns::CsvOptions csv_options(const Arguments& arguments);

/// The build options with the workload file read, and a progress bar. With a table, give its own `subject()`.
ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject);

/// How often a command reads its table. With one pass, a pipe need not fit in memory.
enum class Passes { one, many };

/// A command's table: in memory if it is small or came down a pipe, and otherwise read piece by piece.
class TableInput {
 public:
  TableInput(const Arguments& arguments, const Subject& subject, Passes passes = Passes::many);
  // Its subject and its data point at it.
  TableInput(const TableInput&) = delete;
  TableInput& operator=(const TableInput&) = delete;

  /// The subject with the table's types, and with no `:text` left on a name.
  [[nodiscard]] const Subject& subject() const noexcept { return subject_; }
  [[nodiscard]] ns::Data data() const;
  /// A table in memory is one piece, whatever `rows` is.
  void scan(std::size_t rows, const ns::TableSink& sink) const;

 private:
  [[noreturn]] void refuse_text(const Arguments& arguments, std::size_t column) const;
  [[nodiscard]] std::vector<ns::ColumnInfo> describe() const;

  Subject subject_;
  std::string path_;
  ns::CsvOptions options_;
  // A pipe stays open for its one pass, unless its extremes are needed first.
  mutable std::optional<ns::detail::CsvTable> csv_;
  mutable std::optional<ns::Table> table_;
};

/// Whether the flags or the table call for a filter sketch: by a category column, several aggregates or
/// `--predicate filter`. The table's subject must have been made with `Filters::allowed`.
inline bool wants_filter(const TableInput& table) noexcept {
  return table.subject().filters == Filters::needed;
}

ns::DynamicShape parse_shape(const std::string& text);
std::string shape_text(const ns::DynamicShape& shape);

}  // namespace cli

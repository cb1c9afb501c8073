#pragma once

// Turns the command's arguments into the library's inputs: a subject, a table, queries and options.

#include <neurosketch/front/subject.hpp>
#include <neurosketch/neurosketch.hpp>
#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"

namespace cli {

using ns::detail::Subject;

/// Splits at separators outside double quotes, as a CSV row is.
std::vector<std::string> split(const std::string& text, char separator);
/// Every value of every use of a flag.
std::vector<std::string> values_of(const std::vector<std::string>& lists);

/// A name may still end in `:text`, and a box may yet become a filter, as only the table can tell.
Subject subject_of(const Arguments& arguments);

/// Names are compared exactly, as in SQL, so one that only looks like another is worth a warning.
void warn_of_lookalikes(const ns::Table& table, std::size_t column);

/// How the flags say to read a table, with no columns chosen yet.
ns::CsvOptions csv_options(const Arguments& arguments);

/// A query that holds a literal NaN is an error unless `nan_allowed`. `answers` takes the `answer` column.
ns::Queries read_queries(const std::string& path, const Subject& subject, const Arguments& arguments,
                         bool nan_allowed = false, std::vector<double>* answers = nullptr);

/// The build options with the workload file read, and a progress bar.
ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject);

/// How often a command reads its table. With one pass, a pipe need not fit in memory.
enum class Passes { one, many };

/// A command's table: in memory if it is small or came down a pipe, and otherwise read piece by piece.
class TableInput {
 public:
  /// For the function that the flags name. With no `--where`, that is of the whole table.
  explicit TableInput(const Arguments& arguments, Passes passes = Passes::many);
  /// Read as the sketch's build read its own, unless `--missing` or `--drop-incomplete` says otherwise.
  template <class Sketch>
  TableInput(const Arguments& arguments, const Sketch& sketch)
      : arguments_(arguments), subject_(ns::detail::subject_of(sketch)) {
    if (arguments.missing.empty()) options_.missing = sketch.missing();
    options_.drop_incomplete |= sketch.drops_incomplete();
    open(Passes::many);
  }
  // Its subject and its data point at it.
  TableInput(const TableInput&) = delete;
  TableInput& operator=(const TableInput&) = delete;

  /// The subject with the table's types, and with no `:text` left on a name.
  [[nodiscard]] const Subject& subject() const noexcept { return subject_; }
  /// The kind of sketch that the flags and the table call for.
  [[nodiscard]] ns::detail::AnyFunction function() const;
  /// On the columns of a whole table that were left out.
  [[nodiscard]] const std::vector<std::string>& notes() const noexcept { return notes_; }
  [[nodiscard]] ns::BuildOptions build_options() const;
  [[nodiscard]] ns::Data data() const;
  /// A table in memory is one piece, whatever `rows` is.
  void scan(std::size_t rows, const ns::TableSink& sink) const;

 private:
  void choose_columns();
  void list_measures();
  [[nodiscard]] bool is_small(std::size_t columns) const;
  void open(Passes passes);
  [[noreturn]] void refuse_text(std::size_t column) const;

  const Arguments& arguments_;
  bool from_flags_ = false;
  std::vector<std::string> notes_;
  Subject subject_;
  ns::CsvOptions options_ = csv_options(arguments_);
  // A pipe stays open for its one pass, unless its extremes are needed first.
  mutable std::optional<ns::detail::CsvTable> csv_;
  mutable std::optional<ns::Table> table_;
};

std::string shape_text(const ns::DynamicShape& shape);

}  // namespace cli

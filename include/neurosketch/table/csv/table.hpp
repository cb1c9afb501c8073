#pragma once

// A CSV file that is open for reading as a table.

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "neurosketch/table/csv/reader.hpp"
#include "neurosketch/table/csv_options.hpp"
#include "neurosketch/table/pieces.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

inline bool can_read_again(const std::filesystem::path& path) {
  std::error_code missing;
  return path != "-" && std::filesystem::is_regular_file(path, missing);
}

/// Shows a table's header and types before its rows are read, which is once. So it serves a pipe too.
///
/// The first rows decide the types. If later ones overturn that, and no row has been handed on, a file is
/// surveyed to its end and read again. Otherwise the cell that does not fit is an error.
class CsvTable {
 public:
  /// Finds the header: the row that holds the most of the options' columns, which need not exist.
  CsvTable(std::filesystem::path path, CsvOptions options, OpenBytes opener = open_bytes)
      : path_(std::move(path)), options_(std::move(options)), opener_(opener), wanted_(options_.predicate) {
    if (!options_.measure.empty()) wanted_.push_back(options_.measure);
    open();
  }

  [[nodiscard]] const std::vector<std::string>& header() const noexcept { return reader_->header(); }
  /// The columns to read may be changed until the first of the calls below.
  [[nodiscard]] CsvOptions& options() noexcept { return options_; }

  /// Predicate columns that will be summed as a measure is.
  [[nodiscard]] std::vector<std::string>& measures() noexcept { return measures_; }

  /// The type of a predicate column, which then stands whatever later rows hold.
  ColumnType type(std::size_t column) {
    start();
    types_shown_ = true;
    return reader_->columns().at(column).type;
  }

  Table read() {
    read_rows([](bool /*last*/) {});
    Table table = maker_->make(reader_->columns());
    maker_->require_rows(reader_->source());
    return table;
  }

  void scan(std::size_t rows_per_piece, const TableSink& sink) {
    read_rows([&](bool last) { maker_->send(reader_->columns(), rows_per_piece, last, sink); });
    maker_->require_rows(reader_->source());
  }

 private:
  void open() {
    reader_ =
        std::make_unique<CsvReader>(opener_(path_), wanted_, options_.format, CsvRole::table, options_.names);
    reader_->declare_missing(MissingValues(options_.missing, options_.format.dates));
  }

  void start() {
    if (maker_) return;
    maker_.emplace(options_);
    reader_->use(*maker_, measures_);
    if (options_.typed) reader_->set_types(reader_->survey_ahead(), *maker_);
  }

  template <class AfterRows>
  void read_rows(const AfterRows& after_rows) {
    start();
    const auto read_all = [&] {
      for (bool more = true; more;) {
        more = reader_->read_some();
        after_rows(!more);
      }
    };
    try {
      read_all();
    } catch (const StrayWord&) {
      if (types_shown_ || maker_->started() || !can_read_again(path_)) throw;
      open();
      reader_->use(*maker_, measures_);
      const CsvSurvey survey = reader_->survey_to_end();
      open();
      reader_->use(*maker_, measures_);
      reader_->set_types(survey, *maker_);
      read_all();
    }
    if (!options_.note) return;
    for (const std::string& note : reader_->notes()) options_.note(note);
  }

  std::filesystem::path path_;
  CsvOptions options_;
  OpenBytes opener_;
  std::vector<std::string> measures_;
  std::vector<std::string> wanted_;
  std::unique_ptr<CsvReader> reader_;
  std::optional<TableMaker> maker_;
  bool types_shown_ = false;
};

}  // namespace neurosketch::detail

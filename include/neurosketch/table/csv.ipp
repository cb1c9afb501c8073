#pragma once

// The bodies of the calls that read CSV.

#include <algorithm>
#include <string_view>
#include <utility>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/table/csv.hpp"
#include "neurosketch/table/csv/reader.hpp"

namespace neurosketch {
namespace detail {

inline std::string without_text_suffix(std::string_view name) {
  take_suffix(name, ":text");
  return std::string(name);
}

/// Takes `:text` off each predicate column that the header lacks, and makes that column a category.
inline void take_text_suffixes(CsvOptions& options, const std::vector<std::string>& header) {
  for (const std::string& name : std::exchange(options.predicate, {})) {
    const std::string plain = has_column(header, name) ? name : without_text_suffix(name);
    if (std::ranges::count(options.predicate, plain) != 0)
      throw Error("--where: expected different column names, found '" + plain + "' twice");
    options.predicate.push_back(plain);
    if (plain != name) options.text.push_back(plain);
  }
}

NEUROSKETCH_DEFINE_READER CsvTable::CsvTable(std::filesystem::path path, CsvOptions options, OpenBytes opener,
                                             TextSuffix suffix)
    : path_(std::move(path)), options_(std::move(options)), opener_(opener), wanted_(options_.predicate) {
  for (const std::string& name : options_.predicate) {  // the header may hold either spelling
    if (suffix == TextSuffix::understood && name != without_text_suffix(name))
      wanted_.push_back(without_text_suffix(name));
  }
  if (!options_.measure.empty()) wanted_.push_back(options_.measure);
  open();
  if (suffix == TextSuffix::understood) take_text_suffixes(options_, header());
}

NEUROSKETCH_DEFINE_READER CsvTable::~CsvTable() = default;

NEUROSKETCH_DEFINE_READER const std::vector<std::string>& CsvTable::header() const noexcept {
  return reader_->header();
}

NEUROSKETCH_DEFINE_READER ColumnType CsvTable::type(std::size_t column) {
  start();
  types_shown_ = true;
  return reader_->columns().at(column).type;
}

NEUROSKETCH_DEFINE_READER Table CsvTable::read() {
  read_rows([](bool /*last*/) {});
  Table table = maker_->make(reader_->columns());
  maker_->require_rows(reader_->source());
  return table;
}

NEUROSKETCH_DEFINE_READER void CsvTable::scan(std::size_t rows_per_piece, const TableSink& sink) {
  read_rows([&](bool last) { maker_->send(reader_->columns(), rows_per_piece, last, sink); });
  maker_->require_rows(reader_->source());
}

NEUROSKETCH_DEFINE_READER void CsvTable::open() {
  reader_ =
      std::make_unique<CsvReader>(opener_(path_), wanted_, options_.format, CsvRole::table, options_.names);
  reader_->declare_missing(MissingValues(options_.missing, options_.format.dates));
  if (maker_) reader_->use(*maker_, measures_, tested_);
}

NEUROSKETCH_DEFINE_READER void CsvTable::start() {
  if (maker_) return;
  maker_ = std::make_unique<TableMaker>(options_);
  reader_->use(*maker_, measures_, tested_);
  if (options_.typed) reader_->set_types(reader_->survey_ahead(), *maker_);
}

NEUROSKETCH_DEFINE_READER void CsvTable::read_rows(const std::function<void(bool last)>& after_rows) {
  start();
  const auto read_all = [&] {
    while (reader_->read_some()) after_rows(false);
    after_rows(true);
  };
  try {
    read_all();
  } catch (const StrayWord&) {
    if (types_shown_ || maker_->started() || !can_read_again(path_)) throw;
    open();
    const CsvSurvey survey = reader_->survey_to_end();
    open();
    reader_->set_types(survey, *maker_);
    read_all();
  }
  if (!options_.note) return;
  for (const std::string& note : reader_->notes()) options_.note(note);
}

}  // namespace detail

NEUROSKETCH_DEFINE_READER CsvColumns read_csv_columns(const std::filesystem::path& path,
                                                      const std::vector<std::string>& names,
                                                      const CsvFormat& format, std::size_t most_rows) {
  detail::CsvReader reader(detail::open_bytes(path), names, format, detail::CsvRole::queries, {}, most_rows);
  for (const std::string& name : names) reader.use(name);
  while (reader.read_some()) continue;
  CsvColumns file{{}, std::move(reader.lines())};
  for (detail::ReadColumn& column : reader.columns())
    file.columns.push_back({column.name, std::move(column.values)});
  return file;
}

}  // namespace neurosketch

#pragma once

// The bodies of the calls that read Arrow streams.

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/table/arrow.hpp"
#include "neurosketch/table/arrow/reader.hpp"

namespace neurosketch {

NEUROSKETCH_DEFINE_READER Table read_arrow(ArrowArrayStream* stream, const ArrowOptions& options) {
  const detail::ArrowOwner<ArrowArrayStream> owner(stream);
  detail::TableMaker maker(options);
  detail::ArrowReader reader(stream, maker, options.missing, options.typed);
  reader.read([] {});
  Table table = maker.make(reader.columns());
  if (!options.may_be_empty) maker.require_rows(detail::arrow_source);
  reader.tell(options.note);
  return table;
}

NEUROSKETCH_DEFINE_READER void scan_arrow(ArrowArrayStream* stream, const ArrowOptions& options,
                                          std::size_t rows_per_piece, const TableSink& sink) {
  const detail::ArrowOwner<ArrowArrayStream> owner(stream);
  detail::TableMaker maker(options);
  detail::ArrowReader reader(stream, maker, options.missing, options.typed);
  reader.read([&] { maker.send(reader.columns(), rows_per_piece, false, sink); });
  maker.send(reader.columns(), rows_per_piece, true, sink);
  if (!options.may_be_empty) maker.require_rows(detail::arrow_source);
  reader.tell(options.note);
}

}  // namespace neurosketch

#pragma once

// A file of statements as the workload of a sketch of any kind.

#include <algorithm>
#include <utility>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/front/user_queries.hpp"
#include "neurosketch/sql/workload.hpp"

namespace neurosketch::detail {

NEUROSKETCH_DEFINE std::vector<ColumnInfo> describe_columns(const Data& data) {
  constexpr std::size_t rows_per_piece = 65536;
  std::vector<ColumnInfo> columns;
  const auto take_in = [&](const Table& piece) {
    for (std::size_t c = 0; c < piece.columns(); ++c) {
      if (c == columns.size())
        columns.push_back({piece.column_name(c), piece.column_type(c), infinity, -infinity});
      for (const double value : piece.column(c)) {  // a NaN is neither less nor greater
        columns[c].least = std::min(columns[c].least, value);
        columns[c].greatest = std::max(columns[c].greatest, value);
      }
    }
  };
  data.table() != nullptr ? take_in(*data.table()) : data.source()(rows_per_piece, take_in);
  return columns;
}

NEUROSKETCH_DEFINE void read_statements_into(Workload& workload, const std::string& path,
                                             const std::vector<ColumnInfo>& columns,
                                             const std::string& measure, bool filter) {
  workload.filters = neurosketch::sql::read_statements_workload(path, columns, measure);
  if (!filter) workload.queries = neurosketch::sql::boxes_of(std::exchange(workload.filters, {}));
}

}  // namespace neurosketch::detail

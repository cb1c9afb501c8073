#pragma once

// Reads a user's queries, from a CSV file or a file of statements. Each bound is checked against its column.

#include <functional>
#include <string>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/front/subject.hpp"
#include "neurosketch/query/workload.hpp"
#include "neurosketch/table/csv.hpp"

namespace neurosketch::detail {

struct QueryFileOptions {
  CsvFormat format{};
  /// The delimiter, decimal mark, date order and encoding were given for a table. They hold for the query
  /// file too, unless it only reads without them.
  bool beside_table = false;
  bool nan_allowed = false;                      ///< A query that holds a literal NaN is no error.
  std::vector<double>* answers = nullptr;        ///< Takes the file's `answer` column.
  std::function<void(const std::string&)> note;  ///< Takes what was skipped, and what may have been misread.
};

/// A query with no meaning is an error that names its line. A category is the range that holds only its key.
Queries read_query_file(const ByteSource& source, const Subject& subject, const QueryFileOptions& options);

/// The predicate columns with their extremes, which bounds are checked against. It reads the table.
std::vector<ColumnInfo> describe_columns(const Data& data);

/// Gives `workload` the statements in a file: as filters for a `filter`, and otherwise as boxes.
void read_statements_into(Workload& workload, const std::string& path, const std::vector<ColumnInfo>& columns,
                          const std::string& measure, bool filter);

}  // namespace neurosketch::detail

#ifndef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/front/user_queries.ipp"
#endif

#pragma once

// Reads a CSV file of queries, and checks each bound against its column's type.

#include <neurosketch/query/condition.hpp>
#include <span>
#include <string>
#include <vector>

#include "subject.hpp"

namespace cli {

/// The columns of a query file, in the order of the predicate's members.
std::vector<std::string> query_columns(const Subject& subject);

/// Reads a query file. A query with no meaning is an error that names its line, unless it holds a literal NaN
/// and `nan_allowed`. With `answers`, the file's `answer` column is read too. A filter comes as a box, in
/// which a category is the range that holds only its key.
ns::Queries read_queries(const std::string& path, const Subject& subject, const Arguments& arguments,
                         bool nan_allowed = false, std::vector<double>* answers = nullptr);

/// The filter that a box from `read_queries` stands for. The box must hold no NaN.
ns::Conditions conditions_of(std::span<const double> box, const Subject& subject);

}  // namespace cli

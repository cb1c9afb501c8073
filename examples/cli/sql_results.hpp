#pragma once

// A statement's result as text, in each of the sql command's layouts.

#include <cstddef>
#include <neurosketch/sql/result.hpp>
#include <string>
#include <string_view>

namespace cli {

inline constexpr std::string_view long_header = "statement,key1,key2,aggregate,answer,low,high,status\n";

/// A line for each group and aggregate. Throws for a result that has no place under `long_header`.
std::string long_lines(std::size_t statement, const neurosketch::sql::Result& result);
/// CSV with its own header: the items, and then the interval and the status of each that holds an aggregate.
std::string wide_lines(const neurosketch::sql::WideResult& result);
/// Aligned, with each estimate rounded to what its interval can tell.
std::string pretty_lines(const neurosketch::sql::WideResult& result);

}  // namespace cli

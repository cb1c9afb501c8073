#pragma once

// The most that a statement may ask.

#include <cstddef>

namespace neurosketch::sql {

/// The longest statement.
inline constexpr std::size_t max_statement_bytes = std::size_t{1} << 20;
/// Of brackets, calls and NOT, one inside another. It bounds every recursion over a statement.
inline constexpr std::size_t max_nesting = 100;
/// Of the select list, and of ORDER BY.
inline constexpr std::size_t max_items = 256;
/// The longest file of statements.
inline constexpr std::size_t max_file_bytes = std::size_t{1} << 28;
/// That a sketch gives for one statement.
inline constexpr std::size_t max_groups = std::size_t{1} << 20;
/// Of the hours, days or months from a column's first time to its last, for a test of such a part.
inline constexpr std::size_t max_periods = std::size_t{1} << 22;
/// That a box sketch adds up for one filter.
inline constexpr std::size_t max_boxes = 4096;
/// Different names of columns, in the statements that `read_csv_for` takes.
inline constexpr std::size_t max_columns = 4096;

}  // namespace neurosketch::sql

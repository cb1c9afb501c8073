#pragma once

// The most that a statement may ask.

#include <cstddef>

namespace neurosketch::sql {

/// The longest statement.
inline constexpr std::size_t max_statement_bytes = std::size_t{1} << 20;
/// Of brackets, calls, subqueries and NOT, one inside another.
inline constexpr std::size_t max_nesting = 100;
/// Of operators, each on the result of the last. A run of AND or of OR counts as one.
inline constexpr std::size_t max_depth = 800;
/// Of columns, literals and operators in a statement, with each alias written out.
inline constexpr std::size_t max_terms = std::size_t{1} << 21;
/// Of the select list, of GROUP BY and of ORDER BY.
inline constexpr std::size_t max_items = 256;
/// The longest file of statements.
inline constexpr std::size_t max_file_bytes = std::size_t{1} << 28;
/// That a sketch gives for one statement.
inline constexpr std::size_t max_groups = std::size_t{1} << 20;
/// Of the hours, days or months from a column's first time to its last, for a test of such a part.
inline constexpr std::size_t max_periods = std::size_t{1} << 22;
/// Filters, each an AND of one column's tests, that a sketch adds up for a test with OR across columns.
inline constexpr std::size_t max_filters = 1024;
/// That a sketch answers for one statement: one for each aggregate, each of those filters, and each value of
/// a key that the sketch cannot group by itself.
inline constexpr std::size_t max_scans = std::size_t{1} << 16;
/// That a box sketch adds up for one filter.
inline constexpr std::size_t max_boxes = 4096;
/// Different names of columns, in the statements that `read_csv_for` takes.
inline constexpr std::size_t max_columns = 4096;

}  // namespace neurosketch::sql

#pragma once

// Where the rows for exact answers come from, and the options for finding them.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

#include "neurosketch/device/choice.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch {

/// Reads a table from its start, in pieces of at most `rows_per_piece` rows, as `scan_csv` and `scan_arrow`
/// do. `label` calls it once. `build` calls it once if the table fits in memory, and otherwise four to six
/// times.
using TableSource = std::function<void(std::size_t rows_per_piece, const TableSink& sink)>;

/// The three ways to find exact answers, which all give the same ones.
enum class Engine : std::uint8_t {
  automatic,  ///< One pass for a table beyond the memory cap, a GPU for what indexes badly, else the index.
  index,      ///< Indexes in memory, on all cores.
  device,     ///< An OpenCL scan, parallel over queries. Built-in predicates and aggregates only.
  one_pass,   ///< Piece by piece, keeping partial results. Built-in aggregates only.
};

/// How exact answers are found.
struct LabelOptions {
  Engine engine = Engine::automatic;  ///< Which of the three to use.
  /// The bytes that rows and their indexes may take; queries and results are extra. 0: half of the machine's,
  /// or of its container's.
  std::size_t memory = 0;
};

/// The rows to work on: a table in memory, which must outlive this, or a source that may be larger than
/// memory.
class Data {
 public:
  /// A table in memory.
  Data(const Table& table) : table_(&table) {}
  /// Anything that can be called as a `TableSource`.
  template <std::convertible_to<TableSource> Source>
  Data(Source source) : source_(std::move(source)) {}

  /// Null for a source.
  [[nodiscard]] const Table* table() const noexcept { return table_; }
  /// Empty for a table in memory.
  [[nodiscard]] const TableSource& source() const noexcept { return source_; }

 private:
  const Table* table_ = nullptr;
  TableSource source_;
};

namespace detail {

/// Gives `take` a source's first rows, at most so many, and reads no further.
inline void read_first_piece(const TableSource& source, std::size_t rows, const TableSink& take) {
  struct Enough {};
  try {
    source(rows, [&](const Table& first) {
      take(first);
      // A shorter piece is the last, and its reader may still have a fault or a note to give.
      if (first.rows() + first.dropped() == rows) throw Enough();
    });
  } catch (const Enough&) {  // the rest stays unread
  }
}

}  // namespace detail

}  // namespace neurosketch

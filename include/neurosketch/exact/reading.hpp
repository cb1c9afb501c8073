#pragma once

// Tells whether two readings of a table saw the same rows, in whatever order and pieces.

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

struct Reading {
  std::uint64_t rows = 0;
  std::uint64_t digest = 0;  // the sum of the rows' hashes

  void add(const Table& piece) {
    std::vector<const double*> columns = {piece.measure().data()};
    for (std::size_t c = 0; c < piece.columns(); ++c) columns.push_back(piece.column(c).data());
    for (std::size_t row = 0; row < piece.rows(); ++row) {
      std::uint64_t hash = 0;
      for (const double* const column : columns) {
        const std::uint64_t bits =
            std::isnan(column[row]) ? 1 : std::bit_cast<std::uint64_t>(column[row] + 0.0);
        hash = std::rotl((hash ^ bits) * 0x9E3779B97F4A7C15U, 29);
      }
      digest += Random(hash).bits();
    }
    rows += piece.rows();
  }

  void merge(const Reading& other) noexcept {
    rows += other.rows;
    digest += other.digest;
  }

  void require_same(const Reading& later) const {
    if (later.rows == rows && later.digest == digest) return;
    throw Error("the table changed while it was being read, or cannot be read again: expected " +
                (later.rows != rows ? std::to_string(rows) + " rows, found " + std::to_string(later.rows)
                                    : "the same " + std::to_string(rows) + " rows, found others"));
  }
};

}  // namespace neurosketch::detail

#pragma once

// A uniform sample of a table's rows, which merges across pieces. Each row gets a random key from its number,
// and the rows with the least keys are kept (bottom-k sampling).

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/table/table.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

class RowSample {
 public:
  static constexpr std::size_t usual_rows = 65536;  // about a hundred for each component of a mixture

  RowSample() = default;

  /// `first_row` numbers the piece's first row within the whole table.
  RowSample(const Table& piece, std::uint64_t first_row, std::size_t most = usual_rows)
      : most_(most), width_(piece.columns() + 1) {
    Keyed keyed(piece.rows());
    for (std::size_t row = 0; row < keyed.size(); ++row) keyed[row] = {Random(first_row + row).bits(), row};
    keep(std::move(keyed), [&](std::size_t row, std::size_t c) {
      return (c < piece.columns() ? piece.column(c) : piece.measure())[row];
    });
  }

  void merge(const RowSample& other) {
    const RowSample own = std::exchange(*this, {});
    most_ = std::max(own.most_, other.most_);
    width_ = std::max(own.width_, other.width_);
    Keyed keyed;
    for (const RowSample* const part : {&own, &other}) {
      for (const std::uint64_t key : part->keys_) keyed.emplace_back(key, keyed.size());
    }
    keep(std::move(keyed), [&](std::size_t row, std::size_t c) {
      return row < own.size() ? own[row][c] : other[row - own.size()][c];
    });
  }

  [[nodiscard]] std::size_t size() const noexcept { return keys_.size(); }
  /// The predicate columns, then the measure. Rows are in random order.
  [[nodiscard]] std::span<const double> operator[](std::size_t row) const noexcept {
    return {&values_[row * width_], width_};
  }

  friend void fields(auto& wire, Is<RowSample> auto& sample) {
    wire(sample.most_, sample.width_, sample.keys_, sample.values_);
  }

 private:
  using Keyed = std::vector<std::pair<std::uint64_t, std::size_t>>;

  template <class ValueAt>
  void keep(Keyed keyed, ValueAt value_at) {
    const auto end = keyed.begin() + static_cast<std::ptrdiff_t>(std::min(most_, keyed.size()));
    std::nth_element(keyed.begin(), end, keyed.end());
    keyed.erase(end, keyed.end());
    std::sort(keyed.begin(), keyed.end());
    values_.reserve(keyed.size() * width_);
    for (const auto& [key, row] : keyed) {
      keys_.push_back(key);
      for (std::size_t c = 0; c < width_; ++c) values_.push_back(value_at(row, c));
    }
  }

  std::size_t most_ = 0;
  std::size_t width_ = 0;
  std::vector<std::uint64_t> keys_;
  std::vector<double> values_;
};

}  // namespace neurosketch::detail

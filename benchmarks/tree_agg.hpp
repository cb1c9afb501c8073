#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include <neurosketch/query/function.hpp>
#include <numeric>
#include <vector>

#include "subjects.hpp"

namespace bench {

/// The paper's TREE-AGG: a uniform sample of rows in an R-tree, here bulk-loaded by median splits. A query
/// walks the tree and aggregates the rows that it finds. For boxes, circles and rotated rectangles.
class TreeAgg {
 public:
  TreeAgg(const ns::Table& table, const ns::QueryFunction& function, std::size_t sample_rows,
          std::uint64_t seed = 1)
      : function_(function.internals()), columns_(table.columns()) {
    auto sample = Random(2 + seed).permutation(table.rows());
    sample.resize(std::min(sample_rows, table.rows()));
    scale_ = static_cast<double>(table.rows()) / static_cast<double>(sample.size());
    grow(table, sample, 0);
    for (const std::uint32_t row : sample) {
      for (std::size_t c = 0; c < columns_; ++c) rows_.push_back(table.column(c)[row]);
      rows_.push_back(table.measure()[row]);
      found_.push_back(table.measure()[row]);
    }
    overall_ = reduce();
  }

  /// As floats, which is all that a sample needs; the tree is not counted.
  [[nodiscard]] std::size_t bytes() const { return rows_.size() * sizeof(float); }

  /// Where the sample has no row, the answer over the whole sample stands in.
  double answer(std::span<const double> query) {
    std::array<double, 2 * ns::max_columns> box{};
    ns::detail::enclosing_box(function_, query.data(), box.data());
    const bool rotated = function_.signature.predicate == ns::PredicateKind::rotated_rectangle;
    const bool shaped = !function_.signature.is_box();
    const double cos = rotated ? std::cos(query[4]) : 1;
    const double sin = rotated ? std::sin(query[4]) : 0;
    found_.clear();
    for (std::size_t at = 0; at < nodes_.size();) {
      const Node& node = nodes_[at];
      bool meets = true;
      bool within = !shaped;
      for (std::size_t c = 0; c < columns_; ++c) {
        const ns::detail::Range& range = ranges_[at * columns_ + c];
        meets &= (range.high >= box[c]) & (range.low < box[columns_ + c]);
        within &= (range.low >= box[c]) & (range.high < box[columns_ + c]);
      }
      const bool descend = meets && !within && node.next != at + 1;
      at = descend ? at + 1 : node.next;
      for (std::size_t i = node.first; meets && !descend && i < node.first + node.rows; ++i) {
        const double* const row = &rows_[i * (columns_ + 1)];
        bool inside = true;
        for (std::size_t c = 0; c < columns_ && !within; ++c)
          inside &= (box[c] <= row[c]) & (row[c] < box[columns_ + c]);
        if (shaped) {
          const double dx = row[0] - query[0];
          const double dy = row[1] - query[1];
          inside =
              rotated ? std::abs(dx * cos + dy * sin) <= query[2] && std::abs(dy * cos - dx * sin) <= query[3]
                      : dx * dx + dy * dy <= query[2] * query[2];
        }
        if (inside) found_.push_back(row[columns_]);
      }
    }
    return found_.empty() && !ns::detail::is_additive(function_.signature.aggregate) ? overall_ : reduce();
  }

 private:
  struct Node {
    std::size_t first;
    std::size_t rows;
    std::size_t next;  // the node after this one's subtree
  };

  void grow(const ns::Table& table, std::span<std::uint32_t> rows, std::size_t first, std::size_t depth = 0) {
    const std::size_t at = nodes_.size();
    nodes_.push_back({first, rows.size(), 0});
    for (std::size_t c = 0; c < columns_; ++c) {
      ns::detail::Range& range = ranges_.emplace_back();
      for (const std::uint32_t row : rows) range.add(table.column(c)[row]);
    }
    if (const std::size_t half = rows.size() / 2; half >= 16) {
      std::ranges::nth_element(
          rows, rows.begin() + static_cast<std::ptrdiff_t>(half), {},
          [values = table.column(depth % columns_)](std::uint32_t row) { return values[row]; });
      grow(table, rows.first(half), first, depth + 1);
      grow(table, rows.subspan(half), first + half, depth + 1);
    }
    nodes_[at].next = nodes_.size();
  }

  double reduce() {
    const ns::AggregateKind kind = function_.signature.aggregate;
    const auto count = static_cast<double>(found_.size());
    if (kind == ns::AggregateKind::count) return scale_ * count;
    if (kind == ns::AggregateKind::quantile) {
      const double rank = function_.signature.quantile * (count - 1);
      const auto upper = found_.begin() + static_cast<std::ptrdiff_t>(std::ceil(rank));
      std::ranges::nth_element(found_, upper);
      const double lower = upper == found_.begin() ? *upper : *std::max_element(found_.begin(), upper);
      return *upper - (*upper - lower) * (std::ceil(rank) - rank);
    }
    const double sum = std::accumulate(found_.begin(), found_.end(), 0.0);
    if (kind != ns::AggregateKind::std) return kind == ns::AggregateKind::sum ? scale_ * sum : sum / count;
    double squares = 0;
    for (const double value : found_) squares += (value - sum / count) * (value - sum / count);
    return std::sqrt(squares / count);
  }

  ns::detail::Function function_;
  std::size_t columns_;
  double scale_ = 1;
  double overall_ = 0;
  std::vector<Node> nodes_;
  std::vector<ns::detail::Range> ranges_;
  std::vector<double> rows_;
  std::vector<double> found_;
};

}  // namespace bench

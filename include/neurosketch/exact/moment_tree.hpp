#pragma once

// The exact engine for COUNT, SUM, AVG and STD of shapes, and of boxes in a few columns.

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "neurosketch/exact/moments.hpp"
#include "neurosketch/exact/region.hpp"

namespace neurosketch::detail {

/// A kd-tree over rows whose nodes keep their moments, so that a query visits only the nodes on its edge: the
/// aggregate tree of Lazaridis and Mehrotra (2001). A node splits its relatively widest column near the
/// median, so that each leaf is one block of rows.
class MomentTree {
 public:
  MomentTree(const Table& table, const Signature& signature)
      : columns_(table.columns()),
        sums_(from_moments(signature.aggregate) && signature.aggregate != AggregateKind::count),
        scatter_(signature.aggregate == AggregateKind::std),
        center_(scatter_ ? rough_median(table.measure()) : 0) {
    if (table.rows() == 0) return;
    std::vector<std::uint32_t> order(table.rows());
    std::iota(order.begin(), order.end(), 0);
    std::vector<Range> whole(columns_);
    for (std::size_t c = 0; c < columns_; ++c) {
      for (const double value : table.column(c)) {
        if (value != missing_stand_in) whole[c].add(value);
      }
    }
    // Across the date line a town's longitudes span the globe, so there widths are compared on the ground.
    if (signature.traits().on_sphere) {
      constexpr double two_turns = 720;  // no range of longitudes is wider
      whole = {{0, two_turns / std::max(parallel_share(rough_median(table.column(1))), 1e-9)},
               {0, two_turns}};
    }
    grow(table, whole, order, 0, order.size());
    blocks_ = blocks_of(table, order);
    values_.resize(blocks_.size() / columns_);
    for (std::size_t i = 0; i < order.size(); ++i) values_[i] = table.measure()[order[i]] - center_;
  }

  [[nodiscard]] Moments moments(const Region& region) const {
    Moments total;
    for (std::size_t at = 0; at < nodes_.size();) {
      const Node& node = nodes_[at];
      const Overlap overlap = region.overlap(&ranges_[at * columns_]);
      if (overlap == Overlap::some && node.next != at + 1) {
        ++at;
        continue;
      }
      at = node.next;
      if (overlap == Overlap::none) continue;
      const Moments part = overlap == Overlap::all ? node.moments : scan(region, node);
      if (scatter_) {
        total.merge(part);
      } else {
        total.rows += part.rows;
        total.sum += part.sum;
      }
    }
    total.sum += total.rows * center_;
    return total;
  }

 private:
  static constexpr std::size_t block = block_rows;

  /// Nodes are in depth-first order, and `next` skips a node's subtree.
  struct Node {
    Moments moments;
    std::uint32_t first = 0;
    std::uint32_t next = 0;
  };

  void grow(const Table& table, const std::vector<Range>& whole, std::vector<std::uint32_t>& order,
            std::size_t begin, std::size_t end) {
    const std::size_t at = nodes_.size();
    nodes_.emplace_back();
    std::size_t widest = 0;
    double greatest = 0;
    for (std::size_t c = 0; c < columns_; ++c) {
      Range range;
      const auto values = table.column(c);
      for (std::size_t i = begin; i < end; ++i) range.add(values[order[i]]);
      ranges_.push_back(range);
      // Values beside missing cells count as the whole column.
      const double share = whole[c].span() > 0 ? std::min(range.span() / whole[c].span(), 1.0) : 0;
      if (share > greatest) {
        greatest = share;
        widest = c;
      }
    }
    Moments moments;
    if (end - begin <= block) {
      for (std::size_t i = begin; i < end; ++i) moments.merge({1, table.measure()[order[i]] - center_, 0});
    } else {
      const std::size_t middle = begin + ((end - begin + block - 1) / block + 1) / 2 * block;
      const auto values = table.column(widest);
      std::nth_element(order.data() + begin, order.data() + middle, order.data() + end,
                       [&](std::uint32_t a, std::uint32_t b) { return values[a] < values[b]; });
      for (const auto& [from, to] : {std::pair(begin, middle), std::pair(middle, end)}) {
        const std::size_t child = nodes_.size();
        grow(table, whole, order, from, to);
        moments.merge(nodes_[child].moments);
      }
    }
    nodes_[at] = {moments, static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(nodes_.size())};
  }

  [[nodiscard]] Moments scan(const Region& region, const Node& leaf) const {
    const std::uint64_t present = ~std::uint64_t{0} >> (block - static_cast<std::size_t>(leaf.moments.rows));
    const std::uint64_t matched = region.matches(&blocks_[leaf.first * columns_], present);
    const auto total_of = [&](auto term) __attribute__((always_inline)) {
      Doubles total = {};
#pragma GCC unroll 8
      for (std::size_t row = 0; row < block; row += wide_lanes) {
        auto values = load_wide<Doubles>(&values_[leaf.first + row]);
        term(values);
        total += ((lane_bits() << row) & static_cast<std::int64_t>(matched)) != 0 ? values : 0;
      }
      return sum_of_lanes(total);
    };
    Moments part = {static_cast<double>(std::popcount(matched))};
    if (matched == 0 || !sums_) return part;
    part.sum = total_of([](Doubles&) {});
    if (scatter_)
      part.scatter = total_of(
          [mean = part.sum / part.rows](Doubles& values) { values = (values - mean) * (values - mean); });
    return part;
  }

  std::size_t columns_;
  bool sums_;
  bool scatter_;
  double center_;
  std::vector<Node> nodes_;
  std::vector<Range> ranges_;  // of each node's columns
  std::vector<double> blocks_;
  std::vector<double> values_;
};

}  // namespace neurosketch::detail

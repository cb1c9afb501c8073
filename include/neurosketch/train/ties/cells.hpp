#pragma once

// Divides a tie's rows into cells, and orders those so that each sixteen make a tight box.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <queue>
#include <span>
#include <vector>

#include "neurosketch/train/ties/plan.hpp"

namespace neurosketch::detail {

/// The least and the greatest code of a member, among some rows.
inline Range codes_spanned(const std::vector<std::uint32_t>& codes, std::span<const std::uint32_t> rows) {
  Range spanned;
  for (const std::uint32_t row : rows) spanned.add(codes[row]);
  return spanned;
}

/// Sorts points as the leaves of a kd-tree that splits only between whole boxes of `size`.
inline void pack_points(const CodeColumns& points, std::span<std::uint32_t> order, std::size_t size) {
  while (size > 1 && size >= order.size()) size /= tie_fan;
  if (order.size() <= tie_fan) return;
  const auto* widest = &points.front();
  for (const auto& member : points) {
    if (codes_spanned(member, order).span() > codes_spanned(*widest, order).span()) widest = &member;
  }
  std::ranges::stable_sort(order, {}, [&](std::uint32_t point) { return (*widest)[point]; });
  const std::size_t half = (order.size() + size - 1) / size / 2 * size;
  pack_points(points, order.first(half), size);
  pack_points(points, order.subspan(half), size);
}

/// Gives each distinct tuple a cell. Returns the rows of the fullest.
inline double list_tuples(TiePlan& tie, const CodeColumns& codes, std::span<const double> rows) {
  // A member with few values has long runs if it is sorted first, and then so do those that it settles.
  std::vector<double> spans;
  std::vector<std::uint32_t> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  for (std::size_t m = 0; m < codes.size(); ++m)
    spans.push_back(tie.members[m].grid.step != 0 ? -1 : codes_spanned(codes[m], order).span());
  const std::vector<std::uint32_t> members = ascending_order(spans);
  const auto before = [&](std::uint32_t one, std::uint32_t other) {
    for (const std::uint32_t m : members) {
      if (codes[m][one] != codes[m][other]) return codes[m][one] < codes[m][other];
    }
    return false;
  };
  std::ranges::sort(order, before);
  // The names that have no knot make several tuples one.
  std::vector<std::uint32_t> distinct;
  double fullest = 0;
  double run = 0;
  for (const std::uint32_t tuple : order) {
    const bool fresh = distinct.empty() || before(distinct.back(), tuple);
    if (fresh) distinct.push_back(tuple);
    fullest = std::max(fullest, run = rows[tuple] + (fresh ? 0 : run));
  }
  if (tie.found.is_pair()) pack_points(codes, distinct, max_tie_cells);
  tie.cells = distinct.size();
  tie.splits.clear();
  tie.tuples.clear();
  for (const std::uint32_t tuple : distinct)
    tie.tuples.push_back({TiePlan::hash_of(codes, tuple), tie.tuples.size()});
  std::ranges::sort(tie.tuples, {}, &TiePlan::Tuple::hash);
  return fullest;
}

/// Grows a kd-tree over sampled rows. It always halves the leaf with the most
/// rows times length, as that is how often a bound cuts it times what a cut costs.
class CellSplitter {
 public:
  CellSplitter(TiePlan& tie, const CodeColumns& codes)
      : tie_(tie), codes_(codes), order_(codes.front().size()) {
    std::iota(order_.begin(), order_.end(), 0);
    tie.tuples.clear();
    tie.splits.clear();
  }

  /// No cell holds a code up to one of a member's `parts` and another past it, whether or not the sample has
  /// those: so none has two names, or both values and missing ones.
  void grow(const CodeColumns& parts, std::size_t cells) && {
    // The first split keeps every row on one side, so that there is a tree.
    std::vector<Leaf> leaves;
    for (const Leaf& half : halves_of({.end = order_.size(), .split = {0, missing_code}}))
      leaves.push_back(half);
    const Leaf unreached = leaves.back();
    leaves.pop_back();
    for (std::uint32_t m = 0; m < codes_.size(); ++m) {
      for (const Leaf& leaf : std::exchange(leaves, {})) split_at(leaf, m, parts[m], leaves);
    }
    leaves.push_back(unreached);
    std::priority_queue<Leaf> open(leaves.begin(), leaves.end());
    while (open.size() < cells && open.top().cost > 0) {
      const Leaf leaf = open.top();
      open.pop();
      for (const Leaf& half : halves_of(leaf)) open.push(half);
    }
    for (leaves.clear(); !open.empty(); open.pop()) leaves.push_back(open.top());
    number(leaves);
  }

 private:
  struct Leaf {
    double cost = 0;
    std::size_t begin = 0;
    std::size_t end = 0;
    TiePlan::Split split{};
    std::int32_t parent = -1;
    std::size_t side = 0;

    bool operator<(const Leaf& other) const noexcept {
      return cost != other.cost ? cost < other.cost : begin < other.begin;
    }
  };

  [[nodiscard]] std::span<std::uint32_t> rows_of(const Leaf& leaf) {
    return std::span(order_).subspan(leaf.begin, leaf.end - leaf.begin);
  }

  void split_at(Leaf leaf, std::uint32_t member, std::span<const std::uint32_t> lasts,
                std::vector<Leaf>& leaves) {
    if (lasts.empty()) return leaves.push_back(leaf);
    const std::size_t middle = lasts.size() / 2;
    leaf.split = {member, lasts[middle]};
    const auto [lower, upper] = halves_of(leaf);
    split_at(lower, member, lasts.first(middle), leaves);
    split_at(upper, member, lasts.subspan(middle + 1), leaves);
  }

  std::array<Leaf, 2> halves_of(const Leaf& leaf) {
    const auto node = static_cast<std::int32_t>(tie_.splits.size());
    if (leaf.parent >= 0) tie_.splits[leaf.parent].children[leaf.side] = node;
    tie_.splits.push_back(leaf.split);
    const std::span rows = rows_of(leaf);
    const auto upper = std::stable_partition(rows.begin(), rows.end(), [&](std::uint32_t row) {
      return codes_[leaf.split.member][row] <= leaf.split.last;
    });
    const std::size_t middle = leaf.begin + static_cast<std::size_t>(upper - rows.begin());
    return {weighed({.begin = leaf.begin, .end = middle, .parent = node}),
            weighed({.begin = middle, .end = leaf.end, .parent = node, .side = 1})};
  }

  Leaf weighed(Leaf leaf) {
    for (std::uint32_t m = 0; m < codes_.size(); ++m) {
      Moments codes;
      for (const std::uint32_t row : rows_of(leaf)) codes.merge({1, static_cast<double>(codes_[m][row]), 0});
      const Range spanned = codes_spanned(codes_[m], rows_of(leaf));
      const double cost = std::sqrt(codes.scatter * codes.rows);
      if (!(spanned.span() > 0) || cost <= leaf.cost) continue;
      leaf.cost = cost;
      leaf.split = {
          m, static_cast<std::uint32_t>(std::clamp(codes.sum / codes.rows, spanned.low, spanned.high - 1))};
    }
    return leaf;
  }

  void number(const std::vector<Leaf>& leaves) {
    CodeColumns middles(codes_.size());
    for (const Leaf& leaf : leaves) {
      for (std::size_t m = 0; m < codes_.size(); ++m)
        middles[m].push_back(leaf.begin == leaf.end ? missing_code
                                                    : static_cast<std::uint32_t>(
                                                          codes_spanned(codes_[m], rows_of(leaf)).middle()));
    }
    std::vector<std::uint32_t> order(tie_.cells = leaves.size());
    std::iota(order.begin(), order.end(), 0);
    pack_points(middles, order, max_tie_cells);
    for (std::size_t cell = 0; cell < order.size(); ++cell)
      tie_.splits[leaves[order[cell]].parent].children[leaves[order[cell]].side] =
          ~static_cast<std::int32_t>(cell);
  }

  TiePlan& tie_;
  const CodeColumns& codes_;
  std::vector<std::uint32_t> order_;
};

}  // namespace neurosketch::detail

#pragma once

// Builds the kd-tree over queries.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/network/tree.hpp"

namespace neurosketch::detail {

/// Queries as points with a value each: row i is `dimensions` floats from `coordinates + i * stride`.
struct Points {
  const float* coordinates = nullptr;
  std::size_t stride = 0;
  std::size_t dimensions = 0;
  std::span<const double> values;
  std::size_t box_columns = 0;  // if not 0, rows are a box encoder's features, and dimensions its bounds

  [[nodiscard]] std::size_t feature(std::size_t dimension) const noexcept {
    return box_columns == 0 ? dimension : dimension % box_columns * column_features + dimension / box_columns;
  }
  [[nodiscard]] float at(std::size_t point, std::size_t dimension) const noexcept {
    return coordinates[point * stride + feature(dimension)];
  }
};

/// The paper's Average Query function Change, in the 1-norm, from sampled pairs of `members`.
inline double sampled_aqc(const Points& points, std::span<const std::uint32_t> members, std::size_t pairs,
                          Random& random) {
  double total = 0;
  std::size_t used = 0;
  for (std::size_t pair = 0; pair < pairs && members.size() > 1; ++pair) {
    const std::uint32_t a = members[random.below(members.size())];
    const std::uint32_t b = members[random.below(members.size())];
    double distance = 0;
    for (std::size_t d = 0; d < points.dimensions; ++d)
      distance += std::abs(points.at(a, d) - points.at(b, d));
    if (distance == 0) continue;
    total += std::abs(points.values[a] - points.values[b]) / distance;
    ++used;
  }
  return used == 0 ? 0 : total / static_cast<double>(used);
}

/// The kd-tree over queries: the paper's partition_&_index to `height`, then its merge down to `leaves`.
/// Node n has the children 2n + 1 and 2n + 2.
class Partition {
 public:
  Partition(const Points& points, std::size_t height, std::size_t leaves, Random random)
      : points_(points),
        height_(height),
        random_(random),
        order_(points.values.size()),
        nodes_((std::size_t{2} << height) - 1) {
    std::iota(order_.begin(), order_.end(), 0);
    grow(0, order_, 0);
    merge(leaves);
  }

  /// The AQC of each leaf, in the order of their numbers.
  [[nodiscard]] std::vector<double> complexities() const {
    std::vector<double> result;
    for (const Node& node : nodes_) {
      if (node.role == Role::leaf) result.push_back(node.aqc);
    }
    return result;
  }

  /// Writes the complete tree of `layout.height` levels, which is at least this one's height.
  void write(const LeavesLayout& layout, Byte* model) const {
    const std::size_t slots = std::size_t{1} << layout.height;
    std::vector<std::uint16_t> leaf_of(2 * slots - 1);
    std::uint16_t next = 0;
    for (std::size_t n = 0; n < leaf_of.size(); ++n) {
      const Role role = n < nodes_.size() ? nodes_[n].role : Role::absent;
      leaf_of[n] = role == Role::leaf ? next++ : role == Role::absent ? leaf_of[(n - 1) / 2] : 0;
      if (n + 1 >= slots) poke(model + layout.leaves_at, n + 1 - slots, leaf_of[n]);
      if (n + 1 < slots)
        poke(model + layout.splits_at, split_index(layout.height, n + 1),
             role == Role::inner ? nodes_[n].split : Split{});
    }
  }

 private:
  enum class Role : std::uint8_t { absent, inner, leaf };
  struct Node {
    Role role = Role::absent;
    Split split;
    std::span<std::uint32_t> members;
    double aqc = 0;
    bool marked = false;
  };

  void make_leaf(Node& node) {
    node.role = Role::leaf;
    node.aqc =
        sampled_aqc(points_, node.members, std::min<std::size_t>(4096, 8 * node.members.size()), random_);
  }

  struct Cut {
    Split split;
    std::size_t dimension = 0;
    std::size_t smaller = 0;  // the members on its smaller side
  };

  /// The split at the median, with the members that tie there on the side that balances it better.
  [[nodiscard]] Cut median_cut(std::span<const std::uint32_t> members, std::size_t dimension) const {
    std::vector<float> values;
    for (const std::uint32_t member : members) values.push_back(points_.at(member, dimension));
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>((values.size() - 1) / 2);
    std::nth_element(values.begin(), middle, values.end());
    float before = *std::min_element(values.begin(), values.end());
    for (const float value : values) before = value < *middle ? std::max(before, value) : before;
    Cut best;
    for (const float limit : {*middle, before}) {
      const Split split = Split::above(limit, static_cast<std::uint32_t>(points_.feature(dimension)));
      const auto right = static_cast<std::size_t>(
          std::ranges::count_if(values, [&](float value) { return value > split.threshold(); }));
      const std::size_t smaller = std::min(right, values.size() - right);
      if (smaller > best.smaller) best = {split, dimension, smaller};
    }
    return best;
  }

  void grow(std::size_t n, std::span<std::uint32_t> members, std::size_t first_dimension) {
    Node& node = nodes_[n];
    node.members = members;
    // With inactive columns most bounds tie, so a median may leave one side nearly empty. Take the next
    // dimension that gives each side a fifth, or else the best balanced.
    Cut best;
    if (n + 1 < std::size_t{1} << height_ && members.size() >= least_members) {
      for (std::size_t tried = 0; tried < points_.dimensions && 5 * best.smaller < members.size(); ++tried) {
        const Cut cut = median_cut(members, (first_dimension + tried) % points_.dimensions);
        if (cut.smaller > best.smaller) best = cut;
      }
    }
    if (best.smaller < std::max(least_members / 5, members.size() / 50)) return make_leaf(node);
    const auto right = std::stable_partition(members.begin(), members.end(), [&](std::uint32_t member) {
      return points_.at(member, best.dimension) <= best.split.threshold();
    });
    const auto left = static_cast<std::size_t>(right - members.begin());
    node.role = Role::inner;
    node.split = best.split;
    grow(2 * n + 1, members.first(left), best.dimension + 1);
    grow(2 * n + 2, members.subspan(left), best.dimension + 1);
  }

  /// Marks the easiest leaf not yet marked, and joins it with its sibling if that is marked too.
  void merge(std::size_t leaves) {
    for (std::size_t count = complexities().size(); count > leaves;) {
      std::size_t easiest = 0;
      for (std::size_t n = 1; n < nodes_.size(); ++n) {
        if (nodes_[n].role == Role::leaf && !nodes_[n].marked &&
            (easiest == 0 || nodes_[n].aqc < nodes_[easiest].aqc)) {
          easiest = n;
        }
      }
      nodes_[easiest].marked = true;
      Node& sibling = nodes_[easiest % 2 == 1 ? easiest + 1 : easiest - 1];
      if (sibling.role != Role::leaf || !sibling.marked) continue;
      sibling.role = nodes_[easiest].role = Role::absent;
      make_leaf(nodes_[(easiest - 1) / 2]);
      --count;
    }
  }

  static constexpr std::size_t least_members = 64;  // fewer cannot train two networks

  Points points_;
  std::size_t height_;
  Random random_;
  std::vector<std::uint32_t> order_;
  std::vector<Node> nodes_;
};

}  // namespace neurosketch::detail

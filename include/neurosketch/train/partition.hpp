#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "neurosketch/model/layout.hpp"
#include "neurosketch/query/random.hpp"

namespace neurosketch::detail {

/// Queries as points with a value each: row i is `dimensions` floats from `coordinates + i * stride`.
struct Points {
  const float* coordinates = nullptr;
  std::size_t stride = 0;
  std::size_t dimensions = 0;
  std::span<const double> values;

  [[nodiscard]] float at(std::size_t point, std::size_t dimension) const noexcept {
    return coordinates[point * stride + dimension];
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
  void write(const Layout& layout, Byte* model) const {
    const std::size_t slots = std::size_t{1} << layout.height;
    std::vector<std::uint16_t> leaf_of(2 * slots - 1);
    std::uint16_t next = 0;
    for (std::size_t n = 0; n < leaf_of.size(); ++n) {
      const Role role = n < nodes_.size() ? nodes_[n].role : Role::absent;
      leaf_of[n] = role == Role::leaf ? next++ : role == Role::absent ? leaf_of[(n - 1) / 2] : 0;
      if (n + 1 >= slots) poke(model + layout.leaves_at, n + 1 - slots, leaf_of[n]);
      if (n + 1 < slots)
        poke(model + layout.splits_at, n, role == Role::inner ? nodes_[n].split : Split{HUGE_VALF, 0});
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

  void grow(std::size_t n, std::span<std::uint32_t> members, std::size_t first_dimension) {
    Node& node = nodes_[n];
    node.members = members;
    const bool deepest = n + 1 >= std::size_t{1} << height_;
    // With inactive columns most bounds tie, so a median may leave one side nearly empty: try the next
    // dimension.
    for (std::size_t tried = 0; !deepest && members.size() >= least_members && tried < points_.dimensions;
         ++tried) {
      const std::size_t d = (first_dimension + tried) % points_.dimensions;
      std::vector<float> values;
      for (const std::uint32_t member : members) values.push_back(points_.at(member, d));
      const auto middle = values.begin() + static_cast<std::ptrdiff_t>((values.size() - 1) / 2);
      std::nth_element(values.begin(), middle, values.end());
      const float median = *middle;
      const auto right = std::stable_partition(members.begin(), members.end(), [&](std::uint32_t member) {
        return points_.at(member, d) <= median;
      });
      const auto left = static_cast<std::size_t>(right - members.begin());
      if (5 * std::min(left, members.size() - left) < members.size()) continue;
      node.role = Role::inner;
      node.split = {median, static_cast<std::uint32_t>(d)};
      grow(2 * n + 1, members.first(left), d + 1);
      grow(2 * n + 2, members.subspan(left), d + 1);
      return;
    }
    make_leaf(node);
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

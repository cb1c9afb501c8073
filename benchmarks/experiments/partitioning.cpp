// The paper's study of partitioning, and why merging by AQC gains what it does.
//
// Complete trees of heights 0 to 4 share their splits. One training of each therefore gives a network for all
// 31 nodes, each after the same passes over its own queries, and the error of any merged tree is a sum over
// its leaves. So AQC's choice can be set beside the best choice, with no training noise between them.
#include <bit>

#include "workbench.hpp"

namespace bench {
namespace {

constexpr std::size_t full_height = 4;
constexpr std::size_t slots = 1U << full_height;

Dimensions with_leaves(std::size_t leaves) {
  Dimensions shape = paper_shape;
  shape.leaves = leaves;
  return shape;
}

/// The test queries' share of the normalised error, by the leaf of the full tree that they fall in, under the
/// complete tree of each height.
class NodeErrors {
 public:
  explicit NodeErrors(Workbench& bench) {
    const Problem& problem = bench.problem;
    Model full = bench.blank(with_leaves(slots));
    complexities_ = partition(full, bench.examples(full), full_height, bench.options.seed);
    const ns::detail::Head head(full, 0);
    const auto leaves = leaves_of(full, head);
    const auto asked = of_kind(problem.queries, ns::detail::QueryKind::logged);
    std::vector<float> features(full.layout.feature_room);
    std::vector<std::size_t> slot_of(problem.queries.size());
    double total = 0;
    for (std::size_t i = 0; i < slot_of.size(); ++i) {
      if (std::isnan(problem.truths[i])) continue;
      full.door.encode(full, 0, asked, i, features.data());
      const std::size_t slot = leaves.slot(features.data());
      slot_of[i] = slot >> (full.layout.height - full_height);
      leaf_.at(slot_of[i]) = leaves.leaf(slot);
      ++queries_.at(slot_of[i]);
      total += std::abs(problem.truths[i]);
    }
    for (std::size_t height = 0; height <= full_height; ++height) {
      const auto answers =
          ns::DynamicSketch(bench.trained(with_leaves(1U << height), height)).answer(problem.queries);
      for (std::size_t i = 0; i < slot_of.size(); ++i) {
        if (std::isnan(problem.truths[i])) continue;
        errors_.at(height).at(slot_of[i]) +=
            std::abs((std::isnan(answers[i]) ? 0 : answers[i]) - problem.truths[i]) / total;
      }
    }
  }

  /// Of the node at `height` that covers the slots from `first`.
  [[nodiscard]] double of_node(std::size_t height, std::size_t first) const {
    const double* const errors = &errors_.at(height).at(first);
    return std::accumulate(errors, errors + (slots >> height), 0.0);
  }

  [[nodiscard]] double of_complete_tree(std::size_t height) const {
    return std::accumulate(errors_.at(height).begin(), errors_.at(height).end(), 0.0);
  }

  /// Of the tree that a model of the paper's shape holds.
  [[nodiscard]] double of_tree(const Model& merged) const {
    const ns::detail::Head head(merged, 0);
    const auto leaves = leaves_of(merged, head);
    double error = 0;
    for (std::size_t first = 0, width = 0; first < slots; first += width) {
      for (width = 1; first + width < slots && leaves.leaf(first + width) == leaves.leaf(first);) ++width;
      error += of_node(full_height - std::countr_zero(width), first);
    }
    return error;
  }

  /// The least error of any tree of at most `leaves` below a node. Hindsight makes it an upper bound on the
  /// gain.
  [[nodiscard]] double least(std::size_t leaves, std::size_t height = 0, std::size_t first = 0) const {
    double best = of_node(height, first);
    for (std::size_t left = 1; left < leaves && height < full_height; ++left) {
      best = std::min(best, least(left, height + 1, first) +
                                least(leaves - left, height + 1, first + (slots >> (height + 1))));
    }
    return best;
  }

  /// Over the full tree's leaves: the deviation of AQC over its mean, and its correlation with a leaf's mean
  /// error.
  [[nodiscard]] std::pair<double, double> spread_and_correlation() const {
    ns::detail::Moments aqc;
    ns::detail::Moments error;
    double products = 0;
    for (std::size_t slot = 0; slot < slots; ++slot) {
      if (queries_.at(slot) == 0) continue;
      const double complexity = complexities_.at(leaf_.at(slot));
      const double mean_error = errors_.back().at(slot) / queries_.at(slot);
      aqc.merge({1, complexity, 0});
      error.merge({1, mean_error, 0});
      products += complexity * mean_error;
    }
    return {std::sqrt(aqc.scatter * aqc.rows) / aqc.sum,
            (products - aqc.sum * error.sum / aqc.rows) / std::sqrt(aqc.scatter * error.scatter)};
  }

 private:
  std::array<std::array<double, slots>, full_height + 1> errors_{};
  std::array<double, slots> queries_{};
  std::array<std::size_t, slots> leaf_{};
  std::vector<double> complexities_;
};

}  // namespace

void ablate_partitioning(const Lab& lab) {
  constexpr double short_share = 0.08;
  constexpr std::uint64_t samplings = 20;
  for (const auto& [name, table] : lab.tables) {
    const Problem problem = lab.usual(name);
    Workbench bench{problem, lab.paper()};
    const NodeErrors errors(bench);
    record("partitioning", "one network", name, {errors.of_complete_tree(0)});
    record("partitioning", "8 leaves", name, {errors.of_complete_tree(3)});
    record("partitioning", "16 merged to 8", name, {lab.measure(problem, lab.paper()).value});
    record("partitioning", "16 leaves", name, {errors.of_complete_tree(full_height)});

    // AQC comes from sampled pairs of queries, so another seed may merge other leaves.
    Model merged = bench.blank(paper_shape);
    const auto examples = bench.examples(merged);
    for (std::uint64_t seed = 1; seed <= samplings; ++seed) {
      partition(merged, examples, full_height, seed);
      record("merging", "by AQC", name, {errors.of_tree(merged)}, seed);
    }
    record("merging", "with hindsight", name, {errors.least(paper_shape.leaves)});
    record("short training", "8 leaves", name,
           {bench.result(bench.trained(paper_shape, 3, short_share)).value});
    record("short training", "16 merged to 8", name,
           {bench.result(bench.trained(paper_shape, full_height, short_share)).value});
    const auto [spread, correlation] = errors.spread_and_correlation();
    record("AQC", "deviation over mean", name, {spread});
    record("AQC", "correlation with error", name, {correlation});
  }
}

}  // namespace bench

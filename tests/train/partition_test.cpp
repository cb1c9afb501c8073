#include <neurosketch/train/networks/partition.hpp>

#include "support.hpp"

namespace {

/// The number of points in each leaf of a tree over the first `dimensions` of two coordinates.
std::vector<int> leaf_sizes(const std::vector<float>& coordinates, const std::vector<double>& values,
                            std::size_t dimensions, std::size_t leaves,
                            std::vector<std::size_t>* found = nullptr) {
  const auto function = ns::detail::function_of<ns::Box<1>, ns::Count>();
  ns::detail::Model model(function, {function.signature, {.leaves = leaves, .widths = {1}}}, {"x", ""});
  ns::detail::Partition({coordinates.data(), 2, dimensions, values}, model.layout.height, leaves,
                        support::Random(1))
      .write(leaves_layout(model.layout), model.data());
  const ns::detail::Leaves<ns::detail::ScalarIsa, ns::detail::DynamicSpec> tree(model.spec(), model.data());
  std::vector<int> sizes(leaves);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::array<float, 4> features = {coordinates[2 * i], coordinates[2 * i + 1]};
    const std::size_t leaf = tree.leaf(tree.slot(features.data()));
    ++sizes.at(leaf);
    if (found != nullptr) found->push_back(leaf);
  }
  return sizes;
}

}  // namespace

TEST_SUITE("train") {
  TEST_CASE("merging joins the easy half of the queries and keeps the hard half split") {
    std::vector<float> coordinates;
    std::vector<double> values;
    for (int i = 0; i < 4000; ++i) {
      coordinates.insert(coordinates.end(), {static_cast<float>(i) / 4000, 0});
      values.push_back(i < 2000 ? 0 : std::sin(i * 0.05));
    }
    std::vector<std::size_t> leaves;
    std::vector<int> sizes = leaf_sizes(coordinates, values, 1, 9, &leaves);
    CHECK(sizes[leaves.front()] == 2000);
    CHECK(sizes[leaves.back()] <= 500);
    CHECK(std::ranges::count(sizes, 0) == 0);
  }

  TEST_CASE("a dimension whose values mostly tie is passed over") {
    std::vector<float> coordinates;
    for (int i = 0; i < 1000; ++i)
      coordinates.insert(coordinates.end(), {i % 10 == 0 ? 1.0F : 0.0F, static_cast<float>(i)});
    CHECK(leaf_sizes(coordinates, std::vector<double>(1000), 2, 2) == std::vector{500, 500});
  }

  TEST_CASE("where every dimension mostly ties, the best balanced one is still split") {
    std::vector<float> coordinates;
    for (int i = 0; i < 1000; ++i)
      coordinates.insert(coordinates.end(), {i % 20 == 0 ? 1.0F : 0.0F, i % 10 == 1 ? -1.0F : 0.0F});
    std::vector<int> sizes = leaf_sizes(coordinates, std::vector<double>(1000), 2, 2);
    std::ranges::sort(sizes);
    CHECK(sizes == std::vector{100, 900});
  }

  TEST_CASE("AQC from sampled pairs is near its value over all pairs") {
    support::Random random(3);
    std::vector<float> coordinates(600);
    for (float& x : coordinates) x = static_cast<float>(random.uniform());
    std::vector<double> values;
    for (std::size_t i = 0; i < 300; ++i)
      values.push_back(std::sin(5 * coordinates[2 * i]) + coordinates[2 * i + 1]);
    double all = 0;
    for (std::size_t a = 0; a < 300; ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        const double distance = std::abs(coordinates[2 * a] - coordinates[2 * b]) +
                                std::abs(coordinates[2 * a + 1] - coordinates[2 * b + 1]);
        all += std::abs(values[a] - values[b]) / distance / (300.0 * 299 / 2);
      }
    }
    CHECK(ns::detail::sampled_aqc({coordinates.data(), 2, 2, values}, random.permutation(300), 4096,
                                  random) == doctest::Approx(all).epsilon(0.03));
  }
}

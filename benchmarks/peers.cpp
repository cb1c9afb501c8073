// The paper's network, 8 leaves of 6-60-30-30-30-1, in general libraries. They are given their inputs ready
// scaled and their leaf ready found, which a sketch's time includes.
#include <libxsmm.h>

#include <Eigen/Dense>

#include <memory>
#include <neurosketch/base/random.hpp>

#include <stdexcept>
#include <vector>

#include "fma_peak.hpp"
#include "timing.hpp"

namespace bench {
namespace {

template <int Outputs, int Inputs>
struct Dense {
  Eigen::Matrix<float, Outputs, Inputs> weights = 0.3F * Eigen::Matrix<float, Outputs, Inputs>::Random();
  Eigen::Matrix<float, Outputs, 1> biases = 0.3F * Eigen::Matrix<float, Outputs, 1>::Random();

  [[nodiscard]] Eigen::Matrix<float, Outputs, 1> with_eigen(const Eigen::Matrix<float, Inputs, 1>& in) const {
    return (weights.lazyProduct(in) + biases).cwiseMax(0.0F);
  }

  [[nodiscard]] Eigen::Matrix<float, Outputs, 1> with_xsmm(const Eigen::Matrix<float, Inputs, 1>& in) const {
    static const libxsmm_mmfunction<float> multiply(LIBXSMM_GEMM_FLAG_NONE, Outputs, 1, Inputs, 1.0F, 1.0F);
    if (!multiply) throw std::runtime_error("LIBXSMM has no kernel for this processor");
    Eigen::Matrix<float, Outputs, 1> out = biases;
    multiply(weights.data(), in.data(), out.data());
    return out.cwiseMax(0.0F);
  }
};

struct Leaf {
  Dense<60, 6> first;
  Dense<30, 60> second;
  Dense<30, 30> third;
  Dense<30, 30> fourth;
  Eigen::Matrix<float, 30, 1> head = Eigen::Matrix<float, 30, 1>::Random();
};

/// An item is one multiply-add of one float.
void peak_rate(benchmark::State& state) {
  constexpr std::int64_t count = 12'000'000;
  float seed = 0;
  for ([[maybe_unused]] const auto round : state) {
    benchmark::DoNotOptimize(seed);
    benchmark::DoNotOptimize(multiply_adds(count, seed));
  }
  state.SetItemsProcessed(state.iterations() * count);
}

}  // namespace

void register_peers() {
  benchmark::RegisterBenchmark("peak", peak_rate)->UseRealTime()->Threads(1)->Threads(2);
  static const std::vector<Leaf> leaves(8);
  static std::vector<std::pair<const Leaf*, Eigen::Matrix<float, 6, 1>>> inputs;
  neurosketch::detail::Random random(1);
  while (inputs.size() < query_count)
    inputs.emplace_back(&leaves[random.below(8)], Eigen::Matrix<float, 6, 1>::Random());
  each("eigen", [](std::size_t i) {
    const auto& [leaf, in] = inputs[i];
    return leaf->head.dot(
        leaf->fourth.with_eigen(leaf->third.with_eigen(leaf->second.with_eigen(leaf->first.with_eigen(in)))));
  });
  each("libxsmm", [](std::size_t i) {
    const auto& [leaf, in] = inputs[i];
    return leaf->head.dot(
        leaf->fourth.with_xsmm(leaf->third.with_xsmm(leaf->second.with_xsmm(leaf->first.with_xsmm(in)))));
  });
}

}  // namespace bench

#include <neurosketch/train/networks/trainer.hpp>

#include "reference_network.hpp"
#include "support.hpp"

namespace {

using ns::detail::Networks;

constexpr float sparsity = 0.03F;

/// One batch for each network but the last, which gets no samples.
ns::detail::Samples one_batch_each(const Networks& networks) {
  support::Random random(5);
  const auto number = [&](double low) { return static_cast<float>(random.uniform(low, 1)); };
  ns::detail::Samples samples;
  const std::size_t rows = (networks.count() - 1) * ns::detail::batch_size;
  for (std::size_t row = 0; row <= rows; ++row) {
    for (std::size_t i = 0; i < networks.padded(0); ++i)
      samples.features.push_back(i < networks.inputs(0) ? number(-1) : 0);
    samples.targets.push_back({number(-1), number(0), number(-1), number(0)});
    if (row % ns::detail::batch_size == 0) samples.starts.push_back(static_cast<std::uint32_t>(row));
  }
  samples.starts.push_back(samples.starts.back());
  return samples;
}

double batch_loss(const Networks& networks, const std::vector<double>& parameters,
                  const ns::detail::Samples& samples, std::size_t n, std::array<float, 2> losses) {
  double loss = 0;
  for (std::size_t row = samples.starts[n]; row < samples.starts[n + 1]; ++row) {
    double activity = 0;
    const auto outputs = support::reference_outputs(networks, parameters.data(),
                                                    &samples.features[row * networks.padded(0)], &activity);
    loss += sparsity * activity / ns::detail::batch_size;
    const ns::detail::Targets& wanted = samples.targets[row];
    for (std::size_t o = 0; o < outputs.size(); ++o) {
      const double miss = outputs[o] - (o == 0 ? wanted.target : wanted.rows_target);
      const double each =
          losses.at(o) < 0 ? miss * miss : 2 * std::max((1 - losses.at(o)) * miss, -losses.at(o) * miss);
      loss += each * (o == 0 ? wanted.weight : wanted.rows_weight) / ns::detail::batch_size;
    }
  }
  return loss;
}

void check_gradients(ns::Kernels kernels, const std::vector<std::size_t>& widths, std::size_t outputs,
                     std::array<float, 2> losses, std::size_t lanes = 0) {
  Networks networks(3, widths, outputs);
  networks.randomise(support::Random(1));
  const Networks before = networks;
  const auto samples = one_batch_each(networks);
  ns::detail::Device device({.kernels = kernels});
  ns::detail::Trainer(device, networks, samples, lanes)
      .run({.steps = 1, .losses = losses, .sparsity = sparsity});

  CHECK(std::ranges::equal(networks.of(2), before.of(2)));
  support::Random random(2);
  for (std::size_t n = 0; n < 2; ++n) {
    std::vector<double> parameters(before.of(n).begin(), before.of(n).end());
    for (std::size_t pick = 0; pick < 6 * widths.size(); ++pick) {
      const std::size_t l = pick % widths.size();
      const std::size_t unit = pick < widths.size() ? networks.units(l) - 1 : random.below(networks.units(l));
      const std::size_t at = pick / widths.size() == 1
                                 ? networks.bias(l, unit)
                                 : networks.weight(l, random.below(networks.inputs(l)), unit);
      const auto loss_at = [&](double offset) {
        parameters[at] = before.of(n)[at] + offset;
        return batch_loss(networks, parameters, samples, n, losses);
      };
      const double slope = (loss_at(1e-7) - loss_at(-1e-7)) / 2e-7;
      parameters[at] = before.of(n)[at];
      // After one step, Adam's first moment is a tenth of the gradient, and the step is against its sign.
      CHECK(support::close(10 * networks.of(n, Networks::mean)[at], slope, 1e-3, 1e-6));
      if (std::abs(slope) > 1e-5)
        CHECK(
            support::close(networks.of(n)[at] - before.of(n)[at], -std::copysign(6e-3 / 1.02, slope), 1e-2));
    }
    for (std::size_t at = 0; at < networks.parameters(); ++at) {
      if (before.of(n, Networks::trainable)[at] == 0) REQUIRE(networks.of(n)[at] == 0);
    }
  }
}

}  // namespace

TEST_SUITE("kernels") {
  TEST_CASE("on a GPU, replicas share the steps, and a network is their mean") {
    // The batch is all of a leaf's samples, so each replica takes the step that one network would.
    std::vector<Networks> trained;
    for (const std::size_t replicas : {1, 3}) {
      Networks& networks = trained.emplace_back(2, std::vector<std::size_t>{3, 5}, 1);
      networks.randomise(support::Random(1));
      ns::detail::Device device({.kernels = ns::Kernels::gpu});
      ns::detail::DeviceWork::so_far() = {};
      ns::detail::Trainer(device, networks, one_batch_each(networks))
          .run({.steps = 2 * replicas,
                .peak = 0.01 / std::pow(replicas, 0.25),
                .losses = {ns::detail::squared_loss},
                .least_steps = 2});
      CHECK(ns::detail::DeviceWork::so_far().launches == (replicas == 1 ? 1 : 4));
    }
    CHECK(std::ranges::equal(trained[0].of(0), trained[1].of(0),
                             [](float a, float b) { return std::abs(a - b) < 1e-5F; }));
  }

  TEST_CASE("the GPU-shaped kernels' gradients agree with finite differences") {
    check_gradients(ns::Kernels::gpu, {5, 19, 7}, 2, {0.85F, ns::detail::squared_loss});
  }
}

TEST_SUITE("train") {
  TEST_CASE("kernel gradients agree with finite differences on odd widths, for each loss") {
    for (const ns::Kernels kernels : {ns::Kernels::cpu, ns::Kernels::gpu}) {
      check_gradients(kernels, {6, 60, 30, 30}, 1, {ns::detail::absolute_loss});
      check_gradients(kernels, {11, 35, 77, 3}, 2, {ns::detail::squared_loss, 0.85F});
      check_gradients(kernels, {1, 1}, 1, {ns::detail::squared_loss});
    }
  }

  TEST_CASE("the CPU-shaped kernel is right at every vector width, whatever this machine's is") {
    for (const std::size_t lanes : {4, 8, 16})
      check_gradients(ns::Kernels::cpu, {11, 64, 35, 77, 3}, 2, {ns::detail::squared_loss, 0.85F}, lanes);
  }

  TEST_CASE("both shapes of the kernels take the same steps") {
    std::vector<Networks> trained;
    for (const ns::Kernels kernels : {ns::Kernels::cpu, ns::Kernels::gpu}) {
      Networks& networks = trained.emplace_back(3, std::vector<std::size_t>{5, 19, 20}, 1);
      networks.randomise(support::Random(1));
      ns::detail::Device device({.kernels = kernels});
      ns::detail::Trainer(device, networks, one_batch_each(networks))
          .run({.steps = 8, .losses = {ns::detail::squared_loss}});
    }
    CHECK(std::ranges::equal(trained[0].of(1), trained[1].of(1),
                             [](float a, float b) { return std::abs(a - b) < 1e-3F; }));
  }
}

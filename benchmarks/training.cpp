// The rate of the training kernel.
#include <neurosketch/train/networks/trainer.hpp>

#include "subjects.hpp"
#include "timing.hpp"

namespace bench {
namespace {

/// 8 leaves of 8-64-32-32-32-1 on 100,000 samples. An item is a sample.
void training(benchmark::State& state) {
  using namespace ns::detail;
  constexpr std::uint32_t per_leaf = 12'500;
  constexpr std::size_t steps = 2000;
  Networks networks(8, {8, 64, 32, 32, 32}, 1);
  networks.randomise(Random(1));
  Samples samples;
  Random random(2);
  for (std::uint32_t row = 0; row <= 8 * per_leaf; ++row) {
    for (int i = 0; i < 8; ++i) samples.features.push_back(static_cast<float>(random.uniform(-1, 1)));
    samples.targets.push_back({std::sin(3 * samples.features[8 * row]) * samples.features[8 * row + 1], 1});
    if (row % per_leaf == 0) samples.starts.push_back(row);
  }
  Device device({});
  Trainer trainer(device, networks, samples);
  trainer.run({.steps = 1});
  for ([[maybe_unused]] const auto round : state) trainer.run({.steps = steps});
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(8 * steps * batch_size));
}

}  // namespace

void register_training() { benchmark::RegisterBenchmark("training", training)->UseRealTime()->Iterations(1); }

}  // namespace bench

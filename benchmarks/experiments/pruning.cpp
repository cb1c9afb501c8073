// Narrow weights and pruning.
#include <bit>
#include <neurosketch/train/networks/stored_network.hpp>

#include "workbench.hpp"

namespace bench {
namespace {

using ns::detail::Networks;
using ns::detail::StoredNetwork;

/// The weights are read and written as they are stored, with no standardising.
Networks networks_of(Model& model, const ns::detail::Normalisations& plain) {
  const auto& layout = model.layout;
  std::vector<std::size_t> widths = {layout.features};
  for (std::size_t l = 0; l < layout.shape.layers(); ++l) widths.push_back(layout.shape.widths.at(l));
  Networks networks(layout.shape.leaves, widths, 1);
  for (std::size_t n = 0; n < networks.count(); ++n) {
    StoredNetwork(layout.network, model.data() + layout.networks_at + n * layout.network.bytes)
        .fetch(networks, n, plain);
  }
  return networks;
}

void store_in(Model& model, const Networks& networks, const ns::detail::Normalisations& plain) {
  const auto& layout = model.layout;
  for (std::size_t n = 0; n < networks.count(); ++n) {
    StoredNetwork(layout.network, model.data() + layout.networks_at + n * layout.network.bytes)
        .store(networks, n, plain);
  }
}

/// Rounds each hidden weight by `round(weight, the largest weight of its unit)`.
template <class Round>
Networks rounded(Networks networks, Round round) {
  for (std::size_t n = 0; n < networks.count(); ++n) {
    for (std::size_t l = 0; l < networks.layers(); ++l) {
      for (std::size_t unit = 0; unit < networks.units(l); ++unit) {
        const auto weight = [&](std::size_t input) -> float& {
          return networks.of(n)[networks.weight(l, input, unit)];
        };
        float largest = 1e-20F;
        for (std::size_t i = 0; i < networks.inputs(l); ++i) largest = std::max(largest, std::abs(weight(i)));
        for (std::size_t i = 0; i < networks.inputs(l); ++i) weight(i) = round(weight(i), largest);
      }
    }
  }
  return networks;
}

/// Keeps, in each layer, the units with the largest product of incoming and outgoing weights.
void prune_into(const Networks& wide, Networks& narrow) {
  for (std::size_t n = 0; n < wide.count(); ++n) {
    std::vector<std::size_t> inputs(wide.inputs(0));
    std::iota(inputs.begin(), inputs.end(), 0);
    for (std::size_t l = 0; l <= wide.layers(); ++l) {
      std::vector<std::size_t> units(wide.units(l));
      std::iota(units.begin(), units.end(), 0);
      const auto importance = [&](std::size_t unit) {
        double in = 0;
        double out = 0;
        for (std::size_t i = 0; i < wide.inputs(l); ++i) in += std::abs(wide.of(n)[wide.weight(l, i, unit)]);
        for (std::size_t o = 0; l < wide.layers() && o < wide.units(l + 1); ++o)
          out += std::abs(wide.of(n)[wide.weight(l + 1, unit, o)]);
        return in * out;
      };
      std::ranges::stable_sort(units, std::greater(), importance);
      units.resize(narrow.units(l));
      for (std::size_t u = 0; u < units.size(); ++u) {
        narrow.of(n)[narrow.bias(l, u)] = wide.of(n)[wide.bias(l, units[u])];
        for (std::size_t i = 0; i < inputs.size(); ++i)
          narrow.of(n)[narrow.weight(l, i, u)] = wide.of(n)[wide.weight(l, inputs[i], units[u])];
      }
      inputs = units;
    }
  }
}

}  // namespace

void narrow_and_prune(const Lab& lab) {
  for (const std::string& name : {lab.or_generated("PM"), std::string("G10")}) {
    const Problem problem(lab.tables.at(name), "box", "avg", {.active = 2});
    Workbench bench{problem, lab.tuned()};
    Model model = bench.trained(paper_shape, 4);
    const ns::detail::Normalisations plain = {std::vector<ns::detail::Normalisation>(model.layout.features),
                                              {{}}};
    const Networks wide = networks_of(model, plain);
    const auto with = [&](const char* series, const auto& round) {
      store_in(model, rounded(wide, round), plain);
      record("weights", series, name, {bench.result(model).value});
    };
    with("f32", [](float weight, float) { return weight; });
    with("f16",
         [](float weight, float) { return ns::detail::widen_half(ns::detail::narrow_to_half(weight)); });
    with("bf16", [](float weight, float) {
      return std::bit_cast<float>((std::bit_cast<std::uint32_t>(weight) + 0x8000U) & 0xffff0000U);
    });
    with("int8",
         [](float weight, float largest) { return std::round(weight / largest * 127) * largest / 127; });

    // Both narrow models get the same arithmetic in all.
    constexpr Dimensions narrow = {.leaves = 8, .widths = {32, 16, 16, 16}};
    Model pruned = bench.trained(narrow, 4, 2);
    record("pruning", "trained narrow", name, {bench.result(pruned).value});
    Networks kept = networks_of(pruned, plain);
    prune_into(wide, kept);
    store_in(pruned, kept, plain);
    bench.train(pruned, 1, true);
    record("pruning", "pruned and retrained", name, {bench.result(pruned).value});
  }
}

}  // namespace bench

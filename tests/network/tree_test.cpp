#include <neurosketch/network/tree.hpp>

#include "support.hpp"

TEST_SUITE("model") {
  TEST_CASE("a split keeps its value on the left and its feature, and moves the threshold little") {
    for (const float size : {0.0F, 1e-42F, 1e-37F, 0.3F, 1.0F, 77777.7F}) {
      for (const float value : {size, -size}) {
        for (const std::uint32_t feature : {0, 1, 64, 127}) {
          const auto split = ns::detail::Split::above(value, feature);
          CHECK(split.feature() == feature);
          CHECK(split.threshold() >= value);
          CHECK(split.threshold() - value <= size * 0x1p-15F + 0x1p-125F);
        }
      }
    }
  }

  TEST_CASE("the blocked tree finds the slot that a plain walk does, at every height") {
    support::Random random(8);
    for (std::size_t leaves = 2; leaves <= ns::detail::max_leaves; leaves *= 2) {
      for (const std::size_t columns : {1, 4, 5}) {
        const ns::detail::Layout layout(ns::QueryFunction("box", columns, "count").internals().signature,
                                        {.leaves = leaves, .widths = {1}});
        const std::size_t slots = std::size_t{1} << layout.height;
        std::vector<ns::detail::Split> plain(slots);
        std::vector<unsigned char> blocks(layout.leaves_at - layout.splits_at);
        for (std::size_t node = 1; node < slots; ++node) {
          plain[node] = ns::detail::Split::above(static_cast<float>(random.uniform(-1, 1)),
                                                 static_cast<std::uint32_t>(random.below(2 * columns)));
          ns::detail::poke(blocks.data(), ns::detail::split_index(layout.height, node), plain[node]);
        }
        std::vector<float> features(layout.feature_room);
        for (int query = 0; query < 20; ++query) {
          for (float& feature : features) feature = static_cast<float>(random.uniform(-1, 1));
          std::size_t node = 1;
          while (node < slots)
            node = 2 * node + (features[plain[node].feature()] > plain[node].threshold() ? 1 : 0);
          CHECK(ns::detail::find_slot<NEUROSKETCH_ISA>(layout, blocks.data(), features.data()) ==
                node - slots);
          CHECK(ns::detail::find_slot<ns::detail::ScalarIsa>(layout, blocks.data(), features.data()) ==
                node - slots);
        }
      }
    }
  }
}

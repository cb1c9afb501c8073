#include <neurosketch/train/networks/stored_network.hpp>

#include "reference_network.hpp"
#include "support.hpp"

namespace {

template <class Isa, std::size_t Rows, class Network>
void check_forward(const Network& network, const ns::detail::Dimensions& shape,
                   ns::detail::SparseColumns columns = {}) {
  const ns::detail::NetworkLayout& layout = network.layout;
  std::vector<std::size_t> widths = {layout.layer[0].inputs};
  for (std::size_t l = 0; l < layout.layers; ++l) widths.push_back(shape.widths.at(l));
  ns::detail::Networks networks(1, widths, layout.outputs);
  networks.randomise(support::Random(4));
  // Rounded beforehand, so that halves are held to the same tolerance.
  for (float& weight : networks.of(0)) weight = ns::detail::widen_half(ns::detail::narrow_to_half(weight));
  std::vector<unsigned char> bytes(layout.bytes);
  ns::detail::StoredNetwork(layout, bytes.data())
      .store(networks, 0, {std::vector<ns::detail::Normalisation>(widths[0]), {{}, {}}});

  support::Random random(6);
  std::vector<float> inputs(Rows * widths[0]);
  for (float& input : inputs) input = static_cast<float>(random.uniform(-2, 2));
  for (std::size_t i = 0; i < 4 * columns.count; ++i)
    inputs[i] *= static_cast<float>(columns.active >> i / 4 & 1U);
  std::array<const float*, Rows> rows{};
  for (std::size_t r = 0; r < Rows; ++r) rows.at(r) = &inputs[r * widths[0]];
  std::array<float, 2 * Rows> outputs{};
  ns::detail::Forward<Isa, Rows>::run(network, bytes.data(), rows.data(), outputs.data(), columns);
  for (std::size_t r = 0; r < Rows; ++r) {
    const auto expected = support::reference_outputs(networks, networks.of(0).data(), rows.at(r));
    for (std::size_t o = 0; o < layout.outputs; ++o)
      CHECK(support::close(outputs.at(r * layout.outputs + o), expected[o], 1e-4, 1e-6));
  }
}

}  // namespace

TEST_SUITE("model") {
  TEST_CASE("the SIMD and scalar evaluators agree with the textbook formula on odd widths") {
    for (const ns::Weights weights : {ns::Weights::f32, ns::Weights::f16}) {
      for (const std::size_t width : {1, 15, 17, 33, 61, 77, 113, 147, 255}) {
        const ns::detail::Dimensions shape = {.widths = {width, 7, 31}, .weights = weights};
        const ns::detail::NetworkLayout layout(width % 13 + 1, shape, 2);
        check_forward<NEUROSKETCH_ISA, 1>(ns::detail::DynamicNetwork{layout}, shape);
        check_forward<NEUROSKETCH_ISA, 4>(ns::detail::DynamicNetwork{layout}, shape);
        check_forward<ns::detail::ScalarIsa, 1>(ns::detail::DynamicNetwork{layout}, shape);
      }
    }
    using Odd = ns::Sketch<ns::Ball<4>, ns::Avg, ns::Shape<1, ns::Layers<37, 5, 49>>>::Spec;
    check_forward<NEUROSKETCH_ISA, 1>(Odd::network(), Odd::layout.shape);
  }

  TEST_CASE("layers that skip their zero inputs agree with the textbook formula, alone and in tiles") {
    for (const std::size_t width : {17, 33, 60, 64}) {
      const ns::detail::Dimensions shape = {.widths = {width, 70, 30, 30}};
      const ns::detail::NetworkLayout layout(6, shape, 1);
      REQUIRE(layout.layer[1].skippable());
      check_forward<NEUROSKETCH_ISA, 1>(ns::detail::DynamicNetwork{layout}, shape);
      check_forward<NEUROSKETCH_ISA, 3>(ns::detail::DynamicNetwork{layout}, shape);
      check_forward<NEUROSKETCH_ISA, 4>(ns::detail::DynamicNetwork{layout}, shape);
    }
    using Paper = ns::Sketch<ns::Box<3>, ns::Avg, ns::PaperShape>::Spec;
    check_forward<NEUROSKETCH_ISA, 8>(Paper::network(), Paper::layout.shape);
  }

  TEST_CASE("a first layer that skips inactive columns agrees with the textbook formula") {
    using Wide =
        ns::Sketch<ns::Box<32>, ns::Avg, ns::Shape<1, ns::Layers<80, 16>, 16384, ns::Weights::f16>>::Spec;
    for (const std::uint32_t active : {1U, 6U, 0x80000100U, 0xffffffffU}) {
      check_forward<NEUROSKETCH_ISA, 1>(Wide::network(), Wide::layout.shape, {32, active});
      check_forward<NEUROSKETCH_ISA, 1>(ns::detail::DynamicNetwork{Wide::layout.network}, Wide::layout.shape,
                                        {32, active});
    }
  }

  TEST_CASE("halves round to the nearest, and saturate") {
    CHECK(ns::detail::narrow_to_half(1.0F) == 0x3c00);
    CHECK(ns::detail::narrow_to_half(-2.0F) == 0xc000);
    CHECK(ns::detail::narrow_to_half(0.333333F) == 0x3555);
    CHECK(ns::detail::narrow_to_half(1e9F) == 0x7bff);
    CHECK(ns::detail::narrow_to_half(1e-9F) == 0);
    CHECK(ns::detail::widen_half(0xb555) == -0.333251953125F);
  }

  TEST_CASE("a budget keeps meaning the same shape, or saved sketches would no longer load as it") {
    const auto shape = [](const ns::QueryFunction& function) {
      return ns::detail::shape_type_name(
          ns::Budget<ns::default_bytes>::dimensions(function.internals().signature));
    };
    CHECK(shape({"box", 2, "avg"}) == "ns::Shape<6, ns::Layers<16, 16>, 151808, ns::Weights::f16>");
    CHECK(shape({"circle", 2, "median"}) == "ns::Shape<8, ns::Layers<32, 32>, 134784, ns::Weights::f16>");
    CHECK(shape({"half-space", 3, "count"}) == "ns::Shape<24, ns::Layers<48, 32, 32>, 0, ns::Weights::f16>");
  }

  TEST_CASE("a budget holds the object and its file, and is nearly used up") {
    using Default = ns::Sketch<ns::Box<12>, ns::Avg>;
    using Small = ns::Sketch<ns::Circle, ns::Median, ns::Budget<8192>>;
    CHECK(sizeof(Default) + ns::detail::file_frame_bytes <= 160 * 1024);
    CHECK(sizeof(Default) > 159 * 1024);
    CHECK(sizeof(Small) + ns::detail::file_frame_bytes <= 8192);
    CHECK(std::is_trivially_copyable_v<Default>);
  }
}

// The kernels that tune a mixture, against finite differences of the loss in doubles.
#include <neurosketch/train/encoders/mixture/checked_tuner.hpp>

#include "support.hpp"

namespace {

void check_mixture_gradients(ns::Kernels kernels, ns::AggregateKind aggregate, bool filters = false) {
  ns::detail::TuningCase known(aggregate, filters, 9);
  ns::detail::Device device({.kernels = kernels});
  ns::detail::MixtureTuner tuner(device);
  ns::detail::Mixture tuned = known.mixture();
  ns::detail::MixtureQueries data = known.data();
  tuner.run(tuned, data, {.steps = 1, .batch = data.queries.size(), .peak = 0.01});
  CHECK(tuned.values != known.mixture().values);
  for (const auto& each : known.slopes()) {
    // After one step, Adam's first moment is a tenth of the gradient.
    CHECK_MESSAGE(
        support::close(10 * tuner.mean_gradient(tuned, each.row, each.component), each.slope, 2e-3, 2e-5),
        "row " << each.row << ": " << each.slope);
  }
}

}  // namespace

TEST_SUITE("kernels") {
  TEST_CASE("the GPU-shaped kernels' gradients of a mixture agree with finite differences") {
    check_mixture_gradients(ns::Kernels::gpu, ns::AggregateKind::std);
  }
}

TEST_SUITE("train") {
  TEST_CASE(
      "a mixture's gradients agree with finite differences for every aggregate and both shapes of kernel") {
    for (const ns::Kernels kernels : {ns::Kernels::cpu, ns::Kernels::gpu}) {
      for (std::uint8_t aggregate = 0; aggregate < static_cast<std::uint8_t>(ns::AggregateKind::custom);
           ++aggregate) {
        CAPTURE(aggregate);
        check_mixture_gradients(kernels, static_cast<ns::AggregateKind>(aggregate));
      }
    }
  }

  TEST_CASE("so do those of a filter, with several ranges in a column") {
    check_mixture_gradients(ns::Kernels::cpu, ns::AggregateKind::sum, true);
    check_mixture_gradients(ns::Kernels::gpu, ns::AggregateKind::sum, true);
  }
}

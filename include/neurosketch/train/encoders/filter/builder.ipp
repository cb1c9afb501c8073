#pragma once

// The building half of a filter's encoder: plans it, fits its mixture to a sample and then to all rows, and
// tunes that on the workload.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/train/encoders/filter/planner.hpp"
#include "neurosketch/train/encoders/filter/tuning.hpp"
#include "neurosketch/train/encoders/filter/writer.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/encoders/mixture/checked_tuner.hpp"

namespace neurosketch::detail {

class FilterBuilder {
 public:
  struct Encoder {
    static constexpr EncoderKind kind = EncoderKind::filter;
  };
  using Plan = FilterPlan;
  using Tally = FilterTally;

  static std::vector<Plan> plan(const EncoderRequest& request) {
    std::vector<Plan> plans;
    // Under a limit on time, smaller mixtures are worth a trial too.
    for (std::size_t most = max_components; most > 0;) {
      Plan& plan = plans.emplace_back(FilterPlanner(request).plan(most, request.memory));
      if (plan.header().whole != 0) break;
      fit_to_sample(plan, request);
      most = request.timed ? fewer_components(plan.start.components) : 0;
    }
    return plans;
  }

  static std::size_t bytes(const Plan& plan) { return FilterOffsets(plan).bytes(); }

  static void write(const Plan& plan, const Tally& tally, Byte* model) {
    FilterWriter(plan, tally, model).write();
  }

  static void tune(const Plan& plan, const Tally& tally, Model& model, const EncoderTuning& tuning) {
    constexpr double beside_box = 3;  // in effort, since it has more components
    if (plan.header().whole != 0) return;
    const auto statistics = static_cast<double>(FilterTuning::taught_by_each(model.function));
    Mixture mixture = tally.components.applied_to(plan.start);
    if (tune_mixture(tuning.device, mixture,
                     FilterTuning(model, plan, tuning.queries).queries(tuning.device.largest_buffer()),
                     beside_box * tuning.effort * std::sqrt(statistics) *
                         std::cbrt(static_cast<double>(plan.measures.size())),
                     tuning.tick))
      store_mixture(plan, mixture, model.data());
  }

 private:
  static void fit_to_sample(Plan& plan, const EncoderRequest& request) {
    ValueColumns values = sampled_columns(request.table.sample);
    // Should no sampled row have a measure, they still show where rows are.
    if (std::ranges::none_of(values.back(), [&](double measure) { return plan.takes(measure); }))
      std::ranges::fill(values.back(), plan.header().center);
    fit_to_rows(plan.start, plan.binned(plan.cells_of(values), values), request.effort, request.tick);
  }
};

NEUROSKETCH_DEFINE EncoderType filter_encoder() { return EncoderType::of<FilterBuilder>(); }

}  // namespace neurosketch::detail

#pragma once

// Runs the kernels that tune a mixture on labelled queries. tune.cl describes them.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/encoders/mixture/components.hpp"
#include "neurosketch/train/encoders/mixture/mixture.hpp"
#include "neurosketch/train/networks/trainer.hpp"

namespace neurosketch::detail {

inline constexpr const char* tune_source =
#include "neurosketch/train/encoders/mixture/tune.cl"
    ;

/// Labelled queries in the kernels' form.
struct MixtureQueries {
  struct Condition {
    std::uint16_t from = 0;
    std::uint16_t to = 0;
    std::uint16_t slope_row = 0;  // 0 for none
    std::uint16_t goes_on = 0;    // the next range is of the same column; neither has a slope
    float past_from = 0;
    float past_to = 0;
  };
  struct Query {
    std::uint32_t first_condition = 0;
    std::uint32_t conditions = 0;
    float truth = 0;
    float weight = 1;
    float place = 0;
    float side = 0;
    cl_short aggregate = 0;
    cl_short measure = 0;
    float rows_power = 0;
  };

  std::vector<Condition> conditions{};
  std::vector<Query> queries{};  // in random order
  bool filters = false;          // see tune.cl
};

struct MixtureSchedule {
  std::size_t steps = 1;
  std::size_t batch = 1;  // at most the number of queries
  double peak = 0;        // the learning rate after the warm-up
  float negligible = 0;   // the share of a query's rows below which a block learns nothing from it
};

class MixtureTuner {
 public:
  explicit MixtureTuner(Device& device) : device_(device) {}

  /// It sorts the queries within each batch.
  void run(Mixture& mixture, MixtureQueries& data, const MixtureSchedule& schedule, const Tick& tick = {}) {
    const std::size_t batches = data.queries.size() / schedule.batch;
    // In order of their conditions, a batch's loops are predicted, and a GPU's neighbouring work-items agree.
    for (std::size_t b = 0; b < batches; ++b) {
      std::ranges::stable_sort(std::span(data.queries).subspan(b * schedule.batch, schedule.batch), {},
                               &MixtureQueries::Query::conditions);
    }
    const std::size_t blocks = mixture.components / lanes;
    const std::size_t slices = device_.cooperative() ? std::min(gpu_slices, schedule.batch / 4 + 1) : 1;
    const std::size_t size = mixture.values.size();
    free_ = free_parameters(mixture);
    const std::array buffers = {device_.upload(mixture.first_row),
                                device_.upload(data.queries),
                                device_.upload(data.conditions),
                                device_.upload(free_),
                                device_.upload(std::vector<float>(size)),
                                device_.upload(std::vector<float>(size * slices)),
                                device_.upload(std::vector<float>(4 * blocks * schedule.batch)),
                                device_.upload(std::vector<float>(4 * schedule.batch))};
    const auto integer = [](std::size_t value) { return static_cast<cl_int>(value); };
    const Shape shape = {integer(mixture.sloped),
                         integer(mixture.measures),
                         integer(mixture.binned_columns()),
                         integer(mixture.slope_row(0)),
                         integer(mixture.weight_row()),
                         integer(mixture.row_count()),
                         integer(blocks),
                         integer(schedule.batch),
                         integer(slices),
                         unseen_rows,
                         least_density,
                         soft_miss,
                         schedule.negligible};
    const std::string options =
        "-cl-mad-enable -cl-denorms-are-zero -DLANES=" + std::to_string(device_.cooperative() ? 1 : lanes) +
        " -DMEASURE=" + std::to_string(static_cast<int>(mixture.measure)) +
        " -DFILTERS=" + (data.filters ? "1" : "0");
    std::vector<Launch> launches;
    const auto add = [&](const char* name, std::size_t items, std::size_t group, bool group_each = false) {
      compute::kernel kernel = device_.kernel(std::string(adam_source) + tune_source, options, name);
      kernel.set_arg(0, sizeof(shape), &shape);
      for (std::size_t i = 0; i < buffers.size(); ++i) kernel.set_arg(1 + i, buffers.at(i));
      group = device_.group_size(kernel, group);
      launches.push_back({std::move(kernel), group_each ? items : (items + group - 1) / group, group});
    };
    if (device_.cooperative()) {
      add("forward", schedule.batch, gpu_group, true);
      add("backward", mixture.components * slices, gpu_group);
      add("update", mixture.components * (mixture.binned_columns() + 1), gpu_group / 2);
    } else {
      add("find_pushes", schedule.batch, 256);
      add("step_block", blocks, 1);
    }
    // Step 0 has no pushes yet: it only writes the tables, and on a CPU finds the first sums.
    for (std::size_t step = 0; step <= schedule.steps; ++step) {
      if (step % (device_.cooperative() ? 8 : 64) == 0) {
        device_.finish();
        if (tick) tick(static_cast<double>(step) / static_cast<double>(schedule.steps));
      }
      for (std::size_t l = step == 0 ? launches.size() - 1 : 0; l < launches.size(); ++l) {
        launches[l].kernel.set_arg(9, integer((step + batches - 1) % batches));
        launches[l].kernel.set_arg(10, integer(step % batches));
        launches[l].kernel.set_arg(11, step == 0 ? 0.0F : adam_rate(schedule.peak, step, schedule.steps));
        device_.launch(launches[l].kernel, launches[l].groups, launches[l].group_size);
      }
    }
    device_.download(buffers[3], free_);
    set_from_free(mixture);
  }

  /// Adam's running mean of a free parameter's gradient, after `run`.
  [[nodiscard]] float mean_gradient(const Mixture& mixture, std::size_t row, std::size_t k) const {
    return free_[mixture.values.size() + place(mixture, row, k)];
  }

  /// A bin's free parameter is the root of its share plus this, so that an empty bin can still grow.
  static constexpr float least_share = 1e-6F;
  /// Added to the share of the matched rows in a quantile's bin, which divides its loss.
  static constexpr float least_density = 0.03F;
  /// A mean's loss is squared up to a miss of this many spreads, over the root of its rows.
  static constexpr float soft_miss = 0.5F;

 private:
  static constexpr std::size_t lanes = 16;
  // More slices fill a device better, and each is a copy of the gradient.
  static constexpr std::size_t gpu_slices = 64;
  static constexpr std::size_t gpu_group = 64;  // as in the kernel

  struct Shape {
    cl_int sloped, measures, binned_columns, slope_row, weight_row, rows, blocks, batch, slices;
    float unseen_rows, least_density, soft_miss, negligible;
  };
  struct Launch {
    compute::kernel kernel;
    std::size_t groups;
    std::size_t group_size;
  };

  static std::size_t place(const Mixture& mixture, std::size_t row, std::size_t k) noexcept {
    return (k / lanes * mixture.row_count() + row) * lanes + k % lanes;
  }
  /// With room for Adam's two moments.
  static std::vector<float> free_parameters(const Mixture& mixture) {
    std::vector<float> free(3 * mixture.values.size());
    for (std::size_t row = 0; row < mixture.row_count(); ++row) {
      for (std::size_t k = 0; k < mixture.components; ++k) {
        const float value = mixture.at(row, k);
        free[place(mixture, row, k)] = row < mixture.slope_row(0) ? std::sqrt(value + least_share)
                                       : mixture.is_positive(row) ? std::log(value + least_share)
                                                                  : value;
      }
    }
    return free;
  }

  void set_from_free(Mixture& mixture) const {
    for (std::size_t k = 0; k < mixture.components; ++k) {
      const auto free = [&](std::size_t row) { return free_[place(mixture, row, k)]; };
      for (std::size_t c = 0; c < mixture.binned_columns(); ++c) {
        float total = 0;
        for (std::size_t row = mixture.first_row[c] + 1; row < mixture.first_row[c + 1]; ++row)
          total += free(row) * free(row);
        for (std::size_t row = mixture.first_row[c] + 1; row < mixture.first_row[c + 1]; ++row)
          mixture.at(row, k) = free(row) * free(row) / total;
      }
      for (std::size_t row = mixture.slope_row(0); row < mixture.row_count(); ++row)
        mixture.at(row, k) = mixture.is_positive(row) ? std::exp(free(row)) : free(row);
    }
    if (!std::ranges::all_of(mixture.values, [](float value) { return std::isfinite(value); }))
      device_.refuse("gave a mixture that is not finite");
  }

  Device& device_;
  std::vector<float> free_;
};

}  // namespace neurosketch::detail

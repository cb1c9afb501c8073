#pragma once

// Runs the kernels that train networks.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <string>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/device/device.hpp"
#include "neurosketch/train/networks/fit.hpp"
#include "neurosketch/train/networks/networks.hpp"

namespace neurosketch::detail {

inline constexpr const char* adam_source =
#include "neurosketch/train/networks/adam.cl"
    ;
inline constexpr const char* train_cpu_source =
#include "neurosketch/train/networks/train_cpu.cl"
    ;
inline constexpr const char* train_gpu_source =
#include "neurosketch/train/networks/train_gpu.cl"
    ;

inline constexpr std::size_t batch_size = 128;
/// Training samples in random order, grouped by network. One spare row follows the last.
struct Samples {
  std::vector<float> features{};  // `padded(0)` for each row
  std::vector<Targets> targets{};
  std::vector<std::uint32_t> starts;  // the first row of each network, then the end
};

struct Schedule {
  std::size_t steps = 1;
  double peak = 6e-3;  // the learning rate after the warm-up
  /// For each output, `squared_loss` or the level of a pinball loss.
  std::array<float, 2> losses = {absolute_loss, absolute_loss};
  /// What each activation of a hidden layer but the last adds to a sample's loss, so that ReLU zeroes more of
  /// them.
  float sparsity = 0;
  /// On a GPU, replicas of a network share its steps, but each takes at least this many.
  std::size_t least_steps = 1000;
};

/// A linear warm-up and decay, times Adam's bias correction, as in adam.cl. Steps count from 1.
inline float adam_rate(double peak, std::size_t step, std::size_t steps) {
  const auto count = static_cast<double>(step);
  const auto all = static_cast<double>(steps);
  return static_cast<float>(peak * std::min(count / (0.02 * all + 1), 1.0) * (1 - (count - 1) / all) *
                            std::sqrt(1 - std::pow(0.99, count)) / (1 - std::pow(0.9, count)));
}

/// Replicas share the samples out, and their mean is steady enough for steps that are longer by this.
inline double replica_pace(std::size_t replicas) { return std::pow(static_cast<double>(replicas), 0.25); }

/// Trains all networks at once on an OpenCL device: forward pass, backward pass and Adam.
class Trainer {
 public:
  /// `lanes` is the vector width of the CPU-shaped kernel; 0 for the device's own.
  Trainer(Device& device, Networks& networks, const Samples& samples, std::size_t lanes = 0)
      : device_(device),
        lanes_(std::clamp<std::size_t>(std::bit_floor(lanes != 0 ? lanes : device.vector_width()), 4, 16)),
        networks_(networks),
        features_(device.upload(samples.features)),
        targets_(device.upload(samples.targets)),
        starts_(device.upload(samples.starts)) {
    for (std::size_t l = 0; l <= networks.layers(); ++l)
      sizes_.push_back(static_cast<cl_int>(networks.padded(l)));
    size_buffer_ = device.upload(sizes_);
  }

  void run(const Schedule& schedule, const Tick& tick = {}) {
    device_.cooperative() ? run_in_replicas(schedule, tick) : run_leaf_by_leaf(schedule, tick);
    const auto sane = [](float value) { return std::abs(value) < 1e6F; };
    for (std::size_t n = 0; n < networks_.count(); ++n) {
      if (std::ranges::all_of(networks_.of(n), sane)) continue;
      // Adam moves a weight by a few times the rate at most, so at a usual one only a fault gets so far.
      if (schedule.peak <= most_usual_rate)
        device_.refuse("gave weights that are not finite, or far too large");
      throw Error("training diverged in leaf " + std::to_string(n) + ": use a lower learning rate");
    }
  }

 private:
  static constexpr const char* math = "-cl-mad-enable -cl-denorms-are-zero";
  static constexpr double most_usual_rate = 0.1;
  static cl_int integer(std::size_t value) { return static_cast<cl_int>(value); }

  void set_network_arguments(compute::kernel& kernel, const Schedule& schedule,
                             const compute::buffer& state) {
    kernel.set_args(features_, targets_, starts_, size_buffer_, integer(networks_.layers()),
                    integer(networks_.units(networks_.layers())), integer(networks_.parameters()));
    const std::array<float, 4> loss = {schedule.losses[0], schedule.losses[1],
                                       schedule.sparsity / batch_size};
    kernel.set_arg(7, sizeof(loss), loss.data());
    kernel.set_arg(8, state);
  }

  /// Launches `stride` steps at a time, each followed by `between`.
  void take_steps(compute::kernel& kernel, std::size_t groups, std::size_t group_size,
                  const Schedule& schedule, std::size_t stride, const Tick& tick,
                  const std::function<void()>& between = {}) {
    kernel.set_arg(11, static_cast<float>(schedule.peak));
    kernel.set_arg(14, integer(schedule.steps));
    for (std::size_t step = 0; step < schedule.steps; step += stride) {
      if (tick) tick(static_cast<double>(step) / static_cast<double>(schedule.steps));
      kernel.set_arg(12, integer(step));
      kernel.set_arg(13, integer(std::min(schedule.steps, step + stride)));
      device_.launch(kernel, groups, group_size);
      if (between) between();
      device_.finish();
    }
  }

  void run_leaf_by_leaf(const Schedule& schedule, const Tick& tick) {
    constexpr std::size_t slice = 64;  // as in the kernel
    const auto widest = static_cast<std::size_t>(std::ranges::max(sizes_));
    // Few pitches, because each is a build of its own.
    const std::size_t pitch = widest <= 80 ? 80 : widest <= 176 ? 176 : max_width + 16;
    compute::kernel kernel =
        device_.kernel(std::string(adam_source) + train_cpu_source,
                       std::string(math) + " -DLANES=" + std::to_string(lanes_) +
                           " -DROWS=" + (lanes_ == 16 ? "8" : "4") + " -DPITCH=" + std::to_string(pitch),
                       "train");
    const std::size_t scratch_size = 2 * networks_.parameters() + (6 + sizes_.size() * pitch) * slice;
    const compute::buffer scratch = device_.allocate(networks_.count() * scratch_size * sizeof(float));
    const compute::buffer state = device_.upload(networks_.state());
    set_network_arguments(kernel, schedule, state);
    kernel.set_arg(9, scratch);
    kernel.set_arg(10, integer(scratch_size));
    // About a third of a second a launch, so that progress shows and cancelling is quick.
    constexpr std::size_t updates_a_launch = 40'000'000;
    take_steps(kernel, networks_.count(), 1, schedule,
               1 + updates_a_launch / (networks_.count() * networks_.parameters()), tick);
    device_.download(state, networks_.state());
  }

  /// Where each parameter lies once every hidden layer is output-major.
  [[nodiscard]] std::vector<cl_int> mirror_places() const {
    std::vector<cl_int> places(networks_.parameters());
    std::iota(places.begin(), places.end(), 0);
    for (std::size_t l = 0; l < networks_.layers(); ++l) {
      for (std::size_t input = 0; input < networks_.padded(l); ++input) {
        for (std::size_t unit = 0; unit < networks_.padded(l + 1); ++unit) {
          places[networks_.weight(l, input, unit)] =
              integer(networks_.weight(l, 0, 0) + unit * networks_.padded(l) + input);
        }
      }
    }
    return places;
  }

  void run_in_replicas(Schedule schedule, const Tick& tick) {
    constexpr std::size_t enough_groups = 128;   // to keep a large GPU busy
    constexpr std::size_t least_averages = 200;  // with fewer, replicas drift apart in between
    constexpr std::size_t updates_a_launch =
        1'000'000;  // well under a second, even where a CPU runs these kernels
    const std::size_t parameters = networks_.parameters();
    const std::size_t count = networks_.count();
    const std::size_t sample_bytes =
        sizeof(float) * std::accumulate(sizes_.begin(), sizes_.end(), std::size_t{2});
    const std::size_t slice = std::min<std::size_t>(16, std::bit_floor(device_.local_bytes() / sample_bytes));
    if (slice == 0) throw Error("the device has too little local memory for this shape: use narrower layers");
    const std::size_t each = Networks::arrays * parameters;
    const std::size_t replicas =
        std::max<std::size_t>(1, std::min({schedule.steps / schedule.least_steps, enough_groups / count,
                                           device_.largest_buffer() / sizeof(float) / (count * each)}));
    schedule.steps /= replicas;
    schedule.peak *= replica_pace(replicas);
    const std::size_t groups = count * replicas;
    const std::vector<cl_int> places = mirror_places();
    std::vector<float> states(groups * each);
    std::vector<float> mirrored(groups * parameters);
    for (std::size_t g = 0; g < groups; ++g) {
      std::copy_n(networks_.of(g / replicas).data(), each, &states[g * each]);
      for (std::size_t i = 0; i < parameters; ++i)
        mirrored[g * parameters + places[i]] = states[g * each + i];
    }
    const compute::buffer state = device_.upload(states);
    const compute::buffer mirrors = device_.upload(mirrored);
    const compute::buffer mirror_of = device_.upload(places);
    const compute::buffer gradients = device_.upload(std::vector<float>(mirrored.size()));

    const std::string source = std::string(adam_source) + train_gpu_source;
    compute::kernel train = device_.kernel(source, math, "train");
    compute::kernel average = device_.kernel(source, math, "average");
    set_network_arguments(train, schedule, state);
    train.set_arg(9, mirrors);
    train.set_arg(10, mirror_of);
    train.set_arg(15, gradients);
    train.set_arg(16, slice * sample_bytes, nullptr);
    train.set_arg(17, integer(slice));
    train.set_arg(18, integer(replicas));
    average.set_args(integer(count), integer(replicas), integer(parameters), state, mirrors, mirror_of);
    const std::size_t average_group = device_.group_size(average, 64);
    const std::size_t stride = 1 + std::min(updates_a_launch / mirrored.size(),
                                            schedule.steps / (replicas > 1 ? least_averages : 1));
    take_steps(train, groups, device_.group_size(train, 256), schedule, stride, tick, [&] {
      if (replicas > 1)
        device_.launch(average, (count * parameters + average_group - 1) / average_group, average_group);
    });
    device_.download(state, states);
    for (std::size_t n = 0; n < count; ++n)
      std::copy_n(&states[n * replicas * each], each, networks_.of(n).data());
  }

  Device& device_;
  std::size_t lanes_;
  Networks& networks_;
  compute::buffer features_;
  compute::buffer targets_;
  compute::buffer starts_;
  std::vector<cl_int> sizes_;
  compute::buffer size_buffer_;
};

}  // namespace neurosketch::detail

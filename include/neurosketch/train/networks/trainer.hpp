#pragma once

// Runs the kernels that train networks.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/device/device.hpp"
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
inline constexpr float squared_loss = -1;
inline constexpr float absolute_loss = 0.5F;

/// A target and its weight in the loss, for each of up to two outputs. Only error networks have the second:
/// the rows matched.
struct Targets {
  float target = 0;
  float weight = 0;
  float rows_target = 0;
  float rows_weight = 0;
};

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
};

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
    state_ = device_.upload(networks_.state());
    device_.cooperative() ? run_cooperatively(schedule, tick) : run_leaf_by_leaf(schedule, tick);
    device_.download(state_, networks_.state());
    const auto sane = [](float value) { return std::abs(value) < 1e6F; };
    for (std::size_t n = 0; n < networks_.count(); ++n) {
      if (!std::all_of(networks_.of(n).begin(), networks_.of(n).end(), sane)) {
        throw Error("training diverged in leaf " + std::to_string(n) + ": use a lower learning rate");
      }
    }
  }

 private:
  static constexpr const char* math = "-cl-mad-enable -cl-denorms-are-zero";
  static cl_int integer(std::size_t value) { return static_cast<cl_int>(value); }

  void set_network_arguments(compute::kernel& kernel, const Schedule& schedule) {
    kernel.set_args(features_, targets_, starts_, size_buffer_, integer(networks_.layers()),
                    integer(networks_.units(networks_.layers())), integer(networks_.parameters()));
    const std::array<float, 4> loss = {schedule.losses[0], schedule.losses[1],
                                       schedule.sparsity / batch_size};
    kernel.set_arg(7, sizeof(loss), loss.data());
    kernel.set_arg(8, state_);
  }

  void run_leaf_by_leaf(const Schedule& schedule, const Tick& tick) {
    constexpr std::size_t slice = 64;  // as in the kernel
    const auto widest = static_cast<std::size_t>(*std::max_element(sizes_.begin(), sizes_.end()));
    // Few pitches, because each is a build of its own.
    const std::size_t pitch = widest <= 80 ? 80 : widest <= 176 ? 176 : max_width + 16;
    compute::kernel kernel =
        device_.kernel(std::string(adam_source) + train_cpu_source,
                       std::string(math) + " -DLANES=" + std::to_string(lanes_) +
                           " -DROWS=" + (lanes_ == 16 ? "8" : "4") + " -DPITCH=" + std::to_string(pitch),
                       "train");
    const std::size_t scratch_size = 2 * networks_.parameters() + (6 + sizes_.size() * pitch) * slice;
    const compute::buffer scratch = device_.allocate(networks_.count() * scratch_size * sizeof(float));
    set_network_arguments(kernel, schedule);
    kernel.set_arg(9, scratch);
    kernel.set_arg(10, integer(scratch_size));
    kernel.set_arg(11, static_cast<float>(schedule.peak));
    kernel.set_arg(14, integer(schedule.steps));
    // About a third of a second a launch, so that progress shows and cancelling is quick.
    constexpr std::size_t updates_a_launch = 40'000'000;
    const std::size_t stride = 1 + updates_a_launch / (networks_.count() * networks_.parameters());
    for (std::size_t step = 0; step < schedule.steps; step += stride) {
      if (tick) tick(static_cast<double>(step) / static_cast<double>(schedule.steps));
      kernel.set_arg(12, integer(step));
      kernel.set_arg(13, integer(std::min(schedule.steps, step + stride)));
      device_.launch(kernel, networks_.count(), 1);
      device_.finish();
    }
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

  void run_cooperatively(const Schedule& schedule, const Tick& tick) {
    const std::size_t parameters = networks_.parameters();
    const std::size_t count = networks_.count();
    const std::size_t sample_bytes =
        sizeof(float) * std::accumulate(sizes_.begin(), sizes_.end(), std::size_t{2});
    const std::size_t slice = std::min<std::size_t>(16, std::bit_floor(device_.local_bytes() / sample_bytes));
    if (slice == 0) throw Error("the device has too little local memory for this shape: use narrower layers");
    const std::vector<cl_int> places = mirror_places();
    std::vector<float> mirrored(count * parameters);
    for (std::size_t i = 0; i < mirrored.size(); ++i) {
      mirrored[i - i % parameters + places[i % parameters]] = networks_.of(i / parameters)[i % parameters];
    }
    const compute::buffer mirrors = device_.upload(mirrored);
    const compute::buffer mirror_of = device_.upload(places);
    const compute::buffer partials = device_.allocate(batch_size / slice * mirrored.size() * sizeof(float));

    const std::string source = std::string(adam_source) + train_gpu_source;
    compute::kernel gradients = device_.kernel(source, math, "gradients");
    compute::kernel update = device_.kernel(source, math, "update");
    set_network_arguments(gradients, schedule);
    gradients.set_arg(9, mirrors);
    gradients.set_arg(10, partials);
    gradients.set_arg(11, slice * sample_bytes, nullptr);
    gradients.set_arg(12, integer(slice));
    update.set_args(starts_, integer(count), integer(parameters), state_, mirrors, mirror_of, partials,
                    integer(batch_size / slice), static_cast<float>(schedule.peak), cl_int{0},
                    integer(schedule.steps));
    const std::size_t gradient_group = device_.group_size(gradients, 128);
    const std::size_t update_group = device_.group_size(update, 128);
    for (std::size_t step = 0; step < schedule.steps; ++step) {
      if (step % 64 == 0) {
        device_.finish();
        if (tick) tick(static_cast<double>(step) / static_cast<double>(schedule.steps));
      }
      gradients.set_arg(13, integer(step));
      device_.launch(gradients, count * batch_size / slice, gradient_group);
      update.set_arg(9, integer(step));
      device_.launch(update, (mirrored.size() + update_group - 1) / update_group, update_group);
    }
    device_.finish();
  }

  Device& device_;
  std::size_t lanes_;
  Networks& networks_;
  compute::buffer features_;
  compute::buffer targets_;
  compute::buffer starts_;
  std::vector<cl_int> sizes_;
  compute::buffer size_buffer_;
  compute::buffer state_;
};

}  // namespace neurosketch::detail

#pragma once

// Builds and runs kernels on an OpenCL device, through Boost.Compute, and goes on to another if it fails.

#ifndef CL_TARGET_OPENCL_VERSION
#define CL_TARGET_OPENCL_VERSION 120
#endif

#include <algorithm>
#include <boost/compute/buffer.hpp>
#include <boost/compute/command_queue.hpp>
#include <boost/compute/kernel.hpp>
#include <concepts>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/device/choice.hpp"
#include "neurosketch/device/drivers.hpp"
#include "neurosketch/device/work.hpp"

namespace neurosketch::detail {

inline constexpr const char* turns_source =
#include "neurosketch/device/turns.cl"
    ;

/// A device that does not work, or whose results cannot be trusted.
class DeviceFault : public Error {
 public:
  using Error::Error;
};

/// One user's queue on an OpenCL device. Of a CPU it takes no more cores than the `ThreadLimit`.
class Device {
 public:
  explicit Device(const DeviceChoice& choice) : choice_(choice), untried_(find_devices(choice.name)) {
    if (OpenCl::instance().process != ::getpid()) {
      throw DeviceFault(
          "OpenCL cannot run in a fork of a process that has used it: start a new process, or fork "
          "before the first build. In Python, use multiprocessing.get_context('spawn')");
    }
    if (const std::string& note = OpenCl::instance().cache_note; !note.empty()) tell(note);
    run([] {});
  }

  /// Returns what `work` does. If the device fails in it, the next one takes over and it is called again, so
  /// it must keep nothing of a device, and change nothing else before it ends.
  template <std::invocable Work>
  std::invoke_result_t<Work> run(const Work& work) {
    for (;;) {
      try {
        return naming_faults([&] {
          while (queue_.get() == nullptr) open_next();
          return work();
        });
      } catch (const DeviceFault& fault) {
        give_up(fault.what());
      }
    }
  }

  /// A sentence for each device, or cache, that was given up.
  [[nodiscard]] const std::vector<std::string>& faults() const noexcept { return faults_; }

  [[nodiscard]] std::string name() const { return device_.name(); }
  [[nodiscard]] std::size_t cores() const { return device_.compute_units(); }
  /// Whether to use the kernels that are shaped for GPUs.
  [[nodiscard]] bool cooperative() const noexcept { return cooperative_; }
  [[nodiscard]] std::size_t vector_width() const {
    return device_.get_info<cl_uint>(CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT);
  }
  [[nodiscard]] std::size_t largest_buffer() const { return device_.max_memory_alloc_size(); }
  /// Kernels use no more than OpenCL 1.2 promises, less a little that drivers keep for arguments.
  [[nodiscard]] std::size_t local_bytes() const {
    constexpr std::size_t promised = 32768;
    constexpr std::size_t for_arguments = 512;
    return std::min<std::size_t>(device_.local_memory_size(), promised) - for_arguments;
  }
  [[nodiscard]] std::size_t group_size(const compute::kernel& kernel, std::size_t wanted) const {
    return std::min({wanted, kernel.get_work_group_info<std::size_t>(device_, CL_KERNEL_WORK_GROUP_SIZE),
                     device_.get_info<std::vector<std::size_t>>(CL_DEVICE_MAX_WORK_ITEM_SIZES).front()});
  }

  [[nodiscard]] compute::kernel kernel(const std::string& source, const std::string& options,
                                       const char* entry) {
    OpenCl& shared = OpenCl::instance();
    const std::lock_guard lock(shared.mutex);
    compute::program& program = shared.programs[{device_.id(), options + source}];
    if (program.get() == nullptr) {
      auto fresh = compute::program::create_with_source(source, context_);
      try {
        fresh.build("-w -cl-std=CL1.2 " + options);
      } catch (const compute::opencl_error&) {
        refuse("could not compile a kernel: " + in_quotes(fresh.build_log()));
      }
      program = std::move(fresh);
    }
    return program.create_kernel(entry);
  }

  [[nodiscard]] compute::buffer allocate(std::size_t bytes) const {
    if (bytes > largest_buffer()) {
      refuse("allows buffers of " + std::to_string(largest_buffer()) + " bytes, and this shape needs " +
             std::to_string(bytes));
    }
    return {context_, std::max<std::size_t>(bytes, 4)};
  }

  template <class T>
  [[nodiscard]] compute::buffer upload(const std::vector<T>& values) {
    compute::buffer buffer = allocate(values.size() * sizeof(T));
    DeviceWork::so_far().bytes_moved += values.size() * sizeof(T);
    if (!values.empty()) queue_.enqueue_write_buffer(buffer, 0, values.size() * sizeof(T), values.data());
    return buffer;
  }

  template <class T>
  void download(const compute::buffer& buffer, std::vector<T>& values) {
    finish();
    DeviceWork::so_far().bytes_moved += values.size() * sizeof(T);
    queue_.enqueue_read_buffer(buffer, 0, values.size() * sizeof(T), values.data());
  }

  void launch(const compute::kernel& kernel, std::size_t groups, std::size_t group_size) {
    ++DeviceWork::so_far().launches;
    DeviceWork::so_far().work_groups += groups;
    if (!busy_) busy_.emplace();
    queue_.enqueue_1d_range_kernel(kernel, 0, groups * group_size, group_size);
  }
  void finish() {
    queue_.finish();
    if (busy_)
      DeviceWork::so_far().longest_wait = std::max(DeviceWork::so_far().longest_wait, busy_->seconds());
    busy_.reset();
  }

  /// How many turns a work-item's loops may take in all. Mesa's llvmpipe ends them after 65,535, with no
  /// error.
  [[nodiscard]] std::size_t most_turns() {
    OpenCl& shared = OpenCl::instance();
    if (const std::lock_guard lock(shared.mutex); shared.most_turns.contains(device_.id()))
      return shared.most_turns[device_.id()];
    const UncountedWork uncounted;
    std::vector<cl_uint> result(2);
    const compute::buffer buffer = upload(result);
    compute::kernel count = kernel(turns_source, "", "count_turns");
    count.set_args(tried_turns, buffer);
    launch(count, 1, 1);
    download(buffer, result);
    const std::lock_guard lock(shared.mutex);
    return shared.most_turns[device_.id()] = result[0] < tried_turns ? result[0] : no_limit;
  }

  /// Training takes millions of turns in a launch, and too long without.
  void require_long_loops() {
    if (cuts_loops())
      refuse("ends a kernel's loops after " + std::to_string(most_turns()) + " turns, so it cannot train");
  }

  /// Refuses the device unless `agrees`, which compares it with the host on `what`, the first time that is
  /// asked.
  void check_once(const std::string& what, const std::function<bool()>& agrees) {
    OpenCl& shared = OpenCl::instance();
    const std::tuple key(device_.id(), cooperative_, what);
    if (const std::lock_guard lock(shared.mutex); shared.checked.contains(key)) return;
    if (const UncountedWork uncounted; !agrees()) refuse("gave wrong results in a check of " + what);
    const std::lock_guard lock(shared.mutex);
    shared.checked.insert(key);
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    throw DeviceFault("the OpenCL device " + in_quotes(name()) + " of " +
                      in_quotes(device_.platform().name()) + " " + fault);
  }

 private:
  static constexpr cl_uint tried_turns = 1U << 18U;  // a simulator takes about a second for these
  static constexpr std::size_t no_limit = ~std::size_t{0};

  [[nodiscard]] bool cuts_loops() { return most_turns() != no_limit; }

  template <class Work>
  auto naming_faults(const Work& work) {
    try {
      return work();
    } catch (const compute::opencl_error& error) {
      refuse("failed with " + in_quotes(error.what()));
    }
  }

  void open_next() {
    device_ = untried_.front();
    untried_.erase(untried_.begin());
    // It is "OpenCL C", the version, and perhaps more.
    if (const auto language = device_.get_info<std::string>(CL_DEVICE_OPENCL_C_VERSION);
        language < "OpenCL C 1.2")
      refuse("has " + in_quotes(language) + ", and the kernels need OpenCL C 1.2");
    cooperative_ = choice_.kernels == Kernels::automatic ? is_gpu(device_) || !is_cpu(device_)
                                                         : choice_.kernels == Kernels::gpu;
    {
      OpenCl& shared = OpenCl::instance();
      const std::lock_guard lock(shared.mutex);
      if (const std::size_t threads = ThreadLimit::now(); is_cpu(device_) && threads < cores()) {
        compute::device& part = shared.parts[{device_.id(), threads}];
        if (part.id() == nullptr) part = part_with(threads);
        device_ = part;
      }
      context_ = shared.contexts.try_emplace(device_.id(), device_).first->second;
    }
    queue_ = compute::command_queue(context_, device_);
    // One that cuts loops short works as it was meant to, so it is passed over without a word.
    if (choice_.name.empty() && !untried_.empty() && cuts_loops()) queue_ = {};
  }

  void tell(const std::string& note) {
    faults_.push_back(note);
    if (choice_.note) choice_.note(note);
  }

  void give_up(const std::string& fault) {
    if (untried_.empty()) {
      throw DeviceFault(fault + ": choose another with --device, or install pocl-opencl-icd to use the CPU" +
                        (faults_.empty() ? "" : ". Before it: " + joined_by(" ", faults_)));
    }
    tell("Went on to the next device, as " + fault + ".");
    queue_ = {};
    busy_.reset();
  }

  [[nodiscard]] compute::device part_with(std::size_t cores) const {
    try {
      return device_.partition_by_counts({cores}).at(0);
    } catch (const compute::opencl_error&) {
      refuse("cannot limit its threads");
    }
  }

  DeviceChoice choice_;
  std::vector<compute::device> untried_;
  std::vector<std::string> faults_;
  compute::device device_;
  compute::context context_;
  compute::command_queue queue_;  // none while no device is open
  bool cooperative_ = false;
  std::optional<Stopwatch> busy_;  // since the first launch that is not known to have ended
};

/// Runs `work`, and reports a failed OpenCL call as the library's own error.
template <class Work>
auto with_opencl_errors(Work work) {
  try {
    return work();
  } catch (const compute::opencl_error& error) {
    throw Error(std::string("OpenCL failed: ") + error.what());
  }
}

}  // namespace neurosketch::detail

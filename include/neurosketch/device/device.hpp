#pragma once

// Finds an OpenCL device, and builds and runs kernels on it, through Boost.Compute.

#ifndef CL_TARGET_OPENCL_VERSION
#define CL_TARGET_OPENCL_VERSION 120
#endif

// Single headers only: the umbrella ones pull in SHA-1 code that does not compile on Boost 1.86.
#include <algorithm>
#include <boost/compute/buffer.hpp>
#include <boost/compute/command_queue.hpp>
#include <boost/compute/context.hpp>
#include <boost/compute/kernel.hpp>
#include <boost/compute/platform.hpp>
#include <boost/compute/program.hpp>
#include <cstddef>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/stopwatch.hpp"
#include "neurosketch/base/text.hpp"
#include "neurosketch/device/choice.hpp"
#include "neurosketch/device/kernel_cache.hpp"
#include "neurosketch/device/work.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail {

namespace compute = boost::compute;

inline constexpr const char* turns_source =
#include "neurosketch/device/turns.cl"
    ;

/// A device whose results cannot be trusted.
class DeviceFault : public Error {
 public:
  using Error::Error;
};

/// Devices, contexts and built programs, shared by the whole process.
struct OpenCl {
  std::mutex mutex;
  std::vector<compute::device> devices;
  std::map<cl_device_id, compute::context> contexts;
  std::map<std::pair<cl_device_id, std::string>, compute::program> programs;
  std::map<std::pair<cl_device_id, std::size_t>, compute::device> parts;  // of a CPU, by their cores
  std::map<cl_device_id, std::size_t> most_turns;
  std::set<std::tuple<cl_device_id, bool, std::string>> checked;  // with the shape of the kernels

  /// Never destroyed: some drivers crash when their objects are released during exit.
  static OpenCl& instance() {
    static auto* const shared = new OpenCl();
    return *shared;
  }

 private:
  OpenCl() {
    ensure_kernel_cache();
    cl_uint count = 0;
    if (clGetPlatformIDs(0, nullptr, &count) != CL_SUCCESS || count == 0) return;
    std::vector<cl_platform_id> platforms(count);
    if (clGetPlatformIDs(count, platforms.data(), nullptr) != CL_SUCCESS) return;
    for (cl_platform_id platform : platforms) {
      try {
        for (const compute::device& device : compute::platform(platform).devices()) {
          if (device.get_info<cl_bool>(CL_DEVICE_AVAILABLE) != 0 &&
              device.get_info<cl_bool>(CL_DEVICE_COMPILER_AVAILABLE) != 0) {
            devices.push_back(device);
          }
        }
      } catch (const compute::opencl_error&) {
        continue;  // a broken driver must not hide the others
      }
    }
  }
};

inline bool is_gpu(const compute::device& device) { return (device.type() & CL_DEVICE_TYPE_GPU) != 0; }
inline bool is_cpu(const compute::device& device) { return (device.type() & CL_DEVICE_TYPE_CPU) != 0; }

inline std::string lower_case(std::string text) {
  for (char& letter : text) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter + 32) : letter;
  return text;
}

inline compute::device find_device(const std::string& name) {
  const std::vector<compute::device>& all = OpenCl::instance().devices;
  if (all.empty()) {
    throw Error(
        "no OpenCL device found: install your GPU's OpenCL driver, or pocl-opencl-icd to use the CPU");
  }
  const std::string wanted = lower_case(name.empty() ? "gpu" : name);
  const bool is_index = wanted.find_first_not_of("0123456789") == std::string::npos;
  std::string found;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (is_index          ? wanted == std::to_string(i)
        : wanted == "gpu" ? is_gpu(all[i])
        : wanted == "cpu" ? is_cpu(all[i])
                          : lower_case(all[i].name()).find(wanted) != std::string::npos) {
      return all[i];
    }
    found.append(i == 0 ? "" : ", ") += std::to_string(i) + " " + in_quotes(all[i].name());
  }
  if (name.empty()) return all.front();
  throw Error("no OpenCL device matches " + in_quotes(name) + "; found " + found);
}

/// One user's queue on an OpenCL device. Of a CPU it takes no more cores than the `ThreadLimit`.
class Device {
 public:
  /// With no name, a device that cuts loops short is taken only if all do.
  explicit Device(const DeviceChoice& choice) : Device(find_device(choice.name), choice.kernels) {
    const std::vector<compute::device>& all = OpenCl::instance().devices;
    if (!choice.name.empty() || all.size() == 1) return;
    for (std::size_t i = 0; i < all.size() && cuts_loops(); ++i) *this = Device(all[i], choice.kernels);
  }

  Device(compute::device device, Kernels kernels) : device_(std::move(device)) {
    cooperative_ =
        kernels == Kernels::automatic ? is_gpu(device_) || !is_cpu(device_) : kernels == Kernels::gpu;
    OpenCl& shared = OpenCl::instance();
    const std::lock_guard lock(shared.mutex);
    if (const std::size_t threads = ThreadLimit::now(); is_cpu(device_) && threads < cores()) {
      compute::device& part = shared.parts[{device_.id(), threads}];
      if (part.id() == nullptr) part = part_with(threads);
      device_ = part;
    }
    context_ = shared.contexts.try_emplace(device_.id(), device_).first->second;
    queue_ = compute::command_queue(context_, device_);
  }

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
        throw Error("the OpenCL compiler of " + in_quotes(name()) +
                    " failed: " + in_quotes(fresh.build_log()));
      }
      program = std::move(fresh);
    }
    return program.create_kernel(entry);
  }

  [[nodiscard]] compute::buffer allocate(std::size_t bytes) const {
    if (bytes > largest_buffer()) {
      throw Error("the device " + in_quotes(name()) + " allows buffers of " +
                  std::to_string(largest_buffer()) + " bytes, and this shape needs " + std::to_string(bytes));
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
                      in_quotes(device_.platform().name()) + " " + fault +
                      ": choose another with --device, or install pocl-opencl-icd to use the CPU");
  }

 private:
  static constexpr cl_uint tried_turns = 1U << 18U;  // a simulator takes about a second for these
  static constexpr std::size_t no_limit = ~std::size_t{0};

  [[nodiscard]] bool cuts_loops() { return most_turns() != no_limit; }

  [[nodiscard]] compute::device part_with(std::size_t cores) const {
    try {
      return device_.partition_by_counts({cores}).at(0);
    } catch (const compute::opencl_error&) {
      throw Error("the driver of " + in_quotes(name()) +
                  " cannot limit its threads: set no limit, or use another device");
    }
  }

  compute::device device_;
  compute::context context_;
  compute::command_queue queue_;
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

#pragma once

// The OpenCL devices of this machine, and what the whole process keeps of each.

#ifndef CL_TARGET_OPENCL_VERSION
#define CL_TARGET_OPENCL_VERSION 120
#endif

#include <unistd.h>

// Single headers only: the umbrella ones pull in SHA-1 code that does not compile on Boost 1.86.
#include <algorithm>
#include <boost/compute/context.hpp>
#include <boost/compute/platform.hpp>
#include <boost/compute/program.hpp>
#include <cstddef>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/device/kernel_cache.hpp"
#include "neurosketch/error.hpp"

namespace neurosketch::detail {

namespace compute = boost::compute;

/// Devices, contexts and built programs, shared by the whole process.
struct OpenCl {
  std::mutex mutex;
  std::vector<compute::device> devices;
  std::map<cl_device_id, compute::context> contexts;
  std::map<std::pair<cl_device_id, std::string>, compute::program> programs;
  std::map<std::pair<cl_device_id, std::size_t>, compute::device> parts;  // of a CPU, by their cores
  std::map<cl_device_id, std::size_t> most_turns;
  std::set<std::tuple<cl_device_id, bool, std::string>> checked;  // with the shape of the kernels
  // The one that loaded the drivers. A fork of it lacks their threads, and would wait for ever.
  pid_t process = ::getpid();
  std::string cache_note = one_line(ensure_kernel_cache());

  /// Never destroyed: some drivers crash when their objects are released during exit.
  static OpenCl& instance() {
    static auto* const shared = new OpenCl();
    return *shared;
  }

 private:
  OpenCl() {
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

/// Those that match a `DeviceChoice`'s name, in the order to try them. There is one at least.
inline std::vector<compute::device> find_devices(const std::string& name) {
  const std::vector<compute::device>& all = OpenCl::instance().devices;
  if (all.empty()) {
    throw Error(
        "no OpenCL device found: install your GPU's OpenCL driver, or pocl-opencl-icd to use the CPU");
  }
  std::vector<compute::device> matching;
  if (name.empty()) {
    matching = all;
    std::stable_partition(matching.begin(), matching.end(), is_gpu);
    return matching;
  }
  const std::string wanted = lower_case(name);
  const bool is_index = wanted.find_first_not_of("0123456789") == std::string::npos;
  std::string found;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (is_index          ? wanted == std::to_string(i)
        : wanted == "gpu" ? is_gpu(all[i])
        : wanted == "cpu" ? is_cpu(all[i])
                          : lower_case(all[i].name()).find(wanted) != std::string::npos) {
      matching.push_back(all[i]);
    }
    found.append(i == 0 ? "" : ", ") += std::to_string(i) + " " + in_quotes(all[i].name());
  }
  if (matching.empty()) throw Error("no OpenCL device matches " + in_quotes(name) + "; found " + found);
  return matching;
}

}  // namespace neurosketch::detail

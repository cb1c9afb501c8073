#pragma once

// Counts for benchmarks. It needs no OpenCL header.

#include <cstddef>

namespace neurosketch::detail {

/// What has been asked of devices.
struct DeviceWork {
  std::size_t launches = 0;
  std::size_t work_groups = 0;
  std::size_t bytes_moved = 0;  // to and from the host
  double longest_wait = 0;      // for queued work, in seconds: no launch took longer

  /// By this thread, since it started or was last cleared.
  static DeviceWork& so_far() noexcept {
    thread_local DeviceWork work;
    return work;
  }
};

}  // namespace neurosketch::detail

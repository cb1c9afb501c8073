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

/// What is asked of devices while this lives is left out of the counts, as a check is no part of a job.
class UncountedWork {
 public:
  UncountedWork() = default;
  UncountedWork(const UncountedWork&) = delete;
  UncountedWork& operator=(const UncountedWork&) = delete;
  ~UncountedWork() { DeviceWork::so_far() = before_; }

 private:
  DeviceWork before_ = DeviceWork::so_far();
};

}  // namespace neurosketch::detail

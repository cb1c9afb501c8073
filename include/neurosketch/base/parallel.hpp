#pragma once

// A loop over all cores, with progress reports and exceptions.

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace neurosketch::detail {

/// Is told the share of some work that is done, always on the thread that asked for the work. It may throw.
using Tick = std::function<void(double)>;

/// The part of `tick` from `from` to `to`.
inline Tick part_of(const Tick& tick, double from, double to) {
  if (!tick) return {};
  return [=](double done) { tick(from + (to - from) * done); };
}

/// While it lives, limits the threads that work for the thread that made it. 0 leaves the limit as it is.
class ThreadLimit {
 public:
  explicit ThreadLimit(std::size_t threads) noexcept
      : earlier_(std::exchange(limit_, threads != 0 ? threads : limit_)) {}
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;
  ~ThreadLimit() { limit_ = earlier_; }

  /// `SIZE_MAX` if there is none.
  static std::size_t now() noexcept { return limit_; }

 private:
  static inline thread_local std::size_t limit_ = SIZE_MAX;
  std::size_t earlier_;
};

/// Calls `work(begin, end)` on the cores that may be used, for pieces of at most `grain` out of [0, count).
/// The first exception stops the rest and is thrown again.
inline void parallel_for(std::size_t count, std::size_t grain,
                         const std::function<void(std::size_t, std::size_t)>& work, const Tick& tick = {}) {
  if (count <= grain) {
    if (count > 0) work(0, count);
    return;
  }
  std::atomic<std::size_t> next = 0;
  std::exception_ptr failure;
  std::mutex mutex;
  static const std::size_t cores = std::max(1U, std::thread::hardware_concurrency());
  const std::size_t allowed = std::min(cores, ThreadLimit::now());
  const std::size_t threads = std::min(allowed, (count + grain - 1) / grain);
  const auto run = [&](bool reports) {
    const ThreadLimit within(allowed / threads);  // for a loop inside this one
    try {
      for (std::size_t begin = next.fetch_add(grain); begin < count; begin = next.fetch_add(grain)) {
        if (reports) tick(static_cast<double>(begin) / static_cast<double>(count));
        work(begin, std::min(count, begin + grain));
      }
    } catch (...) {
      next = count;
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  std::vector<std::thread> others;
  others.reserve(threads);
  try {
    while (others.size() + 1 < threads) others.emplace_back(run, false);
  } catch (const std::exception&) {
    // The system has no more threads, so those that started share the work.
  }
  run(static_cast<bool>(tick));
  for (std::thread& other : others) other.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace neurosketch::detail

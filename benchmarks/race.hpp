#pragma once

// Times several calls side by side.

#include <algorithm>
#include <cstddef>
#include <cstdio>
#include <functional>
#include <string>
#include <vector>

#include "subjects.hpp"

namespace bench {

// A server has just made its query, so these are few enough to stay in the cache: a filter of eight numbers
// is 576 bytes.
inline constexpr std::size_t filter_count = 256;

/// Passes over all the filters, which take turns. The best of each is the one that other load disturbed
/// least.
class Race {
 public:
  template <class One>
  void add(const std::string& name, One one) {
    entries_.push_back({name, [one]() mutable {
                          for (std::size_t i = 0; i < filter_count; ++i) {
                            const auto result = one(i);
                            asm volatile("" : : "r"(&result) : "memory");
                          }
                        }});
  }

  void run(int rounds = 200) {
    for (int round = 0; round < rounds; ++round) {
      for (Entry& entry : entries_) entry.seconds = std::min(entry.seconds, seconds_of(entry.pass));
    }
    for (const Entry& entry : entries_)
      std::printf("%s\t%.1f\n", entry.name.c_str(), 1e9 * entry.seconds / filter_count);
    entries_.clear();
  }

 private:
  struct Entry {
    std::string name;
    std::function<void()> pass;
    double seconds = 1e9;
  };
  std::vector<Entry> entries_;
};

}  // namespace bench

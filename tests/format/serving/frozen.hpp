// Reads the answers that a release gave, and compares with them.
#pragma once

#include <unistd.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <neurosketch/sketch.hpp>
#include <sstream>
#include <string>
#include <vector>

namespace ns = neurosketch;

namespace serving {

inline std::size_t allocations = 0;
inline int passed = 0;
inline int failed = 0;

inline void expect(bool holds, const std::string& what) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("failed: %s\n", what.c_str());
}

/// Each line of NAME.txt is a query's numbers, then its answer, low, high and status.
struct Frozen {
  std::vector<double> query;
  ns::Estimate estimate{};
  std::string status;
};

inline std::vector<Frozen> read_frozen(const std::string& path) {
  std::vector<Frozen> all;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::istringstream words(line);
    Frozen frozen;
    for (std::string word; words >> word; frozen.status = word)
      frozen.query.push_back(std::strtod(word.c_str(), nullptr));
    const std::size_t size = frozen.query.size() - 4;
    frozen.estimate = {frozen.query[size], frozen.query[size + 1], frozen.query[size + 2], {}};
    frozen.query.resize(size);
    all.push_back(frozen);
  }
  expect(all.size() >= 20, "answers in " + path);
  return all;
}

/// The tolerance between instruction sets: a thousandth of the interval's width, and a double's last bits.
inline bool agrees(double found, double expected, const Frozen& frozen) {
  if (std::isnan(expected) || std::isinf(expected))
    return std::isnan(expected) ? std::isnan(found) : found == expected;
  return std::abs(found - expected) <=
         1e-3 * (frozen.estimate.high - frozen.estimate.low) + 1e-15 * std::abs(expected);
}

inline bool agrees(const ns::Estimate& found, const Frozen& frozen) {
  return agrees(found.value, frozen.estimate.value, frozen) &&
         agrees(found.low, frozen.estimate.low, frozen) && agrees(found.high, frozen.estimate.high, frozen) &&
         to_string(found.status) == frozen.status;
}

/// A sketch saved by this build, in a file that lasts as long as the object.
struct SavedAgain {
  template <class S>
  explicit SavedAgain(const S& sketch) {
    ns::save(sketch, path);
  }
  SavedAgain(const SavedAgain&) = delete;
  ~SavedAgain() { std::remove(path.c_str()); }

  std::string path = std::filesystem::temp_directory_path() / ("serving-check-" + std::to_string(getpid()));
};

}  // namespace serving

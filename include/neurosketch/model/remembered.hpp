#pragma once

// What a sketch remembers of its build, beside its names, so that `check` and `refresh` need not be told
// again.

#include <string>
#include <vector>

#include "neurosketch/layout/names.hpp"

namespace neurosketch::detail {

struct Remembered {
  std::vector<std::string> missing;  // the declared spellings of a missing value
  std::string workload;              // some of the user's own queries; see train/workload/recall.hpp

  /// The workload and then each spelling, packed as names are. Nothing if there is neither.
  [[nodiscard]] std::string packed() const {
    return missing.empty() && workload.empty() ? "" : pack_names({workload}) + pack_names(missing);
  }

  static Remembered from(const std::string& packed) {
    const std::vector<std::string> parts = unpack_names(packed);
    if (parts.empty()) return {};
    return {{parts.begin() + 1, parts.end()}, parts.front()};
  }
};

}  // namespace neurosketch::detail

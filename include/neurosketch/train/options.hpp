#pragma once

// The options of a build.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/model/shape.hpp"
#include "neurosketch/query/workload.hpp"

namespace neurosketch {

/// How networks are trained.
enum class Recipe : std::uint8_t {
  tuned,  ///< Up to a million queries and the L1 loss.
  paper,  ///< 100,000 queries and the squared loss; a run-time shape defaults to `PaperShape`.
};

/// Where a build is: the name of its stage, and the share of that stage that is done.
struct Progress {
  std::string_view stage;
  double done;
};

/// Called often, on the thread that builds. Return false to stop the build, which then throws `Cancelled`.
using ProgressCallback = std::function<bool(const Progress&)>;

/// All that can be set for a build. The defaults suit most tables.
struct BuildOptions {
  Workload workload{};
  Recipe recipe = Recipe::tuned;
  /// The same seed on the same device gives the same sketch.
  std::uint64_t seed = 1;
  /// The share of exact answers that intervals should hold.
  double confidence = 0.95;
  /// The queries to train on; more are held out. 0: the recipe's number, or fewer where labelling is slow.
  std::size_t queries = 0;
  /// Scales the number of training steps.
  double effort = 1;
  /// Adam's learning rate after the warm-up.
  double learning_rate = 6e-3;
  /// For a run-time shape: the limit on the file, split between encoder and networks by validation error.
  /// 0: the shape of `Budget<default_bytes>`.
  std::size_t max_bytes = 0;
  /// For a run-time shape: exactly this one.
  std::optional<DynamicShape> shape{};
  DeviceChoice device{};
  LabelOptions labelling{};
  ProgressCallback progress{};
  /// The stand-ins that the table was read with, as in `CsvOptions::missing`. The sketch only remembers them,
  /// so that a later table can be read alike.
  std::vector<std::string> missing{};
};

}  // namespace neurosketch

#pragma once

// The options of a build.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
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
  std::string_view stage;  ///< Such as "label" or "fit". A stage may come more than once.
  double done;             ///< From 0 to 1.
  double overall = 0;      ///< About what share of the whole build is done. It never falls.
};

/// Called often, on the thread that builds. Return false to stop the build, which then throws `Cancelled`.
using ProgressCallback = std::function<bool(const Progress&)>;

/// All that can be set for a build. The defaults suit most tables.
struct BuildOptions {
  Workload workload{};            ///< The queries to train for.
  Recipe recipe = Recipe::tuned;  ///< Our way to train, or the paper's.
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
  /// For a run-time shape: exactly this one. For a filter: the networks to try for each aggregate, of which
  /// there may be no leaves, and the bytes of the file without them, or 0 for all that they leave.
  std::optional<DynamicShape> shape{};
  DeviceChoice device{};        ///< The OpenCL device that trains.
  LabelOptions labelling{};     ///< How exact answers are found.
  ProgressCallback progress{};  ///< Told how the build goes, and able to stop it.
  /// The stand-ins that the table was read with, as in `CsvOptions::missing`. The sketch only remembers them,
  /// so that a later table can be read alike.
  std::vector<std::string> missing{};
  /// The limit on the mean time of `answer` over the workload, as the build measures it: on this machine,
  /// with a run-time shape. The static type is faster. With a limit, one seed need not always give the same
  /// sketch.
  double max_nanoseconds = std::numeric_limits<double>::infinity();
  /// The most threads that work at once, those of an OpenCL device that is a CPU included. 0: one for each
  /// core.
  std::size_t threads = 0;
  /// For a filter: the names of some columns that are tied, beside those that the build finds. A longitude
  /// that is followed by its latitude, here and in the table, is a `Place`.
  std::vector<std::vector<std::string>> together{};
};

namespace detail {

inline void validate(const BuildOptions& options) {
  const auto require = [](bool holds, const char* expected, double found) {
    if (!holds) throw Error(std::string("expected ") + expected + ", found " + number_text(found));
  };
  require(options.confidence > 0 && options.confidence < 1, "a confidence between 0 and 1",
          options.confidence);
  require(options.effort > 0 && options.effort <= 1e4, "an effort above 0 and up to 10000", options.effort);
  require(options.learning_rate > 0 && options.learning_rate < 1e30, "a positive learning rate",
          options.learning_rate);
  require(options.max_nanoseconds > 0, "a positive limit on a query's nanoseconds", options.max_nanoseconds);
  require(options.queries <= max_queries, "at most 100000000 queries", static_cast<double>(options.queries));
}

/// The options with their workload's bounds settled.
inline BuildOptions with_bounds(BuildOptions options) {
  if (options.workload.bounds == Bounds::automatic)
    options.workload.bounds = options.recipe == Recipe::paper ? Bounds::uniform : Bounds::mixed;
  return options;
}

}  // namespace detail
}  // namespace neurosketch

#pragma once

// What `check` and `refresh` share: a sketch's own way to read its table, and its own workload.

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "neurosketch/train/flows/pipeline.hpp"

namespace neurosketch::detail {

/// The options with what the sketch remembers of its build.
struct AsBuilt {
  Function function;  // without a filter's `count(*)`, which its table settles
  BuildOptions options;
  std::string recalled;  // the remembered queries, if they are to stand in for a workload
  std::unique_ptr<Rows> rows;

  AsBuilt(const Model& model, const Data& data, BuildOptions given)
      : function(model.function), options(std::move(given)) {
    std::erase_if(function.statistics, [](const Statistic& each) { return each.all_rows; });
    const Remembered remembered = Remembered::from(model.remembered);
    options.confidence = model.confidence();
    if (options.missing.empty()) options.missing = remembered.missing;
    options.shape.reset();
    if (function.is_filter()) {
      const FilterHeader& header = model.filter_header();
      options.recipe = Recipe::tuned;
      const std::vector<std::vector<std::string>> ties = tie_names(model);
      for (std::size_t t = 0; t < ties.size(); ++t) {
        if (tie_at(model.data(), t).hinted != 0 && std::ranges::count(options.together, ties[t]) == 0)
          options.together.push_back(ties[t]);
      }
      options.max_bytes = std::max<std::size_t>(header.budget, model.file_bytes());
      take_workload(header.workload_active, header.workload_width, header.workload_uniform != 0,
                    remembered.workload);
    } else {
      const Header header = model.header();
      const bool recalls = take_workload(header.workload_active, header.workload_width,
                                         header.workload == WorkloadKind::uniform, remembered.workload);
      if (recalls && recalled.empty() && header.workload == WorkloadKind::own) {
        throw Error(
            "this sketch was trained for your own queries and remembers none: give them, or today's, as the "
            "workload (--workload)");
      }
    }
    validate(function, options);
    rows =
        local_rows(data, function, options, model.drops_incomplete() ? RowChoice::complete : RowChoice::all);
  }

 private:
  /// Returns whether the caller left the whole workload to the sketch.
  bool take_workload(std::size_t active, double width, bool uniform, const std::string& memory) {
    Workload& workload = options.workload;
    const bool unsaid = workload.queries.empty() && workload.active == 0 && workload.width == 0;
    const bool recalls = unsaid && workload.filters.empty() && workload.bounds == Bounds::automatic;
    if (unsaid) {
      workload.active = active;
      workload.width = width;
    }
    if (recalls) recalled = memory;
    if (workload.bounds == Bounds::automatic) workload.bounds = uniform ? Bounds::uniform : Bounds::mixed;
    return recalls;
  }
};

}  // namespace neurosketch::detail

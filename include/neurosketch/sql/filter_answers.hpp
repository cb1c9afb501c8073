#pragma once

// Answers from a filter sketch, which takes conditions and keys as they are.

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/sql/engine.hpp"

namespace neurosketch::detail::sql {

/// Gives one aggregate of each group.
using Asker = std::function<std::vector<Group>()>;

[[noreturn]] inline void refuse_groups(Place place) {
  refuse(place, "too many groups: the limit for a sketch is " + std::to_string(neurosketch::sql::max_groups));
}

inline Asker filter_asker(const FilterSketch& sketch, const Plan& plan, Statistic statistic, Place call) {
  if (!sketch.answers(statistic)) refuse(call, "the sketch counts only the rows that have its measure");
  for (std::size_t k = 0; k < plan.keys.size(); ++k) {
    if (sketch.can_group(plan.keys[k])) continue;
    if (plan.keys[k].width != 0) refuse_groups(plan.key_places[k]);
    refuse(plan.key_places[k], "the sketch cannot list the values of column " +
                                   excerpt_in_quotes(sketch.columns()[plan.keys[k].column].name) +
                                   "; group by buckets, such as floor(x / 10) or date_trunc('day', x)");
  }
  return [&sketch, conditions = plan.conditions, keys = plan.keys, statistic, call] {
    if (keys.empty()) return std::vector<Group>{{{}, sketch.estimate(conditions, statistic)}};
    for (std::size_t room = 256; room <= neurosketch::sql::max_groups; room *= 16) {
      std::vector<Group> groups(room);
      const auto [found, complete] = sketch.group_by(conditions, keys, statistic, groups);
      groups.resize(found.size());
      if (complete) return groups;
    }
    refuse_groups(call);
  };
}

}  // namespace neurosketch::detail::sql

#pragma once

// Answers from a filter sketch, which takes conditions and keys as they are.

#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/sql/sketch_engine.hpp"

namespace neurosketch::detail::sql {

class FilterEngine final : public SketchEngine {
 public:
  explicit FilterEngine(const FilterSketch& sketch)
      : SketchEngine(sketch.columns(), sketch.measure_name(), sketch.statistics()), sketch_(sketch) {}

  [[nodiscard]] const std::string* category_name(std::size_t column, double key) const override {
    return find_name(sketch_.categories(column), key);
  }

 private:
  [[nodiscard]] Asker prepare(const Plan& plan, Conditions conditions, Statistic statistic,
                              Place call) const override {
    if (!sketch_.answers(statistic)) refuse(call, "the sketch counts only the rows that have its measure");
    for (std::size_t k = 0; k < plan.keys.size(); ++k) {
      if (sketch_.can_group(plan.keys[k])) continue;
      if (plan.keys[k].width != 0) refuse_groups(plan.key_places[k]);
      refuse(plan.key_places[k], "the sketch cannot list the values of column " +
                                     excerpt_in_quotes(columns()[plan.keys[k].column].name) +
                                     "; group by buckets, such as floor(x / 10) or date_trunc('day', x)");
    }
    return [this, conditions = std::move(conditions), keys = plan.keys, statistic, call] {
      if (keys.empty()) return std::vector<Group>{{{}, sketch_.estimate(conditions, statistic)}};
      for (std::size_t room = 256; room <= neurosketch::sql::max_groups; room *= 16) {
        std::vector<Group> groups(room);
        const auto [found, complete] = sketch_.group_by(conditions, keys, statistic, groups);
        groups.resize(found.size());
        if (complete) return groups;
      }
      refuse_groups(call);
    };
  }

  const FilterSketch& sketch_;
};

}  // namespace neurosketch::detail::sql

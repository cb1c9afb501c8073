#pragma once

// Answers from a box sketch. A filter is cut into disjoint boxes, and so is each group. Counts and sums of
// several boxes add up, and so do their intervals. Any other aggregate needs a single box. For `count(*)`,
// the sketch's companion adds the rows that have no measure.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/companion.hpp"
#include "neurosketch/model/dynamic_sketch.hpp"
#include "neurosketch/sql/boxes.hpp"
#include "neurosketch/sql/sketch_engine.hpp"

namespace neurosketch::sql {

/// That a box sketch adds up for one filter.
inline constexpr std::size_t max_boxes = 4096;

}  // namespace neurosketch::sql

namespace neurosketch::detail::sql {

/// The estimate for the rows of both, which share none.
inline Estimate added(const Estimate& a, const Estimate& b) noexcept {
  const auto either = [&](Status status) { return a.status == status || b.status == status; };
  const Status status = either(Status::invalid)            ? Status::invalid
                        : either(Status::outside_workload) ? Status::outside_workload
                        : either(Status::ok)               ? Status::ok
                                                           : Status::probably_empty;
  return {a.value + b.value, a.low + b.low, a.high + b.high, status};
}

class BoxEngine final : public SketchEngine {
 public:
  explicit BoxEngine(const DynamicSketch& sketch)
      : SketchEngine(sketch.columns(), sketch.measure_name(), {statistic_of(sketch)}),
        sketch_(sketch),
        knows_types_(sketch.knows_types()),
        lacks_measures_(sketch.rows_without_measure() != 0),
        companion_(unmeasured_rows_sketch(sketch.internals())) {}

  [[nodiscard]] const std::string* category_name(std::size_t /*column*/, double /*key*/) const override {
    return nullptr;
  }

 private:
  static constexpr const char* advice = "; rebuild with --predicate filter";

  /// What is known of a column in the rows that an aggregate takes.
  struct Extent {
    Range values;  // reversed if there are none, or if they are not known
    bool has_missing;
  };

  /// One group of one key.
  struct Bucket {
    double key;
    Range side;
  };

  /// The groups, each with the count of its boxes, and all those boxes in order.
  struct Boxes {
    std::vector<std::pair<KeyPair, std::size_t>> groups;
    std::vector<double> numbers;
  };

  static Statistic statistic_of(const DynamicSketch& sketch) {
    const Function& function = sketch.internals().function;
    if (function.signature.predicate != PredicateKind::box)
      throw Error("SQL needs a sketch of a box or a filter, found one of " +
                  in_quotes(function.predicate_name()));
    if (function.signature.aggregate == AggregateKind::custom)
      throw Error("SQL needs a sketch of a built-in aggregate, found one of " +
                  in_quotes(function.aggregate_name()));
    return {function.signature.aggregate, function.signature.quantile};
  }

  [[nodiscard]] std::size_t width() const noexcept { return sketch_.internals().layout.signature.columns; }

  [[nodiscard]] Extent extent_of(std::size_t c, bool with_companion) const noexcept {
    const MissingCells cells(sketch_.internals().layout, sketch_.internals().data());
    const ColumnInfo& own = columns()[c];
    if (!with_companion) return {{own.least, own.greatest}, cells.any() && cells.in(c)};
    const ColumnInfo& other = companion_->columns()[c];
    return {{std::min(own.least, other.least), std::max(own.greatest, other.greatest)}, true};
  }

  /// Without the ranges that are known to hold no row.
  [[nodiscard]] Sides sides_for(std::size_t c, Extent extent, const Condition& condition, Place place) const {
    const ColumnInfo& column = columns()[c];
    if (condition.missing && !condition.inverted && !knows_types_) {
      refuse(place, "the sketch cannot answer IS NULL on column " + excerpt_in_quotes(column.name) +
                        ", as it has no record of its table's missing cells; rebuild it from the table");
    }
    if (condition.inverted && !extent.has_missing) return {{-infinity, infinity}};
    Sides sides = sides_of(condition);
    std::erase_if(sides, [&](const Range& side) {
      if (means_null(side.low, side.high)) return !extent.has_missing;
      return extent.values.span() >= 0 && (side.high <= extent.values.low || side.low > extent.values.high);
    });
    return sides;
  }

  /// Those that `sides` may reach.
  [[nodiscard]] std::vector<Bucket> buckets(GroupKey key, Extent extent, const Sides& sides,
                                            Place place) const {
    const ColumnInfo& column = columns()[key.column];
    if (key.width == 0 && column.type != ColumnType::boolean) {
      refuse(place, "a box sketch does not list the values of column " + excerpt_in_quotes(column.name) +
                        "; group by buckets, such as floor(x / 10), or rebuild with --predicate filter");
    }
    if (std::isnan(sketch_.rows()))
      refuse(place, "a sketch that was trained from answers alone cannot list groups");
    if (key.width == 0) key.width = 1;
    const auto after = [&](double bucket) {
      return least_where([&](double x) { return key.of(x) > bucket; });
    };
    std::vector<Bucket> found;
    for (const Range& side : sides) {
      const double last = std::min(std::nextafter(side.high, -infinity), extent.values.high);
      double value = std::max(side.low, extent.values.low);
      if (value > last) continue;
      if (!(key.of(last) - key.of(value) + static_cast<double>(found.size()) < neurosketch::sql::max_groups))
        refuse_groups(place);
      double start = least_where([&](double x) { return key.of(x) >= key.of(value); });
      while (value <= last) {
        const double bucket = key.of(value);
        value = after(bucket);
        if (found.empty() || found.back().key != bucket) found.push_back({bucket, {start, value}});
        start = value;
      }
    }
    if (extent.has_missing) found.push_back({no_value, only_missing});
    return found;
  }

  /// The parts of `sides` that are in a bucket.
  static Sides within(const Sides& sides, const Bucket& bucket) {
    Sides parts;
    if (std::isnan(bucket.key)) {
      const bool open = sides.size() == 1 && sides[0].low == -infinity && sides[0].high == infinity;
      if (open || (!sides.empty() && means_null(sides.back().low, sides.back().high)))
        parts.push_back(only_missing);
      return parts;
    }
    const auto before = [&](const Range& side) { return side.high <= bucket.side.low; };
    for (auto side = std::partition_point(sides.begin(), sides.end(), before);
         side != sides.end() && side->low < std::min(bucket.side.high, missing_stand_in); ++side) {
      parts.push_back({std::max(side->low, bucket.side.low), std::min(side->high, bucket.side.high)});
    }
    return parts;
  }

  void add_group(const std::vector<Sides>& sides, KeyPair keys, Statistic statistic, Place call,
                 Boxes& boxes) const {
    const double count = count_boxes(sides);
    if (count > 1 && !is_additive(statistic.kind)) {
      refuse(call, "a box sketch of " + flag_name(statistic) +
                       " takes one range of each column, and cannot add up several (OR, NOT, IN or <>)" +
                       advice);
    }
    const auto so_far = static_cast<double>(boxes.numbers.size()) / static_cast<double>(2 * width());
    if (count > neurosketch::sql::max_boxes || so_far + count > neurosketch::sql::max_groups) {
      refuse(call, "too many boxes to add up: the limit is " + std::to_string(neurosketch::sql::max_boxes) +
                       " for a group, and " + std::to_string(neurosketch::sql::max_groups) + " in all" +
                       advice);
    }
    boxes.groups.emplace_back(keys, static_cast<std::size_t>(count));
    append_boxes(sides, boxes.groups.back().second, boxes.numbers);
  }

  [[nodiscard]] Boxes boxes_for(const Plan& plan, const Conditions& conditions, Statistic statistic,
                                Place call) const {
    std::vector<Sides> sides;
    for (std::size_t c = 0; c < width(); ++c)
      sides.push_back(sides_for(c, extent_of(c, statistic.all_rows), conditions[c], plan.place));
    std::vector<std::vector<Bucket>> groups;
    for (std::size_t k = 0; k < plan.keys.size(); ++k) {
      const std::size_t c = plan.keys[k].column;
      groups.push_back(buckets(plan.keys[k], extent_of(c, statistic.all_rows), sides[c], plan.key_places[k]));
    }
    if (groups.size() == 2 && groups[0].size() * groups[1].size() > neurosketch::sql::max_groups)
      refuse_groups(plan.key_places[1]);
    Boxes boxes;
    KeyPair keys{};
    const auto split = [&](const auto& self, std::size_t k) -> void {
      if (k == groups.size()) return add_group(sides, keys, statistic, call, boxes);
      Sides& own = sides[plan.keys[k].column];
      Sides whole = std::move(own);
      for (const Bucket& bucket : groups[k]) {
        keys[k] = bucket.key;
        own = within(whole, bucket);
        if (!own.empty()) self(self, k + 1);
      }
      own = std::move(whole);
    };
    split(split, 0);
    return boxes;
  }

  /// Of whole boxes, one after another.
  [[nodiscard]] Estimate total(std::span<const double> boxes) const {
    const Header& header = sketch_.internals().header();
    const std::size_t size = 2 * width();
    if (boxes.empty()) return {header.empty, header.empty, header.empty, Status::probably_empty};
    Estimate sum = sketch_.estimate(boxes.first(size));
    if (boxes.size() == size) return sum;
    for (std::size_t at = size; at < boxes.size(); at += size)
      sum = added(sum, sketch_.estimate(boxes.subspan(at, size)));
    if (sum.status == Status::outside_workload) sum = {sum.value, -infinity, infinity, sum.status};
    for (double* number : {&sum.value, &sum.low, &sum.high})
      *number = std::min(std::max(*number, header.answers.low), header.answers.high);
    return sum;
  }

  [[nodiscard]] Estimate unmeasured(std::span<const double> boxes) const {
    Estimate sum = {0, 0, 0, Status::probably_empty};
    Conditions filter(width());
    for (std::size_t at = 0; at < boxes.size(); at += 2 * width()) {
      for (std::size_t c = 0; c < width(); ++c)
        filter[c] = condition_of({boxes[at + c], boxes[at + width() + c]});
      sum = added(sum, companion_->estimate(filter, {}));
    }
    return sum;
  }

  [[nodiscard]] Asker prepare(const Plan& plan, Conditions conditions, Statistic statistic,
                              Place call) const override {
    statistic.all_rows = statistic.all_rows && lacks_measures_;
    if (statistic.all_rows && !companion_) {
      refuse(call, "the sketch lacks 'count(*)': it had no room to count the rows without " +
                       excerpt_in_quotes(sketch_.measure_name()) + advice);
    }
    return [this, all_rows = statistic.all_rows, boxes = boxes_for(plan, conditions, statistic, call)] {
      std::vector<Group> found;
      std::span<const double> rest = boxes.numbers;
      for (const auto& [keys, count] : boxes.groups) {
        const std::span<const double> own = rest.first(2 * width() * count);
        found.push_back({keys, all_rows ? added(total(own), unmeasured(own)) : total(own)});
        rest = rest.subspan(own.size());
      }
      return found;
    };
  }

  const DynamicSketch& sketch_;
  bool knows_types_;
  bool lacks_measures_;
  std::optional<FilterSketch> companion_;
};

}  // namespace neurosketch::detail::sql

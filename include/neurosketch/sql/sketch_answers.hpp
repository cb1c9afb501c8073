#pragma once

// One aggregate of each group, from a filter sketch or from a box sketch.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/filter/filter_sketch.hpp"
#include "neurosketch/sql/box_model.hpp"
#include "neurosketch/sql/boxes.hpp"
#include "neurosketch/sql/join.hpp"
#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/value_set.hpp"

namespace neurosketch::detail::sql {

struct Question {
  Place place{};
  Conditions conditions{};
  std::vector<GroupKey> keys{};  // at most two, and different
  std::vector<Place> key_places{};
};

/// As `GroupKey::of` gives them. One that is not used is the same in every group.
using KeyPair = std::array<double, 2>;

/// Gives the groups in any order. With no keys there is one, even of no rows.
using Asker = std::function<std::vector<Group>()>;

[[noreturn]] inline void refuse_groups(Place place) {
  refuse(place, "too many groups: the limit for a sketch is " + std::to_string(neurosketch::sql::max_groups));
}

/// A filter sketch takes conditions and keys as they are.
inline Asker filter_asker(const FilterSketch& sketch, Question question, Statistic statistic, Place call) {
  if (!sketch.answers(statistic)) refuse(call, "the sketch counts only the rows that have its measure");
  for (std::size_t k = 0; k < question.keys.size(); ++k) {
    if (sketch.can_group(question.keys[k])) continue;
    if (question.keys[k].width != 0) refuse_groups(question.key_places[k]);
    refuse(question.key_places[k], "the sketch cannot list the values of column " +
                                       excerpt_in_quotes(sketch.columns()[question.keys[k].column].name) +
                                       "; group by buckets, such as floor(x / 10) or date_trunc('day', x)");
  }
  return [&sketch, conditions = std::move(question.conditions), keys = std::move(question.keys), statistic,
          call] {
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

/// A filter is cut into disjoint boxes, and so is each group. For `count(*)`, the sketch's companion adds the
/// rows that have no measure.
class BoxAnswers {
 public:
  explicit BoxAnswers(const DynamicSketch& sketch)
      : sketch_(sketch), model_{sketch.internals()}, columns_(sketch.columns()) {}

  [[nodiscard]] std::vector<KnownColumn> columns() const {
    std::vector<KnownColumn> known = known_columns(columns_, precisions_of(sketch_.internals()));
    for (std::size_t c = 0; c < known.size(); ++c) {
      known[c].extent = extent_of(c, model_.companion.has_value()).values;
      if (std::isnan(sketch_.rows())) known[c].extent.reset();
    }
    return known;
  }

  [[nodiscard]] Asker asker(const Question& question, Statistic statistic, Place call) const {
    statistic.all_rows = statistic.all_rows && sketch_.rows_without_measure() != 0;
    if (statistic.all_rows && !model_.companion) {
      refuse(call, "the sketch lacks 'count(*)': it had no room to count the rows without " +
                       excerpt_in_quotes(sketch_.measure_name()) + advice);
    }
    return [this, statistic, groups = boxes_for(question, statistic, call)] {
      std::vector<Group> found;
      for (const auto& [keys, boxes] : groups) {
        const Estimate measured =
            within_measure(joined(boxes, statistic), statistic.kind, measure_hull(boxes));
        found.push_back({keys, statistic.all_rows ? added(measured, unmeasured(boxes)) : measured});
      }
      return found;
    };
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

  /// One group, and the numbers of its boxes, one after another.
  using GroupBoxes = std::pair<KeyPair, std::vector<double>>;

  [[nodiscard]] Extent extent_of(std::size_t c, bool with_companion) const noexcept {
    const ColumnInfo& own = columns_[c];
    if (!with_companion) return {{own.least, own.greatest}, model_.has_missing(c)};
    const ColumnInfo& other = model_.companion->columns()[c];
    return {{std::min(own.least, other.least), std::max(own.greatest, other.greatest)}, true};
  }

  /// Without the ranges that are known to hold no row.
  [[nodiscard]] Sides sides_for(std::size_t c, Extent extent, const Condition& condition, Place place) const {
    const ColumnInfo& column = columns_[c];
    if (condition.missing && !condition.inverted && !sketch_.knows_types()) {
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

  /// One for each value of a column. The intervals of quantiles do not hold for so few rows.
  [[nodiscard]] std::vector<Bucket> values(GroupKey key, Statistic statistic, Place place) const {
    auto listed = model_.values(key.column);
    if (!listed || statistic.kind == AggregateKind::quantile) {
      refuse(place, "a box sketch does not list the values of column " +
                        excerpt_in_quotes(columns_[key.column].name) +
                        "; group by buckets, such as floor(x / 10), or rebuild with --predicate filter");
    }
    if (statistic.all_rows) {
      const Question all = {place, Conditions(columns_.size()), {key}, {place}};
      for (const Group& group : filter_asker(*model_.companion, all, {}, place)()) {
        if (!std::isnan(group.keys[0])) listed->insert(group.keys[0]);
      }
    }
    std::vector<Bucket> found;
    for (const double value : *listed) found.push_back({value, {value, std::nextafter(value, infinity)}});
    return found;
  }

  /// Those that `sides` may reach. A boolean's are of width 1.
  [[nodiscard]] std::vector<Bucket> buckets(GroupKey key, Extent extent, const Sides& sides,
                                            Place place) const {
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

  void require_joinable(Statistic statistic, Place call) const {
    if (is_additive(statistic.kind) || (model_.counts_rows() && can_join(statistic))) return;
    refuse(call, "a box sketch of " + name_of(statistic.kind, statistic.quantile) +
                     " takes one range of each column, and cannot add up several (OR, NOT, IN or <>)" +
                     advice);
  }

  [[nodiscard]] std::vector<GroupBoxes> boxes_for(const Question& question, Statistic statistic,
                                                  Place call) const {
    std::vector<Sides> sides;
    for (std::size_t c = 0; c < columns_.size(); ++c)
      sides.push_back(sides_for(c, extent_of(c, statistic.all_rows), question.conditions[c], question.place));
    std::vector<std::vector<Bucket>> by_key;
    for (const GroupKey& key : question.keys) {
      const Extent extent = extent_of(key.column, statistic.all_rows);
      const Place place = question.key_places[by_key.size()];
      const bool each_value = key.width == 0 && columns_[key.column].type != ColumnType::boolean;
      by_key.push_back(each_value ? values(key, statistic, place)
                                  : buckets(key, extent, sides[key.column], place));
      if (extent.has_missing) by_key.back().push_back({no_value, only_missing});
    }
    if (by_key.size() == 2 && by_key[0].size() * by_key[1].size() > neurosketch::sql::max_groups)
      refuse_groups(question.key_places[1]);
    std::vector<GroupBoxes> groups;
    double in_all = 0;
    KeyPair keys{};
    const auto add_group = [&] {
      const double count = count_boxes(sides);
      if (count > 1) require_joinable(statistic, call);
      in_all += count;
      if (count > neurosketch::sql::max_boxes || in_all > neurosketch::sql::max_groups) {
        refuse(call, "too many boxes to add up: the limit is " + std::to_string(neurosketch::sql::max_boxes) +
                         " for a group, and " + std::to_string(neurosketch::sql::max_groups) + " in all" +
                         advice);
      }
      groups.push_back({keys, {}});
      append_boxes(sides, static_cast<std::size_t>(count), groups.back().second);
    };
    const auto split = [&](const auto& self, std::size_t k) -> void {
      if (k == by_key.size()) return add_group();
      Sides& own = sides[question.keys[k].column];
      Sides whole = std::move(own);
      for (const Bucket& bucket : by_key[k]) {
        keys[k] = bucket.key;
        own = within(whole, bucket);
        if (!own.empty()) self(self, k + 1);
      }
      own = std::move(whole);
    };
    split(split, 0);
    return groups;
  }

  /// Where the measure lies, if it is a column too.
  [[nodiscard]] Interval measure_hull(std::span<const double> boxes) const {
    const auto c = static_cast<std::size_t>(
        std::ranges::find(columns_, sketch_.measure_name(), &ColumnInfo::name) - columns_.begin());
    if (c == columns_.size()) return {};
    Interval hull = {infinity, -infinity};
    for (std::size_t at = c; at < boxes.size(); at += 2 * columns_.size())
      hull = {std::min(hull.low, boxes[at]), std::max(hull.high, boxes[at + columns_.size()])};
    return hull;
  }

  [[nodiscard]] Estimate joined(std::span<const double> boxes, Statistic statistic) const {
    const std::size_t size = 2 * columns_.size();
    if (boxes.size() == size) return sketch_.estimate(boxes);
    std::vector<Part> parts;
    for (std::size_t at = 0; at < boxes.size(); at += size) {
      const auto box = boxes.subspan(at, size);
      const Estimate estimate = sketch_.estimate(box);
      if (!std::isnan(estimate.value))
        parts.push_back({estimate, statistic.kind == AggregateKind::avg ? model_.prior(box) : Prior{}});
    }
    const Header& header = model_.header;
    if (parts.empty()) return {header.empty, header.empty, header.empty, Status::probably_empty};
    return join(parts, statistic, header.answers);
  }

  [[nodiscard]] Estimate unmeasured(std::span<const double> boxes) const {
    const std::size_t width = columns_.size();
    Estimate sum = {0, 0, 0, Status::probably_empty};
    Conditions filter(width);
    for (std::size_t at = 0; at < boxes.size(); at += 2 * width) {
      for (std::size_t c = 0; c < width; ++c)
        filter[c] = condition_of({boxes[at + c], boxes[at + width + c]});
      sum = added(sum, model_.companion->estimate(filter, {}));
    }
    return sum;
  }

  const DynamicSketch& sketch_;
  BoxModel model_;
  std::vector<ColumnInfo> columns_;
};

}  // namespace neurosketch::detail::sql

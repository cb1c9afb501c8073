#pragma once

// Many filters in a few flat arrays.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/query/condition.hpp"
#include "neurosketch/query/signature.hpp"
#include "neurosketch/train/rows/wire.hpp"

namespace neurosketch::detail {

class FilterSet {
 public:
  using Views = std::array<ConditionView, max_columns>;

  /// What a filter is asked for. One measure each is as much as a build can afford to label.
  struct Aim {
    std::uint32_t measure = 0;
    float level = 0.5F;  // of `any_quantile`
  };

  /// A filter may stand for one group of a GROUP BY: its condition on the key's column keeps that group
  /// alone.
  void add(std::span<const Condition> filter, const GroupKey& key = {}) {
    for (std::size_t c = 0; c < filter.size(); ++c) add_test(c, filter[c].view());
    end_filter(key);
  }

  void add(const FilterSet& other, std::size_t i) {
    for (const Test& test : other.tests_of(i)) add_test(test.column, other.view_of(test));
    end_filter(other.key(i));
    aims_.back() = other.aims_[i];
  }

  [[nodiscard]] std::size_t size() const noexcept { return ends_.size(); }
  [[nodiscard]] const GroupKey& key(std::size_t i) const noexcept { return group_keys_[i]; }

  [[nodiscard]] const Aim& aim(std::size_t i) const noexcept { return aims_[i]; }
  [[nodiscard]] Aim& aim(std::size_t i) noexcept { return aims_[i]; }

  /// The level at which a filter is asked for a quantile.
  [[nodiscard]] double level(std::size_t i, const Statistic& statistic) const noexcept {
    return statistic.quantile < 0 ? aims_[i].level : statistic.quantile;
  }

  [[nodiscard]] Views operator[](std::size_t i) const noexcept {
    Views views;
    for (const Test& test : tests_of(i)) views[test.column] = view_of(test);
    return views;
  }

  /// Sets every condition of `filter`.
  void copy(std::size_t i, Conditions& filter) const {
    const Views views = (*this)[i];
    for (std::size_t c = 0; c < filter.size(); ++c) {
      const ConditionView& from = views[c];
      filter[c] = {{from.ranges, from.ranges + from.range_count},
                   {from.keys, from.keys + from.key_count},
                   from.inverted,
                   from.missing,
                   from.calendar};
    }
  }

  /// Numbers that are the same for equal filters, and differ for any others.
  [[nodiscard]] std::vector<double> numbers(std::size_t i) const {
    std::vector<double> found;
    for (const Test& test : tests_of(i)) {
      const ConditionView view = view_of(test);
      found.insert(found.end(), {4.0 * test.column + 2.0 * test.inverted + test.missing, 1.0 * test.count,
                                 static_cast<double>(test.calendar.bits())});
      found.insert(found.end(), view.keys, view.keys + view.key_count);
      for (const Interval& range : std::span(view.ranges, view.range_count))
        found.insert(found.end(), {range.low, range.high, 2.0 * range.low_open + range.high_open});
    }
    return found;
  }

  /// A partition needs no keys.
  friend void fields(auto& wire, Is<FilterSet> auto& set) {
    wire(set.ends_, set.tests_, set.ranges_, set.keys_, set.aims_);
  }

 private:
  struct Test {
    std::size_t first;
    std::uint32_t count;
    std::uint8_t column;
    bool keyed;
    bool inverted;
    bool missing;
    Calendar calendar;
  };

  void add_test(std::size_t column, const ConditionView& view) {
    if (view.is_any()) return;
    const bool keyed = view.key_count != 0;
    tests_.push_back({keyed ? keys_.size() : ranges_.size(),
                      static_cast<std::uint32_t>(view.key_count + view.range_count),
                      static_cast<std::uint8_t>(column), keyed, view.inverted, view.missing, view.calendar});
    keys_.insert(keys_.end(), view.keys, view.keys + view.key_count);
    ranges_.insert(ranges_.end(), view.ranges, view.ranges + view.range_count);
  }

  void end_filter(const GroupKey& key) {
    ends_.push_back(tests_.size());
    group_keys_.push_back(key);
    aims_.emplace_back();
  }

  [[nodiscard]] std::span<const Test> tests_of(std::size_t i) const noexcept {
    return {tests_.data() + (i == 0 ? 0 : ends_[i - 1]), tests_.data() + ends_[i]};
  }

  [[nodiscard]] ConditionView view_of(const Test& test) const noexcept {
    if (test.keyed) return {nullptr, keys_.data() + test.first, 0, test.count, test.inverted, test.missing};
    return {ranges_.data() + test.first, nullptr, test.count, 0, test.inverted, test.missing, test.calendar};
  }

  std::vector<std::size_t> ends_;  // of each filter's tests
  std::vector<Test> tests_;
  std::vector<Interval> ranges_;
  std::vector<double> keys_;
  std::vector<GroupKey> group_keys_;
  std::vector<Aim> aims_;
};

}  // namespace neurosketch::detail

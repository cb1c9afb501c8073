#pragma once

// Many filters in a few flat arrays, and their exact answers.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/exact/filter_index.hpp"
#include "neurosketch/train/rows/wire.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

class FilterSet {
 public:
  using Views = std::array<ConditionView, max_columns>;

  /// One of the kind `groups` stands for one group of a GROUP BY: its condition on the key's column keeps
  /// that group alone.
  void add(std::span<const Condition> filter, QueryKind kind, const GroupKey& key = {}) {
    for (std::size_t c = 0; c < filter.size(); ++c) {
      const Condition& condition = filter[c];
      if (condition.view().is_any()) continue;
      const bool keyed = !condition.keys.empty();
      tests_.push_back({keyed ? keys_.size() : ranges_.size(),
                        static_cast<std::uint32_t>(condition.keys.size() + condition.ranges.size()),
                        static_cast<std::uint8_t>(c), keyed, condition.inverted, condition.missing});
      keys_.insert(keys_.end(), condition.keys.begin(), condition.keys.end());
      ranges_.insert(ranges_.end(), condition.ranges.begin(), condition.ranges.end());
    }
    ends_.push_back(tests_.size());
    kinds_.push_back(kind);
    group_keys_.push_back(key);
  }

  void append(const FilterSet& other) {
    for (const std::size_t end : other.ends_) ends_.push_back(tests_.size() + end);
    for (Test test : other.tests_) {
      test.first += test.keyed ? keys_.size() : ranges_.size();
      tests_.push_back(test);
    }
    keys_.insert(keys_.end(), other.keys_.begin(), other.keys_.end());
    ranges_.insert(ranges_.end(), other.ranges_.begin(), other.ranges_.end());
    kinds_.insert(kinds_.end(), other.kinds_.begin(), other.kinds_.end());
    group_keys_.insert(group_keys_.end(), other.group_keys_.begin(), other.group_keys_.end());
  }

  [[nodiscard]] std::size_t size() const noexcept { return ends_.size(); }
  [[nodiscard]] QueryKind kind(std::size_t i) const noexcept { return kinds_[i]; }
  [[nodiscard]] const GroupKey& key(std::size_t i) const noexcept { return group_keys_[i]; }

  [[nodiscard]] Views operator[](std::size_t i) const noexcept {
    Views views;
    for (std::size_t t = i == 0 ? 0 : ends_[i - 1]; t < ends_[i]; ++t) {
      const Test& test = tests_[t];
      views[test.column] =
          test.keyed
              ? ConditionView{nullptr, keys_.data() + test.first, 0, test.count, test.inverted, test.missing}
              : ConditionView{
                    ranges_.data() + test.first, nullptr, test.count, 0, test.inverted, test.missing};
    }
    return views;
  }

  /// A partition needs only the conditions.
  friend void fields(auto& wire, Is<FilterSet> auto& set) {
    wire(set.ends_, set.tests_, set.ranges_, set.keys_);
  }

 private:
  struct Test {
    std::size_t first;
    std::uint32_t count;
    std::uint8_t column;
    bool keyed;
    bool inverted;
    bool missing;
  };

  std::vector<std::size_t> ends_;  // of each filter's tests
  std::vector<Test> tests_;
  std::vector<Interval> ranges_;
  std::vector<double> keys_;
  std::vector<QueryKind> kinds_;
  std::vector<GroupKey> group_keys_;
};

/// The exact answers of a set of filters, for each of some statistics. All but quantiles merge across pieces
/// of a table.
struct FilterLabels {
  std::vector<FilterTotals> totals;
  std::vector<std::vector<double>> quantiles;  // for each statistic that is one, and each filter

  FilterLabels() = default;
  FilterLabels(const Table& table, const FilterSet& filters, std::span<const Statistic> statistics,
               const Tick& tick)
      : totals(filters.size()), quantiles(statistics.size()) {
    bool with_sums = false;
    for (std::size_t s = 0; s < statistics.size(); ++s) {
      if (statistics[s].kind == AggregateKind::quantile) quantiles[s].resize(filters.size());
      with_sums = with_sums || (quantiles[s].empty() && statistics[s].kind != AggregateKind::count);
    }
    const FilterIndex index(table);
    const auto label = [&](std::size_t begin, std::size_t end) {
      FilterIndex::Matches matches;
      for (std::size_t i = begin; i < end; ++i) {
        index.match(filters[i].data(), matches);
        totals[i] = index.totals(matches, with_sums);
        for (std::size_t s = 0; s < statistics.size(); ++s) {
          if (!quantiles[s].empty())
            quantiles[s][i] = index.quantile(matches, totals[i].measure.rows, statistics[s].quantile);
        }
      }
    };
    parallel_for(filters.size(), 256, label, tick);
  }

  void merge(const FilterLabels& other) {
    if (other.totals.empty()) return;
    if (totals.empty()) {
      *this = other;
      return;
    }
    if (std::ranges::any_of(quantiles, [](const auto& each) { return !each.empty(); }))
      throw Error(
          "a filter's quantiles need the whole table in memory: allow more memory, or leave them out");
    merge_into(totals, other.totals);
  }

  /// `statistic` is number `index` of those that were asked for.
  [[nodiscard]] double value(std::size_t filter, std::size_t index,
                             const Statistic& statistic) const noexcept {
    return quantiles[index].empty() ? totals[filter].value(statistic) : quantiles[index][filter];
  }
  [[nodiscard]] double rows(std::size_t filter, const Statistic& statistic) const noexcept {
    return statistic.all_rows ? totals[filter].rows : totals[filter].measure.rows;
  }
};

void fields(auto& wire, Is<FilterLabels> auto& labels) { wire(labels.totals, labels.quantiles); }

}  // namespace neurosketch::detail

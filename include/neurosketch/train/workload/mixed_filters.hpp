#pragma once

// The filters that a sketch is trained and calibrated for. Their ranges are those of the default workload's
// boxes. To those they add categories, sets, negations, unions and missing values, and single groups of a
// GROUP BY.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/filter/group_keys.hpp"
#include "neurosketch/train/workload/mixed_ranges.hpp"
#include "neurosketch/train/workload/tied_filters.hpp"

namespace neurosketch::detail {

class FilterWorkload {
 public:
  /// What to generate.
  struct Blend {
    std::size_t count = 0;
    double groups = 0;              // the share of single groups
    std::size_t least_columns = 1;  // fewer are drawn again, where the workload leaves the number open
    bool trains = false;            // so that only the ties with bins have a use for filters of their own
    FilterSet log{};                // half of the groups are of these filters, if there are any
  };

  FilterWorkload(const Workload& workload, const Summary& table, const RankedSample& sample,
                 const std::vector<FoundTie>& ties)
      : table_(table),
        ties_(ties),
        sample_(sample),
        asked_(workload, table.ranges(), sample_),
        usual_({}, {}, sample_),
        uniform_(workload.bounds == Bounds::uniform),
        special_(uniform_ || workload.active != 0 || workload.width != 0) {}

  [[nodiscard]] Labelled generate(const Blend& blend, Random random) const {
    constexpr std::size_t grain = 4096;
    // No filter is outside a sketch's workload, so the usual ones are always among those asked for.
    constexpr double usual_share = 0.3;
    constexpr double tied_share = 0.35;
    const auto tie_count = blend.trains
                               ? static_cast<std::size_t>(std::ranges::count_if(ties_, &FoundTie::has_bins))
                               : ties_.size();
    std::vector<Labelled> parts(blend.count / grain + 1);
    const std::uint64_t seed = random.bits();
    parallel_for(blend.count, grain, [&](std::size_t begin, std::size_t end) {
      Random own(seed, begin);
      Conditions filter(table_.tested());
      for (std::size_t i = begin; i < end; ++i) {
        const bool grouped = own.uniform() < blend.groups;
        std::size_t row = 0;
        const QueryKind kind = make(filter, special_ && own.uniform() >= usual_share,
                                    grouped ? 1 : blend.least_columns, own, row);
        if (tie_count != 0 && own.uniform() < tied_share) {
          add_tied(filter, ties_[own.below(tie_count)], row, grouped || own.below(4) == 0, own,
                   parts[begin / grain]);
          continue;
        }
        if (!grouped) {
          parts[begin / grain].add(filter, kind);
          continue;
        }
        if (blend.log.size() != 0 && own.below(2) == 0) blend.log.copy(own.below(blend.log.size()), filter);
        if (own.below(5) == 0) keep_one_group(filter, own);  // the first of two keys
        const GroupKey key = keep_one_group(filter, own);
        parts[begin / grain].add(filter, QueryKind::groups, key);
      }
    });
    std::vector<const Labelled*> all;
    all.reserve(parts.size());
    for (const Labelled& part : parts) all.push_back(&part);
    return joined(all);
  }

  /// The filters that some boxes stand for. A category is the lower bound of its column.
  [[nodiscard]] Labelled filters_of(const Labelled& boxes) const {
    Labelled set;
    Conditions filter(table_.categories.size());
    for (std::size_t i = 0; i < boxes.size(); ++i) {
      for (std::size_t c = 0; c < filter.size(); ++c) {
        const Range side = {boxes.queries[i][c], boxes.queries[i][filter.size() + c]};
        reset(filter[c], side.low == -infinity && side.high == infinity);
        if (filter[c].inverted) continue;
        if (table_.is_category(c)) {
          add_key(filter[c], is_missing(side.low) || side.low < 0 ? no_value : side.low);
        } else {
          set_range(filter[c], side, c);
        }
      }
      set.add(filter, boxes.kinds[i]);
    }
    return set;
  }

 private:
  static void reset(Condition& condition, bool passes) {
    condition.ranges.clear();
    condition.keys.clear();
    condition.calendar = {};
    condition.inverted = condition.missing = passes;
  }

  /// Gives a filter that was made around a row some tests of a tie, and keeps few of its others.
  void add_tied(Conditions& filter, const FoundTie& tie, std::size_t row, bool grouped, Random& random,
                Labelled& set) const {
    const double kept = random.below(5) == 0 ? 0 : random.uniform(0.3, 1);
    for (Condition& test : filter) {
      if (random.uniform() >= kept) test = {};
    }
    if (const FoundTie& other = ties_[random.below(ties_.size())];
        (other.columns & tie.columns) == 0 && random.below(2) == 0)
      TiedTests(table_, sample_, other, row, random).test(filter);
    // A group is listed for the rows that it is likely to have, and need not have any.
    const TiedTests tests(table_, sample_, tie, random.below(3) == 0 ? row : random.below(sample_.rows()),
                          random);
    tests.test(filter);
    if (!grouped) return set.add(filter, QueryKind::tied_columns);
    const GroupKey key = random.below(2) == 0 ? keep_one_group(filter, random) : tests.keep_one_group(filter);
    set.add(filter, QueryKind::groups, key);
  }

  /// `row` is set to the one that it lies around.
  QueryKind make(Conditions& filter, bool as_asked, std::size_t least_columns, Random& random,
                 std::size_t& row) const {
    constexpr int many_columns = 6;
    const MixedRanges& ranges = as_asked ? asked_ : usual_;
    std::uint32_t active = ranges.choose_columns(random);
    for (int again = 0; again < 8 && static_cast<std::size_t>(std::popcount(active)) < least_columns; ++again)
      active = ranges.choose_columns(random);
    MixedRanges::Choice choice = ranges.choose(active, random);
    row = choice.row;
    if (as_asked && uniform_) choice.kind = QueryKind::even_in_value;
    const bool sets = random.below(8) == 0;
    for (std::size_t c = 0; c < filter.size(); ++c) {
      reset(filter[c], (active >> c & 1U) == 0);
      if (filter[c].inverted) continue;
      if (table_.is_category(c)) {
        name_categories(filter[c], choice, c, random);
      } else {
        set_range(filter[c], ranges.make_range(choice, c, random), c);
      }
      if (sets && random.uniform() * choice.active < 1.5) complicate(filter[c], ranges, choice, c, random);
    }
    return std::popcount(active) >= many_columns ? QueryKind::many_columns
           : sets                                ? QueryKind::sets
                                                 : choice.kind;
  }

  [[nodiscard]] double some_value(std::size_t c, Random& random) const {
    return sample_.row(random.below(sample_.rows()))[c];
  }

  /// Rare ones as often as common ones.
  [[nodiscard]] double any_category(std::size_t c, Random& random) const {
    const std::vector<CategoryCount>& all = table_.categories[c];
    return all.empty() ? no_value : all[random.below(all.size())].key;
  }

  static void add_key(Condition& condition, double key) {
    const auto place = std::ranges::lower_bound(condition.keys, key);
    if (std::isnan(key)) {
      condition.missing = true;
    } else if (place == condition.keys.end() || *place != key) {
      condition.keys.insert(place, key);
    }
  }

  /// The chosen row's, and now and then a few more.
  void name_categories(Condition& condition, const MixedRanges::Choice& choice, std::size_t c,
                       Random& random) const {
    const bool even = choice.kind == QueryKind::even_in_value;
    add_key(condition, even && random.uniform() * choice.active < 1 ? any_category(c, random)
                       : choice.kind == QueryKind::even_in_rank     ? some_value(c, random)
                                                                    : sample_.row(choice.row)[c]);
    if (choice.kind == QueryKind::single_values || choice.kind == QueryKind::centred_on_rows ||
        random.below(3) != 0)
      return;
    for (std::size_t more = 1 + random.below(4); more > 0; --more)
      add_key(condition, even ? any_category(c, random) : some_value(c, random));
  }

  /// From a half-open range. One that ends just above a value is closed there, as people write it.
  void set_range(Condition& condition, Range range, std::size_t c) const {
    condition.missing = is_missing(range.low);
    if (condition.missing) return;
    const double last = std::nextafter(range.high, -infinity);
    const bool closed =
        range.high < infinity && sample_.rank_below(c, last) != sample_.rank_below(c, range.high);
    condition.ranges.push_back({range.low, closed ? last : range.high, false, !closed});
  }

  /// Negates the condition, or widens it by missing values, a long list or another range.
  void complicate(Condition& condition, const MixedRanges& ranges, MixedRanges::Choice choice, std::size_t c,
                  Random& random) const {
    const std::size_t how = random.below(table_.rows_without(c) > 0 ? 6 : 4);
    if (how < 2) {
      condition.inverted = true;
      condition.missing = false;
    } else if (how == 4) {
      condition.missing = true;
    } else if (how == 5) {
      reset(condition, false);
      (random.below(2) == 0 ? condition.missing : condition.inverted) = true;
    } else if (table_.is_category(c)) {
      for (auto more = static_cast<int>(log_uniform(random, 2, 40)); more > 0; --more)
        add_key(condition, how == 2 ? any_category(c, random) : some_value(c, random));
    } else if (!condition.ranges.empty()) {
      choice.row = choice.other_row;
      Condition other = {.inverted = false};
      set_range(other, ranges.make_range(choice, c, random), c);
      const Interval own = condition.ranges.front();
      if (other.missing || (other.ranges[0].low <= own.high && own.low <= other.ranges[0].high)) return;
      condition.ranges.insert(
          other.ranges[0].low < own.low ? condition.ranges.begin() : condition.ranges.end(), other.ranges[0]);
    }
  }

  /// Of a column chosen at random. Every group is reported, so small ones are as likely as those of a random
  /// row.
  GroupKey keep_one_group(Conditions& filter, Random& random) const {
    constexpr std::size_t few_values = 64;  // are grouped one by one
    constexpr Range bucket_counts = {3, 150};
    GroupKey key = {random.below(filter.size())};
    const bool category = table_.is_category(key.column);
    const std::vector<Bin>& bins = table_.columns[key.column].bins();
    const Range usual = sample_.usual()[key.column];
    const bool buckets = !category && (bins.size() > few_values || (bins.size() > 8 && random.below(4) == 0));
    double value = some_value(key.column, random);
    if (random.below(3) != 0) {
      value = category || bins.empty() ? any_category(key.column, random)
              : buckets                ? random.uniform(usual.low, usual.high)
                                       : bins[random.below(bins.size())].value;
    }
    Condition& condition = filter[key.column];
    reset(condition, false);
    if (category || std::isnan(value)) {
      add_key(condition, value);
    } else if (!buckets) {
      condition.ranges.push_back({value, value});
    }
    if (!buckets) return key;
    key.width = usual.span() / log_uniform(random, bucket_counts.low, bucket_counts.high);
    key.origin = usual.low - key.width * random.uniform();
    if (!std::isnan(value))
      condition.ranges.push_back(
          {bucket_start(key, key.of(value)), bucket_start(key, key.of(value) + 1), false, true});
    return key;
  }

  const Summary& table_;
  const std::vector<FoundTie>& ties_;
  const RankedSample& sample_;
  MixedRanges asked_;
  MixedRanges usual_;
  bool uniform_;
  bool special_;
};

}  // namespace neurosketch::detail

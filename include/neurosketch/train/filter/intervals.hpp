#pragma once

// Gives a filter sketch its intervals: finds how few rows are probably none, trains an error network for each
// statistic and way, and calibrates what those predict.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "neurosketch/filter/grouper.hpp"
#include "neurosketch/train/filter/sets.hpp"
#include "neurosketch/train/intervals/calibrate.hpp"

namespace neurosketch::detail {

/// A filter's guess, as serving comes to it.
struct Guessed {
  Way way = single;
  Guess guess = {{.outcome = Outcome::empty}};  // also of a group that is left out
  FilterFeatures features;
  float group_rows = 0;  // what decides whether a group is left out; 0 if the mixture has no say

  Guessed(const FilterModel& model, const FilterSet& filters, std::size_t i, std::size_t s)
      : model_(model), statistic_(model.statistic(s)) {
    const FilterSet::Views views = filters[i];
    if (filters.kind(i) == QueryKind::groups &&
        Grouper<NEUROSKETCH_ISA>::can_group(model.data(), filters.key(i))) {
      Grouper<NEUROSKETCH_ISA>(model.data(), statistic_).for_each({views.data()}, filters.key(i), *this);
    } else {
      alone(0, {views.data()}, 0);
    }
  }

  /// In units of the prior's scale.
  [[nodiscard]] float predicted_error() const noexcept {
    return FilterEvaluator<NEUROSKETCH_ISA>(model_.data()).error(statistic_, way, features);
  }

  [[nodiscard]] double error(double truth) const noexcept {
    const Range all = possible_answers(model_.header(), statistic_, guess);
    return std::abs(limited(guess.prior.value, all.low, all.high) - truth);
  }

  [[nodiscard]] Estimate estimate() const noexcept {
    if (guess.prior.outcome != Outcome::learned) return settled_estimate(statistic_, guess.prior);
    return learned_estimate(model_.header(), statistic_, way, guess, predicted_error());
  }

  // The sink of a `Grouper`.
  [[nodiscard]] static std::size_t room() noexcept { return 0; }
  void share(const FilterFeatures& /*features*/) const noexcept {}
  bool learned(double /*key*/, const Guess& found, const FilterFeatures& described) noexcept {
    way = grouped;
    guess = found;
    features = described;
    group_rows = found.prior.rows;
    return false;
  }
  bool alone(double /*key*/, const FilterQuery& query, float rows) noexcept {
    guess = FilterEvaluator<NEUROSKETCH_ISA>(model_.data()).guess(query, statistic_, features);
    group_rows = rows;
    return false;
  }

 private:
  const FilterModel& model_;
  const StatisticEntry& statistic_;
};

/// What `find` makes of each filter of a run that it has a use for, in order.
template <class Result, class Find>
std::vector<Result> gather(FilterRun run, Find find) {
  std::vector<std::optional<Result>> each(run.size());
  parallel_for(run.size(), 1024, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) each[i] = find(run.first + i);
  });
  std::vector<Result> found;
  for (const std::optional<Result>& result : each) {
    if (result) found.push_back(*result);
  }
  return found;
}

class FilterIntervals {
 public:
  FilterIntervals(FilterModel& model, const LabelledFilters& data) : model_(model), data_(data) {}

  /// Half a row, or less where that would call too many filters of some kind empty that are not.
  void find_least_rows(FilterRun run) {
    constexpr double most_lost = 0.015;
    constexpr std::size_t enough = 200;  // filters of a kind, to tell
    struct Seen {
      Way way;
      QueryKind kind;
      double rows;
    };
    // The last statistic is `count(*)`, if that is one.
    const std::size_t s = data_.statistics.size() - 1;
    const std::vector<Seen> seen = gather<Seen>(run, [&](std::size_t i) -> std::optional<Seen> {
      if (data_.rows(i, s) == 0) return {};
      const Guessed found(model_, data_.filters, i, s);
      if (found.group_rows > 0) return Seen{grouped, QueryKind::groups, found.group_rows};
      return Seen{single, data_.filters.kind(i),
                  found.guess.prior.outcome == Outcome::learned ? found.guess.prior.rows : infinity};
    });
    FilterHeader header = model_.header();
    for (const Way way : {single, grouped}) {
      double least = 0.5;
      for (std::size_t kind = 0; kind < query_kind_names.size(); ++kind) {
        std::vector<double> rows;
        for (const Seen& each : seen) {
          if (each.way == way && each.kind == static_cast<QueryKind>(kind)) rows.push_back(each.rows);
        }
        if (rows.size() >= enough)
          least = std::min(least, quantile_in(rows, way == grouped ? 0.025 : most_lost));
      }
      // A group to which the mixture gives nothing at all is never listed.
      header.least_rows[way] =
          static_cast<float>(way == grouped ? std::max(least, 1.1 * Components::unseen_rows) : least);
    }
    poke(model_.data(), 0, header);
  }

  void fit_networks(Device& device, FilterRun run, Training training, const Tick& tick) {
    const NetworkLayout layout = error_network_layout(model_.header().columns);
    Inputs inputs = {layout.layer[0].inputs};
    TrainingSet set;
    for (std::size_t s = 0; s < data_.statistics.size(); ++s) {
      const std::vector<Example> examples =
          gather<Example>(run, [&](std::size_t i) -> std::optional<Example> {
            const Guessed found(model_, data_.filters, i, s);
            if (found.guess.prior.outcome != Outcome::learned || std::isnan(data_.value(i, s))) return {};
            // A filter that matched nothing might have matched a row, and serving cannot tell.
            const double least = data_.rows(i, s) == 0 ? unmatched_error : 0;
            return Example{
                found.way, found.features,
                std::clamp(found.error(data_.value(i, s)) / std::max(found.guess.prior.scale, 1e-200), least,
                           1e20)};
          });
      double typical = 0;
      for (const Example& example : examples)
        typical += std::min(example.error, 10.0) / static_cast<double>(examples.size());
      const std::size_t first = set.members.size();
      set.members.resize(first + ways_of(data_.statistics[s].kind));
      for (const Example& example : examples) {
        set.members[first + example.way].push_back(static_cast<std::uint32_t>(set.targets.size()));
        set.targets.push_back({rough_log2(example.error + 0.01 * typical + 1e-9), 1});
        inputs.add(example.features);
      }
    }
    // A log follows the generated filters, and the kernels take examples in order.
    Random random(training.seed, 8);
    for (std::vector<std::uint32_t>& members : set.members) {
      for (std::size_t i = 1; i < members.size(); ++i) std::swap(members[i], members[random.below(i + 1)]);
    }
    training.samples *= static_cast<double>(set.members.size());
    training.losses = {error_level, absolute_loss};
    detail::fit_networks(device, layout, std::array{error_units},
                         model_.data() + model_.statistic(0).network_at[single], inputs, set, training, tick);
  }

  void calibrate(FilterRun run) {
    const FilterHeader& header = model_.header();
    for (std::size_t s = 0; s < data_.statistics.size(); ++s) {
      using Score = std::pair<Way, Calibrator::Score>;
      const std::vector<Score> scores = gather<Score>(run, [&](std::size_t i) -> std::optional<Score> {
        const Guessed found(model_, data_.filters, i, s);
        const Prior& prior = found.guess.prior;
        if (prior.outcome != Outcome::learned || std::isnan(data_.value(i, s))) return {};
        const double unit = std::max(prior.scale * found.predicted_error(), 1e-300);
        return Score{found.way,
                     {std::min(found.error(data_.value(i, s)) / unit, 1e30), band_of(prior.rows),
                      decade_of(data_.rows(i, s)),
                      found.way == grouped ? data_.filters.key(i).column
                                           : static_cast<std::size_t>(data_.filters.kind(i)),
                      prior.rows >= header.least_rows[found.way] && data_.rows(i, s) != 0,
                      std::popcount(found.features.columns)}};
      });
      StatisticEntry entry = model_.statistic(s);
      for (const Way way : {single, grouped}) {
        std::vector<Calibrator::Score> own;
        for (const Score& score : scores) {
          if (score.first == way) own.push_back(score.second);
        }
        std::ranges::copy(Calibrator(std::move(own), header.confidence).factors(), entry.factor[way]);
      }
      model_.set_statistic(s, entry);
    }
  }

 private:
  static constexpr double unmatched_error = 3;  // in the prior's scales: about one row

  struct Example {
    Way way;
    FilterFeatures features;
    double error;  // in the prior's scales
  };

  struct Inputs {
    std::size_t width;
    std::vector<float> values{};

    void add(const FilterFeatures& described) {
      for (std::size_t f = 0; f < width; ++f)
        values.push_back(f < filter_features || (described.columns >> (f - filter_features) / 2 & 1U) != 0
                             ? described.values[f]
                             : 0);
    }
    [[nodiscard]] const float* features(std::size_t i) const noexcept { return &values[i * width]; }
  };

  FilterModel& model_;
  const LabelledFilters& data_;
};

}  // namespace neurosketch::detail

#pragma once

// A small random mixture with queries, and the slopes of its loss by finite differences in doubles. It shares
// no arithmetic with the kernels, which are checked against it.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/train/encoders/mixture/tuner.hpp"

namespace neurosketch::detail {

class TuningCase {
 public:
  struct Slope {
    std::size_t row;
    std::size_t component;
    double slope;
  };

  /// With `filters`, the last column has two ranges and no slope, and there are two measures.
  TuningCase(AggregateKind aggregate, bool filters, std::size_t queries)
      : aggregate_(aggregate),
        mixture_(measure_model(aggregate), {4, 2, 6}, 32, 3, filters ? 2 : 1),
        data_{.filters = filters} {
    for (std::size_t i = 0; i < mixture_.values.size(); ++i) {
      const std::size_t row = i / mixture_.components;
      const double value = (mixture_.values[i] = number(0.1, 1)) + MixtureTuner::least_share;

      free_.push_back(row < mixture_.slope_row(0) ? std::sqrt(value)
                      : mixture_.is_positive(row) ? std::log(value)
                                                  : value);
    }
    for (std::uint32_t q = 0; q < queries; ++q) add_query(q);
  }

  [[nodiscard]] const Mixture& mixture() const noexcept { return mixture_; }
  [[nodiscard]] const MixtureQueries& data() const noexcept { return data_; }

  /// For one free parameter of each row that is tuned.
  [[nodiscard]] std::vector<Slope> slopes() {
    std::vector<Sums> totals(data_.queries.size());
    for (std::size_t q = 0; q < totals.size(); ++q) {
      for (std::size_t k = 0; k < mixture_.components; ++k) add_component(data_.queries[q], k, 1, totals[q]);
    }
    std::vector<Slope> found;
    for (std::size_t row = 0; row < mixture_.row_count(); ++row) {
      const bool tuned = row < mixture_.slope_row(0)
                             ? std::ranges::count(mixture_.first_row, row) == 0
                             : mixture_.measure == MeasureModel::moments || row == mixture_.weight_row();
      if (!tuned) continue;
      Slope& each = found.emplace_back(Slope{row, random_.below(mixture_.components), 0});
      for (std::size_t q = 0; q < totals.size(); ++q)
        each.slope += slope_of(data_.queries[q], totals[q], row, each.component);
    }
    return found;
  }

 private:
  using Query = MixtureQueries::Query;

  struct Sums {
    double rows = 0;
    double sum = 0;
    double squares = 0;  // for a quantile, the density at its place
  };

  float number(double low, double high) { return static_cast<float>(random_.uniform(low, high)); }

  void add_query(std::uint32_t q) {
    const auto narrow = [](std::size_t row) { return static_cast<std::uint16_t>(row); };
    const bool summed = aggregate_ == AggregateKind::sum;
    const float place =
        summed ? number(0, 2) : static_cast<float>(mixture_.first_row[mixture_.columns]) + number(1, 30);
    const std::size_t measure = q / 2 % mixture_.measures;
    data_.queries.push_back({static_cast<std::uint32_t>(data_.conditions.size()), 1 + q % 3, number(0, 2),
                             number(0.5, 1), place, q % 9 == 8 ? 1.0F : 0.0F,
                             static_cast<cl_short>(aggregate_), static_cast<cl_short>(measure),
                             q % 2 == 0 ? -0.5F : 0});
    for (std::size_t c = 0; c <= q % 3; ++c) {
      const std::size_t from = mixture_.first_row[c] + random_.below(mixture_.lines(c) / 2);
      const std::size_t to = from + random_.below(mixture_.first_row[c + 1] - 1 - from);
      data_.conditions.push_back({narrow(from), narrow(to), narrow(mixture_.slope_row(c, measure)), 0,
                                  number(0, 0.4), number(0.6, 1)});
    }
    if (!data_.filters || q % 3 != 2) return;
    const std::size_t first = mixture_.first_row[2];
    data_.conditions.back() = {narrow(first), narrow(first), 0, 1, 0, number(0.6, 1)};
    data_.conditions.push_back({narrow(first + 3), narrow(first + 3), 0, 0, number(0, 0.4), 1});
    ++data_.queries.back().conditions;
  }

  [[nodiscard]] double at(std::size_t row, std::size_t k) const {
    return free_[row * mixture_.components + k];
  }

  [[nodiscard]] double below(std::size_t column, std::size_t row, double past, std::size_t k) const {
    double all = 0;
    double part = 0;
    for (std::size_t r = mixture_.first_row[column] + 1; r < mixture_.first_row[column + 1]; ++r) {
      all += at(r, k) * at(r, k);
      part += at(r, k) * at(r, k) * (r <= row ? 1 : r == row + 1 ? past : 0);
    }
    return part / all;
  }

  void add_component(const Query& query, std::size_t k, double sign, Sums& sums) const {
    double kept = sign * std::exp(at(mixture_.weight_row(), k));
    double mean = at(mixture_.mean_row(query.measure), k);
    double share = 0;
    for (const auto& range : std::span(data_.conditions).subspan(query.first_condition, query.conditions)) {
      const std::size_t column =
          std::ranges::upper_bound(mixture_.first_row, range.from) - mixture_.first_row.begin() - 1;
      const double from = below(column, range.from, range.past_from, k);
      const double to = below(column, range.to, range.past_to, k);
      share += to - from;
      if (range.goes_on == 0) kept *= std::exchange(share, 0);
      if (range.slope_row != 0) mean += at(range.slope_row, k) * (from + to - 1) / 2;
    }
    double square = std::exp(at(mixture_.variance_row(query.measure), k)) + mean * mean;
    if (mixture_.measure == MeasureModel::quantiles) {
      const auto row = static_cast<std::size_t>(query.place);
      mean = below(mixture_.columns, row, query.place - static_cast<double>(row), k);
      square = below(mixture_.columns, row, 1, k) - below(mixture_.columns, row, 0, k);
    }
    sums = {sums.rows + kept, sums.sum + kept * mean, sums.squares + kept * square};
  }

  [[nodiscard]] double answer(const Query& query, const Sums& sums) const {
    const double rows = sums.rows + unseen_rows;
    if (aggregate_ == AggregateKind::count) return rows;
    if (aggregate_ == AggregateKind::sum) return sums.sum + query.place * sums.rows;
    const double mean = sums.sum / rows;
    return aggregate_ == AggregateKind::std ? std::sqrt((sums.squares + unseen_rows) / rows - mean * mean)
                                            : mean;
  }

  double slope_of(const Query& query, const Sums& sums, std::size_t row, std::size_t k) {
    constexpr double step = 1e-6;
    const auto density = [](const Sums& of) { return of.squares / (of.rows + unseen_rows); };
    Sums moved = sums;
    add_component(query, k, -1, moved);
    double& parameter = free_[row * mixture_.components + k];
    const double before = std::exchange(parameter, parameter + step);
    add_component(query, k, 1, moved);
    parameter = before;

    const double miss = answer(query, sums) - query.truth;
    double change = (answer(query, moved) - answer(query, sums)) / step;
    double weight = query.weight * std::pow(sums.rows + unseen_rows + 1, query.rows_power);
    if (aggregate_ == AggregateKind::avg)
      weight *=
          std::min(std::abs(miss) * std::sqrt(sums.rows + unseen_rows + 1) / MixtureTuner::soft_miss, 1.0);
    if (aggregate_ == AggregateKind::quantile) {
      const double divisor = density(sums) + MixtureTuner::least_density;
      change -= 2 * miss / divisor * (density(moved) - density(sums)) / step;
      weight /= divisor;
    }
    return miss * query.side < 0 ? 0 : std::copysign(weight, miss) * change;
  }

  Random random_{4};
  AggregateKind aggregate_;
  Mixture mixture_;
  MixtureQueries data_;
  std::vector<double> free_;
};

}  // namespace neurosketch::detail

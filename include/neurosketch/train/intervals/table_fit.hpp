#pragma once

// Fits error tables by quantile regression (Koenker and Bassett 1978), with Adam on all examples at once.
//
// A byte of a table is the sum of a parameter of its own and of some that it shares: with the neighbouring
// classes of a size, or with every set that has one of its columns. All are drawn toward 0, so a byte that
// few examples pick takes after those that it shares with. To those is added the error of chance, so that a
// size which no example has is judged by that.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/encoders/mixture/error_tables.hpp"

namespace neurosketch::detail {

class ErrorTableFit {
 public:
  ErrorTableFit(std::size_t columns, AggregateKind aggregate, Way way = single)
      : columns_(columns), bytes_(ErrorTables::bytes(columns)), aggregate_(aggregate), way_(way) {}

  /// `log_error` is in the prior's `error_unit`.
  void add(const Prior& prior, std::uint32_t kind, float log_error) {
    Sample& sample = samples_.emplace_back(Sample{.log_error = log_error});
    const auto take = [&](std::size_t at) {
      sample.terms.at(sample.count++) = static_cast<std::uint16_t>(at);
      sample.log_error -= of_chance(at);
    };
    ErrorTables::for_shared_terms(prior.columns, kind, columns_, take);
    ErrorTables::for_own_terms(prior, take);
  }

  /// The tables predict the quantile `level` of the errors.
  void write(float level, Byte* tables) const {
    constexpr int rounds = 120;
    constexpr float first_rate = 0.12F;  // in doublings of the error
    constexpr float shrinking = 3;  // more wants more examples before a byte leaves those that it shares with
    // The last is the constant, which is free.
    std::vector<float> parameters(3 * bytes_ + 1);
    std::vector<float> mean(parameters.size());
    std::vector<float> square(parameters.size());
    for (const Sample& sample : samples_)
      parameters.back() += sample.log_error / static_cast<float>(samples_.size());
    for (int round = 0; round < rounds; ++round) {
      const std::vector<float> by_byte = slopes(values(parameters), level);
      std::vector<float> slope(parameters.size());
      for (std::size_t at = 0; at < bytes_; ++at)
        for_parameters(at, [&](std::size_t p) { slope[p] += by_byte[at]; });
      const float rate = first_rate * (1 - static_cast<float>(round) / rounds);
      for (std::size_t p = 0; p < parameters.size(); ++p) {
        if (p + 1 < parameters.size()) slope[p] += shrinking * parameters[p];
        mean[p] += 0.3F * (slope[p] - mean[p]);
        square[p] += 0.1F * (slope[p] * slope[p] - square[p]);
        parameters[p] -= rate * mean[p] / std::sqrt(square[p] + 1e-6F);
      }
    }
    const std::vector<float> logs = values(parameters);
    for (std::size_t at = 0; at < bytes_; ++at) {
      poke(tables, at,
           static_cast<std::int8_t>(
               std::clamp<long>(std::lround((logs[at] + of_chance(at)) * ErrorTables::steps),
                                -ErrorTables::most_steps, ErrorTables::most_steps)));
    }
  }

 private:
  struct Sample {
    float log_error = 0;
    std::uint16_t count = 0;
    std::array<std::uint16_t, ErrorTables::most_terms> terms{};
  };

  /// The error of a total grows with the root of its rows, and that of a mean or a deviation shrinks with it.
  /// Both grow with the root of the variance. The unit of a quantile, of one column's answer or of a tie's
  /// has all that already.
  [[nodiscard]] float of_chance(std::size_t at) const noexcept {
    constexpr float middle_class = 16;
    if (aggregate_ == AggregateKind::quantile || way_ == tied) return 0;
    const auto root_at = [&](std::size_t table) {
      return (static_cast<float>(at - table) - middle_class) / 2;
    };
    if (at < ErrorTables::by_lift)
      return root_at(ErrorTables::by_rows) * (is_additive(aggregate_) ? 1.0F : -1.0F);
    return at >= ErrorTables::by_variance && at < ErrorTables::by_narrowest
               ? root_at(ErrorTables::by_variance)
               : 0;
  }

  template <class Take>
  void for_parameters(std::size_t at, Take take) const {
    take(at);
    if (at < ErrorTables::by_kind) {
      take(bytes_ + at / 2);
      take(2 * bytes_ + at / 8);
    } else if (at < ErrorTables::by_columns) {
      take(3 * bytes_);  // every example has one kind
    } else {
      const std::size_t set = at - ErrorTables::by_columns;
      const std::size_t few = ErrorTables::few(columns_);
      for (std::size_t rest = set % (1U << few); rest != 0; rest &= rest - 1)
        take(bytes_ + ErrorTables::by_kind + (set >> few) * few + std::countr_zero(rest));
    }
  }

  [[nodiscard]] std::vector<float> values(const std::vector<float>& parameters) const {
    std::vector<float> logs(bytes_);
    for (std::size_t at = 0; at < bytes_; ++at)
      for_parameters(at, [&](std::size_t p) { logs[at] += parameters[p]; });
    return logs;
  }

  /// Of the pinball loss, in each byte.
  [[nodiscard]] std::vector<float> slopes(const std::vector<float>& logs, float level) const {
    std::vector<float> by_byte(bytes_);
    for (const Sample& sample : samples_) {
      float predicted = 0;
      for (std::size_t t = 0; t < sample.count; ++t) predicted += logs[sample.terms[t]];
      const float slope = static_cast<float>(predicted > sample.log_error) - level;
      for (std::size_t t = 0; t < sample.count; ++t) by_byte[sample.terms[t]] += slope;
    }
    return by_byte;
  }

  std::size_t columns_;
  std::size_t bytes_;
  AggregateKind aggregate_;
  Way way_;
  std::vector<Sample> samples_;
};

}  // namespace neurosketch::detail

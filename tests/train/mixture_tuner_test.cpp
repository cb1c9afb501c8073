// The kernels that tune a mixture, against finite differences of the loss in doubles.
#include <neurosketch/train/encoders/mixture/tuner.hpp>

#include "support.hpp"

namespace {

using ns::detail::MeasureModel;
using ns::detail::Mixture;
using ns::detail::MixtureQueries;

/// A mixture's free parameters, and the loss of a batch as a function of them.
struct FreeMixture {
  Mixture shape;
  ns::AggregateKind aggregate;
  std::vector<double> free;

  [[nodiscard]] double at(std::size_t row, std::size_t k) const { return free[row * shape.components + k]; }

  [[nodiscard]] double below(std::size_t column, std::size_t row, double past, std::size_t k) const {
    double all = 0;
    double part = 0;
    for (std::size_t r = shape.first_row[column] + 1; r < shape.first_row[column + 1]; ++r) {
      all += at(r, k) * at(r, k);
      part += at(r, k) * at(r, k) * (r <= row ? 1 : r == row + 1 ? past : 0);
    }
    return part / all;
  }

  struct Answer {
    double value;
    double density;  // at a quantile's place
    double rows;
  };

  [[nodiscard]] Answer answer(const MixtureQueries& data, const MixtureQueries::Query& query) const {
    double rows = ns::detail::Components::unseen_rows;
    double sum = 0;
    double squares = shape.measure == MeasureModel::moments ? rows : 0;
    for (std::size_t k = 0; k < shape.components; ++k) {
      double kept = std::exp(at(shape.weight_row(), k));
      double mean = at(shape.mean_row(), k);
      double share = 0;
      for (const auto& range : std::span(data.conditions).subspan(query.first_condition, query.conditions)) {
        const std::size_t column =
            std::ranges::upper_bound(shape.first_row, range.from) - shape.first_row.begin() - 1;
        const double from = below(column, range.from, range.past_from, k);
        const double to = below(column, range.to, range.past_to, k);
        share += to - from;
        if (range.goes_on == 0) kept *= std::exchange(share, 0);
        if (range.slope_row != 0) mean += at(range.slope_row, k) * (from + to - 1) / 2;
      }
      double square = std::exp(at(shape.variance_row(), k)) + mean * mean;
      if (shape.measure == MeasureModel::quantiles) {
        const auto row = static_cast<std::size_t>(query.place);
        mean = below(shape.columns, row, query.place - static_cast<double>(row), k);
        square = below(shape.columns, row, 1, k) - below(shape.columns, row, 0, k);
      }
      rows += kept;
      sum += kept * mean;
      squares += kept * square;
    }
    const bool count = aggregate == ns::AggregateKind::count;
    if (count || aggregate == ns::AggregateKind::sum)
      return {count ? rows : sum + data.center * (rows - ns::detail::Components::unseen_rows), 0, rows};
    return {aggregate == ns::AggregateKind::std ? std::sqrt(squares / rows - sum * sum / rows / rows)
                                                : sum / rows,
            squares / rows, rows};
  }
};

/// With `filters`, the last column has two ranges and no slope.
void check_mixture_gradients(ns::Kernels kernels, ns::AggregateKind aggregate, bool filters = false) {
  support::Random random(4);
  const auto number = [&](double low, double high) { return static_cast<float>(random.uniform(low, high)); };
  Mixture mixture(ns::detail::measure_model({.aggregate = aggregate}), {4, 2, 6}, 32);
  FreeMixture model{mixture, aggregate, {}};
  for (std::size_t i = 0; i < mixture.values.size(); ++i) {
    const std::size_t row = i / mixture.components;
    const double value = (mixture.values[i] = number(0.1, 1)) + ns::detail::MixtureTuner::least_share;
    model.free.push_back(row < mixture.slope_row(0)                                     ? std::sqrt(value)
                         : row == mixture.weight_row() || row == mixture.variance_row() ? std::log(value)
                                                                                        : value);
  }
  MixtureQueries data = {.filters = filters, .center = filters ? 1.5F : 0};
  for (std::uint32_t q = 0; q < 9; ++q) {
    const auto place = static_cast<float>(mixture.first_row[mixture.columns]) + number(1, 30);
    data.queries.push_back({static_cast<std::uint32_t>(data.conditions.size()), 1 + q % 3, number(0, 2),
                            number(0.5, 1), place, q == 8 ? 1.0F : 0.0F, static_cast<int>(aggregate),
                            q % 2 == 0 ? -0.5F : 0});
    for (std::size_t c = 0; c <= q % 3; ++c) {
      const std::size_t from = mixture.first_row[c] + random.below(mixture.lines(c) / 2);
      const std::size_t to = from + random.below(mixture.first_row[c + 1] - 1 - from);
      data.conditions.push_back({static_cast<std::uint16_t>(from), static_cast<std::uint16_t>(to),
                                 static_cast<std::uint16_t>(mixture.slope_row(c)), 0, number(0, 0.4),
                                 number(0.6, 1)});
    }
    if (!filters || q % 3 != 2) continue;
    const auto first = static_cast<std::uint16_t>(mixture.first_row[2]);
    const auto later = static_cast<std::uint16_t>(first + 3);
    data.conditions.back() = {first, first, 0, 1, 0, number(0.6, 1)};
    data.conditions.push_back({later, later, 0, 0, number(0, 0.4), 1});
    ++data.queries.back().conditions;
  }
  ns::detail::Device device({.kernels = kernels});
  ns::detail::MixtureTuner tuner(device);
  Mixture tuned = mixture;
  tuner.run(tuned, data, {.steps = 1, .batch = data.queries.size(), .peak = 0.01});
  CHECK(tuned.values != mixture.values);

  const bool moments = mixture.measure == MeasureModel::moments;
  for (std::size_t row = 0; row < mixture.row_count(); ++row) {
    if (std::ranges::count(mixture.first_row, row) != 0 && row < mixture.slope_row(0)) continue;
    if (!moments && row >= mixture.slope_row(0) && row != mixture.weight_row()) continue;
    const std::size_t k = random.below(mixture.components);
    double slope = 0;
    for (const MixtureQueries::Query& query : data.queries) {
      const auto [answer, density, rows] = model.answer(data, query);
      double& free = model.free[row * mixture.components + k];
      free += 1e-6;
      const FreeMixture::Answer moved = model.answer(data, query);
      free -= 1e-6;
      const double miss = answer - query.truth;
      const double divisor =
          aggregate == ns::AggregateKind::quantile ? density + ns::detail::MixtureTuner::least_density : 1;
      double change = (moved.value - answer) / 1e-6;
      if (aggregate == ns::AggregateKind::quantile)
        change -= 2 * miss / divisor * (moved.density - density) / 1e-6;
      const double weight = query.weight * std::pow(rows + 1, query.rows_power) / divisor;
      slope += miss * query.side < 0 ? 0 : std::copysign(weight, miss) * change;
    }
    // After one step, Adam's first moment is a tenth of the gradient.
    CHECK_MESSAGE(support::close(10 * tuner.mean_gradient(mixture, row, k), slope, 2e-3, 2e-5),
                  "row " << row << ": " << slope);
  }
}

}  // namespace

TEST_SUITE("kernels") {
  TEST_CASE("the GPU-shaped kernels' gradients of a mixture agree with finite differences") {
    check_mixture_gradients(ns::Kernels::gpu, ns::AggregateKind::std);
  }
}

TEST_SUITE("train") {
  TEST_CASE(
      "a mixture's gradients agree with finite differences for every aggregate and both shapes of kernel") {
    for (const ns::Kernels kernels : {ns::Kernels::cpu, ns::Kernels::gpu}) {
      for (std::uint8_t aggregate = 0; aggregate < static_cast<std::uint8_t>(ns::AggregateKind::custom);
           ++aggregate) {
        CAPTURE(aggregate);
        check_mixture_gradients(kernels, static_cast<ns::AggregateKind>(aggregate));
      }
    }
  }

  TEST_CASE("so do those of a filter, with several ranges in a column") {
    check_mixture_gradients(ns::Kernels::cpu, ns::AggregateKind::sum, true);
    check_mixture_gradients(ns::Kernels::gpu, ns::AggregateKind::sum, true);
  }
}

#pragma once

// Gives a model its intervals: trains the error networks, then scales what they predict.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/networks/fit.hpp"

namespace neurosketch::detail {

/// Coverage is reported, and kept up, in bands of rows matched: 0, 1 to 9, 10 to 99, and so on.
inline constexpr std::size_t decades = 7;

inline std::size_t decade_of(double rows) noexcept {
  return rows >= 1 ? std::min(decades - 1, 1 + static_cast<std::size_t>(std::log10(rows + 0.5))) : 0;
}

/// Trains the error networks on the finished, narrowed leaves: one output for a high quantile of the error's
/// logarithm, and one for the rows matched.
inline void fit_error_networks(Device& device, Model& model, const Examples& examples, Training training,
                               const Tick& tick) {
  const Layout& layout = model.layout;
  const std::vector<Prediction> predictions = predict(model, examples);
  std::vector<double> errors(examples.size());
  double typical = 0;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    errors[i] = predictions[i].error / std::max(examples[i].prior.scale, 1e-200);
    if (!std::isnan(errors[i])) typical += std::min(errors[i], 10.0) / static_cast<double>(errors.size());
  }
  TrainingSet set{std::vector<std::vector<std::uint32_t>>(layout.error_shape.leaves),
                  std::vector<Targets>(examples.size())};
  for (std::uint32_t i = 0; i < examples.size(); ++i) {
    set.members[evaluator_of(model).error_leaf(predictions[i].slot)].push_back(i);
    const bool answered = !std::isnan(errors[i]);
    // Where rows are not known, any query with an answer stands for a few.
    const double rows = !std::isnan(examples[i].rows) ? examples[i].rows : answered ? 3 : 0;
    set.targets[i] = {answered ? rough_log2(std::min(errors[i], 1e20) + 0.01 * typical + 1e-9) : 0,
                      answered ? 1.0F : 0.0F, rough_log2(1 + rows), rows < 4 ? 0.5F : 0.1F};
  }
  // A higher level would need less scaling, but is learned from fewer of the errors.
  constexpr float error_level = 0.85F;
  training.losses = {error_level, absolute_loss};
  fit_networks(device, layout.error, layout.error_shape.widths, model.data() + layout.errors_at, examples,
               set, training, tick);
}

/// Split conformal calibration: scales the predicted errors so that they hold the asked share of the errors
/// of queries used for nothing else. Exact answers are left out, so they only add to the coverage.
class Calibrator {
 public:
  Calibrator(Model& model, const Labelled& data) : model_(model), header_(model.header()) {
    const Examples examples(model, data, data.size(), false);
    const std::vector<Prediction> predictions = predict(model, examples);
    for (std::size_t i = 0; i < examples.size(); ++i) {
      if (outside_workload(model, data.queries[examples[i].query].data())) continue;
      const auto error_scale = evaluator_of(model).error_scale(predictions[i].slot, examples.features(i));
      const double unit = std::max(examples[i].prior.scale * error_scale.error, 1e-300);
      scores_.push_back(
          {std::min(predictions[i].error / unit, 1e30), error_scale.band, decade_of(examples[i].rows)});
    }
  }

  void run() {
    const float pooled = threshold([](const Score&) { return true; }, header_.confidence, 1);
    for (std::size_t band = 0; band < row_bands; ++band) {
      const float own =
          threshold([=](const Score& score) { return score.band == band; }, header_.confidence, 300);
      header_.factor[band] = own < 0 ? pooled : own;
    }
    // Serving can only tell the predicted rows, so the true bands are checked here. Widening keeps the
    // guarantee.
    for (std::size_t decade = 0; decade < decades && pooled >= 0; ++decade) {
      for (int round = 0; round < 200 && widen_for(decade); ++round) {
      }
    }
    poke(model_.data(), 0, header_);
  }

 private:
  struct Score {
    double ratio;  // of the error to its prediction
    std::size_t band;
    std::size_t decade;
  };

  /// The conformal quantile of the chosen scores; negative if there are too few.
  template <class Chosen>
  [[nodiscard]] float threshold(Chosen chosen, double confidence, std::size_t least) const {
    std::vector<double> ratios;
    for (const Score& score : scores_) {
      if (chosen(score)) ratios.push_back(score.ratio);
    }
    const auto rank =
        static_cast<std::size_t>(std::ceil(confidence * static_cast<double>(ratios.size() + 1)));
    if (ratios.size() < least || rank > ratios.size()) return -1;
    std::nth_element(ratios.begin(), ratios.begin() + static_cast<std::ptrdiff_t>(rank - 1), ratios.end());
    return static_cast<float>(ratios[rank - 1] * (1 + 1e-6));
  }

  /// If a band of true rows misses over 1.4 times as often as asked, widens where most of its misses are.
  bool widen_for(std::size_t decade) {
    std::array<double, row_bands> misses{};
    double missed = 0;
    double count = 0;
    for (const Score& score : scores_) {
      if (score.decade != decade) continue;
      const double miss = score.ratio > header_.factor[score.band] ? 1 : 0;
      misses[score.band] += miss;
      missed += miss;
      ++count;
    }
    if (count < 50 || missed <= 1.4 * (1 - header_.confidence) * count) return false;
    float& factor = header_.factor[std::max_element(misses.begin(), misses.end()) - misses.begin()];
    factor = std::max(factor * 1.05F, 1e-3F);
    return true;
  }

  Model& model_;
  Header header_;
  std::vector<Score> scores_;
};

}  // namespace neurosketch::detail

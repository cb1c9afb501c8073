#pragma once

// Labelled queries as the networks see them: encoded, with what the encoder gets wrong.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/model/model.hpp"
#include "neurosketch/train/workload/labelled.hpp"

namespace neurosketch::detail {

/// A run-time shape that calls its encoder through a pointer.
struct TrainingSpec : DynamicSpec {
  EncodeFunction encoder;

  template <class Isa>
  Prior encode(const Byte* model, const EncoderQuery& query, float* features) const noexcept {
    return encoder(layout, model, query, features);
  }
};

using TrainingEvaluator = Evaluator<NEUROSKETCH_ISA, TrainingSpec>;

inline TrainingEvaluator evaluator_of(const Model& model) {
  return {{model.spec(), model.encode}, model.data()};
}

// One copy of each large stage of the evaluator serves all of training.
[[gnu::noinline]] inline Prior encode_query(const Model& model, const double* query, float* features) {
  return evaluator_of(model).encode(query, features);
}
[[gnu::noinline]] inline bool outside_workload(const Model& model, const double* query) {
  return evaluator_of(model).outside(query);
}

/// A query that the encoder left to the networks.
struct Example {
  Prior prior;
  double truth = 0;  // NaN over no rows, which does not train the value
  double rows = 0;
  std::uint32_t query = 0;

  [[nodiscard]] double residual() const noexcept { return truth - prior.value; }
};

/// Labelled queries as a model's networks see them.
class Examples {
 public:
  /// Takes at most `most` queries. `with_empty` keeps those that have no answer.
  Examples(const Model& model, const Labelled& data, std::size_t most, bool with_empty)
      : width_(model.layout.feature_room),
        all_(std::min(most, data.size())),
        features_(all_.size() * width_) {
    parallel_for(all_.size(), 4096, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) {
        all_[i] = {{.outcome = Outcome::empty},
                   data.labels.values[i],
                   data.labels.rows[i],
                   static_cast<std::uint32_t>(i)};
        if (with_empty || !std::isnan(all_[i].truth))
          all_[i].prior = encode_query(model, data.queries[i].data(), features(i));
      }
    });
    std::size_t kept = 0;
    for (std::size_t i = 0; i < all_.size(); ++i) {
      if (all_[i].prior.outcome != Outcome::learned) continue;
      if (kept != i) std::copy_n(features(i), width_, features(kept));
      all_[kept++] = all_[i];
    }
    all_.resize(kept);
    features_.resize(kept * width_);
  }

  void append(const Examples& more) {
    all_.insert(all_.end(), more.all_.begin(), more.all_.end());
    features_.insert(features_.end(), more.features_.begin(), more.features_.end());
  }

  [[nodiscard]] std::size_t size() const noexcept { return all_.size(); }
  [[nodiscard]] const Example& operator[](std::size_t i) const noexcept { return all_[i]; }
  [[nodiscard]] float* features(std::size_t i) noexcept { return &features_[i * width_]; }
  [[nodiscard]] const float* features(std::size_t i) const noexcept { return &features_[i * width_]; }

 private:
  std::size_t width_;
  std::vector<Example> all_;
  std::vector<float> features_;
};

/// What the networks make of an example.
struct Prediction {
  std::size_t slot = 0;
  double error = 0;  // the absolute error of the answer; NaN if there is no exact one
};

inline std::vector<Prediction> predict(const Model& model, const Examples& examples) {
  std::vector<Prediction> predictions(examples.size());
  parallel_for(examples.size(), 4096, [&](std::size_t begin, std::size_t end) {
    const TrainingEvaluator evaluator = evaluator_of(model);
    for (std::size_t i = begin; i < end; ++i) {
      const std::size_t slot = evaluator.slot(examples.features(i));
      const float output = evaluator.corrects(examples[i].prior)
                               ? evaluator.output(evaluator.leaf(slot), examples.features(i))
                               : 0;
      predictions[i] = {slot, std::abs(evaluator.decode(examples[i].prior, output) - examples[i].truth)};
    }
  });
  return predictions;
}

}  // namespace neurosketch::detail

#pragma once

// Labelled queries as one aggregate's networks see them, and what those make of them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/network/leaves.hpp"
#include "neurosketch/train/model.hpp"

namespace neurosketch::detail {

/// Which queries become examples.
enum class Keep : std::uint8_t {
  correctable,  // those that a leaf can learn from
  learned,      // all that the encoder does not settle
  all
};

class Examples {
 public:
  /// Of the first `most` queries that the head takes.
  Examples(const TrainingModel& model, const Head& of, const Labelled& data, Keep keep,
           std::size_t most = SIZE_MAX)
      : head(of) {
    for (std::uint32_t i = 0; i < data.size() && all_.size() < most; ++i) {
      if (head.takes(data, i)) all_.emplace_back().query = i;
    }
    features_.resize(all_.size() * head.feature_room);
    const Labels& labels = data.labels.at(head.label);
    parallel_for(all_.size(), 2048, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i) {
        const std::uint32_t query = all_[i].query;
        all_[i] = model.door.encode(model, head.aggregate, data, query, features(i));
        all_[i].truth = labels.values[query];
        all_[i].rows = labels.rows[query];
        all_[i].query = query;
      }
    });
    std::size_t kept = 0;
    for (std::size_t i = 0; i < all_.size(); ++i) {
      if (keep != Keep::all && all_[i].prior.outcome != Outcome::learned) continue;
      if (keep == Keep::correctable && (std::isnan(all_[i].truth) || all_[i].way != single)) continue;
      if (kept != i) std::copy_n(features(i), head.feature_room, features(kept));
      all_[kept++] = all_[i];
    }
    all_.resize(kept);
    features_.resize(kept * head.feature_room);
  }

  void append(const Examples& more) {
    all_.insert(all_.end(), more.all_.begin(), more.all_.end());
    features_.insert(features_.end(), more.features_.begin(), more.features_.end());
  }

  [[nodiscard]] std::size_t size() const noexcept { return all_.size(); }
  [[nodiscard]] const Example& operator[](std::size_t i) const noexcept { return all_[i]; }
  [[nodiscard]] float* features(std::size_t i) noexcept { return features_.data() + i * head.feature_room; }
  [[nodiscard]] const float* features(std::size_t i) const noexcept {
    return features_.data() + i * head.feature_room;
  }

  Head head;

 private:
  std::vector<Example> all_;
  std::vector<float> features_;
};

/// What the leaves make of a learned example.
struct Prediction {
  std::size_t slot = 0;
  std::size_t leaf = 0;
  double error = 0;  // the absolute error of the answer; NaN if there is no exact one
};

inline Leaves<NEUROSKETCH_ISA> leaves_of(const Model& model, const Head& head) {
  return {{head.leaves}, model.data()};
}

inline std::vector<Prediction> predict(const Model& model, const Examples& examples) {
  const Head& head = examples.head;
  const auto leaves = leaves_of(model, head);
  const std::uint8_t reach = head.reach(model);
  std::vector<Prediction> predictions(examples.size());
  parallel_for(examples.size(), 4096, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const Example& example = examples[i];
      if (example.prior.outcome != Outcome::learned) continue;
      const std::size_t slot = leaves.slot(examples.features(i));
      const std::size_t leaf = head.shape.leaves == 0 ? 0 : leaves.leaf(slot);
      const bool corrected = example.way == single &&
                             (reach == NetworkReach::all || example.prior.rows < NetworkReach::limits[reach]);
      predictions[i] = {slot, leaf, example.error(corrected ? leaves.output(leaf, examples.features(i)) : 0)};
    }
  });
  return predictions;
}

}  // namespace neurosketch::detail

#pragma once

// Networks as the training kernels hold them.

#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/base/random.hpp"
#include "neurosketch/layout/layout.hpp"

namespace neurosketch::detail {

/// Networks of one architecture with their optimiser state, laid out as adam.cl describes.
class Networks {
 public:
  enum Array : std::size_t { weights, mean, variance, trainable, arrays };

  /// All zero, with nothing trainable. `widths` holds the inputs, then each hidden layer's units.
  Networks(std::size_t count, std::vector<std::size_t> widths, std::size_t outputs)
      : count_(count), widths_(std::move(widths)), outputs_(outputs) {
    for (std::size_t l = 0; l < layers(); ++l)
      starts_.push_back(starts_.back() + (padded(l) + 1) * padded(l + 1));
    parameters_ = starts_.back() + outputs * padded(layers()) + unit_step;
    state_.resize(count * arrays * parameters_);
  }

  [[nodiscard]] std::size_t count() const noexcept { return count_; }
  /// Hidden layers. The head counts as layer number `layers()` below.
  [[nodiscard]] std::size_t layers() const noexcept { return widths_.size() - 1; }
  [[nodiscard]] std::size_t inputs(std::size_t layer) const noexcept { return widths_[layer]; }
  [[nodiscard]] std::size_t units(std::size_t layer) const noexcept {
    return layer == layers() ? outputs_ : widths_[layer + 1];
  }
  [[nodiscard]] std::size_t padded(std::size_t layer) const noexcept {
    return round_up(widths_[layer], layer == 0 ? 8 : unit_step);
  }
  [[nodiscard]] std::size_t parameters() const noexcept { return parameters_; }

  [[nodiscard]] std::size_t weight(std::size_t layer, std::size_t input, std::size_t unit) const noexcept {
    return starts_[layer] +
           (layer == layers() ? unit * padded(layer) + input : input * padded(layer + 1) + unit);
  }
  [[nodiscard]] std::size_t bias(std::size_t layer, std::size_t unit) const noexcept {
    return layer == layers() ? parameters_ - unit_step + unit : weight(layer, padded(layer), unit);
  }

  [[nodiscard]] std::span<float> of(std::size_t network, Array array = weights) noexcept {
    return {&state_[(network * arrays + array) * parameters_], parameters_};
  }
  [[nodiscard]] std::span<const float> of(std::size_t network, Array array = weights) const noexcept {
    return {&state_[(network * arrays + array) * parameters_], parameters_};
  }
  [[nodiscard]] std::vector<float>& state() noexcept { return state_; }

  /// Uniform weights scaled by each layer's inputs, all trainable but the padding. The head starts small, so
  /// that training starts from the prior.
  void randomise(Random random) {
    for (std::size_t n = 0; n < count_; ++n) {
      for (std::size_t l = 0; l <= layers(); ++l) {
        const double limit = std::sqrt((l == layers() ? 0.1
                                        : l == 0      ? 1.5
                                                      : 4.0) /
                                       static_cast<double>(inputs(l)));
        for (std::size_t unit = 0; unit < units(l); ++unit) {
          for (std::size_t input = 0; input < inputs(l); ++input) {
            of(n)[weight(l, input, unit)] = static_cast<float>(random.uniform(-limit, limit));
            of(n, trainable)[weight(l, input, unit)] = 1;
          }
          of(n)[bias(l, unit)] = l == 0 ? static_cast<float>(random.uniform(-0.5, 0.5)) : 0;
          of(n, trainable)[bias(l, unit)] = 1;
        }
      }
    }
  }

 private:
  std::size_t count_;
  std::vector<std::size_t> widths_;
  std::size_t outputs_;
  std::vector<std::size_t> starts_ = {0};
  std::size_t parameters_ = 0;
  std::vector<float> state_;
};

}  // namespace neurosketch::detail

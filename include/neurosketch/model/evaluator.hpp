#pragma once

#include <cstddef>
#include <cstdint>

#include "neurosketch/model/encoder.hpp"
#include "neurosketch/model/estimate.hpp"

namespace neurosketch::detail {

/// The band of calibration for a predicted log2(1 + rows).
NEUROSKETCH_INLINE std::size_t band_of(float log_rows) noexcept {
  return static_cast<std::size_t>(static_cast<int>(limited(log_rows * 0.5F, 0.0F, row_bands - 0.5F)));
}

/// Answers queries from a model's bytes (the paper's answer_query): encode, find the leaf, evaluate, decode.
template <class Isa, class Spec>
class Evaluator {
 public:
  NEUROSKETCH_INLINE Evaluator(const Spec& spec, const Byte* model) noexcept : spec_(spec), model_(model) {}

  NEUROSKETCH_INLINE double answer(const double* query) const noexcept {
    float features[Spec::most_features];
    const Prior prior = encode(query, features);
    if (prior.outcome != Outcome::learned) return settled(prior);
    return decode(prior, output(leaf(slot(features)), features));
  }

  NEUROSKETCH_INLINE Estimate estimate(const double* query) const noexcept {
    float features[Spec::most_features];
    const Prior prior = encode(query, features);
    if (prior.outcome == Outcome::invalid) return {no_value, no_value, no_value, Status::invalid};
    if (prior.outcome == Outcome::empty)
      return {prior.value, prior.value, prior.value, Status::probably_empty};
    if (prior.outcome == Outcome::exact) return around(settled(prior), prior.scale, Status::ok);
    const std::size_t found = slot(features);
    // These two do not wait for the leaf, so the processor overlaps them with its network.
    const Doubt doubt = this->doubt(found, features);
    const int unlike = opaque_bit(outside(query));
    const double value = decode(prior, output(leaf(found), features));
    if (unlike != 0) [[unlikely]]
      return around(value, infinity, Status::outside_workload);
    const auto factor = peek<float>(model_ + offsetof(Header, factor), band_of(doubt.log_rows));
    return around(value, factor < 0 ? infinity : prior.scale * rough_exp2(doubt.log_error) * factor,
                  doubt.log_rows < 0.5F ? Status::probably_empty : Status::ok);
  }

  /// Answers `query_at(i)` into `answers[i]`. Queries are grouped by leaf, a few hundred at a time, so that
  /// each weight is loaded once for a tile of them. Uses about 40 KiB of stack.
  template <class QueryAt>
  NEUROSKETCH_INLINE void answer(std::size_t count, QueryAt query_at, double* answers) const noexcept {
    constexpr std::size_t room = greater<std::size_t>(6144, 32 * Spec::most_features);
    constexpr std::size_t most = 512;
    constexpr std::uint16_t none = 0xffff;
    const Layout& layout = spec_.layout;
    const std::size_t chunk = lesser(most, room / layout.features);
    float features[room];
    double scales[most];
    std::uint16_t next[most];
    std::uint16_t heads[Spec::most_leaves];
    for (std::size_t l = 0; l < layout.shape.leaves; ++l) heads[l] = none;

    for (std::size_t start = 0; start < count; start += chunk) {
      const std::size_t size = lesser(chunk, count - start);
      double* const values = answers + start;
      std::uint16_t pending[most];
      std::size_t learned = 0;
      for (std::size_t i = 0; i < size; ++i) {
        const auto query = query_at(start + i);
        const Prior prior = encode(query.data(), features + i * layout.features);
        values[i] = prior.outcome == Outcome::learned ? prior.value : settled(prior);
        scales[i] = prior.scale;
        pending[learned] = static_cast<std::uint16_t>(i);
        learned += prior.outcome == Outcome::learned ? 1 : 0;
      }
      // A loop of its own, so that the walks of several queries overlap.
      std::uint16_t met[lesser(most, Spec::most_leaves) + 1];
      std::size_t leaves = 0;
      for (std::size_t k = 0; k < learned; ++k) {
        const std::size_t found = leaf(slot<false>(features + pending[k] * layout.features));
        met[leaves] = static_cast<std::uint16_t>(found);
        leaves += heads[found] == none ? 1 : 0;
        next[pending[k]] = heads[found];
        heads[found] = pending[k];
      }
      for (std::size_t m = 0; m < leaves; ++m) {
        std::size_t members = 0;
        for (std::uint16_t i = heads[met[m]]; i != none; i = next[i]) pending[members++] = i;
        heads[met[m]] = none;
        answer_group<tile_rows>(weights(met[m]), pending, members, features, scales, values);
      }
    }
  }

  // The stages, which training also runs one by one.

  NEUROSKETCH_INLINE Prior encode(const double* query, float* features) const noexcept {
    return Encoder<Isa, Spec>(spec_, model_).encode(query, features);
  }

  /// The tree is complete: a leaf that merging left higher up fills all the slots below it. So every walk
  /// takes the same steps, and none branches.
  /// With `Eager`, both children of a node are tested along with it, which halves the wait for one query.
  template <bool Eager = true>
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t slot(const float* features) const noexcept {
    const Layout& layout = spec_.layout;
    // Nodes count from 1 here, so that the children of n are 2n and 2n + 1.
    const auto right = [&](std::size_t node) __attribute__((always_inline))->std::size_t {
      const Byte* const split = model_ + layout.splits_at - sizeof(Split) + node * sizeof(Split);
      return NEUROSKETCH_MEMBER(Split, threshold, split) <
             features[NEUROSKETCH_MEMBER(Split, feature, split)];
    };
    std::size_t node = 1;
    std::size_t levels = layout.height;
#pragma GCC unroll 8
    for (; Eager && levels >= 2; levels -= 2) {
      const std::size_t turn = right(node);
      node = 4 * node + 2 * turn + ((right(2 * node) + 2 * right(2 * node + 1)) >> turn & 1U);
    }
#pragma GCC unroll 8
    for (; levels > 0; --levels) node = 2 * node + right(node);
    return node - (std::size_t{1} << layout.height);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t leaf(std::size_t slot) const noexcept {
    return peek<std::uint16_t>(model_ + spec_.layout.leaves_at, slot);
  }

  /// Each side of the root has an error network.
  [[nodiscard]] NEUROSKETCH_INLINE std::size_t side(std::size_t slot) const noexcept {
    return 2 * slot >> spec_.layout.height;
  }

  [[nodiscard]] NEUROSKETCH_INLINE float output(std::size_t leaf, const float* features) const noexcept {
    float result[2];
    Forward<Isa, 1>::run(spec_.network(), weights(leaf), &features, result);
    return result[0];
  }

  [[nodiscard]] NEUROSKETCH_INLINE double decode(const Prior& prior, float output) const noexcept {
    return possible(prior.value + prior.scale * output);
  }

  [[nodiscard]] NEUROSKETCH_INLINE double settled(const Prior& prior) const noexcept {
    return prior.outcome == Outcome::exact ? possible(prior.value) : prior.value;
  }

  struct Doubt {
    float log_error;  // log2 of the likely error, in units of the prior's scale
    float log_rows;   // log2 of 1 + the rows matched
  };

  [[nodiscard]] NEUROSKETCH_INLINE Doubt doubt(std::size_t slot, const float* features) const noexcept {
    const Layout& layout = spec_.layout;
    float result[2];
    Forward<Isa, 1>::run(spec_.error(), model_ + layout.errors_at + side(slot) * layout.error.bytes,
                         &features, result);
    return {result[0], result[1]};
  }

  [[nodiscard]] NEUROSKETCH_INLINE bool outside(const double* query) const noexcept {
    float traits[Spec::most_traits];
    Encoder<Isa, Spec>(spec_, model_).traits(query, traits);
    // `greater` passes over a NaN in its first argument.
    float beyond[2] = {};
#pragma GCC unroll 16
    for (std::size_t i = 0; i < spec_.layout.traits; ++i) {
      const Byte* const trained = model_ + spec_.layout.envelope_at + i * sizeof(Envelope);
      beyond[0] = greater(NEUROSKETCH_MEMBER(Envelope, low, trained) - traits[i], beyond[0]);
      beyond[1] = greater(traits[i] - NEUROSKETCH_MEMBER(Envelope, high, trained), beyond[1]);
    }
    return beyond[0] + beyond[1] > 0;
  }

 private:
  static constexpr std::size_t tile_rows = Simd<typename Isa::Arch>::registers == 32 ? 8 : 6;

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* weights(std::size_t leaf) const noexcept {
    return model_ + spec_.layout.networks_at + leaf * spec_.layout.network.bytes;
  }

  [[nodiscard]] NEUROSKETCH_INLINE double possible(double value) const noexcept {
    const auto answers = NEUROSKETCH_MEMBER(Header, answers, model_);
    return limited(value, answers.low, answers.high);
  }

  [[nodiscard]] NEUROSKETCH_INLINE Estimate around(double value, double half, Status status) const noexcept {
    return {value, possible(value - half), possible(value + half), status};
  }

  /// Full tiles, then what is left in a half tile and singly.
  template <std::size_t Rows>
  void answer_group(const Byte* network, const std::uint16_t* members, std::size_t count,
                    const float* features, const double* scales, double* values) const noexcept {
    for (; count >= Rows; count -= Rows, members += Rows) {
      const float* inputs[Rows];
      float outputs[2 * Rows];
      for (std::size_t r = 0; r < Rows; ++r) inputs[r] = features + members[r] * spec_.layout.features;
      Forward<Isa, Rows>::run(spec_.network(), network, inputs, outputs);
      for (std::size_t r = 0; r < Rows; ++r) {
        values[members[r]] = decode({values[members[r]], scales[members[r]]}, outputs[r]);
      }
    }
    if constexpr (Rows > 1) {
      if (count > 0)
        answer_group<(Rows == tile_rows ? Rows / 2 : 1)>(network, members, count, features, scales, values);
    }
  }

  Spec spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail

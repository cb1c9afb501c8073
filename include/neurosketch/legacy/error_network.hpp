#pragma once

// The error network of a filter in format version 2. It has one hidden layer, whose inputs are the filter's
// features.

#include <cstddef>
#include <cstdint>

#include "neurosketch/encoders/filter/encoder.hpp"

namespace neurosketch::detail::legacy {

/// Its inputs may be added in parts.
template <class Isa>
class ErrorNetwork {
  using S = Simd<typename Isa::Arch>;
  static constexpr std::size_t vectors = error_units / S::lanes;

 public:
  ErrorNetwork() = default;
  NEUROSKETCH_INLINE ErrorNetwork(const Byte* weights, std::size_t columns) noexcept
      : weights_(weights + error_units * sizeof(float)),
        head_(weights +
              round_up(error_units * (sizeof(float) + 2 * (filter_features + 2 * columns)), line_bytes)) {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v) units_[v] = S::load(weights + v * S::lanes * sizeof(float));
  }

  /// Adds `Count` inputs from `first` on.
  template <std::size_t Count>
  NEUROSKETCH_INLINE void add(const FilterFeatures& features, std::size_t first) noexcept {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v) {
      const auto weight = [&](std::size_t i) __attribute__((always_inline)) {
        return S::load_halves(weights_ + 2 * ((first + i) * error_units + v * S::lanes));
      };
      // Two chains of sums halve the wait.
      auto other = S::product(typename S::Vector(features.values[first + 1]), weight(1));
#pragma GCC unroll 16
      for (std::size_t i = 0; i < Count; ++i) {
        auto& sum = i % 2 == 0 ? units_[v] : other;
        if (i != 1) sum = S::fma(typename S::Vector(features.values[first + i]), weight(i), sum);
      }
      units_[v] += other;
    }
  }

  NEUROSKETCH_INLINE void add_columns(const FilterFeatures& features) noexcept {
    for (std::uint32_t rest = features.columns; rest != 0; rest &= rest - 1)
      add<2>(features, filter_features + 2 * static_cast<unsigned>(__builtin_ctz(rest)));
  }

  /// The likely error, in units of the prior's scale. The network gives its `rough_log2`.
  [[nodiscard]] NEUROSKETCH_INLINE float error() const noexcept {
    typename S::Vector sum(0.0F);
#pragma GCC unroll 16
    for (std::size_t v = 0; v < vectors; ++v)
      sum = S::fma(S::max(units_[v], typename S::Vector(0.0F)), S::load(head_ + v * S::lanes * sizeof(float)),
                   sum);
    const float log = limited(broadcast(S::sum(sum) + peek<float>(head_, error_units)), -100, 100)[0];
    return __builtin_bit_cast(float, static_cast<std::int32_t>(log * 0x1p23F) + (127 << 23));
  }

 private:
  typename S::Vector units_[vectors];
  const Byte* weights_;
  const Byte* head_;
};

}  // namespace neurosketch::detail::legacy

#pragma once

// The processor's peak rate of multiply-adds, which is the floor under any dense network's time.

#include <cstddef>
#include <neurosketch/simd/simd.hpp>

namespace bench {

/// In one leaf's network of 6-60-30-30-30-1.
inline constexpr std::size_t paper_multiplies = 6 * 60 + 60 * 30 + 2 * 30 * 30 + 30;

/// Does about `count` of them on floats. Twelve independent chains keep two units busy.
inline float multiply_adds(std::size_t count, float seed) {
  using Simd = neurosketch::detail::Simd<NEUROSKETCH_ISA::Arch>;
  constexpr std::size_t chains = 12;
  Simd::Vector sums[chains];
  for (std::size_t k = 0; k < chains; ++k) sums[k] = Simd::Vector(seed + static_cast<float>(k));
  const Simd::Vector factor(0.5F);
  for (std::size_t done = 0; done < count; done += chains * Simd::lanes) {
#pragma GCC unroll 12
    for (auto& sum : sums) sum = Simd::fma(sum, factor, factor);
  }
  float total = 0;
  for (const auto& sum : sums) total += Simd::sum(sum);
  return total;
}

}  // namespace bench

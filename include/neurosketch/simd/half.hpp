#pragma once

// Reads the IEEE half-precision numbers in which `Weights::f16` stores a network.

#include <cstdint>

#include "neurosketch/base/bytes.hpp"

namespace neurosketch::detail {

// A half becomes a float with no branch: its bits are moved to a float's places, and a product mends the
// exponent's bias. Stored halves are finite and never subnormal.
inline constexpr std::uint32_t half_bits_in_float = 0x8fffe000;  // the sign, 5 of exponent and 10 of fraction
inline constexpr float half_rebias = 0x1p112F;                   // the biases are 127 and 15

NEUROSKETCH_INLINE float widen_half(std::uint16_t half) noexcept {
  const auto bits = static_cast<std::uint32_t>(static_cast<std::int16_t>(half)) << 13U & half_bits_in_float;
  return __builtin_bit_cast(float, bits) * half_rebias;
}

}  // namespace neurosketch::detail
